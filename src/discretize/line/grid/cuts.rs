//! Grids with faces at the switches of the ground, and with cells for each narrow feature.
//!
//! An even grid is taken in blocks of one length scale. Those that hold a cut are divided anew, and
//! each piece gets as many cells as a block has, so that finer levels refine every piece alike.

use std::ops::Range;
use std::sync::OnceLock;

use super::Grid;
use super::measure::smooth_or_straight;

/// The end of a block gives way to a cut within this share of a block, so as to leave no sliver.
const NEAR: f64 = 0.3;
/// A cut this near a fixed face, in shares of a block, is that face.
const SAME: f64 = 1e-10;

/// How a grid came from an even one.
#[derive(Clone, Debug)]
pub struct Origin {
    pub even: Grid,
    /// The cells that were made, and the even ones that they replace.
    pub runs: Vec<[Range<usize>; 2]>,
    /// Of each of the latter in turn, once a kernel has asked.
    overlaps: OnceLock<Vec<Overlap>>,
}

/// What a cell of the cut grid has in common with one of the even grid.
#[derive(Clone, Debug)]
struct Overlap {
    cell: usize,
    source: usize,
    /// Its share of the even cell, and its offset from the centre of that, in cells.
    share: f64,
    offset: f64,
}

impl Grid {
    /// With faces at the `cuts`, which ascend. A block has `per_block` cells.
    pub fn cut(self, cuts: &[f64], per_block: usize) -> Self {
        let (len, mut runs) = (self.len(), Vec::new());
        if cuts.is_empty() {
            return self;
        }
        let block = |face: usize| self.widths[face.min(len - 1)] * per_block as f64;
        let between = |from: f64, to: f64| {
            let first = cuts.partition_point(|&cut| cut <= from);
            &cuts[first..first.max(cuts.partition_point(|&cut| cut < to))]
        };
        let stays = |&face: &usize| {
            let (at, near) = (self.face(face), NEAR * block(face));
            face == 0
                || self.patch[face] != self.patch[face - 1]
                || between(at - near, at + near).is_empty()
        };
        let ends: Vec<usize> = (0..len).step_by(per_block).filter(stays).chain([len]).collect();
        let mut grid =
            Self { at: Vec::new(), widths: Vec::new(), patch: Vec::new(), ..self.clone() };
        for &[first, last] in ends.array_windows() {
            let ([from, to], same) =
                ([first, last].map(|face| self.face(face)), SAME * block(first));
            let (inside, patch) = (between(from + same, to - same), self.patch[first] as usize);
            if inside.is_empty() {
                (first..last).for_each(|cell| grid.push(self.at[cell], self.widths[cell], patch));
                continue;
            }
            let before = grid.len();
            for &[from, to] in [&[from], inside, &[to]].concat().array_windows() {
                let cells = per_block * ((to - from) / block(first)).round().max(1.0) as usize;
                let width = (to - from) / cells as f64;
                (0..cells)
                    .for_each(|cell| grid.push(from + (cell as f64 + 0.5) * width, width, patch));
            }
            runs.push([before..grid.len(), first..last]);
        }
        if runs.is_empty() {
            self
        } else {
            Self {
                origin: Some(Box::new(Origin { even: self, runs, overlaps: OnceLock::new() })),
                ..grid
            }
        }
    }

    pub fn even(&self) -> &Self {
        self.origin.as_ref().map_or(self, |origin| &origin.even)
    }
}

impl Origin {
    /// Each cell that the two grids share: its number in the cut one, which has `len`, and in the even.
    fn shared(&self, len: usize) -> impl Iterator<Item = (usize, usize)> {
        let starts = [[0; 2]].into_iter().chain(self.runs.iter().map(|[a, b]| [a.end, b.end]));
        let ends = self.runs.iter().map(|[own, _]| own.start).chain([len]);
        starts.zip(ends).flat_map(|([own, even], end)| (own..end).zip(even..))
    }

    fn overlaps(&self, grid: &Grid) -> Vec<Overlap> {
        let mut all = Vec::new();
        for [own, cells] in &self.runs {
            for cell in cells.clone() {
                let [from, to] = [cell, cell + 1].map(|face| self.even.face(face));
                for source in grid.cell_of(from).max(own.start)..(grid.cell_of(to) + 1).min(own.end)
                {
                    let (left, right) =
                        (grid.face(source).max(from), grid.face(source + 1).min(to));
                    let [share, offset] =
                        [(right - left).max(0.0), 0.5 * (left + right) - self.even.at[cell]]
                            .map(|v| v / (to - from));
                    all.push(Overlap { cell, source, share, offset });
                }
            }
        }
        all
    }

    /// Moves a density on the cut `grid` to the even one, and keeps its total and its centre. Also
    /// gives, for each even cell, the cut one from which it has most.
    pub fn gather(&self, grid: &Grid, values: &[f64]) -> (Vec<f64>, Vec<usize>) {
        let last = self.even.len() - 1;
        let (mut sums, mut sources) = (vec![0.0; last + 1], vec![(0.0, 0); last + 1]);
        let mut add = |cell: usize, source: usize, share: f64| {
            let value = share * values[source];
            sums[cell] += value;
            if value.abs() >= sources[cell].0 {
                sources[cell] = (value.abs(), source);
            }
        };
        self.shared(grid.len()).for_each(|(own, cell)| add(cell, own, 1.0));
        for parts in
            self.overlaps.get_or_init(|| self.overlaps(grid)).chunk_by(|a, b| a.cell == b.cell)
        {
            let mass = |own: &Overlap| values[own.source].abs() * own.share;
            let (cell, total) = (parts[0].cell, parts.iter().map(mass).sum::<f64>());
            let moment: f64 = parts.iter().map(|own| mass(own) * own.offset).sum();
            let offset = if total > 0.0 { moment / total } else { 0.0 };
            let beside = match (offset < 0.0, grid.is_ring()) {
                (true, true) => (cell + last) % (last + 1),
                (false, true) => (cell + 1) % (last + 1),
                (true, false) => cell.saturating_sub(1),
                (false, false) => last.min(cell + 1),
            };
            for own in parts {
                add(cell, own.source, (1.0 - offset.abs()) * own.share);
                add(beside, own.source, offset.abs() * own.share);
            }
        }
        (sums, sources.into_iter().map(|(_, source)| source).collect())
    }

    /// Reads a profile on the even grid in the cells of the cut `grid`.
    pub fn scatter(&self, grid: &Grid, values: &[f64], out: &mut [f64]) {
        self.shared(grid.len()).for_each(|(own, cell)| out[own] = values[cell]);
        for own in self.runs.iter().flat_map(|[own, _]| own.clone()) {
            let place = (grid.at[own] - self.even.at[0]) / self.even.spacing;
            let left = place as usize;
            // Away from the ends there is no need to search, or to ask what lies beyond.
            out[own] = match left.checked_sub(1).and_then(|first| values.get(first..first + 4)) {
                Some(&[a, b, c, d]) => {
                    let t = place - left as f64;
                    let line = b + t * (c - b);
                    let bends = (2.0 - t) * (a - 2.0 * b + c) + (1.0 + t) * (b - 2.0 * c + d);
                    let step = (b - a).abs().max((c - b).abs()).max((d - c).abs());
                    smooth_or_straight(
                        [line, line - t * (1.0 - t) * bends / 6.0],
                        step,
                        a == b || b == c || c == d,
                    )
                }
                _ => self.even.value_at(values, grid.at[own]),
            };
        }
    }
}
