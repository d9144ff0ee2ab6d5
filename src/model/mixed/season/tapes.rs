//! The equations of a season, in the variables that are integrated.
//!
//! A species whose rate is proportional to itself is followed as y = ln(u/u₀), where u₀ is its
//! census. It then keeps its sign and its relative accuracy however far it falls, in few steps.

use std::collections::HashMap;
use std::sync::Arc;

use crate::experiment::Formula;
use crate::expr::{Graph, Id, Node, Op, Tape, Uses, Var};

/// Every tape reads the variables, then the census, then `t`.
pub struct Tapes {
    /// For each species and then each total, whether its variable is a logarithm.
    pub logarithmic: Vec<bool>,
    pub species: usize,
    pub rates: Arc<Tape>,
    /// The rates, then row after row their slopes in the variables and in the census.
    pub rate_slopes: Arc<Tape>,
    pub pulse: Arc<Tape>,
    /// Laid out like `rate_slopes`.
    pub pulse_slopes: Arc<Tape>,
    /// The species and the totals themselves.
    pub densities: Arc<Tape>,
    pub season: Formula,
    /// Whether the pulse depends on the season's number.
    pub uses_time: bool,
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
    pub fn new(graph: &mut Graph, rates: &[Id], pulse: &[Id], season: &Formula) -> Self {
        let (count, species) = (rates.len(), pulse.len());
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
        let inputs = [&unknowns[..], &[graph.var(Var::Time)]].concat();
        let [[rates, rate_slopes], [pulse_tape, pulse_slopes]] = [&rates[..], pulse].map(|ids| {
            let values = graph.rewrite(ids, |_, node| match node {
                Node::Var(Var::State(i)) => Some(densities[i]),
                _ => None,
            });
            let all = [&values[..], &graph.jacobian(&values, &unknowns)].concat();
            [values, all].map(|outputs| Tape::compile(graph, &inputs, &outputs))
        });
        Self {
            logarithmic,
            species,
            rates,
            rate_slopes,
            pulse: pulse_tape,
            pulse_slopes,
            densities: Tape::compile(graph, &inputs, &densities),
            season: season.clone(),
            uses_time: graph.uses_of(pulse).any(Uses::TIME),
        }
    }

    /// Whether a variable starts the season at the census. Totals and logarithms start at 0.
    pub fn is_census(&self, variable: usize) -> bool {
        variable < self.species && !self.logarithmic[variable]
    }
}
