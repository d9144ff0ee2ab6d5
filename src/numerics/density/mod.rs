//! A probability density that is known only as a function: its mass, quantiles, tails and transforms.
//!
//! The function f is tabulated on Gauss panels, each short enough for f to be a polynomial on it, out
//! to where it underflows. The density is k(z) = f(z)/∫f, and its transforms are the moment generating
//! function ∫ k(z)·e^(sz) dz and the characteristic function ∫ k(z)·e^(iωz) dz.

mod panel;
mod tabulation;
mod tail;

pub use self::tabulation::{DensityFault, Side};

use self::panel::{NODES, Panel};
use self::tabulation::{HalfLine, UNDERFLOW};
use self::tail::Tail;
use super::linalg::Complex;
use super::quadrature::GaussRule;
use crate::execution::simd::exp;

/// A panel is left out of a moment if its bound is this far below the largest on a logarithmic scale,
/// since e⁻⁴⁵ is below round-off.
const NEGLIGIBLE_LOG_RATIO: f64 = 45.0;
/// A panel with no more than this mass is lost in the round-off of the characteristic function.
const NEGLIGIBLE_MASS: f64 = 1e-17;

/// A tabulated probability density on the line.
pub struct Density {
    /// The rule on [0, 1] whose nodes each panel has.
    rule: GaussRule,
    /// The panels that have any mass, in ascending order. Their masses add up to 1.
    panels: Vec<Panel>,
    /// How the density ends on the left.
    left_tail: Tail,
    /// How the density ends on the right.
    right_tail: Tail,
    /// The integral of the function, by which the panels' masses have been divided.
    mass: f64,
}

impl Density {
    /// Tabulates and normalises the function `f`.
    pub fn new(mut f: impl FnMut(f64) -> f64) -> Result<Self, DensityFault> {
        let rule = GaussRule::new(NODES);
        let left = HalfLine::tabulate(&mut f, Side::Left, &rule)?;
        let right = HalfLine::tabulate(&mut f, Side::Right, &rule)?;
        let mass = left.mass + right.mass;
        if !mass.is_finite() {
            return Err(DensityFault::InfiniteMass);
        }
        if !mass.is_normal() {
            return Err(DensityFault::NoMass);
        }
        let left_panels = left.panels.into_iter().rev().map(Panel::reflected);
        let mut panels: Vec<Panel> = left_panels.chain(right.panels).collect();
        for node_mass in panels.iter_mut().flat_map(|panel| &mut panel.masses) {
            *node_mass /= mass;
        }
        Ok(Self { rule, panels, left_tail: left.tail, right_tail: right.tail, mass })
    }

    /// The integral of the function that was tabulated.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// The intervals on which the function is smooth and not zero, in ascending order.
    pub fn intervals(&self) -> impl DoubleEndedIterator<Item = [f64; 2]> {
        self.panels.iter().map(|panel| [panel.from, panel.to])
    }

    /// The function that was tabulated, not normalised, by the polynomial of the panel that holds `z`.
    pub fn at(&self, z: f64) -> f64 {
        match self.panels.get(self.panels.partition_point(|panel| panel.to < z)) {
            Some(panel) if panel.from <= z => {
                let x = (z - panel.from) / panel.width();
                panel.interpolate(&self.rule, x) * self.mass / panel.width()
            }
            _ => 0.0,
        }
    }

    /// The distance from 0 beyond which at most this `probability` lies on each side.
    pub fn reach(&self, probability: f64) -> f64 {
        let left = self.quantile(probability, Side::Left);
        let right = self.quantile(probability, Side::Right);
        left.abs().max(right.abs())
    }

    /// The point that has this `probability` on the given `side` of it. The mass of a panel is taken to
    /// be spread evenly.
    pub fn quantile(&self, probability: f64, side: Side) -> f64 {
        let count = self.panels.len();
        let mut cumulative = 0.0;
        for index in 0..count {
            let panel = match side {
                Side::Left => &self.panels[index],
                Side::Right => &self.panels[count - 1 - index],
            };
            cumulative += panel.mass();
            if cumulative >= probability {
                let overshoot = (cumulative - probability) / panel.mass() * panel.width();
                return match side {
                    Side::Left => panel.to - overshoot,
                    Side::Right => panel.from + overshoot,
                };
            }
        }
        0.0
    }

    fn tail(&self, side: Side) -> Tail {
        match side {
            Side::Left => self.left_tail,
            Side::Right => self.right_tail,
        }
    }

    /// Whether the density falls more slowly than any exponential on this `side`.
    pub fn is_fat(&self, side: Side) -> bool {
        self.tail(side) == Tail::Fat
    }

    /// The logarithm of the moment generating function, ln ∫ k(z)·e^(sz) dz. It is infinite where the
    /// integral diverges.
    pub fn log_moment(&self, s: f64) -> f64 {
        if s == 0.0 {
            return 0.0;
        }
        let side = Side::weighted_by(s);
        let tail = self.tail(side);
        match tail {
            Tail::Fat => return f64::INFINITY,
            Tail::Thin { rate } if s.abs() >= rate => return f64::INFINITY,
            Tail::Thin { .. } | Tail::Bounded => {}
        }
        // The integral is taken in units of the largest bound on a panel, so that nothing overflows.
        let log_bounds: Vec<f64> = self.panels.iter().map(|panel| panel.log_bound(s)).collect();
        let log_unit = log_bounds.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut integral = 0.0;
        for (panel, &log_bound) in self.panels.iter().zip(&log_bounds) {
            if log_bound > log_unit - NEGLIGIBLE_LOG_RATIO {
                panel.add_moment(&self.rule, s, log_bound - log_unit, &mut integral);
            }
        }
        if let Tail::Thin { rate } = tail {
            // Beyond its underflow, the density is taken to go on falling at the same rate.
            let end = self.quantile(f64::MIN_POSITIVE, side);
            integral += exp((UNDERFLOW / self.mass).ln() + s * end - log_unit) / (rate - s.abs());
        }
        log_unit + integral.ln()
    }

    /// The characteristic function, ∫ k(z)·e^(iωz) dz.
    pub fn fourier(&self, omega: f64) -> Complex {
        let mut integral = Complex::ZERO;
        for panel in self.panels.iter().filter(|panel| panel.mass() > NEGLIGIBLE_MASS) {
            integral += panel.fourier(&self.rule, omega);
        }
        integral
    }

    /// The moment generating function at a complex `w`, if that at its real part is well short of diverging.
    pub fn complex_moment(&self, w: Complex) -> Complex {
        let counts = |panel: &&Panel| panel.log_bound(w.re) > NEGLIGIBLE_MASS.ln();
        self.panels.iter().filter(counts).map(|panel| panel.complex_moment(&self.rule, w)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn transforms_match_their_closed_forms() {
        // With the rate a, the moment generating function is 1/(1 − s²/a²) for |s| < a.
        let laplace = Density::new(|z| 7.0 * (-2.0 * z.abs()).exp()).unwrap();
        assert_close(laplace.mass(), 7.0, 1e-10);
        assert_close(laplace.log_moment(1.5), -(1.0f64 - 0.5625).ln(), 1e-9);
        assert_eq!(laplace.log_moment(-2.1), f64::INFINITY);
        let w = Complex::new(1.5, 4.0);
        assert!((laplace.complex_moment(w) * (1.0 - w * w / 4.0) - 1.0).norm() < 1e-7);

        // About the centre c, it is e^(cs)·2·(cosh s − 1)/s².
        let tent = Density::new(|z| (1.0 - (z - 3.0).abs()).max(0.0)).unwrap();
        let expected = 120.0 + (2.0 * (40f64.cosh() - 1.0) / 1600.0).ln();
        assert_close(tent.log_moment(40.0), expected, 1e-9);

        // The characteristic function is e^(−|ω|).
        let cauchy = Density::new(|z| 1.0 / (1.0 + z * z)).unwrap();
        assert_close(cauchy.fourier(3.0).re, (-3f64).exp(), 1e-6);
    }

    #[test]
    fn a_tail_is_fat_if_it_falls_more_slowly_than_any_exponential() {
        let cauchy = Density::new(|z| 1.0 / (1.0 + z * z)).unwrap();
        let stretched_exponential = Density::new(|z| (-z.abs().sqrt()).exp()).unwrap();
        let logistic = Density::new(|z| z.exp() / (1.0 + z.exp()).powi(2)).unwrap();
        assert!(cauchy.is_fat(Side::Right));
        assert!(stretched_exponential.is_fat(Side::Left));
        assert!(!logistic.is_fat(Side::Right));
    }

    #[test]
    fn impossible_densities_are_told_apart() {
        let fault = |f: fn(f64) -> f64| Density::new(f).err();
        assert!(matches!(fault(|z| 1.0 - z * z), Some(DensityFault::Negative { .. })));
        assert_eq!(fault(|z| 1.0 / (1.0 + z.abs())), Some(DensityFault::InfiniteMass));
        assert_eq!(fault(|_| 0.0), Some(DensityFault::NoMass));
    }
}
