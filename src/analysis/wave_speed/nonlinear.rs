//! Decides whether a front can have a travelling wave, finds the state behind it, and asks `wave` for its speed.

use super::analytic::Theory;
use super::setting::Prospect;
use crate::analysis::invader::Direction;
use crate::analysis::resident::Resident;
use crate::discretize::line::habitat;
use crate::discretize::line::start::InitialProfile;
use crate::model::Case;
use crate::wave::{self, LinearTail, NoWave, Wave, WaveProblem};

/// An invader that declines when it is rare is tried at up to 2 to this power times its start.
const MOST_DOUBLINGS: i32 = 26;
/// It is then tried down to 2 to minus this power, since too many may collapse as well.
const MOST_HALVINGS: i32 = 12;
/// Each is moved by this factor, since a round number may lie on an unstable equilibrium.
const OFF_ROUND: f64 = 1.0137;
/// A pulse is sought from these multiples of the start.
const PULSE_HEIGHTS: [f64; 3] = [1.0, 4.0, 16.0];
/// A state holds the invader if it has more than this share of what was put in.
const HELD: f64 = 1e-8;
/// The same for an invader that declines when it is rare, and so may be left at a trace of any size.
const HELD_IF_DECLINING: f64 = 1e-4;

/// Why a front has no nonlinear speed.
#[derive(Clone, Copy, PartialEq)]
pub enum NoNonlinearSpeed {
    /// The habitat is not the same everywhere, or the equations read the whole profile.
    UnevenHabitat,
    /// The equations depend on `t` or on chance.
    ChangesInTime,
    /// The population consists of whole individuals.
    Individuals,
    /// The resident is unknown, or not at an equilibrium.
    NoSteadyResident,
    /// The front has no finite speed.
    Accelerates,
    /// The front of another species sets the speed.
    HeldBack,
    /// The well-mixed model cycles with the invader.
    NoSteadyWake,
    /// No well-mixed state holds the invader, and no pulse was found.
    NothingBehind,
    /// The wave's own problem has no answer.
    Unsolved(NoWave),
}

impl NoNonlinearSpeed {
    /// Whether the front may be pushed, although its equations are fit for a wave.
    pub fn leaves_speed_open(self) -> bool {
        matches!(
            self,
            Self::Unsolved(NoWave::DoesNotSettle | NoWave::TooCostly) | Self::NoSteadyWake
        )
    }
}

/// The wave that carries the invader of a `theory` into its resident.
pub fn travelling_wave(
    case: &Case,
    theory: &Theory,
    direction: Direction,
) -> Result<Wave, NoNonlinearSpeed> {
    if let Some(obstacle) = obstacle(case, theory) {
        return Err(obstacle);
    }
    let ahead = theory.resident_equilibrium().ok_or(NoNonlinearSpeed::NoSteadyResident)?;
    let invader =
        theory.community.as_ref().map_or(&theory.parties.invader, |community| &community.invader);
    let linear = theory
        .front
        .as_ref()
        .ok()
        .map(|front| LinearTail { speed: front.speed, decay: front.decay });
    let solve = |behind: &[f64]| {
        wave::solve(&WaveProblem {
            case,
            invader,
            ahead,
            behind,
            faces_right: direction.is_right(),
            linear,
        })
    };
    let introduction = Introduction::new(case, invader, &theory.parties.forerunners, ahead);
    let may_need_more = linear.is_none() && theory.parties.displacement.is_none();
    if let Some(behind) = introduction.lasting_state(case, may_need_more)? {
        return solve(&behind).map_err(NoNonlinearSpeed::Unsolved);
    }
    // The invader lasts nowhere, but may still travel as a pulse that another species ends.
    if linear.is_some() {
        return solve(&introduction.state(1.0)).map_err(NoNonlinearSpeed::Unsolved);
    }
    let mut heights = PULSE_HEIGHTS.into_iter().filter(|_| ahead.len() > 1);
    heights
        .find_map(|factor| solve(&introduction.state(factor)).ok())
        .ok_or(NoNonlinearSpeed::NothingBehind)
}

/// What rules out a wave of constant shape before any is sought.
fn obstacle(case: &Case, theory: &Theory) -> Option<NoNonlinearSpeed> {
    if habitat::varies(case) || case.patches().is_some() {
        Some(NoNonlinearSpeed::UnevenHabitat)
    } else if case.model.is_forced {
        Some(NoNonlinearSpeed::ChangesInTime)
    } else if case.model.has_individuals() {
        Some(NoNonlinearSpeed::Individuals)
    } else if theory.prospect() == Prospect::Unbounded {
        Some(NoNonlinearSpeed::Accelerates)
    } else {
        theory.is_held_back.then_some(NoNonlinearSpeed::HeldBack)
    }
}

/// The invader as the start has it, added to the resident.
struct Introduction<'a> {
    invader: &'a [usize],
    resident: &'a [f64],
    /// For each species, how far the start departs from the resident.
    heights: Vec<f64>,
}

impl<'a> Introduction<'a> {
    /// The `followers` start beside the invader, and may keep up with it.
    fn new(case: &Case, invader: &'a [usize], followers: &[usize], resident: &'a [f64]) -> Self {
        let mut heights = vec![0.0; resident.len()];
        for &species in invader.iter().chain(followers) {
            let start = InitialProfile::new(case, species, 1.0).furthest_from(resident[species]);
            heights[species] = start - resident[species];
        }
        Self { invader, resident, heights }
    }

    /// The resident with this multiple of the invader's start.
    fn state(&self, factor: f64) -> Vec<f64> {
        self.resident
            .iter()
            .zip(&self.heights)
            .map(|(resident, height)| resident + factor * height)
            .collect()
    }

    /// How far the invader's densities in a `state` lie from the resident's.
    fn presence(&self, state: &[f64]) -> f64 {
        self.invader.iter().map(|&species| (state[species] - self.resident[species]).abs()).sum()
    }

    /// The equilibrium with the invader to which the start leads when it is well mixed. If it leads to none and the
    /// invader `may_need_more`, other multiples of it are tried.
    fn lasting_state(
        &self,
        case: &Case,
        may_need_more: bool,
    ) -> Result<Option<Vec<f64>>, NoNonlinearSpeed> {
        let held = if may_need_more { HELD_IF_DECLINING } else { HELD };
        let others = (1..=MOST_DOUBLINGS).chain((1..=MOST_HALVINGS).map(|power| -power));
        for power in [0].into_iter().chain(others.filter(|_| may_need_more)) {
            let start = self.state(OFF_ROUND * 2f64.powi(power));
            let Ok(end) = Resident::of(case, &start, false) else { continue };
            if self.presence(&end.guess) > held * self.presence(&start) {
                return if end.attractor.is_some() {
                    Err(NoNonlinearSpeed::NoSteadyWake)
                } else {
                    Ok(Some(end.guess))
                };
            }
        }
        Ok(None)
    }
}
