//! Turns the outcome of `Diagram` into results and a table. `sentences` words its summary and its
//! warnings, and `charts` draws it.

mod charts;
mod sentences;

use std::sync::Arc;

use self::charts::charts;
use super::curves::{Criticality, Curves};
use super::label::Label;
use super::outcome::Outcome;
use super::problem::DiagramProblem;
use super::seeds::Seeds;
use super::special_points::distinct_points;
use crate::analysis::Keep;
use crate::analysis::continuation::levels::is_spatial;
use crate::analysis::continuation::present::result_names;
use crate::analysis::resolution::report_mesh;
use crate::discretize::refinement::Converged;
use crate::dynamics::branch::Bifurcation;
use crate::dynamics::cycles::CycleBifurcation;
use crate::report::{Section, Status, Table, Value};

/// The names of all the results that a diagram may have.
pub fn all_result_names() -> Vec<String> {
    let mut names: Vec<String> = Bifurcation::ALL.into_iter().flat_map(result_names).collect();
    names.extend(["hopf_#_supercritical", "attractors_missed"].map(String::from));
    for label in Label::OF_CYCLES {
        names.push(format!("{}_count", label.name()));
        names.push(format!("{}_#", label.name()));
    }
    names
}

/// Writes the report of one diagram.
pub struct Presenter<'p, 'a> {
    pub problem: &'p DiagramProblem<'a>,
    /// The indices of the species that get a chart.
    pub charted: &'p [usize],
    /// How much of the report is wanted.
    pub keep: Keep,
}

impl Presenter<'_, '_> {
    /// The section once the equilibria of this level are known. Its progress counts the levels that are
    /// done, if there are several.
    pub fn so_far(&self, level: usize, curves: &Curves, blank: &Section) -> Section {
        let resolution = self.problem.resolution();
        let status = if resolution.is_exact() {
            Status::Running { done: 0, total: 0 }
        } else {
            Status::Running { done: level + 1, total: resolution.levels }
        };
        let mut section = Section { status, ..blank.clone() };
        if self.keep == Keep::Pictures {
            let magnitudes = curves.magnitudes(self.problem.case.model.species().len());
            let points = distinct_points(curves, &magnitudes, resolution);
            section.charts = charts(self.problem, curves, &points, self.charted);
        }
        section
    }

    /// Writes the results and the warnings, and as much more as is kept.
    pub fn outcome(&self, seeds: &Seeds, converged: &Converged<Outcome>, section: &mut Section) {
        let problem = self.problem;
        report_mesh(converged, problem.resolution(), section);
        let outcome = &converged.finest;
        results(problem, outcome, section);
        if let Some(doubt) = &seeds.doubt {
            section.warn(sentences::search_doubt(problem, doubt));
        }
        for doubt in &outcome.curves.doubts {
            section.warn(sentences::doubt(problem, doubt));
        }
        for omission in sentences::omissions(problem, &outcome.curves) {
            section.warn(omission);
        }
        if self.keep >= Keep::Tables {
            section.summary = sentences::summary(problem, outcome);
            section.table = Some(Arc::new(table(problem, &outcome.curves)));
        }
        if self.keep == Keep::Pictures {
            section.charts = charts(problem, &outcome.curves, &outcome.points, self.charted);
        }
        outcome.conservation.report(section);
    }
}

/// Sets the count of each kind of special point, and the location of each by rising parameter.
fn results(problem: &DiagramProblem, outcome: &Outcome, section: &mut Section) {
    for label in Label::all() {
        let name = label.name();
        let of_kind: Vec<_> = outcome.points.iter().filter(|point| point.label == label).collect();
        let is_endless =
            matches!(label, Label::Cycle(CycleBifurcation::Fold | CycleBifurcation::Flip));
        let count = match outcome.curves.winding_end().filter(|_| is_endless) {
            Some(p) => Value::missing(sentences::infinitely_many(problem, p)),
            None => of_kind.len().into(),
        };
        section.set(format!("{name}_count"), count);
        for (point, ordinal) in of_kind.iter().zip(1..) {
            section.set(format!("{name}_{ordinal}"), point.location.value);
            if matches!(label, Label::Equilibrium(kind) if kind.oscillates()) {
                section.set(format!("{name}_{ordinal}_frequency"), point.location.frequency);
            }
            if label == Label::Equilibrium(Bifurcation::Hopf) {
                let value = is_supercritical(point.criticality(&outcome.curves));
                section.set(format!("{name}_{ordinal}_supercritical"), value);
            }
        }
    }
    let missed = match problem.resolution().coordinate {
        Some(coordinate) => {
            Value::missing(format!("a diagram on a mesh in {coordinate} is not simulated"))
        }
        None => outcome.curves.missed_places().len().into(),
    };
    section.set("attractors_missed", missed);
}

/// The result that says whether a Hopf point is supercritical, or why that is not known.
fn is_supercritical(criticality: Option<Criticality>) -> Value {
    match criticality {
        Some(Criticality::Supercritical) => true.into(),
        Some(Criticality::Subcritical) => false.into(),
        Some(Criticality::Degenerate) => {
            Value::missing("the Hopf point is degenerate: its cycles neither attract nor repel")
        }
        None => Value::missing("no cycle was followed from it"),
    }
}

/// A row for each solution, curve by curve.
fn table(problem: &DiagramProblem, curves: &Curves) -> Table {
    let names = problem.case.model.species();
    let mut columns = Vec::from(["curve", problem.parameter, "period"].map(String::from));
    // These are extremes in time. In space they are those of the mean, and `max.NAME` would mean the peak.
    let prefixes: &[&str] = match is_spatial(problem.discretization.resolution()) {
        false => &["min", "max"],
        true if problem.is_forced() => &["min.at", "max.at"],
        true => &["at"],
    };
    for name in names {
        columns.extend(prefixes.iter().map(|prefix| format!("{prefix}.{name}")));
    }
    columns.extend(["leading", "stable", "kind"].map(String::from));

    let mut table = Table::new(columns);
    for (curve, ordinal) in curves.curves.iter().zip(1_usize..) {
        for (index, solution) in curve.solutions.iter().enumerate() {
            let kind = match solution.label {
                Some(label) => label.name(),
                None if index == 0 || index + 1 == curve.solutions.len() => "end",
                None => "",
            };
            let mut row: Vec<Value> =
                vec![ordinal.into(), solution.location.value.into(), solution.period.into()];
            for species in 0..names.len() {
                row.extend(
                    solution.range(species).map(Value::from).into_iter().take(prefixes.len()),
                );
            }
            row.extend([solution.leading.into(), solution.is_stable.into(), kind.into()]);
            table.push(row);
        }
    }
    table
}
