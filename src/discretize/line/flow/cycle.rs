//! The stages one after another.

use std::mem::replace;
use std::sync::Arc;

use super::stepper::Stepper;
use super::{Accuracy, Transport};
use crate::diagnostic::Halt;
use crate::discretize::line::convolution::{Manner, Spreader};
use crate::discretize::line::evaluator::{Evaluator, Limits};
use crate::discretize::line::grid::{Grid, Moment};
use crate::execution::simd::{all_sound, peak};
use crate::expr::Machine;
use crate::model::{Case, compiled, patches};
use crate::report::number;

/// Time steps within one season after which it counts as stuck.
const MOST_STEPS: usize = 1_000_000;
/// What a pass over a grid costs before its first cell, in cells.
const OVERHEAD: f64 = 100.0;

/// In tolerances: the ramp beside a threshold, and the share of its usual size at which a species
/// counts as next to none.
const SOFTNESS: [f64; 2] = [2.0, 1e-3];

/// The sets of stages that are kept for random years which may come again.
const KEPT_YEARS: usize = 16;

enum Stage<'a> {
    Map(Evaluator<'a>),
    /// With its length, if it is a season.
    Flow(Box<Stepper<'a>>, Option<f64>),
}

/// With the number of state variables that each gives.
type Stages<'a> = Vec<(Stage<'a>, usize)>;

/// The time steps of a flow.
pub enum Steps<'a> {
    /// As accuracy asks, and of an endless flow only one.
    Next,
    /// As accuracy asks. The end of each is added to the list.
    Chosen(&'a mut Vec<f64>),
    /// With these ends.
    Given(&'a [f64]),
}

pub struct Cycle<'a> {
    case: Case<'a>,
    accuracy: Accuracy,
    grid: Arc<Grid>,
    stages: Stages<'a>,
    /// The random numbers that those are bound to, and the stages of some other years.
    draws: Vec<f64>,
    other_years: Vec<(Vec<f64>, Stages<'a>)>,
    /// See `tilt`.
    tilted: (Vec<usize>, f64),
    /// The state between two stages, and room for the next.
    between: [Vec<f64>; 2],
    /// Cells times state variables times evaluations, weighted by the cost of the method.
    pub work: f64,
    /// The cells that each counts as in that.
    pub stands_for: f64,
}

impl<'a> Stage<'a> {
    fn spreaders(&self) -> impl Iterator<Item = &Spreader<'a>> {
        let (evaluator, transport) = match self {
            Self::Map(evaluator) => (evaluator, None),
            Self::Flow(stepper, _) => (&stepper.terms.rates, Some(&stepper.terms.transport)),
        };
        evaluator.spreaders().chain(transport.into_iter().flat_map(Transport::spreaders))
    }
}

fn bind<'a>(case: &Case<'a>, grid: &Arc<Grid>, accuracy: &Accuracy) -> Stages<'a> {
    let drawn = case.model.drawn.as_ref().filter(|_| accuracy.draws);
    let bind = |stage: &'a compiled::Stage| {
        // Like those on the grid, a machine with several lanes does not mend underflow.
        let mut machine = Machine::<2>::new(&stage.values, &case.values);
        let mut typical = accuracy.typical.0.clone();
        typical.resize(stage.inputs, 1.0);
        let limits = Limits::probe(&typical, case.model.has_flow(), |state| {
            let inputs = [state, &[0.0, accuracy.typical.1, 0.0]].concat();
            machine.run(|input, register| register.fill(inputs[input]));
            (0..stage.outputs).map(|output| machine.output(output)[0]).collect()
        });
        let softened = stage.softened.as_ref().filter(|_| accuracy.softens);
        let (equations, values) = (softened.unwrap_or(&stage.on_grid), softness(case, accuracy));
        let evaluator = |pipeline| {
            let mut evaluator = Evaluator::new(pipeline, &case.model.kernels, &values);
            evaluator.limits = limits.clone();
            evaluator.set_manner(drawn.map_or(Manner::Densities, |_| Manner::Individuals));
            evaluator
        };
        if stage.is_map() {
            let pipeline = drawn.map_or(&equations.values, |drawn| &drawn.values);
            return (Stage::Map(evaluator(pipeline)), stage.outputs);
        }
        let mut stepper = Box::new(Stepper::new(case, stage, equations, grid, accuracy, evaluator));
        let least = values[values.len() - case.model.setup.states.len()..].iter();
        for ((scale, least), dies_out) in
            stepper.norm.species.iter_mut().zip(least).zip(&limits.dies_out)
        {
            scale.dies_out = *dies_out && accuracy.softens;
            scale.floor = if scale.dies_out { *least } else { limits.floor() };
        }
        stepper.restart(grid);
        (Stage::Flow(stepper, stage.season().map(|_| case.season())), stage.outputs)
    };
    case.model.stages.iter().map(bind).collect()
}

impl<'a> Cycle<'a> {
    pub fn new(case: &Case<'a>, grid: &Arc<Grid>, accuracy: Accuracy) -> Self {
        Self {
            stages: bind(case, grid, &accuracy),
            case: case.clone(),
            accuracy,
            grid: Arc::clone(grid),
            draws: Vec::new(),
            other_years: Vec::new(),
            tilted: Default::default(),
            between: Default::default(),
            work: 0.0,
            stands_for: 1.0,
        }
    }

    /// From now on these rare `species` stand beside the factor e^(−sx). It needs a ring.
    pub fn tilt(&mut self, species: &[usize], s: f64) {
        self.tilted = (species.to_vec(), s);
        self.other_years.clear();
        self.pass_tilt();
    }

    fn pass_tilt(&mut self) {
        let (species, s) = (&self.tilted.0, self.tilted.1);
        let manner = if s == 0.0 { Manner::Densities } else { Manner::Tilted(s) };
        for (stage, _) in &mut self.stages {
            match stage {
                Stage::Map(evaluator) => evaluator.set_manner(manner),
                Stage::Flow(stepper, _) => {
                    stepper.terms.rates.set_manner(manner);
                    stepper.terms.transport.tilt(species, s);
                }
            }
        }
    }

    /// Takes the random numbers of step `t`.
    fn enter(&mut self, t: f64) -> Result<(), Halt> {
        let draws = self.case.draws(t);
        if draws == self.draws {
            return Ok(());
        }
        let known = self.other_years.iter().position(|year| year.0 == draws);
        let stages = match known {
            Some(index) => self.other_years.swap_remove(index).1,
            None => bind(&self.case.with_draws(&draws)?, &self.grid, &self.accuracy),
        };
        let last = (replace(&mut self.draws, draws), replace(&mut self.stages, stages));
        if self.other_years.len() < KEPT_YEARS {
            self.other_years.push(last);
        }
        if known.is_none() && self.tilted.1 != 0.0 {
            self.pass_tilt();
        }
        Ok(())
    }

    /// Refuses the draw that has left no number in `next`, if one has. `given` led there.
    #[cold]
    fn check_draws(&self, given: Moment, next: &[f64]) -> Result<(), Halt> {
        let (model, len) = (self.case.model, given.grid.len());
        let broken = next.iter().position(|value| value.is_nan()).map(|index| index % len);
        let (Some(_), Some(drawn), Some(individuals)) =
            (broken, &model.drawn, &model.setup.individuals)
        else {
            return Ok(());
        };
        let values = self.case.in_step(given.t)?.values;
        let mut evaluator = Evaluator::new(&drawn.arguments, &model.kernels, &values);
        let mut all = vec![0.0; 2 * individuals.draws.len() * len];
        evaluator.set_manner(Manner::Individuals);
        evaluator.fill(given, &mut all)?;
        // A kernel carries the fault to other cells.
        for cell in broken.into_iter().chain(0..len) {
            let when = format!("at t = {}, x = {}, ", given.t, number(given.grid.at[cell], 6));
            individuals.check(|k| all[k * len + cell], &when)?;
        }
        Ok(())
    }

    pub fn steppers(&mut self) -> impl Iterator<Item = &mut Stepper<'a>> {
        self.stages.iter_mut().filter_map(|(stage, _)| match stage {
            Stage::Flow(stepper, _) => Some(&mut **stepper),
            Stage::Map(_) => None,
        })
    }

    pub fn spreaders(&self) -> impl Iterator<Item = &Spreader<'a>> {
        self.stages.iter().flat_map(|(stage, _)| stage.spreaders())
    }

    /// The next state lies on this grid.
    pub fn regrid(&mut self, grid: &Arc<Grid>) {
        self.grid = Arc::clone(grid);
        self.steppers().for_each(|stepper| stepper.restart(grid));
    }

    /// One cycle from `t`, or an endless flow's `steps` towards `limit`. Returns the new time.
    pub fn advance(
        &mut self,
        (t, limit): (f64, f64),
        u: &[f64],
        mut steps: Steps,
        next: &mut [f64],
    ) -> Result<f64, Halt> {
        if self.case.is_random() {
            self.enter(t)?;
        }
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
                Stage::Flow(stepper, None) if matches!(steps, Steps::Next) => {
                    end = stepper.step(t, limit, given, out)?;
                    std::mem::take(&mut stepper.cost)
                }
                Stage::Flow(stepper, None) => {
                    stepper.restart(grid);
                    end = integrate(stepper, [t, limit], given, &mut steps, out).map(|()| limit)?;
                    std::mem::take(&mut stepper.cost)
                }
                Stage::Flow(stepper, Some(length)) => {
                    stepper.restart(grid);
                    // Seasons may differ in length.
                    let stretched = |ends: &[f64]| {
                        ends.iter().map(|end| *length * (end / ends[ends.len() - 1])).collect()
                    };
                    let ends: Vec<f64> =
                        if let Steps::Given(ends) = steps { stretched(ends) } else { Vec::new() };
                    let (span, own) = ([0.0, *length], &mut Steps::Given(&ends));
                    match ends.is_empty() {
                        true => integrate(stepper, span, given, &mut steps, out),
                        false => integrate(stepper, span, given, own, out),
                    }
                    .map_err(|halt| match halt {
                        Halt::Failed(why) => {
                            Halt::failed(crate::diagnostic::line::LineDiagnostic::InSeason {
                                season: t,
                                cause: Box::new(why),
                            })
                        }
                        other => other,
                    })?;
                    std::mem::take(&mut stepper.cost)
                }
            };
            let dearest = stage.spreaders().map(Spreader::cost).fold(1.0, f64::max);
            self.work += evaluations * dearest * (self.stands_for * size as f64 + OVERHEAD);
            if index < last {
                std::mem::swap(state, spare);
            }
            if index < last && self.accuracy.draws {
                // A time step may leave a trace below 0, from which nobody can be drawn.
                let trace = 10.0 * self.accuracy.tolerance * peak(state);
                state.iter_mut().filter(|u| (-trace..0.0).contains(*u)).for_each(|u| *u = 0.0);
            }
        }
        if self.accuracy.draws && !all_sound(next) {
            let u = if last == 0 { u } else { &self.between[0] };
            self.check_draws(Moment { grid, t, u }, next)?;
        }
        Ok(end)
    }
}

/// The parameters, and after them those that softened equations read.
fn softness(case: &Case, Accuracy { tolerance, typical: (typical, _), .. }: &Accuracy) -> Vec<f64> {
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
    [mut t, last]: [f64; 2],
    given: &[f64],
    steps: &mut Steps,
    out: &mut [f64],
) -> Result<(), Halt> {
    let (mut u, mut next) = (given.to_vec(), vec![0.0; out.len()]);
    u.resize(out.len(), 0.0);
    for _ in 0..MOST_STEPS {
        t = match steps {
            Steps::Next => stepper.step(t, last, &u, &mut next)?,
            Steps::Chosen(ends) => {
                stepper.step(t, last, &u, &mut next).inspect(|&end| ends.push(end))?
            }
            Steps::Given(ends) => {
                let end = *ends.split_off_first().unwrap_or(&last);
                stepper.fixed_step((t, end - t), &u, &mut next).map(|()| end)?
            }
        };
        std::mem::swap(&mut u, &mut next);
        if t == last {
            out.copy_from_slice(&u);
            return Ok(());
        }
    }
    Err(Halt::failed(format!(
        "the solver gave up at t = {}, after {MOST_STEPS} steps",
        number(t, 6)
    )))
}
