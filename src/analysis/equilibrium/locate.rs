//! Finds an equilibrium and its stability, on a level of the discretization that is fine enough for both.

use crate::analysis::fields::GivenDensities;
use crate::analysis::resolution::{disagreement, transfer_equilibrium};
use crate::analysis::stability::Stability;
use crate::diagnostic::Halt;
use crate::diagnostic::steady::{NamedState, SteadyDiagnostic};
use crate::discretize::refinement::{Converged, Extrapolate, on_levels_extrapolated};
use crate::discretize::{Discretization, Options};
use crate::dynamics::steady::{
    self, SteadyState, find_steady, has_species_profiles, is_on_a_continuum,
};
use crate::execution::task;
use crate::model::Case;
use crate::numerics::fit::Estimate;
use crate::numerics::system::System;

/// The relative agreement that two levels need in the species.
const TOLERANCE: f64 = 1e-6;
/// The weight of a change in the leading eigenvalue beside one in the species, which lets it be a
/// hundred times less accurate. A marginal limit has the weight 1, since the verdict depends on it.
const EIGENVALUE_WEIGHT: f64 = 0.01;

/// The equilibrium of `system` that `near` stands for, or without it the initial condition. `system` is
/// that of the discretization at this level.
pub fn steady_near(
    near: Option<&GivenDensities>,
    case: &Case,
    (discretization, level): (&dyn Discretization, usize),
    system: &mut dyn System,
) -> Result<SteadyState, Halt> {
    let guess = match near {
        Some(near) => discretization.guess(level, &near.0)?,
        None => {
            let initial = discretization.initial(level)?;
            let species = system.species(&initial);
            let unknowns = has_species_profiles(system.info()).then_some(initial);
            steady::Guess { species, unknowns }
        }
    };
    find_steady(system, case, &guess)
}

/// Halts with `Missing` if the equilibrium `u` is one of a continuum.
pub fn require_isolated(case: &Case, system: &mut dyn System, u: &[f64]) -> Result<(), Halt> {
    if is_on_a_continuum(system, u) {
        let at = NamedState::new(case.model.species(), &system.species(u));
        return Err(Halt::missing(SteadyDiagnostic::NotIsolated { at }));
    }
    Ok(())
}

/// What is measured of each species at an equilibrium besides its value, where that is wanted and the
/// discretization can give it.
#[derive(Default)]
pub struct Measures {
    /// The peak of each species along the coordinate that was discretized.
    pub peaks: Option<Vec<f64>>,
    /// The mean of each species over its season.
    pub season_means: Option<Vec<f64>>,
}

/// An equilibrium on one level. Its state is that level's own, while its other numbers may be their
/// limits over the levels so far.
pub struct ResolvedEquilibrium {
    pub steady: SteadyState,
    /// The value of each species.
    pub species: Vec<f64>,
    pub measures: Measures,
    pub stability: Stability,
}

impl ResolvedEquilibrium {
    /// The value of each species, and then its other measures.
    fn densities(&self) -> Vec<f64> {
        let Measures { peaks, season_means } = &self.measures;
        let measures = [peaks, season_means].into_iter().flatten().flatten();
        self.species.iter().chain(measures).copied().collect()
    }

    /// The relative difference from a `coarser` level, which is to be within the tolerance.
    fn change_since(&self, coarser: &Self) -> f64 {
        let weight = if self.stability.has_marginal_limit() { 1.0 } else { EIGENVALUE_WEIGHT };
        let in_densities = disagreement(&coarser.densities(), &self.densities());
        in_densities.max(weight * self.stability.change_since(&coarser.stability))
    }
}

/// The numbers are the densities and then the leading eigenvalue. Densities that are 0 are left out, so
/// that the extrapolation starts afresh on a level where a species appears or disappears.
impl Extrapolate for ResolvedEquilibrium {
    fn numbers(&self) -> Vec<f64> {
        let mut numbers = self.densities();
        numbers.retain(|&density| density != 0.0);
        numbers.extend(self.stability.numbers());
        numbers
    }

    fn adopt_limits(&mut self, limits: &[Estimate]) {
        let (of_densities, of_eigenvalue) =
            limits.split_at(limits.len() - self.stability.numbers().len());
        let Measures { peaks, season_means } = &mut self.measures;
        let measures = [peaks, season_means].into_iter().flatten().flatten();
        let densities = self.species.iter_mut().chain(measures).filter(|density| **density != 0.0);
        for (density, limit) in densities.zip(of_densities) {
            *density = limit.value;
        }
        self.stability.adopt_limits(of_eigenvalue);
    }
}

/// Follows an equilibrium to finer levels, until its species, measures and leading eigenvalue converge.
///
/// `find(system, level)` gives the equilibrium on a level to which none can be transferred from a
/// coarser one. `measure(level, state)` gives its measures.
pub fn resolve(
    discretization: &dyn Discretization,
    options: &Options,
    mut find: impl FnMut(&mut dyn System, usize) -> Result<SteadyState, Halt>,
    measure: impl Fn(usize, &[f64]) -> Result<Measures, Halt>,
) -> Result<Converged<ResolvedEquilibrium>, Halt> {
    let on_level = |level: usize, coarser: Option<(&ResolvedEquilibrium, usize)>| {
        task::checkpoint();
        let system = &mut *discretization.system(level, options)?;
        // If the coarser equilibrium is not the one that was asked for, this level may have that one.
        let transferred = match coarser {
            Some((coarser, from)) if coarser.steady.departure.is_none() => {
                let state = &coarser.steady.state;
                transfer_equilibrium(discretization, system, &coarser.species, state, [from, level])
            }
            _ => None,
        };
        let steady = match transferred {
            Some(state) => SteadyState::matching_its_guess(state),
            None => find(system, level)?,
        };
        let stability = Stability::at(system, &steady.state)?;
        let species = system.species(&steady.state);
        let measures = measure(level, &steady.state)?;
        Ok(ResolvedEquilibrium { steady, species, measures, stability })
    };
    on_levels_extrapolated(discretization, TOLERANCE, on_level, |coarser, finer| {
        finer.change_since(coarser)
    })
}
