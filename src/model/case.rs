//! A model with values for its parameters, all of them checked.
//!
//! A case is what an analysis works on. Making one compiles nothing: it evaluates the formulas that
//! depend on parameters alone, and refuses values that the equations cannot have.

use std::sync::Arc;

use super::features::BreakpointSchedule;
use super::movement::Movement;
use super::patches::Landscape;
use super::slots::ParameterSlots;
use super::{Domain, Model};
use crate::diagnostic::model::{ModelDiagnostic, Sought};
use crate::diagnostic::{Diagnostic, Halt};
use crate::experiment::{Boundary, Formula, Initial, KernelSpec, Settings, limits, refusals};
use crate::expr::{Uses, Var};
use crate::numerics::chance::Law;
use crate::numerics::scatter;
use crate::numerics::system::Clock;
use crate::source::Problem;

/// The initial density of a state variable for which the file gives none.
const DEFAULT_INITIAL_DENSITY: f64 = 0.1;

/// A compiled model, with one value for each of its parameters.
#[derive(Clone)]
pub struct Case<'a> {
    /// The model to solve. It is the homogenized one if the settings ask for that.
    pub model: &'a Model,
    /// The model as the file has it, which is never homogenized.
    pub written: &'a Model,
    /// The parameters, initial conditions and options from which the case was made.
    pub settings: Settings,
    /// The vector of parameters that tapes read, laid out as `slots` describes.
    pub values: Vec<f64>,
    /// The bounded domain, or `None` for the whole line and for a model without space.
    pub domain: Option<Domain>,
    /// The time at which runs end, if the file gives one.
    pub until: Option<f64>,
    /// The file's patches, also when the model is homogenized.
    pub landscape: Option<Landscape>,
    /// How each state variable moves while the flow lasts. It is empty without a flow in space.
    pub movements: Vec<Movement>,
    /// The distributions of the random parameters that are still to be drawn. Until they are,
    /// `values` holds their medians.
    pub laws: Arc<[Law]>,
}

impl<'a> Case<'a> {
    /// Evaluates and checks everything in the `written` model that depends on `settings`.
    pub fn new(written: &'a Model, settings: Settings) -> Result<Self, Problem> {
        let mut values = settings.params.values().to_vec();
        let landscape = Landscape::new(&written.setup, &settings.params, &mut values)?;
        let model = match &written.homogenized {
            Some(homogenized) if settings.homogenized => homogenized,
            _ => written,
        };
        let until = match &settings.until {
            Some(formula) => Some(end_time(formula, model.clock(), &values)?),
            None => None,
        };
        let domain = Domain::evaluate(&model.setup, &values, settings.finer)?;
        let mut case = Self {
            model,
            written,
            settings,
            values,
            domain,
            until,
            landscape,
            movements: Vec::new(),
            laws: Arc::default(),
        };
        case.update_distributions()?;
        case.update_coefficients()?;
        case.check_periods()?;
        check_individuals(model, &case.values)?;
        Ok(case)
    }

    /// Evaluates the distributions of the random parameters from `values`, and sets each of those
    /// parameters to its median.
    pub fn update_distributions(&mut self) -> Result<(), Problem> {
        let random = &self.model.setup.random;
        if random.is_empty() {
            return Ok(());
        }
        let laws = random.iter().map(|(_, distribution)| distribution.law(&self.values));
        self.laws = laws.collect::<Result<_, _>>()?;
        for ((param, _), law) in random.iter().zip(self.laws.iter()) {
            self.values[*param] = law.quantile(0.5);
        }
        Ok(())
    }

    /// Checks the coefficients of seasons, kernels and movement under `values`, and sets `movements`.
    pub(super) fn update_coefficients(&mut self) -> Result<(), Problem> {
        check_seasons_and_kernels(self.model, &self.values)?;
        if let Some(landscape) = self.patches() {
            self.movements = landscape.movements.clone();
            return Ok(());
        }
        let setup = &self.model.setup;
        let fluxes = setup.dynamics.fluxes();
        let mut movements = Vec::with_capacity(fluxes.len());
        for (flux, name) in fluxes.iter().zip(&setup.states) {
            movements.push(Movement::from_flux(flux, name, &self.values)?);
        }
        self.movements = movements;
        Ok(())
    }

    /// A case of the same model under other settings.
    pub fn with_settings(&self, settings: Settings) -> Result<Self, Problem> {
        Self::new(self.written, settings)
    }

    /// The same case with these parameters fixed at these values. Their dependents follow.
    pub fn with_parameters(&self, values: &[(usize, f64)]) -> Result<Self, Problem> {
        self.with_settings(self.settings.with_values(values)?)
    }

    /// The case without space in which a rare invader has the shape e^(−sx). `effects` are what
    /// movement does to that shape: a growth rate for each state variable, and then a factor for
    /// each kernel call. See `Model::exponentially_weighted`.
    pub fn exponentially_weighted(&self, effects: impl Iterator<Item = f64>) -> Self {
        let mut values = self.values.clone();
        values.resize(ParameterSlots::new(&self.model.setup).padded_len(), 0.0);
        values.extend(effects);
        let model = self.model.exponentially_weighted();
        Self { model, values, domain: None, movements: Vec::new(), ..self.clone() }
    }

    /// The patches that the equations see. A homogenized model sees none.
    pub fn patches(&self) -> Option<&Landscape> {
        if self.model.setup.has_patches() { self.landscape.as_ref() } else { None }
    }

    /// How long the flow lasts for each unit of the clock: the length of the season, or else 1.
    pub fn season_length(&self) -> f64 {
        match self.model.stages.iter().find_map(|stage| stage.season()) {
            Some(season) => season.length.tape.value(&self.values, &[]),
            None => 1.0,
        }
    }

    /// The breakpoints in time of a flow without end, if its forcing has features.
    pub fn breakpoint_schedule(&self) -> Option<BreakpointSchedule> {
        let features = self.model.time_features.as_ref()?;
        (self.model.clock() == Clock::Flow).then(|| BreakpointSchedule::new(features, &self.values))
    }

    /// The width of the cells that individuals live in, if the model has individuals in space.
    pub fn individual_cell_width(&self) -> Option<f64> {
        let width = self.model.setup.individuals.as_ref()?.cell.as_ref()?;
        Some(width.tape.value(&self.values, &[]))
    }

    /// Whether any species has a drift that varies, or a constant one other than 0.
    pub fn has_drift(&self) -> bool {
        let fluxes = self.model.setup.dynamics.fluxes();
        self.movements.iter().any(|movement| movement.drift != [0.0; 2])
            || fluxes.iter().any(|flux| !flux.drift.inputs.is_empty())
    }

    /// Whether anything diffuses or drifts.
    pub fn has_fluxes(&self) -> bool {
        self.has_drift() || self.largest_diffusion() > 0.0 || self.model.varying_fluxes().is_some()
    }

    /// Whether a uniform state sends as many individuals to the left as to the right.
    pub fn has_no_net_flux(&self) -> bool {
        let has_constant_drift =
            self.movements.iter().any(|movement| !movement.varies && movement.drift != [0.0; 2]);
        !has_constant_drift
            && self.model.varying_fluxes().is_none_or(|fluxes| !fluxes.carries_uniform_state)
            && self.model.called_kernels().all(|kernel| kernel.is_always_even())
    }

    /// The density at which a Dirichlet condition holds a species at one end of the domain, if one
    /// does. `side` is 0 for the left end and 1 for the right.
    pub fn dirichlet_value(&self, species: usize, side: usize) -> Option<f64> {
        if self.domain?.edges[side] != Boundary::Fixed {
            return None;
        }
        let edge = &self.model.setup.space.as_ref()?.edges[side];
        let (_, density) = edge.held.iter().find(|(held_species, _)| *held_species == species)?;
        Some(density.tape.value(&self.values, &[]))
    }

    /// The Dirichlet value of a species that is larger in magnitude, or 0 if neither end has one.
    pub fn largest_dirichlet_value(&self, species: usize) -> f64 {
        let mut largest = 0.0_f64;
        for side in 0..2 {
            if let Some(density) = self.dirichlet_value(species, side)
                && density.abs() > largest.abs()
            {
                largest = density;
            }
        }
        largest
    }

    /// Whether the form of the equations shows that movement is the same in both directions.
    pub fn has_symmetric_movement(&self) -> bool {
        !self.has_drift() && self.model.called_kernels().all(|kernel| kernel.is_always_even())
    }

    /// A warning, if the model has space and nothing moves in it.
    pub fn immobility_warning(&self) -> Option<Diagnostic> {
        let moves = self.model.has_kernels() || self.has_fluxes();
        (self.model.is_spatial() && !moves).then(|| ModelDiagnostic::NothingMoves.into())
    }

    /// The largest diffusion coefficient of any species in any patch type.
    pub fn largest_diffusion(&self) -> f64 {
        self.movements.iter().flat_map(|movement| movement.diffusion).fold(0.0, f64::max)
    }

    /// Refuses a constant kernel whose density is negative or cannot be normalised.
    pub fn check_kernels(&self) -> Result<(), Problem> {
        for kernel in self.model.kernels.iter().filter(|kernel| kernel.is_constant()) {
            kernel.evaluate_at(&self.values, &[], [0.0; 2])?;
        }
        Ok(())
    }

    /// Halts with `Missing` if the equations depend on `t` or on random numbers, since what is
    /// `sought` then does not exist.
    pub fn require_autonomous(&self, sought: Sought) -> Result<(), Halt> {
        if !self.model.is_forced {
            Ok(())
        } else if self.is_random() {
            Err(Halt::missing(ModelDiagnostic::RandomEnvironment { sought }))
        } else {
            Err(Halt::missing(ModelDiagnostic::DependsOnTime { sought }))
        }
    }

    /// Halts with `Missing` if the equations depend on `x`, since what is `sought` then does not exist.
    pub fn require_uniform_habitat(&self, sought: Sought) -> Result<(), Halt> {
        if self.model.uses.any(Uses::PLACE) {
            return Err(Halt::missing(ModelDiagnostic::DependsOnPlace { sought }));
        }
        Ok(())
    }

    /// The value of one `input` of the `formula` that is a state variable's initial condition. It is
    /// the place or age `at`, or for `noise()` a number in [−1, 1) that is fixed by the seed and `cell`.
    pub fn initial_input(
        &self,
        state: usize,
        formula: &Formula,
        input: usize,
        at: f64,
        cell: u64,
    ) -> f64 {
        let is_noise = |var: &Var| matches!(var, Var::Noise(_));
        if !is_noise(&formula.inputs[input]) {
            return at;
        }
        // Noise is keyed by its rank within the formula, so that edits elsewhere leave it as it was.
        let rank = formula.inputs[..input].iter().filter(|var| is_noise(var)).count();
        2.0 * scatter(&[self.seed(), state as u64, rank as u64, cell]) - 1.0
    }

    /// The initial condition of a state variable at the place or age `at`, which lies in `cell`.
    pub fn initial_at(&self, state: usize, at: f64, cell: u64) -> Result<f64, Problem> {
        let formula = match &self.settings.initial[state] {
            Initial::Default => return Ok(DEFAULT_INITIAL_DENSITY),
            Initial::Uniform(value) => return Ok(*value),
            Initial::Given(formula) => formula,
        };
        let inputs: Vec<f64> = (0..formula.inputs.len())
            .map(|input| self.initial_input(state, formula, input, at, cell))
            .collect();
        let value = formula.tape.value(&self.values, &inputs);
        if !value.is_finite() {
            let name = &self.model.setup.states[state];
            return Err(refusals::initial_value_not_finite(formula.span, name, value));
        }
        Ok(value)
    }
}

/// Evaluates and checks `until`, which must be a whole number if time passes in steps.
fn end_time(until: &Formula, clock: Clock, values: &[f64]) -> Result<f64, Problem> {
    match clock {
        Clock::Steps => Ok(until.count(values, "until", 1, limits::STEPS)? as f64),
        Clock::Flow => refusals::checked_end_time(until, values),
    }
}

/// Refuses a season's length that is not positive, and likewise a kernel's constant field unless it
/// may have either sign.
fn check_seasons_and_kernels(model: &Model, values: &[f64]) -> Result<(), Problem> {
    for season in model.stages.iter().filter_map(|stage| stage.season()) {
        season.length.positive(values, "season")?;
    }
    for (name, field) in model.kernels.iter().flat_map(|kernel| &kernel.spec.fields) {
        if field.inputs.is_empty() {
            let is_allowed = |value: f64| value > 0.0 || KernelSpec::is_signed(name);
            field.checked(values, name, "positive", is_allowed)?;
        }
    }
    Ok(())
}

/// Checks the width of the individuals' cells, and the constant arguments of their random draws.
fn check_individuals(model: &Model, values: &[f64]) -> Result<(), Problem> {
    let Some(individuals) = &model.setup.individuals else { return Ok(()) };
    if let Some(width) = &individuals.cell {
        width.positive(values, "cell")?;
    }
    for draw in &individuals.draws {
        draw.check_constants(values)?;
    }
    Ok(())
}
