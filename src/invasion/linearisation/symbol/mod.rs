//! The symbol of the linearisation about a uniform resident: the matrix by which it multiplies the
//! amplitudes w of a perturbation e^(−sx)·w.
//!
//! On that shape a convolution with the kernel k is multiplication by its moment generating
//! function ∫ k(y)·e^(sy) dy, and diffusion D with drift v is multiplication by D·s² + v·s. Each
//! subinterval of the base trajectory thus has a transfer matrix Φₖ(s), and the growth is that of
//! the product ⋯Φ₂(s)·Φ₁(s). A flow at equilibrium has a matrix of rates A(s) instead.
//!
//! This file stores the factors and reads scales from them. `exponent` takes a real s, which gives
//! spreading speeds, and `dispersion` an imaginary s, which gives the dispersion relation.

mod dispersion;
mod exponent;
mod factor;
mod kernel_call;

use self::factor::{Factor, LinearStage, Node};
use self::kernel_call::KernelCall;
use super::base_trajectory::{Schedule, Subinterval};
use super::lineariser::{JacobianPath, StagePath};
use super::stage_jacobian::StageJacobian;
use crate::diagnostic::Halt;
use crate::model::Case;
use crate::model::tiny::RARE;
use crate::numerics::linalg::Matrix;
use crate::numerics::system::Clock;

/// A density, or a coefficient in proportion to one, is that of a rare invader below this. It is
/// above `RARE` because the invader may grow within a cycle.
const NEGLIGIBLE_DENSITY: f64 = 1e10 * RARE;
/// The most subintervals from which length scales are read.
const MAX_SUBINTERVALS_FOR_LENGTHS: usize = 16;

/// The linearisation along a whole base trajectory, on one time mesh, as a function of s.
pub struct Symbol {
    /// Whether the model is a map or an endless flow.
    pub clock: Clock,
    /// The linearisation in each subinterval.
    factors: Vec<Factor>,
    /// How the subintervals follow each other.
    schedule: Schedule,
    /// The kernels that the factors refer to. Each is transformed once for a given s.
    kernel_calls: Vec<KernelCall>,
    /// For each kernel of the model, its index in `kernel_calls` if that entry can be used again.
    reusable_calls: Vec<Option<usize>>,
}

impl Symbol {
    /// A symbol that has no factors yet.
    pub(super) fn new(case: &Case, schedule: Schedule) -> Self {
        Self {
            clock: case.model.clock(),
            factors: Vec::new(),
            schedule,
            kernel_calls: Vec::new(),
            reusable_calls: vec![None; case.model.kernels.len()],
        }
    }

    /// Appends the factor of the next subinterval, from the Jacobians along it.
    pub(super) fn push(
        &mut self,
        case: &Case,
        subinterval: &Subinterval,
        path: JacobianPath,
    ) -> Result<(), Halt> {
        let mut year = None;
        if !subinterval.draws.is_empty() && case.model.has_random_coefficients {
            year = Some(case.with_draws(&subinterval.draws)?);
            for (kernel, reusable) in case.model.kernels.iter().zip(&mut self.reusable_calls) {
                if kernel.is_random(&case.model.setup) {
                    *reusable = None;
                }
            }
        }
        let case = year.as_ref().unwrap_or(case);
        let mut stages = Vec::with_capacity(path.stages.len());
        for (index, StagePath { jacobians, step_lengths }) in path.stages.into_iter().enumerate() {
            let stage = &case.model.stages[index];
            let mut nodes = Vec::with_capacity(jacobians.len());
            for jacobian in jacobians {
                let mut calls = Vec::with_capacity(stage.calls.len());
                for (call, &kernel) in stage.calls.iter().enumerate() {
                    calls.push(self.register_call(case, &jacobian, call, kernel)?);
                }
                nodes.push(Node { jacobian, calls });
            }
            stages.push(LinearStage::new(case, index, nodes, step_lengths)?);
        }
        self.factors.push(Factor { stages, duration: subinterval.duration });
        Ok(())
    }

    /// Appends a placeholder for a subinterval that is left out.
    pub(super) fn push_omitted(&mut self) {
        self.factors.push(Factor::default());
    }

    /// The index in `kernel_calls` of a stage's `call` of one of the model's kernels, at the state
    /// of `jacobian`. A constant kernel is stored only once.
    fn register_call(
        &mut self,
        case: &Case,
        jacobian: &StageJacobian,
        call: usize,
        kernel: usize,
    ) -> Result<usize, Halt> {
        if let Some(index) = self.reusable_calls[kernel] {
            return Ok(index);
        }
        let dispersal = &case.model.kernels[kernel];
        let mut kernel_call = KernelCall::new(case, dispersal, jacobian)?;
        // Only a periodic trajectory has a dispersion relation, and a change in the kernel of a
        // rare invader moves nobody.
        if !dispersal.is_constant()
            && matches!(self.schedule, Schedule::Periodic)
            && jacobian.kernel_argument(call).abs() > NEGLIGIBLE_DENSITY
        {
            kernel_call.find_sensitivities(case, dispersal, jacobian);
        }
        let index = self.kernel_calls.len();
        self.kernel_calls.push(kernel_call);
        if dispersal.is_constant() {
            self.reusable_calls[kernel] = Some(index);
        }
        Ok(index)
    }

    /// The factors that have a share in the long run.
    fn likely_factors(&self) -> impl Iterator<Item = &Factor> {
        let likely = (0..self.factors.len()).filter(|&index| !self.schedule.is_negligible(index));
        likely.map(|index| &self.factors[index])
    }

    /// Whether any stage disperses by a kernel.
    pub fn has_kernels(&self) -> bool {
        !self.kernel_calls.is_empty()
    }

    /// The period of the base trajectory. A flow at equilibrium and an aperiodic resident have none.
    pub fn period(&self) -> Option<f64> {
        let duration: f64 = self.factors.iter().map(|factor| factor.duration).sum();
        (matches!(self.schedule, Schedule::Periodic) && duration > 0.0).then_some(duration)
    }

    fn is_flow_at_equilibrium(&self) -> bool {
        self.clock == Clock::Flow && self.factors[0].duration == 0.0
    }

    /// The time average of the state over a subinterval that is a stretch of flow.
    pub(super) fn mean_state_in(&self, subinterval: usize) -> Vec<f64> {
        self.factors[subinterval].mean_state()
    }

    /// For each state variable, the largest magnitude that it takes on the base trajectory.
    pub fn peak_magnitudes(&self) -> Vec<f64> {
        let mut peaks: Vec<f64> = Vec::new();
        for jacobian in self.likely_factors().flat_map(Factor::jacobians) {
            // Stages differ in the number of variables that they read.
            peaks.resize(peaks.len().max(jacobian.state.len()), 0.0);
            for (peak, value) in peaks.iter_mut().zip(&jacobian.state) {
                *peak = peak.max(value.abs());
            }
        }
        peaks
    }

    /// For each pair among the first `count` state variables, the derivative of largest magnitude
    /// anywhere on the base trajectory, or NaN if one is NaN. Only gradients depend on `s` here.
    pub fn strongest_couplings(&self, count: usize, s: f64) -> Matrix {
        let variables: Vec<usize> = (0..count).collect();
        let mut strongest = Matrix::zeros((count, count));
        for jacobian in self.likely_factors().flat_map(Factor::jacobians) {
            let couplings = jacobian.symbol_without_kernels(&variables, s);
            strongest.zip_mut_with(&couplings, |strongest, &coupling| {
                if coupling.is_nan() || coupling.abs() > strongest.abs() {
                    *strongest = coupling;
                }
            });
        }
        strongest
    }

    /// Whether some map among the stages has a negative derivative among these state variables, and
    /// so can turn them negative.
    pub fn turns_negative(&self, variables: &[usize]) -> bool {
        let is_negative_map = |stage: &LinearStage| match &stage.nodes[..] {
            [map] => map.jacobian.well_mixed(variables).iter().any(|&derivative| derivative < 0.0),
            _ => false,
        };
        self.clock == Clock::Steps
            && self.likely_factors().flat_map(|factor| &factor.stages).any(is_negative_map)
    }

    /// For each kernel call of each stage in the first subinterval, the logarithm of its moment
    /// generating function at `s`. It is `None` if a kernel changes within its stage.
    pub fn log_moments(&self, s: f64) -> Option<Vec<f64>> {
        let mut log_moments = Vec::new();
        for LinearStage { nodes, .. } in &self.factors[0].stages {
            let calls = &nodes[0].calls;
            if nodes.iter().any(|node| node.calls != *calls) {
                return None;
            }
            for &call in calls {
                log_moments.push(self.kernel_calls[call].kernel.log_moment(s));
            }
        }
        Some(log_moments)
    }

    /// The shortest and the longest length at which movement matters, or `None` if nothing moves.
    pub fn length_scales(&self) -> Option<[f64; 2]> {
        let stride = self.factors.len().div_ceil(MAX_SUBINTERVALS_FOR_LENGTHS);
        let mut lengths = Vec::new();
        for factor in self.likely_factors().step_by(stride) {
            lengths.extend(factor.movement_lengths(self.clock));
        }
        for call in &self.kernel_calls {
            lengths.extend([call.kernel.width(), call.kernel.shift.abs()]);
        }
        lengths.retain(|length| length.is_normal());
        let shortest = lengths.iter().copied().reduce(f64::min)?;
        let longest = lengths.iter().copied().reduce(f64::max)?;
        Some([shortest, longest])
    }
}
