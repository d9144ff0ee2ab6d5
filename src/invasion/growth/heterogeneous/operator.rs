//! The invader's linearisation on one grid, and the settings that all the grids share.

use crate::diagnostic::Halt;
use crate::discretize::line::grid::Densities;
use crate::numerics::fit::Estimate;

/// What the operators on all the grids of one problem share.
#[derive(Clone)]
pub struct Settings {
    /// The species of the invader that are introduced.
    pub founders: Vec<usize>,
    /// A guess at the resident's density of each species.
    pub guess: Vec<f64>,
    /// A typical rate, per unit of the model's clock.
    pub rate_scale: f64,
    /// A length at which movement matters.
    pub length_scale: f64,
    /// The times that cut one period of the monodromy operator into subintervals, with its
    /// beginning and its end. The banded operator has none.
    pub times: Vec<f64>,
    /// The width of the coarsest grid's cells in each of the two types of patch.
    pub cell_widths: [f64; 2],
    /// The powers of the cell width in the expansion of the error.
    pub error_powers: &'static [i32],
    /// The share of `rate_scale` to which a growth rate is sought.
    pub tolerance: f64,
}

impl Settings {
    /// The species that the resident may have, which are all but the founders.
    pub fn resident_species(&self) -> Vec<usize> {
        (0..self.guess.len()).filter(|species| !self.founders.contains(species)).collect()
    }
}

/// An approximation to a block's principal eigenvector, apart from the weight e^(−sx). It is the
/// product of two factors, cell by cell.
#[derive(Clone)]
pub struct Eigenvector {
    /// A fixed positive profile that carries the orders of magnitude. It is empty for an operator
    /// that needs no such scaling.
    pub scaling: Densities,
    /// The eigenvector in units of that profile, which the eigensolver improves.
    pub scaled: Densities,
}

impl Eigenvector {
    /// The same vector on cells half as wide.
    pub fn on_halved_cells(&self) -> Self {
        Self { scaling: self.scaling.on_halved_cells(), scaled: self.scaled.on_halved_cells() }
    }
}

/// The equations of the absent species on one grid, linearised about a resident.
pub trait InvaderOperator {
    /// For each species, whether the absent species `parent` produces it anywhere.
    fn offspring(&mut self, parent: usize) -> Result<Vec<bool>, Halt>;

    /// A first guess at the principal eigenvector of a `block` under the weight e^(−sx).
    fn initial_eigenvector(&mut self, block: &[usize], s: f64) -> Result<Eigenvector, Halt>;

    /// The growth rate λ(s) of a `block` on this grid, which improves its `eigenvector` too. The
    /// error is the part that no finer grid would remove.
    fn growth_rate(
        &mut self,
        block: &[usize],
        s: f64,
        eigenvector: &mut Eigenvector,
    ) -> Result<Estimate, Halt>;
}
