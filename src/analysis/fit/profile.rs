//! Profile intervals (after Venzon & Moolgavkar 1988, and Raue et al. 2009).
//!
//! The profile of a parameter is the least cost with that parameter held and all others refitted. The interval
//! ends where it has risen by a threshold. The root z = √(rise/threshold) is nearly linear in the parameter, so
//! each end is found by secant steps towards z = 1. Each refit starts from the last, and so follows the valley.

use rayon::prelude::*;

use super::information::Information;
use super::objective::{Objective, Trial};
use super::precision::Precision;
use super::problem::Problem;
use crate::execution::task::Task;

/// The first step is at most this many widths of the coordinate.
const FIRST_STEP: f64 = 0.5;
/// Each further step outwards is at most this many times as long as the one before it.
const STEP_GROWTH: f64 = 2.0;
/// The most points on each side.
const MAX_POINTS: usize = 80;
/// A bracket of this share of its distance from the estimate holds a jump, or a refit that has lost the valley.
const NARROW_BRACKET: f64 = 1e-3;
/// It does so if z differs by more than this between its ends.
const JUMP: f64 = 0.02;
/// A step within a bracket keeps this share of it from either end.
const BRACKET_MARGIN: f64 = 0.05;
/// A point that is lower than the best fit by this share of the threshold is a better fit.
pub const BETTER_FIT: f64 = 1e-2;
/// To see whether a bound has closed an interval, bounds are moved out by this many widths.
const RELAXATION: f64 = 10.0;

/// How an interval ends on one side.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    /// At this coordinate.
    At(f64),
    /// At this coordinate, but only because another parameter, of this index, has reached a bound.
    ByBoundOf(f64, usize),
    /// The profile reaches the parameter's own bound below the threshold.
    Open,
    /// The model cannot be solved further out, or the profile cannot be followed.
    Lost,
}

impl End {
    /// The coordinate at which the interval ends, if it does.
    pub fn coordinate(self) -> Option<f64> {
        match self {
            Self::At(x) | Self::ByBoundOf(x, _) => Some(x),
            Self::Open | Self::Lost => None,
        }
    }
}

/// The profile of one parameter.
#[derive(Clone)]
pub struct Profile {
    /// The lower end of the interval, and the upper one.
    pub ends: [End; 2],
    /// The coordinate and z at each point that was computed, in ascending order.
    pub points: Vec<[f64; 2]>,
}

impl Profile {
    /// Whether the data bound the parameter on both sides.
    pub fn is_identifiable(&self) -> bool {
        self.ends.iter().all(|end| matches!(end, End::At(_)))
    }
}

/// A fit that is better than the one which was being profiled.
pub struct BetterFit(pub Box<Trial>);

/// What all profiles of one fit share.
pub struct Profiler<'a> {
    pub problem: &'a Problem<'a>,
    pub precision: Precision,
    pub best: &'a Trial,
    pub information: &'a Information,
    /// The rise of the cost at which an interval ends.
    pub threshold: f64,
}

/// A point of a profile.
#[derive(Clone)]
struct Point {
    /// Its distance from the estimate, in the coordinate of the parameter.
    distance: f64,
    z: f64,
    trial: Trial,
}

/// The walk along one side of one profile.
struct Walk<'a> {
    profiler: &'a Profiler<'a>,
    objective: Objective<'a>,
    parameter: usize,
    /// −1 towards the lower end, and 1 towards the upper one.
    direction: f64,
    /// The bounds of all coordinates.
    ranges: Vec<[f64; 2]>,
    /// The outermost point that is below the threshold.
    inside: Point,
    /// How the other coordinates follow that of the parameter there.
    valley: Vec<f64>,
    /// The coordinate and z at each point so far.
    points: Vec<[f64; 2]>,
}

impl Profiler<'_> {
    /// The profile of each parameter.
    pub fn profiles(&self) -> Result<Vec<Profile>, BetterFit> {
        let task = Task::current();
        let side = |rank: usize| {
            let direction = if rank.is_multiple_of(2) { -1.0 } else { 1.0 };
            task.part().enter(|| self.side(rank / 2, direction))
        };
        // All sides are finished before any is looked at, so the threads cannot decide which better fit is taken.
        let sides: Vec<_> =
            (0..2 * self.best.x.len()).into_par_iter().with_max_len(1).map(side).collect();
        let sides: Vec<_> = sides.into_iter().collect::<Result<_, _>>()?;
        let mut profiles = Vec::new();
        for ([(low, below), (high, above)], &x) in sides.as_chunks().0.iter().zip(&self.best.x) {
            let mut points = [below, &[[x, 0.0]][..], above].concat();
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            profiles.push(Profile { ends: [*low, *high], points });
        }
        Ok(profiles)
    }

    /// One end of an interval, and the points on the way to it.
    fn side(&self, parameter: usize, direction: f64) -> Result<(End, Vec<[f64; 2]>), BetterFit> {
        let mut walk = Walk {
            profiler: self,
            objective: Objective::new(self.problem, self.precision.for_profiles()),
            parameter,
            direction,
            ranges: self.problem.ranges(),
            inside: Point { distance: 0.0, z: 0.0, trial: self.best.clone() },
            valley: self.information.valley(parameter),
            points: Vec::new(),
        };
        let normal_half_width = (self.threshold * self.information.inverse[[parameter; 2]]).sqrt();
        let first_step =
            normal_half_width.min(FIRST_STEP * self.problem.coordinates[parameter].width());
        let (end, last) = walk.run(first_step)?;
        let points = std::mem::take(&mut walk.points);

        let is_on_bound =
            |&other: &usize| other != parameter && walk.ranges[other].contains(&last[other]);
        let (End::At(x), Some(bounded)) = (end, (0..last.len()).find(is_on_bound)) else {
            return Ok((end, points));
        };
        walk.relax_other_bounds();
        // Beyond the bounds a better fit is of no interest, but shows that they matter.
        let is_closed_anyway = matches!(walk.run(first_step), Ok((End::At(_) | End::Lost, _)));
        Ok((if is_closed_anyway { end } else { End::ByBoundOf(x, bounded) }, points))
    }
}

/// Whether z differs too much between the ends of a narrow bracket for the profile to be continuous.
fn is_jump(inside: f64, outside: f64) -> bool {
    outside - inside > JUMP
}

impl Walk<'_> {
    /// The coordinate of the parameter at this `distance` from its estimate, or its bound if that comes sooner.
    fn coordinate(&self, distance: f64) -> f64 {
        let [low, high] = self.ranges[self.parameter];
        (self.profiler.best.x[self.parameter] + self.direction * distance).clamp(low, high)
    }

    /// Walks outwards, with a first step of this length. Returns the end, and all coordinates at or near it.
    fn run(&mut self, mut step: f64) -> Result<(End, Vec<f64>), BetterFit> {
        let tolerance = self.objective.precision.negligible_gain;
        let bound = self.coordinate(f64::INFINITY);
        // The nearest distance that is known to be beyond the threshold, with its z. That is infinite if the model fails.
        let mut outside: Option<[f64; 2]> = None;
        let mut latest = [self.inside.distance, self.inside.z];
        for _ in 0..MAX_POINTS {
            if self.inside.trial.x[self.parameter] == bound {
                return Ok((End::Open, self.inside.trial.x.clone()));
            }
            let (distance, point) = self.refit(self.inside.distance + step)?;
            let z = point.as_ref().map_or(f64::INFINITY, |point| point.z);
            let secant = distance + (1.0 - z) * (distance - latest[0]) / (z - latest[1]);
            latest = [distance, z];
            step = distance - self.inside.distance;
            match point {
                Some(point) if (z - 1.0).abs() <= tolerance => {
                    let correction =
                        if (secant - distance).abs() < step { secant } else { distance };
                    return Ok((End::At(self.coordinate(correction)), point.trial.x));
                }
                Some(point) if z < 1.0 => self.advance_to(point),
                _ if step <= NARROW_BRACKET * distance && is_jump(self.inside.z, z) => {
                    let end =
                        if z.is_finite() { End::At(self.coordinate(distance)) } else { End::Lost };
                    return Ok((end, self.inside.trial.x.clone()));
                }
                _ => outside = Some([distance, z]),
            }
            outside = outside.filter(|[beyond, _]| *beyond > self.inside.distance);
            step = self.next_step(secant - self.inside.distance, step, outside);
        }
        Ok((End::Lost, self.inside.trial.x.clone()))
    }

    /// The step to take from the inside point, given that which the secant suggests and the `last` one.
    fn next_step(&self, secant: f64, last: f64, outside: Option<[f64; 2]>) -> f64 {
        let Some([beyond, z]) = outside else {
            let longest = STEP_GROWTH * last;
            return if secant > 0.0 { secant.min(longest) } else { longest };
        };
        let bracket = beyond - self.inside.distance;
        if bracket <= NARROW_BRACKET * beyond && is_jump(self.inside.z, z) {
            // The refit there started far away. From nearby it may find that the valley goes on.
            bracket
        } else if secant > 0.0 && secant < bracket && z < 1.0 + BRACKET_MARGIN {
            secant
        } else if secant > 0.0 && secant < bracket {
            secant.clamp(BRACKET_MARGIN * bracket, (1.0 - BRACKET_MARGIN) * bracket)
        } else {
            0.5 * bracket
        }
    }

    /// Refits the other parameters at this distance, or at the bound if that is nearer. Returns the distance, and
    /// the point unless the model fails there.
    fn refit(&mut self, distance: f64) -> Result<(f64, Option<Point>), BetterFit> {
        let Profiler { best, threshold, .. } = *self.profiler;
        let (held, inside) = (self.coordinate(distance), &self.inside.trial);
        let distance = (held - best.x[self.parameter]).abs();
        let mut ranges = self.ranges.clone();
        ranges[self.parameter] = [held; 2];
        let start_along = |share: f64| {
            let shift = share * (held - inside.x[self.parameter]);
            let moved = inside.x.iter().zip(&self.valley).map(|(x, slope)| x + slope * shift);
            let x: Vec<f64> =
                moved.zip(&ranges).map(|(x, [low, high])| x.clamp(*low, *high)).collect();
            self.objective.near(&x, inside).ok()
        };
        let Some(start) = start_along(1.0).or_else(|| start_along(0.0)) else {
            return Ok((distance, None));
        };
        let (trial, _) = self.objective.descend(start, &ranges, &mut |_| {});
        let rise = (trial.cost - best.cost) / threshold;
        if rise < -BETTER_FIT {
            return Err(BetterFit(Box::new(trial)));
        }
        let z = rise.max(0.0).sqrt();
        // A point that is computed again replaces the first attempt.
        self.points.retain(|point| point[0] != held);
        self.points.push([held, z]);
        Ok((distance, Some(Point { distance, z, trial })))
    }

    /// Makes a `point` below the threshold the inside one.
    fn advance_to(&mut self, point: Point) {
        let (from, to) = (&self.inside.trial.x, &point.trial.x);
        let shift = to[self.parameter] - from[self.parameter];
        // Over a short step, the errors of two refits would swamp the direction.
        if shift.abs() > BRACKET_MARGIN * point.distance {
            self.valley = to.iter().zip(from).map(|(to, from)| (to - from) / shift).collect();
        }
        self.inside = point;
    }

    /// Lets the other parameters go well beyond their bounds, though not beyond 0.
    fn relax_other_bounds(&mut self) {
        for (other, coordinate) in self.profiler.problem.coordinates.iter().enumerate() {
            for (side, outwards) in [-1.0, 1.0].into_iter().enumerate() {
                if other != self.parameter && coordinate.bounds[side] != 0.0 {
                    let width = if coordinate.is_logarithmic() { 1.0 } else { coordinate.width() };
                    self.ranges[other][side] += outwards * RELAXATION * width;
                }
            }
        }
    }
}
