//! Differentiates an expression f with respect to parameters, by finite differences.
//!
//! Each value of f takes a run of the analyses that it reads. The difference quotients for ever
//! shorter steps are extrapolated by `numerics::derivative`; this module chooses the steps and the
//! tolerances.
//!
//! A step has to be long enough to rise above the noise in f. That of a parameter which is 0, or tiny beside
//! the model's other numbers, is lengthened for as long as that gives a more accurate result which agrees with
//! the last. If f is the mean over a sample of random years, its noise is large. The steps are then long, each
//! run shares its years with an unperturbed one, and several samples give the derivative a standard error.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use crate::analysis::{Context, Row};
use crate::execution::simd::peak;
use crate::model::Case;
use crate::numerics::derivative::{Derivative, DifferenceSteps, differentiate};
use crate::numerics::fit::Estimate;
use crate::numerics::random::sample_mean;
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
/// A change in a probability alters only some of the years in a sample, and a short step alters none.
const SAMPLED: Policy = Policy { first_step: 0.2, max_halvings: 1, tolerance: 0.025 };
/// The number of samples of years over which a derivative is averaged.
const SAMPLES: usize = 8;

/// The differences aim at this fraction of the tolerance.
const SAFETY_FACTOR: f64 = 0.1;
/// The error of a smaller elasticity is measured as if the elasticity had this size.
const NEGLIGIBLE_ELASTICITY: f64 = 1e-3;
/// The relative error that round-off leaves in f at the least.
const ROUND_OFF: f64 = 4.0 * f64::EPSILON;
/// The scale of a parameter that is 0 is shrunk at most so many times.
const MAX_RESCALINGS: usize = 8;
/// That scale is small enough once f changes over it by at most this multiple of itself.
const MAX_RELATIVE_RESPONSE: f64 = 4.0;
/// The scale shrinks by this factor if f is undefined one step away, and grows by it if noise hides the change.
const SCALE_FACTOR: f64 = 100.0;
/// Two estimates agree if they differ by less than this multiple of their errors.
const AGREEMENT: f64 = 10.0;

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

/// One sample of random years, and the unperturbed value of the expression in it.
struct Sample {
    /// The seed, unless it is the file's own.
    seed: Option<f64>,
    value: f64,
}

/// The unperturbed run, from which all differences are taken.
pub struct Baseline<'a> {
    case: &'a Case<'a>,
    context: &'a Context<'a>,
    policy: Policy,
    /// The value f of the expression.
    pub value: f64,
    /// The warnings of the run.
    pub warnings: Vec<String>,
    /// The first is that run. There are more only if f depends on the sample of years.
    samples: Vec<Sample>,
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

        let mut samples = vec![Sample { seed: None, value }];
        while case.is_random() && samples.len() < SAMPLES {
            let seed = case.values[case.model.setup.seed] + samples.len() as f64;
            let row = Row::evaluate(case, context, &[(case.model.setup.seed, seed)], 1);
            match row.values[0].as_number() {
                Some(other) if other != value || samples.len() > 1 => {
                    samples.push(Sample { seed: Some(seed), value: other });
                }
                _ => break,
            }
        }
        let policy = match (samples.len(), is_simulated) {
            (1, false) => THEORY,
            (1, true) => SIMULATION,
            _ => SAMPLED,
        };
        Ok(Self { case, context, policy, value, warnings: row.warnings, samples })
    }

    /// Whether the expression depends on a sample of random years, so that each error is a standard error.
    pub fn is_sampled(&self) -> bool {
        self.samples.len() > 1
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

    /// Differentiates with respect to one parameter.
    fn sensitivity_to<'p>(&self, param: &'p Parameter) -> ParameterSensitivity<'p> {
        let value = self.case.values[param.index];
        let mut perturbation =
            Perturbation { baseline: self, param: param.index, runs: HashMap::new() };
        let scale = if value == 0.0 { perturbation.scale_at_zero() } else { value.abs() };
        let mut best = perturbation.attempt(scale);

        // No parameter can be expected to have a larger scale than every number of the model.
        let numbers =
            self.case.values[..self.case.model.setup.seed].iter().filter(|value| value.is_finite());
        let largest_scale =
            numbers.fold(self.value.abs().max(1.0), |largest, value| largest.max(value.abs()));
        while !self.is_sampled()
            && best.scale <= largest_scale
            && let Derivative::Smooth(estimate) = best.derivative
            && !self.is_accurate(estimate, best.size / largest_scale)
        {
            let longer = perturbation.attempt(SCALE_FACTOR * best.scale);
            let Derivative::Smooth(other) = longer.derivative else { break };
            let agrees =
                (other.value - estimate.value).abs() <= AGREEMENT * (other.error + estimate.error);
            if !(agrees && other.error < estimate.error) {
                break;
            }
            best = longer;
        }

        let Attempt { mut derivative, scale, size, new_warning } = best;
        let mut elasticity = None;
        let mut is_unconverged = false;
        if let Derivative::Smooth(estimate) = &mut derivative {
            is_unconverged = !self.is_accurate(*estimate, size / scale);
            if !is_unconverged && estimate.value.abs() <= estimate.error {
                estimate.value = 0.0;
            }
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
            new_warning,
        }
    }

    /// Whether the `estimate` of a derivative meets the tolerance, or is negligible beside a `typical` one.
    fn is_accurate(&self, estimate: Estimate, typical: f64) -> bool {
        estimate.error
            <= self.policy.tolerance * estimate.value.abs().max(NEGLIGIBLE_ELASTICITY * typical)
    }
}

/// What the differences show if a parameter is taken to have one scale.
struct Attempt {
    derivative: Derivative,
    /// The scale of the parameter.
    scale: f64,
    /// The magnitude that f reaches over that scale.
    size: f64,
    /// The first warning that the perturbation seems to have caused.
    new_warning: Option<String>,
}

/// What the runs with one step have given.
struct Run {
    /// For each sample, f(p + step) − f(p), or NaN if the perturbed value is not a number.
    changes: Vec<f64>,
    /// The last warning, if the first run has more than the unperturbed one.
    new_warning: Option<String>,
}

/// The runs in which one parameter is perturbed.
struct Perturbation<'a> {
    baseline: &'a Baseline<'a>,
    /// The index of the parameter.
    param: usize,
    /// The runs so far, by the bits of their step.
    runs: HashMap<u64, Run>,
}

impl Perturbation<'_> {
    /// The runs with this `step`, which are made unless they are known.
    fn run(&mut self, step: f64) -> &Run {
        let Baseline { case, context, warnings, samples, .. } = self.baseline;
        self.runs.entry(step.to_bits()).or_insert_with(|| {
            let mut run = Run { changes: Vec::new(), new_warning: None };
            for sample in samples {
                let mut changes = vec![(self.param, case.values[self.param] + step)];
                changes.extend(sample.seed.map(|seed| (case.model.setup.seed, seed)));
                let mut row = Row::evaluate(case, context, &changes, 1);
                if sample.seed.is_none() && row.warnings.len() > warnings.len() {
                    run.new_warning = row.warnings.pop();
                }
                run.changes
                    .push(row.values[0].as_number().map_or(f64::NAN, |value| value - sample.value));
            }
            run
        })
    }

    /// The difference f(p + step) − f(p), as a mean over the samples.
    fn difference(&mut self, step: f64) -> f64 {
        let changes = &self.run(step).changes;
        changes.iter().sum::<f64>() / changes.len() as f64
    }

    /// Differentiates with steps that suit this `scale`. A parameter that is 0, or smaller than the steps, only
    /// moves away from 0, since the model may make no sense beyond that.
    fn attempt(&mut self, scale: f64) -> Attempt {
        let Baseline { case, policy, value, .. } = *self.baseline;
        let at = case.values[self.param];
        let is_forward = at.abs() <= policy.first_step * scale;
        let first = policy.first_step * if is_forward && at < 0.0 { -scale } else { scale };

        // Where f and its slope are both 0, as for fitness at a singular trait, its curvature gives it a size.
        let bend = self.difference(first) - 2.0 * self.difference(0.5 * first);
        let size = peak(&[
            value,
            if bend.is_finite() { 2.0 * bend / policy.first_step.powi(2) } else { 0.0 },
        ]);
        let relative_target = SAFETY_FACTOR * policy.tolerance;
        let round_off = ROUND_OFF * value.abs() / first.abs();
        let negligible = relative_target * NEGLIGIBLE_ELASTICITY * size / scale;
        let steps = DifferenceSteps {
            first,
            halvings: policy.max_halvings,
            tolerances: [relative_target, negligible.max(round_off)],
            is_forward,
        };

        let mut new_warning = None;
        let mut shortest = first.abs();
        let Ok(mut derivative) = differentiate::<Infallible>(&steps, |step| {
            new_warning = new_warning.take().or_else(|| self.run(step).new_warning.clone());
            shortest = shortest.min(step.abs());
            Ok(self.difference(step))
        });
        if let Derivative::Smooth(estimate) = &mut derivative {
            let round_off = ROUND_OFF * value.abs() / shortest;
            estimate.error = estimate.error.max(round_off).hypot(self.standard_error(&steps));
        }
        Attempt { derivative, scale, size, new_warning }
    }

    /// The standard error of the derivative from its scatter among the samples, or 0 if there is only one.
    fn standard_error(&mut self, steps: &DifferenceSteps) -> f64 {
        if !self.baseline.is_sampled() {
            return 0.0;
        }
        let mut slopes = Vec::new();
        for sample in 0..self.baseline.samples.len() {
            let Ok(derivative) =
                differentiate::<Infallible>(steps, |step| Ok(self.run(step).changes[sample]));
            slopes.push(match derivative {
                Derivative::Smooth(estimate) => estimate.value,
                Derivative::Kink([left, right]) => 0.5 * (left + right),
                Derivative::Missing => return f64::INFINITY,
            });
        }
        sample_mean(&slopes).error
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
            scale /= if response.is_finite() { response } else { SCALE_FACTOR };
        }
        scale
    }
}
