//! Corrects the path of a circular front for its curvature.
//!
//! A circular front of radius r is slower than a straight one: dr/dt ≈ c − D/r. If all species
//! share one diffusion coefficient, that is D, and the lag ∫ D/r dt is added back to the path.
//! Otherwise D is only bounded, and the bound goes into the error of the speed. In a model with
//! seasons of the lengths Tₖ, the D of one step is Σₖ Dₖ·Tₖ.

use super::history::{POSITION, Point, TIME};
use crate::expr::Uses;
use crate::simulation::Layout;

/// A front's D may be this many times the largest diffusion coefficient of its species.
const SAFETY_FACTOR: f64 = 2.0;

/// What is known of the coefficient D in the slowing D/r.
#[derive(Clone, Copy)]
pub struct Curvature {
    /// It is D if that is known, and otherwise 0.
    known_coefficient: f64,
    /// It is a bound on D if that is unknown, and otherwise 0.
    unknown_bound: f64,
    /// The radius below which a front is as wide as its circle, so that D/r does not hold.
    least_radius: f64,
}

impl Curvature {
    /// The result is `None` on a line, and in a habitat whose features may stop a front.
    pub fn of(layout: &Layout) -> Option<Self> {
        let case = &layout.case;
        let is_uniform = !case.model.uses.any(Uses::PLACE) && case.patches().is_none();
        if !case.model.setup.is_radial || !(is_uniform || layout.spatial_period.is_some()) {
            return None;
        }
        let least_radius = layout.scales.lengths[0];
        let mobility = case.mobility();
        if let Some(known_coefficient) = mobility.shared_diffusion_per_cycle()
            && is_uniform
            && !mobility.has_drift()
            && !case.is_random()
        {
            return Some(Self { known_coefficient, unknown_bound: 0.0, least_radius });
        }
        let unknown_bound = mobility.per_cycle(|flow| {
            let speeds = flow.movements.iter().map(|movement| movement.drift[0].abs());
            let largest_drift = speeds.fold(0.0, f64::max);
            SAFETY_FACTOR * (flow.largest_diffusion() + largest_drift * layout.scales.longest())
        });
        Some(Self { known_coefficient: 0.0, unknown_bound, least_radius })
    }

    /// The path that a straight front would have had: r(t) + ∫ D/r dt, by the midpoint rule.
    pub fn straightened(&self, points: &[Point]) -> Vec<Point> {
        let mut straight = points.to_vec();
        let mut lag = 0.0;
        for (index, [before, after]) in points.array_windows().enumerate() {
            let radius = (0.5 * (before[POSITION] + after[POSITION])).max(self.least_radius);
            lag += self.known_coefficient * (after[TIME] - before[TIME]) / radius;
            straight[index + 1][POSITION] += lag;
        }
        straight
    }

    /// The error that an unknown D leaves in the speed: (D/r)·(r₀/r), for a path from r₀ to r.
    ///
    /// The fits have a term for the lag of a front that has come from the centre, which is a
    /// logarithm, but none for the radius at which it began.
    pub fn error_estimate(&self, points: &[Point]) -> f64 {
        let (Some(first), Some(last)) = (points.first(), points.last()) else { return 0.0 };
        let radius = last[POSITION].max(self.least_radius);
        self.unknown_bound / radius * (first[POSITION] / radius).clamp(0.0, 1.0)
    }
}
