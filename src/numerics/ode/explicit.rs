//! One attempt at an explicit step, of one system or of many side by side, with the same rounding.

use super::tableau::Tableau;

/// The most stages between the two ends of a step.
const INNER: usize = 11;

/// What an attempt reads and writes, besides the state at its start.
#[derive(Clone, Default)]
pub struct Attempt {
    /// The rates at the start and at the end.
    pub first: Vec<f64>,
    pub last: Vec<f64>,
    pub next: Vec<f64>,
    pub error: Vec<f64>,
    inner: Vec<f64>,
}

/// Σ weight·stage for one unknown. The weights are known when compiling, so those that are 0 cost nothing.
#[inline(always)]
fn blend<const S: usize>(weights: &[f64], stages: &[&[f64]; S], i: usize) -> f64 {
    let mut sum = weights[0] * stages[0][i];
    for stage in 1..S {
        if stage < weights.len() && weights[stage] != 0.0 {
            sum += weights[stage] * stages[stage][i];
        }
    }
    sum
}

/// As arguments, the slices are known not to overlap, which lets the loop vectorise.
#[inline(always)]
fn fill(out: &mut [f64], value: impl Fn(usize) -> f64) {
    for i in 0..out.len() {
        out[i] = value(i);
    }
}

impl Attempt {
    pub fn new(size: usize) -> Self {
        let [first, last, next, error] = [0; 4].map(|_| vec![0.0; size]);
        Self { first, last, next, error, inner: vec![0.0; INNER * size] }
    }

    #[inline(always)]
    fn stage<T: Tableau, const S: usize>(
        &mut self,
        y: &[f64],
        h: &impl Fn(usize) -> f64,
        rates: &mut impl FnMut(f64, &[f64], &mut [f64]),
    ) {
        if S > T::STAGES.len() {
            return;
        }
        let n = y.len();
        let mut stages = [&self.first[..n]; S];
        for stage in 1..S {
            stages[stage] = &self.inner[(stage - 1) * n..][..n];
        }
        fill(
            &mut self.next[..n],
            #[inline(always)]
            |i| y[i] + h(i) * blend(T::STAGES[S - 1], &stages, i),
        );
        let out =
            if S == T::STAGES.len() { &mut self.last } else { &mut self.inner[(S - 1) * n..] };
        rates(T::NODES[S - 1], &self.next, &mut out[..n]);
    }

    /// Unknown `i` steps by `h(i)`. `rates` is given the share of the step, a state, and room for its rates.
    #[inline(always)]
    pub fn make<T: Tableau>(
        &mut self,
        y: &[f64],
        h: impl Fn(usize) -> f64,
        mut rates: impl FnMut(f64, &[f64], &mut [f64]),
    ) {
        macro_rules! stages {
            ($($stage:literal)*) => { $(self.stage::<T, $stage>(y, &h, &mut rates);)* };
        }
        stages!(1 2 3 4 5 6 7 8 9 10 11 12);
        let n = y.len();
        let mut stages = [&self.first[..n]; INNER + 2];
        for stage in 1..T::STAGES.len() {
            stages[stage] = &self.inner[(stage - 1) * n..][..n];
        }
        stages[T::STAGES.len()] = &self.last[..n];
        fill(
            &mut self.error[..n],
            #[inline(always)]
            |i| {
                let error = h(i) * blend(T::ERRORS[0], &stages, i);
                let Some(cruder) = T::ERRORS.get(1) else { return error };
                let both = error.abs() + 0.1 * (h(i) * blend(cruder, &stages, i)).abs();
                if both == 0.0 { 0.0 } else { error * (error.abs() / both) }
            },
        );
    }
}
