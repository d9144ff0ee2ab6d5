//! Advances the well-mixed resident from one subinterval of its base trajectory to the next.

use super::{
    MAX_SOLVER_STEPS, MESH_TOLERANCE, PERIODIC_TOLERANCE, ResidentAttractor, SAMPLE_TOLERANCE,
    Subinterval,
};
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::discretize::point::WellMixedSystem;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task;
use crate::model::Case;
use crate::model::tiny::RARE;
use crate::numerics::flush;
use crate::numerics::system::{Clock, System};

/// The number of random years in which it is tested whether the resident responds to them.
const TRIAL_YEARS: usize = 256;
/// A relative change of the resident below this is round-off, and no response to the years.
const ROUND_OFF_CHANGE: f64 = 1e-12;
/// A subinterval of an aperiodic flow takes about this many steps of the coarse solver.
const STEPS_PER_SUBINTERVAL: usize = 20;
/// The number of steps in the pilot run that measures their mean length.
const PILOT_STEPS: usize = 400;
/// A pilot run that gets this far has steps that nothing in the equations limits.
const ENDLESS_TIME: f64 = 1e30;

/// The resident at one time, with the equations that advance it.
pub struct ResidentIntegrator<'a> {
    case: &'a Case<'a>,
    system: WellMixedSystem<'a>,
    /// The relative tolerance of the solver for a flow.
    tolerance: f64,
    /// The current time.
    t: f64,
    /// The resident's unknowns at that time.
    state: Vec<f64>,
}

impl<'a> ResidentIntegrator<'a> {
    /// Starts at the given point of the attractor.
    pub fn new(case: &'a Case, attractor: &ResidentAttractor) -> Self {
        let is_periodic = attractor.period.is_some();
        Self {
            case,
            system: WellMixedSystem::at(case, 0.0, 0),
            tolerance: if is_periodic { PERIODIC_TOLERANCE } else { SAMPLE_TOLERANCE },
            t: attractor.t,
            state: attractor.state.clone(),
        }
    }

    pub fn time(&self) -> f64 {
        self.t
    }

    pub fn state(&self) -> &[f64] {
        &self.state
    }

    /// Advances by `duration` with these values of the random parameters, and returns the
    /// subinterval that has passed.
    pub fn advance(&mut self, duration: f64, draws: Vec<f64>) -> Result<Subinterval, Halt> {
        if !draws.is_empty() {
            self.system.hold_year(self.case.with_draws(&draws)?);
        }
        let end = self.t + duration;
        let next = match self.system.info().clock {
            Clock::Flow => self.flow_until(end)?,
            Clock::Steps => self.map_once()?,
        };
        if next.iter().any(|density| !density.is_finite()) {
            return Err(Halt::failed(InvasionDiagnostic::ResidentBlowsUp { t: end }));
        }
        let census = std::mem::replace(&mut self.state, next);
        let passed = Subinterval { t: self.t, census, duration, draws };
        self.t = end;
        Ok(passed)
    }

    /// The state that a flow reaches at time `end`.
    fn flow_until(&mut self, end: f64) -> Result<Vec<f64>, Halt> {
        let system = &mut self.system;
        let mut solution = Trajectory::from_time(system, self.t, &self.state, self.tolerance);
        solution.advance(system, end, MAX_SOLVER_STEPS)?;
        Ok(solution.state().to_vec())
    }

    /// The state after one step of a map.
    fn map_once(&mut self) -> Result<Vec<f64>, Halt> {
        task::checkpoint();
        let mut next = self.state.clone();
        self.system.evaluate(self.t, &self.state, &mut next, None)?;
        // As in a simulation, an empty habitat stays so if the equations have no value there.
        let is_empty = self.state.iter().all(|&density| density == 0.0);
        for density in &mut next {
            *density = if is_empty && density.is_nan() { 0.0 } else { flush(*density) };
        }
        Ok(next)
    }

    /// Advances through `count` random years, and keeps none of them.
    pub fn skip_years(&mut self, count: usize) -> Result<(), Halt> {
        for _ in 0..count {
            self.advance(1.0, self.case.draws(self.t))?;
        }
        Ok(())
    }

    /// Advances through a trial of random years, and answers whether the resident stays constant.
    pub fn ignores_random_years(&mut self) -> Result<bool, Halt> {
        let initial = self.state.clone();
        for _ in 0..TRIAL_YEARS {
            self.skip_years(1)?;
            let mut pairs = initial.iter().zip(&self.state);
            if pairs.any(|(before, now)| (before - now).abs() > ROUND_OFF_CHANGE * before.abs()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The duration of a subinterval in a sample. For a flow it comes from a pilot run, in which
    /// the absent species are rare so that their time scales count too.
    pub fn sample_duration(&mut self) -> Result<f64, Halt> {
        if self.system.info().clock == Clock::Steps {
            return Ok(1.0);
        }
        let initial: Vec<f64> =
            self.state.iter().map(|&density| if density == 0.0 { RARE } else { density }).collect();
        let mut pilot = Trajectory::from_time(&mut self.system, self.t, &initial, MESH_TOLERANCE);
        for _ in 0..PILOT_STEPS {
            let latest_end = 2.0 * pilot.time() + 1.0;
            pilot.step(&mut self.system, latest_end)?;
            if pilot.time() > ENDLESS_TIME {
                return Err(Halt::failed(InvasionDiagnostic::ResidentHasNoTimeScale));
            }
        }
        Ok((pilot.time() - self.t) * STEPS_PER_SUBINTERVAL as f64 / PILOT_STEPS as f64)
    }
}
