//! A rare invader in a resident community: who it is, and how fast it grows in the shape e^(−sx).

mod banded;
mod cycled;
mod ground;
mod homogeneous;
mod operator;
mod question;
mod uniform;

pub use question::{Question, Rare};

use super::{Case, Halt};
use crate::cancel::Cancel;
use crate::experiment::Boundary;
use crate::expr::Uses;

pub fn rare<'a>(case: &'a Case, question: &Question, cancel: &'a Cancel) -> Result<Rare<'a>, Halt> {
    case.need_constant_in_time("linear theory")?;
    let domain = case.domain.filter(|_| question.within_space);
    if domain.is_none() {
        case.need_uniform_ground(match question.within_space {
            true => "growth rate without a `space`",
            false => "linear spreading speed",
        })?;
    }
    let is_uniform = !case.model.uses.any(Uses::PLACE) && case.patches().is_none();
    match domain.map(|domain| domain.edges) {
        None | Some(Boundary::Periodic) if is_uniform => uniform::rare(case, question, cancel),
        Some(Boundary::Reflecting) if is_uniform && case.moves_evenly() => {
            uniform::rare(case, question, cancel)
        }
        _ => ground::rare(case, question, domain, banded::suits(case), cancel),
    }
}
