//! Turns the outcome of `Equilibrium` into results, warnings, a table and a chart.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::locate::ResolvedEquilibrium;
use super::outcome::{FiniteJacobian, Linearization, Outcome};
use crate::analysis::Keep;
use crate::analysis::fields::per_species;
use crate::analysis::resolution::report_mesh;
use crate::analysis::stability::{Stability, TestedCondition, Verdict, eigenvalue_chart};
use crate::analysis::wording::describe;
use crate::diagnostic::steady::NamedState;
use crate::model::Case;
use crate::numerics::linalg::Complex;
use crate::numerics::system::Clock;
use crate::report::{Condition, Section, Standing, Table, Value, number};

/// The most eigenvalues that the table lists, for a model that has infinitely many.
const MOST_EIGENVALUES_LISTED: usize = 8;

/// These values of the species in words, such as `R = 1, C = 0`.
pub fn describe_state(case: &Case, species: &[f64]) -> String {
    NamedState::new(case.model.species(), species).to_string()
}

/// Sets the results `at.NAME`.
pub fn species(case: &Case, values: &[f64], section: &mut Section) {
    set_per_species(case, "at", values, section);
}

/// Writes everything but the profiles.
pub fn outcome(case: &Case, outcome: &Outcome, keep: Keep, section: &mut Section) {
    let equilibrium = &outcome.converged.finest;
    let stability = &equilibrium.stability;
    warnings(outcome, section);
    species(case, &equilibrium.species, section);
    measures(case, outcome, section);
    section.set("stable", stability.is_stable());
    section.set("verdict", stability.verdict.name());
    section.set("leading", stability.leading_value());
    if keep >= Keep::Tables {
        section.summary = summary(stability, case.model.clock());
    }
    outcome.conservation.report(section);

    match &outcome.linearization {
        Linearization::Finite(jacobian) => {
            finite_jacobian(case, equilibrium, jacobian, keep, section)
        }
        Linearization::Infinite { coordinate, eigenvalues } => {
            let model = match *coordinate {
                "age" => "a patch-age model".into(),
                _ => format!("a model that varies in {coordinate}"),
            };
            without_jacobian(&format!("{model} has infinitely many dimensions"), section);
            if keep >= Keep::Tables {
                section.table = Some(Arc::new(eigenvalue_table(eigenvalues)));
            }
        }
        Linearization::OnThreshold => {
            without_jacobian("the rates jump at this state, so it has no Jacobian", section);
        }
    }
}

fn set_per_species(case: &Case, prefix: &str, values: &[f64], section: &mut Section) {
    for (name, value) in per_species(prefix, case.model.species()).zip(values) {
        section.set(name, *value);
    }
}

/// Reports the level that was reached, and each doubt about the state itself.
fn warnings(outcome: &Outcome, section: &mut Section) {
    report_mesh(&outcome.converged, outcome.resolution, section);
    if let Some(departure) = &outcome.converged.finest.steady.departure {
        section.warn(describe(departure));
    }
    if let Some(flaw) = &outcome.flaw {
        section.warn(format!("{} there", describe(flaw)));
    }
    if outcome.is_on_a_continuum {
        section.warn(
            "this is one of a continuum of equilibria; `Attractor` finds the one that the start leads to",
        );
    }
}

/// Sets the results `max.NAME` and `mean.NAME`. A well-mixed model has no peaks, and lists none.
fn measures(case: &Case, outcome: &Outcome, section: &mut Section) {
    let measures = &outcome.converged.finest.measures;
    let set_missing = |prefix: &str, quantity: &str, section: &mut Section| {
        let Some(coordinate) = outcome.resolution.coordinate else { return };
        let why = format!("{quantity} is not computed on a mesh in {coordinate}");
        for name in per_species(prefix, case.model.species()) {
            section.set(name, Value::missing(&why));
        }
    };
    if case.model.setup.space.is_some() {
        match &measures.peaks {
            Some(peaks) => set_per_species(case, "max", peaks, section),
            None => set_missing("max", "the peak of a species", section),
        }
    }
    if case.model.has_season() {
        match &measures.season_means {
            Some(means) => set_per_species(case, "mean", means, section),
            None => set_missing("mean", "the mean over a season", section),
        }
    }
}

/// The sentence that says what becomes of small perturbations.
fn summary(stability: &Stability, clock: Clock) -> String {
    let leading = stability.eigenvalues[0];
    let manner = if stability.oscillates() {
        let frequency = match clock {
            Clock::Steps => leading.arg().abs(),
            Clock::Flow => leading.im.abs(),
        };
        format!(", in oscillations of period {}", number(TAU / frequency, 4))
    } else if clock == Clock::Steps && leading.re < 0.0 {
        ", changing sign at each step".into()
    } else {
        String::new()
    };
    match stability.verdict {
        Verdict::Stable if stability.slides() => format!(
            "It lies on a threshold, to which the rates on both sides lead. Small disturbances die away{manner}."
        ),
        Verdict::Stable => format!("Small disturbances die away{manner}."),
        Verdict::Unstable => format!("Small disturbances grow{manner}."),
        Verdict::Marginal => {
            "An eigenvalue lies on the boundary, so the linear terms do not decide.".into()
        }
    }
}

/// Says why the results that need a Jacobian matrix are missing.
fn without_jacobian(why: &str, section: &mut Section) {
    section.set("trace", Value::missing(why));
    section.set("det", Value::missing(why));
}

/// Reports the trace, the determinant, the conditions and the eigenvalues.
fn finite_jacobian(
    case: &Case,
    equilibrium: &ResolvedEquilibrium,
    jacobian: &FiniteJacobian,
    keep: Keep,
    section: &mut Section,
) {
    section.set("trace", jacobian.trace);
    section.set("det", jacobian.determinant);
    let conditions: Vec<Condition> =
        jacobian.conditions.iter().map(TestedCondition::described).collect();
    for (index, condition) in conditions.iter().enumerate() {
        section.set(format!("margin_{}", index + 1), condition.margin);
    }
    if jacobian.are_conditions_spoiled {
        section.warn(
            "round-off spoils the conditions at this size; the verdict comes from the eigenvalues",
        );
    }
    if keep >= Keep::Tables {
        section.table = Some(Arc::new(condition_table(&conditions)));
        section.conditions = conditions;
        section
            .rests
            .push(equilibrium.stability.described(describe_state(case, &equilibrium.species)));
    }
    if keep == Keep::Pictures {
        section.charts.extend(eigenvalue_chart(case.model.clock(), &section.rests));
    }
}

fn condition_table(conditions: &[Condition]) -> Table {
    let mut table = Table::new(["condition", "margin", "standing", "failure"]);
    for condition in conditions {
        let standing = match condition.standing {
            Standing::Holds => "holds",
            Standing::Marginal => "marginal",
            Standing::Fails => "fails",
        };
        table.push([
            condition.formula.as_str().into(),
            condition.margin.into(),
            standing.into(),
            condition.failure.as_str().into(),
        ]);
    }
    table
}

fn eigenvalue_table(eigenvalues: &[Complex]) -> Table {
    let mut table = Table::new(["real", "imaginary"]);
    for eigenvalue in eigenvalues.iter().take(MOST_EIGENVALUES_LISTED) {
        table.push([eigenvalue.re.into(), eigenvalue.im.into()]);
    }
    table
}
