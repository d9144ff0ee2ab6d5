//! A model's equations, compiled once for every way in which they are used.
//!
//! A model is a cycle of stages, each a map or a flow. Compiling it turns their expressions into
//! tapes, derives their Jacobians, and records what their form shows. None of that depends on the
//! values of the parameters.
//!
//! The order in which nodes are added to the graph decides the order of terms in what is derived
//! later, and with it the round-off of results.

pub mod ages;
mod face_means;
mod fluxes;
pub mod season;
mod stage;
mod stochastic;
mod weighted;

pub use fluxes::VaryingFluxes;
pub use stage::{CompiledStage, GridEquations, StageKind};

use std::sync::{Arc, OnceLock};

use self::stochastic::StochasticStage;
use super::features::AxisFeatures;
use super::kernel::CompiledKernel;
use super::patches::PatchParameters;
use super::pipeline::Pipeline;
use super::plane::{Linearised, PlaneEquations};
use crate::diagnostic::Diagnostic;
use crate::diagnostic::model::ModelDiagnostic;
use crate::experiment::{Dynamics, Flux, Initial, Setup, Stage, Structure};
use crate::expr::{Field, Graph, Id, Node, Uses, Var};
use crate::numerics::system::{Clock, Variable};

/// The compiled equations of a file, without values for their parameters.
pub struct Model {
    /// The checked description from which the model was compiled.
    pub setup: Setup,
    /// What the equations depend on. Those that read the whole profile count as depending on the place.
    pub uses: Uses,
    /// The functions of the whole profile that the equations call.
    pub profile_functions: Vec<Field>,
    /// Whether the equations change from one cycle to the next, or in the course of an endless flow,
    /// through `t` or through random parameters. Time within a season does not count.
    pub is_forced: bool,
    /// Whether they change in that way through `t`.
    pub reads_time: bool,
    /// Whether random parameters enter the length of a season, a kernel or a flux.
    pub has_random_coefficients: bool,
    /// The last stage with its random draws, if the model has individuals.
    pub stochastic_stage: Option<StochasticStage>,
    /// The kernels that the file declares, whether the equations call them or not.
    pub kernels: Vec<CompiledKernel>,
    /// The stages of one cycle, in order.
    pub stages: Vec<CompiledStage>,
    /// The equations of the only stage as a mesh in age needs them, if patches age.
    pub ages: Option<ages::AgeTapes>,
    /// The equations as a grid in the plane needs them, if the model lives there.
    pub plane: Option<PlaneEquations>,
    /// The features of the equations in `t`, apart from those within a season.
    pub time_features: Option<AxisFeatures>,
    /// The features of the equations in `x`.
    pub habitat_features: Option<AxisFeatures>,
    /// The features of the equations in `age`.
    pub age_features: Option<AxisFeatures>,
    /// The features of the parts that depend on both `x` and `t`: first along `x` at a fixed time,
    /// and second along `t` at a fixed place.
    pub moving_habitat: Option<[AxisFeatures; 2]>,
    /// Each initial condition that has features in `x`, with those features.
    pub initial_features: Vec<(Id, Arc<AxisFeatures>)>,
    /// For each species, whether it never changes. Its initial condition is then a map of the habitat.
    pub is_static: Vec<bool>,
    /// For each state variable of a model in space, those that its equations and its fluxes read.
    reads: Vec<Vec<usize>>,
    /// The model that averages over the patches, if there is one.
    pub homogenized: Option<Box<Self>>,
    /// The species as the variables of a well-mixed system. The first such system fills this in, and
    /// all share it, since a sweep makes several for each row.
    pub species_variables: OnceLock<Arc<[Variable]>>,
    /// The parameters whose values differ between the patch types.
    patch_parameters: PatchParameters,
    /// A copy of the graph, from which to compile variants of the model.
    pub(super) graph: Graph,
    /// The exponentially weighted model, once it has been needed.
    weighted: OnceLock<Box<Self>>,
}

impl Model {
    /// The index of a flow without end among the stages. No case has another stage beside it.
    pub const ENDLESS_FLOW: usize = 0;

    /// Compiles `setup`, whose expressions are nodes of `graph`.
    pub fn new(mut setup: Setup, graph: &mut Graph) -> Self {
        let patch_parameters = PatchParameters::new(&setup);
        let homogenized_setup = patch_parameters.homogenize(&setup, graph);
        for stage in &mut setup.dynamics.stages {
            *stage.equations_mut() = patch_parameters.select_by_patch(graph, stage.equations());
        }

        let dynamics = &setup.dynamics;
        let kernels: Vec<CompiledKernel> = dynamics
            .kernels
            .iter()
            .map(|spec| CompiledKernel::new(spec, setup.states.len(), graph))
            .collect();
        let is_static = static_species(&setup, graph);
        let stages = compile_stages(&setup, &kernels, &is_static, graph);
        let ages = match &dynamics.structure {
            Structure::Ages(ages) => Some(ages::AgeTapes::new(
                graph,
                setup.observed,
                ages,
                dynamics.stages[Self::ENDLESS_FLOW].equations(),
            )),
            Structure::WellMixed | Structure::Line(_) => None,
        };

        let equations = dynamics.equations(graph);
        let outside_seasons = dynamics.forced(graph);
        let reads_time = graph.uses_of(&outside_seasons).any(Uses::TIME);
        let moving = moving_habitat_features(graph, &equations);
        let drawn = setup.individuals.as_ref().map(|individuals| {
            StochasticStage::new(graph, individuals, &kernels, stages[stages.len() - 1].inputs)
        });
        let fields = graph.fields(&equations).into_iter().map(|(_, field, _)| field);
        let profile_functions: Vec<Field> =
            fields.filter(|field| field.reads_whole_profile()).collect();
        let place = if profile_functions.is_empty() { Uses::NONE } else { Uses::PLACE };
        let initial_conditions: Vec<Id> =
            setup.settings.initial.iter().filter_map(Initial::formula).map(|f| f.id).collect();

        let plane = PlaneEquations::new(&setup, &kernels, graph);
        let mut model = Self {
            plane,
            graph: graph.clone(),
            uses: graph.uses_of(&equations).and(place),
            profile_functions,
            is_forced: reads_time || !setup.random.is_empty(),
            reads_time,
            has_random_coefficients: has_random_coefficients(&setup, &kernels, &stages),
            stochastic_stage: drawn,
            kernels,
            stages,
            ages,
            time_features: AxisFeatures::new(graph, &outside_seasons, Var::Time, None),
            habitat_features: AxisFeatures::new(graph, &equations, Var::Place, None),
            age_features: AxisFeatures::new(graph, &equations, Var::Age, None),
            moving_habitat: moving,
            initial_features: Vec::new(),
            is_static,
            reads: direct_dependencies(&setup, graph),
            homogenized: homogenized_setup.map(|setup| Box::new(Self::new(setup, graph))),
            species_variables: OnceLock::new(),
            patch_parameters,
            weighted: OnceLock::new(),
            setup,
        };
        for initial_condition in initial_conditions {
            model.register_initial_condition(graph, initial_condition);
        }
        model
    }

    /// Records the features in `x` of an initial condition. This must be called for each formula
    /// from which a case may start.
    pub fn register_initial_condition(&mut self, graph: &mut Graph, initial_condition: Id) {
        if let Some(plane) = &mut self.plane {
            plane.register_start(graph, initial_condition);
            // A transect rebuilds the formula, which may have been read after the model.
            self.graph.clone_from(graph);
        }
        let Some(features) = AxisFeatures::new(graph, &[initial_condition], Var::Place, None)
        else {
            return;
        };
        let features = Arc::new(features);
        if let Some(homogenized) = &mut self.homogenized {
            homogenized.initial_features.push((initial_condition, features.clone()));
        }
        self.initial_features.push((initial_condition, features));
    }

    /// The model without space for a rare invader of the shape e^(−sx), which `weighted` describes.
    /// A model with one species, with patches or without space returns itself.
    pub fn exponentially_weighted(&self) -> &Self {
        if self.setup.observed == 1
            || !matches!(self.setup.dynamics.structure, Structure::Line(None))
        {
            return self;
        }
        self.weighted.get_or_init(|| {
            let graph = &mut self.graph.clone();
            let setup = weighted::exponentially_weighted(&self.setup, graph);
            Box::new(Self::new(setup, graph))
        })
    }

    /// The model with the equations that `change` makes of its own. It must have no patches.
    pub fn variant(&self, change: impl FnOnce(&mut Dynamics, &mut Graph)) -> Self {
        let (mut setup, graph) = (self.setup.clone(), &mut self.graph.clone());
        change(&mut setup.dynamics, graph);
        setup.periods = [None, None];
        let mut variant =
            Self { initial_features: self.initial_features.clone(), ..Self::new(setup, graph) };
        if let (Some(plane), Some(original)) = (&mut variant.plane, &self.plane) {
            plane.inherit_starts(original);
        }
        variant
    }

    /// The only stage of a model in the plane, linearised in the species of an `invader`, if it has that form.
    pub fn linearised_in_plane(&self, invader: &[usize]) -> Option<Linearised> {
        let [stage] = &self.setup.dynamics.stages[..] else { return None };
        Linearised::new(&mut self.graph.clone(), &self.kernels, stage, invader)
    }

    /// The names of the observed state variables, by which analyses know the state.
    pub fn species(&self) -> &[String] {
        &self.setup.states[..self.setup.observed]
    }

    /// The state variables that act on these `species` of a model in space, directly or through others.
    pub fn felt_by(&self, species: &[usize]) -> Vec<usize> {
        let mut felt = species.to_vec();
        let mut next = 0;
        while let Some(read) = felt.get(next).and_then(|&variable| self.reads.get(variable)) {
            let new: Vec<usize> = read.iter().copied().filter(|own| !felt.contains(own)).collect();
            felt.extend(new);
            next += 1;
        }
        felt
    }

    /// The dimension of the well-mixed state, or `None` if patches age and it is infinite.
    pub fn dimension(&self) -> Option<usize> {
        self.ages.is_none().then_some(self.setup.observed)
    }

    /// Whether time passes in whole cycles, or in one flow without end.
    pub fn clock(&self) -> Clock {
        let is_endless = |stage: &CompiledStage| matches!(stage.kind, StageKind::Flow);
        if self.stages.iter().any(is_endless) { Clock::Flow } else { Clock::Steps }
    }

    /// Whether the population lives along a line, in radial space or in the plane.
    pub fn is_spatial(&self) -> bool {
        matches!(self.setup.dynamics.structure, Structure::Line(_))
    }

    /// Whether the population lives in the plane, with the coordinates `x` and `y`.
    pub fn is_in_plane(&self) -> bool {
        self.setup.plane.is_some()
    }

    /// The fluxes whose coefficients depend on species, `x` or `t`, for each stage that has some.
    pub fn varying_fluxes(&self) -> impl Iterator<Item = &VaryingFluxes> {
        self.stages.iter().filter_map(|stage| stage.fluxes.as_ref())
    }

    /// Whether any stage has such fluxes.
    pub fn has_varying_fluxes(&self) -> bool {
        self.varying_fluxes().next().is_some()
    }

    /// Whether simulations draw whole numbers of individuals.
    pub fn has_individuals(&self) -> bool {
        self.stochastic_stage.is_some()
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
    pub fn has_staircase_map(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_map() && stage.has_staircase)
    }

    /// Whether a map calls a kernel, so that nothing smooths a front from step to step.
    pub fn has_dispersing_map(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_map() && !stage.calls.is_empty())
    }

    /// The kernel of each call in the equations.
    pub fn called_kernels(&self) -> impl Iterator<Item = &CompiledKernel> {
        self.stages.iter().flat_map(|stage| &stage.calls).map(|&kernel| &self.kernels[kernel])
    }

    /// Whether the equations call any kernel.
    pub fn has_kernels(&self) -> bool {
        self.called_kernels().next().is_some()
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
    pub fn has_density_dependent_kernel(&self) -> bool {
        let mut fields = self.called_kernels().flat_map(|kernel| &kernel.spec.fields);
        fields.any(|(_, formula)| formula.inputs.iter().any(|var| matches!(var, Var::State(_))))
    }

    /// Whether the equations bend or jump at some density.
    pub fn has_kinks(&self) -> bool {
        self.stages.iter().any(|stage| stage.sided_tapes.is_some())
    }

    /// Whether the equations jump at some density.
    pub fn has_jumps(&self) -> bool {
        self.stages.iter().any(|stage| stage.has_jumps || stage.has_staircase)
    }

    /// The features in `x` of an `expression` that an analysis observes. Those that move with `t`
    /// take precedence over those that stand still.
    pub fn spatial_features_of(&self, graph: &mut Graph, expression: Id) -> Option<AxisFeatures> {
        AxisFeatures::new(graph, &[expression], Var::Place, Some(Var::Time))
            .or_else(|| AxisFeatures::new(graph, &[expression], Var::Place, None))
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
fn compile_stages(
    setup: &Setup,
    kernels: &[CompiledKernel],
    is_static: &[bool],
    graph: &mut Graph,
) -> Vec<CompiledStage> {
    let mut stages = Vec::new();
    let mut given = setup.observed;
    for stage in &setup.dynamics.stages {
        let compiled = CompiledStage::new(graph, setup, kernels, is_static, stage, given);
        given = compiled.outputs;
        stages.push(compiled);
    }
    stages
}

/// For each species, whether it has no flux, and each stage leaves it as it is.
fn static_species(setup: &Setup, graph: &mut Graph) -> Vec<bool> {
    let is_static = |(species, density): (usize, Id)| {
        let is_kept = |stage: &Stage| {
            let unchanged = if matches!(stage, Stage::Map { .. }) { density } else { Id::ZERO };
            stage.equations().get(species) == Some(&unchanged)
        };
        !setup.dynamics.has_flux(species) && setup.dynamics.stages.iter().all(is_kept)
    };
    graph.states(setup.observed).into_iter().enumerate().map(is_static).collect()
}

/// For each state variable of a model in space, those that its equation or its flux reads in some stage.
fn direct_dependencies(setup: &Setup, graph: &Graph) -> Vec<Vec<usize>> {
    let dynamics = &setup.dynamics;
    let read_by = |variable: usize| {
        let mut roots = Vec::new();
        for stage in &dynamics.stages {
            roots.extend(stage.equations().get(variable));
            roots.extend(
                stage
                    .fluxes()
                    .get(variable)
                    .into_iter()
                    .flat_map(Flux::all_formulas)
                    .map(|own| own.id),
            );
        }
        let state_of = |id: Id| {
            if let Node::Var(Var::State(state)) = graph.node(id) { Some(state) } else { None }
        };
        graph
            .reachable(&dynamics.with_fields(graph, &roots), &[])
            .into_iter()
            .filter_map(state_of)
            .collect()
    };
    let is_spatial = matches!(dynamics.structure, Structure::Line(_));
    (0..if is_spatial { setup.states.len() } else { 0 }).map(read_by).collect()
}

/// The features of the parts of `equations` that depend on both `x` and `t`, along each of the two.
fn moving_habitat_features(graph: &mut Graph, equations: &[Id]) -> Option<[AxisFeatures; 2]> {
    let at_fixed_time = AxisFeatures::new(graph, equations, Var::Place, Some(Var::Time));
    let at_fixed_place = AxisFeatures::new(graph, equations, Var::Time, Some(Var::Place));
    Some([at_fixed_time?, at_fixed_place?])
}

/// Whether a random parameter enters a flux, the length of a season or a kernel.
fn has_random_coefficients(
    setup: &Setup,
    kernels: &[CompiledKernel],
    stages: &[CompiledStage],
) -> bool {
    let flux_coefficients = setup.dynamics.all_fluxes().flat_map(Flux::all_formulas);
    let season_lengths =
        stages.iter().filter_map(CompiledStage::season).map(|season| &season.length);
    flux_coefficients.chain(season_lengths).any(|formula| setup.is_random(formula.params()))
        || kernels.iter().any(|kernel| kernel.is_random(setup))
}
