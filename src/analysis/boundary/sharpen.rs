//! Moves the crossings found on one mesh in age to where finer meshes have them.

use super::plane::{Crossing, Outcome, Plane};
use crate::analysis::resolution::disagreement;
use crate::model::Halt;
use crate::model::mixed::refine;

/// How closely two meshes must agree on a crossing. The finer is then much better than that.
pub const TOLERANCE: f64 = 1e-4;

/// The crossing on the mesh of `plane`, if that has one of its kind within a cell of its edge.
fn moved(plane: &mut Plane, crossing: &Crossing, detail: usize) -> Result<Option<Crossing>, Halt> {
    let (grid, (node, direction)) = (plane.grid, crossing.edge);
    let farther = |node, direction| grid.beside(node, direction).unwrap_or(node);
    let [from, to] =
        [farther(node, (direction + 2) % 4), farther(farther(node, direction), direction)]
            .map(|node| grid.at(node));
    let values = [0, 1].map(|axis| (grid.params[axis], from[axis]));
    plane.system.set_params(&plane.case.with(&values)?.values);
    let guess = plane.system.resampled(&crossing.stable, detail);
    let Some(state) = refine(&mut *plane.system, &guess) else { return Ok(None) };
    Ok(match plane.probe(from, &state, to, 1e-7)? {
        Outcome::Loses(kind, at, state) if kind == crossing.kind && at != from => {
            Some(Crossing { at, state, stable: guess, ..*crossing })
        }
        _ => None,
    })
}

/// The crossing once two meshes agree on it, or on the finest with how far the last two differ.
/// `planes` has the meshes after `detail`, as far as they have been needed.
pub fn sharpened<'a>(
    planes: &mut Vec<Plane<'a>>,
    crossing: &Crossing,
    detail: usize,
) -> Result<Option<(Crossing, f64)>, Halt> {
    let (mut best, mut gap) = (crossing.clone(), f64::INFINITY);
    for finer in detail + 1..planes[0].case.details() {
        if planes.len() <= finer - detail {
            planes.push(Plane { system: planes[0].case.mixed(finer)?, stop: None, ..planes[0] });
        }
        let Some(next) = moved(&mut planes[finer - detail], &best, finer - 1)? else {
            return Ok(None);
        };
        let axis = crossing.edge.1 % 2;
        (gap, best) = (disagreement(&[best.at[axis]], &[next.at[axis]]), next);
        if gap <= TOLERANCE {
            break;
        }
    }
    Ok(Some((best, gap)))
}
