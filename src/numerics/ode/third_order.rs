//! Steps of third order for large systems that bring their own linear solver, as in the method of
//! lines: explicit (Bogacki & Shampine 1989) or linearly implicit (ROS34PW2 of Rang & Angermann
//! 2005, which keeps its order with an approximate Jacobian).

use crate::execution::simd::wide;
use crate::execution::{strips, task};

const GAMMA: f64 = 0.435_866_521_508_459;
const ALPHA: [[f64; 3]; 4] = [
    [0.0; 3],
    [0.871_733_043_016_918, 0.0, 0.0],
    [0.844_570_600_153_694_2, -0.112_990_642_364_841_85, 0.0],
    [0.0, 0.0, 1.0],
];
const GAMMAS: [[f64; 3]; 4] = [
    [0.0; 3],
    [-0.871_733_043_016_918, 0.0, 0.0],
    [-0.903_380_570_130_440_8, 0.054_180_672_388_095_326, 0.0],
    [0.242_123_807_060_953_46, -1.223_250_583_904_514_7, 0.545_260_255_335_102_1],
];
const WEIGHTS: [f64; 4] =
    [0.242_123_807_060_953_46, -1.223_250_583_904_514_7, 1.545_260_255_335_102, GAMMA];
const EMBEDDED: [f64; 4] =
    [0.378_109_031_453_693_7, -0.096_042_292_212_423_18, 0.5, 0.217_933_260_754_229_5];

/// The share of a step over which ∂rates/∂t is taken. Without it a fast unknown lags behind its forcing.
const AHEAD: f64 = 0.01;

/// The explicit scheme is stable for real eigenvalues down to −2.51/h; this leaves a margin.
pub const STABILITY: f64 = 2.0;

pub trait LargeFlow {
    type Error;

    fn rates(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Self::Error>;
    /// Whether the rates depend on `t`.
    fn is_forced(&self) -> bool;
    /// Prepares to solve with `shift` − W, where W is about the Jacobian at this state.
    fn factor(&mut self, t: f64, y: &[f64], shift: f64) -> Result<(), Self::Error>;
    fn solve(&mut self, x: &mut [f64]);
}

#[derive(Default)]
pub struct ThirdOrder {
    stages: [Vec<f64>; 4],
    input: Vec<f64>,
    /// The step times ∂rates/∂t; empty if that is 0.
    forcing: Vec<f64>,
    /// The estimate of the last step's error.
    pub error: Vec<f64>,
    /// Whether the first stage holds the rates at the start of the next step.
    has_rates: bool,
    /// Whether the last stage holds those at the end of the last step.
    ends_with_rates: bool,
}

/// `out` = `base` + Σ weight·stage.
fn combine<const N: usize>(out: &mut [f64], base: Option<&[f64]>, terms: [(f64, &[f64]); N]) {
    // As arguments, the slices are known not to overlap, which lets the loop vectorise.
    #[inline(always)]
    fn add<const N: usize>(
        out: &mut [f64],
        weights: [f64; N],
        stages: [&[f64]; N],
        base: impl Fn(usize, f64) -> f64,
    ) {
        let stages: [&[f64]; N] = std::array::from_fn(|k| &stages[k][..out.len()]);
        for i in 0..out.len() {
            let mut sum = weights[0] * stages[0][i];
            for k in 1..N {
                sum += weights[k] * stages[k][i];
            }
            out[i] = base(i, sum);
        }
    }
    task::checkpoint();
    strips::each(out, |from, out| {
        let (weights, stages) = (terms.map(|term| term.0), terms.map(|term| &term.1[from..]));
        wide(
            #[inline(always)]
            move || match base.map(|base| &base[from..][..out.len()]) {
                Some(base) => add(
                    out,
                    weights,
                    stages,
                    #[inline(always)]
                    |i, sum| base[i] + sum,
                ),
                None => add(
                    out,
                    weights,
                    stages,
                    #[inline(always)]
                    |_, sum| sum,
                ),
            },
        )
    });
}

impl ThirdOrder {
    /// Prepares for a state of this size that need not follow from the last step.
    pub fn restart(&mut self, size: usize) {
        let buffers = self.stages.iter_mut().chain([&mut self.input, &mut self.error]);
        for buffer in buffers {
            task::checkpoint();
            buffer.resize(size, 0.0);
        }
        self.has_rates = false;
    }

    /// The next step starts where the last one ended.
    pub fn accept(&mut self) {
        self.stages.swap(0, 3);
        self.has_rates = self.ends_with_rates;
    }

    pub fn explicit<F: LargeFlow>(
        &mut self,
        flow: &mut F,
        (t, h): (f64, f64),
        y: &[f64],
        next: &mut [f64],
    ) -> Result<(), F::Error> {
        if !self.has_rates {
            flow.rates(t, y, &mut self.stages[0])?;
        }
        (self.has_rates, self.ends_with_rates) = (true, true);
        for (stage, share) in [(1, 0.5), (2, 0.75)] {
            combine(&mut self.input, Some(y), [(share * h, &self.stages[stage - 1])]);
            flow.rates(t + share * h, &self.input, &mut self.stages[stage])?;
        }
        let [a, b, c, d] = &mut self.stages;
        combine(next, Some(y), [(2.0 / 9.0 * h, a), (h / 3.0, b), (4.0 / 9.0 * h, c)]);
        flow.rates(t + h, next, d)?;
        let terms = [(-5.0 / 72.0 * h, &a[..]), (h / 12.0, b), (h / 9.0, c), (-h / 8.0, d)];
        combine(&mut self.error, None, terms);
        Ok(())
    }

    /// With g = Σ γᵢⱼ·kⱼ/γ, each stage solves (1/(γ·h) − W)·(k + g) = (f + g/h + γᵢ·h·∂f/∂t)/γ.
    pub fn implicit<F: LargeFlow>(
        &mut self,
        flow: &mut F,
        (t, h): (f64, f64),
        y: &[f64],
        next: &mut [f64],
    ) -> Result<(), F::Error> {
        (self.has_rates, self.ends_with_rates) = (false, false);
        flow.factor(t, y, 1.0 / (GAMMA * h))?;
        flow.rates(t, y, &mut self.stages[0])?;
        self.forcing.resize(if flow.is_forced() { y.len() } else { 0 }, 0.0);
        if flow.is_forced() {
            flow.rates(t + AHEAD * h, y, &mut self.forcing)?;
            let pairs = self.forcing.iter_mut().zip(&self.stages[0]);
            pairs.for_each(|(later, now)| *later = (*later - now) / AHEAD);
        }
        self.stages[0].iter_mut().for_each(|rate| *rate *= 1.0 / GAMMA);
        self.stages[0].iter_mut().zip(&self.forcing).for_each(|(rate, gain)| *rate += gain);
        flow.solve(&mut self.stages[0]);
        self.implicit_stage::<1, F>(flow, (t, h), y)?;
        self.implicit_stage::<2, F>(flow, (t, h), y)?;
        self.implicit_stage::<3, F>(flow, (t, h), y)?;
        combine(next, Some(y), [0, 1, 2, 3].map(|j| (WEIGHTS[j], &self.stages[j][..])));
        let terms = [0, 1, 2, 3].map(|j| (WEIGHTS[j] - EMBEDDED[j], &self.stages[j][..]));
        combine(&mut self.error, None, terms);
        Ok(())
    }

    fn implicit_stage<const I: usize, F: LargeFlow>(
        &mut self,
        flow: &mut F,
        (t, h): (f64, f64),
        y: &[f64],
    ) -> Result<(), F::Error> {
        let earlier = |weights: [f64; 3]| {
            std::array::from_fn::<_, I, _>(|j| (weights[j], &self.stages[j][..]))
        };
        combine(&mut self.input, Some(y), earlier(ALPHA[I]));
        combine(&mut self.error, None, earlier(GAMMAS[I].map(|gamma| gamma / GAMMA)));
        flow.rates(t + h * ALPHA[I].iter().sum::<f64>(), &self.input, &mut self.stages[I])?;
        let terms = [(1.0 / GAMMA, &self.stages[I][..]), (1.0 / (GAMMA * h), &self.error)];
        combine(&mut self.input, None, terms);
        let weight = 1.0 + GAMMAS[I].iter().sum::<f64>() / GAMMA;
        self.input.iter_mut().zip(&self.forcing).for_each(|(rate, gain)| *rate += weight * gain);
        flow.solve(&mut self.input);
        combine(&mut self.stages[I], Some(&self.input), [(-1.0, &self.error)]);
        Ok(())
    }
}
