//! Follows a front through one run of the simulation, and keeps its record.
//!
//! The front is the outermost place where the invader's total density crosses a level. Unless the
//! file gives that level, it is a share of the invader's peak.

use std::borrow::Cow;
use std::sync::Arc;

use super::history::{POSITION, Point, TIME};
use super::passages::{Blocks, Passages};
use super::ray::Ray;
use super::record::{Peaks, Record, Retreat};
use super::setting::{Prospect, Setting};
use super::stopping::{SHORTEST_RUN, has_seen_enough};
use crate::analysis::invader::Displacement;
use crate::analysis::observe::{Outlook, Overtime};
use crate::discretize::line::grid::Grid;
use crate::discretize::line::habitat::has_borders;
use crate::execution::simd::peak;
use crate::experiment::Boundary;
use crate::numerics::system::Clock;
use crate::simulation::{Coverage, Simulation};

/// The default level, as a share of the invader's peak.
pub const DEFAULT_LEVEL: f64 = 0.05;
/// The default level follows the peak when that has fallen by this factor.
const PEAK_FALL: f64 = 0.2;
/// The default level follows the peak when that has risen by this factor.
const PEAK_RISE: f64 = 3.0;
/// After a fall, which may belong to a cycle, only a rise by this factor counts.
const PEAK_RISE_AFTER_FALL: f64 = 1e3;
/// Stages that fall to this share of their peak in one step may be waiting for their next cohort.
const BETWEEN_COHORTS: f64 = 1e-3;
/// An invader that has grown by this factor has no bound, so that no level can follow its peak.
const UNBOUNDED_GROWTH: f64 = 1e24;

/// The tail has reached an edge if it is above this share of the level there.
const TAIL_AT_EDGE: f64 = 1e-4;
/// An absorbing edge itself is always empty, so the tail is read this many length scales inside.
const EDGE_MARGIN: f64 = 2.0;
/// That margin is at most this share of the grid.
const LARGEST_EDGE_MARGIN: f64 = 0.1;
/// The tail at an edge counts once the way left is less than this share of the way travelled.
const NEAR_EDGE: f64 = 0.5;

/// The share of the peak by which neighbouring cells of a resolved front may differ.
const STEEPEST_STEP: f64 = 0.3;
/// A jump belongs to a border in the habitat if the steps beside it are less than this share of it.
const BESIDE_BORDER: f64 = 0.5;
/// This many cells at each end of the grid are left out of the test of steepness.
const BOUNDARY_CELLS: usize = 3;
/// Where anything diffuses or drifts, a cell may be no wider than this many length scales.
const WIDEST_CELL: f64 = 2.0;
/// Below this work, a finer grid is sure to be affordable.
const CHEAP_WORK: f64 = 1e7;

/// In the plane the first grid sets the length of all runs, so its work counts as many times as the finer ones cost.
const FINER_GRIDS_IN_PLANE: f64 = 8.0;

/// The time scales between two looks at a flow.
const LOOK_INTERVAL: f64 = 0.1;
/// The ratio of the times of two successive checkpoints.
const CHECKPOINT_RATIO: f64 = 1.1;
/// A block of a periodic habitat is at least this many length scales long.
const SHORTEST_BLOCK: f64 = 2.0;
/// A retreat counts once it has covered this many length scales, which is a front's width.
const SHORTEST_RETREAT: f64 = 3.0;
/// A retreat counts once the relative error of its speed is below this.
const RETREAT_TOLERANCE: f64 = 0.05;

/// Keeps the record of a front through one run.
pub struct Tracker {
    /// What the run has shown so far.
    pub record: Record,
    /// The invading species.
    invader: Vec<usize>,
    /// In the plane, the ray from the release, once the start has been seen.
    pub ray: Option<Ray>,
    /// When the run on the grid before ended, if there was one.
    coarser_end: Option<f64>,
    /// The peak of which the default level is a share.
    reference_peak: f64,
    /// Whether the reference peak last moved down, from above the first peak.
    has_fallen: bool,
    /// A peak that the seasons are known to bring back, so that a rise to it is nothing new.
    seasonal_peak: f64,
    /// The time of the next checkpoint, at which the run may end.
    next_checkpoint: f64,
    /// What the species have done at the checkpoints.
    outlook: Outlook,
    overtime: Overtime,
    /// The steps in a row in which the invader has been passed over, since it had all but vanished.
    steps_unseen: usize,
}

impl Tracker {
    pub fn new(setting: Setting, invader: &[usize], coarser_end: Option<f64>) -> Self {
        Self {
            record: Record { setting, t: f64::NEG_INFINITY, ..Record::default() },
            invader: invader.to_vec(),
            ray: None,
            coarser_end,
            reference_peak: 0.0,
            has_fallen: false,
            seasonal_peak: 0.0,
            next_checkpoint: 0.0,
            outlook: Outlook::default(),
            overtime: Overtime::new(if coarser_end.is_none() { setting.run_length } else { 1.0 }),
            steps_unseen: 0,
        }
    }

    /// Sees the initial condition and each step, and answers whether the run should go on.
    pub fn look(&mut self, simulation: &Simulation) -> bool {
        if let (None, Some(heading), Some(run)) =
            (self.ray, self.record.setting.heading, simulation.plane())
        {
            self.ray = Some(Ray {
                period: self.record.setting.spatial_period,
                ..Ray::from_centre(run, &self.invader, heading)
            });
        }
        if !self.is_look_due(simulation) || self.is_between_cohorts(simulation) {
            return true;
        }
        self.record.t = simulation.t;
        self.record.spacing = simulation.spacing();
        let is_first_in_plane = self.ray.is_some()
            && self.coarser_end.is_none()
            && simulation.layout.only_level().is_none();
        self.record.work =
            simulation.work() * if is_first_in_plane { FINER_GRIDS_IN_PLANE } else { 1.0 };
        self.record.cutoff_slowing = simulation.slowing_by_tail_cut();
        self.locate_front(simulation);
        if self.record.is_near_edge || self.record.is_extinct() || self.grows_without_bound() {
            return false;
        }
        simulation.t < self.next_checkpoint || self.pass_checkpoint(simulation)
    }

    /// Whether this step is to be recorded. Every step is, unless the front of a plain flow has
    /// hardly had time to move.
    fn is_look_due(&self, simulation: &Simulation) -> bool {
        let setting = &self.record.setting;
        let needs_every_step = setting.clock == Clock::Steps
            || setting.spatial_period.is_some()
            || setting.window.is_some()
            || setting.temporal_period().is_some();
        let interval = self.record.least_interval.max(LOOK_INTERVAL * setting.scales.time);
        let is_too_soon = simulation.t < self.record.t + interval;
        needs_every_step || !is_too_soon || simulation.has_ended()
    }

    /// Whether the watched stages have all but vanished in one step of a map, while they may be back as soon as a
    /// cohort has passed through the other stages.
    fn is_between_cohorts(&mut self, simulation: &Simulation) -> bool {
        let other_stages = simulation.layout.case.model.species().len() - self.invader.len();
        let is_between = self.record.setting.clock == Clock::Steps
            && self.steps_unseen < other_stages
            && peak(&self.profile(simulation).1) < BETWEEN_COHORTS * self.record.peaks.latest;
        self.steps_unseen = if is_between { self.steps_unseen + 1 } else { 0 };
        is_between
    }

    /// Notes a species that is on its way to change the front: it is rising from rarity, or its front and that of a
    /// watched species are closing in on each other.
    fn note_approach(&mut self, simulation: &Simulation) {
        self.outlook.look(simulation);
        let (outlook, side) = (&self.outlook, self.record.setting.direction.side());
        // While the whole invader is rare, its level moves and its path starts afresh in any case.
        let is_invader_rising =
            !outlook.species().is_empty() && self.invader.iter().all(|&own| outlook.is_rising(own));
        let is_on_its_way = |species: usize| {
            (outlook.is_rising(species) && !is_invader_rising)
                || self.invader.iter().any(|&watched| outlook.are_closing([species, watched], side))
        };
        if outlook.species().any(is_on_its_way) {
            self.record.latest_approach = Some(simulation.t);
        }
    }

    /// Takes stock at a checkpoint, and answers whether the run should go on.
    fn pass_checkpoint(&mut self, simulation: &Simulation) -> bool {
        let setting = self.record.setting;
        let t = simulation.t;
        // The checkpoints are the same on every grid, so that the fits differ by the grid alone.
        let passed = (t / setting.scales.time).max(1.0).log(CHECKPOINT_RATIO).floor();
        self.next_checkpoint = setting.scales.time * CHECKPOINT_RATIO.powf(passed + 1.0);

        // A grid that holds the front back is not worth a long run, if a finer one can follow.
        let may_refine = simulation.layout.only_level().is_none() && self.record.work < CHEAP_WORK;
        let may_end = t > SHORTEST_RUN * setting.scales.time
            && !setting.has_fixed_end
            && setting.window.is_none();
        if may_refine && may_end && self.record.has_front && self.is_too_steep(simulation) {
            return false;
        }

        self.record.checkpoint_peaks.push(self.record.peaks.latest);
        self.note_retreat();
        self.note_approach(simulation);
        if let (Some(_), Some(end), false) = (self.ray, self.coarser_end, setting.has_fixed_end) {
            return self.next_checkpoint < end;
        }
        setting.has_fixed_end
            || setting.window.is_some_and(|[_, to]| t < to)
            || !has_seen_enough(&self.record, simulation.steps, self.coarser_end)
            || !self.overtime.is_over(t)
    }

    /// Keeps the path so far if it shows a retreat more clearly than any earlier one did.
    fn note_retreat(&mut self) {
        let record = &mut self.record;
        if let [first, .., last] = record.points[..]
            && last[POSITION] < first[POSITION] - SHORTEST_RETREAT * record.setting.length_scale()
            && let Some(fit) = record.fit()
            && fit.speed.error < -RETREAT_TOLERANCE * fit.speed.value
            && record.retreat.as_ref().is_none_or(|best| fit.speed.error < best.fit.speed.error)
        {
            record.retreat = Some(Retreat { fit, points: record.points.clone() });
        }
    }

    /// The cells of the line or along the ray, and the invader's total density in each. In a displacement it is the
    /// deviation from the state ahead.
    pub fn profile<'s>(&self, simulation: &'s Simulation) -> (Arc<Grid>, Cow<'s, [f64]>) {
        let (grid, total) = match self.ray.zip(simulation.plane()) {
            Some((ray, run)) => {
                let (grid, total) = ray.profile(run, &self.invader);
                (Arc::new(grid), Cow::Owned(total))
            }
            None => (Arc::clone(&simulation.grid), simulation.total_of(&self.invader)),
        };
        let setting = &self.record.setting;
        let Some(initial) = setting.displacement else { return (grid, total) };
        // The state ahead may move, so it is read at the far end, unless the boundary fixes it there.
        let domain = simulation.layout.case.domain;
        let boundary = domain.map(|domain| domain.edges[setting.direction.side()]);
        let current = if matches!(boundary, Some(Boundary::Absorbing | Boundary::BySpecies)) {
            initial
        } else {
            Displacement { ahead: self.at_far_end(simulation, &total), ..initial }
        };
        (grid, total.iter().map(|&density| current.deviation(density).max(0.0)).collect())
    }

    /// The value of a profile in the cell that lies furthest ahead of the front.
    fn at_far_end(&self, simulation: &Simulation, profile: &[f64]) -> f64 {
        if self.record.setting.direction.is_right() || simulation.grid.mirror().is_some() {
            profile[profile.len() - 1]
        } else {
            profile[0]
        }
    }

    /// Finds the front, and adds its position to the path.
    fn locate_front(&mut self, simulation: &Simulation) {
        let (grid, profile) = self.profile(simulation);
        self.follow_peak(peak(&profile));
        let direction = self.record.setting.direction;
        let level = self.record.level;
        self.record.fills_far_end = level > 0.0 && self.at_far_end(simulation, &profile) >= level;
        if self.record.fills_far_end {
            // If there was a front, it has run off the grid.
            self.record.is_near_edge |= self.record.has_front;
            return;
        }
        let crossing = grid.crossing(|cell| profile[cell], level, direction.is_right());
        let Some(x) = crossing.filter(|_| level > 0.0) else {
            self.record.has_front = false;
            return;
        };

        if !self.record.has_front && is_long_gap(&self.record.points, simulation.t) {
            self.record.points.clear();
        }
        let point = [simulation.t, direction.sign() * x];
        self.record.has_front = true;
        self.record.is_near_edge = simulation.layout.coverage != Coverage::Growing
            && self.nears_edge(&grid, &profile, point[POSITION]);
        self.record.points.push(point);
        self.record.thin_out();

        let setting = &self.record.setting;
        if let Some(period) = setting.spatial_period
            && !setting.is_erratic
        {
            let length = period * (SHORTEST_BLOCK * setting.scales.longest() / period).ceil();
            let blocks = Blocks { grid: &grid, profile: &profile, length, direction };
            self.record.passages.look(&blocks, point, level);
        }
    }

    /// Records the invader's peak, and sets the level.
    ///
    /// Until the invader has filled the habitat behind it, the default level moves with its peak,
    /// and each move starts the path afresh.
    fn follow_peak(&mut self, latest: f64) {
        let record = &mut self.record;
        let first = if record.peaks.first == 0.0 { latest } else { record.peaks.first };
        record.peaks = Peaks { first, highest: record.peaks.highest.max(latest), latest };
        if let Some(level) = record.setting.level {
            record.level = level;
            return;
        }
        if record.setting.is_erratic && record.setting.prospect == Prospect::Grows {
            // Bad years move the peak by any factor, so the level floats with it.
            record.level = DEFAULT_LEVEL * latest;
            return;
        }

        let least_rise = if self.has_fallen { PEAK_RISE_AFTER_FALL } else { PEAK_RISE };
        let fell = latest < PEAK_FALL * self.reference_peak;
        let rose =
            latest > least_rise * self.reference_peak && latest > PEAK_RISE * self.seasonal_peak;
        if fell || rose {
            self.has_fallen = fell && self.reference_peak > first;
            let is_seasonal = fell && record.setting.temporal_period().is_some();
            self.seasonal_peak = if is_seasonal { record.peaks.highest } else { 0.0 };
            self.reference_peak = latest;
            record.points.clear();
            record.least_interval = 0.0;
            record.passages = Passages::default();
        }
        record.level = DEFAULT_LEVEL * self.reference_peak;
    }

    /// Whether the invader has grown so much that the default level cannot follow its peak.
    pub fn grows_without_bound(&self) -> bool {
        let Record { setting, peaks, .. } = &self.record;
        setting.level.is_none() && peaks.latest > UNBOUNDED_GROWTH * peaks.first
    }

    /// Whether a front at this position, or its tail, has reached the end of a grid that cannot grow.
    fn nears_edge(&self, grid: &Grid, profile: &[f64], position: f64) -> bool {
        let Record { setting, points, level, .. } = &self.record;
        let sign = setting.direction.sign();
        let span @ [from, to] = grid.span();
        let edge = sign * span[setting.direction.side()];
        let remaining = edge - position;
        let travelled = position - points.first().map_or(position, |first| first[POSITION]);
        let margin = (EDGE_MARGIN * setting.length_scale()).min(LARGEST_EDGE_MARGIN * (to - from));

        let has_front_arrived = remaining < margin && travelled > 0.0;
        let has_tail_arrived = remaining < NEAR_EDGE * travelled
            && grid.value_at(profile, sign * (edge - margin)) > TAIL_AT_EDGE * level;
        has_front_arrived || has_tail_arrived
    }

    /// Whether the cells are so wide beside the front that the grid holds it back.
    pub fn is_too_steep(&self, simulation: &Simulation) -> bool {
        let setting = &self.record.setting;
        if setting.has_individuals || self.ray.is_some() {
            return false;
        }
        let has_wide_cells = simulation.layout.case.mobility().has_fluxes()
            && simulation.now().grid.spacing > WIDEST_CELL * setting.scales.longest();
        let is_steep = |&species: &usize| has_steep_step(simulation, species);
        has_wide_cells || (!setting.is_sharp && self.invader.iter().any(is_steep))
    }
}

/// Whether a front that reappears at the time `t` has been absent for longer than its path had
/// lasted. A short dip below the level is a gap in the path, and a long one a new beginning.
fn is_long_gap(points: &[Point], t: f64) -> bool {
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return false };
    t - last[TIME] > last[TIME] - first[TIME]
}

/// Whether a diffusing species differs too much between two neighbouring cells, other than across a
/// border in the habitat.
fn has_steep_step(simulation: &Simulation, species: usize) -> bool {
    let case = &simulation.layout.case;
    let Some(movement) = case.movements.most_diffusive(species) else { return false };
    if !(movement.diffusion[0] > 0.0) {
        return false;
    }
    let state = simulation.now();
    let density = state.species(species);
    let largest_step = STEEPEST_STEP * peak(density);
    let step = |cell: usize| (density[cell] - density[cell - 1]).abs();
    let may_jump = movement.varies && has_borders(case);
    let is_border = |cell: usize| {
        state.grid.patch[cell] != state.grid.patch[cell - 1]
            || (may_jump && step(cell - 1).max(step(cell + 1)) < BESIDE_BORDER * step(cell))
    };
    (BOUNDARY_CELLS..density.len().saturating_sub(BOUNDARY_CELLS))
        .any(|cell| step(cell) > largest_step && !is_border(cell))
}
