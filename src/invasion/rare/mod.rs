//! A rare invader in a resident community: who it is, and how fast it grows in the shape e^(−sx).

mod banded;
mod cycled;
mod ground;
mod homogeneous;
mod operator;
mod question;
mod stability;
mod uniform;

pub use question::{Question, Rare};

use crate::diagnostic::Halt;
use crate::experiment::Boundary;
use crate::expr::Uses;
use crate::model::{Case, Domain};

/// Whether the resident is the same everywhere, and so follows the well-mixed model.
pub fn is_uniform(case: &Case, within_space: bool) -> bool {
    let is_even = match case.domain.filter(|_| within_space).map(|domain| domain.edges) {
        None | Some([Boundary::Periodic, _]) => true,
        Some([Boundary::Reflecting, Boundary::Reflecting]) => case.is_at_ease(),
        Some(_) => false,
    };
    is_even && !case.model.uses.any(Uses::PLACE) && case.patches().is_none()
}

pub fn rare<'a>(case: &'a Case, question: &Question) -> Result<Rare<'a>, Halt> {
    if is_uniform(case, question.within_space) {
        return uniform::rare(case, question);
    }
    let edges = [Boundary::Periodic; 2];
    let period =
        case.ripple().map(|to| Domain { from: 0.0, to, points: None, edges, is_radial: false });
    let Some(domain) = case.domain.filter(|_| question.within_space).or(period) else {
        let what = match question.within_space {
            true => "growth rate without a `space`",
            false => "linear spreading speed",
        };
        return Err(Halt::missing(format!(
            "the equations depend on x without a period, so there is no {what}; if they have one, state it in `period`"
        )));
    };
    ground::rare(case, question, domain, banded::suits(case))
}
