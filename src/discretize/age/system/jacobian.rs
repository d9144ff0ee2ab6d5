//! The Jacobian of the flow on a mesh in age.
//!
//! The rates F depend on the unknowns u directly, and through the species sₖ:
//!
//! ```text
//! J = ∂F/∂u + Σₖ (∂F/∂sₖ)·(∂sₖ/∂u)ᵀ.
//! ```
//!
//! ∂F/∂sₖ is the response to a species, and ∂sₖ/∂u is its gradient. The direct part is a band, unless
//! the disturbance rate depends on the state of a patch, which then moves the ranks of the younger ones.
//! All functions here need the equations to have been sampled with their derivatives.

use ndarray::{Axis, s};

use super::{Layout, PatchAgeSystem};
use crate::discretize::age::mesh::Source;
use crate::discretize::age::sampler::{Derivative, Input};
use crate::numerics::bordered::{Bandwidth, BorderedBand};
use crate::numerics::linalg::Matrix;

/// One row of a matrix in standard layout.
fn row_mut(matrix: &mut Matrix, row: usize) -> &mut [f64] {
    matrix.row_mut(row).into_slice().unwrap_or_default()
}

impl PatchAgeSystem<'_> {
    /// Fills in `gradients`, by the chain rule through the earlier means.
    pub(super) fn update_gradients(&mut self) {
        let means = self.means.len();
        let time = self.layout.size();
        self.gradients.fill(0.0);
        for unknown in 0..self.layout.well_mixed {
            self.gradients[[means + unknown, unknown]] = 1.0;
        }
        for (mean, sampler) in self.means.iter().enumerate() {
            let (earlier, later) = self.gradients.view_mut().split_at(Axis(0), mean);
            let gradient = later.index_axis_move(Axis(0), 0).into_slice().unwrap_or_default();
            for Derivative { input, values, .. } in sampler.derivatives() {
                match input {
                    Input::Time => gradient[time] += self.mesh.mean(values),
                    Input::Species(species) if species < means => {
                        let factor = self.mesh.mean(values);
                        if factor != 0.0 {
                            for (entry, inner) in gradient.iter_mut().zip(earlier.row(species)) {
                                *entry += factor * inner;
                            }
                        }
                    }
                    Input::Species(species) => gradient[species - means] += self.mesh.mean(values),
                    Input::Field(field) => {
                        let entries = &mut gradient[self.layout.first_of(field)..];
                        for (node, derivative) in values.iter().enumerate() {
                            entries[node] += self.mesh.weights[node] * derivative;
                        }
                    }
                }
            }
        }
    }

    /// Writes the whole Jacobian at the state `u`.
    pub(super) fn write_dense_jacobian(&mut self, u: &[f64], jacobian: &mut Matrix) {
        jacobian.fill(0.0);
        self.local_derivatives(|row, column, derivative| jacobian[[row, column]] += derivative);
        self.add_rank_shifts(u, jacobian);
        self.assemble_transport_and_responses(u, |row, column, derivative| {
            jacobian[[row, column]] += derivative;
        });
        for (species, response) in self.responses.outer_iter().enumerate() {
            if let Some(unknown) = self.info.unknown_of(species) {
                jacobian.column_mut(unknown).scaled_add(1.0, &response);
                continue;
            }
            let gradient = self.gradients.slice(s![species, ..u.len()]);
            for (mut row, &factor) in jacobian.outer_iter_mut().zip(response) {
                if factor != 0.0 {
                    row.scaled_add(factor, &gradient);
                }
            }
        }
    }

    /// The Jacobian at the state `u` without the shifts in rank, in a form that is cheap to solve with.
    /// With the fields of each node side by side, an element reads only itself and the one before it.
    pub(super) fn bordered_jacobian(&mut self, u: &[f64]) -> BorderedBand {
        let Layout { well_mixed, fields, nodes } = self.layout;
        let position = |unknown: usize| match unknown.checked_sub(well_mixed) {
            Some(offset) => well_mixed + offset % nodes * fields + offset / nodes,
            None => unknown,
        };
        let per_element = self.mesh.order() * fields;
        let bandwidth = Bandwidth { lower: 2 * per_element, upper: per_element };
        let mut matrix = BorderedBand::new((0..u.len()).map(position).collect(), bandwidth);
        self.local_derivatives(|row, column, derivative| matrix.add(row, column, derivative));
        self.assemble_transport_and_responses(u, |row, column, derivative| {
            matrix.add(row, column, derivative);
        });
        for (response, gradient) in self.responses.outer_iter().zip(self.gradients.outer_iter()) {
            let gradient = &gradient.to_slice().unwrap_or_default()[..u.len()];
            matrix.add_outer_product(response.to_slice().unwrap_or_default(), gradient);
        }
        matrix
    }

    /// Reports how the local rates depend on the fields of the same patch, as
    /// `add(row, column, derivative)`.
    fn local_derivatives(&self, mut add: impl FnMut(usize, usize, f64)) {
        for Derivative { expression, input, values } in self.on_patch.derivatives() {
            if let Input::Field(field) = input
                && expression < self.tapes.locals
            {
                let first_row = self.layout.first_of(expression);
                let first_column = self.layout.first_of(field);
                for (node, &derivative) in values.iter().enumerate() {
                    add(first_row + node, first_column + node, derivative);
                }
            }
        }
    }

    /// Adds how the fields of each patch change its disturbance rate, and with it the transport. The
    /// transport is linear in those rates, so each column is the transport under one rate's derivative.
    fn add_rank_shifts(&self, u: &[f64], jacobian: &mut Matrix) {
        let mut blocks = Vec::new();
        for Derivative { expression, input, values } in self.on_patch.derivatives() {
            let Input::Field(field) = input else { continue };
            if expression < self.tapes.locals {
                continue;
            }
            for (node, &derivative) in values.iter().enumerate() {
                if derivative == 0.0 {
                    continue;
                }
                let mut disturbance = vec![0.0; self.layout.nodes];
                disturbance[node] = derivative;
                self.mesh.transport_blocks(&disturbance, &mut blocks);
                let mut column = vec![0.0; u.len()];
                self.add_transport(&blocks, u, &mut column);
                let unknown = self.layout.first_of(field) + node;
                for (row, entry) in column.into_iter().enumerate() {
                    jacobian[[row, unknown]] += entry;
                }
            }
        }
    }

    /// Fills in `responses`, and reports the direct derivatives of the transport as
    /// `add(row, column, derivative)`.
    fn assemble_transport_and_responses(
        &mut self,
        u: &[f64],
        mut add: impl FnMut(usize, usize, f64),
    ) {
        let mut responses = std::mem::take(&mut self.responses);
        responses.fill(0.0);
        self.add_responses_of_equations(u, &mut responses);
        for field in 0..self.layout.fields {
            let first = self.layout.first_of(field);
            let reset = self.layout.well_mixed + field;
            self.mesh.transport_derivatives(&self.blocks, |node, source, entry| match source {
                Source::Node(source) => add(first + node, first + source, entry),
                Source::Reset => {
                    for Derivative { expression, input, values } in self.shared.derivatives() {
                        if let Input::Species(species) = input
                            && expression == reset
                        {
                            responses[[species, first + node]] += entry * values[0];
                        }
                    }
                }
            });
        }
        self.responses = responses;
    }

    /// Adds the responses that do not pass through a reset value: those of the local rates, of the
    /// disturbance rate, and of the rates of the well-mixed species.
    fn add_responses_of_equations(&self, u: &[f64], responses: &mut Matrix) {
        let mut blocks = Vec::new();
        for Derivative { expression, input, values } in self.on_patch.derivatives() {
            let Input::Species(species) = input else { continue };
            let response = row_mut(responses, species);
            if expression < self.tapes.locals {
                let entries = &mut response[self.layout.first_of(expression)..];
                for (entry, derivative) in entries.iter_mut().zip(values) {
                    *entry += derivative;
                }
            } else {
                self.mesh.transport_blocks(values, &mut blocks);
                self.add_transport(&blocks, u, response);
            }
        }
        for Derivative { expression, input, values } in self.shared.derivatives() {
            if let Input::Species(species) = input
                && expression < self.layout.well_mixed
            {
                responses[[species, expression]] += values[0];
            }
        }
    }
}
