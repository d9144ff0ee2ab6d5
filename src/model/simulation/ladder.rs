//! The grids on which a case is simulated: the rungs of a ladder, from coarse to fine.

use super::{Layout, Room};
use crate::experiment::limits;
use crate::model::grid::{End, Grid, Lattice, Segment};
use crate::model::{Domain, Halt};

/// Cells per length scale on each rung, nearly.
const RUNGS: [usize; 14] = [2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987];
const SLACK: f64 = 1.05;

impl Layout<'_> {
    fn points(&self) -> Option<usize> {
        self.case.domain?.points
    }

    /// The number of rungs. If the file gives `points`, they are half of those and all of them.
    pub fn rungs(&self) -> usize {
        match self.room {
            Room::Point => self.case.details(),
            _ if self.points().is_some() => 2,
            _ => RUNGS.len(),
        }
    }

    /// The one rung to use, if the file chooses the grid or noise makes grids incomparable.
    pub fn only_rung(&self) -> Option<usize> {
        self.points().map(|_| 1).or(self.noisy.then_some(2)).or((self.rungs() == 1).then_some(0))
    }

    /// How many times finer the next rung is.
    pub fn refinement(&self, rung: usize) -> f64 {
        RUNGS.get(rung + 1).map_or(2.0, |&next| next as f64 / RUNGS[rung] as f64)
    }

    fn lattice(&self, rung: usize) -> Lattice {
        let Some(landscape) = self.case.patches() else {
            return Lattice {
                lengths: [SLACK * self.scales.lengths[0] / RUNGS[rung] as f64, 0.0],
                cells: [1, 0],
            };
        };
        // One cell serves a patch that is far shorter than any length of the model.
        let tiny = (0..2).all(|patch| landscape.lengths[patch] < 0.2 * self.scales.lengths[patch]);
        let per_length =
            if tiny { rung.checked_sub(1).map_or(1, |rung| RUNGS[rung]) } else { RUNGS[rung] };
        let cells = [0, 1].map(|patch| {
            (landscape.lengths[patch] / (SLACK * self.scales.lengths[patch])).ceil().min(1e12)
                as usize
                * per_length
        });
        Lattice { lengths: landscape.lengths, cells }
    }

    /// Among patches a resident repeats itself, except near the ends of the grid. This gives the
    /// cells of a period, and those between an end and ground that can be copied to widen the grid.
    pub(super) fn repeat(&self, rung: usize) -> Option<[usize; 2]> {
        let has_residents = self.outlines.iter().any(|outline| outline.far != [Some(0.0); 2]);
        let (lattice, _) = (self.lattice(rung), self.case.patches().filter(|_| has_residents)?);
        let spread = self
            .case
            .movements()
            .iter()
            .flat_map(|movement| movement.diffusion)
            .fold(0.0, f64::max);
        let guard = 12.0 * (spread * self.scales.time).sqrt() / lattice.spacing();
        let period = lattice.cells[0] + lattice.cells[1];
        Some([period, (guard.min(1e9) as usize + 1).next_multiple_of(period)])
    }

    /// The cells from `first` on of the whole line.
    pub(super) fn window(&self, rung: usize, first: i64, len: usize) -> Result<Grid, Halt> {
        self.afford(len as f64)?;
        Ok(self.lattice(rung).window(
            first,
            len,
            [if self.mirrored { End::Mirror } else { End::Far }, End::Far],
        ))
    }

    fn afford(&self, cells: f64) -> Result<(), Halt> {
        let most = limits::CELLS
            / self.case.model.species().len()
            / if self.points().is_some() { 1 } else { 4 };
        let why = || {
            format!(
                "the simulation needs more than the limit of {most} points; give a `space` with fewer `points`, or a smaller `until`"
            )
        };
        if cells <= most as f64 { Ok(()) } else { Err(Halt::Failed(why())) }
    }

    /// The first grid of a run. A fixed one on the whole line is `widening` times the usual.
    pub(super) fn grid(&self, rung: usize, widening: f64) -> Result<Grid, Halt> {
        let Some(domain) = self.case.domain else {
            let (h, [from, to]) = (self.lattice(rung).spacing(), self.extent());
            let lengths = match self.room {
                Room::Growing => 8.0,
                _ if self.scales.fat != [false; 2] || self.slow_tails().contains(&Some(0.0)) => {
                    3000.0 * widening
                }
                _ => 200.0 * widening,
            };
            let margin = lengths * self.scales.lengths[0].max(self.scales.lengths[1])
                + self.case.patches().map_or(0.0, |landscape| landscape.period())
                + self.repeat(rung).map_or(0.0, |[period, guard]| (period + 2 * guard) as f64 * h);
            let (first, last) = (
                if self.mirrored { 0.0 } else { ((from - margin) / h).floor() },
                ((to.max(if self.mirrored { -from } else { to }) + margin) / h).ceil(),
            );
            self.afford(last - first)?;
            return self.window(rung, first as i64, (last - first) as usize);
        };
        let from = if self.mirrored { 0.5 * (domain.from + domain.to) } else { domain.from };
        let (segments, extent) = (
            Segment::all(Domain { from, ..domain }, self.case.patches())?,
            domain.to - domain.from,
        );
        let cells = |segment: &Segment| match domain.points {
            Some(points) => ((segment.length / extent * points as f64 / (2 - rung) as f64).round()
                as usize)
                .max(if segments.len() == 1 { 3 } else { 1 }),
            None => {
                (segment.length / self.coarse_width(segment.patch)).ceil() as usize * RUNGS[rung]
            }
        };
        self.afford(
            segments
                .iter()
                .map(|segment| cells(segment) as f64)
                .sum::<f64>()
                .min(domain.points.map_or(f64::INFINITY, |points| points as f64)),
        )?;
        Ok(Grid::of_segments(
            &segments,
            cells,
            [
                if self.mirrored { End::Mirror } else { End::Edge(domain.edges) },
                End::Edge(domain.edges),
            ],
        ))
    }

    /// Within `space`, the width of a cell on a rung with one cell per length scale.
    fn coarse_width(&self, patch: usize) -> f64 {
        let extent = self.case.domain.map_or(f64::INFINITY, |domain| domain.to - domain.from);
        (SLACK * self.scales.lengths[patch]).min(extent / 24.0).max(if extent.is_finite() {
            extent / 1e5
        } else {
            0.0
        })
    }

    /// The relative error allowed in a time step. It falls with the spacing, so that a comparison
    /// of two rungs shows the errors of both.
    pub(super) fn tolerance(&self, rung: usize) -> f64 {
        let Some((domain, points)) = self.case.domain.zip(self.points()) else {
            return (1e-4 * (3.0 / RUNGS[rung] as f64).powi(3)).max(1e-8);
        };
        let coarseness = 3.0 * (domain.to - domain.from) / points as f64 / self.coarse_width(0);
        let affordable = (1e-11 * (points as f64).powf(1.2)).clamp(1e-9, 1e-5);
        (1e-4 * coarseness.powi(3)).clamp(affordable, 3e-5) * if rung == 0 { 8.0 } else { 1.0 }
    }
}
