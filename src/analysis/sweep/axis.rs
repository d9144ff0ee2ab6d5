//! Reads and checks the field `over` of a sweep, which has an axis for each parameter that varies.

use super::spacing::{AxisValues, Scale};
use crate::experiment::{Entry, Formula, Reader, limits};
use crate::source::{Problem, Span};

/// How the file gives the values of an axis.
enum Definition {
    /// `Linear` or `Log`: so many evenly spaced points, which include both ends.
    Even { scale: Scale, from: Formula, to: Formula, points: Formula },
    /// `Values`: a list in any order.
    Listed(Vec<Formula>),
}

/// One parameter of a sweep, and the values that it takes.
pub struct Axis {
    /// The name of the parameter.
    pub name: String,
    /// Its index among the model's parameters.
    pub param: usize,
    /// Where the file defines the axis.
    span: Span,
    definition: Definition,
}

impl Axis {
    /// Reads one entry of `over`.
    pub fn read(reader: &mut Reader, entry: &Entry) -> Result<Self, Problem> {
        let tags = ["Linear", "Log", "Values"];
        let (tag, inner) = entry.item.tagged("axis", &tags)?;
        let definition = if tags[tag] == "Values" {
            let list = inner.only("Values([1, 2, 5])")?;
            let items = list.list()?;
            if items.is_empty() {
                return Err(list.expected("at least one value", "as in `Values([1, 2, 5])`"));
            }
            Definition::Listed(items.iter().map(|item| reader.number(item)).collect())
        } else {
            let fields = inner.fields(&["from", "to", "points"])?;
            Definition::Even {
                scale: if tags[tag] == "Log" { Scale::Logarithmic } else { Scale::Linear },
                from: reader.number(fields.need("from")?),
                to: reader.number(fields.need("to")?),
                points: reader.number(fields.need("points")?),
            }
        };
        Ok(Self {
            name: entry.name.clone(),
            param: reader.param(&entry.name, entry.span)?,
            span: entry.item.span,
            definition,
        })
    }

    /// Checks the numbers that define the axis, and gives the number of its values.
    fn count(&self, params: &[f64]) -> Result<usize, Problem> {
        match &self.definition {
            Definition::Listed(formulas) => {
                for formula in formulas {
                    formula.finite(params, &self.name)?;
                }
                Ok(formulas.len())
            }
            Definition::Even { scale, from, to, points } => {
                let is_allowed = |value: f64| *scale == Scale::Linear || value > 0.0;
                for (end, name) in [(from, "from"), (to, "to")] {
                    end.checked(params, name, "positive on a logarithmic axis", is_allowed)?;
                }
                points.count(params, "points", 1, limits::SWEEP_ROWS)
            }
        }
    }

    /// The values of the axis, given those of the parameters outside the sweep.
    pub fn values(&self, params: &[f64]) -> Result<AxisValues, Problem> {
        let count = self.count(params)?;
        let evaluate = |formula: &Formula| formula.tape.value(params, &[]);
        Ok(match &self.definition {
            Definition::Listed(formulas) => {
                AxisValues::Listed(formulas.iter().map(evaluate).collect())
            }
            Definition::Even { scale, from, to, .. } => {
                AxisValues::Even { scale: *scale, from: evaluate(from), to: evaluate(to), count }
            }
        })
    }
}

/// The number of points in the Cartesian product of `axes`. The first axis that takes it beyond
/// `max_points` is refused.
pub fn count_points(axes: &[Axis], params: &[f64], max_points: usize) -> Result<usize, Problem> {
    let mut points: usize = 1;
    for axis in axes {
        points = points.saturating_mul(axis.count(params)?);
        if points > max_points {
            let message =
                format!("the sweep exceeds the limit of {} rows of 10 columns", limits::SWEEP_ROWS);
            return Err(Problem::new(axis.span, message, "use fewer points"));
        }
    }
    Ok(points)
}
