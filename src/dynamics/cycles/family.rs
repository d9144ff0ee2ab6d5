//! Follows a family of periodic orbits from its first one, and tells how it ends.

use std::ops::ControlFlow;

use super::bifurcation::{CycleBifurcation, bifurcations_in_step};
use super::homoclinic::InfinitePeriod;
use super::logarithmic::{LogarithmicFlow, Transform};
use super::periodic_orbit::PeriodicOrbit;
use super::problem::{FamilyKind, FamilyPoint, OrbitProblem, PARAMETER};
use super::verification::OrbitFault;
use crate::numerics::continuation::{CoordinateRange, StepPolicy, Stepper, Termination};

/// Lengths are in the norm of `Metric`, in which an e-fold change of a density is about 1.
const POLICY: StepPolicy = StepPolicy {
    min_length: 1e-7,
    max_length: 0.3,
    shrinkage: 0.4,
    growth: 1.6,
    cautious_growth: 1.1,
    max_steps: 1500,
};
/// The most that p changes in a step.
const MAX_CHANGE: f64 = 0.025;
/// About so many orbits are computed to locate one bifurcation.
const ORBITS_PER_BIFURCATION: usize = 10;
/// A family that shrinks to this amplitude has come back to where such orbits are born.
const VANISHED_AMPLITUDE: f64 = 3e-3;
/// A species has died out at this share of its largest density so far.
const EXTINCT: f64 = 1e-7;
/// A density below this is near the end of floating point.
const UNDERFLOW: f64 = 1e-250;

/// How a family of periodic orbits ends.
#[derive(Clone, Debug)]
pub enum FamilyEnd {
    /// It is at either end of the range.
    Arrived,
    /// It has shrunk into a Hopf point, or if it is doubled into a flip.
    Shrunk,
    /// It meets an equilibrium.
    UnboundedPeriod(InfinitePeriod),
    /// A species dies out all along the orbit.
    Extinct,
    /// The least density of this species is too small for floating point.
    Underflow { species: usize },
    /// No further step can be taken.
    Stalled,
    /// The next orbit fails its verification.
    Refuted(OrbitFault),
    /// The caller has had enough of it.
    Stopped,
}

/// What is kept of a periodic orbit.
pub struct OrbitRecord {
    pub p: f64,
    pub period: f64,
    /// The modulus of the leading multiplier.
    pub leading: f64,
    /// The least density of each species along the orbit.
    pub minima: Vec<f64>,
    /// The greatest density of each species.
    pub maxima: Vec<f64>,
    pub bifurcation: Option<CycleBifurcation>,
}

impl OrbitRecord {
    fn new(
        flow: &LogarithmicFlow,
        orbit: &PeriodicOrbit,
        bifurcation: Option<CycleBifurcation>,
    ) -> Self {
        let mut minima = Vec::new();
        let mut maxima = Vec::new();
        for (species, transform) in flow.transforms.iter().enumerate() {
            let [least, greatest] = orbit.orbit.range(species);
            minima.push(transform.density(least));
            maxima.push(transform.density(greatest));
        }
        let leading = orbit.leading_modulus();
        Self { p: orbit.p(), period: orbit.period(), leading, minima, maxima, bifurcation }
    }
}

/// A family of periodic orbits that has been followed to its end.
pub struct CycleFamily {
    /// In the order of travel. Each has passed its verification.
    pub records: Vec<OrbitRecord>,
    /// The orbits at its bifurcations, in the same order. Other families may start from them.
    pub bifurcations: Vec<(CycleBifurcation, PeriodicOrbit)>,
    pub end: FamilyEnd,
}

impl CycleFamily {
    /// Follows the family from `first` along its tangent, until it ends or `after_step` breaks. That is given
    /// the records so far. Each orbit takes the size of its mesh from the `budget`, and the family stalls
    /// once that is used up.
    pub fn follow(
        flow: &mut LogarithmicFlow,
        first: PeriodicOrbit,
        kind: FamilyKind,
        budget: &mut usize,
        mut after_step: impl FnMut(&[OrbitRecord]) -> ControlFlow<()>,
    ) -> Self {
        let mut records = Vec::new();
        let mut bifurcations = Vec::new();
        if let Err(fault) = first.verify(flow) {
            return Self { records, bifurcations, end: FamilyEnd::Refuted(fault) };
        }
        records.push(OrbitRecord::new(flow, &first, None));
        let amplitude = kind.amplitude(&first.orbit);
        let start = FamilyPoint { orbit: first, amplitude, step_length: 0.0 };
        let range = CoordinateRange::unit(PARAMETER, MAX_CHANGE);
        let mut stepper = Stepper::new(start, amplitude, POLICY, vec![range]);
        let end = loop {
            let previous = match stepper.step(&mut OrbitProblem { flow, kind }) {
                Ok(advance) => advance.previous,
                Err(Termination::AtBound) => break FamilyEnd::Arrived,
                Err(Termination::StepLimit | Termination::Stalled) => break FamilyEnd::Stalled,
            };
            let current = stepper.current();
            let found =
                bifurcations_in_step(flow, &previous.orbit, &current.orbit, current.step_length);
            let verdict = found
                .iter()
                .map(|(_, orbit)| orbit)
                .chain([&current.orbit])
                .try_for_each(|orbit| orbit.verify(flow));
            if let Err(fault) = verdict {
                break FamilyEnd::Refuted(fault);
            }
            let orbits = 1 + ORBITS_PER_BIFURCATION * found.len();
            *budget = budget.saturating_sub(orbits * current.orbit.orbit.mesh.len());
            for (bifurcation, orbit) in found {
                records.push(OrbitRecord::new(flow, &orbit, Some(bifurcation)));
                bifurcations.push((bifurcation, orbit));
            }
            records.push(OrbitRecord::new(flow, &current.orbit, None));
            if after_step(&records).is_break() {
                break FamilyEnd::Stopped;
            } else if let Some(end) = end_of_family(flow, &records, &previous, current) {
                break end;
            } else if *budget == 0 {
                break FamilyEnd::Stalled;
            }
        };
        Self { records, bifurcations, end }
    }
}

/// How the family ends at `current`, which is the last of its `records`, if it does.
fn end_of_family(
    flow: &mut LogarithmicFlow,
    records: &[OrbitRecord],
    previous: &FamilyPoint,
    current: &FamilyPoint,
) -> Option<FamilyEnd> {
    let last = records.last()?;
    if last.p <= 0.0 || last.p >= 1.0 {
        return Some(FamilyEnd::Arrived);
    }
    if current.amplitude < previous.amplitude && current.amplitude < VANISHED_AMPLITUDE {
        return Some(FamilyEnd::Shrunk);
    }
    let shortest = records.iter().fold(f64::INFINITY, |least, record| least.min(record.period));
    let ranges: Vec<f64> =
        last.maxima.iter().zip(&last.minima).map(|(max, min)| max - min).collect();
    let orbits = [&previous.orbit, &current.orbit];
    if let Some(end) = InfinitePeriod::ahead(flow, orbits, shortest, &ranges) {
        return Some(FamilyEnd::UnboundedPeriod(end));
    }
    let mut densities =
        (0..flow.transforms.len()).filter(|&i| flow.transforms[i] == Transform::Logarithmic);
    let is_extinct =
        |i: usize| records.iter().any(|record| last.maxima[i] < EXTINCT * record.maxima[i]);
    if densities.clone().any(is_extinct) {
        return Some(FamilyEnd::Extinct);
    }
    let species = densities.find(|&i| last.minima[i] < UNDERFLOW)?;
    Some(FamilyEnd::Underflow { species })
}
