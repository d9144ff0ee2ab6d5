//! Moves the crossings found on one mesh in age to where finer meshes have them.

use super::plane::{Crossing, Outcome, Plane};
use crate::analysis::resolution::disagreement;
use crate::diagnostic::Halt;
use crate::discretize::Options;
use crate::discretize::refinement::converge;
use crate::dynamics::steady::{Residual, refine};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::numerics::linalg::eigenvalue_near;
use crate::numerics::newton::{NewtonPolicy, find_zero};
use crate::numerics::system::{Jacobian, System};

/// How closely two meshes must agree on a crossing.
pub const TOLERANCE: f64 = 1e-4;
/// At least one in so many crossings is confirmed on two meshes.
const STRETCH: usize = 5;

fn move_to(plane: &mut Plane, at: [f64; 2]) -> Option<()> {
    let values = [0, 1].map(|axis| (plane.grid.params[axis], at[axis]));
    plane.system.set_params(&plane.case.with_parameters(&values).ok()?.values).ok()
}

/// The crossing on the mesh of `plane`, by the secant method on its own eigenvalue alone.
fn nudged(plane: &mut Plane, crossing: &Crossing, mesh: usize) -> Option<Crossing> {
    let (axis, mut found) = (crossing.edge.1 % 2, crossing.clone());
    found.state = plane.discretization.transfer(&crossing.state, mesh, plane.level);
    let (n, lines) = (found.state.len(), &plane.grid.lines[axis]);
    let reach = 0.2 * (lines[lines.len() - 1] - lines[0]).abs();
    let (mut rates, mut jacobian, mut last) = (vec![0.0; n], Jacobian::dense(), None);
    for _ in 0..8 {
        move_to(plane, found.at)?;
        let floor = vec![1e-3 * peak(&found.state); n];
        let residual = &mut Residual::new(&mut *plane.system);
        found.state = find_zero(residual, &found.state, &floor, &NewtonPolicy::damped(1e-5, 6))?;
        residual.linearize(0.0, &found.state, &mut rates, &mut jacobian).ok()?;
        found.eigenvalue = eigenvalue_near(n, jacobian.entries(), found.eigenvalue)?;
        if let Some([at, excess]) = last.replace([found.at[axis], found.eigenvalue.re]) {
            found.slope = (found.eigenvalue.re - excess) / (found.at[axis] - at);
        }
        let shift = -found.eigenvalue.re / found.slope;
        (found.at[axis], found.eigenvalue.re) = (found.at[axis] + shift, 0.0);
        ((found.at[axis] - crossing.at[axis]).abs() < reach && found.slope / crossing.slope > 0.0)
            .then_some(())?;
        // The slope is good to a few percent, and the next mesh corrects what that leaves.
        if shift.abs() < 20.0 * TOLERANCE * found.at[axis].abs() {
            return Some(found);
        }
    }
    None
}

/// The crossing on the mesh of `plane`, if that has one of its kind within a cell of its edge.
/// Its stable state is on the mesh `mesh`.
fn retraced(plane: &mut Plane, crossing: &Crossing, mesh: usize) -> Result<Option<Crossing>, Halt> {
    let (grid, (node, direction)) = (plane.grid, crossing.edge);
    let farther = |node, direction| grid.beside(node, direction).unwrap_or(node);
    let to = farther(farther(node, direction), direction);
    for from in [node, farther(node, (direction + 2) % 4)] {
        let guess = plane.discretization.transfer(&crossing.stable, mesh, plane.level);
        let state = move_to(plane, grid.at(from)).and_then(|()| refine(&mut *plane.system, &guess));
        if let Some(state) = state
            && let Outcome::Loses(found) = plane.probe((from, direction), &state, to, 1e-6)?
            && found.kind == crossing.kind
            && found.at != grid.at(from)
        {
            return Ok(Some(Crossing {
                edge: crossing.edge,
                stable: crossing.stable.clone(),
                ..found
            }));
        }
    }
    Ok(None)
}

/// A crossing on the finest mesh that it needed, and how far it lies from the one before.
struct Sharpened {
    crossing: Crossing,
    mesh: usize,
    gap: f64,
}

/// Goes to finer meshes until two agree, or as far as `last`. `planes` has the meshes from
/// `mesh` on, as far as they have been needed.
fn sharpened(
    planes: &mut Vec<Plane>,
    crossing: &Crossing,
    [mesh, last]: [usize; 2],
) -> Result<Option<Sharpened>, Halt> {
    let mut is_lost = false;
    let compute = |finer: usize, coarser: Option<(&Crossing, usize)>| {
        let Some((coarser, its_mesh)) = coarser else { return Ok(Some(crossing.clone())) };
        if planes.len() <= finer - mesh {
            planes.push(Plane {
                discretization: crate::discretize::of(planes[0].case)?,
                level: finer,
                system: planes[0].discretization.system(finer, &Options::default())?,
                stop: None,
                ..planes[0]
            });
        }
        let plane = &mut planes[finer - mesh];
        task::checkpoint();
        // At the other kinds, Newton's method is singular.
        let quick = crossing.kind.oscillates().then(|| nudged(plane, coarser, its_mesh)).flatten();
        let next = if quick.is_some() { quick } else { retraced(plane, coarser, mesh)? };
        is_lost = next.is_none();
        Ok(next)
    };
    let axis = crossing.edge.1 % 2;
    let gap = |coarser: Option<&Crossing>, finer: &Crossing| {
        coarser
            .map_or(f64::INFINITY, |coarser| disagreement(&[coarser.at[axis]], &[finer.at[axis]]))
    };
    let found = converge(mesh..last + 1, TOLERANCE, compute, gap)?;
    let gap = gap(found.coarser.as_ref(), &found.finest);
    Ok((!is_lost).then_some(Sharpened { crossing: found.finest, mesh: found.level, gap }))
}

/// The crossings of a curve that finer meshes have too, and the most that the last two meshes
/// differ by. A mesh's error changes slowly along a curve, so where one is confirmed by a wide
/// margin at two nearby crossings, it also serves for those between them.
pub fn sharpen(
    planes: &mut Vec<Plane>,
    curve: &[Crossing],
    mesh: usize,
) -> Result<(Vec<Crossing>, f64), Halt> {
    let finest = planes[0].discretization.resolution().levels - 1;
    let (mut all, mut doubt) = (Vec::new(), 0f64);
    let mut first = sharpened(planes, &curve[0], [mesh, finest])?;
    all.extend(first.iter().map(|found| found.crossing.clone()));
    for stretch in curve[1..].chunks(STRETCH) {
        let (between, end) = stretch.split_at(stretch.len() - 1);
        let last = sharpened(planes, &end[0], [mesh, finest])?;
        let enough = |found: &Option<Sharpened>| {
            Some(found.as_ref().filter(|f| f.gap < 0.3 * TOLERANCE)?.mesh - 1)
        };
        let enough = enough(&first).zip(enough(&last)).map(|(a, b)| a.max(b).max(mesh + 1));
        for crossing in between {
            if let Some(found) = sharpened(planes, crossing, [mesh, enough.unwrap_or(finest)])? {
                doubt = doubt.max(if enough.is_some() { 0.0 } else { found.gap });
                all.push(found.crossing);
            }
        }
        all.extend(last.iter().map(|found| found.crossing.clone()));
        doubt = std::mem::replace(&mut first, last).map_or(doubt, |found| doubt.max(found.gap));
    }
    untangle(
        &mut all,
        planes[0].grid.lines.each_ref().map(|lines| lines[lines.len() - 1] - lines[0]),
    );
    Ok((all, first.map_or(doubt, |found| doubt.max(found.gap))))
}

/// Crossings move along different grid lines, and so can overtake each other. This turns round any
/// short run of them that makes the curve longer, measured against the `sizes` of the ranges.
fn untangle(curve: &mut [Crossing], sizes: [f64; 2]) {
    let apart = |a: &Crossing, b: &Crossing| {
        ((a.at[0] - b.at[0]) / sizes[0]).hypot((a.at[1] - b.at[1]) / sizes[1])
    };
    for _ in 0..4 {
        for first in 1..curve.len() {
            for last in first + 1..(first + 5).min(curve.len() - 1) {
                let joins = |a: usize, b: usize| {
                    apart(&curve[first - 1], &curve[a]) + apart(&curve[b], &curve[last + 1])
                };
                if joins(last, first) < joins(first, last) {
                    curve[first..=last].reverse();
                }
            }
        }
    }
}
