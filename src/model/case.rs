//! A model with values for its parameters, all of them checked.

use super::{Clock, Halt, Landscape, Model};
use crate::experiment::{Boundary, Family, Formula, Initial, Settings, limits};
use crate::expr::{Uses, Var};
use crate::numerics::scatter;
use crate::source::Problem;

/// The file's `space`.
#[derive(Clone, Copy, Debug)]
pub struct Domain {
    pub from: f64,
    pub to: f64,
    pub points: Option<usize>,
    pub edges: Boundary,
}

#[derive(Clone)]
pub struct Case<'a> {
    /// The homogenized model, if the settings ask for it.
    pub model: &'a Model,
    written: &'a Model,
    pub settings: Settings,
    /// What tapes read: the parameters, and after them what patches add.
    pub values: Vec<f64>,
    pub domain: Option<Domain>,
    pub until: Option<f64>,
    /// The file's patches, also when the model is homogenized.
    pub landscape: Option<Landscape>,
    seed: u64,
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
            Clock::Flow => until.positive(&values, "until"),
        });
        let seed = model.setup.seed.finite(&values, "seed")?.to_bits();
        let domain = domain(model, &values)?;
        check_coefficients(model, &values)?;
        Ok(Self {
            model,
            written,
            until: until.transpose()?,
            settings,
            values,
            domain,
            landscape,
            seed,
        })
    }

    pub fn with_settings(&self, settings: Settings) -> Result<Self, Problem> {
        Self::new(self.written, settings)
    }

    /// The same case with these parameters fixed at these values. Their dependents follow.
    pub fn with(&self, values: &[(usize, f64)]) -> Result<Self, Problem> {
        self.with_settings(self.settings.with_values(values)?)
    }

    /// The patches that the equations see.
    pub fn patches(&self) -> Option<&Landscape> {
        self.landscape.as_ref().filter(|_| self.model.setup.has_patches())
    }

    /// `Missing` if the equations depend on `t`, so that `what` does not exist.
    pub fn need_constant_in_time(&self, what: &str) -> Result<(), Halt> {
        match self.model.mixed.depends_on_time() {
            true => Err(Halt::Missing(format!("the equations depend on t, so there is no {what}"))),
            false => Ok(()),
        }
    }

    /// `Missing` if the equations depend on `x`, so that `what` does not exist.
    pub fn need_uniform_ground(&self, what: &str) -> Result<(), Halt> {
        match self.model.uses.any(Uses::PLACE) {
            true => Err(Halt::Missing(format!("the equations depend on x, so there is no {what}"))),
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
                2.0 * scatter(&[self.seed, state as u64, rank as u64, cell]) - 1.0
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

fn domain(model: &Model, values: &[f64]) -> Result<Option<Domain>, Problem> {
    let Some(space) = &model.setup.space else { return Ok(None) };
    let from = space.from.finite(values, "from")?;
    let wide_enough = |to: f64| (to - from).is_normal() && to - from > 1e-9 * from.abs();
    let to = space.to.checked(values, "to", "greater than `from`", wide_enough)?;
    let most = limits::CELLS / model.species().len();
    let points =
        space.points.as_ref().map(|points| points.count(values, "points", 4, most)).transpose()?;
    Ok(Some(Domain { from, to, points, edges: space.edges }))
}

fn check_coefficients(model: &Model, values: &[f64]) -> Result<(), Problem> {
    match &model.setup.family {
        Family::SemiDiscrete { season, .. } => drop(season.positive(values, "season")?),
        Family::Integrodifference { kernels, .. } => {
            for (name, field) in kernels
                .iter()
                .flat_map(|kernel| &kernel.fields)
                .filter(|(_, field)| field.inputs.is_empty())
            {
                if *name == "shift" {
                    field.finite(values, name)?
                } else {
                    field.positive(values, name)?
                };
            }
        }
        Family::ReactionDiffusion { diffusion, drift, patches, .. } if patches.is_empty() => {
            for (species, name) in model.species().iter().enumerate() {
                super::patches::movement(&diffusion[species], &drift[species], name, values)?;
            }
        }
        _ => {}
    }
    Ok(())
}
