//! An invader in a uniform habitat, or in a model without space.
//!
//! The resident follows the well-mixed model, so the growth rates come from the symbol. This file
//! chooses the base trajectory, and `invader` linearises along it.

mod equilibrium;
mod invader;
mod stability;
mod validity;

use self::equilibrium::resident_equilibrium;
use self::invader::linearise_along;
use super::problem::{InvasionProblem, RareInvader};
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::discretize;
use crate::discretize::Options;
use crate::discretize::refinement::on_levels;
use crate::invasion::linearisation::{BaseTrajectory, RandomYears, ResidentAttractor};
use crate::model::Case;

/// The relative change in the growth rate between meshes in age that is sought.
const AGE_MESH_TOLERANCE: f64 = 1e-8;
/// A relative change beyond this on the finest mesh gets a warning.
const AGE_MESH_WARNING: f64 = 1e-4;
/// Near the threshold of invasion, a change is measured against this small rate instead.
const SMALL_GROWTH_RATE: f64 = 1e-4;
/// A quadrature over random years is used if a coarser rule is this close to it.
const QUADRATURE_TOLERANCE: f64 = 1e-6;
/// The decay rate s, times the length scale, at which a quadrature is tested besides s = 0.
const TRIAL_STEEPNESS: f64 = 0.1;

/// Linearises the invader about the resident's attractor, or about the equilibrium near its guess.
pub fn solve<'a>(case: &'a Case, problem: &InvasionProblem) -> Result<RareInvader<'a>, Halt> {
    match problem.attractor {
        Some(attractor) => on_attractor(case, problem, attractor),
        None => at_equilibrium(case, problem),
    }
}

/// Linearises along an attractor. Random years are sampled unless a quadrature proves accurate.
fn on_attractor<'a>(
    case: &'a Case,
    problem: &InvasionProblem,
    attractor: &ResidentAttractor,
) -> Result<RareInvader<'a>, Halt> {
    let linearise = |years: RandomYears| {
        let trajectory = BaseTrajectory::on_attractor(case, attractor, years)?;
        linearise_along(
            case,
            problem,
            trajectory,
            0,
            &mut *discretize::of(case)?.system(0, &Options::default())?,
        )
    };
    let mut invader = linearise(RandomYears::PreferQuadrature)?;
    let is_quadrature = !invader.is_sampled && attractor.period.is_none();
    if is_quadrature && !is_quadrature_accurate(&mut invader)? {
        return linearise(RandomYears::Sample);
    }
    Ok(invader)
}

/// Whether a quadrature over the years gives the growth of every block, both flat and steep.
fn is_quadrature_accurate(invader: &mut RareInvader) -> Result<bool, Halt> {
    for block in 0..invader.blocks.members.len() {
        for s in [0.0, TRIAL_STEEPNESS / invader.length_scale] {
            if !((invader.exponent)(block, s)?.error <= QUADRATURE_TOLERANCE) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// The result on one mesh in age.
struct OnAgeMesh<'a> {
    invader: RareInvader<'a>,
    /// The growth rate by which meshes are compared. It is 0 in a model without ages.
    growth_rate: f64,
}

/// Linearises about an equilibrium, on finer meshes in age until the growth rate converges.
fn at_equilibrium<'a>(case: &'a Case, problem: &InvasionProblem) -> Result<RareInvader<'a>, Halt> {
    let compute = |mesh, _: Option<(&_, usize)>| on_age_mesh(case, problem, mesh);
    let relative_change = |coarse: &OnAgeMesh, fine: &OnAgeMesh| {
        (coarse.growth_rate - fine.growth_rate).abs() / (fine.growth_rate.abs() + SMALL_GROWTH_RATE)
    };
    let converged = on_levels(
        discretize::of(case)?.resolution(),
        AGE_MESH_TOLERANCE,
        compute,
        relative_change,
    )?;
    let mut invader = converged.finest.invader;
    if converged.unresolved_error.is_some_and(|change| change > AGE_MESH_WARNING) {
        invader.diagnostics.push(InvasionDiagnostic::AgeMeshNotConverged.into());
    }
    Ok(invader)
}

/// Finds the equilibrium on one mesh in age, and linearises about it.
fn on_age_mesh<'a>(
    case: &'a Case,
    problem: &InvasionProblem,
    mesh: usize,
) -> Result<OnAgeMesh<'a>, Halt> {
    let discretization = discretize::of(case)?;
    let mut system = discretization.system(mesh, &Options::default())?;
    let equilibrium = resident_equilibrium(case, &mut *system, (&*discretization, mesh), problem)?;
    let has_ages = !discretization.resolution().is_exact();
    let trajectory = BaseTrajectory::at_equilibrium(case, &equilibrium.state);
    let mut invader = linearise_along(case, problem, trajectory, mesh, &mut *system)?;
    if let Some(warning) = equilibrium.warning {
        invader.diagnostics.insert(0, warning);
    }
    let growth_rate = if has_ages { (invader.exponent)(0, 0.0)?.value } else { 0.0 };
    Ok(OnAgeMesh { invader, growth_rate })
}
