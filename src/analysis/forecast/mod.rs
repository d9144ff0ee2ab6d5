//! `Forecast`: the time at which each place first has a given density, and the extent of all the ground that has
//! had it by `until`.
//!
//! - `watch` keeps the arrival and the peak density at each of many places, wherever those lie.
//! - `line` and `plane` choose those places, and measure the ground between them. `ground` joins the two.
//! - `refinement` compares the runs on successive grids.
//!
//! The section also holds the arrivals as a map, of which `Replicates` makes probabilities.

mod ground;
mod line;
mod plane;
mod present;
mod refinement;
mod watch;

use std::sync::Arc;

use self::ground::{GroundWatch, Reach};
use self::refinement::Refinement;
use super::fields::{names, read_watched_species, require_space};
use super::observe::{Observer, Request};
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::numerics::system::Clock;
use crate::report::{Presentation, Rows, Section};
use crate::simulation::{Layout, Rescaling, Simulation};
use crate::source::{Problem, Span};

pub const KIND: Kind = Kind {
    charts: &[present::CHART, "profiles"],
    shown: Presentation::of_rows(Rows::Places),
    ..Kind::new("Forecast", read)
};

/// The fields of the analysis.
struct Forecast {
    /// The species of the field `of`, whose densities are added up.
    species: Vec<usize>,
    /// The density of the field `reaches`.
    level: Formula,
    /// Where it stands in the file.
    span: Span,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    require_space(model, item, KIND.name, "without space, `Arrival` gives the time")?;
    let fields = item.fields(&["of", "reaches"])?;
    let species = read_watched_species(reader, model, fields)?;
    Ok(Box::new(Forecast {
        species,
        level: reader.number(fields.need("reaches")?),
        span: item.span,
    }))
}

impl Analysis for Forecast {
    fn results(&self) -> Vec<String> {
        names(&["extent"])
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.level.positive(&case.values, "reaches")?;
        let help = "add `until` to the file, or write `With(until: 20, run: Forecast(…))`";
        case.until.map(drop).ok_or_else(|| Problem::new(self.span, "a forecast needs an end", help))
    }

    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        _: &Context,
        _: &mut Section,
    ) -> Result<Option<Request<'a>>, Halt> {
        let level = self.level.positive(&case.values, "reaches")?;
        let observer = Box::new(Forecaster {
            species: &self.species,
            level,
            watch: None,
            finished: None,
            refinement: Refinement::new(level),
            is_in_doubt: false,
        });
        let layout = Layout::new(case, None, Rescaling::None)?
            .watching_one_place()
            .reading_tails(&[], Some(level));
        // The mirror of a grid that moves with a drift is no mirror of the ground.
        let layout = if layout.frame_speed == 0.0 { layout } else { layout.on_both_sides() };
        Ok(Some(Request { layout, observer }))
    }
}

/// Watches the simulations on one grid after another, and presents what they show.
struct Forecaster<'a> {
    species: &'a [usize],
    level: f64,
    /// What the run under way has shown, once it has begun.
    watch: Option<GroundWatch>,
    /// What the latest finished run has shown.
    finished: Option<Reach>,
    refinement: Refinement,
    /// Whether that differs much from the run before it.
    is_in_doubt: bool,
}

impl Observer for Forecaster<'_> {
    fn is_too_coarse(&self) -> bool {
        self.is_in_doubt
    }

    fn begin(&mut self) {
        self.watch = None;
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        let begin = || GroundWatch::new(self.level, simulation);
        self.watch.get_or_insert_with(begin).record(simulation, self.species);
        Ok(true)
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        is_finest: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        let Some(reach) = self.watch.take().and_then(|watch| watch.reach(simulation)) else {
            return Ok(true);
        };
        let is_stepwise = simulation.clock() == Clock::Steps;
        let change =
            self.finished.as_ref().map_or(0.0, |coarser| reach.change_from(coarser, is_stepwise));
        let outcome = self.refinement.add(reach.amounts(), change, simulation);
        self.is_in_doubt = outcome.doubt.is_some();
        if let Some(doubt) = outcome.doubt.as_ref().filter(|_| is_finest) {
            present::doubt(doubt, section);
        }
        if reach.amounts().has_uneven_background && outcome.extent.is_finite() {
            present::uneven_background(section);
        }
        present::extent(outcome.extent, section);
        section.summary = present::summary(&reach, outcome.extent, simulation);
        section.arrivals = Some(Arc::new(reach.map(simulation.t, is_stepwise)));
        self.finished = Some(reach);
        Ok(outcome.is_final)
    }

    fn show(&self, simulation: &Simulation, keep: Keep, section: &mut Section) {
        let first_run = self.watch.as_ref().filter(|_| self.finished.is_none());
        let so_far = first_run.and_then(|watch| watch.reach(simulation));
        let Some(reach) = self.finished.as_ref().or(so_far.as_ref()) else { return };
        let subject = present::Subject::new(simulation, self.species, self.level);
        section.table = Some(Arc::new(subject.table(reach)));
        if keep == Keep::Pictures {
            section.charts.push(subject.chart(reach));
        }
    }
}
