//! Follows a front through a simulation. Theory enters only the verdict and the length of the run.

mod reading;
mod results;

use super::history::Point;
use super::strobe::Strobe;
use super::verdict::Theory;
use crate::analysis::Keep;
use crate::analysis::observe::Observer;
use crate::model::simulation::{Room, Simulation};
use crate::model::{Clock, Halt};
use crate::numerics::fit::Estimate;
use crate::report::Section;
use crate::simd::peak;

/// The default level, as a share of the invader's peak.
const SHARE: f64 = 0.05;
/// The relative errors from the finite run and from the grid that are good enough.
const RUN_ERROR: f64 = 6e-4;
const GRID_ERROR: f64 = 4e-4;

pub struct Front {
    of: Vec<usize>,
    right: bool,
    window: Option<[f64; 2]>,
    theory: Theory,
    /// The file's level, or the default once a first run has found it.
    level: Option<f64>,
    run: Run,
    /// For each rung that resolved the front, its spacing and its speed.
    rungs: Vec<[f64; 2]>,
    /// On the rung before: when it ended, and its mean speed.
    coarser: Option<(f64, f64)>,
}

#[derive(Default)]
struct Run {
    points: Vec<Point>,
    strobe: Strobe,
    /// The peak that the default level follows, and whether it has had to come down.
    reference: f64,
    has_fallen: bool,
    /// The invader's first peak, its highest, and its latest.
    peaks: [f64; 3],
    looked: f64,
    checkpoint: f64,
    /// Its peak at each checkpoint.
    heights: Vec<f64>,
    /// The clearest retreat so far, which outlives the population.
    retreat: Option<(Estimate, Vec<Point>)>,
    has_front: bool,
    fills_the_end: bool,
    near_edge: bool,
}

impl Front {
    pub fn new(
        of: Vec<usize>,
        right: bool,
        level: Option<f64>,
        window: Option<[f64; 2]>,
        theory: Theory,
    ) -> Self {
        Self {
            of,
            right,
            window,
            theory,
            level,
            run: Run::default(),
            rungs: Vec::new(),
            coarser: None,
        }
    }

    fn sign(&self) -> f64 {
        if self.right { 1.0 } else { -1.0 }
    }

    fn present_level(&self) -> f64 {
        self.level.unwrap_or(SHARE * self.run.reference)
    }

    /// Until the invader has filled the ground behind it, the default level moves with its peak,
    /// and the record starts afresh.
    fn follow_peak(&mut self, height: f64) {
        let run = &mut self.run;
        let first = if run.peaks[0] == 0.0 { height } else { run.peaks[0] };
        run.peaks = [first, run.peaks[1].max(height), height];
        let (rose, fell) = (height > 3.0 * run.reference, height < 0.2 * run.reference);
        if self.level.is_none()
            && (fell || (rose && (!run.has_fallen || height > 1e3 * run.reference)))
        {
            run.has_fallen = fell && run.reference > first;
            (run.reference, run.points, run.strobe) = (height, Vec::new(), Strobe::default());
        }
    }

    /// Whether the invader grows without bound, so that no level can follow its peak.
    fn is_unchecked(&self) -> bool {
        self.level.is_none() && self.run.peaks[2] > 1e24 * self.run.peaks[0]
    }

    /// Whether the tail ahead of the front has reached the end of a grid that cannot grow.
    fn nears_edge(&self, simulation: &Simulation, total: &[f64], position: f64) -> bool {
        let (grid, layout) = (&simulation.grid, simulation.layout);
        let edge = self.sign() * grid.span()[usize::from(self.right)];
        let (remaining, travelled) = (
            edge - position,
            position - self.run.points.first().map_or(position, |first| first[1]),
        );
        let probe = (2.0 * layout.scales.lengths[0]).min(0.1 * (grid.span()[1] - grid.span()[0]));
        let (ahead, level) =
            (grid.value_at(total, self.sign() * (edge - probe)), self.present_level());
        layout.room != Room::Growing
            && ((ahead > 1e-4 * level && remaining < 0.5 * travelled)
                || (remaining < probe && travelled > 0.0))
    }

    /// At a checkpoint of a run without `until`, whether it has gone on for long enough.
    fn has_seen_enough(&self, simulation: &Simulation) -> bool {
        let (scales, points) = (&simulation.layout.scales, &self.run.points);
        let (age, travelled) = (
            simulation.t / scales.time,
            points
                .last()
                .zip(points.first())
                .map_or(0.0, |(last, first)| (last[1] - first[1]).abs()),
        );
        let lengths = travelled / scales.lengths[0];
        if simulation.work > 4e8
            || age > 2e4
            || (age > 400.0 && (!self.run.has_front || self.declines()))
        {
            return true;
        } else if self.theory.unbounded
            || (self.has_fat_tail(simulation) && self.accelerates(simulation))
        {
            return (lengths > 200.0 && simulation.steps >= 8) || age > 300.0;
        } else if age < 16.0
            || simulation.steps < 24
            || simulation.t < 0.95 * self.coarser.map_or(0.0, |coarser| coarser.0)
        {
            return false;
        }
        // The longer it takes, the less is asked. The finer grids of a flow will take far longer.
        let work = simulation.work
            * if simulation.clock() == Clock::Flow && self.coarser.is_none() { 4.0 } else { 1.0 };
        let wanted = RUN_ERROR
            * (work / 1.5e8).max(1.0).powi(3)
            * if self.coarser.is_some() { 1.25 } else { 1.0 };
        let is_close = |speed: Estimate| {
            speed.error <= wanted * speed.value.abs().max(Self::small(simulation))
        };
        let has_moved = lengths > 8.0
            && (simulation.layout.case.patches().is_none() || self.run.strobe.passages().is_some());
        ((has_moved || age > 300.0) && self.estimate(simulation).is_some_and(is_close))
            || (age > 300.0 && self.accelerates(simulation))
            || (age > 300.0
                && (work > 2e7 || self.coarser.is_some())
                && self.fluctuates(simulation))
    }
}

impl Observer for Front {
    fn compares(&self) -> bool {
        true
    }

    fn is_cramped(&self) -> bool {
        self.run.near_edge
    }

    fn begin(&mut self) {
        self.run = Run { looked: f64::NEG_INFINITY, ..Run::default() };
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        let (t, layout) = (simulation.t, simulation.layout);
        let often = simulation.clock() == Clock::Steps
            || layout.case.patches().is_some()
            || self.window.is_some();
        if !often && t < self.run.looked + 0.1 * layout.scales.time && !simulation.has_ended() {
            return Ok(true);
        }
        self.run.looked = t;
        let total = simulation.total_of(&self.of);
        self.follow_peak(peak(&total));
        let (level, end) = (
            self.present_level(),
            if self.right || simulation.grid.mirror().is_some() { total.len() - 1 } else { 0 },
        );
        self.run.fills_the_end = level > 0.0 && total[end] >= level;
        let crossing = simulation
            .grid
            .crossing(|cell| total[cell], level, self.right)
            .filter(|_| level > 0.0 && !self.run.fills_the_end);
        if let Some(position) = crossing.map(|x| self.sign() * x) {
            // A short dip below the level is a gap in the record, and a long one a new beginning.
            let is_new = matches!(self.run.points[..], [first, .., last] | [first @ last] if t - last[0] > last[0] - first[0]);
            if !std::mem::replace(&mut self.run.has_front, true) && is_new {
                self.run.points.clear();
            }
            self.run.near_edge = self.nears_edge(simulation, &total, position);
            self.run.points.push([t, position]);
            if let Some(period) = layout.case.patches().map(|landscape| landscape.period()) {
                let block = period
                    * (2.0 * layout.scales.lengths[0].max(layout.scales.lengths[1]) / period)
                        .ceil();
                self.run.strobe.look(
                    &simulation.grid,
                    &total,
                    [t, position],
                    level,
                    block,
                    self.sign(),
                );
            }
        } else if self.run.fills_the_end && self.run.has_front {
            self.run.near_edge = true;
        } else {
            self.run.has_front = false;
        }
        if self.run.near_edge || self.is_extinct(simulation) || self.is_unchecked() {
            return Ok(false);
        } else if t < self.run.checkpoint {
            return Ok(true);
        }
        self.run.heights.push(self.run.peaks[2]);
        // The same times on every rung, so that their fits differ by the grid alone.
        self.run.checkpoint = layout.scales.time
            * 1.1f64.powf((t / layout.scales.time).max(1.0).log(1.1).floor() + 1.0);
        if let [first, .., last] = self.run.points[..]
            && last[1] < first[1] - 3.0 * layout.scales.lengths[0]
            && let Some(speed) =
                self.estimate(simulation).filter(|speed| speed.error < -0.05 * speed.value)
            && self.run.retreat.as_ref().is_none_or(|(best, _)| speed.error < best.error)
        {
            self.run.retreat = Some((speed, self.run.points.clone()));
        }
        Ok(layout.case.until.is_some()
            || self.window.is_some_and(|window| t < window[1])
            || !self.has_seen_enough(simulation))
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        Ok(self.conclude(simulation, last, section))
    }

    fn show(&self, simulation: &Simulation, keep: Keep, section: &mut Section) {
        self.illustrate(simulation, keep, section);
    }
}
