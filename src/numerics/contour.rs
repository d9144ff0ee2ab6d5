//! The curves on which a function of two variables is 0, by marching squares.
//!
//! Each edge of a grid along which the function changes sign has one crossing, which is located by
//! bisection. The crossings around each cell are paired into segments, and those are joined into curves.

use std::collections::BTreeMap;

/// Bisection shrinks the jump in value across a zero, and enlarges that across a pole. A jump that has
/// grown by more than this factor is taken for a pole.
const POLE_GROWTH: f64 = 2.0;

/// The edge of the grid that leads from a node to the next one along an axis.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Edge {
    /// The indices of the node on the two axes.
    node: [usize; 2],
    /// The axis along which the edge runs.
    axis: usize,
}

/// One end of a part of an edge.
#[derive(Clone, Copy)]
struct Endpoint {
    /// The coordinate along the edge's axis.
    coordinate: f64,
    /// The function's value there.
    value: f64,
}

/// Joins segments that share their ends into chains. A closed chain ends with its first vertex.
pub fn chains<K: Ord + Copy>(segments: impl IntoIterator<Item = [K; 2]>) -> Vec<Vec<K>> {
    let mut neighbours: BTreeMap<K, Vec<K>> = BTreeMap::new();
    for [a, b] in segments {
        neighbours.entry(a).or_default().push(b);
        neighbours.entry(b).or_default().push(a);
    }
    // Loose ends come first, so that an open curve is found in one piece.
    let mut vertices: Vec<K> = neighbours.keys().copied().collect();
    vertices.sort_by_key(|vertex| neighbours[vertex].len() != 1);
    let chains = vertices.into_iter().map(|first| take_chain(&mut neighbours, first));
    chains.filter(|chain| chain.len() > 1).collect()
}

/// Follows segments from the vertex `first` as far as they lead, and removes them from `neighbours`.
fn take_chain<K: Ord + Copy>(neighbours: &mut BTreeMap<K, Vec<K>>, first: K) -> Vec<K> {
    let mut chain = vec![first];
    let mut current = first;
    while let Some(next) = neighbours.get_mut(&current).and_then(Vec::pop) {
        let ways_back = neighbours.entry(next).or_default();
        if let Some(index) = ways_back.iter().position(|&vertex| vertex == current) {
            ways_back.swap_remove(index);
        }
        chain.push(next);
        current = next;
    }
    chain
}

/// The curves on which `f` is 0. A change of sign through a pole is not counted.
///
/// `lines` holds the grid's coordinates on each axis, and `values` the values of `f` at its nodes,
/// with the second axis changing fastest. Each crossing is refined by so many `bisections`.
pub fn zero_contours(
    lines: &[Vec<f64>; 2],
    values: &[f64],
    mut f: impl FnMut([f64; 2]) -> f64,
    bisections: usize,
) -> Vec<Vec<[f64; 2]>> {
    // This holds each edge with a change of sign, and its zero unless the change is through a pole.
    let mut crossings: BTreeMap<Edge, Option<[f64; 2]>> = BTreeMap::new();
    let mut segments = Vec::new();
    for i in 0..lines[0].len().saturating_sub(1) {
        for j in 0..lines[1].len().saturating_sub(1) {
            let mut crossed = Vec::new();
            for edge in Edge::around_cell(i, j) {
                let Some(bracket) = edge.sign_change(lines, values) else { continue };
                let locate = || edge.locate_zero(lines, bracket, &mut f, bisections);
                if crossings.entry(edge).or_insert_with(locate).is_some() {
                    crossed.push(edge);
                }
            }
            segments.extend(crossed.as_chunks::<2>().0);
        }
    }
    let curve = |chain: Vec<Edge>| chain.iter().filter_map(|edge| crossings[edge]).collect();
    chains(segments).into_iter().map(curve).collect()
}

impl Edge {
    /// The four edges of the cell whose lowest corner is the node (i, j), in order around it.
    fn around_cell(i: usize, j: usize) -> [Self; 4] {
        [
            Self { node: [i, j], axis: 0 },
            Self { node: [i + 1, j], axis: 1 },
            Self { node: [i, j + 1], axis: 0 },
            Self { node: [i, j], axis: 1 },
        ]
    }

    /// The ends of this edge, if the function has different signs there.
    fn sign_change(self, lines: &[Vec<f64>; 2], values: &[f64]) -> Option<[Endpoint; 2]> {
        let mut next = self.node;
        next[self.axis] += 1;
        let [from, to] = [self.node, next].map(|node @ [i, j]| Endpoint {
            coordinate: lines[self.axis][node[self.axis]],
            value: values[i * lines[1].len() + j],
        });
        let signs_differ = (from.value > 0.0) != (to.value > 0.0);
        (signs_differ && !(from.value - to.value).is_nan()).then_some([from, to])
    }

    /// The zero of `f` on this edge, by bisection and then linear interpolation, or `None` at a pole.
    fn locate_zero(
        self,
        lines: &[Vec<f64>; 2],
        [mut from, mut to]: [Endpoint; 2],
        f: &mut impl FnMut([f64; 2]) -> f64,
        bisections: usize,
    ) -> Option<[f64; 2]> {
        let point_at = |coordinate: f64| {
            let mut point = [0, 1].map(|axis| lines[axis][self.node[axis]]);
            point[self.axis] = coordinate;
            point
        };
        let first_jump = from.value - to.value;
        for _ in 0..bisections {
            let coordinate = 0.5 * (from.coordinate + to.coordinate);
            let middle = Endpoint { coordinate, value: f(point_at(coordinate)) };
            if (middle.value > 0.0) == (from.value > 0.0) {
                from = middle;
            } else {
                to = middle;
            }
        }
        let jump = from.value - to.value;
        let zero = from.coordinate + (to.coordinate - from.coordinate) * from.value / jump;
        (jump.abs() <= POLE_GROWTH * first_jump.abs()).then(|| point_at(zero))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::evenly_spaced;

    #[test]
    fn a_circle_is_one_closed_curve_and_a_pole_is_none() {
        let axis: Vec<f64> = (0..40).map(|index| evenly_spaced(-2.0, 2.0, index, 40)).collect();
        let f = |[x, y]: [f64; 2]| (x * x + y * y - 1.0) / (x - 1.5);
        let values: Vec<f64> =
            axis.iter().flat_map(|&x| axis.iter().map(move |&y| f([x, y]))).collect();
        let curves = zero_contours(&[axis.clone(), axis], &values, f, 6);
        let [circle] = &curves[..] else { panic!("not one curve") };
        assert_eq!(circle.first(), circle.last());
        assert!(circle.iter().all(|[x, y]| (x.hypot(*y) - 1.0).abs() < 1e-5));
    }
}
