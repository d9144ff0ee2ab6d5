//! Keeps the record of a front through one run, and says when that has gone on for long enough.

use std::borrow::Cow;

use super::history::Fit;
use super::record::{Peaks, Prospect, Record, Setting};
use crate::execution::simd::peak;
use crate::experiment::Boundary;
use crate::model::Clock;
use crate::simulation::{Coverage, Simulation};

/// The default level, as a share of the invader's peak.
pub const LEVEL: f64 = 0.05;
/// That level follows the peak when it has fallen or risen by these factors; after a fall, which
/// may belong to a cycle, only a rise by the third counts.
const PEAK_MOVES: [f64; 3] = [0.2, 3.0, 1e3];
/// An invader that has grown by this factor has no bound, so that no level can follow its peak.
const UNCHECKED: f64 = 1e24;
/// The share of the level at which the tail has reached an edge.
const TAIL_AT_EDGE: f64 = 1e-4;
/// The share of the peak by which neighbouring cells of a resolved front may differ.
const STEEPEST: f64 = 0.3;
/// A jump belongs to the ground if the differences beside it are less than this share of it.
const BESIDE_BORDER: f64 = 0.5;
/// The time scales between two looks at a flow, and the ratio of the times of two checkpoints.
const LOOK_EVERY: f64 = 0.1;
const CHECKPOINTS: f64 = 1.1;
/// The relative error from the finite run that is good enough. Beyond `PATIENT` work, less and less
/// is asked.
const RUN_ERROR: f64 = 6e-4;
const PATIENT: f64 = 1.5e8;
/// The relative error of an erratic front that is good enough: the first up to `ERRATIC_WORK`, and
/// then more and more up to the second.
const ERRATIC_ERROR: [f64; 2] = [5e-3, 3.5e-2];
const ERRATIC_WORK: f64 = 1e7;
/// Below this work, a finer grid is sure to be affordable.
const HASTY: f64 = 1e7;
/// Without `until`, the least and the most that a run has of time scales, and the least of steps
/// and of length scales travelled.
const AGE: [f64; 2] = [16.0, 2e4];
const FEWEST_STEPS: usize = 24;
const SHORTEST_WAY: f64 = 8.0;
/// It also lasts this many times as long as the equations take to show all that they do.
const FORCINGS: f64 = 6.0;
/// The work after which a run ends if its front fluctuates, and after which any does.
const MOST_WORK: [f64; 2] = [2e7, 4e8];
/// Time scales after which a front that stands, fluctuates or accelerates is taken to go on so, and
/// after which one that is absent is.
const SETTLED_AGE: [f64; 2] = [300.0, 400.0];
/// The length scales and steps that show an accelerating front.
const ACCELERATED: (f64, usize) = (200.0, 8);

pub struct Tracker {
    pub record: Record,
    /// The invader's stages, and 1 if its front faces right or −1 if left.
    of: Vec<usize>,
    sign: f64,
    /// When the run on the grid before ended.
    coarser_end: Option<f64>,
    /// The peak that the default level follows, and whether it has had to come down.
    reference: f64,
    has_fallen: bool,
    /// A peak that the seasons are known to bring back, so that a rise to it is nothing new.
    ceiling: f64,
    checkpoint: f64,
}

impl Tracker {
    pub fn new(setting: Setting, of: &[usize], sign: f64, coarser_end: Option<f64>) -> Self {
        let record = Record { setting, t: f64::NEG_INFINITY, ..Record::default() };
        Self {
            record,
            of: of.to_vec(),
            sign,
            coarser_end,
            reference: 0.0,
            has_fallen: false,
            ceiling: 0.0,
            checkpoint: 0.0,
        }
    }

    /// Until the invader has filled the ground behind it, the default level moves with its peak,
    /// and the record starts afresh.
    fn follow_peak(&mut self, height: f64) {
        let record = &mut self.record;
        let first = if record.peaks.first == 0.0 { height } else { record.peaks.first };
        record.peaks = Peaks { first, highest: record.peaks.highest.max(height), latest: height };
        if record.setting.is_erratic && record.setting.prospect == Prospect::Grows {
            // Bad years move the peak by any factor, so the level floats with it.
            record.level = record.setting.level.unwrap_or(LEVEL * height);
            return;
        }
        let fell = height < PEAK_MOVES[0] * self.reference;
        let rose = height > PEAK_MOVES[1 + usize::from(self.has_fallen)] * self.reference
            && height > PEAK_MOVES[1] * self.ceiling;
        if record.setting.level.is_none() && (fell || rose) {
            self.has_fallen = fell && self.reference > first;
            let is_seasonal = fell && record.setting.scales.timing.period.is_some();
            self.ceiling = if is_seasonal { record.peaks.highest } else { 0.0 };
            (self.reference, record.points, record.interval, record.passages) =
                (height, Vec::new(), 0.0, Default::default());
        }
        record.level = record.setting.level.unwrap_or(LEVEL * self.reference);
    }

    pub fn is_unchecked(&self) -> bool {
        let Record { setting, peaks, .. } = &self.record;
        setting.level.is_none() && peaks.latest > UNCHECKED * peaks.first
    }

    /// Whether the tail ahead of the front has reached the end of a grid that cannot grow.
    fn nears_edge(&self, simulation: &Simulation, total: &[f64], position: f64) -> bool {
        let (grid, [from, to]) = (&simulation.grid, simulation.grid.span());
        let edge = self.sign * if self.sign > 0.0 { to } else { from };
        let travelled = position - self.record.points.first().map_or(position, |first| first[1]);
        // An absorbing edge itself is always empty.
        let inside = (2.0 * self.record.setting.scales.lengths[0]).min(0.1 * (to - from));
        let is_reached =
            || grid.value_at(total, self.sign * (edge - inside)) > TAIL_AT_EDGE * self.record.level;
        simulation.layout.coverage != Coverage::Growing
            && ((edge - position < 0.5 * travelled && is_reached())
                || (edge - position < inside && travelled > 0.0))
    }

    /// Whether neighbouring cells of a diffusing invader differ so much that the grid holds it back.
    pub fn is_too_steep(&self, simulation: &Simulation) -> bool {
        let (now, case) = (simulation.now(), &simulation.layout.case);
        let is_steep = |&species: &usize| {
            let (u, limit) = (now.species(species), STEEPEST * peak(now.species(species)));
            let Some(movement) = case.movements.get(species) else { return false };
            let (step, has_borders) =
                (|i: usize| (u[i] - u[i - 1]).abs(), movement.varies && case.model.has_borders());
            let is_border = |i: usize| {
                now.grid.patch[i] != now.grid.patch[i - 1]
                    || (has_borders && step(i - 1).max(step(i + 1)) < BESIDE_BORDER * step(i))
            };
            movement.diffusion[0] > 0.0
                && (3..u.len().saturating_sub(3)).any(|i| step(i) > limit && !is_border(i))
        };
        let is_wide =
            case.has_fluxes() && now.grid.spacing > 2.0 * self.record.setting.scales.longest();
        self.record.setting.cell.is_none() && (self.of.iter().any(is_steep) || is_wide)
    }

    /// The invader in each cell.
    pub fn profile<'s>(&self, simulation: &'s Simulation) -> Cow<'s, [f64]> {
        let total = simulation.total_of(&self.of);
        let Some([first, way]) = self.record.setting.displacement else { return total };
        let edge = simulation.layout.case.domain.map(|own| own.edges[usize::from(self.sign > 0.0)]);
        let is_drained = matches!(edge, Some(Boundary::Absorbing | Boundary::Fixed));
        let is_last = self.sign > 0.0 || simulation.grid.mirror().is_some();
        let ahead =
            if is_drained { first } else { total[if is_last { total.len() - 1 } else { 0 }] };
        total.iter().map(|density| (way * (density - ahead)).max(0.0)).collect()
    }

    fn locate(&mut self, simulation: &Simulation) {
        let (total, grid, right) = (self.profile(simulation), &*simulation.grid, self.sign > 0.0);
        self.follow_peak(peak(&total));
        let (t, level) = (simulation.t, self.record.level);
        let end = if right || grid.mirror().is_some() { total.len() - 1 } else { 0 };
        self.record.fills_the_end = level > 0.0 && total[end] >= level;
        let crossing = grid.crossing(|cell| total[cell], level, right);
        let Some(x) = crossing.filter(|_| level > 0.0 && !self.record.fills_the_end) else {
            self.record.has_front &= self.record.fills_the_end;
            self.record.near_edge |= self.record.has_front;
            return;
        };
        // A short dip below the level is a gap in the record, and a long one a new beginning.
        let is_new = matches!(self.record.points[..], [first, .., last] | [first @ last] if t - last[0] > last[0] - first[0]);
        if !std::mem::replace(&mut self.record.has_front, true) && is_new {
            self.record.points.clear();
        }
        self.record.near_edge = self.nears_edge(simulation, &total, self.sign * x);
        self.record.points.push([t, self.sign * x]);
        self.record.thin_out();
        if let Some(period) = self.record.setting.ripple.filter(|_| !self.record.setting.is_erratic)
        {
            let block = period * (2.0 * self.record.setting.scales.longest() / period).ceil();
            self.record.passages.look(grid, &total, [t, self.sign * x], level, block, self.sign);
        }
    }

    /// Sees the start and each step, and answers whether it wants another.
    pub fn look(&mut self, simulation: &Simulation) -> bool {
        let (t, setting @ Setting { scales, .. }) = (simulation.t, self.record.setting);
        let is_due = setting.clock == Clock::Steps
            || setting.ripple.is_some()
            || setting.window.is_some()
            || scales.timing.period.is_some();
        let interval = self.record.interval.max(LOOK_EVERY * scales.time);
        if !is_due && t < self.record.t + interval && !simulation.has_ended() {
            return true;
        }
        (self.record.t, self.record.spacing, self.record.work) =
            (t, simulation.grid.spacing, simulation.work());
        self.record.slowing = simulation.slowing();
        self.locate(simulation);
        if self.record.near_edge || self.record.is_extinct() || self.is_unchecked() {
            return false;
        } else if t < self.checkpoint {
            return true;
        }
        // The same times on every grid, so that their fits differ by the grid alone.
        self.checkpoint = scales.time
            * CHECKPOINTS.powf((t / scales.time).max(1.0).log(CHECKPOINTS).floor() + 1.0);
        // A grid that holds the front back is not worth a long run, if a finer one can follow.
        let may_refine = simulation.layout.only_level().is_none() && self.record.work < HASTY;
        let is_old = t > AGE[0] * scales.time && !setting.has_end && setting.window.is_none();
        if may_refine && is_old && self.record.has_front && self.is_too_steep(simulation) {
            return false;
        }
        let record = &mut self.record;
        record.heights.push(record.peaks.latest);
        // A retreat counts once it has covered a front's width, and its speed is known to 5%.
        if let [first, .., last] = record.points[..]
            && last[1] < first[1] - 3.0 * scales.lengths[0]
            && let Some(fit) = record.fit().filter(|fit| fit.speed.error < -0.05 * fit.speed.value)
            && record.retreat.as_ref().is_none_or(|(best, _)| fit.speed.error < best.speed.error)
        {
            record.retreat = Some((fit, record.points.clone()));
        }
        setting.has_end
            || setting.window.is_some_and(|window| t < window[1])
            || !self.has_seen_enough(simulation.steps)
    }

    /// At a checkpoint of a run without `until`.
    fn has_seen_enough(&self, steps: usize) -> bool {
        let (record @ Record { setting, points, .. }, is_first) =
            (&self.record, self.coarser_end.is_none());
        let travelled = points
            .last()
            .zip(points.first())
            .map_or(0.0, |(last, first)| (last[1] - first[1]).abs());
        let (age, lengths) =
            (record.t / setting.scales.time, travelled / setting.scales.lengths[0]);
        let (is_old, is_absent) = (
            age > SETTLED_AGE[0],
            age > SETTLED_AGE[1] && (!record.has_front || record.declines()),
        );
        if record.work > MOST_WORK[1] && (is_first || !setting.is_erratic) {
            return true;
        } else if record.t < FORCINGS * setting.scales.timing.awaited() {
            return false;
        } else if setting.is_erratic && !is_absent && setting.prospect != Prospect::Unbounded {
            let wanted = (ERRATIC_ERROR[0] * (record.work / ERRATIC_WORK).max(1.0).powi(2))
                .min(ERRATIC_ERROR[1]);
            let is_close = |fit: Fit| fit.speed.error <= wanted * record.scale_of(fit.speed.value);
            let is_enough = || is_old && record.fit().is_some_and(is_close);
            return self.coarser_end.map_or_else(is_enough, |end| record.t >= end);
        } else if age > AGE[1] || is_absent {
            return true;
        } else if setting.prospect == Prospect::Unbounded
            || (setting.has_fat_tail && record.accelerates())
        {
            return (lengths > ACCELERATED.0 && steps >= ACCELERATED.1) || is_old;
        } else if age < AGE[0]
            || steps < FEWEST_STEPS
            || record.t < 0.95 * self.coarser_end.unwrap_or(0.0)
        {
            return false;
        }
        // The finer grids of a flow will take about four times the work. They are asked for a little
        // less, so that they end where the first did.
        let work = record.work * if setting.has_flow && is_first { 4.0 } else { 1.0 };
        let wanted =
            RUN_ERROR * (work / PATIENT).max(1.0).powi(3) * if is_first { 1.0 } else { 1.25 };
        let is_close = || {
            record
                .fit()
                .is_some_and(|fit| fit.speed.error <= wanted * record.scale_of(fit.speed.value))
        };
        let has_moved = lengths > SHORTEST_WAY
            && (setting.ripple.is_none() || record.passages.points().is_some())
            && record.t > FORCINGS * record.ride(travelled / record.t);
        ((has_moved || is_old) && is_close())
            || (is_old
                && (record.accelerates()
                    || ((work > MOST_WORK[0] || !is_first) && record.fluctuates())))
    }
}
