//! A fit as a mathematical problem: a case, the observations, and the coordinates of the parameters.

use super::coordinates::Coordinate;
use super::fields::Fields;
use super::observations::{Observations, Site};
use super::precision::Precision;
use super::prediction::Predictor;
use crate::diagnostic::Halt;
use crate::model::Case;

pub struct Problem<'a> {
    pub fields: &'a Fields,
    /// The case before the fit, whose values of the parameters are the first start.
    pub case: &'a Case<'a>,
    pub observations: Observations,
    /// The coordinate of each fitted parameter.
    pub coordinates: Vec<Coordinate>,
    /// The norm of the observations, in the units of residuals.
    pub magnitude: f64,
}

impl<'a> Problem<'a> {
    pub fn new(fields: &'a Fields, case: &'a Case<'a>) -> Result<Self, Halt> {
        let observations = Observations::new(fields, fields.time.column.draw(&case.values));
        let mut coordinates = Vec::new();
        for unknown in &fields.unknowns {
            coordinates.push(Coordinate { bounds: unknown.bounds(case)? });
        }
        let magnitude = fields.errors.magnitude(&observations.values);
        let magnitude = if magnitude > 0.0 { magnitude } else { 1.0 };
        Ok(Self { fields, case, observations, coordinates, magnitude })
    }

    /// The number of cells less that of the parameters. A resample may leave none.
    pub fn degrees_of_freedom(&self) -> usize {
        self.observations.values.len().saturating_sub(self.coordinates.len())
    }

    /// The bounds of each coordinate.
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        self.coordinates.iter().map(|coordinate| coordinate.range()).collect()
    }

    /// The point within the bounds that is nearest to the present values of the parameters.
    pub fn present_point(&self) -> Vec<f64> {
        let values = self.fields.unknowns.iter().map(|unknown| self.case.values[unknown.param]);
        self.coordinates
            .iter()
            .zip(values)
            .map(|(coordinate, value)| coordinate.of(value))
            .collect()
    }

    /// The parameters at a point.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        self.coordinates.iter().zip(x).map(|(coordinate, &x)| coordinate.value(x)).collect()
    }

    /// The case with the parameters of the point `x`.
    pub fn case_at(&self, x: &[f64]) -> Result<Case<'a>, Halt> {
        let params = self.fields.unknowns.iter().map(|unknown| unknown.param);
        let changes: Vec<(usize, f64)> = params.zip(self.values(x)).collect();
        Ok(self.case.with_parameters(&changes)?)
    }

    /// Prepares to solve the model at these `sites`, with the parameters of the point `x`.
    pub fn predictor<'s>(&'s self, x: &[f64], sites: &'s [Site]) -> Result<Predictor<'s>, Halt> {
        Predictor::new(self.fields, self.case_at(x)?, sites)
    }

    /// The variance of a residual in a fit that has this `cost`. That of counts is 1 by construction. Any other
    /// is taken to be so large that the solver's own errors, which do not average out, are within one standard error.
    pub fn variance(&self, cost: f64, precision: &Precision) -> f64 {
        if self.fields.errors.are_of_counts() {
            return 1.0;
        }
        (cost / self.degrees_of_freedom() as f64).max((precision.noise * self.magnitude).powi(2))
    }
}
