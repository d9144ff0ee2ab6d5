//! Tells whether a cycle of a flow lies on a known family, from a few numbers that do not depend on its phase.
//!
//! They are its place p, the logarithm of its period, and the extremes of each species: a density by its
//! logarithm, and a signed variable in units of its magnitude. A family is a polygon through the signatures of
//! its cycles.

use crate::numerics::linalg::dot;

/// A step of a family bends away from its chord by less than this share of its length,
const MAX_SAGITTA: f64 = 0.15;
/// and a signature may be off by this much besides.
const MAX_ERROR: f64 = 1e-3;
/// The logarithm that stands for an absent species. It is below that of any density.
const ABSENT: f64 = -1e3;

/// The numbers by which a cycle is known.
pub struct Signature(Vec<f64>);

/// For each species, its unit if it is signed, or `None` if it is a density.
pub struct SignatureScales(pub Vec<Option<f64>>);

impl SignatureScales {
    /// The signature of the cycle at `p` that has this `period`, and these minima and maxima.
    pub fn signature(&self, p: f64, period: f64, extremes: [&[f64]; 2]) -> Signature {
        let mut numbers = vec![p, period.ln()];
        for values in extremes {
            for (&value, unit) in values.iter().zip(&self.0) {
                numbers.push(unit.map_or_else(|| value.ln().max(ABSENT), |unit| value / unit));
            }
        }
        Signature(numbers)
    }
}

impl Signature {
    /// The change from this signature to another.
    pub fn chord_to(&self, to: &Self) -> Vec<f64> {
        to.0.iter().zip(&self.0).map(|(to, from)| to - from).collect()
    }

    /// Whether it lies on the step between two others.
    pub fn lies_on(&self, [from, to]: &[Self; 2]) -> bool {
        let (chord, offset) = (from.chord_to(to), from.chord_to(self));
        let squared_length = dot(&chord, &chord);
        let share = (dot(&chord, &offset) / squared_length.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        let gap: Vec<f64> =
            offset.iter().zip(&chord).map(|(offset, chord)| offset - share * chord).collect();
        dot(&gap, &gap).sqrt() <= MAX_SAGITTA * squared_length.sqrt() + MAX_ERROR
    }
}
