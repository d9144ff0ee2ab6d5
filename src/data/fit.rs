//! Dispersal kernels fitted to distances by maximum likelihood.
//!
//! A kernel k gives the distance r the density 2·k(r) on a line and 2πr·k(r) in the plane. Each
//! family has closed forms for all of its parameters but one, which is found by a scan.

use std::f64::consts::TAU;

use libm::lgamma;

use crate::execution::task;
use crate::numerics::{evenly_spaced, roots};

/// The shapes that are tried. Beyond the last, a family cannot be told from its limit. Distances that
/// span many orders of magnitude need smaller powers too: see `Sample::powers`.
const POWERS: [f64; 2] = [0.04, 200.0];
const STUDENT_SHAPES: [f64; 2] = [1e-4, 1e6];
/// Student's scale is sought between these multiples of the least and the largest distance.
const STUDENT_SCALES: [f64; 2] = [1e-2, 1e2];
/// The step of a scan, and the error of its result, in the logarithm.
const STEP: f64 = 0.35;
const TOLERANCE: f64 = 1e-8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Laplace,
    Gaussian,
    ExponentialPower,
    Student,
    LogNormal,
    Wald,
}

/// Distinct distances, ascending, each with its count.
struct Sample<'a> {
    all: &'a [[f64; 2]],
    count: f64,
    /// 1 on a line and 2 in the plane.
    dimension: f64,
}

#[derive(Clone, Debug)]
pub struct Fit {
    pub family: Family,
    /// Those of `Family::fields`, or why they have no finite values.
    pub fields: Result<Vec<f64>, String>,
    /// Of the distances. In the plane, it leaves out the factors r of those that are 0.
    pub log_likelihood: f64,
    dimension: f64,
}

impl Sample<'_> {
    fn mean(&self, term: impl Fn(f64) -> f64) -> f64 {
        task::checkpoint();
        self.all.iter().map(|[r, count]| count * term(*r)).sum::<f64>() / self.count
    }

    fn largest(&self) -> f64 {
        self.all[self.all.len() - 1][0]
    }

    /// The range of powers b that holds every maximum of the likelihood, given the least distance above 0.
    ///
    /// For small b, the slope of the profile log-likelihood is 1/(2b) − d·(K(b)/b)′, where K is the
    /// cumulant generating function of ln r. If ln r spans a range w, then (K(b)/b)′ ≤ w²/8, so the
    /// likelihood still rises at b = 4/(d·w²). The range starts at half of that.
    fn powers(&self, least: f64) -> [f64; 2] {
        let span = self.largest().ln() - least.ln();
        [POWERS[0].min(2.0 / (self.dimension * span * span)), POWERS[1]]
    }

    /// For exp(−(r/a)^b): the best a, and the mean of the log-likelihood without the factors r.
    fn power(&self, b: f64) -> [f64; 2] {
        let (d, top) = (self.dimension, self.largest());
        let log_a = top.ln() + (b / d * self.mean(|r| (r / top).powf(b))).ln() / b;
        [log_a.exp(), b.ln() - d * log_a - lgamma(d / b) - d / b]
    }

    /// Likewise the best p for (1 + (r/a)²)^−p.
    fn student(&self, a: f64) -> [f64; 2] {
        let (half, sum) = (0.5 * self.dimension, self.mean(|r| (r / a).powi(2).ln_1p()));
        let loss =
            |log: f64| sum * (half + log.exp()) - log_student(a, half + log.exp(), self.dimension);
        let (ends, guess) = (
            STUDENT_SHAPES.map(f64::ln),
            (half / sum).clamp(2.0 * STUDENT_SHAPES[0], 0.5 * STUDENT_SHAPES[1]).ln(),
        );
        let [log, loss] = roots::minimum(ends, [guess, loss(guess)], TOLERANCE, loss);
        [half + log.exp(), -loss]
    }
}

/// The logarithm of the factor in Student's density of the distance.
fn log_student(a: f64, p: f64, dimension: f64) -> f64 {
    2f64.ln() + lgamma(p)
        - lgamma(p - 0.5 * dimension)
        - lgamma(0.5 * dimension)
        - dimension * a.ln()
}

/// The highest local maximum of `f` between two ends, with its value. `None` if there is none, or
/// if `f` is higher in the `limit` beyond the upper end.
fn summit([from, to]: [f64; 2], limit: f64, f: impl Fn(f64) -> f64) -> Option<[f64; 2]> {
    let count = (((to / from).ln() / STEP) as usize).clamp(8, 200);
    let place = |index: usize| evenly_spaced(from.ln(), to.ln(), index, count);
    let scan: Vec<[f64; 2]> =
        (0..count).map(|index| [place(index), -f(place(index).exp())]).collect();
    let peaks = scan.array_windows().filter(|[a, b, c]| b[1] <= a[1] && b[1] < c[1]);
    let refined =
        peaks.map(|[a, b, c]| roots::minimum([a[0], c[0]], *b, TOLERANCE, |log| -f(log.exp())));
    let [log, loss] = refined.min_by(|a, b| a[1].total_cmp(&b[1]))?;
    (-loss > limit).then(|| [log.exp(), -loss])
}

impl Family {
    pub const ALL: [Self; 6] = [
        Self::Laplace,
        Self::Gaussian,
        Self::ExponentialPower,
        Self::Student,
        Self::LogNormal,
        Self::Wald,
    ];
    /// As a file has them, and as results do.
    pub const NAMES: [&str; 6] =
        ["Laplace", "Gaussian", "ExponentialPower", "Student", "LogNormal", "Wald"];
    pub const WORDS: [&str; 6] =
        ["laplace", "gaussian", "exponential_power", "student", "log_normal", "wald"];

    pub fn fields(self) -> &'static [&'static str] {
        match self {
            Self::Laplace => &["rate"],
            Self::Gaussian => &["sd"],
            Self::ExponentialPower | Self::Student => &["scale", "shape"],
            Self::LogNormal => &["mu", "sigma"],
            Self::Wald => &["mean", "shape"],
        }
    }

    /// To distinct distances, ascending, each with its count; or why there is no fit.
    pub fn fit(self, all: &[[f64; 2]], is_planar: bool) -> Result<Fit, String> {
        let (count, d) = (all.iter().map(|own| own[1]).sum(), 1.0 + f64::from(is_planar));
        let sample = Sample { all, count, dimension: d };
        let (zeros, positive) = match all {
            [[0.0, zeros], rest @ ..] => (*zeros, rest),
            _ => (0.0, all),
        };
        if positive.len() < self.fields().len() {
            return Err(format!(
                "it needs at least {} different distance(s) above 0",
                self.fields().len()
            ));
        }
        let mean_log = sample.mean(|r| if r > 0.0 { r.ln() } else { 0.0 });
        let rings = (d - 1.0) * mean_log;
        let unbounded = || {
            format!(
                "its likelihood has no maximum: it grows without bound as the kernel closes in on {}",
                if zeros > 0.0 { "the distances of 0" } else { "the least distance" }
            )
        };
        let (fields, each) = match self {
            Self::Laplace => {
                let [scale, each] = sample.power(1.0);
                (Ok(vec![scale.recip()]), each + rings)
            }
            Self::Gaussian => {
                let [scale, each] = sample.power(2.0);
                (Ok(vec![scale * 0.5f64.sqrt()]), each + rings)
            }
            Self::ExponentialPower => {
                let limit = d.ln() - d * sample.largest().ln();
                match summit(sample.powers(positive[0][0]), limit, |b| sample.power(b)[1]) {
                    Some([b, _]) if !sample.power(b)[0].is_normal() => {
                        return Err(format!(
                            "its best shape is {b:.2e}, at which the scale is too small to compute with"
                        ));
                    }
                    Some([b, each]) => (Ok(vec![sample.power(b)[0], b]), each + rings),
                    None if sample.power(1.0)[1] > limit => return Err(unbounded()),
                    None => (Err("Uniform"), limit + rings),
                }
            }
            Self::Student => {
                let (limit, ends) = (
                    sample.power(2.0)[1],
                    [STUDENT_SCALES[0] * positive[0][0], STUDENT_SCALES[1] * sample.largest()],
                );
                match summit(ends, limit, |a| sample.student(a)[1]) {
                    Some([a, each]) => (Ok(vec![a, sample.student(a)[0]]), each + rings),
                    None if sample.student(sample.largest())[1] > limit => return Err(unbounded()),
                    None => (Err("Gaussian"), limit + rings),
                }
            }
            _ if zeros > 0.0 => {
                return Err(format!(
                    "it gives no chance to a distance of 0, and there are {zeros} of those"
                ));
            }
            Self::LogNormal => {
                let variance = sample.mean(|r| (r.ln() - mean_log).powi(2));
                (Ok(vec![mean_log, variance.sqrt()]), -0.5 * (TAU * variance).ln() - 0.5 - mean_log)
            }
            Self::Wald => {
                let mean = sample.mean(|r| r);
                let shape = sample.mean(|r| (r - mean).powi(2) / (r * mean * mean)).recip();
                (Ok(vec![mean, shape]), 0.5 * (shape / TAU).ln() - 0.5 - 1.5 * mean_log)
            }
        };
        let fields =
            fields.map_err(|limit| format!("its shape grows without bound, towards `{limit}`"));
        Ok(Fit { family: self, fields, log_likelihood: count * each, dimension: d })
    }
}

impl Fit {
    pub fn aic(&self) -> f64 {
        2.0 * (self.family.fields().len() as f64 - self.log_likelihood)
    }

    /// Whether it has no moment generating function, and so no finite speed.
    pub fn is_fat(&self) -> bool {
        match (self.family, self.fields.as_deref()) {
            (Family::Student | Family::LogNormal, Ok(_)) => true,
            (Family::ExponentialPower, Ok([_, shape])) => *shape < 1.0,
            _ => false,
        }
    }

    /// That of the distance `r`.
    pub fn density(&self, r: f64) -> f64 {
        let d = self.dimension;
        let power = |a: f64, b: f64| {
            b.ln() - d * a.ln() - lgamma(d / b) - (r / a).powf(b) + (d - 1.0) * r.ln()
        };
        let log = match (self.family, self.fields.as_deref()) {
            (Family::Laplace, Ok(&[rate])) => power(rate.recip(), 1.0),
            (Family::Gaussian, Ok(&[sd])) => power(sd * 2f64.sqrt(), 2.0),
            (Family::ExponentialPower, Ok(&[a, b])) => power(a, b),
            (Family::Student, Ok(&[a, p])) => {
                log_student(a, p, d) - p * (r / a).powi(2).ln_1p() + (d - 1.0) * r.ln()
            }
            (Family::LogNormal, Ok(&[mu, sigma])) => {
                -0.5 * ((r.ln() - mu) / sigma).powi(2) - (r * sigma * TAU.sqrt()).ln()
            }
            (Family::Wald, Ok(&[mean, shape])) => {
                0.5 * (shape / (TAU * r.powi(3))).ln() - 0.5 * shape * (r / mean - 1.0).powi(2) / r
            }
            _ => f64::NAN,
        };
        log.exp()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        /// The reference is a plain search over a fine grid of shapes or scales.
        #[test]
        fn no_member_of_a_family_fits_two_groups_of_distances_better(
            near in proptest::collection::vec(1.0..5.0f64, 1..10),
            far in proptest::collection::vec(1.0..1.5f64, 2..20),
            decades in 1.0..5.0f64,
            is_planar: bool,
        ) {
            let far = far.iter().map(|r| r * 10f64.powf(decades));
            let mut all: Vec<[f64; 2]> = near.into_iter().chain(far).map(|r| [r, 1.0]).collect();
            all.sort_by(|a, b| a[0].total_cmp(&b[0]));
            let (count, dimension) = (all.len() as f64, 1.0 + f64::from(is_planar));
            let sample = Sample { all: &all, count, dimension };
            let rings = (dimension - 1.0) * sample.mean(f64::ln);
            let [power, student] = [Family::ExponentialPower, Family::Student]
                .map(|family| family.fit(&all, is_planar).unwrap().log_likelihood / count - rings);
            for step in 0..400 {
                let shape = evenly_spaced(-7.0, 5.0, step, 400).exp();
                assert!(sample.power(shape)[1] < power + 1e-9, "shape {shape}");
                let scale = evenly_spaced(-8.0, 13.0, step, 400).exp();
                assert!(sample.student(scale)[1] < student + 1e-6, "scale {scale}");
            }
        }
    }
}
