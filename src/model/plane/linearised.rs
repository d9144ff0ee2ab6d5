//! The equations of a rare invader in one stage, as coefficients that a grid can evaluate.
//!
//! With the invader's densities u and the results c of the kernel calls that they enter, the stage is
//!
//! ```text
//! F(u) = A·u + B·c,    cₖ = Kₖ(Cₖ·u + Dₖ·c),
//! ```
//!
//! where the entries of A, B, C and D depend on the place and on the resident.

use super::function::PlaneFunction;
use crate::experiment::Stage;
use crate::expr::{Graph, Id, Node, Op, Var};
use crate::model::kernel::CompiledKernel;

/// One stage, linearised in an invader. Its rows are the invader's equations and then the arguments of the calls,
/// and its columns are the invader's densities and then the results of the calls.
pub struct Linearised {
    /// Gives the `entries`, and then the fields of each call's kernel, in a state without the invader.
    pub coefficients: PlaneFunction,
    /// The row and the column of each entry that is not 0 by its form.
    pub entries: Vec<[usize; 2]>,
    /// The kernel of each call. A call comes after those within its argument.
    pub calls: Vec<usize>,
}

impl Linearised {
    /// Linearises a `stage` in the species of the `invader`. It is `None` if the invader acts on itself through a
    /// function over space, which has no such form.
    pub fn new(
        graph: &mut Graph,
        kernels: &[CompiledKernel],
        stage: &Stage,
        invader: &[usize],
    ) -> Option<Self> {
        let mut rows: Vec<Id> = invader.iter().map(|&species| stage.equations()[species]).collect();
        let densities: Vec<Id> =
            invader.iter().map(|&species| graph.var(Var::State(species))).collect();
        let mut columns = densities.clone();
        let mut calls = Vec::new();
        let mut reductions = Vec::new();
        for (result, field, argument) in graph.fields(&rows) {
            if !graph.reachable(&[argument], &[]).iter().any(|id| densities.contains(id)) {
                continue;
            }
            match field.kernel() {
                Some(kernel) => {
                    rows.push(argument);
                    columns.push(result);
                    calls.push(kernel);
                }
                None => reductions.push(result),
            }
        }
        // A total that only regulates the invader, as in u·(1 − total), drops out while that is rare.
        let through_reductions = graph.jacobian(&rows, &reductions);
        if without(graph, &through_reductions, invader).iter().any(|&id| id != Id::ZERO) {
            return None;
        }

        let jacobian = graph.jacobian(&rows, &columns);
        let (mut outputs, mut entries) = (Vec::new(), Vec::new());
        for (index, entry) in without(graph, &jacobian, invader).into_iter().enumerate() {
            if entry != Id::ZERO {
                outputs.push(entry);
                entries.push([index / columns.len(), index % columns.len()]);
            }
        }
        for &kernel in &calls {
            outputs.extend(kernels[kernel].spec.fields.iter().map(|(_, formula)| formula.id));
        }
        let coefficients = PlaneFunction::of_equations(graph, kernels, &outputs, true);
        Some(Self { coefficients, entries, calls })
    }
}

/// The `expressions` where the `invader` is absent. A quotient that would be 0/0 there is left as it is, for the
/// grid to take its limit.
fn without(graph: &mut Graph, expressions: &[Id], invader: &[usize]) -> Vec<Id> {
    let absent = graph.rewrite(expressions, |graph, node| match node {
        Node::Var(Var::State(species)) if invader.contains(&species) => Some(Id::ZERO),
        Node::Op(Op::Div, [Id::ZERO, denominator, _]) if denominator != Id::ZERO => Some(Id::ZERO),
        Node::Field(field, [argument, ..]) if graph.as_constant(argument).is_some() => {
            (argument == Id::ZERO && !field.is_reduction()).then_some(Id::ZERO)
        }
        _ => None,
    });
    let is_undefined = |id: Id| {
        graph.reachable(&[id], &[]).iter().any(|&id| graph.as_constant(id).is_some_and(f64::is_nan))
    };
    let pairs = absent.into_iter().zip(expressions);
    pairs.map(|(absent, &written)| if is_undefined(absent) { written } else { absent }).collect()
}
