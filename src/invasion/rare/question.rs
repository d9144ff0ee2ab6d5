//! What is asked about a rare invader, and the answer.

use crate::diagnostic::Halt;
use crate::invasion::linear::Regime;
use crate::model::Case;
use crate::numerics::fit::Estimate;
use crate::numerics::perron::reached;

/// A rate per head below this share of the usual ones is one of second order, seen at `RARE`.
pub const SECOND_ORDER: f64 = 1e-30;

pub const NO_LIMIT: &str = "the invader's growth per head has no finite limit as it becomes rare";

#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub of: &'a [usize],
    /// For each species, whether it is there to feed the invader if it is absent from the resident.
    /// What none of these begets does not count.
    pub seeded: &'a [bool],
    /// A guess at the resident, in which the invader is 0 unless it `displaces`.
    pub guess: &'a [f64],
    /// What the resident does on uniform ground, unless it rests near that guess.
    pub regime: Option<&'a Regime>,
    /// Whether the file gives that guess, so that it is to be told of a species that is lost.
    pub is_told: bool,
    /// The species whose conserved totals the resident has, unless the guess is an equilibrium as it is.
    pub totals: Option<&'a [f64]>,
    /// Whether the invader is another state of species that the resident has too.
    pub displaces: bool,
    /// Whether `space` and its edges count. If not, the ground is the whole line.
    pub within_space: bool,
}

/// The invader's stages, in groups within which each begets each.
#[derive(Clone, Default)]
pub struct Groups {
    pub members: Vec<Vec<usize>>,
    /// The pairs of groups of which the first begets the second, directly or not.
    pub links: Vec<[usize; 2]>,
}

pub type Exponent<'a> = Box<dyn FnMut(usize, f64) -> Result<Estimate, Halt> + 'a>;

pub struct Rare<'a> {
    /// Each species's density, or its mean if that varies in space or time.
    pub resident: Vec<f64>,
    /// With which it repeats: 0 at rest, and `None` if it never does.
    pub period: Option<f64>,
    /// Whether the errors of `exponent` are standard errors of a sample.
    pub is_sampled: bool,
    pub is_unstable: bool,
    pub groups: Groups,
    /// The logarithmic growth rate of a group in the shape e^(−sx). It is +∞ if growth per head
    /// rises without bound as the group becomes rare.
    pub exponent: Exponent<'a>,
    /// A length at which movement matters.
    pub length: f64,
    /// A typical rate of growth or decline.
    pub rate: f64,
    pub warnings: Vec<String>,
}

impl Question<'_> {
    /// Those of the invader that are there from the start.
    pub fn founders(&self) -> Vec<usize> {
        self.of.iter().copied().filter(|&species| self.seeded[species]).collect()
    }

    /// The groups that stem from what is seeded, and that hold or feed one of the invader's.
    pub fn groups(&self, resident: &[f64], feeds: impl Fn(usize, usize) -> bool) -> Groups {
        let (n, is_open) = (resident.len(), |s: usize| self.displaces || resident[s] == 0.0);
        let reached = reached(n, |from, to| is_open(from) && is_open(to) && feeds(from, to));
        let counts = |&s: &usize| {
            self.of.iter().any(|&own| reached[own][s])
                && self.seeded.iter().zip(&reached[s]).any(|(&seeded, &begets)| seeded && begets)
        };
        let mut members: Vec<Vec<usize>> = Vec::new();
        for s in (0..n).filter(counts) {
            if !members.iter().any(|group| group.contains(&s)) {
                members
                    .push((0..n).filter(|&other| reached[s][other] && reached[other][s]).collect());
            }
        }
        let pairs = (0..members.len()).flat_map(|a| (0..members.len()).map(move |b| [a, b]));
        let links =
            pairs.filter(|&[a, b]| a != b && reached[members[b][0]][members[a][0]]).collect();
        Groups { members, links }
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
    Halt::missing(format!("`{name}` arises even where it is absent, so it is never a rare invader"))
}
