//! Finds the resident community, and linearizes the invader's equations about it.
//!
//! In a uniform habitat the resident is followed from its guess to an equilibrium, a cycle or an
//! aperiodic attractor. In any other it is the steady state near the guess.

use super::growth::Growth;
use super::parties::Parties;
use crate::analysis::resident::Resident;
use crate::diagnostic::model::Sought;
use crate::diagnostic::{Diagnostic, Halt};
use crate::invasion::growth::{InvasionProblem, RareInvader, linearise_invader};
use crate::model::Case;
use crate::numerics::uniform_hash;

/// The relative size of the perturbation that shows where an unstable resident goes.
const PERTURBATION: f64 = 0.02;

/// The invader's equations, linearized about the resident community.
pub struct Linearization<'a> {
    /// The resident, the invader's irreducible blocks, and their growth rates.
    pub rare: RareInvader<'a>,
    /// What is in doubt about the resident.
    pub warnings: Vec<ResidentWarning>,
}

/// A reason to doubt that the invader meets the resident about which it is linearized.
pub enum ResidentWarning {
    /// The search for the resident, or the linearization itself, has this to say.
    Diagnosed(Diagnostic),
    /// The resident is unstable. Where it goes instead is given if that could be found.
    Unstable(Option<LaterAttractor>),
    /// The resident's start leads to profiles that are neither even nor at rest at this time.
    StaysUneven { t: f64 },
    /// This species is taken to be absent, but may spread from its start.
    MaySpread { species: String },
}

/// The attractor on which an unstable resident ends when it is perturbed.
pub struct LaterAttractor {
    /// Its period, which is 0 at an equilibrium and `None` if it never repeats.
    pub period: Option<f64>,
    /// The growth rate of a rare invader on it.
    pub growth: f64,
    /// Whether that rate is the mean of a sample.
    pub is_sampled: bool,
}

/// Who invades whom, as linear theory has found it.
pub struct Community {
    /// The invading species that count: those that the seeded ones can give rise to.
    pub invader: Vec<usize>,
    /// Each species' resident density, or its mean if that varies in space or time.
    pub resident: Vec<f64>,
    /// The resident's period, which is 0 at an equilibrium and `None` if it never repeats.
    pub period: Option<f64>,
}

impl<'a> Linearization<'a> {
    pub fn of(case: &'a Case, parties: &Parties) -> Result<Self, Halt> {
        let question = InvasionProblem {
            invader: &parties.invader,
            seeded: &sources(parties),
            guess: &parties.guess,
            attractor: None,
            profile: parties.profile.as_ref(),
            is_guess_given: parties.is_guess_given,
            totals: parties.totals.as_deref(),
            displaces: parties.displacement.is_some(),
            within_space: !parties.introduction.is_front(),
        };
        if question.displaces {
            case.require_autonomous(Sought::LinearTheoryOfFront)?;
        }
        let is_followed_in_time = question.is_uniform(case) && !question.displaces;
        let resident = if is_followed_in_time {
            Resident::of(case, &parties.guess, parties.is_guess_given)?
        } else {
            Resident::near(&parties.guess)
        };

        let mut rare = linearize_about(case, &question, &resident)?;
        if rare.period.is_some() && rare.period == case.periods().nominal_period() {
            // Equations that no longer change repeat with any period, and so does a resident that rests.
            rare.period = Some(0.0);
        }
        let mut warnings = Vec::new();
        for warning in std::mem::take(&mut rare.diagnostics) {
            warnings.push(ResidentWarning::Diagnosed(warning));
        }
        for warning in resident.warnings {
            warnings.push(ResidentWarning::Diagnosed(warning));
        }
        if rare.is_resident_unstable {
            let state = resident.attractor.as_ref().map_or(&rare.resident, |regime| &regime.state);
            let later =
                if is_followed_in_time { later_attractor(case, &question, state) } else { None };
            warnings.push(ResidentWarning::Unstable(later));
        }
        Ok(Self { rare, warnings })
    }
}

impl Community {
    pub fn of(case: &Case, parties: &Parties, rare: &RareInvader) -> Self {
        let mut invader = parties.invader.clone();
        // With an age structure, the members of the blocks are not species.
        if case.model.dimension().is_some() {
            let blocks = &rare.blocks.members;
            invader.retain(|species| blocks.iter().any(|block| block.contains(species)));
        }
        Self { invader, resident: rare.resident.clone(), period: rare.period }
    }
}

/// For each species, whether it is there to give rise to the invader's stages.
///
/// Behind a front, that is whatever the initial condition holds. All the invading species count
/// besides, unless they were only inferred and the initial condition singles out some of them.
fn sources(parties: &Parties) -> Vec<bool> {
    let is_front = parties.introduction.is_front();
    let has_seeded_stage = parties.invader.iter().any(|&species| parties.seeded[species]);
    let every_stage_counts = !is_front || parties.is_invader_given || !has_seeded_stage;
    let is_source = |species: usize| {
        (is_front && parties.seeded[species])
            || (every_stage_counts && parties.invader.contains(&species))
    };
    (0..parties.seeded.len()).map(is_source).collect()
}

/// Answers the question for this resident, in place of the guess that the question holds.
fn linearize_about<'a>(
    case: &'a Case,
    question: &InvasionProblem,
    resident: &Resident,
) -> Result<RareInvader<'a>, Halt> {
    linearise_invader(
        case,
        &InvasionProblem {
            guess: &resident.guess,
            attractor: resident.attractor.as_ref(),
            ..*question
        },
    )
}

/// Perturbs an unstable resident's state and follows it. The result is `None` unless it reaches a
/// stable attractor on which the invader has a finite growth rate.
fn later_attractor(
    case: &Case,
    question: &InvasionProblem,
    state: &[f64],
) -> Option<LaterAttractor> {
    let perturb =
        |(density, key): (&f64, u64)| density * (1.0 + PERTURBATION * uniform_hash(&[key]));
    let perturbed: Vec<f64> = state.iter().zip(0..).map(perturb).collect();
    let resident = Resident::of(case, &perturbed, false).ok()?;
    let mut rare = linearize_about(case, question, &resident).ok()?;
    let growth = Growth::of(&mut rare).ok()?.rate;
    if rare.is_resident_unstable || !growth.is_finite() {
        return None;
    }
    Some(LaterAttractor { period: rare.period, growth, is_sampled: rare.is_sampled })
}
