//! Patches ranked by age, and how their values move along that rank.
//!
//! A share e^(−z) of the patches is older than the rank z. A local variable x with the rate g then obeys
//!
//! ```text
//! ∂x/∂t + v·∂x/∂z = g,    x(z = 0) = its reset value,
//! ```
//!
//! where the speed v is the mean disturbance rate of those older patches. An average over the patches
//! is ∫ x·e^(−z) dz. The shares need no unknowns, and so have no neutral mode.
//!
//! On each element x is a polynomial, which takes its inflow from the younger side (the discontinuous
//! Galerkin method). The scheme conserves averages exactly. On one element it reads
//!
//! ```text
//! −v·∂x/∂z = B·(x − inflow).
//! ```
//!
//! The transport blocks are the matrices B of all elements, one after another and row after row.

use std::sync::{Arc, OnceLock};

use super::element::{Element, UNBOUNDED_NODES};
use crate::numerics::linalg::{Lu, Pivot, dot};
use crate::numerics::quadrature::GaussRule;

/// The elements of one level.
struct Shape {
    /// The number of nodes in each element but the last.
    order: usize,
    /// The ranks at which elements meet.
    edges: &'static [f64],
}

/// The shape of each level. Young patches change fastest, so their elements are the shortest.
#[rustfmt::skip]
const SHAPES: [Shape; 6] = [
    Shape { order: 3, edges: &[0.8, 3.0, 7.0] },
    Shape { order: 4, edges: &[0.5, 2.0, 5.0, 10.0] },
    Shape { order: 5, edges: &[0.2, 1.0, 2.7, 5.5, 9.5, 15.0] },
    Shape { order: 6, edges: &[0.04, 0.2, 0.7, 1.7, 3.4, 5.8, 9.0, 13.0, 19.0] },
    Shape { order: 7, edges: &[
        0.005, 0.03, 0.12, 0.35, 0.8, 1.6, 2.8, 4.4, 6.4, 8.8, 12.0, 16.5, 23.0,
    ] },
    Shape { order: 8, edges: &[
        3e-4, 0.002, 0.01, 0.035, 0.09, 0.2, 0.4, 0.75, 1.3, 2.1, 3.2, 4.5, 6.0, 7.8, 10.0, 12.5,
        15.5, 20.0, 28.0,
    ] },
];
/// An edge gives way to a break beside it in steps of this share of its rank, so that no element
/// between them is very short.
const EDGE_SHIFT: f64 = 0.03;
/// The rule that integrates e^(−z) times an element's polynomials has this many more nodes than they do.
const EXTRA_QUADRATURE_NODES: usize = 14;

/// What the transport at a node is differentiated by.
#[derive(Clone, Copy)]
pub enum Source {
    /// The same variable at this node.
    Node(usize),
    /// The value to which the variable is reset.
    Reset,
}

/// The elements that cover all ranks, from the youngest to the oldest.
pub struct Mesh {
    /// The elements, of which the last reaches to infinity.
    elements: Vec<Element>,
    /// The rank of each node.
    pub ranks: Vec<f64>,
    /// The share of the patches that each node stands for.
    pub weights: Vec<f64>,
    /// The transport blocks for a disturbance rate of 1 on every patch.
    unit_blocks: Vec<f64>,
}

/// The first rank from `edge` upwards that is not close to any of the `breaks`.
fn clear_of_breaks(edge: f64, breaks: &[f64]) -> f64 {
    let mut shifts = 0.0;
    loop {
        let shifted = edge * (1.0 + EDGE_SHIFT * shifts);
        if breaks.iter().all(|rank| (rank - shifted).abs() > 0.5 * EDGE_SHIFT * shifted) {
            return shifted;
        }
        shifts += 1.0;
    }
}

/// Adds `block`·(x − inflow) to `out`. A `size` that is known when compiling unrolls the loops.
#[inline(always)]
fn add_block_product(size: usize, block: &[f64], x: &[f64], inflow: f64, out: &mut [f64]) {
    let block = &block[..size * size];
    let x = &x[..size];
    let out = &mut out[..size];
    for i in 0..size {
        out[i] += (0..size).map(|k| block[i * size + k] * (x[k] - inflow)).sum::<f64>();
    }
}

impl Mesh {
    /// The number of levels.
    pub const LEVELS: usize = SHAPES.len();

    /// The number of nodes at this level, in a mesh without breaks.
    pub fn usual_nodes(level: usize) -> usize {
        let Shape { order, edges } = SHAPES[level];
        order * edges.len() + UNBOUNDED_NODES
    }

    /// The mesh of this level, whose elements also meet at each of the ranks in `breaks`. A mesh
    /// without breaks is built only once.
    pub fn at_level(level: usize, breaks: &[f64]) -> Arc<Self> {
        static USUAL_MESHES: [OnceLock<Arc<Mesh>>; Mesh::LEVELS] =
            [const { OnceLock::new() }; Mesh::LEVELS];
        let Shape { order, edges } = SHAPES[level];
        if breaks.is_empty() {
            let mesh = USUAL_MESHES[level].get_or_init(|| Arc::new(Self::new(order, edges)));
            return Arc::clone(mesh);
        }
        let mut edges: Vec<f64> = edges.iter().map(|&edge| clear_of_breaks(edge, breaks)).collect();
        edges.extend(breaks);
        edges.sort_by(f64::total_cmp);
        Arc::new(Self::new(order, &edges))
    }

    /// The mesh whose elements meet at these `edges`, with `order` nodes in each but the last.
    fn new(order: usize, edges: &[f64]) -> Self {
        let fine = GaussRule::new(order + EXTRA_QUADRATURE_NODES);
        let ends = [&[0.0], edges, &[f64::INFINITY]].concat();
        let mut mesh = Self {
            elements: Vec::new(),
            ranks: Vec::new(),
            weights: Vec::new(),
            unit_blocks: Vec::new(),
        };
        for (index, pair) in ends.windows(2).enumerate() {
            let element = Element::new(&fine, order, index, [pair[0], pair[1]]);
            let older_share = (-element.from).exp();
            mesh.ranks.extend(element.rule.nodes.iter().map(|z| element.from + z));
            mesh.weights.extend(element.rule.weights.iter().map(|weight| weight * older_share));
            mesh.elements.push(element);
        }
        let mut unit_blocks = Vec::new();
        mesh.assemble_blocks(&vec![1.0; mesh.nodes()], &mut unit_blocks);
        Self { unit_blocks, ..mesh }
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.ranks.len()
    }

    /// The number of nodes in each element but the last.
    pub fn order(&self) -> usize {
        self.elements[0].nodes()
    }

    /// The average over all patches of a variable that has these `values` at the nodes.
    pub fn mean(&self, values: &[f64]) -> f64 {
        dot(&self.weights, values)
    }

    /// Writes the transport `blocks` for this `disturbance` rate at each node. They are linear in it.
    pub fn transport_blocks(&self, disturbance: &[f64], blocks: &mut Vec<f64>) {
        if disturbance.iter().all(|&rate| rate == disturbance[0]) {
            blocks.clear();
            blocks.extend(self.unit_blocks.iter().map(|entry| entry * disturbance[0]));
        } else {
            self.assemble_blocks(disturbance, blocks);
        }
    }

    /// Computes the transport blocks from the oldest element to the youngest, since the speed at a
    /// rank depends on the older patches.
    fn assemble_blocks(&self, disturbance: &[f64], blocks: &mut Vec<f64>) {
        blocks.resize(self.elements.iter().map(|element| element.nodes().pow(2)).sum(), 0.0);
        let mut speeds = Vec::new();
        let mut edge_speed = 0.0;
        for element in self.elements.iter().rev() {
            edge_speed = element.write_block(disturbance, edge_speed, &mut speeds, blocks);
        }
    }

    /// Adds −v·∂x/∂z to `out`, for a variable `x` that has the value `reset` at rank 0.
    pub fn add_transport(&self, blocks: &[f64], x: &[f64], reset: f64, out: &mut [f64]) {
        let mut inflow = reset;
        for element in &self.elements {
            let block = &blocks[element.first_entry..];
            let x = element.part_of(x);
            let out = &mut out[element.first_node..];
            match x.len() {
                2 => add_block_product(2, block, x, inflow, out),
                3 => add_block_product(3, block, x, inflow, out),
                4 => add_block_product(4, block, x, inflow, out),
                5 => add_block_product(5, block, x, inflow, out),
                6 => add_block_product(6, block, x, inflow, out),
                7 => add_block_product(7, block, x, inflow, out),
                8 => add_block_product(8, block, x, inflow, out),
                size => add_block_product(size, block, x, inflow, out),
            }
            inflow = dot(&element.at_old_end, x);
        }
    }

    /// Reports each derivative of the transport at fixed `blocks`, as `add(node, source, derivative)`.
    pub fn transport_derivatives(&self, blocks: &[f64], mut add: impl FnMut(usize, Source, f64)) {
        let mut younger: Option<&Element> = None;
        for element in &self.elements {
            let rows = element.block(blocks).chunks_exact(element.nodes());
            for (node, row) in (element.first_node..).zip(rows) {
                for (source, &entry) in (element.first_node..).zip(row) {
                    add(node, Source::Node(source), entry);
                }
                let by_inflow = -row.iter().sum::<f64>();
                let Some(younger) = younger else {
                    add(node, Source::Reset, by_inflow);
                    continue;
                };
                for (source, basis) in (younger.first_node..).zip(&younger.at_old_end) {
                    add(node, Source::Node(source), by_inflow * basis);
                }
            }
            younger = Some(element);
        }
    }

    /// The age a at each node, had these disturbance rates always held. It solves v·∂a/∂z = 1, and is
    /// `None` if some patches are never disturbed.
    pub fn steady_ages(&self, disturbance: &[f64]) -> Option<Vec<f64>> {
        let mut blocks = Vec::new();
        self.transport_blocks(disturbance, &mut blocks);
        let mut ages = Vec::with_capacity(self.nodes());
        let mut inflow = 0.0;
        for element in &self.elements {
            let n = element.nodes();
            let block = element.block(&blocks);
            let mut increments = vec![-1.0; n];
            Lu::new(n, Pivot::Largest, |i, k| block[i * n + k]).solve(&mut increments);
            ages.extend(increments.iter().map(|increment| inflow + increment));
            inflow += dot(&element.at_old_end, &increments);
        }
        ages.iter().all(|age| age.is_finite() && *age > 0.0).then_some(ages)
    }

    /// The value at a `rank` of the variable that is `x` at the nodes. It is constant beyond the last.
    pub fn value_at(&self, x: &[f64], rank: f64) -> f64 {
        let element = &self.elements[self.elements.partition_point(|element| element.to < rank)];
        let z = rank.min(self.ranks[self.nodes() - 1]) - element.from;
        element.part_of(x).iter().enumerate().map(|(i, x)| x * element.rule.basis(i, z)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// The moments are ∫ zᵏ·e^(−z) dz = k!.
    #[test]
    fn every_mesh_has_the_moments_of_the_exponential_distribution() {
        for level in 0..Mesh::LEVELS {
            let mesh = Mesh::at_level(level, &[0.8, 1.3]);
            for (power, factorial) in [1.0, 1.0, 2.0, 6.0].into_iter().enumerate() {
                let values: Vec<f64> = mesh.ranks.iter().map(|z| z.powi(power as i32)).collect();
                assert_close(mesh.mean(&values), factorial, 1e-12);
            }
        }
    }

    /// A disturbance at the rate μ changes the average of x at the mean rate μ·(reset − x).
    #[test]
    fn transport_changes_an_average_only_through_resets() {
        let mesh = Mesh::at_level(1, &[]);
        let reset = 0.3;
        let x: Vec<f64> = mesh.ranks.iter().map(|z| z.sin()).collect();
        let disturbance: Vec<f64> = mesh.ranks.iter().map(|z| 1.0 + z.sqrt()).collect();
        let mut blocks = Vec::new();
        mesh.transport_blocks(&disturbance, &mut blocks);
        let mut transport = vec![0.0; mesh.nodes()];
        mesh.add_transport(&blocks, &x, reset, &mut transport);
        let resets: Vec<f64> =
            disturbance.iter().zip(&x).map(|(rate, x)| rate * (reset - x)).collect();
        assert_close(mesh.mean(&transport), mesh.mean(&resets), 1e-12);
    }
}
