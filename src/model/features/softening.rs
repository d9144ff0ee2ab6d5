//! Smooths equations for many cells at once, where no time step can end at each cell's own event.
//!
//! A condition a > b becomes the fraction of the cell in which it holds, so that a threshold or the
//! edge of a moving habitat crosses a cell gradually. With g = a − b, which changes by Δg across the
//! cell, the fraction is
//!
//! ```text
//! clamp((g + Δg/2)/(Δg + w), 0, 1),    w = ε·(|a| + |b|) + δ(g),    δ(g) = Σᵢ |∂g/∂uᵢ|·δᵢ.
//! ```
//!
//! The thin ramp of width w lets densities slide along a threshold. A root of a density, whose
//! derivative is infinite at 0, becomes a line up to δ of its base. The relative width ε and the
//! negligible densities δᵢ shrink with the solver's tolerance.

use std::collections::HashSet;

use crate::expr::{Field, Graph, Id, Node, Op, Uses};
use crate::numerics::TINY;

/// How much to smooth.
pub struct Softening {
    /// Whether the cells lie along a line. If they do not, Δg is 0.
    pub in_space: bool,
    /// The width ε of the ramp, as a share of the sizes of the two expressions that are compared.
    pub ramp_width: Id,
    /// The negligible density δᵢ of each state variable. If this is empty, roots stay as they are.
    pub negligible_densities: Vec<Id>,
}

impl Softening {
    /// Rewrites `equations` with fractions in place of conditions, and with softened roots.
    pub fn apply(&self, graph: &mut Graph, equations: &[Id]) -> Vec<Id> {
        // The nodes that are fractions where the equations had a truth value.
        let mut fractions = HashSet::new();
        graph.rewrite(equations, |graph, node| {
            let Node::Op(op, [a, b, c]) = node else { return None };
            match op {
                Op::Sign => {
                    let positive = self.fraction_above(graph, a, b)?;
                    let negative = self.fraction_above(graph, b, a)?;
                    Some(graph.binary(Op::Sub, positive, negative))
                }
                Op::If if fractions.contains(&a) => Some(blend(graph, a, b, c)),
                Op::Sqrt => {
                    let half = graph.constant(0.5);
                    self.softened_root(graph, node, half)
                }
                Op::Pow => self.softened_root(graph, node, b),
                _ => {
                    let fraction = self.softened_condition(graph, op, [a, b], &fractions)?;
                    fractions.insert(fraction);
                    Some(fraction)
                }
            }
        })
    }

    /// The fraction of a cell in which `op` holds, if it is a comparison that needs softening or a
    /// logical operation on one of the `fractions`. Fractions combine as independent probabilities.
    fn softened_condition(
        &self,
        graph: &mut Graph,
        op: Op,
        [a, b]: [Id; 2],
        fractions: &HashSet<Id>,
    ) -> Option<Id> {
        let has_fraction = fractions.contains(&a) || fractions.contains(&b);
        match op {
            Op::Less => self.fraction_above(graph, b, a),
            Op::AtMost => {
                let above = self.fraction_above(graph, a, b)?;
                Some(complement(graph, above))
            }
            // The unused second operand of `step` is 0.
            Op::Step => {
                let negative = self.fraction_above(graph, b, a)?;
                Some(complement(graph, negative))
            }
            Op::Not if has_fraction => Some(complement(graph, a)),
            Op::And | Op::Or if has_fraction => {
                let [a, b] = [a, b].map(|operand| as_fraction(graph, operand, fractions));
                let both = graph.binary(Op::Mul, a, b);
                let sum = graph.binary(Op::Add, a, b);
                Some(if op == Op::And { both } else { graph.binary(Op::Sub, sum, both) })
            }
            _ => None,
        }
    }

    /// Builds δ(expression), the change that negligible densities make in it. It is never 0.
    fn negligible_change(&self, graph: &mut Graph, expression: Id) -> Id {
        let states = graph.states(self.negligible_densities.len());
        let gradient = graph.jacobian(&[expression], &states);
        let mut sum = graph.constant(TINY);
        for (derivative, &density) in gradient.into_iter().zip(&self.negligible_densities) {
            let magnitude = graph.unary(Op::Abs, derivative);
            let term = graph.binary(Op::Chain, magnitude, density);
            sum = graph.binary(Op::Add, sum, term);
        }
        sum
    }

    /// Builds the fraction of a cell in which a > b. Returns `None` unless the comparison depends on
    /// a density or on both `x` and `t`, since cell faces and time steps are placed on other switches.
    fn fraction_above(&self, graph: &mut Graph, a: Id, b: Id) -> Option<Id> {
        let gap = graph.binary(Op::Sub, a, b);
        let uses = graph.uses_of(&[a, b]);
        let reads_density = uses.any(Uses::STATE);
        let is_moving_edge = uses.any(Uses::PLACE) && uses.any(Uses::TIME);
        if !reads_density && !is_moving_edge {
            return None;
        }
        let [size_a, size_b] = [a, b].map(|term| graph.unary(Op::Abs, term));
        // A condition on a front's position is no threshold along which densities could slide.
        let is_local = graph.uses_outside(&[a, b], |field| field == Field::Front).any(Uses::STATE);
        let size = if is_local { graph.binary(Op::Add, size_a, size_b) } else { Id::ZERO };
        let relative_ramp = graph.binary(Op::Mul, self.ramp_width, size);
        let absolute_ramp = self.negligible_change(graph, gap);
        let ramp = graph.binary(Op::Add, relative_ramp, absolute_ramp);
        let change_across = if self.in_space {
            graph.insert(Node::Field(Field::Across, [gap, Id::ZERO, Id::ZERO]))
        } else {
            Id::ZERO
        };
        let half = graph.constant(0.5);
        let half_change = graph.binary(Op::Mul, half, change_across);
        let largest_gap = graph.binary(Op::Add, gap, half_change);
        let width = graph.binary(Op::Add, change_across, ramp);
        let fraction = graph.binary(Op::Div, largest_gap, width);
        let nonnegative = graph.binary(Op::Max, fraction, Id::ZERO);
        Some(graph.binary(Op::Min, nonnegative, Id::ONE))
    }

    /// Replaces the `power` bᵖ of a density by its chord δ(b)ᵖ⁻¹·b, where 0 < p < 1 and 0 ≤ b < δ(b).
    fn softened_root(&self, graph: &mut Graph, power: Node, exponent: Id) -> Option<Id> {
        let base = power.operands()[0];
        let may_be_root = graph.as_constant(exponent).is_none_or(|p| p > 0.0 && p < 1.0);
        let reads_density = graph.uses(base).any(Uses::STATE);
        if !may_be_root || !reads_density || self.negligible_densities.is_empty() {
            return None;
        }
        let chord_end = self.negligible_change(graph, base);
        let conditions = [
            (Op::Less, Id::ZERO, exponent),
            (Op::Less, exponent, Id::ONE),
            (Op::AtMost, Id::ZERO, base),
            (Op::Less, base, chord_end),
        ];
        let mut is_on_chord = Id::ONE;
        for (comparison, left, right) in conditions {
            let holds = graph.binary(comparison, left, right);
            is_on_chord = graph.binary(Op::Mul, is_on_chord, holds);
        }
        let exponent_less_one = graph.binary(Op::Sub, exponent, Id::ONE);
        let chord_slope = graph.binary(Op::Pow, chord_end, exponent_less_one);
        let chord = graph.binary(Op::Mul, chord_slope, base);
        let curve = graph.insert(power);
        Some(graph.op(Op::If, [is_on_chord, chord, curve]))
    }
}

/// Builds 1 − fraction.
fn complement(graph: &mut Graph, fraction: Id) -> Id {
    graph.binary(Op::Sub, Id::ONE, fraction)
}

/// The `operand` itself if it is one of the `fractions`, and otherwise its truth as 0 or 1.
fn as_fraction(graph: &mut Graph, operand: Id, fractions: &HashSet<Id>) -> Id {
    let is_false = graph.binary(Op::Equal, operand, Id::ZERO);
    if fractions.contains(&operand) { operand } else { graph.unary(Op::Not, is_false) }
}

/// Builds fraction·if_true + (1 − fraction)·if_false.
fn blend(graph: &mut Graph, fraction: Id, if_true: Id, if_false: Id) -> Id {
    let remainder = complement(graph, fraction);
    let first = weighted_branch(graph, fraction, if_true, if_false);
    let second = weighted_branch(graph, remainder, if_false, if_true);
    graph.binary(Op::Add, first, second)
}

/// Builds weight·branch. If the branch is NaN in a cell that it only partly covers, as a root of a
/// negative number is, the `alternative` takes its place.
fn weighted_branch(graph: &mut Graph, weight: Id, branch: Id, alternative: Id) -> Id {
    let is_number = graph.binary(Op::Equal, branch, branch);
    let is_partial = graph.binary(Op::Less, weight, Id::ONE);
    let substitute = graph.op(Op::If, [is_partial, alternative, branch]);
    let value = graph.op(Op::If, [is_number, branch, substitute]);
    graph.binary(Op::Chain, weight, value)
}
