//! Turns sensitivities into results, a table and a bar chart, all ranked by the size of the
//! elasticity.

use std::sync::Arc;

use super::differences::{Baseline, Obstacle, Parameter, ParameterSensitivity};
use crate::analysis::Keep;
use crate::diagnostic::Halt;
use crate::numerics::derivative::Derivative;
use crate::report::{Chart, Section, Style, Table, Value, number};

/// The chart shows only so many of the largest elasticities.
const MAX_BARS: usize = 15;
/// The colour of a positive elasticity.
const RAISING_COLOUR: usize = 0;
/// The colour of a negative elasticity.
const LOWERING_COLOUR: usize = 1;

/// What the report says of one parameter.
struct Entry<'a> {
    name: &'a str,
    value: Value,
    slope: Value,
    elasticity: Value,
    error: Value,
}

/// Presents what needs the text of the expression.
pub struct Presenter<'a> {
    /// The expression as the user typed it.
    pub expression: &'a str,
    pub keep: Keep,
}

impl Presenter<'_> {
    /// The halt for an expression that cannot be differentiated. If another analysis would serve, the
    /// reason is also given as a warning.
    pub fn obstacle(&self, obstacle: Obstacle, section: &mut Section) -> Halt {
        let expression = self.expression;
        match obstacle {
            Obstacle::NoisySimulation => {
                let reason = format!(
                    "`{expression}` comes from a simulation, whose grid or chance would swamp a \
                     small change; take a result from theory, or a `Sweep`"
                );
                section.warn(&reason);
                Halt::missing(reason)
            }
            Obstacle::RunFailed(failure) => Halt::failed(failure),
            Obstacle::Missing(reason) => {
                Halt::missing(format!("`{expression}` is missing: {reason}"))
            }
            Obstacle::NotANumber => {
                Halt::missing(format!("`{expression}` is no number, and so has no slope"))
            }
        }
    }

    /// Adds the results, the table and the chart of these sensitivities.
    pub fn sensitivities(&self, sensitivities: Vec<&ParameterSensitivity>, section: &mut Section) {
        let mut entries: Vec<Entry> =
            sensitivities.into_iter().map(|sensitivity| self.entry(sensitivity)).collect();
        // The largest elasticity comes first, and the parameters that have none come last.
        let size = |entry: &Entry| entry.elasticity.as_number().map(f64::abs);
        entries.sort_by(|a, b| {
            size(b).unwrap_or(f64::NEG_INFINITY).total_cmp(&size(a).unwrap_or(f64::NEG_INFINITY))
        });

        for entry in &entries {
            section.values.push((format!("elasticity.{}", entry.name), entry.elasticity.clone()));
        }
        for entry in &entries {
            section.values.push((format!("slope.{}", entry.name), entry.slope.clone()));
        }
        for entry in &entries {
            section.values.push((format!("error.{}", entry.name), entry.error.clone()));
        }
        if self.keep == Keep::Pictures {
            section.charts.push(self.chart(&entries));
        }
        let mut table = Table::new(["parameter", "value", "slope", "elasticity", "error"]);
        for Entry { name, value, slope, elasticity, error } in entries {
            table.push([name.into(), value, slope, elasticity, error]);
        }
        section.table = Some(Arc::new(table));
    }

    fn entry<'a>(&self, sensitivity: &ParameterSensitivity<'a>) -> Entry<'a> {
        let expression = self.expression;
        let both_missing = |reason: String| (Value::missing(&reason), Value::missing(&reason));
        let (slope, error) = match &sensitivity.derivative {
            Derivative::Smooth(estimate) => (estimate.value.into(), estimate.error.into()),
            Derivative::Kink(one_sided) => {
                let [left, right] = one_sided.map(|derivative| number(derivative, 7));
                both_missing(format!(
                    "`{expression}` has a kink here: its slope is {left} below and {right} above"
                ))
            }
            Derivative::Missing => {
                both_missing(format!("`{expression}` has no value beside this one"))
            }
        };
        let elasticity = match (sensitivity.elasticity, &slope) {
            (Some(elasticity), _) => elasticity.into(),
            (None, Value::Missing(_)) => slope.clone(),
            (None, _) => {
                Value::missing(format!("`{expression}` is 0, and so has no relative change"))
            }
        };
        Entry { name: sensitivity.name, value: sensitivity.value.into(), slope, elasticity, error }
    }

    /// Draws a horizontal bar for each elasticity, with the first of `entries` at the top.
    fn chart(&self, entries: &[Entry]) -> Chart {
        let bars: Vec<(&str, f64)> = entries
            .iter()
            .filter_map(|entry| Some((entry.name, entry.elasticity.as_number()?)))
            .take(MAX_BARS)
            .collect();
        let title = format!("What moves {} most", self.expression);
        let mut chart = Chart::new("elasticities", title, "elasticity", "");
        chart.y.range = Some([0.5, bars.len() as f64 + 0.5]);
        for (index, &(name, elasticity)) in bars.iter().rev().enumerate() {
            let height = (index + 1) as f64;
            let (label, colour) = if elasticity < 0.0 {
                ("lowers it", LOWERING_COLOUR)
            } else {
                ("raises it", RAISING_COLOUR)
            };
            chart.y.names.push(name.into());
            chart.add(label, Style::Bar, colour, [[0.0, height], [elasticity, height]]);
        }
        chart
    }
}

/// The names of all results.
pub fn result_names(params: &[Parameter]) -> Vec<String> {
    let mut names = vec!["value".to_owned()];
    for prefix in ["elasticity", "slope", "error"] {
        names.extend(params.iter().map(|param| format!("{prefix}.{}", param.name)));
    }
    names
}

/// Sets the unperturbed value of the expression.
pub fn baseline(baseline: &Baseline, section: &mut Section) {
    section.set("value", baseline.value);
}

/// Passes on the warnings of the runs, and warns of derivatives that are less certain than they seem.
pub fn warnings(
    baseline: &Baseline,
    sensitivities: &[ParameterSensitivity],
    section: &mut Section,
) {
    for warning in &baseline.warnings {
        section.warn(warning);
    }
    for ParameterSensitivity { name, new_warning, .. } in sensitivities {
        if let Some(warning) = new_warning {
            section.warn(format!("with `{name}` changed a little, {warning}"));
            break;
        }
    }
    let unconverged: Vec<_> =
        sensitivities.iter().filter(|sensitivity| sensitivity.is_unconverged).collect();
    if let Some(first) = unconverged.first() {
        let why = if baseline.is_sampled() {
            "differ too much between samples of years or lengths of the step"
        } else {
            "did not settle as the step shrank"
        };
        section.warn(format!(
            "{} slope(s), such as that in `{}`, {why}; `error` says how far",
            unconverged.len(),
            first.name
        ));
    }
}
