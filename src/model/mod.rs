//! The six families, behind three views: well mixed, linearised, and simulated.
//!
//! A `Model` is compiled once. A `Case` is a model with values for its parameters.

mod case;
mod diffusion;
pub mod grid;
mod kernel;
mod limit;
pub mod mixed;
mod patches;
pub mod pipeline;
pub mod rare;
pub mod simulation;
mod spatial;
pub mod start;
pub mod symbol;

pub use case::{Case, Domain};
pub use patches::Landscape;

use crate::cancel::Cancel;
use crate::experiment::{Family, Setup};
use crate::expr::{Graph, Id, Node, Uses};
use crate::source::Problem;

/// Why a computation stopped early.
#[derive(Clone, Debug)]
pub enum Halt {
    Cancelled,
    /// What was asked for does not exist, for this reason. That is an answer, not a failure.
    Missing(String),
    Failed(String),
    /// The file asks for something impossible.
    Refused(Problem),
}

impl Halt {
    pub fn unless_running(cancel: &Cancel) -> Result<(), Self> {
        if cancel.is_cancelled() { Err(Self::Cancelled) } else { Ok(()) }
    }

    /// The cause, without its place in the file.
    pub fn reason(&self) -> String {
        match self {
            Self::Cancelled => "cancelled".into(),
            Self::Missing(why) | Self::Failed(why) => why.clone(),
            Self::Refused(problem) => format!("{}; {}", problem.message, problem.help),
        }
    }
}

impl From<Problem> for Halt {
    fn from(problem: Problem) -> Self {
        Self::Refused(problem)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    Steps,
    Flow,
}

pub struct Model {
    pub setup: Setup,
    /// What the equations depend on.
    pub uses: Uses,
    /// Whether they jump at some density.
    pub jumps: bool,
    mixed: mixed::Compiled,
    spatial: spatial::Compiled,
    /// The parameters whose values differ between the patch types.
    in_patches: Vec<usize>,
    homogenized: Option<Box<Self>>,
}

impl Model {
    pub fn new(mut setup: Setup, graph: &mut Graph) -> Self {
        let in_patches = patches::varying(&setup);
        let homogenized = patches::homogenized(&setup, &in_patches, graph);
        let count = setup.settings.params.names().len();
        if let Family::ReactionDiffusion { rates, .. } = &mut setup.family {
            *rates = patches::by_patch(graph, rates, &in_patches, count);
        }
        Self {
            uses: graph.uses_of(&setup.family.equations()),
            jumps: graph.reachable(&setup.family.equations(), &[]).into_iter().any(|id| {
                matches!(graph.node(id), Node::Op(op, _) if op.is_stepwise())
                    && graph.uses(id).any(Uses::STATE)
            }),
            mixed: mixed::Compiled::new(&setup, graph),
            spatial: spatial::Compiled::new(&setup, graph),
            homogenized: homogenized.map(|setup| Box::new(Self::new(setup, graph))),
            in_patches,
            setup,
        }
    }

    /// The names by which analyses know the state.
    pub fn species(&self) -> &[String] {
        &self.setup.states[..self.setup.observed]
    }

    pub fn clock(&self) -> Clock {
        match self.setup.family {
            Family::Map { .. } | Family::SemiDiscrete { .. } | Family::Integrodifference { .. } => {
                Clock::Steps
            }
            _ => Clock::Flow,
        }
    }

    pub fn is_spatial(&self) -> bool {
        matches!(
            self.setup.family,
            Family::Integrodifference { .. } | Family::ReactionDiffusion { .. }
        )
    }

    /// `ids` with each parameter taking the value that it has in the patch where it is read.
    pub fn by_patch(&self, graph: &mut Graph, ids: &[Id]) -> Vec<Id> {
        patches::by_patch(graph, ids, &self.in_patches, self.setup.settings.params.names().len())
    }
}
