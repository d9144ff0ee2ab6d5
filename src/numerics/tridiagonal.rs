//! Block tridiagonal systems on a line or ring of cells, each with a dense block and links
//! to its two neighbours, by the block Thomas algorithm. No rows are exchanged, so tails keep their
//! relative accuracy.

use super::{TINY, flush};
use crate::execution::{strips, task};

/// Row `s` of cell `i` reads `block[i]·x[i] − below[i][s]·x[i−1][s] − above[i][s]·x[i+1][s]`,
/// unless `add_link` has joined it to other unknowns of its neighbours too.
#[derive(Default)]
pub struct BlockTridiagonal {
    n: usize,
    len: usize,
    ring: bool,
    /// The blocks, and after `factor` the inverses of the pivots.
    pub blocks: Vec<f64>,
    pub below: Vec<f64>,
    pub above: Vec<f64>,
    /// For each side, a block of the links between different unknowns; empty if there are none.
    crossed: [Vec<f64>; 2],
    /// On a ring, how the other cells answer each unknown of the last.
    response: Vec<f64>,
    work: Vec<f64>,
}

/// Calls a method with the size of the blocks where that is small, and else with 0.
macro_rules! sized {
    ($matrix:ident.$method:ident($($argument:expr),*)) => {
        match $matrix.n {
            1 => $matrix.$method::<1>($($argument),*),
            2 => $matrix.$method::<2>($($argument),*),
            3 => $matrix.$method::<3>($($argument),*),
            4 => $matrix.$method::<4>($($argument),*),
            _ => $matrix.$method::<0>($($argument),*),
        }
    };
}

#[inline(always)]
fn invert(n: usize, a: &mut [f64]) {
    for k in 0..n {
        let pivot = a[k * n + k].recip();
        a[k * n + k] = 1.0;
        for j in 0..n {
            a[k * n + j] *= pivot;
        }
        for i in (0..n).filter(|&i| i != k) {
            let factor = std::mem::take(&mut a[i * n + k]);
            for j in 0..n {
                a[i * n + j] -= factor * a[k * n + j];
            }
        }
    }
}

/// Takes from `block` what passes through a neighbour with this `inverse`, by the link there and the link back.
#[inline(always)]
fn reduce(n: usize, block: &mut [f64], inverse: &[f64], [there, back]: [&[f64]; 2]) {
    let (block, inverse, there, back) =
        (&mut block[..n * n], &inverse[..n * n], &there[..n], &back[..n]);
    for s in 0..n {
        for r in 0..n {
            block[s * n + r] -= there[s] * back[r] * inverse[s * n + r];
        }
    }
}

/// Turns `blocks` into the inverses of the pivots, from one end on. Each cell has links `behind` it and `ahead`.
fn eliminate<const N: usize, const RISING: bool>(
    n: usize,
    blocks: &mut [f64],
    [behind, ahead]: [&[f64]; 2],
) {
    let n = if N == 0 { n } else { N };
    let cells = blocks.len() / (n * n);
    // Copies of small blocks stay in registers.
    let (mut small, mut large) = ([0.0; 32], vec![0.0; if N == 0 { 2 * n * n } else { 0 }]);
    let (block, last) =
        if N == 0 { &mut large[..] } else { &mut small[..2 * n * n] }.split_at_mut(n * n);
    for step in 0..cells {
        if N == 0 {
            task::checkpoint();
        }
        let i = if RISING { step } else { cells - 1 - step };
        let stored = &mut blocks[i * n * n..][..n * n];
        block.copy_from_slice(stored);
        if step > 0 {
            let before = if RISING { i - 1 } else { i + 1 };
            reduce(n, block, last, [&behind[i * n..], &ahead[before * n..]]);
        }
        invert(n, block);
        stored.copy_from_slice(block);
        last.copy_from_slice(block);
    }
}

/// One pass over `rows`, a row for each unknown: `INWARD` to eliminate, or else to substitute back.
/// `work` starts with the values in the cell before, ends with those in the last, and has as much room again.
fn sweep<const N: usize, const RISING: bool, const INWARD: bool>(
    blocks: &[f64],
    links: &[f64],
    rows: &mut [&mut [f64]],
    work: &mut [f64],
) {
    let (n, cells) = (if N == 0 { rows.len() } else { N }, rows[0].len());
    let (rows, mut small) = (&mut rows[..n], [0.0; 8]);
    small[..N].copy_from_slice(&work[..N]);
    let (carried, result) =
        if N == 0 { &mut work[..] } else { &mut small[..2 * n] }.split_at_mut(n);
    for step in 0..cells {
        let i = if RISING { step } else { cells - 1 - step };
        let (block, links) = (&blocks[i * n * n..][..n * n], &links[i * n..][..n]);
        // Grouped so that only one product and the sums wait for the cell before.
        for s in 0..n {
            let mut sum = if INWARD {
                (1..n).fold(block[s * n] * rows[0][i], |sum, r| sum + block[s * n + r] * rows[r][i])
            } else {
                rows[s][i]
            };
            for r in 0..n {
                sum += block[s * n + r] * links[r] * carried[r];
            }
            result[s] = sum;
        }
        for s in 0..n {
            carried[s] = result[s];
            rows[s][i] = flush(result[s]);
        }
        if step % 16 == 0 && carried.iter().any(|v| v.abs() < TINY) {
            carried.iter_mut().for_each(|v| *v = flush(*v));
        }
    }
    work[..N].copy_from_slice(&small[..N]);
}

impl BlockTridiagonal {
    /// Makes room for `len` cells of `n` unknowns; the caller then fills in every entry.
    pub fn resize(&mut self, n: usize, len: usize, ring: bool) {
        (self.n, self.len, self.ring) = (n, len, ring);
        self.blocks.resize(len * n * n, 0.0);
        self.below.resize(len * n, 0.0);
        self.above.resize(len * n, 0.0);
        self.work.resize(4 * n, 0.0);
        self.crossed.iter_mut().for_each(Vec::clear);
    }

    /// Adds to the weight by which row `s` of cell `i` reads unknown `r` of the cell before it, on
    /// side 0, or after it.
    pub fn add_link(&mut self, side: usize, [i, s, r]: [usize; 3], weight: f64) {
        let n = self.n;
        if s == r {
            (if side == 0 { &mut self.below } else { &mut self.above })[i * n + s] += weight;
        } else if weight != 0.0 {
            self.crossed.iter_mut().for_each(|own| own.resize(self.len * n * n, 0.0));
            self.crossed[side][(i * n + s) * n + r] += weight;
        }
    }

    fn link(&self, side: usize, [i, s, r]: [usize; 3]) -> f64 {
        match s == r {
            true => (if side == 0 { &self.below } else { &self.above })[i * self.n + s],
            false => self.crossed[side].get((i * self.n + s) * self.n + r).copied().unwrap_or(0.0),
        }
    }

    /// What row `s` of cell `i` reads of a neighbour whose unknown r is `x(r)`.
    fn linked(&self, side: usize, [i, s]: [usize; 2], x: impl Fn(usize) -> f64) -> f64 {
        let among = if self.is_crossed() { 0..self.n } else { s..s + 1 };
        among.map(|r| self.link(side, [i, s, r]) * x(r)).sum()
    }

    fn is_crossed(&self) -> bool {
        !self.crossed[0].is_empty()
    }

    /// The cells that form an open line; a ring's last cell closes it.
    fn open(&self) -> usize {
        self.len - usize::from(self.ring)
    }

    /// The product with `x`, before `factor`. Unknown `s` of cell `i` is `x[s * len + i]`.
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let (n, len) = (self.n, self.len);
        for (i, s) in (0..len).flat_map(|i| (0..n).map(move |s| (i, s))) {
            let link = |side: usize, exists: bool, cell: usize| {
                if exists || self.ring {
                    self.linked(side, [i, s], |r| x[r * len + cell % len])
                } else {
                    0.0
                }
            };
            let own: f64 = (0..n).map(|r| self.blocks[(i * n + s) * n + r] * x[r * len + i]).sum();
            out[s * len + i] = own - link(0, i > 0, i + len - 1) - link(1, i + 1 < len, i + 1);
        }
    }

    pub fn factor(&mut self) {
        if self.is_crossed() {
            self.factor_crossed()
        } else {
            sized!(self.factor_open())
        }
        if !self.ring {
            return;
        }
        let (n, last) = (self.n, self.open());
        let mut response = std::mem::take(&mut self.response);
        response.clear();
        response.resize(n * n * last, 0.0);
        for column in 0..n {
            task::checkpoint();
            let x = &mut response[column * n * last..][..n * last];
            if last > 0 {
                for s in 0..n {
                    x[s * last] += self.link(0, [0, s, column]);
                    x[s * last + last - 1] += self.link(1, [last - 1, s, column]);
                }
                self.solve_line(x, last);
            }
            for s in 0..n {
                let at = |r: usize, cell: usize| {
                    if last > 0 {
                        x[r * last + cell % last]
                    } else {
                        f64::from(u8::from(r == column))
                    }
                };
                self.blocks[(last * n + s) * n + column] -= self
                    .linked(0, [last, s], |r| at(r, last.max(1) - 1))
                    + self.linked(1, [last, s], |r| at(r, 0));
            }
        }
        self.response = response;
        invert(n, &mut self.blocks[last * n * n..]);
    }

    fn factor_crossed(&mut self) {
        let n = self.n;
        let mut carried = vec![0.0; n];
        for i in 0..self.open() {
            task::checkpoint_at(i);
            for column in (0..n).filter(|_| i > 0) {
                for (s, own) in carried.iter_mut().enumerate() {
                    let inverse = &self.blocks[((i - 1) * n + s) * n..];
                    *own = (0..n).map(|r| inverse[r] * self.link(1, [i - 1, r, column])).sum();
                }
                for s in 0..n {
                    self.blocks[(i * n + s) * n + column] -= self.linked(0, [i, s], |r| carried[r]);
                }
            }
            invert(n, &mut self.blocks[i * n * n..][..n * n]);
        }
    }

    fn solve_crossed(&mut self, x: &mut [f64], stride: usize) {
        let (n, open) = (self.n, self.open());
        let down = (0..open).map(|i| (0, i, i.checked_sub(1)));
        let up = (1..open).rev().map(|i| (1, i - 1, Some(i)));
        for (side, i, beside) in down.chain(up) {
            for s in 0..n {
                let linked =
                    beside.map_or(0.0, |cell| self.linked(side, [i, s], |r| x[r * stride + cell]));
                self.work[s] = linked + if side == 0 { x[s * stride + i] } else { 0.0 };
            }
            for s in 0..n {
                let sum: f64 =
                    (0..n).map(|r| self.blocks[(i * n + s) * n + r] * self.work[r]).sum();
                x[s * stride + i] = flush(sum + if side == 0 { 0.0 } else { x[s * stride + i] });
            }
        }
    }

    /// Without a ring's last cell.
    fn solve_line(&mut self, x: &mut [f64], stride: usize) {
        if self.is_crossed() {
            self.solve_crossed(x, stride)
        } else {
            sized!(self.solve_open(x, stride))
        }
    }

    /// The cell at which the eliminations from the two ends meet. Only a long line has the second.
    fn meeting(&self) -> usize {
        if strips::is_long(self.len) { self.open() / 2 } else { self.open() - 1 }
    }

    fn factor_open<const N: usize>(&mut self) {
        let (n, open) = (if N == 0 { self.n } else { N }, self.open());
        if open == 0 {
            return;
        }
        let (middle, below, above) = (self.meeting(), &self.below, &self.above);
        let (left, rest) = self.blocks[..open * n * n].split_at_mut(middle * n * n);
        let (own, right) = rest.split_at_mut(n * n);
        let later = (middle + 1) * n..open * n;
        strips::both(
            self.len,
            || eliminate::<N, true>(n, left, [below, above]),
            || eliminate::<N, false>(n, right, [&above[later.clone()], &below[later.clone()]]),
        );
        if let Some(before) = middle.checked_sub(1) {
            reduce(n, own, &left[before * n * n..], [&below[middle * n..], &above[before * n..]]);
        }
        if !right.is_empty() {
            reduce(n, own, right, [&above[middle * n..], &below[later.start..]]);
        }
        invert(n, own);
    }

    fn solve_open<const N: usize>(&mut self, x: &mut [f64], stride: usize) {
        let (n, open, len) = (if N == 0 { self.n } else { N }, self.open(), self.len);
        if open == 0 {
            return;
        }
        let (middle, Self { blocks, below, above, work, .. }) = (self.meeting(), self);
        let mut parts = [0; 3].map(|_| Vec::with_capacity(n));
        for row in x.chunks_mut(stride).take(n) {
            let (left, rest) = row[..open].split_at_mut(middle);
            let (own, right) = rest.split_at_mut(1);
            parts.iter_mut().zip([left, own, right]).for_each(|(part, row)| part.push(row));
        }
        let ([left, own, right], later) = (&mut parts, middle + 1);
        work.fill(0.0);
        let (first, second) = work.split_at_mut(2 * n);
        let (blocks_later, below_later, above_later) =
            (&blocks[later * n * n..], &below[later * n..], &above[later * n..]);
        strips::both(
            len,
            || sweep::<N, true, true>(blocks, below, left, first),
            || sweep::<N, false, true>(blocks_later, above_later, right, second),
        );
        if later < open {
            (0..n).for_each(|s| own[s][0] += above[middle * n + s] * second[s]);
        }
        sweep::<N, true, true>(&blocks[middle * n * n..], &below[middle * n..], own, first);
        second.copy_from_slice(first);
        strips::both(
            len,
            || sweep::<N, false, false>(blocks, above, left, first),
            || sweep::<N, true, false>(blocks_later, below_later, right, second),
        );
    }

    /// Solves in place; unknown `s` of cell `i` is `x[s * stride + i]`.
    pub fn solve(&mut self, x: &mut [f64], stride: usize) {
        task::checkpoint();
        self.solve_line(x, stride);
        if !self.ring {
            return;
        }
        let (n, last) = (self.n, self.open());
        for s in 0..n {
            let links = |before: usize| {
                self.linked(0, [last, s], |r| x[r * stride + before])
                    + self.linked(1, [last, s], |r| x[r * stride])
            };
            self.work[s] = x[s * stride + last] + last.checked_sub(1).map_or(0.0, links);
        }
        for column in 0..n {
            let value: f64 =
                (0..n).map(|r| self.blocks[(last * n + column) * n + r] * self.work[r]).sum();
            x[column * stride + last] = value;
            for s in 0..n {
                let response = &self.response[(column * n + s) * last..][..last];
                x[s * stride..].iter_mut().zip(response).for_each(|(x, r)| *x += value * r);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::linalg::{Lu, Matrix, Pivot};
    use super::super::scatter;
    use super::*;

    #[test]
    fn a_long_line_is_solved_from_both_ends() {
        for (n, ring) in [(1, false), (2, true), (5, false)] {
            let (mut matrix, len) = (BlockTridiagonal::default(), 140_001);
            let random = |kind: u64, at: usize| scatter(&[kind, at as u64]);
            matrix.resize(n, len, ring);
            (0..len * n).for_each(|at| {
                (matrix.below[at], matrix.above[at]) = (random(0, at), random(1, at))
            });
            for (at, entry) in matrix.blocks.iter_mut().enumerate() {
                *entry = random(2, at) + if at / n % n == at % n { 8.0 } else { 0.0 };
            }
            let (x, mut found) =
                (Vec::from_iter((0..n * len).map(|at| random(3, at))), vec![0.0; n * len]);
            matrix.multiply(&x, &mut found);
            matrix.factor();
            matrix.solve(&mut found, len);
            assert!(
                strips::is_long(len) && x.iter().zip(&found).all(|(a, b)| (a - b).abs() < 1e-13)
            );
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn it_solves_like_its_dense_matrix(n in 1..6usize, len in 1..8usize, ring: bool, crossed: bool, seed: u64) {
            let random = |kind: u64, at: usize| scatter(&[seed, kind, at as u64]);
            let (mut matrix, mut dense) = (BlockTridiagonal::default(), Matrix::zeros((n * len, n * len)));
            matrix.resize(n, len, ring);
            for (i, s) in (0..len).flat_map(|i| (0..n).map(move |s| (i, s))) {
                (matrix.below[i * n + s], matrix.above[i * n + s]) = (random(0, i * n + s), random(1, i * n + s));
                for r in 0..n {
                    let at = (i * n + s) * n + r;
                    matrix.blocks[at] = random(2, at) + if r == s { 8.0 } else { 0.0 };
                    dense[[s * len + i, r * len + i]] += matrix.blocks[at];
                    let beside = [(i + len - 1) % len, (i + 1) % len];
                    for side in (0..2).filter(|&side| crossed && r != s && (ring || i != side * (len - 1))) {
                        matrix.add_link(side, [i, s, r], 0.3 * random(4 + side as u64, at));
                        dense[[s * len + i, r * len + beside[side]]] -= 0.3 * random(4 + side as u64, at);
                    }
                }
                if ring || i > 0 {
                    dense[[s * len + i, s * len + (i + len - 1) % len]] -= matrix.below[i * n + s];
                }
                if ring || i + 1 < len {
                    dense[[s * len + i, s * len + (i + 1) % len]] -= matrix.above[i * n + s];
                }
            }
            let mut fast: Vec<f64> = (0..n * len).map(|at| random(3, at)).collect();
            let mut plain = fast.clone();
            matrix.factor();
            matrix.solve(&mut fast, len);
            Lu::new(n * len, Pivot::Largest, |i, j| dense[[i, j]]).solve(&mut plain);
            prop_assert!(fast.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-13));
        }
    }
}
