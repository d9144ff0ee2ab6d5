//! What is asked about a rare invader, and the answer.

use crate::model::{Case, Halt};
use crate::numerics::fit::Estimate;
use crate::numerics::perron::reached;

/// A density at which an invader is rare in any units, and whose square is still a number.
pub const RARE: f64 = 1e-60;
/// A rate per head below this share of the usual ones is one of second order, seen at `RARE`.
pub const SECOND_ORDER: f64 = 1e-30;

pub const NO_LIMIT: &str = "the invader's growth per head has no finite limit as it becomes rare";
pub const UNSTABLE: &str = "the resident community is itself unstable, so the invader meets it only for a while and linear theory may not hold";

pub struct Question<'a> {
    pub of: &'a [usize],
    /// For each species, whether it is there to feed the invader if it is absent from the resident.
    pub seeded: &'a [bool],
    /// A guess at the resident, in which the invader is 0.
    pub guess: &'a [f64],
    /// Whether `space` and its edges count. If not, the ground is the whole line.
    pub within_space: bool,
}

pub struct Rare<'a> {
    /// Each species's density, or its mean if that varies in space.
    pub resident: Vec<f64>,
    /// The number of the invader's groups of stages that beget each other.
    pub groups: usize,
    /// The logarithmic growth rate of a group in the shape e^(−sx). It is +∞ if growth per head
    /// rises without bound as the group becomes rare.
    pub exponent: Box<dyn FnMut(usize, f64) -> Result<Estimate, Halt> + 'a>,
    /// A length at which movement matters.
    pub length: f64,
    /// A typical rate of growth or decline.
    pub rate: f64,
    pub warnings: Vec<String>,
}

impl Question<'_> {
    /// The groups of absent variables that hold one of the invader's, or are seeded and feed one.
    pub fn groups(
        &self,
        resident: &[f64],
        feeds: impl Fn(usize, usize) -> bool,
    ) -> Vec<Vec<usize>> {
        let n = resident.len();
        let reached =
            reached(n, |from, to| resident[from] == 0.0 && resident[to] == 0.0 && feeds(from, to));
        let is_seeded = |s: usize| self.seeded.get(s) == Some(&true);
        let counts =
            |s: usize| self.of.iter().any(|&own| own == s || (is_seeded(s) && reached[own][s]));
        let mut all: Vec<Vec<usize>> = Vec::new();
        for s in (0..n).filter(|&s| counts(s)) {
            if !all.iter().any(|group| group.contains(&s)) {
                all.push((0..n).filter(|&other| reached[s][other] && reached[other][s]).collect());
            }
        }
        all
    }
}

pub fn quoted(case: &Case, states: impl Iterator<Item = usize>) -> String {
    states
        .map(|state| format!("`{}`", case.model.setup.states[state]))
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn arrives_anyway(case: &Case, species: usize) -> Halt {
    let name = &case.model.species()[species];
    Halt::Missing(format!("`{name}` arises even where it is absent, so it is never a rare invader"))
}
