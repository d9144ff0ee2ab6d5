//! The Jacobian of the transport term with two-point fluxes, as a block tridiagonal matrix.
//!
//! The flux of a species u through a face is F = forward·u_L − backward·u_R + inflow. Its derivative
//! by the density w of any species in the cell to the left has two parts, and likewise to the right:
//!
//! ```text
//! ∂F/∂w_L = forward·∂u_L/∂w_L + (∂forward/∂w_L·u_L − ∂backward/∂w_L·u_R + ∂inflow/∂w_L)
//! ```
//!
//! The first part is exact. The second exists only where coefficients depend on the state. It comes
//! from finite differences, and leaves out any dependence that passes through a kernel.

use super::{Geometry, Transport};
use crate::diagnostic::Halt;
use crate::discretize::line::flow::boundary::{LEFT, RIGHT, cells_beside};
use crate::discretize::line::flow::coefficients::VaryingCoefficients;
use crate::discretize::line::flow::numerical_flux::{NumericalFlux, WeightedLink};
use crate::discretize::line::flow::tridiagonal_form::MatrixWeights;
use crate::discretize::line::flow::two_point::{FaceCoefficients, TwoPointFlux};
use crate::discretize::line::grid::{Grid, GridState};
use crate::numerics::tridiagonal::BlockTridiagonal;

/// The derivative of one species's flux by the density of a species, through the coefficients alone.
pub struct FluxDerivative {
    /// The species whose flux is differentiated.
    moving_species: usize,
    /// The species by whose density it is differentiated.
    perturbed_species: usize,
    /// For each face, the derivative by the density in the cell to its left and to its right.
    by_side: [Vec<f64>; 2],
}

impl FluxDerivative {
    fn zero(moving_species: usize, perturbed_species: usize, faces: usize) -> Self {
        Self { moving_species, perturbed_species, by_side: [vec![0.0; faces], vec![0.0; faces]] }
    }

    /// Takes the difference quotient at each face beside a cell with a positive increment. The
    /// `flux` is the unperturbed one, and has this `index` among the `perturbed` coefficients.
    fn record(
        &mut self,
        flux: &NumericalFlux,
        index: usize,
        perturbed: &VaryingCoefficients,
        increments: &[f64],
        state: GridState,
    ) {
        let cells = state.grid.len();
        let is_periodic = state.grid.is_periodic();
        let halves_at = perturbed.half_cells(index, cells + 1);
        let u = state.species(self.moving_species);
        for face in 0..=cells {
            let [left, right] = cells_beside(face, cells);
            let (side, increment) = if increments[left] > 0.0 && (face > 0 || is_periodic) {
                (LEFT, increments[left])
            } else if increments[right] > 0.0 && (face < cells || is_periodic) {
                (RIGHT, increments[right])
            } else {
                continue;
            };
            let old = flux.at_face(face);
            let new = TwoPointFlux::at_face(halves_at(face), flux.conditions, face, cells);
            let change = TwoPointFlux {
                forward: new.forward - old.forward,
                backward: new.backward - old.backward,
                inflow: new.inflow - old.inflow,
            };
            let derivative = change.value(u[left], u[right]) / increment;
            self.by_side[side][face] = if derivative.is_finite() { derivative } else { 0.0 };
        }
    }
}

impl Geometry {
    /// The factors A/V with which the fluxes through a cell's left and right face change its density,
    /// times `scale`.
    fn face_weights(&self, cell: usize, scale: f64) -> [f64; 2] {
        [cell, cell + 1].map(|face| scale * self.inverse_volumes[cell] * self.face_area(face))
    }
}

impl Transport<'_> {
    /// Whether the transport is linear and by two-point fluxes, so that `assemble_matrix` is exact.
    pub fn has_exact_matrix(&self) -> bool {
        self.fluxes.iter().all(|flux| !flux.is_high_order)
            && self.varying.iter().all(|coefficients| coefficients.fluxes.is_constant_in_time)
    }

    /// Takes the state at which `assemble_matrix` evaluates the Jacobian.
    pub fn linearise(&mut self, state: GridState) -> Result<(), Halt> {
        self.follow_edges(state)?;
        let Some(coefficients) = &mut self.varying else { return Ok(()) };
        coefficients.update(state)?;
        for flux in &mut self.fluxes {
            flux.update_two_point(coefficients, state.grid);
        }
        let compiled = coefficients.fluxes;
        let faces = state.grid.len() + 1;
        self.derivatives.clear();
        for &perturbed_species in &compiled.local_dependencies {
            let first = self.derivatives.len();
            for &moving_species in &compiled.moving_states {
                self.derivatives.push(FluxDerivative::zero(
                    moving_species,
                    perturbed_species,
                    faces,
                ));
            }
            coefficients.perturb(perturbed_species, |perturbed, increments| {
                for (index, derivative) in self.derivatives[first..].iter_mut().enumerate() {
                    let flux = &self.fluxes[derivative.moving_species];
                    derivative.record(flux, index, perturbed, increments, state);
                }
            });
        }
        Ok(())
    }

    /// Sets the `matrix` to a·I − b·∂T/∂u with these `weights`, for the transport T of the `species`
    /// by two-point fluxes. The caller has still to subtract the Jacobian of the reactions.
    pub fn assemble_matrix(
        &self,
        grid: &Grid,
        species: &[usize],
        weights: MatrixWeights,
        matrix: &mut BlockTridiagonal,
    ) {
        matrix.resize(species.len(), grid.len(), grid.is_periodic());
        matrix.blocks.fill(0.0);
        self.set_frozen_part(grid, species, weights, matrix);
        self.subtract_flux_derivatives(grid, species, weights.jacobian, matrix);
    }

    /// Writes a·I and the part of the Jacobian that treats the coefficients as frozen.
    fn set_frozen_part(
        &self,
        grid: &Grid,
        species: &[usize],
        weights: MatrixWeights,
        matrix: &mut BlockTridiagonal,
    ) {
        let n = species.len();
        for row in 0..n {
            let flux = &self.fluxes[species[row]];
            let FaceCoefficients { forward, backward } = &flux.two_point;
            for cell in 0..grid.len() {
                let [left, right] = self.geometry.face_weights(cell, weights.jacobian);
                let unknown = cell * n + row;
                let loss_rate = left * backward[cell] + right * forward[cell + 1];
                matrix.blocks[unknown * n + row] = weights.identity + loss_rate;
                matrix.below[unknown] = left * forward[cell];
                matrix.above[unknown] = right * backward[cell + 1];
            }
            for WeightedLink { left, right, weight_ratio } in flux.weighted_links(grid) {
                matrix.above[left * n + row] /= weight_ratio;
                matrix.below[right * n + row] *= weight_ratio;
            }
        }
    }

    /// Subtracts `weight` times the part of the Jacobian that comes from coefficients that depend on
    /// the state.
    fn subtract_flux_derivatives(
        &self,
        grid: &Grid,
        species: &[usize],
        weight: f64,
        matrix: &mut BlockTridiagonal,
    ) {
        let n = species.len();
        let position_of = |wanted: usize| species.iter().position(|&member| member == wanted);
        for derivative in &self.derivatives {
            let Some(row) = position_of(derivative.moving_species) else { continue };
            let Some(column) = position_of(derivative.perturbed_species) else { continue };
            let [by_left, by_right] = &derivative.by_side;
            for cell in 0..grid.len() {
                // A cell lies to the right of its left face, and to the left of its right face.
                let [left, right] = self.geometry.face_weights(cell, weight);
                matrix.blocks[(cell * n + row) * n + column] -=
                    left * by_right[cell] - right * by_left[cell + 1];
                matrix.add_link(LEFT, [cell, row, column], left * by_left[cell]);
                matrix.add_link(RIGHT, [cell, row, column], -right * by_right[cell + 1]);
            }
        }
    }
}
