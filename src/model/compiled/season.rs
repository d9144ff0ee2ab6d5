//! Compiles the equations of a season, in the variables that are integrated.
//!
//! A season starts from the census u₀ of each species. A species whose rate has the form u·g is
//! integrated as a logarithm:
//!
//! ```text
//! y = ln(u/u₀),    dy/dt = g,    y(0) = 0,    u = u₀·eʸ.
//! ```
//!
//! It then keeps its sign and its relative accuracy however far it falls, in few steps. Any other
//! species is integrated as it is, and so are the totals that accumulate from 0 during the season.

use std::collections::HashMap;
use std::sync::Arc;

use crate::experiment::Formula;
use crate::expr::{Graph, Id, Node, Op, Tape, Var};
use crate::model::features::Thresholds;
use crate::model::slots::tape_inputs;

/// The tapes of a season. Each reads the variables, then the census, and then the coordinates.
pub struct SeasonTapes {
    /// For each species and then each total, whether its variable is a logarithm.
    pub logarithmic: Vec<bool>,
    /// The number of species, which is the length of the census.
    pub species: usize,
    /// Gives the rates of the variables.
    pub rates: Arc<Tape>,
    /// Gives the rates, and then row after row their Jacobian by the variables and the census.
    pub rates_with_jacobian: Arc<Tape>,
    /// Gives the species and the totals themselves.
    pub densities: Arc<Tape>,
    /// Gives the densities, and then row after row their Jacobian by the variables and the census.
    pub densities_with_jacobian: Arc<Tape>,
    /// The positions of the entries that may be other than 0, in the Jacobian of the rates and in
    /// that of the densities.
    pub jacobian_entries: [Vec<usize>; 2],
    /// Whether the rates have no kink and no jump in any input.
    pub is_smooth: bool,
    /// The thresholds in density at which the rates jump or bend, if there are any.
    pub thresholds: Option<Thresholds>,
    /// How long the season lasts.
    pub length: Formula,
}

impl SeasonTapes {
    /// Compiles a season with these `rates`, which starts from a census of this many `species`.
    pub fn new(graph: &mut Graph, rates: &[Id], species: usize, length: &Formula) -> Self {
        let count = rates.len();
        let unknowns = graph.states(count + species);
        let (variables, census) = unknowns.split_at(count);

        let mut rates = rates.to_vec();
        let mut densities = variables.to_vec();
        let mut logarithmic = vec![false; count];
        for i in 0..species {
            if let Some(growth_rate) = per_capita_rate(graph, rates[i], variables[i]) {
                let growth_factor = graph.unary(Op::Exp, variables[i]);
                densities[i] = graph.binary(Op::Chain, census[i], growth_factor);
                rates[i] = growth_rate;
                logarithmic[i] = true;
            }
        }
        let inputs = tape_inputs(graph, &unknowns);
        let rates = graph.rewrite(&rates, |_, node| match node {
            Node::Var(Var::State(i)) => Some(densities[i]),
            _ => None,
        });
        let thresholds = Thresholds::new(graph, &rates, &unknowns);

        let mut compile_with_jacobian = |values: &[Id]| {
            let jacobian = graph.jacobian(values, &unknowns);
            Tape::compile(graph, &inputs, &[values, &jacobian].concat())
        };
        let rate_slopes = compile_with_jacobian(&rates);
        let density_slopes = compile_with_jacobian(&densities);
        let entries = [&rate_slopes, &density_slopes].map(|tape| match thresholds {
            // Sliding along a threshold may couple any variable to any other.
            Some(_) => (0..tape.outputs() - count).collect(),
            None => tape.nonzero().filter_map(|output| output.checked_sub(count)).collect(),
        });
        let rates = Tape::compile(graph, &inputs, &rates);
        Self {
            logarithmic,
            species,
            is_smooth: rates.is_smooth(),
            rates,
            rates_with_jacobian: rate_slopes,
            densities: Tape::compile(graph, &inputs, &densities),
            densities_with_jacobian: density_slopes,
            jacobian_entries: entries,
            thresholds,
            length: length.clone(),
        }
    }

    /// Whether a variable starts the season at the census. Totals and logarithms start at 0.
    pub fn starts_at_census(&self, variable: usize) -> bool {
        variable < self.species && !self.logarithmic[variable]
    }
}

/// Builds `rate/density` without a division, if `density` is a factor of every term of `rate`.
fn per_capita_rate(graph: &mut Graph, rate: Id, density: Id) -> Option<Id> {
    // The quotient of each node that has the density as a factor.
    let mut quotients = HashMap::from([(density, Id::ONE), (Id::ZERO, Id::ZERO)]);
    for id in graph.reachable(&[rate], &[]) {
        let Node::Op(op, [a, b, c]) = graph.node(id) else { continue };
        let divided = [a, b, c].map(|operand| quotients.get(&operand).copied());
        let operands = match (op, divided) {
            (Op::Add | Op::Sub, [Some(a_divided), Some(b_divided), _]) => [a_divided, b_divided, c],
            (Op::Mul | Op::Div | Op::Neg, [Some(a_divided), ..]) => [a_divided, b, c],
            (Op::Mul, [_, Some(b_divided), _]) => [a, b_divided, c],
            (Op::If, [_, Some(b_divided), Some(c_divided)]) => [a, b_divided, c_divided],
            _ => continue,
        };
        quotients.insert(id, graph.op(op, operands));
    }
    quotients.get(&rate).copied()
}
