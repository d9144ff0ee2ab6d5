//! The rectangle of the phase plane that is drawn, and the coordinates within it.
//!
//! A *state* has a value for every species. A *point* has those of the two species on the axes.

use super::equilibria::Equilibrium;
use crate::dynamics::trajectory::Trajectory;
use crate::model::Case;
use crate::numerics::evenly_spaced;
use crate::numerics::system::System;

/// A point of the plane, or a vector in it.
pub type Point = [f64; 2];

/// Trial trajectories show how large the window has to be. Each takes this many steps, divided by
/// the cost of the equations.
const TRIAL_STEPS: usize = 400;
/// A cost counts as no more than this, so that a trial always takes enough steps to get somewhere.
const MAX_COUNTED_COST: usize = 8;
/// The relative error allowed in a step of a trial.
const TRIAL_TOLERANCE: f64 = 1e-5;
/// The time at which a trial ends if the file has no `until`. Its steps normally run out first.
const TRIAL_END: f64 = 1e12;
/// A trajectory may blow up, so it widens the window to at most this multiple of what the
/// equilibria and the initial states need.
const MAX_WIDENING: f64 = 12.0;
/// The same limit if there is at most one equilibrium, which then says little of the scale.
const MAX_WIDENING_WITHOUT_SCALE: f64 = 1e4;
/// The room that is left around all that has to be shown, as a share of its extent.
const PADDING: f64 = 0.2;
/// A grid starts this share of the window inside its lower edge. The rate of an absent species is
/// 0, but just inside it has the sign of the per capita rate.
const GRID_INSET: f64 = 1e-9;

pub struct Window {
    /// The species on the horizontal and on the vertical axis.
    pub axes: [usize; 2],
    /// The lower and the upper limit of each axis.
    pub ranges: [[f64; 2]; 2],
}

impl Window {
    /// A window that holds the equilibria, the initial states and the trajectories from those. An
    /// axis whose `limits` are given has those instead.
    pub fn around(
        case: &Case,
        system: &mut dyn System,
        axes: [usize; 2],
        limits: [Option<[f64; 2]>; 2],
        equilibria: &[Equilibrium],
        initial_states: &[Vec<f64>],
    ) -> Self {
        let visited = trial_states(system, initial_states, case.until.unwrap_or(TRIAL_END));
        let max_widening =
            if equilibria.len() > 1 { MAX_WIDENING } else { MAX_WIDENING_WITHOUT_SCALE };
        let range_of = |species: usize| {
            let required = equilibria.iter().map(|found| &found.state).chain(initial_states);
            let mut values: Vec<f64> = required.map(|state| state[species]).collect();
            let bound = values.iter().map(|value| value.abs()).fold(0.0, f64::max) * max_widening;
            for state in &visited {
                if state[species].abs() <= bound || bound == 0.0 {
                    values.push(state[species]);
                }
            }
            padded_range(system, species, &values)
        };
        let ranges = [0, 1].map(|axis| limits[axis].unwrap_or_else(|| range_of(axes[axis])));
        Self { axes, ranges }
    }

    /// The projection of a state, or of its rates, onto the plane.
    pub fn point(&self, state: &[f64]) -> Point {
        self.axes.map(|species| state[species])
    }

    /// The state at `point`, in which the species that are on no axis are as in `background`. A
    /// point below the window is moved up to its edge.
    pub fn state(&self, background: &[f64], point: Point) -> Vec<f64> {
        let mut state = background.to_vec();
        // The horizontal axis comes last, since it is the one that counts for a single species.
        for axis in [1, 0] {
            state[self.axes[axis]] = point[axis].max(self.ranges[axis][0]);
        }
        state
    }

    /// The length of an axis.
    pub fn size(&self, axis: usize) -> f64 {
        let [from, to] = self.ranges[axis];
        to - from
    }

    /// A typical magnitude for each species near `state`, which is the length of its axis.
    pub fn scales(&self, state: &[f64]) -> Vec<f64> {
        self.state(state, [self.size(0), self.size(1)])
    }

    /// The point at these shares of the window's width and height.
    pub fn at(&self, shares: [f64; 2]) -> Point {
        [0, 1].map(|axis| self.ranges[axis][0] + shares[axis] * self.size(axis))
    }

    /// The distance between two points, if the window is taken as a unit square.
    pub fn distance(&self, a: Point, b: Point) -> f64 {
        ((a[0] - b[0]) / self.size(0)).hypot((a[1] - b[1]) / self.size(1))
    }

    /// The length of a vector, if the window is taken as a unit square.
    pub fn length(&self, vector: Point) -> f64 {
        self.distance(vector, [0.0; 2])
    }

    /// Evenly spaced values along an axis, of which the first is just inside the window.
    pub fn grid(&self, axis: usize, count: usize) -> Vec<f64> {
        let [from, to] = self.ranges[axis];
        let first = from + GRID_INSET * (to - from);
        (0..count).map(|index| evenly_spaced(first, to, index, count)).collect()
    }
}

/// The states that a short, rough trajectory from each initial state visits before the time `end`.
fn trial_states(system: &mut dyn System, initial_states: &[Vec<f64>], end: f64) -> Vec<Vec<f64>> {
    let max_steps = TRIAL_STEPS / system.info().cost.min(MAX_COUNTED_COST);
    let mut visited = Vec::new();
    for initial in initial_states {
        let mut trial = Trajectory::new(system, initial, TRIAL_TOLERANCE);
        while trial.steps() < max_steps && trial.step(system, end).is_ok() && trial.time() < end {
            visited.push(trial.state().to_vec());
        }
    }
    visited
}

/// The limits of an axis that shows these values of a species. That of a density starts at exactly
/// 0, unless a value is negative.
fn padded_range(system: &dyn System, species: usize, values: &[f64]) -> [f64; 2] {
    let is_signed = system.info().is_signed(species);
    let lowest = values.iter().copied().fold(f64::MAX, f64::min);
    let highest = values.iter().copied().fold(f64::MIN, f64::max);
    let from = if is_signed { lowest } else { lowest.min(0.0) };
    let extent = highest - from;
    let padding = PADDING * if extent.is_normal() { extent } else { highest.abs().max(1.0) };
    if is_signed || lowest < 0.0 {
        [from - padding, highest + padding]
    } else {
        [from, highest + padding]
    }
}
