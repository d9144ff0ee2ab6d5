//! The state of a run, and the checks that every step passes. A well-mixed run uses them too, on a
//! grid of one cell.

use std::borrow::Cow;
use std::sync::Arc;

use crate::diagnostic::Halt;
use crate::diagnostic::simulation::SimulationDiagnostic;
use crate::discretize::line::grid::{Densities, Grid, GridState};
use crate::execution::simd::{all_finite_and_nonnegative, least, peak};
use crate::execution::strips;
use crate::model::Case;
use crate::numerics::system::Clock;

/// The number of time steps after which a flow counts as stuck.
pub const MOST_STEPS: usize = 20_000_000;
/// A negative density within this share of the peak may be round-off.
const ROUND_OFF: f64 = 1e-9;
/// A density beyond this has overflowed, or is about to.
const OVERFLOWING: f64 = 1e300;
/// A NaN that follows a density beyond this is put down to overflow, and not to the formula.
const HUGE: f64 = 1e100;

/// Where a run has got to.
pub struct RunState {
    /// The cells.
    pub grid: Arc<Grid>,
    /// The time, or for a map the generation.
    pub t: f64,
    /// The number of steps taken.
    pub steps: usize,
    /// The density of each species in each cell.
    pub u: Densities,
}

/// What a quick pass over a new state found, if that state is finite.
#[derive(Clone, Copy, PartialEq)]
pub enum Signs {
    /// No density is negative.
    NonNegative,
    /// Some density may be negative, so that a closer look is due.
    MaybeNegative,
}

impl RunState {
    /// The state at t = 0.
    pub fn initial(grid: Arc<Grid>, u: Densities) -> Self {
        Self { grid, t: 0.0, steps: 0, u }
    }

    /// The state in the form that expressions are evaluated on.
    pub fn now(&self) -> GridState<'_> {
        GridState { grid: &self.grid, t: self.t, u: self.u.flat() }
    }

    /// The sum of these species in each cell.
    pub fn total_of(&self, species: &[usize]) -> Cow<'_, [f64]> {
        let mut total = Cow::Borrowed(self.u.profile(species[0]));
        for &added in &species[1..] {
            for (sum, density) in total.to_mut().iter_mut().zip(self.u.profile(added)) {
                *sum += density;
            }
        }
        total
    }

    /// The latest time at which the next step may end. Without `until`, a step may double the time.
    pub fn step_limit(&self, case: &Case, time_scale: f64) -> f64 {
        case.until.unwrap_or((2.0 * self.t).max(time_scale))
    }

    /// Fails unless the state that would follow this one is finite.
    pub fn check_next(&self, case: &Case, next: &Densities) -> Result<Signs, Halt> {
        if strips::all(next.flat(), all_finite_and_nonnegative) {
            return Ok(Signs::NonNegative);
        }
        for (species, values) in next.profiles().enumerate() {
            if values.iter().any(|value| !value.is_finite()) {
                return Err(Halt::failed(self.blow_up(case, species, values)));
            }
        }
        Ok(Signs::MaybeNegative)
    }

    /// Locates the failure of a species whose `next` values are not all finite: among the cells that
    /// failed, at the one that was largest before.
    fn blow_up(&self, case: &Case, species: usize, next: &[f64]) -> SimulationDiagnostic {
        let before = self.u.profile(species);
        let failed = (0..next.len()).filter(|&cell| !(next[cell].abs() < OVERFLOWING));
        let cell = failed.max_by(|&a, &b| before[a].abs().total_cmp(&before[b].abs())).unwrap_or(0);
        SimulationDiagnostic::NotFinite {
            species: case.model.species()[species].clone(),
            is_overflow: !(next[cell].is_nan() && before[cell].abs() < HUGE),
            t: self.t + 1.0,
            x: self.grid.centres[cell],
            last_value: before[cell],
        }
    }

    /// Takes the step to `next` at time `t`. The old densities are left in `next`, as room for another.
    pub fn accept(&mut self, t: f64, next: &mut Densities) {
        std::mem::swap(&mut self.u, next);
        self.t = t;
        self.steps += 1;
    }

    /// Fails if a flow has taken more than `MOST_STEPS`.
    pub fn check_step_count(&self, case: &Case) -> Result<(), Halt> {
        if case.model.clock() == Clock::Flow && self.steps > MOST_STEPS {
            let why = SimulationDiagnostic::TooManySteps { t: self.t, limit: MOST_STEPS };
            return Err(Halt::failed(why));
        }
        Ok(())
    }
}

/// The first time that each species was negative, although the file does not declare it signed.
#[derive(Default)]
pub struct Negatives {
    /// The species that have been negative, in the order in which they became so.
    species: Vec<usize>,
    /// A warning for each of them.
    pub warnings: Vec<SimulationDiagnostic>,
}

impl Negatives {
    /// Looks at a state, and returns the species that are negative in it for the first time.
    pub fn note(&mut self, case: &Case, state: &RunState) -> &[usize] {
        let known = self.species.len();
        for (species, u) in state.u.profiles().enumerate() {
            if case.model.setup.signed[species] || self.species.contains(&species) {
                continue;
            }
            let lowest = least(u);
            if lowest < -ROUND_OFF * peak(u) {
                let cell = u.iter().position(|&density| density == lowest);
                self.species.push(species);
                self.warnings.push(SimulationDiagnostic::Negative {
                    species: case.model.species()[species].clone(),
                    t: state.t,
                    x: cell
                        .filter(|_| case.model.is_spatial())
                        .map(|cell| state.grid.centres[cell]),
                    value: lowest,
                });
            }
        }
        &self.species[known..]
    }
}
