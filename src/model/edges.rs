//! The densities at which the edges of a bounded domain hold species: its Dirichlet conditions.

use super::compiled::Model;
use super::domain::Domain;
use crate::experiment::Boundary;

/// The conditions at the two ends of a case's domain. Without a domain there are none.
pub struct Edges<'a> {
    pub(super) model: &'a Model,
    pub(super) domain: Option<Domain>,
    /// The parameters that tapes read.
    pub(super) values: &'a [f64],
}

impl Edges<'_> {
    /// The density at which a Dirichlet condition holds a species at one end of the domain, if one
    /// does. `side` is 0 for the left end and 1 for the right.
    pub fn dirichlet_value(&self, species: usize, side: usize) -> Option<f64> {
        if self.domain?.edges[side] != Boundary::Fixed {
            return None;
        }
        let edge = &self.model.setup.space.as_ref()?.edges[side];
        let (_, density) = edge.held.iter().find(|(held_species, _)| *held_species == species)?;
        Some(density.tape.value(self.values, &[]))
    }

    /// The Dirichlet value of a species that is larger in magnitude, or 0 if neither end has one.
    pub fn largest_dirichlet_value(&self, species: usize) -> f64 {
        let mut largest = 0.0_f64;
        for side in 0..2 {
            if let Some(density) = self.dirichlet_value(species, side)
                && density.abs() > largest.abs()
            {
                largest = density;
            }
        }
        largest
    }
}
