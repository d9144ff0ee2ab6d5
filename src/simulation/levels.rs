//! The grids on which a case is simulated: its levels, from coarse to fine.

use super::{Coverage, Layout};
use crate::diagnostic::Halt;
use crate::discretize::line::grid::{End, Grid, Lattice, Segment};
use crate::execution::simd::peak;
use crate::experiment::{Boundary, limits};
use crate::model::Domain;

/// Cells per length scale on each level. Ratios near 1.6 show the error without doubling the work.
const PER_LENGTH: [usize; 14] = [2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987];
/// Cells are this much wider than that, so that round lengths do not fall on their faces.
const SLACK: f64 = 1.05;
/// With `noise()` grids cannot be compared, and this level alone is used.
const NOISY_LEVEL: usize = 2;
/// One cell serves a patch that is shorter than this share of the length scale.
const TINY_PATCH: f64 = 0.2;
/// The diffusion lengths over which the end of a grid disturbs a resident among patches.
const GUARD: f64 = 12.0;
/// The length scales beyond the start on a grid that grows, on a fixed one, and on a fixed one under
/// a fat tail.
const MARGINS: [f64; 3] = [8.0, 200.0, 3000.0];
/// The fewest and the most length scales that `space` is cut into.
const SCALES_IN_SPACE: [f64; 2] = [24.0, 1e5];
/// The fewest cells of individuals within `space`.
const FEWEST_CELLS: f64 = 3.0;
/// A grid that wavebench chooses has at most this share of the points that a file may ask for.
const OWN_SHARE: usize = 4;
/// The relative error of a time step at three cells per length scale, and its least.
const STEP_ERROR: [f64; 2] = [1e-4, 1e-8];
/// Drift across more length scales than this in a time scale forces many short steps, whose errors add
/// up. Each is then allowed less in proportion, down to the second share.
const SWIFT: f64 = 20.0;
const SWIFTEST: f64 = 0.1;
/// Its least at a sharp front, whose error in space falls only slowly.
const SHARP_STEP_ERROR: f64 = 2e-5;
/// Its most on the file's own `points`.
const OWN_STEP_ERROR: f64 = 3e-5;

/// The places at which one run's grid is cut.
#[derive(Default)]
pub(super) struct Cuts {
    known: Option<[f64; 2]>,
    at: Vec<f64>,
}

impl Layout<'_> {
    fn points(&self) -> Option<usize> {
        self.case.domain?.points
    }

    /// The number of levels. If the file gives `points`, they are half of those and all of them.
    pub fn levels(&self) -> usize {
        match self.coverage {
            Coverage::WellMixed => self.case.meshes(),
            _ if self.case.model.has_individuals() => 1,
            _ if self.points().is_some() => 2,
            _ => PER_LENGTH.len(),
        }
    }

    pub fn first_level(&self) -> usize {
        let is_free = self.coverage != Coverage::WellMixed && self.only_level().is_none();
        if is_free { self.case.settings.finer.min(self.levels() - 2) } else { 0 }
    }

    /// The one level to use, if the file chooses the grid or noise makes grids incomparable.
    pub fn only_level(&self) -> Option<usize> {
        self.points()
            .map(|_| 1)
            .or((self.levels() == 1).then_some(0))
            .or(self.noisy.then_some(NOISY_LEVEL))
    }

    /// How many times finer the next level is.
    pub fn refinement(&self, level: usize) -> f64 {
        PER_LENGTH.get(level + 1).map_or(2.0, |&next| next as f64 / PER_LENGTH[level] as f64)
    }

    fn lattice(&self, level: usize) -> Lattice {
        let Some(landscape) = self.case.patches() else {
            // Cells that repeat with the ground make each passage of a front like the last.
            let block = SLACK * self.scales.lengths[0];
            let block = match self.ripple.filter(|_| self.case.model.has_flow()) {
                Some(ripple) if ripple > block => ripple / (ripple / block).ceil(),
                Some(ripple) => ripple * (block / ripple).floor(),
                None => block,
            };
            let own = block / PER_LENGTH[level] as f64;
            return Lattice { lengths: [self.case.cell().unwrap_or(own), 0.0], cells: [1, 0] };
        };
        let tiny =
            (0..2).all(|patch| landscape.lengths[patch] < TINY_PATCH * self.scales.lengths[patch]);
        let per_length = if tiny {
            level.checked_sub(1).map_or(1, |level| PER_LENGTH[level])
        } else {
            PER_LENGTH[level]
        };
        let cells = [0, 1].map(|patch| {
            (landscape.lengths[patch] / (SLACK * self.scales.lengths[patch])).ceil().min(1e12)
                as usize
                * per_length
        });
        Lattice { lengths: landscape.lengths, cells }
    }

    /// Among patches a resident repeats itself, except near the ends of the grid. This gives the
    /// cells of a period, and those between an end and ground that can be copied to widen the grid.
    pub(super) fn repeat(&self, level: usize) -> Option<[usize; 2]> {
        let has_residents = self.outlines.iter().any(|outline| outline.far != [Some(0.0); 2]);
        let (lattice, _) = (self.lattice(level), self.case.patches().filter(|_| has_residents)?);
        let guard = GUARD * (self.case.diffusion() * self.scales.time).sqrt() / lattice.spacing();
        let period = lattice.cells[0] + lattice.cells[1];
        Some([period, (guard.min(1e9) as usize + 1).next_multiple_of(period)])
    }

    /// The cells from `first` on of the whole line; in whole blocks, if the ground has features.
    pub(super) fn window(&self, level: usize, first: i64, len: usize) -> Result<Grid, Halt> {
        self.afford(len as f64)?;
        let block = if self.case.model.ground.is_some() { PER_LENGTH[level] } else { 1 };
        let more = first.rem_euclid(block as i64);
        let is_radial = self.case.model.setup.is_radial;
        let left = match (self.mirrored, is_radial) {
            (true, _) => End::Mirror,
            (_, true) => End::Edge(Boundary::Reflecting),
            _ => End::Far,
        };
        let len = (len + more as usize).next_multiple_of(block);
        Ok(Grid { is_radial, ..self.lattice(level).window(first - more, len, [left, End::Far]) })
    }

    /// Cuts an `even` grid at the features of the ground. `cuts` are those in the span that is
    /// `known`, and both grow to cover it.
    pub(super) fn cut(
        &self,
        even: Grid,
        level: usize,
        Cuts { known, at }: &mut Cuts,
    ) -> Result<Grid, Halt> {
        if self.case.model.has_individuals() {
            return Ok(even);
        }
        let per_block = if self.points().is_some() { level + 1 } else { PER_LENGTH[level] };
        let ([from, to], block) = (even.span(), even.spacing * per_block as f64);
        let [first, last] = known.unwrap_or([from; 2]);
        let [left, right] = [[from, first], [last, to]]
            .map(|span| if span[0] < span[1] { self.case.cuts(span, block) } else { Vec::new() });
        (*known, *at) = (Some([from, to]), [left, std::mem::take(at), right].concat());
        at.retain(|cut| (from..=to).contains(cut));
        if !at.is_empty() {
            self.afford((even.len() + at.len() * per_block) as f64)?;
        }
        Ok(even.cut(at, per_block))
    }

    fn afford(&self, cells: f64) -> Result<(), Halt> {
        let most = limits::CELLS
            / self.case.model.species().len()
            / if self.points().is_some() { 1 } else { OWN_SHARE };
        let why = || {
            format!(
                "the simulation needs more than the limit of {most} points; give a `space` with fewer `points`, or a smaller `until`"
            )
        };
        if cells <= most as f64 { Ok(()) } else { Err(Halt::failed(why())) }
    }

    /// The first grid of a run. A fixed one on the whole line is `widening` times the usual.
    pub(super) fn grid(&self, level: usize, widening: f64) -> Result<Grid, Halt> {
        let Some(domain) = self.case.domain else {
            let (h, [from, to]) = (self.lattice(level).spacing(), self.extent());
            let lengths = match self.coverage {
                Coverage::Growing => MARGINS[0],
                _ if self.has_fat_tail(0) || self.has_fat_tail(1) => MARGINS[2] * widening,
                _ => MARGINS[1] * widening,
            };
            let grows_freely = self.coverage == Coverage::Growing && self.case.patches().is_none();
            let length = if grows_freely { self.scales.lengths[0] } else { self.scales.longest() };
            let margin = (lengths * length).max(MARGINS[0] * h)
                + self.case.patches().map_or(0.0, |landscape| landscape.period())
                + self.repeat(level).map_or(0.0, |[period, guard]| (period + 2 * guard) as f64 * h);
            let (first, last) = (
                if self.mirrored || self.case.model.setup.is_radial {
                    0.0
                } else {
                    ((from - margin) / h).floor()
                },
                ((to.max(if self.mirrored { -from } else { to }) + margin) / h).ceil(),
            );
            self.afford(last - first)?;
            return self.window(level, first as i64, (last - first) as usize);
        };
        if let Some(cell) = self.case.cell() {
            let cells = (domain.extent() / cell).round().max(FEWEST_CELLS);
            self.afford(cells)?;
            let whole = Segment { from: domain.from, length: cells * cell, patch: 0 };
            return Ok(domain.grid(&[whole], |_| cells as usize));
        }
        let from = if self.mirrored { 0.5 * (domain.from + domain.to) } else { domain.from };
        let (segments, extent) = (
            Segment::all(Domain { from, ..domain }, self.case.patches())?,
            domain.to - domain.from,
        );
        let cells = |segment: &Segment| match domain.points {
            Some(points) => ((segment.length / extent * points as f64 / (2 - level) as f64).round()
                as usize)
                .max(if segments.len() == 1 { 3 } else { 1 }),
            None => {
                (segment.length / self.coarse_width(segment.patch)).ceil() as usize
                    * PER_LENGTH[level]
            }
        };
        self.afford(
            segments
                .iter()
                .map(|segment| cells(segment) as f64)
                .sum::<f64>()
                .min(domain.points.map_or(f64::INFINITY, |points| points as f64)),
        )?;
        let mut grid = domain.grid(&segments, cells);
        grid.ends[0] = if self.mirrored { End::Mirror } else { grid.ends[0] };
        Ok(grid)
    }

    /// Within `space`, the width of a cell on a level with one cell per length scale.
    fn coarse_width(&self, patch: usize) -> f64 {
        let (own, [fewest, most]) = (SLACK * self.scales.lengths[patch], SCALES_IN_SPACE);
        self.case
            .domain
            .map_or(own, |domain| own.clamp(domain.extent() / most, domain.extent() / fewest))
    }

    /// The relative error allowed in a time step. It falls with the spacing, so that a comparison
    /// of two levels shows the errors of both.
    pub(super) fn tolerance(&self, level: usize) -> f64 {
        if self.case.model.has_individuals() {
            return STEP_ERROR[0];
        }
        let Some((domain, points)) = self.case.domain.zip(self.points()) else {
            let drift =
                self.in_frame().movements.iter().fold(0.0, |most, own| peak(&own.drift).max(most));
            let crossings = drift * self.scales.flow_time / self.scales.longest();
            let share = (SWIFT / crossings).clamp(SWIFTEST, 1.0);
            return (share * STEP_ERROR[0] * (3.0 / PER_LENGTH[level] as f64).powi(3))
                .max(if self.is_sharp() { SHARP_STEP_ERROR } else { STEP_ERROR[1] });
        };
        let coarseness = 3.0 * domain.extent() / points as f64 / self.coarse_width(0);
        // Very many points were hardly asked for to see the error of the time steps.
        let affordable = (1e-11 * (points as f64).powf(1.2)).clamp(1e-9, 1e-5);
        (STEP_ERROR[0] * coarseness.powi(3)).clamp(affordable, OWN_STEP_ERROR)
            * ((2 - level) as f64).powi(3)
    }
}
