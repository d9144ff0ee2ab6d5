//! The cost of a fit as a sum of squares, with its derivatives.
//!
//! The unknowns are the states of any segments, and then the parameters. Derivatives are differences of solutions
//! on the same grid. The step of each is sized by its effect on the predictions, so it suits any unit. Segments do
//! not affect each other, so one solution gives the derivatives with respect to one species in all of them.

use super::likelihood::{Residual, Scatter};
use super::precision::{Differences, Precision};
use super::prediction::{Prediction, Restarts};
use super::problem::Problem;
use super::segments::Segments;
use crate::diagnostic::Halt;
use crate::numerics::least_squares::{self, Ending, NormalEquations, SumOfSquares, minimise};
use crate::simulation::Scales;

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

/// A way to compute an observation's residual from the scatter, the observed value and the predicted one.
pub type ResidualKind = fn(Scatter, f64, f64) -> Residual;

/// The derivatives at one point.
pub struct Jacobian {
    /// For each parameter that is varied, its index among the unknowns, and the derivatives of the outputs. Those
    /// are the predictions on the scale of their link, and then the ends of the segments.
    pub of_parameters: Vec<(usize, Vec<f64>)>,
    /// For each species, the derivative of each output with respect to the state that its segment begins with.
    of_states: Vec<Vec<f64>>,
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
}

impl<'a> Objective<'a> {
    /// The cost of one unbroken trajectory.
    pub fn new(problem: &'a Problem<'a>, precision: Precision) -> Self {
        let reaches = problem.coordinates.iter().map(|coordinate| coordinate.width()).collect();
        Self { problem, precision, segments: Segments::default(), gap_weight: 0.0, reaches }
    }

    /// The same for a trajectory in these `segments`.
    pub fn in_segments(self, segments: Segments) -> Self {
        Self { segments, ..self }
    }

    /// The cost at `x`. A grid is made from the scales `like` if those suit the point.
    pub fn at(&self, x: &[f64], like: Option<&Scales>) -> Result<Trial, Rejection> {
        let (prediction, segment_ends) = self.solve(x, like).map_err(Rejection::Unsolved)?;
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
        self.at(x, other.detail.prediction.scales.as_ref())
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

    /// Whether the predictions of two fits differ by less than those of fits that are one standard error apart, or
    /// by less than the solver's own errors.
    pub fn predict_alike(&self, better: &Trial, worse: &Trial) -> bool {
        let [better_values, worse_values] =
            [better, worse].map(|own| &own.detail.prediction.values);
        let difference = |(&a, &b)| Scatter::pearson_residual(better.detail.scatter, b, a).value;
        let distance: f64 =
            better_values.iter().zip(worse_values).map(difference).map(|d| d * d).sum();
        let noise = self.precision.noise * self.problem.magnitude;
        distance <= self.problem.variance(better.cost, &self.precision).max(noise * noise)
    }

    /// The factor that turns a gap between two coordinates into a residual.
    fn weight_of_gaps(&self) -> f64 {
        let cells = self.problem.observations.values.len() as f64;
        self.gap_weight * self.problem.magnitude / cells.sqrt()
    }

    /// The predictions at `x`, and the coordinates of the ends of the segments.
    fn solve(&self, x: &[f64], like: Option<&Scales>) -> Result<(Prediction, Vec<f64>), Halt> {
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

    /// The predictions on the scale of their link, followed by the ends of the segments.
    fn outputs(&self, prediction: &Prediction, segment_ends: &[f64]) -> Vec<f64> {
        let linked = prediction.values.iter().map(|&value| self.problem.fields.errors.link(value));
        linked.chain(segment_ends.iter().copied()).collect()
    }

    /// The change of the outputs for each unit of a `step` in these `unknowns`, if all of them have a value there.
    fn quotient(&self, at: &Trial, unknowns: &[usize], step: f64) -> Option<Vec<f64>> {
        let mut x = at.x.clone();
        for &unknown in unknowns {
            x[unknown] += step;
        }
        let Solution { prediction, segment_ends, .. } = &at.detail;
        let (moved, moved_ends) = self.solve(&x, prediction.scales.as_ref()).ok()?;
        let pairs = self
            .outputs(&moved, &moved_ends)
            .into_iter()
            .zip(self.outputs(prediction, segment_ends));
        pairs
            .map(|(after, before)| Some((after - before) / step).filter(|own| own.is_finite()))
            .collect()
    }

    /// The derivatives of the outputs with respect to one parameter, from steps of this length. They stay within
    /// the parameter's bounds, and go the other way if the model fails.
    fn difference(&self, at: &Trial, parameter: usize, step: f64) -> Option<Vec<f64>> {
        let unknown = self.segments.unknowns() + parameter;
        let [low, high] = self.problem.coordinates[parameter].range();
        let x = at.x[unknown];
        let quotient = |step: f64| {
            let leaves_bounds = (low..=high).contains(&x) && !(low..=high).contains(&(x + step));
            if leaves_bounds { None } else { self.quotient(at, &[unknown], step) }
        };
        let (step, first) =
            [step, -step].into_iter().find_map(|step| Some((step, quotient(step)?)))?;
        if self.precision.differences == Differences::Forward {
            return Some(first);
        }
        // A quotient's error is in proportion to its step, so two of them extrapolate to a step of 0.
        let (ratio, second) =
            [-1.0, 2.0].into_iter().find_map(|ratio| Some((ratio, quotient(ratio * step)?)))?;
        Some(first.iter().zip(second).map(|(a, b)| (ratio * a - b) / (ratio - 1.0)).collect())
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
        let relative_step = self.precision.difference_step;

        let mut of_parameters = Vec::new();
        for parameter in (0..self.reaches.len()).filter(|own| is_varied[first_parameter + own]) {
            let width = self.problem.coordinates[parameter].width();
            loop {
                let assumed_reach = self.reaches[parameter];
                let column = self.difference(at, parameter, relative_step * assumed_reach)?;
                let effects = column.iter().zip(&residuals).map(|(slope, own)| slope * own.weight);
                let effect = effects.map(|effect| effect * effect).sum::<f64>().sqrt();
                self.reaches[parameter] = (magnitude / effect).min(width).max(LEAST_REACH * width);
                if assumed_reach < OVERLONG_STEP * self.reaches[parameter] {
                    of_parameters.push((first_parameter + parameter, column));
                    break;
                }
            }
        }
        let mut of_states = Vec::new();
        for first in 0..species {
            let in_all_segments: Vec<usize> = (first..first_parameter).step_by(species).collect();
            of_states.push(self.quotient(at, &in_all_segments, relative_step)?);
        }
        Some(Jacobian { of_parameters, of_states })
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
