//! A kernel whose width differs from source to source, as a mixture of kernels with fixed widths.
//!
//! If the sources have only a few widths, as on a map of land cover, those are used. Otherwise the widths form a
//! ladder in geometric progression. Each source is shared between the two rungs beside its own width so that its
//! variance is kept, which leaves an error of second order in the step of the ladder.

use crate::discretize::plane::grid::Grid;
use crate::expr::Column;

/// Up to so many different widths are used as they are.
const MOST_EXACT_WIDTHS: usize = 12;
/// A kernel that is narrower than this share of a cell keeps everyone at home, and one that is this many times as
/// wide as the grid spreads them too thinly to tell. Widths beyond these count as these.
const NARROWEST: f64 = 0.02;
const WIDEST: f64 = 1e4;

/// How the sources are shared among kernels of fixed widths.
pub struct Ladder {
    /// The value of the kernel's first field on each rung, the widest first.
    pub rungs: Vec<f64>,
    /// For each cell, the rung of its source. A fraction is the share that goes to the next rung. It is empty if there
    /// is only one.
    places: Vec<f64>,
}

impl Ladder {
    /// Shares the cells that are `sources`, given the first `field` of a kernel in each. That is its width, or if it
    /// `is_rate` the inverse. The logarithms of the rungs are a `step` apart.
    pub fn new(grid: &Grid, field: Column, is_rate: bool, step: f64, sources: &[usize]) -> Self {
        let values = match field {
            Column::Same(value) => return Self { rungs: vec![value], places: Vec::new() },
            Column::Each(values) => values,
        };
        let width_of = |value: f64| if is_rate { value.recip() } else { value };
        let mut places = vec![f64::NAN; grid.len()];
        let mut distinct: Vec<f64> = Vec::new();
        for &cell in sources {
            if distinct.len() <= MOST_EXACT_WIDTHS && !distinct.contains(&values[cell]) {
                distinct.push(values[cell]);
            }
        }
        if distinct.len() <= MOST_EXACT_WIDTHS {
            distinct.sort_by(|a, b| width_of(*b).total_cmp(&width_of(*a)));
            for &cell in sources {
                places[cell] =
                    distinct.iter().position(|&value| value == values[cell]).unwrap_or(0) as f64;
            }
            return Self { rungs: distinct, places };
        }

        // One rung is the width in the first cell. Far ahead of a front all sources have it, and there a tail
        // depends on it exponentially.
        let lattice = &grid.lattice;
        let anchor = Some(width_of(values[0]))
            .filter(|width| width.is_normal() && *width > 0.0)
            .unwrap_or(lattice.spacing[0]);
        let limits = [NARROWEST, WIDEST * lattice.counts[0].max(lattice.counts[1]) as f64]
            .map(|cells| cells * lattice.spacing[0]);
        let depth =
            |cell: usize| (anchor / width_of(values[cell]).clamp(limits[0], limits[1])).ln() / step;
        let depths = sources.iter().map(|&cell| depth(cell));
        let [first, last] = depths.fold([f64::INFINITY, f64::NEG_INFINITY], |[a, b], depth| {
            [a.min(depth.floor()), b.max(depth.ceil())]
        });
        for &cell in sources {
            let depth = depth(cell);
            let share = (-2.0 * step * (depth - depth.floor())).exp_m1() / (-2.0 * step).exp_m1();
            places[cell] = depth.floor() - first + share;
        }
        let rungs = (first as i64..=last as i64)
            .map(|rung| width_of(anchor * (-step * rung as f64).exp()))
            .collect();
        Self { rungs, places }
    }

    /// The share of the source in a `cell` that a `rung` takes.
    #[inline(always)]
    pub fn share(&self, rung: usize, cell: usize) -> f64 {
        self.places.get(cell).map_or(1.0, |place| (1.0 - (place - rung as f64).abs()).max(0.0))
    }
}
