//! The numbers behind each pane as a table to copy, at full precision.

use std::borrow::Cow;

use super::gallery::{self, Course};
use super::{Effect, Pane, State, Tone};
use crate::report::{Chart, Report, Section, Table, Topic, Value};

/// Many terminals ignore more than 100 kB of base64.
const MOST_BYTES: usize = 74_000;

impl State {
    pub(super) fn copy(&mut self, pane: Pane) {
        let mut sections = self.bench.runs.shown.iter().flat_map(|report| &report.sections);
        if pane != Pane::Parameters && sections.any(|section| !section.provisional.is_empty()) {
            return self.hint("some numbers are provisional; copy them once the run has finished");
        }
        let Some(table) = self.table_of(pane) else {
            return self.hint("there are no numbers to copy in this pane");
        };
        let rows = table.rows().len();
        let text = (rows < MOST_BYTES).then(|| table.to_tsv());
        match text.filter(|text| text.len() <= MOST_BYTES) {
            Some(text) => {
                self.effects.push_back(Effect::Copy(text));
                let noun = if rows == 1 { "row" } else { "rows" };
                self.announce(Tone::Good, format!("sent {rows} {noun} to the clipboard"));
            }
            None => self.announce(Tone::Warning, "too much for a clipboard; x exports it"),
        }
    }

    fn table_of(&self, pane: Pane) -> Option<Cow<'_, Table>> {
        let report = self.bench.runs.shown.as_deref()?;
        Some(Cow::Owned(match pane {
            Pane::Tables => return Some(Cow::Borrowed(self.table()?.item)),
            Pane::Parameters => {
                named(self.bench.parameters.iter().map(|p| (p.name.clone(), p.value.into())))
            }
            Pane::Profiles => match self.course()?.item {
                Course::Series(chart) | Course::OverData(chart) => points(chart),
                Course::Profiles(_) => self.densities()?,
                Course::Plane(_) => points(&self.plane_snapshot()?.1),
            },
            Pane::Charts => points(self.chart()?.item),
            Pane::Speeds => speeds(report),
            Pane::Stability => named(gallery::sections(report, pane).flat_map(with_margins)),
            Pane::Checks => checks(report),
            Pane::Results | Pane::Experiments => {
                named(report.values().map(|(name, value)| (name, value.clone())))
            }
            Pane::Log | Pane::Problems | Pane::Model | Pane::Help => return None,
        }))
    }

    fn densities(&self) -> Option<Table> {
        let (profiles, moment) = self.snapshot()?;
        let snapshot = &profiles.snapshots[moment];
        let mut table = Table::new([&profiles.axis].into_iter().chain(&profiles.species));
        for (i, at) in snapshot.at.iter().enumerate() {
            let densities = snapshot.densities.iter().filter_map(|species| species.get(i));
            table.push([at].into_iter().chain(densities).map(|x| Value::from(*x)));
        }
        Some(table)
    }
}

fn named(values: impl Iterator<Item = (String, Value)>) -> Table {
    let mut table = Table::new(["name", "value"]);
    values.for_each(|(name, value)| table.push([name.as_str().into(), value]));
    table
}

fn with_margins(section: &Section) -> impl Iterator<Item = (String, Value)> {
    let values =
        section.values.iter().map(|(name, v)| (format!("{}.{name}", section.name), v.clone()));
    values.chain(section.conditions.iter().map(|condition| {
        (format!("{}: {}", section.name, condition.formula), condition.margin.into())
    }))
}

fn speeds(report: &Report) -> Table {
    const RESULTS: [&str; 5] = ["analytic", "measured", "uncertainty", "difference", "verdict"];
    let mut table = Table::new(["name"].into_iter().chain(RESULTS));
    for section in
        gallery::sections(report, Pane::Speeds).filter(|own| own.shown.topic == Topic::Speed)
    {
        let result = |name| section.value(name).cloned().unwrap_or(Value::missing("not computed"));
        table.push([section.name.as_str().into()].into_iter().chain(RESULTS.map(result)));
    }
    table
}

fn checks(report: &Report) -> Table {
    let mut table = Table::new(["value", "got", "expect", "passed"]);
    for check in &report.checks {
        let expect = check.expect.clone().unwrap_or(true.into());
        table.push([check.value.as_str().into(), check.got.clone(), expect, check.passed.into()]);
    }
    table
}

fn points(chart: &Chart) -> Table {
    let (x, y) = (chart.x.label.as_str(), chart.y.label.as_str());
    if let Some(heat) = &chart.heat {
        let mut table = Table::new([x, y, &heat.label]);
        let places = heat.ys.iter().flat_map(|y| heat.xs.iter().map(move |x| (*x, *y)));
        for ((x, y), value) in places.zip(&heat.values).take(MOST_BYTES) {
            let class = value.and_then(|index| heat.classes.get(index as usize));
            let value = class.map(|name| name.as_str().into()).or(value.map(Value::from));
            table.push([x.into(), y.into(), value.unwrap_or(Value::missing("no value"))]);
        }
        return table;
    }
    if let Some(map) = &chart.map {
        let (mut table, cells) = (Table::new([x, y, &map.label]), &map.raster.cells);
        let in_habitat = map.raster.values.iter().enumerate().filter(|(_, value)| !value.is_nan());
        for (index, &value) in in_habitat.take(MOST_BYTES) {
            let (column, row) = (index % cells.counts[0], index / cells.counts[0]);
            table.push([cells.centre(0, column), cells.centre(1, row), value].map(Value::from));
        }
        return table;
    }
    let mut table = Table::new(["series", x, y]);
    for series in &chart.series {
        let label = Value::from(series.label.as_str());
        series.points.iter().for_each(|&[x, y]| table.push([label.clone(), x.into(), y.into()]));
    }
    table
}
