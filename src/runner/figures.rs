//! The entries of `figures`, which join the charts of several analyses in one and relabel them.

use std::sync::Arc;

use crate::analysis::{Entry, GUIDE_LABELS, RAW_SPEED_LABELS};
use crate::experiment::{Entry as Named, Formula, Item, Reader};
use crate::expr::Syntax;
use crate::report::{Chart, Section, Series, Style};
use crate::source::{Problem, look_up};

pub struct Figure {
    name: String,
    title: Option<String>,
    /// Each part's label, its entry, and the name of the chart.
    parts: Vec<(String, usize, String)>,
    labels: [Option<String>; 2],
    logs: [Option<bool>; 2],
    /// Labels in the parts' legends, each with the one to put in its place.
    legend: Vec<(String, String)>,
    ranges: [Option<[Formula; 2]>; 2],
    size: Option<[Formula; 2]>,
    /// Labels, each with the style of its series.
    styles: Vec<(String, Style)>,
    /// Rows of earlier figures, in place of parts.
    panels: Vec<Vec<usize>>,
}

const STYLES: [(&str, Style); 6] = [
    ("Solid", Style::Line),
    ("Dashed", Style::Dashed),
    ("Dotted", Style::Dotted),
    ("Thin", Style::Thin),
    ("Dots", Style::Dots),
    ("Rings", Style::Rings),
];
/// In millimetres.
const SIDES: std::ops::RangeInclusive<f64> = 50.0..=420.0;
const MOST_PANELS: usize = 4;

/// A list of names is one row, and a list of lists is several.
fn read_panels(item: &Item, earlier: &[Figure]) -> Result<Vec<Vec<usize>>, Problem> {
    let known: Vec<&str> =
        earlier.iter().map(|own| if own.panels.is_empty() { &own.name[..] } else { "" }).collect();
    let panel = |item: &Item| look_up(item.span, "figure above this one", item.text()?, &known);
    let all = item.list()?;
    let rows = if all.first().is_some_and(|own| own.list().is_ok()) {
        all
    } else {
        std::slice::from_ref(item)
    };
    let rows: Vec<Vec<usize>> =
        rows.iter().map(|row| row.list()?.iter().map(panel).collect()).collect::<Result<_, _>>()?;
    match rows.len() <= MOST_PANELS
        && rows.iter().all(|row| (1..=rows[0].len().min(MOST_PANELS)).contains(&row.len()))
    {
        true => Ok(rows),
        false => Err(item.expected(
            &format!("up to {MOST_PANELS} rows of 1 to {MOST_PANELS} figures, the longest first"),
            "as in `[[\"a\", \"b\"], [\"c\"]]`",
        )),
    }
}

impl Figure {
    pub fn read(
        reader: &mut Reader,
        named: &Named,
        entries: &[Entry],
        earlier: &[Self],
    ) -> Result<Self, Problem> {
        if !Syntax::is_name(&named.name) {
            let help = "use letters, digits and `_`, starting with a letter";
            return Err(Problem::new(
                named.span,
                format!("`{}` cannot name a figure", named.name),
                help,
            ));
        }
        let fields = named.item.fields(
            match named.item.entries()?.iter().any(|own| own.name == "panels") {
                true => &["title", "panels", "size"],
                false => &[
                    "title", "show", "panels", "x", "y", "log_x", "log_y", "x_range", "y_range",
                    "size", "legend", "styles",
                ],
            },
        )?;
        let panels =
            fields.get("panels").map_or(Ok(Vec::new()), |item| read_panels(item, earlier))?;
        let charts = || {
            entries.iter().enumerate().flat_map(|(index, entry)| {
                entry.kind.charts.iter().map(move |&chart| (index, entry, chart))
            })
        };
        let mut parts = Vec::new();
        for part in if panels.is_empty() { fields.need("show")?.entries()? } else { &[] } {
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
        let renamed = |entry: &Named| Ok((entry.name.clone(), entry.item.text()?.to_owned()));
        let legend =
            fields.entries("legend")?.iter().map(renamed).collect::<Result<_, Problem>>()?;
        let (name, title) = (named.name.clone(), fields.text("title")?);
        let styled = |entry: &Named| {
            Ok((
                entry.name.clone(),
                STYLES[entry.item.choice("style", &STYLES.map(|own| own.0))?].1,
            ))
        };
        let styles =
            fields.entries("styles")?.iter().map(styled).collect::<Result<_, Problem>>()?;
        let ranges = reader.ranges(fields)?;
        let size = reader.pair(fields.get("size"), "size: (85, 65)")?;
        Ok(Self { name, title, parts, labels, logs, legend, ranges, size, styles, panels })
    }

    /// The ranges of its axes, and its size.
    pub fn measures(&self, params: &[f64]) -> Result<[Option<[f64; 2]>; 3], Problem> {
        let [x_range, y_range] = Formula::ranges(&self.ranges, params)?;
        let least = |axis: usize| {
            SIDES.start()
                * [self.panels.first().map_or(1, Vec::len), self.panels.len().max(1)][axis] as f64
        };
        let side = |own: &Formula, axis: usize| {
            let must = format!("from {} to {} millimetres", least(axis), SIDES.end());
            own.checked(params, "size", &must, |side| side >= least(axis) && SIDES.contains(&side))
        };
        let size = self
            .size
            .as_ref()
            .map(|[width, height]| Ok::<_, Problem>([side(width, 0)?, side(height, 1)?]));
        Ok([x_range, y_range, size.transpose()?])
    }

    /// `None` until one of its parts exists.
    pub fn chart(
        &self,
        all: &[Self],
        params: &[f64],
        sections: &[Option<Arc<Section>>],
    ) -> Option<Chart> {
        let [x_range, y_range, size] = self.measures(params).ok()?;
        if !self.panels.is_empty() {
            let row = |row: &Vec<usize>| {
                row.iter().map(|&own| all[own].chart(all, params, sections)).collect()
            };
            let panels = self.panels.iter().map(row).collect::<Option<_>>()?;
            return Some(Chart {
                panels,
                size,
                ..Chart::new(&self.name, self.title.clone().unwrap_or_default(), "", "")
            });
        }
        let mut parts = Vec::new();
        for (label, entry, name) in &self.parts {
            let chart = sections[*entry].as_ref().and_then(|section| match name.as_str() {
                "profiles" if let Some(plane) = &section.plane => plane.last_state(),
                "profiles" => section.profiles.as_ref()?.last_state(),
                _ => section.charts.iter().find(|chart| chart.name == *name).cloned(),
            });
            parts.extend(chart.map(|chart| (label.as_str(), self.relabelled(chart))));
        }
        let mut whole =
            Chart { name: self.name.clone(), size, is_plane: false, ..parts.first()?.1.clone() };
        if self.parts.len() > 1 {
            whole.notes = parts.iter().flat_map(|own| own.1.notes.clone()).collect();
            (whole.series, whole.heat, whole.ramp) = (joined(parts), None, None);
        } else if has_one_label(&whole) {
            whole.series.iter_mut().for_each(|series| series.label = parts[0].0.into());
        }
        whole.title = self.title.clone().unwrap_or(whole.title);
        for (axis, (label, log)) in
            [&mut whole.x, &mut whole.y].into_iter().zip(self.labels.iter().zip(self.logs))
        {
            axis.label = label.clone().unwrap_or_else(|| axis.label.clone());
            axis.log = log.unwrap_or(axis.log) && !whole.is_to_scale;
        }
        (whole.x.range, whole.y.range) = (x_range.or(whole.x.range), y_range.or(whole.y.range));
        for (label, style) in &self.styles {
            let is_meant = |own: &&mut Series| {
                own.label == *label
                    || own.label.strip_prefix(label).is_some_and(|rest| rest.starts_with(": "))
            };
            let drawn =
                whole.series.iter_mut().filter(is_meant).filter(|own| own.style != Style::Area);
            drawn.for_each(|own| own.style = *style);
            whole.keeps_styles = true;
        }
        Some(whole)
    }

    /// A series whose new label is empty is left out.
    fn relabelled(&self, mut chart: Chart) -> Chart {
        let is_speed = chart.name == "speed";
        let relabel = |label: &mut String| {
            let is_meant = |old: &str| old == label || [label.as_str(), old] == RAW_SPEED_LABELS;
            let new = self.legend.iter().find(|(old, _)| is_meant(old)).map(|(_, new)| new);
            let is_guide = is_speed && GUIDE_LABELS.contains(&label.as_str());
            new.map_or(!is_guide, |new| {
                label.clone_from(new);
                !new.is_empty()
            })
        };
        chart.series.retain_mut(|series| relabel(&mut series.label));
        if let Some(map) = &mut chart.map {
            relabel(&mut map.label);
        }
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
