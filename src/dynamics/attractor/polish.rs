//! Finds the cycle that a sequence is near, and decides whether the sequence is bound for it.
//!
//! A cycle of period p is a fixed point of the p-th iterate, which Newton's method finds. It counts as
//! the end of the sequence only if the distance to it shrinks about as its leading eigenvalue says.

use ndarray::Axis;

use super::history::{History, distance};
use crate::dynamics::iterated_map::IteratedMap;
use crate::dynamics::spectrum::{spectrum, stability_margin};
use crate::dynamics::steady::{Pulled, Residual, is_on_a_continuum, refine};
use crate::numerics::system::{Clock, Jacobian, System};

/// Two states of a cycle are the same within this relative distance, or within this multiple of the
/// error in the map.
const SAME_STATE: f64 = 2e-5;
const SAME_STATE_PER_ERROR: f64 = 30.0;
/// The least scale of an unknown that is 0 on the cycle.
const MIN_SCALE: f64 = 1e-300;

/// A sequence has arrived if its distance is within this multiple of the error in the map.
const ARRIVED_PER_ERROR: f64 = 10.0;
/// It has also arrived within this share of the distance allowed, if the cycle is stable. What is
/// left may then be the solver's own jitter.
const ARRIVED_AT_STABLE: f64 = 1e-3;
/// The distance within which it has arrived at any other cycle.
const ARRIVED_AT_NEUTRAL: f64 = 1e-7;
/// The factor by which the distance has to shrink in half of the history lies between these.
const STRICTEST_CONTRACTION: f64 = 0.5;
const MILDEST_CONTRACTION: f64 = 0.995;

/// The linear terms do not decide if they change a distance by less than this share in half of the
/// history.
const NEUTRAL_GROWTH: f64 = 1e-3;
/// The most growth, by the same measure, of a cycle that may still attract through nonlinear terms.
const MAX_NEUTRAL_GROWTH: f64 = 1e-6;
/// The distance from such a cycle wavers, so it has to shrink by this factor in a history this long.
const NEUTRAL_CONTRACTION: f64 = 0.85;
const MIN_NEUTRAL_HISTORY: usize = 64;
/// Within this distance, it does not matter which equilibrium of a continuum was found.
const SAME_ON_CONTINUUM: f64 = 1e-9;

/// A species declines as it would when rare if the linear terms give its change to this share.
const LINEAR_DECLINE: f64 = 0.3;
/// A species below this share of its largest value is gone, however it declines.
const GONE_SHARE: f64 = 1e-30;

/// The cycle of `system` near the latest state, with a period that divides `lag`, if the history
/// shows that it attracts: the states are within `max_distance` of it, and close in as its
/// eigenvalues say. For a flow, `lag` is 1 and the cycle is an equilibrium.
pub fn attracting_cycle(
    system: &mut dyn System,
    history: &History,
    lag: usize,
    max_distance: f64,
) -> Option<Vec<Vec<f64>>> {
    let first = refine(&mut IteratedMap::new(system, lag), history.state(0))?;
    let cycle = shortest_cycle(system, first, lag, &history.scales(max_distance))?;
    if cycle.len() < lag {
        return attracting_cycle(system, history, cycle.len(), max_distance);
    }
    let approach = Approach::new(history, &cycle);
    approach.is_attracted(&mut IteratedMap::new(system, lag), max_distance).then_some(cycle)
}

/// The states of a cycle from `first` on, as far as its true period, which divides `lag`.
fn shortest_cycle(
    map: &mut dyn System,
    first: Vec<f64>,
    lag: usize,
    scales: &[f64],
) -> Option<Vec<Vec<f64>>> {
    let tolerance = (SAME_STATE_PER_ERROR * map.info().evaluation_error).max(SAME_STATE);
    let mut states = vec![first];
    while states.len() < lag {
        let mut next = vec![0.0; map.info().size];
        map.eval(0.0, states.last()?, &mut next).ok()?;
        if lag.is_multiple_of(states.len()) && distance(&next, &states[0], scales) < tolerance {
            break;
        }
        states.push(next);
    }
    Some(states)
}

/// A sequence beside a cycle, whose first state is the one near the latest of the sequence. The
/// `iterate` that its methods take is the map of which that state is a fixed point.
struct Approach<'a> {
    /// The sequence.
    history: &'a History,
    /// The states of the cycle, in order.
    cycle: &'a [Vec<f64>],
    /// Whether each unknown is 0 all round the cycle.
    is_lost: Vec<bool>,
    /// What the distances in each unknown are measured against.
    scales: Vec<f64>,
}

impl<'a> Approach<'a> {
    fn new(history: &'a History, cycle: &'a [Vec<f64>]) -> Self {
        let mut is_lost = Vec::new();
        let mut scales = Vec::new();
        for unknown in 0..cycle[0].len() {
            let magnitudes = cycle.iter().map(|state| state[unknown].abs());
            let is_zero = magnitudes.clone().all(|magnitude| magnitude == 0.0);
            is_lost.push(is_zero);
            scales.push(if is_zero {
                history.largest[unknown].max(MIN_SCALE)
            } else {
                magnitudes.fold(history.floors[unknown], f64::max)
            });
        }
        Self { history, cycle, is_lost, scales }
    }

    /// The largest distance from the cycle in a quarter of the history, from `back` on.
    fn distance_from(&self, back: usize) -> f64 {
        let period = self.cycle.len();
        let distance_at = |k: usize| {
            let counterpart = &self.cycle[(period - k % period) % period];
            distance(self.history.state(k), counterpart, &self.scales)
        };
        (back..back + self.history.len() / 4).map(distance_at).fold(0.0, f64::max)
    }

    /// The unknowns that have not been 0 throughout the latest quarter of the history.
    fn present_unknowns(&self) -> Vec<usize> {
        let history = self.history;
        let is_present =
            |&unknown: &usize| (0..history.len() / 4).any(|k| history.state(k)[unknown] != 0.0);
        (0..self.scales.len()).filter(is_present).collect()
    }

    /// The logarithm of the factor by which the linear terms change a distance in half of the history.
    /// Only the `present` unknowns count, since an absent species cannot upset the others, however well
    /// it would do.
    fn expected_log_growth(&self, iterate: &mut dyn System, present: &[usize]) -> Option<f64> {
        let clock = iterate.info().clock;
        let mut image = vec![0.0; self.scales.len()];
        let mut jacobian = Jacobian::dense();
        Pulled::new(iterate).linearize(0.0, &self.cycle[0], &mut image, &mut jacobian).ok()?;
        let block = jacobian.matrix().select(Axis(0), present).select(Axis(1), present);
        let eigenvalues = spectrum(clock, &block.as_standard_layout().into_owned()).ok()?;
        let margin = eigenvalues.first().map_or(-1.0, |leading| stability_margin(clock, *leading));
        let half = self.history.len() / 2;
        Some(match clock {
            Clock::Steps => margin.ln_1p() * (half / self.cycle.len()) as f64,
            Clock::Flow => margin * (self.history.time(0) - self.history.time(half)),
        })
    }

    /// Whether the sequence is within `max_distance` of the cycle, and bound for it.
    fn is_attracted(&self, iterate: &mut dyn System, max_distance: f64) -> bool {
        let distance = self.distance_from(0);
        if !(distance < max_distance) {
            return false;
        }
        let present = self.present_unknowns();
        let Some(log_growth) = self.expected_log_growth(iterate, &present) else { return false };
        let jitter =
            if log_growth < 0.0 { ARRIVED_AT_STABLE * max_distance } else { ARRIVED_AT_NEUTRAL };
        let has_arrived =
            distance < (ARRIVED_PER_ERROR * iterate.info().evaluation_error).max(jitter);
        let shrinks_by = |factor: f64| {
            has_arrived || distance <= factor * self.distance_from(self.history.len() / 2)
        };
        if log_growth.abs() < NEUTRAL_GROWTH {
            // Among a continuum of equilibria, Newton's method need not have found the one that the
            // sequence leads to.
            return log_growth < MAX_NEUTRAL_GROWTH
                && self.history.len() >= MIN_NEUTRAL_HISTORY
                && shrinks_by(NEUTRAL_CONTRACTION)
                && (distance < SAME_ON_CONTINUUM || !is_on_a_continuum(iterate, &self.cycle[0]));
        }
        // Half of the expected rate will do.
        let factor = (0.5 * log_growth).exp().clamp(STRICTEST_CONTRACTION, MILDEST_CONTRACTION);
        log_growth < 0.0 && shrinks_by(factor) && self.loses_only_rare_species(iterate, &present)
    }

    /// Whether each of the `present` unknowns that the cycle lacks is already dying out, which it is
    /// only once it declines as it would when rare.
    fn loses_only_rare_species(&self, iterate: &mut dyn System, present: &[usize]) -> bool {
        let mut lost = present.iter().filter(|&&unknown| self.is_lost[unknown]).peekable();
        if lost.peek().is_none() {
            return true;
        }
        let (latest, on_cycle) = (self.history.state(0), &self.cycle[0]);
        let mut residual = Residual::new(iterate);
        let mut change = vec![0.0; latest.len()];
        let mut jacobian = Jacobian::dense();
        if residual.linearize(0.0, on_cycle, &mut change, &mut jacobian).is_err()
            || residual.eval(0.0, latest, &mut change).is_err()
        {
            return false;
        }
        lost.all(|&i| {
            let term = |j: usize| jacobian.matrix()[[i, j]] * (latest[j] - on_cycle[j]);
            let linear_change: f64 = (0..latest.len()).map(term).sum();
            let size: f64 = (0..latest.len()).map(|j| term(j).abs()).sum();
            latest[i].abs() < GONE_SHARE * self.history.largest[i]
                || (change[i] - linear_change).abs() <= LINEAR_DECLINE * size
        })
    }
}
