//! One patch as it ages among constant species, and the rank that it has at each age.

use crate::diagnostic::Halt;
use crate::discretize::unlocated::MOST_AGE_BREAKS;
use crate::discretize::unlocated::breakpoints_in_age;
use crate::expr::Machine;
use crate::model::Case;
use crate::model::compiled::ages::AgeTapes;
use crate::model::features::BreakpointSchedule;
use crate::numerics::interpolate;
use crate::numerics::ode::Solver;
use crate::numerics::system::{Breakpoint, Clock, Switching};
use crate::numerics::system::{Events, Info, Jacobian, Observables, System};

/// It is followed until it has survived with a chance of e^(−OLDEST), in at most so many steps.
pub const OLDEST: f64 = 33.0;
const MOST_STEPS: usize = 5000;
/// The e-foldings of that chance in a step of a young patch, which are few enough to interpolate in.
const STEP: f64 = 0.15;
/// The relative error of the steps that place the breaks.
const EXACT: f64 = 1e-11;

pub struct Aged {
    pub age: f64,
    pub rank: f64,
    pub local: Vec<f64>,
}

/// Its unknowns are the local variables, the integral of the disturbance rate, and that of survival.
struct Ageing {
    info: Info,
    on_patch: Machine<1>,
    inputs: Vec<f64>,
    observed: usize,
    schedule: Option<BreakpointSchedule>,
}

impl Ageing {
    fn rates(&mut self, age: f64, y: &[f64], out: &mut [f64]) {
        let locals = y.len() - 2;
        self.inputs[self.observed..][..locals].copy_from_slice(&y[..locals]);
        self.inputs[self.observed + locals] = age;
        self.on_patch.eval(&self.inputs, &mut out[..=locals]);
        out[locals + 1] = (-y[locals].max(0.0)).exp();
        // The rank does not need a local variable that has no value.
        out.iter_mut().filter(|rate| rate.is_nan()).for_each(|rate| *rate = 0.0);
    }
}

impl System for Ageing {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, age: f64, y: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.rates(age, y, out);
        Ok(())
    }

    fn linearize(
        &mut self,
        age: f64,
        y: &[f64],
        before: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        let out = jacobian.write_entries(y.len());
        let n = y.len();
        let (mut moved, mut after) = (y.to_vec(), vec![0.0; n]);
        self.rates(age, y, before);
        for j in 0..n {
            moved[j] *= 1.0 + 1e-7;
            self.rates(age, &moved, &mut after);
            (0..n).for_each(|i| out[i * n + j] = (after[i] - before[i]) / (moved[j] - y[j]));
            moved[j] = y[j];
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.on_patch.bind(|param, _| values[param]);
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        Some(self)
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

impl Events for Ageing {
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

pub fn life(tapes: &AgeTapes, case: &Case, species: &[f64], tolerance: f64) -> Vec<Aged> {
    let (locals, machine) = (tapes.locals, |tape| Machine::<1>::new(tape, &case.values));
    let (inputs, mobile) =
        ([species, &vec![0.0; locals + 2]].concat(), species.len() - tapes.means.len());
    let mut reset = vec![0.0; mobile + locals + 2];
    machine(&tapes.shared.values).eval(&inputs, &mut reset);
    reset.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    let schedule =
        case.model.age_features.as_ref().map(|axis| BreakpointSchedule::new(axis, &case.values));
    let on_patch = machine(&tapes.on_patch.values);
    let mut patch = Ageing {
        info: Info::new(Clock::Flow, locals + 2),
        on_patch,
        inputs,
        observed: tapes.observed,
        schedule,
    };
    let mut solver = Solver::new(&mut patch, 0.0, &reset[mobile..], tolerance);
    let aged =
        |solver: &Solver| Aged { age: solver.t, rank: 0.0, local: solver.y[..locals].to_vec() };
    let (mut path, mut lived) = (vec![aged(&solver)], vec![0.0]);
    while path.len() < MOST_STEPS && solver.y[locals] < OLDEST && solver.t < 1e30 {
        let room = STEP * (1.0 + solver.y[locals]).sqrt() / solver.rates()[locals].max(0.0);
        let limit = (solver.t + room.min(1.0 + 10.0 * solver.t)).max(solver.t.next_up());
        if solver.step(&mut patch, limit).is_err() {
            break;
        }
        path.push(aged(&solver));
        lived.push(solver.y[locals + 1]);
    }
    // The share of patches above an age is in proportion to the integral of survival beyond it.
    let whole = solver.y[locals + 1];
    let rank = |lived: f64| -(-lived / whole).ln_1p().max(-2.0 * OLDEST);
    path.iter_mut().zip(lived).for_each(|(own, lived)| own.rank = rank(lived));
    path
}

/// The ranks of the ages at which the equations switch or change briefly, if the disturbance keeps
/// those in place.
pub fn breaks(tapes: &AgeTapes, case: &Case) -> Vec<f64> {
    if case.model.age_features.is_none() || !tapes.is_stationary {
        return Vec::new();
    }
    let path = life(tapes, case, &vec![0.0; tapes.observed], EXACT);
    let points: Vec<[f64; 2]> = path.iter().map(|own| [own.age, own.rank]).collect();
    let oldest = path.iter().find(|own| own.rank > 0.75 * OLDEST).or(path.last());
    let stops = oldest.and_then(|own| breakpoints_in_age(case, own.age)).unwrap_or_default();
    let mut ranks: Vec<f64> =
        stops.iter().map(|stop| interpolate(&points, stop.middle())).collect();
    ranks.retain(|&rank| rank > 1e-12);
    ranks.dedup_by(|a, b| *a - *b < 1e-12 * *a);
    ranks.truncate(MOST_AGE_BREAKS);
    ranks
}
