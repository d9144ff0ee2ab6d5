//! The summary and the warnings of a diagram.

use crate::analysis::continuation::present::{PARAMETER_DIGITS, assignment, describe_end};
use crate::analysis::diagram::curves::{Criticality, Curves, Doubt, Remark};
use crate::analysis::diagram::label::Label;
use crate::analysis::diagram::outcome::Outcome;
use crate::analysis::diagram::problem::DiagramProblem;
use crate::analysis::diagram::seeds::SearchDoubt;
use crate::analysis::diagram::special_points::DistinctPoint;
use crate::analysis::equilibria::describe_gap;
use crate::analysis::wording::{describe, reason};
use crate::dynamics::branch::Bifurcation;
use crate::dynamics::cycles::{CycleBifurcation, OrbitFault};
use crate::report::number;

/// The significant digits of a period in a sentence.
const PERIOD_DIGITS: usize = 4;

/// The parameter with its value at the place `p`, such as `K = 3`.
fn parameter_at(problem: &DiagramProblem, p: f64) -> String {
    assignment(problem.parameter, problem.path.at(p))
}

/// The warning that the search for seeds may have missed some.
pub fn search_doubt(problem: &DiagramProblem, doubt: &SearchDoubt) -> String {
    let (p, why) = match doubt {
        SearchDoubt::Incomplete { p, gap } => (*p, describe_gap(problem.case, gap)),
        SearchDoubt::Continuum { p, halt } => (*p, format!("{}, and is left out", reason(halt))),
        SearchDoubt::Halted { p, halt } => (*p, reason(halt)),
    };
    format!("at {}, {why}", parameter_at(problem, p))
}

/// The warning for a doubt that arose while curves were followed.
pub fn doubt(problem: &DiagramProblem, doubt: &Doubt) -> String {
    let at = |p: &f64| parameter_at(problem, *p);
    match doubt {
        Doubt::SeedOutOfReach { p, halt } => format!("at {}, {}", at(p), reason(halt)),
        Doubt::TooManyBranches { limit } => {
            format!("only {limit} stretches of branches were followed, so there are more")
        }
        Doubt::TooManyFamilies { limit } => {
            format!("only {limit} families of cycles were followed, so there are more")
        }
        Doubt::OnBranch(diagnostic) => describe(diagnostic),
        Doubt::BranchStops(end) => describe_end(end, problem.case, problem.parameter),
        Doubt::Staircase => {
            "the rates jump, so cycles are not followed; `Orbit` shows the stable ones".into()
        }
        Doubt::CyclesOnMesh { coordinate } => format!(
            "cycles are born in this range, and the diagram lacks them: {}",
            why_not_followed(coordinate)
        ),
        Doubt::NoCycleAtHopf { p } => {
            format!("the cycles born at the Hopf point at {} were not found", at(p))
        }
        Doubt::NoCycleAtFlip { p } => {
            format!("the cycle born at the flip at {} was not found", at(p))
        }
        Doubt::NoCycleAtBranchPoint { p } => {
            format!("the cycles that cross at the cycle_branch at {} were not found", at(p))
        }
        Doubt::CyclesRefuted { from, p, fault } => {
            let why = match fault {
                OrbitFault::Strays => "where a simulation does not bear them out",
                OrbitFault::CrossesJump => {
                    "where they meet a jump in the rates; `Orbit` shows the stable ones"
                }
            };
            format!("the cycles from {} stop at {}, {why}", at(from), at(p))
        }
        Doubt::CyclesUnderflow { from, p, species } => format!(
            "the cycles from {} stop at {}, where `{}` falls below 1e-250",
            at(from),
            at(p),
            problem.case.model.species()[*species]
        ),
        Doubt::CyclesStall { from, p, period } => format!(
            "the cycles from {} cannot be followed beyond {}, where their period is {}",
            at(from),
            at(p),
            number(*period, PERIOD_DIGITS)
        ),
    }
}

/// The warnings for what the diagram is known to lack. If its flips are said to be infinitely many, it needs
/// none for those that it has not followed.
pub fn omissions(problem: &DiagramProblem, curves: &Curves) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(&p) = curves.undoubled.first().filter(|_| curves.winding_end().is_none()) {
        warnings.push(format!(
            "the cycles born at the flip at {} are not followed and may double further, so `cycle_flip_count` may be too low; `Orbit` shows them",
            parameter_at(problem, p)
        ));
    }
    if let Some(missed) = curves.missed.first() {
        let others = match curves.missed_places().len() {
            1 => String::new(),
            places => format!(" and {} more sampled value(s)", places - 1),
        };
        let what = match missed.period {
            Some(period) => format!("a cycle of period {}", number(period, PERIOD_DIGITS)),
            None => "an equilibrium".into(),
        };
        warnings.push(format!(
            "at {}{others}, a simulation ends on something that the diagram lacks: {what} that is not isolated, or could not be followed; `Orbit` shows it",
            parameter_at(problem, missed.p)
        ));
    }
    warnings
}

/// Why the folds and the flips of cycles have no count, if a family winds towards the place `p`.
pub fn infinitely_many(problem: &DiagramProblem, p: f64) -> String {
    format!("there are infinitely many, near the homoclinic orbit at {}", parameter_at(problem, p))
}

/// The special points in order, and then what the diagram leaves out.
pub fn summary(problem: &DiagramProblem, outcome: &Outcome) -> String {
    let curves = &outcome.curves;
    let mut sentences = vec![overview(problem, outcome)];
    for noticed in &curves.remarks {
        sentences.push(remark(problem, noticed));
    }
    if curves.has_flips_past_branch_point {
        sentences.push(
            "Past a cycle_branch, doubled cycles are followed only where a simulation ends on one."
                .into(),
        );
    }
    if curves.has(Label::Equilibrium(Bifurcation::NeimarkSacker))
        || curves.has(Label::Cycle(CycleBifurcation::Torus))
    {
        sentences.push("Invariant circles and tori are not followed.".into());
    }
    sentences.dedup();
    sentences.join(" ")
}

/// The sentence that lists the special points, or says that there are none.
fn overview(problem: &DiagramProblem, outcome: &Outcome) -> String {
    if outcome.curves.curves.is_empty() {
        return "No equilibrium was found in this range.".into();
    }
    if outcome.points.is_empty() {
        return "No bifurcation lies in this range.".into();
    }
    let points: Vec<String> =
        outcome.points.iter().map(|point| special_point(point, &outcome.curves)).collect();
    format!("As {} rises: {}.", problem.parameter, points.join(", "))
}

/// A special point in words, such as `supercritical hopf at 3`.
fn special_point(point: &DistinctPoint, curves: &Curves) -> String {
    let is_hopf = point.label == Label::Equilibrium(Bifurcation::Hopf);
    let manner = match point.criticality(curves) {
        Some(Criticality::Supercritical) if is_hopf => "supercritical ",
        Some(Criticality::Subcritical) if is_hopf => "subcritical ",
        _ => "",
    };
    let value = number(point.location.value, PARAMETER_DIGITS);
    format!("{manner}{} at {value}", point.label.name())
}

/// The sentence for a remark.
fn remark(problem: &DiagramProblem, remark: &Remark) -> String {
    match *remark {
        Remark::UnboundedBranch { p } => {
            format!("A branch runs off to infinity near {}.", parameter_at(problem, p))
        }
        Remark::UnboundedPeriod { p, winds: true, .. } => format!(
            "A cycle meets a saddle-focus near {}. It folds and flips without end on the way, and only the first of those are listed.",
            parameter_at(problem, p)
        ),
        Remark::UnboundedPeriod { p, period, winds: false } => format!(
            "The period of a cycle grows without bound near {}, where it meets an equilibrium; it was followed to {}.",
            parameter_at(problem, p),
            number(period, PERIOD_DIGITS)
        ),
        Remark::CyclesNotFollowed { coordinate } => {
            format!("No cycle is born in this range, and {}.", why_not_followed(coordinate))
        }
    }
}

/// Says that cycles are not followed on a mesh in this `coordinate`, and what shows them.
fn why_not_followed(coordinate: &str) -> String {
    match coordinate {
        "age" => {
            "the cycles of a patch-age model are not followed; `Orbit` shows the stable ones".into()
        }
        _ => format!(
            "the cycles of a model that varies in {coordinate} are not followed; a simulation shows the stable ones"
        ),
    }
}
