//! The values that a sweep gives one parameter.

use crate::analysis::fields::between_logarithmic;
use crate::experiment::{Entry, Formula, Reader, limits};
use crate::numerics::between;
use crate::simd::{least, peak};
use crate::source::{Problem, Span};

enum Spacing {
    Even { log: bool, from: Formula, to: Formula, points: Formula },
    Listed(Vec<Formula>),
}

pub struct Axis {
    pub name: String,
    pub param: usize,
    pub span: Span,
    spacing: Spacing,
}

impl Axis {
    pub fn read(reader: &mut Reader, entry: &Entry) -> Result<Self, Problem> {
        let (kind, inner) = entry.item.tagged("axis", &["Linear", "Log", "Values"])?;
        let spacing = if kind == 2 {
            let list = inner.only("Values([1, 2, 5])")?;
            if list.list()?.is_empty() {
                return Err(list.expected("at least one value", "as in `Values([1, 2, 5])`"));
            }
            Spacing::Listed(list.list()?.iter().map(|item| reader.number(item)).collect())
        } else {
            let fields = inner.fields(&["from", "to", "points"])?;
            let mut number = |name| fields.need(name).map(|item| reader.number(item));
            Spacing::Even {
                log: kind == 1,
                from: number("from")?,
                to: number("to")?,
                points: number("points")?,
            }
        };
        Ok(Self {
            name: entry.name.clone(),
            param: reader.param(&entry.name, entry.span)?,
            span: entry.item.span,
            spacing,
        })
    }

    /// Whether its `values` are best drawn on a logarithmic scale.
    pub fn is_logarithmic(&self, values: &[f64]) -> bool {
        match self.spacing {
            Spacing::Even { log, .. } => log,
            Spacing::Listed(_) => least(values) > 0.0 && peak(values) >= 1e3 * least(values),
        }
    }

    /// How many values it has, having checked all that they depend on.
    pub fn count(&self, params: &[f64]) -> Result<usize, Problem> {
        match &self.spacing {
            Spacing::Listed(all) => all
                .iter()
                .try_for_each(|value| value.finite(params, &self.name).map(drop))
                .map(|()| all.len()),
            Spacing::Even { log, from, to, points } => {
                for (end, name) in [(from, "from"), (to, "to")] {
                    end.checked(params, name, "positive on a logarithmic axis", |value| {
                        !log || value > 0.0
                    })?;
                }
                points.count(params, "points", 1, limits::SWEEP_ROWS)
            }
        }
    }

    pub fn values(&self, params: &[f64]) -> Result<Vec<f64>, Problem> {
        let (count, value) =
            (self.count(params)?, |formula: &Formula| formula.tape.value(params, &[]));
        Ok(match &self.spacing {
            Spacing::Listed(all) => all.iter().map(value).collect(),
            Spacing::Even { log, from, to, .. } => {
                let (from, to, spread) =
                    (value(from), value(to), if *log { between_logarithmic } else { between });
                (0..count).map(|index| tidy(spread(from, to, index, count))).collect()
            }
        })
    }
}

/// 0.3 for 0.30000000000000004: the value with 14 digits, if round-off is all that parts them.
fn tidy(value: f64) -> f64 {
    let short: f64 = format!("{value:.13e}").parse().unwrap_or(value);
    if (short - value).abs() <= 4.0 * f64::EPSILON * value.abs() { short } else { value }
}
