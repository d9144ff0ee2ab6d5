//! `Track`: named expressions followed through a simulation.

use std::sync::Arc;

use super::fields::thinned;
use super::observe::{Observer, Request};
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::discretize::line::evaluator::Evaluator;
use crate::experiment::{Item, Reader, Setting};
use crate::expr::{Field, Node, Syntax, Uses, Var};
use crate::model::pipeline::Pipeline;
use crate::model::{Axis, Case, Clock, Model};
use crate::report::{Chart, Presentation, Rows, Section, Style, Table, Value, number};
use crate::simulation::{Coverage, Layout, Rescaling, Simulation};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &["series", "profiles"],
    shown: Presentation::of_rows(Rows::Course),
    ..Kind::new("Track", read)
};

/// Beyond this many rows, every other one is dropped.
const MOST_ROWS: usize = 200_000;
/// The relative change in a value that has settled.
const SETTLED: f64 = 1e-6;
/// The relative change between two grids that gets a warning.
const DOUBTFUL: f64 = 1e-2;

struct Track {
    values: Vec<(String, Pipeline)>,
    /// What those do along `x`.
    axes: Vec<Axis>,
    /// Whether one may be uneven in `x` although the species are even.
    is_sided: bool,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let values = item.fields(&["values"])?.need("values")?;
    let (mut all, mut axes, mut is_sided) = (Vec::new(), Vec::new(), false);
    for entry in values.entries()? {
        let (id, span) = (reader.expression(&entry.item, Setting::Track), entry.item.span);
        let pipeline = model.pipeline(&mut reader.graph, id);
        let read = model.setup.dynamics.with_fields(&reader.graph, &[id]);
        let is_hidden = |&node: &_| matches!(reader.graph.node(node), Node::Var(Var::State(state)) if state >= model.species().len());
        let problem = if !Syntax::is_name(&entry.name) || entry.name == "t" {
            Some(Problem::new(
                entry.span,
                format!("`{}` cannot name a tracked value", entry.name),
                "use letters, digits and `_`, and not `t` alone",
            ))
        } else if reader.graph.reachable(&read, &[]).iter().any(is_hidden) {
            Some(Problem::new(
                span,
                "a total or a local variable cannot be tracked",
                "track a species or a mean, which can be made from it",
            ))
        } else if model.is_spatial() && !pipeline.is_number() {
            Some(Problem::new(
                span,
                "this differs from place to place",
                "make one number of it with `space_mean`, `space_total`, `space_max`, `value_at` or `front`",
            ))
        } else {
            None
        };
        reader.problems.extend(problem);
        let is_call =
            |&node: &_| matches!(reader.graph.node(node), Node::Field(Field::Kernel(_), _));
        is_sided |= reader.graph.uses(id).any(Uses::PLACE)
            || reader.graph.reachable(&[id], &[]).iter().any(is_call);
        axes.extend(model.survey(&mut reader.graph, id));
        all.push((entry.name.clone(), pipeline));
    }
    if all.is_empty() {
        Err(values.expected("at least one expression", "such as `(total: \"space_total(N)\")`"))
    } else {
        Ok(Box::new(Track { values: all, axes, is_sided }))
    }
}

impl Analysis for Track {
    fn results(&self) -> Vec<String> {
        self.values.iter().map(|(name, _)| name.clone()).collect()
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        context: &Context,
        _: &mut Section,
    ) -> Result<Option<Request<'a>>, Halt> {
        let observer = Tracker {
            track: self,
            case: case.clone(),
            keeps_series: context.keep > Keep::Values,
            evaluators: Vec::new(),
            rows: Vec::new(),
            interval: 0.0,
            checkpoints: Vec::new(),
            last_change: 0.0,
            coarser: None,
        };
        let layout = Layout::new(case, None, Rescaling::None)?;
        let layout = if self.is_sided { layout.on_both_sides() } else { layout };
        Ok(Some(Request { layout, observer: Box::new(observer) }))
    }
}

struct Tracker<'a> {
    track: &'a Track,
    case: Case<'a>,
    keeps_series: bool,
    evaluators: Vec<Evaluator<'a>>,
    /// The time and each value, row after row.
    rows: Vec<f64>,
    interval: f64,
    /// Such rows at times that grow by a quarter, which tell whether the values have settled.
    checkpoints: Vec<Vec<f64>>,
    /// Under periodic forcing, when the values last differed from those of a checkpoint.
    last_change: f64,
    /// The last row on the coarser level, and its largest relative change from the level before.
    coarser: Option<(Vec<f64>, f64)>,
}

impl<'a> Tracker<'a> {
    fn bind(&mut self, case: &Case<'a>) {
        let pipelines = self.track.values.iter().map(|(_, pipeline)| pipeline);
        self.evaluators =
            pipelines.map(|own| Evaluator::new(own, &case.model.kernels, &case.values)).collect();
    }

    fn row(&mut self, simulation: &Simulation) -> Result<Vec<f64>, Halt> {
        if self.case.is_random() {
            self.bind(&self.case.in_step(simulation.t)?);
        }
        let value = |evaluator: &mut Evaluator| {
            let value = evaluator.value(simulation.now())?;
            Ok(if evaluator.absent.is_some() { f64::NAN } else { value })
        };
        std::iter::once(Ok(simulation.t)).chain(self.evaluators.iter_mut().map(value)).collect()
    }

    /// The largest relative difference between two rows. A value that has died away counts against
    /// the size that it once had.
    fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let size = |column: usize| {
            self.checkpoints.iter().fold(0.0, |most: f64, row| most.max(row[column].abs()))
        };
        let apart = |column: usize| match (a[column] - b[column]).abs()
            / (a[column].abs() + 1e-4 * size(column))
        {
            apart if apart.is_nan() => {
                f64::from(u8::from(a[column].is_finite() != b[column].is_finite()))
            }
            apart => apart,
        };
        (1..a.len()).map(apart).fold(0.0, f64::max)
    }

    fn has_settled(&self) -> bool {
        let [.., last] = &self.checkpoints[..] else { return false };
        self.checkpoints.len() > 4
            && self.checkpoints.iter().rev().take(4).all(|row| self.distance(last, row) < SETTLED)
    }
}

impl Observer for Tracker<'_> {
    fn is_too_coarse(&self) -> bool {
        self.coarser.as_ref().is_some_and(|own| own.1 > DOUBTFUL)
    }

    fn begin(&mut self) {
        self.bind(&self.case.clone());
        (self.rows, self.checkpoints, self.interval) = (Vec::new(), Vec::new(), 0.0);
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        let (t, layout, width) = (simulation.t, simulation.layout, self.evaluators.len() + 1);
        let scale = self.case.until.map_or(layout.scales.time, |until| until / 100.0);
        let is_checkpoint =
            self.checkpoints.last().is_none_or(|last| t >= (1.25 * last[0]).max(scale));
        let least = if simulation.clock() == Clock::Flow && layout.coverage != Coverage::WellMixed {
            scale / 20.0
        } else {
            0.0
        };
        let is_due = self.keeps_series
            && self
                .rows
                .len()
                .checked_sub(width)
                .is_none_or(|last| t >= self.rows[last] + self.interval.max(least));
        // Checkpoints could all miss a brief season.
        let is_seasonal = self.case.until.is_none() && layout.scales.timing.period.is_some();
        if is_checkpoint || is_due || is_seasonal {
            let row = self.row(simulation)?;
            if is_seasonal
                && self.checkpoints.last().is_none_or(|last| self.distance(last, &row) >= SETTLED)
            {
                self.last_change = t;
            }
            self.rows.extend(row.iter().filter(|_| is_due));
            self.checkpoints.extend(is_checkpoint.then_some(row));
        }
        if self.rows.len() >= MOST_ROWS * width {
            self.rows = self.rows.chunks(width).step_by(2).flatten().copied().collect();
            self.interval = (2.0 * t / MOST_ROWS as f64).max(2.0 * self.interval);
        }
        let longest = if layout.coverage == Coverage::WellMixed { 1000.0 } else { 200.0 }
            * layout.scales.time;
        let awaited = layout.scales.timing.awaited();
        Ok(match (&self.coarser, self.case.until) {
            (_, Some(_)) => true,
            (Some((coarser, _)), None) => t < coarser[0],
            (None, None) => {
                t < longest + 40.0 * awaited
                    && simulation.work() < 1e8
                    && !(is_checkpoint && t >= 30.0 * scale + 2.0 * awaited && self.has_settled())
            }
        })
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        let row = self.row(simulation)?;
        if self.keeps_series
            && self.rows.get(self.rows.len().wrapping_sub(row.len())) != Some(&row[0])
        {
            self.rows.extend(&row);
        }
        for (((name, _), evaluator), value) in
            self.track.values.iter().zip(&self.evaluators).zip(&row[1..])
        {
            section.set(
                name,
                evaluator.absent.map_or((*value).into(), |why| {
                    Value::missing(format!("at t = {}, {why}", number(row[0], 6)))
                }),
            );
        }
        let is_steady = simulation
            .layout
            .scales
            .timing
            .period
            .is_none_or(|period| self.last_change < row[0] - period);
        let unseen =
            simulation.layout.scales.timing.unseen(row[0]).filter(|_| self.case.until.is_none());
        section.warnings.extend(unseen);
        let still_changing = self.case.until.is_none() && !(self.has_settled() && is_steady);
        if still_changing {
            section.warn(format!("the values are still changing at t = {}, where the run was ended; give `until` to choose the time", number(row[0], 5)));
        }
        let is_seen = self.track.axes.iter().all(|axis| self.case.resolves(axis, simulation.now()));
        if !is_seen && last {
            section.warn("a tracked expression has a feature in `x` that is narrower than the finest cells, and may be missed; use `space_mean(e, from, to)` or `value_at`");
        }
        let change =
            self.coarser.as_ref().map(|(coarser, before)| (self.distance(&row, coarser), *before));
        self.coarser = Some((row, change.map_or(f64::INFINITY, |change| change.0)));
        let Some((change, before)) = change else {
            return Ok(simulation.layout.only_level().is_some());
        };
        let wanted = match simulation.layout.coverage {
            _ if still_changing => 1e-2,
            Coverage::WellMixed => 1e-5,
            _ => (1e-4 * simulation.work() / 1e6).clamp(1e-4, 3e-3),
        };
        // A chaotic or very sensitive value comes no closer on finer grids.
        let hopeless = simulation.level >= 3
            && (simulation.level >= 7 || simulation.work() > 2e7)
            && change > 0.8 * before;
        if (last || hopeless) && change > DOUBTFUL {
            section.warn(format!("a last value changes by {}% between the two finest grids, so it is sensitive to the grid or chaotic", number(100.0 * change, 2)));
        }
        section.log.push(format!(
            "the last values changed by a share of at most {} from the coarser grid",
            number(change, 2)
        ));
        Ok(is_seen && (change <= wanted || hopeless))
    }

    fn show(&self, _: &Simulation, keep: Keep, section: &mut Section) {
        let (names, absent) =
            (self.track.results(), Value::missing("it has no value at this time"));
        let rows = || self.rows.chunks_exact(names.len() + 1);
        let mut table = Table::new(std::iter::once("t".to_owned()).chain(names.clone()));
        rows().for_each(|row| {
            table.push(
                row.iter()
                    .map(|&value| if value.is_finite() { value.into() } else { absent.clone() }),
            )
        });
        section.table = Some(Arc::new(table));
        if keep == Keep::Pictures {
            let mut chart = Chart::new(
                "series",
                format!("{} against time", names.join(", ")),
                "t",
                if names.len() == 1 { &names[0] } else { "value" },
            );
            for (column, name) in names.iter().enumerate() {
                chart.add(
                    name,
                    Style::Line,
                    column,
                    thinned(&rows().map(|row| [row[0], row[column + 1]]).collect::<Vec<_>>()),
                );
            }
            section.charts.push(chart);
        }
    }
}
