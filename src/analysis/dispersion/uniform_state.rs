//! Finds the uniform state whose stability is in question, and linearizes the equations about it.

use crate::analysis::resident::Resident;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::line::start::InitialProfile;
use crate::dynamics::steady::{Guess, find_steady};
use crate::invasion::linearisation::{BaseTrajectory, Lineariser, RandomYears, threshold_warning};
use crate::model::Case;
use crate::numerics::system::System;

/// What the unperturbed solution does in time.
pub enum BaseSolution {
    /// It stays at these unknowns of the well-mixed system.
    Equilibrium(Vec<f64>),
    /// It follows equations that depend on time, and has this period if it repeats.
    Forced { period: Option<f64> },
}

/// A solution that is the same everywhere in space.
pub struct UniformState<'a> {
    pub base: BaseSolution,
    /// The solution through one period.
    pub trajectory: BaseTrajectory,
    /// Computes the Jacobians along that trajectory.
    pub lineariser: Lineariser<'a>,
    /// What is in doubt about the solution or its linearization.
    pub warnings: Vec<Diagnostic>,
}

impl<'a> UniformState<'a> {
    /// The equilibrium of the well-mixed `system` near `guess`, or under a periodic forcing the
    /// solution near it that repeats with that forcing.
    pub fn find(
        case: &'a Case<'a>,
        system: &mut dyn System,
        guess: Vec<f64>,
    ) -> Result<Self, Halt> {
        let Resident { attractor: regime, mut warnings, .. } =
            Resident::staying_near(case, &guess)?;
        let (base, trajectory) = match regime {
            Some(attractor) => (
                BaseSolution::Forced { period: attractor.period },
                BaseTrajectory::on_attractor(case, &attractor, RandomYears::Sample)?,
            ),
            None => {
                let steady = find_steady(system, case, &Guess::at_species(guess))?;
                warnings.extend(steady.departure);
                let trajectory = BaseTrajectory::at_equilibrium(case, &steady.state);
                (BaseSolution::Equilibrium(trajectory.subintervals[0].census.clone()), trajectory)
            }
        };
        let lineariser = Lineariser::new(case, &trajectory, 0)?;
        if let Some(warning) = threshold_warning(case, &trajectory.subintervals[0].census) {
            warnings.push(warning.into());
        }
        Ok(Self { base, trajectory, lineariser, warnings })
    }
}

/// The guess that the initial condition gives: each species' density far to the right, or in the
/// middle of the domain if it fades away there.
pub fn default_guess(case: &Case) -> Vec<f64> {
    let middle = case.domain.map_or(0.0, |domain| 0.5 * (domain.from + domain.to));
    let density = |species: usize| {
        let far_ahead = InitialProfile::new(case, species, 1.0).ahead(true);
        if far_ahead == 0.0 {
            InitialProfile::new(case, species, 1.0).at(middle)
        } else {
            far_ahead
        }
    };
    (0..case.model.species().len()).map(density).collect()
}
