//! A density in the plane that depends on the distance alone, as it is seen along one axis:
//! k(z) = ∫ f(√(z² + y²)) dy, which is Abel's transform.

use std::collections::HashMap;

use super::density::{Density, Fault};
use super::quadrature::Gauss;

/// Rings are left out once all that are further add less than this share.
const NEGLIGIBLE: f64 = 1e-13;

struct Projection {
    rule: Gauss,
    /// Outwards: the radii between which the density is smooth, and the integral of r·f(r) from the
    /// first of them on.
    rings: Vec<([f64; 2], f64)>,
}

impl Projection {
    fn new(mut f: impl FnMut(f64) -> f64) -> Result<Self, Fault> {
        let by_distance = Density::new(|r| if r > 0.0 { r * f(r) } else { 0.0 })?;
        let (rule, breaks) = (Gauss::new(8), by_distance.breaks().collect::<Vec<_>>());
        let (mut rings, mut beyond) = (Vec::new(), 0.0);
        for &[from, to] in breaks.as_chunks::<2>().0.iter().rev() {
            beyond += rule.on(from, to).map(|(r, weight)| weight * r * f(r)).sum::<f64>();
            rings.push(([from, to], beyond));
        }
        rings.reverse();
        Ok(Self { rule, rings })
    }

    /// Up to a factor. `f` is the function that it was made from.
    fn at(&self, mut f: impl FnMut(f64) -> f64, z: f64) -> f64 {
        let (z, mut sum) = (z.abs(), 0.0);
        let along = |r: f64| ((r - z).max(0.0) * (r + z)).sqrt();
        for &(radii, beyond) in &self.rings[self.rings.partition_point(|ring| ring.0[1] <= z)..] {
            let [from, to] = radii.map(along);
            if beyond < NEGLIGIBLE * sum * from {
                break;
            }
            let terms =
                self.rule.on(from, to).map(|(y, weight)| weight * f((z * z + y * y).sqrt()));
            sum += terms.sum::<f64>();
        }
        sum
    }
}

/// Of the density per area `f`.
pub fn projected(mut f: impl FnMut(f64) -> f64) -> Result<Density, Fault> {
    let (projection, mut known) = (Projection::new(&mut f)?, HashMap::new());
    Density::new(|z| *known.entry(z.abs().to_bits()).or_insert_with(|| projection.at(&mut f, z)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_disc_projects_to_a_half_circle_and_a_gaussian_to_itself() {
        let disc = |r: f64| f64::from(u8::from(r < 2.0));
        let bell = |r: f64| (-r * r).exp();
        let (round, smooth) = (projected(disc).unwrap(), projected(bell).unwrap());
        for z in [1e-9, -0.3, 1.0, 1.99] {
            assert_close(round.at(z), (4.0 - z * z).sqrt(), 1e-6);
            let expected = 0.5 * std::f64::consts::PI.sqrt() * bell(10.0 * z);
            assert_close(smooth.at(10.0 * z), expected, 1e-6);
        }
    }
}
