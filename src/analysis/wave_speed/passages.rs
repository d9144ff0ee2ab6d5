//! The times at which a front passes whole periods of a periodic habitat.
//!
//! In such a habitat a front pulses, and leaps across poor stretches. The line is therefore cut into
//! blocks of a whole number of periods, and a block is occupied while the invader's peak in it is
//! above the level. The times at which blocks are taken or lost advance evenly, as the positions do
//! in a uniform habitat.

use super::history::{POSITION, Point};
use crate::analysis::invader::Direction;
use crate::discretize::line::grid::Grid;
use crate::execution::simd::peak;

/// Fewer passages than this say nothing of the long run.
const FEWEST_PASSAGES: usize = 10;

/// The invader's profile, cut into blocks. They are numbered from x = 0 in the front's direction.
pub struct Blocks<'a> {
    pub grid: &'a Grid,
    /// The invader's density in each cell.
    pub profile: &'a [f64],
    /// The length of a block, which is a whole number of periods.
    pub length: f64,
    /// The way that the front faces.
    pub direction: Direction,
}

impl Blocks<'_> {
    /// The invader's peak in the block with this number.
    fn peak(&self, block: f64) -> f64 {
        let first_cell_beyond = |boundary: f64| {
            let x = self.direction.sign() * boundary * self.length;
            self.grid.centres.partition_point(|&centre| centre < x)
        };
        let rear = first_cell_beyond(block);
        let fore = first_cell_beyond(block + 1.0);
        peak(&self.profile[rear.min(fore)..rear.max(fore)])
    }
}

/// The outermost occupied block at one time.
#[derive(Clone, Copy)]
struct Frontier {
    t: f64,
    /// The block's number.
    block: f64,
    /// The invader's peak in the block.
    peak: f64,
    /// The invader's peak in the next block ahead.
    peak_ahead: f64,
}

/// The passages of one run.
#[derive(Clone, Default)]
pub struct Passages {
    /// The frontier at the last look.
    frontier: Option<Frontier>,
    /// The time at which each block was taken or lost, and its position, since the front last turned.
    points: Vec<Point>,
}

impl Passages {
    /// Sees the front at a new point of its path, and notes a passage if it has made one.
    pub fn look(&mut self, blocks: &Blocks, [t, position]: Point, level: f64) {
        let front_block = (position / blocks.length).floor();
        let block = if blocks.peak(front_block) >= level { front_block } else { front_block - 1.0 };
        let now =
            Frontier { t, block, peak: blocks.peak(block), peak_ahead: blocks.peak(block + 1.0) };
        let Some(before) = self.frontier.replace(now) else { return };
        if (now.block - before.block).abs() != 1.0 {
            return;
        }

        let has_advanced = now.block > before.block;
        let passed = if has_advanced { now.block } else { before.block };
        let earlier_peak = if has_advanced { before.peak_ahead } else { before.peak };
        // Between the two looks, the block's peak is taken to change exponentially.
        let share = (level / earlier_peak).ln() / (blocks.peak(passed) / earlier_peak).ln();
        let share = if share.is_finite() { share } else { 0.5 };

        let passed_position = passed * blocks.length;
        let has_turned = self.points.last().is_some_and(|last| last[POSITION] == passed_position);
        if has_turned {
            self.points.clear();
        }
        self.points.push([before.t + (t - before.t) * share, passed_position]);
    }

    /// The passages as a path, if there are enough of them.
    pub fn points(&self) -> Option<&[Point]> {
        (self.points.len() >= FEWEST_PASSAGES).then_some(&self.points)
    }
}
