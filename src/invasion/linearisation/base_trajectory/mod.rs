//! The base trajectory ū(t): the course of a spatially uniform resident, about which the model is
//! linearised.
//!
//! It is cut into subintervals, each of which is one cycle of a map's stages or one stretch of a
//! flow. Equilibria, periodic orbits, chaos and random years differ only in the [`Schedule`] by
//! which those follow each other.

mod integrator;
mod quadrature;
mod sample;

use self::integrator::ResidentIntegrator;
use crate::diagnostic::Halt;
use crate::dynamics::lyapunov::{BATCHES, BATCHES_WITH_WARM_UP};
use crate::execution::simd::peak;
use crate::model::Case;
use crate::numerics::evenly_spaced;
use crate::numerics::random::sample_mean;
use crate::numerics::system::Clock;

/// The relative tolerance of the coarse solver whose steps set the time mesh of a flow.
pub(super) const MESH_TOLERANCE: f64 = 1e-6;
/// The most solver steps in one subinterval.
pub(super) const MAX_SOLVER_STEPS: usize = 200_000;
/// The relative tolerance to which a periodic resident is integrated.
const PERIODIC_TOLERANCE: f64 = 1e-11;
/// The relative tolerance in a sample, where the sampling error is far larger.
const SAMPLE_TOLERANCE: f64 = 1e-7;
/// The number of subintervals in one period of a flow.
const SUBINTERVALS_PER_PERIOD: usize = 16;
/// The number of random years in which a resident forgets its initial condition.
const BURN_IN_YEARS: usize = 2000;
/// A year with less than this probability is left out of a quadrature if it has no finite growth.
const NEGLIGIBLE_PROBABILITY: f64 = 1e-7;
/// A resident drifts only if its mean moves by more than this many standard errors.
const DRIFT_STANDARD_ERRORS: f64 = 6.0;
/// A resident drifts only if its mean also moves by more than this share of its size.
const DRIFT_SHARE: f64 = 1e-3;

/// The attractor of the resident, given by one point on it.
#[derive(Clone)]
pub struct ResidentAttractor {
    /// The time at which the resident is in `state`.
    pub t: f64,
    /// The unknowns of the well-mixed system.
    pub state: Vec<f64>,
    /// The period, or `None` if the resident never repeats.
    pub period: Option<f64>,
}

/// One cycle of a map's stages, or one stretch of a flow.
#[derive(Clone)]
pub struct Subinterval {
    /// The time at which it begins.
    pub t: f64,
    /// The resident's unknowns at that time.
    pub census: Vec<f64>,
    /// Its length in time, which is 1 for a map and 0 for a flow at equilibrium.
    pub duration: f64,
    /// The values of the random parameters in it, if there are any.
    pub draws: Vec<f64>,
}

/// The probability of a year under two rules of quadrature, whose difference estimates the error.
#[derive(Clone, Copy)]
pub struct QuadratureWeights {
    /// The weight under the rule that gives the result.
    pub fine: f64,
    /// The weight under a coarser rule on the same nodes.
    pub coarse: f64,
}

impl QuadratureWeights {
    /// Whether the year is so unlikely that it may be left out.
    pub fn is_negligible(self) -> bool {
        self.fine < NEGLIGIBLE_PROBABILITY
    }
}

/// How the subintervals follow each other in the long run.
#[derive(Clone)]
pub enum Schedule {
    /// They come in turn, and then repeat for ever.
    Periodic,
    /// They come in the order of these indices, which are a long sample in batches of equal length.
    Sampled(Vec<usize>),
    /// They are independent years, each with these probabilities.
    Quadrature(Vec<QuadratureWeights>),
}

impl Schedule {
    /// Whether a subinterval is too unlikely to have a share in the long run.
    pub fn is_negligible(&self, subinterval: usize) -> bool {
        matches!(self, Self::Quadrature(weights) if weights[subinterval].is_negligible())
    }
}

/// How random years are represented if the resident does not respond to them.
#[derive(Clone, Copy, PartialEq)]
pub enum RandomYears {
    /// By the nodes of a quadrature if few enough will do, and otherwise by a sample.
    PreferQuadrature,
    /// By a sample.
    Sample,
}

/// The course of a uniform resident through time.
#[derive(Clone)]
pub struct BaseTrajectory {
    /// The subintervals, of which there is at least one.
    pub subintervals: Vec<Subinterval>,
    /// How they follow each other.
    pub schedule: Schedule,
}

impl BaseTrajectory {
    /// The trajectory that stays at the equilibrium `state`.
    pub fn at_equilibrium(case: &Case, state: &[f64]) -> Self {
        let duration = case.model.clock().neutral();
        let only = Subinterval { t: 0.0, census: state.to_vec(), duration, draws: Vec::new() };
        Self { subintervals: vec![only], schedule: Schedule::Periodic }
    }

    /// Follows the resident on its attractor, for one period or for a long sample.
    pub fn on_attractor(
        case: &Case,
        attractor: &ResidentAttractor,
        years: RandomYears,
    ) -> Result<Self, Halt> {
        let mut integrator = ResidentIntegrator::new(case, attractor);
        if let Some(period) = attractor.period {
            return Self::one_period(case, integrator, period);
        }
        let is_empty = attractor.state.iter().all(|&density| density == 0.0);
        if case.is_random() && !is_empty {
            integrator.skip_years(BURN_IN_YEARS)?;
        }
        let is_constant =
            case.is_random() && !case.model.reads_time && integrator.ignores_random_years()?;
        if !is_constant {
            return sample::of_changing_resident(case, integrator);
        }
        if years == RandomYears::PreferQuadrature
            && let Some(trajectory) = quadrature::over_years(case, integrator.state())
        {
            return Ok(trajectory);
        }
        sample::of_constant_resident(case, integrator)
    }

    /// Cuts one period into the steps of a map, or into equal stretches of a flow.
    fn one_period(
        case: &Case,
        mut integrator: ResidentIntegrator,
        period: f64,
    ) -> Result<Self, Halt> {
        let count = match case.model.clock() {
            Clock::Steps => period as usize,
            Clock::Flow => SUBINTERVALS_PER_PERIOD,
        };
        let start = integrator.time();
        let mut subintervals = Vec::with_capacity(count);
        for index in 1..=count {
            let end = evenly_spaced(start, start + period, index, count + 1);
            subintervals.push(integrator.advance(end - integrator.time(), Vec::new())?);
        }
        Ok(Self { subintervals, schedule: Schedule::Periodic })
    }

    /// Whether the trajectory is a sample, so that what follows from it has a standard error.
    pub fn is_sampled(&self) -> bool {
        matches!(self.schedule, Schedule::Sampled(_))
    }

    /// The relative tolerance to which the resident is integrated.
    pub fn tolerance(&self) -> f64 {
        if self.is_sampled() { SAMPLE_TOLERANCE } else { PERIODIC_TOLERANCE }
    }

    /// The terms of a long-run mean: the index of a subinterval, and its weight. The weights sum to 1.
    pub fn weights(&self) -> Vec<(usize, f64)> {
        let mut terms: Vec<(usize, f64)> = match &self.schedule {
            Schedule::Periodic => (0..self.subintervals.len()).map(|index| (index, 1.0)).collect(),
            Schedule::Sampled(order) => order.iter().map(|&index| (index, 1.0)).collect(),
            Schedule::Quadrature(years) => years.iter().map(|year| year.fine).enumerate().collect(),
        };
        let total: f64 = terms.iter().map(|(_, weight)| weight).sum();
        for (_, weight) in &mut terms {
            *weight /= total;
        }
        terms
    }

    /// The first of the subintervals with the greatest weight.
    pub fn likeliest_subinterval(&self) -> &Subinterval {
        // `max_by` returns the last of equal terms.
        let heaviest = self.weights().into_iter().rev().max_by(|(_, a), (_, b)| a.total_cmp(b));
        &self.subintervals[heaviest.map_or(0, |(index, _)| index)]
    }

    /// The first unknown that has not settled into its long run by the end of a sample.
    pub fn drifting_unknown(&self) -> Option<usize> {
        let Schedule::Sampled(order) = &self.schedule else { return None };
        (0..self.subintervals[0].census.len()).find(|&unknown| self.drifts(order, unknown))
    }

    /// Whether an unknown's mean differs between the first quarter of the batches and the last.
    fn drifts(&self, order: &[usize], unknown: usize) -> bool {
        let mut batch_means = Vec::with_capacity(BATCHES_WITH_WARM_UP);
        for batch in order.chunks(order.len() / BATCHES_WITH_WARM_UP) {
            let sum: f64 =
                batch.iter().map(|&index| self.subintervals[index].census[unknown]).sum();
            batch_means.push(sum / batch.len() as f64);
        }
        let quarter = BATCHES / 4;
        let early = sample_mean(&batch_means[1..=quarter]);
        let late = sample_mean(&batch_means[batch_means.len() - quarter..]);
        let noise = DRIFT_STANDARD_ERRORS * early.error.hypot(late.error);
        (late.value - early.value).abs() > noise.max(DRIFT_SHARE * peak(&batch_means))
    }
}

/// The cost of a subinterval that holds a flow, in units of one step of a small map.
const FLOW_COST: usize = 48;
/// The cost of a subinterval in which a kernel's transform needs a quadrature of its own.
const NUMERIC_KERNEL_COST: usize = 256;
/// The number of entries in the Jacobian of a small map.
const SMALL_JACOBIAN_ENTRIES: usize = 16;

/// The rough cost of linearising one subinterval, in units of one step of a small map.
fn subinterval_cost(case: &Case) -> usize {
    let model = case.model;
    let has_changing_numeric_kernel = model.called_kernels().any(|kernel| {
        kernel.needs_quadrature() && (!kernel.is_constant() || kernel.is_random(&model.setup))
    });
    let cost_if_small = if has_changing_numeric_kernel {
        NUMERIC_KERNEL_COST
    } else if model.has_flow() {
        FLOW_COST
    } else {
        1
    };
    cost_if_small * model.setup.states.len().pow(2).div_ceil(SMALL_JACOBIAN_ENTRIES)
}
