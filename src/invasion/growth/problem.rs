//! What is asked about a rare invader, and the answer.

use std::sync::Arc;

use super::blocks::IrreducibleBlocks;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::line::grid::{Densities, Grid};
use crate::invasion::linearisation::ResidentAttractor;
use crate::model::Case;
use crate::numerics::fit::Estimate;

/// A rate per head below this share of the usual ones comes from a term of second order. At the
/// density `RARE` such terms have a share of about `RARE`, and this is its square root.
pub const SECOND_ORDER: f64 = 1e-30;

/// The density of each species on some grid.
#[derive(Clone)]
pub struct ResidentProfile {
    pub grid: Arc<Grid>,
    pub densities: Densities,
}

/// Who invades which resident community, and where.
#[derive(Clone, Copy)]
pub struct InvasionProblem<'a> {
    /// The species of the invader.
    pub invader: &'a [usize],
    /// For each species, whether it is introduced if the resident lacks it. A stage to which none
    /// of these gives rise does not count.
    pub seeded: &'a [bool],
    /// A guess at the resident, in which the invader is 0 unless it `displaces`.
    pub guess: &'a [f64],
    /// The resident's attractor in a uniform habitat, unless that is an equilibrium near the guess.
    pub attractor: Option<&'a ResidentAttractor>,
    /// A guess at the resident's profiles within `space`, if they are uneven. `guess` then holds their means.
    pub profile: Option<&'a ResidentProfile>,
    /// Whether the file gives the guess, so that its user is warned if the resident departs from it.
    pub is_guess_given: bool,
    /// The densities whose conserved totals the resident shares, unless the guess is an equilibrium
    /// as it is.
    pub totals: Option<&'a [f64]>,
    /// Whether the invader is another state of species that the resident has too.
    pub displaces: bool,
    /// Whether the file's `space` and its edges count. If not, the habitat is the whole line.
    pub within_space: bool,
}

impl InvasionProblem<'_> {
    /// The species of the invader that are introduced, rather than born of those.
    pub fn founders(&self) -> Vec<usize> {
        self.invader.iter().copied().filter(|&species| self.seeded[species]).collect()
    }

    /// The invader's irreducible blocks beside this `resident`. `feeds(from, to)` tells whether an
    /// entry of the Jacobian is nonzero.
    pub fn irreducible_blocks(
        &self,
        resident: &[f64],
        feeds: impl Fn(usize, usize) -> bool,
    ) -> IrreducibleBlocks {
        let may_invade = |variable: usize| self.displaces || resident[variable] == 0.0;
        IrreducibleBlocks::find(resident.len(), self.invader, self.seeded, |from, to| {
            may_invade(from) && may_invade(to) && feeds(from, to)
        })
    }
}

/// The growth rate λ(s), as a function of the index of an irreducible block and of s.
pub type GrowthRate<'a> = Box<dyn FnMut(usize, f64) -> Result<Estimate, Halt> + 'a>;

/// A rare invader, linearised about its resident.
pub struct RareInvader<'a> {
    /// The resident's density of each species, or its mean if that varies in space or time.
    pub resident: Vec<f64>,
    /// The resident's period in time. It is 0 at an equilibrium, and `None` if there is none.
    pub period: Option<f64>,
    /// Whether the errors of `exponent` are the standard errors of a sample.
    pub is_sampled: bool,
    /// Whether a speed is wanted only to a few digits.
    pub is_rough: bool,
    /// Whether the resident is unstable even without the invader.
    pub is_resident_unstable: bool,
    /// The irreducible blocks of the invader's Jacobian.
    pub blocks: IrreducibleBlocks,
    /// The logarithmic growth rate of a block in the shape e^(−sx). It is +∞ if growth per head
    /// rises without bound as the block becomes rare.
    pub exponent: GrowthRate<'a>,
    /// A length at which movement matters.
    pub length_scale: f64,
    /// A typical rate of growth or decline.
    pub rate_scale: f64,
    /// The reasons to doubt the result.
    pub diagnostics: Vec<Diagnostic>,
}

/// The halt for a species of the invader that is produced even where it is absent.
pub fn arises_when_absent(case: &Case, species: usize) -> Halt {
    let species = case.model.species()[species].clone();
    Halt::missing(InvasionDiagnostic::InvaderArisesWhenAbsent { species })
}

/// The names of these state variables.
pub fn variable_names(case: &Case, variables: impl Iterator<Item = usize>) -> Vec<String> {
    variables.map(|variable| case.model.setup.states[variable].clone()).collect()
}
