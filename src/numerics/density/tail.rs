//! Tells how the tail of a tabulated density ends, which decides where its moments are finite.
//!
//! The rate of decay −d(ln f)/dz is measured about halfway down the tail on a logarithmic scale, and
//! again near its end. An exponential or thinner tail keeps or raises that rate, and a fat one loses it.

use super::panel::Panel;

/// A density whose last panel is higher than this was cut off, and did not underflow.
const CUT_OFF_DENSITY: f64 = 1e-100;
/// The earlier rate is measured between these fractions of the logarithm of the last density.
const MIDDLE_DEPTHS: [f64; 2] = [0.3, 0.5];
/// The later rate is measured between these fractions of the logarithm of the last density.
const LATE_DEPTHS: [f64; 2] = [0.75, 0.95];
/// A tail is fat if its later rate is below this fraction of its earlier one. The margin allows for
/// a power of z beside an exponential.
const FAT_RATE_RATIO: f64 = 0.97;

/// How one tail of a density ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tail {
    /// It ends abruptly.
    Bounded,
    /// It ends by underflow, where it falls as e^(−rate·|z|).
    Thin { rate: f64 },
    /// It falls more slowly than any exponential.
    Fat,
}

impl Tail {
    /// Classifies the tail of `panels` that ascend from 0, and that were sought up to `farthest`.
    pub fn classify(panels: &[Panel], farthest: f64) -> Self {
        let Some(last) = panels.last() else { return Self::Bounded };
        if last.to >= farthest {
            return Self::Fat;
        }
        if last.mean_density() > CUT_OFF_DENSITY {
            return Self::Bounded;
        }
        let log_density = |panel: &Panel| panel.mean_density().ln();
        let centre = |panel: &Panel| 0.5 * (panel.from + panel.to);
        let last_panel_above = |depth: f64| {
            let level = depth * log_density(last);
            panels.iter().rfind(|panel| log_density(panel) > level).unwrap_or(last)
        };
        let rate_between = |depths: [f64; 2]| {
            let [near, far] = depths.map(last_panel_above);
            (log_density(near) - log_density(far)) / (centre(far) - centre(near))
        };
        let rate = rate_between(LATE_DEPTHS);
        if rate < FAT_RATE_RATIO * rate_between(MIDDLE_DEPTHS) {
            Self::Fat
        } else {
            Self::Thin { rate }
        }
    }
}
