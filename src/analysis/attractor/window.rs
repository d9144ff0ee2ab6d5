//! The ranges and means of the species over a stretch of time.

use crate::diagnostic::Halt;
use crate::dynamics::settle::Passage;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task;
use crate::execution::task::Stage;
use crate::numerics::system::{Clock, System};

/// The most points that are kept for drawing.
pub const DRAWN: usize = 4000;
/// Troughs sink if the deepest of the second half of the time is below this share of that of the first.
const SINKS: f64 = 1e-3;

/// A stretch of time and the unknowns at its start.
#[derive(Clone)]
pub struct Window {
    pub from: f64,
    pub state: Vec<f64>,
    pub span: f64,
    /// The relative error allowed in one step of a solver.
    pub tolerance: f64,
    pub most_steps: usize,
}

#[derive(Clone)]
pub struct Ranges {
    pub min: Vec<f64>,
    pub max: Vec<f64>,
    pub mean: Vec<f64>,
    /// The largest magnitude of each unknown.
    pub largest: Vec<f64>,
    /// The species at the first steps.
    pub points: Vec<Vec<f64>>,
    /// The time that has been covered.
    span: f64,
    /// Each species' range before and after `halfway`.
    halves: [Vec<[f64; 2]>; 2],
    halfway: f64,
}

impl Ranges {
    fn new(species: usize, size: usize, span: f64) -> Self {
        Self {
            min: vec![f64::INFINITY; species],
            max: vec![f64::NEG_INFINITY; species],
            mean: vec![0.0; species],
            largest: vec![0.0; size],
            points: Vec::new(),
            span: 0.0,
            halves: [0; 2].map(|_| vec![[f64::INFINITY, f64::NEG_INFINITY]; species]),
            halfway: 0.5 * span,
        }
    }

    fn widen(&mut self, species: usize, value: f64) {
        self.min[species] = self.min[species].min(value);
        self.max[species] = self.max[species].max(value);
        let [low, high] = &mut self.halves[usize::from(self.span > self.halfway)][species];
        (*low, *high) = (low.min(value), high.max(value));
    }

    /// Whether some species has other ranges in the two halves of the time.
    pub fn drifts(&self) -> bool {
        self.halves[0].iter().zip(&self.halves[1]).enumerate().any(|(i, (first, second))| {
            let shift = (first[0] - second[0]).abs().max((first[1] - second[1]).abs());
            shift > 0.03 * (self.max[i] - self.min[i]) + 1e-6 * self.max[i].abs()
        })
    }

    /// A species whose troughs sink towards 0.
    pub fn sinking(&self) -> Option<usize> {
        let lows =
            self.halves[0].iter().zip(&self.halves[1]).map(|(first, second)| [first[0], second[0]]);
        lows.into_iter().position(|[first, second]| second >= 0.0 && second < SINKS * first)
    }

    /// Counts these values for so long.
    fn weigh(&mut self, values: &[f64], time: f64) {
        self.span += time;
        for (species, &value) in values.iter().enumerate() {
            self.widen(species, value);
            if time > 0.0 {
                self.mean[species] += (value - self.mean[species]) * (time / self.span);
            }
        }
    }

    fn visit(&mut self, u: &[f64], species: &[f64], time: f64) {
        self.weigh(species, time);
        self.largest.iter_mut().zip(u).for_each(|(most, u)| *most = most.max(u.abs()));
        if self.points.len() < DRAWN {
            self.points.push(species.to_vec());
        }
    }

    /// Of states that each last one step.
    pub fn of(system: &mut dyn System, time: f64, states: &[Vec<f64>]) -> Self {
        let mut ranges = Self::new(
            system.species_at(time, &states[0]).len(),
            system.info().size,
            states.len() as f64,
        );
        states.iter().for_each(|u| ranges.visit(u, &system.species_at(time, u), 1.0));
        ranges
    }
}

impl Window {
    pub fn to(&self) -> f64 {
        self.from + self.span
    }

    /// For steps, over the states after the first. The extremes of a flow are located between the
    /// solver's steps, and its means come from Simpson's rule.
    pub fn ranges(&self, system: &mut dyn System) -> Result<Ranges, Halt> {
        let count = system.species_at(self.from, &self.state).len();
        let _stage = Stage::in_time("taking the ranges", self.from, Some(self.to())).begin();
        let mut ranges = Ranges::new(count, self.state.len(), self.span);
        if system.info().clock == Clock::Steps {
            let mut path = Trajectory::from_time(system, self.from, &self.state, 0.0);
            while path.time() < self.to() {
                task::checkpoint();
                path.step(system, f64::INFINITY)?;
                ranges.visit(path.state(), path.state(), 1.0);
            }
            return Ok(ranges);
        }
        let mut passage = Passage::new(system, self.from, &self.state, self.tolerance);
        while passage.path.time() < self.to() {
            let before = passage.species.clone();
            let limit = self.to().min(passage.path.time() + self.span / 200.0);
            passage.path.check(self.most_steps)?;
            passage.step(system, limit)?;
            let length = passage.path.time() - passage.before;
            let middle = passage.before + 0.5 * length;
            let between = passage.path.within(system, middle).0;
            ranges.weigh(&before, length / 6.0);
            ranges.weigh(&system.species_at(middle, between), length * 4.0 / 6.0);
            ranges.visit(passage.path.state(), &passage.species, length / 6.0);
            for species in 0..count {
                let margin = 0.05 * (ranges.max[species] - ranges.min[species]);
                let [low, high] =
                    [f64::min, f64::max].map(|end| end(before[species], passage.species[species]));
                if (passage.peaked(species) && high >= ranges.max[species] - margin)
                    || (passage.dipped(species) && low <= ranges.min[species] + margin)
                {
                    let (time, u) = passage.turn(system, species);
                    // An extreme that is negative between two positive states is the solver's.
                    let extreme = system.species_at(time, &u)[species];
                    let is_density = low >= 0.0 && !system.info().is_signed(species);
                    ranges.widen(species, if is_density && extreme < 0.0 { low } else { extreme });
                }
            }
        }
        Ok(ranges)
    }
}
