//! `Boundary`: the curves in two parameters on which an equilibrium changes stability.

mod plane;
mod region;
mod sharpen;
mod trace;

use std::sync::Arc;

use self::plane::{Crossing, Grid, Node, Plane};
use self::sharpen::{TOLERANCE, sharpen};
use self::trace::Tracer;
use super::equilibrium::{need_isolated, steady_near};
use super::fields::{Guess, Range, names};
use super::resolution::unresolved;
use super::totals::Held;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::Options;
use crate::discretize::refinement::converge;
use crate::dynamics::branch::{Bifurcation, ParameterPath};
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::numerics::between;
use crate::numerics::criteria::{StabilityLoss, jury, routh_hurwitz};
use crate::numerics::linalg::Matrix;
use crate::numerics::system::Clock;
use crate::report::{Chart, Presentation, Rows, Section, Status, Style, Table, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["boundary"],
    shown: Presentation::of_rows(Rows::Curves),
    ..Kind::new("Boundary", read)
};

/// The finest mesh in age on which the whole plane is surveyed.
const FINEST_SURVEY: usize = 3;
const MOST_LINES: usize = 10_000;
/// The shares of a cell by which the grid is moved off a curve that runs through its nodes. They
/// differ, since it may run along a diagonal.
const SHIFT: [f64; 2] = [0.01, 0.017];

struct Boundary {
    /// Each with its number of grid lines, if the file gives one.
    axes: [(Range, Option<Formula>); 2],
    near: Option<Guess>,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["x", "y", "near"])?;
    let mut axis = |name: &str| {
        let fields = fields.need(name)?.fields(&["param", "from", "to", "points"])?;
        Ok((Range::read(reader, fields)?, fields.get("points").map(|item| reader.number(item))))
    };
    let axes = [axis("x")?, axis("y")?];
    if axes[0].0.param == axes[1].0.param {
        let message = format!("both axes have the parameter `{}`", axes[0].0.name);
        return Err(Problem::new(
            fields.need("y")?.span,
            message,
            "choose two, or use `Continue` for one",
        ));
    }
    Ok(Box::new(Boundary { axes, near: Guess::read(reader, fields, "near")? }))
}

#[derive(Default)]
struct Survey {
    held: Held,
    curves: Vec<Vec<Crossing>>,
    /// Whether the equilibrium is stable at the file's parameters.
    stable: bool,
    /// Whether it could not be followed somewhere.
    stopped: bool,
    warnings: Vec<String>,
}

/// The kind, with the condition that fails there.
fn label(case: &Case, held: &Held, kind: Bifurcation) -> String {
    // The conditions of larger systems are too long to name a curve.
    let Some(size) =
        case.model.dimension().map(|size| size - held.count).filter(|&size| size <= 12)
    else {
        return kind.name().into();
    };
    let all = if case.model.clock() == Clock::Steps { jury } else { routh_hurwitz }(
        &Matrix::zeros((size, size)),
    );
    let loss = match kind {
        Bifurcation::Fold | Bifurcation::Branch => StabilityLoss::Fold,
        Bifurcation::Flip => StabilityLoss::Flip,
        Bifurcation::Hopf | Bifurcation::NeimarkSacker => StabilityLoss::Oscillation,
    };
    let failing = all.iter().rfind(|criterion| criterion.loss == loss);
    failing.map_or(kind.name().into(), |criterion| {
        format!("{} ({} fails)", kind.name(), criterion.formula)
    })
}

impl Boundary {
    fn path(&self, case: &Case, axis: usize) -> Result<ParameterPath, Problem> {
        let range = &self.axes[axis].0;
        Ok(ParameterPath { param: range.param, ends: range.ends(case)? })
    }

    fn grid(&self, case: &Case) -> Result<Grid, Problem> {
        let lines = |axis: usize| -> Result<Vec<f64>, Problem> {
            let path = self.path(case, axis)?;
            let Some(points) = &self.axes[axis].1 else {
                let cells = match (case.model.dimension(), &self.axes[1 - axis].1) {
                    (Some(_), _) => 40,
                    (_, None) => 16,
                    // The lines that the file asks for already give the curves their points.
                    _ => 8,
                };
                return Ok((0..=cells).map(|i| path.at(f64::from(i) / f64::from(cells))).collect());
            };
            let count = points.count(&case.values, "points", 2, MOST_LINES)?;
            Ok((0..count).map(|i| between(path.ends[0], path.ends[1], i, count)).collect())
        };
        Ok(Grid {
            params: [0, 1].map(|axis| self.axes[axis].0.param),
            lines: [lines(0)?, lines(1)?],
        })
    }

    fn place(&self, at: [f64; 2]) -> String {
        [0, 1]
            .map(|axis| format!("{} = {}", self.axes[axis].0.name, number(at[axis], 6)))
            .join(", ")
    }

    /// The nearest node to which the equilibrium can be carried, its state there, and whether it is
    /// stable at the file's parameters.
    fn enter(&self, plane: &mut Plane, state: &[f64]) -> Result<(Node, Vec<f64>, bool), Halt> {
        let grid = plane.grid;
        let own = grid.params.map(|param| plane.case.values[param]);
        let nearest = [0, 1].map(|axis| {
            let (lines, away) = (&grid.lines[axis], |line: f64| (line - own[axis]).abs());
            (0..lines.len())
                .fold(0, |best, i| if away(lines[i]) < away(lines[best]) { i } else { best })
        });
        let around = [0, 1, 2, 4, 8, 16, 32].into_iter().flat_map(|reach: isize| {
            let shifts = (0..9).map(move |k| [k / 3 - 1, k % 3 - 1].map(|sign| sign * reach));
            shifts.take(if reach == 0 { 1 } else { 9 })
        });
        for shift in around {
            let node = [0, 1].map(|axis| {
                nearest[axis].saturating_add_signed(shift[axis]).min(grid.lines[axis].len() - 1)
            });
            let trip = plane.travel(own, state, grid.at(node))?;
            if let Some((true, there)) = trip.end {
                return Ok((node, there, trip.stable[0]));
            }
        }
        Err(Halt::failed(format!(
            "the equilibrium at {} cannot be followed into these ranges",
            self.place(own)
        )))
    }

    fn survey(
        &self,
        plane: &mut Plane,
        context: &Context,
        blank: &Section,
    ) -> Result<Survey, Halt> {
        let (case, grid) = (plane.case, plane.grid);
        let held = Held::new(case, &*plane.system, self.near.as_ref());
        let steady = steady_near(
            self.near.as_ref(),
            case,
            (&*plane.discretization, plane.level),
            &mut *plane.system,
        )?;
        need_isolated(case, &mut *plane.system, &steady.state)?;
        let (origin, state, stable) = self.enter(plane, &steady.state)?;
        let (cells, tolerance) = match plane.system.info().cost {
            _ if plane.system.info().discretization_error > 0.0 => {
                (4, plane.system.info().discretization_error)
            }
            ..10 => (20, 1e-10),
            _ => (8, 1e-7),
        };
        let strides = [0, 1].map(|axis| (grid.lines[axis].len() - 1).div_ceil(cells));
        let mut tracer = Tracer::new(plane, tolerance);
        tracer.flood((origin, state), strides, |curves| {
            (context.progress)(&|| Section {
                status: Status::Running { done: curves.len(), total: 0 },
                charts: vec![self.chart(case, &held, curves)],
                ..blank.clone()
            });
        })?;
        let curves = tracer.curves;
        let stop = plane
            .stop
            .take()
            .map(|(at, why)| format!("the stable equilibrium stops at {}: {why}", self.place(at)));
        Ok(Survey {
            curves,
            held,
            stable,
            stopped: stop.is_some(),
            warnings: steady.warning.into_iter().chain(stop).collect(),
        })
    }

    /// The survey on the coarsest mesh in age whose curves finer ones confirm.
    fn resolved(
        &self,
        case: &Case,
        grid: &Grid,
        context: &Context,
        blank: &Section,
    ) -> Result<Survey, Halt> {
        // Each survey needs two finer meshes to confirm it, unless there are none.
        let discretization = &*discretize::of(case)?;
        let levels = discretization.resolution().levels;
        let options = Options { tolerance: 1e-9, ..Held::options(case, self.near.as_ref())? };
        let last = levels.saturating_sub(2).min(FINEST_SURVEY);
        let compute = |mesh: usize, _: Option<(&_, usize)>| {
            let system = discretization.system(mesh, &options)?;
            let mut planes = vec![Plane {
                case,
                discretization: discretize::of(case)?,
                level: mesh,
                grid,
                system,
                stop: None,
            }];
            let mut survey = match self.survey(&mut planes[0], context, blank) {
                Err(Halt::Failed(_)) if mesh < last => Survey::default(),
                survey => survey?,
            };
            let (mut count, mut lost, mut doubt) = (0, 0, 0f64);
            for curve in survey.curves.iter_mut().filter(|_| mesh + 1 < levels) {
                let (sharp, gap) = sharpen(&mut planes, curve, mesh)?;
                (count, lost) = (count + curve.len(), lost + curve.len() - sharp.len());
                doubt = doubt.max(gap);
                *curve = sharp.into_iter().filter(|crossing| grid.holds(crossing.at)).collect();
            }
            survey.curves.retain(|curve| !curve.is_empty());
            // A grid line that only grazes a curve may miss it on another mesh.
            let confirmed = 6 * lost <= count && (count > 0 || mesh > 0);
            let doubt = if confirmed || count == 0 { doubt } else { f64::INFINITY };
            survey.warnings.extend((doubt > TOLERANCE).then(|| unresolved(doubt)));
            Ok(Some((confirmed && !survey.stopped, survey)))
        };
        let found = converge(0..last + 1, 0.0, compute, |_, (is_sound, _)| f64::from(!is_sound))?;
        Ok(found.finest.1)
    }

    fn chart(&self, case: &Case, held: &Held, curves: &[Vec<Crossing>]) -> Chart {
        let mut chart = Chart::new(
            "boundary",
            "Where stability changes",
            &self.axes[0].0.name,
            &self.axes[1].0.name,
        );
        [chart.x.log, chart.y.log] = [0, 1]
            .map(|axis| self.path(case, axis).is_ok_and(|path| path.suits_logarithmic_axis()));
        for curve in curves {
            let (kind, style) =
                (curve[0].kind, if curve.len() > 1 { Style::Line } else { Style::Marks });
            chart.add(
                label(case, held, kind),
                style,
                kind as usize,
                curve.iter().map(|crossing| crossing.at),
            );
        }
        chart
    }

    fn table(&self, curves: &[Vec<Crossing>]) -> Table {
        let mut table = Table::new(["kind", "curve", &self.axes[0].0.name, &self.axes[1].0.name]);
        for (curve, number) in curves.iter().zip(1usize..) {
            for Crossing { kind, at, .. } in curve {
                table.push([kind.name().into(), number.into(), at[0].into(), at[1].into()]);
            }
        }
        table
    }
}

impl Analysis for Boundary {
    fn results(&self) -> Vec<String> {
        names(&["curves", "rows"])
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.grid(case).map(drop)
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let mut grid = self.grid(case)?;
        let mut survey = self.resolved(case, &grid, context, section)?;
        // Bifurcations often lie at round numbers, and no equilibrium can be carried along one.
        if survey.stopped && discretize::of(case)?.resolution().is_exact() {
            let shifted = grid.shifted(SHIFT);
            match self.resolved(case, &shifted, context, section) {
                Ok(other) if !other.stopped => (grid, survey) = (shifted, other),
                _ => {}
            }
        }
        let Survey { curves, held, stable, warnings, stopped } = survey;
        section.warnings.extend(warnings);
        section.set("curves", curves.len());
        section.set("rows", curves.iter().map(Vec::len).sum::<usize>());
        if context.keep >= Keep::Tables {
            let met = Bifurcation::ALL
                .into_iter()
                .filter(|kind| curves.iter().any(|curve| curve[0].kind == *kind));
            let met: Vec<String> = met.map(|kind| label(case, &held, kind)).collect();
            section.summary = format!(
                "The equilibrium is {} at {}. {}.",
                if stable { "stable" } else { "not stable" },
                self.place(grid.params.map(|param| case.values[param])),
                match &met[..] {
                    [] => "That does not change in these ranges".into(),
                    _ => format!("That changes by {}", met.join(", ")),
                }
            );
            section.table = Some(Arc::new(self.table(&curves)));
        }
        held.report(section);
        if context.keep == Keep::Pictures {
            let mut chart = self.chart(case, &held, &curves);
            chart.add(
                "stable",
                Style::Area,
                Bifurcation::ALL.len(),
                region::outline(&grid, &curves).filter(|_| !stopped).unwrap_or_default(),
            );
            section.charts.push(chart);
        }
        Ok(())
    }
}
