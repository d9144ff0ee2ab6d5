//! The end of a family of periodic orbits that meets an equilibrium, so that its period T has no bound.
//!
//! The parameter then nears its limit at a rate d = dp/d(ln T) that falls to 0. At a saddle-node on the
//! orbit, d falls as 1/T². At a homoclinic orbit to a saddle it falls exponentially. If the saddle's
//! eigenvalue nearest to the imaginary axis is complex, d also changes its sign for ever, so the family has
//! infinitely many folds and flips (Shilnikov 1965; Glendinning & Sparrow 1984).

use super::logarithmic::LogarithmicFlow;
use super::periodic_orbit::PeriodicOrbit;
use crate::dynamics::spectrum::{jacobian_at, spectrum};
use crate::dynamics::steady::refine;
use crate::execution::simd::{least, peak};
use crate::numerics::linalg::Complex;
use crate::numerics::system::{Clock, System};

/// A test for an orbit that is about to meet an equilibrium.
struct UnboundedPeriodTest {
    /// The period has grown to this multiple of the family's shortest,
    growth: f64,
    /// p moves by less than this for each e-fold of the period,
    max_dp_per_e_fold: f64,
    /// and somewhere the orbit slows to this share of its top speed.
    max_speed_ratio: f64,
}

/// Passing either suffices. The first is for a period that grows as a power of the distance in p. The second
/// is for one that grows only as its logarithm, so that p stops long before the period is large.
const TESTS: [UnboundedPeriodTest; 2] = [
    UnboundedPeriodTest { growth: 40.0, max_dp_per_e_fold: 1e-3, max_speed_ratio: 1e-2 },
    UnboundedPeriodTest { growth: 2.5, max_dp_per_e_fold: 1e-7, max_speed_ratio: 1e-5 },
];
/// An equilibrium is near a state if it is within this share of the range of each species.
const NEARBY: f64 = 0.1;
/// The least power of 1/T with which d is taken to fall, so that what remains of the way is finite.
const LEAST_POWER: f64 = 0.5;

/// Where the period of a family becomes infinite.
#[derive(Clone, Debug)]
pub struct InfinitePeriod {
    /// The limit of p.
    pub p: f64,
    /// The state at which the last orbit is slowest, which is near the equilibrium.
    pub slowest: Vec<f64>,
    /// Whether the family winds about that p through infinitely many folds and flips.
    pub winds: bool,
}

impl InfinitePeriod {
    /// The end just beyond the orbit `last`, if there is one. `previous` is the orbit before it, `shortest`
    /// the least period in the family, and `ranges` how far each species varies on `last`.
    pub(super) fn ahead(
        flow: &mut LogarithmicFlow,
        [previous, last]: [&PeriodicOrbit; 2],
        shortest: f64,
        ranges: &[f64],
    ) -> Option<Self> {
        let is_stopping = |test: &&UnboundedPeriodTest| {
            last.period() > test.growth * shortest
                && last.tangent.p.abs() < test.max_dp_per_e_fold * last.tangent.log_period
        };
        let test = TESTS.iter().find(is_stopping)?;
        let speeds = speeds(flow, last, ranges);
        if !(least(&speeds) < test.max_speed_ratio * peak(&speeds)) {
            return None;
        }
        let node = speeds.iter().position(|&speed| speed == least(&speeds))?;
        let slowest = flow.densities(last.orbit.point(node, 0));
        flow.set_params(&[last.p()]).ok()?;
        let eigenvalues = eigenvalues_nearby(flow.family.system, &slowest, ranges);
        // No orbit both enters and leaves a node or a focus. A canard lingers by one, and then shrinks.
        let signs = || eigenvalues.iter().map(|eigenvalue| eigenvalue.re > 0.0);
        if !eigenvalues.is_empty() && (signs().all(|grows| grows) || !signs().any(|grows| grows)) {
            return None;
        }
        let nearest_to_axis = eigenvalues.iter().min_by(|a, b| a.re.abs().total_cmp(&b.re.abs()));
        let winds = nearest_to_axis.is_some_and(|eigenvalue| eigenvalue.im != 0.0);
        let p = if winds { last.p() } else { limit_of_p(previous, last) };
        Some(Self { p, slowest, winds })
    }
}

/// The limit of p, if d = dp/d(ln T) goes on falling as the power of 1/T that two orbits show.
fn limit_of_p(previous: &PeriodicOrbit, last: &PeriodicOrbit) -> f64 {
    let [before, now] = [previous, last].map(|orbit| orbit.tangent.p / orbit.tangent.log_period);
    let power = (before / now).ln() / (last.orbit.log_period - previous.orbit.log_period);
    if power >= LEAST_POWER { (last.p() + now / power).clamp(0.0, 1.0) } else { last.p() }
}

/// The speed at each node of an orbit, with each species in units of its range.
fn speeds(flow: &LogarithmicFlow, orbit: &PeriodicOrbit, ranges: &[f64]) -> Vec<f64> {
    let mut speeds = Vec::new();
    for ((node, _), rates) in orbit.orbit.nodes().zip(orbit.linearization.node_rates()) {
        let mut speed: f64 = 0.0;
        for (i, transform) in flow.transforms.iter().enumerate() {
            let relative_rate =
                rates[i] * transform.derivative(transform.density(node[i])) / ranges[i];
            // A species that stays constant has no range.
            if relative_rate.is_finite() {
                speed = speed.max(relative_rate.abs());
            }
        }
        speeds.push(speed);
    }
    speeds
}

/// The eigenvalues of the equilibrium near a `state`, where the species vary by these `ranges`. There are none if
/// no equilibrium is near, as just before a saddle-node.
fn eigenvalues_nearby(system: &mut dyn System, state: &[f64], ranges: &[f64]) -> Vec<Complex> {
    let is_near = |equilibrium: &Vec<f64>| {
        (0..state.len()).all(|i| {
            (equilibrium[i] - state[i]).abs() <= NEARBY * ranges[i].max(NEARBY * state[i].abs())
        })
    };
    let Some(equilibrium) = refine(system, state).filter(is_near) else { return Vec::new() };
    jacobian_at(system, &equilibrium)
        .and_then(|jacobian| spectrum(Clock::Flow, &jacobian))
        .unwrap_or_default()
}
