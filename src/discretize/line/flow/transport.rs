//! Diffusion, motility and drift as fluxes through the faces of cells, so that mass is conserved.

use super::coefficients::{Coefficients, Term};
use super::faces::{Face, Rule};
use super::mover::{Mover, beside};

use crate::diagnostic::Halt;
use crate::discretize::line::convolution::Spreader;
use crate::discretize::line::grid::{End, Grid, Moment};
use crate::execution::simd::{larger, peak, wide};
use crate::execution::{strips, task};
use crate::model::Case;
use crate::numerics::tridiagonal::BlockTridiagonal;

/// A time step may take diffusion below 0 by this share of its largest value.
const OVERSHOOT: f64 = 1e-3;
/// The wider stencils are this much stiffer.
const WIDER: f64 = 4.0 / 3.0;

/// How the fluxes of one state variable answer to another through their coefficients.
struct Response {
    of: usize,
    to: usize,
    /// For each face, by the cell before it and by the cell after.
    slopes: [Vec<f64>; 2],
}

pub struct Transport<'a> {
    names: &'a [String],
    movers: Vec<Mover>,
    varying: Option<Coefficients<'a>>,
    responses: Vec<Response>,
    /// One over each cell's size; 0 for a far cell, which exchanges nothing.
    gains: Vec<f64>,
    /// Of each face, if the cells are rings.
    girths: Vec<f64>,
    /// A bound on the rates at which it damps a pattern, and its part from constant coefficients.
    pub stiffness: f64,
    least_stiffness: f64,
    /// If coefficients vary: the version that was last checked, and for each face the most surface
    /// that a cell beside it has for its size.
    checked: usize,
    shares: Vec<f64>,
    /// For padded densities, and for a value at each face.
    room: [Vec<f64>; 2],
}

impl<'a> Transport<'a> {
    pub fn new(case: &Case<'a>, is_fourth_order: bool, grid: &Grid) -> Self {
        let (model, fluxes) = (case.model, case.model.varying_fluxes());
        let mover = |state: usize| Mover::new(case, state, is_fourth_order, grid);
        let movers: Vec<Mover> = (0..case.movements.len()).map(mover).collect();
        let rules: Vec<[Rule; 2]> = movers.iter().map(|mover| mover.rules).collect();
        let mut transport = Self {
            names: &model.setup.states,
            movers,
            varying: fluxes.map(|own| Coefficients::new(case, own, &rules)),
            responses: Vec::new(),
            gains: Vec::new(),
            girths: Vec::new(),
            stiffness: 0.0,
            least_stiffness: 0.0,
            checked: 0,
            shares: Vec::new(),
            room: Default::default(),
        };
        transport.regrid(grid);
        transport
    }

    pub fn regrid(&mut self, grid: &Grid) {
        let len = grid.len();
        self.movers.iter_mut().for_each(|mover| mover.regrid(grid));
        self.varying.iter_mut().for_each(|own| own.regrid(grid));
        self.gains = grid
            .widths
            .iter()
            .zip(&grid.at)
            .map(|(width, &x)| (width * grid.girth(x)).recip())
            .collect();
        self.girths = (0..if grid.is_radial { len + 1 } else { 0 })
            .map(|face| grid.girth(grid.face(face)))
            .collect();
        task::checkpoint();
        [0, len - 1]
            .into_iter()
            .zip(grid.ends)
            .filter(|(_, end)| *end == End::Far)
            .for_each(|(cell, _)| self.gains[cell] = 0.0);
        let through = |face: usize, [a, b]: &[Vec<f64>; 2]| {
            self.girth(face) * (a[face].abs() + b[face].abs())
        };
        let of_mover = |Mover { faces, is_wide, .. }: &Mover| {
            let rate =
                |cell: usize| self.gains[cell] * (through(cell, faces) + through(cell + 1, faces));
            (0..len).map(rate).fold(0.0, f64::max) * if *is_wide { WIDER } else { 1.0 }
        };
        let constant = self.movers.iter().filter(|own| own.rank.is_none());
        self.least_stiffness = constant.map(of_mover).fold(0.0, f64::max);
        self.stiffness = self.least_stiffness;
        let share = |cell: usize| self.gains[cell] * (self.girth(cell) + self.girth(cell + 1));
        let faces = 0..if self.varying.is_some() { len + 1 } else { 0 };
        self.shares = faces.map(|face| peak(&beside(face, len).map(share))).collect();
    }

    fn girth(&self, face: usize) -> f64 {
        self.girths.get(face).copied().unwrap_or(1.0)
    }

    /// Whether one species's movement depends on another.
    pub fn is_crossed(&self) -> bool {
        self.varying
            .as_ref()
            .is_some_and(|own| own.fluxes.read.iter().any(|state| own.fluxes.movers != [*state]))
    }

    pub fn spreaders(&self) -> impl Iterator<Item = &Spreader<'a>> {
        self.varying.iter().flat_map(|own| own.calls.spreaders())
    }

    /// From now on these `species`, and no others, are multiplied by e^(−sx).
    pub fn tilt(&mut self, species: &[usize], s: f64) {
        let movers = self.movers.iter_mut().enumerate();
        movers.for_each(|(own, mover)| mover.tilt = if species.contains(&own) { s } else { 0.0 });
    }

    /// Refuses a state in which diffusion is negative, and takes the stiffness that it has.
    pub fn check(&mut self, now: Moment) -> Result<(), Halt> {
        let Some(coefficients) = &mut self.varying else { return Ok(()) };
        coefficients.update(now)?;
        if std::mem::replace(&mut self.checked, coefficients.version) == coefficients.version {
            return Ok(());
        }
        self.stiffness = self.least_stiffness;
        for (rank, &state) in coefficients.fluxes.movers.iter().enumerate() {
            let [diffusivity, drift] =
                [Term::Diffusivity, Term::Drift].map(|term| coefficients.line(rank, term));
            let fastest = &mut self.movers[state].fastest;
            *fastest = fastest.max(peak(diffusivity[0]));
            coefficients.refuse_below(rank, -OVERSHOOT * *fastest, &self.names[state], now.grid)?;
            let (count, speeds) = (self.shares.len(), &mut self.room[1]);
            speeds.resize(count, 0.0);
            let [before, after, drift, nearness, shares] =
                [diffusivity[0], diffusivity[1], drift[0], &coefficients.nearness, &self.shares]
                    .map(|own| &own[..count]);
            for i in 0..count {
                // The outer node of an edge is twice as near, and does not change.
                let links = if i == 0 || i + 1 == count { 1.0 } else { 2.0 };
                speeds[i] = shares[i]
                    * (links * larger(before[i], after[i]) * nearness[i] + WIDER * drift[i].abs());
            }
            self.stiffness = self.stiffness.max(peak(speeds));
        }
        Ok(())
    }

    /// Adds each species's net inflow to `out`.
    pub fn add(&mut self, now: Moment, out: &mut [f64]) -> Result<(), Halt> {
        let (grid, len) = (now.grid, now.grid.len());
        self.varying.as_mut().map_or(Ok(()), |own| own.update(now))?;
        let rows = now.u.chunks_exact(len).zip(out.chunks_exact_mut(len));
        for (mover, (u, out)) in
            self.movers.iter_mut().zip(rows).filter(|own| own.0.diffuses || own.0.drifts)
        {
            self.varying.iter().for_each(|own| mover.take(own, grid, false));
            for (cell, next, fall) in mover.falls(grid) {
                let Face { forward, backward, .. } = mover.face(cell + 1);
                out[next] += self.gains[next] * forward * (fall - 1.0) * u[cell];
                out[cell] += self.gains[cell] * backward * (fall.recip() - 1.0) * u[next];
            }
            task::checkpoint();
            let (mover, varying, gains, girths) =
                (&*mover, self.varying.as_ref(), &self.gains, &self.girths);
            strips::each_with(out, &mut self.room, |[padded, fluxes], first, out| {
                let cells = out.len();
                let (padded, gains) =
                    (mover.padded(grid, u, first..first + cells, padded), &gains[first..][..cells]);
                fluxes.resize(cells + 1, 0.0);
                wide(
                    #[inline(always)]
                    || {
                        mover.fill(grid, varying, (first, padded), fluxes);
                        let girths = girths.get(first..).unwrap_or_default();
                        fluxes.iter_mut().zip(girths).for_each(|(flux, girth)| *flux *= girth);
                        let (entering, leaving) = (&fluxes[..cells], &fluxes[1..][..cells]);
                        for i in 0..cells {
                            out[i] += gains[i] * (entering[i] - leaving[i]);
                        }
                    },
                );
            });
        }
        Ok(())
    }

    /// Takes the state about which `start_matrix` linearises. How the coefficients answer to it comes
    /// from differences, and leaves out what passes through a kernel.
    pub fn linearise(&mut self, now: Moment) -> Result<(), Halt> {
        let (Some(coefficients), len) = (&mut self.varying, now.grid.len()) else { return Ok(()) };
        coefficients.update(now)?;
        let fluxes = coefficients.fluxes;
        self.movers.iter_mut().for_each(|mover| mover.take(coefficients, now.grid, true));
        self.responses.clear();
        for &to in &fluxes.read {
            let blank =
                |&of: &usize| Response { of, to, slopes: [0, 1].map(|_| vec![0.0; len + 1]) };
            let mut all: Vec<Response> = fluxes.movers.iter().map(blank).collect();
            coefficients.vary(to, |varied, steps| {
                for (rank, Response { of, slopes, .. }) in all.iter_mut().enumerate() {
                    let (mover, halves, u) =
                        (&self.movers[*of], varied.halves(rank, len + 1), now.species(*of));
                    for face in 0..=len {
                        let (cells, is_inside) = (beside(face, len), [face > 0, face < len]);
                        let is_varied = |&side: &usize| {
                            steps[cells[side]] > 0.0 && (is_inside[side] || now.grid.is_ring())
                        };
                        let Some(side) = (0..2).find(is_varied) else { continue };
                        let [old, new] =
                            [mover.face(face), Face::new(halves(face), mover.rules, face, len)];
                        let change = Face {
                            forward: new.forward - old.forward,
                            backward: new.backward - old.backward,
                            inflow: new.inflow - old.inflow,
                        };
                        let slope = change.flux(u[cells[0]], u[cells[1]]) / steps[cells[side]];
                        slopes[side][face] = if slope.is_finite() { slope } else { 0.0 };
                    }
                }
            });
            self.responses.append(&mut all);
        }
        Ok(())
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
        let gains = |cell: usize| [cell, cell + 1].map(|face| self.gains[cell] * self.girth(face));
        for (row, mover) in species.iter().map(|&own| &self.movers[own]).enumerate() {
            let [forward, backward] = &mover.faces;
            for cell in 0..len {
                let [left, right] = gains(cell);
                matrix.blocks[(cell * n + row) * n + row] =
                    shift + (left * backward[cell] + right * forward[cell + 1]);
                (matrix.below[cell * n + row], matrix.above[cell * n + row]) =
                    (left * forward[cell], right * backward[cell + 1]);
            }
            for (cell, next, fall) in mover.falls(grid) {
                matrix.above[cell * n + row] /= fall;
                matrix.below[next * n + row] *= fall;
            }
        }
        let place = |state: usize| species.iter().position(|&own| own == state);
        for Response { of, to, slopes: [before, after] } in &self.responses {
            let Some((row, column)) = place(*of).zip(place(*to)) else { continue };
            for cell in 0..len {
                let [left, right] = gains(cell);
                matrix.blocks[(cell * n + row) * n + column] -=
                    left * after[cell] - right * before[cell + 1];
                matrix.add_link(0, [cell, row, column], left * before[cell]);
                matrix.add_link(1, [cell, row, column], -right * after[cell + 1]);
            }
        }
    }
}
