//! Follows a family of periodic orbits from its first one, and tells how it ends.

use super::bifurcation::{CycleBifurcation, bifurcations_in_step};
use super::logarithmic::{LogarithmicFlow, Transform};
use super::periodic_orbit::PeriodicOrbit;
use super::problem::{FamilyKind, FamilyPoint, OrbitProblem, PARAMETER};
use crate::execution::simd::{least, peak};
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

/// A test for an orbit that is about to meet an equilibrium, so that its period has no bound.
struct UnboundedPeriodTest {
    /// The period has grown to this multiple of the family's shortest,
    growth: f64,
    /// p moves by less than this for each e-fold of the period,
    max_dp_per_e_fold: f64,
    /// and somewhere the orbit slows to this share of its top speed.
    max_speed_ratio: f64,
}

/// Passing either suffices. Near a saddle-node on the orbit, the period grows as a power of the distance
/// in p. Near a homoclinic orbit it grows only as the logarithm, so p stops long before it is large.
const UNBOUNDED_PERIOD_TESTS: [UnboundedPeriodTest; 2] = [
    UnboundedPeriodTest { growth: 40.0, max_dp_per_e_fold: 1e-3, max_speed_ratio: 1e-2 },
    UnboundedPeriodTest { growth: 2.5, max_dp_per_e_fold: 1e-7, max_speed_ratio: 1e-5 },
];

/// How a family of periodic orbits ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FamilyEnd {
    /// It is at either end of the range.
    Arrived,
    /// It has shrunk into a Hopf point, or if it is doubled into a flip.
    Shrunk,
    /// It meets an equilibrium.
    UnboundedPeriod,
    /// A species dies out all along the orbit.
    Extinct,
    /// The least density of this species is too small for floating point.
    Underflow { species: usize },
    /// No further step can be taken.
    Stalled,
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
    /// In the order of travel.
    pub records: Vec<OrbitRecord>,
    /// The orbits at its flips, from which doubled families start.
    pub flips: Vec<PeriodicOrbit>,
    pub end: FamilyEnd,
}

impl CycleFamily {
    /// Follows the family from `first` along its tangent. Each orbit takes the size of its mesh from the
    /// `budget`, and the family stalls once that is used up.
    pub fn follow(
        flow: &mut LogarithmicFlow,
        first: PeriodicOrbit,
        kind: FamilyKind,
        budget: &mut usize,
    ) -> Self {
        let mut records = vec![OrbitRecord::new(flow, &first, None)];
        let mut flips = Vec::new();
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
            let orbits = 1 + ORBITS_PER_BIFURCATION * found.len();
            *budget = budget.saturating_sub(orbits * current.orbit.orbit.mesh.len());
            for (bifurcation, orbit) in found {
                records.push(OrbitRecord::new(flow, &orbit, Some(bifurcation)));
                if bifurcation == CycleBifurcation::Flip {
                    flips.push(orbit);
                }
            }
            records.push(OrbitRecord::new(flow, &current.orbit, None));
            if let Some(end) = end_of_family(flow, &records, &previous, current) {
                break end;
            } else if *budget == 0 {
                break FamilyEnd::Stalled;
            }
        };
        Self { records, flips, end }
    }
}

/// How the family ends at `current`, which is the last of its `records`, if it does.
fn end_of_family(
    flow: &LogarithmicFlow,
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
    let tangent = &current.orbit.tangent;
    for test in &UNBOUNDED_PERIOD_TESTS {
        if last.period > test.growth * shortest
            && tangent.p.abs() < test.max_dp_per_e_fold * tangent.log_period
            && speed_ratio(flow, &current.orbit, last) < test.max_speed_ratio
        {
            return Some(FamilyEnd::UnboundedPeriod);
        }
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

/// The least speed along an orbit as a share of the greatest, with each species in units of its range.
fn speed_ratio(flow: &LogarithmicFlow, orbit: &PeriodicOrbit, record: &OrbitRecord) -> f64 {
    let mut speeds = Vec::new();
    for ((node, _), rates) in orbit.orbit.nodes().zip(orbit.linearization.node_rates()) {
        let mut speed: f64 = 0.0;
        for (i, transform) in flow.transforms.iter().enumerate() {
            let density_rate = rates[i] * transform.derivative(transform.density(node[i]));
            let relative_rate = density_rate / (record.maxima[i] - record.minima[i]);
            // A species that stays constant has no range.
            if relative_rate.is_finite() {
                speed = speed.max(relative_rate.abs());
            }
        }
        speeds.push(speed);
    }
    least(&speeds) / peak(&speeds)
}
