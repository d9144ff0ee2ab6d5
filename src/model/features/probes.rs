//! What the stops along an axis say about where to look.

use crate::numerics::ode::Stop;
use crate::numerics::scatter;

/// A feature is localised if its stretches are shorter than this share of their distance from 0.
const LOCALISED: f64 = 0.1;
/// A feature is about as wide as so many of its shortest stretches: those between switches, of which
/// one may be a kink in its middle, and smooth ones.
const WIDTHS: [f64; 2] = [2.0, 8.0];

/// A place at which to try the equations.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub at: f64,
    /// Of the feature that it lies in, and of the stretch that it stands for.
    pub width: f64,
    pub weight: f64,
}

impl Probe {
    pub fn between([first, last]: [Stop; 2]) -> Self {
        let weight = last.before - first.after;
        let width = weight * WIDTHS[usize::from(!first.is_switch() && !last.is_switch())];
        Self { at: 0.5 * (first.after + last.before), width, weight }
    }

    /// The rate that shapes a profile, where the equations here have this `rate`. A population
    /// leaves a narrow strip too soon to feel all of it.
    pub fn felt(self, rate: f64, diffusion: f64) -> f64 {
        let share = rate.abs() * self.width * self.width / (4.0 * diffusion);
        rate * share.min(1.0)
    }

    /// On ground that is the same all around.
    pub fn plain(at: f64) -> Self {
        Self { at, width: f64::INFINITY, weight: 1.0 }
    }
}

/// One in each stretch from `from` to `to`, or `most` of those.
pub fn probes(stops: &[Stop], [from, to]: [f64; 2], most: usize) -> Vec<Probe> {
    let inside = stops.iter().copied().filter(|stop| from < stop.before && stop.after < to);
    let ends: Vec<Stop> =
        [Stop::at(from)].into_iter().chain(inside).chain([Stop::at(to)]).collect();
    let share = most as f64 / (ends.len() - 1) as f64;
    let kept = ends.array_windows().zip(0..).filter(|(_, index)| scatter(&[*index]) < share);
    kept.map(|(pair, _)| Probe::between(*pair)).collect()
}

/// The switches, and the stops of features that are narrow beside `length` or, without that, beside
/// their distance from 0.
pub fn localised(stops: &[Stop], length: Option<f64>) -> Vec<Stop> {
    let short = |at: f64| length.unwrap_or(LOCALISED * at.abs());
    let is_sharp = |&(index, stop): &(usize, &Stop)| {
        let around = &stops[index.saturating_sub(1)..stops.len().min(index + 2)];
        let is_short = |pair: &[Stop]| pair[1].before - pair[0].after < short(stop.before);
        stop.is_switch() || around.windows(2).any(is_short)
    };
    stops.iter().enumerate().filter(is_sharp).map(|(_, stop)| *stop).collect()
}

/// The width of the narrowest feature.
pub fn narrowest(stops: &[Stop]) -> f64 {
    stops.array_windows().map(|&pair| Probe::between(pair).width).fold(f64::INFINITY, f64::min)
}
