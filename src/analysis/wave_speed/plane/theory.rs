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

use crate::analysis::invader::{
    Direction, Introduction, Invader, LinearFront, Linearization, MovingHabitat, NoFront, Parties,
    ResidentWarning,
};
use crate::analysis::wave_speed::analytic::Theory;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::{InvasionDiagnostic, PlaneObstacle};
use crate::invasion::growth::RareInvader;
use crate::model::{Case, Ground, Transects, unit_vector};
use crate::numerics::fit::Estimate;
use crate::numerics::roots;

/// The error in degrees to which the front that limits a ray is sought. That of the speed is about its square, in
/// radians.
const ANGLE_TOLERANCE: f64 = 1e-4;
/// The same where speeds come from grids or samples, whose errors would mislead a closer search.
const ROUGH_ANGLE_TOLERANCE: f64 = 0.02;
/// A speed is round-off if it is below this share of another.
const ROUND_OFF: f64 = 1e-9;
/// The straight fronts whose envelope is drawn as the outline, on uniform ground and on any other.
const OUTLINE_FRONTS: [usize; 2] = [120, 36];

const UNKNOWN: Estimate = Estimate { value: f64::NAN, error: 0.0 };

/// What linear theory says of the spread in one direction.
pub struct PlaneTheory {
    /// The speed of a straight front that faces that way, if it has one.
    pub straight: Option<f64>,
    /// The range's edge along the ray: its speed, and the rate at which the density falls beyond it.
    pub ray: Theory,
}

/// The straight fronts of one invader.
pub struct Fronts<'c, 'a> {
    transects: Transects<'c, 'a>,
    ground: Ground,
    /// Who invades whom.
    pub parties: Parties,
}

impl<'c, 'a> Fronts<'c, 'a> {
    /// The resident is what the start has far out in this `direction`, in degrees.
    pub fn new(case: &'c Case<'a>, invader: &Invader, direction: f64) -> Result<Self, Halt> {
        let transects = Transects::of(case);
        let line = transects.along(unit_vector(direction));
        let parties = invader.parties(&line.case()?, Introduction::Front(Direction::Right))?;
        Ok(Self { ground: transects.ground(), transects, parties })
    }

    /// The theory for a `direction`. What is in doubt about the resident goes to `warnings`.
    pub fn theory(
        &self,
        direction: f64,
        warnings: &mut Vec<ResidentWarning>,
    ) -> Result<PlaneTheory, Halt> {
        let facing = self.facing(direction, warnings)?;
        let straight = facing.speed();
        let ray = match straight {
            Some(speed) if !self.is_symmetric_about(direction) => {
                self.along_ray(direction, speed, facing)?
            }
            _ => facing,
        };
        Ok(PlaneTheory { straight, ray })
    }

    /// The outline of the range divided by the time, as a closed polygon. It is empty if there is none.
    pub fn outline(&self) -> Vec<[f64; 2]> {
        let count = OUTLINE_FRONTS[usize::from(self.ground != Ground::Uniform)];
        let is_circle = self.ground == Ground::Uniform && self.transects.is_isotropic();
        let mut fronts: Vec<([f64; 2], f64)> = Vec::new();
        for direction in (0..count).map(|index| 360.0 * index as f64 / count as f64) {
            let known = fronts.first().filter(|_| is_circle).map(|(_, speed)| *speed);
            let speed = known.or_else(|| self.facing(direction, &mut Vec::new()).ok()?.speed());
            let Some(speed) = speed else { return Vec::new() };
            fronts.push((unit_vector(direction), speed));
        }
        envelope(&fronts)
    }

    /// The theory of the straight front that faces a `direction`.
    fn facing(&self, direction: f64, warnings: &mut Vec<ResidentWarning>) -> Result<Theory, Halt> {
        let (case, normal) = (self.transects.case, unit_vector(direction));
        let unsolved = |obstacle: PlaneObstacle| {
            let why = InvasionDiagnostic::InPlane { obstacle }.into();
            Ok(Theory::without_front(&self.parties, NoFront::NotApplicable(why)))
        };
        match self.ground {
            _ if !case.model.profile_functions.is_empty() => unsolved(PlaneObstacle::WholeProfile),
            _ if case.model.setup.plane.as_ref().is_some_and(|plane| plane.has_coast()) => {
                unsolved(PlaneObstacle::Coast)
            }
            Ground::Uniform => {
                let line = self.transects.along(normal);
                Ok(Theory::of(&line.case()?, &self.parties, Direction::Right, warnings)?)
            }
            Ground::Mosaic => unsolved(PlaneObstacle::Mosaic),
            Ground::Stripes(axis) => {
                let line = self.transects.along(unit_vector(90.0 * axis as f64));
                let line = &line.case()?;
                if self.parties.displacement.is_some() || !self.parties.forerunners.is_empty() {
                    return unsolved(PlaneObstacle::SeveralFronts);
                } else if MovingHabitat::of(line, &self.parties).is_some() {
                    return unsolved(PlaneObstacle::MovingHabitat);
                }
                let slant = |rare: &mut _| self.slant(rare, axis, normal);
                Ok(Theory::of_adjusted(line, &self.parties, warnings, slant)?)
            }
        }
    }

    /// Turns the growth rates of tails across the stripes of an `axis` into those of tails along the `normal`.
    fn slant<'s>(&'s self, rare: &mut RareInvader<'s>, axis: usize, normal: [f64; 2]) {
        let stages: Vec<usize> = rare.blocks.stages().collect();
        let mut across = std::mem::replace(&mut rare.exponent, Box::new(|_, _| Ok(UNKNOWN)));
        rare.exponent = Box::new(move |block, decay| {
            let [forwards, sideways] = [normal[axis] * decay, normal[1 - axis] * decay];
            if sideways == 0.0 {
                return across(block, forwards);
            }
            let line = self.transects.with_sideways_decay(axis, &stages, sideways)?;
            (Linearization::of(&line.case()?, &self.parties)?.rare.exponent)(block, forwards)
        });
    }

    /// Whether the range is known to be its own mirror image in the ray with this `direction`, so that the straight
    /// front which faces that way is the one that limits it.
    fn is_symmetric_about(&self, direction: f64) -> bool {
        let normal = unit_vector(direction);
        let is_mirror = |axis: usize| {
            normal[1 - axis] == 0.0
                && [Ground::Uniform, Ground::Stripes(axis)].contains(&self.ground)
                && self.transects.is_calm_along(1 - axis)
        };
        (0..2).any(is_mirror) || (self.ground == Ground::Uniform && self.transects.is_isotropic())
    }

    /// The edge along a ray, given the front `facing` that way and its `speed`. Since the range is convex,
    /// c*(φ)/cos(φ − θ) has one minimum.
    fn along_ray(&self, direction: f64, speed: f64, facing: Theory) -> Result<Theory, Halt> {
        for side in [-90.0, 90.0] {
            let beside = self.facing(direction + side, &mut Vec::new())?;
            match beside.speed() {
                None => return Ok(beside),
                Some(sideways) if sideways < -ROUND_OFF * speed.abs() => {
                    let why = InvasionDiagnostic::RangeLeavesRay.into();
                    return Ok(Theory { front: Err(NoFront::NotApplicable(why)), ..facing });
                }
                Some(_) => {}
            }
        }
        let is_exact = self.ground == Ground::Uniform && facing.standard_error == 0.0;
        let tolerance = if is_exact { ANGLE_TOLERANCE } else { ROUGH_ANGLE_TOLERANCE };
        // This is the slowest edge so far, or else the first failure.
        let mut limiting = Ok(facing);
        roots::minimum([-90.0, 90.0], [0.0, speed], tolerance, |turn| {
            let Some(slowest) = limiting.as_ref().ok().and_then(Theory::speed) else {
                return f64::INFINITY;
            };
            let edge =
                self.facing(direction + turn, &mut Vec::new()).map(|front| obliquely(front, turn));
            let speed = edge.as_ref().ok().and_then(Theory::speed);
            if speed.is_none_or(|speed| speed < slowest) {
                limiting = edge;
            }
            speed.unwrap_or(f64::INFINITY)
        });
        limiting
    }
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
