//! The entries of `figures`, which join the charts of several analyses in one.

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
        let fields = named.item.fields(&["title", "show", "x", "y", "log_x", "log_y"])?;
        let charts = || {
            entries.iter().enumerate().flat_map(|(index, entry)| {
                entry.kind.charts.iter().map(move |chart| (index, entry, *chart))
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
        Ok(Self { name: named.name.clone(), title: fields.text("title")?, parts, labels, logs })
    }

    /// `None` until one of its parts exists.
    pub fn chart(&self, sections: &[Option<Arc<Section>>]) -> Option<Chart> {
        let find = |(label, entry, name): &'_ (String, usize, String)| {
            Some((
                label.clone(),
                sections[*entry].as_ref()?.charts.iter().find(|chart| chart.name == *name)?,
            ))
        };
        let parts: Vec<(String, &Chart)> = self.parts.iter().filter_map(find).collect();
        let mut whole = Chart { name: self.name.clone(), ..parts.first()?.1.clone() };
        if self.parts.len() > 1 {
            (whole.series, whole.heat) = (Vec::new(), None);
            for (label, chart) in &parts {
                let offset = whole.series.iter().map(|series| series.colour + 1).max().unwrap_or(0);
                let alone = chart.series.iter().all(|series| series.label == chart.series[0].label);
                whole.series.extend(chart.series.iter().map(|series| Series {
                    label: if alone { label.clone() } else { format!("{label}: {}", series.label) },
                    colour: offset + series.colour,
                    ..series.clone()
                }));
            }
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
}
