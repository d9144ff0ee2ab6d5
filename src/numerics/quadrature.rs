//! Numerical integration: Gauss rules, the Lagrange polynomials of their nodes, and adaptive Simpson.
//!
//! A Gauss rule with n nodes, ∫ f dμ ≈ Σ wᵢ·f(xᵢ), is exact for polynomials of degree below 2n. Rules for
//! measures other than dx come from the recurrence of their orthogonal polynomials (Golub & Welsch 1969).

use std::f64::consts::PI;

use super::linalg::{Matrix, eigenvalues};

/// So many steps of Newton's method take the first guess at a Legendre root to round-off.
const NEWTON_STEPS: usize = 6;
/// Simpson's rule splits no more intervals once it has examined so many, which bounds its work on a
/// function that is rough everywhere.
const MAX_SIMPSON_INTERVALS: usize = 400;

/// Writes the Legendre polynomials P₀(x), P₁(x), … into `out`, by the recurrence
/// (k + 1)·Pₖ₊₁ = (2k + 1)·x·Pₖ − k·Pₖ₋₁.
pub fn legendre(x: f64, out: &mut [f64]) {
    let (mut previous, mut current) = (0.0, 1.0);
    for (k, value) in out.iter_mut().enumerate() {
        *value = current;
        let k = k as f64;
        let next = ((2.0 * k + 1.0) * x * current - k * previous) / (k + 1.0);
        (previous, current) = (current, next);
    }
}

/// A quadrature rule.
#[derive(Clone, Debug)]
pub struct GaussRule {
    /// The nodes, in ascending order.
    pub nodes: Vec<f64>,
    /// The weight of each node.
    pub weights: Vec<f64>,
}

impl GaussRule {
    /// The Gauss–Legendre rule with `n` nodes on [0, 1].
    ///
    /// On [−1, 1] its nodes are the roots of Pₙ, and its weights are 2/((1 − x²)·Pₙ′(x)²).
    pub fn new(n: usize) -> Self {
        let mut rule = Self { nodes: Vec::new(), weights: Vec::new() };
        let mut polynomials = vec![0.0; n + 1];
        for i in 0..n {
            let mut x = -(PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
            let mut derivative = 1.0;
            for _ in 0..NEWTON_STEPS {
                legendre(x, &mut polynomials);
                derivative = n as f64 * (x * polynomials[n] - polynomials[n - 1]) / (x * x - 1.0);
                x -= polynomials[n] / derivative;
            }
            rule.nodes.push(0.5 * (1.0 + x));
            rule.weights.push(1.0 / ((1.0 - x * x) * derivative * derivative));
        }
        rule
    }

    /// The Gauss rule with `n` nodes for the measure that this finer rule stands for.
    pub fn reduced(&self, n: usize) -> Self {
        let recurrence = Recurrence::of_measure(self, n);
        // That matrix is small and symmetric, so the QR iteration converges if the finer rule is finite.
        let spectrum = eigenvalues(&recurrence.jacobi_matrix());
        let mut nodes: Vec<f64> = spectrum.iter().flatten().map(|z| z.re).collect();
        nodes.sort_by(f64::total_cmp);
        let weights = nodes.iter().map(|&node| recurrence.weight_at(node)).collect();
        Self { nodes, weights }
    }

    /// The nodes and weights of a rule on [0, 1], moved to [from, to].
    pub fn on(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
        let length = to - from;
        let pairs = self.nodes.iter().zip(&self.weights);
        pairs.map(move |(node, weight)| (from + length * node, length * weight))
    }

    /// The Lagrange polynomial ℓⱼ at `x`. It is 1 at node `j` and 0 at the other nodes.
    pub fn basis(&self, j: usize, x: f64) -> f64 {
        let other_nodes = self.nodes.iter().enumerate().filter(|(k, _)| *k != j);
        other_nodes.map(|(_, node)| (x - node) / (self.nodes[j] - node)).product()
    }

    /// The derivative of the Lagrange polynomial ℓⱼ at node `i`.
    pub fn basis_derivative(&self, j: usize, i: usize) -> f64 {
        let gaps_from = |node: usize| {
            let other_nodes = (0..self.nodes.len()).filter(move |&k| k != node);
            other_nodes.map(move |k| self.nodes[node] - self.nodes[k])
        };
        if i == j {
            gaps_from(i).map(f64::recip).sum()
        } else {
            let ratio = gaps_from(i).product::<f64>() / gaps_from(j).product::<f64>();
            ratio / (self.nodes[i] - self.nodes[j])
        }
    }
}

/// The recurrence bₖ₊₁·pₖ₊₁ = (x − aₖ)·pₖ − bₖ·pₖ₋₁ of a measure's orthonormal polynomials.
struct Recurrence {
    /// The coefficients a₀, …, aₙ₋₁.
    diagonal: Vec<f64>,
    /// The coefficients b₀ = 0, b₁, …, bₙ.
    off_diagonal: Vec<f64>,
    /// The integral of 1 under the measure.
    mass: f64,
}

impl Recurrence {
    /// The first `n` steps for the discrete measure of a rule, by Stieltjes's procedure.
    fn of_measure(GaussRule { nodes, weights }: &GaussRule, n: usize) -> Self {
        let count = nodes.len();
        let mass: f64 = weights.iter().sum();
        let mut diagonal = Vec::new();
        let mut off_diagonal = vec![0.0];
        // These are the values of pₖ₋₁ and pₖ at the nodes.
        let mut previous = vec![0.0; count];
        let mut current = vec![mass.sqrt().recip(); count];
        for k in 0..n {
            let a: f64 = (0..count).map(|i| weights[i] * nodes[i] * current[i] * current[i]).sum();
            let mut next = previous;
            for i in 0..count {
                next[i] = (nodes[i] - a) * current[i] - off_diagonal[k] * next[i];
            }
            let norm = (0..count).map(|i| weights[i] * next[i].powi(2)).sum::<f64>().sqrt();
            for value in &mut next {
                *value /= norm;
            }
            diagonal.push(a);
            off_diagonal.push(norm);
            (previous, current) = (current, next);
        }
        Self { diagonal, off_diagonal, mass }
    }

    /// The symmetric tridiagonal matrix of the coefficients, whose eigenvalues are the Gauss nodes.
    fn jacobi_matrix(&self) -> Matrix {
        let n = self.diagonal.len();
        Matrix::from_shape_fn((n, n), |(i, j)| match i.abs_diff(j) {
            0 => self.diagonal[i],
            1 => self.off_diagonal[i.max(j)],
            _ => 0.0,
        })
    }

    /// The Gauss weight of the node `x`, which is 1/Σ pₖ(x)².
    fn weight_at(&self, x: f64) -> f64 {
        let (a, b) = (&self.diagonal, &self.off_diagonal);
        // The polynomials are scaled so that p₀ = 1.
        let (mut previous, mut current) = (0.0, 1.0);
        let mut sum_of_squares = 0.0;
        for k in 0..a.len() {
            sum_of_squares += current * current;
            (previous, current) = (current, ((x - a[k]) * current - b[k] * previous) / b[k + 1]);
        }
        self.mass / sum_of_squares
    }
}

/// An interval that Simpson's rule has yet to examine.
struct SimpsonInterval {
    /// The left end.
    from: f64,
    /// The right end.
    to: f64,
    /// The function's values at the left end, the middle and the right end.
    values: [f64; 3],
}

/// The integral of `f` by adaptive Simpson's rule, which closes in on jumps.
///
/// `tolerance` is the error that each interval may add to the mean of `f` over the whole range, and
/// `from` must not exceed `to`. Once `MAX_SIMPSON_INTERVALS` have been examined, from right to left, the
/// rest are accepted as they are. So a caller divides a range in which `f` has many jumps.
pub fn simpson(f: &mut dyn FnMut(f64) -> f64, from: f64, to: f64, tolerance: f64) -> f64 {
    let allowed_error = tolerance * (to - from);
    let values = [f(from), f(0.5 * (from + to)), f(to)];
    let mut pending = vec![SimpsonInterval { from, to, values }];
    let mut integral = 0.0;
    let mut examined = 0;
    while let Some(SimpsonInterval { from, to, values: [left, middle, right] }) = pending.pop() {
        let left_quarter = f(0.75 * from + 0.25 * to);
        let right_quarter = f(0.25 * from + 0.75 * to);
        let coarse_mean = (left + 4.0 * middle + right) / 6.0;
        let fine_mean = (left + 4.0 * (left_quarter + right_quarter) + 2.0 * middle + right) / 12.0;
        let error = (fine_mean - coarse_mean).abs() * (to - from);
        examined += 1;
        if error > allowed_error && examined < MAX_SIMPSON_INTERVALS {
            let centre = 0.5 * (from + to);
            pending.extend([
                SimpsonInterval { from, to: centre, values: [left, left_quarter, middle] },
                SimpsonInterval { from: centre, to, values: [middle, right_quarter, right] },
            ]);
        } else {
            integral += fine_mean * (to - from);
        }
    }
    integral
}
