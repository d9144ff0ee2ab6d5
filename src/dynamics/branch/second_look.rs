//! A second look within a step. Its ends may agree although an eigenvalue has crossed and come back,
//! or the branch has folded twice, so it is divided wherever an eigenvalue is near the boundary.

use super::line::{BranchPoint, Change, Line};

/// The most divisions for plain equations, and for those that cost more than the third.
const DEPTH: [usize; 3] = [12, 3, 10];
/// In this many divisions, an eigenvalue's move along the boundary counts too.
const WARY: usize = 2;
/// Not quite half, so that round numbers do not put a point exactly on a bifurcation.
const SHARE: f64 = 0.47;
/// An eigenvalue is near if its distances at the two ends add up to less than these multiples of its
/// move and of the bend in its course.
const REACH: [f64; 2] = [2.0, 8.0];

/// Adds the points between `a` and `b`. `bends` are those of the division before, for each rank.
fn divide(
    line: &mut Line,
    [a, b]: [&BranchPoint; 2],
    bends: &[f64],
    [depth, deepest]: [usize; 2],
    points: &mut Vec<BranchPoint>,
) {
    let is_near = |(rank, bend): (usize, &f64)| {
        let (first, second) = (a.excess(rank), b.excess(rank));
        let moved = match depth < WARY {
            true => (a.eigenvalues[rank] - b.eigenvalues[rank]).norm(),
            false => (first - second).abs(),
        };
        !(a.is_marginal(rank) && b.is_marginal(rank))
            && first.abs() + second.abs() < REACH[0] * moved + REACH[1] * bend
    };
    let is_due = depth < deepest && bends.iter().enumerate().any(is_near);
    let Some(middle) = is_due.then(|| line.between(a, b, SHARE)).flatten() else { return };
    if a.point.is_along(&middle.point) {
        let straight = |rank: usize| a.excess(rank) + SHARE * (b.excess(rank) - a.excess(rank));
        let bends: Vec<f64> =
            (0..bends.len()).map(|rank| (middle.excess(rank) - straight(rank)).abs()).collect();
        divide(line, [a, &middle], &bends, [depth + 1, deepest], points);
        points.push(middle.clone());
        divide(line, [&middle, b], &bends, [depth + 1, deepest], points);
    }
}

/// How far from its chord an eigenvalue strays between `a` and `b`, by the parabola through all three.
fn bend([earlier, a, b]: [&BranchPoint; 3], rank: usize) -> f64 {
    let [back, on] = [earlier, b].map(|own| a.point.ahead(&own.point));
    let slope = |own: &BranchPoint, way: f64| (own.excess(rank) - a.excess(rank)) / way;
    (0.25 * on * on * (slope(b, on) - slope(earlier, back)) / (on - back)).abs()
}

/// The bifurcations in the step from `a` to `b`, in order. The step before began at `earlier`.
pub fn changes(
    line: &mut Line,
    earlier: Option<&BranchPoint>,
    [a, b]: [&BranchPoint; 2],
) -> Vec<Change> {
    let deepest = match line.system.info().cost {
        _ if line.system.info().discretization_error > 0.0 => 0,
        effort => DEPTH[usize::from(effort > DEPTH[2])],
    };
    let mut points = vec![a.clone()];
    let bend = |rank: usize| earlier.map_or(0.0, |earlier| bend([earlier, a, b], rank));
    let bends: Vec<f64> = (0..a.eigenvalues.len()).map(bend).collect();
    divide(line, [a, b], &bends, [0, deepest], &mut points);
    points.push(b.clone());
    let kind = |own: &BranchPoint| (own.unstable(), own.point.heading() > 0.0);
    let stretches: Vec<&[BranchPoint]> = points.chunk_by(|a, b| kind(a) == kind(b)).collect();
    // A point from the middle of each stretch, since those next to a bifurcation are the least exact.
    let inner = stretches.iter().take(stretches.len() - 1).skip(1).map(|own| &own[own.len() / 2]);
    let ends: Vec<&BranchPoint> = [a].into_iter().chain(inner).chain([b]).collect();
    ends.windows(2).flat_map(|pair| line.changes(pair[0], pair[1])).collect()
}
