//! Patches ranked by age, and how their values move along that rank.
//!
//! A share q = e^(−z) of the patches is older than rank z. A local value then obeys
//! ∂x/∂t + v·∂x/∂z = g, where v is the mean disturbance rate of those older patches, and an
//! average over patches is ∫ x·e^(−z) dz. The shares need no unknowns, and so have no neutral mode.
//!
//! On each element x is a polynomial, held at the Gauss nodes for the weight e^(−z), and takes its
//! inflow from the younger side (discontinuous Galerkin). The scheme conserves averages exactly.

use std::sync::{Arc, OnceLock};

use crate::numerics::linalg::{Lu, Pivot, dot};
use crate::numerics::quadrature::GaussRule;

/// For each level, the nodes of an element and the ranks at which elements meet. Young patches
/// change fastest, and the last element, with two nodes, reaches to infinity.
#[rustfmt::skip]
const SHAPES: [(usize, &[f64]); 6] = [
    (3, &[0.8, 3.0, 7.0]),
    (4, &[0.5, 2.0, 5.0, 10.0]),
    (5, &[0.2, 1.0, 2.7, 5.5, 9.5, 15.0]),
    (6, &[0.04, 0.2, 0.7, 1.7, 3.4, 5.8, 9.0, 13.0, 19.0]),
    (7, &[0.005, 0.03, 0.12, 0.35, 0.8, 1.6, 2.8, 4.4, 6.4, 8.8, 12.0, 16.5, 23.0]),
    (8, &[
        3e-4, 0.002, 0.01, 0.035, 0.09, 0.2, 0.4, 0.75, 1.3, 2.1, 3.2, 4.5, 6.0, 7.8, 10.0, 12.5,
        15.5, 20.0, 28.0,
    ]),
];
const LAST_NODES: usize = 2;
/// The share of its rank by which one of those ranks gives way to a break beside it.
const CLEARANCE: f64 = 0.03;

/// Matrices are row after row. lᵢ is the polynomial of node i, and wᵢ its weight.
struct Element {
    /// Its first node, and its first entry among the blocks.
    first: usize,
    block: usize,
    from: f64,
    to: f64,
    /// With nodes counted from `from`.
    rule: GaussRule,
    /// lᵢ at the young and the old end.
    young: Vec<f64>,
    old: Vec<f64>,
    /// wₖ·lᵢ′(zₖ)/wᵢ.
    carry: Vec<f64>,
    /// lᵢ·q/wᵢ at the old end.
    spill: Vec<f64>,
    /// The equations of v − ∂v/∂z = μ, which make the scheme leave a constant as it is.
    speed: Lu,
}

impl Element {
    fn new(fine: &GaussRule, n: usize, [from, to]: [f64; 2], first: usize, block: usize) -> Self {
        let length = to - from;
        let rule = if length.is_finite() {
            let (nodes, weights) = fine.on(0.0, length).map(|(z, w)| (z, w * (-z).exp())).unzip();
            GaussRule { nodes, weights }.reduced(n)
        } else {
            // The Gauss–Laguerre rule with two nodes.
            let root = 2f64.sqrt();
            GaussRule {
                nodes: vec![2.0 - root, 2.0 + root],
                weights: vec![0.5 + root / 4.0, 0.5 - root / 4.0],
            }
        };
        let w = &rule.weights;
        let young: Vec<f64> = (0..n).map(|i| rule.basis(i, 0.0)).collect();
        let end = |i| if length.is_finite() { rule.basis(i, length) } else { 0.0 };
        let old: Vec<f64> = (0..n).map(end).collect();
        let spill = (0..n).map(|i| old[i] * (-length).exp() / w[i]).collect();
        let carry: Vec<f64> = (0..n * n)
            .map(|at| w[at % n] * rule.basis_derivative(at / n, at % n) / w[at / n])
            .collect();
        let speed =
            Lu::new(n, Pivot::Largest, |i, k| carry[i * n + k] + young[i] * young[k] / w[i]);
        Self { first, block, from, to, rule, young, old, carry, spill, speed }
    }

    fn len(&self) -> usize {
        self.young.len()
    }

    fn own<'a>(&self, all: &'a [f64]) -> &'a [f64] {
        &all[self.first..][..self.len()]
    }

    fn rows<'a>(&self, blocks: &'a [f64]) -> impl Iterator<Item = &'a [f64]> {
        blocks[self.block..].chunks_exact(self.len()).take(self.len())
    }
}

/// Adds `block`·(x − inflow) to `out`. A `size` that is known when compiling unrolls it.
#[inline(always)]
fn carry(size: usize, block: &[f64], x: &[f64], inflow: f64, out: &mut [f64]) {
    let (block, x, out) = (&block[..size * size], &x[..size], &mut out[..size]);
    for i in 0..size {
        out[i] += (0..size).map(|k| block[i * size + k] * (x[k] - inflow)).sum::<f64>();
    }
}

pub struct Mesh {
    elements: Vec<Element>,
    pub ranks: Vec<f64>,
    /// The share of patches that each node stands for.
    pub weights: Vec<f64>,
    /// The blocks for a disturbance rate of 1 on every patch.
    unit: Vec<f64>,
}

impl Mesh {
    pub const LEVELS: usize = SHAPES.len();

    pub fn nodes(level: usize) -> usize {
        SHAPES[level].0 * SHAPES[level].1.len() + LAST_NODES
    }

    /// Elements also meet at each of the ranks in `breaks`.
    pub fn get(level: usize, breaks: &[f64]) -> Arc<Self> {
        static MESHES: [OnceLock<Arc<Mesh>>; Mesh::LEVELS] =
            [const { OnceLock::new() }; Mesh::LEVELS];
        let (nodes, usual) = SHAPES[level];
        if breaks.is_empty() {
            return Arc::clone(MESHES[level].get_or_init(|| Arc::new(Self::new(nodes, usual))));
        }
        let clear = |&edge: &f64| {
            let mut tries = (0..).map(|k| edge * (1.0 + CLEARANCE * f64::from(k)));
            tries.find(|edge| breaks.iter().all(|own| (own - edge).abs() > 0.5 * CLEARANCE * edge))
        };
        let mut edges: Vec<f64> = usual.iter().filter_map(clear).chain(breaks.to_vec()).collect();
        edges.sort_by(f64::total_cmp);
        Arc::new(Self::new(nodes, &edges))
    }

    fn new(nodes: usize, edges: &[f64]) -> Self {
        let fine = GaussRule::new(nodes + 14);
        let edges = [&[0.0], edges, &[f64::INFINITY]].concat();
        let mut mesh = Self { elements: vec![], ranks: vec![], weights: vec![], unit: vec![] };
        for (index, ends) in edges.windows(2).enumerate() {
            let n = if ends[1].is_finite() { nodes } else { LAST_NODES };
            let element =
                Element::new(&fine, n, [ends[0], ends[1]], index * nodes, index * nodes * nodes);
            mesh.ranks.extend(element.rule.nodes.iter().map(|z| ends[0] + z));
            mesh.weights.extend(element.rule.weights.iter().map(|w| w * (-ends[0]).exp()));
            mesh.elements.push(element);
        }
        let mut unit = Vec::new();
        mesh.uneven_blocks(&vec![1.0; mesh.len()], &mut unit);
        Self { unit, ..mesh }
    }

    pub fn len(&self) -> usize {
        self.ranks.len()
    }

    /// The nodes of an element.
    pub fn order(&self) -> usize {
        self.elements[0].len()
    }

    pub fn mean(&self, values: &[f64]) -> f64 {
        dot(&self.weights, values)
    }

    /// For each element the matrix B by which −v·∂x/∂z = B·(x − inflow), given the disturbance
    /// rate at each node. It is linear in those rates.
    pub fn blocks(&self, disturbance: &[f64], blocks: &mut Vec<f64>) {
        if disturbance.iter().all(|&rate| rate == disturbance[0]) {
            blocks.clear();
            blocks.extend(self.unit.iter().map(|entry| entry * disturbance[0]));
        } else {
            self.uneven_blocks(disturbance, blocks);
        }
    }

    fn uneven_blocks(&self, disturbance: &[f64], blocks: &mut Vec<f64>) {
        blocks.resize(self.elements.iter().map(|element| element.len().pow(2)).sum(), 0.0);
        let (mut beyond, mut v) = (0.0, Vec::new());
        for element in self.elements.iter().rev() {
            let (n, rates) = (element.len(), element.own(disturbance));
            v.clear();
            v.extend((0..n).map(|i| rates[i] + element.spill[i] * beyond));
            element.speed.solve(&mut v);
            for (i, row) in blocks[element.block..].chunks_exact_mut(n).take(n).enumerate() {
                for k in 0..n {
                    row[k] = element.carry[i * n + k] * v[k]
                        - element.spill[i] * beyond * element.old[k];
                }
                row[i] -= rates[i];
            }
            beyond = dot(&element.young, &v);
        }
    }

    /// Adds −v·∂x/∂z to `out`, for a variable that is `reset` at rank 0.
    pub fn transport(&self, blocks: &[f64], x: &[f64], reset: f64, out: &mut [f64]) {
        self.elements.iter().fold(reset, |inflow, element| {
            let (block, x, out) =
                (&blocks[element.block..], element.own(x), &mut out[element.first..]);
            macro_rules! sized {
                ($($size:literal)*) => {
                    match x.len() {
                        $($size => carry($size, block, x, inflow, out),)*
                        size => carry(size, block, x, inflow, out),
                    }
                };
            }
            sized!(2 3 4 5 6 7 8);
            dot(&element.old, x)
        });
    }

    /// Reports each slope of `transport` as `add(node, other node, slope)`. The slopes in the
    /// reset value have no other node.
    pub fn slopes(&self, blocks: &[f64], mut add: impl FnMut(usize, Option<usize>, f64)) {
        let mut younger: Option<&Element> = None;
        for element in &self.elements {
            for (node, row) in (element.first..).zip(element.rows(blocks)) {
                (element.first..).zip(row).for_each(|(k, b)| add(node, Some(k), *b));
                let inflow = -row.iter().sum::<f64>();
                match younger {
                    Some(e) => {
                        (e.first..).zip(&e.old).for_each(|(k, l)| add(node, Some(k), inflow * l))
                    }
                    None => add(node, None, inflow),
                }
            }
            younger = Some(element);
        }
    }

    /// The age at each node, had these disturbance rates always held. `None` if some patches are
    /// never disturbed.
    pub fn steady_ages(&self, disturbance: &[f64]) -> Option<Vec<f64>> {
        let (mut blocks, mut ages, mut inflow) = (Vec::new(), Vec::new(), 0.0);
        self.blocks(disturbance, &mut blocks);
        for element in &self.elements {
            let (n, mut gain) = (element.len(), vec![-1.0; element.len()]);
            Lu::new(n, Pivot::Largest, |i, k| blocks[element.block + i * n + k]).solve(&mut gain);
            ages.extend(gain.iter().map(|gain| inflow + gain));
            inflow += dot(&element.old, &gain);
        }
        ages.iter().all(|age| age.is_finite() && *age > 0.0).then_some(ages)
    }

    /// The value of `x` at a rank; constant beyond the last node.
    pub fn at(&self, x: &[f64], rank: f64) -> f64 {
        let element = &self.elements[self.elements.partition_point(|element| element.to < rank)];
        let z = rank.min(self.ranks[self.len() - 1]) - element.from;
        element.own(x).iter().enumerate().map(|(i, x)| x * element.rule.basis(i, z)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn every_mesh_has_the_moments_of_the_exponential_distribution() {
        for mesh in (0..Mesh::LEVELS).map(|level| Mesh::get(level, &[0.8, 1.3])) {
            for (power, factorial) in [1.0, 1.0, 2.0, 6.0].into_iter().enumerate() {
                let values: Vec<f64> = mesh.ranks.iter().map(|z| z.powi(power as i32)).collect();
                assert_close(mesh.mean(&values), factorial, 1e-12);
            }
        }
    }

    #[test]
    fn transport_changes_an_average_only_through_resets() {
        let mesh = Mesh::get(1, &[]);
        let x: Vec<f64> = mesh.ranks.iter().map(|z| z.sin()).collect();
        let rates: Vec<f64> = mesh.ranks.iter().map(|z| 1.0 + z.sqrt()).collect();
        let (mut blocks, mut moved) = (Vec::new(), vec![0.0; mesh.len()]);
        mesh.blocks(&rates, &mut blocks);
        mesh.transport(&blocks, &x, 0.3, &mut moved);
        let resets: Vec<f64> = rates.iter().zip(&x).map(|(rate, x)| rate * (0.3 - x)).collect();
        assert_close(mesh.mean(&moved), mesh.mean(&resets), 1e-12);
    }
}
