//! Turns the outcome of `Equilibria` into results, warnings, a table and a chart.

use std::sync::Arc;

use super::classify::{Class, Classified, Doubt, Outcome};
use super::proof::{MOST_SPECIES, Proof};
use super::search::Gap;
use crate::analysis::Keep;
use crate::analysis::equilibrium::describe_state;
use crate::analysis::resolution::not_converged;
use crate::analysis::stability::{Stability, Verdict, eigenvalue_chart};
use crate::analysis::wording::describe;
use crate::discretize::Resolution;
use crate::dynamics::verified::Obstacle;
use crate::model::Case;
use crate::report::{Section, Table, Value, number};

/// The most entries in the Jacobians of all the equilibria whose conditions are listed.
const MOST_JACOBIAN_ENTRIES: usize = 20_000;

/// The warning that a list of equilibria may be incomplete.
pub fn gap(case: &Case, gap: &Gap) -> String {
    match gap {
        Gap::TooManyCommunities { searched } => {
            format!("only {searched} sets of species were searched, so there may be more equilibria")
        }
        Gap::StillFinding => "the search kept finding equilibria, so there may be more".into(),
        Gap::TooManyPieces => {
            "the equations have more smooth pieces than can be searched, so there may be more equilibria"
                .into()
        }
        Gap::NoScale => {
            "the equations have no finite value at the start, so the search may have looked on the wrong scale; give an `initial` of a typical size"
                .into()
        }
        Gap::IndexSum { community, sum } => {
            let members = case.model.species().iter().zip(community).filter(|(_, is_in)| **is_in);
            let names: Vec<String> = members.map(|(name, _)| format!("`{name}`")).collect();
            format!(
                "an equilibrium of {} seems to be missing, since the indices of those found add up to {sum} and not 1; try `Equilibrium` with a guess",
                names.join(", ")
            )
        }
    }
}

/// Writes the counts and the warnings, and as much more as is kept.
pub fn outcome(
    case: &Case,
    outcome: &Outcome,
    resolution: Resolution,
    keep: Keep,
    section: &mut Section,
) {
    for doubt in &outcome.doubts {
        section.warn(match doubt {
            Doubt::NotConverged { error } => not_converged(resolution, *error),
            Doubt::UnknownStability { species, why } => {
                format!(
                    "the stability at {} is unknown: {}",
                    describe_state(case, species),
                    describe(why)
                )
            }
        });
    }
    let equilibria = &outcome.equilibria;
    let stabilities = equilibria.iter().filter_map(Classified::stability);
    section.set("count", equilibria.len());
    section.set("stable_count", stabilities.filter(|stability| stability.is_stable()).count());
    if keep >= Keep::Tables {
        section.table = Some(Arc::new(table(case, equilibria)));
        if resolution.is_exact() {
            conditions(case, equilibria, section);
        }
    }
    if keep == Keep::Pictures {
        section.charts.extend(eigenvalue_chart(case.model.clock(), &section.rests));
    }
}

/// Sets `proved`, and says within which box that holds, or logs why it does not.
pub fn proof(case: &Case, proof: &Proof, section: &mut Section) {
    section.set("proved", matches!(proof, Proof::Complete { .. }));
    let reason = match proof {
        Proof::Complete { within } => {
            let range = |(name, [low, high]): (&String, &[f64; 2])| {
                format!("{} ≤ {name} ≤ {}", number(*low, 7), number(*high, 7))
            };
            let ranges: Vec<String> = case.model.species().iter().zip(within).map(range).collect();
            section.summary = format!(
                "Each is proved to exist, and there is no other with {}.",
                ranges.join(", ")
            );
            return;
        }
        Proof::Stopped(Obstacle::NotIsolated { state }) => format!(
            "the Jacobian at {} is singular, nearly so, or undefined",
            describe_state(case, state)
        ),
        Proof::Stopped(Obstacle::Undecided { state }) => format!(
            "bounds on the equations cannot rule one out near {}",
            describe_state(case, state)
        ),
        Proof::Stopped(Obstacle::OutOfBudget) => {
            "that would take too long; a box given by `within` gets more time".into()
        }
        Proof::NotPlain => "that needs one map or flow without jumps, seasons or ages".into(),
        Proof::ConservedTotals => {
            "the equations conserve a total; use it to eliminate one species".into()
        }
        Proof::TooManySpecies => format!("that is tried for up to {MOST_SPECIES} species"),
    };
    section.log.push(format!("the list is not proved complete: {reason}"));
}

/// A row for each equilibrium, with its species, its verdict and its leading eigenvalue.
fn table(case: &Case, equilibria: &[Classified]) -> Table {
    let names = case.model.species().iter().map(String::as_str);
    let mut table = Table::new(names.chain(["verdict", "leading"]));
    for Classified { species, class } in equilibria {
        let (verdict, leading): (Value, Value) = match class {
            Class::Linearized(stability) => {
                (stability.verdict.name().into(), stability.leading_value())
            }
            Class::Invaded(why) => (Verdict::Unstable.name().into(), Value::missing(describe(why))),
            Class::Unknown(why) => (Value::missing(describe(why)), Value::missing(describe(why))),
        };
        table.push(species.iter().map(|&value| value.into()).chain([verdict, leading]));
    }
    table
}

/// Lists the Jacobian, the eigenvalues and the conditions of each equilibrium that has them, the stable
/// ones first.
fn conditions(case: &Case, equilibria: &[Classified], section: &mut Section) {
    let mut listed: Vec<(&[f64], &Stability)> = Vec::new();
    for equilibrium in equilibria {
        if let Some(stability) = equilibrium.stability().filter(|stability| !stability.slides()) {
            listed.push((&equilibrium.species, stability));
        }
    }
    listed.sort_by_key(|(_, stability)| !stability.is_stable());
    let most = (MOST_JACOBIAN_ENTRIES / case.model.species().len().pow(2)).max(1);
    if listed.len() > most {
        listed.truncate(most);
        section.log.push(format!(
            "conditions are listed for {most} of the equilibria, the stable ones first"
        ));
    }
    section.rests = listed
        .iter()
        .map(|(species, stability)| stability.described(describe_state(case, species)))
        .collect();
}
