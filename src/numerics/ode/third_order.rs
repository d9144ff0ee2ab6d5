//! Steps of third order for large systems y′ = f(t, y) with a structured Jacobian, as in the
//! method of lines. Each step comes with an error estimate from an embedded second-order result.
//!
//! The explicit step is that of Bogacki & Shampine (1989):
//!
//! ```text
//! k₁ = f(t, y)    k₂ = f(t + h/2, y + h·k₁/2)    k₃ = f(t + 3h/4, y + 3h·k₂/4)
//! y₊ = y + h·(2k₁ + 3k₂ + 4k₃)/9                 k₄ = f(t + h, y₊)
//! error = h·(−5k₁/72 + k₂/12 + k₃/9 − k₄/8)
//! ```
//!
//! The linearly implicit step is the Rosenbrock-W method ROS34PW2 of Rang & Angermann (2005), which
//! keeps its order when the matrix W is only an approximation of the Jacobian. With sums over j < i,
//!
//! ```text
//! kᵢ = h·f(t + αᵢ·h, y + Σ αᵢⱼ·kⱼ) + h·W·(γ·kᵢ + Σ γᵢⱼ·kⱼ) + γᵢ·h²·∂f/∂t
//! αᵢ = Σ αᵢⱼ    γᵢ = γ + Σ γᵢⱼ
//! ```
//!
//! and over the four stages y₊ = y + Σ bᵢ·kᵢ and error = Σ (bᵢ − b̂ᵢ)·kᵢ.

use crate::diagnostic::Halt;
use crate::execution::simd::wide;
use crate::execution::{strips, task};
use crate::numerics::system::{Jacobian, System};

/// The diagonal coefficient γ of ROS34PW2.
const GAMMA: f64 = 0.435_866_521_508_459;
/// The coefficients αᵢⱼ of ROS34PW2, with a row for each stage.
const ALPHA: [[f64; 3]; 4] = [
    [0.0; 3],
    [0.871_733_043_016_918, 0.0, 0.0],
    [0.844_570_600_153_694_2, -0.112_990_642_364_841_85, 0.0],
    [0.0, 0.0, 1.0],
];
/// The coefficients γᵢⱼ of ROS34PW2 below the diagonal, with a row for each stage.
const GAMMA_LOWER: [[f64; 3]; 4] = [
    [0.0; 3],
    [-0.871_733_043_016_918, 0.0, 0.0],
    [-0.903_380_570_130_440_8, 0.054_180_672_388_095_326, 0.0],
    [0.242_123_807_060_953_46, -1.223_250_583_904_514_7, 0.545_260_255_335_102_1],
];
/// The weights bᵢ of the third-order result of ROS34PW2.
const WEIGHTS: [f64; 4] =
    [0.242_123_807_060_953_46, -1.223_250_583_904_514_7, 1.545_260_255_335_102, GAMMA];
/// The weights b̂ᵢ of the embedded second-order result of ROS34PW2.
const EMBEDDED_WEIGHTS: [f64; 4] =
    [0.378_109_031_453_693_7, -0.096_042_292_212_423_18, 0.5, 0.217_933_260_754_229_5];

/// The share of a step over which ∂f/∂t is taken as a forward difference. Without that term a fast
/// unknown lags behind its forcing.
const TIME_DIFFERENCE: f64 = 0.01;

/// The largest h·|λ| to allow in an explicit step, for a real eigenvalue λ < 0. The scheme is stable
/// up to 2.51, so this leaves a margin.
pub const EXPLICIT_STABILITY_LIMIT: f64 = 2.0;

/// Whether the rates f depend on the time. If so, an implicit step evaluates them once more.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Forcing {
    Autonomous,
    Forced,
}

/// The working vectors of the two schemes, which may take turns from one step to the next.
pub struct ThirdOrder {
    /// Whether f depends on the time.
    forcing: Forcing,
    /// The matrix W, with the factors of I − γ·h·W.
    jacobian: Jacobian,
    /// The stages k₁ to k₄.
    stages: [Vec<f64>; 4],
    /// The argument of f in a stage, and then the right-hand side of that stage's linear system.
    scratch: Vec<f64>,
    /// The product h·∂f/∂t, or empty if f does not depend on the time.
    time_derivative: Vec<f64>,
    /// The estimate of the last step's error in each unknown.
    pub error: Vec<f64>,
    /// Whether k₁ already holds f at the start of the next step.
    knows_initial_rates: bool,
    /// Whether k₄ holds f at the end of the last step, as it does after an explicit one.
    knows_final_rates: bool,
}

impl ThirdOrder {
    /// The first step must be preceded by [`Self::restart`].
    pub fn new(forcing: Forcing) -> Self {
        Self {
            forcing,
            jacobian: Jacobian::for_solving(),
            stages: Default::default(),
            scratch: Vec::new(),
            time_derivative: Vec::new(),
            error: Vec::new(),
            knows_initial_rates: false,
            knows_final_rates: false,
        }
    }

    /// Prepares for a state with `size` unknowns that need not follow from the last step.
    pub fn restart(&mut self, size: usize) {
        for buffer in self.stages.iter_mut().chain([&mut self.scratch, &mut self.error]) {
            task::checkpoint();
            buffer.resize(size, 0.0);
        }
        self.knows_initial_rates = false;
    }

    /// Accepts the last step, so that the next starts where it ended. The last stage of an explicit
    /// step then serves as the first of the next ("first same as last").
    pub fn accept(&mut self) {
        self.stages.swap(0, 3);
        self.knows_initial_rates = self.knows_final_rates;
    }

    /// Attempts a Bogacki–Shampine step of length `h` from `y`, and writes its result into `next`.
    pub fn explicit_step<F: System>(
        &mut self,
        flow: &mut F,
        t: f64,
        h: f64,
        y: &[f64],
        next: &mut [f64],
    ) -> Result<(), Halt> {
        let [k1, k2, k3, k4] = &mut self.stages;
        if !self.knows_initial_rates {
            flow.eval(t, y, k1)?;
        }
        self.knows_initial_rates = true;
        self.knows_final_rates = true;

        combine(&mut self.scratch, Some(y), [(0.5 * h, k1)]);
        flow.eval(t + 0.5 * h, &self.scratch, k2)?;
        combine(&mut self.scratch, Some(y), [(0.75 * h, k2)]);
        flow.eval(t + 0.75 * h, &self.scratch, k3)?;
        combine(next, Some(y), [(2.0 / 9.0 * h, k1), (h / 3.0, k2), (4.0 / 9.0 * h, k3)]);
        flow.eval(t + h, next, k4)?;

        let terms = [(-5.0 / 72.0 * h, &k1[..]), (h / 12.0, k2), (h / 9.0, k3), (-h / 8.0, k4)];
        combine(&mut self.error, None, terms);
        Ok(())
    }

    /// Attempts a ROS34PW2 step of length `h` from `y`, and writes its result into `next`.
    pub fn implicit_step<F: System>(
        &mut self,
        flow: &mut F,
        t: f64,
        h: f64,
        y: &[f64],
        next: &mut [f64],
    ) -> Result<(), Halt> {
        self.knows_initial_rates = false;
        self.knows_final_rates = false;
        self.first_implicit_stage(flow, t, h, y)?;
        self.later_implicit_stage::<1, F>(flow, t, h, y)?;
        self.later_implicit_stage::<2, F>(flow, t, h, y)?;
        self.later_implicit_stage::<3, F>(flow, t, h, y)?;

        combine(next, Some(y), weighted::<4>(&WEIGHTS, &self.stages));
        let error_weights: [f64; 4] = std::array::from_fn(|i| WEIGHTS[i] - EMBEDDED_WEIGHTS[i]);
        combine(&mut self.error, None, weighted::<4>(&error_weights, &self.stages));
        Ok(())
    }

    /// Factors I − γ·h·W, finds h·∂f/∂t, and solves (I − γ·h·W)·k₁ = h·f + γ·h²·∂f/∂t.
    fn first_implicit_stage<F: System>(
        &mut self,
        flow: &mut F,
        t: f64,
        h: f64,
        y: &[f64],
    ) -> Result<(), Halt> {
        let k1 = &mut self.stages[0];
        self.jacobian.linearize_and_factor(flow, t, y, k1, GAMMA * h)?;
        if self.forcing == Forcing::Forced {
            self.time_derivative.resize(y.len(), 0.0);
            flow.eval(t + TIME_DIFFERENCE * h, y, &mut self.time_derivative)?;
            for (later_rate, rate) in self.time_derivative.iter_mut().zip(k1.iter()) {
                *later_rate = (*later_rate - rate) / TIME_DIFFERENCE;
            }
        }
        for rate in k1.iter_mut() {
            *rate *= h;
        }
        for (right_side, derivative) in k1.iter_mut().zip(&self.time_derivative) {
            *right_side += GAMMA * h * derivative;
        }
        self.jacobian.solve(k1);
        Ok(())
    }

    /// Finds the stage with index `I`, counted from 0. With g = Σ γᵢⱼ·kⱼ/γ it solves
    /// (I − γ·h·W)·(kᵢ + g) = h·f + g + γᵢ·h²·∂f/∂t, a form that needs no product with W.
    fn later_implicit_stage<const I: usize, F: System>(
        &mut self,
        flow: &mut F,
        t: f64,
        h: f64,
        y: &[f64],
    ) -> Result<(), Halt> {
        // The error is estimated only after the last stage, so until then its vector holds g.
        let g = &mut self.error;
        combine(&mut self.scratch, Some(y), weighted::<I>(&ALPHA[I], &self.stages));
        combine(g, None, weighted::<I>(&GAMMA_LOWER[I].map(|gamma| gamma / GAMMA), &self.stages));

        let stage = &mut self.stages[I];
        flow.eval(t + h * ALPHA[I].iter().sum::<f64>(), &self.scratch, stage)?;
        combine(&mut self.scratch, None, [(h, &stage[..]), (1.0, g)]);
        let weight = h * (GAMMA + GAMMA_LOWER[I].iter().sum::<f64>());
        for (right_side, derivative) in self.scratch.iter_mut().zip(&self.time_derivative) {
            *right_side += weight * derivative;
        }

        self.jacobian.solve(&mut self.scratch);
        combine(stage, Some(&self.scratch), [(-1.0, g)]);
        Ok(())
    }
}

/// Pairs the first `N` stages with their weights, as the terms for [`combine`].
#[inline(always)]
fn weighted<'s, const N: usize>(weights: &[f64], stages: &'s [Vec<f64>]) -> [(f64, &'s [f64]); N] {
    std::array::from_fn(|j| (weights[j], &stages[j][..]))
}

/// Sets `out` = `base` + Σ weight·vector over the `terms`. A missing `base` counts as zero.
fn combine<const N: usize>(out: &mut [f64], base: Option<&[f64]>, terms: [(f64, &[f64]); N]) {
    task::checkpoint();
    strips::each(out, |first, out| {
        let weights = terms.map(|(weight, _)| weight);
        let vectors = terms.map(|(_, vector)| &vector[first..]);
        wide(
            #[inline(always)]
            move || match base.map(|base| &base[first..][..out.len()]) {
                Some(base) => weighted_sum(
                    out,
                    weights,
                    vectors,
                    #[inline(always)]
                    |i, sum| base[i] + sum,
                ),
                None => weighted_sum(
                    out,
                    weights,
                    vectors,
                    #[inline(always)]
                    |_, sum| sum,
                ),
            },
        )
    });
}

/// Sets `out[i]` = `add_base(i, Σ weight·vector[i])`. As arguments of a function the slices are known
/// not to overlap, which lets the loop vectorise.
#[inline(always)]
fn weighted_sum<const N: usize>(
    out: &mut [f64],
    weights: [f64; N],
    vectors: [&[f64]; N],
    add_base: impl Fn(usize, f64) -> f64,
) {
    let vectors: [&[f64]; N] = std::array::from_fn(|k| &vectors[k][..out.len()]);
    for i in 0..out.len() {
        let mut sum = weights[0] * vectors[0][i];
        for k in 1..N {
            sum += weights[k] * vectors[k][i];
        }
        out[i] = add_base(i, sum);
    }
}
