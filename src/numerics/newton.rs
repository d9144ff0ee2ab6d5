//! Newton's method for systems, damped and independent of the units of the unknowns.

use super::linalg::{Lu, Pivot};
use crate::execution::simd::larger;

/// For each unknown, the least change in it that would alter some equation by as much as that
/// equation's terms: a scale in its own units, even where it is 0. `more` is a further term of each.
pub fn influence(u: &[f64], jacobian: &[f64], more: impl Fn(usize) -> f64) -> Vec<Option<f64>> {
    let mut least = vec![f64::INFINITY; u.len()];
    for (equation, row) in jacobian.chunks_exact(u.len()).enumerate() {
        let terms =
            row.iter().zip(u).filter(|(_, u)| **u != 0.0).map(|(slope, u)| (slope * u).abs());
        let size = terms.sum::<f64>() + more(equation).abs();
        for (least, slope) in least.iter_mut().zip(row).filter(|_| size > 0.0) {
            *least = least.min(size / slope.abs());
        }
    }
    least.into_iter().map(|least| least.is_normal().then_some(least)).collect()
}

/// The linear model of a system about a point. Unknowns that are exactly zero, and that nothing
/// else can move, are left out, so an absent species stays exactly absent.
pub struct Linearised {
    free: Vec<usize>,
    scale: Vec<f64>,
    row_size: Vec<f64>,
    lu: Lu,
    /// The unknowns and the Jacobian, if that is singular and so a step may not be a solution.
    singular: Option<[Vec<f64>; 2]>,
}

impl Linearised {
    pub fn new(u: &[f64], residual: &[f64], jacobian: &[f64], scale: Vec<f64>) -> Self {
        let n = u.len();
        let mut fixed: Vec<bool> = (0..n).map(|i| u[i] == 0.0 && residual[i] == 0.0).collect();
        while let Some(i) =
            (0..n).find(|&i| fixed[i] && (0..n).any(|j| !fixed[j] && jacobian[i * n + j] != 0.0))
        {
            fixed[i] = false;
        }
        let free: Vec<usize> = (0..n).filter(|&i| !fixed[i]).collect();
        let (mut entries, mut row_size) = (Vec::with_capacity(free.len().pow(2)), Vec::new());
        for &i in &free {
            let (row, first) = (&jacobian[i * n..][..n], entries.len());
            entries.extend(free.iter().map(|&j| row[j] * scale[j]));
            let size = entries[first..].iter().fold(super::TINY, |most, v| larger(v.abs(), most));
            let factor = size.recip();
            entries[first..].iter_mut().for_each(|entry| *entry *= factor);
            row_size.push(size);
        }
        let mut lu = Lu::from_row_major(free.len(), Pivot::Largest, entries);
        lu.regularise(1e-14);
        let singular = lu.is_singular().then(|| [u.to_vec(), jacobian.to_vec()]);
        Self { free, scale, row_size, lu, singular }
    }

    /// The step that cancels `residual`, and its largest entry relative to the scale.
    pub fn step(&self, residual: &[f64]) -> (Vec<f64>, f64) {
        let mut x: Vec<f64> =
            self.free.iter().zip(&self.row_size).map(|(&i, size)| -residual[i] / size).collect();
        self.lu.solve(&mut x);
        let mut step = vec![0.0; residual.len()];
        self.free.iter().zip(&x).for_each(|(&i, x)| step[i] = x * self.scale[i]);
        let is_cancelled = |&i: &usize| {
            self.singular.iter().all(|[u, jacobian]| {
                let row = &jacobian[i * u.len()..];
                let left = self.free.iter().fold(residual[i], |sum, &j| sum + row[j] * step[j]);
                let terms = self.free.iter().map(|&j| row[j].abs() * (u[j].abs() + step[j].abs()));
                left.abs() <= 1e-9 * terms.sum::<f64>()
            })
        };
        let sound = x.iter().all(|x| !x.is_nan()) && self.free.iter().all(is_cancelled);
        let size = if sound {
            x.iter().fold(0.0, |most: f64, x| most.max(x.abs()))
        } else {
            f64::INFINITY
        };
        (step, size)
    }
}

pub struct Newton<'a> {
    /// The size below which each unknown counts as small.
    pub floor: &'a [f64],
    /// The relative step at which to stop; at least the noise of the equations.
    pub tolerance: f64,
    pub iterations: usize,
}

impl Newton<'_> {
    /// A zero of the system that `f(u, residual, jacobian)` evaluates, returning whether it could.
    pub fn solve(
        &self,
        start: &[f64],
        mut f: impl FnMut(&[f64], &mut [f64], &mut [f64]) -> bool,
    ) -> Option<Vec<f64>> {
        let n = start.len();
        let (mut u, mut residual, mut jacobian) = (start.to_vec(), vec![0.0; n], vec![0.0; n * n]);
        let mut evaluate = |u: &[f64], residual: &mut [f64], jacobian: &mut [f64]| {
            f(u, residual, jacobian) && residual.iter().all(|r| r.is_finite())
        };
        evaluate(&u, &mut residual, &mut jacobian).then_some(())?;
        for _ in 0..self.iterations {
            if residual.iter().all(|&r| r == 0.0) {
                return Some(u);
            }
            let scale = u.iter().zip(self.floor).map(|(u, floor)| u.abs().max(*floor)).collect();
            let linear = Linearised::new(&u, &residual, &jacobian, scale);
            let (step, size) = linear.step(&residual);
            let moved =
                |share: f64| u.iter().zip(&step).map(|(u, s)| u + share * s).collect::<Vec<_>>();
            if size <= self.tolerance {
                return Some(moved(1.0));
            } else if !size.is_finite() {
                return None;
            }
            // A step is good if the next one, with the same matrix, would be shorter.
            let mut share = 1.0;
            u = loop {
                let trial = moved(share);
                if evaluate(&trial, &mut residual, &mut jacobian) {
                    let (rest, remaining) = linear.step(&residual);
                    if share == 1.0 && remaining <= self.tolerance && remaining < 0.05 * size {
                        return Some(trial.iter().zip(rest).map(|(u, s)| u + s).collect());
                    } else if remaining < size {
                        break trial;
                    }
                }
                if size < 1e-7 {
                    // Round-off, which is as near as a double root can be approached.
                    return Some(u);
                }
                share *= 0.35;
                (share > 2e-4).then_some(())?;
            };
        }
        None
    }
}
