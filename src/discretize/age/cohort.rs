//! One patch as it ages among constant species, and the rank that it has at each age.
//!
//! With the age a, the local variables x, their rates g and the disturbance rate μ,
//!
//! ```text
//! dx/da = g,    dH/da = μ,    dL/da = e^(−H).
//! ```
//!
//! H is the cumulative hazard, so a patch survives to age a with the probability e^(−H). In the steady
//! distribution of ages, the share of patches that are older is 1 − L(a)/L(∞). The rank z is minus the
//! logarithm of that share.

use crate::diagnostic::Halt;
use crate::discretize::unlocated::{MOST_AGE_BREAKS, breakpoints_in_age};
use crate::expr::Machine;
use crate::model::Case;
use crate::model::compiled::ages::AgeTapes;
use crate::model::features::BreakpointSchedule;
use crate::numerics::interpolate;
use crate::numerics::ode::Solver;
use crate::numerics::system::{
    Breakpoint, Clock, Events, Info, Jacobian, Observables, Switching, System,
};

/// A patch is followed until its cumulative hazard is this. Hardly any survives so long.
pub const FINAL_HAZARD: f64 = 33.0;
/// A patch that is never disturbed is followed up to this age.
const FINAL_AGE: f64 = 1e30;
/// The most time steps in which a patch is followed.
const MOST_STEPS: usize = 5000;
/// The hazard within one step of a young patch, which is small enough to interpolate between steps.
/// Later steps may have √(1 + H) times as much.
const HAZARD_PER_STEP: f64 = 0.15;
/// Where the hazard does not limit it, a step is at most 1 plus this multiple of the age.
const STEP_PER_AGE: f64 = 10.0;
/// The rank of the last step, at which the share of older patches would come out as 0.
const LARGEST_RANK: f64 = 2.0 * FINAL_HAZARD;
/// The relative change in an unknown by which the Jacobian is taken.
const DIFFERENCE_STEP: f64 = 1e-7;
/// The solver's tolerance when it places breaks.
const BREAK_TOLERANCE: f64 = 1e-11;
/// Breaks are looked for up to this rank, below which ranks are still accurate.
const LAST_BREAK_RANK: f64 = 0.75 * FINAL_HAZARD;
/// Breaks count as one if they are closer than this share of their rank. One below this rank is at 0.
const BREAK_RESOLUTION: f64 = 1e-12;

/// A patch at one age.
pub struct AgedPatch {
    /// The time since it was disturbed.
    pub age: f64,
    /// Its rank in the steady distribution of ages.
    pub rank: f64,
    /// The value of each local variable.
    pub locals: Vec<f64>,
}

/// The flow of one patch in age. Its unknowns are the local variables, then H, and then L.
struct Cohort {
    /// What is known of the flow without evaluating it.
    info: Info,
    /// Gives the rates of the local variables, and then the disturbance rate.
    on_patch: Machine<1>,
    /// The inputs of that tape: the species, the local variables, the age, and the time, which is 0.
    inputs: Vec<f64>,
    /// The number of species.
    species: usize,
    /// The number of local variables.
    locals: usize,
    /// The breakpoints of the equations in age, if they have any.
    schedule: Option<BreakpointSchedule>,
}

impl Cohort {
    /// The flow among these constant `species`.
    fn new(tapes: &AgeTapes, case: &Case, species: &[f64]) -> Self {
        let age_and_time = [0.0; 2];
        let features = case.model.age_features.as_ref();
        Self {
            info: Info::new(Clock::Flow, tapes.locals + 2),
            on_patch: Machine::new(&tapes.on_patch.values, &case.values),
            inputs: [species, &vec![0.0; tapes.locals], &age_and_time].concat(),
            species: tapes.observed,
            locals: tapes.locals,
            schedule: features.map(|features| BreakpointSchedule::new(features, &case.values)),
        }
    }

    /// The unknown that is the cumulative hazard H.
    fn hazard(&self) -> usize {
        self.locals
    }

    /// The unknown that is L, the time for which a new patch is expected to live up to this age.
    fn lifetime(&self) -> usize {
        self.locals + 1
    }

    /// The unknowns of a patch that has just been disturbed. A reset value that is not finite is 0.
    fn reset_state(&self, tapes: &AgeTapes, case: &Case) -> Vec<f64> {
        let well_mixed = self.species - tapes.means.len();
        let mut shared_values = vec![0.0; well_mixed + self.locals];
        Machine::<1>::new(&tapes.shared.values, &case.values)
            .eval(&self.inputs, &mut shared_values);
        let mut state = vec![0.0; self.info.size];
        for (local, &value) in state.iter_mut().zip(&shared_values[well_mixed..]) {
            if value.is_finite() {
                *local = value;
            }
        }
        state
    }

    /// Writes the rates of the unknowns `y` to `out`.
    fn rates(&mut self, age: f64, y: &[f64], out: &mut [f64]) {
        let hazard = self.hazard();
        self.inputs[self.species..][..self.locals].copy_from_slice(&y[..self.locals]);
        self.inputs[self.species + self.locals] = age;
        self.on_patch.eval(&self.inputs, &mut out[..=hazard]);
        out[self.lifetime()] = (-y[hazard].max(0.0)).exp();
        // The rank does not need a local variable that has no value.
        for rate in out {
            if rate.is_nan() {
                *rate = 0.0;
            }
        }
    }
}

impl System for Cohort {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, age: f64, y: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.rates(age, y, out);
        Ok(())
    }

    /// Takes the Jacobian by forward differences.
    fn linearize(
        &mut self,
        age: f64,
        y: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.rates(age, y, out);
        let matrix = jacobian.write_dense(y.len());
        let mut perturbed = y.to_vec();
        let mut perturbed_rates = vec![0.0; y.len()];
        for j in 0..y.len() {
            perturbed[j] *= 1.0 + DIFFERENCE_STEP;
            self.rates(age, &perturbed, &mut perturbed_rates);
            for i in 0..y.len() {
                matrix[[i, j]] = (perturbed_rates[i] - out[i]) / (perturbed[j] - y[j]);
            }
            perturbed[j] = y[j];
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.on_patch.bind(|param, _| values[param]);
        Ok(())
    }

    fn error_floors(&self, _y: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        Some(self)
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

impl Events for Cohort {
    fn next_breakpoint(&mut self, age: f64, limit: f64) -> Breakpoint {
        self.schedule.as_mut().map_or(Breakpoint::at(limit), |schedule| schedule.next(age, limit))
    }

    fn set_to_zero(&self, y: &mut [f64], unknown: usize) {
        y[unknown] = 0.0;
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        None
    }
}

/// Follows a patch from its disturbance among these constant `species`. Returns it at age 0 and after
/// each step of the solver, as far as that gets.
pub fn life_history(
    tapes: &AgeTapes,
    case: &Case,
    species: &[f64],
    tolerance: f64,
) -> Vec<AgedPatch> {
    let mut cohort = Cohort::new(tapes, case, species);
    let hazard = cohort.hazard();
    let reset = cohort.reset_state(tapes, case);
    let mut solver = Solver::new(&mut cohort, 0.0, &reset, tolerance);
    let unranked = |solver: &Solver| AgedPatch {
        age: solver.t,
        rank: 0.0,
        locals: solver.y[..tapes.locals].to_vec(),
    };
    let mut history = vec![unranked(&solver)];
    let mut lifetimes = vec![0.0];
    while history.len() < MOST_STEPS && solver.y[hazard] < FINAL_HAZARD && solver.t < FINAL_AGE {
        let allowed_hazard = HAZARD_PER_STEP * (1.0 + solver.y[hazard]).sqrt();
        let disturbance = solver.rates()[hazard].max(0.0);
        let longest_step = (allowed_hazard / disturbance).min(1.0 + STEP_PER_AGE * solver.t);
        let limit = (solver.t + longest_step).max(solver.t.next_up());
        if solver.step(&mut cohort, limit).is_err() {
            break;
        }
        history.push(unranked(&solver));
        lifetimes.push(solver.y[cohort.lifetime()]);
    }
    let life_expectancy = solver.y[cohort.lifetime()];
    for (patch, lifetime) in history.iter_mut().zip(lifetimes) {
        let log_older_share = (-lifetime / life_expectancy).ln_1p();
        patch.rank = -log_older_share.max(-LARGEST_RANK);
    }
    history
}

/// The ranks of the ages at which the equations switch or change briefly, where elements should meet.
/// There are none unless the disturbance depends on age alone, since those ranks would move.
pub fn break_ranks(tapes: &AgeTapes, case: &Case) -> Vec<f64> {
    if case.model.age_features.is_none() || !tapes.is_stationary {
        return Vec::new();
    }
    let history = life_history(tapes, case, &vec![0.0; tapes.observed], BREAK_TOLERANCE);
    let rank_by_age: Vec<[f64; 2]> = history.iter().map(|patch| [patch.age, patch.rank]).collect();
    let oldest = history.iter().find(|patch| patch.rank > LAST_BREAK_RANK).or(history.last());
    let breakpoints =
        oldest.and_then(|patch| breakpoints_in_age(case, patch.age)).unwrap_or_default();
    let mut ranks: Vec<f64> = (breakpoints.iter())
        .map(|breakpoint| interpolate(&rank_by_age, breakpoint.middle()))
        .collect();
    ranks.retain(|&rank| rank > BREAK_RESOLUTION);
    ranks.dedup_by(|later, earlier| *later - *earlier < BREAK_RESOLUTION * *later);
    ranks.truncate(MOST_AGE_BREAKS);
    ranks
}
