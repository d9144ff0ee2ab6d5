//! Records profiles of a run in a bounded amount of memory, however long and fine the run is.
//!
//! Profiles are taken at even intervals. Whenever there are too many, every other one is dropped and
//! the interval doubles.

use super::recording::{Profile, ProfileAxis, Recording};
use super::{Coverage, Simulation};
use crate::execution::simd::{least, peak};
use crate::numerics::system::Clock;

/// The number of profiles at which every other one is dropped.
const MOST_PROFILES: usize = 64;
/// A profile has at most about this many points.
const MOST_POINTS: usize = 1000;
/// The first interval between the profiles of a flow is at most this share of its time scale.
const FIRST_INTERVAL: f64 = 0.25;
/// On a fixed grid, the part that the population has not reached is sampled this much more sparsely.
const BACKGROUND_SPARSENESS: usize = 4;
/// A species counts as absent at the end of a profile if it has less than this share of its peak there.
const ABSENT_SHARE: f64 = 1e-3;
/// A difference shows in a picture if it exceeds this share of the species's range.
const VISIBLE_SHARE: f64 = 2e-3;
/// On the whole line, the view extends beyond all that is visible by this share on each side.
const VIEW_MARGIN: f64 = 0.12;

/// Keeps the profiles of one run.
#[derive(Default)]
pub struct Recorder {
    /// The profiles so far.
    recording: Recording,
    /// The time between two of them.
    interval: f64,
}

impl Recorder {
    /// Takes a profile if one is due.
    pub fn look(&mut self, simulation: &mut Simulation) {
        let count = self.recording.profiles.len();
        if count == 0 {
            self.interval = first_interval(simulation);
        } else if simulation.t < count as f64 * self.interval {
            return;
        }
        add_present_state(&mut self.recording, simulation);
        let profiles = &mut self.recording.profiles;
        if profiles.len() >= MOST_PROFILES {
            *profiles = std::mem::take(profiles).into_iter().step_by(2).collect();
            self.interval *= 2.0;
        }
    }

    /// The profiles so far and the present state, or `None` if the model has no profile.
    pub fn recording(&self, simulation: &mut Simulation) -> Option<Recording> {
        let mut recording = self.recording.clone();
        add_present_state(&mut recording, simulation);
        if recording.profiles.is_empty() {
            return None;
        }
        match simulation.layout.coverage {
            Coverage::WellMixed => {}
            Coverage::Bounded => recording.view = simulation.grid.span(),
            Coverage::Growing | Coverage::Fixed => {
                recording.view = view_on_whole_line(&recording.profiles, simulation.grid.spacing);
            }
        }
        Some(recording)
    }
}

/// The interval with which recording begins. A short run has just room for its first and last state.
fn first_interval(simulation: &Simulation) -> f64 {
    if simulation.clock() == Clock::Steps {
        return 1.0;
    }
    let usual = FIRST_INTERVAL * simulation.layout.scales.time;
    match simulation.layout.case.until {
        Some(until) => usual.min(until / (MOST_PROFILES - 2) as f64),
        None => usual,
    }
}

/// Ends the recording with the present state. If that has no profile, the recording is left empty.
fn add_present_state(recording: &mut Recording, simulation: &mut Simulation) {
    let mut earlier = std::mem::take(&mut recording.profiles);
    let Some(present) = present_state(simulation) else { return };
    earlier.retain(|profile| profile.t < simulation.t);
    *recording = present;
    recording.profiles.splice(0..0, earlier);
}

/// A recording of the present state alone.
fn present_state(simulation: &mut Simulation) -> Option<Recording> {
    if simulation.layout.coverage == Coverage::WellMixed {
        return simulation.age_profile();
    }
    let follows_front = simulation.followed_front().is_some();
    Some(Recording {
        axis: if follows_front { ProfileAxis::FromFront } else { ProfileAxis::Place },
        names: simulation.layout.case.model.species().to_vec(),
        profiles: vec![profile_in_space(simulation)],
        ..Recording::default()
    })
}

/// The present state at a sample of its cells, with their mirror images.
fn profile_in_space(simulation: &Simulation) -> Profile {
    let grid = &simulation.grid;
    let sampled = sampled_cells(simulation);
    let mut at = Vec::new();
    let mut cells = Vec::new();
    if let Some(middle) = grid.mirror() {
        at.extend(sampled.iter().rev().map(|&cell| 2.0 * middle - grid.centres[cell]));
        cells.extend(sampled.iter().rev());
    }
    let origin = simulation.followed_front().unwrap_or(0.0);
    at.extend(sampled.iter().map(|&cell| grid.centres[cell] - origin));
    cells.extend(sampled);
    let sample = |densities: &[f64]| cells.iter().map(|&cell| densities[cell]).collect();
    Profile { t: simulation.t, at, densities: simulation.u.profiles().map(sample).collect() }
}

/// The cells that a profile shows, in ascending order and with both ends.
fn sampled_cells(simulation: &Simulation) -> Vec<usize> {
    let len = simulation.grid.len();
    let points = if simulation.grid.mirror().is_some() { MOST_POINTS / 2 } else { MOST_POINTS };
    let stride = len.div_ceil(points);
    let mut cells = Vec::new();
    if simulation.layout.coverage == Coverage::Fixed {
        // The population may fill only a small part of a wide grid, and gets half of the points.
        let species: Vec<&[f64]> = simulation.u.profiles().collect();
        let [first, last] = visible_range(&species, len);
        cells.extend((0..len).step_by(BACKGROUND_SPARSENESS * stride));
        cells.extend((first..=last).step_by((last - first) / (MOST_POINTS / 2) + 1));
        cells.sort_unstable();
    } else {
        cells.extend((0..len).step_by(stride));
    }
    cells.push(len - 1);
    cells.dedup();
    cells
}

/// The interval in which something is visible in any of the profiles, with a margin.
fn view_on_whole_line(profiles: &[Profile], spacing: f64) -> [f64; 2] {
    let [mut from, mut to] = [f64::INFINITY, f64::NEG_INFINITY];
    for profile in profiles {
        let species: Vec<&[f64]> = profile.densities.iter().map(Vec::as_slice).collect();
        let [first, last] = visible_range(&species, profile.at.len());
        from = from.min(profile.at[first]);
        to = to.max(profile.at[last]);
    }
    let margin = VIEW_MARGIN * (to - from) + spacing;
    [from - margin, to + margin]
}

/// The first and last of `len` points where some species differs visibly from its value at that end.
/// If some species are absent at the right end, only they count, since a resident may vary everywhere.
fn visible_range(species: &[&[f64]], len: usize) -> [usize; 2] {
    let fades = |densities: &[f64]| densities[len - 1].abs() < ABSENT_SHARE * peak(densities);
    let any_fades = species.iter().any(|densities| fades(densities));
    species
        .iter()
        .filter(|densities| !any_fades || fades(densities))
        .filter_map(|densities| visible_range_of_one(densities))
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        .unwrap_or([0, len - 1])
}

/// That range for one species, unless it is flat.
fn visible_range_of_one(densities: &[f64]) -> Option<[usize; 2]> {
    let visible = VISIBLE_SHARE * (peak(densities) - least(densities));
    let [left, right] = [densities.first()?, densities.last()?];
    let first = densities.iter().position(|density| (density - left).abs() > visible)?;
    let last = densities.iter().rposition(|density| (density - right).abs() > visible)?;
    Some([first.min(last), first.max(last)])
}
