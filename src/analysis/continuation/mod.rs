//! `Continue`: an equilibrium followed through a range of a parameter, and its bifurcations.
//!
//! `outcome` follows the branch on one level of the discretization, `levels` says how bifurcations are
//! matched and extrapolated over the levels, and `present` writes the report. `Diagram` shares the last
//! two.

pub mod levels;
mod outcome;
pub mod present;

pub use self::outcome::EarlyEnd;
use self::outcome::{BranchProblem, FollowedBranch};
use super::fields::{GivenDensities, ParameterRange};
use super::{Analysis, Context, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::refinement::on_levels_extrapolated;
use crate::dynamics::branch::{Bifurcation, Branch, ParameterPath};
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Rows, Section};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["branch"],
    shown: Presentation { omits_missing: true, ..Presentation::of_rows(Rows::Branch) },
    ..Kind::new("Continue", read)
};

/// The relative difference within which the bifurcations on two levels must agree.
const LEVEL_TOLERANCE: f64 = 2e-6;

/// The analysis, with its fields.
struct Continue {
    /// The parameter that moves, and the ends of its range.
    range: ParameterRange,
    /// A guess at the equilibrium where the range starts. The default is the initial condition.
    near: Option<GivenDensities>,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "near"])?;
    let near = GivenDensities::read(reader, fields, "near")?;
    Ok(Box::new(Continue { range: ParameterRange::read(reader, fields)?, near }))
}

impl Analysis for Continue {
    fn results(&self) -> Vec<String> {
        Bifurcation::ALL.into_iter().flat_map(present::result_names).collect()
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case).map(drop)
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let path = ParameterPath { param: self.range.param, ends: self.range.ends(case)? };
        let case_at_start = &case.with_parameters(&[(path.param, path.ends[0])])?;
        let discretization = &*discretize::of(case_at_start)?;
        let problem = &BranchProblem {
            case,
            case_at_start,
            discretization,
            path,
            parameter: &self.range.name,
            near: self.near.as_ref(),
        };

        let follow = |level: usize, _: Option<(&FollowedBranch, usize)>| {
            let on_step = |branch: &Branch| {
                (context.progress)(&|| present::so_far(problem, level, branch, section));
            };
            problem.follow(level, on_step).map_err(|failure| present::failure(problem, failure))
        };
        let converged = on_levels_extrapolated(
            discretization,
            LEVEL_TOLERANCE,
            follow,
            FollowedBranch::difference,
        )?;
        present::outcome(problem, &converged, context.keep, section);
        Ok(())
    }
}
