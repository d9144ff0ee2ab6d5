//! What can be said of an equilibrium and the search for it.

/// Why there is no equilibrium to report, or how the one that was found is not what was asked for.
#[derive(Clone, Debug)]
pub enum SteadyDiagnostic {
    /// No method converged from the guess.
    NotFound { guess: NamedState },
    /// These species are present in the guess, and absent from the equilibrium that it led to.
    LostSpecies { species: Vec<String> },
    /// These species are densities, and are negative at the equilibrium that the guess led to.
    NegativeSpecies { species: Vec<String> },
    /// The equilibrium is one of a continuum.
    NotIsolated { at: NamedState },
    /// The Jacobian is not finite, so it has no eigenvalues.
    NoFiniteDerivative,
    /// An equilibrium of one mesh has no counterpart on another.
    OnlyOnOneMesh,
}

/// A value for each species, with its name.
#[derive(Clone, Debug)]
pub struct NamedState {
    pub names: Vec<String>,
    pub values: Vec<f64>,
}

impl NamedState {
    pub fn new(names: &[String], values: &[f64]) -> Self {
        Self { names: names.to_vec(), values: values.to_vec() }
    }
}

/// The conserved totals of a model, each as an equation in its species.
#[derive(Clone, Debug)]
pub struct TotalEquations {
    /// The names of the species.
    pub names: Vec<String>,
    pub equations: Vec<TotalEquation>,
}

impl TotalEquations {
    /// Whether any of the totals counts this species.
    pub fn include(&self, species: usize) -> bool {
        self.equations.iter().any(|equation| equation.weights[species] != 0.0)
    }
}

/// The equation Σ weight·species = value.
#[derive(Clone, Debug)]
pub struct TotalEquation {
    /// The weight of each species, which is 0 for one that the total does not count.
    pub weights: Vec<f64>,
    pub value: f64,
}
