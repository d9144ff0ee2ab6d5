//! Follows a front through a simulation. Theory enters only the verdict and the length of the run.

use std::sync::Arc;

use super::history::{Pace, Point, asymptotic, resampled, speeds};
use super::strobe::Strobe;
use super::verdict::{Seen, Theory, judge};
use crate::analysis::Keep;
use crate::analysis::fields::thinned;
use crate::analysis::observe::Observer;
use crate::model::simulation::{Room, Simulation};
use crate::model::{Clock, Halt};
use crate::numerics::fit::{Estimate, extrapolate};
use crate::report::{Chart, Section, Style, Table, Tail, Value, number};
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

    fn is_extinct(&self, simulation: &Simulation) -> bool {
        let [_, highest, latest] = self.run.peaks;
        latest <= 1e-40 * highest
            && (highest > 0.0 || simulation.t > 30.0 * simulation.layout.scales.time)
    }

    /// A speed that counts as small.
    fn small(simulation: &Simulation) -> f64 {
        let scales = &simulation.layout.scales;
        0.03 * scales.lengths[0]
            / if simulation.clock() == Clock::Steps { scales.time.sqrt() } else { scales.time }
    }

    /// The positions in a window, a step or a time scale apart.
    fn stepwise(&self, simulation: &Simulation, [from, to]: [f64; 2]) -> Vec<Point> {
        let (Some(first), Some(last)) = (self.run.points.first(), self.run.points.last()) else {
            return Vec::new();
        };
        let (from, to) = (from.max(first[0]), to.min(last[0]));
        match simulation.clock() {
            Clock::Steps => self
                .run
                .points
                .iter()
                .copied()
                .filter(|point| (from..=to).contains(&point[0]))
                .collect(),
            Clock::Flow if from < to => resampled(
                &self.run.points,
                [from, to],
                (0.5 * simulation.layout.scales.time).min((to - from) / 8.0),
            ),
            Clock::Flow => Vec::new(),
        }
    }

    fn second_half(&self) -> [f64; 2] {
        let end = self.run.points.last().map_or(0.0, |last| last[0]);
        [0.5 * end, end]
    }

    fn fluctuates(&self, simulation: &Simulation) -> bool {
        let half = self.second_half();
        let points = match self.run.strobe.passages() {
            Some(passages) => {
                passages.iter().copied().filter(|point| point[0] >= half[0]).collect()
            }
            None if simulation.layout.case.patches().is_some() => return false,
            None => self.stepwise(simulation, half),
        };
        let Some(Pace { mean, slowest, fastest, swing }) = Pace::of(&points) else { return false };
        // A steep front also jerks from cell to cell.
        let jerk = if simulation.clock() == Clock::Steps { 1.2 } else { 0.05 }
            * simulation.grid.spacing
            / (points[1][0] - points[0][0]);
        fastest - slowest > (0.05 * mean.abs()).max(jerk) && swing > 0.4 * (fastest - slowest)
    }

    fn has_fat_tail(&self, simulation: &Simulation) -> bool {
        let (layout, side) = (simulation.layout, usize::from(self.right));
        layout.scales.fat[side] || layout.slow_tails()[side] == Some(0.0)
    }

    fn accelerates(&self, simulation: &Simulation) -> bool {
        let end = self.second_half()[1];
        let mean = |from: f64| {
            Pace::of(&self.stepwise(simulation, [from * end, (from + 0.25) * end]))
                .map_or(f64::NAN, |pace| pace.mean)
        };
        let [early, middle, late] = [0.25, 0.5, 0.75].map(mean);
        let possible = self.has_fat_tail(simulation) || self.theory.grows.is_none();
        possible
            && early > 0.0
            && middle > 1.15 * early
            && late > 1.15 * middle
            && self.theory.speed.is_none_or(|speed| late > 1.5 * speed)
    }

    fn estimate(&self) -> Option<Estimate> {
        // A front that has come to a halt makes no more passages.
        let is_current =
            |passages: &&[Point]| passages[passages.len() - 1][0] > 0.8 * self.run.looked;
        asymptotic(self.run.strobe.passages().filter(is_current).unwrap_or(&self.run.points))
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
        ((has_moved || age > 300.0) && self.estimate().is_some_and(is_close))
            || (age > 300.0 && self.accelerates(simulation))
            || (age > 300.0
                && (work > 2e7 || self.coarser.is_some())
                && self.fluctuates(simulation))
    }

    /// Whether neighbouring cells of a diffusing invader differ so much that the grid holds it back.
    fn is_too_steep(&self, simulation: &Simulation) -> bool {
        let (now, movements) = (simulation.now(), simulation.layout.case.movements());
        let steep = |&species: &usize| {
            let (u, limit) = (now.species(species), 0.3 * peak(now.species(species)));
            let inner = 3..u.len().saturating_sub(3);
            movements.get(species).is_some_and(|m| m.diffusion[0] > 0.0)
                && inner.into_iter().any(|i| {
                    now.grid.patch[i] == now.grid.patch[i - 1] && (u[i] - u[i - 1]).abs() > limit
                })
        };
        let lengths = simulation.layout.scales.lengths;
        self.of.iter().any(steep)
            || (!movements.is_empty() && now.grid.spacing > 2.0 * lengths[0].max(lengths[1]))
    }

    /// Why there is no speed to measure.
    fn nothing(&self, simulation: &Simulation) -> Seen {
        let ([first, highest, latest], t) = (self.run.peaks, number(simulation.t, 4));
        let (verdict, why) = match () {
            () if highest == 0.0 => ("no invasion", "the invader is nowhere in `initial`".into()),
            () if self.is_extinct(simulation) || self.declines() => (
                "no invasion",
                format!(
                    "the invader dies away: by t = {t} its peak has fallen from {} to {}",
                    number(first, 3),
                    number(latest, 3)
                ),
            ),
            () if self.run.fills_the_end && !self.run.near_edge => (
                "unsettled",
                "the invader is above the level at the far end too, so it has no front".into(),
            ),
            () if !self.run.has_front => (
                "unsettled",
                format!(
                    "by t = {t} the invader is below the level {} everywhere: its peak is {}",
                    number(self.present_level(), 3),
                    number(latest, 3)
                ),
            ),
            () => (
                "unsettled",
                "the front was seen for too few steps; give it more `until` or `space`".into(),
            ),
        };
        Seen::Nothing(verdict, why)
    }

    /// Whether the invader is on its way out, and not a wave of constant height.
    fn declines(&self) -> bool {
        let [_, highest, latest] = self.run.peaks;
        let recent = &self.run.heights[self.run.heights.len().saturating_sub(8)..];
        let falls = recent.is_sorted_by(|a, b| a > b)
            && recent.first().is_some_and(|first| *first > 1.3 * latest);
        latest < 0.2 * highest
            && (falls
                || (!self.run.has_front
                    && self.theory.grows == Some(false)
                    && latest < 1e-3 * highest))
            && (self.theory.grows != Some(true) || latest < 1e-6 * highest)
    }

    fn report_pace(
        &self,
        simulation: &Simulation,
        why: &str,
        section: &mut Section,
    ) -> Option<Pace> {
        let (window, points) =
            (self.window.unwrap_or_else(|| self.second_half()), &self.run.points);
        let stepwise = self.stepwise(simulation, window);
        let pace = Pace::of(&stepwise)
            .filter(|_| self.run.has_front || self.window.is_some() || self.run.retreat.is_some());
        let none = || {
            Value::missing(if points.len() > 2 && self.window.is_some() {
                "the front was not seen in the window `over`"
            } else {
                why
            })
        };
        for (name, value) in [
            ("mean", pace.map(|p| p.mean)),
            ("slowest", pace.map(|p| p.slowest)),
            ("fastest", pace.map(|p| p.fastest)),
        ] {
            section.set(name, value.map_or_else(none, Value::from));
        }
        if let (Some([from, to]), [first, .., last]) = (self.window, &stepwise[..])
            && (first[0] >= from + (to - from).min(1.0) || last[0] <= to - (to - from).min(1.0))
        {
            section.warn(format!(
                "the front was seen only from t = {} to {} of the window `over`",
                number(first[0], 4),
                number(last[0], 4)
            ));
        }
        let position =
            points.last().filter(|_| self.run.has_front).map(|last| self.sign() * last[1]);
        section.set("position", position.map_or_else(|| Value::missing(why), Value::from));
        pace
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
            && let Some(speed) = self.estimate().filter(|speed| speed.error < -0.05 * speed.value)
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
        let (layout, small) = (simulation.layout, Self::small(simulation));
        if self.is_unchecked() && !last {
            self.level = Some(SHARE * self.run.peaks[0]);
            return Ok(false);
        }
        let gone = self.is_extinct(simulation) || self.declines();
        // A front a few generations old has not yet begun to lag in the way that the fits assume.
        let age = simulation.t / layout.scales.time;
        let doubted = |speed: Estimate| Estimate {
            error: speed.error.max(if age < 12.0 { 0.2 * speed.value.abs() / age } else { 0.0 }),
            ..speed
        };
        let mut found = self.estimate().filter(|_| self.run.has_front && !gone).map(doubted);
        // The default level sinks with a dying population, and marks no front.
        self.run.has_front &= !gone || self.level.is_some();
        if let Some((speed, points)) = self.run.retreat.clone().filter(|(best, _)| {
            found.is_none_or(|found| found.value < 0.0 && best.error < 0.3 * found.error)
        }) {
            if found.is_none() {
                section.warn(format!("the invader has retreated to nothing by t = {}; its speed is measured up to t = {}", number(simulation.t, 4), number(points[points.len() - 1][0], 4)));
                (self.run.points, self.run.has_front) = (points, false);
            }
            found = Some(speed);
        } else if !gone && self.run.reference > 0.0 {
            self.level = Some(self.present_level());
        }
        let steep = found.is_some() && self.is_too_steep(simulation);
        let fluctuates = !steep && self.fluctuates(simulation);
        if steep && !last {
            self.rungs.clear();
            return Ok(false);
        }
        self.rungs.extend(found.map(|speed| [simulation.grid.spacing, speed.value]));
        let (limit, mut settled) =
            (extrapolate(&self.rungs, layout.scales.order), simulation.rung > 0);
        let seen = match found {
            _ if !gone && (self.theory.unbounded || self.accelerates(simulation)) => {
                Seen::Accelerating
            }
            None => self.nothing(simulation),
            Some(speed) => {
                let scale = speed.value.abs().max(small);
                // Behind a jump in the equations a front moves by whole cells, and grids agree by chance.
                let is_pulled = self
                    .theory
                    .speed
                    .is_some_and(|linear| (limit.value - linear).abs() < 3.0 * speed.error);
                let locked =
                    simulation.clock() == Clock::Steps && layout.case.model.jumps && !is_pulled;
                let coarse = if limit.error.is_finite() { limit.error } else { 0.1 * scale };
                let coarse = coarse.max(if locked { 0.7 * simulation.grid.spacing } else { 0.0 });
                let wanted = GRID_ERROR
                    * if fluctuates { 5.0 } else { (simulation.work / 3e7).clamp(1.0, 4.0) };
                settled =
                    coarse <= (wanted * scale).max(0.5 * speed.error) || (locked && fluctuates);
                let value = if fluctuates || limit.error > 0.05 * scale {
                    speed.value
                } else {
                    limit.value
                };
                Seen::Front {
                    speed: Estimate { value, error: speed.error + coarse + 1e-6 * scale },
                    fluctuates,
                    small,
                }
            }
        };
        let why = match &seen {
            Seen::Nothing(_, why) => why.as_str(),
            Seen::Accelerating => "the front accelerates, so it has no speed in the long run",
            Seen::Front { .. } => "the front is gone by the end of the run",
        };
        let speed = if let Seen::Front { speed, .. } = seen { Some(speed) } else { None };
        section
            .set("measured", speed.map_or_else(|| Value::missing(why), |speed| speed.value.into()));
        section.set(
            "uncertainty",
            speed.map_or_else(|| Value::missing(why), |speed| speed.error.into()),
        );
        let difference = match (speed, self.theory.speed, section.value("analytic")) {
            (Some(_), Some(0.0), _) => Value::missing("the analytic speed is 0"),
            (Some(measured), Some(analytic), _) => (measured.value / analytic - 1.0).into(),
            (Some(_), None, Some(missing)) => missing.clone(),
            _ => Value::missing(why),
        };
        section.set("difference", difference);
        let mean = self.report_pace(simulation, why, section).map_or(f64::NAN, |pace| pace.mean);
        if let Some((end, coarser)) = self
            .coarser
            .replace((simulation.t, mean))
            .filter(|_| layout.case.until.is_some() || self.window.is_some())
        {
            // The plain speeds are results of their own, and have to settle too.
            let change = (mean - coarser).abs() / mean.abs().max(small);
            settled &= !(change > if fluctuates { 2e-2 } else { 3e-3 })
                || (end != simulation.t && self.window.is_none());
        }
        let verdict;
        (verdict, section.summary) = judge(self.theory, &seen);
        section.set("verdict", verdict);
        if self.run.near_edge {
            section.warn(format!(
                "the front nears the edge at t = {}, which ends the measurement",
                number(simulation.t, 4)
            ));
        }
        if steep
            || (last
                && speed.is_some_and(|speed| {
                    !(limit.error <= (0.01 * speed.value.abs().max(small)).max(0.5 * speed.error))
                        && !fluctuates
                }))
        {
            section.warn("the grid is too coarse for this front; give more `points`");
        } else if verdict == "unsettled"
            && speed.is_some_and(|speed| speed.error > 0.02 * speed.value.abs().max(small))
        {
            section.warn("the measured speed has not settled");
        }
        if let (Some(tail), Some(decay)) =
            (layout.slow_tails()[usize::from(self.right)], self.theory.decay)
            && tail < decay
        {
            section.warn("the start's tail falls more slowly than `decay`, which by itself makes a front faster than `analytic`");
        }
        section.log.push(format!(
            "the front is where the invader crosses {}",
            number(self.present_level(), 4)
        ));
        Ok(settled)
    }

    fn show(&self, simulation: &Simulation, keep: Keep, section: &mut Section) {
        let points = self.stepwise(simulation, [0.0, f64::INFINITY]);
        let (speeds, mut table) = (speeds(&points), Table::new(["t", "position", "speed"]));
        points.iter().skip(1).zip(&speeds).for_each(|(point, speed)| {
            table.push([point[0], self.sign() * point[1], speed[1]].map(Value::from))
        });
        section.table = Some(Arc::new(table));
        if keep < Keep::Pictures {
            return;
        }
        let mut speed = Chart::new("speed", "Speed of the front", "t", "speed");
        if let (Some(analytic), [first, .., last]) = (self.theory.speed, &speeds[..]) {
            speed.add("analytic", Style::Dashed, 0, [[first[0], analytic], [last[0], analytic]]);
        }
        speed.add(
            "measured",
            if speeds.len() <= 150 && !self.fluctuates(simulation) {
                Style::Dots
            } else {
                Style::Line
            },
            0,
            thinned(&speeds),
        );
        let mut position = Chart::new("position", "Position of the front", "t", "x");
        position.add("front", Style::Line, 0, thinned(&points).map(|[t, x]| [t, self.sign() * x]));
        section
            .charts
            .extend([speed, position].into_iter().filter(|chart| !chart.series.is_empty()));
        if let (Some(profiles), Some(decay)) =
            (section.profiles.as_mut().and_then(Arc::get_mut), self.theory.decay)
        {
            profiles.tail = Some(Tail {
                species: self.of.clone(),
                level: self.present_level(),
                decay: self.sign() * decay,
            });
        }
    }
}
