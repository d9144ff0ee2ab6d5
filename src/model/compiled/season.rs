//! The equations of a season, in the variables that are integrated.
//!
//! A species whose rate is proportional to itself is followed as y = ln(u/u₀), where u₀ is its
//! census. It then keeps its sign and its relative accuracy however far it falls, in few steps.

use std::collections::HashMap;
use std::sync::Arc;

use crate::experiment::Formula;
use crate::expr::{Graph, Id, Node, Op, Tape, Var};
use crate::model::features::Thresholds;

/// Every tape reads the variables, then the census, then `t`, `x` and the patch type.
pub struct Tapes {
    /// For each species and then each total, whether its variable is a logarithm.
    pub logarithmic: Vec<bool>,
    pub species: usize,
    pub rates: Arc<Tape>,
    /// The rates, then row after row their slopes in the variables and in the census.
    pub rate_slopes: Arc<Tape>,
    /// The species and the totals themselves, and the same laid out like `rate_slopes`.
    pub densities: Arc<Tape>,
    pub density_slopes: Arc<Tape>,
    /// The places among the slopes of the rates, and among those of the densities, that may not be 0.
    pub entries: [Vec<usize>; 2],
    pub is_smooth: bool,
    pub thresholds: Option<Thresholds>,
    pub length: Formula,
}

/// `rate/species`, if `species` is a factor of every term.
fn per_head(graph: &mut Graph, rate: Id, species: Id) -> Option<Id> {
    let mut found = HashMap::from([(species, Id::ONE), (Id::ZERO, Id::ZERO)]);
    for id in graph.reachable(&[rate], &[]) {
        let Node::Op(op, [a, b, c]) = graph.node(id) else { continue };
        let operands = match (op, [a, b, c].map(|operand| found.get(&operand).copied())) {
            (Op::Add | Op::Sub, [Some(a), Some(b), _]) => [a, b, c],
            (Op::Mul | Op::Div | Op::Neg, [Some(a), ..]) => [a, b, c],
            (Op::Mul, [_, Some(b), _]) => [a, b, c],
            (Op::If, [_, Some(b), Some(c)]) => [a, b, c],
            _ => continue,
        };
        found.insert(id, graph.op(op, operands));
    }
    found.get(&rate).copied()
}

impl Tapes {
    /// The season starts from this many `species`.
    pub fn new(graph: &mut Graph, rates: &[Id], species: usize, length: &Formula) -> Self {
        let count = rates.len();
        let unknowns = graph.states(count + species);
        let (mut rates, mut densities) = (rates.to_vec(), unknowns[..count].to_vec());
        let mut logarithmic = vec![false; count];
        for i in 0..species {
            if let Some(growth) = per_head(graph, rates[i], unknowns[i]) {
                let factor = graph.unary(Op::Exp, unknowns[i]);
                densities[i] = graph.binary(Op::Chain, unknowns[count + i], factor);
                (rates[i], logarithmic[i]) = (growth, true);
            }
        }
        let point = [Var::Time, Var::Place, Var::Patch].map(|var| graph.var(var));
        let rates = graph.rewrite(&rates, |_, node| match node {
            Node::Var(Var::State(i)) => Some(densities[i]),
            _ => None,
        });
        let thresholds = Thresholds::new(graph, &rates, &unknowns);
        let [[rates, rate_slopes], [densities, density_slopes]] =
            [rates, densities].map(|values| {
                let all = [&values[..], &graph.jacobian(&values, &unknowns)].concat();
                [values, all]
                    .map(|all| Tape::compile(graph, &[&unknowns[..], &point].concat(), &all))
            });
        let entries = [&rate_slopes, &density_slopes].map(|tape| match thresholds {
            // Sliding along a threshold may join anything to anything.
            Some(_) => (0..tape.outputs() - count).collect(),
            None => tape.nonzero().filter_map(|output| output.checked_sub(count)).collect(),
        });
        let length = length.clone();
        Self {
            entries,
            is_smooth: rates.is_smooth(),
            logarithmic,
            species,
            rates,
            rate_slopes,
            densities,
            density_slopes,
            thresholds,
            length,
        }
    }

    /// Whether a variable starts the season at the census. Totals and logarithms start at 0.
    pub fn is_census(&self, variable: usize) -> bool {
        variable < self.species && !self.logarithmic[variable]
    }
}
