//! On ground that repeats, a front pulses, and leaps across poor ground. The times at which it takes or loses
//! each whole period of the landscape advance evenly, like the positions on uniform ground.

use super::history::Point;
use crate::discretize::line::grid::Grid;
use crate::execution::simd::peak;

/// Fewer passages than this say nothing of the long run.
const ENOUGH: usize = 10;

#[derive(Clone, Default)]
pub struct Passages {
    /// At the last look: the time, the outermost block held, and the peaks of it and the next.
    last: Option<(f64, f64, [f64; 2])>,
    passages: Vec<Point>,
}

impl Passages {
    /// A block is a whole number of periods long, and is held while its peak is above the level.
    /// `position` and the blocks count in the direction `sign`.
    pub fn look(
        &mut self,
        grid: &Grid,
        total: &[f64],
        [t, position]: Point,
        level: f64,
        block: f64,
        sign: f64,
    ) {
        let height = |index: f64| {
            let [a, b] = [index, index + 1.0]
                .map(|face| grid.at.partition_point(|&x| x < sign * face * block));
            peak(&total[a.min(b)..a.max(b)])
        };
        let held = (position / block).floor();
        let held = if height(held) >= level { held } else { held - 1.0 };
        if let Some((before, was_held, heights)) =
            self.last.replace((t, held, [height(held), height(held + 1.0)]))
            && (held - was_held).abs() == 1.0
        {
            let (index, earlier) =
                if held > was_held { (held, heights[1]) } else { (was_held, heights[0]) };
            let share = (level / earlier).ln() / (height(index) / earlier).ln();
            if self.passages.last().is_some_and(|last| last[1] == index * block) {
                // The front has turned round.
                self.passages.clear();
            }
            self.passages.push([
                before + (t - before) * if share.is_finite() { share } else { 0.5 },
                index * block,
            ]);
        }
    }

    pub fn points(&self) -> Option<&[Point]> {
        (self.passages.len() >= ENOUGH).then_some(&self.passages)
    }
}
