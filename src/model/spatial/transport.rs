//! Diffusion and drift as fluxes through the faces of cells, so that mass is conserved.
//!
//! The plain flux is that of the steady profile between two centres (Scharfetter & Gummel 1969), with
//! the jump in density at a border; it is of second order. On uniform ground a wider stencil is of
//! fourth order. Its correction is limited, so no flux drains an empty cell.

use crate::experiment::Boundary;
use crate::model::grid::{End, Grid};
use crate::model::patches::Movement;
use crate::numerics::tridiagonal::BlockTridiagonal;
use crate::simd::{larger, smaller, wide};
use crate::task;

const GHOSTS: usize = 3;
/// The share of the plain flux that the correction may reach. With more, the steep far tail breaks
/// into steps, which run ahead of the front and in time speed it up.
const CORRECTION: f64 = 0.08;

pub struct Transport {
    movements: Vec<Movement>,
    /// Whether to use the wider stencil.
    is_fourth_order: bool,
    /// For each species, the s of the factor e^(−sx) that its profile stands beside. It needs a ring.
    tilts: Vec<f64>,
    /// For each species and face, the plain flux is `[0]`·(cell before) − `[1]`·(cell after).
    faces: Vec<[Vec<f64>; 2]>,
    /// One over each cell's width; 0 for a far cell, which exchanges nothing.
    gains: Vec<f64>,
    /// A bound on the rates at which it damps a pattern.
    pub stiffness: f64,
    padded: Vec<f64>,
    fluxes: Vec<f64>,
}

/// The flux across `length` is `[0]`·(density on the left) − `[1]`·(density on the right).
fn conductance(diffusion: f64, drift: f64, length: f64) -> [f64; 2] {
    let peclet = drift * length / diffusion;
    match peclet.abs() {
        0.0 => [diffusion / length; 2],
        ..700.0 => [-drift / (-peclet).exp_m1(), drift / peclet.exp_m1()],
        _ => [drift.max(0.0), (-drift).max(0.0)],
    }
}

fn face(movement: &Movement, grid: &Grid, face: usize) -> [f64; 2] {
    let half = |cell: usize| {
        let patch = grid.patch[cell] as usize;
        conductance(movement.diffusion[patch], movement.drift[patch], 0.5 * grid.widths[cell])
    };
    let (before, after) = ((face + grid.len() - 1) % grid.len(), face % grid.len());
    if after == 0 && !grid.is_ring() {
        return match (grid.ends[face.min(1)], face) {
            (End::Edge(Boundary::Absorbing), 0) => [0.0, half(after)[1]],
            (End::Edge(Boundary::Absorbing), _) => [half(before)[0], 0.0],
            _ => [0.0; 2],
        };
    }
    let ([a, b], [c, d]) = (half(before), half(after));
    let jump = movement.jump.powi((grid.patch[after] - grid.patch[before]) as i32);
    if c + jump * b > 0.0 {
        [a * (c / (c + jump * b)), d * (jump * b / (c + jump * b))]
    } else {
        [0.0; 2]
    }
}

impl Transport {
    pub fn new(movements: Vec<Movement>, is_fourth_order: bool, grid: &Grid) -> Self {
        let mut transport = Self {
            tilts: vec![0.0; movements.len()],
            movements,
            is_fourth_order,
            faces: Vec::new(),
            gains: Vec::new(),
            stiffness: 0.0,
            padded: Vec::new(),
            fluxes: Vec::new(),
        };
        transport.regrid(grid);
        transport
    }

    pub fn regrid(&mut self, grid: &Grid) {
        let len = grid.len();
        let alike =
            |a: usize, b: usize| grid.widths[a] == grid.widths[b] && grid.patch[a] == grid.patch[b];
        let of_species = |movement: &Movement| {
            let (mut sides, mut last) =
                ([Vec::with_capacity(len + 1), Vec::with_capacity(len + 1)], [0.0; 2]);
            for index in 0..=len {
                if !((2..len).contains(&index)
                    && alike(index - 2, index - 1)
                    && alike(index - 1, index))
                {
                    last = face(movement, grid, index);
                }
                task::checkpoint_at(sides[0].len());
                (0..2).for_each(|side| sides[side].push(last[side]));
            }
            sides
        };
        self.faces = self.movements.iter().map(of_species).collect();
        self.gains = grid.widths.iter().map(|width| width.recip()).collect();
        task::checkpoint();
        [0, len - 1]
            .into_iter()
            .zip(grid.ends)
            .filter(|(_, end)| *end == End::Far)
            .for_each(|(cell, _)| self.gains[cell] = 0.0);
        let row =
            |[a, b]: &[Vec<f64>; 2], i: usize| (a[i] + b[i] + a[i + 1] + b[i + 1]) * self.gains[i];
        let most = self
            .faces
            .iter()
            .flat_map(|sides| (0..len).map(move |cell| row(sides, cell)))
            .fold(0.0, f64::max);
        self.stiffness = most * if self.is_fourth_order { 4.0 / 3.0 } else { 1.0 };
        task::checkpoint();
        self.padded.resize(len + 2 * GHOSTS, 0.0);
        self.fluxes.resize(len + 1, 0.0);
    }

    /// From now on these `species`, and no others, are multiplied by e^(−sx).
    pub fn tilt(&mut self, species: &[usize], s: f64) {
        let tilts = self.tilts.iter_mut().enumerate();
        tilts.for_each(|(own, tilt)| *tilt = if species.contains(&own) { s } else { 0.0 });
    }

    /// If a species is tilted: each cell, the next, and the factor by which e^(−sx) falls between them.
    fn falls(&self, grid: &Grid, species: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let tilt = self.tilts[species];
        (0..if tilt == 0.0 { 0 } else { grid.len() }).map(move |cell| {
            let next = (cell + 1) % grid.len();
            (cell, next, (0.5 * tilt * (grid.widths[cell] + grid.widths[next])).exp())
        })
    }

    /// Adds each species's net inflow to `out`.
    pub fn add(&mut self, grid: &Grid, u: &[f64], out: &mut [f64]) {
        let len = grid.len();
        for (species, (u, out)) in u.chunks_exact(len).zip(out.chunks_exact_mut(len)).enumerate() {
            let Movement { diffusion, drift, .. } = self.movements[species];
            if diffusion == [0.0; 2] && drift == [0.0; 2] {
                continue;
            }
            for (cell, next, fall) in self.falls(grid, species) {
                let [forward, backward] = self.faces[species].each_ref().map(|all| all[cell + 1]);
                out[next] += self.gains[next] * forward * (fall - 1.0) * u[cell];
                out[cell] += self.gains[cell] * backward * (fall.recip() - 1.0) * u[next];
            }
            self.pad(grid, u, diffusion[0] > 0.0);
            task::checkpoint();
            let ([forward, backward], padded, fluxes) =
                (&self.faces[species], &self.padded[..], &mut self.fluxes[..=len]);
            let (gains, is_fourth_order) = (&self.gains[..len], self.is_fourth_order);
            wide(
                #[inline(always)]
                || {
                    let (before, after) =
                        (&padded[GHOSTS - 1..][..=len], &padded[GHOSTS..][..=len]);
                    let plain =
                        |face: usize| forward[face] * before[face] - backward[face] * after[face];
                    if !is_fourth_order {
                        let (forward, backward) = (&forward[..=len], &backward[..=len]);
                        (0..len + 1).for_each(|i| {
                            fluxes[i] = forward[i] * before[i] - backward[i] * after[i]
                        });
                    } else {
                        diffuse(padded, diffusion[0] / grid.spacing, fluxes);
                    }
                    if is_fourth_order && drift[0] != 0.0 {
                        carry(padded, drift[0], fluxes);
                        if !grid.is_ring() {
                            (fluxes[0], fluxes[len]) = (plain(0), plain(len));
                        }
                    }
                    // The wide stencil needs equal cells.
                    for [cells, _] in grid.origin.iter().flat_map(|origin| &origin.runs) {
                        let faces =
                            cells.start.saturating_sub(GHOSTS)..=len.min(cells.end + GHOSTS);
                        let round =
                            (0..GHOSTS).flat_map(|i| [i, len - i]).filter(|_| grid.is_ring());
                        faces.chain(round).for_each(|face| fluxes[face] = plain(face));
                    }
                    let (entering, leaving, out) =
                        (&fluxes[..len], &fluxes[1..][..len], &mut out[..len]);
                    for i in 0..len {
                        out[i] += gains[i] * (entering[i] - leaving[i]);
                    }
                },
            );
        }
    }

    fn pad(&mut self, grid: &Grid, u: &[f64], diffuses: bool) {
        let len = u.len();
        self.padded[GHOSTS..GHOSTS + len].copy_from_slice(u);
        for (side, depth) in (0..2).flat_map(|side| (0..GHOSTS).map(move |depth| (side, depth))) {
            let from_end = |side: usize, depth: usize| {
                u[if side == 0 { depth % len } else { len - 1 - depth % len }]
            };
            self.padded[if side == 0 { GHOSTS - 1 - depth } else { GHOSTS + len + depth }] =
                match grid.ends[side] {
                    End::Edge(Boundary::Periodic) => from_end(1 - side, depth),
                    End::Edge(Boundary::Absorbing) if diffuses => -from_end(side, depth),
                    End::Far => from_end(side, 0),
                    _ => from_end(side, depth),
                };
        }
    }

    /// Starts `matrix` as `shift` minus the plain transport of these species. The reactions are still
    /// to be subtracted.
    pub fn start_matrix(
        &self,
        grid: &Grid,
        species: &[usize],
        shift: f64,
        matrix: &mut BlockTridiagonal,
    ) {
        let (n, len) = (species.len(), grid.len());
        matrix.resize(n, len, grid.is_ring());
        matrix.blocks.fill(0.0);
        for (row, [forward, backward]) in species.iter().map(|&s| &self.faces[s]).enumerate() {
            for (cell, gain) in self.gains.iter().enumerate() {
                matrix.blocks[(cell * n + row) * n + row] =
                    shift + gain * (backward[cell] + forward[cell + 1]);
                (matrix.below[cell * n + row], matrix.above[cell * n + row]) =
                    (gain * forward[cell], gain * backward[cell + 1]);
            }
        }
        for (row, &own) in species.iter().enumerate() {
            for (cell, next, fall) in self.falls(grid, own) {
                matrix.above[cell * n + row] /= fall;
                matrix.below[next * n + row] *= fall;
            }
        }
    }
}

#[inline(always)]
fn limit(value: f64, most: f64) -> f64 {
    smaller(larger(value, -most), most)
}

#[inline(always)]
fn diffuse(padded: &[f64], conductance: f64, fluxes: &mut [f64]) {
    let [a, b, c, d] = [1, 2, 3, 4].map(|offset| &padded[offset..][..fluxes.len()]);
    for i in 0..fluxes.len() {
        let fall = b[i] - c[i];
        fluxes[i] = conductance
            * (fall + limit(0.25 * fall - (a[i] - d[i]) * (1.0 / 12.0), CORRECTION * fall.abs()));
    }
}

/// Adds the drift, from a face value of fifth order that leans upwind.
#[inline(always)]
fn carry(padded: &[f64], drift: f64, fluxes: &mut [f64]) {
    let [a, b, c, d, e] = (if drift > 0.0 { [0, 1, 2, 3, 4] } else { [5, 4, 3, 2, 1] })
        .map(|offset| &padded[offset..][..fluxes.len()]);
    for i in 0..fluxes.len() {
        let correction = (2.0 * (a[i] - c[i]) - 13.0 * (b[i] - c[i]) + 27.0 * (d[i] - c[i])
            - 3.0 * (e[i] - c[i]))
            * (1.0 / 60.0);
        // The face lies between its two cells, but for a little room at a smooth summit.
        let (ahead, behind) = (d[i] - c[i], 2.0 * (c[i] - b[i]));
        let most = if (ahead > 0.0) == (behind > 0.0) { limit(ahead, behind.abs()) } else { 0.0 };
        let bend = smaller(
            (ahead - c[i] + b[i]).abs(),
            smaller((a[i] - 2.0 * b[i] + c[i]).abs(), (c[i] - 2.0 * d[i] + e[i]).abs()),
        );
        let room = smaller(bend, CORRECTION * c[i].abs());
        let bounded =
            smaller(larger(correction, smaller(most, 0.0) - room), larger(most, 0.0) + room);
        fluxes[i] += drift * (c[i] + limit(bounded, c[i].abs()));
    }
}
