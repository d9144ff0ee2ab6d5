//! The slopes of every stage along the path that a uniform state takes through one cycle.

use super::Slopes;
use crate::expr::Machine;
use crate::model::mixed::Cycle;
use crate::model::{Case, Halt};
use crate::numerics::linalg::Matrix;
use crate::numerics::magnus::NODES;

#[derive(Clone)]
pub struct Path {
    /// For a season, those at the two nodes of each of its steps; else one.
    pub stages: Vec<Vec<Slopes>>,
    /// Of the season's steps.
    pub widths: Vec<f64>,
}

/// A warning, if the path from this `census` meets a threshold in density.
pub fn jump_left_out(case: &Case, census: &[f64]) -> Option<String> {
    let why = "this state meets a threshold at which the rates jump, and the linear theory in space leaves that jump out";
    Cycle::at(case, 0.0, 0).meets_threshold(census).then(|| why.into())
}

impl Path {
    /// From this `census`, with steps that have these `ends` in a season.
    pub fn new(case: &Case, census: &[f64], ends: &[f64]) -> Result<Self, Halt> {
        let starts = [0.0].iter().chain(ends);
        let widths: Vec<f64> = starts.zip(ends).map(|(start, end)| end - start).collect();
        let nodes = |(end, width): (&f64, &f64)| NODES.map(|share| end - (1.0 - share) * width);
        let times: Vec<f64> = ends.iter().zip(&widths).flat_map(nodes).collect();
        let (mut mixed, mut stages) = (Cycle::at(case, 0.0, 0), Vec::new());
        for (index, stage) in case.model.stages.iter().enumerate() {
            let mut machine = Machine::new(&stage.through_calls, &case.values);
            let states = mixed.inputs(index, 0.0, census, &times)?;
            stages.push(
                states
                    .iter()
                    .map(|(t, state)| Slopes::at(stage, &mut machine, *t, state))
                    .collect(),
            );
        }
        Ok(Self { stages, widths })
    }

    pub fn slopes(&self) -> impl Iterator<Item = &Slopes> {
        self.stages.iter().flatten()
    }

    /// For each state variable, the largest magnitude that it takes.
    pub fn sizes(&self) -> Vec<f64> {
        let mut sizes = vec![0.0f64; self.slopes().map(|own| own.state.len()).max().unwrap_or(0)];
        for own in self.slopes() {
            sizes.iter_mut().zip(&own.state).for_each(|(size, u)| *size = size.max(u.abs()));
        }
        sizes
    }

    /// For each pair of state variables, the well-mixed slope that is largest in magnitude anywhere
    /// on the path, or one that is not a number.
    pub fn strongest(&self) -> Matrix {
        let everyone: Vec<usize> = (0..self.sizes().len()).collect();
        let mut most = Matrix::zeros((everyone.len(), everyone.len()));
        for own in self.slopes() {
            let stronger = |most: &mut f64, &slope: &f64| {
                *most = if slope.is_nan() || slope.abs() > most.abs() { slope } else { *most }
            };
            most.zip_mut_with(&own.mixed(&everyone), stronger);
        }
        most
    }
}
