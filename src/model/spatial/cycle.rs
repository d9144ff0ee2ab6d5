//! The stages one after another.

use std::sync::Arc;

use super::Accuracy;
use super::stepper::Stepper;
use crate::cancel::Cancel;
use crate::expr::Machine;
use crate::model::compiled;
use crate::model::grid::{Grid, Moment};
use crate::model::kernel::Spreader;
use crate::model::pipeline::{Evaluator, Limits};
use crate::model::{Case, Halt};
use crate::report::number;

/// Time steps within one season after which it counts as stuck.
const MOST_STEPS: usize = 1_000_000;
/// What a pass over a grid costs before its first cell, in cells.
const OVERHEAD: f64 = 100.0;

enum Stage<'a> {
    Map(Evaluator<'a>),
    /// With its length, if it ends.
    Flow(Box<Stepper<'a>>, Option<f64>),
}

/// The time steps within flows that end.
pub enum Steps<'a> {
    /// As accuracy asks. The end of each is added to the list.
    Chosen(&'a mut Vec<f64>),
    /// With these ends.
    Given(&'a [f64]),
}

pub struct Cycle<'a> {
    grid: Arc<Grid>,
    /// With the number of state variables that each gives.
    stages: Vec<(Stage<'a>, usize)>,
    /// The state between two stages, and room for the next.
    between: [Vec<f64>; 2],
    /// Cells times state variables times evaluations, weighted by the cost of the method.
    pub work: f64,
}

impl<'a> Stage<'a> {
    fn evaluator(&self) -> &Evaluator<'a> {
        match self {
            Self::Map(evaluator) => evaluator,
            Self::Flow(stepper, _) => &stepper.terms.rates,
        }
    }
}

impl<'a> Cycle<'a> {
    /// A flow without end is cut into pieces of the length `span`, if that is given.
    pub fn new(
        case: &Case<'a>,
        grid: &Arc<Grid>,
        accuracy: &Accuracy,
        span: Option<f64>,
        cancel: &Cancel,
    ) -> Self {
        let bind = |stage: &'a compiled::Stage| {
            let (mut machine, mut out) =
                (Machine::new(&stage.values, &case.values), vec![0.0; stage.outputs]);
            let mut typical = accuracy.typical.0.to_vec();
            typical.resize(stage.inputs, 1.0);
            let limits = Limits::probe(&typical, case.model.has_flow(), |state| {
                machine.run_at(state, &[0.0, accuracy.typical.1, 0.0]);
                machine.read(0, &mut out);
                out.iter().any(|value| value.is_nan())
            });
            let evaluator = |pipeline| {
                let mut evaluator = case.evaluator(pipeline, cancel);
                evaluator.limits = limits.clone();
                evaluator
            };
            if stage.is_map() {
                return (Stage::Map(evaluator(&stage.on_grid)), stage.outputs);
            }
            let mut stepper =
                Box::new(Stepper::new(case, stage, grid, accuracy, evaluator, cancel));
            stepper.restart(grid);
            (Stage::Flow(stepper, stage.season().map(|_| case.season()).or(span)), stage.outputs)
        };
        let stages = case.model.stages.iter().map(bind).collect();
        Self { grid: Arc::clone(grid), stages, between: Default::default(), work: 0.0 }
    }

    pub fn steppers(&mut self) -> impl Iterator<Item = &mut Stepper<'a>> {
        self.stages.iter_mut().filter_map(|(stage, _)| match stage {
            Stage::Flow(stepper, _) => Some(&mut **stepper),
            Stage::Map(_) => None,
        })
    }

    pub fn spreaders(&self) -> impl Iterator<Item = &Spreader<'a>> {
        self.stages.iter().flat_map(|(stage, _)| stage.evaluator().spreaders())
    }

    /// The next state lies on this grid.
    pub fn regrid(&mut self, grid: &Arc<Grid>) {
        self.grid = Arc::clone(grid);
        self.steppers().for_each(|stepper| stepper.restart(grid));
    }

    /// One cycle from `t`, or one time step of an endless flow, which ends at `limit` at the latest.
    /// Returns the new time.
    pub fn advance(
        &mut self,
        (t, limit): (f64, f64),
        u: &[f64],
        mut steps: Steps,
        next: &mut [f64],
    ) -> Result<f64, Halt> {
        let (grid, last, mut end) = (&self.grid, self.stages.len() - 1, t + 1.0);
        let [state, spare] = &mut self.between;
        for (index, (stage, outputs)) in self.stages.iter_mut().enumerate() {
            let (given, size) = (if index == 0 { u } else { &state[..] }, *outputs * grid.len());
            spare.resize(if index == last { 0 } else { size }, 0.0);
            let out = if index == last { &mut *next } else { &mut spare[..] };
            let evaluations = match stage {
                Stage::Map(evaluator) => {
                    evaluator.fill(Moment { grid, t, u: given }, out).map(|()| 1.0)?
                }
                Stage::Flow(stepper, None) => {
                    end = stepper.step(t, limit, given, out)?;
                    std::mem::take(&mut stepper.cost)
                }
                Stage::Flow(stepper, Some(length)) => {
                    stepper.restart(grid);
                    integrate(stepper, *length, given, &mut steps, out).map_err(
                        |halt| match halt {
                            Halt::Failed(why) => Halt::Failed(format!("in season {t}, {why}")),
                            other => other,
                        },
                    )?;
                    std::mem::take(&mut stepper.cost)
                }
            };
            let dearest = stage.evaluator().spreaders().map(Spreader::cost).fold(1.0, f64::max);
            self.work += evaluations * dearest * (size as f64 + OVERHEAD);
            std::mem::swap(state, spare);
        }
        Ok(end)
    }
}

/// A flow from its start, at which the variables that are not `given` are 0, to its end.
fn integrate(
    stepper: &mut Stepper,
    length: f64,
    given: &[f64],
    steps: &mut Steps,
    out: &mut [f64],
) -> Result<(), Halt> {
    let (mut u, mut next, mut t) = (given.to_vec(), vec![0.0; out.len()], 0.0);
    u.resize(out.len(), 0.0);
    for _ in 0..MOST_STEPS {
        t = match steps {
            Steps::Chosen(ends) => {
                stepper.step(t, length, &u, &mut next).inspect(|&end| ends.push(end))?
            }
            Steps::Given(ends) => {
                let end = *ends.split_off_first().unwrap_or(&length);
                stepper.fixed_step((t, end - t), &u, &mut next).map(|()| end)?
            }
        };
        std::mem::swap(&mut u, &mut next);
        if t == length {
            out.copy_from_slice(&u);
            return Ok(());
        }
    }
    Err(Halt::Failed(format!(
        "the solver gave up at t = {}, after {MOST_STEPS} steps",
        number(t, 6)
    )))
}
