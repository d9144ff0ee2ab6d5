//! Typical values of the coefficients of movement that vary, by which grids and runs are sized.
//!
//! A coefficient that depends on species, `x` or `t` has no single value. It is sampled in uniform
//! states, at several places and times, and its extremes stand in for it.

use crate::discretize::point::WellMixedSystem;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::simd::peak;
use crate::model::Case;
use crate::model::compiled::CompiledStage;
use crate::model::features::Probe;
use crate::model::movement::Movement;
use crate::model::tiny::RARE;
use crate::numerics::evenly_spaced;

/// The low diffusion coefficient is at most this many times below the high one, so that diffusion
/// which vanishes somewhere does not ask for ever finer cells.
const LARGEST_DIFFUSION_RATIO: f64 = 16.0;
/// The number of evenly spaced times at which the coefficients are sampled.
const SAMPLED_TIMES: usize = 7;
/// The most steps for which a well-mixed state is followed to find how dense it gets.
const GROWTH_STEPS: usize = 100;
/// The relative error of those steps. Only the order of magnitude matters.
const GROWTH_TOLERANCE: f64 = 1e-3;
/// A population that grows by this factor in those steps counts as growing without bound.
const UNBOUNDED_GROWTH: f64 = 1e15;

/// How each state variable moves in one stage, in a uniform `state` at `[t, x]`. State variables that
/// are not given are 0.
pub fn movements_at(
    case: &Case,
    stage: usize,
    state: &[f64],
    time_and_place: [f64; 2],
) -> Vec<Movement> {
    let mut movements = case.movements.in_stage(stage).to_vec();
    if let Some(fluxes) = &case.model.stages[stage].fluxes {
        let mut state = state.to_vec();
        state.resize(movements.len(), 0.0);
        fluxes.evaluate_in_uniform_state(&case.values, &state, time_and_place, &mut movements);
    }
    movements
}

/// The highest densities that a population reaches from the state `initial` if it is well mixed
/// at `x`, or `None` if it grows without bound.
fn highest_densities(case: &Case, initial: &[f64], x: f64) -> Option<Vec<f64>> {
    let system = &mut WellMixedSystem::at(case, x, 0);
    let mut trajectory = Trajectory::new(system, initial, GROWTH_TOLERANCE);
    let end = case.until.unwrap_or(f64::MAX.sqrt());
    let mut highest = initial.to_vec();
    while trajectory.steps() < GROWTH_STEPS && trajectory.time() < end {
        if trajectory.step(system, end).is_err() {
            break;
        }
        for (highest, &density) in highest.iter_mut().zip(trajectory.state()) {
            *highest = highest.max(density);
        }
    }
    (peak(&highest) < UNBOUNDED_GROWTH * peak(initial)).then_some(highest)
}

/// The same case with typical values in those `movements` that vary. They are sampled at these
/// `places`, in these `states`, and at the highest densities to which the fullest state leads.
pub fn with_typical_movement<'a>(
    case: &Case<'a>,
    states: &[Vec<f64>],
    places: &[Probe],
) -> Case<'a> {
    let mut typical = case.clone();
    if !case.model.has_varying_fluxes() {
        return typical;
    }
    let crowded = match (fullest(states), places.first()) {
        (Some(state), Some(place)) => highest_densities(case, state, place.at),
        _ => None,
    };
    for (index, stage) in case.model.stages.iter().enumerate() {
        if stage.fluxes.is_none() {
            continue;
        }
        let samples = sample_movements(case, index, states.iter().chain(&crowded), places);
        for (state, movement) in typical.movements.in_stage_mut(index).iter_mut().enumerate() {
            if movement.varies {
                movement.diffusion = diffusion_range(&samples, state);
                movement.drift = [fastest_drift(&samples, state); 2];
            }
        }
    }
    typical
}

/// The movements in one stage, in each of the `states`, at several times and at each of the `places`.
fn sample_movements<'s>(
    case: &Case,
    stage: usize,
    states: impl Iterator<Item = &'s Vec<f64>>,
    places: &[Probe],
) -> Vec<Vec<Movement>> {
    let duration = sampled_duration(case, &case.model.stages[stage]);
    let mut samples = Vec::new();
    for state in states {
        let state: Vec<f64> = state.iter().map(|&u| if u == 0.0 { RARE } else { u }).collect();
        for k in 0..SAMPLED_TIMES {
            let t = evenly_spaced(0.0, duration, k, SAMPLED_TIMES);
            for place in places {
                samples.push(movements_at(case, stage, &state, [t, place.at]));
            }
        }
    }
    samples
}

/// The first of the `states` with the largest total density.
fn fullest(states: &[Vec<f64>]) -> Option<&Vec<f64>> {
    let total = |state: &[f64]| state.iter().sum::<f64>();
    states.iter().rev().max_by(|a, b| total(a).total_cmp(&total(b)))
}

/// The time from 0 over which the coefficients are sampled in a stage: its season, a period, the run,
/// or the onset.
fn sampled_duration(case: &Case, stage: &CompiledStage) -> f64 {
    if stage.season().is_some() {
        return stage.duration(&case.values);
    }
    let timing = case.periods().timing();
    timing.period.or(case.until).unwrap_or(timing.onset)
}

/// Whether a sampled coefficient is usable. One that divides by a rare density is not.
fn is_moderate(coefficient: &f64) -> bool {
    coefficient.abs() < RARE.sqrt().recip()
}

/// A low and a high diffusion coefficient of one state variable, from `samples` of all movements.
fn diffusion_range(samples: &[Vec<Movement>], state: usize) -> [f64; 2] {
    let sampled = samples.iter().map(|movements| movements[state].diffusion[0]).filter(is_moderate);
    let least = sampled.clone().reduce(f64::min).unwrap_or(0.0);
    let largest = sampled.reduce(f64::max).unwrap_or(0.0);
    // A coefficient that is proportional to a rare density counts as 0.
    let high = if largest > RARE.sqrt() { largest } else { 0.0 };
    [least.clamp(high / LARGEST_DIFFUSION_RATIO, high), high]
}

/// The largest speed of drift of one state variable, from `samples` of all movements.
fn fastest_drift(samples: &[Vec<Movement>], state: usize) -> f64 {
    let speeds = samples.iter().map(|movements| movements[state].drift[0].abs());
    speeds.filter(is_moderate).fold(0.0, f64::max)
}
