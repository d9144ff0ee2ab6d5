//! Functions of the place at many points, and within the cells in which they jump.
//!
//! A jump is found by comparing the function's switches at the centre and near the corners of each cell. Such a
//! cell is then sampled on a Fibonacci lattice, whose n points have n different values of each coordinate. So even
//! a border along an axis is placed to within 1/(2n) of a cell.

use std::sync::Arc;

use super::lattice::Lattice;
use super::tiles::Tiles;
use crate::experiment::Formula;
use crate::expr::{BLOCK, Column, Machine, Tape, Var};

/// Points on the outline of a cell are moved inwards by this share of it, so that a border which follows the
/// outline cuts no cell.
pub const INSET: f64 = 1e-6;
/// Consecutive Fibonacci numbers, each of which is the size of a rule whose multiplier is the one before.
const FIBONACCI: [usize; 14] =
    [21, 34, 55, 89, 144, 233, 377, 610, 987, 1597, 2584, 4181, 6765, 10946];
/// The most points in one cell.
const MOST_POINTS_IN_CELL: usize = 610;
/// Where very many cells are cut, they share about so many points.
const MOST_POINTS: usize = 20_000_000;

/// The coordinates x and y of some points.
pub type Places = [Vec<f64>; 2];

/// Anything that has some values at each place.
pub trait Sampled: Sync {
    /// What each thread needs to evaluate it.
    type Room;

    fn room(&self) -> Self::Room;

    /// Hands `store` the number of an output, the index of a point, and the values from that point on.
    fn sample(
        &self,
        room: &mut Self::Room,
        places: &Places,
        store: impl FnMut(usize, usize, &[f64]),
    );

    /// The values of all its outputs at these `places`, one output after another.
    fn values(&self, room: &mut Self::Room, places: &Places) -> Vec<Vec<f64>> {
        let mut all: Vec<Vec<f64>> = Vec::new();
        self.sample(room, places, |output, first, values| {
            if all.len() <= output {
                all.resize(output + 1, vec![0.0; places[0].len()]);
            }
            all[output][first..first + values.len()].copy_from_slice(values);
        });
        all
    }
}

/// A tape whose inputs are coordinates.
pub struct PlaceTape<'a> {
    pub tape: &'a Arc<Tape>,
    /// The axis of each input.
    pub axes: Vec<usize>,
    pub params: &'a [f64],
}

impl<'a> PlaceTape<'a> {
    /// For a tape that reads x and then y.
    pub fn new(tape: &'a Arc<Tape>, params: &'a [f64]) -> Self {
        Self { tape, axes: vec![0, 1], params }
    }

    /// For a `formula` in x and y.
    pub fn of_formula(formula: &'a Formula, params: &'a [f64]) -> Self {
        let axes = formula.inputs.iter().map(|&input| usize::from(input == Var::PlaceY)).collect();
        Self { tape: &formula.tape, axes, params }
    }
}

impl Sampled for PlaceTape<'_> {
    type Room = Machine<BLOCK>;

    fn room(&self) -> Self::Room {
        Machine::new(self.tape, self.params)
    }

    fn sample(
        &self,
        machine: &mut Self::Room,
        places: &Places,
        store: impl FnMut(usize, usize, &[f64]),
    ) {
        machine.over(places[0].len(), |input| Column::Each(&places[self.axes[input]]), store);
    }
}

/// Points that fill the unit square evenly, of which there are at most `most`.
pub fn even_points(most: usize) -> Vec<[f64; 2]> {
    let rank = FIBONACCI.partition_point(|&size| size <= most).max(2) - 1;
    let (size, multiplier) = (FIBONACCI[rank], FIBONACCI[rank - 1]);
    let point =
        |k: usize| [k, k * multiplier % size].map(|index| (index as f64 + 0.5) / size as f64);
    (0..size).map(point).collect()
}

/// The points at which to sample each of so many cut `cells`, as shares of its width and height.
pub fn points_in_cut_cells(cells: usize) -> Vec<[f64; 2]> {
    even_points((MOST_POINTS / cells.max(1)).min(MOST_POINTS_IN_CELL))
}

/// The places of some `points` of a `cell`.
pub fn places_in(lattice: &Lattice, cell: usize, points: &[[f64; 2]]) -> Places {
    let indices = lattice.column_and_row(cell);
    [0, 1].map(|axis| {
        points
            .iter()
            .map(|shares| lattice.coordinate(axis, indices[axis] as f64 + shares[axis]))
            .collect()
    })
}

/// The cells within which some output of the `switches` may change, in ascending order. They include the neighbours
/// of those in which it is seen to, since a curve can enter a cell between two corners.
pub fn cut_cells(lattice: &Lattice, switches: &impl Sampled) -> Vec<usize> {
    let tiles = Tiles::uniform(lattice, true);
    let (near, far) = (INSET, 1.0 - INSET);
    let prepare = || (switches.room(), Places::default());
    let by_band = tiles.in_bands([], prepare, |(room, places), band| {
        let mut cut = Vec::new();
        for span in tiles.spans(band.index) {
            lattice.places(span.clone(), [0.5; 2], places);
            let at_centres = switches.values(room, places);
            for corner in [[near, near], [far, near], [near, far], [far, far]] {
                lattice.places(span.clone(), corner, places);
                switches.sample(room, places, |output, first, values| {
                    for (index, (a, b)) in
                        (first..).zip(values.iter().zip(&at_centres[output][first..]))
                    {
                        if a != b && !(a.is_nan() && b.is_nan()) {
                            cut.push(span.start + index);
                        }
                    }
                });
            }
        }
        cut.sort_unstable();
        cut.dedup();
        cut
    });
    with_neighbours(lattice, by_band.concat(), [false; 2])
}

/// These `cells` and those beside them, in ascending order.
pub fn with_neighbours(lattice: &Lattice, mut cells: Vec<usize>, wraps: [bool; 2]) -> Vec<usize> {
    for index in 0..cells.len() {
        for side in 0..4 {
            cells.extend(lattice.neighbour(cells[index], side, wraps));
        }
    }
    cells.sort_unstable();
    cells.dedup();
    cells
}
