//! The equilibrium that a rough guess at the species stands for.
//!
//! A guess says which species are meant to be present. Newton's method may lose one of them, or make
//! one negative, so other methods are tried in turn until an equilibrium has just what was asked for. What
//! each of them finds has to pass the caller's test.

use ndarray::Axis;

use super::newton::{floors_near, refine, refine_positive, refine_sliding};
use super::presence::{has_species_profiles, is_absent, is_negative};
use super::residual::Residual;
use crate::diagnostic::steady::{NamedState, SteadyDiagnostic};
use crate::diagnostic::{Diagnostic, Halt};
use crate::dynamics::relaxation::{CAUTIOUS_STEP, VariableScale, relax_with_steps};
use crate::dynamics::spectrum::{spectrum, stability_margin};
use crate::dynamics::trajectory::Trajectory;
use crate::dynamics::verified::is_refuted;
use crate::execution::simd::peak;
use crate::execution::task;
use crate::model::Case;
use crate::numerics::newton::ScaledFactors;
use crate::numerics::system::{Jacobian, System, Variable, dense_jacobian};

/// The least rate that sets the time scale of a relaxation, for equations whose Jacobian has a diagonal
/// of zeros.
const LEAST_RATE: f64 = 1e-30;
/// The most steps of a simulation, for equations of cost 1. A rare species may take long to recover.
const SIMULATION_STEPS: usize = 1 << 15;
/// The relative error allowed in one of those steps. It need only lead near the right equilibrium.
const SIMULATION_TOLERANCE: f64 = 1e-5;
/// Newton's method is tried after so many steps, and then whenever their number has doubled.
const FIRST_TRY: usize = 16;
/// A simulation ends at this time. At an equilibrium its steps grow without bound.
const LATEST_TIME: f64 = 1e30;

/// Where a search for an equilibrium starts.
pub struct Guess {
    /// The value of each species. One that is 0 is meant to be absent.
    pub species: Vec<f64>,
    /// The unknowns, if the guess says more than those values do, as a profile in space does.
    pub unknowns: Option<Vec<f64>>,
}

impl Guess {
    /// A guess that is one number for each species.
    pub fn at_species(species: Vec<f64>) -> Self {
        Self { species, unknowns: None }
    }

    /// The guess as unknowns of `system`, scaled to have any totals that it holds.
    fn state(&self, system: &mut dyn System) -> Vec<f64> {
        let Some(mut u) = self.unknowns.clone() else { return system.lift(&self.species) };
        if let Some(totals) = &system.info().totals {
            totals.impose(&mut u);
        }
        u
    }
}

/// An equilibrium that was found from a guess.
pub struct SteadyState {
    /// The unknowns.
    pub state: Vec<f64>,
    /// How it departs from what the guess asked for, if it does.
    pub departure: Option<Diagnostic>,
}

impl SteadyState {
    /// An equilibrium that has every species of its guess, and no negative density.
    pub fn matching_its_guess(state: Vec<f64>) -> Self {
        Self { state, departure: None }
    }

    fn departing(state: Vec<f64>, departure: Diagnostic) -> Self {
        Self { state, departure: Some(departure) }
    }
}

/// One way of getting from a guess to an equilibrium.
#[derive(Clone, Copy)]
enum Attempt {
    /// Newton's method from the guess.
    Newton,
    /// Newton's method from the guess, in the logarithms of the species that it has.
    Positive,
    /// Newton's method from where the dynamics lead.
    Relaxed,
    /// Newton's method in logarithms from there, with the guess put back for each species that died
    /// out. A species that cannot invade the others at their equilibrium may still coexist with them.
    Reintroduced,
    /// Newton's method from where an accurate simulation leads, in which no species is lost by being rare.
    Simulated,
}

/// The attempts in the order in which they are made, which is that of their cost.
const ATTEMPTS: [Attempt; 5] = [
    Attempt::Newton,
    Attempt::Positive,
    Attempt::Relaxed,
    Attempt::Reintroduced,
    Attempt::Simulated,
];

/// How badly an equilibrium misses the guess, the least bad first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Miss {
    /// It lacks only species that could not invade it, and the dynamics lead to it.
    Excluded,
    /// It lacks a species that could invade it, and a relaxation leads to it.
    LostByDynamics,
    /// It lacks a species, and is merely where Newton's method happened to land.
    LostByNewton,
    /// It has a negative density.
    Negative,
}

/// The equilibrium that `guess` stands for. If no attempt
/// gives one with every species of the guess and no negative density, this returns the best of the rest
/// with its `departure`. If the system is the well-mixed `case` itself, only a state that solves its equations
/// as typed counts.
pub fn find_steady(
    system: &mut dyn System,
    case: &Case,
    guess: &Guess,
) -> Result<SteadyState, Halt> {
    let names = case.model.species();
    let has_mesh = system.observables().is_some();
    let mut start = guess.state(system);
    let mut best: Option<(Miss, SteadyState)> = None;
    for attempt in ATTEMPTS {
        match attempt {
            Attempt::Newton | Attempt::Positive => {}
            Attempt::Relaxed => start = relaxed(system, &start)?,
            Attempt::Reintroduced => reintroduce(&mut start, &guess.state(system)),
            Attempt::Simulated => {
                if has_mesh || best.as_ref().is_some_and(|(miss, _)| *miss == Miss::Excluded) {
                    break;
                }
                start = guess.state(system);
            }
        }
        let solution = match attempt {
            Attempt::Newton | Attempt::Relaxed => refine(system, &start),
            Attempt::Positive | Attempt::Reintroduced => {
                refine_positive(system, &start).or_else(|| refine_sliding(system, &start))
            }
            Attempt::Simulated => simulated(system, &start),
        };
        let Some(state) = solution.filter(|state| has_mesh || !is_refuted(case, state)) else {
            continue;
        };
        let Some(departure) = departure_from(guess, system, names, &state) else {
            return Ok(SteadyState::matching_its_guess(state));
        };
        let miss = match (&departure, attempt) {
            (SteadyDiagnostic::NegativeSpecies { .. }, _) => Miss::Negative,
            (_, Attempt::Newton | Attempt::Positive) => Miss::LostByNewton,
            _ if has_mesh || can_be_invaded(system, &state, &guess.species) => Miss::LostByDynamics,
            _ => Miss::Excluded,
        };
        if best.as_ref().is_none_or(|(least, _)| miss < *least) {
            best = Some((miss, SteadyState::departing(state, departure.into())));
        }
    }
    match best {
        Some((_, steady)) => Ok(steady),
        None => {
            let guess = NamedState::new(names, &guess.species);
            Err(Halt::failed(SteadyDiagnostic::NotFound { guess }))
        }
    }
}

/// Whether the species that are positive in `guess` and absent from the equilibrium `u` would grow there.
fn can_be_invaded(system: &mut dyn System, u: &[f64], guess: &[f64]) -> bool {
    let lost: Vec<usize> = (0..u.len()).filter(|&i| guess[i] > 0.0 && u[i] == 0.0).collect();
    let clock = system.info().clock;
    let Ok(jacobian) = dense_jacobian(system, 0.0, u) else { return false };
    let block = jacobian.select(Axis(0), &lost).select(Axis(1), &lost);
    let eigenvalues = spectrum(clock, &block.as_standard_layout().into_owned()).unwrap_or_default();
    eigenvalues.first().is_some_and(|&leading| stability_margin(clock, leading) > 0.0)
}

/// The first equilibrium that Newton's method finds along the trajectory from `start`, that has no negative
/// density, and that the species which it lacks cannot invade. The unknowns must be the species.
fn simulated(system: &mut dyn System, start: &[f64]) -> Option<Vec<f64>> {
    let mut trajectory = Trajectory::new(system, start, SIMULATION_TOLERANCE);
    let mut next_try = FIRST_TRY;
    while next_try <= SIMULATION_STEPS / system.info().cost && trajectory.time() < LATEST_TIME {
        task::checkpoint();
        trajectory.step(system, LATEST_TIME).ok()?;
        if trajectory.steps() < next_try && trajectory.time() < LATEST_TIME {
            continue;
        }
        next_try *= 2;
        let Some(u) = refine(system, trajectory.state()) else { continue };
        let is_feasible = (0..u.len()).all(|i| u[i] >= 0.0 || system.info().is_signed(i));
        if is_feasible && !can_be_invaded(system, &u, start) {
            return Some(u);
        }
    }
    None
}

/// Gives each unknown of `u` that is 0 its value in `guess`.
fn reintroduce(u: &mut [f64], guess: &[f64]) {
    for (u, &guess) in u.iter_mut().zip(guess) {
        if *u == 0.0 {
            *u = guess;
        }
    }
}

/// The densities that are negative at the equilibrium `u` though not in `guess`, or else those that it
/// has lost. Returns `None` if there are neither.
fn departure_from(
    guess: &Guess,
    system: &mut dyn System,
    names: &[String],
    u: &[f64],
) -> Option<SteadyDiagnostic> {
    let values = system.species(u);
    let info = system.info();
    let mut negative = Vec::new();
    let mut lost = Vec::new();
    for (species, name) in names.iter().enumerate().filter(|(species, _)| !info.is_signed(*species))
    {
        let guessed = guess.species[species];
        if guessed >= 0.0 && is_negative(info, species, values[species], u) {
            negative.push(name.clone());
        } else if guessed > 0.0 && is_absent(info, species, values[species], u) {
            lost.push(name.clone());
        }
    }
    if !negative.is_empty() {
        Some(SteadyDiagnostic::NegativeSpecies { species: negative })
    } else if !lost.is_empty() {
        Some(SteadyDiagnostic::LostSpecies { species: lost })
    } else {
        None
    }
}

/// Where the system's own dynamics lead from `guess`. Each step Δu solves (r/dt − J)·Δu = R for the
/// residual R and its Jacobian J, where the rate r is the largest |Jᵢᵢ| at the guess.
fn relaxed(system: &mut dyn System, guess: &[f64]) -> Result<Vec<f64>, Halt> {
    let scales = relaxation_scales(system, guess);
    let mut u = guess.to_vec();
    let mut residual = vec![0.0; guess.len()];
    let mut jacobian = Jacobian::dense();
    let mut rate = None;
    relax_with_steps(&mut u, &scales, CAUTIOUS_STEP, |u, dt, step| {
        if Residual::new(system).linearize(0.0, u, &mut residual, &mut jacobian).is_err() {
            // Such a step is rejected, and the relaxation ends where it has got to.
            step.fill(f64::NAN);
            return Ok(());
        }
        let matrix = jacobian.matrix_mut();
        matrix.mapv_inplace(|entry| if entry.is_finite() { entry } else { 0.0 });
        let fastest = matrix.diag().iter().map(|entry| entry.abs()).fold(LEAST_RATE, f64::max);
        let shift = *rate.get_or_insert(fastest) / dt;
        matrix.diag_mut().mapv_inplace(|entry| entry - shift);
        let factors = ScaledFactors::new(u, &residual, jacobian.entries(), floors_near(u, 1.0));
        step.copy_from_slice(&factors.correction(&residual).step);
        Ok(())
    })?;
    Ok(u)
}

/// The scales against which a relaxation from `guess` measures its changes. There is one for each species
/// if the state is made of their profiles, and otherwise one for each unknown.
fn relaxation_scales(system: &dyn System, guess: &[f64]) -> Vec<VariableScale> {
    let info = system.info();
    let species = &info.variables[..info.species];
    let has_equal_share =
        |variable: &Variable| variable.unknowns.len() * species.len() == info.size;
    if has_species_profiles(info) && species.iter().all(has_equal_share) {
        let scale = |variable: &Variable| {
            VariableScale::of_guess(peak(&guess[variable.unknowns.clone()]), variable.is_signed)
        };
        return species.iter().map(scale).collect();
    }
    let mut floors = vec![0.0; guess.len()];
    system.error_floors(guess, &mut floors);
    let scale = |unknown: usize| {
        if floors[unknown] != 0.0 {
            // The values on a mesh matter only through their means, and may dip below 0.
            return VariableScale { floor: floors[unknown], is_positive: false };
        }
        let is_signed =
            species.iter().any(|species| species.is_signed && species.unknowns.contains(&unknown));
        VariableScale::of_guess(guess[unknown], is_signed)
    };
    (0..guess.len()).map(scale).collect()
}
