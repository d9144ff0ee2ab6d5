//! The places at which an initial condition is explored.
//!
//! A bump may be narrow and far from the origin, so no even spacing finds it. Its place and width
//! are, however, written in its formula. The sample points therefore crowd geometrically around 0
//! and around each number in the formula, and include simple combinations of two such numbers.

use std::ops::RangeInclusive;

use super::{FARTHEST, InitialProfile};
use crate::discretize::line::habitat::start_features;
use crate::experiment::Initial;
use crate::model::features::{FeatureScanner, Probe};
use crate::numerics::evenly_spaced;

/// A formula with more breakpoints than this is taken to have no isolated features.
const MOST_BREAKPOINTS: usize = 5000;
/// Only this many of a formula's numbers are used, since each pair of them gives sample points.
const MOST_NUMBERS: usize = 12;
/// The offsets from a number form a geometric series with this many terms in each decade.
const OFFSETS_PER_DECADE: f64 = 3.0;
/// The terms of that series around 0, which run from 1e-15 to 1e15.
const OFFSETS_FROM_ZERO: RangeInclusive<i32> = -45..=45;
/// The terms around any other number, which run from 1e-5 to about a half of that number.
const OFFSETS_FROM_NUMBER: RangeInclusive<i32> = -15..=-1;
/// Within `space`, the ends of this many equal intervals are sampled too.
const EVEN_INTERVALS: usize = 64;

/// The value of an initial condition at one place.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    /// The place.
    pub x: f64,
    /// The density there.
    pub value: f64,
}

impl InitialProfile<'_> {
    /// The sample points, in ascending order.
    pub(super) fn sample_points(&self) -> Vec<f64> {
        self.sample_points.get_or_init(|| self.find_sample_points()).clone()
    }

    /// The profile at each sample point where it is finite, in ascending order of place.
    pub(super) fn finite_samples(&mut self) -> Vec<Sample> {
        let samples = self.sample_points().into_iter().map(|x| Sample { x, value: self.at(x) });
        samples.filter(|sample| sample.value.is_finite()).collect()
    }

    fn find_sample_points(&self) -> Vec<f64> {
        let numbers = self.numbers_in_formula();
        let mut in_formula = self.points_between_breakpoints().unwrap_or_default();
        for &a in &numbers {
            let (terms, unit) =
                if a == 0.0 { (OFFSETS_FROM_ZERO, 1.0) } else { (OFFSETS_FROM_NUMBER, a) };
            for term in terms {
                let offset = 10f64.powf(f64::from(term) / OFFSETS_PER_DECADE) * unit;
                in_formula.extend([a - offset, a + offset]);
            }
            for &b in &numbers {
                in_formula.extend([a + b, a - b, 0.5 * (a + b), a * b, a / b]);
            }
        }

        let mut points = Vec::with_capacity(2 * in_formula.len());
        for x in in_formula {
            points.extend([x / self.compression, -x / self.compression]);
        }
        points.retain(|x| x.abs() <= FARTHEST);
        if let Some(domain) = self.case.domain {
            points.retain(|x| (domain.from..=domain.to).contains(x));
            for index in 1..EVEN_INTERVALS {
                points.push(evenly_spaced(domain.from, domain.to, index, EVEN_INTERVALS + 1));
            }
        }
        points.sort_by(f64::total_cmp);
        points.dedup();
        points
    }

    /// Zero, followed by the constants of the formula and the values of the parameters that it reads.
    fn numbers_in_formula(&self) -> Vec<f64> {
        let mut numbers = vec![0.0];
        if let Initial::Given(formula) = self.initial() {
            let parameters = formula.params().map(|parameter| self.case.values[parameter]);
            let written = formula.tape.constants().chain(parameters);
            numbers.extend(written.filter(|number| number.is_normal()).take(MOST_NUMBERS));
        }
        numbers
    }

    /// One place between each two breakpoints of the formula, if those can be located.
    fn points_between_breakpoints(&self) -> Option<Vec<f64>> {
        let case = self.case;
        let axis = start_features(case, self.species)?;
        let breakpoints = match case.domain {
            Some(domain) => FeatureScanner::new(axis, &case.values).breakpoints(
                domain.from,
                domain.to,
                MOST_BREAKPOINTS,
            )?,
            None => axis.isolated_breakpoints(&case.values, f64::NEG_INFINITY),
        };
        Some(breakpoints.array_windows().map(|&pair| Probe::between(pair).at).collect())
    }
}
