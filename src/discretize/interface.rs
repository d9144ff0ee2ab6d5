//! What every way of making a model finite provides.
//!
//! A discretization gives a [`System`] at each of its levels, and passes states between them. An
//! analysis needs to know nothing else of it than its [`Resolution`].

use crate::diagnostic::Halt;
use crate::dynamics::steady::Guess;
use crate::experiment::Formula;
use crate::model::Case;
use crate::numerics::system::System;
use crate::source::Problem;

/// A model with values for its parameters, as a finite system at each of several levels of
/// refinement. Level 0 is the coarsest.
pub trait Discretization<'a>: Sync {
    /// How it is refined.
    fn resolution(&self) -> Resolution;

    /// The least relative tolerance that is worth asking of its results, since even its finest levels
    /// cannot be expected to agree more closely. It is 0 if there is no such limit.
    fn least_tolerance(&self) -> f64 {
        0.0
    }

    /// The system at this level.
    fn system(&self, level: usize, options: &Options) -> Result<Box<dyn System + 'a>, Halt>;

    /// The file's initial condition, as unknowns of this level.
    fn initial(&self, level: usize) -> Result<Vec<f64>, Halt>;

    /// The guess that `near` stands for at this level. It has a formula for each species that is
    /// present.
    fn guess(&self, level: usize, near: &[(usize, Formula)]) -> Result<Guess, Halt>;

    /// The state `u` of the level `from`, as unknowns of the level `to`.
    fn transfer(&self, u: &[f64], from: usize, to: usize) -> Vec<f64>;

    /// The state `u` along the coordinate that was discretized, if there is one.
    fn profile(&self, level: usize, t: f64, u: &[f64]) -> Option<Profile>;

    /// The peak of each species along that coordinate in the state `u`, if the species vary along it.
    fn peaks(&self, _level: usize, _u: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The mean of each species over the season that starts from the census `u` at step 0, if the
    /// model has a season and this discretization can average over it.
    fn season_means(&self, _level: usize, _u: &[f64]) -> Result<Option<Vec<f64>>, Halt> {
        Ok(None)
    }
}

/// How a discretization is refined.
#[derive(Clone, Copy)]
pub struct Resolution {
    /// What was made finite, as users call it, such as `age`. It is `None` if the system is the
    /// model itself, which then has one level and finitely many eigenvalues.
    pub coordinate: Option<&'static str>,
    /// The number of levels.
    pub levels: usize,
    /// The powers of the spacing in the error, if each level halves that spacing. Results are then
    /// extrapolated to a spacing of 0. It is empty if the error has no such expansion.
    pub error_powers: &'static [i32],
}

impl Resolution {
    /// The resolution of a model which is finite as it stands.
    pub const EXACT: Self = Self { coordinate: None, levels: 1, error_powers: &[] };

    /// Whether the system is the model itself.
    pub fn is_exact(&self) -> bool {
        self.coordinate.is_none()
    }
}

/// What a system is wanted for. It keeps these options for as long as it lives.
#[derive(Clone, Default)]
pub struct Options {
    /// The relative error allowed in F, where that makes it cheaper, as in a season. 0 asks for its best.
    pub tolerance: f64,
    /// The values at which it holds any conserved totals.
    pub totals: HeldTotals,
    /// Whether a solver may take a smooth flow in long steps of high order.
    pub allows_high_order: bool,
    /// Whether a Jacobian may leave out the derivatives with respect to absent species. That spares
    /// their variational equations, and suits a search in which they stay absent.
    pub ignores_absent_species: bool,
}

impl Options {
    /// The options for a search that holds any conserved totals.
    pub fn holding(totals: HeldTotals) -> Self {
        Self { totals, ..Self::default() }
    }

    /// The options for a computation that needs F only to this relative error.
    pub fn within(tolerance: f64) -> Self {
        Self { tolerance, ..Self::default() }
    }
}

/// The values at which searches hold the totals that the equations conserve. Each such total makes
/// the equilibria a continuum, of which a search has to pick one.
#[derive(Clone, Default)]
pub enum HeldTotals {
    /// No totals are looked for.
    #[default]
    None,
    /// They are held at their values in the file's initial condition, which may depend on the parameters.
    OfInitialCondition,
    /// They are held at the values that they have when the species have these.
    OfSpecies(Vec<f64>),
}

/// The value of each species in a guess that is one number for each. One that it leaves out is 0.
pub fn densities(case: &Case, near: &[(usize, Formula)]) -> Result<Vec<f64>, Problem> {
    let names = case.model.species();
    let mut values = vec![0.0; names.len()];
    for (species, formula) in near {
        values[*species] = formula.finite(&case.values, &names[*species])?;
    }
    Ok(values)
}

/// A state along one coordinate.
pub struct Profile {
    /// The values of the coordinate, in ascending order.
    pub at: Vec<f64>,
    /// The name of each quantity, and its value at each of `at`.
    pub quantities: Vec<(String, Vec<f64>)>,
}
