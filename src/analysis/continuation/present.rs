//! Turns the outcome of `Continue` into results, warnings, a table and a chart.

use std::sync::Arc;

use super::levels::is_spatial;
use super::outcome::{BranchProblem, EarlyEnd, Failure, FollowedBranch};
use crate::analysis::Keep;
use crate::analysis::equilibrium::describe_state;
use crate::analysis::resolution::report_mesh;
use crate::analysis::stability::stretches;
use crate::analysis::wording::{describe, reason};
use crate::diagnostic::Halt;
use crate::diagnostic::branch::BranchDiagnostic;
use crate::discretize::Resolution;
use crate::discretize::refinement::Converged;
use crate::dynamics::branch::{Bifurcation, Branch, BranchEnd, BranchRecord};
use crate::model::Case;
use crate::report::{Chart, Section, Status, Style, Table, Value, number};

/// The significant digits of a parameter's value in a sentence.
pub const PARAMETER_DIGITS: usize = 7;

/// The names of the results for a kind of bifurcation.
pub fn result_names(kind: Bifurcation) -> Vec<String> {
    let name = kind.name();
    let mut names = vec![format!("{name}_count"), format!("{name}_#")];
    if kind.oscillates() {
        names.push(format!("{name}_#_frequency"));
    }
    names
}

/// A parameter with its value, such as `K = 3`.
pub fn assignment(parameter: &str, value: f64) -> String {
    format!("{parameter} = {}", number(value, PARAMETER_DIGITS))
}

/// The warning that a branch stops within the range of `parameter`.
pub fn describe_end(end: &EarlyEnd, case: &Case, parameter: &str) -> String {
    let why = match &end.cause {
        BranchEnd::Unbounded => describe(&BranchDiagnostic::Unbounded.into()),
        BranchEnd::Flaw(flaw) => format!("beyond it, {}", describe(flaw)),
        BranchEnd::Stalled(halt) => reason(halt),
    };
    let at = assignment(parameter, end.value);
    format!("the branch stops at {at}, where {}: {why}", describe_state(case, &end.species))
}

/// The label of an axis of species. It is the `usual` one unless they are means over space.
pub fn species_axis(resolution: Resolution, usual: &str) -> &str {
    if is_spatial(resolution) { "mean density" } else { usual }
}

/// Words the reason why a level has no branch.
pub(super) fn failure(problem: &BranchProblem, failure: Failure) -> Halt {
    let at = assignment(problem.parameter, problem.path.ends[0]);
    match failure {
        Failure::NoFirstEquilibrium(cause) => {
            Halt::failed(format!("at {at}, {}", describe(&cause)))
        }
        Failure::NoDerivative => {
            Halt::failed(format!("the equations have no finite derivative at {at}"))
        }
        Failure::Halted(halt) => halt,
    }
}

/// The section while a branch is being followed on this level. Its progress counts the levels that are
/// done if there are several, and otherwise the equilibria.
pub(super) fn so_far(
    problem: &BranchProblem,
    level: usize,
    branch: &Branch,
    blank: &Section,
) -> Section {
    let resolution = problem.discretization.resolution();
    let status = if resolution.is_exact() {
        Status::Running { done: branch.records.len(), total: 0 }
    } else {
        Status::Running { done: level, total: resolution.levels }
    };
    Section { status, charts: vec![chart(problem, branch)], ..blank.clone() }
}

/// Writes the results and the warnings, and as much more as is kept.
pub(super) fn outcome(
    problem: &BranchProblem,
    converged: &Converged<FollowedBranch>,
    keep: Keep,
    section: &mut Section,
) {
    report_mesh(converged, problem.discretization.resolution(), section);
    let followed = &converged.finest;
    results(followed, section);
    if keep >= Keep::Tables {
        section.summary = summary(problem, followed);
        section.table = Some(Arc::new(table(problem, &followed.branch)));
    }
    if keep == Keep::Pictures {
        section.charts.push(chart(problem, &followed.branch));
    }
    followed.conservation.report(section);
    if let Some(departure) = &followed.departure {
        section.warnings.push(describe(departure));
    }
    section.warnings.extend(followed.branch.warnings.iter().map(describe));
    if let Some(end) = EarlyEnd::of(&followed.branch) {
        section.warnings.push(describe_end(&end, problem.case, problem.parameter));
    }
}

/// Sets the count of each kind of bifurcation, and the location of each in the order of travel.
fn results(followed: &FollowedBranch, section: &mut Section) {
    for kind in Bifurcation::ALL {
        let name = kind.name();
        let of_kind: Vec<_> =
            followed.bifurcations.iter().filter(|found| found.kind == kind).collect();
        section.set(format!("{name}_count"), of_kind.len());
        for (bifurcation, ordinal) in of_kind.iter().zip(1..) {
            section.set(format!("{name}_{ordinal}"), bifurcation.location.value);
            if kind.oscillates() {
                section.set(format!("{name}_{ordinal}_frequency"), bifurcation.location.frequency);
            }
        }
    }
}

/// The sentence that tells how the branch starts, what it meets, and how it ends.
fn summary(problem: &BranchProblem, followed: &FollowedBranch) -> String {
    let at = |value: f64| assignment(problem.parameter, value);
    let records = &followed.branch.records;
    let first = &records[0];
    let stability = if first.is_stable { "Stable" } else { "Not stable" };

    let mut bifurcations = Vec::new();
    for found in &followed.bifurcations {
        bifurcations.push(format!("{} at {}", found.kind.name(), at(found.location.value)));
    }
    let met =
        if bifurcations.is_empty() { "no bifurcation".into() } else { bifurcations.join(", ") };

    let end = match followed.branch.negative_species {
        Some(species) => {
            format!("beyond that, `{}` would be negative", problem.case.model.species()[species])
        }
        None => format!("followed to {}", at(records[records.len() - 1].value)),
    };
    format!("{stability} at {}, then {met}; {end}.", at(first.value))
}

/// Whether an equilibrium is shown as stable, which one at a bifurcation never is.
fn is_shown_stable(record: &BranchRecord) -> bool {
    record.is_stable && record.bifurcation.is_none()
}

/// A row for each equilibrium, in the order of travel.
fn table(problem: &BranchProblem, branch: &Branch) -> Table {
    let mut columns = vec![problem.parameter];
    columns.extend(problem.case.model.species().iter().map(String::as_str));
    columns.extend(["leading", "stable", "kind"]);
    let mut table = Table::new(columns);
    for record in &branch.records {
        let kind = record.bifurcation.map_or("", |special| special.kind.name());
        let mut row = vec![Value::from(record.value)];
        row.extend(record.species.iter().copied().map(Value::from));
        row.extend([record.leading.into(), is_shown_stable(record).into(), kind.into()]);
        table.push(row);
    }
    table
}

/// Each species against the parameter, with a mark at each bifurcation.
fn chart(problem: &BranchProblem, branch: &Branch) -> Chart {
    let axis = species_axis(problem.discretization.resolution(), "density");
    let mut chart =
        Chart::new("branch", "The equilibrium, dashed where unstable", problem.parameter, axis);
    chart.x.log = problem.path.suits_logarithmic_axis();

    let mut styled_stretches = Vec::new();
    for unbroken in branch.records.chunk_by(|_, next| !next.is_after_gap) {
        styled_stretches.extend(stretches(unbroken, |step| step.iter().any(is_shown_stable)));
    }
    let names = problem.case.model.species();
    for (species, name) in names.iter().enumerate() {
        for (style, records) in &styled_stretches {
            let points = records.iter().map(|record| [record.value, record.species[species]]);
            chart.add(name, *style, species, points);
        }
    }

    for kind in Bifurcation::ALL {
        let mut marks = Vec::new();
        for record in branch.records.iter().filter(|record| record.is_at(kind)) {
            marks.extend(record.species.iter().map(|&density| [record.value, density]));
        }
        chart.add(kind.name(), Style::Marks, names.len() + kind as usize, marks);
    }
    chart
}
