//! A kernel whose fields have values: its width, its tails and its transforms.
//!
//! It is k(z) = k₀(z − shift), so its moment generating function is e^(s·shift) times that of k₀, and
//! its characteristic function is e^(iω·shift) times that of k₀.

use std::sync::{Arc, OnceLock};

use super::empirical::Empirical;
use super::function::KernelFunction;
use super::profile::Profile;
use super::wald::Wald;
use crate::numerics::density::{Density, Side};
use crate::numerics::linalg::Complex;

/// A normal distribution has this probability beyond one standard deviation, on each side.
const ONE_SIGMA_TAIL: f64 = 0.16;
/// Evenness is tested at this multiple of each end of a panel, since the end itself may lie on a jump.
const BESIDE_PANEL_END: f64 = 1.01;
/// A smaller imaginary part of a characteristic function is the round-off of an even kernel.
const IMAGINARY_ROUND_OFF: f64 = 1e-13;

/// Where the transforms of a kernel come from.
pub(super) enum Representation {
    /// Its profile has them in closed form.
    ClosedForm,
    /// They are quadratures over its tabulated density.
    Tabulated(Arc<Density>),
    /// Its moments have a formula, so its density is tabulated only when something else needs it.
    Wald { wald: Wald, density: OnceLock<Option<Arc<Density>>> },
    /// They are means over a sample of distances.
    Sample(Empirical),
}

/// A kernel whose fields have values, which makes it one probability density on the line.
pub struct EvaluatedKernel {
    /// The displacement that is added to every move.
    pub shift: f64,
    /// The function that defines the kernel.
    pub(super) function: KernelFunction,
    /// Where its transforms come from.
    pub(super) representation: Representation,
    /// Whether its family is known to have no moment generating function.
    pub(super) has_fat_family: bool,
}

impl EvaluatedKernel {
    /// The built-in family and its parameters, without the shift, or `Profile::Custom`.
    pub fn profile(&self) -> Profile {
        self.function.profile
    }

    /// The distances of a sample in ascending order, each with its probability. Any other kernel has none.
    pub fn sampled_distances(&self) -> Vec<[f64; 2]> {
        let Representation::Sample(sample) = &self.representation else { return Vec::new() };
        sample.distances().collect()
    }

    /// The tabulated density along the line, without the shift, for a kernel that needs one.
    pub(super) fn density(&self) -> Option<&Density> {
        match &self.representation {
            Representation::Tabulated(density) => Some(density),
            Representation::Wald { density, .. } => {
                density.get_or_init(|| self.function.tabulate().ok()).as_deref()
            }
            Representation::ClosedForm | Representation::Sample(_) => None,
        }
    }

    /// The function along the line that was tabulated, before it is normalised and shifted.
    pub(super) fn along_line(&self) -> impl FnMut(f64) -> f64 {
        let mut as_written = self.function.as_written();
        let projection = self.density().filter(|_| self.function.is_planar);
        move |z| match projection {
            Some(density) => density.at(z.abs()),
            None => as_written(z),
        }
    }

    /// A length that is about the standard deviation, and that is finite even where that is not.
    pub fn width(&self) -> f64 {
        match &self.representation {
            Representation::ClosedForm => self.profile().width(),
            Representation::Tabulated(density) => {
                let left = density.quantile(ONE_SIGMA_TAIL, Side::Left);
                let right = density.quantile(ONE_SIGMA_TAIL, Side::Right);
                0.5 * (right - left)
            }
            Representation::Wald { wald, .. } => wald.width(),
            Representation::Sample(sample) => sample.width(),
        }
    }

    /// Whether the kernel has no moment generating function to the right, or else to the left.
    pub fn is_fat(&self, right: bool) -> bool {
        self.has_fat_tail(if right { Side::Right } else { Side::Left })
    }

    /// Whether the kernel falls more slowly than any exponential on this `side`.
    fn has_fat_tail(&self, side: Side) -> bool {
        match (self.profile(), &self.representation) {
            (Profile::Cauchy { .. }, _) => true,
            (Profile::ExponentialPower { shape, .. }, _) => shape < 1.0,
            (_, Representation::Tabulated(density)) => self.has_fat_family || density.is_fat(side),
            _ => false,
        }
    }

    /// Whether the kernel is known to be an even function.
    pub fn is_even(&self) -> bool {
        if self.shift != 0.0 {
            return false;
        }
        let (Profile::Custom, Representation::Tabulated(density)) =
            (self.profile(), &self.representation)
        else {
            return true;
        };
        let mut function = self.along_line();
        let mut points = density.intervals().flatten().map(|end| BESIDE_PANEL_END * end);
        points.all(|z| function(z) == function(-z))
    }

    /// The order, in the spacing of a grid, of the error that the kernel's weights make there.
    pub fn order(&self) -> i32 {
        match (self.profile(), &self.representation) {
            (Profile::Uniform { .. }, _) => 2,
            (_, Representation::ClosedForm) => 4,
            _ => 2,
        }
    }

    /// The logarithm of the moment generating function, ln ∫ k(z)·e^(sz) dz. It is infinite where the
    /// integral diverges.
    pub fn log_moment(&self, s: f64) -> f64 {
        let unshifted = match &self.representation {
            _ if s == 0.0 => 0.0,
            _ if self.has_fat_tail(Side::weighted_by(s)) => f64::INFINITY,
            Representation::ClosedForm => self.profile().log_moment(s),
            Representation::Tabulated(density) => density.log_moment(s),
            Representation::Wald { wald, .. } => wald.log_moment(s),
            Representation::Sample(sample) => sample.log_moment(s),
        };
        s * self.shift + unshifted
    }

    /// The moment generating function of an even kernel without its shift, at a complex `w` with a real part of at least 0.
    /// It is infinite where the integral diverges, and `None` unless the kernel is the marginal of a density in the plane.
    pub fn unshifted_moment(&self, w: Complex) -> Option<Complex> {
        Some(match (self.profile(), self.density()) {
            _ if !self.log_moment(w.re).is_finite() => f64::INFINITY.into(),
            (_, Some(density)) if w.re == 0.0 => density.fourier(w.im),
            (_, Some(density)) => density.complex_moment(w),
            (Profile::Gaussian { sd }, _) => (w * w * (0.5 * sd * sd)).exp(),
            (Profile::Bessel { rate }, _) => (1.0 - w * w / (rate * rate)).powf(-1.5),
            _ => return None,
        })
    }

    /// The characteristic function, ∫ k(z)·e^(iωz) dz.
    pub fn fourier(&self, omega: f64) -> Complex {
        if omega.is_infinite() {
            return Complex::ZERO;
        }
        if omega == 0.0 {
            return Complex::ONE;
        }
        let mut unshifted = match (&self.representation, self.density()) {
            (Representation::Sample(sample), _) => sample.fourier(omega).into(),
            (_, Some(density)) => density.fourier(omega),
            (_, None) => self.profile().fourier(omega).into(),
        };
        if unshifted.im.abs() < IMAGINARY_ROUND_OFF {
            unshifted.im = 0.0;
        }
        unshifted * Complex::cis(omega * self.shift)
    }
}
