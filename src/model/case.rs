//! A model with values for its parameters, all of them checked.
//!
//! A case is what an analysis works on. Making one compiles nothing: it evaluates the formulas that
//! depend on parameters alone, and refuses values that the equations cannot have.

use std::borrow::Cow;
use std::sync::Arc;

use super::edges::Edges;
use super::features::BreakpointSchedule;
use super::initial::InitialFormulas;
use super::mobility::Mobility;
use super::movement::Movements;
use super::patches::Landscape;
use super::periods::Periods;
use super::slots::ParameterSlots;
use super::years::Years;
use super::{Domain, Model, Region};
use crate::diagnostic::Halt;
use crate::diagnostic::model::{ModelDiagnostic, Sought};
use crate::experiment::{Formula, KernelSpec, Settings, limits, refusals};
use crate::expr::{Uses, text_code};
use crate::numerics::random::Law;
use crate::numerics::system::Clock;
use crate::numerics::uniform_hash;
use crate::source::{Problem, Span};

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
    /// The bounded domain, or `None` for the whole line, the plane and a model without space.
    pub domain: Option<Domain>,
    /// The part of the plane in which the model lives, if it lives in the plane.
    pub region: Option<Region>,
    /// The time at which runs end, if the file gives one.
    pub until: Option<f64>,
    /// The file's patches, also when the model is homogenized.
    pub landscape: Option<Landscape>,
    /// How each state variable moves in each stage.
    pub movements: Movements,
    /// The distributions of the random parameters that are still to be drawn. Until they are,
    /// `values` holds their medians.
    pub laws: Arc<[Law]>,
    /// The values of those parameters under which the equations show the most features.
    revealing_draws: Arc<[f64]>,
}

impl<'a> Case<'a> {
    /// Evaluates and checks everything in the `written` model that depends on `settings`.
    pub fn new(written: &'a Model, settings: Settings) -> Result<Self, Problem> {
        let model_start = written.setup.model_start;
        written.setup.dynamics.check_cycle(Span::new(model_start, model_start))?;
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
        let region = Region::evaluate(&model.setup, &values, settings.finer)?;
        let mut case = Self {
            region,
            model,
            written,
            settings,
            values,
            domain,
            until,
            landscape,
            movements: Movements::default(),
            laws: Arc::default(),
            revealing_draws: Arc::default(),
        };
        case.update_distributions()?;
        case.update_coefficients()?;
        case.periods().check()?;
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
        if self.model.habitat_features.is_some() || self.model.time_features.is_some() {
            self.revealing_draws = self.years().most_revealing_draws().into();
        }
        Ok(())
    }

    /// Checks the coefficients of seasons, kernels and movement under `values`, and sets `movements`.
    fn update_coefficients(&mut self) -> Result<(), Problem> {
        check_seasons_and_kernels(self.model, &self.values)?;
        if let Some(landscape) = self.patches() {
            self.movements = Movements::of_endless_flow(landscape.movements.clone());
            return Ok(());
        }
        self.movements = Movements::from_fluxes(&self.model.setup, &self.values)?;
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
    /// movement does to that shape: a growth rate for each state variable in each stage, and then a
    /// factor for each kernel call. See `Model::exponentially_weighted`.
    pub fn exponentially_weighted(&self, effects: impl Iterator<Item = f64>) -> Self {
        let mut values = self.values.clone();
        values.resize(ParameterSlots::new(&self.model.setup).padded_len(), 0.0);
        values.extend(effects);
        let model = self.model.exponentially_weighted();
        Self {
            model,
            values,
            domain: None,
            region: None,
            movements: Movements::default(),
            ..self.clone()
        }
    }

    /// The patches that the equations see. A homogenized model sees none.
    pub fn patches(&self) -> Option<&Landscape> {
        if self.model.setup.has_patches() { self.landscape.as_ref() } else { None }
    }

    /// The length of each season, in order.
    pub fn season_lengths(&self) -> impl Iterator<Item = f64> {
        let seasons = self.model.stages.iter().filter(|stage| stage.season().is_some());
        seasons.map(|season| season.duration(&self.values))
    }

    /// The time that passes in the flows for each unit of the clock. It is the total length of the
    /// seasons, or 1 if there are none.
    pub fn flow_time_per_cycle(&self) -> f64 {
        if self.model.has_season() { self.season_lengths().sum() } else { 1.0 }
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
        if !self.model.profile_functions.is_empty() {
            return Err(Halt::missing(ModelDiagnostic::ReadsWholeProfile { sought }));
        } else if self.model.uses.any(Uses::PLACE) {
            return Err(Halt::missing(ModelDiagnostic::DependsOnPlace { sought }));
        }
        Ok(())
    }

    /// Whether each step has random parameters that are still to be drawn.
    pub fn is_random(&self) -> bool {
        !self.laws.is_empty()
    }

    /// The key from which all random numbers of the case derive.
    pub fn seed(&self) -> u64 {
        self.values[self.model.setup.seed].to_bits()
    }

    /// The values of the random parameters in the step that contains the time `t`.
    ///
    /// A draw is the quantile of its distribution at a hash of the seed, the parameter's name and the
    /// step. No generator has a state, so steps can be drawn in any order, and adding one random
    /// parameter leaves the others as they were.
    pub fn draws(&self, t: f64) -> Vec<f64> {
        let names = self.settings.params.names();
        let step = t.floor().to_bits();
        let mut draws = Vec::with_capacity(self.laws.len());
        for ((param, _), law) in self.model.setup.random.iter().zip(self.laws.iter()) {
            let name = text_code(&names[*param]).to_bits();
            draws.push(law.quantile(uniform_hash(&[self.seed(), name, step])));
        }
        draws
    }

    /// The case within the step that contains the time `t`, in which nothing is left to draw.
    pub fn in_step(&self, t: f64) -> Result<Self, Problem> {
        self.with_draws(&self.draws(t))
    }

    /// The case in which the random parameters have these values, and nothing is left to draw.
    pub fn with_draws(&self, draws: &[f64]) -> Result<Self, Problem> {
        let mut case = Self { laws: Arc::default(), ..self.clone() };
        for ((param, _), draw) in self.model.setup.random.iter().zip(draws) {
            case.values[*param] = *draw;
        }
        if self.model.has_random_coefficients {
            case.update_coefficients().map_err(|problem| self.blame_draws(draws, problem))?;
        }
        Ok(case)
    }

    /// Adds to a `problem` the draws under which it arose.
    fn blame_draws(&self, draws: &[f64], problem: Problem) -> Problem {
        let names = self.settings.params.names();
        let random_names = self.model.setup.random.iter().map(|(param, _)| names[*param].as_str());
        refusals::under_draws(problem, random_names.zip(draws.iter().copied()))
    }

    /// The years that it may have.
    pub(super) fn years(&self) -> Years<'_> {
        Years { model: self.model, values: &self.values, laws: &self.laws }
    }

    /// The values of the parameters under which to look for features in `x` and `t`.
    pub fn values_with_features(&self) -> Cow<'_, [f64]> {
        let mut values = Cow::Borrowed(&self.values[..]);
        if self.is_random() {
            for ((param, _), draw) in
                self.model.setup.random.iter().zip(self.revealing_draws.iter())
            {
                values.to_mut()[*param] = *draw;
            }
        }
        values
    }

    /// The periods of its equations in time and in space.
    pub fn periods(&self) -> Periods<'_> {
        Periods { model: self.model, values: self.values_with_features(), patches: self.patches() }
    }

    /// Whether and how its species move.
    pub fn mobility(&self) -> Mobility<'_> {
        Mobility { model: self.model, movements: &self.movements, values: &self.values }
    }

    /// What its edges do to single species.
    pub fn edges(&self) -> Edges<'_> {
        let (domain, until) = (self.domain, self.until);
        Edges {
            model: self.model,
            domain,
            values: &self.values,
            until,
            mobility: self.mobility(),
            periods: self.periods(),
        }
    }

    /// Its initial condition.
    pub fn initial(&self) -> InitialFormulas<'_> {
        InitialFormulas {
            model: self.model,
            settings: &self.settings,
            values: &self.values,
            seed: self.seed(),
        }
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
