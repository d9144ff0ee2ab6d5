//! One element of the mesh in rank, and its part of the discontinuous Galerkin scheme.
//!
//! A variable is a polynomial on the element, held at the Gauss nodes zᵢ for the weight e^(−z). In the
//! formulas, z is counted from the young end, lᵢ is the Lagrange polynomial of node i, wᵢ is its
//! weight, and h is the length of the element.

use crate::numerics::linalg::{Lu, Pivot, dot};
use crate::numerics::quadrature::GaussRule;

/// The number of nodes in the last element, which reaches to infinity.
pub const UNBOUNDED_NODES: usize = 2;

/// An interval of ranks with its nodes.
pub struct Element {
    /// The number of its first node within the mesh.
    pub first_node: usize,
    /// The position of its block among the mesh's transport blocks.
    pub first_entry: usize,
    /// The rank at its young end.
    pub from: f64,
    /// The rank at its old end.
    pub to: f64,
    /// The nodes zᵢ and their weights wᵢ.
    pub rule: GaussRule,
    /// The values lᵢ(h), which give a variable at the old end. They are 0 if that is at infinity.
    pub at_old_end: Vec<f64>,
    /// The values lᵢ(0), which give a variable at the young end.
    at_young_end: Vec<f64>,
    /// The weak derivative wₖ·lᵢ′(zₖ)/wᵢ, with a row for each i, row after row.
    weak_derivative: Vec<f64>,
    /// The factors lᵢ(h)·e^(−h)/wᵢ, by which a flux through the old end acts on each node.
    outflow_weights: Vec<f64>,
    /// The factored equations of v − ∂v/∂z = μ for the speed v, given the disturbance rate μ. With
    /// that speed, the scheme leaves a constant as it is.
    speed_equations: Lu,
}

/// The Gauss rule for the weight e^(−z) on [0, `length`]. A finite interval has this many `nodes`,
/// and takes its moments from the `fine` Gauss–Legendre rule.
fn exponential_rule(fine: &GaussRule, nodes: usize, length: f64) -> GaussRule {
    if length.is_finite() {
        let weighted = fine.on(0.0, length).map(|(z, weight)| (z, weight * (-z).exp()));
        let (fine_nodes, weights) = weighted.unzip();
        return GaussRule { nodes: fine_nodes, weights }.reduced(nodes);
    }
    // This is the Gauss–Laguerre rule with two nodes.
    let root = 2f64.sqrt();
    GaussRule {
        nodes: vec![2.0 - root, 2.0 + root],
        weights: vec![0.5 + root / 4.0, 0.5 - root / 4.0],
    }
}

impl Element {
    /// The element with this `index` between two ranks, in a mesh whose bounded elements each have
    /// `order` nodes.
    pub fn new(fine: &GaussRule, order: usize, index: usize, [from, to]: [f64; 2]) -> Self {
        let length = to - from;
        let n = if length.is_finite() { order } else { UNBOUNDED_NODES };
        let rule = exponential_rule(fine, n, length);
        let weights = &rule.weights;
        let at_young_end: Vec<f64> = (0..n).map(|i| rule.basis(i, 0.0)).collect();
        let at_old_end: Vec<f64> =
            (0..n).map(|i| if length.is_finite() { rule.basis(i, length) } else { 0.0 }).collect();
        let outflow_weights =
            (0..n).map(|i| at_old_end[i] * (-length).exp() / weights[i]).collect();
        let mut weak_derivative = Vec::with_capacity(n * n);
        for i in 0..n {
            weak_derivative
                .extend((0..n).map(|k| weights[k] * rule.basis_derivative(i, k) / weights[i]));
        }
        let speed_equations = Lu::new(n, Pivot::Largest, |i, k| {
            weak_derivative[i * n + k] + at_young_end[i] * at_young_end[k] / weights[i]
        });
        Self {
            first_node: index * order,
            first_entry: index * order * order,
            from,
            to,
            rule,
            at_old_end,
            at_young_end,
            weak_derivative,
            outflow_weights,
            speed_equations,
        }
    }

    /// The number of its nodes.
    #[inline]
    pub fn nodes(&self) -> usize {
        self.at_young_end.len()
    }

    /// Its part of the `values` at all nodes of the mesh.
    #[inline]
    pub fn part_of<'a>(&self, values: &'a [f64]) -> &'a [f64] {
        &values[self.first_node..][..self.nodes()]
    }

    /// Its block among the mesh's transport `blocks`, row after row.
    pub fn block<'a>(&self, blocks: &'a [f64]) -> &'a [f64] {
        &blocks[self.first_entry..][..self.nodes() * self.nodes()]
    }

    /// Writes its block among the transport `blocks`, given the `disturbance` rate at all nodes of the
    /// mesh and the speed at its old end. Returns the speed at its young end. `speeds` is room to work in.
    #[inline]
    pub fn write_block(
        &self,
        disturbance: &[f64],
        outflow_speed: f64,
        speeds: &mut Vec<f64>,
        blocks: &mut [f64],
    ) -> f64 {
        let n = self.nodes();
        let rates = self.part_of(disturbance);
        speeds.clear();
        speeds.extend((0..n).map(|i| rates[i] + self.outflow_weights[i] * outflow_speed));
        self.speed_equations.solve(speeds);
        let rows = blocks[self.first_entry..].chunks_exact_mut(n);
        for (i, (row, derivative)) in rows.zip(self.weak_derivative.chunks_exact(n)).enumerate() {
            let outflow = self.outflow_weights[i] * outflow_speed;
            for k in 0..n {
                row[k] = derivative[k] * speeds[k] - outflow * self.at_old_end[k];
            }
            row[i] -= rates[i];
        }
        dot(&self.at_young_end, speeds)
    }
}
