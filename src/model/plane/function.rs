//! Expressions that are evaluated on the cells of a grid in the plane.
//!
//! A grid cannot follow a curve on which an expression jumps, so such a jump is turned into the share of each cell
//! on either side of it. That keeps the error of second order in the spacing.

use std::collections::HashMap;

use super::place::PlaceFunction;
use crate::expr::{Field, Graph, Id, Node, Op, Uses, Var};
use crate::model::features::Softening;
use crate::model::kernel::CompiledKernel;
use crate::model::pipeline::Pipeline;

/// Some expressions, as steps on a grid.
pub struct PlaneFunction {
    pub pipeline: Pipeline,
    /// Its parts that depend on the place alone, if it has any.
    pub habitat: Option<PlaceFunction>,
    /// Whether the argument of each call is 0 where all species are absent.
    pub calls_keep_empty: bool,
    /// Whether the expressions are 0 there too, so that ground which nothing has reached need not be computed.
    pub keeps_empty: bool,
}

impl PlaneFunction {
    /// Compiles expressions as they stand.
    pub fn new(graph: &mut Graph, kernels: &[CompiledKernel], outputs: &[Id]) -> Self {
        let calls = graph.fields(outputs);
        let arguments: Vec<Id> = calls.iter().map(|(.., argument)| *argument).collect();
        let calls_keep_empty = vanish_without_species(graph, &arguments);

        let mut roots = outputs.to_vec();
        for kernel in calls.iter().filter_map(|(_, field, _)| field.kernel()) {
            roots.extend(kernels[kernel].spec.fields.iter().map(|(_, formula)| formula.id));
        }
        let habitat = largest_parts_in_place(graph, &roots);
        Self {
            pipeline: Pipeline::new(graph, kernels, outputs),
            habitat: (!habitat.is_empty()).then(|| PlaceFunction::new(graph, &habitat)),
            calls_keep_empty,
            keeps_empty: calls_keep_empty && vanish_without_species(graph, outputs),
        }
    }

    /// Compiles the `equations` of a stage. Unless the cells are given by the model, each condition holds on its
    /// share of a cell.
    pub fn of_equations(
        graph: &mut Graph,
        kernels: &[CompiledKernel],
        equations: &[Id],
        has_given_cells: bool,
    ) -> Self {
        let equations = if has_given_cells { equations } else { &by_shares(graph, equations) };
        Self::new(graph, kernels, equations)
    }

    /// Compiles an `expression` that an analysis observes. Conditions within totals and means hold on their share
    /// of a cell as in the equations. At one place, only the densities are interpolated.
    pub fn observed(
        graph: &mut Graph,
        kernels: &[CompiledKernel],
        expression: Id,
        has_given_cells: bool,
    ) -> Self {
        let rewritten = graph.rewrite(&[expression], |graph, node| match node {
            Node::Field(field @ (Field::Total | Field::Mean), [integrand, ..])
                if !has_given_cells =>
            {
                let integrand = by_shares(graph, &[integrand])[0];
                Some(graph.insert(Node::Field(field, [integrand, Id::ZERO, Id::ZERO])))
            }
            Node::Field(Field::ValueAt, [argument, x, y]) => {
                Some(at_place(graph, argument, [x, y]))
            }
            _ => None,
        });
        Self::new(graph, kernels, &rewritten)
    }
}

/// Whether each of these `expressions` is 0 by its form where all species are absent.
fn vanish_without_species(graph: &mut Graph, expressions: &[Id]) -> bool {
    let when_empty = graph.rewrite(expressions, |_, node| match node {
        Node::Var(Var::State(_))
        | Node::Op(Op::Div | Op::Poisson | Op::Binomial, [Id::ZERO, ..])
        | Node::Field(Field::Kernel(_) | Field::Scatter(_), [Id::ZERO, ..]) => Some(Id::ZERO),
        _ => None,
    });
    when_empty.iter().all(|&id| id == Id::ZERO)
}

/// The largest parts of `roots` that depend on the place and on nothing else but parameters.
fn largest_parts_in_place(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let mut parts = roots.to_vec();
    for id in graph.reachable(roots, &[]) {
        if graph.uses(id) != Uses::PLACE {
            parts.extend(graph.node(id).operands());
        }
    }
    parts.retain(|&id| graph.uses(id) == Uses::PLACE);
    parts.sort_unstable();
    parts.dedup();
    parts
}

/// Rewrites `expressions` so that each condition holds on its share of a cell. For a condition on the place alone,
/// that is its mean over the cell, which the grid takes of every part of the habitat.
fn by_shares(graph: &mut Graph, expressions: &[Id]) -> Vec<Id> {
    let blended = graph.rewrite(expressions, |graph, node| {
        let Node::Op(Op::If, [condition, a, b]) = node else { return None };
        let is_mixed = graph.uses_of(&[a, b]).without(Uses::PLACE) != Uses::NONE;
        if graph.uses(condition) != Uses::PLACE || !is_mixed {
            return None;
        }
        let fails = graph.unary(Op::Not, condition);
        let holds = graph.unary(Op::Not, fails);
        let [first, second] =
            [(holds, a), (fails, b)].map(|(share, branch)| graph.binary(Op::Chain, share, branch));
        Some(graph.binary(Op::Add, first, second))
    });
    let softening =
        Softening { in_space: true, ramp_width: Id::ZERO, negligible_densities: Vec::new() };
    softening.apply(graph, &blended)
}

/// Builds the value of an `expression` at one `place`. Its densities and kernel calls are read from the grid
/// there, and the rest is computed from those, so that a map or a condition is not blurred.
fn at_place(graph: &mut Graph, expression: Id, place: [Id; 2]) -> Id {
    let calls: Vec<Id> = graph.fields(&[expression]).into_iter().map(|(id, ..)| id).collect();
    let mut moved: HashMap<Id, Id> = HashMap::new();
    for id in graph.reachable(&[expression], &calls) {
        let value = match graph.node(id) {
            Node::Var(Var::Place) => place[0],
            Node::Var(Var::PlaceY) => place[1],
            Node::Field(field, _) if field.is_reduction() => id,
            Node::Var(Var::State(_)) | Node::Field(..) => {
                graph.insert(Node::Field(Field::ValueAt, [id, place[0], place[1]]))
            }
            Node::Op(op, operands) => graph.op(op, operands.map(|operand| moved[&operand])),
            _ => id,
        };
        moved.insert(id, value);
    }
    moved[&expression]
}
