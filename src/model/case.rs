//! A model with values for its parameters, all of them checked.

use std::sync::Arc;

use super::features::Schedule;
use super::movement::Movement;
use super::patches::Landscape;
use super::{Clock, Domain, Model};
use crate::diagnostic::Halt;
use crate::experiment::{Boundary, Formula, Initial, KernelSpec, Settings, limits};
use crate::expr::{Uses, Var};
use crate::numerics::chance::Law;
use crate::numerics::scatter;
use crate::source::Problem;

#[derive(Clone)]
pub struct Case<'a> {
    /// The homogenized model, if the settings ask for it.
    pub model: &'a Model,
    pub written: &'a Model,
    pub settings: Settings,
    /// What tapes read: the parameters, and after them what patches add.
    pub values: Vec<f64>,
    pub domain: Option<Domain>,
    pub until: Option<f64>,
    /// The file's patches, also when the model is homogenized.
    pub landscape: Option<Landscape>,
    /// Of each state variable while the flow lasts; empty without a flow in space.
    pub movements: Vec<Movement>,
    /// Of the random numbers that are still to be drawn. Until then, `values` has their medians.
    pub laws: Arc<[Law]>,
}

impl<'a> Case<'a> {
    pub fn new(written: &'a Model, settings: Settings) -> Result<Self, Problem> {
        let mut values = settings.params.values().to_vec();
        let landscape = Landscape::new(&written.setup, &settings.params, &mut values)?;
        let model =
            written.homogenized.as_deref().filter(|_| settings.homogenized).unwrap_or(written);
        let until = settings.until.as_ref().map(|until| match model.clock() {
            Clock::Steps => {
                until.count(&values, "until", 1, limits::STEPS).map(|steps| steps as f64)
            }
            Clock::Flow => {
                let must = format!("positive, and at most the limit of {}", limits::STEPS);
                until.checked(&values, "until", &must, |t| t > 0.0 && t <= limits::STEPS as f64)
            }
        });
        let mut case = Self {
            model,
            written,
            until: until.transpose()?,
            domain: domain(model, &values, settings.finer)?,
            settings,
            values,
            landscape,
            movements: Vec::new(),
            laws: Default::default(),
        };
        case.take_laws()?;
        case.take_coefficients()?;
        case.check_periods()?;
        if let Some(individuals) = &model.setup.individuals {
            individuals
                .cell
                .iter()
                .try_for_each(|own| own.positive(&case.values, "cell").map(drop))?;
            individuals.draws.iter().try_for_each(|draw| draw.check_constants(&case.values))?;
        }
        Ok(case)
    }

    /// From `values`.
    pub fn take_laws(&mut self) -> Result<(), Problem> {
        let random = &self.model.setup.random;
        if !random.is_empty() {
            self.laws =
                random.iter().map(|own| own.1.law(&self.values)).collect::<Result<_, _>>()?;
        }
        for ((param, _), law) in random.iter().zip(self.laws.iter()) {
            self.values[*param] = law.quantile(0.5);
        }
        Ok(())
    }

    /// Checks those of seasons, kernels and movement under `values`, and sets `movements`.
    pub fn take_coefficients(&mut self) -> Result<(), Problem> {
        let setup = &self.model.setup;
        check_coefficients(self.model, &self.values)?;
        self.movements = match self.patches() {
            Some(landscape) => landscape.species.clone(),
            None => (setup.dynamics.fluxes().iter().zip(&setup.states))
                .map(|(flux, name)| Movement::uniform(flux, name, &self.values))
                .collect::<Result<_, _>>()?,
        };
        Ok(())
    }

    pub fn with_settings(&self, settings: Settings) -> Result<Self, Problem> {
        Self::new(self.written, settings)
    }

    /// The same case with these parameters fixed at these values. Their dependents follow.
    pub fn with(&self, values: &[(usize, f64)]) -> Result<Self, Problem> {
        self.with_settings(self.settings.with_values(values)?)
    }

    /// On the shape e^(−sx), with these further values. See `Model::tilted`.
    pub fn tilted(&self, more: impl Iterator<Item = f64>) -> Self {
        let ((model, first), mut values) = (self.model.tilted(), self.values.clone());
        values.resize(first, 0.0);
        values.extend(more);
        Self { model, values, domain: None, movements: Vec::new(), ..self.clone() }
    }

    /// The patches that the equations see.
    pub fn patches(&self) -> Option<&Landscape> {
        self.landscape.as_ref().filter(|_| self.model.setup.has_patches())
    }

    /// How long the flow lasts for each unit of the clock.
    pub fn season(&self) -> f64 {
        let season = self.model.stages.iter().find_map(|stage| stage.season());
        season.map_or(1.0, |season| season.length.tape.value(&self.values, &[]))
    }

    /// The stops in time of a flow without end.
    pub fn schedule(&self) -> Option<Schedule> {
        let axis = self.model.forcing.as_ref().filter(|_| self.model.clock() == Clock::Flow)?;
        Some(Schedule::new(axis, &self.values))
    }

    /// The width of the cells that individuals live in, if there are any in space.
    pub fn cell(&self) -> Option<f64> {
        Some(self.model.setup.individuals.as_ref()?.cell.as_ref()?.tape.value(&self.values, &[]))
    }

    pub fn drifts(&self) -> bool {
        let mut fluxes = self.model.setup.dynamics.fluxes().iter();
        self.movements.iter().any(|movement| movement.drift != [0.0; 2])
            || fluxes.any(|flux| !flux.drift.inputs.is_empty())
    }

    /// Whether anything diffuses or drifts.
    pub fn has_fluxes(&self) -> bool {
        self.drifts() || self.diffusion() > 0.0 || self.model.varying_fluxes().is_some()
    }

    /// Whether a uniform state sends as many to the left as to the right.
    pub fn is_at_ease(&self) -> bool {
        let is_carried = |own: &Movement| !own.varies && own.drift != [0.0; 2];
        !self.movements.iter().any(is_carried)
            && self.model.varying_fluxes().is_none_or(|own| !own.carries_uniform_state)
            && self.model.called().all(|kernel| kernel.is_plainly_even())
    }

    /// The density at which the edge on this side holds a species, if it does.
    pub fn held(&self, species: usize, side: usize) -> Option<f64> {
        let own = self.domain?.edges[side] == Boundary::Fixed;
        let mut held = self.model.setup.space.as_ref().filter(|_| own)?.edges[side].held.iter();
        held.find(|own| own.0 == species).map(|own| own.1.tape.value(&self.values, &[]))
    }

    /// The larger of those on the two sides, or 0.
    pub fn inflow(&self, species: usize) -> f64 {
        let held = (0..2).filter_map(|side| self.held(species, side));
        held.fold(0.0, |most, own| if own.abs() > most.abs() { own } else { most })
    }

    /// Whether movement is plainly the same in both directions.
    pub fn moves_evenly(&self) -> bool {
        !self.drifts() && self.model.called().all(|kernel| kernel.is_plainly_even())
    }

    /// A warning, if the model has space and nothing moves in it.
    pub fn immobility(&self) -> Option<String> {
        let moves = self.model.has_kernels() || self.has_fluxes();
        let why = "nothing moves, so each place is on its own; give a species `diffusion` or `drift`, or call a kernel";
        (self.model.is_spatial() && !moves).then(|| why.into())
    }

    /// The largest diffusion coefficient.
    pub fn diffusion(&self) -> f64 {
        self.movements.iter().flat_map(|movement| movement.diffusion).fold(0.0, f64::max)
    }

    /// Refuses a fixed kernel whose density is negative or cannot be normalised.
    pub fn check_kernels(&self) -> Result<(), Problem> {
        let mut fixed = self.model.kernels.iter().filter(|kernel| kernel.is_constant());
        fixed.try_for_each(|kernel| kernel.at(&self.values, &[], [0.0; 2]).map(drop))
    }

    /// `Missing` if the equations depend on `t` or on random numbers, so that `what` does not exist.
    pub fn need_constant_in_time(&self, what: &str) -> Result<(), Halt> {
        match self.model.is_forced {
            true if self.is_random() => {
                Err(Halt::missing(format!("the years are random, so there is no {what}")))
            }
            true => Err(Halt::missing(format!("the equations depend on t, so there is no {what}"))),
            false => Ok(()),
        }
    }

    /// `Missing` if the equations depend on `x`, so that `what` does not exist.
    pub fn need_uniform_ground(&self, what: &str) -> Result<(), Halt> {
        match self.model.uses.any(Uses::PLACE) {
            true => Err(Halt::missing(format!("the equations depend on x, so there is no {what}"))),
            false => Ok(()),
        }
    }

    /// What a formula of `initial` reads for `input`, at a place or age with this number.
    pub fn initial_input(
        &self,
        state: usize,
        formula: &Formula,
        input: usize,
        at: f64,
        cell: u64,
    ) -> f64 {
        match formula.inputs[input] {
            // Numbered by its rank, so that edits elsewhere in the file leave the noise as it was.
            Var::Noise(_) => {
                let rank = formula.inputs[..input]
                    .iter()
                    .filter(|var| matches!(var, Var::Noise(_)))
                    .count();
                2.0 * scatter(&[self.seed(), state as u64, rank as u64, cell]) - 1.0
            }
            _ => at,
        }
    }

    /// The start of a state variable at one place or age; 0.1 if the file gives none.
    pub fn initial_at(&self, state: usize, at: f64, cell: u64) -> Result<f64, Problem> {
        let formula = match &self.settings.initial[state] {
            Initial::Default => return Ok(0.1),
            Initial::Uniform(value) => return Ok(*value),
            Initial::Given(formula) => formula,
        };
        let inputs: Vec<f64> = (0..formula.inputs.len())
            .map(|i| self.initial_input(state, formula, i, at, cell))
            .collect();
        let value = formula.tape.value(&self.values, &inputs);
        let message = || {
            format!(
                "the start of `{}` is {value}, not a finite number",
                self.model.setup.states[state]
            )
        };
        let help = "look for a division by zero, or a root or logarithm of a negative number";
        if value.is_finite() { Ok(value) } else { Err(Problem::new(formula.span, message(), help)) }
    }
}

/// A second look on `finer` grids doubles the file's `points`.
fn domain(model: &Model, values: &[f64], finer: usize) -> Result<Option<Domain>, Problem> {
    let Some(space) = &model.setup.space else { return Ok(None) };
    let (is_radial, mut edges) =
        (model.setup.is_radial, space.edges.each_ref().map(|edge| edge.kind));
    let must = "zero or positive, since it is a distance from the centre";
    let from = space.from.checked(values, "from", must, |from| from >= 0.0 || !is_radial)?;
    if is_radial && from == 0.0 {
        if let Some(span) = space.edges[0].own_span.filter(|_| edges[0] != Boundary::Reflecting) {
            let help = "give `from` an inner radius, or leave this out";
            return Err(Problem::new(span, "the centre of a disc is no edge", help));
        }
        edges[0] = Boundary::Reflecting;
    }
    for (species, density) in space.edges.iter().flat_map(|edge| &edge.held) {
        let what = format_args!("the density at which `{}` is held", model.species()[*species]);
        density.described(values, what, "zero or positive", |u| {
            u >= 0.0 || model.setup.signed[*species]
        })?;
    }
    let wide_enough = |to: f64| (to - from).is_normal() && to - from > 1e-9 * from.abs();
    let to = space.to.checked(values, "to", "greater than `from`", wide_enough)?;
    let most = limits::CELLS / model.species().len();
    let points =
        space.points.as_ref().map(|points| points.count(values, "points", 4, most)).transpose()?;
    let points = points.map(|points| (points << finer.min(1)).min(most));
    Ok(Some(Domain { from, to, points, edges, is_radial }))
}

fn check_coefficients(model: &Model, values: &[f64]) -> Result<(), Problem> {
    for season in model.stages.iter().filter_map(|stage| stage.season()) {
        season.length.positive(values, "season")?;
    }
    let fields = model.kernels.iter().flat_map(|kernel| &kernel.spec.fields);
    for (name, field) in fields.filter(|(_, field)| field.inputs.is_empty()) {
        field.checked(values, name, "positive", |value| {
            value > 0.0 || KernelSpec::is_signed(name)
        })?;
    }
    Ok(())
}
