//! One interval of a tabulated density, and the integrals of e^(sz) and e^(iωz) over it.
//!
//! On a panel the density is the polynomial through its values at the Gauss nodes. Each method takes
//! the `rule` on [0, 1] that has those nodes.

use crate::execution::simd::exp;
use crate::numerics::linalg::Complex;
use crate::numerics::quadrature::{GaussRule, legendre};

/// The number of Gauss nodes in a panel.
pub const NODES: usize = 8;
/// The rule resolves e^(sz) over an interval in which sz changes by no more than this.
const MAX_EXPONENT_CHANGE: f64 = 3.0;
/// A panel is cut into at most so many pieces for a moment, which bounds the work at a large s.
const MAX_PIECES: f64 = 1000.0;
/// The rule resolves e^(iωz) if the phase changes by less than this over half a panel. Below that,
/// the recurrence of the spherical Bessel functions would lose its digits.
const MAX_RESOLVED_PHASE: f64 = 2.5;

/// An interval on which a density is smooth.
pub struct Panel {
    /// The left end.
    pub from: f64,
    /// The right end.
    pub to: f64,
    /// The density at each node, times that node's weight.
    pub masses: [f64; NODES],
}

impl Panel {
    /// The integral of the density over the panel.
    pub fn mass(&self) -> f64 {
        self.masses.iter().sum()
    }

    pub fn width(&self) -> f64 {
        self.to - self.from
    }

    pub fn mean_density(&self) -> f64 {
        self.mass() / self.width()
    }

    /// The mirror image of the panel about z = 0.
    pub fn reflected(mut self) -> Self {
        self.masses.reverse();
        Self { from: -self.to, to: -self.from, masses: self.masses }
    }

    /// The density at a node, times the panel's width.
    fn at_node(&self, rule: &GaussRule, node: usize) -> f64 {
        self.masses[node] / rule.weights[node]
    }

    /// The density at the fraction `x` of the way through the panel, times the panel's width.
    pub fn interpolate(&self, rule: &GaussRule, x: f64) -> f64 {
        (0..NODES).map(|node| self.at_node(rule, node) * rule.basis(node, x)).sum()
    }

    /// The logarithm of a bound on ∫ k(z)·e^(sz) dz: the mass times the largest value of e^(sz).
    pub fn log_bound(&self, s: f64) -> f64 {
        let heavier_end = if s > 0.0 { self.to } else { self.from };
        self.mass().ln() + s * heavier_end
    }

    /// Adds the panel's ∫ k(z)·e^(sz) dz to `integral`, in units in which its bound has the logarithm
    /// `log_bound`.
    pub fn add_moment(&self, rule: &GaussRule, s: f64, log_bound: f64, integral: &mut f64) {
        let mass = self.mass();
        let pieces = (s.abs() * self.width() / MAX_EXPONENT_CHANGE).ceil().clamp(1.0, MAX_PIECES);
        for piece in 0..pieces as usize {
            let nodes = rule.on(piece as f64 / pieces, (piece + 1) as f64 / pieces);
            for (node, (x, weight)) in nodes.enumerate() {
                let density = if pieces == 1.0 {
                    self.at_node(rule, node)
                } else {
                    self.interpolate(rule, x)
                };
                let from_heavier_end = if s > 0.0 { x - 1.0 } else { x };
                let exponent = log_bound + s * self.width() * from_heavier_end;
                *integral += weight * density / mass * exp(exponent);
            }
        }
    }

    /// The panel's ∫ k(z)·e^(wz) dz for a complex w.
    pub fn complex_moment(&self, rule: &GaussRule, w: Complex) -> Complex {
        let pieces = (w.norm() * self.width() / MAX_EXPONENT_CHANGE).ceil().clamp(1.0, MAX_PIECES);
        let mut integral = Complex::ZERO;
        for piece in 0..pieces as usize {
            let nodes = rule.on(piece as f64 / pieces, (piece + 1) as f64 / pieces);
            for (node, (x, weight)) in nodes.enumerate() {
                let density = if pieces == 1.0 {
                    self.at_node(rule, node)
                } else {
                    self.interpolate(rule, x)
                };
                integral += (w * (self.from + x * self.width())).exp() * (weight * density);
            }
        }
        integral
    }

    /// The panel's ∫ k(z)·e^(iωz) dz.
    ///
    /// A wave that the nodes do not resolve is replaced by its Legendre series on [−1, 1],
    /// e^(iax) = Σ (2n + 1)·iⁿ·jₙ(a)·Pₙ(x). Terms beyond the density's degree add nothing to the integral,
    /// so the result is exact however fast the wave oscillates.
    pub fn fourier(&self, rule: &GaussRule, omega: f64) -> Complex {
        let phase = 0.5 * omega * self.width();
        let is_resolved = phase.abs() < MAX_RESOLVED_PHASE;
        let bessel = spherical_bessel(phase);
        let mut about_centre = Complex::ZERO;
        for (node, mass) in rule.nodes.iter().zip(self.masses) {
            let x = 2.0 * node - 1.0;
            let wave = if is_resolved { Complex::cis(phase * x) } else { wave_series(&bessel, x) };
            about_centre += mass * wave;
        }
        about_centre * Complex::cis(0.5 * omega * (self.from + self.to))
    }
}

/// The spherical Bessel functions j₀(a), j₁(a), …, by the recurrence jₙ = (2n − 1)/a·jₙ₋₁ − jₙ₋₂.
fn spherical_bessel(a: f64) -> [f64; NODES] {
    let mut bessel = [0.0; NODES];
    bessel[0] = a.sin() / a;
    bessel[1] = (bessel[0] - a.cos()) / a;
    for n in 2..NODES {
        bessel[n] = (2 * n - 1) as f64 / a * bessel[n - 1] - bessel[n - 2];
    }
    bessel
}

/// The first terms of Σ (2n + 1)·iⁿ·jₙ(a)·Pₙ(x), where `bessel` holds the jₙ(a).
fn wave_series(bessel: &[f64; NODES], x: f64) -> Complex {
    let mut polynomials = [0.0; NODES];
    legendre(x, &mut polynomials);
    let term =
        |n: usize| Complex::I.powu(n as u32) * ((2 * n + 1) as f64 * polynomials[n] * bessel[n]);
    (0..NODES).map(term).sum()
}
