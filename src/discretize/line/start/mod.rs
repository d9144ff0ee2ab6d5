//! The initial condition u₀(x) of one species, as the file's `initial` gives it.
//!
//! The formula may have features of any width anywhere on the line, so it is explored at a set of
//! sample points that are derived from the formula itself (`samples`). From those follow its outline,
//! by which grids are sized (`outline`), and its values on a grid (`cell_values`).

mod cell_values;
mod outline;
mod samples;

use std::cell::OnceCell;

pub use outline::Outline;

use super::{LEFT, RIGHT};
use crate::execution::simd::exp;
use crate::execution::task;
use crate::experiment::{Formula, Initial};
use crate::expr::Machine;
use crate::model::{Case, Domain};

/// The initial condition is never read further out than 10 to this power.
const FARTHEST_DECADE: i32 = 15;
/// That distance itself.
const FARTHEST: f64 = 1e15;
/// The height of the Gaussian bump that a species gets if the file gives it no initial condition.
const DEFAULT_HEIGHT: f64 = 0.1;
/// A far value is the mean of this many readings, so that noise and oscillations average out.
const READINGS: u32 = 8;
/// On the whole line the readings lie this share of their distance apart. It is no round number, so
/// that they do not all meet one phase of an oscillation.
const READING_GAP_ON_LINE: f64 = 0.013;
/// Within `space` they lie this share of its extent apart.
const READING_GAP_AT_EDGE: f64 = 1e-3;
/// The far value is compared with the value at this share of the distance, to see whether it still falls.
const NEARER: f64 = 1e-3;
/// It counts as fading to zero if it is at most this share of that nearer value.
const STILL_FALLING: f64 = 0.5;
/// At an edge of `space`, a value counts as zero if it is at most this share of some value inside.
const NEGLIGIBLE_AT_EDGE: f64 = 1e-3;

/// One species's initial condition as a function of place.
pub struct InitialProfile<'a> {
    /// The case whose `initial` is read.
    case: &'a Case<'a>,
    /// The index of the species.
    species: usize,
    /// The interpreter of the formula, if the file gives one.
    machine: Option<Machine<1>>,
    /// The formula is read at this multiple of `x`, so a value above 1 narrows the profile.
    compression: f64,
    /// The places at which the formula is explored, once they are needed.
    sample_points: OnceCell<Vec<f64>>,
}

impl<'a> InitialProfile<'a> {
    /// The profile u₀(`compression`·x) of one species.
    pub fn new(case: &'a Case, species: usize, compression: f64) -> Self {
        let machine = match &case.settings.initial[species] {
            Initial::Given(formula) => Some(Machine::new(&formula.tape, &case.values)),
            _ => None,
        };
        Self { case, species, machine, compression, sample_points: OnceCell::new() }
    }

    fn initial(&self) -> &'a Initial {
        &self.case.settings.initial[self.species]
    }

    /// The value at `x`, where `noise()` takes the random numbers that belong to `noise_key`.
    fn with_noise_key(&mut self, x: f64, noise_key: u64) -> f64 {
        task::checkpoint();
        let x = self.compression * if self.case.model.setup.is_radial { x.abs() } else { x };
        match (self.initial(), &mut self.machine) {
            (Initial::Given(formula), Some(machine)) => {
                machine.run(|input, register| {
                    *register =
                        [self.case.initial().input(self.species, formula, input, x, noise_key)]
                });
                machine.output(0)[0]
            }
            (Initial::Uniform(value), _) => *value,
            _ => DEFAULT_HEIGHT * self.case.model.setup.unit * exp(-x * x),
        }
    }

    /// The value at `x`.
    pub fn at(&mut self, x: f64) -> f64 {
        self.with_noise_key(x, x.to_bits())
    }

    /// Whether the profile is the same everywhere.
    pub fn is_uniform(&self) -> bool {
        match self.initial() {
            Initial::Given(formula) => formula.inputs.is_empty(),
            Initial::Uniform(_) => true,
            Initial::Default => false,
        }
    }

    /// Whether the formula calls `noise()`.
    pub fn is_noisy(&self) -> bool {
        self.initial().formula().is_some_and(Formula::is_noisy)
    }

    /// The typical value far ahead of a front that moves to the right, or else to the left.
    pub fn ahead(&mut self, right: bool) -> f64 {
        self.far_value(if right { RIGHT } else { LEFT })
    }

    /// The typical value far out on one side. It is exactly 0 if the profile fades away there.
    pub fn far_value(&mut self, side: usize) -> f64 {
        if self.is_uniform() {
            return self.at(0.0);
        }
        match self.case.domain {
            Some(domain) => self.value_at_edge(domain, side),
            None if matches!(self.initial(), Initial::Default) => 0.0,
            None => self.value_at_infinity(side),
        }
    }

    /// The far value on the whole line, read at the furthest power of ten where the formula is finite.
    fn value_at_infinity(&mut self, side: usize) -> f64 {
        let sign = if side == RIGHT { 1.0 } else { -1.0 };
        let mut inward = (0..=FARTHEST_DECADE).map(|power| sign * FARTHEST / 10f64.powi(power));
        let place = inward.find(|&x| self.at(x).is_finite()).unwrap_or(0.0);
        let far = self.mean_of_readings(|k| place * (1.0 - READING_GAP_ON_LINE * k));
        let nearer = self.mean_of_readings(|k| NEARER * place * (1.0 - READING_GAP_ON_LINE * k));
        if far.abs() <= STILL_FALLING * nearer.abs() { 0.0 } else { far }
    }

    /// The far value within `space`, read just inside its edge.
    fn value_at_edge(&mut self, domain: Domain, side: usize) -> f64 {
        let [opposite, edge] =
            if side == RIGHT { [domain.from, domain.to] } else { [domain.to, domain.from] };
        let value =
            self.mean_of_readings(|k| edge - (edge - opposite) * READING_GAP_AT_EDGE * (k + 0.5));
        if value == 0.0 {
            return 0.0;
        }
        for x in self.sample_points() {
            if value.abs() <= NEGLIGIBLE_AT_EDGE * self.at(x).abs() {
                return 0.0;
            }
        }
        value
    }

    /// The mean of the values at `place(0)`, `place(1)` and so on.
    fn mean_of_readings(&mut self, place: impl Fn(f64) -> f64) -> f64 {
        let total: f64 = (0..READINGS).map(|k| self.at(place(f64::from(k)))).sum();
        total / f64::from(READINGS)
    }

    /// The value of the profile that differs most from `density`.
    pub fn furthest_from(&mut self, density: f64) -> f64 {
        let mut furthest = density;
        for sample in self.finite_samples() {
            if (sample.value - density).abs() > (furthest - density).abs() {
                furthest = sample.value;
            }
        }
        furthest
    }

    /// Whether u₀(x) = u₀(2·`middle` − x) holds exactly at every sample point.
    pub fn is_even_about(&mut self, middle: f64) -> bool {
        if self.is_uniform() {
            return true;
        }
        !self.is_noisy()
            && self.sample_points().into_iter().all(|x| self.at(x) == self.at(2.0 * middle - x))
    }
}
