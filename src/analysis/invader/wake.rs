//! The resident that an invader meets behind other species that spread from the start.
//!
//! Such *forerunners* are absent far ahead, but leave a resident in their wake. They are taken in the order of
//! their linear speeds, each on the ground that those before it have left. A front stays on the ground that it
//! has reached if no further forerunner outruns it there.

use super::growth::Growth;
use super::linearization::{Linearization, ResidentWarning};
use super::parties::{Direction, Introduction, Parties};
use super::speed::{LinearFront, SpeedCurves, fastest_front};
use crate::analysis::resident::Resident;
use crate::discretize::line::start::InitialProfile;
use crate::invasion::growth::is_uniform;
use crate::model::Case;

/// A forerunner enters uniform ground at this share of its start, so that it adds nothing to a conserved total.
const FOUNDING_SHARE: f64 = 1e-12;

/// Who invades whom, once the forerunners have passed.
pub struct Wake {
    /// The invader, and the resident that they have left.
    pub parties: Parties,
    /// The last of their fronts, if there is any.
    pub lead: Option<Lead>,
    /// What is in doubt about them.
    pub warning: Option<ResidentWarning>,
}

/// A front that runs ahead of the invader.
pub struct Lead {
    /// Its linear speed.
    pub speed: f64,
    /// The invader, and the resident ahead of that front.
    pub beyond: Parties,
}

impl Wake {
    /// The ground on which the invader of these `parties` ends up. One that is rare everywhere waits for all.
    pub fn of(case: &Case, parties: &Parties) -> Self {
        let mut wake = Self { parties: parties.clone(), lead: None, warning: None };
        let direction = match parties.introduction {
            Introduction::Front(direction) => direction,
            Introduction::Everywhere => Direction::Right,
        };
        while !wake.parties.forerunners.is_empty() {
            let ground = &wake.parties;
            let limit = wake.lead.as_ref().map_or(f64::INFINITY, |lead| lead.speed);
            let with_speed = |&species: &usize| {
                let (front, stages) = front_of(case, &ground.with_invader(species, direction))?;
                Some((front.speed.min(limit), stages))
            };
            let fronts = ground.forerunners.iter().filter_map(with_speed);
            let Some((speed, stages)) = fronts.max_by(|a, b| a.0.total_cmp(&b.0)) else {
                wake.warning = doubt_about(case, ground);
                break;
            };
            let keeps_ahead = parties.introduction.is_front()
                && front_of(case, ground).is_some_and(|(front, _)| front.speed >= speed);
            if keeps_ahead {
                break;
            }
            let Some(behind) = behind(case, ground, &stages) else { break };
            let beyond = std::mem::replace(&mut wake.parties, behind);
            wake.lead = Some(Lead { speed, beyond });
        }
        wake
    }
}

/// The linear front of an invader and all its stages, if it has one.
fn front_of(case: &Case, parties: &Parties) -> Option<(LinearFront, Vec<usize>)> {
    let Introduction::Front(direction) = parties.introduction else { return None };
    let mut rare = Linearization::of(case, parties).ok()?.rare;
    let stages = rare.blocks.stages().collect();
    let growth = Growth::of(&mut rare).ok()?;
    let mut curves = SpeedCurves::new(&mut rare, direction);
    let front = fastest_front(&mut curves, &growth.block_rates).ok()?;
    curves.first_halt.is_none().then_some((front, stages))
}

/// The value of a species' start that lies furthest from 0.
fn height_of_start(case: &Case, species: usize) -> f64 {
    InitialProfile::new(case, species, 1.0).furthest_from(0.0)
}

/// The parties once the forerunners among these `stages` have settled on the `ground`.
fn behind(case: &Case, ground: &Parties, stages: &[usize]) -> Option<Parties> {
    let mut parties = ground.clone();
    let is_uniform = is_uniform(case, false);
    for species in parties.forerunners.extract_if(.., |species| stages.contains(species)) {
        let share = if is_uniform { FOUNDING_SHARE } else { 1.0 };
        parties.guess[species] = share * height_of_start(case, species);
    }
    if is_uniform && !case.model.is_forced {
        parties.guess = Resident::of(case, &parties.guess, false).ok()?.guess;
    }
    (parties.forerunners.len() < ground.forerunners.len()).then_some(parties)
}

/// A warning if forerunners that decline when they are rare would persist from their start. Only a simulation can
/// tell whether their pushed front advances, and how fast.
fn doubt_about(case: &Case, ground: &Parties) -> Option<ResidentWarning> {
    if !is_uniform(case, false) {
        return None;
    }
    let mut densities = ground.guess.clone();
    for &species in &ground.forerunners {
        densities[species] = height_of_start(case, species);
    }
    let resident = Resident::of(case, &densities, false).ok()?;
    let end = resident.attractor.map_or(resident.guess, |attractor| attractor.state);
    let declines_when_rare = |species: usize| {
        let rare = Linearization::of(case, &ground.with_invader(species, Direction::Right));
        rare.is_ok_and(|mut own| Growth::of(&mut own.rare).is_ok_and(|growth| growth.rate < 0.0))
    };
    let persists = |species: usize| end[species] > FOUNDING_SHARE.sqrt() * densities[species];
    let mut forerunners = ground.forerunners.iter().copied();
    let species = forerunners.find(|&species| persists(species) && declines_when_rare(species))?;
    Some(ResidentWarning::MaySpread { species: case.model.species()[species].clone() })
}
