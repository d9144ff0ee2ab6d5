//! What a spatially uniform resident does in the long run: it comes to an equilibrium, it cycles, or
//! it never repeats.
//!
//! Linear theory is taken about the answer. An equilibrium of equations that do not depend on time
//! is only a guess here, which the caller refines. Under a periodic forcing, the search is made on
//! the stroboscopic map, which takes a state to the state one period later.

mod present;

pub use present::describe_attractor;

use crate::diagnostic::model::Sought;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::{self, Discretization, HeldTotals, Options};
use crate::dynamics::attractor::{LimitSet, SearchPlan, discard_transient, find_attractor};
use crate::dynamics::steady::{Guess, Residual, find_steady};
use crate::dynamics::stroboscopic_map::StroboscopicMap;
use crate::invasion::linearisation::ResidentAttractor;
use crate::model::{Case, LongRun};
use crate::numerics::system::{Clock, Jacobian, System};

/// The steps in which to find a period, for equations of cost 1. Costlier ones get fewer.
const STEPS_AT_UNIT_COST: usize = 1 << 15;
/// The fewest steps in which to find a period of a map, however costly it is.
const MIN_MAP_STEPS: usize = 1024;
/// The fewest solver steps in which to find a period of a flow, however costly it is.
const MIN_FLOW_STEPS: usize = 30_000;
/// The relative error allowed in one step, which is well below what a growth rate needs.
const STEP_TOLERANCE: f64 = 1e-10;
/// The latest step from which the forcing of a map may repeat. It would take too long to get to a
/// later one.
const LATEST_ONSET: f64 = 1e7;
/// A state is an equilibrium if each residual is below this share of the terms of its equation.
const EQUILIBRIUM_TOLERANCE: f64 = 1e-12;

/// The long-run behaviour of a resident.
#[derive(Clone, Default)]
pub struct Resident {
    /// A guess at the resident's densities: where its trajectory ended if it was followed without
    /// forcing, and otherwise the densities that were given.
    pub guess: Vec<f64>,
    /// The attractor, unless that is an equilibrium of equations that do not depend on time.
    pub attractor: Option<ResidentAttractor>,
    /// What is in doubt about the way there.
    pub warnings: Vec<Diagnostic>,
}

/// Which solution is wanted of some densities.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    /// The equilibrium near them, or the solution near them that repeats with the forcing, even if
    /// it is unstable.
    Nearby,
    /// The attractor to which they lead.
    Attractor,
}

impl Resident {
    /// A resident that is taken to be at the equilibrium near `guess`, without any search.
    pub fn near(guess: &[f64]) -> Self {
        Self { guess: guess.to_vec(), ..Self::default() }
    }

    /// The attractor to which `densities` lead, or with `stays` the same as [`Self::staying_near`].
    pub fn of(case: &Case, densities: &[f64], stays: bool) -> Result<Self, Halt> {
        Self::find(case, densities, if stays { Target::Nearby } else { Target::Attractor })
    }

    /// The equilibrium near `densities`, or the solution near them that repeats with the forcing.
    pub fn staying_near(case: &Case, densities: &[f64]) -> Result<Self, Halt> {
        Self::find(case, densities, Target::Nearby)
    }

    fn find(case: &Case, densities: &[f64], target: Target) -> Result<Self, Halt> {
        let target = if is_empty(densities) { Target::Nearby } else { target };
        if case.model.is_forced || target == Target::Attractor {
            // Linear theory can be taken along a trajectory only if that needs no mesh.
            let discretization = &*discretize::of(case)?;
            if discretization.resolution().is_exact() {
                return if case.model.is_forced {
                    Self::forced(case, discretization, densities, target)
                } else {
                    Self::autonomous(discretization, densities)
                };
            }
        }
        case.require_autonomous(Sought::LinearTheoryWithAges)?;
        Ok(Self::near(densities))
    }

    /// Follows equations that do not depend on time from `initial` to their attractor.
    fn autonomous(discretization: &dyn Discretization, initial: &[f64]) -> Result<Self, Halt> {
        if is_equilibrium(&mut *discretization.system(0, &Options::default())?, initial) {
            return Ok(Self::near(initial));
        }
        let totals = HeldTotals::OfSpecies(initial.to_vec());
        let options = Options { totals, ..Options::within(STEP_TOLERANCE) };
        let system = &mut *discretization.system(0, &options)?;
        let ending = match follow_to_attractor(system, (0.0, initial)) {
            Ok(ending) => ending,
            // If the trajectory blows up, the equilibrium is all that is left. The caller warns if
            // that is unstable.
            Err(Halt::Failed(_)) => return Ok(Self::near(initial)),
            Err(halt) => return Err(halt),
        };
        let regime = if ending.period == Some(system.info().clock.neutral()) {
            None
        } else {
            Some(ResidentAttractor { t: 0.0, state: ending.state.clone(), period: ending.period })
        };
        Ok(Self { warnings: warnings_of(&ending), attractor: regime, guess: ending.state })
    }

    /// Finds the solution of equations that depend on time, from when their forcing has set in.
    fn forced(
        case: &Case,
        discretization: &dyn Discretization,
        densities: &[f64],
        target: Target,
    ) -> Result<Self, Halt> {
        let options = match target {
            Target::Nearby => Options::default(),
            Target::Attractor => Options::within(STEP_TOLERANCE),
        };
        let system = &mut *discretization.system(0, &options)?;
        let Forcing { from: t, period } = Forcing::of(case, system.info().clock)?;
        let state = match target {
            Target::Nearby => densities.to_vec(),
            Target::Attractor => discard_transient(system, densities, t, STEP_TOLERANCE)?.state,
        };
        let resident = |state, period, warnings| Self {
            guess: densities.to_vec(),
            attractor: Some(ResidentAttractor { t, state, period }),
            warnings,
        };
        let Some(period) = period else { return Ok(resident(state, None, Vec::new())) };

        let totals = HeldTotals::OfSpecies(state.clone());
        let mut system = discretization.system(0, &Options { totals, ..options })?;
        let has_ceased = case.periods().nominal_period().is_some();
        if has_ceased && target == Target::Attractor && system.info().clock == Clock::Flow {
            // A cycle now has a period of its own, which the stroboscopic map would not find.
            let ending = follow_to_attractor(&mut *system, (t, &state))?;
            if ending.period != Some(0.0) {
                let warnings = warnings_of(&ending);
                return Ok(resident(ending.state, ending.period, warnings));
            }
        }
        let stroboscopic_map = &mut StroboscopicMap::new(system, t, period, None);
        if stays_empty(stroboscopic_map, &state)? {
            Ok(resident(state, Some(period), Vec::new()))
        } else if target == Target::Nearby && !is_empty(&state) {
            let guess = Guess::at_species(state);
            let fixed_point = find_steady(stroboscopic_map, case, &guess)?;
            let warnings = Vec::from_iter(fixed_point.departure);
            Ok(resident(fixed_point.state, Some(period), warnings))
        } else {
            let ending = follow_to_attractor(stroboscopic_map, (0.0, &state))?;
            let warnings = warnings_of(&ending);
            Ok(resident(ending.state, ending.period.map(|steps| steps * period), warnings))
        }
    }
}

/// The long-run form of a forcing.
struct Forcing {
    /// A time from which it has that form. It is a whole number of periods, if there is one.
    from: f64,
    /// Its period, or `None` if it is quasiperiodic or random.
    period: Option<f64>,
}

impl Forcing {
    /// Halts if the equations have no long-run form, or take too long to reach it.
    fn of(case: &Case, clock: Clock) -> Result<Self, Halt> {
        let onset = case.periods().timing().onset;
        if clock == Clock::Steps && onset > LATEST_ONSET {
            return Err(LongRun::no_linear_theory());
        }
        match case.periods().long_run() {
            LongRun::Trending => Err(LongRun::no_linear_theory()),
            LongRun::Periodic(period) if !case.is_random() => {
                Ok(Self { from: (onset / period).ceil() * period, period: Some(period) })
            }
            LongRun::Periodic(_) | LongRun::Quasiperiodic => {
                Ok(Self { from: onset.ceil(), period: None })
            }
        }
    }
}

/// Whether every species is absent.
fn is_empty(state: &[f64]) -> bool {
    state.iter().all(|&density| density == 0.0)
}

/// Whether every species is absent, and a step of the map brings none in.
fn stays_empty(map: &mut dyn System, state: &[f64]) -> Result<bool, Halt> {
    let mut next = state.to_vec();
    map.eval(0.0, state, &mut next)?;
    Ok(is_empty(state) && !next.iter().any(|density| density.abs() > 0.0))
}

/// Whether the residual R of each equation is round-off beside that equation's terms:
/// |Rᵢ| ≤ ε·Σⱼ |∂Rᵢ/∂uⱼ·uⱼ|.
fn is_equilibrium(system: &mut dyn System, state: &[f64]) -> bool {
    let mut residuals = vec![0.0; state.len()];
    let mut jacobian = Jacobian::dense();
    if Residual::new(system).linearize(0.0, state, &mut residuals, &mut jacobian).is_err() {
        return false;
    }
    for (residual, row) in residuals.iter().zip(jacobian.matrix().rows()) {
        // The derivative in an absent species may be infinite, and has no term.
        let present = row.iter().zip(state).filter(|(_, density)| **density != 0.0);
        let terms: f64 = present.map(|(derivative, density)| (derivative * density).abs()).sum();
        if residual.abs() > EQUILIBRIUM_TOLERANCE * terms {
            return false;
        }
    }
    true
}

/// Where a system that does not depend on time goes from a time and a state.
fn follow_to_attractor(system: &mut dyn System, start: (f64, &[f64])) -> Result<LimitSet, Halt> {
    let min_steps = match system.info().clock {
        Clock::Steps => MIN_MAP_STEPS,
        Clock::Flow => MIN_FLOW_STEPS,
    };
    let steps = (STEPS_AT_UNIT_COST / system.info().cost).max(min_steps);
    find_attractor(system, start, &SearchPlan::exact(steps, STEP_TOLERANCE))
}

/// What befell the trajectory that led to an ending.
fn warnings_of(ending: &LimitSet) -> Vec<Diagnostic> {
    ending.negative_density.iter().chain(&ending.reversible_underflow).cloned().collect()
}
