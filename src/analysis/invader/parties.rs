//! Decides which species invade, and guesses the resident community that they meet.
//!
//! The file may say so in `of` and `into`. Otherwise the invader is whatever the initial condition
//! lacks far ahead of the front, and the resident is whatever it has there. If it lacks nothing, the
//! front may lie between two states of the same species, one of which displaces the other.

use super::error::InvaderError;
use crate::analysis::fields::{GivenDensities, read_species};
use crate::diagnostic::Halt;
use crate::discretize;
use crate::discretize::line::start::InitialProfile;
use crate::discretize::{HeldTotals, Options};
use crate::dynamics::steady::refine;
use crate::experiment::{Fields, Initial, Reader};
use crate::invasion::growth::ResidentProfile;
use crate::model::{Case, may_be_present_after};
use crate::source::Problem;

/// The initial condition far ahead stands for an equilibrium if it is within this share of the
/// front's height of one.
const NEAR_EQUILIBRIUM: f64 = 0.2;

/// A density at which no term of the equations is likely to vanish.
pub(super) const GENERIC_DENSITY: f64 = 0.618;

/// The way that a front faces: that in which the invader gains habitat.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Direction {
    Left,
    #[default]
    Right,
}

impl Direction {
    pub fn is_right(self) -> bool {
        self == Self::Right
    }

    pub fn opposite(self) -> Self {
        if self.is_right() { Self::Left } else { Self::Right }
    }

    /// The factor that turns x into a distance in this direction, and back.
    pub fn sign(self) -> f64 {
        match self {
            Self::Left => -1.0,
            Self::Right => 1.0,
        }
    }

    /// The index of this direction in a `[left, right]` pair.
    pub fn side(self) -> usize {
        match self {
            Self::Left => 0,
            Self::Right => 1,
        }
    }
}

/// How the invader is brought into the resident community.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Introduction {
    /// It is rare everywhere in the habitat.
    #[default]
    Everywhere,
    /// It spreads from its initial condition, behind a front that faces this way.
    Front(Direction),
}

impl Introduction {
    pub fn is_front(self) -> bool {
        matches!(self, Self::Front(_))
    }
}

/// A front between two states of the same species. The deviation from the state ahead then plays
/// the part of the invader's density.
#[derive(Clone, Copy)]
pub struct Displacement {
    /// The invading species' total density far ahead of the front, in the initial condition.
    pub ahead: f64,
    /// It is 1 if that total is higher behind the front, and −1 if it is lower.
    pub sign: f64,
}

impl Displacement {
    /// How far a total density lies from the state ahead, towards the state behind.
    pub fn deviation(self, density: f64) -> f64 {
        self.sign * (density - self.ahead)
    }

    /// The total density that has this deviation.
    pub fn density(self, deviation: f64) -> f64 {
        self.ahead + self.sign * deviation
    }
}

/// The fields `of` and `into`, as the file gives them.
pub struct Invader {
    /// The invading species.
    pub(super) of: Option<Vec<usize>>,
    /// A guess at the densities of the resident community.
    pub(super) into: Option<GivenDensities>,
}

/// The invader and the resident of one case.
#[derive(Clone, Default)]
pub struct Parties {
    /// The invading species.
    pub invader: Vec<usize>,
    /// A guess at each species' density in the resident community. The invader's is 0, unless the
    /// front is a displacement.
    pub guess: Vec<f64>,
    /// The resident's profiles, if they are uneven where its start leads. The `guess` then holds their means.
    pub(super) profile: Option<ResidentProfile>,
    /// The other species that the start holds only in some places, and that are no stages of the invader.
    pub forerunners: Vec<usize>,
    /// It is present if the invader is another state of species that the resident has too.
    pub displacement: Option<Displacement>,
    /// How the invader is brought in.
    pub(super) introduction: Introduction,
    /// Whether the file names the invader in `of`.
    pub(super) is_invader_given: bool,
    /// Whether the file gives the guess in `into`.
    pub(super) is_guess_given: bool,
    /// For each species, whether the initial condition holds it anywhere. In a displacement, it is
    /// whether the initial condition differs anywhere from the state ahead.
    pub(super) seeded: Vec<bool>,
    /// The densities whose conserved totals the resident has. `None` leaves those to the model's
    /// initial condition.
    pub(super) totals: Option<Vec<f64>>,
}

impl Parties {
    /// The same ground, invaded by this `species` behind a front.
    pub(super) fn with_invader(&self, species: usize, direction: Direction) -> Self {
        Self {
            invader: vec![species],
            introduction: Introduction::Front(direction),
            is_invader_given: true,
            ..self.clone()
        }
    }
}

/// The species that may be the invader.
enum Candidates {
    /// These invade, whether or not the resident has them too.
    Certain(Vec<usize>),
    /// The first of these invade if their front is a displacement, and otherwise the second do.
    Tentative { displacing: Vec<usize>, absent: Vec<usize> },
}

impl Invader {
    pub fn read(reader: &mut Reader, fields: Fields) -> Result<Self, Problem> {
        let of = fields.get("of").map(|item| read_species(reader, item)).transpose()?;
        Ok(Self { of, into: GivenDensities::read(reader, fields, "into")? })
    }

    /// Decides who invades whom in this case.
    pub fn parties(
        &self,
        case: &Case,
        introduction: Introduction,
    ) -> Result<Parties, InvaderError> {
        let count = case.model.species().len();
        let mut initial: Vec<InitialProfile> =
            (0..count).map(|species| InitialProfile::new(case, species, 1.0)).collect();
        let given = self.into.as_ref().map(|into| into.values(case)).transpose()?;
        let ahead = densities_ahead(case, &mut initial, given.as_deref(), introduction)?;
        let mut guess = given.unwrap_or_else(|| ahead.clone());

        let candidates = self.candidates(case, &initial, &guess, introduction);
        let (Candidates::Certain(suspects) | Candidates::Tentative { displacing: suspects, .. }) =
            &candidates;
        let is_resident_too = suspects.iter().any(|&species| guess[species] != 0.0);
        let displacement = if is_resident_too && introduction.is_front() {
            find_displacement(case, &mut initial, suspects, &ahead)
        } else {
            None
        };
        let invader = match candidates {
            Candidates::Certain(species) => species,
            Candidates::Tentative { displacing, .. } if displacement.is_some() => displacing,
            Candidates::Tentative { absent, .. } => absent,
        };
        if invader.is_empty() {
            return Err(InvaderError::NoInvader);
        }

        let mut resident_ahead = ahead;
        if displacement.is_none() {
            for &species in &invader {
                guess[species] = 0.0;
                resident_ahead[species] = 0.0;
            }
        }
        let totals = if case.model.is_spatial() {
            Some(resident_ahead)
        } else if case.settings.has_start() {
            None
        } else {
            Some(guess.clone())
        };
        let is_seeded = |profile: &mut InitialProfile| {
            !profile.is_uniform() || (displacement.is_none() && profile.at(0.0) != 0.0)
        };
        let seeded: Vec<bool> = initial.iter_mut().map(is_seeded).collect();
        let has_forerunners =
            case.model.is_spatial() && self.into.is_none() && displacement.is_none();
        Ok(Parties {
            profile: None,
            forerunners: if has_forerunners {
                forerunners(case, &seeded, &invader, &guess)
            } else {
                Vec::new()
            },
            seeded,
            invader,
            guess,
            displacement,
            introduction,
            is_invader_given: self.of.is_some(),
            is_guess_given: self.into.is_some(),
            totals,
        })
    }

    /// The species that `of` names, or else those that the initial condition points to.
    fn candidates(
        &self,
        case: &Case,
        initial: &[InitialProfile],
        guess: &[f64],
        introduction: Introduction,
    ) -> Candidates {
        if let Some(named) = &self.of {
            return Candidates::Certain(named.clone());
        }
        if guess.len() == 1 {
            return Candidates::Certain(vec![0]);
        }
        let is_front = introduction.is_front();
        let varies = |species: &usize| !initial[*species].is_uniform();
        let is_absent = |&species: &usize| {
            guess[species] == 0.0 && (is_front || case.edges().supplied_density(species) == 0.0)
        };
        let absent: Vec<usize> = (0..guess.len()).filter(is_absent).collect();
        let first_varying = if is_front { (0..guess.len()).find(varies) } else { None };

        // A front in a resident species alone suggests a displacement, whoever else is absent.
        let is_front_in_resident = !absent.iter().any(varies)
            && first_varying.is_some_and(|species| guess[species] != 0.0);
        if absent.is_empty() || is_front_in_resident {
            Candidates::Tentative { displacing: Vec::from_iter(first_varying), absent }
        } else {
            Candidates::Certain(absent)
        }
    }

    /// The resident species that `initial` leaves out, if the file has `into`. A simulation starts
    /// them at their resident densities.
    pub fn residents_without_initial(&self, case: &Case, parties: &Parties) -> Vec<usize> {
        if self.into.is_none() {
            return Vec::new();
        }
        let is_left_out = |species: &usize| {
            matches!(case.settings.initial[*species], Initial::Default)
                && !parties.invader.contains(species)
        };
        (0..parties.guess.len()).filter(is_left_out).collect()
    }
}

/// Each species' initial density where the invader has not arrived. `given` holds the values of
/// `into`. In space they fill in for what `initial` leaves out, and without space they replace it.
fn densities_ahead(
    case: &Case,
    initial: &mut [InitialProfile],
    given: Option<&[f64]>,
    introduction: Introduction,
) -> Result<Vec<f64>, Halt> {
    if case.model.is_spatial() {
        let is_right = introduction != Introduction::Front(Direction::Left);
        let density = |species: usize| match (given, &case.settings.initial[species]) {
            (Some(given), Initial::Default) => given[species],
            _ => initial[species].ahead(is_right),
        };
        return Ok((0..case.model.species().len()).map(density).collect());
    }
    if let Some(given) = given {
        return Ok(given.to_vec());
    }
    let discretization = discretize::of(case)?;
    let state = discretization.initial(0)?;
    Ok(discretization.system(0, &Options::default())?.species(&state))
}

/// The `seeded` species that the state `ahead` lacks and that act on the `invader`, but for its own stages and
/// those that would give rise to it.
fn forerunners(case: &Case, seeded: &[bool], invader: &[usize], ahead: &[f64]) -> Vec<usize> {
    let gives_rise = |state: &[f64]| {
        let mut state = state.to_vec();
        for _ in 0..state.len() {
            let is_present = may_be_present_after(case, &state);
            for (density, is_present) in state.iter_mut().zip(is_present) {
                *density = if is_present && *density == 0.0 { GENERIC_DENSITY } else { *density };
            }
        }
        invader.iter().any(|&species| state[species] != 0.0)
    };
    let mut state = ahead.to_vec();
    let mut found = Vec::new();
    let felt = case.model.felt_by(invader);
    for species in (0..ahead.len()).filter(|species| felt.contains(species)) {
        if seeded[species] && ahead[species] == 0.0 && !invader.contains(&species) {
            state[species] = GENERIC_DENSITY;
            if gives_rise(&state) {
                state[species] = 0.0;
            } else {
                found.push(species);
            }
        }
    }
    found
}

/// The displacement that these species start with, if they are present far ahead, near an
/// equilibrium, and in another state behind.
fn find_displacement(
    case: &Case,
    initial: &mut [InitialProfile],
    invader: &[usize],
    ahead: &[f64],
) -> Option<Displacement> {
    let has_front = |&species: &usize| ahead[species] != 0.0 && !initial[species].is_uniform();
    if !invader.iter().any(has_front) || case.patches().is_some() {
        return None;
    }
    let options = Options::holding(HeldTotals::OfSpecies(ahead.to_vec()));
    let system = &mut *discretize::of(case).ok()?.system(0, &options).ok()?;
    let equilibrium = refine(system, ahead)?;

    let total = |state: &[f64]| invader.iter().map(|&species| state[species]).sum::<f64>();
    let rise = |&species: &usize| initial[species].furthest_from(ahead[species]) - ahead[species];
    let height: f64 = invader.iter().map(rise).sum();
    let is_near = (total(&equilibrium) - total(ahead)).abs() < NEAR_EQUILIBRIUM * height.abs();
    let is_present = invader.iter().any(|&species| equilibrium[species] != 0.0);
    (is_near && is_present).then(|| Displacement { ahead: total(ahead), sign: height.signum() })
}
