//! The marginal density along one axis of a radially symmetric density in the plane.
//!
//! If f(r) is the density per area at the distance r, the marginal is its Abel transform,
//!
//! k(z) = ∫ f(√(z² + y²)) dy.
//!
//! The integral is taken by a Gauss rule over each annulus within which f is smooth.

use std::collections::HashMap;

use super::density::{Density, DensityFault};
use super::quadrature::GaussRule;

/// The outer annuli are left out once they can add no more than this fraction of the integral.
const NEGLIGIBLE: f64 = 1e-13;
/// The Gauss nodes in each annulus: as many as in the panels of a `Density`, which the annuli are.
const NODES: usize = 8;

/// A ring within which the density is smooth.
struct Annulus {
    /// The inner radius.
    inner: f64,
    /// The outer radius.
    outer: f64,
    /// The integral of r·f(r) from the inner radius to infinity.
    mass_beyond: f64,
}

/// The quadrature for the Abel transform of one density.
struct AbelTransform {
    /// The rule for one annulus.
    rule: GaussRule,
    /// The annuli, from the centre outwards.
    annuli: Vec<Annulus>,
}

impl AbelTransform {
    /// Divides the plane into annuli that suit the density per area `f`.
    fn new(mut f: impl FnMut(f64) -> f64) -> Result<Self, DensityFault> {
        let radial_density = Density::new(|r| if r > 0.0 { r * f(r) } else { 0.0 })?;
        let rule = GaussRule::new(NODES);
        let mut annuli = Vec::new();
        let mut mass_beyond = 0.0;
        for [inner, outer] in radial_density.intervals().rev() {
            mass_beyond += rule.on(inner, outer).map(|(r, weight)| weight * r * f(r)).sum::<f64>();
            annuli.push(Annulus { inner, outer, mass_beyond });
        }
        annuli.reverse();
        Ok(Self { rule, annuli })
    }

    /// The integral over y > 0, which is k(z)/2. `f` is the function that `new` was given.
    fn at(&self, mut f: impl FnMut(f64) -> f64, z: f64) -> f64 {
        let z = z.abs();
        let y_at_radius = |r: f64| ((r - z).max(0.0) * (r + z)).sqrt();
        let first_crossed = self.annuli.partition_point(|annulus| annulus.outer <= z);
        let mut integral = 0.0;
        for annulus in &self.annuli[first_crossed..] {
            let [from, to] = [annulus.inner, annulus.outer].map(y_at_radius);
            // Since dy = r·dr/y, what remains of the integral is at most `mass_beyond`/`from`.
            if annulus.mass_beyond < NEGLIGIBLE * integral * from {
                break;
            }
            let nodes = self.rule.on(from, to);
            integral += nodes.map(|(y, weight)| weight * f((z * z + y * y).sqrt())).sum::<f64>();
        }
        integral
    }
}

/// The marginal along one axis of the density per area `f`, which is a function of the distance.
pub fn marginal_density(mut f: impl FnMut(f64) -> f64) -> Result<Density, DensityFault> {
    let transform = AbelTransform::new(&mut f)?;
    // The marginal is even, so each value that is computed serves both sides.
    let mut cache = HashMap::new();
    Density::new(|z| *cache.entry(z.abs().to_bits()).or_insert_with(|| transform.at(&mut f, z)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_disc_projects_to_a_half_circle_and_a_gaussian_to_itself() {
        let disc = |r: f64| if r < 2.0 { 1.0 } else { 0.0 };
        let gaussian = |r: f64| (-r * r).exp();
        let disc_marginal = marginal_density(disc).unwrap();
        let gaussian_marginal = marginal_density(gaussian).unwrap();
        for z in [1e-9, -0.3, 1.0, 1.99] {
            assert_close(disc_marginal.at(z), (4.0 - z * z).sqrt(), 1e-6);
            let expected = 0.5 * std::f64::consts::PI.sqrt() * gaussian(10.0 * z);
            assert_close(gaussian_marginal.at(10.0 * z), expected, 1e-6);
        }
    }
}
