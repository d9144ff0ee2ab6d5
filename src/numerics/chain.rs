//! Linear systems on a chain or ring of cells, each with a dense block and diagonal links to its
//! two neighbours. No rows are exchanged, so tails keep their relative accuracy.

use super::flush;

/// Row `s` of cell `i` reads `block[i]·x[i] − below[i][s]·x[i−1][s] − above[i][s]·x[i+1][s]`.
#[derive(Default)]
pub struct Chain {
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

/// Calls `$body` with a size that the compiler knows, where it is small.
macro_rules! sized {
    ($size:expr, |$n:ident| $body:expr) => {
        match $size {
            1 => (|$n: usize| $body)(1),
            2 => (|$n: usize| $body)(2),
            3 => (|$n: usize| $body)(3),
            other => (|$n: usize| $body)(other),
        }
    };
}

#[inline(always)]
fn invert(n: usize, a: &mut [f64]) {
    for k in 0..n {
        let pivot = a[k * n + k].recip();
        a[k * n + k] = 1.0;
        (0..n).for_each(|j| a[k * n + j] *= pivot);
        for i in (0..n).filter(|&i| i != k) {
            let factor = std::mem::take(&mut a[i * n + k]);
            (0..n).for_each(|j| a[i * n + j] -= factor * a[k * n + j]);
        }
    }
}

impl Chain {
    /// Makes room for `len` cells of `n` unknowns; the caller then fills in every entry.
    pub fn resize(&mut self, n: usize, len: usize, ring: bool) {
        (self.n, self.len, self.ring) = (n, len, ring);
        self.blocks.resize(len * n * n, 0.0);
        self.below.resize(len * n, 0.0);
        self.above.resize(len * n, 0.0);
        self.work.resize(2 * n, 0.0);
    }

    /// The cells that form an open chain; a ring's last cell closes it.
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
        sized!(self.n, |n| self.factor_open(n));
        if !self.ring {
            return;
        }
        let (n, last) = (self.n, self.open());
        let mut response = std::mem::take(&mut self.response);
        response.clear();
        response.resize(n * n * last, 0.0);
        for column in 0..n {
            let x = &mut response[column * n * last..][..n * last];
            if last > 0 {
                x[column * last] += self.below[column];
                x[column * last + last - 1] += self.above[(last - 1) * n + column];
                self.solve_open(n, x, last);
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

    #[inline(always)]
    fn factor_open(&mut self, n: usize) {
        for i in 0..self.open() {
            let (done, rest) = self.blocks.split_at_mut(i * n * n);
            let block = &mut rest[..n * n];
            if i > 0 {
                let before = &done[(i - 1) * n * n..][..n * n];
                for s in 0..n {
                    for r in 0..n {
                        block[s * n + r] -=
                            self.below[i * n + s] * before[s * n + r] * self.above[(i - 1) * n + r];
                    }
                }
            }
            invert(n, block);
        }
    }

    #[inline(always)]
    fn solve_open(&mut self, n: usize, x: &mut [f64], stride: usize) {
        let open = self.open();
        let (mut small, mut other) = ([0.0; 3], [0.0; 3]);
        let (carried, input) =
            if n <= 3 { (&mut small[..n], &mut other[..n]) } else { self.work.split_at_mut(n) };
        let row = |block: &[f64], s: usize, v: &[f64]| {
            (1..n).fold(block[s * n] * v[0], |sum, r| sum + block[s * n + r] * v[r])
        };
        carried.fill(0.0);
        for i in 0..open {
            let (block, below) = (&self.blocks[i * n * n..][..n * n], &self.below[i * n..][..n]);
            (0..n).for_each(|s| input[s] = x[s * stride + i] + below[s] * carried[s]);
            for s in 0..n {
                carried[s] = row(block, s, input);
                x[s * stride + i] = carried[s];
            }
            if i % 16 == 0 {
                carried.iter_mut().for_each(|v| *v = flush(*v));
            }
        }
        carried.fill(0.0);
        for i in (0..open).rev() {
            let (block, above) = (&self.blocks[i * n * n..][..n * n], &self.above[i * n..][..n]);
            (0..n).for_each(|s| input[s] = above[s] * carried[s]);
            for s in 0..n {
                carried[s] = x[s * stride + i] + row(block, s, input);
                x[s * stride + i] = flush(carried[s]);
            }
            if i % 16 == 0 {
                carried.iter_mut().for_each(|v| *v = flush(*v));
            }
        }
    }

    /// Solves in place; unknown `s` of cell `i` is `x[s * stride + i]`.
    pub fn solve(&mut self, x: &mut [f64], stride: usize) {
        sized!(self.n, |n| self.solve_open(n, x, stride));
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
        fn a_chain_solves_like_its_dense_matrix(n in 1..6usize, len in 1..8usize, ring: bool, seed: u64) {
            let random = |kind: u64, at: usize| scatter(&[seed, kind, at as u64]);
            let (mut chain, mut dense) = (Chain::default(), Matrix::zeros((n * len, n * len)));
            chain.resize(n, len, ring);
            for (i, s) in (0..len).flat_map(|i| (0..n).map(move |s| (i, s))) {
                (chain.below[i * n + s], chain.above[i * n + s]) = (random(0, i * n + s), random(1, i * n + s));
                for r in 0..n {
                    let at = (i * n + s) * n + r;
                    chain.blocks[at] = random(2, at) + if r == s { 8.0 } else { 0.0 };
                    dense[[s * len + i, r * len + i]] += chain.blocks[at];
                }
                if ring || i > 0 {
                    dense[[s * len + i, s * len + (i + len - 1) % len]] -= chain.below[i * n + s];
                }
                if ring || i + 1 < len {
                    dense[[s * len + i, s * len + (i + 1) % len]] -= chain.above[i * n + s];
                }
            }
            let mut fast: Vec<f64> = (0..n * len).map(|at| random(3, at)).collect();
            let mut plain = fast.clone();
            chain.factor();
            chain.solve(&mut fast, len);
            Lu::new(n * len, Pivot::Largest, |i, j| dense[[i, j]]).solve(&mut plain);
            prop_assert!(fast.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-13));
        }
    }
}
