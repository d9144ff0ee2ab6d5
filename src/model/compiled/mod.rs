//! A model's equations, compiled once for every way in which they are used.
//!
//! A model is a cycle of stages, each a map or a flow. Compiling it turns their expressions into
//! tapes, derives their Jacobians, and records what their form shows. None of that depends on the
//! values of the parameters.
//!
//! The order in which nodes are added to the graph decides the order of terms in what is derived
//! later, and with it the round-off of results.

pub mod ages;
mod fluxes;
pub mod season;
mod stage;
mod stochastic;
mod uniform;
mod weighted;

pub use fluxes::Fluxes;
pub use stage::{OnGrid, Stage, StageKind};

use std::sync::{Arc, OnceLock};

use self::stochastic::StochasticStage;
use super::features::Axis;
use super::kernel::Dispersal;
use super::patches::PatchParameters;
use super::pipeline::Pipeline;
use super::slots::ParameterSlots;
use crate::diagnostic::Diagnostic;
use crate::diagnostic::model::ModelDiagnostic;
use crate::experiment::{Flux, Initial, Setup, Structure};
use crate::expr::{Graph, Id, Uses, Var};
use crate::numerics::system::Clock;

/// The compiled equations of a file, without values for their parameters.
pub struct Model {
    /// The checked description from which the model was compiled.
    pub setup: Setup,
    /// What the equations depend on.
    pub uses: Uses,
    /// Whether the equations change from one cycle to the next, or in the course of an endless flow,
    /// through `t` or through random parameters. Time within a season does not count.
    pub is_forced: bool,
    /// Whether they change in that way through `t`.
    pub reads_time: bool,
    /// Whether random parameters enter the length of a season, a kernel or a flux.
    pub has_random_coefficients: bool,
    /// The last stage with its random draws, if the model has individuals.
    // RENAME drawn -> stochastic_stage
    pub drawn: Option<StochasticStage>,
    /// The kernels that the file declares, whether the equations call them or not.
    pub kernels: Vec<Dispersal>,
    /// The stages of one cycle, in order.
    pub stages: Vec<Stage>,
    /// The equations of the only stage as a mesh in age needs them, if patches age.
    pub ages: Option<ages::Tapes>,
    /// The features of the equations in `t`, apart from those within a season.
    // RENAME forcing -> time_features
    pub forcing: Option<Axis>,
    /// The features of the equations in `x`.
    // RENAME ground -> habitat_features
    pub ground: Option<Axis>,
    /// The features of the equations in `age`.
    // RENAME ageing -> age_features
    pub ageing: Option<Axis>,
    /// The features of the parts that depend on both `x` and `t`: first along `x` at a fixed time,
    /// and second along `t` at a fixed place.
    // RENAME moving -> moving_habitat
    pub moving: Option<[Axis; 2]>,
    /// Each initial condition that has features in `x`, with those features.
    // RENAME starts -> initial_features
    pub starts: Vec<(Id, Arc<Axis>)>,
    /// The model that averages over the patches, if there is one.
    pub homogenized: Option<Box<Self>>,
    /// The parameters whose values differ between the patch types.
    patch_parameters: PatchParameters,
    /// The exponentially weighted model, if the model can have a uniform resident and an invader.
    weighted: Option<LazyModel>,
}

/// A model that is compiled only if it is ever needed.
struct LazyModel {
    /// A copy of the graph from which to compile it.
    graph: Graph,
    /// The model, once it has been compiled.
    model: OnceLock<Box<Model>>,
}

impl Model {
    /// Compiles `setup`, whose expressions are nodes of `graph`.
    pub fn new(mut setup: Setup, graph: &mut Graph) -> Self {
        let patch_parameters = PatchParameters::new(&setup);
        let homogenized_setup = patch_parameters.homogenize(&setup, graph);
        for stage in &mut setup.dynamics.stages {
            *stage.equations_mut() = patch_parameters.select_by_patch(graph, stage.equations());
        }

        let dynamics = &setup.dynamics;
        let kernels: Vec<Dispersal> = dynamics
            .kernels
            .iter()
            .map(|spec| Dispersal::new(spec, setup.states.len(), graph))
            .collect();
        let stages = compile_stages(&setup, &kernels, graph);
        let ages = match &dynamics.structure {
            Structure::Ages(ages) => {
                Some(ages::Tapes::new(graph, setup.observed, ages, dynamics.stages[0].equations()))
            }
            Structure::WellMixed | Structure::Line(_) => None,
        };

        let equations = dynamics.equations(graph);
        let outside_seasons = dynamics.forced(graph);
        let reads_time = graph.uses_of(&outside_seasons).any(Uses::TIME);
        let moving = moving_habitat_features(graph, &equations);
        let drawn = setup.individuals.as_ref().map(|individuals| {
            StochasticStage::new(graph, individuals, &kernels, stages[stages.len() - 1].inputs)
        });
        let may_be_weighted =
            setup.observed > 1 && matches!(dynamics.structure, Structure::Line(None));
        let weighted =
            may_be_weighted.then(|| LazyModel { graph: graph.clone(), model: OnceLock::new() });
        let initial_conditions: Vec<Id> =
            setup.settings.initial.iter().filter_map(Initial::formula).map(|f| f.id).collect();

        let mut model = Self {
            uses: graph.uses_of(&equations),
            is_forced: reads_time || !setup.random.is_empty(),
            reads_time,
            has_random_coefficients: has_random_coefficients(&setup, &kernels, &stages),
            drawn,
            kernels,
            stages,
            ages,
            forcing: Axis::new(graph, &outside_seasons, Var::Time, None),
            ground: Axis::new(graph, &equations, Var::Place, None),
            ageing: Axis::new(graph, &equations, Var::Age, None),
            moving,
            starts: Vec::new(),
            homogenized: homogenized_setup.map(|setup| Box::new(Self::new(setup, graph))),
            patch_parameters,
            weighted,
            setup,
        };
        for initial_condition in initial_conditions {
            model.survey_start(graph, initial_condition);
        }
        model
    }

    /// Records the features in `x` of an initial condition. This must be called for each formula
    /// from which a case may start.
    // RENAME survey_start -> register_initial_condition
    pub fn survey_start(&mut self, graph: &mut Graph, initial_condition: Id) {
        let Some(features) = Axis::new(graph, &[initial_condition], Var::Place, None) else {
            return;
        };
        let features = Arc::new(features);
        if let Some(homogenized) = &mut self.homogenized {
            homogenized.starts.push((initial_condition, features.clone()));
        }
        self.starts.push((initial_condition, features));
    }

    /// The model without space for a rare invader of the shape e^(−sx), which `weighted` describes.
    /// A model with one species, with patches or without space returns itself.
    pub fn exponentially_weighted(&self) -> &Self {
        let Some(lazy) = &self.weighted else { return self };
        lazy.model.get_or_init(|| {
            let graph = &mut lazy.graph.clone();
            let setup = weighted::exponentially_weighted(&self.setup, graph);
            Box::new(Self::new(setup, graph))
        })
    }

    /// The names of the observed state variables, by which analyses know the state.
    pub fn species(&self) -> &[String] {
        &self.setup.states[..self.setup.observed]
    }

    /// The dimension of the well-mixed state, or `None` if patches age and it is infinite.
    pub fn dimension(&self) -> Option<usize> {
        self.ages.is_none().then_some(self.setup.observed)
    }

    /// Whether time passes in whole cycles, or in one flow without end.
    pub fn clock(&self) -> Clock {
        let is_endless = |stage: &Stage| matches!(stage.kind, StageKind::Flow);
        if self.stages.iter().any(is_endless) { Clock::Flow } else { Clock::Steps }
    }

    /// Whether the population lives along a line, or in radial space.
    pub fn is_spatial(&self) -> bool {
        matches!(self.setup.dynamics.structure, Structure::Line(_))
    }

    /// The fluxes whose coefficients depend on species, `x` or `t`, if there are any.
    pub fn varying_fluxes(&self) -> Option<&Fluxes> {
        self.stages.iter().find_map(|stage| stage.fluxes.as_ref())
    }

    /// Whether the coefficients of movement may jump in `x`, and a density with them.
    pub fn has_borders(&self) -> bool {
        self.varying_fluxes().is_some_and(Fluxes::reads_place)
            && self.ground.as_ref().is_some_and(Axis::has_switches)
    }

    /// Whether simulations draw whole numbers of individuals.
    pub fn has_individuals(&self) -> bool {
        self.drawn.is_some()
    }

    /// Whether a stage is a flow of fixed length.
    pub fn has_season(&self) -> bool {
        self.stages.iter().any(|stage| stage.season().is_some())
    }

    /// Whether a solver takes time steps, so that a finer grid also needs more of those.
    pub fn has_flow(&self) -> bool {
        self.stages.iter().any(|stage| !stage.is_map())
    }

    /// Whether a map has a staircase in density. That is not softened, so a front moves by whole cells.
    // RENAME has_jumping_map -> has_staircase_map
    pub fn has_jumping_map(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_map() && stage.has_stairs)
    }

    /// Whether a map calls a kernel, so that nothing smooths a front from step to step.
    pub fn has_dispersing_map(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_map() && !stage.calls.is_empty())
    }

    /// The kernel of each call in the equations.
    // RENAME called -> called_kernels
    pub fn called(&self) -> impl Iterator<Item = &Dispersal> {
        self.stages.iter().flat_map(|stage| &stage.calls).map(|&kernel| &self.kernels[kernel])
    }

    /// Whether the equations call any kernel.
    pub fn has_kernels(&self) -> bool {
        self.called().next().is_some()
    }

    /// A warning for each kernel that no equation calls.
    pub fn unused_kernel_warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for (index, kernel) in self.kernels.iter().enumerate() {
            if !self.stages.iter().any(|stage| stage.calls.contains(&index)) {
                let name = kernel.spec.name.clone();
                warnings.push(ModelDiagnostic::UnusedKernel { name }.into());
            }
        }
        warnings
    }

    /// Whether how far individuals disperse depends on a density.
    // RENAME has_responsive_kernel -> has_density_dependent_kernel
    pub fn has_responsive_kernel(&self) -> bool {
        let mut fields = self.called().flat_map(|kernel| &kernel.spec.fields);
        fields.any(|(_, formula)| formula.inputs.iter().any(|var| matches!(var, Var::State(_))))
    }

    /// Whether the equations bend or jump at some density.
    pub fn has_kinks(&self) -> bool {
        self.stages.iter().any(|stage| stage.by_sides.is_some())
    }

    /// Whether the equations jump at some density.
    // RENAME jumps -> has_jumps
    pub fn jumps(&self) -> bool {
        self.stages.iter().any(|stage| stage.jumps || stage.has_stairs)
    }

    /// The features in `x` of an `expression` that an analysis observes. Those that move with `t`
    /// take precedence over those that stand still.
    // RENAME survey -> spatial_features_of
    pub fn survey(&self, graph: &mut Graph, expression: Id) -> Option<Axis> {
        Axis::new(graph, &[expression], Var::Place, Some(Var::Time))
            .or_else(|| Axis::new(graph, &[expression], Var::Place, None))
    }

    /// Compiles an `expression` that an analysis observes on a grid. Each parameter in it has the
    /// value of the patch in which it is evaluated.
    pub fn pipeline(&self, graph: &mut Graph, expression: Id) -> Pipeline {
        let outputs = self.patch_parameters.select_by_patch(graph, &[expression]);
        Pipeline::new(graph, &self.kernels, &outputs)
    }
}

/// Compiles the stages in order. The first is given the species, and each later one the results of
/// the stage before it.
fn compile_stages(setup: &Setup, kernels: &[Dispersal], graph: &mut Graph) -> Vec<Stage> {
    let slots = ParameterSlots::new(setup);
    let mut stages = Vec::new();
    let mut given = setup.observed;
    for stage in &setup.dynamics.stages {
        let compiled = Stage::new(graph, &setup.dynamics, kernels, stage, given, slots);
        given = compiled.outputs;
        stages.push(compiled);
    }
    stages
}

/// The features of the parts of `equations` that depend on both `x` and `t`, along each of the two.
fn moving_habitat_features(graph: &mut Graph, equations: &[Id]) -> Option<[Axis; 2]> {
    let at_fixed_time = Axis::new(graph, equations, Var::Place, Some(Var::Time));
    let at_fixed_place = Axis::new(graph, equations, Var::Time, Some(Var::Place));
    Some([at_fixed_time?, at_fixed_place?])
}

/// Whether a random parameter enters a flux, the length of a season or a kernel.
fn has_random_coefficients(setup: &Setup, kernels: &[Dispersal], stages: &[Stage]) -> bool {
    let flux_coefficients = setup.dynamics.fluxes().iter().flat_map(Flux::formulas);
    let season_lengths = stages.iter().filter_map(Stage::season).map(|season| &season.length);
    flux_coefficients.chain(season_lengths).any(|formula| setup.is_random(formula.params()))
        || kernels.iter().any(|kernel| kernel.is_random(setup))
}
