//! The short simulations that the pictures of an attractor show: the approach to it, the course of its
//! seasons, and its profiles along a mesh.

use super::ranges::MAX_DRAWN_POINTS;
use super::survey::Survey;
use crate::diagnostic::Halt;
use crate::discretize::point::WellMixedSystem;
use crate::discretize::{self, Discretization, Options, Profile, Purpose};
use crate::dynamics::attractor::time_scale;
use crate::dynamics::extrema::ExtremumTracker;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task;
use crate::model::Case;
use crate::numerics::system::{Clock, System};

/// The finest level on which a picture is simulated.
const FINEST_LEVEL: usize = 2;
/// The relative error allowed in the equations, in a step of the approach, and in one between profiles.
const EVALUATION_TOLERANCE: f64 = 1e-8;
const APPROACH_TOLERANCE: f64 = 1e-7;
const PROFILE_TOLERANCE: f64 = 1e-5;

/// The fewest steps of a map that are shown, and about as many as a chart can show apart.
const MIN_MAP_STEPS: f64 = 30.0;
const MAX_MAP_STEPS: f64 = 120.0;
/// The periods of a map and of a flow that are shown after the arrival.
const MAP_PERIODS: f64 = 3.0;
const FLOW_PERIODS: f64 = 2.0;
/// About as many oscillations of a flow as a chart can show apart.
const MAX_OSCILLATIONS: usize = 24;
/// The most steps of a flow, and the most if the file gives `until`.
const MAX_FLOW_STEPS: usize = 5 * MAX_DRAWN_POINTS;
const MAX_FLOW_STEPS_TO_UNTIL: usize = 250 * MAX_DRAWN_POINTS;
/// A step of a flow is at most the first share of its time scale and the second of the time so far.
const STEP_PER_TIME_SCALE: f64 = 0.05;
const STEP_PER_TIME: f64 = 0.01;
/// A species is visibly off its equilibrium beyond the first share of its greatest distance from that
/// and the second of its value there.
const VISIBLE_OF_DISTANCE: f64 = 0.01;
const VISIBLE_OF_VALUE: f64 = 1e-6;
/// The approach to an equilibrium is shown up to this multiple of the time for which it is visible.
const SHOWN_PER_VISIBLE: f64 = 1.5;

/// The seasons that are shown without a period, and the fewest and the most that two periods may be.
const APERIODIC_SEASONS: usize = 12;
const MIN_SEASONS: usize = 4;
const MAX_SEASONS: usize = 16;

/// The profiles that are shown of a cycle.
const SNAPSHOTS: usize = 24;
/// Without a period, they cover this share of the window.
const APERIODIC_SHARE: f64 = 0.01;
/// The most steps from one of them to the next.
const MAX_SNAPSHOT_STEPS: usize = 20_000;
/// The fewest and the most periods for which ages are left to forget their guess.
const MIN_AGEING_PERIODS: f64 = 2.0;
const MAX_AGEING_PERIODS: f64 = 20.0;

/// The species at one time.
pub struct Sample {
    /// The time.
    pub time: f64,
    /// The value of each species.
    pub species: Vec<f64>,
}

/// The samples of a run, of which every other one is dropped whenever there are too many.
#[derive(Default)]
struct Recorder {
    /// The samples that are left.
    samples: Vec<Sample>,
    /// How often every other one has been dropped.
    halvings: u32,
}

impl Recorder {
    /// Offers the species after so many `steps`.
    fn add(&mut self, steps: usize, time: f64, species: &[f64]) {
        if steps.trailing_zeros() >= self.halvings {
            self.samples.push(Sample { time, species: species.to_vec() });
        }
        if self.samples.len() > MAX_DRAWN_POINTS {
            self.samples = std::mem::take(&mut self.samples).into_iter().step_by(2).collect();
            self.halvings += 1;
        }
    }
}

/// States along the coordinate of a mesh.
pub struct ProfileSeries {
    /// What users call the coordinate.
    pub coordinate: &'static str,
    /// The interval of it that the profiles cover.
    pub extent: [f64; 2],
    /// Each time, and the profile then. There is at least one.
    pub profiles: Vec<(f64, Profile)>,
}

/// What the pictures of an attractor show.
pub struct Pictures {
    /// The trajectory from the initial condition.
    pub approach: Vec<Sample>,
    /// A few seasons on the attractor, with the time in seasons from 0.
    pub seasons: Option<Vec<Sample>>,
    /// Whether the first species is a mean over a mesh.
    pub starts_with_mean: bool,
    /// The profile at an equilibrium, or those through one period.
    pub profiles: Option<ProfileSeries>,
}

/// Simulates the pictures of the attractor that a `survey` has found at this `level`. Seasons or
/// profiles that cannot be simulated are left out, since the results stand without them.
pub fn simulate(
    case: &Case,
    discretization: &dyn Discretization,
    level: usize,
    survey: &Survey,
) -> Result<Pictures, Halt> {
    let has_plain_seasons = case.model.has_season() && discretization.resolution().is_exact();
    let system = discretization.system(level, &Options::default())?;
    let pictures = Pictures {
        approach: approach(case, discretization, level, Some(survey))?,
        seasons: if has_plain_seasons { seasons(case, survey) } else { None },
        starts_with_mean: system.info().unknown_of(0).is_none(),
        profiles: profiles(case, discretization, level, survey, system.info().clock),
    };
    task::checkpoint();
    Ok(pictures)
}

/// The trajectory from the initial condition, for as long as it says something new. Without a
/// `survey`, it goes on until it fails.
pub fn approach(
    case: &Case,
    discretization: &dyn Discretization,
    level: usize,
    survey: Option<&Survey>,
) -> Result<Vec<Sample>, Halt> {
    let level = level.min(FINEST_LEVEL);
    let system = &mut *discretization.system(level, &Options::within(EVALUATION_TOLERANCE))?;
    let initial = discretization.initial(level)?;
    match system.info().clock {
        Clock::Steps => Ok(approach_of_map(system, &initial, case.until, survey)),
        Clock::Flow => approach_of_flow(system, &initial, case.until, survey),
    }
}

/// The time that lies so many `periods` after the end of the search.
fn after_arrival(survey: &Survey, periods: f64) -> f64 {
    survey.end.time + periods * survey.end.period.unwrap_or(0.0)
}

fn approach_of_map(
    map: &mut dyn System,
    initial: &[f64],
    until: Option<f64>,
    survey: Option<&Survey>,
) -> Vec<Sample> {
    let end = until.unwrap_or(match survey {
        Some(survey) => after_arrival(survey, MAP_PERIODS).clamp(MIN_MAP_STEPS, MAX_MAP_STEPS),
        None => MAX_DRAWN_POINTS as f64,
    });
    let mut recorder = Recorder::default();
    recorder.add(0, 0.0, &map.species(initial));
    let mut trajectory = Trajectory::new(map, initial, 0.0);
    while trajectory.time() < end && trajectory.step(map, end).is_ok() {
        let time = trajectory.time();
        recorder.add(trajectory.steps(), time, &map.species_at(time, trajectory.state()));
    }
    recorder.samples
}

fn approach_of_flow(
    flow: &mut dyn System,
    initial: &[f64],
    until: Option<f64>,
    survey: Option<&Survey>,
) -> Result<Vec<Sample>, Halt> {
    let end =
        until.unwrap_or(survey.map_or(f64::INFINITY, |survey| after_arrival(survey, FLOW_PERIODS)));
    let max_steps = if until.is_some() { MAX_FLOW_STEPS_TO_UNTIL } else { MAX_FLOW_STEPS };
    let equilibrium =
        survey.filter(|survey| survey.end.period == Some(0.0)).map(|survey| &survey.ranges.mean);
    let counts_oscillations = until.is_none() && equilibrium.is_none();

    let mut recorder = Recorder::default();
    let mut tracker = ExtremumTracker::new(flow, 0.0, initial, APPROACH_TOLERANCE);
    recorder.add(0, 0.0, &tracker.species);
    let time_scale = time_scale(flow, 0.0, initial)?;
    let mut maxima = vec![0; tracker.species.len()];
    while tracker.trajectory.time() < end && tracker.trajectory.check(max_steps).is_ok() {
        let now = tracker.trajectory.time();
        let limit = end.min(now + STEP_PER_TIME_SCALE * time_scale + STEP_PER_TIME * now);
        if tracker.step(flow, limit).is_err() {
            break;
        }
        recorder.add(tracker.trajectory.steps(), tracker.trajectory.time(), &tracker.species);
        for (species, count) in maxima.iter_mut().enumerate() {
            if tracker.peaked(species) {
                *count += 1;
            }
        }
        if counts_oscillations && maxima.iter().any(|&count| count > MAX_OSCILLATIONS) {
            break;
        }
    }
    let mut samples = recorder.samples;
    if until.is_none()
        && let Some(equilibrium) = equilibrium
    {
        let end = SHOWN_PER_VISIBLE * last_visible_time(&samples, equilibrium).max(time_scale);
        samples.retain(|sample| sample.time <= end);
    }
    Ok(samples)
}

/// The last time at which a species is visibly off its value at the `equilibrium`, or else 0.
fn last_visible_time(samples: &[Sample], equilibrium: &[f64]) -> f64 {
    let mut last_time: f64 = 0.0;
    for (species, value) in equilibrium.iter().enumerate() {
        let distance = |sample: &Sample| (sample.species[species] - value).abs();
        let greatest = samples.iter().map(distance).fold(0.0, f64::max);
        let visible = VISIBLE_OF_DISTANCE * greatest + VISIBLE_OF_VALUE * value.abs();
        if let Some(sample) = samples.iter().rfind(|sample| distance(sample) > visible) {
            last_time = last_time.max(sample.time);
        }
    }
    last_time
}

/// A few seasons of a well-mixed model on its attractor, with the jumps at their ends.
fn seasons(case: &Case, survey: &Survey) -> Option<Vec<Sample>> {
    let count = match survey.end.period {
        Some(period) => (2 * period as usize).clamp(MIN_SEASONS, MAX_SEASONS),
        None => APERIODIC_SEASONS,
    };
    let mut system = WellMixedSystem::at(case, 0.0, 0);
    let mut census = survey.end.state.clone();
    let mut samples = Vec::new();
    for season in (0..count).map(|season| season as f64) {
        let time = survey.end.time + season;
        for (share, species) in system.season_trajectory(time, &census).ok()??.points {
            samples.push(Sample { time: season + share, species });
        }
        system.eval(time, &census.clone(), &mut census).ok()?;
    }
    Some(samples)
}

/// The profile at an equilibrium, or those through one period, if the model is on a mesh.
fn profiles(
    case: &Case,
    discretization: &dyn Discretization,
    level: usize,
    survey: &Survey,
    clock: Clock,
) -> Option<ProfileSeries> {
    let Survey { end, window, .. } = survey;
    let coordinate = discretization.resolution().coordinate?;
    let at_end = discretization.profile(level, end.time, &end.state)?;
    let extent = [*at_end.at.first()?, *at_end.at.last()?];
    if end.period == Some(clock.neutral()) {
        return Some(ProfileSeries { coordinate, extent, profiles: vec![(end.time, at_end)] });
    }
    if coordinate == "age" {
        return profiles_in_age(case, discretization, level, survey, extent[1]);
    }
    let mut span = end.period.unwrap_or(APERIODIC_SHARE * window.span);
    if clock == Clock::Steps {
        span = span.ceil().min(SNAPSHOTS as f64);
    }
    let profiles = snapshots(discretization, level, end.time, &end.state, end.time, span)?;
    Some(ProfileSeries { coordinate, extent, profiles })
}

/// The profiles through one period, on a mesh that carries the ages of its patches. Those start as a
/// guess, which is gone once patches of the `oldest` age have been reset.
fn profiles_in_age(
    case: &Case,
    discretization: &dyn Discretization,
    level: usize,
    survey: &Survey,
    oldest: f64,
) -> Option<ProfileSeries> {
    let Survey { end, window, .. } = survey;
    let with_ages = &*discretize::for_purpose(case, Purpose::Simulation).ok()?;
    let shown_level = level.min(FINEST_LEVEL);
    let initial = with_ages.transfer(&end.state, level, shown_level);
    let span = end.period.unwrap_or(oldest.min(window.span));
    let periods = (oldest / span).ceil().clamp(MIN_AGEING_PERIODS, MAX_AGEING_PERIODS);
    let from = end.time + span * periods;
    let profiles = snapshots(with_ages, shown_level, end.time, &initial, from, span)?;
    let oldest_ages = profiles.iter().filter_map(|(_, profile)| profile.at.last().copied());
    let extent = [0.0, oldest_ages.fold(0.0, f64::max)];
    Some(ProfileSeries { coordinate: discretization.resolution().coordinate?, extent, profiles })
}

/// Evenly spaced profiles through the `span` after the time `from`, on the trajectory that has the
/// `initial` condition at the time `t`. Returns `None` if there are none.
fn snapshots(
    discretization: &dyn Discretization,
    level: usize,
    t: f64,
    initial: &[f64],
    from: f64,
    span: f64,
) -> Option<Vec<(f64, Profile)>> {
    let system = &mut *discretization.system(level, &Options::default()).ok()?;
    let count = if system.info().clock == Clock::Steps { span as usize } else { SNAPSHOTS };
    let mut trajectory = Trajectory::from_time(system, t, initial, PROFILE_TOLERANCE);
    let mut profiles = Vec::new();
    for snapshot in 1..=count {
        let time = from + span * snapshot as f64 / count as f64;
        trajectory.advance(system, time, MAX_SNAPSHOT_STEPS).ok()?;
        let profile = discretization.profile(level, trajectory.time(), trajectory.state());
        if let Some(profile) = profile.filter(|profile| !profile.at.is_empty()) {
            profiles.push((trajectory.time(), profile));
        }
    }
    (!profiles.is_empty()).then_some(profiles)
}
