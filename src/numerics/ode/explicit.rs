//! One attempt at a step of an explicit Runge–Kutta pair. With sums over the earlier stages,
//!
//! ```text
//! kᵢ = f(t + cᵢ·h, y + h·Σ aᵢⱼ·kⱼ)        y₊ = y + h·Σ bⱼ·kⱼ        error = h·Σ eⱼ·kⱼ
//! ```
//!
//! The last stage is f(t + h, y₊), which is also the first of the next step. Each unknown may have a
//! step of its own, so that many systems can lie side by side and still be rounded as each is alone.

use super::tableau::Tableau;

/// The most stages between the first and the last, in any tableau.
const MOST_INNER_STAGES: usize = 11;
/// The weight of the cruder error estimate where a tableau has two, as in DOP853.
const CRUDER_ERROR_WEIGHT: f64 = 0.1;

/// What an attempt at a step reads and writes, besides the state at its start.
#[derive(Clone, Default)]
pub struct Attempt {
    /// The rates at the start of the step, which the caller supplies.
    pub initial_rates: Vec<f64>,
    /// The rates at the end of the step.
    pub final_rates: Vec<f64>,
    /// The state y₊ at the end of the step. Until then it holds the argument of each stage.
    pub next: Vec<f64>,
    /// The estimate of the step's error in each unknown.
    pub error: Vec<f64>,
    /// The stages between the first and the last, one after another.
    inner_stages: Vec<f64>,
}

/// Σ weight·stage for the unknown `i`. The weights are known when compiling, so those that are 0
/// cost nothing.
#[inline(always)]
fn weighted_sum<const S: usize>(weights: &[f64], stages: &[&[f64]; S], i: usize) -> f64 {
    let mut sum = weights[0] * stages[0][i];
    for stage in 1..S {
        if stage < weights.len() && weights[stage] != 0.0 {
            sum += weights[stage] * stages[stage][i];
        }
    }
    sum
}

/// Sets `out[i]` = `value(i)`. As an argument of a function, `out` is known not to overlap what
/// `value` reads, which lets the loop vectorise.
#[inline(always)]
fn fill(out: &mut [f64], value: impl Fn(usize) -> f64) {
    for i in 0..out.len() {
        out[i] = value(i);
    }
}

/// Combines an `error` estimate e with a `cruder` one ê into e·|e|/(|e| + |ê|/10). For estimates of
/// orders 5 and 3 that falls like h⁸.
#[inline(always)]
fn sharpened_error(error: f64, cruder: f64) -> f64 {
    let total = error.abs() + CRUDER_ERROR_WEIGHT * cruder.abs();
    if total == 0.0 { 0.0 } else { error * (error.abs() / total) }
}

impl Attempt {
    /// Makes room for `size` unknowns.
    pub fn new(size: usize) -> Self {
        Self {
            initial_rates: vec![0.0; size],
            final_rates: vec![0.0; size],
            next: vec![0.0; size],
            error: vec![0.0; size],
            inner_stages: vec![0.0; MOST_INNER_STAGES * size],
        }
    }

    /// Attempts a step from `y`, in which the unknown `i` advances by `h(i)`. `rates(c, state, out)`
    /// evaluates f at the share c of the step.
    #[inline(always)]
    pub fn step<T: Tableau>(
        &mut self,
        y: &[f64],
        h: impl Fn(usize) -> f64,
        mut rates: impl FnMut(f64, &[f64], &mut [f64]),
    ) {
        // Each stage is compiled apart, so that its weights are constants.
        macro_rules! stages {
            ($($stage:literal)*) => { $(self.evaluate_stage::<T, $stage>(y, &h, &mut rates);)* };
        }
        stages!(1 2 3 4 5 6 7 8 9 10 11 12);
        self.estimate_error::<T>(y.len(), &h);
    }

    /// Evaluates the stage with the index `S`, counted from 0, if the tableau has so many.
    #[inline(always)]
    fn evaluate_stage<T: Tableau, const S: usize>(
        &mut self,
        y: &[f64],
        h: &impl Fn(usize) -> f64,
        rates: &mut impl FnMut(f64, &[f64], &mut [f64]),
    ) {
        if S > T::STAGE_WEIGHTS.len() {
            return;
        }
        let n = y.len();
        let mut earlier = [&self.initial_rates[..n]; S];
        for stage in 1..S {
            earlier[stage] = &self.inner_stages[(stage - 1) * n..][..n];
        }
        fill(
            &mut self.next[..n],
            #[inline(always)]
            |i| y[i] + h(i) * weighted_sum(T::STAGE_WEIGHTS[S - 1], &earlier, i),
        );
        let is_last = S == T::STAGE_WEIGHTS.len();
        let out =
            if is_last { &mut self.final_rates } else { &mut self.inner_stages[(S - 1) * n..] };
        rates(T::NODES[S - 1], &self.next, &mut out[..n]);
    }

    /// Estimates the error in each of the `n` unknowns, once all stages are known.
    #[inline(always)]
    fn estimate_error<T: Tableau>(&mut self, n: usize, h: &impl Fn(usize) -> f64) {
        let last = T::STAGE_WEIGHTS.len();
        let mut stages = [&self.initial_rates[..n]; MOST_INNER_STAGES + 2];
        for stage in 1..last {
            stages[stage] = &self.inner_stages[(stage - 1) * n..][..n];
        }
        stages[last] = &self.final_rates[..n];
        fill(
            &mut self.error[..n],
            #[inline(always)]
            |i| {
                let error = h(i) * weighted_sum(T::ERROR_WEIGHTS, &stages, i);
                match T::CRUDER_ERROR_WEIGHTS {
                    Some(weights) => {
                        sharpened_error(error, h(i) * weighted_sum(weights, &stages, i))
                    }
                    None => error,
                }
            },
        );
    }
}
