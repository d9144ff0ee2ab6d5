//! Finds the direction in the plane along which waves are the least stable.
//!
//! A wave and its reverse have conjugate eigenvalues, so half a turn holds every direction.

use super::verdict::{LeadingWave, Verdict};
use crate::diagnostic::Halt;
use crate::numerics::roots;

/// The degrees between the directions that are tried first. They include both axes.
const SPACING: f64 = 5.0;
/// The error in degrees to which the best is then located.
const TOLERANCE: f64 = 1e-4;
/// Eigenvalues are the same if they differ by less than this share.
const SAME: f64 = 1e-9;

/// The angle from 0 up to 180 degrees whose `verdict` has the greatest leading eigenvalue, unless all have the same.
pub fn least_stable(verdict: impl Fn(f64) -> Result<Verdict, Halt>) -> Result<Option<f64>, Halt> {
    let leading = |degrees: f64| {
        let Verdict { leading_wave, leading_eigenvalue, .. } = verdict(degrees)?;
        Ok::<_, Halt>(if leading_wave == LeadingWave::Unbounded {
            f64::MAX
        } else {
            leading_eigenvalue
        })
    };
    let exceeds = |a: f64, b: f64| a - b > SAME * b.abs();
    let first = leading(0.0)?;
    let (mut best, mut least) = ([0.0, first], first);
    for degrees in (1..(180.0 / SPACING) as u32).map(|index| SPACING * f64::from(index)) {
        let eigenvalue = leading(degrees)?;
        least = least.min(eigenvalue);
        if exceeds(eigenvalue, best[1]) {
            best = [degrees, eigenvalue];
        }
    }
    let [degrees, eigenvalue] = best;
    if !exceeds(eigenvalue, least) {
        return Ok(None);
    }
    let bracket = [degrees - SPACING, degrees + SPACING];
    let negated = |degrees: f64| leading(degrees).map_or(f64::INFINITY, |eigenvalue| -eigenvalue);
    let [closer, lowest] = roots::minimum(bracket, [degrees, -eigenvalue], TOLERANCE, negated);
    Ok(Some(if exceeds(-lowest, eigenvalue) { closer.rem_euclid(180.0) } else { degrees }))
}
