//! `Orbit`: the orbit diagram, which shows the attractor at each value of a parameter.
//!
//! Every value starts from the file's initial condition, so the values are independent of each
//! other, and the numbers are the same on any number of threads. What is drawn of the attractor at
//! one value is a *slice*: the states of a map, or the states of a flow at the maxima of one species.
//!
//! - `slice` says what is wanted of each value, and `diagram` collects the slices.
//! - `single` computes one slice of any model, with `maxima` for a flow.
//! - `driver` hands the values to a batch of runs on each thread. `batched_seasons` and
//!   `batched_flows` are batches that advance many values at once in vector lanes.
//! - `present` turns the diagram into results, warnings, a table and a chart.

mod batched_flows;
mod batched_seasons;
mod diagram;
mod driver;
mod maxima;
mod present;
mod single;
mod slice;

use rayon::prelude::*;

use self::batched_flows::BatchedFlows;
use self::batched_seasons::BatchedSeasons;
use self::diagram::OrbitDiagram;
use self::driver::{Driver, OneByOne};
use self::present::Presenter;
use self::slice::{DEFAULT_KEEP, SliceRequest};
use super::attractor::{Durations, Lengths};
use super::fields::{ParameterRange, names, read_species};
use super::{Analysis, Context, Kind, Turn};
use crate::diagnostic::Halt;
use crate::discretize::{self, Resolution};
use crate::dynamics::attractor::MAX_ITERATES;
use crate::execution::task::{self, Task};
use crate::experiment::{Formula, Item, Reader, limits};
use crate::model::{Case, Model};
use crate::numerics::system::Clock;
use crate::report::{Presentation, Rows, Section};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Last,
    well_mixed: true,
    charts: &["orbit"],
    shown: Presentation::of_rows(Rows::Periods),
    ..Kind::new("Orbit", read)
};

/// The number of values of the parameter, unless `points` gives it.
const DEFAULT_POINTS: usize = 200;

/// The fields of the analysis.
struct Orbit {
    /// The parameter, and the interval over which it is varied.
    range: ParameterRange,
    /// The number of values in that interval.
    points: Option<Formula>,
    /// The species that are listed and drawn.
    species: Vec<usize>,
    /// How much of each trajectory is discarded, and how much is then kept.
    lengths: Lengths,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "points", "of", "discard", "keep"])?;
    Ok(Box::new(Orbit {
        range: ParameterRange::read(reader, fields)?,
        points: fields.get("points").map(|item| reader.number(item)),
        species: match fields.get("of") {
            Some(item) => read_species(reader, item)?,
            None => (0..model.species().len()).collect(),
        },
        lengths: Lengths::read(reader, fields),
    }))
}

impl Orbit {
    /// What is wanted of each value of the parameter.
    fn request(&self, case: &Case) -> Result<SliceRequest<'_>, Problem> {
        let Durations { discard, keep } = self.lengths.values(case)?;
        Ok(SliceRequest { species: &self.species, discard, keep })
    }

    /// The number of values of the parameter. It is refused if the table could grow too long.
    fn value_count(&self, case: &Case) -> Result<usize, Problem> {
        let rows_per_value = match (case.model.clock(), self.request(case)?.keep) {
            (Clock::Steps, Some(keep)) => keep as usize,
            _ => DEFAULT_KEEP,
        };
        let max_count = limits::SWEEP_ROWS / rows_per_value.min(MAX_ITERATES);
        match &self.points {
            Some(points) => points.count(&case.values, "points", 2, max_count),
            None => Ok(DEFAULT_POINTS),
        }
    }
}

/// Does one thread's share of the values, in the fastest kind of batch that suits the model.
fn run_fastest_batch(driver: &Driver, resolution: Resolution) {
    // Vector lanes hold the species themselves, and so cannot hold a mesh.
    if resolution.is_exact() {
        if let Some(seasons) = BatchedSeasons::new(driver.case, driver.request) {
            return driver.run(seasons);
        }
        if let Some(flows) = BatchedFlows::new(driver.case, driver.request) {
            return driver.run(flows);
        }
    }
    driver.run(OneByOne);
}

impl Analysis for Orbit {
    fn results(&self) -> Vec<String> {
        names(&["rows", "failed"])
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case)?;
        self.value_count(case)?;
        Ok(())
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let resolution = discretize::of(case)?.resolution();
        let request = self.request(case)?;
        let diagram =
            OrbitDiagram::new(self.range.param, self.range.ends(case)?, self.value_count(case)?);
        let presenter = Presenter::new(case.model, &self.range.name, request);

        let blank = section.clone();
        let show_progress = |diagram: &OrbitDiagram| {
            (context.progress)(&|| presenter.in_progress(diagram, &blank));
        };
        let driver = Driver::new(case, request, &diagram, &show_progress);
        let whole_task = Task::current();
        (0..rayon::current_num_threads())
            .into_par_iter()
            .for_each(|_| whole_task.part().enter(|| run_fastest_batch(&driver, resolution)));
        task::checkpoint();

        presenter.report(&diagram, context.keep, section)
    }
}
