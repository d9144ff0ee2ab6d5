//! What one run showed of a front, as plain data, and what can be read from that.
//!
//! The record holds no number from linear theory, so no measurement can depend on one.

use super::fits::{self, Fit};
use super::history::{PlainSpeeds, Point, TIME, moving_average, resampled};
use super::passages::Passages;
use super::setting::{Prospect, Setting};
use crate::numerics::system::Clock;

/// At this share of its highest peak the invader is extinct.
const EXTINCT: f64 = 1e-40;
/// Below this share of its highest peak the invader is not expected back, even if it grows when rare.
const BEYOND_RECOVERY: f64 = 1e-6;
/// Below this share of its highest peak an invader is gone if it has no front and declines when rare.
const FADED: f64 = 1e-3;
/// Below this share of its highest peak the invader may be on its way out.
const DIMINISHED: f64 = 0.2;
/// In a steady decline the peak falls at each of this many checkpoints.
const DECLINE_CHECKPOINTS: usize = 8;
/// In a steady decline the peak falls by more than this factor over those checkpoints.
const DECLINE_FACTOR: f64 = 1.3;
/// An invader that has not appeared after this many time scales never will.
const LATEST_APPEARANCE: f64 = 30.0;

/// A speed below this share of the model's typical speed counts as small.
const SMALL_SPEED: f64 = 0.03;
/// The path of a flow is sampled at intervals of this many time scales.
const SAMPLING_INTERVAL: f64 = 0.5;
/// A short window is sampled more densely, so that it has this many intervals.
const FEWEST_INTERVALS: f64 = 8.0;

/// Speeds that fluctuate span more than this share of their mean.
const FLUCTUATION_RANGE: f64 = 0.05;
/// Speeds that fluctuate also go back over more than this share of that span.
const FLUCTUATION_REVERSAL: f64 = 0.4;
/// The cells by which the grid may make a steady front jitter in one interval.
const JITTER: f64 = 0.05;
/// The cells by which it may jitter if kernels move it in steps, or if it is sharp.
const JITTER_IN_STEPS: f64 = 1.2;
/// A front accelerates if its speed gains this factor in each of the last two quarters of the run.
const ACCELERATION: f64 = 1.15;

/// Passages describe the front only if the last came after this share of the run. A front that has
/// come to a halt makes no more.
const RECENT_PASSAGE: f64 = 0.8;
/// Where two periods beat, the path is averaged over about one part in this many of the run.
const SMOOTHING_PARTS: f64 = 20.0;
/// A front that gains less than this share of a spatial period in each period of time is nearly
/// locked to the habitat.
const NEARLY_LOCKED: f64 = 0.1;

/// Speeds that span less than this share of their mean lose nothing by thinning.
const EVEN_SPEEDS: f64 = 0.01;
/// Thinning leaves this many of an erratic path's latest points as they are.
const KEPT_POINTS: usize = 2048;
/// An erratic path is thinned when it has this many points.
const LONG_ERRATIC_PATH: usize = 3 * KEPT_POINTS;
/// Any other path is considered for thinning at each multiple of this many points.
const LONG_PATH: usize = 4 * KEPT_POINTS;

/// The invader's greatest density anywhere, at three times of the run.
#[derive(Clone, Copy, Default)]
pub struct Peaks {
    /// The peak when the invader was first seen.
    pub first: f64,
    /// The highest peak so far.
    pub highest: f64,
    /// The peak at the last look.
    pub latest: f64,
}

/// A stretch of the run in which the front moved backwards.
#[derive(Clone)]
pub struct Retreat {
    /// The speed that was fitted to it.
    pub fit: Fit,
    /// The front's path up to the time of that fit.
    pub points: Vec<Point>,
}

/// What one run has shown of a front so far.
#[derive(Clone, Default)]
pub struct Record {
    /// What was known before the run.
    pub setting: Setting,
    /// The time of the last look.
    pub t: f64,
    /// The density that marked the front at the last look.
    pub level: f64,
    /// The width of the grid's cells.
    pub spacing: f64,
    /// The work that the simulation has done.
    pub work: f64,
    /// The share of its speed that the simulation's cutoff in the tail may have cost the front.
    pub cutoff_slowing: f64,
    /// The front's path.
    pub points: Vec<Point>,
    /// The least time between two points of the path, once a long run has been thinned.
    pub least_interval: f64,
    /// The front's passages through a periodic habitat.
    pub passages: Passages,
    /// The invader's first, highest and latest peak.
    pub peaks: Peaks,
    /// The invader's peak at each checkpoint.
    pub checkpoint_peaks: Vec<f64>,
    /// The last checkpoint at which a species was rising from rarity or closing in on the front.
    pub latest_approach: Option<f64>,
    /// The clearest retreat so far, which outlives the population.
    pub retreat: Option<Retreat>,
    /// Whether the invader had a front at the last look.
    pub has_front: bool,
    /// Whether the invader is above the level at the far end of the grid.
    pub fills_far_end: bool,
    /// Whether the front has come so near the end of the grid that it feels it.
    pub is_near_edge: bool,
    /// Whether neighbouring cells differ so much that the grid holds the front back.
    pub is_too_steep: bool,
}

impl Record {
    /// Whether the invader has died out or never appeared, with nothing in the equations still to come.
    pub fn is_extinct(&self) -> bool {
        let Peaks { highest, latest, .. } = self.peaks;
        let scales = &self.setting.scales;
        latest <= EXTINCT * highest
            && (highest > 0.0 || self.t > LATEST_APPEARANCE * scales.time)
            && self.t >= scales.timing.last_new_feature()
    }

    /// Whether the fits still take in times at which another species was on its way.
    pub fn feels_latest_approach(&self) -> bool {
        self.latest_approach.is_some_and(|t| self.t < fits::TRANSIENT_PARTS * t)
    }

    /// Whether the invader is on its way out, and not a wave of constant height.
    pub fn declines(&self) -> bool {
        let Peaks { highest, latest, .. } = self.peaks;
        let prospect = self.setting.prospect;
        let first_recent = self.checkpoint_peaks.len().saturating_sub(DECLINE_CHECKPOINTS);
        let recent = &self.checkpoint_peaks[first_recent..];
        let falls_steadily = recent.is_sorted_by(|earlier, later| earlier > later)
            && recent.first().is_some_and(|&first| first > DECLINE_FACTOR * latest);
        let has_faded =
            !self.has_front && prospect == Prospect::Declines && latest < FADED * highest;
        let has_crashed = self.setting.is_erratic
            && prospect != Prospect::Grows
            && latest < BEYOND_RECOVERY * highest;
        let may_recover = matches!(prospect, Prospect::Grows | Prospect::Unbounded)
            && latest >= BEYOND_RECOVERY * highest;
        latest < DIMINISHED * highest
            && (falls_steadily || has_faded || has_crashed)
            && !may_recover
    }

    /// What errors in this speed are measured against: its size, unless that is small.
    pub fn speed_scale(&self, speed: f64) -> f64 {
        let time_scale = self.setting.scales.time;
        // Steps of a fixed length add up as in diffusion, while a diffusion length has the rate in it.
        let time = if self.setting.has_dispersing_map { time_scale.sqrt() } else { time_scale };
        speed.abs().max(SMALL_SPEED * self.setting.length_scale() / time)
    }

    /// The path within a window of time, at the points between which plain speeds are taken. They
    /// are a step or half a time scale apart, or as far as thinning has left them.
    pub fn sampled_path(&self, [from, to]: [f64; 2]) -> Vec<Point> {
        let (Some(first), Some(last)) = (self.points.first(), self.points.last()) else {
            return Vec::new();
        };
        let from = from.max(first[TIME]);
        let to = to.min(last[TIME]);
        match self.setting.clock {
            Clock::Steps => {
                let is_inside = |point: &Point| (from..=to).contains(&point[TIME]);
                self.points.iter().copied().filter(is_inside).collect()
            }
            Clock::Flow if from < to => {
                let interval = (SAMPLING_INTERVAL * self.setting.scales.time)
                    .max(self.least_interval)
                    .min((to - from) / FEWEST_INTERVALS);
                resampled(&self.points, [from, to], interval)
            }
            Clock::Flow => Vec::new(),
        }
    }

    /// The plain speeds within a window of time, if the front was seen there.
    pub fn plain_speeds(&self, window: [f64; 2]) -> Option<PlainSpeeds> {
        PlainSpeeds::of(&self.sampled_path(window))
    }

    /// The time at which the front was last seen, or 0 if it never was.
    fn path_end(&self) -> f64 {
        self.points.last().map_or(0.0, |last| last[TIME])
    }

    /// The second half of the time up to the end of the path.
    pub fn second_half(&self) -> [f64; 2] {
        [0.5 * self.path_end(), self.path_end()]
    }

    /// Whether the speed rises and falls by more than seasons, a periodic habitat, stochasticity or
    /// the grid explain.
    pub fn fluctuates(&self) -> bool {
        if self.setting.is_erratic || self.has_beats() {
            return false;
        }
        if let Some(period) = self.setting.temporal_period() {
            let mut averaged =
                Self { points: moving_average(&self.points, period), ..self.clone() };
            averaged.setting.scales.timing.period = None;
            return averaged.fluctuates();
        }
        let [from, to] = self.second_half();
        let points = match self.passages.points() {
            Some(passages) => {
                passages.iter().copied().filter(|point| point[TIME] >= from).collect()
            }
            None if self.setting.spatial_period.is_some() => return false,
            None => self.sampled_path([from, to]),
        };
        let Some(speeds) = PlainSpeeds::of(&points) else { return false };
        let moves_by_cells = self.setting.has_dispersing_map || self.setting.is_sharp;
        let jitter_cells = if moves_by_cells { JITTER_IN_STEPS } else { JITTER };
        let jitter = jitter_cells * self.spacing / (points[1][TIME] - points[0][TIME]);
        speeds.range() > (FLUCTUATION_RANGE * speeds.mean.abs()).max(jitter)
            && speeds.reversal > FLUCTUATION_REVERSAL * speeds.range()
    }

    /// Whether the front keeps speeding up, where a fat tail or the lack of a theory allows that.
    pub fn accelerates(&self) -> bool {
        if !self.setting.has_fat_tail && self.setting.prospect != Prospect::Unknown {
            return false;
        }
        let end = self.path_end();
        let speed_in_quarter_from = |share: f64| {
            let quarter = [share * end, (share + 0.25) * end];
            self.plain_speeds(quarter).map_or(f64::NAN, |speeds| speeds.mean)
        };
        let [second, third, fourth] = [0.25, 0.5, 0.75].map(speed_in_quarter_from);
        second > 0.0 && third > ACCELERATION * second && fourth > ACCELERATION * third
    }

    /// Keeps the number of points of a long run within a bound. An erratic path keeps all its latest
    /// points and ever fewer before. A flow at an even speed keeps every other point.
    pub fn thin_out(&mut self) {
        let count = self.points.len();
        if self.setting.is_erratic && self.setting.window.is_none() && count >= LONG_ERRATIC_PATH {
            let latest = self.points.split_off(count - KEPT_POINTS);
            let span = latest[0][TIME] - self.points[0][TIME];
            // With a power of two, each thinning keeps a subset of the times that the last one kept.
            let interval = 2f64.powf((span / KEPT_POINTS as f64).log2().ceil());
            self.points.dedup_by_key(|point| (point[TIME] / interval).floor());
            self.points.extend(latest);
        } else if count.is_multiple_of(LONG_PATH) && self.is_even_flow() {
            self.points = self.points.iter().copied().skip(1).step_by(2).collect();
            self.least_interval = (self.t - self.points[0][TIME]) / self.points.len() as f64;
        }
    }

    /// Whether the front moves continuously at an even speed, and nothing asks for its path in detail.
    fn is_even_flow(&self) -> bool {
        let setting = &self.setting;
        let needs_detail = setting.spatial_period.is_some()
            || setting.temporal_period().is_some()
            || setting.window.is_some()
            || setting.is_erratic;
        let is_even = |speeds: PlainSpeeds| speeds.range() < EVEN_SPEEDS * speeds.mean.abs();
        setting.clock == Clock::Flow
            && !needs_detail
            && self.plain_speeds(self.second_half()).is_some_and(is_even)
    }

    /// The speed in the long run, if the path has enough points to tell it.
    pub fn fit(&self) -> Option<Fit> {
        let Some(curvature) = self.setting.curvature else { return self.fit_as_straight() };
        let straight = Self { points: curvature.straightened(&self.points), ..self.clone() };
        let mut fit = straight.fit_as_straight()?;
        fit.speed.error += curvature.error_estimate(&self.points);
        Some(fit)
    }

    /// The speed in the long run, with no regard to the front's curvature.
    fn fit_as_straight(&self) -> Option<Fit> {
        let setting = &self.setting;
        if setting.is_erratic {
            return fits::erratic(&self.points, setting.scales.intrinsic_time);
        }
        let path = match self.passages.points() {
            Some(passages @ [.., last]) if last[TIME] > RECENT_PASSAGE * self.t => passages,
            _ => &self.points,
        };
        let averaged = averaged_if_possible(path, setting.temporal_period());
        let fit = fits::asymptotic(&averaged, setting.length_scale())?;
        match self.fit_without_beats(fit.speed.value) {
            Some(smoothed) if smoothed.speed.error < fit.speed.error => Some(smoothed),
            _ => Some(fit),
        }
    }

    /// Where the periods in time and in space beat, the fit to a path from which they are averaged
    /// out one after the other. `speed` is a first estimate, which gives the time of a passage.
    fn fit_without_beats(&self, speed: f64) -> Option<Fit> {
        let spatial_period = self.setting.spatial_period.filter(|_| self.has_beats())?;
        let passage_time = (spatial_period / speed.abs()).max(self.locking_time(speed));
        // The span below is rounded up to whole passages, which may at most double it.
        if !(SMOOTHING_PARTS * passage_time < 2.0 * self.t) {
            return None;
        }
        // A mean over steps leaves some of each period, which a longer mean and a second one all but
        // remove.
        let span = passage_time * (self.t / SMOOTHING_PARTS / passage_time).ceil();
        let mut path = averaged_if_possible(&self.points, self.setting.temporal_period());
        for _ in 0..2 {
            path = averaged_if_possible(&path, Some(span));
        }
        fits::asymptotic(&path, self.setting.length_scale())
    }

    /// For how long a front of this speed stays in phase with a habitat that is periodic in space and
    /// in time, before it gains or loses a spatial period. It is 0 unless the two are nearly locked.
    pub fn locking_time(&self, speed: f64) -> f64 {
        let (Some(spatial_period), Some(temporal_period)) =
            (self.setting.spatial_period, self.setting.temporal_period())
        else {
            return 0.0;
        };
        let periods_crossed = (speed * temporal_period / spatial_period).abs();
        let slip = (periods_crossed - periods_crossed.round().max(1.0)).abs();
        if slip < NEARLY_LOCKED { temporal_period / slip } else { 0.0 }
    }

    /// Whether steps or seasons beat against the period of the habitat, so that no passage is like
    /// the last.
    fn has_beats(&self) -> bool {
        let setting = &self.setting;
        setting.spatial_period.is_some()
            && (setting.clock == Clock::Steps || setting.temporal_period().is_some())
    }

    /// A front at `position(t)` for the steps up to `end`, on cells of this width.
    #[cfg(test)]
    pub fn synthetic(end: u32, spacing: f64, position: impl Fn(f64) -> f64) -> Self {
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

/// The moving average of a path over a period. It is the path itself if there is no period, or if
/// no more than two points would remain.
fn averaged_if_possible(points: &[Point], period: Option<f64>) -> Vec<Point> {
    match period.map(|period| moving_average(points, period)) {
        Some(averaged) if averaged.len() > 2 => averaged,
        _ => points.to_vec(),
    }
}
