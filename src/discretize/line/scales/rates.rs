//! The rates at which a well-mixed population changes, from the eigenvalues of its Jacobian.
//!
//! The leading exponent in a state is max Re λ for a flow and max ln|λ| for a map. Absent species
//! are made rare first, so that the exponent includes their growth on arrival.

use crate::discretize::interface::Options;
use crate::discretize::point::WellMixedSystem;
use crate::model::Case;
use crate::model::features::Probe;
use crate::model::tiny::RARE;
use crate::numerics::linalg::{eigenvalues, square_matrix};
use crate::numerics::system::{Clock, System};

/// The relative error allowed in the integration of a season, since only magnitudes are wanted.
const SEASON_TOLERANCE: f64 = 1e-6;
/// A decline ahead of the front counts up to this multiple of the growth behind it.
const FASTEST_DECLINE: f64 = 10.0;
/// An exponent is singular at zero density if it shrinks by this factor when rare species become commoner.
const SINGULAR_RATIO: f64 = 2.0;
/// A feature of the habitat is broad if it fills the share of one probe, or else one part in this many.
const FEWEST_PARTS: usize = 20;

/// The rates in one patch type, per unit of the model's clock.
#[derive(Clone, Copy)]
pub(super) struct Rates {
    /// The rate that shapes a front: the fastest growth in any state, or a faster decline ahead.
    pub dominant: f64,
    /// The magnitude of the growth or decline ahead of the front.
    pub ahead: f64,
}

/// The rates in one state, over all times and places.
struct StateRates {
    /// The rate of growth, or 0 if the state grows nowhere.
    growth: f64,
    /// The magnitude of growth or decline, in broad features of the habitat.
    change: f64,
}

/// The well-mixed equations of one patch type, whose exponents are probed.
struct Linearization<'a> {
    /// The equations at one place.
    system: WellMixedSystem<'a>,
    /// The index of the patch type.
    patch: usize,
    /// Whether they are a flow whose rates jump at thresholds of density.
    has_thresholds: bool,
    /// Whether they may hold a root such as √u, whose derivative is unbounded at zero density.
    may_be_singular: bool,
}

/// Probes one patch type in each of the `states`, of which the first is that ahead of the front.
pub(super) fn rates_in_patch(
    case: &Case,
    states: &[Vec<f64>],
    times: &[Probe],
    places: &[Probe],
    patch: usize,
) -> Rates {
    let mut linearization = Linearization::new(case, patch);
    let diffusion = case.mobility().largest_diffusion_per_cycle();
    let mut growth: f64 = 0.0;
    let mut ahead = None;
    for state in states {
        let rates = linearization.rates_in_state(state, times, places, diffusion);
        growth = growth.max(rates.growth);
        // If the state ahead has only a singular exponent, the next state stands in for it.
        if ahead.is_none() && (rates.change > 0.0 || !linearization.may_be_singular) {
            ahead = Some(rates.change);
        }
    }
    let ahead = ahead.unwrap_or(0.0);
    let dominant =
        if growth > 0.0 { growth.max(ahead.min(FASTEST_DECLINE * growth)) } else { ahead };
    Rates { dominant, ahead }
}

impl<'a> Linearization<'a> {
    fn new(case: &Case<'a>, patch: usize) -> Self {
        let mut system = WellMixedSystem::new(case, &Options::within(SEASON_TOLERANCE));
        system.move_to(0.0, patch);
        Self {
            system,
            patch,
            has_thresholds: case.model.has_jumps() && case.model.clock() == Clock::Flow,
            may_be_singular: case.model.stages.iter().any(|stage| stage.softened.is_some()),
        }
    }

    /// Combines the exponents of one state, first over the times and then over the places.
    fn rates_in_state(
        &mut self,
        state: &[f64],
        times: &[Probe],
        places: &[Probe],
        diffusion: f64,
    ) -> StateRates {
        // An episode that is shorter than one e-folding counts only through the mean.
        let felt_in_time =
            |rate: f64, time: Probe| if rate * time.width < 1.0 { 0.0 } else { rate };
        let habitat_length: f64 = places.iter().map(|place| place.weight).sum();
        let broad_width = habitat_length / places.len().max(FEWEST_PARTS) as f64;

        let mut growth_by_place = Vec::with_capacity(places.len());
        let mut change: f64 = 0.0;
        for place in places {
            let mut growths = Vec::with_capacity(times.len());
            let mut magnitudes = Vec::with_capacity(times.len());
            for time in times {
                let exponent = self.regular_exponent(state, time.at, place.at).unwrap_or(0.0);
                growths.push(exponent.max(0.0));
                magnitudes.push(exponent.abs());
            }
            growth_by_place.push(effective_rate(&growths, times, felt_in_time));
            // A narrow strip of decline has cells of its own, and shapes nothing beyond it.
            if place.width >= broad_width {
                change = change.max(effective_rate(&magnitudes, times, felt_in_time));
            }
        }
        let growth = effective_rate(&growth_by_place, places, |rate, place| {
            place.effective_rate(rate, diffusion)
        });
        StateRates { growth, change }
    }

    /// The leading exponent, unless it is only the steep derivative of a root at next to no density.
    fn regular_exponent(&mut self, state: &[f64], t: f64, x: f64) -> Option<f64> {
        let exponent = self.leading_exponent(state, RARE, t, x)?;
        if self.may_be_singular
            && let Some(when_commoner) = self.leading_exponent(state, RARE.sqrt(), t, x)
            && exponent.abs() >= SINGULAR_RATIO * when_commoner.abs()
        {
            return None;
        }
        Some(exponent)
    }

    /// The leading exponent when the absent species of `state` have the density `rare`. There is none
    /// if it cannot be computed or cannot be told from zero.
    fn leading_exponent(&mut self, state: &[f64], rare: f64, t: f64, x: f64) -> Option<f64> {
        let n = state.len();
        let seeded: Vec<f64> = state.iter().map(|&u| if u == 0.0 { rare } else { u }).collect();
        let mut rates = vec![0.0; n];
        let mut jacobian = vec![0.0; n * n];
        self.system.move_to(x, self.patch);
        self.system.evaluate(t, &seeded, &mut rates, Some(&mut jacobian)).ok()?;

        let is_map = self.system.info().clock == Clock::Steps;
        let spectrum = eigenvalues(&square_matrix(n, &jacobian))?;
        let mut exponents: Vec<f64> =
            spectrum.iter().map(|z| if is_map { z.norm().ln() } else { z.re }).collect();
        if self.has_thresholds {
            // Growth that sets in at a threshold shows in no derivative, but it does per head.
            for (rate, &density) in rates.iter().zip(state) {
                if density > 0.0 && rate / density > 0.0 {
                    exponents.push(rate / density);
                }
            }
        }
        let leading = exponents.into_iter().reduce(f64::max)?;
        (leading.is_finite() && leading.abs() > RARE.sqrt()).then_some(leading)
    }
}

/// The weighted mean of the `rates` at these `probes`, or the most that is `felt` of any one alone.
fn effective_rate(rates: &[f64], probes: &[Probe], felt: impl Fn(f64, Probe) -> f64) -> f64 {
    let total_weight: f64 = probes.iter().map(|probe| probe.weight).sum();
    let weighted: f64 = rates.iter().zip(probes).map(|(rate, probe)| rate * probe.weight).sum();
    let mut effective = weighted / total_weight;
    for (&rate, &probe) in rates.iter().zip(probes) {
        effective = effective.max(felt(rate, probe));
    }
    effective
}
