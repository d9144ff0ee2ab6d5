//! The design of `Sweep`: a row for each point in the Cartesian product of its axes.

use rayon::prelude::*;

use super::axis::{Axis, count_points};
use super::design::{Design, Points};
use super::spacing::AxisValues;
use crate::analysis::Context;
use crate::model::Case;
use crate::report::Value;
use crate::source::Problem;

/// A curve from theory looks smooth with about this many points.
const SMOOTH_CURVE_POINTS: usize = 48;

/// A full factorial design. The last axis changes fastest from row to row.
pub struct Grid {
    pub axes: Vec<Axis>,
}

/// The expressions that need no simulation, at a parameter value between those of the grid.
pub struct InfillPoint {
    /// The value of the parameter.
    pub at: f64,
    /// The value of each expression. The simulated ones are missing.
    pub values: Vec<Value>,
}

impl Grid {
    /// The values along each axis.
    pub fn axis_values(&self, case: &Case) -> Result<Vec<AxisValues>, Problem> {
        self.axes.iter().map(|axis| axis.values(&case.values)).collect()
    }

    /// Evaluates the theory between the points of a sweep over one parameter that compares theory
    /// with simulation. Such a sweep has few points, since simulations are expensive, but theory is
    /// cheap enough to be drawn as a smooth curve.
    ///
    /// The result is empty for any other sweep, and if the run at any of the new values fails, as it
    /// does where the parameter is a count.
    pub fn theory_infill(
        &self,
        case: &Case,
        context: &Context,
        axis_values: &[AxisValues],
    ) -> Vec<InfillPoint> {
        let [values] = axis_values else { return Vec::new() };
        let has_simulation = context.simulated.contains(&true);
        let has_theory = context.simulated.contains(&false);
        if !(has_simulation && has_theory) {
            return Vec::new();
        }
        let param = self.axes[0].param;
        let evaluate = |&at: &f64| {
            let row = (context.sketch)(case.settings.with_values(&[(param, at)]).ok()?);
            row.failure.is_none().then_some(InfillPoint { at, values: row.values })
        };
        let infill: Option<Vec<_>> = intermediate_values(values).par_iter().map(evaluate).collect();
        infill.unwrap_or_default()
    }
}

/// The values that divide each interval of an axis into equal parts, enough for a smooth curve.
fn intermediate_values(values: &AxisValues) -> Vec<f64> {
    let parts = SMOOTH_CURVE_POINTS / values.len();
    if parts <= 1 {
        return Vec::new();
    }
    let mut nodes: Vec<f64> = (0..values.len()).map(|index| values.at(index)).collect();
    nodes.sort_by(f64::total_cmp);
    let scale = values.scale();
    let mut intermediate = Vec::new();
    for &[from, to] in nodes.array_windows() {
        for part in 1..parts {
            intermediate.push(scale.point(from, to, part, parts + 1));
        }
    }
    intermediate
}

impl Design for Grid {
    const IS_SAMPLE: bool = false;

    fn row_count(&self, case: &Case, max_rows: usize) -> Result<usize, Problem> {
        count_points(&self.axes, &case.values, max_rows)
    }

    /// The index of a row is read as a mixed-radix number, with one digit for each axis.
    fn points(&self, case: &Case) -> Result<Points, Problem> {
        let axis_values = self.axis_values(case)?;
        Ok(Box::new(move |row| {
            let mut point = vec![0.0; axis_values.len()];
            let mut quotient = row;
            for (coordinate, values) in point.iter_mut().zip(&axis_values).rev() {
                *coordinate = values.at(quotient % values.len());
                quotient /= values.len();
            }
            point
        }))
    }
}
