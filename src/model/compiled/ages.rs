//! Compiles the equations of patches that age, in groups that are evaluated on all patches at once.
//!
//! Local variables change with the age of their patch, until a disturbance resets them. Well-mixed
//! species see the patches through means over all ages. The observed variables are those means and
//! the well-mixed species.

use std::sync::Arc;

use crate::experiment::Ages;
use crate::expr::{Graph, Id, Tape, Uses, Var};
use crate::model::features::Softening;

/// The relative width of the ramp beside a threshold. It is a tenth of a mesh's own error.
const RAMP_WIDTH: f64 = 5e-6;

/// Expressions that are evaluated together. Their tapes read the observed variables, the local
/// variables, `age` and `t`.
pub struct ExpressionGroup {
    /// Gives the expressions.
    pub values: Arc<Tape>,
    /// Gives the expressions, and then the entries of their Jacobian that `jacobian_entries` lists.
    pub with_jacobian: Arc<Tape>,
    /// The expression and the input of each derivative that is not 0 by its form.
    pub jacobian_entries: Vec<(usize, usize)>,
    /// Whether the expressions are nonlinear in the local variables and `age`, taken together.
    pub is_nonlinear: bool,
}

impl ExpressionGroup {
    /// Compiles `expressions` of the `inputs`, among which `patch_inputs` differ between patches.
    fn new(graph: &mut Graph, inputs: &[Id], patch_inputs: &[Id], expressions: &[Id]) -> Self {
        let mut entries = Vec::new();
        let mut derivatives = Vec::new();
        for (row, gradient) in graph.jacobian(expressions, inputs).chunks(inputs.len()).enumerate()
        {
            for (column, &derivative) in gradient.iter().enumerate() {
                if derivative != Id::ZERO {
                    entries.push((row, column));
                    derivatives.push(derivative);
                }
            }
        }
        let patch_jacobian = graph.jacobian(expressions, patch_inputs);
        let read_by_jacobian = graph.reachable(&patch_jacobian, &[]);
        Self {
            values: Tape::compile(graph, inputs, expressions),
            with_jacobian: Tape::compile(graph, inputs, &[expressions, &derivatives].concat()),
            jacobian_entries: entries,
            is_nonlinear: read_by_jacobian.iter().any(|id| patch_inputs.contains(id)),
        }
    }
}

/// All equations of a model whose patches age, with their thresholds softened.
pub struct AgeTapes {
    /// The expression that each mean averages over the patches. It may read the means before it.
    pub means: Vec<ExpressionGroup>,
    /// The rates of the local variables, and then the rate of disturbance.
    pub on_patch: ExpressionGroup,
    /// The rates of the well-mixed species, and then the values to which local variables are reset.
    pub shared: ExpressionGroup,
    /// The number of observed variables.
    pub observed: usize,
    /// The number of local variables.
    pub locals: usize,
    /// Whether any expression depends on `age`.
    pub uses_age: bool,
    /// Whether the disturbance depends on age alone, so that the age distribution never changes.
    pub is_stationary: bool,
}

impl AgeTapes {
    /// Compiles a model with this many `observed` variables. `rates` are those of the well-mixed
    /// species and then those of the local variables.
    pub fn new(graph: &mut Graph, observed: usize, ages: &Ages, rates: &[Id]) -> Self {
        let (well_mixed_rates, local_rates) = rates.split_at(observed - ages.means.len());
        let locals = local_rates.len();
        let on_patch = [local_rates, &[ages.disturbance]].concat();
        let shared = [well_mixed_rates, &ages.reset].concat();
        let uses = graph.uses_of(&[&ages.means[..], &on_patch, &shared].concat());
        let is_stationary = !graph.uses(ages.disturbance).any(Uses::STATE.and(Uses::TIME));

        let mut inputs = graph.states(observed + locals);
        inputs.push(graph.var(Var::Age));
        let patch_inputs = inputs[observed..].to_vec();
        inputs.push(graph.var(Var::Time));

        let softening = Softening {
            in_space: false,
            ramp_width: graph.constant(RAMP_WIDTH),
            negligible_densities: Vec::new(),
        };
        let mut compile = |expressions: &[Id]| {
            let softened = softening.apply(graph, expressions);
            ExpressionGroup::new(graph, &inputs, &patch_inputs, &softened)
        };
        Self {
            means: ages.means.iter().map(|&mean| compile(&[mean])).collect(),
            on_patch: compile(&on_patch),
            shared: compile(&shared),
            observed,
            locals,
            uses_age: uses.any(Uses::AGE),
            is_stationary,
        }
    }
}
