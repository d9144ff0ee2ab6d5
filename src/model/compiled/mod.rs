//! A model's equations, compiled for each view.

pub mod ages;
mod drawn;
mod fluxes;
pub mod season;
mod stage;
mod tilted;
mod uniform;

pub use fluxes::Fluxes;
pub use stage::{Kind, OnGrid, Stage};

use std::sync::{Arc, OnceLock};

use super::features::Axis;
use super::kernel::Dispersal;
use super::patches;
use super::pipeline::Pipeline;
use crate::experiment::{Flux, Initial, Setup, Structure};
use crate::expr::{Graph, Id, Uses, Var};

/// Whether time passes in whole cycles or without a break.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Clock {
    Steps,
    #[default]
    Flow,
}

impl Clock {
    /// 1 for steps and 0 for a flow: the slope that leaves a disturbance as it is, and the period of a rest.
    pub fn neutral(self) -> f64 {
        f64::from(self == Self::Steps)
    }
}

pub struct Model {
    pub setup: Setup,
    /// What the equations depend on.
    pub uses: Uses,
    /// Whether one cycle, or the endless flow, differs from the next. Time within a season does not
    /// count.
    pub is_forced: bool,
    /// Whether that is by `t`, and not by random numbers alone.
    pub reads_time: bool,
    /// Whether those reach the length of a season, a kernel or a flux.
    pub has_random_coefficients: bool,
    /// If it has individuals.
    pub drawn: Option<drawn::Drawn>,
    pub kernels: Vec<Dispersal>,
    pub stages: Vec<Stage>,
    /// What makes a flow of the one stage, if patches age.
    pub ages: Option<ages::Tapes>,
    /// What the equations do from one cycle to the next, along `x` and `age`, and along `x` and `t`
    /// where they depend on both at once.
    pub forcing: Option<Axis>,
    pub ground: Option<Axis>,
    pub ageing: Option<Axis>,
    pub moving: Option<[Axis; 2]>,
    /// What each formula of a start does along `x`.
    pub starts: Vec<(Id, Arc<Axis>)>,
    /// The parameters whose values differ between the patch types.
    in_patches: Vec<usize>,
    pub homogenized: Option<Box<Self>>,
    /// The graph, and the model on the shape e^(−sx), which is compiled from it if it is ever needed.
    tilted: (Option<Graph>, OnceLock<Box<Self>>),
}

impl Model {
    pub fn new(mut setup: Setup, graph: &mut Graph) -> Self {
        let in_patches = patches::varying(&setup);
        let homogenized = patches::homogenized(&setup, &in_patches, graph);
        let count = setup.settings.params.names().len();
        for equations in setup.dynamics.stages.iter_mut().map(|stage| stage.equations_mut()) {
            *equations = patches::by_patch(graph, equations, &in_patches, count);
        }
        let (dynamics, spare) = (&setup.dynamics, patches::values_read(&setup));
        let kernels: Vec<Dispersal> = dynamics
            .kernels
            .iter()
            .map(|spec| Dispersal::new(spec, setup.states.len(), graph))
            .collect();
        let mut stages: Vec<Stage> = Vec::new();
        for stage in &dynamics.stages {
            let given = stages.last().map_or(setup.observed, |before| before.outputs);
            stages.push(Stage::new(graph, dynamics, &kernels, stage, given, spare));
        }
        let ages = match &dynamics.structure {
            Structure::Ages(ages) => {
                Some(ages::Tapes::new(graph, setup.observed, ages, dynamics.stages[0].equations()))
            }
            Structure::WellMixed | Structure::Line(_) => None,
        };
        let (all, between_seasons) = (dynamics.equations(graph), dynamics.forced(graph));
        let [in_space, in_time] = [[Var::Place, Var::Time], [Var::Time, Var::Place]]
            .map(|[along, held]| Axis::new(graph, &all, along, Some(held)));
        let own = setup.settings.initial.iter().filter_map(Initial::formula);
        let starts: Vec<Id> = own.map(|formula| formula.id).collect();
        let may_tilt = setup.observed > 1 && matches!(dynamics.structure, Structure::Line(None));
        let reads_time = graph.uses_of(&between_seasons).any(Uses::TIME);
        let fluxes = dynamics.fluxes().iter().flat_map(Flux::formulas);
        let lengths = stages.iter().filter_map(Stage::season).map(|season| &season.length);
        let has_random_coefficients =
            fluxes.chain(lengths).any(|own| setup.is_random(own.params()))
                || kernels.iter().any(|kernel| kernel.is_random(&setup));
        let inputs = stages[stages.len() - 1].inputs;
        let mut model = Self {
            reads_time,
            has_random_coefficients,
            drawn: (setup.individuals.as_ref())
                .map(|own| drawn::Drawn::new(graph, own, &kernels, inputs)),
            tilted: (may_tilt.then(|| graph.clone()), OnceLock::new()),
            starts: Vec::new(),
            uses: graph.uses_of(&all),
            is_forced: reads_time || !setup.random.is_empty(),
            forcing: Axis::new(graph, &between_seasons, Var::Time, None),
            ground: Axis::new(graph, &all, Var::Place, None),
            ageing: Axis::new(graph, &all, Var::Age, None),
            moving: in_space.zip(in_time).map(Into::into),
            kernels,
            stages,
            ages,
            homogenized: homogenized.map(|setup| Box::new(Self::new(setup, graph))),
            in_patches,
            setup,
        };
        starts.into_iter().for_each(|start| model.survey_start(graph, start));
        model
    }

    /// Has to be shown each formula that a case may start from.
    pub fn survey_start(&mut self, graph: &mut Graph, start: Id) {
        let axis = Axis::new(graph, &[start], Var::Place, None).map(|axis| (start, Arc::new(axis)));
        self.homogenized.iter_mut().for_each(|model| model.starts.extend(axis.clone()));
        self.starts.extend(axis);
    }

    /// See `tilted::tilted`. Also returns the number of the first parameter that it adds.
    pub fn tilted(&self) -> (&Self, usize) {
        let first = patches::values_read(&self.setup);
        let compile = |graph: &Graph| {
            let graph = &mut graph.clone();
            Box::new(Self::new(tilted::tilted(&self.setup, graph, first), graph))
        };
        let own =
            self.tilted.0.as_ref().map(|graph| &**self.tilted.1.get_or_init(|| compile(graph)));
        (own.unwrap_or(self), first)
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

    pub fn varying_fluxes(&self) -> Option<&Fluxes> {
        self.stages.iter().find_map(|stage| stage.fluxes.as_ref())
    }

    /// Whether movement may jump in `x`, and a density with it.
    pub fn has_borders(&self) -> bool {
        self.varying_fluxes().is_some_and(Fluxes::reads_place)
            && self.ground.as_ref().is_some_and(Axis::has_switches)
    }

    pub fn has_individuals(&self) -> bool {
        self.drawn.is_some()
    }

    pub fn has_season(&self) -> bool {
        self.stages.iter().any(|stage| stage.season().is_some())
    }

    /// Whether a solver takes time steps, so that a finer grid also needs more of those.
    pub fn has_flow(&self) -> bool {
        self.stages.iter().any(|stage| !stage.is_map())
    }

    /// Whether a map has stairs in density, which are not softened, so that a front moves by whole cells.
    pub fn has_jumping_map(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_map() && stage.has_stairs)
    }

    /// Whether a map calls a kernel, so that nothing smooths a front from step to step.
    pub fn has_dispersing_map(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_map() && !stage.calls.is_empty())
    }

    /// The kernel of each call in the equations.
    pub fn called(&self) -> impl Iterator<Item = &Dispersal> {
        self.stages.iter().flat_map(|stage| &stage.calls).map(|&kernel| &self.kernels[kernel])
    }

    /// A warning for each kernel that no equation calls.
    pub fn idle_kernels(&self) -> impl Iterator<Item = String> {
        let is_idle = |&(kernel, _): &(usize, &Dispersal)| {
            self.stages.iter().all(|stage| !stage.calls.contains(&kernel))
        };
        self.kernels.iter().enumerate().filter(is_idle).map(|(_, kernel)| {
            let name = &kernel.spec.name;
            format!("the equations never call the kernel `{name}`; write `{name}(…)` around what disperses")
        })
    }

    /// Whether how far individuals go depends on a density.
    pub fn has_responsive_kernel(&self) -> bool {
        let fields = self.called().flat_map(|kernel| &kernel.spec.fields);
        fields.flat_map(|field| &field.1.inputs[..]).any(|var| matches!(var, Var::State(_)))
    }

    /// Whether the equations bend or jump at some density.
    pub fn has_kinks(&self) -> bool {
        self.stages.iter().any(|stage| stage.by_sides.is_some())
    }

    /// Whether the equations jump at some density.
    pub fn jumps(&self) -> bool {
        self.stages.iter().any(|stage| stage.jumps || stage.has_stairs)
    }

    pub fn has_kernels(&self) -> bool {
        self.called().next().is_some()
    }

    /// What an expression of `Track` does along `x`.
    pub fn survey(&self, graph: &mut Graph, id: Id) -> Option<Axis> {
        Axis::new(graph, &[id], Var::Place, Some(Var::Time))
            .or_else(|| Axis::new(graph, &[id], Var::Place, None))
    }

    /// Compiles an expression of `Track`, in which each parameter has the value of its patch.
    pub fn pipeline(&self, graph: &mut Graph, id: Id) -> Pipeline {
        let count = self.setup.settings.params.names().len();
        let ids = patches::by_patch(graph, &[id], &self.in_patches, count);
        Pipeline::new(graph, &self.kernels, &ids)
    }
}
