//! `Diagram`: every branch of equilibria over a range of a parameter, and the cycles born on them.
//!
//! - `problem` gives the system at each place in the range, and `seeds` finds equilibria at a few places.
//! - `branches` follows the branches through those seeds, and those that leave their branch points.
//! - `simulations` verifies the diagram, and finds what it lacks.
//! - `map_cycles` and `flow_cycles` follow the cycles. The latter tells known ones by their `signature`, and
//!   has the side of each Hopf point from `hopf_points`.
//! - `curves` collects all of these, with what `sampling` takes from each periodic state.
//! - `special_points` lists each bifurcation once, and `label` names its kind.
//! - `outcome` does all that on one level and compares levels, and `present` writes the report.

mod branches;
mod curves;
mod flow_cycles;
mod hopf_points;
mod label;
mod map_cycles;
mod outcome;
mod present;
mod problem;
mod sampling;
mod seeds;
mod signature;
mod simulations;
mod special_points;

use self::curves::Curves;
use self::outcome::Outcome;
use self::present::Presenter;
use self::problem::DiagramProblem;
use self::seeds::Seeds;
use super::fields::{ParameterRange, read_species};
use super::{Analysis, Context, Kind, Turn};
use crate::diagnostic::Halt;
use crate::discretize::refinement::on_levels_extrapolated;
use crate::dynamics::branch::ParameterPath;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Rows, Section};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["diagram", "periods"],
    shown: Presentation { omits_missing: true, ..Presentation::of_rows(Rows::Labelled) },
    ..Kind::new("Diagram", read)
};

/// The most species that get a chart, unless the field `of` lists them.
const MOST_CHARTS_BY_DEFAULT: usize = 6;
/// The relative difference within which the bifurcations on two levels must agree.
const LEVEL_TOLERANCE: f64 = 2e-5;

/// The analysis, with its fields.
struct Diagram {
    /// The parameter that moves, and the ends of its range.
    range: ParameterRange,
    /// The indices of the species that get a chart.
    charted: Vec<usize>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "of"])?;
    let charted = match fields.get("of") {
        Some(item) => read_species(reader, item)?,
        None => (0..model.species().len().min(MOST_CHARTS_BY_DEFAULT)).collect(),
    };
    Ok(Box::new(Diagram { range: ParameterRange::read(reader, fields)?, charted }))
}

impl Analysis for Diagram {
    fn results(&self) -> Vec<String> {
        present::all_result_names()
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case).map(drop)
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let path = ParameterPath { param: self.range.param, ends: self.range.ends(case)? };
        let problem = &DiagramProblem::new(case, path, &self.range.name)?;
        let seeds = &Seeds::find(problem)?;
        let presenter = Presenter { problem, charted: &self.charted, keep: context.keep };

        // The next level of a discretization may take long, so the news of each one must be shown.
        let tell =
            if problem.resolution().is_exact() { context.progress } else { context.milestone };
        let compute = |level: usize, _: Option<(&Outcome, usize)>| {
            let on_equilibria =
                |curves: &Curves| tell(&|| presenter.so_far(level, curves, section));
            Outcome::on_level(problem, seeds, level, on_equilibria)
        };
        let converged = on_levels_extrapolated(
            &*problem.discretization,
            LEVEL_TOLERANCE,
            compute,
            Outcome::difference,
        )?;
        presenter.outcome(seeds, &converged, section);
        Ok(())
    }
}
