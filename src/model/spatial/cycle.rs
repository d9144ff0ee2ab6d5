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
use crate::model::{Case, Halt, patches};
use crate::report::number;
use crate::simd::peak;

/// Time steps within one season after which it counts as stuck.
const MOST_STEPS: usize = 1_000_000;
/// What a pass over a grid costs before its first cell, in cells.
const OVERHEAD: f64 = 100.0;

/// In tolerances: the ramp beside a threshold, and the share of its usual size at which a species
/// counts as next to none.
const SOFTNESS: [f64; 2] = [2.0, 1e-3];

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
            // Like those on the grid, a machine with several lanes does not mend underflow.
            let mut machine = Machine::<2>::new(&stage.values, &case.values);
            let mut typical = accuracy.typical.0.to_vec();
            typical.resize(stage.inputs, 1.0);
            let limits = Limits::probe(&typical, case.model.has_flow(), |state| {
                let inputs = [state, &[0.0, accuracy.typical.1, 0.0]].concat();
                machine.run(|input, register| register.fill(inputs[input]));
                (0..stage.outputs).map(|output| machine.output(output)[0]).collect()
            });
            let softened = stage.softened.as_ref().filter(|_| accuracy.softens);
            let (equations, values) =
                (softened.unwrap_or(&stage.on_grid), softness(case, accuracy));
            let evaluator = |pipeline| {
                let mut evaluator = Evaluator::new(pipeline, &case.model.kernels, &values, cancel);
                evaluator.limits = limits.clone();
                evaluator
            };
            if stage.is_map() {
                return (Stage::Map(evaluator(&equations.values)), stage.outputs);
            }
            let mut stepper =
                Box::new(Stepper::new(case, stage, equations, grid, accuracy, evaluator, cancel));
            let least = values[values.len() - case.model.setup.states.len()..].iter();
            for ((scale, least), dies_out) in
                stepper.norm.species.iter_mut().zip(least).zip(&limits.dies_out)
            {
                scale.dies_out = *dies_out && accuracy.softens;
                scale.floor = if scale.dies_out { *least } else { limits.floor() };
            }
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

/// The parameters, and after them those that softened equations read.
fn softness(
    case: &Case,
    &Accuracy { tolerance, typical: (typical, _), .. }: &Accuracy,
) -> Vec<f64> {
    let (setup, mut values) = (&case.model.setup, case.values.clone());
    values.resize(patches::values_read(setup), 0.0);
    values.push(SOFTNESS[0] * tolerance);
    let usual = |state: usize| {
        let sizes = [typical.get(state).map_or(0.0, |own| own.abs()), peak(typical)];
        sizes.into_iter().find(|&size| size > 0.0).unwrap_or(1.0)
    };
    values.extend((0..setup.states.len()).map(|state| SOFTNESS[1] * tolerance * usual(state)));
    values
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
