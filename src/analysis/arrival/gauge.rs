//! Watches the density u at one place during one simulation, until it reaches a level.
//!
//! The arrival is the first zero of the event function g = ±(u − level), whose sign is chosen so that
//! it is negative before. If the file sets no end to the run, the gauge also decides when to give up.

use super::crossing::{first_zero, interpolated_density};
use crate::numerics::system::Clock;
use crate::simulation::{Coverage, Simulation};

/// A step this short, relative to the time, is a jump of the state. Nothing is interpolated across it.
pub const JUMP_STEP: f64 = 1e-12;
/// The interpolation within a step is cubic.
const INTERPOLATION_POINTS: usize = 4;
/// A density that is 0 one step after it was below this has underflowed.
const UNDERFLOW: f64 = 1e-200;
/// A run without `until` gives up after this much work.
pub const MAX_WORK: f64 = 5e8;

/// The first review of progress comes after so many of the model's time scales.
const FIRST_REVIEW: f64 = 100.0;
/// Each further review comes at this multiple of the time of the one before.
const REVIEW_GROWTH: f64 = 2.0;
/// The density makes progress if its record improves by more than this, relatively, between reviews.
const DENSITY_PROGRESS: f64 = 1e-4;
/// The total population makes progress if it changes by more than this, relatively, between reviews.
const POPULATION_PROGRESS: f64 = 0.01;
/// A front has yet to reach the place while the density has stayed below this fraction of the level.
const AHEAD_OF_FRONT: f64 = 1e-3;

/// The direction in which the density has to cross the level.
#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Rise,
    Fall,
}

impl Direction {
    /// The sign of a change in this direction.
    fn sign(self) -> f64 {
        match self {
            Self::Rise => 1.0,
            Self::Fall => -1.0,
        }
    }
}

/// The event that counts as the arrival.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    /// The species whose densities are added up.
    pub species: &'a [usize],
    /// The position at which the density is taken. Only the plane reads its second coordinate.
    pub place: [f64; 2],
    /// The density that has to be reached.
    pub level: f64,
    pub direction: Direction,
}

impl Target<'_> {
    /// The event function g, which is negative until the density has arrived.
    pub fn event_function(&self, density: f64) -> f64 {
        self.direction.sign() * (density - self.level)
    }
}

/// How far a run had come at a review of its progress.
#[derive(Clone, Copy)]
struct Review {
    time: f64,
    /// The highest value so far of the density times the sign of the direction.
    record: f64,
    /// The integral of the density over the domain.
    population: f64,
}

/// What one simulation has shown so far.
pub struct Gauge<'a> {
    pub target: Target<'a>,
    /// The point [t, density] at the start and after each step.
    pub series: Vec<[f64; 2]>,
    /// The index in `series` of the first point since the last jump.
    smooth_from: usize,
    /// The time of the arrival, once it has happened.
    pub arrival: Option<f64>,
    /// The highest value of the event function before the arrival.
    pub closest_approach: f64,
    last_review: Option<Review>,
}

impl<'a> Gauge<'a> {
    pub fn new(target: Target<'a>) -> Self {
        Self {
            target,
            series: Vec::new(),
            smooth_from: 0,
            arrival: None,
            closest_approach: f64::NEG_INFINITY,
            last_review: None,
        }
    }

    /// Records the present density, and looks for the arrival in the step that led to it.
    pub fn record(&mut self, simulation: &Simulation) {
        let Target { species, place, .. } = self.target;
        let state = simulation.now();
        let density = simulation.density_at(species, place);
        let [previous_time, previous_density] = *self.series.last().unwrap_or(&[state.t, density]);
        self.series.push([state.t, density]);

        let value = self.target.event_function(density);
        if simulation.clock() == Clock::Steps || state.t - previous_time <= JUMP_STEP * state.t {
            self.check_jump(state.t, value);
        } else {
            let from = [previous_time, self.target.event_function(previous_density)];
            self.search_step(simulation, from, [state.t, value]);
        }
    }

    /// Checks the initial condition, or the state after a jump or a discrete step, in which the event
    /// function has this value.
    fn check_jump(&mut self, time: f64, value: f64) {
        self.smooth_from = self.series.len() - 1;
        self.arrival = (value >= 0.0).then_some(time);
        if value < 0.0 {
            self.closest_approach = self.closest_approach.max(value);
        }
    }

    /// Searches a continuous step between two points [t, g]. The density within it comes from the
    /// integrator's dense output if there is one, and is otherwise interpolated.
    fn search_step(&mut self, simulation: &Simulation, from: [f64; 2], to: [f64; 2]) {
        let first = self.smooth_from.max(self.series.len().saturating_sub(INTERPOLATION_POINTS));
        let recent = &self.series[first..];
        let found = first_zero(from, to, |t| {
            let density = match simulation.species_within_step(t) {
                Some(densities) => self.target.species.iter().map(|&index| densities[index]).sum(),
                None => interpolated_density(recent, t),
            };
            self.target.event_function(density)
        });
        self.arrival = found.time;
        self.closest_approach = self.closest_approach.max(found.highest);
    }

    /// Whether the run should go on, after the state that was last recorded.
    pub fn wants_another_step(&mut self, simulation: &Simulation) -> bool {
        if self.arrival.is_some() {
            return false;
        }
        if simulation.layout.case.until.is_some() {
            return true;
        }
        !self.has_stalled(simulation) && simulation.work() < MAX_WORK
    }

    /// Reviews the progress if that is due. The run has stalled if neither the density at the place
    /// nor the population as a whole has moved in the right direction since the last review.
    fn has_stalled(&mut self, simulation: &Simulation) -> bool {
        let state = simulation.now();
        let scales = &simulation.layout.scales;
        let due = match self.last_review {
            Some(review) => REVIEW_GROWTH * review.time,
            None => {
                let usual = FIRST_REVIEW * scales.time + scales.timing.last_new_feature();
                usual * simulation.layout.case.settings.scrutiny.run_length()
            }
        };
        if !(state.t >= due) {
            return false;
        }
        let Target { species, level, direction, .. } = self.target;
        let review = Review {
            time: state.t,
            record: direction.sign() * self.extreme_density(),
            population: simulation.population(species),
        };
        let Some(earlier) = self.last_review.replace(review) else { return false };

        let density_progresses =
            review.record - earlier.record > DENSITY_PROGRESS * earlier.record.abs();
        // A change in the total may be that of a front which is still on its way to the place.
        let front_may_be_coming = simulation.layout.coverage != Coverage::WellMixed
            && (direction == Direction::Fall || review.record < AHEAD_OF_FRONT * level);
        let population_progresses = direction.sign() * (review.population - earlier.population)
            > POPULATION_PROGRESS * earlier.population;
        !(density_progresses || (front_may_be_coming && population_progresses))
    }

    /// The density in the initial condition.
    pub fn initial_density(&self) -> f64 {
        self.series[0][1]
    }

    /// The density that was last recorded.
    pub fn latest_density(&self) -> f64 {
        self.series[self.series.len() - 1][1]
    }

    /// The highest density so far for a rise, and the lowest for a fall.
    pub fn extreme_density(&self) -> f64 {
        let more_extreme = match self.target.direction {
            Direction::Rise => f64::max,
            Direction::Fall => f64::min,
        };
        self.series.iter().map(|&[_, density]| density).fold(self.initial_density(), more_extreme)
    }

    /// Whether the density has reached a level of 0 only because floating-point numbers end.
    pub fn has_underflowed(&self) -> bool {
        let [.., [_, previous_density], _] = self.series[..] else { return false };
        self.arrival.is_some() && self.target.level == 0.0 && previous_density < UNDERFLOW
    }
}
