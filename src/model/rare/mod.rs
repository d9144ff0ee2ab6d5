//! A rare invader in a resident community: who it is, and how fast it grows in the shape e^(−sx).

mod bounded;
mod ground;
mod uniform;

use super::{Case, Halt};
use crate::cancel::Cancel;
use crate::experiment::Boundary;
use crate::numerics::fit::Estimate;
use crate::numerics::perron::reached;

/// A density at which an invader is rare in any units, and whose square is still a number.
const RARE: f64 = 1e-60;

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
    /// The invader's groups of stages that beget each other.
    pub groups: Vec<Vec<usize>>,
    /// The logarithmic growth rate of a group in the shape e^(−sx).
    pub exponent: Box<dyn FnMut(usize, f64) -> Result<Estimate, Halt> + 'a>,
    /// A length at which movement matters.
    pub length: f64,
    /// A typical rate of growth or decline.
    pub rate: f64,
    pub warnings: Vec<String>,
}

impl<'a> Rare<'a> {
    pub fn new(case: &'a Case, question: &Question, cancel: &'a Cancel) -> Result<Self, Halt> {
        case.need_constant_in_time("linear theory")?;
        let domain = case.domain.filter(|_| question.within_space);
        if domain.is_none() {
            case.need_uniform_ground(if question.within_space {
                "growth rate without a `space`"
            } else {
                "linear spreading speed"
            })?;
        }
        let drifts = case.movements().iter().any(|movement| movement.drift != [0.0; 2]);
        let shifts = case.model.kernels().iter().any(|kernel| !kernel.is_plainly_even());
        let is_uniform = case.need_uniform_ground("").is_ok() && case.patches().is_none();
        match domain.map(|domain| domain.edges) {
            None | Some(Boundary::Periodic) if is_uniform => uniform::rare(case, question, cancel),
            Some(Boundary::Reflecting) if is_uniform && !drifts && !shifts => {
                uniform::rare(case, question, cancel)
            }
            _ if case.model.kernels().is_empty() && case.model.clock() == super::Clock::Flow => {
                ground::rare(case, question, domain, cancel)
            }
            _ => bounded::rare(case, question, cancel),
        }
    }
}

/// The groups of absent species that hold one of the invader's, or that are seeded and feed one.
fn groups(
    question: &Question,
    resident: &[f64],
    feeds: impl Fn(usize, usize) -> bool,
) -> Vec<Vec<usize>> {
    let n = resident.len();
    let reached =
        reached(n, |from, to| resident[from] == 0.0 && resident[to] == 0.0 && feeds(from, to));
    let counts = |s: usize| {
        question.of.iter().any(|&own| own == s || (question.seeded[s] && reached[own][s]))
    };
    let mut all: Vec<Vec<usize>> = Vec::new();
    for species in (0..n).filter(|&species| counts(species)) {
        if !all.iter().any(|group| group.contains(&species)) {
            all.push(
                (0..n)
                    .filter(|&other| reached[species][other] && reached[other][species])
                    .collect(),
            );
        }
    }
    all
}

fn quoted(names: &[String], species: impl IntoIterator<Item = usize>) -> String {
    species
        .into_iter()
        .map(|species| format!("`{}`", names[species]))
        .collect::<Vec<_>>()
        .join(", ")
}

const NO_LIMIT: &str = "the invader's growth per head has no finite limit as it becomes rare";
pub const SOARS: &str =
    "the invader's growth per head has no finite limit, and rises for ever as it becomes rare";
const UNSTABLE: &str = "the resident community is itself unstable, so the invader meets it only for a while and linear theory may not hold";

/// A warning if the resident lacks a species that its guess has.
fn lost(case: &Case, guess: &[f64], resident: &[f64]) -> Option<String> {
    let lost = quoted(
        case.model.species(),
        (0..guess.len()).filter(|&s| guess[s] > 0.0 && resident[s] == 0.0),
    );
    (!lost.is_empty()).then(|| format!("the resident community settles without {lost}"))
}

fn arrives_anyway(case: &Case, species: usize) -> Halt {
    Halt::Missing(format!(
        "`{}` arises even where it is absent, so it is never a rare invader",
        case.model.species()[species]
    ))
}
