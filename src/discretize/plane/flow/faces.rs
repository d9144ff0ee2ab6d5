//! The rates at which one species crosses the faces between cells.
//!
//! With the diffusion coefficient D, the motility μ and a drift v > 0, the flux from the cell before a face to the
//! cell after it is
//!
//! ```text
//! D·(u_before − u_after)/h + (μ_before·u_before − μ_after·u_after)/h + v·(u_before + ψ·(u_after − u_before)).
//! ```
//!
//! The weight ψ is 1/2, which is of second order, as long as diffusion keeps that from making a density negative.
//! Under a stronger drift it is that of Koren's limiter (after Koren 1993), or what diffusion allows if that is more.

use crate::diagnostic::line::DiffusiveTerm;
use crate::discretize::plane::grid::Grid;
use crate::execution::simd::{all_finite_and_nonnegative, peak, wide};
use crate::expr::{BLOCK, Column, Machine};
use crate::model::plane::PlaneMovement;

/// One row of faces across an axis.
#[derive(Default)]
pub struct Faces {
    /// The rate per head from the cell before each face to the cell after it.
    pub forward: Vec<f64>,
    /// The rate per head the other way.
    pub backward: Vec<f64>,
    /// The greatest |v|/h among the faces at which the drift is too strong for ψ = 1/2.
    pub strong_drift: f64,
    /// The first face at which a coefficient is negative or no number, with that coefficient.
    pub fault: Option<(usize, DiffusiveTerm, f64)>,
}

/// What the rates are computed from.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub grid: &'a Grid,
    /// The parts of the coefficients in each cell.
    pub parts: &'a [Vec<f64>],
    /// The density, if a strong drift is to be limited. Otherwise it is upwinded, which keeps the flux linear.
    pub density: Option<&'a [f64]>,
}

/// What one thread needs to compute rows of faces.
pub struct FaceWorker {
    machines: [Machine<BLOCK>; 2],
    /// Each part before and after the faces.
    inputs: Vec<Vec<f64>>,
    /// D, the two motilities and v.
    coefficients: [Vec<f64>; 4],
    /// The share of habitat before and after the faces.
    land: [Vec<f64>; 2],
    /// The density in the two cells on each side.
    densities: [Vec<f64>; 4],
}

/// The rates forward and backward across one face with these coefficients, for cells of this inverse spacing. A drift
/// is weighted by at least this ψ. The last number is |v|/h if the drift is too strong for ψ = 1/2, and else 0.
#[inline(always)]
pub fn rates(
    [diffusion, before, after, drift]: [f64; 4],
    per_length: f64,
    least_weight: f64,
) -> [f64; 3] {
    let per_area = per_length * per_length;
    let (forward, backward) = ((diffusion + before) * per_area, (diffusion + after) * per_area);
    let speed = drift.abs() * per_length;
    let against = if drift > 0.0 { backward } else { forward };
    let is_strong = 0.5 * speed > against;
    let limited = if least_weight * speed > against { least_weight * speed } else { against };
    let downstream = if is_strong { limited } else { 0.5 * speed };
    let (along, opposed) = (speed - downstream, -downstream);
    let (ahead, behind) = if drift > 0.0 { (along, opposed) } else { (opposed, along) };
    [forward + ahead, backward + behind, if is_strong { speed } else { 0.0 }]
}

impl FaceWorker {
    pub fn new(movement: &PlaneMovement, params: &[f64]) -> Self {
        Self {
            machines: movement.at_faces.each_ref().map(|tape| Machine::new(tape, params)),
            inputs: vec![Vec::new(); 2 * movement.part_count],
            coefficients: Default::default(),
            land: Default::default(),
            densities: Default::default(),
        }
    }

    /// Computes `count` faces across an `axis`. The first lies before the cell in this column and row, and the others
    /// follow along x.
    pub fn compute(
        &mut self,
        sources: Sources,
        axis: usize,
        first: [usize; 2],
        count: usize,
        faces: &mut Faces,
    ) {
        let Sources { grid, parts, density } = sources;
        let Self { machines, inputs, coefficients, land, densities } = self;
        let read = |values: &[f64], cells_ahead: isize, out: &mut Vec<f64>| {
            let mut from = first.map(|index| index as isize);
            from[axis] += cells_ahead;
            copy_row(grid, values, from, count, out);
        };
        if let Some(shares) = grid.shares() {
            read(shares, -1, &mut land[0]);
            read(shares, 0, &mut land[1]);
        }
        for (part, pair) in parts.iter().zip(inputs.as_chunks_mut().0) {
            let [before, after] = pair;
            read(part, -1, before);
            read(part, 0, after);
            extend_over_sea(land, before, after);
        }
        let per_length = grid.lattice.spacing[axis].recip();
        coefficients.iter_mut().for_each(|values| values.resize(count, 0.0));
        let column = |input: usize| {
            if input == 0 { Column::Same(per_length) } else { Column::Each(&inputs[input - 1]) }
        };
        machines[axis].over(
            count,
            column,
            #[inline(always)]
            |output, first, values| {
                coefficients[output][first..first + values.len()].copy_from_slice(values);
            },
        );
        for face in (0..land[0].len()).filter(|&face| land[0][face] + land[1][face] == 0.0) {
            coefficients.iter_mut().for_each(|values| values[face] = 0.0);
        }
        faces.fault = fault(coefficients);

        // The strong drifts are listed in the room for the densities, which are read only if there are any.
        faces.forward.resize(count, 0.0);
        faces.backward.resize(count, 0.0);
        densities[0].resize(count, 0.0);
        fill(
            coefficients,
            per_length,
            #[inline(always)]
            |_, _| 0.0,
            faces,
            &mut densities[0],
        );
        faces.strong_drift = peak(&densities[0]);
        let Some(density) = density.filter(|_| faces.strong_drift > 0.0) else { return };
        let mut strong = std::mem::take(&mut densities[0]);
        for (cells_ahead, out) in (-2..).zip(densities.iter_mut()) {
            read(density, cells_ahead, out);
        }
        let [far_before, before, after, far_after] = densities;
        extend_over_sea(land, before, after);
        let weight = |face: usize, drift: f64| {
            let rise = after[face] - before[face];
            let upstream = if drift > 0.0 {
                before[face] - far_before[face]
            } else {
                far_after[face] - after[face]
            };
            let ratio = if rise == 0.0 { 0.0 } else { upstream / rise };
            ratio.min(1.0 / 3.0 + ratio / 6.0).clamp(0.0, 1.0)
        };
        fill(coefficients, per_length, weight, faces, &mut strong);
    }
}

/// Writes the rates of all `faces`, and their `strong` drifts. The `weight` of a face and its drift is the least ψ.
#[inline(always)]
fn fill(
    coefficients: &[Vec<f64>; 4],
    per_length: f64,
    weight: impl Fn(usize, f64) -> f64,
    faces: &mut Faces,
    strong: &mut [f64],
) {
    wide(
        #[inline(always)]
        || {
            let count = strong.len();
            let (diffusion, before) = (&coefficients[0][..count], &coefficients[1][..count]);
            let (after, drift) = (&coefficients[2][..count], &coefficients[3][..count]);
            let (forward, backward) = (&mut faces.forward[..count], &mut faces.backward[..count]);
            for face in 0..count {
                let at_face = [diffusion[face], before[face], after[face], drift[face]];
                [forward[face], backward[face], strong[face]] =
                    rates(at_face, per_length, weight(face, drift[face]));
            }
        },
    );
}

/// The first face at which the diffusion coefficient or a motility is negative or no number.
fn fault(coefficients: &[Vec<f64>; 4]) -> Option<(usize, DiffusiveTerm, f64)> {
    let terms = [DiffusiveTerm::Diffusion, DiffusiveTerm::Motility, DiffusiveTerm::Motility];
    let (values, term) =
        coefficients.iter().zip(terms).find(|(values, _)| !all_finite_and_nonnegative(values))?;
    let face = values.iter().position(|value| !(value.is_finite() && *value >= 0.0))?;
    Some((face, term, values[face]))
}

/// At a face on the coast, gives the side in the sea the value of the side on `land`.
fn extend_over_sea(land: &[Vec<f64>; 2], before: &mut [f64], after: &mut [f64]) {
    for (((before, after), &first), &second) in
        before.iter_mut().zip(after).zip(&land[0]).zip(&land[1])
    {
        (*before, *after) = (
            if first > 0.0 { *before } else { *after },
            if second > 0.0 { *after } else { *before },
        );
    }
}

/// Overwrites `out` with `count` values of one row from the cell `from` on. A cell beyond the grid is the nearest
/// within it, or the one across a periodic edge.
fn copy_row(grid: &Grid, values: &[f64], from: [isize; 2], count: usize, out: &mut Vec<f64>) {
    let within = |axis: usize, index: isize| {
        let cells = grid.lattice.counts[axis] as isize;
        (if grid.wraps()[axis] { index.rem_euclid(cells) } else { index.clamp(0, cells - 1) })
            as usize
    };
    let width = grid.lattice.counts[0];
    let row = &values[within(1, from[1]) * width..][..width];
    let end = from[0] + count as isize;
    out.clear();
    out.extend((from[0]..end.min(0)).map(|column| row[within(0, column)]));
    out.extend_from_slice(
        &row[from[0].clamp(0, width as isize) as usize..end.clamp(0, width as isize) as usize],
    );
    out.extend((from[0].max(width as isize)..end).map(|column| row[within(0, column)]));
}
