//! Turns the breakpoints along an axis into points at which to sample the equations, and into
//! widths that a grid or a time step has to resolve.

use crate::numerics::system::Breakpoint;
use crate::numerics::uniform_hash;

/// Unless a length is given, a feature is localised if its intervals are shorter than this share of
/// their distance from 0.
const LOCALISED_SHARE: f64 = 0.1;
/// A feature that has a switch is about this many of its shortest intervals wide, since a kink in
/// its middle may halve it.
const INTERVALS_PER_SWITCHED_FEATURE: f64 = 2.0;
/// A smooth feature is about this many of its shortest intervals wide.
const INTERVALS_PER_SMOOTH_FEATURE: f64 = 8.0;

/// A place or time at which to sample the equations.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    /// The position along the axis.
    pub at: f64,
    /// The width of the feature in which it lies.
    pub width: f64,
    /// Its weight in an average: the length of the interval that it stands for.
    pub weight: f64,
}

impl Probe {
    /// The probe in the middle of the interval between two neighbouring breakpoints.
    pub fn between([left, right]: [Breakpoint; 2]) -> Self {
        let length = right.before - left.after;
        let intervals = if left.is_switch() || right.is_switch() {
            INTERVALS_PER_SWITCHED_FEATURE
        } else {
            INTERVALS_PER_SMOOTH_FEATURE
        };
        Self { at: 0.5 * (left.after + right.before), width: length * intervals, weight: length }
    }

    /// A probe that lies in no feature.
    pub fn featureless(at: f64) -> Self {
        Self { at, width: f64::INFINITY, weight: 1.0 }
    }

    /// The rate that shapes a profile, where the equations have the local `rate` r. Individuals
    /// diffuse out of a strip of width w too soon to feel all of it, which leaves r·min(1, |r|w²/4D).
    pub fn effective_rate(self, rate: f64, diffusion: f64) -> f64 {
        let share = rate.abs() * self.width * self.width / (4.0 * diffusion);
        rate * share.min(1.0)
    }
}

/// One probe in each of the intervals into which `breakpoints` cut the span from `from` to `to`. If
/// there are more than `most`, a fixed pseudo-random selection of about that many is kept.
pub fn probes(breakpoints: &[Breakpoint], [from, to]: [f64; 2], most: usize) -> Vec<Probe> {
    let mut ends = vec![Breakpoint::at(from)];
    ends.extend(breakpoints.iter().filter(|point| from < point.before && point.after < to));
    ends.push(Breakpoint::at(to));
    let share_kept = most as f64 / (ends.len() - 1) as f64;
    let mut probes = Vec::new();
    for (index, &interval) in ends.array_windows().enumerate() {
        if uniform_hash(&[index as u64]) < share_kept {
            probes.push(Probe::between(interval));
        }
    }
    probes
}

/// The switches among `breakpoints`, and those that end an interval shorter than `length`. Without a
/// length, an interval has to be short beside its distance from 0.
pub fn localised(breakpoints: &[Breakpoint], length: Option<f64>) -> Vec<Breakpoint> {
    let mut kept = Vec::new();
    for (index, &breakpoint) in breakpoints.iter().enumerate() {
        let limit = length.unwrap_or(LOCALISED_SHARE * breakpoint.before.abs());
        let neighbourhood = &breakpoints[index.saturating_sub(1)..breakpoints.len().min(index + 2)];
        let ends_short_interval =
            neighbourhood.array_windows().any(|[left, right]| right.before - left.after < limit);
        if breakpoint.is_switch() || ends_short_interval {
            kept.push(breakpoint);
        }
    }
    kept
}

/// The width of the narrowest feature between `breakpoints`, or infinity if there is none.
pub fn narrowest_feature(breakpoints: &[Breakpoint]) -> f64 {
    let widths = breakpoints.array_windows().map(|&interval| Probe::between(interval).width);
    widths.fold(f64::INFINITY, f64::min)
}
