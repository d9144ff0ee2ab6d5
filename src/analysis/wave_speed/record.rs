//! What one run showed of a front, as plain data, and what can be read from that.
//!
//! It holds no number from linear theory, so no measurement can depend on one.

use super::curvature::Curvature;
use super::history::{Fit, Pace, Point, asymptotic, averaged, erratic, resampled};
use super::passages::Passages;
use crate::model::Clock;
use crate::simulation::Scales;

/// Shares of its highest peak at which the invader is extinct; is gone whatever theory says; is
/// gone if it has no front and cannot grow when rare; and may be on its way out.
const EXTINCT: f64 = 1e-40;
const GONE: [f64; 2] = [1e-6, 1e-3];
const DIMINISHED: f64 = 0.2;
/// A decline is a fall at each of so many checkpoints, by this factor in all.
const DECLINE: (usize, f64) = (8, 1.3);
/// Time scales after which an invader that has not appeared never will.
const ABSENT_FOR: f64 = 30.0;
/// A speed below this share of the model's own counts as small.
const SMALL_SPEED: f64 = 0.03;
/// Speeds fluctuate if they span this share of their mean, and go back over this share of that span.
const FLUCTUATION: [f64; 2] = [0.05, 0.4];
/// The cells by which a steady front may jerk in one interval, and the same if kernels move it in
/// steps.
const JERK: [f64; 2] = [0.05, 1.2];
/// A front accelerates if it gains this factor in each of the last two quarters of the run.
const ACCELERATION: f64 = 1.15;
/// Positions on rippled ground are averaged over about one part in so many of the run.
const SMOOTHING: f64 = 20.0;
/// A front that gains less than this share of a ripple in a period is in step with the ground.
const IN_STEP: f64 = 0.1;
/// Speeds that span less than this share of their mean lose nothing by thinning.
const EVEN: f64 = 0.01;
/// The latest points of an erratic run that are all kept.
const KEPT: usize = 2048;

/// Whether a rare invader grows, as far as theory can tell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Prospect {
    #[default]
    Unknown,
    Declines,
    Grows,
    /// It grows, and has no finite speed.
    Unbounded,
}

/// What is known of a run before it starts.
#[derive(Clone, Copy, Default)]
pub struct Setting {
    pub prospect: Prospect,
    pub clock: Clock,
    pub scales: Scales,
    pub has_flow: bool,
    /// The period of ground that varies.
    pub ripple: Option<f64>,
    /// Whether chance or chaos keeps the front from ever repeating itself.
    pub is_erratic: bool,

    /// Its width, if the front is made of individuals.
    pub cell: Option<f64>,
    /// The part of its speed that a drift of all species gives it.
    pub drift: f64,
    /// If the front is a circle.
    pub curvature: Option<Curvature>,
    pub has_fat_tail: bool,
    pub has_jumping_map: bool,
    pub has_dispersing_map: bool,
    /// See `Parties::displacement`. The invader is then the difference from the state ahead.
    pub displacement: Option<[f64; 2]>,
    /// The file's `over`, and whether it gives `until`.
    pub window: Option<[f64; 2]>,
    pub has_end: bool,
    /// The file's level, or the default once a first run has found it.
    pub level: Option<f64>,
}

/// Of the invader.
#[derive(Clone, Copy, Default)]
pub struct Peaks {
    pub first: f64,
    pub highest: f64,
    pub latest: f64,
}

#[derive(Clone, Default)]
pub struct Record {
    pub setting: Setting,
    /// At the last look: the time, the level, and the simulation's spacing, work and slowing.
    pub t: f64,
    pub level: f64,
    pub spacing: f64,
    pub work: f64,
    pub slowing: f64,
    pub points: Vec<Point>,
    /// The least time between two of them, once a long run has been thinned.
    pub interval: f64,
    pub passages: Passages,
    pub peaks: Peaks,
    /// The peak at each checkpoint.
    pub heights: Vec<f64>,
    /// The clearest retreat so far, which outlives the population.
    pub retreat: Option<(Fit, Vec<Point>)>,
    pub has_front: bool,
    pub fills_the_end: bool,
    pub near_edge: bool,
    /// Whether neighbouring cells differ so much that the grid holds the front back.
    pub is_too_steep: bool,
}

impl Record {
    pub fn is_extinct(&self) -> bool {
        let Peaks { highest, latest, .. } = self.peaks;
        latest <= EXTINCT * highest
            && (highest > 0.0 || self.t > ABSENT_FOR * self.setting.scales.time)
            && self.t >= self.setting.scales.timing.awaited()
    }

    /// Whether the invader is on its way out, and not a wave of constant height.
    pub fn declines(&self) -> bool {
        let (Peaks { highest, latest, .. }, prospect) = (self.peaks, self.setting.prospect);
        let recent = &self.heights[self.heights.len().saturating_sub(DECLINE.0)..];
        let falls = recent.is_sorted_by(|a, b| a > b)
            && recent.first().is_some_and(|first| *first > DECLINE.1 * latest);
        let fades =
            (!self.has_front && prospect == Prospect::Declines && latest < GONE[1] * highest)
                || (self.setting.is_erratic
                    && prospect != Prospect::Grows
                    && latest < GONE[0] * highest);
        let may_recover = matches!(prospect, Prospect::Grows | Prospect::Unbounded)
            && latest >= GONE[0] * highest;
        latest < DIMINISHED * highest && (falls || fades) && !may_recover
    }

    /// What errors in this speed are measured against: itself, unless it is small.
    pub fn scale_of(&self, speed: f64) -> f64 {
        let Setting { scales, has_dispersing_map, .. } = self.setting;
        // Steps of a fixed length add up as in diffusion, while a diffusion length has the rate in it.
        let time = if has_dispersing_map { scales.time.sqrt() } else { scales.time };
        speed.abs().max(SMALL_SPEED * scales.lengths[0] / time)
    }

    /// The positions in a window, a step or half a time scale apart, or as far as thinning has left them.
    pub fn stepwise(&self, [from, to]: [f64; 2]) -> Vec<Point> {
        let (Some(first), Some(last)) = (self.points.first(), self.points.last()) else {
            return Vec::new();
        };
        let (from, to) = (from.max(first[0]), to.min(last[0]));
        let interval = (0.5 * self.setting.scales.time).max(self.interval).min((to - from) / 8.0);
        match self.setting.clock {
            Clock::Steps => self
                .points
                .iter()
                .copied()
                .filter(|point| (from..=to).contains(&point[0]))
                .collect(),
            Clock::Flow if from < to => resampled(&self.points, [from, to], interval),
            Clock::Flow => Vec::new(),
        }
    }

    pub fn second_half(&self) -> [f64; 2] {
        let end = self.points.last().map_or(0.0, |last| last[0]);
        [0.5 * end, end]
    }

    /// Beyond what seasons, ripples or chance explain.
    pub fn fluctuates(&self) -> bool {
        let half = self.second_half();
        if self.setting.is_erratic || self.beats() {
            return false;
        } else if let Some(period) = self.setting.scales.timing.period {
            let mut evened = Self { points: averaged(&self.points, period), ..self.clone() };
            evened.setting.scales.timing.period = None;
            return evened.fluctuates();
        }
        let points = match self.passages.points() {
            Some(passages) => {
                passages.iter().copied().filter(|point| point[0] >= half[0]).collect()
            }
            None if self.setting.ripple.is_some() => return false,
            None => self.stepwise(half),
        };
        let Some(Pace { mean, slowest, fastest, swing }) = Pace::of(&points) else { return false };
        let jerk = JERK[usize::from(self.setting.has_dispersing_map)] * self.spacing
            / (points[1][0] - points[0][0]);
        fastest - slowest > (FLUCTUATION[0] * mean.abs()).max(jerk)
            && swing > FLUCTUATION[1] * (fastest - slowest)
    }

    pub fn accelerates(&self) -> bool {
        let end = self.second_half()[1];
        let mean = |from: f64| {
            Pace::of(&self.stepwise([from * end, (from + 0.25) * end]))
                .map_or(f64::NAN, |pace| pace.mean)
        };
        let [early, middle, late] = [0.25, 0.5, 0.75].map(mean);
        let possible = self.setting.has_fat_tail || self.setting.prospect == Prospect::Unknown;
        possible && early > 0.0 && middle > ACCELERATION * early && late > ACCELERATION * middle
    }

    /// Keeps the points of a long run within a bound. An erratic one keeps all the latest, and ever fewer
    /// before; a flow at an even pace keeps every other.
    pub fn thin_out(&mut self) {
        if self.setting.is_erratic && self.setting.window.is_none() && self.points.len() >= 3 * KEPT
        {
            let latest = self.points.split_off(self.points.len() - KEPT);
            let span = latest[0][0] - self.points[0][0];
            let interval = 2f64.powf((span / KEPT as f64).log2().ceil());
            self.points.dedup_by_key(|point| (point[0] / interval).floor());
            self.points.extend(latest);
        } else if self.points.len().is_multiple_of(4 * KEPT) && self.is_even() {
            self.points = self.points.iter().copied().skip(1).step_by(2).collect();
            self.interval = (self.t - self.points[0][0]) / self.points.len() as f64;
        }
    }

    fn is_even(&self) -> bool {
        let Setting { clock, ripple, scales, window, is_erratic, .. } = self.setting;
        let is_plain = ripple.is_none() && scales.timing.period.is_none() && window.is_none();
        let is_even = |own: Pace| own.fastest - own.slowest < EVEN * own.mean.abs();
        clock == Clock::Flow
            && is_plain
            && !is_erratic
            && Pace::of(&self.stepwise(self.second_half())).is_some_and(is_even)
    }

    pub fn fit(&self) -> Option<Fit> {
        let Some(curvature) = self.setting.curvature else { return self.fit_as_straight() };
        let straight = Self { points: curvature.straightened(&self.points), ..self.clone() };
        let mut fit = straight.fit_as_straight()?;
        fit.speed.error += curvature.doubt(&self.points);
        Some(fit)
    }

    fn fit_as_straight(&self) -> Option<Fit> {
        if self.setting.is_erratic {
            return erratic(&self.points, self.setting.scales.own_time);
        }
        let Scales { timing, lengths, .. } = self.setting.scales;
        let evened = |points: &[Point], period: Option<f64>| {
            let means = period.map(|period| averaged(points, period)).filter(|all| all.len() > 2);
            means.unwrap_or_else(|| points.to_vec())
        };
        // A front that has come to a halt makes no more passages.
        let is_current = |passages: &&[Point]| passages[passages.len() - 1][0] > 0.8 * self.t;
        let points = self.passages.points().filter(is_current).unwrap_or(&self.points);
        let first = asymptotic(&evened(points, timing.period), lengths[0])?;
        let Some(ripple) = self.setting.ripple.filter(|_| self.beats()) else { return Some(first) };
        // The two rhythms are taken out one after the other. A mean over steps leaves some of each,
        // which a longer one and a second all but remove.
        let passage = (ripple / first.speed.value.abs()).max(self.ride(first.speed.value));
        let span = passage * (self.t / SMOOTHING / passage).ceil();
        let smooth = [timing.period, Some(span), Some(span)]
            .into_iter()
            .fold(self.points.clone(), |all, period| evened(&all, period));
        let second = asymptotic(&smooth, lengths[0]).filter(|_| SMOOTHING * passage < 2.0 * self.t);
        Some(second.filter(|own| own.speed.error < first.speed.error).unwrap_or(first))
    }

    /// For how long a front of this speed keeps pace with ground that repeats in space and in time,
    /// before it gains or loses a ripple. It is 0 unless they are nearly in step.
    pub fn ride(&self, speed: f64) -> f64 {
        let Some((ripple, period)) = self.setting.ripple.zip(self.setting.scales.timing.period)
        else {
            return 0.0;
        };
        let ripples = (speed * period / ripple).abs();
        let gain = (ripples - ripples.round().max(1.0)).abs();
        if gain < IN_STEP { period / gain } else { 0.0 }
    }

    /// Whether steps or seasons beat against the ripples of the ground, so that no passage is like the last.
    fn beats(&self) -> bool {
        let Setting { ripple, clock, scales, .. } = self.setting;
        ripple.is_some() && (clock == Clock::Steps || scales.timing.period.is_some())
    }

    /// A front at `position(t)` for the steps up to `end`, on cells of this width.
    #[cfg(test)]
    pub fn made_up(end: u32, spacing: f64, position: impl Fn(f64) -> f64) -> Self {
        Self {
            setting: Setting { clock: Clock::Steps, ..Setting::default() },
            t: f64::from(end),
            spacing,
            points: (1..=end).map(f64::from).map(|t| [t, position(t)]).collect(),
            peaks: Peaks { first: 1.0, highest: 1.0, latest: 1.0 },
            has_front: true,
            ..Self::default()
        }
    }
}
