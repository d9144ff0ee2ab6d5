//! The cost of a fit as a sum of squares, with its derivatives.
//!
//! The unknowns are the states of any segments, and then the parameters. Derivatives are differences of solutions
//! on the same grid. The step of each is sized by its effect on the predictions, so it suits any unit. Segments do
//! not affect each other, so one solution gives the derivatives with respect to one species in all of them.

use std::iter::once;

use super::likelihood::{Residual, Scatter};
use super::neighbours::{Neighbours, Outputs};
use super::precision::{Differences, Precision};
use super::prediction::{Prediction, Restarts};
use super::problem::Problem;
use super::segments::Segments;
use crate::diagnostic::Halt;
use crate::numerics::least_squares::{self, Ending, NormalEquations, SumOfSquares, minimise};
use crate::simulation::Grids;

/// The steps of a difference, as multiples of its length. Each is tried if the model fails for those before it, or they
/// leave the bounds. A forward difference takes only the first step.
const STENCILS: [[f64; 2]; 3] = [[1.0, -1.0], [-1.0, -2.0], [1.0, 2.0]];
/// A difference is taken again if its step turns out to be this many times too long.
const OVERLONG_STEP: f64 = 20.0;
/// The reach of a parameter is at least this share of its width, so that its steps are not lost in round-off.
const LEAST_REACH: f64 = 1e-9;

/// What is known of the model at one point.
#[derive(Clone)]
pub struct Solution {
    pub prediction: Prediction,
    pub scatter: Scatter,
    /// The coordinates of the state that each segment but the last ends with.
    segment_ends: Vec<f64>,
}

pub type Trial = least_squares::Trial<Solution>;

/// Why a point has no cost.
pub enum Rejection {
    /// The model cannot be solved there.
    Unsolved(Halt),
    /// A prediction is not a number, or makes its observation impossible.
    Impossible,
}

impl From<Halt> for Rejection {
    fn from(halt: Halt) -> Self {
        Self::Unsolved(halt)
    }
}

/// A way to compute an observation's residual from the scatter, the observed value and the predicted one.
pub type ResidualKind = fn(Scatter, f64, f64) -> Residual;

/// The derivatives at one point.
pub struct Jacobian {
    /// For each parameter that is varied, its index among the unknowns, and the derivatives of the outputs. Those
    /// are the predictions on the scale of the errors, and then the ends of the segments.
    pub of_parameters: Vec<(usize, Vec<f64>)>,
    /// For each species, the derivative of each output with respect to the state that its segment begins with.
    of_states: Vec<Vec<f64>>,
}

/// A step in some of the unknowns.
struct Shift {
    unknowns: Vec<usize>,
    step: f64,
}

impl Shift {
    /// Where it leads from `x`.
    fn of(&self, x: &[f64]) -> Vec<f64> {
        let mut shifted = x.to_vec();
        for &unknown in &self.unknowns {
            shifted[unknown] += self.step;
        }
        shifted
    }
}

/// The derivatives from the `quotients` over one or two `steps`, if those exist. A quotient's error is in proportion
/// to its step, so two of them extrapolate to a step of 0.
fn extrapolated(steps: &[f64], quotients: Vec<Option<Vec<f64>>>) -> Option<Vec<f64>> {
    let mut quotients: Vec<Vec<f64>> = quotients.into_iter().collect::<Option<_>>()?;
    match (steps, &quotients[..]) {
        ([near, far], [first, second]) => Some(
            first.iter().zip(second).map(|(a, b)| (far * a - near * b) / (far - near)).collect(),
        ),
        _ => quotients.pop(),
    }
}

pub struct Objective<'a> {
    pub problem: &'a Problem<'a>,
    pub precision: Precision,
    segments: Segments,
    /// A gap between segments weighs this many times as much as a like relative error in an observation.
    pub gap_weight: f64,
    /// For each parameter, the change of its coordinate that would change the predictions by their own size, or its
    /// width if that is less.
    reaches: Vec<f64>,
    /// The quick way to the differences, if the model allows it.
    neighbours: Option<Neighbours<'a>>,
}

impl<'a> Objective<'a> {
    /// The cost of one unbroken trajectory.
    pub fn new(problem: &'a Problem<'a>, precision: Precision) -> Self {
        let reaches = problem.coordinates.iter().map(|coordinate| coordinate.width()).collect();
        Self {
            problem,
            precision,
            segments: Segments::default(),
            gap_weight: 0.0,
            reaches,
            neighbours: Neighbours::new(problem),
        }
    }

    /// The same for a trajectory in these `segments`.
    pub fn in_segments(self, segments: Segments) -> Self {
        Self { segments, ..self }
    }

    /// The cost at `x`. It takes the grids `like` if those suit the point.
    pub fn at(&self, x: &[f64], like: Option<&Grids>) -> Result<Trial, Rejection> {
        let (prediction, segment_ends) = self.solve(x, like)?;
        let observed = &self.problem.observations.values;
        let errors = self.problem.fields.errors;
        let (misfit, scatter) =
            errors.cost(observed, &prediction.values).ok_or(Rejection::Impossible)?;
        let gaps = segment_ends.iter().zip(x).map(|(end, next_start)| (next_start - end).powi(2));
        let cost = misfit + self.weight_of_gaps().powi(2) * gaps.sum::<f64>();
        Ok(Trial { x: x.to_vec(), cost, detail: Solution { prediction, scatter, segment_ends } })
    }

    /// The cost at `x`, on the grid of another trial if that suits it.
    pub fn near(&self, x: &[f64], other: &Trial) -> Result<Trial, Rejection> {
        self.at(x, other.detail.prediction.grids.as_ref())
    }

    /// Descends from `start` while the parameters stay within their `ranges`.
    pub fn descend(
        &mut self,
        start: Trial,
        ranges: &[[f64; 2]],
        on_step: &mut dyn FnMut(&Trial),
    ) -> (Trial, Ending) {
        let bounds = [&self.segments.ranges(), ranges].concat();
        let policy = self.precision.descent;
        minimise(self, start, &bounds, policy, on_step)
    }

    /// The factor that turns a gap between two coordinates into a residual.
    fn weight_of_gaps(&self) -> f64 {
        let cells = self.problem.observations.values.len() as f64;
        self.gap_weight * self.problem.magnitude / cells.sqrt()
    }

    /// The predictions at `x`, and the coordinates of the ends of the segments.
    fn solve(&self, x: &[f64], like: Option<&Grids>) -> Result<(Prediction, Vec<f64>), Halt> {
        let segments = &self.segments;
        let sites = &self.problem.observations.sites;
        let predictor = self.problem.predictor(&x[segments.unknowns()..], sites)?;
        let mut ends = Vec::new();
        if segments.times.is_empty() {
            return Ok((predictor.predict(&self.precision, like)?, ends));
        }
        let restart = &mut |rank: usize, state: &mut [f64]| {
            ends.extend(segments.coordinates(state));
            segments.write_state(x, rank, state);
        };
        let restarts = Restarts { times: &segments.times, restart };
        Ok((predictor.integrate(&self.precision, restarts)?, ends))
    }

    /// The change of each output for each unit of a `step`, if all have a value. Predictions are on the scale of
    /// the errors.
    fn quotient(&self, before: &Outputs, after: &Outputs, step: f64) -> Option<Vec<f64>> {
        let errors = self.problem.fields.errors;
        let predictions = after.predictions.iter().zip(&before.predictions);
        let ends = after.segment_ends.iter().zip(&before.segment_ends);
        let changes = predictions
            .map(|(&to, &from)| errors.linked_change(from, to))
            .chain(ends.map(|(to, from)| to - from));
        let quotients: Vec<f64> = changes.map(|change| change / step).collect();
        quotients.iter().all(|quotient| quotient.is_finite()).then_some(quotients)
    }

    /// The quotient for each of these `shifts` from a point.
    fn quotients(&mut self, at: &Trial, shifts: &[Shift]) -> Vec<Option<Vec<f64>>> {
        let Solution { prediction, segment_ends, .. } = &at.detail;
        let mut quotients = Vec::new();
        for shifts in shifts.chunks(Neighbours::MOST - 1) {
            let points: Vec<Vec<f64>> =
                once(at.x.clone()).chain(shifts.iter().map(|shift| shift.of(&at.x))).collect();
            let neighbours = self.neighbours.as_mut();
            if let Some(outputs) = neighbours
                .and_then(|own| own.solve(&points, &self.segments, &self.precision, prediction))
            {
                let pairs = outputs[1..].iter().zip(shifts);
                quotients.extend(
                    pairs.map(|(after, shift)| self.quotient(&outputs[0], after, shift.step)),
                );
                continue;
            }
            let before = Outputs {
                predictions: prediction.values.clone(),
                segment_ends: segment_ends.clone(),
            };
            for (x, shift) in points[1..].iter().zip(shifts) {
                quotients.push(self.solve(x, prediction.grids.as_ref()).ok().and_then(
                    |(moved, segment_ends)| {
                        self.quotient(
                            &before,
                            &Outputs { predictions: moved.values, segment_ends },
                            shift.step,
                        )
                    },
                ));
            }
        }
        quotients
    }

    /// The steps of the first of the `STENCILS` from `first` on that keeps a parameter within its bounds, and that
    /// stencil's rank.
    fn stencil(&self, at: &Trial, parameter: usize, first: usize) -> Option<(usize, Vec<f64>)> {
        let [low, high] = self.problem.coordinates[parameter].range();
        let x = at.x[self.segments.unknowns() + parameter];
        let length = self.precision.difference_step * self.reaches[parameter];
        let count = if self.precision.differences == Differences::Forward { 1 } else { 2 };
        let steps = |stencil: &[f64; 2]| {
            stencil[..count].iter().map(|share| share * length).collect::<Vec<_>>()
        };
        // A profile may have gone beyond the bounds on purpose.
        let is_allowed =
            |step: &f64| !(low..=high).contains(&x) || (low..=high).contains(&(x + step));
        STENCILS
            .iter()
            .map(steps)
            .enumerate()
            .skip(first)
            .find(|(_, steps)| steps.iter().all(is_allowed))
    }

    /// The residuals of the observations at a point.
    pub fn residuals(&self, at: &Trial, kind: ResidualKind) -> Vec<Residual> {
        let Solution { prediction, scatter, .. } = &at.detail;
        let pairs = self.problem.observations.values.iter().zip(&prediction.values);
        pairs.map(|(&observed, &predicted)| kind(*scatter, observed, predicted)).collect()
    }

    /// The size of the observations, or that of the `residuals` if it is larger.
    fn magnitude(&self, residuals: &[Residual]) -> f64 {
        let squares = residuals.iter().map(|residual| residual.value.powi(2));
        squares.sum::<f64>().sqrt().max(self.problem.magnitude)
    }

    /// The derivatives at a point, with respect to the states and to the unknowns for which `is_varied` holds.
    pub fn jacobian(&mut self, at: &Trial, is_varied: &[bool]) -> Option<Jacobian> {
        let (first_parameter, species) = (self.segments.unknowns(), self.segments.species());
        let residuals = self.residuals(at, Scatter::deviance_residual);
        let magnitude = self.magnitude(&residuals);
        let varied = (0..self.reaches.len()).filter(|own| is_varied[first_parameter + own]);
        // The parameters that lack their column, each with the first stencil that is still to be tried.
        let mut pending: Vec<(usize, usize)> = varied.map(|parameter| (parameter, 0)).collect();
        let mut jacobian = Jacobian { of_parameters: Vec::new(), of_states: Vec::new() };
        while !pending.is_empty() {
            let lacking_states = jacobian.of_states.len()..species;
            let step = self.precision.difference_step;
            let in_all_segments = |first: usize| Shift {
                unknowns: (first..first_parameter).step_by(species).collect(),
                step,
            };
            let mut shifts: Vec<Shift> = lacking_states.clone().map(in_all_segments).collect();
            let mut stencils = Vec::new();
            for (parameter, first) in pending.drain(..) {
                let (rank, steps) = self.stencil(at, parameter, first)?;
                shifts.extend(
                    steps
                        .iter()
                        .map(|&step| Shift { unknowns: vec![first_parameter + parameter], step }),
                );
                stencils.push((parameter, rank, steps));
            }

            let mut quotients = self.quotients(at, &shifts).into_iter();
            for _ in lacking_states {
                jacobian.of_states.push(quotients.next().flatten()?);
            }
            for (parameter, rank, steps) in stencils {
                let of_steps: Vec<_> = quotients.by_ref().take(steps.len()).collect();
                let Some(column) = extrapolated(&steps, of_steps) else {
                    pending.push((parameter, rank + 1));
                    continue;
                };
                let effects = column.iter().zip(&residuals).map(|(slope, own)| slope * own.weight);
                let effect = effects.map(|effect| effect * effect).sum::<f64>().sqrt();
                let width = self.problem.coordinates[parameter].width();
                let reach = (magnitude / effect).min(width).max(LEAST_REACH * width);
                if std::mem::replace(&mut self.reaches[parameter], reach) < OVERLONG_STEP * reach {
                    jacobian.of_parameters.push((first_parameter + parameter, column));
                } else {
                    pending.push((parameter, 0));
                }
            }
        }
        jacobian.of_parameters.sort_by_key(|(unknown, _)| *unknown);
        Some(jacobian)
    }

    /// The normal equations for these `residuals` of the observations, and for the gaps between the segments.
    pub fn normal_equations(
        &self,
        at: &Trial,
        jacobian: &Jacobian,
        residuals: &[Residual],
    ) -> NormalEquations {
        let (segments, species) = (&self.segments, self.segments.species());
        let magnitude = self.magnitude(residuals);
        let mut damping_floors =
            vec![magnitude.powi(2) / residuals.len() as f64; segments.unknowns()];
        let widths = self.problem.coordinates.iter().map(|coordinate| coordinate.width());
        damping_floors.extend(widths.map(|width| (magnitude / width).powi(2)));
        let mut equations = NormalEquations::new(damping_floors);

        let mut row = Vec::new();
        // Adds the residual of an `output` that lies after so many `cuts`. A gap also reads the next `state`.
        let mut add = |output: usize, cuts: usize, residual: Residual, state: Option<usize>| {
            row.clear();
            if let Some(segment) = cuts.checked_sub(1) {
                let slopes =
                    jacobian.of_states.iter().map(|column| residual.weight * column[output]);
                row.extend((segment * species..).zip(slopes));
            }
            row.extend(state.map(|unknown| (unknown, -residual.weight)));
            for (unknown, column) in &jacobian.of_parameters {
                row.push((*unknown, residual.weight * column[output]));
            }
            equations.add(residual.value, &row);
        };
        for (cell, site) in self.problem.observations.sites.iter().enumerate() {
            add(
                cell,
                segments.times.partition_point(|&cut| cut <= site.time),
                residuals[cell],
                None,
            );
        }
        let weight = self.weight_of_gaps();
        for (state, end) in at.detail.segment_ends.iter().enumerate() {
            let gap = Residual { value: weight * (at.x[state] - end), weight };
            add(residuals.len() + state, state / species, gap, Some(state));
        }
        equations
    }
}

impl SumOfSquares for Objective<'_> {
    type Detail = Solution;

    fn evaluate(&mut self, x: &[f64], near: &Trial) -> Option<Trial> {
        self.near(x, near).ok()
    }

    fn linearize(&mut self, at: &Trial, is_varied: &[bool]) -> Option<NormalEquations> {
        let jacobian = self.jacobian(at, is_varied)?;
        Some(self.normal_equations(at, &jacobian, &self.residuals(at, Scatter::deviance_residual)))
    }

    fn negligible_decrease(&self, at: &Trial) -> f64 {
        self.precision.negligible_gain * self.problem.variance(at.cost, &self.precision)
    }
}
