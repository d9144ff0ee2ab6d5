//! Advances a state on a grid through all the stages of a model.
//!
//! For a model in discrete time with the stages S₁ to Sₙ, each a map or the flow over a season,
//!
//! ```text
//! u(t + 1) = Sₙ(… S₂(S₁(u(t))))
//! ```
//!
//! A model in continuous time has a single flow, which advances by one time step or to a given time.

use std::mem::{replace, swap};
use std::sync::Arc;

use super::stage::StageOperator;
use super::stepper::Stepper;
use super::{StepSelection, SteppingOptions};
use crate::diagnostic::Halt;
use crate::discretize::line::convolution::{ConvolutionMode, ConvolutionOperator};
use crate::discretize::line::evaluator::Evaluator;
use crate::discretize::line::grid::{Grid, GridState};
use crate::execution::simd::{all_finite_and_nonnegative, peak};
use crate::model::Case;

/// What a pass over a grid costs before its first cell, in cells.
const PASS_OVERHEAD: f64 = 100.0;
/// In a random environment, the stages of so many years are kept in case the same conditions recur.
const CACHED_YEARS: usize = 16;
/// Before individuals are drawn, a negative density is set to 0 if it is above −(this × tolerance × peak).
/// The time steps may undershoot by so much.
const UNDERSHOOT_BEFORE_DRAWS: f64 = 10.0;

/// The stages of a model, bound to the parameters of one year.
struct Year<'a> {
    /// The random numbers that gave those parameters. There are none in a constant environment.
    environment: Vec<f64>,
    /// The stages, in the order in which they are applied.
    stages: Vec<StageOperator<'a>>,
}

/// The operator that takes a state on a grid from one time to the next.
pub struct GridPropagator<'a> {
    /// The model and its parameters.
    case: Case<'a>,
    /// The caller's choices for the time steps.
    options: SteppingOptions,
    /// The grid on which the state lies.
    grid: Arc<Grid>,
    /// The stages that are in use.
    year: Year<'a>,
    /// The stages of some earlier years, in a random environment.
    cached_years: Vec<Year<'a>>,
    /// The species whose profiles have the exponential weight e^(−sx).
    weighted_species: Vec<usize>,
    /// The s of that weight, which is 0 if there is none.
    decay_rate: f64,
    /// The state between two stages.
    intermediate: Vec<f64>,
    /// Room for the next such state.
    spare: Vec<f64>,
    /// The work so far: cells times state variables times evaluations, weighted by the method's cost.
    pub work: f64,
    /// How many cells each cell of the grid counts as in the `work`. It is above 1 where one cell stands
    /// for a uniform wake, so that this shortcut does not change how far a budget of work reaches.
    pub work_per_cell: f64,
}

impl<'a> GridPropagator<'a> {
    /// Binds the stages of a `case` for states on this grid.
    pub fn new(case: &Case<'a>, grid: &Arc<Grid>, options: SteppingOptions) -> Self {
        Self {
            year: Year {
                environment: Vec::new(),
                stages: StageOperator::bind_all(case, grid, &options),
            },
            case: case.clone(),
            options,
            grid: Arc::clone(grid),
            cached_years: Vec::new(),
            weighted_species: Vec::new(),
            decay_rate: 0.0,
            intermediate: Vec::new(),
            spare: Vec::new(),
            work: 0.0,
            work_per_cell: 1.0,
        }
    }

    /// From now on the densities of these rare `species` are e^(−sx) times their profiles on the
    /// grid. The grid must be periodic.
    pub fn set_exponential_weight(&mut self, species: &[usize], s: f64) {
        self.weighted_species = species.to_vec();
        self.decay_rate = s;
        self.cached_years.clear();
        self.pass_weight_to_stages();
    }

    fn pass_weight_to_stages(&mut self) {
        for stage in &mut self.year.stages {
            stage.set_exponential_weight(&self.weighted_species, self.decay_rate);
        }
    }

    /// The time steppers of the stages that are flows.
    pub fn steppers(&mut self) -> impl Iterator<Item = &mut Stepper<'a>> {
        self.year.stages.iter_mut().filter_map(StageOperator::stepper)
    }

    /// The convolution operators of all stages, one for each call of a kernel.
    pub fn convolutions(&self) -> impl Iterator<Item = &ConvolutionOperator<'a>> {
        self.year.stages.iter().flat_map(StageOperator::convolutions)
    }

    /// Prepares for a next state that lies on this grid. The cached years need nothing, since every season
    /// restarts its stepper on the grid of the moment.
    pub fn regrid(&mut self, grid: &Arc<Grid>) {
        self.grid = Arc::clone(grid);
        for stepper in self.steppers() {
            stepper.restart(grid);
        }
    }

    /// Advances the state `u` from the time `t` into `next`, and returns the new time. That is
    /// t + 1 in discrete time. In continuous time the `steps` lead towards the `limit`.
    pub fn advance(
        &mut self,
        (t, limit): (f64, f64),
        u: &[f64],
        mut steps: StepSelection,
        next: &mut [f64],
    ) -> Result<f64, Halt> {
        if self.case.is_random() {
            self.enter_year(t)?;
        }
        let last = self.year.stages.len() - 1;
        let mut end = t + 1.0;
        for (index, stage) in self.year.stages.iter_mut().enumerate() {
            let unknowns = stage.outputs * self.grid.len();
            let input = if index == 0 { u } else { &self.intermediate[..] };
            let output = if index == last {
                &mut *next
            } else {
                self.spare.resize(unknowns, 0.0);
                &mut self.spare[..]
            };
            let outcome = stage.apply(&self.grid, [t, limit], input, &mut steps, output)?;
            end = outcome.end.unwrap_or(end);

            let kernel_cost =
                stage.convolutions().map(ConvolutionOperator::cost).fold(1.0, f64::max);
            let pass_cost = self.work_per_cell * unknowns as f64 + PASS_OVERHEAD;
            self.work += outcome.cost * kernel_cost * pass_cost;

            if index < last {
                swap(&mut self.intermediate, &mut self.spare);
                if self.options.draws_individuals {
                    clear_undershoots(&mut self.intermediate, self.options.tolerance);
                }
            }
        }
        if self.options.draws_individuals && !all_finite_and_nonnegative(next) {
            let last_input = if last == 0 { u } else { &self.intermediate };
            self.check_individual_draws(GridState { grid: &self.grid, t, u: last_input }, next)?;
        }
        Ok(end)
    }

    /// Switches to the stages that have the random parameters of the year `t`.
    fn enter_year(&mut self, t: f64) -> Result<(), Halt> {
        let draws = self.case.draws(t);
        if draws == self.year.environment {
            return Ok(());
        }
        let cached = self.cached_years.iter().position(|year| year.environment == draws);
        let stages = match cached {
            Some(index) => self.cached_years.swap_remove(index).stages,
            None => {
                StageOperator::bind_all(&self.case.with_draws(&draws)?, &self.grid, &self.options)
            }
        };
        let previous = replace(&mut self.year, Year { environment: draws, stages });
        if self.cached_years.len() < CACHED_YEARS {
            self.cached_years.push(previous);
        }
        if cached.is_none() && self.decay_rate != 0.0 {
            self.pass_weight_to_stages();
        }
        Ok(())
    }

    /// If `next` holds a NaN, looks for a draw of individuals with impossible arguments, such as a
    /// negative mean, and refuses it. The last stage computed `next` from `input`.
    #[cold]
    fn check_individual_draws(&self, input: GridState, next: &[f64]) -> Result<(), Halt> {
        let model = self.case.model;
        let Some(first_nan) = next.iter().position(|value| value.is_nan()) else { return Ok(()) };
        let (Some(drawn), Some(individuals)) = (&model.stochastic_stage, &model.setup.individuals)
        else {
            return Ok(());
        };
        let params = self.case.in_step(input.t)?.values;
        let mut evaluator = Evaluator::new(&drawn.arguments, &model.kernels, &params);
        evaluator.set_convolution_mode(ConvolutionMode::Individuals);
        // Each draw has two arguments, and each argument a value in every cell.
        let cells = input.grid.len();
        let mut arguments = vec![0.0; 2 * individuals.draws.len() * cells];
        evaluator.fill(input, &mut arguments)?;
        // A kernel carries the fault to other cells, so the first NaN need not be at its source.
        for cell in std::iter::once(first_nan % cells).chain(0..cells) {
            let place = [input.grid.centres[cell]];
            individuals.check(|argument| arguments[argument * cells + cell], input.t, &place)?;
        }
        Ok(())
    }
}

/// Sets to 0 the slightly negative densities that time steps may leave, from which no individuals
/// could be drawn.
fn clear_undershoots(state: &mut [f64], tolerance: f64) {
    let deepest = UNDERSHOOT_BEFORE_DRAWS * tolerance * peak(state);
    for density in state {
        if (-deepest..0.0).contains(density) {
            *density = 0.0;
        }
    }
}
