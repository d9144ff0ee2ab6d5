//! The segments of multiple shooting (after Bock 1981).
//!
//! A model that cycles drifts out of phase with the data unless its period is nearly right, so its cost has many
//! local minima. Cut into short segments, each of which starts from a state of its own near the data, it cannot
//! drift far. Those states are further unknowns, and the gaps between the segments are further residuals.
//!
//! A state u is sought as asinh(u/scale), which is its logarithm unless it is tiny or signed.

use super::observations::Observations;
use super::precision::Precision;
use super::prediction::{Gauges, Restarts};
use super::problem::Problem;
use crate::expr::Var;

/// A segment spans at least this many observed times.
const LEAST_TIMES: usize = 2;
/// There are this many segments if the data allow it, or more if they cycle often.
const USUAL_SEGMENTS: usize = 10;
/// Each time that a series crosses its mean calls for this many segments, which is four for each cycle.
const SEGMENTS_PER_CROSSING: usize = 2;
/// The states of all segments have at most this many unknowns.
const MAX_UNKNOWNS: usize = 400;
/// A density is sought in its logarithm down to this share of its largest first guess.
const LOGARITHMIC_DEPTH: f64 = 1e-6;
/// The coordinate of a state stays within this of 0, so that the state cannot overflow.
const LARGEST_COORDINATE: f64 = 100.0;

/// Where a trajectory is cut, and the coordinates of its states there.
#[derive(Default)]
pub struct Segments {
    /// The times at which the segments after the first begin, as the data count them.
    pub times: Vec<f64>,
    /// The scale of each species.
    scales: Vec<f64>,
    /// The bounds of each species' coordinate.
    ranges: Vec<[f64; 2]>,
}

impl Segments {
    /// The times at which to cut. There are none unless the species are the whole state of the model.
    pub fn cuts(problem: &Problem) -> Vec<f64> {
        let model = problem.case.model;
        let Some(species) = model.dimension().filter(|_| !model.is_spatial()) else {
            return Vec::new();
        };
        let times = problem.observations.times();
        let wanted =
            USUAL_SEGMENTS.max(SEGMENTS_PER_CROSSING * most_crossings(&problem.observations));
        let count = wanted.min(times.len() / LEAST_TIMES).min(MAX_UNKNOWNS / species);
        (1..count).map(|rank| times[rank * times.len() / count]).collect()
    }

    /// Cuts at these `times`, and guesses the coordinates of the states there. The guesses come from a run with the
    /// parameters `x` that is moved onto the data at each cut, so species that were not observed follow the others.
    pub fn guess(problem: &Problem, times: &[f64], x: &[f64]) -> Option<(Self, Vec<f64>)> {
        let Observations { sites, values } = &problem.observations;
        let predictor = problem.predictor(x, sites).ok()?;
        let mut gauges = Gauges::new(problem.fields, &predictor.case);
        let mut states = Vec::new();
        let restart = &mut |rank: usize, state: &mut [f64]| {
            let time = times[rank];
            let first = sites.partition_point(|site| site.time < time);
            for (site, &observed) in sites.iter().zip(values).skip(first) {
                if site.time > time {
                    break;
                }
                let inputs = &problem.fields.matches[site.key].observable.formula.inputs;
                let t = predictor.model_time(time);
                scale_towards(observed, inputs, state, |state| gauges.read(site.key, t, state));
            }
            states.push(state.to_vec());
        };
        predictor.integrate(&Precision::SEARCH, Restarts { times, restart }).ok()?;

        let mut segments = Self { times: times.to_vec(), ..Self::default() };
        for species in 0..states.first()?.len() {
            let largest = states.iter().map(|state| state[species].abs()).fold(0.0, f64::max);
            let largest = if largest.is_normal() { largest } else { 1.0 };
            let is_signed = problem.case.model.setup.signed[species]
                || states.iter().any(|state| state[species] < 0.0);
            segments.scales.push(if is_signed { largest } else { LOGARITHMIC_DEPTH * largest });
            segments
                .ranges
                .push([if is_signed { -LARGEST_COORDINATE } else { 0.0 }, LARGEST_COORDINATE]);
        }
        let coordinates = states.iter().flat_map(|state| segments.coordinates(state)).collect();
        Some((segments, coordinates))
    }

    /// The number of unknowns in each state.
    pub fn species(&self) -> usize {
        self.scales.len()
    }

    /// The number of unknowns in all states.
    pub fn unknowns(&self) -> usize {
        self.times.len() * self.species()
    }

    /// The bounds of those unknowns.
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        self.ranges.repeat(self.times.len())
    }

    /// The coordinates of a state.
    pub fn coordinates(&self, state: &[f64]) -> impl Iterator<Item = f64> {
        state.iter().zip(&self.scales).map(|(value, scale)| (value / scale).asinh())
    }

    /// Writes the state with which the segment after the cut of this `rank` begins, given all the unknowns `x`.
    pub fn write_state(&self, x: &[f64], rank: usize, state: &mut [f64]) {
        for (species, value) in state.iter_mut().enumerate() {
            *value = self.scales[species] * x[rank * self.species() + species].sinh();
        }
    }
}

/// Scales the species among the `inputs` of an expression so that it has the `observed` value. That works if it is
/// in proportion to them, and otherwise the state is kept unless it comes closer.
fn scale_towards(
    observed: f64,
    inputs: &[Var],
    state: &mut [f64],
    mut expression: impl FnMut(&[f64]) -> f64,
) {
    let before = expression(state);
    let mut scaled = state.to_vec();
    for input in inputs {
        if let Var::State(species) = *input {
            scaled[species] *= observed / before;
        }
    }
    if observed != 0.0 && (expression(&scaled) - observed).abs() < (before - observed).abs() {
        state.copy_from_slice(&scaled);
    }
}

/// The most times that any observed series crosses its own mean.
fn most_crossings(observations: &Observations) -> usize {
    let crossings = |series: &Vec<(f64, usize)>| {
        let values: Vec<f64> = series.iter().map(|&(sum, count)| sum / count as f64).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.array_windows().filter(|[a, b]| (*a > mean) != (*b > mean)).count()
    };
    observations.series(&observations.values).iter().map(crossings).max().unwrap_or(0)
}
