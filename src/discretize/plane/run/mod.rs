//! A simulation on one grid in the plane.
//!
//! `window` keeps the grid and its computed tiles around the population, and `remarks` tells how the run went.

mod remarks;
mod window;

pub use remarks::WORK_OF_PRODUCT;

use super::dispersal::{Accuracy, Setback};
use super::evaluator::{Evaluator, State};
use super::flow::{Ground, Stepper};
use super::grid::{Grid, Tiles};
use super::layout::PlaneLayout;
use super::reduction::value_at;
use super::start::Start;
use crate::diagnostic::line::Symptom;
use crate::diagnostic::plane::PlaneDiagnostic;
use crate::diagnostic::simulation::SimulationDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::execution::simd::sum;
use crate::model::Case;
use crate::model::features::BreakpointSchedule;
use crate::numerics::flush;
use crate::numerics::system::Clock;

/// The number of time steps after which a flow counts as stuck.
const MOST_STEPS: usize = 5_000_000;
/// A NaN that follows a density beyond this is put down to overflow, and not to the formula.
const HUGE: f64 = 1e100;

/// What advances the state through one stage.
enum Advance<'a> {
    Map(Box<Evaluator<'a>>),
    Flow(Box<Stepper<'a>>),
}

/// A run on one level of refinement.
pub struct PlaneRun<'a> {
    pub layout: &'a PlaneLayout<'a>,
    pub level: usize,
    pub grid: Grid,
    /// The time, or for a map the generation.
    pub t: f64,
    /// The number of steps taken.
    pub steps: usize,
    /// The density of each species in each cell. Within a season, its totals follow.
    pub u: Vec<Vec<f64>>,
    /// The tiles that are computed. All densities are 0 beyond them.
    pub tiles: Tiles,
    /// The case of the present step, in which nothing is left to draw.
    case: Case<'a>,
    stages: Vec<Advance<'a>>,
    /// Room for the result of a map.
    next: Vec<Vec<f64>>,
    /// The breakpoints of a flow without end.
    schedule: Option<BreakpointSchedule>,
    /// The share of a peak below which tails may be cut at present.
    floor: f64,
    /// The time steps of all flows so far, and the evaluations of one variable of a map in one cell.
    time_steps: usize,
    map_evaluations: f64,
    /// A warning for each species that has been negative, with that species.
    negatives: Vec<(usize, PlaneDiagnostic)>,
    /// Whether the latest step has failed.
    has_failed: bool,
}

impl<'a> PlaneRun<'a> {
    /// The run at t = 0.
    pub fn new(layout: &'a PlaneLayout<'a>, level: usize) -> Result<Self, Halt> {
        let (case, equations, grid) = (&layout.case, layout.equations, layout.grid(level)?);
        let on_grid = |(species, features): (usize, &Vec<_>)| {
            Start::new(case, species, layout.survey.stretches).on(&grid, features)
        };
        let u = layout.survey.starts.iter().enumerate().map(on_grid).collect::<Result<_, _>>()?;
        let mut stages = Vec::new();
        for (index, (stage, compiled)) in
            equations.stages.iter().zip(&case.model.stages).enumerate()
        {
            let is_drawn = layout.draws_individuals && index + 1 == equations.stages.len();
            let drawn = equations.drawn.as_ref().filter(|_| is_drawn).map(|[drawn, _]| drawn);
            stages.push(match compiled.is_map() {
                true => {
                    Advance::Map(Box::new(Evaluator::new(drawn.unwrap_or(&stage.values), case)))
                }
                false => Advance::Flow(Box::new(Stepper::new(
                    case,
                    stage,
                    layout.tolerance(level),
                    layout.survey.flow_time,
                ))),
            });
        }
        let mut run = Self {
            layout,
            level,
            tiles: Tiles::uniform(&grid.lattice, false),
            grid,
            t: 0.0,
            steps: 0,
            u,
            case: case.clone(),
            stages,
            next: Vec::new(),
            schedule: case.breakpoint_schedule(),
            floor: 0.0,
            time_steps: 0,
            map_evaluations: 0.0,
            negatives: Vec::new(),
            has_failed: false,
        };
        run.note_negatives(None);
        Ok(run)
    }

    /// The present state.
    pub fn state(&self) -> State<'_> {
        State { grid: &self.grid, t: self.t, u: &self.u }
    }

    /// How exactly kernels are applied at present.
    pub fn accuracy(&self) -> Accuracy {
        self.layout.accuracy(self.level, self.floor)
    }

    /// The sum of these `species` at a `place`, which is NaN outside the habitat.
    pub fn density_at(&self, species: &[usize], place: [f64; 2]) -> f64 {
        species
            .iter()
            .map(|&species| value_at(&self.grid, &self.u[species], place).unwrap_or(f64::NAN))
            .sum()
    }

    /// The sum of these `species` in each cell.
    pub fn total_of(&self, species: &[usize]) -> Vec<f64> {
        let mut total = self.u[species[0]].clone();
        for &added in &species[1..] {
            total.iter_mut().zip(&self.u[added]).for_each(|(sum, density)| *sum += density);
        }
        total
    }

    /// Lets `change` rewrite the densities anywhere in the habitat.
    pub fn rewrite(&mut self, change: impl FnOnce(&Grid, &mut [Vec<f64>])) {
        change(&self.grid, &mut self.u);
        self.tiles = self.grid.land.clone();
        self.restart_flows();
    }

    fn restart_flows(&mut self) {
        for stage in &mut self.stages {
            if let Advance::Flow(stepper) = stage {
                stepper.restart();
            }
        }
    }

    /// Takes one cycle of the stages, or one time step of a flow that ends at the time `stop` at the latest.
    pub fn step(&mut self, stop: f64) -> Result<(), Halt> {
        self.has_failed = true;
        if self.layout.case.is_random() {
            self.case = self.layout.case.in_step(self.t)?;
            for stage in &mut self.stages {
                match stage {
                    Advance::Map(evaluator) => evaluator.set_case(&self.case),
                    Advance::Flow(stepper) => stepper.rates.set_case(&self.case),
                }
            }
        }
        if self.case.model.clock() == Clock::Flow {
            let limit =
                self.case.until.unwrap_or((2.0 * self.t).max(self.layout.survey.time)).min(stop);
            let mut schedule = self.schedule.take();
            let stepped = self.time_step(0, self.t, limit, schedule.as_mut());
            self.schedule = schedule;
            self.t = stepped?;
        } else {
            for stage in 0..self.stages.len() {
                match self.stages[stage] {
                    Advance::Map(_) => self.map(stage)?,
                    Advance::Flow(_) => self.season(stage)?,
                }
            }
            self.t += 1.0;
            self.note_negatives(None);
        }
        self.steps += 1;
        self.has_failed = false;
        Ok(())
    }

    /// Takes one time step of a `stage` from the time `t`, which passes no breakpoint, and returns the new time.
    fn time_step(
        &mut self,
        stage: usize,
        t: f64,
        limit: f64,
        schedule: Option<&mut BreakpointSchedule>,
    ) -> Result<f64, Halt> {
        self.time_steps += 1;
        if self.time_steps > MOST_STEPS {
            return Err(Halt::failed(SimulationDiagnostic::TooManySteps {
                t: self.t,
                limit: MOST_STEPS,
            }));
        }
        let breakpoint =
            schedule.map(|schedule| schedule.next(t, limit)).filter(|next| next.before < limit);
        if let Some(switch) = breakpoint.filter(|next| next.before <= t) {
            self.restart_flows();
            return Ok(switch.after.min(limit));
        }
        self.follow_population(true)?;
        loop {
            let mut ground =
                Ground { accuracy: self.accuracy(), grid: &self.grid, tiles: &mut self.tiles };
            let Advance::Flow(stepper) = &mut self.stages[stage] else { return Ok(limit) };
            match stepper.step(
                &mut ground,
                t,
                breakpoint.map_or(limit, |next| next.before),
                &mut self.u,
            ) {
                Ok(reached) => {
                    if stepper.extremes.iter().any(|extremes| extremes.least < 0.0) {
                        self.note_negatives(
                            (self.case.model.clock() == Clock::Flow).then_some(reached),
                        );
                    }
                    return Ok(reached);
                }
                Err(Setback::Outgrown(window)) => self.grow(window)?,
                Err(Setback::Halt(halt)) => return Err(halt),
            }
        }
    }

    /// Follows a `stage` that is a flow of fixed length, whose time and totals start at 0.
    fn season(&mut self, stage: usize) -> Result<(), Halt> {
        let compiled = &self.case.model.stages[stage];
        let length = compiled.duration(&self.case.values);
        let mut schedule = compiled
            .time_features
            .as_ref()
            .map(|features| BreakpointSchedule::new(features, &self.case.values));
        self.u.resize_with(compiled.inputs, || vec![0.0; self.grid.len()]);
        self.restart_flows();
        let mut t = 0.0;
        while t < length {
            t = self.time_step(stage, t, length, schedule.as_mut()).map_err(|halt| match halt {
                Halt::Failed(cause) => Halt::Failed(Diagnostic::InSeason {
                    season: self.t + 1.0,
                    cause: Box::new(cause),
                }),
                other => other,
            })?;
        }
        Ok(())
    }

    /// Applies a `stage` that is a map.
    fn map(&mut self, stage: usize) -> Result<(), Halt> {
        self.follow_population(false)?;
        loop {
            let (accuracy, state) =
                (self.accuracy(), State { grid: &self.grid, t: self.t, u: &self.u });
            let Advance::Map(evaluator) = &mut self.stages[stage] else { return Ok(()) };
            match evaluator.prepare_equations(state, &mut self.tiles, accuracy) {
                Ok(()) => {
                    self.next.resize(self.case.model.stages[stage].outputs, Vec::new());
                    evaluator.fill(state, &self.tiles, &mut self.next);
                    break;
                }
                Err(Setback::Outgrown(window)) => self.grow(window)?,
                Err(Setback::Halt(halt)) => return Err(halt),
            }
        }
        self.map_evaluations += self.tiles.cell_count() * self.next.len() as f64;
        let are_finite = self.tiles.in_bands(
            &mut self.next,
            || (),
            |(), mut band| {
                let mut is_finite = true;
                for (span, species) in self.tiles.spans(band.index).flat_map(|span| {
                    (0..self.case.model.stages[stage].outputs)
                        .map(move |species| (span.clone(), species))
                }) {
                    let values = band.output(species, span);
                    is_finite &= sum(values).is_finite();
                    values.iter_mut().for_each(|value| *value = flush(*value));
                }
                is_finite
            },
        );
        if are_finite.contains(&false) {
            self.check_next()?;
        }
        std::mem::swap(&mut self.u, &mut self.next);
        Ok(())
    }

    /// Fails if the result of a map is not finite: at the cell that was largest before, or at a draw that is impossible.
    fn check_next(&self) -> Result<(), Halt> {
        let Some((species, next)) = self
            .next
            .iter()
            .enumerate()
            .find(|(_, next)| next.iter().any(|value| !value.is_finite()))
        else {
            return Ok(());
        };
        let before = &self.u[species];
        let failed = (0..next.len()).filter(|&cell| !next[cell].is_finite());
        let cell = failed.max_by(|&a, &b| before[a].abs().total_cmp(&before[b].abs())).unwrap_or(0);
        let (place, density) = (self.grid.lattice.centre(cell), before[cell]);
        if let (Some(individuals), Some([_, arguments])) =
            (&self.case.model.setup.individuals, &self.layout.equations.drawn)
        {
            let values = Evaluator::new(arguments, &self.case).everywhere(
                self.state(),
                self.accuracy(),
                2 * individuals.draws.len(),
            )?;
            individuals.check(|argument| values[argument][cell], self.t, &place)?;
        }
        let symptom = if next[cell].is_nan() && density.abs() < HUGE {
            Symptom::NotANumber
        } else {
            Symptom::BlowUp
        };
        let species = self.case.model.species()[species].clone();
        Err(Halt::failed(PlaneDiagnostic::StepFailure {
            species,
            symptom,
            t: self.t + 1.0,
            place,
            density,
        }))
    }
}
