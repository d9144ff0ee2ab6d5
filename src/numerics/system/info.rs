//! What is known of a system without evaluating it.

use std::sync::Arc;

use super::invariants::Totals;
use super::variable::{Clock, Variable};
use crate::numerics::linalg::Matrix;

/// The relative error in the value of plain equations.
pub const ROUND_OFF: f64 = 1e-15;

#[derive(Clone)]
pub struct Info {
    pub clock: Clock,
    /// The number of unknowns.
    pub size: usize,
    /// The species, and after them any variables that results do not name.
    pub variables: Arc<[Variable]>,
    /// How many of `variables` are species.
    pub species: usize,
    /// The relative error in F: round-off, or the tolerance of a solver within it.
    pub evaluation_error: f64,
    /// The relative error that a mesh may leave in any result, so that solvers need aim no higher.
    /// It is 0 if the system is the model itself.
    pub discretization_error: f64,
    /// Roughly what F costs, where a few plain equations cost 1. It sets the budgets of searches,
    /// which must not depend on a clock.
    pub cost: usize,
    /// Whether a solver may take long steps of high order: F is smooth, and no caller needs short ones.
    pub allows_high_order: bool,
    /// The conserved totals that searches are to hold at their values, if there are any.
    pub totals: Option<Arc<Totals>>,
}

impl Info {
    /// For plain equations in `size` unknowns that stand for no species.
    pub fn new(clock: Clock, size: usize) -> Self {
        Self::with_variables(clock, size, Arc::default(), 0)
    }

    /// For plain equations, in which the first `species` of the `variables` are species.
    pub fn with_variables(
        clock: Clock,
        size: usize,
        variables: Arc<[Variable]>,
        species: usize,
    ) -> Self {
        Self {
            clock,
            size,
            variables,
            species,
            evaluation_error: ROUND_OFF,
            discretization_error: 0.0,
            cost: size.div_ceil(4),
            allows_high_order: false,
            totals: None,
        }
    }

    /// The name of the variable of which `unknown` holds a value.
    pub fn name(&self, unknown: usize) -> &str {
        let holder = self.variables.iter().find(|variable| variable.unknowns.contains(&unknown));
        holder.map_or("", |variable| &variable.name)
    }

    /// Whether a species may be negative.
    pub fn is_signed(&self, species: usize) -> bool {
        self.variables[species].is_signed
    }

    /// The unknown that is this species, if a single one is.
    pub fn unknown_of(&self, species: usize) -> Option<usize> {
        let unknowns = &self.variables[..self.species].get(species)?.unknowns;
        (unknowns.len() == 1).then_some(unknowns.start)
    }

    /// A Jacobian without the neutral directions of the totals that are held.
    pub fn reduced(&self, jacobian: Matrix) -> Matrix {
        match &self.totals {
            Some(totals) => totals.reduced(&jacobian),
            None => jacobian,
        }
    }
}
