//! The solution of a system from one initial condition: u(t + 1) = F(t, u) for a map, and
//! du/dt = F(t, u) for a flow.
//!
//! The caller owns the system and the stepping loop, so several trajectories can share one system.
//! A trajectory also notes when a density turns negative or falls to exactly 0, since either may
//! make its end an artefact.

use std::ops::Range;

use ndarray::s;

use crate::diagnostic::trajectory::{Breakdown, TrajectoryDiagnostic};
use crate::diagnostic::{Diagnostic, Halt};
use crate::execution::task;
use crate::numerics::flush_together;
use crate::numerics::linalg::eigenvalues;
use crate::numerics::ode::{FailureCause, Solver, StepFailure};
use crate::numerics::system::{Clock, Info, Jacobian, Side, System};

/// The steps after which a solver gives up on reaching a time that the file asks for.
pub const STEP_LIMIT: usize = 20_000_000;

/// A density that reaches 0 from below this has underflowed.
const NEAR_UNDERFLOW: f64 = 1e-200;
/// A density is negative once it is below 0 by this share of its largest value so far. Anything
/// closer to 0 may be round-off.
const CLEARLY_NEGATIVE: f64 = 1e-9;
/// The same share for the values of a density on a mesh. A solver keeps those accurate only beside
/// the largest of them.
const CLEARLY_NEGATIVE_ON_MESH: f64 = 1e-6;

/// A stretch of a trajectory, and how it is to be followed.
#[derive(Clone)]
pub struct Segment {
    /// The time at which it starts.
    pub from: f64,
    /// The unknowns then.
    pub initial: Vec<f64>,
    /// The time that it lasts.
    pub span: f64,
    /// The relative error allowed in one step of a flow.
    pub tolerance: f64,
    /// The steps after which a solver gives up on it.
    pub max_steps: usize,
}

impl Segment {
    /// The time at which it ends.
    pub fn to(&self) -> f64 {
        self.from + self.span
    }
}

/// A species, and the time at which something happened to it.
#[derive(Clone, Copy, Debug)]
pub struct Incident {
    /// The index of the species.
    pub species: usize,
    /// The end of the step in which it happened.
    pub time: f64,
}

/// A species that is not signed and did not start negative.
struct Density {
    /// The index of the species.
    species: usize,
    /// The unknowns that hold its values.
    unknowns: Range<usize>,
    /// The share of `largest` by which a value has to be below 0 to count as negative.
    negative_share: f64,
    /// Its largest value so far.
    largest: f64,
    /// Its largest value in the last state.
    latest: f64,
}

/// The first incident of each kind among the densities of a trajectory.
#[derive(Default)]
struct DensityMonitor {
    /// The species that are watched.
    densities: Vec<Density>,
    /// The first density to turn negative.
    negative: Option<Incident>,
    /// The first density to reach exactly 0.
    extinction: Option<Incident>,
    /// The first that may have reached 0 by underflow: from a tiny value, or in a step of a map.
    possible_underflow: Option<Incident>,
    /// The first that surely did, because it was tiny before.
    underflow: Option<Incident>,
}

/// The least and the greatest of some values.
#[inline]
fn extremes(values: &[f64]) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], value: &f64| [low.min(*value), high.max(*value)];
    values[1..].iter().fold([values[0]; 2], widen)
}

impl DensityMonitor {
    fn new(info: &Info, initial: &[f64]) -> Self {
        let mut densities = Vec::new();
        for (species, variable) in info.variables[..info.species].iter().enumerate() {
            let unknowns = variable.unknowns.clone();
            if variable.is_signed || unknowns.is_empty() {
                continue;
            }
            let negative_share =
                if unknowns.len() == 1 { CLEARLY_NEGATIVE } else { CLEARLY_NEGATIVE_ON_MESH };
            let [low, high] = extremes(&initial[unknowns.clone()]);
            if low >= -negative_share * high.max(0.0) {
                let density =
                    Density { species, unknowns, negative_share, largest: high, latest: high };
                densities.push(density);
            }
        }
        Self { densities, ..Self::default() }
    }

    /// Takes note of the state `u` at the end of a step.
    #[inline]
    fn observe(&mut self, clock: Clock, time: f64, u: &[f64]) {
        for density in &mut self.densities {
            let [low, high] = extremes(&u[density.unknowns.clone()]);
            let before = std::mem::replace(&mut density.latest, high);
            density.largest = density.largest.max(high);
            let incident = Incident { species: density.species, time };
            if low < -density.negative_share * density.largest {
                self.negative.get_or_insert(incident);
            } else if low == 0.0 && high == 0.0 && before > 0.0 {
                self.extinction.get_or_insert(incident);
                if before < NEAR_UNDERFLOW {
                    self.underflow.get_or_insert(incident);
                }
                if before < NEAR_UNDERFLOW || clock == Clock::Steps {
                    self.possible_underflow.get_or_insert(incident);
                }
            }
        }
    }
}

/// A solution in progress. Every method that takes a system needs the one that it was started with.
pub struct Trajectory {
    /// The time of a map. That of a flow is its solver's.
    t: f64,
    /// The steps so far.
    steps: usize,
    /// The state of a map. That of a flow is its solver's.
    u: Vec<f64>,
    /// Room for the next state of a map.
    next: Vec<f64>,
    /// The solver of a flow, or `None` for a map.
    solver: Option<Solver>,
    /// The side of each threshold on which the trajectory is.
    sides: Vec<Side>,
    /// What has happened to the densities.
    monitor: DensityMonitor,
}

/// Does `work` while the system is held on these `sides` of its thresholds, and updates the sides.
#[inline]
fn on_sides<T>(
    system: &mut dyn System,
    sides: &mut Vec<Side>,
    work: impl FnOnce(&mut dyn System) -> T,
) -> T {
    let Some(switching) = system.switching() else { return work(system) };
    switching.hold(Some(std::mem::take(sides)));
    let result = work(system);
    if let Some(switching) = system.switching() {
        *sides = switching.hold(None);
    }
    result
}

/// The name of a species.
fn species_name(system: &dyn System, species: usize) -> String {
    system.info().variables[species].name.clone()
}

/// The halt for a solver that found no accurate step.
#[cold]
fn step_failure(info: &Info, failure: StepFailure) -> Halt {
    let StepFailure { cause, unknown, time, value } = failure;
    let breakdown = match cause {
        FailureCause::BlowUp => Breakdown::BlowUp,
        FailureCause::NotANumber => Breakdown::NotANumber,
        FailureCause::TooFast => Breakdown::TooFast,
    };
    let variable = info.name(unknown).into();
    Halt::failed(TrajectoryDiagnostic::StepFailed { variable, breakdown, t: time, value })
}

impl Trajectory {
    /// Starts at t = 0. The `tolerance` is the relative error allowed in one step of a flow.
    pub fn new(system: &mut dyn System, initial: &[f64], tolerance: f64) -> Self {
        Self::from_time(system, 0.0, initial, tolerance)
    }

    /// Starts at the time `t`.
    pub fn from_time(system: &mut dyn System, t: f64, initial: &[f64], tolerance: f64) -> Self {
        let mut sides = Vec::new();
        let solver = (system.info().clock == Clock::Flow)
            .then(|| on_sides(system, &mut sides, |flow| Solver::new(flow, t, initial, tolerance)));
        Self {
            t,
            steps: 0,
            u: initial.to_vec(),
            next: initial.to_vec(),
            solver,
            sides,
            monitor: DensityMonitor::new(system.info(), initial),
        }
    }

    /// The time that has been reached.
    pub fn time(&self) -> f64 {
        self.solver.as_ref().map_or(self.t, |solver| solver.t)
    }

    /// The unknowns at that time.
    pub fn state(&self) -> &[f64] {
        self.solver.as_ref().map_or(&self.u, |solver| &solver.y)
    }

    /// The number of steps so far.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The solver, if its explicit steps are those of Dop853.
    pub fn high_order_solver(&mut self) -> Option<&mut Solver> {
        self.solver.as_mut().filter(|solver| solver.uses_dop853())
    }

    /// The rates of the unknowns of a flow. A map has none.
    pub fn rates(&self) -> &[f64] {
        self.solver.as_ref().map_or(&[], Solver::rates)
    }

    /// The unknowns of a flow and their rates, at a time within the last step.
    pub fn within(&mut self, system: &mut dyn System, t: f64) -> (&[f64], &[f64]) {
        match &mut self.solver {
            Some(solver) => on_sides(system, &mut self.sides, |flow| solver.within(flow, t)),
            None => (&self.u, &[]),
        }
    }

    /// A warning, if the equations have made a species negative.
    pub fn negative_density(&self, system: &dyn System) -> Option<Diagnostic> {
        let Incident { species, time } = self.monitor.negative?;
        let species = species_name(system, species);
        Some(TrajectoryDiagnostic::NegativeDensity { species, t: time }.into())
    }

    /// Which species first fell to exactly 0, as one below about 1e-290 does, and when.
    pub fn extinction(&self, system: &dyn System) -> Option<Diagnostic> {
        let Incident { species, time } = self.monitor.extinction?;
        let species = species_name(system, species);
        Some(TrajectoryDiagnostic::Extinction { species, t: time }.into())
    }

    /// The first species that dwindled until it underflowed.
    pub fn underflow(&self) -> Option<Incident> {
        self.monitor.underflow
    }

    /// A warning, if a species is 0 now through underflow, and would grow again from however little.
    /// It would if its own block of the Jacobian has an eigenvalue beyond the neutral one.
    pub fn reversible_underflow(&self, system: &mut dyn System) -> Option<Diagnostic> {
        let Incident { species, time } = self.monitor.possible_underflow?;
        let unknowns = system.info().variables[species].unknowns.clone();
        let u = self.state();
        if u[unknowns.clone()].iter().any(|&value| value != 0.0) {
            return None;
        }
        let mut jacobian = Jacobian::dense();
        system.linearize(self.time(), u, &mut vec![0.0; u.len()], &mut jacobian).ok()?;
        let block = jacobian.matrix().slice(s![unknowns.clone(), unknowns]).to_owned();
        let neutral = system.info().clock.neutral();
        // A single entry may be infinite, which no eigenvalue solver takes.
        let would_grow = if block.len() == 1 {
            block[[0, 0]] > neutral
        } else {
            eigenvalues(&block)?.iter().any(|eigenvalue| eigenvalue.re > neutral)
        };
        let species = species_name(system, species);
        would_grow.then(|| TrajectoryDiagnostic::ReversibleUnderflow { species, t: time }.into())
    }

    /// Adds to a failure the negative density that came before it, and is its likely cause.
    pub fn explain(&self, system: &dyn System, halt: Halt) -> Halt {
        match (halt, self.negative_density(system)) {
            (Halt::Failed(failure), Some(negative)) => {
                Halt::failed(Diagnostic::FailedAfterNegativeDensity {
                    failure: Box::new(failure),
                    negative: Box::new(negative),
                })
            }
            (halt, _) => halt,
        }
    }

    /// Takes one step of a map, or one of the solver that ends at `limit` at the latest.
    pub fn step(&mut self, system: &mut dyn System, limit: f64) -> Result<(), Halt> {
        if let Some(solver) = &mut self.solver {
            on_sides(system, &mut self.sides, |flow| solver.step(flow, limit))
                .map_err(|failure| step_failure(system.info(), failure))?;
            self.monitor.observe(Clock::Flow, solver.t, &solver.y);
        } else {
            self.apply_map(system)?;
            self.monitor.observe(Clock::Steps, self.t, &self.u);
        }
        self.steps += 1;
        task::reach(self.time());
        Ok(())
    }

    /// Replaces the state u by F(t, u), in which what has underflowed is exactly 0.
    fn apply_map(&mut self, system: &mut dyn System) -> Result<(), Halt> {
        system.eval(self.t, &self.u, &mut self.next)?;
        if let Some(unknown) = self.next.iter().position(|value| !value.is_finite()) {
            let is_nan = self.next[unknown].is_nan();
            return Err(Halt::failed(TrajectoryDiagnostic::NotFinite {
                variable: system.info().name(unknown).into(),
                breakdown: if is_nan { Breakdown::NotANumber } else { Breakdown::BlowUp },
                t: self.t + 1.0,
                last_value: self.u[unknown],
            }));
        }
        flush_together(&self.u, &mut self.next);
        std::mem::swap(&mut self.u, &mut self.next);
        self.t += 1.0;
        Ok(())
    }

    /// Steps until the time `to`, but gives up after `max_steps` more steps.
    pub fn advance(
        &mut self,
        system: &mut dyn System,
        to: f64,
        max_steps: usize,
    ) -> Result<(), Halt> {
        let step_limit = self.steps.saturating_add(max_steps);
        while self.time() < to {
            self.check(step_limit)?;
            self.step(system, to).map_err(|halt| self.explain(system, halt))?;
        }
        Ok(())
    }

    /// Fails once the trajectory has taken `limit` steps. It is also a checkpoint for cancelling.
    pub fn check(&self, limit: usize) -> Result<(), Halt> {
        if self.steps >= limit {
            return Err(Halt::failed(TrajectoryDiagnostic::TooManySteps { t: self.time(), limit }));
        }
        task::checkpoint();
        Ok(())
    }
}
