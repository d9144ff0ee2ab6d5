//! The fluxes of one state variable through all the faces.
//!
//! Plain fluxes make the matrices, and serve at edges and between unequal cells. Elsewhere a
//! simulation takes the wider stencils.

use std::ops::Range;

use super::coefficients::{Coefficients, Term};
use super::faces::{Face, Half, Rule};
use super::stencils::{GHOSTS, carry, carry_each, diffuse, lean};
use crate::discretize::line::grid::{End, Grid};
use crate::execution::simd::wide;
use crate::execution::task;
use crate::expr::Id;
use crate::model::Case;
use crate::model::movement::Movement;

pub struct Mover {
    pub movement: Movement,
    /// Its place among those whose coefficients vary.
    pub rank: Option<usize>,
    pub rules: [Rule; 2],
    pub diffuses: bool,
    pub drifts: bool,
    /// Whether it takes the wider stencils.
    pub is_wide: bool,
    /// The s of the factor e^(−sx) that its profile stands beside. It needs a ring.
    pub tilt: f64,
    /// See `Face`: its `forward` and `backward` at each, and its `inflow` at the two ends.
    pub faces: [Vec<f64>; 2],
    pub inflows: [f64; 2],
    /// See `Coefficients::spread`, and the versions of the coefficients from which that and all the faces come.
    spread: [Vec<f64>; 2],
    versions: [usize; 2],
    /// Its largest diffusivity so far, if that varies.
    pub fastest: f64,
}

/// The cells before and after a face, round a ring.
pub fn beside(face: usize, len: usize) -> [usize; 2] {
    [if face == 0 { len - 1 } else { face - 1 }, if face == len { 0 } else { face }]
}

impl Mover {
    pub fn new(case: &Case, state: usize, is_fourth_order: bool, grid: &Grid) -> Self {
        let (model, fluxes, movement) =
            (case.model, case.model.varying_fluxes(), case.movements[state]);
        // Only the plain flux has the right jump in density where the coefficients have one.
        let has_borders = model.has_borders();
        let [diffusion, motility, drift] =
            model.setup.dynamics.fluxes()[state].formulas().map(|own| own.id != Id::ZERO);
        let (diffuses, drifts) = match movement.varies {
            true => (diffusion || motility, drift),
            false => (movement.diffusion != [0.0; 2], movement.drift != [0.0; 2]),
        };
        Mover {
            movement,
            rank: fluxes.and_then(|own| own.movers.iter().position(|&mover| mover == state)),
            rules: Rule::of(case, grid, state),
            diffuses,
            drifts,
            is_wide: is_fourth_order && !(movement.varies && has_borders && diffuses),
            tilt: 0.0,
            faces: Default::default(),
            inflows: [0.0; 2],
            spread: Default::default(),
            versions: [0; 2],
            fastest: 0.0,
        }
    }

    pub fn face(&self, index: usize) -> Face {
        let ([forward, backward], last) = (&self.faces, self.faces[0].len() - 1);
        let inflow = if index == 0 {
            self.inflows[0]
        } else if index == last {
            self.inflows[1]
        } else {
            0.0
        };
        Face { forward: forward[index], backward: backward[index], inflow }
    }

    /// Takes coefficients that vary: for all the plain fluxes, or only for what `fill` needs.
    pub fn take(&mut self, coefficients: &Coefficients, grid: &Grid, in_full: bool) {
        let (Some(rank), in_full) = (self.rank, in_full || !self.is_wide) else { return };
        if std::mem::replace(&mut self.versions[usize::from(in_full)], coefficients.version)
            == coefficients.version
        {
            return;
        }
        let halves = coefficients.halves(rank, grid.len() + 1);
        if in_full {
            let count = grid.len() + 1;
            let [forward, backward] = self.faces.each_mut().map(|own| &mut own[..count]);
            wide(
                #[inline(always)]
                || {
                    let halves = coefficients.halves(rank, count);
                    for index in 0..count {
                        let face = Face::between(halves(index));
                        (forward[index], backward[index]) = (face.forward, face.backward);
                    }
                },
            );
            return [0, grid.len()].into_iter().for_each(|face| self.set_face(face, halves(face)));
        }
        self.plain_faces(grid).for_each(|face| self.set_face(face, halves(face)));
        wide(
            #[inline(always)]
            || coefficients.spread(rank, &mut self.spread),
        );
    }

    fn set_face(&mut self, index: usize, halves: [Half; 2]) {
        let len = self.faces[0].len() - 1;
        let face = Face::new(halves, self.rules, index, len);
        (self.faces[0][index], self.faces[1][index]) = (face.forward, face.backward);
        if index == 0 || index == len {
            self.inflows[index.min(1)] = face.inflow;
        }
    }

    pub fn regrid(&mut self, grid: &Grid) {
        let (len, Movement { diffusion, drift, jump, .. }) = (grid.len(), self.movement);
        let alike =
            |a: usize, b: usize| grid.widths[a] == grid.widths[b] && grid.patch[a] == grid.patch[b];
        let half = |cell: usize| {
            let (patch, length) = (grid.patch[cell] as usize, 0.5 * grid.widths[cell]);
            let weight = [1.0, jump][patch];
            Half { diffusion: diffusion[patch], drift: drift[patch], length, weight, factor: 1.0 }
        };
        self.faces.iter_mut().for_each(|own| own.resize(len + 1, 0.0));
        for index in 0..if self.rank.is_none() { len + 1 } else { 0 } {
            task::checkpoint_at(index);
            match (2..len).contains(&index)
                && alike(index - 2, index - 1)
                && alike(index - 1, index)
            {
                true => self.faces.iter_mut().for_each(|own| own[index] = own[index - 1]),
                false => self.set_face(index, beside(index, len).map(half)),
            }
        }
    }

    /// The faces at which the wider stencils do not hold: they need equal cells, and know only some edges.
    fn plain_faces<'g>(&self, grid: &'g Grid) -> impl Iterator<Item = usize> + use<'g> {
        let (len, runs) = (grid.len(), grid.origin.iter().flat_map(|origin| &origin.runs));
        let cut = runs.flat_map(move |[cells, _]| {
            cells.start.saturating_sub(GHOSTS)..=len.min(cells.end + GHOSTS)
        });
        let depth = match grid.is_ring() {
            true => GHOSTS * usize::from(grid.origin.is_some()),
            false => usize::from(self.drifts || self.rank.is_some()),
        };
        cut.chain((0..depth).flat_map(move |index| [index, len - index]))
    }

    /// If it is tilted: each cell, the next, and the factor by which e^(−sx) falls between them.
    pub fn falls(&self, grid: &Grid) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..if self.tilt == 0.0 { 0 } else { grid.len() }).map(move |cell| {
            let next = (cell + 1) % grid.len();
            (cell, next, (0.5 * self.tilt * (grid.widths[cell] + grid.widths[next])).exp())
        })
    }

    /// The densities of these `cells` and of `GHOSTS` more on each side. `room` holds them if some lie beyond an end.
    pub fn padded<'u>(
        &self,
        grid: &Grid,
        u: &'u [f64],
        cells: Range<usize>,
        room: &'u mut Vec<f64>,
    ) -> &'u [f64] {
        let len = u.len();
        if let Some(inside) = u.get(cells.start.wrapping_sub(GHOSTS)..cells.end + GHOSTS) {
            return inside;
        }
        let from_end = |side: usize, depth: usize| {
            u[if side == 0 { depth % len } else { len - 1 - depth % len }]
        };
        let ghost = |side: usize, depth: usize| match self.rules[side] {
            Rule::Joined => from_end(1 - side, depth),
            Rule::Held(density) if self.diffuses || self.inflows[side] != 0.0 => {
                2.0 * density - from_end(side, depth)
            }
            _ if grid.ends[side] == End::Far => from_end(side, 0),
            _ => from_end(side, depth),
        };
        room.clear();
        room.extend((0..GHOSTS.saturating_sub(cells.start)).rev().map(|depth| ghost(0, depth)));
        room.extend_from_slice(&u[cells.start.saturating_sub(GHOSTS)..len.min(cells.end + GHOSTS)]);
        room.extend((0..(cells.end + GHOSTS).saturating_sub(len)).map(|depth| ghost(1, depth)));
        room
    }

    /// The fluxes through the faces from `first` on, given the densities about them.
    #[inline(always)]
    pub fn fill(
        &self,
        grid: &Grid,
        varying: Option<&Coefficients>,
        (first, padded): (usize, &[f64]),
        fluxes: &mut [f64],
    ) {
        let (count, Movement { diffusion, drift, .. }) = (fluxes.len(), self.movement);
        let (before, after) = (&padded[GHOSTS - 1..][..count], &padded[GHOSTS..][..count]);
        let between = |[forward, backward]: &[Vec<f64>; 2], fluxes: &mut [f64]| {
            let (forward, backward, fluxes) =
                (&forward[first..][..count], &backward[first..][..count], &mut fluxes[..count]);
            for i in 0..count {
                fluxes[i] = forward[i] * before[i] - backward[i] * after[i];
            }
        };
        match varying.zip(self.rank) {
            _ if !self.is_wide => {
                between(&self.faces, fluxes);
                fluxes[0] += if first == 0 { self.inflows[0] } else { 0.0 };
                fluxes[count - 1] += if first + count > grid.len() { self.inflows[1] } else { 0.0 };
                return;
            }
            Some((coefficients, rank)) => {
                let line = |term: Term| coefficients.line(rank, term).map(|own| &own[first..]);
                between(&self.spread, fluxes);
                if self.drifts {
                    carry_each(padded, line(Term::Drift), fluxes);
                }
                if coefficients.fluxes.steepens[rank] {
                    lean(padded, line(Term::Steepening)[0], fluxes);
                }
            }
            None => {
                match self.diffuses {
                    true => diffuse(padded, diffusion[0] / grid.spacing, fluxes),
                    false => fluxes.fill(0.0),
                }
                if self.drifts {
                    carry(padded, drift[0], fluxes);
                }
            }
        }
        for face in self.plain_faces(grid).filter(|face| (first..first + count).contains(face)) {
            fluxes[face - first] = self.face(face).flux(before[face - first], after[face - first]);
        }
    }
}
