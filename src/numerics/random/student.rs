//! The quantiles of Student's t distribution, for a whole number ν of degrees of freedom.
//!
//! With t = √ν·tan θ, the probability that |T| < t is the integral of cos^(ν−1) from 0 to θ, over that up to π/2.
//! Integration by parts reduces the power by two at a time.

use std::convert::Infallible;
use std::f64::consts::FRAC_PI_2;

use crate::numerics::roots::zero;

/// The angle θ is located to within this.
const ANGLE_TOLERANCE: f64 = 1e-15;

/// The t for which |T| < t has this `probability`.
pub fn student_half_width(probability: f64, degrees_of_freedom: usize) -> f64 {
    let excess =
        |angle| Ok::<_, Infallible>(central_probability(angle, degrees_of_freedom) - probability);
    let Ok(angle) =
        zero([0.0, -probability], [FRAC_PI_2, 1.0 - probability], ANGLE_TOLERANCE, excess);
    (degrees_of_freedom as f64).sqrt() * angle.tan()
}

/// The probability that |T| < √ν·tan(`angle`).
fn central_probability(angle: f64, degrees_of_freedom: usize) -> f64 {
    let (sine, cosine) = angle.sin_cos();
    // These are for 1 or 2 degrees of freedom: the probability, and what two more degrees add to it.
    let (first, mut probability, mut term) = if degrees_of_freedom.is_multiple_of(2) {
        (2, sine, 0.5 * sine * cosine * cosine)
    } else {
        (1, angle / FRAC_PI_2, sine * cosine / FRAC_PI_2)
    };
    for degrees in (first..degrees_of_freedom).step_by(2) {
        probability += term;
        term *= cosine * cosine * (degrees + 1) as f64 / (degrees + 2) as f64;
    }
    probability
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_quantiles_are_those_of_the_tables() {
        let table =
            [(1, 12.706205), (2, 4.302653), (5, 2.570582), (30, 2.042272), (1_000_000, 1.959966)];
        for (degrees_of_freedom, expected) in table {
            assert_close(student_half_width(0.95, degrees_of_freedom), expected, 5e-7);
        }
    }
}
