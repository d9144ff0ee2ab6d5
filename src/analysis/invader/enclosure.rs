//! The resident within the file's `space`, if its start is uneven: it is where a simulation of the same file
//! without the invader ends.

use std::sync::Arc;

use super::linearization::ResidentWarning;
use super::parties::Parties;
use crate::diagnostic::Halt;
use crate::discretize::line::grid::Densities;
use crate::discretize::line::start::InitialProfile;
use crate::execution::simd::{least, peak};
use crate::execution::task;
use crate::experiment::Initial;
use crate::invasion::growth::{ResidentProfile, is_uniform};
use crate::model::Case;
use crate::simulation::{Layout, Rescaling, Simulation};

/// The level of the grid. It need only show where the start leads, since the resident is refined afterwards.
const LEVEL: usize = 1;
/// A profile is even if its range is below this share of its peak.
const EVEN: f64 = 1e-4;
/// A profile has settled if it has changed by less than this share of its peak while the time doubled.
const SETTLED: f64 = 1e-2;
/// A species has died out below this share of its highest peak.
const EXTINCT: f64 = 1e-9;
/// The time scales before an uneven profile may count as settled.
const SHORTEST_RUN: f64 = 30.0;
/// The most work of the simulation.
const MOST_WORK: f64 = 1e8;
/// The mean of a species is corrected for the error of its start on the grid, if that is below this share of it.
const SMALL_CORRECTION: f64 = 1e-2;

/// How the simulation has ended.
#[derive(PartialEq)]
enum Ending {
    Even,
    Settled,
    Unsettled,
}

/// Replaces the guess of the `parties` by the end of that simulation, and answers what is in doubt about it.
pub fn settle(case: &Case, parties: &mut Parties) -> Result<Option<ResidentWarning>, Halt> {
    let is_resident =
        |species: usize| parties.guess[species] != 0.0 || parties.forerunners.contains(&species);
    let all = 0..parties.guess.len();
    let mut starts: Vec<InitialProfile> =
        all.clone().map(|species| InitialProfile::new(case, species, 1.0)).collect();
    if !all.clone().any(|species| is_resident(species) && !starts[species].is_uniform()) {
        return Ok(None);
    }
    let mean = |species: usize| match (is_resident(species), &case.settings.initial[species]) {
        (false, _) => 0.0,
        (true, Initial::Default) if parties.is_guess_given => parties.guess[species],
        (true, _) => starts[species].uniform_density(),
    };
    let means: Vec<f64> = all.clone().map(mean).collect();
    let mut settings = case.settings.clone();
    settings.until = None;
    settings
        .start_from(all.filter(|&own| !is_resident(own)).map(|own| (own, Initial::Uniform(0.0))));
    parties.totals = Some(means.clone());
    if parties.is_guess_given {
        return Ok(None);
    }
    if case.model.has_individuals() {
        // Their means are what linear theory follows.
        parties.guess = means;
        return Ok(None);
    }

    let layout = Layout::new(case.with_settings(settings)?, None, Rescaling::None)?.on_both_sides();
    let level = layout.only_level().unwrap_or(LEVEL);
    let mut simulation = Simulation::new(&layout, level, 1.0)?;
    let first_means: Vec<f64> = simulation.u.profiles().map(|u| simulation.grid.mean(u)).collect();
    let (ending, mut densities) = run(&mut simulation)?;
    let grid = Arc::clone(&simulation.grid);
    for (species, profile) in densities.profiles_mut().enumerate() {
        let correction = (means[species] - first_means[species]) / grid.mean(profile);
        if correction.abs() < SMALL_CORRECTION {
            profile.iter_mut().for_each(|density| *density *= 1.0 + correction);
        }
        parties.guess[species] = grid.mean(profile);
    }
    if ending == Ending::Unsettled && is_uniform(case, true) {
        return Ok(Some(ResidentWarning::StaysUneven { t: simulation.t }));
    }
    if ending != Ending::Even {
        parties.profile = Some(ResidentProfile { grid, densities });
    }
    Ok(None)
}

/// Runs until every profile is even or has settled. In the last state, what has died out is 0.
fn run(simulation: &mut Simulation) -> Result<(Ending, Densities), Halt> {
    let scales = simulation.layout.scales;
    let last_feature = scales.timing.last_new_feature();
    let stays_even = is_uniform(&simulation.layout.case, true);
    // For each species, its highest peak and that at the latest look.
    let mut peaks: Vec<[f64; 2]> = simulation.u.profiles().map(|u| [peak(u); 2]).collect();
    let mut earlier = simulation.u.clone();
    let mut next_look = scales.time;
    loop {
        while simulation.t < next_look && simulation.work() < MOST_WORK {
            task::checkpoint();
            simulation.step()?;
        }
        next_look = 2.0 * simulation.t;
        let mut now = simulation.u.clone();
        for (profile, [highest, latest]) in now.profiles_mut().zip(&mut peaks) {
            let before = std::mem::replace(latest, peak(profile));
            *highest = highest.max(*latest);
            if *latest < EXTINCT * *highest && *latest <= before {
                profile.fill(0.0);
            }
        }
        let is_even = |u: &[f64]| {
            let highest_allowed = least(u) + EVEN * peak(u);
            u.iter().all(|&density| density <= highest_allowed)
        };
        let has_settled = |(u, before): (&[f64], &[f64])| {
            u.iter().zip(before).all(|(now, before)| (now - before).abs() <= SETTLED * peak(u))
        };
        let is_late = simulation.t > SHORTEST_RUN * scales.time + 2.0 * last_feature;
        let ending = if stays_even && now.profiles().all(is_even) {
            Ending::Even
        } else if is_late && now.profiles().zip(earlier.profiles()).all(has_settled) {
            Ending::Settled
        } else if simulation.work() >= MOST_WORK {
            Ending::Unsettled
        } else {
            earlier = now;
            continue;
        };
        return Ok((ending, now));
    }
}
