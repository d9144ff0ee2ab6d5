//! A rare invader in a resident community: its irreducible blocks, and the growth rate λ(s) of each
//! in the shape e^(−sx).
//!
//! | File | Its job |
//! |---|---|
//! | `problem` | The question and the answer |
//! | `blocks` | The irreducible blocks of the invader's Jacobian |
//! | `uniform` | λ(s) from the symbol, in a uniform habitat or without space |
//! | `heterogeneous` | λ(s) from a principal eigenvalue on a grid, in any other habitat |
//! | `periodic_cell` | λ(s) from Fourier modes, on ground that is periodic in the plane |
//! | `plane` | λ on a bounded habitat in the plane |
//! | `homogeneous_map` | λ(s) for an invader that is not linear however rare it is |

mod blocks;
mod heterogeneous;
mod homogeneous_map;
mod periodic_cell;
pub mod plane;
mod problem;
mod uniform;

pub use periodic_cell::PeriodicCell;
pub use problem::{InvasionProblem, RareInvader, ResidentProfile};

use self::heterogeneous::Method;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::{InvasionDiagnostic, SoughtQuantity};
use crate::experiment::Boundary;
use crate::expr::Uses;
use crate::model::{Case, Domain};

/// Whether the resident is the same everywhere, and so follows the well-mixed model. The edges of
/// the file's `space` count only if `within_space` is set.
pub fn is_uniform(case: &Case, within_space: bool) -> bool {
    let edges_keep_uniformity = match case.domain.filter(|_| within_space).map(|space| space.edges)
    {
        None | Some([Boundary::Periodic, _]) => true,
        Some([Boundary::Reflecting, Boundary::Reflecting]) => case.mobility().has_no_net_flux(),
        Some(_) => false,
    };
    edges_keep_uniformity && !case.model.uses.any(Uses::PLACE) && case.patches().is_none()
}

impl InvasionProblem<'_> {
    /// Whether its resident is the same everywhere.
    pub fn is_uniform(&self, case: &Case) -> bool {
        self.profile.is_none() && is_uniform(case, self.within_space)
    }
}

/// Finds the resident, and linearises the invader's equations about it.
pub fn linearise_invader<'a>(
    case: &'a Case,
    problem: &InvasionProblem,
) -> Result<RareInvader<'a>, Halt> {
    let invader = if problem.is_uniform(case) {
        uniform::solve(case, problem)?
    } else {
        heterogeneous::solve(case, problem, domain(case, problem)?, Method::fastest_for(case))?
    };
    Ok(invader)
}

/// The domain of the eigenproblem in a heterogeneous habitat: the file's `space` if that counts,
/// and otherwise one spatial period.
fn domain(case: &Case, problem: &InvasionProblem) -> Result<Domain, Halt> {
    if problem.within_space
        && let Some(space) = case.domain
    {
        return Ok(space);
    }
    if !case.model.profile_functions.is_empty() {
        return Err(Halt::missing(InvasionDiagnostic::WholeProfileOnLine));
    }
    if let Some(period) = case.periods().spatial_period() {
        let edges = [Boundary::Periodic; 2];
        return Ok(Domain { from: 0.0, to: period, points: None, edges, is_radial: false });
    }
    let sought = if problem.within_space {
        SoughtQuantity::GrowthRate
    } else {
        SoughtQuantity::SpreadingSpeed
    };
    Err(Halt::missing(InvasionDiagnostic::AperiodicHabitat { sought }))
}
