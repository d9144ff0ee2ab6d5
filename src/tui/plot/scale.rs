//! One axis of a chart: its range, where a value lies on it, and its labelled ticks.

use crate::report::{number, ticks};

/// A logarithmic axis reaches no further below its top than this, unless told to.
const DEPTH: f64 = 1e-24;

#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub range: [f64; 2],
    log: bool,
}

impl Scale {
    /// The smallest scale that holds `values`. It is never empty, whatever they are.
    pub fn around(values: impl IntoIterator<Item = f64>, log: bool) -> Self {
        let usable = values.into_iter().filter(|value| value.is_finite() && (!log || *value > 0.0));
        let extremes = |[lo, hi]: [f64; 2], value: f64| [lo.min(value), hi.max(value)];
        let [lo, hi] = usable.fold([f64::INFINITY, f64::NEG_INFINITY], extremes);
        let size = lo.abs().max(hi.abs());
        let range = match log {
            _ if lo > hi || size < 1e-300 => [if log { 0.1 } else { 0.0 }, 1.0],
            // Round-off is not worth magnifying.
            _ if hi - lo <= 1e-9 * size => [lo - 0.1 * size, hi + 0.1 * size],
            true => [lo.max(hi * DEPTH), hi],
            false => [lo, hi],
        };
        Self { range: range.map(|end| end.clamp(f64::MIN, f64::MAX)), log }
    }

    /// A little wider, so that a curve which levels off just short of a round value gets its tick.
    pub fn widened(self) -> Self {
        let [lo, hi] = [-0.002, 1.002].map(|end| self.value(end));
        Self::around(
            [if self.range[0] >= 0.0 { lo.max(0.0) } else { lo }, hi, self.range[1]],
            self.log,
        )
    }

    pub fn is_logarithmic(&self) -> bool {
        self.log
    }

    /// Starts at 0 if it nearly does.
    pub fn grounded(mut self) -> Self {
        if !self.log && (0.0..0.1 * self.range[1]).contains(&self.range[0]) {
            self.range[0] = 0.0;
        }
        self
    }

    /// Halved, so that the difference of two is finite.
    fn straightened(&self, value: f64) -> f64 {
        if self.log { value.ln() } else { 0.5 * value }
    }

    /// 0 at the low end and 1 at the high end. `None` if the axis has no place for the value.
    pub fn fraction(&self, value: f64) -> Option<f64> {
        let [lo, hi] = self.range.map(|end| self.straightened(end));
        let fraction = (self.straightened(value) - lo) / (hi - lo);
        fraction.is_finite().then(|| fraction.clamp(-1e9, 1e9))
    }

    pub fn value(&self, fraction: f64) -> f64 {
        let [lo, hi] = self.range.map(|end| self.straightened(end));
        let straight = lo + fraction * (hi - lo);
        if self.log { straight.exp() } else { 2.0 * straight }
    }

    /// Which of `count` equal cells holds `value`.
    pub fn cell(&self, value: f64, count: usize) -> Option<usize> {
        let fraction = self.fraction(value).filter(|f| (-1e-9..=1.0 + 1e-9).contains(f))?;
        Some(((fraction * count as f64) as usize).min(count.checked_sub(1)?))
    }

    /// About so many round values, each with a label that tells it from its neighbours.
    pub fn ticks(&self, about: usize) -> Vec<(f64, String)> {
        let [lo, hi] = self.range;
        let mut attempts = (about..about + 4).map(|about| ticks(lo, hi, self.log, about));
        let values = attempts.find(|values| values.len() > 1).unwrap_or(vec![lo, hi]);
        let labels = |digits| values.iter().map(move |value| number(*value, digits));
        let distinct =
            |digits: &usize| labels(*digits).zip(labels(*digits).skip(1)).all(|(a, b)| a != b);
        values.iter().copied().zip(labels((4..15).find(distinct).unwrap_or(15))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn the_largest_value_has_a_cell_on_any_scale(a: f64, b: f64, log: bool) {
            let scale = Scale::around([a, b, f64::NAN, f64::INFINITY], log);
            assert!(scale.range[0] < scale.range[1], "{scale:?}");
            assert!(a.max(b) < 1e-300 || scale.cell(a.max(b), 80).is_some(), "{scale:?}");
        }
    }
}
