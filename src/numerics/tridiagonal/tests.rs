//! Checks the block tridiagonal solver against the matrix's product and against a dense solver.

use proptest::prelude::*;

use super::BlockTridiagonal;
use crate::execution::strips;
use crate::numerics::linalg::{Lu, Matrix, Pivot};
use crate::numerics::uniform_hash;

/// This is added to the diagonal of each block, so that no pivoting is needed.
const DOMINANCE: f64 = 8.0;

/// The independent streams of random entries.
#[derive(Clone, Copy)]
enum Stream {
    Below,
    Above,
    Blocks,
    Vector,
    CrossBelow,
    CrossAbove,
}

/// A matrix without cross links, whose entries come from `random(stream, index)`.
fn random_matrix(
    n: usize,
    len: usize,
    is_periodic: bool,
    random: impl Fn(Stream, usize) -> f64,
) -> BlockTridiagonal {
    let mut matrix = BlockTridiagonal::default();
    matrix.resize(n, len, is_periodic);
    for index in 0..len * n {
        matrix.below[index] = random(Stream::Below, index);
        matrix.above[index] = random(Stream::Above, index);
    }
    for (index, entry) in matrix.blocks.iter_mut().enumerate() {
        let is_diagonal = index / n % n == index % n;
        *entry = random(Stream::Blocks, index) + if is_diagonal { DOMINANCE } else { 0.0 };
    }
    matrix
}

fn agree(found: &[f64], expected: &[f64]) -> bool {
    found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-13)
}

#[test]
fn a_long_line_is_solved_from_both_ends() {
    let len = 140_001;
    assert!(strips::is_long(len));
    let random = |stream: Stream, index: usize| uniform_hash(&[stream as u64, index as u64]);
    for (n, is_periodic) in [(1, false), (2, true), (5, false)] {
        let mut matrix = random_matrix(n, len, is_periodic, random);
        let expected: Vec<f64> = (0..n * len).map(|index| random(Stream::Vector, index)).collect();
        let mut found = vec![0.0; n * len];
        matrix.multiply(&expected, &mut found);
        matrix.factor();
        matrix.solve(&mut found, len);
        assert!(agree(&found, &expected));
    }
}

/// Whether a random system has the same solution as its dense matrix.
fn matches_dense_solver(
    n: usize,
    len: usize,
    is_periodic: bool,
    has_cross_links: bool,
    seed: u64,
) -> bool {
    let random = |stream: Stream, index: usize| uniform_hash(&[seed, stream as u64, index as u64]);
    let mut matrix = random_matrix(n, len, is_periodic, random);
    let mut dense = Matrix::zeros((n * len, n * len));
    for cell in 0..len {
        let previous = (cell + len - 1) % len;
        let next = (cell + 1) % len;
        let has_previous = is_periodic || cell > 0;
        let has_next = is_periodic || cell + 1 < len;
        for row in 0..n {
            let mut equation = dense.row_mut(row * len + cell);
            for column in 0..n {
                let index = (cell * n + row) * n + column;
                equation[column * len + cell] += matrix.blocks[index];
                if !has_cross_links || column == row {
                    continue;
                }
                if has_previous {
                    let weight = 0.3 * random(Stream::CrossBelow, index);
                    matrix.add_link(0, [cell, row, column], weight);
                    equation[column * len + previous] -= weight;
                }
                if has_next {
                    let weight = 0.3 * random(Stream::CrossAbove, index);
                    matrix.add_link(1, [cell, row, column], weight);
                    equation[column * len + next] -= weight;
                }
            }
            if has_previous {
                equation[row * len + previous] -= matrix.below[cell * n + row];
            }
            if has_next {
                equation[row * len + next] -= matrix.above[cell * n + row];
            }
        }
    }
    let mut found: Vec<f64> = (0..n * len).map(|index| random(Stream::Vector, index)).collect();
    let mut expected = found.clone();
    matrix.factor();
    matrix.solve(&mut found, len);
    Lu::new(n * len, Pivot::Largest, |i, j| dense[[i, j]]).solve(&mut expected);
    agree(&found, &expected)
}

proptest! {
    #![proptest_config(crate::testing::seeded(200))]

    #[test]
    fn it_solves_like_its_dense_matrix(
        n in 1..6usize,
        len in 1..8usize,
        is_periodic: bool,
        has_cross_links: bool,
        seed: u64,
    ) {
        prop_assert!(matches_dense_solver(n, len, is_periodic, has_cross_links, seed));
    }
}
