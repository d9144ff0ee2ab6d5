//! Moves the points of a curve that was followed on one mesh to where finer meshes have them.
//!
//! Each point moves along its grid line, by the corrector of the continuation. If the error of the
//! discretization is a series in its spacing, its positions are extrapolated to a spacing of 0.

use super::grid::Grid;
use crate::diagnostic::Halt;
use crate::discretize::refinement::converge;
use crate::discretize::{Discretization, Options};
use crate::dynamics::branch::curve::{
    BifurcationCurve, CriticalPoint, ParameterPlane, Position, Vertex, distance,
};
use crate::execution::task;
use crate::model::Case;
use crate::numerics::fit::richardson;
use crate::numerics::system::System;

/// How closely two meshes must agree on a parameter, relatively.
const TOLERANCE: f64 = 1e-4;
/// A parameter near 0 is compared on the scale of its change over this share of its axis.
const LEAST_SCALE: f64 = 0.01;
/// The corrector ends with a correction below this multiple of the tolerance. Its slope is good to a few
/// percent, and the next mesh corrects what that leaves.
const LAST_CORRECTION: f64 = 20.0;
/// The same if the positions are extrapolated, which needs each of them to be accurate.
const LAST_CORRECTION_IF_EXTRAPOLATED: f64 = 0.3;
/// At least one in so many points is confirmed on two meshes.
const STRETCH: usize = 5;
/// A point is confirmed by a wide margin if its error is below this share of the tolerance.
const WIDE_MARGIN: f64 = 0.3;

/// The points of a curve on finer meshes.
pub struct RefinedCurve {
    /// In the order of the curve. Those that have left the ranges are not among them.
    pub positions: Vec<Position>,
    /// The number of points that were tried, and of those that a finer mesh does not have.
    pub tried: usize,
    pub lost: usize,
    /// The largest relative difference between the last two meshes.
    pub error_estimate: f64,
}

/// A point on the finest level that it needed.
struct RefinedPoint {
    position: Position,
    level: usize,
    /// Its relative difference from the level before.
    error_estimate: f64,
}

/// A point on one level.
struct LevelPoint {
    point: CriticalPoint,
    /// The best estimate so far of the coordinate that moves.
    estimate: f64,
}

/// Refines the curves of one level.
pub struct Refinement<'r, 'a> {
    case: &'r Case<'a>,
    discretization: &'r dyn Discretization<'a>,
    options: &'r Options,
    grid: &'r Grid,
    /// The level on which the curves were followed.
    level: usize,
    /// The systems of the finer levels, as far as they have been needed.
    systems: Vec<Box<dyn System + 'a>>,
}

impl<'r, 'a> Refinement<'r, 'a> {
    pub fn new(
        case: &'r Case<'a>,
        discretization: &'r dyn Discretization<'a>,
        options: &'r Options,
        grid: &'r Grid,
        level: usize,
    ) -> Self {
        Self { case, discretization, options, grid, level, systems: Vec::new() }
    }

    /// The relative difference within which two levels agree.
    pub fn tolerance(&self) -> f64 {
        TOLERANCE.max(self.discretization.least_tolerance())
    }

    /// Refines these `vertices` of a curve. A mesh's error changes slowly along a curve, so where a mesh
    /// is confirmed by a wide margin at two points nearby, it also serves for those between them.
    pub fn refine(
        &mut self,
        curve: &BifurcationCurve,
        vertices: &[&Vertex],
    ) -> Result<RefinedCurve, Halt> {
        let finest = self.discretization.resolution().levels - 1;
        let mut refined = vec![self.refine_point(curve, vertices[0], finest)?];
        for stretch in vertices[1..].chunks(STRETCH) {
            let Some((last, between)) = stretch.split_last() else { continue };
            let last = self.refine_point(curve, last, finest)?;
            let sufficient = (self.sufficient_level(&refined[refined.len() - 1]))
                .zip(self.sufficient_level(&last))
                .map(|(before, after)| before.max(after));
            for vertex in between {
                let mut point = self.refine_point(curve, vertex, sufficient.unwrap_or(finest))?;
                if let Some(point) = &mut point
                    && sufficient.is_some()
                {
                    point.error_estimate = 0.0;
                }
                refined.push(point);
            }
            refined.push(last);
        }
        let errors = refined.iter().flatten().map(|point| point.error_estimate);
        Ok(RefinedCurve {
            positions: in_order(vertices, &refined),
            tried: refined.len(),
            lost: refined.iter().filter(|point| point.is_none()).count(),
            error_estimate: errors.fold(0.0, f64::max),
        })
    }

    /// The level that this point confirms by a wide margin, if it does so.
    fn sufficient_level(&self, point: &Option<RefinedPoint>) -> Option<usize> {
        let point = point.as_ref()?;
        (point.error_estimate < WIDE_MARGIN * self.tolerance())
            .then(|| (point.level - 1).max(self.level + 1))
    }

    /// Goes to finer levels until two agree, or as far as `last_level`. `None` if one of them lacks the
    /// point.
    fn refine_point(
        &mut self,
        curve: &BifurcationCurve,
        vertex: &Vertex,
        last_level: usize,
    ) -> Result<Option<RefinedPoint>, Halt> {
        let [dx, dy] = vertex.point.direction();
        let held = vertex.line_axis.unwrap_or(if dx.abs() > dy.abs() { 0 } else { 1 });
        let mut position = vertex.point.position();
        let scale = self.relative_unit(1 - held, position[1 - held]);
        let tolerance = self.tolerance();
        let error_powers = self.discretization.resolution().error_powers;
        let last_correction =
            if error_powers.is_empty() { LAST_CORRECTION } else { LAST_CORRECTION_IF_EXTRAPOLATED };

        let levels = self.level..last_level + 1;
        let mut sequence = Vec::new();
        let mut is_lost = false;
        let compute = |level: usize, coarser: Option<(&LevelPoint, usize)>| {
            let point = match coarser {
                None => Some(vertex.point.clone()),
                Some((coarser, from)) => {
                    let accuracy = last_correction * tolerance * scale.min(1.0);
                    self.on_level(curve, &coarser.point, [from, level], held, accuracy)?
                }
            };
            is_lost = point.is_none();
            Ok(point.map(|point| {
                sequence.push(point.position()[1 - held]);
                LevelPoint { point, estimate: richardson(&sequence, error_powers).value }
            }))
        };
        let difference = |coarser: Option<&LevelPoint>, finer: &LevelPoint| {
            coarser
                .map_or(f64::INFINITY, |coarser| (coarser.estimate - finer.estimate).abs() / scale)
        };
        let converged = converge(levels, tolerance, compute, difference)?;
        position[1 - held] = converged.finest.estimate;
        let error_estimate = difference(converged.coarser.as_ref(), &converged.finest);
        Ok((!is_lost).then_some(RefinedPoint { position, level: converged.level, error_estimate }))
    }

    /// The distance along an axis over which its parameter, near this position, changes by its own
    /// magnitude.
    fn relative_unit(&self, axis: usize, position: f64) -> f64 {
        let path = self.grid.paths[axis];
        let change = path.at(position + LEAST_SCALE) - path.at(position);
        LEAST_SCALE * (path.at(position) / change).abs().max(1.0)
    }

    /// Takes a point of a curve from one level to a finer one, and keeps the parameter of the `held` axis.
    fn on_level(
        &mut self,
        curve: &BifurcationCurve,
        point: &CriticalPoint,
        [from, to]: [usize; 2],
        held: usize,
        accuracy: f64,
    ) -> Result<Option<CriticalPoint>, Halt> {
        task::checkpoint();
        for level in self.level + 1 + self.systems.len()..=to {
            self.systems.push(self.discretization.system(level, self.options)?);
        }
        let system = &mut *self.systems[to - self.level - 1];
        let plane = &mut ParameterPlane::new(self.case, system, self.grid.paths);
        let transfer = |u: &[f64]| self.discretization.transfer(u, from, to);
        Ok(curve.on_another_mesh(plane, point, &transfer, held, accuracy))
    }
}

/// The refined positions that lie within the ranges. Points move along different grid lines, and so can
/// overtake each other. They are sorted by where their moves take them along the old curve.
fn in_order(vertices: &[&Vertex], refined: &[Option<RefinedPoint>]) -> Vec<Position> {
    let mut placed: Vec<(f64, Position)> = Vec::new();
    let mut arclength = 0.0;
    let mut last = vertices[0].point.position();
    for (vertex, refined) in vertices.iter().zip(refined) {
        let old = vertex.point.position();
        arclength += distance(last, old);
        last = old;
        let Some(RefinedPoint { position, .. }) = *refined else { continue };
        if position.iter().all(|coordinate| (0.0..=1.0).contains(coordinate)) {
            let [dx, dy] = vertex.point.direction();
            let advance =
                ((position[0] - old[0]) * dx + (position[1] - old[1]) * dy) / dx.hypot(dy);
            placed.push((arclength + advance, position));
        }
    }
    placed.sort_by(|a, b| a.0.total_cmp(&b.0));
    placed.into_iter().map(|(_, position)| position).collect()
}
