//! The time steps of a smooth flow for many cases at once, one in each vector lane.
//!
//! Each trajectory keeps its own solver. The batch only does the arithmetic of their next steps, so
//! every trajectory has the bits that it would have alone.

use super::machines::{read_batch, run_batch, write_lane};
use super::system::only_stage;
use crate::dynamics::trajectory::Trajectory;
use crate::expr::Machine;
use crate::model::Case;
use crate::numerics::ode::{BatchedAttempts, Bundle, LANES, Lanes};

/// A flow with other values for its parameters in each lane.
pub struct FlowBatch {
    /// Gives the rates.
    rates: Machine<LANES>,
    /// The value of each parameter in each lane.
    params: Vec<Lanes>,
    /// Room for the state of each lane.
    states: Vec<Lanes>,
    /// The Runge–Kutta stages of all lanes.
    stepper: BatchedAttempts,
}

impl FlowBatch {
    /// A batch with `case` in every lane. It is `None` unless the model is a smooth flow in the
    /// species themselves, without breakpoints or random parameters.
    pub fn new(case: &Case) -> Option<Self> {
        let stage = only_stage(case.model)?;
        let is_plain =
            case.model.ages.is_none() && !case.is_random() && stage.time_features.is_none();
        if !is_plain || !stage.is_smooth_flow() {
            return None;
        }
        let species = case.model.species().len();
        Some(Self {
            rates: Machine::new(&stage.values, &case.values),
            params: case.values.iter().map(|&value| [value; LANES]).collect(),
            states: vec![[0.0; LANES]; species],
            stepper: BatchedAttempts::new(species),
        })
    }

    /// Gives a lane the parameter `values` of another case.
    pub fn load(&mut self, lane: usize, values: &[f64]) {
        write_lane(&mut self.params, lane, values);
        self.rates.bind(|param, lane| self.params[param][lane]);
    }

    /// Gives each lane the parameter `values` of a case.
    pub fn load_all<'v>(&mut self, values: impl Fn(usize) -> &'v [f64]) {
        for lane in 0..LANES {
            write_lane(&mut self.params, lane, values(lane));
        }
        self.rates.bind(|param, lane| self.params[param][lane]);
    }

    /// Integrates a `bundle` up to the time `end`, and answers whether it got there.
    pub fn advance(&mut self, bundle: &mut Bundle, end: f64) -> bool {
        bundle.advance(
            end,
            #[inline(always)]
            |t, states, out| {
                run_batch(&mut self.rates, states, &[], t);
                read_batch(&self.rates, out);
            },
        )
    }

    /// Tries the next step of each trajectory, towards the time limit that comes with it. Returns for
    /// each lane whether its trajectory is now ready to take a step.
    pub fn prepare(
        &mut self,
        trajectories: [Option<(&mut Trajectory, f64)>; LANES],
    ) -> [bool; LANES] {
        let mut solvers = trajectories.map(|lane| {
            let (trajectory, limit) = lane?;
            Some((trajectory.high_order_solver()?, limit))
        });
        self.stepper.prepare(
            &mut solvers,
            &mut self.states,
            #[inline(always)]
            |t, states, out, may_underflow| {
                run_batch(&mut self.rates, states, &[], t);
                self.rates.mark_singular(may_underflow);
                read_batch(&self.rates, out);
            },
        )
    }
}
