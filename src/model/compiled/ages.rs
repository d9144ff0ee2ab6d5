//! The equations of patches that age, in groups that are evaluated on all patches at once.

use std::sync::Arc;

use crate::experiment::Ages;
use crate::expr::{Graph, Id, Tape, Uses, Var};
use crate::model::features::Softness;

/// The width of the ramp beside a threshold, as a share of that: a tenth of a mesh's own error.
const RAMP: f64 = 5e-6;

/// Expressions whose inputs are the species, the local variables, `age` and `t`.
pub struct Group {
    pub values: Arc<Tape>,
    /// The values, then the slopes in `entries`.
    pub slopes: Arc<Tape>,
    /// The expression and the input of each slope that is not 0 by its form.
    pub entries: Vec<(usize, usize)>,
    /// Whether it is other than linear in the local variables.
    pub curved: bool,
}

impl Group {
    fn new(graph: &mut Graph, inputs: &[Id], observed: usize, outputs: &[Id]) -> Self {
        let (jacobian, local) =
            (graph.jacobian(outputs, inputs), &inputs[observed..inputs.len() - 1]);
        let (entries, slopes): (Vec<_>, Vec<_>) = (jacobian.into_iter().enumerate())
            .filter(|(_, slope)| *slope != Id::ZERO)
            .map(|(at, slope)| ((at / inputs.len(), at % inputs.len()), slope))
            .unzip();
        let by_local: Vec<Id> = graph.jacobian(outputs, local);
        Self {
            values: Tape::compile(graph, inputs, outputs),
            slopes: Tape::compile(graph, inputs, &[outputs, &slopes].concat()),
            entries,
            curved: graph.reachable(&by_local, &[]).iter().any(|id| local.contains(id)),
        }
    }
}

pub struct Tapes {
    /// What each mean averages. A mean may read those before it.
    pub means: Vec<Group>,
    /// The local rates, then the disturbance.
    pub on_patch: Group,
    /// The rates of the well-mixed species, then the reset values.
    pub shared: Group,
    pub observed: usize,
    pub locals: usize,
    pub uses_age: bool,
    /// Whether the disturbance depends on age alone, so that each age keeps its rank.
    pub is_stationary: bool,
}

impl Tapes {
    /// `rates` are those of the well-mixed species and then of the local variables.
    pub fn new(graph: &mut Graph, observed: usize, ages: &Ages, rates: &[Id]) -> Self {
        let (means, (mobile, local)) =
            (&ages.means[..], rates.split_at(observed - ages.means.len()));
        let (on_patch, shared) =
            ([local, &[ages.disturbance]].concat(), [mobile, &ages.reset].concat());
        let (on_patch, shared, locals) = (&on_patch[..], &shared[..], local.len());
        let mut inputs = graph.states(observed + locals);
        inputs.extend([graph.var(Var::Age), graph.var(Var::Time)]);
        let uses = graph.uses_of(&[means, on_patch, shared].concat());
        let is_stationary = !graph.uses(ages.disturbance).any(Uses::STATE.and(Uses::TIME));
        let softness = Softness { in_space: false, ramp: graph.constant(RAMP), floors: Vec::new() };
        let mut group = |outputs: &[Id]| {
            let softened = softness.apply(graph, outputs);
            Group::new(graph, &inputs, observed, &softened)
        };
        Self {
            means: means.chunks(1).map(&mut group).collect(),
            on_patch: group(on_patch),
            shared: group(shared),
            observed,
            locals,
            is_stationary,
            uses_age: uses.any(Uses::AGE),
        }
    }
}
