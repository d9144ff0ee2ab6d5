//! One stage of a model, with its parameters bound, as an operator on states on a grid.
//!
//! A stage is a map u ↦ g(u), a flow over a season of fixed length, or a flow without end.

use std::sync::Arc;

use super::season_steps::{begin_season, take_season};
use super::semidiscrete::SemiDiscreteSystem;
use super::stepper::Stepper;
use super::{StepSelection, SteppingOptions, Transport};
use crate::diagnostic::line::LineDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::line::convolution::{ConvolutionMode, ConvolutionOperator};
use crate::discretize::line::evaluator::{Evaluator, LowDensityGuard};
use crate::discretize::line::grid::{Grid, GridState};
use crate::execution::simd::peak;
use crate::expr::Machine;
use crate::model::features::BreakpointSchedule;
use crate::model::pipeline::Pipeline;
use crate::model::slots::ParameterSlots;
use crate::model::{Case, Model, compiled};
use crate::numerics::ode::third_order::Forcing;

/// The time steps within one integration after which it counts as stuck.
const MOST_STEPS: usize = 1_000_000;
/// The width of the ramp that softens a threshold, in tolerances.
const RAMP_WIDTH: f64 = 2.0;
/// A species is negligible in the softened equations below this many tolerances of its typical density.
const NEGLIGIBLE_DENSITY: f64 = 1e-3;

/// A stage of the model that is ready to be applied on a grid.
pub struct StageOperator<'a> {
    /// What the stage does.
    action: Action<'a>,
    /// The number of state variables in its result.
    pub outputs: usize,
}

/// The three kinds of stage.
enum Action<'a> {
    /// One evaluation in every cell.
    Map(Evaluator<'a>),
    /// A flow from the time 0 to `length`, on the season's own clock.
    Season { stepper: Box<Stepper<'a>>, length: f64 },
    /// The flow of a model in continuous time.
    Flow(Box<Stepper<'a>>),
}

/// What one application of a stage has done besides computing the next state.
pub struct StageOutcome {
    /// The time that was reached, if the stage is a flow in continuous time.
    pub end: Option<f64>,
    /// The cost, in evaluations of a map or in explicit steps.
    pub cost: f64,
}

/// The equations of a stage in the form that the options ask for, with what their evaluators need.
struct Binding<'c, 'a> {
    case: &'c Case<'a>,
    /// The position of the stage in the cycle.
    index: usize,
    stage: &'a compiled::CompiledStage,
    options: &'c SteppingOptions,
    /// The softened equations if those are wanted, and otherwise the plain ones.
    equations: &'a compiled::GridEquations,
    /// The model's stochastic map, if individuals are drawn. It takes the place of the last stage.
    drawn_values: Option<&'a Pipeline>,
    /// The treatment of densities at and below zero.
    guard: LowDensityGuard,
    /// The density below which each species is negligible in the softened equations.
    negligible: Vec<f64>,
    /// The parameters, with those of the softened equations.
    params: Vec<f64>,
}

impl<'c, 'a> Binding<'c, 'a> {
    fn new(case: &'c Case<'a>, index: usize, options: &'c SteppingOptions) -> Self {
        let stage = &case.model.stages[index];
        let drawn = case.model.stochastic_stage.as_ref().filter(|_| options.draws_individuals);
        let equations = match &stage.softened {
            Some(softened) if options.softens_thresholds => softened,
            _ => &stage.on_grid,
        };
        let negligible = negligible_densities(case, options);
        Self {
            case,
            index,
            stage,
            options,
            equations,
            drawn_values: drawn.map(|drawn| &drawn.values),
            guard: probe_low_densities(case, stage, options),
            params: softened_params(case, options, &negligible),
            negligible,
        }
    }

    /// Binds the parameters to one of the stage's pipelines.
    fn evaluator(&self, pipeline: &'a Pipeline) -> Evaluator<'a> {
        let mut evaluator =
            Evaluator::of_equations(pipeline, &self.case.model.kernels, &self.params);
        evaluator.guard = self.guard.clone();
        evaluator.set_convolution_mode(match self.drawn_values {
            Some(_) => ConvolutionMode::Individuals,
            None => ConvolutionMode::Densities,
        });
        evaluator
    }

    /// The system of a stage that is a flow.
    fn flow(&self, grid: &Arc<Grid>) -> SemiDiscreteSystem<'a> {
        let features = self.stage.time_features.as_ref();
        let schedule = features.map(|axis| BreakpointSchedule::new(axis, &self.case.values));
        let bind = |pipeline| self.evaluator(pipeline);
        SemiDiscreteSystem::new(
            self.case,
            self.index,
            grid,
            self.equations,
            schedule,
            self.options,
            bind,
        )
    }
}

/// The system of a model in continuous time, whose only stage is its flow.
pub fn bind_flow<'a>(
    case: &Case<'a>,
    grid: &Arc<Grid>,
    options: &SteppingOptions,
) -> SemiDiscreteSystem<'a> {
    Binding::new(case, Model::ENDLESS_FLOW, options).flow(grid)
}

impl<'a> StageOperator<'a> {
    /// Binds the parameters of a `case` to every stage of its model.
    pub fn bind_all(case: &Case<'a>, grid: &Arc<Grid>, options: &SteppingOptions) -> Vec<Self> {
        (0..case.model.stages.len()).map(|index| Self::bind(case, index, grid, options)).collect()
    }

    fn bind(case: &Case<'a>, index: usize, grid: &Arc<Grid>, options: &SteppingOptions) -> Self {
        let binding = Binding::new(case, index, options);
        let stage = binding.stage;
        if stage.is_map() {
            let pipeline = match binding.drawn_values {
                Some(drawn_values) if index + 1 == case.model.stages.len() => drawn_values,
                _ => &binding.equations.values,
            };
            let action = Action::Map(binding.evaluator(pipeline));
            return Self { action, outputs: stage.outputs };
        }

        let forcing = if stage.uses_time { Forcing::Forced } else { Forcing::Autonomous };
        let mut stepper = Box::new(Stepper::new(case, index, binding.flow(grid), forcing, options));
        let Binding { guard, negligible, .. } = binding;
        let scales = stepper.norm.species.iter_mut();
        for ((scale, &negligible), &dies_out) in scales.zip(&negligible).zip(&guard.dies_out) {
            scale.dies_out = dies_out && options.softens_thresholds;
            scale.absolute_floor = if scale.dies_out { negligible } else { guard.error_floor() };
        }
        stepper.restart(grid);
        let action = match stage.season() {
            Some(_) => Action::Season { stepper, length: stage.duration(&case.values) },
            None => Action::Flow(stepper),
        };
        Self { action, outputs: stage.outputs }
    }

    /// The time stepper, unless the stage is a map.
    pub fn stepper(&mut self) -> Option<&mut Stepper<'a>> {
        match &mut self.action {
            Action::Map(_) => None,
            Action::Season { stepper, .. } | Action::Flow(stepper) => Some(stepper),
        }
    }

    /// The convolution operators of the equations, and then those of the fluxes' coefficients.
    pub fn convolutions(&self) -> impl Iterator<Item = &ConvolutionOperator<'a>> {
        let (evaluator, transport) = match &self.action {
            Action::Map(evaluator) => (evaluator, None),
            Action::Season { stepper, .. } | Action::Flow(stepper) => {
                (&stepper.system.reactions, Some(&stepper.system.transport))
            }
        };
        let in_fluxes = transport.map(Transport::convolutions);
        evaluator.convolutions().chain(in_fluxes.into_iter().flatten())
    }

    /// From now on the densities of these `species` are e^(−sx) times their profiles on the grid.
    pub fn set_exponential_weight(&mut self, species: &[usize], s: f64) {
        let mode = if s == 0.0 {
            ConvolutionMode::Densities
        } else {
            ConvolutionMode::ExponentiallyWeighted(s)
        };
        match &mut self.action {
            Action::Map(evaluator) => evaluator.set_convolution_mode(mode),
            Action::Season { stepper, .. } | Action::Flow(stepper) => {
                stepper.system.reactions.set_convolution_mode(mode);
                stepper.system.transport.set_exponential_weight(species, s);
            }
        }
    }

    /// Applies the stage to the state `u` at the time `t`, and writes the result into `out`. Only a
    /// flow in continuous time reads the `limit`, which it does not pass.
    pub fn apply(
        &mut self,
        grid: &Arc<Grid>,
        [t, limit]: [f64; 2],
        u: &[f64],
        steps: &mut StepSelection,
        out: &mut [f64],
    ) -> Result<StageOutcome, Halt> {
        match &mut self.action {
            Action::Map(evaluator) => {
                evaluator.fill(GridState { grid, t, u }, out)?;
                Ok(StageOutcome { end: None, cost: 1.0 })
            }
            Action::Season { stepper, length } => {
                stepper.restart(grid);
                integrate_season(stepper, *length, u, steps, out)
                    .map_err(|halt| in_season(halt, t))?;
                Ok(StageOutcome { end: None, cost: std::mem::take(&mut stepper.cost) })
            }
            Action::Flow(stepper) => {
                let end = if matches!(steps, StepSelection::Adaptive) {
                    stepper.step(t, limit, u, out)?
                } else {
                    stepper.restart(grid);
                    integrate(stepper, [t, limit], u, steps, out)?;
                    limit
                };
                Ok(StageOutcome { end: Some(end), cost: std::mem::take(&mut stepper.cost) })
            }
        }
    }
}

/// Finds out how the equations of a stage behave at and below zero density.
fn probe_low_densities(
    case: &Case,
    stage: &compiled::CompiledStage,
    options: &SteppingOptions,
) -> LowDensityGuard {
    let (_, typical_x) = &options.typical;
    let typical_state = options.typical_densities(stage.inputs);
    // Like those on the grid, a machine with several lanes does not mend underflow.
    let mut machine = Machine::<2>::new(&stage.values, &case.values);
    LowDensityGuard::probe(&typical_state, case.model.has_flow(), |state| {
        // The state is followed by the time, the position and the patch type.
        let inputs = [state, &[0.0, *typical_x, 0.0]].concat();
        machine.run(|input, register| register.fill(inputs[input]));
        (0..stage.outputs).map(|output| machine.output(output)[0]).collect()
    })
}

/// The density below which each species is negligible in the softened equations. A species with no
/// typical density of its own goes by the largest of the others, or else by 1.
fn negligible_densities(case: &Case, options: &SteppingOptions) -> Vec<f64> {
    let (typical_densities, _) = &options.typical;
    let largest = peak(typical_densities);
    let fallback = if largest > 0.0 { largest } else { 1.0 };
    let mut negligible = Vec::new();
    for species in 0..case.model.setup.states.len() {
        let typical = typical_densities.get(species).map_or(0.0, |density| density.abs());
        let size = if typical > 0.0 { typical } else { fallback };
        negligible.push(NEGLIGIBLE_DENSITY * options.tolerance * size);
    }
    negligible
}

/// The parameters of a case, followed by those that only softened equations read: the width of the
/// ramps, and the `negligible` density of each species.
fn softened_params(case: &Case, options: &SteppingOptions, negligible: &[f64]) -> Vec<f64> {
    let mut params = case.values.clone();
    params.resize(ParameterSlots::new(&case.model.setup).padded_len(), 0.0);
    params.push(RAMP_WIDTH * options.tolerance);
    params.extend_from_slice(negligible);
    params
}

/// Adds the number of the season to a failure within it.
fn in_season(halt: Halt, season: f64) -> Halt {
    match halt {
        Halt::Failed(cause) => {
            Halt::failed(Diagnostic::InSeason { season, cause: Box::new(cause) })
        }
        Halt::Missing(_) | Halt::Refused(_) => halt,
    }
}

/// Integrates over a season of this `length`. Prescribed steps are taken off the front of their list.
/// The length may differ from year to year, so they are stretched to fill it.
fn integrate_season(
    stepper: &mut Stepper,
    length: f64,
    initial: &[f64],
    steps: &mut StepSelection,
    out: &mut [f64],
) -> Result<(), Halt> {
    match steps {
        StepSelection::Adaptive => {}
        StepSelection::Recorded(ends) => begin_season(ends),
        StepSelection::Prescribed(remaining) => {
            let ends = take_season(remaining);
            let last_end = ends.last().unwrap_or(&length);
            let stretched: Vec<f64> = ends.iter().map(|end| length * (end / last_end)).collect();
            let steps = &mut StepSelection::Prescribed(&stretched);
            return integrate(stepper, [0.0, length], initial, steps, out);
        }
    }
    integrate(stepper, [0.0, length], initial, steps, out)
}

/// Integrates over an interval of time, and writes the final state into `out`. State variables that
/// the `initial` condition lacks start at 0.
fn integrate(
    stepper: &mut Stepper,
    [from, to]: [f64; 2],
    initial: &[f64],
    steps: &mut StepSelection,
    out: &mut [f64],
) -> Result<(), Halt> {
    let mut t = from;
    let mut u = initial.to_vec();
    u.resize(out.len(), 0.0);
    let mut next = vec![0.0; out.len()];
    for _ in 0..MOST_STEPS {
        t = match steps {
            StepSelection::Adaptive => stepper.step(t, to, &u, &mut next)?,
            StepSelection::Recorded(ends) => {
                let end = stepper.step(t, to, &u, &mut next)?;
                ends.push(end);
                end
            }
            StepSelection::Prescribed(ends) => {
                let end = *ends.split_off_first().unwrap_or(&to);
                stepper.fixed_step(t, end - t, &u, &mut next)?;
                end
            }
        };
        std::mem::swap(&mut u, &mut next);
        if t == to {
            out.copy_from_slice(&u);
            return Ok(());
        }
    }
    Err(Halt::failed(LineDiagnostic::TooManySteps { t, limit: MOST_STEPS }))
}
