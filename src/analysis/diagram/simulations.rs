//! The verification of a diagram: simulations at some places in the range, from the initial condition and from
//! scattered starts. Each has to end on something that the diagram has.
//!
//! They share nothing with the continuation. So they find what no bifurcation in the range leads to, such as a
//! stable cycle that coexists with a stable equilibrium, or an isolated loop.

use rayon::prelude::*;

use super::problem::{DiagramProblem, MOST_CHEAP_COST};
use crate::discretize::{self, HeldTotals, Options};
use crate::dynamics::attractor::{SearchPlan, find_attractor};
use crate::dynamics::steady::refine;
use crate::dynamics::verified::is_refuted;
use crate::execution::task::Task;
use crate::numerics::system::System;
use crate::numerics::uniform_hash;

/// How many simulations there are.
struct Design {
    /// The places p. They lie between those of the search for seeds, and none is an end of the range, where
    /// equations often degenerate.
    places: &'static [f64],
    /// The number of scattered starts at each.
    scattered: usize,
}

const USUAL: Design = Design {
    places: &[0.004, 0.083, 0.196, 0.271, 0.389, 0.457, 0.563, 0.631, 0.742, 0.809, 0.917, 0.996],
    scattered: 3,
};
const IF_COSTLY: Design = Design { places: &[0.004, 0.389, 0.631, 0.996], scattered: 1 };

/// The steps in which a simulation has to show its period, if the system has a cost of 1.
const STEPS_AT_UNIT_COST: usize = 2_500;
/// The same from the initial condition at the outermost places, where a cycle that was born outside the range
/// has to be found.
const PATIENT_STEPS_AT_UNIT_COST: usize = 20_000;
/// A simulation may take this many steps whatever the cost.
const LEAST_STEPS: usize = 100;
/// The relative error allowed in one step.
const TOLERANCE: f64 = 1e-9;
/// A scattered density lies between these multiples of its magnitude on the diagram, in equal ratios. A signed
/// variable is uniform within the second on either side of 0.
const SCATTER: [f64; 2] = [0.005, 2.0];

/// A variable has run off once it is negative by this multiple of its size.
const RUN_OFF: f64 = 1e9;

/// An equilibrium or a cycle on which a simulation has ended.
pub struct SimulatedEnd {
    /// The place in the range.
    pub p: f64,
    /// The species at one point of it.
    pub state: Vec<f64>,
    /// The period of a cycle, as a time for a flow and as a number of steps for a map.
    pub period: Option<f64>,
}

/// The ends of all simulations that soon settle. The species reach these `magnitudes` on the diagram, whose
/// system has this `cost` and no mesh.
pub fn simulate(problem: &DiagramProblem, magnitudes: &[f64], cost: usize) -> Vec<SimulatedEnd> {
    let design = if cost > MOST_CHEAP_COST { IF_COSTLY } else { USUAL };
    let task = Task::current();
    let at_each_place = design
        .places
        .par_iter()
        .map(|&p| task.enter(|| simulate_at(problem, &design, p, magnitudes).unwrap_or_default()));
    at_each_place.flatten().collect()
}

/// The ends of the simulations at the place `p`, unless the model cannot have those parameters.
fn simulate_at(
    problem: &DiagramProblem,
    design: &Design,
    p: f64,
    magnitudes: &[f64],
) -> Option<Vec<SimulatedEnd>> {
    let case = problem.case_at(p).ok()?;
    let initial = discretize::of(&case).ok()?.initial(0).ok()?;
    let tolerance = if problem.is_forced() { 0.0 } else { TOLERANCE };
    let options = Options { tolerance, ..Options::holding(HeldTotals::OfInitialCondition) };
    let system = &mut *problem.system(p, 0, &options).ok()?;
    let is_outermost = design.places.first() == Some(&p) || design.places.last() == Some(&p);

    let mut ends = Vec::new();
    for start in 0..=design.scattered {
        let is_patient = start == 0 && is_outermost;
        let steps = if is_patient { PATIENT_STEPS_AT_UNIT_COST } else { STEPS_AT_UNIT_COST };
        let plan = SearchPlan::exact((steps / system.info().cost).max(LEAST_STEPS), TOLERANCE);
        let state = match start {
            0 => initial.clone(),
            _ => scattered(system, &initial, magnitudes, [p.to_bits(), start as u64]),
        };
        let Ok(end) = find_attractor(system, (0.0, &state), &plan) else { continue };
        let Some(period) = end.period.filter(|_| end.negative_density.is_none()) else { continue };
        if has_run_off(&end.state, &state, magnitudes) {
            continue;
        }
        if period > system.info().clock.neutral() {
            ends.push(SimulatedEnd { p, state: end.state, period: Some(period) });
        } else if let Some(state) =
            refine(system, &end.state).filter(|state| !is_refuted(&case, state))
        {
            ends.push(SimulatedEnd { p, state, period: None });
        }
    }
    Some(ends)
}

/// Whether a variable has gone so far beyond its `start` and its magnitude that round-off alone makes it repeat, as
/// the logarithm of a dying population does.
fn has_run_off(end: &[f64], start: &[f64], magnitudes: &[f64]) -> bool {
    let sizes = start.iter().zip(magnitudes).map(|(start, magnitude)| start.abs().max(*magnitude));
    end.iter().zip(sizes).any(|(value, size)| *value < -RUN_OFF * size)
}

/// The scattered start with this `key`, which has any totals that the system holds.
fn scattered(
    system: &mut dyn System,
    initial: &[f64],
    magnitudes: &[f64],
    key: [u64; 2],
) -> Vec<f64> {
    let [least, most] = SCATTER;
    let mut species = Vec::with_capacity(initial.len());
    for (index, (start, magnitude)) in initial.iter().zip(magnitudes).enumerate() {
        let scale =
            [*magnitude, start.abs()].into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
        let share = uniform_hash(&[key[0], key[1], index as u64]);
        let factor = if system.info().is_signed(index) {
            most * (2.0 * share - 1.0)
        } else {
            least * (most / least).powf(share)
        };
        species.push(scale * factor);
    }
    system.lift(&species)
}
