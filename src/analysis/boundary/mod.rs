//! `Boundary`: the curves in two parameters on which an equilibrium changes stability.
//!
//! - `survey` carries the equilibrium along a few lines of the plane, and notes where it changes.
//! - `search` follows the curve of bifurcations through each such crossing, unless that is known.
//! - `region` joins the curves at their corners, and outlines the stable region.
//! - `refinement` moves the points of the curves to where finer meshes have them.
//! - `outcome` runs these steps on the levels of the discretization, and `present` words the result.

mod grid;
mod outcome;
mod present;
mod refinement;
mod region;
mod search;
mod survey;
#[cfg(test)]
mod tests;

use self::grid::{Axis, Grid};
use self::outcome::{Curve, Task};
use self::present::Presenter;
use super::fields::{GivenDensities, ParameterRange, names};
use super::{Analysis, Context, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::dynamics::branch::ParameterPath;
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Rows, Section};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["boundary"],
    shown: Presentation::of_rows(Rows::Curves),
    ..Kind::new("Boundary", read)
};

/// The most lines that `points` may ask for.
const MAX_LINES: usize = 10_000;

/// The fields of the analysis.
struct Boundary {
    /// The fields `x` and `y`.
    axes: [AxisFields; 2],
    near: Option<GivenDensities>,
}

/// The fields of one axis.
struct AxisFields {
    range: ParameterRange,
    /// The number of grid lines, if the file gives one.
    points: Option<Formula>,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["x", "y", "near"])?;
    let mut axis = |name: &str| {
        let fields = fields.need(name)?.fields(&["param", "from", "to", "points"])?;
        let range = ParameterRange::read(reader, fields)?;
        Ok(AxisFields { range, points: fields.get("points").map(|item| reader.number(item)) })
    };
    let axes = [axis("x")?, axis("y")?];
    if axes[0].range.param == axes[1].range.param {
        let message = format!("both axes have the parameter `{}`", axes[0].range.name);
        return Err(Problem::new(
            fields.need("y")?.span,
            message,
            "choose two, or use `Continue` for one",
        ));
    }
    Ok(Box::new(Boundary { axes, near: GivenDensities::read(reader, fields, "near")? }))
}

impl AxisFields {
    /// The axis with the values that its formulas have in `case`.
    fn evaluate(&self, case: &Case) -> Result<Axis, Problem> {
        let path = ParameterPath { param: self.range.param, ends: self.range.ends(case)? };
        let count = |points: &Formula| points.count(&case.values, "points", 2, MAX_LINES);
        Ok(Axis { path, points: self.points.as_ref().map(count).transpose()? })
    }
}

impl Boundary {
    fn axes(&self, case: &Case) -> Result<[Axis; 2], Problem> {
        Ok([self.axes[0].evaluate(case)?, self.axes[1].evaluate(case)?])
    }
}

impl Analysis for Boundary {
    fn results(&self) -> Vec<String> {
        names(&["curves", "rows"])
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.axes(case).map(drop)
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let discretization = &*discretize::of(case)?;
        let resolution = discretization.resolution();
        let grid = &Grid::new(self.axes(case)?, resolution);
        let presenter = Presenter {
            names: self.axes.each_ref().map(|axis| axis.range.name.as_str()),
            paths: grid.paths,
            file_values: grid.paths.map(|path| case.values[path.param]),
            clock: case.model.clock(),
            resolution,
        };
        let progress = &|curves: &[Curve], dimension: Option<usize>| {
            (context.progress)(&|| presenter.in_progress(curves, dimension, section));
        };
        let task = Task { case, discretization, grid, near: self.near.as_ref(), progress };
        let outcome = task.compute()?;
        presenter.report(outcome, context.keep, section)
    }
}
