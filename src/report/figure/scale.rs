//! From the data's units to a fraction of an axis, and the labels along it.

use crate::report::{number, ticks};

/// Beyond this, differences of coordinates would overflow.
const HUGE: f64 = 1e300;

/// The bounds are warped: on a logarithmic axis they are exponents of ten.
#[derive(Clone, Copy)]
pub struct Scale {
    lo: f64,
    hi: f64,
    log: bool,
}

impl Scale {
    /// A scale that holds nothing yet.
    pub fn new(log: bool) -> Self {
        Self { lo: f64::INFINITY, hi: f64::NEG_INFINITY, log }
    }

    /// `x` in units that are even along the axis, if it has a place there.
    pub fn warp(&self, x: f64) -> Option<f64> {
        let warped = if self.log { x.log10() } else { x };
        warped.is_finite().then(|| warped.clamp(-HUGE, HUGE))
    }

    pub fn include(&mut self, warped: f64) {
        (self.lo, self.hi) = (self.lo.min(warped), self.hi.max(warped));
    }

    /// Down to zero, if that adds at most a third to a linear axis.
    pub fn grounded(self) -> Self {
        let is_near = !self.log && self.lo > 0.0 && 4.0 * self.lo <= self.hi;
        if is_near { Self { lo: 0.0, ..self } } else { self }
    }

    /// With `margin`, a fraction of the range, added at both ends. Data that are constant but for
    /// round-off get a range about them, in which they look constant.
    pub fn padded(self, margin: f64) -> Self {
        if self.lo > self.hi {
            return Self { lo: 0.0, hi: 1.0, ..self };
        }
        let (range, size) = (self.hi - self.lo, self.lo.abs().max(self.hi.abs()));
        let pad = if range > (1e-9 * size).max(1.0 / HUGE) {
            margin * range
        } else if size > 1.0 / HUGE && !self.log {
            0.1 * size
        } else {
            1.0
        };
        Self { lo: self.lo - pad, hi: self.hi + pad, ..self }
    }

    /// How far along the axis `x` lies, from 0 to 1.
    pub fn fraction(&self, x: f64) -> Option<f64> {
        self.unbounded(x).map(|own| own.clamp(0.0, 1.0))
    }

    /// The same, also beyond the ends.
    pub fn unbounded(&self, x: f64) -> Option<f64> {
        Some(((self.warp(x)? - self.lo) / (self.hi - self.lo)).clamp(-1e9, 1e9))
    }

    /// With those ends of `range` that it has a place for.
    pub fn within(self, range: Option<[f64; 2]>) -> Self {
        let [lo, hi] = range.map_or([None; 2], |own| own.map(|end| self.warp(end)));
        let (lo, hi) = (lo.unwrap_or(self.lo), hi.unwrap_or(self.hi));
        if lo < hi { Self { lo, hi, ..self } } else { self }
    }

    /// The warped value at this fraction of the axis.
    pub fn at(&self, fraction: f64) -> f64 {
        self.lo + fraction * (self.hi - self.lo)
    }

    /// Roughly `about` ticks, each with its fraction of the axis and its label.
    pub fn labels(&self, about: usize) -> Vec<(f64, String)> {
        let unwarp = |x: f64| if self.log { 10f64.powf(x.clamp(-323.0, 308.0)) } else { x };
        let ticks = ticks(unwarp(self.lo), unwarp(self.hi), self.log, about);
        let largest = ticks.iter().fold(0.0, |largest: f64, tick| largest.max(tick.abs()));
        let tiny = if self.log { ticks.first().is_some_and(|t| *t < 1e-3) } else { largest < 1e-3 };
        let label = |tick: f64| match tick {
            0.0 => "0".to_owned(),
            _ if tiny || largest >= 1e6 => power_of_ten(tick, self.log),
            _ => number(tick, 15),
        };
        let marks = ticks.iter().map(|t| Some((self.fraction(*t)?, label(*t).replace('-', "−"))));
        marks.flatten().collect()
    }
}

/// Such as `2×10⁻⁵`. If `bare`, a factor of 1 is left out.
fn power_of_ten(x: f64, bare: bool) -> String {
    let written = format!("{x:e}");
    let (factor, exponent) = written.split_once('e').unwrap_or((&written, "0"));
    let raise = |c: char| c.to_digit(10).and_then(|d| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(d as usize));
    let raised: String = exponent.chars().map(|c| raise(c).unwrap_or('⁻')).collect();
    match (factor, exponent) {
        (_, "0") => factor.to_owned(),
        ("1", _) if bare => format!("10{raised}"),
        _ => format!("{factor}×10{raised}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logarithmic_axis_is_labelled_in_powers_of_ten() {
        let mut scale = Scale::new(true);
        [1e-20, 1.0].iter().for_each(|x| scale.include(scale.warp(*x).unwrap()));
        let expected = [(0.0, "10⁻²⁰"), (0.5, "10⁻¹⁰"), (1.0, "1")];
        assert_eq!(scale.labels(2), expected.map(|(at, label)| (at, label.to_owned())));
        assert_eq!(scale.fraction(0.0), None);
    }
}
