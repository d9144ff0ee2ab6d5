//! `Sweep` and `Replicates`: expressions over results, evaluated in many runs on all cores.
//!
//! Each run gives one row of a table. A [`Design`] says which parameter values each row has: those
//! of a grid for `Sweep`, and a random sample for `Replicates`. The two analyses share the code that
//! computes and collects the rows, and differ in the statistics and charts that they make of them.

mod axis;
mod batch;
mod design;
mod grid;
mod present;
mod replicates;
mod resample;
mod risk;
mod row;
mod spacing;
mod statistics;
mod tally;

use std::sync::Arc;

pub use self::row::{Row, RowStore};

use self::axis::Axis;
use self::batch::{Partial, Schedule, Urgency};
use self::design::{Design, Parameter};
use self::grid::Grid;
use self::present::Completeness;
use self::replicates::{DrawnParameter, Replicates};
use self::resample::ResampledData;
use self::tally::Tally;
use super::{Analysis, Context, Expression, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::experiment::{DeclaredFit, Distribution, Item, Reader, limits};
use crate::model::{Case, Model};
use crate::report::{Chart, Presentation, Rows, Section, Status, Table};
use crate::source::Problem;

pub const SWEEP: Kind = Kind {
    turn: Turn::Last,
    charts: &["sweep", "curves"],
    shown: Presentation::of_rows(Rows::Runs),
    ..Kind::new("Sweep", read_sweep)
};

pub const REPLICATES: Kind = Kind {
    turn: Turn::Last,
    charts: &[
        "histogram",
        "interval",
        "risk",
        "reached",
        "arrival",
        "earliest",
        "latest",
        "risk_early",
        "risk_halfway",
        "risk_late",
    ],
    shown: Presentation::of_rows(Rows::Samples),
    ..Kind::new("Replicates", read_replicates)
};

/// The number of replicates if the file gives no `runs`.
const DEFAULT_RUNS: f64 = 100.0;
/// The limit on rows holds for a table of up to this many columns. A wider table may have
/// proportionally fewer rows, so that it takes no more memory.
const NOMINAL_COLUMNS: usize = 10;

fn read_sweep(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["over", "show"])?;
    let over = fields.need("over")?;
    // A problem in `over` is reported in preference to an empty `show`.
    let shown = read_shown(reader, fields.need("show")?);
    let mut axes = Vec::new();
    let mut params = Vec::new();
    for entry in over.entries()? {
        let axis = Axis::read(reader, entry)?;
        params.push(Parameter { index: axis.param, name: axis.name.clone() });
        axes.push(axis);
    }
    if axes.is_empty() {
        let help = "such as `(r: Linear(from: 1, to: 2, points: 11))`";
        return Err(over.expected("at least one parameter", help));
    }
    Ok(Box::new(Runs { design: Grid { axes }, params, shown: shown? }))
}

fn read_replicates(
    reader: &mut Reader,
    model: &Model,
    item: &Item,
) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["runs", "show", "draw", "fit", "resample"])?;
    let runs = match fields.get("runs") {
        Some(runs) => reader.number(runs),
        None => reader.constant(DEFAULT_RUNS, item.span),
    };
    let mut params = vec![Parameter { index: model.setup.seed, name: "seed".into() }];
    let mut drawn = Vec::new();
    for entry in fields.entries("draw")? {
        let index = reader.param(&entry.name, entry.span)?;
        let distribution = Distribution::read(reader, &entry.item)?;
        params.push(Parameter { index, name: entry.name.clone() });
        drawn.push(DrawnParameter { name: entry.name.clone(), distribution });
    }
    let fit = fields.get("fit").map(|item| read_fit(reader, item, &params)).transpose()?;
    for &index in fit.iter().flat_map(|fit| &fit.params) {
        params.push(Parameter { index, name: reader.names.params[index].clone() });
    }
    // The seeds of the runs follow from the seed outside the analysis, so it depends on that one.
    reader.number_params.push(model.setup.seed);
    let shown = read_shown(reader, fields.need("show")?)?;
    let data_names = fields.get("resample").map_or(&[][..], Item::one_or_more);
    let resampled = ResampledData::read_list(reader, model, data_names)?;
    Ok(Box::new(Runs { design: Replicates { runs, drawn, fit, resampled }, params, shown }))
}

/// Reads the field `fit`, none of whose parameters may be among those that are `drawn` already.
fn read_fit(reader: &Reader, item: &Item, drawn: &[Parameter]) -> Result<DeclaredFit, Problem> {
    let fit = reader.fit(item)?;
    match drawn.iter().find(|param| fit.params.contains(&param.index)) {
        Some(Parameter { name, .. }) => {
            let message = format!("`{name}` would be drawn twice, since `{}` fits it", fit.name);
            Err(Problem::new(item.span, message, "leave it out of `draw`"))
        }
        None => Ok(fit),
    }
}

/// Reads `show`, which is one expression or a list of them.
fn read_shown(reader: &mut Reader, show: &Item) -> Result<Vec<Expression>, Problem> {
    match show.one_or_more() {
        [] => Err(show.expected("at least one expression", "such as `[\"speed.analytic\"]`")),
        items => Ok(items.iter().map(|item| Expression::read(reader, item)).collect()),
    }
}

/// Joins what is computed from the rows of a design to the way in which that is presented.
trait Reported: Design {
    /// The names of the results that it sets, for a table with these columns.
    fn result_names(&self, columns: &[&str], shown: &[Expression]) -> Vec<String>;

    /// Sets the statistics of each column.
    fn report_statistics(
        &self,
        tally: &Tally<Table>,
        completeness: Completeness,
        section: &mut Section,
    );

    /// Draws the table of a section that has this `status`.
    fn charts(
        &self,
        case: &Case,
        context: &Context,
        tally: &Tally<Table>,
        status: &Status,
    ) -> Vec<Chart>;

    /// Adds what is known of the reliability of the statistics, once all rows are in.
    fn report_reliability(&self, _: &Case, _: &Context, _shown: &[Expression], _: &mut Section) {}
}

impl Reported for Grid {
    fn result_names(&self, columns: &[&str], _: &[Expression]) -> Vec<String> {
        present::extremes_names(columns)
    }

    fn report_statistics(
        &self,
        tally: &Tally<Table>,
        completeness: Completeness,
        section: &mut Section,
    ) {
        for column in 0..tally.records.columns().len() {
            present::extremes(&tally.records, column, completeness, section);
        }
    }

    fn charts(
        &self,
        case: &Case,
        context: &Context,
        tally: &Tally<Table>,
        status: &Status,
    ) -> Vec<Chart> {
        let Ok(values) = self.axis_values(case) else { return Vec::new() };
        let infill = match status {
            Status::Done => self.theory_infill(case, context, &values),
            _ => Vec::new(),
        };
        let (table, simulated) = (&tally.records, context.simulated);
        present::GridCharts { table, axes: &self.axes, values: &values, simulated }.draw(&infill)
    }
}

impl Reported for Replicates {
    fn result_names(&self, columns: &[&str], shown: &[Expression]) -> Vec<String> {
        let mut names = present::sample_names(&columns[Self::SEED_COLUMNS..]);
        if self.resamples_kernel() {
            names.extend(shown.iter().map(present::influence_name));
        }
        names
    }

    fn report_statistics(
        &self,
        tally: &Tally<Table>,
        completeness: Completeness,
        section: &mut Section,
    ) {
        for column in Self::SEED_COLUMNS..tally.records.columns().len() {
            present::sample(tally, column, completeness, section);
        }
    }

    fn charts(&self, _: &Case, _: &Context, tally: &Tally<Table>, status: &Status) -> Vec<Chart> {
        let mut charts = present::risk_charts(tally, status);
        charts.extend(present::sample_charts(tally, Self::SEED_COLUMNS + self.drawn_count()));
        charts
    }

    fn report_reliability(
        &self,
        case: &Case,
        context: &Context,
        shown: &[Expression],
        section: &mut Section,
    ) {
        for doubt in self.estimates(case).iter().flat_map(|estimates| &estimates.doubts) {
            section.warn(doubt);
        }
        for data in self.resampled.iter().filter(|data| data.is_too_small()) {
            present::small_data_set(data, section);
        }
        if self.resamples_kernel() {
            let influences = self.influence_of_largest_distance(case, context, shown.len());
            present::influences(shown, &influences, section);
        }
    }
}

/// An analysis that has one run for each row of a design.
struct Runs<D> {
    design: D,
    /// The parameters that the design sets, which are the first columns of the table.
    params: Vec<Parameter>,
    /// The expressions of `show`, which are the remaining columns.
    shown: Vec<Expression>,
}

impl<D: Reported> Runs<D> {
    fn column_names(&self) -> Vec<&str> {
        let params = self.params.iter().map(|param| param.name.as_str());
        params.chain(self.shown.iter().map(|expression| expression.text.as_str())).collect()
    }

    /// The number of rows over all shards. A table that would be too large is refused.
    fn row_count(&self, case: &Case) -> Result<usize, Problem> {
        let columns = self.params.len() + self.shown.len();
        let max_rows = NOMINAL_COLUMNS * limits::SWEEP_ROWS / columns.max(NOMINAL_COLUMNS);
        self.design.row_count(case, max_rows)
    }

    /// Gives the section its table and charts, as far as anyone will look at them.
    fn attach_table(
        &self,
        case: &Case,
        context: &Context,
        tally: Tally<Table>,
        section: &mut Section,
    ) {
        if context.keep == Keep::Pictures {
            section.charts = self.design.charts(case, context, &tally, &section.status);
        }
        section.table = (context.keep >= Keep::Tables).then(|| Arc::new(tally.records));
    }

    /// The section as it stands while rows are still being computed.
    fn section_so_far(
        &self,
        case: &Case,
        context: &Context,
        partial: Partial<Table>,
        blank: &Section,
    ) -> Section {
        let status = Status::Running { done: partial.done, total: partial.total };
        let mut section = Section { status, ..blank.clone() };
        if let Some(tally) = partial.preview {
            if D::IS_SAMPLE {
                self.design.report_statistics(&tally, Completeness::Partial, &mut section);
            }
            self.attach_table(case, context, tally, &mut section);
        }
        section
    }
}

impl<D: Reported> Analysis for Runs<D> {
    fn results(&self) -> Vec<String> {
        let mut names = present::count_names();
        names.extend(self.design.result_names(&self.column_names(), &self.shown));
        names
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.row_count(case).map(drop)
    }

    fn expressions(&self) -> &[Expression] {
        &self.shown
    }

    fn replaces(&self) -> Vec<usize> {
        self.params.iter().map(|param| param.index).collect()
    }

    fn draws_from(&self) -> Option<&DeclaredFit> {
        self.design.draws_from()
    }

    fn rows(&self, case: &Case) -> Option<usize> {
        self.row_count(case).ok()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let row_count = self.row_count(case)?;
        let schedule = Schedule {
            case,
            context,
            name: &section.name,
            row_count,
            points: self.design.points(case)?,
            params: &self.params,
            hidden_params: self.design.hidden_params(),
            is_sample: D::IS_SAMPLE,
            pending: present::pending_row(self.shown.len()),
        };
        // The stage lasts until the report is complete.
        let _stage = schedule.stage().begin();
        let tally = schedule.compute(Table::new(self.column_names()), &|urgency, partial| {
            let offer = match urgency {
                Urgency::Routine => context.progress,
                Urgency::Milestone => context.milestone,
            };
            offer(&|| self.section_so_far(case, context, partial(), section));
        })?;

        let completeness = if tally.records.rows().len() == row_count {
            Completeness::Whole
        } else {
            Completeness::Partial
        };
        present::counts(row_count, &tally.incidents, &self.params, section);
        self.design.report_statistics(&tally, completeness, section);
        self.attach_table(case, context, tally, section);
        if completeness == Completeness::Whole {
            self.design.report_reliability(case, context, &self.shown, section);
        }
        Ok(())
    }
}
