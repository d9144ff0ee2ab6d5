//! `Continue`: an equilibrium followed through a range of a parameter, and its bifurcations.

use std::sync::Arc;

use super::equilibrium::{need_isolated, steady_near};
use super::fields::{Guess, Range};
use super::resolution::{disagreement, report_mesh};
use super::stability::stretches;
use super::totals::Held;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::refinement::on_levels;
use crate::dynamics::branch::{Bifurcation, Curve, Line, ParameterPath, Row};
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Chart, Presentation, Rows, Section, Status, Style, Table, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["branch"],
    shown: Presentation { omits_missing: true, ..Presentation::of_rows(Rows::Branch) },
    ..Kind::new("Continue", read)
};

struct Continue {
    range: Range,
    near: Option<Guess>,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "near"])?;
    let near = Guess::read(reader, fields, "near")?;
    Ok(Box::new(Continue { range: Range::read(reader, fields)?, near }))
}

struct Branch {
    curve: Curve,
    held: Held,
}

impl Branch {
    /// How far the results on two meshes differ. The states matter less than the bifurcations.
    fn difference(&self, other: &Self) -> f64 {
        if !self.curve.changes().map(|c| c.0).eq(other.curve.changes().map(|c| c.0)) {
            return f64::INFINITY;
        }
        let gap = |(a, b): ((Bifurcation, f64, &Row), (Bifurcation, f64, &Row))| {
            disagreement(&[a.2.value], &[b.2.value]).max(0.1 * disagreement(&[a.1], &[b.1]))
        };
        let start = 0.01 * disagreement(&self.curve.rows[0].species, &other.curve.rows[0].species);
        self.curve.changes().zip(other.curve.changes()).map(gap).fold(start, f64::max)
    }

    fn table(&self, case: &Case, name: &str) -> Table {
        let species = case.model.species().iter().map(String::as_str);
        let mut table =
            Table::new([name].into_iter().chain(species).chain(["leading", "stable", "kind"]));
        for row in &self.curve.rows {
            let numbers = [&row.value].into_iter().chain(&row.species).chain([&row.leading]);
            let kind = row.change.map_or("", |change| change.0.name());
            let stable = row.stable && row.change.is_none();
            table.push(numbers.map(|&number| number.into()).chain([stable.into(), kind.into()]));
        }
        table
    }

    fn summary(&self, case: &Case, name: &str) -> String {
        let at = |row: &Row| format!("{name} = {}", number(row.value, 7));
        let first = if self.curve.rows[0].stable { "Stable" } else { "Not stable" };
        let met: Vec<String> = self
            .curve
            .changes()
            .map(|(kind, _, row)| format!("{} at {}", kind.name(), at(row)))
            .collect();
        let met = if met.is_empty() { "no bifurcation".into() } else { met.join(", ") };
        let end = match self.curve.gone {
            Some(species) => {
                format!("beyond that, `{}` would be negative", case.model.species()[species])
            }
            None => format!("followed to {}", at(&self.curve.rows[self.curve.rows.len() - 1])),
        };
        format!("{first} at {}, then {met}; {end}.", at(&self.curve.rows[0]))
    }
}

fn chart(curve: &Curve, case: &Case, name: &str, path: &ParameterPath) -> Chart {
    let mut chart = Chart::new("branch", "The equilibrium, dashed where unstable", name, "density");
    chart.x.log = path.suits_logarithmic_axis();
    let is_stable = |step: &[Row; 2]| step.iter().any(|row| row.stable && row.change.is_none());
    let unbroken = curve.rows.chunk_by(|_, next| !next.is_after_gap);
    let all: Vec<_> = unbroken.flat_map(|rows| stretches(rows, is_stable)).collect();
    let species = case.model.species();
    for (i, name) in species.iter().enumerate() {
        for (style, rows) in &all {
            chart.add(name, *style, i, rows.iter().map(|row| [row.value, row.species[i]]));
        }
    }
    for kind in Bifurcation::ALL {
        let rows = curve.changes().filter(|change| change.0 == kind).map(|change| change.2);
        let points = rows.flat_map(|row| row.species.iter().map(|&u| [row.value, u]));
        chart.add(kind.name(), Style::Marks, species.len() + kind as usize, points);
    }
    chart
}

impl Continue {
    fn follow(
        &self,
        case: &Case,
        mesh: usize,
        path: ParameterPath,
        context: &Context,
        blank: &Section,
    ) -> Result<Branch, Halt> {
        let (first, name) =
            (case.with_parameters(&[(path.param, path.ends[0])])?, &self.range.name);
        let at = |value: f64| format!("{name} = {}", number(value, 7));
        let discretization = &*discretize::of(&first)?;
        let system =
            &mut *discretization.system(mesh, &Held::options(&first, self.near.as_ref())?)?;
        let held = Held::new(&first, system, self.near.as_ref());
        let steady = steady_near(self.near.as_ref(), &first, (discretization, mesh), system)
            .map_err(|halt| match halt {
                Halt::Failed(why) => Halt::failed(format!(
                    "at {}, {}",
                    at(path.ends[0]),
                    crate::analysis::wording::describe(&why)
                )),
                other => other,
            })?;
        need_isolated(case, system, &steady.state)?;
        let paths = [path];
        let line = &mut Line::new(case, system, &paths, 1e-11);
        let start = line.start(&steady.state, 0.0).ok_or_else(|| {
            Halt::failed(format!("the equations have no finite derivative at {}", at(path.ends[0])))
        })?;
        let mut curve = Curve::default();
        curve.warnings.extend(steady.warning);
        curve.walk(line, (&path, name), start, |curve, _| {
            (context.progress)(&|| Section {
                status: Status::Running { done: curve.rows.len(), total: 0 },
                charts: vec![chart(curve, case, name, &path)],
                ..blank.clone()
            });
            true
        })?;
        curve.warnings.extend(curve.stop.take().map(|own| own.0));
        Ok(Branch { curve, held })
    }
}

impl Analysis for Continue {
    fn results(&self) -> Vec<String> {
        Bifurcation::ALL.into_iter().flat_map(Bifurcation::results).collect()
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case).map(drop)
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let (path, name) = (ParameterPath::of(&self.range, case)?, &self.range.name);
        let follow =
            |mesh, _: Option<(&Branch, usize)>| self.follow(case, mesh, path, context, section);
        let resolution = discretize::of(case)?.resolution();
        let resolved = on_levels(resolution, 2e-6, follow, Branch::difference)?;
        report_mesh(&resolved, resolution, section);
        let branch = resolved.finest;
        for kind in Bifurcation::ALL {
            let own = || branch.curve.changes().filter(move |change| change.0 == kind);
            section.set(format!("{}_count", kind.name()), own().count());
            for ((_, frequency, row), index) in own().zip(1..) {
                section.set(format!("{}_{index}", kind.name()), row.value);
                if kind.oscillates() {
                    section.set(format!("{}_{index}_frequency", kind.name()), frequency);
                }
            }
        }
        if context.keep >= Keep::Tables {
            (section.summary, section.table) =
                (branch.summary(case, name), Some(Arc::new(branch.table(case, name))));
        }
        section.charts.extend(
            (context.keep == Keep::Pictures).then(|| chart(&branch.curve, case, name, &path)),
        );
        branch.held.report(section);
        section.warnings.extend(branch.curve.warnings);
        Ok(())
    }
}
