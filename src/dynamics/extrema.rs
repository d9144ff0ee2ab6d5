//! A flow followed through the maxima and minima of its species.
//!
//! A species has passed an extremum in a step if its rate has changed sign. The extremum is then
//! located as the root of that rate within the step.

use super::trajectory::{STEP_LIMIT, Trajectory};
use crate::diagnostic::Halt;
use crate::numerics::roots;
use crate::numerics::system::System;

/// Within this share of a step, a straight line leads to an extremum as exactly as a step would.
const LINEAR_REACH: f64 = 1e-6;
/// The secants after which the search for an extremum turns to a bracketing method.
const MAX_SECANTS: usize = 4;
/// The share of a step to which the bracketing method locates an extremum.
const BRACKET_TOLERANCE: f64 = 1e-9;

/// A trajectory of a flow, with its species and their rates at both ends of its last step.
pub struct ExtremumTracker {
    /// The trajectory.
    pub trajectory: Trajectory,
    /// The value of each species now.
    pub species: Vec<f64>,
    /// The rate of each species now.
    rates: Vec<f64>,
    /// The time at the start of the last step.
    pub step_start: f64,
    /// The value of each species then.
    species_before: Vec<f64>,
    /// The rate of each species then.
    rates_before: Vec<f64>,
    /// Whether the species are the first unknowns, so that nothing needs to be computed for them.
    are_species_unknowns: bool,
}

impl ExtremumTracker {
    /// Starts at the time `t`. The `tolerance` is the relative error allowed in one step.
    pub fn new(system: &mut dyn System, t: f64, initial: &[f64], tolerance: f64) -> Self {
        let trajectory = Trajectory::from_time(system, t, initial, tolerance);
        let rates = system.species_rates(t, initial, trajectory.rates());
        let count = rates.len();
        Self {
            trajectory,
            species: system.species_at(t, initial),
            rates: rates.clone(),
            step_start: t,
            species_before: vec![0.0; count],
            rates_before: rates,
            are_species_unknowns: (0..count)
                .all(|species| system.info().unknown_of(species) == Some(species)),
        }
    }

    /// Takes one step, which ends at `limit` at the latest.
    pub fn step(&mut self, system: &mut dyn System, limit: f64) -> Result<(), Halt> {
        self.step_start = self.trajectory.time();
        self.trajectory.step(system, limit)?;
        std::mem::swap(&mut self.species, &mut self.species_before);
        std::mem::swap(&mut self.rates, &mut self.rates_before);
        let (u, rates) = (self.trajectory.state(), self.trajectory.rates());
        if self.are_species_unknowns {
            for (i, (value, rate)) in self.species.iter_mut().zip(&mut self.rates).enumerate() {
                *value = u[i];
                *rate = rates[i];
            }
        } else {
            self.species = system.species_at(self.trajectory.time(), u);
            self.rates = system.species_rates(self.trajectory.time(), u, rates);
        }
        Ok(())
    }

    /// Takes one step of a long run, which can be cancelled, gives up in the end, and explains a
    /// failure.
    pub fn checked_step(&mut self, system: &mut dyn System, limit: f64) -> Result<(), Halt> {
        self.trajectory.check(STEP_LIMIT)?;
        self.step(system, limit).map_err(|halt| self.trajectory.explain(system, halt))
    }

    /// Whether the species passed a maximum in the last step.
    pub fn peaked(&self, species: usize) -> bool {
        self.rates_before[species] > 0.0 && self.rates[species] <= 0.0
    }

    /// Whether the species passed a minimum in the last step.
    pub fn dipped(&self, species: usize) -> bool {
        self.rates_before[species] < 0.0 && self.rates[species] >= 0.0
    }

    /// The time and the unknowns at which the species peaked or dipped in the last step.
    pub fn locate_extremum(&mut self, system: &mut dyn System, species: usize) -> (f64, Vec<f64>) {
        if system.info().allows_high_order
            && self.are_species_unknowns
            && let Some(extremum) = self.locate_by_secants(system, species)
        {
            return extremum;
        }
        let now = self.trajectory.time();
        let first = [self.step_start, self.rates_before[species]];
        let last = [now, self.rates[species]];
        let tolerance = BRACKET_TOLERANCE * (now - self.step_start);
        let rate_at = |t: f64| {
            let (u, rates) = self.trajectory.within(system, t);
            let rate = if self.are_species_unknowns {
                rates[species]
            } else {
                system.species_rates(t, u, rates)[species]
            };
            if rate.is_finite() { Ok(rate) } else { Err(()) }
        };
        match roots::zero(first, last, tolerance, rate_at) {
            Ok(t) => (t, self.trajectory.within(system, t).0.to_vec()),
            Err(()) => (now, self.trajectory.state().to_vec()),
        }
    }

    /// Locates an extremum of a smooth flow, whose steps are costly to repeat. It takes secants of the
    /// rate, from the extremum of the Hermite cubic through the ends of the step. Returns `None` if
    /// they do not converge at once.
    fn locate_by_secants(
        &mut self,
        system: &mut dyn System,
        species: usize,
    ) -> Option<(f64, Vec<f64>)> {
        let h = self.trajectory.time() - self.step_start;
        let rise = self.species[species] - self.species_before[species];
        let (first, last) = (self.rates_before[species], self.rates[species]);
        // At the share s of the step, the cubic has the rate first + 2·square·s + 3·cube·s².
        let square = 3.0 * rise / h - 2.0 * first - last;
        let cube = first + last - 2.0 * rise / h;
        let discriminant_root = (square * square - 3.0 * cube * first).sqrt().copysign(-first);
        let mut share = -first / (square + discriminant_root);
        let mut rate_derivative = 2.0 * discriminant_root;
        let mut previous = None;
        let is_within_step = |share: f64| (0.0..=1.0).contains(&share);
        for _ in 0..MAX_SECANTS {
            if !is_within_step(share) {
                return None;
            }
            let (u, rates) = self.trajectory.within(system, self.step_start + share * h);
            if let Some((previous_share, previous_rate)) = previous {
                rate_derivative = (rates[species] - previous_rate) / (share - previous_share);
            }
            previous = Some((share, rates[species]));
            let correction = -rates[species] / rate_derivative;
            share += correction;
            if correction.abs() < LINEAR_REACH && is_within_step(share) {
                let state = u.iter().zip(rates).map(|(value, rate)| value + correction * h * rate);
                return Some((self.step_start + share * h, state.collect()));
            }
        }
        None
    }
}
