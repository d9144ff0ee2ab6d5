//! The part of the plane that is drawn, and what is in it.

use crate::analysis::stability::Stability;
use crate::dynamics::steady::imbalance;
use crate::dynamics::trajectory::Trajectory;
use crate::model::Case;
use crate::numerics::between;
use crate::numerics::system::System;
use crate::report::{Chart, Style};

/// The steps of each path that decide how much is drawn, and the room beyond all that is.
const SCOUTED: usize = 400;
const MARGIN: f64 = 0.2;
/// A path widens the window to at most so many times what the rests and the starts need.
const WIDEST: f64 = 12.0;

/// Each with its stability, if it has a Jacobian.
pub type Rests = Vec<Rest>;
pub type Rest = (Option<Stability>, Vec<f64>);

pub struct Starts {
    pub given: Vec<Vec<f64>>,
    /// By the user, in the picture.
    pub picked: Vec<Vec<f64>>,
    /// Whether the file leaves them to the analysis.
    pub wants_more: bool,
}

pub struct Window {
    pub axes: [usize; 2],
    pub ranges: [[f64; 2]; 2],
}

impl Window {
    pub fn around(
        case: &Case,
        system: &mut dyn System,
        axes: [usize; 2],
        stated: [Option<[f64; 2]>; 2],
        (rests, starts): (&[Rest], &[Vec<f64>]),
    ) -> Self {
        let mut visited = Vec::new();
        for start in starts {
            let mut path = Trajectory::new(system, start, 1e-5);
            while path.steps() < SCOUTED / system.info().cost.min(8)
                && path.step(system, case.until.unwrap_or(1e12)).is_ok()
                && path.time() < case.until.unwrap_or(1e12)
            {
                visited.push(path.state().to_vec());
            }
        }
        let range = |species: usize| {
            let fixed = || rests.iter().map(|own| &own.1).chain(starts).map(|own| own[species]);
            let most = fixed().fold(0.0, |most: f64, own| most.max(own.abs()))
                * if rests.len() > 1 { WIDEST } else { 1e4 };
            let all = || {
                fixed().chain(
                    visited
                        .iter()
                        .map(|own| own[species])
                        .filter(|own| own.abs() <= most || most == 0.0),
                )
            };
            let (low, high) = (all().fold(f64::MAX, f64::min), all().fold(f64::MIN, f64::max));
            let (low, is_signed) = if system.info().is_signed(species) {
                (low, true)
            } else {
                (low.min(0.0), low < 0.0)
            };
            let room = MARGIN
                * Some(high - low).filter(|own| own.is_normal()).unwrap_or(high.abs().max(1.0));
            [low - if is_signed { room } else { 0.0 }, high + room]
        };
        Self { axes, ranges: [0, 1].map(|axis| stated[axis].unwrap_or_else(|| range(axes[axis]))) }
    }

    pub fn point(&self, state: &[f64]) -> [f64; 2] {
        self.axes.map(|own| state[own])
    }

    /// `others` with the species of the axes at `point`.
    pub fn state(&self, others: &[f64], point: [f64; 2]) -> Vec<f64> {
        let mut state = others.to_vec();
        [1, 0]
            .into_iter()
            .for_each(|axis| state[self.axes[axis]] = point[axis].max(self.ranges[axis][0]));
        state
    }

    pub fn size(&self, axis: usize) -> f64 {
        self.ranges[axis][1] - self.ranges[axis][0]
    }

    /// At these shares of its width and height.
    pub fn at(&self, shares: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.ranges[axis][0] + shares[axis] * self.size(axis))
    }

    /// In widths and heights.
    pub fn distance(&self, a: [f64; 2], b: [f64; 2]) -> f64 {
        ((a[0] - b[0]) / self.size(0)).hypot((a[1] - b[1]) / self.size(1))
    }

    /// Evenly along an axis. The first is a little inside, where a density has its sign per head.
    pub fn lines(&self, axis: usize, count: usize) -> Vec<f64> {
        let [from, to] = self.ranges[axis];
        (0..count).map(|index| between(from + 1e-9 * (to - from), to, index, count)).collect()
    }

    /// With a little room, so that what lies on an edge is seen.
    pub fn frame(&self, chart: &mut Chart) {
        [chart.x.range, chart.y.range] = [0, 1].map(|axis| {
            Some([self.ranges[axis][0] - 0.025 * self.size(axis), self.ranges[axis][1]])
        });
        (chart.is_plane, chart.keeps_styles) = (true, true);
    }
}

/// The rates, or the change in a step; NaN where there are none.
pub fn change(system: &mut dyn System, state: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; state.len()];
    if !imbalance(system, state, &mut out, None) {
        out.fill(f64::NAN);
    }
    out
}

/// Filled where they are stable, and open where not.
pub fn mark(chart: &mut Chart, rests: &[Rest], place: impl Fn(&[f64]) -> [f64; 2]) {
    for (stability, state) in rests {
        let (kind, is_stable) = stability
            .as_ref()
            .map_or(("no Jacobian".into(), false), |own| (own.kind(), own.is_stable()));
        let turns = stability.as_ref().is_some_and(|own| own.eigenvalues[0].im != 0.0);
        let (style, colour) = match is_stable {
            true => (Style::Dots, 6),
            false if stability.as_ref().is_some_and(Stability::is_saddle) => (Style::Marks, 3),
            false => (Style::Rings, 6),
        };
        chart.add(kind, style, colour + usize::from(turns), [place(state)]);
    }
}
