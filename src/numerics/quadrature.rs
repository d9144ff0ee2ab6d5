//! Gauss–Legendre rules, and polynomials through their nodes.

/// P₀(x), P₁(x), … into `out`.
pub fn legendre(x: f64, out: &mut [f64]) {
    let (mut before, mut current) = (0.0, 1.0);
    for (k, value) in out.iter_mut().enumerate() {
        *value = current;
        let k = k as f64;
        (before, current) = (current, ((2.0 * k + 1.0) * x * current - k * before) / (k + 1.0));
    }
}

/// A rule on [0, 1], its nodes ascending.
#[derive(Clone, Debug)]
pub struct Gauss {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Gauss {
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
