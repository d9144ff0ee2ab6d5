//! The built-in families of kernels, centred on 0, and what is known of them in closed form.
//!
//! | Family | Density, up to a factor | Moment generating function |
//! |---|---|---|
//! | Laplace | exp(−a·r) | 1/(1 − s²/a²) |
//! | Double gamma | r·exp(−a·r) | (1 + s²/a²)/(1 − s²/a²)² |
//! | Bessel | r·K₁(a·r) | (1 − s²/a²)^(−3/2) |
//! | Gaussian | exp(−r²/(2σ²)) | exp(σ²s²/2) |
//! | Uniform | 1 for r < R | sinh(Rs)/(Rs) |
//! | Cauchy | 1/(1 + r²/b²) | None |
//! | Exponential power | exp(−(r/b)ᵖ) | By quadrature |
//!
//! Here r is the distance, the absolute value of z.

use std::f64::consts::{FRAC_1_PI, SQRT_2, TAU};

use super::bessel::x_times_k1;
use crate::execution::simd::{exp, ln, sum, wide};
use crate::experiment::Shape;
use crate::numerics::convolve::{ExponentialKernel, Reach};

/// Every reach is longer by so many cells, for a shift within a cell and for sharing between cells.
pub const REACH_MARGIN: f64 = 2.0;
/// The core of a kernel ends where it has fallen to e⁻⁴², which is lost in round-off.
const CORE_DECAY: f64 = 42.0;
/// The full reach of a kernel ends where it has fallen to e⁻⁶⁷⁰, which is flushed to 0.
const FULL_DECAY: f64 = 670.0;
/// The mass beyond a point of an exponential power falls later than its height, the more so the smaller
/// its shape. Its decay is longer by this over the shape.
const EXTRA_POWER_DECAY: f64 = 4.0;
/// An infinite reach is cut to so many cells, which can still be counted exactly.
const MAX_REACH: f64 = 1e15;
/// Below this rate per cell the weights of the recursions would not stay finite.
const MIN_RATE_PER_CELL: f64 = 1e-12;
/// Above this rate per cell the weights of the recursions would not stay finite.
const MAX_RATE_PER_CELL: f64 = 750.0;
/// Below this argument ln(sinh(a)/a) is taken from its series, since the closed form cancels.
const UNIFORM_SERIES_END: f64 = 1e-2;
/// A uniform kernel has at least this radius in cells, since its weights are divided by it.
const MIN_UNIFORM_RADIUS: f64 = 1e-4;
/// No mass that matters lies beyond a point at which the height is below this fraction of the peak.
const NEGLIGIBLE_HEIGHT: f64 = 1e-30;
/// The midpoint rule for a tail's mass has this step in ln z.
const TAIL_STEP: f64 = 0.05;
/// The midpoint rule for a tail's mass has so many steps, which span a factor of 1e13 in z.
const TAIL_STEPS: i32 = 600;

/// The family of a kernel and its parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    /// The density goes as exp(−rate·|z|).
    Laplace { rate: f64 },
    /// The density goes as |z|·exp(−rate·|z|).
    DoubleGamma { rate: f64 },
    /// The density goes as |z|·K₁(rate·|z|), which is a Laplace kernel in the plane seen along a line.
    Bessel { rate: f64 },
    /// The density is normal, with this standard deviation.
    Gaussian { sd: f64 },
    /// The density is constant within the radius, and 0 beyond it.
    Uniform { radius: f64 },
    /// The density goes as 1/(1 + (z/scale)²).
    Cauchy { scale: f64 },
    /// The density goes as exp(−|z/scale|^shape).
    ExponentialPower { scale: f64, shape: f64 },
    /// The kernel is a formula or a sample, and has no closed forms.
    Custom,
}

/// A rate per cell of width `h`, kept within the range where the weights of the recursions are finite.
#[inline]
pub fn rate_per_cell(rate: f64, h: f64) -> f64 {
    (rate * h).clamp(MIN_RATE_PER_CELL, MAX_RATE_PER_CELL)
}

impl Profile {
    /// The profile of a kernel with this `shape`, whose fields have these values.
    pub fn new(shape: Shape, fields: &[f64]) -> Self {
        match (shape, fields[0]) {
            (Shape::Laplace, rate) => Self::Laplace { rate },
            (Shape::DoubleGamma, rate) => Self::DoubleGamma { rate },
            (Shape::Bessel, rate) => Self::Bessel { rate },
            (Shape::Gaussian, sd) => Self::Gaussian { sd },
            (Shape::Uniform, radius) => Self::Uniform { radius },
            (Shape::Cauchy, scale) => Self::Cauchy { scale },
            (Shape::ExponentialPower, scale) => match fields[1] {
                1.0 => Self::Laplace { rate: scale.recip() },
                2.0 => Self::Gaussian { sd: scale / SQRT_2 },
                shape => Self::ExponentialPower { scale, shape },
            },
            (Shape::Custom(_) | Shape::Empirical, _) => Self::Custom,
        }
    }

    /// The density over its peak, for the families that are sampled on a grid and whose formula can be
    /// vectorised. It is NaN for the others.
    #[inline(always)]
    pub(super) fn elementary_height(self, z: f64) -> f64 {
        match self {
            Self::Gaussian { sd } => exp(-0.5 * (z / sd) * (z / sd)),
            Self::Cauchy { scale } => 1.0 / (1.0 + (z / scale) * (z / scale)),
            Self::ExponentialPower { scale, shape } => exp(-exp(shape * ln((z / scale).abs()))),
            _ => f64::NAN,
        }
    }

    /// The density over its peak, for all the families that are sampled on a grid.
    fn height(self, z: f64) -> f64 {
        match self {
            Self::Bessel { rate } => x_times_k1((rate * z).abs()),
            _ => self.elementary_height(z),
        }
    }

    /// The density at 0, for the families that are sampled on a grid.
    fn peak(self) -> f64 {
        match self {
            Self::Bessel { rate } => FRAC_1_PI * rate,
            Self::Gaussian { sd } => 1.0 / (TAU.sqrt() * sd),
            Self::Cauchy { scale } => FRAC_1_PI / scale,
            Self::ExponentialPower { scale, shape } => {
                0.5 / (scale * libm::tgamma(1.0 + shape.recip()))
            }
            _ => f64::NAN,
        }
    }

    /// The standard deviation, or the scale of a family that can have a fat tail.
    pub(super) fn width(self) -> f64 {
        match self {
            Self::Laplace { rate } => SQRT_2 / rate,
            Self::DoubleGamma { rate } => 6f64.sqrt() / rate,
            Self::Bessel { rate } => 3f64.sqrt() / rate,
            Self::Gaussian { sd } => sd,
            Self::Uniform { radius } => radius / 3f64.sqrt(),
            Self::Cauchy { scale } | Self::ExponentialPower { scale, .. } => scale,
            Self::Custom => f64::NAN,
        }
    }

    /// The logarithm of the moment generating function. It is infinite where that diverges or has no
    /// closed form.
    pub(super) fn log_moment(self, s: f64) -> f64 {
        match self {
            Self::Laplace { rate } if s.abs() < rate => -(-(s / rate).powi(2)).ln_1p(),
            Self::DoubleGamma { rate } if s.abs() < rate => {
                let square = (s / rate).powi(2);
                square.ln_1p() - 2.0 * (-square).ln_1p()
            }
            Self::Bessel { rate } if s.abs() < rate => -1.5 * (-(s / rate).powi(2)).ln_1p(),
            Self::Gaussian { sd } => 0.5 * (s * sd).powi(2),
            Self::Uniform { radius } => {
                let a = (s * radius).abs();
                if a < UNIFORM_SERIES_END {
                    a * a / 6.0 - a.powi(4) / 180.0
                } else {
                    a + (-(-2.0 * a).exp_m1() / (2.0 * a)).ln()
                }
            }
            _ => f64::INFINITY,
        }
    }

    /// The characteristic function, which is real. It is NaN if it has no closed form.
    pub(super) fn fourier(self, omega: f64) -> f64 {
        match self {
            Self::Laplace { rate } => 1.0 / (1.0 + (omega / rate).powi(2)),
            Self::DoubleGamma { rate } => {
                let square = (omega / rate).powi(2);
                (1.0 - square) / (1.0 + square).powi(2)
            }
            Self::Bessel { rate } => (1.0 + (omega / rate).powi(2)).powf(-1.5),
            Self::Gaussian { sd } => (-0.5 * (omega * sd).powi(2)).exp(),
            Self::Uniform { radius } => (omega * radius).sin() / (omega * radius),
            Self::Cauchy { scale } => (-(omega * scale).abs()).exp(),
            Self::ExponentialPower { .. } | Self::Custom => f64::NAN,
        }
    }

    /// The mass beyond a distance `z` ≥ 0, on one side.
    fn tail_mass(self, z: f64) -> f64 {
        match self {
            Self::Laplace { rate } => 0.5 * exp(-rate * z),
            Self::DoubleGamma { rate } => 0.5 * exp(-rate * z) * (1.0 + rate * z),
            Self::Uniform { radius } => 0.5 * (1.0 - z / radius).max(0.0),
            Self::Gaussian { sd } => 0.5 * libm::erfc(z / sd / SQRT_2),
            Self::Cauchy { scale } => FRAC_1_PI * (scale / z).atan(),
            _ if self.height(z) < NEGLIGIBLE_HEIGHT => 0.0,
            _ => {
                // This is the midpoint rule in ln z.
                let midpoints = (0..TAIL_STEPS).map(|k| z * exp(TAIL_STEP * (f64::from(k) + 0.5)));
                midpoints.map(|z| TAIL_STEP * z * self.height(z)).sum::<f64>() * self.peak()
            }
        }
    }

    /// The mass between two points. It is taken from the tails, so that it keeps its digits far out.
    pub(super) fn mass_between(self, from: f64, to: f64) -> f64 {
        if from >= 0.0 {
            self.tail_mass(from) - self.tail_mass(to)
        } else if to <= 0.0 {
            self.tail_mass(-to) - self.tail_mass(-from)
        } else {
            1.0 - self.tail_mass(-from) - self.tail_mass(to)
        }
    }

    /// The distance at which the kernel has fallen to about e^(−`decay`).
    fn decay_distance(self, decay: f64) -> f64 {
        match self {
            Self::Laplace { rate } | Self::DoubleGamma { rate } | Self::Bessel { rate } => {
                decay / rate
            }
            Self::Gaussian { sd } => sd * (2.0 * decay).sqrt(),
            Self::Uniform { radius } => radius,
            Self::ExponentialPower { scale, shape } => {
                scale * (decay + EXTRA_POWER_DECAY / shape).powf(shape.recip())
            }
            Self::Cauchy { .. } | Self::Custom => f64::INFINITY,
        }
    }

    /// How far the kernel carries, in cells of width `h`.
    pub(super) fn reach(self, h: f64) -> Reach {
        let cells = |decay: f64| (self.decay_distance(decay) / h + REACH_MARGIN).min(MAX_REACH);
        Reach { core: cells(CORE_DECAY), full: cells(FULL_DECAY) }
    }

    /// For the families that recursions can apply, their form with a shift by `fraction` of a cell, and
    /// their rate per cell of width `h`.
    pub fn recursion(self, h: f64, fraction: f64) -> Option<(ExponentialKernel, f64)> {
        let (gamma, rate) = match self {
            Self::Laplace { rate } => (false, rate),
            Self::DoubleGamma { rate } => (true, rate),
            _ => return None,
        };
        Some((
            ExponentialKernel { is_double_gamma: gamma, fractional_shift: fraction },
            rate_per_cell(rate, h),
        ))
    }

    /// Fills in the weights for densities up to `max_offset` cells of width `h` away, with a shift by
    /// `fraction` of a cell. Returns the offset of the first weight.
    pub fn fill_weights(
        self,
        h: f64,
        fraction: f64,
        max_offset: usize,
        weights: &mut Vec<f64>,
    ) -> isize {
        let half = self.reach(h).full.min(max_offset as f64) as usize;
        let first = -(half as isize);
        weights.resize(2 * half + 2, 0.0);
        if let Some((form, rate)) = self.recursion(h, fraction) {
            for (index, weight) in weights.iter_mut().enumerate() {
                *weight = form.weight(rate, first + index as isize);
            }
        } else if let Self::Uniform { radius } = self {
            let radius = (radius / h).max(MIN_UNIFORM_RADIUS);
            for (index, weight) in weights.iter_mut().enumerate() {
                let distance = from_centre(index, half, fraction).abs();
                let overlap = tent_area(radius - distance) - tent_area(-radius - distance);
                *weight = overlap / (2.0 * radius);
            }
        } else {
            self.sample(h, fraction, half, weights);
            self.restore_unit_mass(h, fraction, half, weights);
        }
        first
    }

    /// Sets each weight to h·k(z) at the centre of its cell. The source's cell has the index `half`.
    fn sample(self, h: f64, fraction: f64, half: usize, weights: &mut [f64]) {
        let peak = h * self.peak();
        if let Self::Bessel { .. } = self {
            for (index, weight) in weights.iter_mut().enumerate() {
                *weight = peak * self.height(h * from_centre(index, half, fraction));
            }
            return;
        }
        wide(
            #[inline(always)]
            move || {
                for (index, weight) in weights.iter_mut().enumerate() {
                    *weight = peak * self.elementary_height(h * from_centre(index, half, fraction));
                }
            },
        );
    }

    /// Gives the two cells beside the kernel's centre what makes the mass 1, however narrow the kernel
    /// is. They share the correction so that it lies at the centre.
    fn restore_unit_mass(self, h: f64, fraction: f64, half: usize, weights: &mut [f64]) {
        let left = std::mem::take(&mut weights[half]);
        let right = std::mem::take(&mut weights[half + 1]);
        let truncated = self.tail_mass(h * (half as f64 + 0.5 + fraction))
            + self.tail_mass(h * (half as f64 + 1.5 - fraction));
        let central = (1.0 - sum(weights) - truncated).max(0.0);
        weights[half + 1] = (right + fraction * (central - left - right)).clamp(0.0, central);
        weights[half] = central - weights[half + 1];
    }
}

/// The displacement in cells from a kernel's centre to the cell with this `index`, where the source's
/// cell has the index `half` and the shift is `fraction` of a cell.
#[inline(always)]
fn from_centre(index: usize, half: usize, fraction: f64) -> f64 {
    index as f64 - half as f64 - fraction
}

/// The area under the unit tent max(0, 1 − |z|) to the left of `x`.
fn tent_area(x: f64) -> f64 {
    0.5 * (1.0 + x.clamp(-1.0, 0.0)).powi(2) + 0.5 - 0.5 * (1.0 - x.clamp(0.0, 1.0)).powi(2)
}
