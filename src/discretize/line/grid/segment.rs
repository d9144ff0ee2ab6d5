//! Grids on a bounded domain, which is first divided at the borders between its patches.

use super::{End, Grid};
use crate::diagnostic::Halt;
use crate::diagnostic::line::LineDiagnostic;
use crate::experiment::limits;
use crate::model::Domain;
use crate::model::patches::Landscape;

/// The most periods of a landscape in a domain, which leaves each 100 cells of the largest grid.
const MOST_PERIODS: usize = limits::CELLS / 100;
/// A segment shorter than this share of both patches and of the domain is due to rounding.
const SLIVER: f64 = 1e-9;

/// An interval that lies within one patch.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    /// The position of the left end.
    pub from: f64,
    /// The distance from there to the right end.
    pub length: f64,
    /// The patch type, 0 or 1.
    pub patch: usize,
}

impl Segment {
    /// The segments into which the borders of a `landscape` divide a `domain`, from left to right.
    pub fn of_domain(domain: Domain, landscape: Option<&Landscape>) -> Result<Vec<Self>, Halt> {
        let Domain { from, to, .. } = domain;
        let Some(landscape) = landscape else {
            return Ok(vec![Self { from, length: to - from, patch: 0 }]);
        };
        let period = landscape.period();
        if (to - from) / period > MOST_PERIODS as f64 {
            return Err(Halt::failed(LineDiagnostic::TooManyPatches { limit: MOST_PERIODS }));
        }
        let lengths = landscape.lengths;
        let shortest = SLIVER * lengths[0].min(lengths[1]).min(to - from);
        let mut segments = Vec::new();
        for index in (from / period).floor() as i64..=(to / period).floor() as i64 {
            let period_start = index as f64 * period;
            for (patch, start) in [period_start, period_start + lengths[0]].into_iter().enumerate()
            {
                let left = start.max(from);
                let length = (start + lengths[patch]).min(to) - left;
                if length > shortest {
                    segments.push(Self { from: left, length, patch });
                }
            }
        }
        Ok(segments)
    }
}

impl Domain {
    /// The grid that divides each of the domain's `segments` into `cells(segment)` equal cells.
    pub fn grid(&self, segments: &[Segment], cells: impl Fn(&Segment) -> usize) -> Grid {
        let mut grid = Grid::empty(self.edges.map(End::Edge), 0.0);
        grid.is_radial = self.is_radial;
        for segment in segments {
            grid.push_equal_cells(segment.from, segment.length, cells(segment), segment.patch);
        }
        let length: f64 = segments.iter().map(|segment| segment.length).sum();
        grid.spacing = length / grid.len() as f64;
        grid
    }
}
