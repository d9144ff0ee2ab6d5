//! The model without space that governs a rare invader of the shape e^(−sx) in a uniform resident.
//!
//! Movement only multiplies that shape. Diffusion and drift add a growth rate, and a kernel k
//! multiplies it by its moment generating function:
//!
//! ```text
//! D·∂²u/∂x² − v·∂u/∂x = (D·s² + v·s)·u,    k∗u = M(s)·u,    M(s) = ∫ k(z)·e^(sz) dz.
//! ```
//!
//! These rates and factors are further parameters (see `slots`), so one compilation serves every s.
//! The resident is uniform, so kernels must leave it alone. It is told from the invader by its size.

use crate::experiment::{Setup, Stage, Structure};
use crate::expr::{Field, Graph, Node, Op};
use crate::model::slots::ParameterSlots;

/// A kernel's argument that is smaller than this belongs to the invader. It is well above
/// `tiny::RARE`, and far below any resident.
const LARGEST_INVADER_DENSITY: f64 = 1e-50;

/// Rewrites `setup` with multiplications in place of all movement.
pub fn exponentially_weighted(setup: &Setup, graph: &mut Graph) -> Setup {
    let slots = ParameterSlots::new(setup);
    let mut setup = setup.clone();
    let mut call = 0;
    for (index, stage) in setup.dynamics.stages.iter_mut().enumerate() {
        *stage.equations_mut() = graph.rewrite(stage.equations(), |graph, node| {
            let Node::Field(Field::Kernel(_), [argument, ..]) = node else { return None };
            let magnitude = graph.unary(Op::Abs, argument);
            let limit = graph.constant(LARGEST_INVADER_DENSITY);
            let is_invader = graph.binary(Op::Less, magnitude, limit);
            let factor = graph.param(slots.kernel_factor(call));
            call += 1;
            let dispersed = graph.binary(Op::Mul, factor, argument);
            Some(graph.op(Op::If, [is_invader, dispersed, argument]))
        });
        if let Stage::Flow { rates, fluxes, .. } = stage {
            for (state, density) in graph.states(rates.len()).into_iter().enumerate() {
                let growth_rate = graph.param(slots.movement_growth_rate(index, state));
                let gain = graph.binary(Op::Mul, growth_rate, density);
                rates[state] = graph.binary(Op::Add, rates[state], gain);
            }
            fluxes.clear();
        }
    }
    setup.dynamics.kernels = Vec::new();
    setup.dynamics.structure = Structure::WellMixed;
    setup.individuals = None;
    setup
}
