//! What a uniform resident does in the long run: it rests, cycles, or never repeats.

use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::{HeldTotals, Options};
use crate::dynamics::settle::{Ending, Plan, Strobe, settle, skip};
use crate::dynamics::steady::{Guess, find_steady, imbalance};
use crate::invasion::linearisation::ResidentAttractor;
use crate::model::{Case, LongRun};
use crate::numerics::system::{Clock, System};
use crate::report::number;

/// Steps in which to find a period if each has an effort of 1, and the fewest of a map and of a flow.
const PATIENCE: [usize; 3] = [1 << 15, 1024, 30_000];
const STEP_ERROR: f64 = 1e-10;
/// The latest time from which the equations may repeat, in steps.
const LATEST_ONSET: f64 = 1e7;
/// A start that changes by less than this share, in a step or against its own slope, is at rest.
const AT_REST: f64 = 1e-12;

#[derive(Clone, Default)]
pub struct Resident {
    /// At the equilibrium, or else where it was started.
    pub guess: Vec<f64>,
    /// Unless it rests.
    pub regime: Option<ResidentAttractor>,
    pub warnings: Vec<String>,
}

/// As words for a sentence: "a cycle of period 2".
pub fn described(period: Option<f64>) -> String {
    match period {
        Some(0.0) => "a state of rest".into(),
        Some(period) => format!("a cycle of period {}", number(period, 6)),
        None => "a path that never repeats".into(),
    }
}

fn is_at_rest(system: &mut dyn System, u: &[f64]) -> bool {
    let (n, mut change, mut slopes) = (u.len(), vec![0.0; u.len()], vec![0.0; u.len().pow(2)]);
    let terms = |row: &[f64]| {
        row.iter()
            .zip(u)
            .filter(|own| *own.1 != 0.0)
            .map(|(slope, u)| (slope * u).abs())
            .sum::<f64>()
    };
    imbalance(system, u, &mut change, Some(&mut slopes))
        && change
            .iter()
            .zip(slopes.chunks_exact(n))
            .all(|(own, row)| !(own.abs() > AT_REST * terms(row)))
}

/// Where a system without forcing goes from `start`.
fn end_of(system: &mut dyn System, start: &[f64]) -> Result<Ending, Halt> {
    let fewest = if system.info().clock == Clock::Steps { PATIENCE[1] } else { PATIENCE[2] };
    let plan = Plan::exact((PATIENCE[0] / system.info().cost).max(fewest), STEP_ERROR);
    settle(system, (0.0, start), &plan)
}

fn remarks(ending: &Ending) -> Vec<String> {
    ending.warning.iter().chain(&ending.underflowed).cloned().collect()
}

impl Resident {
    pub fn near(guess: &[f64]) -> Self {
        Self { guess: guess.to_vec(), ..Self::default() }
    }

    /// Where `start` leads. With `stays`, it is the equilibrium near that instead, or the state
    /// that repeats with the forcing.
    pub fn of(case: &Case, start: &[f64], stays: bool) -> Result<Self, Halt> {
        let is_empty = start.iter().all(|&u| u == 0.0);
        if case.model.dimension().is_none() || (!case.model.is_forced && (stays || is_empty)) {
            return case
                .require_autonomous(Sought::LinearTheoryWithAges)
                .map(|()| Self::near(start));
        }
        let discretization = discretize::of(case)?;
        if case.model.is_forced {
            return Self::forced(case, start, stays || is_empty);
        } else if is_at_rest(&mut *discretization.system(0, &Options::default())?, start) {
            return Ok(Self::near(start));
        }
        let totals = HeldTotals::OfSpecies(start.to_vec());
        let system =
            &mut *discretization.system(0, &Options { totals, ..Options::within(STEP_ERROR) })?;
        let ending = match end_of(system, start) {
            // A path that blows up leaves the equilibrium, with its warning if that is unstable.
            Err(Halt::Failed(_)) => return Ok(Self::near(start)),
            other => other?,
        };
        let rest = system.info().clock.neutral();
        let regime =
            ResidentAttractor { t: 0.0, state: ending.state.clone(), period: ending.period };
        Ok(Self {
            warnings: remarks(&ending),
            regime: (ending.period != Some(rest)).then_some(regime),
            guess: ending.state,
        })
    }

    fn forced(case: &Case, start: &[f64], stays: bool) -> Result<Self, Halt> {
        let discretization = discretize::of(case)?;
        let options = Options::within(if stays { 0.0 } else { STEP_ERROR });
        let system = &mut *discretization.system(0, &options)?;
        let (onset, is_stepped) =
            (case.periods().timing().onset, system.info().clock == Clock::Steps);
        let period = match case.periods().long_run() {
            _ if is_stepped && onset > LATEST_ONSET => return Err(LongRun::no_linear_theory()),
            LongRun::Trending => return Err(LongRun::no_linear_theory()),
            LongRun::Periodic(period) if !case.is_random() => Some(period),
            LongRun::Periodic(_) | LongRun::Quasiperiodic => None,
        };
        let t = period.map_or(onset.ceil(), |period| (onset / period).ceil() * period);
        let state = if stays { start.to_vec() } else { skip(system, start, t, STEP_ERROR)?.0 };
        let found = |state: Vec<f64>, period, warnings| Self {
            guess: start.to_vec(),
            regime: Some(ResidentAttractor { t, state, period }),
            warnings,
        };
        let Some(period) = period else { return Ok(found(state, None, Vec::new())) };
        let totals = HeldTotals::OfSpecies(state.clone());
        let system = discretization.system(0, &Options { totals, ..options })?;
        let strobe: &mut dyn System = &mut Strobe::new(system, t, period, None);
        let mut next = state.clone();
        strobe.evaluate(0.0, &state, &mut next, None)?;
        if next.iter().zip(&state).all(|(next, u)| *u == 0.0 && !(next.abs() > 0.0)) {
            return Ok(found(state, Some(period), Vec::new()));
        } else if stays && state.iter().any(|&u| u != 0.0) {
            let steady = find_steady(strobe, case.model.species(), &Guess::at_species(state))?;
            return Ok(found(steady.state, Some(period), steady.warning.into_iter().collect()));
        }
        let ending = end_of(strobe, &state)?;
        Ok(found(ending.state.clone(), ending.period.map(|laps| laps * period), remarks(&ending)))
    }
}
