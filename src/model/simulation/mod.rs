//! A state that the caller steps, for any family. It never reads the linear theory.

mod frontier;
mod ladder;
mod layout;
mod recorder;
mod remarks;
mod scales;

pub use layout::{Freedom, Layout, Room};
pub use recorder::Recorder;
pub use scales::Scales;

use self::frontier::Frontier;

use super::diffusion::Stepper;
use super::grid::{End, Grid};

use super::mixed::{Mixed, Trajectory};
use super::pipeline::{Evaluator, Moment};
use super::spatial::Compiled;
use super::start::Start;
use super::{Clock, Halt};
use crate::cancel::Cancel;

use crate::report::{Profiles, number};
use crate::simd::all_sound;

/// Time steps of a flow after which it counts as stuck.
const MOST_STEPS: usize = 20_000_000;
/// The most points of a fixed grid on the whole line.
const WIDEST: usize = 1 << 20;

enum Engine<'a> {
    Mixed(Box<dyn Mixed + 'a>, Box<Trajectory>),
    Kernels(Evaluator<'a>),
    Diffusion(Box<Stepper<'a>>),
}

pub struct Simulation<'a> {
    pub layout: &'a Layout<'a>,
    pub rung: usize,
    pub grid: Grid,
    pub t: f64,
    u: Vec<f64>,
    next: Vec<f64>,
    engine: Engine<'a>,
    frontier: Frontier,
    /// The quiet cells at each end.
    margin: [usize; 2],
    pub steps: usize,
    /// Points times species times steps, weighted by the cost of the method.
    pub work: f64,
    /// Whether the population has reached the end of a fixed grid that a wider one could replace.
    pub outgrown: bool,
    negative: Vec<bool>,
    warnings: Vec<String>,
}

impl<'a> Simulation<'a> {
    pub fn new(
        layout: &'a Layout<'a>,
        rung: usize,
        widening: f64,
        cancel: &Cancel,
    ) -> Result<Self, Halt> {
        let (case, n) = (&layout.case, layout.case.model.species().len());
        let grid =
            if layout.room == Room::Point { Grid::point() } else { layout.grid(rung, widening)? };
        let mut u = Vec::new();
        for species in (0..n).filter(|_| layout.room != Room::Point) {
            let mut values = Start::new(case, species, layout.squeeze).on(&grid)?;
            for (side, cell) in [(0, 0), (1, grid.len() - 1)]
                .into_iter()
                .filter(|(side, _)| grid.ends[*side] == End::Far)
            {
                values[cell] = layout.outlines[species].far[side].unwrap_or(values[cell]);
            }
            u.append(&mut values);
        }
        let engine = match &case.model.spatial {
            Compiled::Kernels { step, .. } => Engine::Kernels(case.evaluator(step, cancel)),
            Compiled::Diffusion(tapes) => {
                let scales = [layout.scales.lengths[0], layout.scales.time];
                let mut stepper =
                    Stepper::new(case, tapes, &grid, scales, layout.tolerance(rung), cancel);
                stepper.reaction.limits = layout.limits.clone();
                if layout.deep {
                    stepper.follow_tails();
                }
                Engine::Diffusion(Box::new(stepper))
            }
            Compiled::None => {
                let mut system = case.mixed_with_ages(rung)?;
                let start = system.start()?;
                u = system.species(&start);
                let path = Trajectory::new(
                    &mut *system,
                    &start,
                    if case.details() > 1 { 1e-8 } else { 1e-10 },
                );
                Engine::Mixed(system, Box::new(path))
            }
        };
        // Interpolation across rates leaves ripples even on uniform ground.
        let ripple = if case.model.kernels().iter().all(|kernel| kernel.is_constant()) {
            1e-8
        } else {
            1e-4
        };
        let margin = grid.ends.map(|end| if end == End::Far { 0 } else { usize::MAX });
        let (frontier, next) = (Frontier::new(n, ripple, layout.repeat(rung)), u.clone());
        let mut simulation = Self {
            layout,
            rung,
            grid,
            t: 0.0,
            u,
            next,
            engine,
            frontier,
            margin,
            steps: 0,
            work: 0.0,
            outgrown: false,
            negative: vec![false; n],
            warnings: Vec::new(),
        };
        simulation.note_negatives();
        Ok(simulation)
    }

    pub fn now(&self) -> Moment<'_> {
        Moment { grid: &self.grid, t: self.t, u: &self.u }
    }

    pub fn has_ended(&self) -> bool {
        self.layout.case.until.is_some_and(|until| self.t >= until)
    }

    pub fn can_widen(&self) -> bool {
        self.layout.room == Room::Fixed && 3 * self.u.len() <= WIDEST
    }

    pub fn clock(&self) -> Clock {
        self.layout.case.model.clock()
    }

    /// The sum of these species in each cell.
    pub fn total_of(&self, species: &[usize]) -> std::borrow::Cow<'_, [f64]> {
        let mut total = std::borrow::Cow::Borrowed(self.now().species(species[0]));
        for &other in &species[1..] {
            total
                .to_mut()
                .iter_mut()
                .zip(self.now().species(other))
                .for_each(|(total, more)| *total += more);
        }
        total
    }

    pub fn step(&mut self) -> Result<(), Halt> {
        loop {
            let t = self.attempt()?;
            let sound = all_sound(&self.next);
            if !sound {
                self.refuse_blow_up()?;
            }
            if let (Room::Growing, Engine::Kernels(evaluator)) = (self.layout.room, &self.engine) {
                // A population that leaps clean over the end of the grid leaves no trace there.
                let leap =
                    evaluator.spreaders.iter().map(|spreader| spreader.leap).sum::<f64>().min(1e12)
                        as usize;
                if self.margin.iter().any(|&cells| cells < leap) {
                    self.grow(self.margin.map(|cells| if cells < leap { 2 * leap } else { 0 }))?;
                    continue;
                }
            }
            let quiet = match self.layout.room {
                Room::Growing => {
                    let negligible = self.negligible();
                    self.frontier.quiet(&self.grid, &mut self.next, negligible)
                }
                _ => [usize::MAX; 2],
            };
            let least = self.frontier.least_quiet();
            if quiet.iter().any(|&cells| cells < least) {
                self.grow(
                    quiet.map(|cells| if cells < least { 64 + self.grid.len() / 2 } else { 0 }),
                )?;
                continue;
            }
            std::mem::swap(&mut self.u, &mut self.next);
            (self.t, self.steps, self.margin) = (t, self.steps + 1, quiet);
            if !sound {
                self.note_negatives();
            }
            if self.layout.room == Room::Fixed {
                self.note_crowding();
            } else if self.clock() == Clock::Flow && self.steps > MOST_STEPS {
                return Err(Halt::Failed(format!(
                    "the solver gave up at t = {}, after {MOST_STEPS} steps",
                    number(t, 6)
                )));
            }
            let more = self.frontier.room_needed(&self.grid, quiet);
            return if more == [0; 2] { Ok(()) } else { self.grow(more) };
        }
    }

    /// The share of a peak at which a tail is cut. Under plain diffusion a cut at e^(−L) reaches the
    /// front after a time of about L², so it deepens as the run goes on.
    fn negligible(&self) -> f64 {
        let depth = 32.0 + 5.0 * (self.t / self.layout.scales.time).sqrt();
        if self.layout.shallow { (-depth.min(620.0)).exp() } else { 1e-270 }
    }

    /// Computes the next state and returns its time, without taking the step.
    fn attempt(&mut self) -> Result<f64, Halt> {
        let (now, case) = (Moment { grid: &self.grid, t: self.t, u: &self.u }, &self.layout.case);
        let limit = case.until.unwrap_or((2.0 * self.t).max(self.layout.scales.time));
        match &mut self.engine {
            Engine::Mixed(system, path) => {
                path.step(&mut **system, limit)?;
                self.next = system.species_at(path.time(), path.state());
                self.work += 300.0 * path.state().len() as f64;
                Ok(path.time())
            }
            Engine::Diffusion(stepper) => {
                let before = stepper.steps;
                let t = stepper.step(now, limit, &mut self.next)?;
                let cost = (stepper.steps[0] - before[0]) as f64
                    + (stepper.steps[1] - before[1]) as f64 * stepper.implicit_cost();
                self.work += cost * (self.u.len() + 100) as f64;
                Ok(t)
            }
            Engine::Kernels(evaluator) => {
                let lifted = self.layout.limits.lift(now.u);
                let now = lifted.as_ref().map_or(now, |u| Moment { u, ..now });
                evaluator.run_into(now, &mut self.next)?;
                self.work += (self.u.len() + 100) as f64
                    * evaluator
                        .spreaders
                        .iter()
                        .map(|spreader| spreader.cost())
                        .fold(1.0, f64::max);
                self.layout.limits.lower(&mut self.next);
                Ok(self.t + 1.0)
            }
        }
    }

    fn grow(&mut self, more: [usize; 2]) -> Result<(), Halt> {
        let (u, more) = self.frontier.widened(&self.u, self.grid.len(), more);
        let grid = self.layout.window(
            self.rung,
            self.grid.first - more[0] as i64,
            self.grid.len() + more[0] + more[1],
        )?;
        self.u = u;
        self.margin = [0, 1].map(|side| self.margin[side].saturating_add(more[side]));
        self.next.resize(self.u.len(), 0.0);
        self.grid = grid;
        if let Engine::Diffusion(stepper) = &mut self.engine {
            stepper.regrid(&self.grid);
        }
        Ok(())
    }

    /// The state's profile in age, if it has one.
    fn age_profile(&mut self) -> Option<Profiles> {
        if let Engine::Mixed(system, path) = &mut self.engine {
            system.profile(self.t, path.state())
        } else {
            None
        }
    }
}
