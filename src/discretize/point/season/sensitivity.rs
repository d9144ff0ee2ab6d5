//! The variational equations of a season.
//!
//! The sensitivity S = ∂y/∂u₀ of the variables y to the census u₀ obeys
//!
//! ```text
//! dS/dt = ∂r/∂y·S + ∂r/∂u₀,
//! ```
//!
//! where r are the rates. The solver holds S column after column, behind the variables. The logarithm
//! of an absent species has no row in it, since nothing depends on that logarithm.

use super::equations::SeasonEquations;
use crate::discretize::point::chain_rule::{chain, chain_dot};
use crate::numerics::linalg::Matrix;
use crate::numerics::system::Saltation;

/// An entry of S needs no relative accuracy while its elasticity is below this.
const NEGLIGIBLE_ELASTICITY: f64 = 0.1;

/// The species of the census that have a column in S.
#[derive(Clone, Copy, PartialEq)]
pub enum Columns {
    All,
    /// Those that are not 0. The other columns are taken as 0.
    OfPresentSpecies,
}

/// An entry of ∂r/∂y that may be other than 0, and so couples two rows of S.
struct Coupling {
    /// The row of S whose rate it adds to.
    row: usize,
    /// The row of S that it multiplies.
    source: usize,
    /// Its position in the Jacobian of the rates, counted row after row.
    entry: usize,
}

/// The shape of S in one integration. By default, S has no entries.
#[derive(Default)]
pub struct SensitivityLayout {
    /// The number of the season's variables.
    variables: usize,
    /// The length of the census.
    species: usize,
    /// The species of each column of S, in ascending order.
    columns: Vec<usize>,
    /// The variable of each row of S, in ascending order.
    rows: Vec<usize>,
    /// The entries of ∂r/∂y between those variables.
    couplings: Vec<Coupling>,
}

impl SensitivityLayout {
    /// Leaves S without entries.
    pub fn clear(&mut self) {
        self.columns.clear();
        self.rows.clear();
        self.couplings.clear();
    }

    /// Chooses the rows and columns of S for the present census of the `equations`.
    pub fn arrange(&mut self, equations: &SeasonEquations, columns: Columns) {
        self.clear();
        let census = &equations.inputs.census;
        self.variables = equations.variables();
        self.species = census.len();
        let has_column = |&species: &usize| columns == Columns::All || census[species] != 0.0;
        self.columns.extend((0..census.len()).filter(has_column));
        for (variable, &is_logarithm) in equations.tapes.logarithmic.iter().enumerate() {
            let is_absent = is_logarithm && census[variable] == 0.0;
            // A saltation matrix acts on whole columns.
            if !is_absent || equations.filippov.is_some() {
                self.rows.push(variable);
            }
        }
        let width = self.variables + self.species;
        let [rate_entries, _] = &equations.tapes.jacobian_entries;
        for &entry in rate_entries {
            if let Ok(row) = self.rows.binary_search(&(entry / width))
                && let Ok(source) = self.rows.binary_search(&(entry % width))
            {
                self.couplings.push(Coupling { row, source, entry });
            }
        }
    }

    /// The number of entries of S.
    pub fn entries(&self) -> usize {
        self.rows.len() * self.columns.len()
    }

    /// The variable of which an entry of S is a derivative.
    pub fn variable_of(&self, entry: usize) -> usize {
        self.rows[entry % self.rows.len()]
    }

    /// Sets the entries of S(0) that are 1: those of the variables that start at the census.
    pub fn initialize(&self, equations: &SeasonEquations, sensitivities: &mut [f64]) {
        for (column, &species) in self.columns.iter().enumerate() {
            if equations.tapes.starts_at_census(species) {
                let row = self.rows.partition_point(|&variable| variable < species);
                sensitivities[self.rows.len() * column + row] = 1.0;
            }
        }
    }

    /// Writes dS/dt to `out`, given the Jacobian of the rates, row after row.
    pub fn rates(&self, rate_jacobian: &[f64], sensitivities: &[f64], out: &mut [f64]) {
        let height = self.rows.len().max(1);
        let width = self.variables + self.species;
        let columns = sensitivities.chunks_exact(height).zip(out.chunks_exact_mut(height));
        for (species, (column, rates)) in self.columns.iter().zip(columns) {
            for (rate, variable) in rates.iter_mut().zip(&self.rows) {
                *rate = rate_jacobian[variable * width + self.variables + species];
            }
            for &Coupling { row, source, entry } in &self.couplings {
                rates[row] += chain(rate_jacobian[entry], column[source]);
            }
        }
    }

    /// Writes ∂r/∂y to the diagonal block of each column of S, in the Jacobian of the whole flow.
    pub fn write_diagonal_blocks(&self, rate_jacobian: &[f64], flow_jacobian: &mut Matrix) {
        for column in 0..self.columns.len() {
            let first = self.variables + self.rows.len() * column;
            for &Coupling { row, source, entry } in &self.couplings {
                flow_jacobian[[first + row, first + source]] = rate_jacobian[entry];
            }
        }
    }

    /// Writes the Jacobian ∂d/∂y·S + ∂d/∂u₀ of the densities d with respect to the census, row after row.
    pub fn write_census_jacobian(
        &self,
        density_jacobian: &Matrix,
        sensitivities: &[f64],
        out: &mut [f64],
    ) {
        for (density, out_row) in out.chunks_exact_mut(self.species).enumerate() {
            for (species, derivative) in out_row.iter_mut().enumerate() {
                *derivative = density_jacobian[[density, self.variables + species]];
            }
            for (index, &species) in self.columns.iter().enumerate() {
                let column = &sensitivities[self.rows.len() * index..];
                let through_variables: f64 = (self.rows.iter().zip(column))
                    .map(|(&variable, &entry)| chain(density_jacobian[[density, variable]], entry))
                    .sum();
                out_row[species] += through_variables;
            }
        }
    }

    /// Raises the error floors of S, given the magnitude of each variable. An entry matters in
    /// proportion to its elasticity, which is the entry times the census, divided by that magnitude.
    pub fn error_floors(
        &self,
        census: &[f64],
        magnitude: impl Fn(usize) -> f64,
        floors: &mut [f64],
    ) {
        for (index, &species) in self.columns.iter().enumerate() {
            let density = census[species];
            if density == 0.0 {
                continue;
            }
            let column = &mut floors[self.rows.len() * index..];
            for (floor, &variable) in column.iter_mut().zip(&self.rows) {
                *floor = floor.max(NEGLIGIBLE_ELASTICITY * magnitude(variable) / density.abs());
            }
        }
    }

    /// Carries S across a threshold. The census moves the time of the crossing both through the
    /// variables and directly.
    pub fn cross_threshold(&self, saltation: &Saltation, sensitivities: &mut [f64]) {
        let Saltation { change, delay } = saltation;
        for (index, &species) in self.columns.iter().enumerate() {
            let column = &mut sensitivities[self.variables * index..][..self.variables];
            let time_shift = chain_dot(delay, column) + delay[self.variables + species];
            for (entry, change) in column.iter_mut().zip(change) {
                *entry += change * time_shift;
            }
        }
    }
}
