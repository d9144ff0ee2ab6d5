//! Steps along a branch of equilibria, and the ways in which it can end.
//!
//! The shared continuation loop takes the steps. This adds what belongs to equilibria: steps that slow
//! down as an eigenvalue nears the boundary, corners at kinks in the equations, and branches that run
//! off to infinity or end in an extinction.

use super::bifurcation::STANDSTILL;
use super::equilibrium::EquilibriumPoint;
use super::extinction::{Extinction, extinction_ahead};
use super::family::ParameterFamily;
use crate::diagnostic::Halt;
use crate::diagnostic::branch::BranchDiagnostic;
use crate::numerics::continuation::{
    ContinuationProblem, Coordinate, CoordinateRange, CurvePoint, Step, StepAdvice, StepPolicy,
    Stepper, Termination,
};

/// Steps are limited mainly by the change in p that the caller allows. Where p hardly moves, as on the
/// way to infinity, they may grow to `max_length`, if that is longer.
const POLICY: StepPolicy = StepPolicy {
    min_length: 1e-8,
    max_length: 0.1,
    shrinkage: 0.4,
    growth: 1.8,
    cautious_growth: 1.8,
    max_steps: 5000,
};
/// A step goes at most this multiple of the way to where an eigenvalue would reach the boundary. So it
/// passes a crossing, but not the top of a curve that only just reaches across.
const APPROACH_OVERSHOOT: f64 = 1.5;
/// That limit is at least this share of the usual step.
const LEAST_APPROACH: f64 = 0.02;
/// The first step past a corner is this share of the usual one.
const STEP_AFTER_CORNER: f64 = 0.01;
/// A branch that stalls within this distance in p of an end of the range has arrived. It is also how
/// far beyond a stall the equations are examined for its cause.
const JUST_BEYOND: f64 = 1e-6;

/// A test for a branch that runs off to infinity at a finite p.
struct DivergenceTest {
    /// Some unknown has grown to this multiple of its first magnitude,
    growth: f64,
    /// and |dp/ds| has fallen below this.
    max_dp_ds: f64,
}

/// The test while steps still succeed.
const DIVERGED: DivergenceTest = DivergenceTest { growth: 1e12, max_dp_ds: 1e-4 };
/// The weaker test that will do once no step can be taken.
const DIVERGED_IF_STALLED: DivergenceTest = DivergenceTest { growth: 1e4, max_dp_ds: 0.1 };
/// A branch has also run off once p has stood still at so many points in a row.
const MAX_STANDSTILLS: usize = 2;

/// What became of an attempt to step along a branch.
pub enum BranchStep {
    /// It moved on from this equilibrium.
    Advanced(EquilibriumPoint),
    /// It has just passed a kink in the equations, from this equilibrium.
    PassedCorner(EquilibriumPoint),
    /// It is at either end of the range.
    Arrived,
    /// A species dies out just ahead, and the branch has no meaning beyond that.
    Extinction(Extinction),
    /// The branch runs off to infinity.
    Unbounded,
    /// It cannot go on, for this reason.
    Stalled(Halt),
}

/// The equilibria of a family with their eigenvalues, as a problem for the continuation loop.
struct EquilibriumProblem<'f, 'a> {
    family: &'f mut ParameterFamily<'a>,
    /// The most that p may change in a step.
    max_change: f64,
}

impl ContinuationProblem for EquilibriumProblem<'_, '_> {
    type Point = EquilibriumPoint;
    type Prediction = Vec<f64>;

    fn coordinate(&self, at: &EquilibriumPoint, index: usize) -> Coordinate {
        at.point.coordinate(index)
    }

    fn predict(&mut self, from: &EquilibriumPoint, length: f64) -> Vec<f64> {
        from.point.predict(length)
    }

    fn correct(
        &mut self,
        from: &EquilibriumPoint,
        prediction: Vec<f64>,
        step: &Step,
    ) -> Option<EquilibriumPoint> {
        let point = self.family.equilibria().correct(&from.point, prediction, step)?;
        EquilibriumPoint::new(self.family, point)
    }

    /// Keeps the next step so short that the eigenvalues on either side of the boundary cannot cross it
    /// and come back unseen.
    fn advise(&self, from: &EquilibriumPoint, to: &EquilibriumPoint) -> StepAdvice {
        let mut advice = StepAdvice::NONE;
        let unstable = to.unstable_count();
        if unstable != from.unstable_count() {
            return advice;
        }
        for rank in unstable.saturating_sub(1)..(unstable + 1).min(to.eigenvalues.len()) {
            let (before, now) = (from.margin(rank).abs(), to.margin(rank).abs());
            if now < before && !to.is_marginal(rank) {
                let to_boundary = from.point.arclength_to(&to.point) * now / (before - now);
                let limit =
                    (APPROACH_OVERSHOOT * to_boundary).max(LEAST_APPROACH * self.max_change);
                advice.max_length = advice.max_length.min(limit);
            }
        }
        advice
    }
}

/// A continuation along a branch of equilibria. The caller owns the loop over its steps.
pub struct BranchStepper {
    stepper: Stepper<EquilibriumPoint>,
    /// The most that p may change in a step.
    max_change: f64,
    /// Each unknown's first value that was not 0.
    first_values: Vec<f64>,
    /// The number of points in a row at which p has stood still.
    standstills: usize,
}

impl BranchStepper {
    /// Goes on from `start` along its tangent, in steps that change p by at most `max_change`.
    pub fn new(start: EquilibriumPoint, max_change: f64) -> Self {
        let first_values = start.point.state().to_vec();
        let policy = StepPolicy { max_length: POLICY.max_length.max(max_change), ..POLICY };
        let range = CoordinateRange::unit(start.point.parameter_index(), max_change);
        let stepper = Stepper::new(start, max_change, policy, vec![range]);
        Self { stepper, max_change, first_values, standstills: 0 }
    }

    /// The last equilibrium that was reached.
    pub fn current(&self) -> &EquilibriumPoint {
        self.stepper.current()
    }

    /// Takes one step, or tells why the branch ends.
    pub fn step(&mut self, family: &mut ParameterFamily) -> BranchStep {
        let mut problem = EquilibriumProblem { family, max_change: self.max_change };
        if self.stepper.termination(&problem).is_none()
            && let Some(end) = self.end_ahead(problem.family)
        {
            return end;
        }
        problem.family.parameter_failure = None;
        match self.stepper.step(&mut problem) {
            Ok(advance) => {
                self.note_new_point();
                BranchStep::Advanced(advance.previous)
            }
            Err(Termination::AtBound) => BranchStep::Arrived,
            Err(Termination::StepLimit) => {
                let steps = POLICY.max_steps;
                BranchStep::Stalled(Halt::failed(BranchDiagnostic::StepLimit { steps }))
            }
            Err(Termination::Stalled) => self.after_stall(family),
        }
    }

    /// An end of the branch that steps would approach for ever, if one lies ahead.
    fn end_ahead(&self, family: &mut ParameterFamily) -> Option<BranchStep> {
        if self.standstills >= MAX_STANDSTILLS || self.has_diverged(&DIVERGED) {
            return Some(BranchStep::Unbounded);
        }
        let may_have_flaws = family.system.observables().is_some();
        if !(may_have_flaws && self.current().is_stable()) {
            return None;
        }
        extinction_ahead(family, &self.current().point, self.max_change.min(1.0))
            .map(BranchStep::Extinction)
    }

    /// Passes a corner if that is what stalled the steps, and otherwise tells why the branch ends.
    fn after_stall(&mut self, family: &mut ParameterFamily) -> BranchStep {
        let parameter_failure = family.parameter_failure.take();
        let point = &self.stepper.current().point;
        if family.case.model.has_kinks()
            && let Some(beyond) = family.equilibria().pass_corner(point)
            && let Some(next) = EquilibriumPoint::new(family, beyond)
        {
            let previous = self.stepper.move_to(next, STEP_AFTER_CORNER * self.max_change);
            self.note_new_point();
            return BranchStep::PassedCorner(previous);
        }
        let remaining = if point.dp_ds() > 0.0 { 1.0 - point.p() } else { point.p() };
        if self.has_diverged(&DIVERGED_IF_STALLED) {
            BranchStep::Unbounded
        } else if remaining < JUST_BEYOND {
            BranchStep::Arrived
        } else {
            BranchStep::Stalled(parameter_failure.unwrap_or_else(|| cause_of_stall(family, point)))
        }
    }

    /// Updates what the tests for divergence remember.
    fn note_new_point(&mut self) {
        let point = &self.stepper.current().point;
        for (first, &value) in self.first_values.iter_mut().zip(point.state()) {
            if *first == 0.0 {
                *first = value;
            }
        }
        self.standstills = if point.dp_ds().abs() < STANDSTILL { self.standstills + 1 } else { 0 };
    }

    fn has_diverged(&self, test: &DivergenceTest) -> bool {
        let point = &self.current().point;
        let mut values = point.state().iter().zip(&self.first_values);
        point.dp_ds().abs() < test.max_dp_ds
            && values.any(|(value, first)| *first != 0.0 && value.abs() > test.growth * first.abs())
    }
}

/// Why no equilibrium is found just beyond `point`.
fn cause_of_stall(family: &mut ParameterFamily, point: &CurvePoint) -> Halt {
    let beyond = (point.p() + JUST_BEYOND.copysign(point.dp_ds())).clamp(0.0, 1.0);
    let mut values = point.state().to_vec();
    match family.move_to(beyond).and_then(|()| family.system.eval(0.0, point.state(), &mut values))
    {
        Err(halt) => halt,
        Ok(()) if values.iter().all(|value| value.is_finite()) => {
            Halt::failed(BranchDiagnostic::NoEquilibriumBeyond)
        }
        Ok(()) => Halt::failed(BranchDiagnostic::NotFiniteBeyond),
    }
}
