//! The entries of `figures`, which join the charts of several analyses in one and relabel them.

use std::sync::Arc;

use crate::analysis::Entry;
use crate::experiment::Entry as Named;
use crate::expr::Syntax;
use crate::report::{Chart, Section, Series};
use crate::source::Problem;

pub struct Figure {
    name: String,
    title: Option<String>,
    /// Each part's label, its entry, and the name of the chart.
    parts: Vec<(String, usize, String)>,
    labels: [Option<String>; 2],
    logs: [Option<bool>; 2],
    /// Labels in the parts' legends, each with the one to put in its place.
    legend: Vec<(String, String)>,
}

impl Figure {
    pub fn read(named: &Named, entries: &[Entry]) -> Result<Self, Problem> {
        if !Syntax::is_name(&named.name) {
            let help = "use letters, digits and `_`, starting with a letter";
            return Err(Problem::new(
                named.span,
                format!("`{}` cannot name a figure", named.name),
                help,
            ));
        }
        let fields = named.item.fields(&["title", "show", "x", "y", "log_x", "log_y", "legend"])?;
        let charts = || {
            entries.iter().enumerate().flat_map(|(index, entry)| {
                entry.kind.charts.iter().map(move |&chart| (index, entry, chart))
            })
        };
        let mut parts = Vec::new();
        for part in fields.need("show")?.entries()? {
            let text = part.item.text()?;
            let (analysis, chart) = text.split_once('.').unwrap_or((text, ""));
            let stem = chart.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
            let Some((index, ..)) =
                charts().find(|(_, entry, known)| entry.name == analysis && *known == stem)
            else {
                let known: Vec<String> =
                    charts().map(|(_, entry, chart)| format!("{}.{chart}", entry.name)).collect();
                return Err(Problem::unknown(part.item.span, "chart", text, &known));
            };
            parts.push((part.name.clone(), index, chart.to_owned()));
        }
        let log = |name| fields.get(name).map(|item| item.truth()).transpose();
        let (labels, logs) =
            ([fields.text("x")?, fields.text("y")?], [log("log_x")?, log("log_y")?]);
        let pair = |entry: &Named| Ok((entry.name.clone(), entry.item.text()?.to_owned()));
        let legend = fields.entries("legend")?.iter().map(pair).collect::<Result<_, Problem>>()?;
        let (name, title) = (named.name.clone(), fields.text("title")?);
        Ok(Self { name, title, parts, labels, logs, legend })
    }

    /// `None` until one of its parts exists.
    pub fn chart(&self, sections: &[Option<Arc<Section>>]) -> Option<Chart> {
        let mut parts = Vec::new();
        for (label, entry, name) in &self.parts {
            let chart = sections[*entry].as_ref().and_then(|section| match name.as_str() {
                "profiles" => section.profiles.as_ref()?.last_state(),
                _ => section.charts.iter().find(|chart| chart.name == *name).cloned(),
            });
            parts.extend(chart.map(|chart| (label.as_str(), self.relabelled(chart))));
        }
        let mut whole = Chart { name: self.name.clone(), ..parts.first()?.1.clone() };
        if self.parts.len() > 1 {
            (whole.series, whole.heat) = (joined(parts), None);
        } else if has_one_label(&whole) {
            whole.series.iter_mut().for_each(|series| series.label = parts[0].0.into());
        }
        whole.title = self.title.clone().unwrap_or(whole.title);
        for (axis, (label, log)) in
            [&mut whole.x, &mut whole.y].into_iter().zip(self.labels.iter().zip(self.logs))
        {
            axis.label = label.clone().unwrap_or_else(|| axis.label.clone());
            axis.log = log.unwrap_or(axis.log);
        }
        Some(whole)
    }

    /// A series whose new label is empty is left out.
    fn relabelled(&self, mut chart: Chart) -> Chart {
        let relabel = |label: &mut String| {
            let new = self.legend.iter().find(|(old, _)| old == label).map(|(_, new)| new);
            new.is_none_or(|new| {
                label.clone_from(new);
                !new.is_empty()
            })
        };
        chart.series.retain_mut(|series| relabel(&mut series.label));
        if let Some(heat) = &mut chart.heat {
            for label in heat.classes.iter_mut().chain([&mut heat.label]) {
                relabel(label);
            }
        }
        chart
    }
}

/// Such a chart's series take the label of the part in place of their own.
fn has_one_label(chart: &Chart) -> bool {
    chart.series.iter().all(|series| series.label == chart.series[0].label)
}

/// The series of all parts. Those of one part that shared a colour still do, and no others.
fn joined(parts: Vec<(&str, Chart)>) -> Vec<Series> {
    let (mut all, mut colours) = (Vec::new(), Vec::new());
    for (part, (label, chart)) in parts.into_iter().enumerate() {
        let alone = has_one_label(&chart);
        for series in chart.series {
            let known = colours.iter().position(|known| *known == (part, series.colour));
            let colour = known.unwrap_or_else(|| {
                colours.push((part, series.colour));
                colours.len() - 1
            });
            let label = if alone { label.into() } else { format!("{label}: {}", series.label) };
            all.push(Series { label, colour, ..series });
        }
    }
    all
}
