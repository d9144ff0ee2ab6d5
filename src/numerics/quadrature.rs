//! Gauss rules, and polynomials through their nodes.

use super::linalg::{Matrix, eigenvalues};

/// P₀(x), P₁(x), … into `out`.
pub fn legendre(x: f64, out: &mut [f64]) {
    let (mut before, mut current) = (0.0, 1.0);
    for (k, value) in out.iter_mut().enumerate() {
        *value = current;
        let k = k as f64;
        (before, current) = (current, ((2.0 * k + 1.0) * x * current - k * before) / (k + 1.0));
    }
}

/// A rule, its nodes ascending.
#[derive(Clone, Debug)]
pub struct Gauss {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Gauss {
    /// The Gauss–Legendre rule on [0, 1].
    pub fn new(n: usize) -> Self {
        let (mut rule, mut p) = (Self { nodes: Vec::new(), weights: Vec::new() }, vec![0.0; n + 1]);
        for i in 0..n {
            let mut x = -(std::f64::consts::PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
            let mut slope = 1.0;
            for _ in 0..6 {
                legendre(x, &mut p);
                slope = n as f64 * (x * p[n] - p[n - 1]) / (x * x - 1.0);
                x -= p[n] / slope;
            }
            rule.nodes.push(0.5 * (1.0 + x));
            rule.weights.push(1.0 / ((1.0 - x * x) * slope * slope));
        }
        rule
    }

    /// The rule with `n` nodes for the measure that this finer rule stands for. Its orthonormal
    /// polynomials obey b₊·p₊ = (x − a)·p − b·p₋, and the nodes are the eigenvalues of that
    /// recurrence (Golub and Welsch).
    pub fn reduced(&self, n: usize) -> Self {
        let (count, mass) = (self.nodes.len(), self.weights.iter().sum::<f64>());
        let (mut a, mut b) = (Vec::new(), vec![0.0]);
        let (mut before, mut p) = (vec![0.0; count], vec![mass.sqrt().recip(); count]);
        for k in 0..n {
            a.push((0..count).map(|i| self.weights[i] * self.nodes[i] * p[i] * p[i]).sum::<f64>());
            (0..count).for_each(|i| before[i] = (self.nodes[i] - a[k]) * p[i] - b[k] * before[i]);
            b.push((0..count).map(|i| self.weights[i] * before[i].powi(2)).sum::<f64>().sqrt());
            before.iter_mut().for_each(|next| *next /= b[k + 1]);
            std::mem::swap(&mut before, &mut p);
        }
        let recurrence = Matrix::from_shape_fn((n, n), |(i, j)| match i.abs_diff(j) {
            0 => a[i],
            1 => b[i.max(j)],
            _ => 0.0,
        });
        let mut nodes: Vec<f64> = eigenvalues(&recurrence).iter().flatten().map(|z| z.re).collect();
        nodes.sort_by(f64::total_cmp);
        let weight = |x: &f64| {
            let (mut before, mut p, mut squares) = (0.0, 1.0, 0.0);
            for k in 0..n {
                squares += p * p;
                (before, p) = (p, ((x - a[k]) * p - b[k] * before) / b[k + 1]);
            }
            mass / squares
        };
        Self { weights: nodes.iter().map(weight).collect(), nodes }
    }

    /// Nodes and weights on [from, to].
    pub fn on(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
        self.nodes
            .iter()
            .zip(&self.weights)
            .map(move |(x, w)| (from + (to - from) * x, (to - from) * w))
    }

    /// The polynomial that is 1 at node `j` and 0 at the others.
    pub fn basis(&self, j: usize, x: f64) -> f64 {
        let others = self.nodes.iter().enumerate().filter(|(k, _)| *k != j);
        others.map(|(_, node)| (x - node) / (self.nodes[j] - node)).product()
    }

    /// The slope of `basis(j, ·)` at node `i`.
    pub fn slope(&self, j: usize, i: usize) -> f64 {
        let gaps = |a: usize| {
            (0..self.nodes.len())
                .filter(move |&k| k != a)
                .map(move |k| self.nodes[a] - self.nodes[k])
        };
        if i == j {
            gaps(i).map(f64::recip).sum()
        } else {
            gaps(i).product::<f64>() / gaps(j).product::<f64>() / (self.nodes[i] - self.nodes[j])
        }
    }
}
/// Adaptive Simpson's rule, which closes in on jumps. `tolerance` is for the mean of `f`.
pub fn simpson(f: &mut dyn FnMut(f64) -> f64, from: f64, to: f64, tolerance: f64) -> f64 {
    let (mut total, mut budget) = (0.0, 400);
    let mut pending = vec![(from, to, [f(from), f(0.5 * (from + to)), f(to)])];
    while let Some((a, b, [left, middle, right])) = pending.pop() {
        let (first, third) = (f(0.75 * a + 0.25 * b), f(0.25 * a + 0.75 * b));
        let (coarse, fine) = (
            (left + 4.0 * middle + right) / 6.0,
            (left + 4.0 * (first + third) + 2.0 * middle + right) / 12.0,
        );
        budget -= 1;
        if (fine - coarse).abs() * (b - a) > tolerance * (to - from) && budget > 0 {
            pending.extend([
                (a, 0.5 * (a + b), [left, first, middle]),
                (0.5 * (a + b), b, [middle, third, right]),
            ]);
        } else {
            total += fine * (b - a);
        }
    }
    total
}
