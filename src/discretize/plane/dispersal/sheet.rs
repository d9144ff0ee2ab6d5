//! Values on a rectangle of cells that may reach beyond a grid, and the direct sums that convolve them.

use std::ops::Range;

use crate::execution::simd::{peak, wide};
use crate::execution::{strips, task};

/// The outputs whose sums are kept in registers at a time.
const LANES: usize = 32;
/// The rows that a thread takes at a time.
const ROWS_IN_STRIP: usize = 16;
/// With fewer multiplications than this, waking a thread costs about what it saves.
const FEWEST_PRODUCTS_FOR_THREADS: usize = 1 << 19;

/// Columns and rows, counted from a grid's first cell. As offsets between cells they may be negative too.
pub type Window = [Range<i64>; 2];

pub fn length(range: &Range<i64>) -> usize {
    (range.end - range.start).max(0) as usize
}

pub fn common(a: &Range<i64>, b: &Range<i64>) -> Range<i64> {
    a.start.max(b.start)..a.end.min(b.end).max(a.start.max(b.start))
}

/// The cells that two windows share.
pub fn intersection(a: &Window, b: &Window) -> Window {
    [0, 1].map(|axis| common(&a[axis], &b[axis]))
}

/// The smallest window that holds two others.
pub fn hull(a: &Window, b: &Window) -> Window {
    [0, 1].map(|axis| a[axis].start.min(b[axis].start)..a[axis].end.max(b[axis].end))
}

/// All that is a cell of `a` less a cell of `b`: the offsets from sources to targets, or the sources of targets.
pub fn differences(a: &Window, b: &Window) -> Window {
    [0, 1].map(|axis| a[axis].start - b[axis].end + 1..a[axis].end - b[axis].start)
}

pub fn is_empty(window: &Window) -> bool {
    window.iter().any(Range::is_empty)
}

/// A value for each cell of a window, row by row. All cells beyond it count as 0.
#[derive(Clone)]
pub struct Sheet {
    pub window: Window,
    pub values: Vec<f64>,
}

impl Sheet {
    pub fn zeros(window: Window) -> Self {
        Self { values: vec![0.0; length(&window[0]) * length(&window[1])], window }
    }

    pub fn from_fn(window: Window, mut value: impl FnMut(i64, i64) -> f64) -> Self {
        let mut values = Vec::with_capacity(length(&window[0]) * length(&window[1]));
        for row in window[1].clone() {
            task::checkpoint();
            values.extend(window[0].clone().map(|column| value(column, row)));
        }
        Self { window, values }
    }

    pub fn width(&self) -> usize {
        length(&self.window[0])
    }

    fn range_of(&self, row: i64, columns: &Range<i64>) -> Range<usize> {
        let first = (row - self.window[1].start) as usize * self.width()
            + (columns.start - self.window[0].start) as usize;
        first..first + length(columns)
    }

    /// The values of some cells of one row, all of which must lie in the window.
    #[inline(always)]
    pub fn row(&self, row: i64, columns: &Range<i64>) -> &[f64] {
        &self.values[self.range_of(row, columns)]
    }

    pub fn row_mut(&mut self, row: i64, columns: &Range<i64>) -> &mut [f64] {
        let range = self.range_of(row, columns);
        &mut self.values[range]
    }

    /// The same values on another window.
    pub fn on(&self, window: Window) -> Self {
        let mut moved = Self::zeros(window);
        moved.add(self);
        moved
    }

    /// Adds the values of another sheet, as far as they lie in this one.
    pub fn add(&mut self, other: &Self) {
        let [columns, rows] = intersection(&self.window, &other.window);
        for row in rows.filter(|_| !columns.is_empty()) {
            for (sum, value) in self.row_mut(row, &columns).iter_mut().zip(other.row(row, &columns))
            {
                *sum += value;
            }
        }
    }

    /// The greatest value in each column, and that in each row. None may be negative.
    pub fn marginal_peaks(&self) -> [Vec<f64>; 2] {
        let mut by_column = vec![0.0_f64; self.width()];
        let mut by_row = Vec::new();
        for row in self.values.chunks(self.width().max(1)) {
            by_row.push(peak(row));
            for (highest, &value) in by_column.iter_mut().zip(row) {
                *highest = if value > *highest { value } else { *highest };
            }
        }
        [by_column, by_row]
    }

    /// Does `work` on each row, which costs about so many `products` for each cell.
    pub fn each_row(&mut self, products: usize, work: impl Fn(i64, &mut [f64]) + Send + Sync) {
        let (width, first) = (self.width().max(1), self.window[1].start);
        let is_long = self.values.len() * products >= FEWEST_PRODUCTS_FOR_THREADS;
        let rows = if is_long { ROWS_IN_STRIP } else { length(&self.window[1]).max(1) };
        strips::map(self.values.chunks_mut(rows * width).enumerate(), |(strip, values)| {
            for (row, values) in (first + (strip * rows) as i64..).zip(values.chunks_mut(width)) {
                work(row, values);
            }
        });
    }

    /// Adds the convolution of a `source` with some `weights`, by direct sums.
    pub fn add_direct_sums(&mut self, source: &Self, weights: &Self) {
        let reached = [0, 1].map(|axis| {
            let (from, by) = (&source.window[axis], &weights.window[axis]);
            common(&(from.start + by.start..from.end + by.end - 1), &self.window[axis])
        });
        if is_empty(&reached) {
            return;
        }
        let [columns, _] = differences(&reached, &weights.window);
        let padded = source.on([columns, source.window[1].clone()]);
        // Each term is a weight and the place of its source, for a target that lies on the source's first row.
        let last = weights.window[0].end - 1;
        let mut terms = Vec::new();
        for dy in weights.window[1].clone().rev() {
            for (dx, &weight) in weights.window[0].clone().zip(weights.row(dy, &weights.window[0]))
            {
                terms.extend(
                    (weight > 0.0).then_some((last - dx - dy * padded.width() as i64, weight)),
                );
            }
        }
        terms.sort_by_key(|(place, _)| *place);
        let skipped = (reached[0].start - self.window[0].start) as usize;
        self.each_row(terms.len(), |row, out| {
            let base = (row - padded.window[1].start) * padded.width() as i64;
            let [from, to] = [0, padded.values.len() as i64]
                .map(|end| terms.partition_point(|(place, _)| base + place < end));
            add_weighted(
                &padded.values,
                base,
                &terms[from..to],
                &mut out[skipped..][..length(&reached[0])],
            );
        });
    }
}

/// Adds Σ weight·values[base + place + i] over the `terms` to each `out[i]`.
fn add_weighted(values: &[f64], base: i64, terms: &[(i64, f64)], out: &mut [f64]) {
    wide(
        #[inline(always)]
        || {
            let (blocks, rest) = out.as_chunks_mut::<LANES>();
            let first_of_rest = base + (blocks.len() * LANES) as i64;
            for (first, block) in (base..).step_by(LANES).zip(blocks) {
                let mut sums = *block;
                for &(place, weight) in terms {
                    let Some(sources) = values[(first + place) as usize..].first_chunk::<LANES>()
                    else {
                        continue;
                    };
                    for lane in 0..LANES {
                        sums[lane] += weight * sources[lane];
                    }
                }
                *block = sums;
            }
            for &(place, weight) in terms {
                for (sum, source) in
                    rest.iter_mut().zip(&values[(first_of_rest + place) as usize..])
                {
                    *sum += weight * source;
                }
            }
        },
    );
}
