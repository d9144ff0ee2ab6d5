//! Differentiates an expression f with respect to parameters, by finite differences.
//!
//! Each value of f takes a run of the analyses that it reads. The difference quotients for ever
//! shorter steps are extrapolated by `numerics::slope`; this module chooses the steps and the
//! tolerances.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use crate::analysis::{Context, Row};
use crate::model::Case;
use crate::numerics::derivative::{Derivative, DifferenceSteps, differentiate};
use crate::report::Value;

/// The steps and the tolerance of the differences.
#[derive(Clone, Copy)]
struct Policy {
    /// The first step, relative to the scale of the parameter.
    first_step: f64,
    /// The most times that the step is halved.
    max_halvings: usize,
    /// A derivative with a larger relative error has not converged.
    tolerance: f64,
}

/// A result from theory is accurate nearly to round-off, and so allows short steps.
const THEORY: Policy = Policy { first_step: 1e-3, max_halvings: 12, tolerance: 1e-6 };
/// A simulated result has the error of its integrator, which a short step would magnify.
const SIMULATION: Policy = Policy { first_step: 1e-2, max_halvings: 5, tolerance: 1e-3 };

/// The differences aim at this fraction of the tolerance.
const SAFETY_FACTOR: f64 = 0.1;
/// The error of a smaller elasticity is measured as if the elasticity had this size.
const NEGLIGIBLE_ELASTICITY: f64 = 1e-3;
/// The scale of a parameter that is 0 is shrunk at most so many times.
const MAX_RESCALINGS: usize = 8;
/// That scale is small enough once f changes over it by at most this multiple of itself.
const MAX_RELATIVE_RESPONSE: f64 = 4.0;
/// The scale shrinks by this factor if f is undefined one step away.
const BLIND_SHRINKAGE: f64 = 100.0;

/// A parameter with respect to which the expression is differentiated.
pub struct Parameter {
    /// Its index among the model's parameters.
    pub index: usize,
    pub name: String,
}

/// Why the expression cannot be differentiated at all.
pub enum Obstacle {
    /// It comes from a simulation whose discretization error or stochasticity would swamp the
    /// differences.
    NoisySimulation,
    /// The unperturbed run failed, with this message in its row.
    RunFailed(String),
    /// The unperturbed value is missing, with this reason in its row.
    Missing(Arc<str>),
    /// The value is a text or a truth value.
    NotANumber,
}

/// The sensitivity of the expression to one parameter.
pub struct ParameterSensitivity<'a> {
    /// The name of the parameter.
    pub name: &'a str,
    /// The value p of the parameter.
    pub value: f64,
    /// The derivative ∂f/∂p with its error estimate, or why there is none.
    pub derivative: Derivative,
    /// The elasticity (p/f)·∂f/∂p, unless f is 0 or has no finite derivative.
    pub elasticity: Option<f64>,
    /// Whether the error estimate of the derivative exceeds the tolerance.
    pub is_unconverged: bool,
    /// The last warning of the first perturbed run that has more warnings than the unperturbed one.
    pub new_warning: Option<String>,
}

/// Is offered, after each parameter, a way to list the sensitivities that are finished.
pub type Listener<'a> = &'a (dyn for<'s> Fn(&dyn Fn() -> Vec<&'s ParameterSensitivity<'s>>) + Sync);

/// The unperturbed run, from which all differences are taken.
pub struct Baseline<'a> {
    case: &'a Case<'a>,
    context: &'a Context<'a>,
    policy: Policy,
    /// The value f of the expression.
    pub value: f64,
    /// The warnings of the run.
    pub warnings: Vec<String>,
}

impl<'a> Baseline<'a> {
    /// Evaluates the expression with the parameters as they are.
    pub fn evaluate(case: &'a Case<'a>, context: &'a Context<'a>) -> Result<Self, Obstacle> {
        let is_simulated = context.simulated[0];
        if is_simulated && (case.model.is_spatial() || case.model.setup.has_chance()) {
            return Err(Obstacle::NoisySimulation);
        }
        let row = Row::evaluate(case, context, &[], 1);
        let value = match (&row.values[0], row.failure) {
            (Value::Number(value), _) => *value,
            (_, Some(failure)) => return Err(Obstacle::RunFailed(failure)),
            (Value::Missing(reason), None) => return Err(Obstacle::Missing(reason.clone())),
            (_, None) => return Err(Obstacle::NotANumber),
        };
        let policy = if is_simulated { SIMULATION } else { THEORY };
        Ok(Self { case, context, policy, value, warnings: row.warnings })
    }

    /// Whether all runs share one realization of a random environment, so that the error estimates
    /// leave out the sampling error.
    pub fn has_random_environment(&self) -> bool {
        self.case.is_random()
    }

    /// The sensitivities to `params`, in the same order. They are computed in parallel.
    pub fn differentiate<'p>(
        &self,
        params: &'p [Parameter],
        listener: Listener,
    ) -> Vec<ParameterSensitivity<'p>> {
        let slots: Vec<OnceLock<ParameterSensitivity>> =
            params.iter().map(|_| OnceLock::new()).collect();
        slots.par_iter().zip(params).with_max_len(1).for_each(|(slot, param)| {
            // Each slot is filled exactly once, so `set` cannot fail.
            let _ = slot.set(self.sensitivity_to(param));
            listener(&|| slots.iter().filter_map(OnceLock::get).collect());
        });
        slots.into_iter().filter_map(OnceLock::into_inner).collect()
    }

    /// Differentiates with respect to one parameter. One that is 0 is only increased, since the model
    /// may make no sense for negative values.
    fn sensitivity_to<'p>(&self, param: &'p Parameter) -> ParameterSensitivity<'p> {
        let Policy { first_step, max_halvings, tolerance } = self.policy;
        let value = self.case.values[param.index];
        let mut perturbation =
            Perturbation { baseline: self, param: param.index, new_warning: None };
        let scale = if value == 0.0 { perturbation.scale_at_zero() } else { value.abs() };
        let negligible_derivative = NEGLIGIBLE_ELASTICITY * self.value.abs() / scale;
        let relative_target = SAFETY_FACTOR * tolerance;
        let steps = DifferenceSteps {
            first: first_step * scale,
            halvings: max_halvings,
            tolerances: [relative_target, relative_target * negligible_derivative],
            is_forward: value == 0.0,
        };
        let Ok(derivative) =
            differentiate::<Infallible>(&steps, |step| Ok(perturbation.difference(step)));

        let mut elasticity = None;
        let mut is_unconverged = false;
        if let Derivative::Smooth(estimate) = &derivative {
            is_unconverged =
                estimate.error > tolerance * estimate.value.abs().max(negligible_derivative);
            if estimate.value.is_finite() && self.value != 0.0 {
                elasticity = Some(estimate.value * value / self.value);
            }
        }
        ParameterSensitivity {
            name: &param.name,
            value,
            derivative,
            elasticity,
            is_unconverged,
            new_warning: perturbation.new_warning,
        }
    }
}

/// The runs in which one parameter is perturbed.
struct Perturbation<'a> {
    baseline: &'a Baseline<'a>,
    /// The index of the parameter.
    param: usize,
    /// The first warning that the perturbation seems to have caused.
    new_warning: Option<String>,
}

impl Perturbation<'_> {
    /// The difference f(p + step) − f(p), or NaN if the perturbed value is not a number.
    fn difference(&mut self, step: f64) -> f64 {
        let Baseline { case, context, value, warnings, .. } = self.baseline;
        let perturbed = case.values[self.param] + step;
        let mut row = Row::evaluate(case, context, &[(self.param, perturbed)], 1);
        if self.new_warning.is_none() && row.warnings.len() > warnings.len() {
            self.new_warning = row.warnings.pop();
        }
        row.values[0].as_number().map_or(f64::NAN, |perturbed_value| perturbed_value - value)
    }

    /// The scale of a parameter that is 0, and so has none of its own: 1, or the distance over which
    /// it changes f by about f itself, if that is much less.
    fn scale_at_zero(&mut self) -> f64 {
        let first_step = self.baseline.policy.first_step;
        let mut scale = 1.0;
        if self.baseline.value == 0.0 {
            return scale;
        }
        for _ in 0..MAX_RESCALINGS {
            let relative_change = self.difference(first_step * scale) / self.baseline.value;
            let response = relative_change.abs() / first_step;
            if response <= MAX_RELATIVE_RESPONSE {
                break;
            }
            scale /= if response.is_finite() { response } else { BLIND_SHRINKAGE };
        }
        scale
    }
}
