//! Block tridiagonal systems on a line or ring of cells, each with a dense block and diagonal links
//! to its two neighbours, by the block Thomas algorithm. No rows are exchanged, so tails keep their
//! relative accuracy.

use super::{TINY, flush};
use crate::task;

/// Row `s` of cell `i` reads `block[i]·x[i] − below[i][s]·x[i−1][s] − above[i][s]·x[i+1][s]`.
#[derive(Default)]
pub struct BlockTridiagonal {
    n: usize,
    len: usize,
    ring: bool,
    /// The blocks, and after `factor` the inverses of the pivots.
    pub blocks: Vec<f64>,
    pub below: Vec<f64>,
    pub above: Vec<f64>,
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

impl BlockTridiagonal {
    /// Makes room for `len` cells of `n` unknowns; the caller then fills in every entry.
    pub fn resize(&mut self, n: usize, len: usize, ring: bool) {
        (self.n, self.len, self.ring) = (n, len, ring);
        self.blocks.resize(len * n * n, 0.0);
        self.below.resize(len * n, 0.0);
        self.above.resize(len * n, 0.0);
        self.work.resize(2 * n, 0.0);
    }

    /// The cells that form an open line; a ring's last cell closes it.
    fn open(&self) -> usize {
        self.len - usize::from(self.ring)
    }

    /// The product with `x`, before `factor`. Unknown `s` of cell `i` is `x[s * len + i]`.
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let (n, len) = (self.n, self.len);
        for (i, s) in (0..len).flat_map(|i| (0..n).map(move |s| (i, s))) {
            let link = |weights: &[f64], exists: bool, cell: usize| {
                if exists || self.ring { weights[i * n + s] * x[s * len + cell % len] } else { 0.0 }
            };
            let own: f64 = (0..n).map(|r| self.blocks[(i * n + s) * n + r] * x[r * len + i]).sum();
            out[s * len + i] =
                own - link(&self.below, i > 0, i + len - 1) - link(&self.above, i + 1 < len, i + 1);
        }
    }

    pub fn factor(&mut self) {
        sized!(self.factor_open());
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
                x[column * last] += self.below[column];
                x[column * last + last - 1] += self.above[(last - 1) * n + column];
                sized!(self.solve_open(x, last));
            }
            for s in 0..n {
                let alone = f64::from(u8::from(s == column));
                let (before, after) =
                    if last > 0 { (x[s * last + last - 1], x[s * last]) } else { (alone, alone) };
                self.blocks[(last * n + s) * n + column] -=
                    self.below[last * n + s] * before + self.above[last * n + s] * after;
            }
        }
        self.response = response;
        invert(n, &mut self.blocks[last * n * n..]);
    }

    fn factor_open<const N: usize>(&mut self) {
        let (n, open) = (if N == 0 { self.n } else { N }, self.open());
        let mut small = [0.0; 16];
        for i in 0..open {
            if N == 0 {
                task::checkpoint();
            }
            let (done, rest) = self.blocks.split_at_mut(i * n * n);
            let (stored, below) = (&mut rest[..n * n], &self.below[i * n..][..n]);
            // A copy of a small block stays in registers.
            if N > 0 {
                small[..n * n].copy_from_slice(stored);
            }
            let block = if N == 0 { stored } else { &mut small[..n * n] };
            if i > 0 {
                let (before, above) =
                    (&done[(i - 1) * n * n..][..n * n], &self.above[(i - 1) * n..][..n]);
                for s in 0..n {
                    for r in 0..n {
                        block[s * n + r] -= below[s] * above[r] * before[s * n + r];
                    }
                }
            }
            invert(n, block);
            if N > 0 {
                rest[..n * n].copy_from_slice(&small[..n * n]);
            }
        }
    }

    fn solve_open<const N: usize>(&mut self, x: &mut [f64], stride: usize) {
        let (n, open) = (if N == 0 { self.n } else { N }, self.open());
        let (mut small, mut other) = ([0.0; N], [0.0; N]);
        let (carried, result) =
            if N > 0 { (&mut small[..], &mut other[..]) } else { self.work.split_at_mut(n) };
        for forward in [true, false] {
            carried.fill(0.0);
            for step in 0..open {
                let i = if forward { step } else { open - 1 - step };
                let (block, links) = (
                    &self.blocks[i * n * n..][..n * n],
                    &if forward { &self.below } else { &self.above }[i * n..][..n],
                );
                // Grouped so that only one product and the sums wait for the cell before.
                for s in 0..n {
                    let mut sum = if forward {
                        (1..n).fold(block[s * n] * x[i], |sum, r| {
                            sum + block[s * n + r] * x[r * stride + i]
                        })
                    } else {
                        x[s * stride + i]
                    };
                    for r in 0..n {
                        sum += block[s * n + r] * links[r] * carried[r];
                    }
                    result[s] = sum;
                }
                for s in 0..n {
                    carried[s] = result[s];
                    x[s * stride + i] = flush(result[s]);
                }
                if step % 16 == 0 && carried.iter().any(|v| v.abs() < TINY) {
                    carried.iter_mut().for_each(|v| *v = flush(*v));
                }
            }
        }
    }

    /// Solves in place; unknown `s` of cell `i` is `x[s * stride + i]`.
    pub fn solve(&mut self, x: &mut [f64], stride: usize) {
        task::checkpoint();
        sized!(self.solve_open(x, stride));
        if !self.ring {
            return;
        }
        let (n, last) = (self.n, self.open());
        for s in 0..n {
            let own = &x[s * stride..];
            let links = |before: usize| {
                self.below[last * n + s] * own[before] + self.above[last * n + s] * own[0]
            };
            self.work[s] = own[last] + last.checked_sub(1).map_or(0.0, links);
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

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn it_solves_like_its_dense_matrix(n in 1..6usize, len in 1..8usize, ring: bool, seed: u64) {
            let random = |kind: u64, at: usize| scatter(&[seed, kind, at as u64]);
            let (mut matrix, mut dense) = (BlockTridiagonal::default(), Matrix::zeros((n * len, n * len)));
            matrix.resize(n, len, ring);
            for (i, s) in (0..len).flat_map(|i| (0..n).map(move |s| (i, s))) {
                (matrix.below[i * n + s], matrix.above[i * n + s]) = (random(0, i * n + s), random(1, i * n + s));
                for r in 0..n {
                    let at = (i * n + s) * n + r;
                    matrix.blocks[at] = random(2, at) + if r == s { 8.0 } else { 0.0 };
                    dense[[s * len + i, r * len + i]] += matrix.blocks[at];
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
