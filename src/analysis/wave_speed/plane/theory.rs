//! The linear theory of spread in the plane.
//!
//! A straight front that faces the direction φ obeys equations on a line, and has their linear speed c*(φ). A release
//! stays behind every such front, and catches up with their envelope. So after a time t its range is t times the set
//!
//! ```text
//! { v : v·(cos φ, sin φ) ≤ c*(φ) for all φ },
//! ```
//!
//! whose edge moves along the ray θ at the speed w(θ) = min c*(φ)/cos(φ − θ). This holds on periodic ground too
//! (after Gärtner & Freidlin 1979, and Weinberger 2002).

use super::fronts::Fronts;
use crate::analysis::invader::{LinearFront, NoFront, ResidentWarning};
use crate::analysis::wave_speed::analytic::Theory;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::model::unit_vector;
use crate::numerics::roots;

/// The error in degrees to which the front that limits a ray is sought. That of the speed is about its square, in
/// radians.
const ANGLE_TOLERANCE: f64 = 1e-4;
/// The same where speeds come from grids or samples, whose errors would mislead a closer search.
const ROUGH_ANGLE_TOLERANCE: f64 = 0.02;
/// A speed is round-off if it is below this share of another.
const ROUND_OFF: f64 = 1e-9;
/// The outline is the envelope of so many straight fronts. On ground that varies they are costly, and only one in so many
/// is computed.
const OUTLINE_FRONTS: usize = 120;
const SPARSE_OUTLINE: usize = 5;

/// What linear theory says of the spread in one direction.
pub struct PlaneTheory {
    /// The speed of a straight front that faces that way, if it has one.
    pub straight: Option<f64>,
    /// The range's edge along the ray: its speed, and the rate at which the density falls beyond it.
    pub ray: Theory,
}

impl PlaneTheory {
    /// The theory for a `direction`, in degrees. What is in doubt about the resident goes to `warnings`.
    pub fn of(
        fronts: &Fronts,
        direction: f64,
        warnings: &mut Vec<ResidentWarning>,
    ) -> Result<Self, Halt> {
        let facing = fronts.facing(direction, warnings)?;
        let straight = facing.speed();
        let ray = match straight {
            Some(_) if !fronts.are_symmetric_about(direction) => {
                along_ray(fronts, direction, facing)?
            }
            _ => facing,
        };
        Ok(Self { straight, ray })
    }
}

/// The outline of the range divided by the time, as a closed polygon. It is empty if there is none.
pub fn outline(fronts: &Fronts) -> Vec<[f64; 2]> {
    let stride = match fronts.are_on_uniform_ground() {
        _ if fronts.are_isotropic() => OUTLINE_FRONTS,
        true => 1,
        false => SPARSE_OUTLINE,
    };
    let direction = |index: usize| 360.0 * index as f64 / OUTLINE_FRONTS as f64;
    let computed = (0..OUTLINE_FRONTS)
        .step_by(stride)
        .map(|index| fronts.roughly_facing(direction(index)).ok()?.speed());
    let Some(speeds) = computed.collect::<Option<Vec<f64>>>() else { return Vec::new() };
    let tangent = |index: usize| {
        (unit_vector(direction(index)), around_circle(&speeds, index as f64 / stride as f64))
    };
    envelope(&Vec::from_iter((0..OUTLINE_FRONTS).map(tangent)))
}

/// The cubic through the four of some `values` around a circle that lie nearest to a `position` among them.
fn around_circle(values: &[f64], position: f64) -> f64 {
    let (first, t) = (position as usize + values.len() - 1, position.fract());
    let [a, b, c, d] = [0, 1, 2, 3].map(|offset| values[(first + offset) % values.len()]);
    let bend = (2.0 - t) * (a - 2.0 * b + c) + (1.0 + t) * (b - 2.0 * c + d);
    b + t * (c - b) - t * (1.0 - t) * bend / 6.0
}

/// The edge along a ray, given the front `facing` that way. Since the range is convex, c*(φ)/cos(φ − θ) has one minimum.
fn along_ray(fronts: &Fronts, direction: f64, facing: Theory) -> Result<Theory, Halt> {
    let speed_facing = |turn: f64| Ok::<_, Halt>(fronts.roughly_facing(direction + turn)?.speed());
    let precisely = |turn: f64, facing: Theory| {
        let limiting = obliquely(fronts.facing(direction + turn, &mut Vec::new())?, turn);
        // Without a speed, the theory of that front only says why there is none.
        Ok(if limiting.front.is_ok() {
            limiting
        } else {
            Theory { front: limiting.front, ..facing }
        })
    };
    let Some(straight) = speed_facing(0.0)? else { return precisely(0.0, facing) };
    for side in [-90.0, 90.0] {
        let Some(sideways) = speed_facing(side)? else { return precisely(side, facing) };
        if sideways < -ROUND_OFF * straight.abs() {
            let why = InvasionDiagnostic::RangeLeavesRay.into();
            return Ok(Theory { front: Err(NoFront::NotApplicable(why)), ..facing });
        }
    }
    let is_exact = fronts.are_on_uniform_ground() && facing.standard_error == 0.0;
    let tolerance = if is_exact { ANGLE_TOLERANCE } else { ROUGH_ANGLE_TOLERANCE };
    let mut first_failure = None;
    let [turn, _] = roots::minimum([-90.0, 90.0], [0.0, straight], tolerance, |turn| {
        let speed = first_failure.is_none().then(|| speed_facing(turn).ok().flatten()).flatten();
        first_failure = first_failure.or(speed.is_none().then_some(turn));
        speed.map_or(f64::INFINITY, |speed| speed / turn.to_radians().cos())
    });
    precisely(first_failure.unwrap_or(turn), facing)
}

/// A straight front as it is seen along a ray that is turned from its normal by so many `degrees`.
fn obliquely(theory: Theory, degrees: f64) -> Theory {
    let cosine = degrees.to_radians().cos();
    let seen = |front: LinearFront| LinearFront {
        speed: front.speed / cosine,
        decay: front.decay * cosine,
    };
    Theory {
        front: theory.front.map(seen),
        standard_error: theory.standard_error / cosine,
        significant_error: theory.significant_error.map(|error| error / cosine),
        ..theory
    }
}

/// The closed polygon that lies behind all `fronts`, each of which has a normal and a distance from the origin.
fn envelope(fronts: &[([f64; 2], f64)]) -> Vec<[f64; 2]> {
    let reach = 2.0 * fronts.iter().map(|(_, distance)| distance.abs()).fold(0.0, f64::max);
    let mut polygon = vec![[-reach, -reach], [reach, -reach], [reach, reach], [-reach, reach]];
    for &(normal, distance) in fronts {
        let ahead = |point: [f64; 2]| point[0] * normal[0] + point[1] * normal[1] - distance;
        let mut kept = Vec::new();
        for (index, &from) in polygon.iter().enumerate() {
            let to = polygon[(index + 1) % polygon.len()];
            if ahead(from) <= 0.0 {
                kept.push(from);
            }
            if (ahead(from) <= 0.0) != (ahead(to) <= 0.0) {
                let share = ahead(from) / (ahead(from) - ahead(to));
                kept.push([0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis])));
            }
        }
        polygon = kept;
    }
    polygon.extend(polygon.first().copied());
    polygon
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_envelope_of_the_tangents_to_a_shifted_ellipse_is_that_ellipse() {
        let tangent = |index: u32| {
            let [x, y] = unit_vector(3.0 * f64::from(index));
            ([x, y], (2.0 * x).hypot(y) + 3.0 * x)
        };
        let outline = envelope(&(0..120).map(tangent).collect::<Vec<_>>());
        assert!(outline.len() == 121 && outline.first() == outline.last());
        assert!(outline.iter().all(|[x, y]| (((x - 3.0) / 2.0).hypot(*y) - 1.0).abs() < 2e-3));
    }
}
