//! `Track`: named expressions of the state, followed through a simulation.
//!
//! The results are their values at the end of the run, which is repeated on finer grids until those
//! agree. The table holds their whole time series.

mod history;
mod present;
mod quantity;
mod refinement;
mod tracker;

use self::quantity::Quantity;
use self::refinement::Refinement;
use self::tracker::{Recording, Tracker};
use super::observe::{Observer, Request};
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Entry, Item, Reader, Setting};
use crate::expr::{Field, Id, Node, Syntax, Uses, Var};
use crate::model::pipeline::Pipeline;
use crate::model::{AxisFeatures, Case, Model};
use crate::report::{Presentation, Rows, Section};
use crate::simulation::{Layout, Rescaling, Simulation};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &["series", "profiles"],
    shown: Presentation::of_rows(Rows::Course),
    ..Kind::new("Track", read)
};

/// The fields of the analysis.
#[derive(Default)]
struct Track {
    /// The name of each expression.
    names: Vec<String>,
    /// The compiled expressions, in the same order.
    quantities: Vec<Quantity>,
    /// The features that the expressions have along `x`, which a grid must resolve.
    features: Vec<AxisFeatures>,
    /// The indices of the expressions that read the line at some place, or between two.
    local: Vec<usize>,
    /// Whether an expression may be asymmetric in `x` even where the densities are symmetric, so that
    /// it is not enough to simulate half of the line.
    may_be_asymmetric: bool,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let values = item.fields(&["values"])?.need("values")?;
    let mut track = Track::default();
    for entry in values.entries()? {
        let expression = reader.expression(&entry.item, Setting::Track);
        let pipeline = model.pipeline(&mut reader.graph, expression);
        if let Err(problem) = check_entry(reader, model, entry, expression, &pipeline) {
            reader.problems.push(problem);
        }
        track.may_be_asymmetric |= may_be_asymmetric(reader, expression);
        if !model.is_in_plane() {
            track.features.extend(model.spatial_features_of(&mut reader.graph, expression));
        }
        let fields = reader.graph.fields(&[expression]);
        if fields.iter().any(|(_, field, _)| matches!(field, Field::ValueAt | Field::MeanBetween)) {
            track.local.push(track.names.len());
        }
        track.names.push(entry.name.clone());
        track.quantities.push(Quantity::new(&mut reader.graph, model, expression, pipeline));
    }
    if track.names.is_empty() {
        let help = "such as `(total: \"space_total(N)\")`";
        return Err(values.expected("at least one expression", help));
    }
    Ok(Box::new(track))
}

/// Refuses an entry of `values` that has a bad name, reads a variable that a simulation does not
/// show, or is not a single number.
fn check_entry(
    reader: &Reader,
    model: &Model,
    entry: &Entry,
    expression: Id,
    pipeline: &Pipeline,
) -> Result<(), Problem> {
    if !Syntax::is_name(&entry.name) || entry.name == "t" {
        return Err(Problem::new(
            entry.span,
            format!("`{}` cannot name a tracked value", entry.name),
            "use letters, digits and `_`, and not `t` alone",
        ));
    }
    let graph = &reader.graph;
    let is_hidden_state = |&node: &Id| match graph.node(node) {
        Node::Var(Var::State(state)) => state >= model.species().len(),
        _ => false,
    };
    let roots = model.setup.dynamics.with_fields(graph, &[expression]);
    if graph.reachable(&roots, &[]).iter().any(is_hidden_state) {
        return Err(Problem::new(
            entry.item.span,
            "a total or a local variable cannot be tracked",
            "track a species or a mean, which can be made from it",
        ));
    }
    if model.is_spatial() && !pipeline.is_scalar() {
        return Err(Problem::new(
            entry.item.span,
            "this differs from place to place",
            "make one number of it with `space_mean`, `space_total`, `space_max`, `value_at` or \
             `front`",
        ));
    }
    Ok(())
}

/// Whether an expression reads the position or applies a kernel, either of which can break the
/// symmetry between x and −x.
fn may_be_asymmetric(reader: &Reader, expression: Id) -> bool {
    let graph = &reader.graph;
    let is_convolution = |&node: &Id| matches!(graph.node(node), Node::Field(Field::Kernel(_), _));
    graph.uses(expression).any(Uses::PLACE)
        || graph.reachable(&[expression], &[]).iter().any(is_convolution)
}

impl Analysis for Track {
    fn results(&self) -> Vec<String> {
        self.names.clone()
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
        let recording = if context.keep > Keep::Values {
            Recording::TimeSeries
        } else {
            Recording::FinalValues
        };
        let observer = TrackObserver {
            names: &self.names,
            tracker: Tracker::new(
                &self.quantities,
                &self.features,
                &self.local,
                case.clone(),
                recording,
            ),
            refinement: Refinement::default(),
        };
        let mut layout = Layout::new(case, None, Rescaling::None)?;
        if self.may_be_asymmetric {
            layout = layout.on_both_sides();
        }
        let layout =
            self.quantities.iter().fold(layout, |layout, quantity| quantity.served_by(layout));
        Ok(Some(Request { layout, observer: Box::new(observer) }))
    }
}

/// Watches the simulations on one grid after another, and presents what they show.
struct TrackObserver<'a> {
    /// The name of each expression.
    names: &'a [String],
    /// What the run under way has shown.
    tracker: Tracker<'a>,
    /// What the finished runs have shown.
    refinement: Refinement,
}

impl Observer for TrackObserver<'_> {
    fn is_too_coarse(&self) -> bool {
        self.refinement.is_too_coarse()
    }

    fn begin(&mut self) {
        self.tracker.restart();
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        self.tracker.follow(simulation, self.refinement.end_time())
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        is_finest: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        let mut end = self.tracker.finish(simulation)?;
        let convergence = self.refinement.add_run(&mut end, &self.tracker.checkpoints, simulation);
        present::final_values(self.names, &end, section);
        if is_finest && !end.resolves_features {
            present::unresolved_features(section);
        }
        if let Some(change) = convergence.change {
            if change.is_large() && (is_finest || change.has_stagnated) {
                present::grid_dependence(change, section);
            }
            present::log_change(change, section);
        }
        Ok(convergence.is_final)
    }

    fn show(&self, _: &Simulation, keep: Keep, section: &mut Section) {
        present::time_series(self.names, &self.tracker.series, keep, section);
    }
}
