//! A simulation on one grid in the plane.
//!
//! Only the tiles that the population has reached are computed, as long as the equations leave empty ground empty. On
//! the whole plane the grid grows whenever the population nears its border, or a kernel would reach beyond it.

use super::dispersal::{Accuracy, Setback, Window};
use super::evaluator::{Evaluator, State};
use super::flow::{Ground, Stepper};
use super::grid::{Grid, Lattice, Tiles};
use super::layout::{MARGIN, PlaneLayout, too_many_cells};
use super::reduction::{background, value_at};
use super::start::Start;
use crate::diagnostic::line::Symptom;
use crate::diagnostic::plane::PlaneDiagnostic;
use crate::diagnostic::simulation::SimulationDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::execution::simd::{least, peak, sum};
use crate::experiment::{Boundary, limits};
use crate::model::Case;
use crate::model::features::BreakpointSchedule;
use crate::numerics::flush;
use crate::numerics::system::Clock;

/// The number of time steps after which a flow counts as stuck.
const MOST_STEPS: usize = 5_000_000;
/// A grid that has to grow along a side does so by at least this share of its length.
const GROWTH: f64 = 0.15;
/// A difference from the ground far away is round-off below this share of that ground.
const BACKGROUND_ROUND_OFF: f64 = 1e-11;
/// A negative density within this share of the peak may be round-off.
const ROUND_OFF: f64 = 1e-9;
/// A NaN that follows a density beyond this is put down to overflow, and not to the formula.
const HUGE: f64 = 1e100;
/// The work of evaluating one variable in one cell, and of one product in a kernel's sums. A unit of work takes about
/// as long as on the line.
const WORK_OF_EVALUATION: f64 = 0.25;
const WORK_OF_PRODUCT: f64 = 0.012;
/// A map's evaluation counts for so many of a flow's, since it goes with several plain passes over the grid.
const EVALUATIONS_IN_MAP: f64 = 6.0;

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

    /// Sets the floor, and makes the grid and its computed tiles cover the population. Before a flow they reach a
    /// little further, since that `creeps`.
    fn follow_population(&mut self, creeps: bool) -> Result<(), Halt> {
        let mut thresholds = vec![0.0; self.u.len()];
        if self.grid.is_unbounded {
            let peaks: Vec<f64> = self.u.iter().map(|u| peak(u)).collect();
            self.floor = self.layout.floor(self.t, self.least_share_of_interest(&peaks));
            thresholds = peaks.iter().map(|peak| self.floor * peak).collect();
            if let Some(window) = self.wanted_window(&thresholds, &peaks).filter(|_| creeps) {
                self.grow(window)?;
            }
        }
        let (land, wraps) = (&self.grid.land, self.grid.wraps());
        if self.tiles == *land {
            return Ok(());
        }
        let equations = self.layout.equations;
        let mut functions = equations
            .stages
            .iter()
            .map(|stage| &stage.values)
            .chain(equations.drawn.iter().map(|[drawn, _]| drawn));
        if !functions.all(|function| function.keeps_empty)
            || self.grid.edges.contains(&Boundary::BySpecies)
        {
            self.tiles = land.clone();
            return Ok(());
        }
        // At first, and on a grid that has just grown, any tile may be inhabited.
        let is_fresh = self.tiles.share() == 0.0;
        let searched = if is_fresh { land.clone() } else { self.tiles.rim(land, wraps) };
        for (u, threshold) in self.u.iter().zip(thresholds) {
            self.tiles.include(&searched.where_above(u, threshold, None).dilated(wraps), land);
        }
        if is_fresh {
            self.u.iter_mut().for_each(|u| self.tiles.clear_beyond(u));
        }
        Ok(())
    }

    /// The least density that an observer needs, as a share of the highest of these `peaks`.
    fn least_share_of_interest(&self, peaks: &[f64]) -> f64 {
        let (needs, highest) = (&self.layout.needs, peak(peaks));
        let mut share = needs.least_density.map_or(1.0, |density| density / highest);
        for (u, peak) in self.u.iter().zip(peaks).filter(|(_, peak)| **peak > 0.0) {
            for &place in &needs.places {
                let cell = self
                    .grid
                    .holding(place)
                    .map(|[column, row]| row * self.grid.lattice.counts[0] + column);
                share = share.min(cell.map_or(0.0, |cell| u[cell].abs() / peak));
            }
        }
        share
    }

    /// The cells that a grid on the whole plane should cover, if a species differs from the ground far away by more
    /// than its threshold near some border.
    fn wanted_window(&self, thresholds: &[f64], peaks: &[f64]) -> Option<Window> {
        let [width, height] = self.grid.lattice.counts;
        let is_reached = |side: usize| {
            let (first, step, count) = match side {
                0 => (MARGIN, width, height),
                1 => (width - 1 - MARGIN, width, height),
                2 => (MARGIN * width, 1, width),
                _ => ((height - 1 - MARGIN) * width, 1, width),
            };
            self.u.iter().zip(thresholds).zip(peaks).any(|((u, threshold), peak)| {
                let ground = if u[0].abs() > ROUND_OFF * peak { u[0] } else { 0.0 };
                let threshold = threshold.max(BACKGROUND_ROUND_OFF * ground.abs());
                u[first..]
                    .iter()
                    .step_by(step)
                    .take(count)
                    .any(|density| (density - ground).abs() > threshold)
            })
        };
        let margins = [0, 1, 2, 3].map(|side| if is_reached(side) { MARGIN as i64 } else { 0 });
        (margins != [0; 4]).then(|| {
            [-margins[0]..width as i64 + margins[1], -margins[2]..height as i64 + margins[3]]
        })
    }

    /// Moves the state to a grid that covers this `window` of the present one's cells too.
    fn grow(&mut self, window: Window) -> Result<(), Halt> {
        let old = self.grid.lattice;
        let added = |spare: f64| {
            [0, 1].map(|axis| {
                let count = old.counts[axis] as i64;
                [-window[axis].start, window[axis].end - count].map(|needed| {
                    if needed > 0 { needed + (spare * count as f64) as i64 + 1 } else { 0 }
                })
            })
        };
        let lattice = |added: [[i64; 2]; 2]| Lattice {
            first: [0, 1].map(|axis| old.first[axis] - added[axis][0]),
            counts: [0, 1]
                .map(|axis| old.counts[axis] + (added[axis][0] + added[axis][1]) as usize),
            ..old
        };
        let fits = |lattice: &Lattice| {
            lattice.counts[0] as f64 * lattice.counts[1] as f64 <= limits::PLANE_CELLS as f64
        };
        let new = [GROWTH, 0.0]
            .map(added)
            .map(lattice)
            .into_iter()
            .find(fits)
            .ok_or_else(|| too_many_cells(self.t))?;
        let [columns, rows] = [0, 1].map(|axis| (old.first[axis] - new.first[axis]) as usize);
        for u in &mut self.u {
            let mut moved = vec![background(&self.grid, u); new.len()];
            for (row, values) in (rows..).zip(u.chunks(old.counts[0])) {
                moved[row * new.counts[0] + columns..][..values.len()].copy_from_slice(values);
            }
            *u = moved;
        }
        self.grid = Grid::new(&self.layout.case, new);
        self.tiles = Tiles::uniform(&new, false);
        self.next.clear();
        self.follow_population(false)
    }

    /// Notes each species that is negative for the first time, at the time `t` or else the present one.
    fn note_negatives(&mut self, t: Option<f64>) {
        let model = self.layout.case.model;
        for (species, (u, name)) in self.u.iter().zip(model.species()).enumerate() {
            if model.setup.signed[species]
                || self.negatives.iter().any(|(known, _)| *known == species)
            {
                continue;
            }
            let value = least(u);
            if value < 0.0 && value < -ROUND_OFF * peak(u) {
                let place = self
                    .grid
                    .lattice
                    .centre(u.iter().position(|&density| density == value).unwrap_or(0));
                self.negatives.push((
                    species,
                    PlaneDiagnostic::Negative {
                        species: name.clone(),
                        t: t.unwrap_or(self.t),
                        place,
                        value,
                    },
                ));
            }
        }
    }

    /// The cost of the run so far, in the units of the line's.
    pub fn work(&self) -> f64 {
        let cost = |stage: &Advance| match stage {
            Advance::Map(evaluator) => [0.0, evaluator.products()],
            Advance::Flow(stepper) => stepper.rates.cost(),
        };
        let of_stage = |[evaluations, products]: [f64; 2]| {
            WORK_OF_EVALUATION * evaluations + WORK_OF_PRODUCT * products
        };
        self.stages.iter().map(cost).map(of_stage).sum::<f64>()
            + WORK_OF_EVALUATION * EVALUATIONS_IN_MAP * self.map_evaluations
    }

    /// The reasons to doubt the run so far.
    pub fn warnings(&self) -> Vec<PlaneDiagnostic> {
        let mut warnings: Vec<PlaneDiagnostic> =
            self.negatives.iter().map(|(_, warning)| warning.clone()).collect();
        if self.level == self.layout.first_level() && !self.layout.needs_no_comparison() {
            warnings.push(PlaneDiagnostic::NotCompared);
        }
        if let Some(feature) = self.layout.unresolved_feature(self.level) {
            warnings.push(PlaneDiagnostic::NarrowFeature {
                place: feature.centre,
                width: feature.narrowest(),
            });
        }
        let (lattice, rectangle) =
            (&self.grid.lattice, self.case.region.and_then(|region| region.rectangle));
        let [_, to] = lattice.corners();
        if rectangle.is_some_and(|rectangle| {
            (0..2).any(|axis| (to[axis] - rectangle.to[axis]).abs() > 1e-6 * lattice.spacing[axis])
        }) {
            warnings.push(PlaneDiagnostic::SpaceRoundedToCells { to });
        }
        warnings
    }

    /// The grid, and what was cut from the tails.
    pub fn log(&self) -> Vec<PlaneDiagnostic> {
        let lattice @ Lattice { counts, spacing, .. } = self.grid.lattice;
        let (corners, computed) = (lattice.corners(), self.tiles.share());
        let summary = PlaneDiagnostic::GridSummary {
            counts,
            spacing,
            corners,
            computed,
            steps: self.steps,
            t: self.t,
        };
        std::iter::once(summary)
            .chain(
                self.grid.is_unbounded.then_some(PlaneDiagnostic::TailsCut { share: self.floor }),
            )
            .collect()
    }
}
