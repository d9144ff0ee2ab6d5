//! A model's equations, compiled for each view.

pub mod ages;
pub mod season;
mod stage;

pub use stage::{Kind, Stage};

use super::kernel::Dispersal;
use super::patches;
use super::pipeline::Pipeline;
use crate::experiment::{Setup, Structure};
use crate::expr::{Graph, Id, Uses};

/// Whether time passes in whole cycles or without a break.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Clock {
    Steps,
    #[default]
    Flow,
}

pub struct Model {
    pub setup: Setup,
    /// What the equations depend on.
    pub uses: Uses,
    pub(super) kernels: Vec<Dispersal>,
    pub(super) stages: Vec<Stage>,
    /// What makes a flow of the one stage, if patches age.
    pub(super) ages: Option<ages::Tapes>,
    /// The parameters whose values differ between the patch types.
    in_patches: Vec<usize>,
    pub(super) homogenized: Option<Box<Self>>,
}

impl Model {
    pub fn new(mut setup: Setup, graph: &mut Graph) -> Self {
        let in_patches = patches::varying(&setup);
        let homogenized = patches::homogenized(&setup, &in_patches, graph);
        let count = setup.settings.params.names().len();
        for equations in setup.dynamics.stages.iter_mut().map(|stage| stage.equations_mut()) {
            *equations = patches::by_patch(graph, equations, &in_patches, count);
        }
        let dynamics = &setup.dynamics;
        let kernels: Vec<Dispersal> = dynamics
            .kernels
            .iter()
            .map(|spec| Dispersal::new(spec, setup.states.len(), graph))
            .collect();
        let mut stages: Vec<Stage> = Vec::new();
        for stage in &dynamics.stages {
            let given = stages.last().map_or(setup.observed, |before| before.outputs);
            stages.push(Stage::new(graph, dynamics, &kernels, stage, given));
        }
        let ages = match &dynamics.structure {
            Structure::Ages(ages) => {
                Some(ages::Tapes::new(graph, setup.observed, ages, dynamics.stages[0].equations()))
            }
            Structure::WellMixed | Structure::Line(_) => None,
        };
        Self {
            uses: graph.uses_of(&dynamics.equations(graph)),
            kernels,
            stages,
            ages,
            homogenized: homogenized.map(|setup| Box::new(Self::new(setup, graph))),
            in_patches,
            setup,
        }
    }

    /// The names by which analyses know the state.
    pub fn species(&self) -> &[String] {
        &self.setup.states[..self.setup.observed]
    }

    /// That of the well-mixed state, if it is finite.
    pub fn dimension(&self) -> Option<usize> {
        self.ages.is_none().then_some(self.setup.observed)
    }

    pub fn clock(&self) -> Clock {
        let is_endless = |stage: &Stage| matches!(stage.kind, Kind::Flow);
        if self.stages.iter().any(is_endless) { Clock::Flow } else { Clock::Steps }
    }

    pub fn is_spatial(&self) -> bool {
        matches!(self.setup.dynamics.structure, Structure::Line(_))
    }

    /// Whether one cycle, or the endless flow, differs from the next. Time within a season does not
    /// count.
    pub fn is_forced(&self) -> bool {
        let is_forced = |stage: &Stage| stage.season().is_none() && stage.uses.any(Uses::TIME);
        self.stages.iter().any(is_forced) || (self.ages.is_some() && self.uses.any(Uses::TIME))
    }

    pub fn has_season(&self) -> bool {
        self.stages.iter().any(|stage| stage.season().is_some())
    }

    /// Whether a solver takes time steps, so that a finer grid also needs more of those.
    pub fn has_flow(&self) -> bool {
        self.stages.iter().any(|stage| !stage.is_map())
    }

    /// Whether a map jumps at some density, so that a front moves by whole cells.
    pub fn has_jumping_map(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_map() && stage.jumps)
    }

    /// Whether a map calls a kernel, so that nothing smooths a front from step to step.
    pub fn has_dispersing_map(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_map() && !stage.calls.is_empty())
    }

    /// The kernel of each call in the equations.
    pub(super) fn called(&self) -> impl Iterator<Item = &Dispersal> {
        self.stages.iter().flat_map(|stage| &stage.calls).map(|&kernel| &self.kernels[kernel])
    }

    pub fn has_kernels(&self) -> bool {
        self.called().next().is_some()
    }

    /// Compiles an expression of `Track`, in which each parameter has the value of its patch.
    pub fn pipeline(&self, graph: &mut Graph, id: Id) -> Pipeline {
        let count = self.setup.settings.params.names().len();
        let ids = patches::by_patch(graph, &[id], &self.in_patches, count);
        Pipeline::new(graph, &self.kernels, &ids)
    }
}
