//! The closed forms of the built-in kernels, centred on 0.

use std::f64::consts::{FRAC_1_PI, FRAC_PI_2, SQRT_2, TAU};

use crate::execution::simd::{exp, ln, sum, wide};
use crate::experiment::Shape;
use crate::numerics::convolve::{Exponential, Reach};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    Exponential {
        gamma: bool,
        rate: f64,
    },
    /// With its rate.
    Bessel(f64),
    Gaussian(f64),
    Uniform(f64),
    Cauchy(f64),
    Power {
        scale: f64,
        shape: f64,
    },
    /// Has no closed forms.
    Custom,
}

/// A rate per cell within the range where the recursions' weights stay finite.
pub fn tame(rate: f64) -> f64 {
    rate.clamp(1e-12, 750.0)
}

/// x·K₁(x) = x·∫ exp(−x·cosh τ)·cosh τ dτ over τ > 0, by the trapezoidal rule, whose error falls
/// exponentially here (Trefethen & Weideman 2014).
fn times_bessel_k1(x: f64) -> f64 {
    if x < 1e-8 {
        return 1.0;
    } else if x > 30.0 {
        // Hankel's expansion is good to 1e-11 here, and far cheaper.
        let factor = |k: f64| (4.0 - (2.0 * k - 1.0).powi(2)) / (8.0 * k);
        let sum = [7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0]
            .into_iter()
            .fold(1.0, |sum, k| 1.0 + factor(k) / x * sum);
        return (FRAC_PI_2 * x).sqrt() * exp(-x) * sum;
    }
    let step = (x + 16.0).sqrt().recip() * 0.75;
    let stretches = (1..).map(|k| (f64::from(k) * step).cosh());
    let terms = stretches.take_while(|c| x * (c - 1.0) < 36.0).map(|c| c * exp(-x * (c - 1.0)));
    x * step * exp(-x) * (0.5 + terms.sum::<f64>())
}

impl Profile {
    pub fn new(shape: Shape, fields: &[f64]) -> Self {
        match (shape, fields[0]) {
            (Shape::Laplace, rate) => Self::Exponential { gamma: false, rate },
            (Shape::DoubleGamma, rate) => Self::Exponential { gamma: true, rate },
            (Shape::Bessel, rate) => Self::Bessel(rate),
            (Shape::Gaussian, sd) => Self::Gaussian(sd),
            (Shape::Uniform, radius) => Self::Uniform(radius),
            (Shape::Cauchy, scale) => Self::Cauchy(scale),
            (Shape::ExponentialPower, scale) => match fields[1] {
                1.0 => Self::Exponential { gamma: false, rate: scale.recip() },
                2.0 => Self::Gaussian(scale / SQRT_2),
                shape => Self::Power { scale, shape },
            },
            (Shape::Custom(_) | Shape::Empirical, _) => Self::Custom,
        }
    }

    /// The density of a shape that is laid on the grid by samples, up to `peak`.
    #[inline(always)]
    pub fn height(self, z: f64) -> f64 {
        match self {
            Self::Gaussian(sd) => exp(-0.5 * (z / sd) * (z / sd)),
            Self::Cauchy(scale) => 1.0 / (1.0 + (z / scale) * (z / scale)),
            Self::Power { scale, shape } => exp(-exp(shape * ln((z / scale).abs()))),
            _ => f64::NAN,
        }
    }

    /// Like `height`, also for the shape whose height takes a quadrature.
    fn any_height(self, z: f64) -> f64 {
        if let Self::Bessel(rate) = self {
            times_bessel_k1((rate * z).abs())
        } else {
            self.height(z)
        }
    }

    fn peak(self) -> f64 {
        match self {
            Self::Bessel(rate) => FRAC_1_PI * rate,
            Self::Gaussian(sd) => 1.0 / (TAU.sqrt() * sd),
            Self::Cauchy(scale) => FRAC_1_PI / scale,
            Self::Power { scale, shape } => 0.5 / (scale * libm::tgamma(1.0 + shape.recip())),
            _ => f64::NAN,
        }
    }

    pub fn width(self) -> f64 {
        match self {
            Self::Exponential { gamma, rate } => (if gamma { 6f64 } else { 2.0 }).sqrt() / rate,
            Self::Bessel(rate) => 3f64.sqrt() / rate,
            Self::Uniform(radius) => radius / 3f64.sqrt(),
            Self::Gaussian(scale) | Self::Cauchy(scale) | Self::Power { scale, .. } => scale,
            Self::Custom => f64::NAN,
        }
    }

    pub fn log_moment(self, s: f64) -> f64 {
        match self {
            Self::Exponential { gamma, rate } if s.abs() < rate => {
                let square = (s / rate).powi(2);
                if gamma { square.ln_1p() - 2.0 * (-square).ln_1p() } else { -(-square).ln_1p() }
            }
            Self::Bessel(rate) if s.abs() < rate => -1.5 * (-(s / rate).powi(2)).ln_1p(),
            Self::Gaussian(sd) => 0.5 * (s * sd).powi(2),
            Self::Uniform(radius) => match (s * radius).abs() {
                a if a < 1e-2 => a * a / 6.0 - a.powi(4) / 180.0,
                a => a + (-(-2.0 * a).exp_m1() / (2.0 * a)).ln(),
            },
            _ => f64::INFINITY,
        }
    }

    pub fn fourier(self, omega: f64) -> f64 {
        match self {
            Self::Exponential { gamma, rate } => {
                let square = (omega / rate).powi(2);
                if gamma { (1.0 - square) / (1.0 + square).powi(2) } else { 1.0 / (1.0 + square) }
            }
            Self::Bessel(rate) => (1.0 + (omega / rate).powi(2)).powf(-1.5),
            Self::Gaussian(sd) => (-0.5 * (omega * sd).powi(2)).exp(),
            Self::Uniform(radius) => (omega * radius).sin() / (omega * radius),
            Self::Cauchy(scale) => (-(omega * scale).abs()).exp(),
            _ => f64::NAN,
        }
    }

    /// In cells of width `h`.
    pub fn reach(self, h: f64) -> Reach {
        let at = |depth: f64| {
            let distance = match self {
                Self::Exponential { rate, .. } | Self::Bessel(rate) => depth / rate,
                Self::Gaussian(sd) => sd * (2.0 * depth).sqrt(),
                Self::Uniform(radius) => radius,
                Self::Power { scale, shape } => scale * (depth + 4.0 / shape).powf(shape.recip()),
                Self::Cauchy(_) | Self::Custom => f64::INFINITY,
            };
            (distance / h + 2.0).min(1e15)
        };
        Reach { core: at(42.0), full: at(670.0) }
    }

    /// Fills in the weights up to `most` cells away, for a shift by `fraction` of a cell, and
    /// returns the offset of the first.
    pub fn row(self, h: f64, fraction: f64, most: usize, weights: &mut Vec<f64>) -> isize {
        let half = self.reach(h).full.min(most as f64) as usize;
        let distance = |index: usize| index as f64 - half as f64 - fraction;
        weights.resize(2 * half + 2, 0.0);
        match self {
            Self::Exponential { gamma, rate } => {
                let weight = |index: usize| {
                    Exponential { gamma, fraction }
                        .weight(tame(rate * h), index as isize - half as isize)
                };
                weights.iter_mut().enumerate().for_each(|(index, w)| *w = weight(index));
            }
            Self::Uniform(radius) => {
                // The area under a unit tent up to `x`.
                let area = |x: f64| {
                    0.5 * (1.0 + x.clamp(-1.0, 0.0)).powi(2) + 0.5
                        - 0.5 * (1.0 - x.clamp(0.0, 1.0)).powi(2)
                };
                let radius = (radius / h).max(1e-4);
                let weight =
                    |z: f64| (area(radius - z.abs()) - area(-radius - z.abs())) / (2.0 * radius);
                weights.iter_mut().enumerate().for_each(|(index, w)| *w = weight(distance(index)));
            }
            _ => {
                let peak = h * self.peak();
                let all = weights.iter_mut().enumerate();
                match self {
                    Self::Bessel(_) => {
                        all.for_each(|(index, w)| *w = peak * self.any_height(h * distance(index)))
                    }
                    _ => wide(
                        #[inline(always)]
                        || all.for_each(|(index, w)| *w = peak * self.height(h * distance(index))),
                    ),
                }
                // The two nearest cells take what makes the mass 1, however narrow the kernel is.
                let near =
                    [std::mem::take(&mut weights[half]), std::mem::take(&mut weights[half + 1])];
                let beyond = self.beyond(h * (half as f64 + 0.5 + fraction))
                    + self.beyond(h * (half as f64 + 1.5 - fraction));
                let rest = (1.0 - sum(weights) - beyond).max(0.0);
                weights[half + 1] =
                    (near[1] + fraction * (rest - near[0] - near[1])).clamp(0.0, rest);
                weights[half] = rest - weights[half + 1];
            }
        }
        -(half as isize)
    }

    /// The mass on one side beyond `z`.
    pub fn beyond(self, z: f64) -> f64 {
        match self {
            Self::Exponential { gamma, rate } => {
                0.5 * exp(-rate * z) * if gamma { 1.0 + rate * z } else { 1.0 }
            }
            Self::Uniform(radius) => 0.5 * (1.0 - z / radius).max(0.0),
            Self::Gaussian(sd) => 0.5 * libm::erfc(z / sd / SQRT_2),
            Self::Cauchy(scale) => FRAC_1_PI * (scale / z).atan(),
            _ if self.any_height(z) < 1e-30 => 0.0,
            // The midpoint rule in ln z.
            _ => {
                (0..600)
                    .map(|k| z * exp(0.05 * (f64::from(k) + 0.5)))
                    .map(|z| 0.05 * z * self.any_height(z))
                    .sum::<f64>()
                    * self.peak()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_bessel_function_has_its_known_value_and_its_two_methods_meet() {
        // K₁(1), as `scipy.special.k1` gives it.
        assert_close(times_bessel_k1(1.0), 0.601_907_230_2, 1e-9);
        assert_close(times_bessel_k1(30.0) / times_bessel_k1(30.0 + 1e-12), 1.0, 1e-10);
    }
}
