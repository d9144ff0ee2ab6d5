//! Finds the bifurcations in a step, including those that its two ends do not show.
//!
//! The ends may agree although an eigenvalue has crossed and come back, or the branch has folded twice.
//! So the step is divided, recursively, wherever an eigenvalue is near the boundary of stability.

use super::bifurcation::{BifurcationPoint, bifurcations_between};
use super::equilibrium::EquilibriumPoint;
use super::family::ParameterFamily;

/// The deepest division of a step for plain equations.
const MAX_DEPTH: usize = 12;
/// The deepest division for costly equations.
const MAX_DEPTH_IF_COSTLY: usize = 3;
/// Equations are costly if their `Info::cost` exceeds this.
const COSTLY: usize = 10;
/// In so many first divisions, an eigenvalue's move along the boundary counts as well as that across it.
const WARY_DEPTH: usize = 2;
/// Where a step is divided. It is not quite half, so that round numbers put no point on a bifurcation.
const DIVISION_SHARE: f64 = 0.47;
/// An eigenvalue is near the boundary if its distances from it at the two ends add up to less than this
/// multiple of its move,
const REACH_OF_MOVE: f64 = 2.0;
/// plus this multiple of the bend in its margin.
const REACH_OF_BEND: f64 = 8.0;

/// The bifurcations in the step between two equilibria, in order. The step before began at `earlier`.
pub(super) fn bifurcations_in_step(
    family: &mut ParameterFamily,
    earlier: Option<&EquilibriumPoint>,
    from: &EquilibriumPoint,
    to: &EquilibriumPoint,
) -> Vec<BifurcationPoint> {
    // On a mesh, each further point would cost a large eigenvalue problem.
    if family.is_discretized() {
        return bifurcations_between(family, from, to);
    }
    let is_costly = family.system.info().cost > COSTLY;
    let max_depth = if is_costly { MAX_DEPTH_IF_COSTLY } else { MAX_DEPTH };
    let bends: Vec<f64> = (0..from.eigenvalues.len())
        .map(|rank| earlier.map_or(0.0, |earlier| extrapolated_bend(earlier, from, to, rank)))
        .collect();
    let mut subdivision = Subdivision { family, max_depth, points: vec![from.clone()] };
    subdivision.divide(from, to, &bends, 0);
    let mut points = subdivision.points;
    points.push(to.clone());

    // A stretch is a run of points with no bifurcation between them. One from its middle stands for it,
    // since those next to a bifurcation are the least exact.
    let character = |at: &EquilibriumPoint| (at.unstable_count(), at.point.dp_ds() > 0.0);
    let stretches: Vec<_> = points.chunk_by(|a, b| character(a) == character(b)).collect();
    let mut found = Vec::new();
    let mut last = from;
    for stretch in stretches.iter().take(stretches.len() - 1).skip(1) {
        let middle = &stretch[stretch.len() / 2];
        found.extend(bifurcations_between(family, last, middle));
        last = middle;
    }
    found.extend(bifurcations_between(family, last, to));
    found
}

/// How far the margin of this rank strays from its chord within a step, going by the parabola through
/// the ends of the step and the point before.
fn extrapolated_bend(
    earlier: &EquilibriumPoint,
    from: &EquilibriumPoint,
    to: &EquilibriumPoint,
    rank: usize,
) -> f64 {
    let behind = from.point.arclength_to(&earlier.point);
    let ahead = from.point.arclength_to(&to.point);
    let slope_behind = (earlier.margin(rank) - from.margin(rank)) / behind;
    let slope_ahead = (to.margin(rank) - from.margin(rank)) / ahead;
    (0.25 * ahead * ahead * (slope_ahead - slope_behind) / (ahead - behind)).abs()
}

/// A step that is being divided.
struct Subdivision<'f, 'a> {
    family: &'f mut ParameterFamily<'a>,
    max_depth: usize,
    /// The points so far, in the order of travel.
    points: Vec<EquilibriumPoint>,
}

impl Subdivision<'_, '_> {
    /// Adds the points that are needed strictly between two others. `bends` tell how far the margin of
    /// each rank strayed from its chord in the division before.
    fn divide(
        &mut self,
        from: &EquilibriumPoint,
        to: &EquilibriumPoint,
        bends: &[f64],
        depth: usize,
    ) {
        let mut ranks = 0..bends.len();
        if depth >= self.max_depth || !ranks.any(|k| may_cross(from, to, k, bends[k], depth)) {
            return;
        }
        let Some(middle) = EquilibriumPoint::between(self.family, from, to, DIVISION_SHARE) else {
            return;
        };
        if !from.point.is_aligned_with(&middle.point) {
            return;
        }
        let bend = |rank: usize| {
            let chord = from.margin(rank) + DIVISION_SHARE * (to.margin(rank) - from.margin(rank));
            (middle.margin(rank) - chord).abs()
        };
        let bends: Vec<f64> = (0..bends.len()).map(bend).collect();
        self.divide(from, &middle, &bends, depth + 1);
        self.points.push(middle.clone());
        self.divide(&middle, to, &bends, depth + 1);
    }
}

/// Whether the eigenvalue of this rank is near enough to the boundary to cross it between two points.
fn may_cross(
    from: &EquilibriumPoint,
    to: &EquilibriumPoint,
    rank: usize,
    bend: f64,
    depth: usize,
) -> bool {
    if from.is_marginal(rank) && to.is_marginal(rank) {
        return false;
    }
    let (first, last) = (from.margin(rank), to.margin(rank));
    let moved = if depth < WARY_DEPTH {
        (from.eigenvalues[rank] - to.eigenvalues[rank]).norm()
    } else {
        (first - last).abs()
    };
    first.abs() + last.abs() < REACH_OF_MOVE * moved + REACH_OF_BEND * bend
}
