//! The extremes and the means of the species over a segment of a trajectory.
//!
//! For a map they are those of the states after the first. The extremes of a flow are located between
//! the solver's steps, and its means come from Simpson's rule on each step.

use crate::diagnostic::Halt;
use crate::diagnostic::trajectory::TAKING_RANGES;
use crate::dynamics::extrema::ExtremumTracker;
use crate::dynamics::trajectory::{Segment, Trajectory};
use crate::execution::simd::peak;
use crate::execution::task::{self, Stage};
use crate::numerics::system::{Clock, System};

/// The most points that are kept for drawing.
pub const MAX_DRAWN_POINTS: usize = 4000;
/// The fewest steps in which a flow crosses a segment, so that a curve through them looks smooth.
const MIN_STEPS: f64 = 200.0;
/// An extremum is located only if its step comes within this share of the range of the record so far.
const NEAR_RECORD: f64 = 0.05;
/// A species drifts if an extreme differs between the halves of the time by the first share of its
/// range and the second of its maximum together.
const DRIFT_OF_RANGE: f64 = 0.03;
const DRIFT_OF_MAXIMUM: f64 = 1e-6;
/// Troughs sink if the deepest of the second half of the time is below this share of that of the first.
const SINKING_SHARE: f64 = 1e-3;
/// When two results are compared, a species below this share of the largest is round-off.
const NEGLIGIBLE_SPECIES: f64 = 1e-7;
/// The least size by which a difference is divided.
pub const MIN_DIVISOR: f64 = 1e-300;

/// The least and the greatest value of a species in some time.
#[derive(Clone, Copy)]
struct Extent {
    low: f64,
    high: f64,
}

impl Extent {
    /// That of no time at all.
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
}

/// What the species do over a stretch of time.
#[derive(Clone)]
pub struct Ranges {
    /// The least value of each species.
    pub min: Vec<f64>,
    /// The greatest value of each species.
    pub max: Vec<f64>,
    /// The mean of each species over time.
    pub mean: Vec<f64>,
    /// The largest magnitude of each unknown.
    pub magnitudes: Vec<f64>,
    /// The species after each of the first steps.
    pub points: Vec<Vec<f64>>,
    /// The time that has been covered.
    elapsed: f64,
    /// Half of the time that is to be covered.
    halfway: f64,
    /// The extent of each species up to then.
    first_half: Vec<Extent>,
    /// The extent of each species after that.
    second_half: Vec<Extent>,
}

impl Ranges {
    /// Before any of the `span` has been covered.
    fn empty(system: &dyn System, span: f64) -> Self {
        let species = system.info().species;
        Self {
            min: vec![f64::INFINITY; species],
            max: vec![f64::NEG_INFINITY; species],
            mean: vec![0.0; species],
            magnitudes: vec![0.0; system.info().size],
            points: Vec::new(),
            elapsed: 0.0,
            halfway: 0.5 * span,
            first_half: vec![Extent::EMPTY; species],
            second_half: vec![Extent::EMPTY; species],
        }
    }

    /// The ranges over `states` that each last as long as the others.
    pub fn of_states(system: &mut dyn System, time: f64, states: &[Vec<f64>]) -> Self {
        let mut ranges = Self::empty(system, states.len() as f64);
        for u in states {
            ranges.visit(u, &system.species_at(time, u), 1.0);
        }
        ranges
    }

    /// The ranges along a segment of a trajectory.
    pub fn along(system: &mut dyn System, segment: &Segment) -> Result<Self, Halt> {
        let _stage = Stage::in_time(TAKING_RANGES, segment.from, Some(segment.to())).begin();
        let mut ranges = Self::empty(system, segment.span);
        match system.info().clock {
            Clock::Steps => ranges.follow_map(system, segment)?,
            Clock::Flow => ranges.follow_flow(system, segment)?,
        }
        Ok(ranges)
    }

    fn follow_map(&mut self, map: &mut dyn System, segment: &Segment) -> Result<(), Halt> {
        let mut trajectory = Trajectory::from_time(map, segment.from, &segment.initial, 0.0);
        while trajectory.time() < segment.to() {
            task::checkpoint();
            trajectory.step(map, f64::INFINITY)?;
            let u = trajectory.state();
            match map.observables() {
                Some(observables) => self.visit(u, &observables.observe(trajectory.time(), u), 1.0),
                None => self.visit(u, u, 1.0),
            }
        }
        Ok(())
    }

    fn follow_flow(&mut self, flow: &mut dyn System, segment: &Segment) -> Result<(), Halt> {
        let mut tracker =
            ExtremumTracker::new(flow, segment.from, &segment.initial, segment.tolerance);
        while tracker.trajectory.time() < segment.to() {
            let before = tracker.species.clone();
            let limit = segment.to().min(tracker.trajectory.time() + segment.span / MIN_STEPS);
            tracker.trajectory.check(segment.max_steps)?;
            tracker.step(flow, limit)?;

            let h = tracker.trajectory.time() - tracker.step_start;
            let middle = tracker.step_start + 0.5 * h;
            let state_at_middle = tracker.trajectory.within(flow, middle).0;
            self.count(&before, h / 6.0);
            self.count(&flow.species_at(middle, state_at_middle), h * 4.0 / 6.0);
            self.visit(tracker.trajectory.state(), &tracker.species, h / 6.0);
            for (species, &value_before) in before.iter().enumerate() {
                self.include_extremum(flow, &mut tracker, species, value_before);
            }
        }
        Ok(())
    }

    /// Includes the extremum of a species within the last step, if there is one that may be a record.
    fn include_extremum(
        &mut self,
        flow: &mut dyn System,
        tracker: &mut ExtremumTracker,
        species: usize,
        value_before: f64,
    ) {
        let margin = NEAR_RECORD * (self.max[species] - self.min[species]);
        let low = value_before.min(tracker.species[species]);
        let high = value_before.max(tracker.species[species]);
        if (tracker.peaked(species) && high >= self.max[species] - margin)
            || (tracker.dipped(species) && low <= self.min[species] + margin)
        {
            let (time, u) = tracker.locate_extremum(flow, species);
            let extremum = flow.species_at(time, &u)[species];
            // A minimum that is negative between two positive states is the solver's error.
            let is_density = low >= 0.0 && !flow.info().is_signed(species);
            self.include(species, if is_density && extremum < 0.0 { low } else { extremum });
        }
    }

    /// Includes a value of a species in its extremes.
    fn include(&mut self, species: usize, value: f64) {
        self.min[species] = self.min[species].min(value);
        self.max[species] = self.max[species].max(value);
        let half =
            if self.elapsed > self.halfway { &mut self.second_half } else { &mut self.first_half };
        let Extent { low, high } = half[species];
        half[species] = Extent { low: low.min(value), high: high.max(value) };
    }

    /// Counts these values of the species for this `duration`.
    fn count(&mut self, values: &[f64], duration: f64) {
        self.elapsed += duration;
        for (species, &value) in values.iter().enumerate() {
            self.include(species, value);
            if duration > 0.0 {
                self.mean[species] += (value - self.mean[species]) * (duration / self.elapsed);
            }
        }
    }

    /// Counts the state `u` at the end of a step, which has these `species`, and keeps it for drawing.
    fn visit(&mut self, u: &[f64], species: &[f64], duration: f64) {
        self.count(species, duration);
        for (magnitude, value) in self.magnitudes.iter_mut().zip(u) {
            *magnitude = magnitude.max(value.abs());
        }
        if self.points.len() < MAX_DRAWN_POINTS {
            self.points.push(species.to_vec());
        }
    }

    /// Whether some species has different extremes in the two halves of the time.
    pub fn drifts(&self) -> bool {
        (0..self.min.len()).any(|species| {
            let (first, second) = (self.first_half[species], self.second_half[species]);
            let shift = (first.low - second.low).abs().max((first.high - second.high).abs());
            let range = self.max[species] - self.min[species];
            shift > DRIFT_OF_RANGE * range + DRIFT_OF_MAXIMUM * self.max[species].abs()
        })
    }

    /// The first species whose troughs sink towards 0.
    pub fn sinking_species(&self) -> Option<usize> {
        let mut halves = self.first_half.iter().zip(&self.second_half);
        halves
            .position(|(first, second)| second.low >= 0.0 && second.low < SINKING_SHARE * first.low)
    }

    /// The largest difference of an extreme or a mean from that of the `finer` result, as a share of
    /// the magnitude of its species there.
    pub fn difference(&self, finer: &Self) -> f64 {
        let floor = NEGLIGIBLE_SPECIES * peak(&finer.max);
        let difference = |i: usize| {
            let magnitude = finer.max[i].abs().max(finer.min[i].abs());
            let differences = [
                self.min[i] - finer.min[i],
                self.max[i] - finer.max[i],
                self.mean[i] - finer.mean[i],
            ];
            peak(&differences) / magnitude.max(floor).max(MIN_DIVISOR)
        };
        (0..self.min.len()).map(difference).fold(0.0, f64::max)
    }
}
