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
use crate::dynamics::cycles::CycleBifurcation;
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
        Doubt::RatesJump => {
            "the rates jump, so cycles are not followed; `Orbit` shows the stable ones".into()
        }
        Doubt::NoCycleAtHopf { p } => {
            format!("the cycles born at the Hopf point at {} were not found", at(p))
        }
        Doubt::NoCycleAtFlip { p } => {
            format!("the cycle born at the flip at {} was not found", at(p))
        }
        Doubt::SimulatedCycleUnresolved { p } => format!(
            "at {}, a simulation ends on a cycle that is not isolated, or could not be resolved",
            at(p)
        ),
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

/// The special points in order, and then what the diagram leaves out.
pub fn summary(problem: &DiagramProblem, outcome: &Outcome) -> String {
    let curves = &outcome.curves;
    let mut sentences = vec![overview(problem, outcome)];
    for noticed in &curves.remarks {
        sentences.push(remark(problem, noticed));
    }
    if curves.has_more_doublings {
        sentences.push(
            "The cycles born at the last flips are not followed, and may double further; `Orbit` shows them."
                .into(),
        );
    }
    let has = |label: Label| curves.solutions().any(|solution| solution.label == Some(label));
    if has(Label::Equilibrium(Bifurcation::NeimarkSacker))
        || has(Label::Cycle(CycleBifurcation::Torus))
    {
        sentences.push("Invariant circles and tori are not followed.".into());
    }
    if has(Label::Cycle(CycleBifurcation::Branch)) {
        sentences.push(
            "A family of cycles that leaves a cycle_branch is followed only if it is born elsewhere too."
                .into(),
        );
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
        Remark::UnboundedPeriod { p, period } => format!(
            "The period of a cycle grows without bound near {}, where it meets an equilibrium; it was followed to {}.",
            parameter_at(problem, p),
            number(period, PERIOD_DIGITS)
        ),
        Remark::CyclesNotFollowed { coordinate: "age" } => {
            "The cycles of a patch-age model are not followed; `Orbit` shows the stable ones."
                .into()
        }
        Remark::CyclesNotFollowed { coordinate } => format!(
            "The cycles of a model that varies in {coordinate} are not followed; a simulation shows the stable ones."
        ),
    }
}
