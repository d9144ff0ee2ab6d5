//! Turns an orbit diagram into results, warnings, a table and a chart.

use std::iter::{once, repeat_n};
use std::sync::Arc;

use super::diagram::OrbitDiagram;
use super::slice::{SliceRequest, SliceWarning};
use crate::analysis::Keep;
use crate::analysis::resolution::not_converged;
use crate::analysis::wording::{describe, reason};
use crate::diagnostic::Halt;
use crate::dynamics::attractor::MAX_ITERATES;
use crate::model::Model;
use crate::numerics::system::Clock;
use crate::report::{Chart, Section, Status, Style, Table, Value, number};

/// What it takes, besides the numbers, to show a diagram.
pub struct Presenter<'a> {
    /// The name of the parameter that is varied.
    parameter: &'a str,
    /// The names of the species that make up a point.
    species: Vec<&'a str>,
    clock: Clock,
    /// The length that the file asks to keep where no period shows.
    requested_keep: Option<f64>,
}

impl<'a> Presenter<'a> {
    pub fn new(model: &'a Model, parameter: &'a str, request: SliceRequest) -> Self {
        let species = request.species.iter().map(|&index| model.species()[index].as_str());
        Self {
            parameter,
            species: species.collect(),
            clock: model.clock(),
            requested_keep: request.keep,
        }
    }

    /// The section to show while the diagram is being filled in.
    pub fn in_progress(&self, diagram: &OrbitDiagram, blank: &Section) -> Section {
        let done = diagram.finished().count();
        let status = Status::Running { done, total: diagram.value_count() };
        Section { status, charts: vec![self.chart(diagram)], ..blank.clone() }
    }

    /// Reports a complete diagram. The analysis as a whole fails only if every value did.
    pub fn report(
        &self,
        diagram: &OrbitDiagram,
        keep: Keep,
        section: &mut Section,
    ) -> Result<(), Halt> {
        let failure_count = diagram.failures().count();
        let cell_count: usize = diagram.slices().map(|(_, slice)| slice.points.len()).sum();
        let row_count = cell_count / self.species.len() + failure_count;
        section.set("rows", row_count);
        section.set("failed", failure_count);

        let warnings =
            diagram.slices().filter_map(|(value, slice)| Some((value, slice.warning.as_ref()?)));
        if let Some(warning) = self.summarize(warnings, describe_warning) {
            section.warn(warning);
        }
        let keeps_too_many = self.requested_keep.is_some_and(|keep| keep > MAX_ITERATES as f64);
        if self.clock == Clock::Steps && keeps_too_many {
            section.warn(format!(
                "where no period shows, only the last {MAX_ITERATES} states of `keep` are listed"
            ));
        }
        let failure = self.summarize(diagram.failures(), reason);
        if let Some(failure) = &failure {
            section.warn(failure);
        }

        if keep >= Keep::Tables {
            section.table = Some(Arc::new(self.table(diagram, row_count)));
        }
        if keep == Keep::Pictures {
            section.charts.push(self.chart(diagram));
        }
        match failure {
            Some(failure) if failure_count == diagram.value_count() => Err(Halt::failed(failure)),
            _ => Ok(()),
        }
    }

    /// One sentence for all the values of the parameter that have a remark: the first remark in
    /// words, and how many more there are.
    fn summarize<Remark>(
        &self,
        mut remarks: impl Iterator<Item = (f64, Remark)>,
        in_words: impl Fn(Remark) -> String,
    ) -> Option<String> {
        let (value, first) = remarks.next()?;
        let more = match remarks.count() {
            0 => String::new(),
            count => format!(" (likewise at {count} more)"),
        };
        Some(format!("at {} = {}{more}, {}", self.parameter, number(value, 6), in_words(first)))
    }

    /// The points of each species against the parameter.
    fn chart(&self, diagram: &OrbitDiagram) -> Chart {
        let title = match self.clock {
            Clock::Steps => "Orbit diagram",
            Clock::Flow => "Orbit diagram of maxima",
        };
        let mut chart = Chart::new("orbit", title, self.parameter, &self.species.join(", "));
        for (column, &name) in self.species.iter().enumerate() {
            let points = diagram.slices().flat_map(|(value, slice)| {
                slice.points.chunks(self.species.len()).map(move |point| [value, point[column]])
            });
            chart.add(name, Style::Cloud, column, points);
        }
        chart
    }

    /// A row for each point, and one with the reason for each value that failed.
    fn table(&self, diagram: &OrbitDiagram, row_count: usize) -> Table {
        let width = self.species.len();
        let no_period = Value::missing("no period shows");
        let columns = [self.parameter, "period"].into_iter().chain(self.species.iter().copied());
        let mut table = Table::new(columns);
        table.reserve(row_count);
        for (value, slice) in diagram.finished() {
            match slice {
                Ok(slice) => {
                    let period = slice.period.map_or_else(|| no_period.clone(), Value::from);
                    for point in slice.points.chunks(width) {
                        let densities = point.iter().map(|&density| density.into());
                        table.push([value.into(), period.clone()].into_iter().chain(densities));
                    }
                }
                Err(halt) => {
                    let missing = repeat_n(Value::missing(reason(halt)), width + 1);
                    table.push(once(value.into()).chain(missing));
                }
            }
        }
        table
    }
}

fn describe_warning(warning: &SliceWarning) -> String {
    match warning {
        SliceWarning::Trajectory(diagnostic) => describe(diagnostic),
        SliceWarning::Unresolved { resolution, error } => not_converged(*resolution, *error),
    }
}
