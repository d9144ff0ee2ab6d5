//! Joins the curves at their corners, and outlines the stable region.
//!
//! Each curve has the stable side on its left. So the outline goes along a curve, on to the one that
//! begins where it ends, and anticlockwise along the frame from where a curve leaves to where one enters.

use super::search::{JOIN_DISTANCE, is_loop};
use crate::dynamics::branch::curve::{BifurcationCurve, Position, distance, distance_to_frame};

/// The corners of the unit square, anticlockwise. The index of each is its distance along the frame.
const FRAME: [Position; 4] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
const PERIMETER: f64 = 4.0;

/// Curves of which each begins where the one before ends.
pub struct Chain {
    /// The indices of the curves.
    pub links: Vec<usize>,
    /// Whether the first begins where the last ends.
    pub is_closed: bool,
}

/// Sorts the curves into chains. A closed one begins where the kind changes, if it does.
pub fn chains(curves: &[BifurcationCurve]) -> Vec<Chain> {
    let mut successors: Vec<Option<usize>> = vec![None; curves.len()];
    for (index, curve) in curves.iter().enumerate() {
        let end = curve.ends()[1];
        let gap = |next: &usize| distance(end, curves[*next].ends()[0]);
        let is_free = |next: &usize| {
            *next != index && !is_loop(&curves[*next]) && !successors.contains(&Some(*next))
        };
        let nearest = (0..curves.len()).filter(is_free).min_by(|a, b| gap(a).total_cmp(&gap(b)));
        successors[index] = if is_loop(curve) {
            Some(index)
        } else {
            nearest.filter(|next| gap(next) < JOIN_DISTANCE && distance_to_frame(end) > 0.0)
        };
    }

    let predecessor = |index: usize| successors.iter().position(|&next| next == Some(index));
    let mut firsts: Vec<usize> = (0..curves.len()).collect();
    firsts.sort_by_key(|&index| {
        predecessor(index).map(|before| curves[before].kind() == curves[index].kind())
    });
    let mut is_used = vec![false; curves.len()];
    let mut chains = Vec::new();
    for first in firsts {
        let mut links = Vec::new();
        let mut next = Some(first);
        while let Some(index) = next.filter(|&index| !is_used[index]) {
            is_used[index] = true;
            links.push(index);
            next = successors[index];
        }
        if !links.is_empty() {
            chains.push(Chain { links, is_closed: next == Some(first) });
        }
    }
    chains
}

/// A part of an outline.
enum Part {
    /// The curve with this index.
    Curve(usize),
    FrameCorner(Position),
}

/// The outline of the stable region, as closed loops with the region on their left.
pub struct Outline(Vec<Vec<Part>>);

impl Outline {
    /// The outline that the curves make with the frame. `None` if they make none, or if one of the
    /// `stable_nodes` lies outside it, as happens where two stable equilibria overlap.
    pub fn new(
        curves: &[BifurcationCurve],
        chains: &[Chain],
        stable_nodes: &[Position],
    ) -> Option<Self> {
        let (closed, open): (Vec<&Chain>, Vec<&Chain>) =
            chains.iter().partition(|chain| chain.is_closed);
        let mut outline = Self(loops_along_frame(curves, &open)?);
        for chain in closed {
            outline.0.push(chain.links.iter().map(|&index| Part::Curve(index)).collect());
        }
        let path_of = |index: usize| curves[index].path.clone();
        if open.is_empty() && signed_area(&outline.polygon(path_of)) < 0.0 {
            // The loops are holes in a region that fills the frame.
            outline.0.push(FRAME.map(Part::FrameCorner).into());
        }
        let polygon = outline.polygon(path_of);
        let is_enclosed = |&node: &Position| {
            winding_number(&polygon, node) == 1 || curves.iter().any(|curve| curve.is_near(node))
        };
        stable_nodes.iter().all(is_enclosed).then_some(outline)
    }

    /// One polygon, whose loops are joined by lines without area. `points_of` gives the points that
    /// stand for the curve with an index.
    pub fn polygon(&self, points_of: impl Fn(usize) -> Vec<Position>) -> Vec<Position> {
        let mut polygon = Vec::new();
        for parts in &self.0 {
            let first = polygon.len();
            for part in parts {
                match *part {
                    Part::Curve(index) => polygon.extend(points_of(index)),
                    Part::FrameCorner(corner) => polygon.push(corner),
                }
            }
            if first < polygon.len() {
                polygon.extend([polygon[first], polygon[0]]);
            }
        }
        polygon
    }
}

/// Closes the `open` chains along the frame. `None` if one of them ends elsewhere, or if the places at
/// which they leave and enter do not alternate.
fn loops_along_frame(curves: &[BifurcationCurve], open: &[&Chain]) -> Option<Vec<Vec<Part>>> {
    let mut entries = Vec::new();
    let mut exits = Vec::new();
    for chain in open {
        entries.push(place_on_frame(curves[*chain.links.first()?].ends()[0])?);
        exits.push(place_on_frame(curves[*chain.links.last()?].ends()[1])?);
    }
    let mut is_used = vec![false; open.len()];
    let mut loops = Vec::new();
    while let Some(first) = is_used.iter().position(|is_used| !is_used) {
        let mut parts = Vec::new();
        let mut current = first;
        while !is_used[current] {
            is_used[current] = true;
            parts.extend(open[current].links.iter().map(|&index| Part::Curve(index)));
            let exit = exits[current];
            let way_to = |next: &usize| (entries[*next] - exit).rem_euclid(PERIMETER);
            current = (0..open.len()).min_by(|a, b| way_to(a).total_cmp(&way_to(b)))?;
            let passed = exit as usize + 1..=(exit + way_to(&current)) as usize;
            parts.extend(passed.map(|corner| Part::FrameCorner(FRAME[corner % FRAME.len()])));
        }
        if current != first {
            return None;
        }
        loops.push(parts);
    }
    Some(loops)
}

/// The distance along the frame, anticlockwise from (0, 0), of a position that lies on it.
fn place_on_frame([x, y]: Position) -> Option<f64> {
    let gap = distance_to_frame([x, y]);
    let place = if gap == y {
        x
    } else if gap == 1.0 - x {
        1.0 + y
    } else if gap == 1.0 - y {
        3.0 - x
    } else {
        PERIMETER - y
    };
    (gap < JOIN_DISTANCE).then_some(place)
}

/// The area of a closed polygon by the shoelace formula. It is negative if that goes clockwise.
fn signed_area(polygon: &[Position]) -> f64 {
    0.5 * polygon.array_windows().map(|[a, b]| a[0] * b[1] - a[1] * b[0]).sum::<f64>()
}

/// How often a closed polygon goes anticlockwise around a position.
fn winding_number(polygon: &[Position], [x, y]: Position) -> i32 {
    let mut count = 0;
    for [a, b] in polygon.array_windows() {
        if (a[1] <= y) != (b[1] <= y) && a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]) > x {
            count += if b[1] > a[1] { 1 } else { -1 };
        }
    }
    count
}
