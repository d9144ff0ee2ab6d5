//! What a diagram shows of a periodic state: each state of a map, and the extremes of a forced flow.

use super::problem::DiagramProblem;
use crate::diagnostic::Halt;
use crate::discretize::{self, Options};
use crate::dynamics::extrema::ExtremumTracker;
use crate::dynamics::trajectory::Trajectory;
use crate::numerics::system::{Clock, System};

/// The relative error allowed in one step of the flow whose extremes are sought.
const STEP_TOLERANCE: f64 = 1e-7;

/// The values that stand for a solution over its period.
pub struct SampledOrbit {
    /// Each sample has a value for each species.
    pub samples: Vec<Vec<f64>>,
    /// The period, in the model's own time.
    pub period: f64,
}

/// Samples the orbit through `state` at `p`, which repeats after so many `steps` of the diagram's map.
/// The model must be one whose unknowns are its species.
pub fn sample_orbit(
    problem: &DiagramProblem,
    p: f64,
    state: &[f64],
    steps: usize,
) -> Result<SampledOrbit, Halt> {
    let case = problem.case_at(p)?;
    let forcing = problem.forcing_period(&case)?;
    let system = &mut *discretize::of(&case)?.system(0, &Options::default())?;
    let period = forcing.length * steps as f64;
    let samples = match system.info().clock {
        Clock::Steps => iterates(system, forcing.start, state, period)?,
        Clock::Flow => extremes(system, forcing.start, state, period)?,
    };
    Ok(SampledOrbit { samples, period })
}

/// The states of a map in one `period`, from `state` at the time `start`.
fn iterates(
    map: &mut dyn System,
    start: f64,
    state: &[f64],
    period: f64,
) -> Result<Vec<Vec<f64>>, Halt> {
    let mut states = vec![state.to_vec()];
    let mut trajectory = Trajectory::from_time(map, start, state, 0.0);
    while states.len() < period as usize {
        trajectory.step(map, start + period)?;
        states.push(trajectory.state().to_vec());
    }
    Ok(states)
}

/// The minima and then the maxima of a flow's species in one `period`, from `state` at the time `start`.
pub fn extremes(
    flow: &mut dyn System,
    start: f64,
    state: &[f64],
    period: f64,
) -> Result<Vec<Vec<f64>>, Halt> {
    let mut minima = state.to_vec();
    let mut maxima = state.to_vec();
    let mut include = |species: usize, value: f64| {
        minima[species] = minima[species].min(value);
        maxima[species] = maxima[species].max(value);
    };
    let mut tracker = ExtremumTracker::new(flow, start, state, STEP_TOLERANCE);
    while tracker.trajectory.time() < start + period {
        tracker.step(flow, start + period)?;
        for species in 0..state.len() {
            if tracker.peaked(species) || tracker.dipped(species) {
                let (_, at_extremum) = tracker.locate_extremum(flow, species);
                include(species, at_extremum[species]);
            }
            include(species, tracker.species[species]);
        }
    }
    Ok(vec![minima, maxima])
}
