//! `Continue`: an equilibrium followed through a range of a parameter, and its bifurcations.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::equilibrium::{need_isolated, place, steady_near};
use super::fields::{Guess, Range};
use super::resolution::{disagreement, report_mesh};
use super::stability::stretches;
use super::totals::Held;
use super::wording::{describe, reason};
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::branch::BranchDiagnostic;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::refinement::on_levels;
use crate::dynamics::branch::{
    Bifurcation, Branch, BranchEnd, BranchRecord, EquilibriumPoint, Line, NegativeStates,
    ParameterPath, SpecialPoint,
};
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

/// The names of the results for a kind of bifurcation.
pub fn result_names(kind: Bifurcation) -> Vec<String> {
    let endings: &[&str] =
        if kind.oscillates() { &["count", "#", "#_frequency"] } else { &["count", "#"] };
    endings.iter().map(|ending| format!("{}_{ending}", kind.name())).collect()
}

/// Where and why a branch stops within the range of `parameter`, if it does.
pub fn describe_end(branch: &Branch, case: &Case, parameter: &str) -> Option<String> {
    let last = branch.records.last()?;
    let why = match branch.end.as_ref()? {
        BranchEnd::Unbounded => describe(&BranchDiagnostic::Unbounded.into()),
        BranchEnd::Flaw(flaw) => format!("beyond it, {}", describe(flaw)),
        BranchEnd::Stalled(halt) => reason(halt),
    };
    let (value, state) = (number(last.value, 7), place(case, &last.species));
    Some(format!("the branch stops at {parameter} = {value}, where {state}: {why}"))
}

struct Followed {
    curve: Branch,
    held: Held,
    warnings: Vec<String>,
}

impl Followed {
    /// How far the results on two meshes differ. The states matter less than the bifurcations.
    fn difference(&self, other: &Self) -> f64 {
        if !self
            .curve
            .bifurcations()
            .map(|c| c.0.kind)
            .eq(other.curve.bifurcations().map(|c| c.0.kind))
        {
            return f64::INFINITY;
        }
        let gap = |(a, b): ((SpecialPoint, &BranchRecord), (SpecialPoint, &BranchRecord))| {
            disagreement(&[a.1.value], &[b.1.value])
                .max(0.1 * disagreement(&[a.0.frequency], &[b.0.frequency]))
        };
        let start =
            0.01 * disagreement(&self.curve.records[0].species, &other.curve.records[0].species);
        self.curve.bifurcations().zip(other.curve.bifurcations()).map(gap).fold(start, f64::max)
    }

    fn table(&self, case: &Case, name: &str) -> Table {
        let species = case.model.species().iter().map(String::as_str);
        let mut table =
            Table::new([name].into_iter().chain(species).chain(["leading", "stable", "kind"]));
        for row in &self.curve.records {
            let numbers = [&row.value].into_iter().chain(&row.species).chain([&row.leading]);
            let kind = row.bifurcation.map_or("", |change| change.kind.name());
            let stable = row.is_stable && row.bifurcation.is_none();
            table.push(numbers.map(|&number| number.into()).chain([stable.into(), kind.into()]));
        }
        table
    }

    fn summary(&self, case: &Case, name: &str) -> String {
        let at = |row: &BranchRecord| format!("{name} = {}", number(row.value, 7));
        let first = if self.curve.records[0].is_stable { "Stable" } else { "Not stable" };
        let met: Vec<String> = self
            .curve
            .bifurcations()
            .map(|(special, row)| format!("{} at {}", special.kind.name(), at(row)))
            .collect();
        let met = if met.is_empty() { "no bifurcation".into() } else { met.join(", ") };
        let end = match self.curve.negative_species {
            Some(species) => {
                format!("beyond that, `{}` would be negative", case.model.species()[species])
            }
            None => {
                format!("followed to {}", at(&self.curve.records[self.curve.records.len() - 1]))
            }
        };
        format!("{first} at {}, then {met}; {end}.", at(&self.curve.records[0]))
    }
}

fn chart(curve: &Branch, case: &Case, name: &str, path: &ParameterPath) -> Chart {
    let mut chart = Chart::new("branch", "The equilibrium, dashed where unstable", name, "density");
    chart.x.log = path.suits_logarithmic_axis();
    let is_stable = |step: &[BranchRecord; 2]| {
        step.iter().any(|row| row.is_stable && row.bifurcation.is_none())
    };
    let unbroken = curve.records.chunk_by(|_, next| !next.is_after_gap);
    let all: Vec<_> = unbroken.flat_map(|rows| stretches(rows, is_stable)).collect();
    let species = case.model.species();
    for (i, name) in species.iter().enumerate() {
        for (style, rows) in &all {
            chart.add(name, *style, i, rows.iter().map(|row| [row.value, row.species[i]]));
        }
    }
    for kind in Bifurcation::ALL {
        let rows =
            curve.bifurcations().filter(|change| change.0.kind == kind).map(|change| change.1);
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
    ) -> Result<Followed, Halt> {
        let (first, name) =
            (case.with_parameters(&[(path.param, path.ends[0])])?, &self.range.name);
        let at = |value: f64| format!("{name} = {}", number(value, 7));
        let discretization = &*discretize::of(&first)?;
        let system =
            &mut *discretization.system(mesh, &Held::options(&first, self.near.as_ref())?)?;
        let held = Held::new(&first, system, self.near.as_ref());
        let steady = steady_near(self.near.as_ref(), &first, (discretization, mesh), system)
            .map_err(|halt| match halt {
                Halt::Failed(why) => {
                    Halt::failed(format!("at {}, {}", at(path.ends[0]), describe(&why)))
                }
                other => other,
            })?;
        need_isolated(case, system, &steady.state)?;
        let paths = [path];
        let line = &mut Line::new(case, system, &paths, 1e-11);
        let start = EquilibriumPoint::start(line, &steady.state, 0.0).ok_or_else(|| {
            Halt::failed(format!("the equations have no finite derivative at {}", at(path.ends[0])))
        })?;
        let mut curve = Branch::new(NegativeStates::Continue);
        curve.follow(line, name, start, |curve, _| {
            (context.progress)(&|| Section {
                status: Status::Running { done: curve.records.len(), total: 0 },
                charts: vec![chart(curve, case, name, &path)],
                ..blank.clone()
            });
            ControlFlow::Continue(())
        })?;
        let mut warnings = Vec::from_iter(steady.warning);
        warnings.extend(curve.warnings.iter().map(describe));
        warnings.extend(describe_end(&curve, case, name));
        Ok(Followed { curve, held, warnings })
    }
}

impl Analysis for Continue {
    fn results(&self) -> Vec<String> {
        Bifurcation::ALL.into_iter().flat_map(result_names).collect()
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case).map(drop)
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let (path, name) = (
            ParameterPath { param: self.range.param, ends: self.range.ends(case)? },
            &self.range.name,
        );
        let follow =
            |mesh, _: Option<(&Followed, usize)>| self.follow(case, mesh, path, context, section);
        let resolution = discretize::of(case)?.resolution();
        let resolved = on_levels(resolution, 2e-6, follow, Followed::difference)?;
        report_mesh(&resolved, resolution, section);
        let branch = resolved.finest;
        for kind in Bifurcation::ALL {
            let own = || branch.curve.bifurcations().filter(move |change| change.0.kind == kind);
            section.set(format!("{}_count", kind.name()), own().count());
            for ((special, row), index) in own().zip(1..) {
                section.set(format!("{}_{index}", kind.name()), row.value);
                if kind.oscillates() {
                    section.set(format!("{}_{index}_frequency", kind.name()), special.frequency);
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
        section.warnings.extend(branch.warnings);
        Ok(())
    }
}
