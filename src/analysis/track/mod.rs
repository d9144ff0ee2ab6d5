//! `Track`: named expressions of the state, followed through a simulation.
//!
//! The results are their values at the end of the run, which is repeated on finer grids until those
//! agree. The table holds their whole time series.

mod history;
mod present;
mod refinement;
mod tracker;

use self::refinement::Refinement;
use self::tracker::{Recording, Tracker};
use super::fields::Observable;
use super::observe::{Observer, Request};
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Entry, Item, Reader};
use crate::expr::{Field, Syntax};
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
    observables: Vec<Observable>,
    /// The features that the expressions have along `x`, which a grid must resolve.
    features: Vec<AxisFeatures>,
    /// The indices of the expressions that read the line at some place, or between two.
    local: Vec<usize>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let values = item.fields(&["values"])?.need("values")?;
    let mut track = Track::default();
    for entry in values.entries()? {
        let observable = Observable::read(reader, model, &entry.item)?;
        reader.attempt(check_entry(entry, &observable));
        let expression = observable.formula.id;
        if !model.is_in_plane() {
            track.features.extend(model.spatial_features_of(&mut reader.graph, expression));
        }
        let fields = reader.graph.fields(&[expression]);
        if fields.iter().any(|(_, field, _)| matches!(field, Field::ValueAt | Field::MeanBetween)) {
            track.local.push(track.names.len());
        }
        track.names.push(entry.name.clone());
        track.observables.push(observable);
    }
    if track.names.is_empty() {
        let help = "such as `(total: \"space_total(N)\")`";
        return Err(values.expected("at least one expression", help));
    }
    Ok(Box::new(track))
}

/// Refuses an entry of `values` that has a bad name, or is not a single number.
fn check_entry(entry: &Entry, observable: &Observable) -> Result<(), Problem> {
    if !Syntax::is_name(&entry.name) || entry.name == "t" {
        return Err(Problem::new(
            entry.span,
            format!("`{}` cannot name a tracked value", entry.name),
            "use letters, digits and `_`, and not `t` alone",
        ));
    }
    if !observable.is_one_number {
        return Err(Problem::new(
            entry.item.span,
            "this differs from place to place",
            "make one number of it with `space_mean`, `space_total`, `space_max`, `value_at` or \
             `front`",
        ));
    }
    Ok(())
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
                &self.observables,
                &self.features,
                &self.local,
                case.clone(),
                recording,
            ),
            refinement: Refinement::default(),
        };
        let layout = Layout::new(case, None, Rescaling::None)?;
        let layout = self.observables.iter().fold(layout, |layout, own| own.served_by(layout));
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
