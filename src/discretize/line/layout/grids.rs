//! The cells of each level.
//!
//! Within `space` the grid is made once. On the whole line it is a window on an endless lattice, so
//! that cells keep their places when the grid grows. Either kind is then cut at the habitat's features.

use super::LineLayout;
use super::levels::{CELLS_PER_LENGTH, SLACK, points_per_cell};
use super::survey::GridKind;
use crate::diagnostic::Halt;
use crate::diagnostic::simulation::SimulationDiagnostic;
use crate::discretize::line::LEFT;
use crate::discretize::line::grid::{End, Grid, Lattice, Segment};
use crate::discretize::line::habitat::{may_need_cuts, required_faces};
use crate::experiment::{Boundary, limits};
use crate::model::Domain;
use crate::model::patches::Landscape;

/// On the first level, one cell serves a patch that is shorter than this share of the length scale.
const TINY_PATCH: f64 = 0.2;
/// The end of a grid disturbs a resident among patches over this many diffusion lengths.
const GUARD_LENGTHS: f64 = 12.0;
/// A growing grid begins with this many length scales beyond the initial condition.
const GROWING_MARGIN: f64 = 8.0;
/// A fixed grid has this many length scales beyond it.
const FIXED_MARGIN: f64 = 200.0;
/// Under a fat tail, whose front accelerates, a fixed grid has this many.
const FAT_TAIL_MARGIN: f64 = 3000.0;
/// Any such margin has at least this many cells.
const FEWEST_MARGIN_CELLS: f64 = 8.0;
/// The fewest cells that `space` is divided into.
const FEWEST_CELLS: usize = 3;
/// A grid that wavebench chooses has at most one in this many of the points that a file may ask for.
const CHOSEN_GRID_DIVISOR: usize = 4;
/// A count of length scales is capped here, so that the cells that follow from it cannot overflow.
const LARGEST_COUNT: f64 = 1e12;
/// The cells of a guard are capped here for the same reason.
const LARGEST_GUARD: f64 = 1e9;

/// The places at which one run's grid is cut, remembered so that a growing grid scans only what is new.
#[derive(Default)]
pub struct HabitatCuts {
    /// The interval that has been scanned.
    scanned: Option<[f64; 2]>,
    /// The cuts within it, in ascending order.
    places: Vec<f64>,
}

/// Among patches a resident is not uniform but periodic, except near the ends of the grid.
#[derive(Clone, Copy)]
pub struct PatchRepeat {
    /// The cells in one period.
    pub period: usize,
    /// The cells between an end and the first period that can be copied to widen the grid.
    pub guard: usize,
}

impl PatchRepeat {
    /// The cells that are kept between a front and the end: a period, with a guard on each side.
    pub fn clearance(self) -> usize {
        self.period + 2 * self.guard
    }
}

impl LineLayout<'_> {
    /// The first grid of a run, before it is cut. A fixed grid has `widening` times its usual margins.
    pub fn first_grid(&self, level: usize, widening: f64) -> Result<Grid, Halt> {
        match (self.case().domain, self.case().individual_cell_width()) {
            (None, _) => self.first_window(level, widening),
            (Some(domain), Some(cell_width)) => self.grid_for_individuals(domain, cell_width),
            (Some(domain), None) => self.bounded_grid(domain, level),
        }
    }

    /// The part of the whole line that holds the initial condition and a margin.
    fn first_window(&self, level: usize, widening: f64) -> Result<Grid, Halt> {
        let spacing = self.lattice(level).spacing();
        let margin = self.margin(level, widening);
        let [from, to] = self.survey.extent();
        let is_mirrored = self.strategy.shortcuts.mirror;
        let begins_at_origin = is_mirrored || self.case().model.setup.is_radial;
        let first = if begins_at_origin { 0.0 } else { ((from - margin) / spacing).floor() };
        let furthest = if is_mirrored { to.max(-from) } else { to };
        let last = ((furthest + margin) / spacing).ceil();
        self.check_size(last - first)?;
        self.window(level, first as i64, (last - first) as usize)
    }

    /// The length by which the first grid on the whole line reaches beyond the initial condition.
    fn margin(&self, level: usize, widening: f64) -> f64 {
        let patches = self.case().patches();
        let is_growing = self.survey.grid_kind == GridKind::Growing;
        let length_scales = if is_growing {
            GROWING_MARGIN
        } else if self.survey.has_any_fat_tail() {
            FAT_TAIL_MARGIN * widening
        } else {
            FIXED_MARGIN * widening
        };
        let scales = self.scales();
        let length =
            if is_growing && patches.is_none() { scales.lengths[0] } else { scales.longest() };
        let spacing = self.lattice(level).spacing();
        (length_scales * length).max(FEWEST_MARGIN_CELLS * spacing)
            + patches.map_or(0.0, Landscape::period)
            + self.patch_repeat(level).map_or(0.0, |repeat| repeat.clearance() as f64 * spacing)
    }

    /// The whole number of the file's cells that comes nearest to filling `space`.
    fn grid_for_individuals(&self, domain: Domain, cell_width: f64) -> Result<Grid, Halt> {
        let cells = (domain.extent() / cell_width).round().max(FEWEST_CELLS as f64);
        self.check_size(cells)?;
        let whole = Segment { from: domain.from, length: cells * cell_width, patch: 0 };
        Ok(domain.grid(&[whole], |_| cells as usize))
    }

    /// The grid on `space`, or on its right half if that is mirrored.
    fn bounded_grid(&self, domain: Domain, level: usize) -> Result<Grid, Halt> {
        let is_mirrored = self.strategy.shortcuts.mirror;
        let from = if is_mirrored { 0.5 * (domain.from + domain.to) } else { domain.from };
        let segments = Segment::of_domain(Domain { from, ..domain }, self.case().patches())?;
        let fewest = if segments.len() == 1 { FEWEST_CELLS } else { 1 };
        let cells_in = |segment: &Segment| match domain.points {
            Some(points) => {
                let cells =
                    segment.length / domain.extent() * points as f64 / points_per_cell(level);
                (cells.round() as usize).max(fewest)
            }
            None => {
                let length_scales = segment.length / self.coarse_width(domain, segment.patch);
                length_scales.ceil() as usize * CELLS_PER_LENGTH[level]
            }
        };
        let total: f64 = segments.iter().map(|segment| cells_in(segment) as f64).sum();
        // Rounding must not take the file's own `points` over the limit.
        self.check_size(domain.points.map_or(total, |points| total.min(points as f64)))?;
        let mut grid = domain.grid(&segments, cells_in);
        if is_mirrored {
            grid.ends[LEFT] = End::Mirror;
        }
        Ok(grid)
    }

    /// The lattice of cells along the whole line.
    fn lattice(&self, level: usize) -> Lattice {
        if let Some(landscape) = self.case().patches() {
            return self.lattice_among_patches(landscape, level);
        }
        // A block is about one length scale. If blocks repeat with the habitat, each passage of a
        // front through a period is like the last.
        let usual = SLACK * self.scales().lengths[0];
        let block = match self.survey.spatial_period.filter(|_| self.case().model.has_flow()) {
            Some(period) if period > usual => period / (period / usual).ceil(),
            Some(period) => period * (usual / period).floor(),
            None => usual,
        };
        let width =
            self.case().individual_cell_width().unwrap_or(block / CELLS_PER_LENGTH[level] as f64);
        Lattice { lengths: [width, 0.0], cells: [1, 0] }
    }

    /// A lattice with a whole number of cells in each patch. Tiny patches lag one level behind.
    fn lattice_among_patches(&self, landscape: &Landscape, level: usize) -> Lattice {
        let lengths = self.scales().lengths;
        let are_tiny = (0..2).all(|patch| landscape.lengths[patch] < TINY_PATCH * lengths[patch]);
        let cells_per_length = match level {
            0 if are_tiny => 1,
            _ if are_tiny => CELLS_PER_LENGTH[level - 1],
            _ => CELLS_PER_LENGTH[level],
        };
        let cells = [0, 1].map(|patch| {
            let length_scales = (landscape.lengths[patch] / (SLACK * lengths[patch])).ceil();
            length_scales.min(LARGEST_COUNT) as usize * cells_per_length
        });
        Lattice { lengths: landscape.lengths, cells }
    }

    /// How the far state repeats, if there are patches and a resident among them.
    pub fn patch_repeat(&self, level: usize) -> Option<PatchRepeat> {
        let has_residents =
            self.survey.outlines.iter().any(|outline| outline.far != [Some(0.0); 2]);
        if self.case().patches().is_none() || !has_residents {
            return None;
        }
        let lattice = self.lattice(level);
        let diffusion_length =
            (self.case().mobility().largest_diffusion() * self.scales().time).sqrt();
        let disturbed = (GUARD_LENGTHS * diffusion_length / lattice.spacing()).min(LARGEST_GUARD);
        let period = lattice.cells[0] + lattice.cells[1];
        Some(PatchRepeat { period, guard: (disturbed as usize + 1).next_multiple_of(period) })
    }

    /// The `len` cells of the lattice from number `first` on. If the habitat has features, the window
    /// is widened to whole blocks.
    pub fn window(&self, level: usize, first: i64, len: usize) -> Result<Grid, Halt> {
        self.check_size(len as f64)?;
        let model = self.case().model;
        let block = if may_need_cuts(self.case()) { CELLS_PER_LENGTH[level] } else { 1 };
        let added_left = first.rem_euclid(block as i64);
        let len = (len + added_left as usize).next_multiple_of(block);
        let is_radial = model.setup.is_radial;
        let left_end = if self.strategy.shortcuts.mirror {
            End::Mirror
        } else if is_radial {
            End::Edge(Boundary::Reflecting)
        } else {
            End::Far
        };
        let window = self.lattice(level).window(first - added_left, len, [left_end, End::Far]);
        Ok(Grid { is_radial, ..window })
    }

    /// Cuts an `even` grid at the features of the habitat, and updates `cuts` to those within it.
    pub fn cut(&self, even: Grid, level: usize, cuts: &mut HabitatCuts) -> Result<Grid, Halt> {
        if self.case().model.has_individuals() {
            return Ok(even);
        }
        let cells_per_block =
            if self.given_points().is_some() { level + 1 } else { CELLS_PER_LENGTH[level] };
        let block = even.spacing * cells_per_block as f64;
        let scan = |from: f64, to: f64| {
            if from < to { required_faces(self.case(), [from, to], block) } else { Vec::new() }
        };
        let [from, to] = even.span();
        let [scanned_from, scanned_to] = cuts.scanned.unwrap_or([from; 2]);
        let mut places = scan(from, scanned_from);
        places.append(&mut cuts.places);
        places.extend(scan(scanned_to, to));
        places.retain(|place| (from..=to).contains(place));
        *cuts = HabitatCuts { scanned: Some([from, to]), places };
        if !cuts.places.is_empty() {
            self.check_size((even.len() + cuts.places.len() * cells_per_block) as f64)?;
        }
        Ok(even.cut(&cuts.places, cells_per_block))
    }

    /// Fails if a grid of so many `cells` is beyond the limit.
    fn check_size(&self, cells: f64) -> Result<(), Halt> {
        let mut limit = limits::CELLS / self.case().model.species().len();
        if self.given_points().is_none() {
            limit /= CHOSEN_GRID_DIVISOR;
        }
        if cells <= limit as f64 {
            return Ok(());
        }
        Err(Halt::failed(SimulationDiagnostic::TooManyPoints { limit }))
    }
}
