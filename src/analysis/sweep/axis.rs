//! The values that a sweep gives one parameter.

use crate::analysis::fields::between_logarithmic;
use crate::execution::simd::{least, peak};
use crate::experiment::{Entry, Formula, Reader, limits};
use crate::numerics::between;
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

    pub fn values(&self, params: &[f64]) -> Result<Values, Problem> {
        let (count, value) =
            (self.count(params)?, |formula: &Formula| formula.tape.value(params, &[]));
        Ok(match &self.spacing {
            Spacing::Listed(all) => Values::Listed(all.iter().map(value).collect()),
            Spacing::Even { log, from, to, .. } => {
                Values::Even { log: *log, from: value(from), to: value(to), count }
            }
        })
    }
}

/// Those of an axis. Each is computed when it is asked for, since a shard needs only a few.
pub enum Values {
    Even { log: bool, from: f64, to: f64, count: usize },
    Listed(Vec<f64>),
}

impl Values {
    pub fn len(&self) -> usize {
        match self {
            Self::Even { count, .. } => *count,
            Self::Listed(all) => all.len(),
        }
    }

    pub fn at(&self, index: usize) -> f64 {
        match *self {
            Self::Even { log, from, to, count } => {
                tidy(if log { between_logarithmic } else { between }(from, to, index, count))
            }
            Self::Listed(ref all) => all[index],
        }
    }

    /// Whether they are best drawn on a logarithmic scale.
    pub fn is_logarithmic(&self) -> bool {
        match self {
            Self::Even { log, .. } => *log,
            Self::Listed(all) => least(all) > 0.0 && peak(all) >= 1e3 * least(all),
        }
    }
}

/// 0.3 for 0.30000000000000004: the value with 14 digits, if round-off is all that parts them.
fn tidy(value: f64) -> f64 {
    let short = match 13.0 - value.abs().log10().floor() {
        // These powers of ten are exact, so the quotient is the number that those digits stand for.
        places @ 0.0..=22.0 => {
            (value * 10f64.powi(places as i32)).round() / 10f64.powi(places as i32)
        }
        _ => format!("{value:.13e}").parse().unwrap_or(value),
    };
    if (short - value).abs() <= 4.0 * f64::EPSILON * value.abs() { short } else { value }
}
