//! The outline of the stable region, from the edges of the grid that its rim crosses.

use std::collections::{BTreeMap, BTreeSet};

use super::plane::{Crossing, Direction, Grid, Node};
use crate::numerics::contour::chains;

/// A node, or the crossing on the edge that leaves it in a direction.
type Corner = (Node, Option<Direction>);

/// One polygon, whose loops are joined by lines without area. `None` if the rim is not closed, as
/// where two stable equilibria overlap.
pub fn outline(grid: &Grid, curves: &[Vec<Crossing>]) -> Option<Vec<[f64; 2]>> {
    let walls: BTreeMap<_, _> = curves.iter().flatten().map(|own| (own.edge, own.at)).collect();
    let mut stable: BTreeSet<Node> = walls.keys().map(|own| own.0).collect();
    let beyond: BTreeSet<Node> = walls.keys().filter_map(|own| grid.beside(own.0, own.1)).collect();
    let mut open = Vec::from_iter(stable.iter().copied());
    while let Some(node) = open.pop() {
        let free = (0..4)
            .filter(|way| !walls.contains_key(&(node, *way)))
            .filter_map(|way| grid.beside(node, way));
        open.extend(free.filter(|own| !beyond.contains(own) && stable.insert(*own)));
    }
    let is_sealed = |own: &Node| {
        (0..4).filter_map(|way| grid.beside(*own, way)).any(|next| !stable.contains(&next))
    };
    (beyond.iter().filter(|own| !is_sealed(own)).count() * 4 < beyond.len()).then_some(())?;
    // A side that two cells share is none of the outline.
    let mut sides: BTreeSet<[Corner; 2]> = BTreeSet::new();
    for (i, j) in
        (1..grid.lines[0].len()).flat_map(|i| (1..grid.lines[1].len()).map(move |j| (i, j)))
    {
        let (nodes, mut corners) =
            ([[i - 1, j - 1], [i, j - 1], [i, j], [i - 1, j]], Vec::<Corner>::new());
        for (way, (from, to)) in
            nodes.into_iter().zip(nodes.into_iter().cycle().skip(1)).enumerate()
        {
            corners.extend(stable.contains(&from).then_some((from, None)));
            match [from, to].map(|own| stable.contains(&own)) {
                [true, false] => corners.push((from, Some(way))),
                [false, true] => corners.push((to, Some((way + 2) % 4))),
                _ => {}
            }
        }
        for (&a, &b) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            if !sides.remove(&[b, a]) {
                sides.insert([a, b]);
            }
        }
    }
    let place = |(node, way): Corner| {
        way.and_then(|way| walls.get(&(node, way)).copied()).unwrap_or_else(|| grid.at(node))
    };
    let loops = chains(sides);
    let anchor = *loops.first()?.first()?;
    Some(loops.into_iter().flat_map(|own| own.into_iter().chain([anchor])).map(place).collect())
}
