//! The model on one grid, as the principal eigenvalue problem of a heterogeneous habitat needs it.

use crate::diagnostic::Halt;
use crate::discretize::line::grid::Densities;
use crate::dynamics::relaxation::Size;
use crate::model::Case;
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
    /// The size of each species, against which the relaxation measures its steps.
    pub fn species_sizes(&self, case: &Case) -> Vec<Size> {
        let species = self.guess.iter().zip(&case.model.setup.signed);
        species.map(|(&guess, &is_signed)| Size::of_guess(guess, is_signed)).collect()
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

/// The equations on one grid, and their linearisation about a resident.
///
/// `relaxation_step` serves to find the resident, which is then given to `linearise`. The other
/// methods come after that.
pub trait GridOperator {
    /// One step of pseudo-transient continuation from a `state` without the invader. It solves
    /// (r/dt − J)·step = F, for the residual F, its Jacobian J and a typical rate r.
    fn relaxation_step(&mut self, state: &Densities, dt: f64) -> Result<Densities, Halt>;

    /// Linearises about this resident, which may first be corrected a little.
    fn linearise(&mut self, resident: &mut Densities) -> Result<(), Halt>;

    /// For each species, whether the absent species `parent` produces it anywhere.
    fn offspring(&mut self, parent: usize) -> Result<Vec<bool>, Halt>;

    /// Whether the resident is unstable to perturbations of the species that are `present`.
    fn is_resident_unstable(&mut self, present: &[usize]) -> Result<bool, Halt>;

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

    /// The ends of the operator's time steps, if it takes any.
    fn step_ends(&self) -> &[f64];
}
