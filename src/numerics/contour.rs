//! The curves on which a function of two variables is 0, by marching squares.

use std::collections::BTreeMap;

/// The edge from a node along an axis.
type Edge = ([usize; 2], usize);

/// Joins segments that share their ends.
pub fn chains<K: Ord + Copy>(segments: impl IntoIterator<Item = [K; 2]>) -> Vec<Vec<K>> {
    let mut links: BTreeMap<K, Vec<K>> = BTreeMap::new();
    for [a, b] in segments {
        links.entry(a).or_default().push(b);
        links.entry(b).or_default().push(a);
    }
    // Loose ends first, so that an open curve comes in one piece.
    let mut starts: Vec<K> = links.keys().copied().collect();
    starts.sort_by_key(|own| links[own].len() != 1);
    let mut follow = |start: K| {
        let mut chain = vec![start];
        while let Some(next) = links.get_mut(&chain[chain.len() - 1]).and_then(Vec::pop) {
            let (back, here) = (links.entry(next).or_default(), chain[chain.len() - 1]);
            back.iter().position(|own| *own == here).map(|at| back.swap_remove(at));
            chain.push(next);
        }
        chain
    };
    starts.into_iter().map(&mut follow).filter(|chain| chain.len() > 1).collect()
}

/// On the grid with these `lines`, where `f` has the values `known`, the second axis changing
/// fastest. A change of sign through a pole is none.
pub fn zeros(
    lines: &[Vec<f64>; 2],
    known: &[f64],
    mut f: impl FnMut([f64; 2]) -> f64,
    refinements: usize,
) -> Vec<Vec<[f64; 2]>> {
    let value = |[i, j]: [usize; 2]| known[i * lines[1].len() + j];
    let mut places: BTreeMap<Edge, Option<[f64; 2]>> = BTreeMap::new();
    let mut crossing = |(node, axis): Edge| {
        let mut next = node;
        next[axis] += 1;
        let (mut ends, mut at) = (
            [node, next].map(|own| [lines[axis][own[axis]], value(own)]),
            [0, 1].map(|own| lines[own][node[own]]),
        );
        if (ends[0][1] > 0.0) == (ends[1][1] > 0.0) || (ends[0][1] - ends[1][1]).is_nan() {
            return false;
        }
        let find = || {
            let size = |ends: &[[f64; 2]; 2]| (ends[0][1] - ends[1][1]).abs();
            let before = size(&ends);
            for _ in 0..refinements {
                at[axis] = 0.5 * (ends[0][0] + ends[1][0]);
                let middle = f(at);
                ends[usize::from((middle > 0.0) != (ends[0][1] > 0.0))] = [at[axis], middle];
            }
            at[axis] =
                ends[0][0] + (ends[1][0] - ends[0][0]) * ends[0][1] / (ends[0][1] - ends[1][1]);
            (size(&ends) <= 2.0 * before).then_some(at)
        };
        places.entry((node, axis)).or_insert_with(find).is_some()
    };
    let mut segments = Vec::new();
    for (i, j) in (1..lines[0].len()).flat_map(|i| (1..lines[1].len()).map(move |j| (i - 1, j - 1)))
    {
        let sides = [([i, j], 0), ([i + 1, j], 1), ([i, j + 1], 0), ([i, j], 1)];
        let crossed: Vec<Edge> = sides.into_iter().filter(|own| crossing(*own)).collect();
        segments.extend(crossed.as_chunks::<2>().0);
    }
    chains(segments)
        .into_iter()
        .map(|chain| chain.iter().filter_map(|edge| places[edge]).collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::between;

    #[test]
    fn a_circle_is_one_closed_curve_and_a_pole_is_none() {
        let lines =
            [(); 2].map(|()| (0..40).map(|own| between(-2.0, 2.0, own, 40)).collect::<Vec<_>>());
        let f = |[x, y]: [f64; 2]| (x * x + y * y - 1.0) / (x - 1.5);
        let known: Vec<f64> =
            lines[0].iter().flat_map(|&x| lines[1].iter().map(move |&y| f([x, y]))).collect();
        let [circle] = &zeros(&lines, &known, f, 6)[..] else { panic!("not one curve") };
        assert!(
            circle.first() == circle.last()
                && circle.iter().all(|[x, y]| (x.hypot(*y) - 1.0).abs() < 1e-5)
        );
    }
}
