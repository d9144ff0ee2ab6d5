//! Results on meshes in age: how they pass from one to another, how far two differ, and what is said
//! of them.

use super::stability::Stability;
use crate::diagnostic::Halt;
use crate::discretize::refinement::Converged;
use crate::discretize::{Discretization, Profile, Resolution};
use crate::dynamics::steady::refine;
use crate::numerics::system::System;
use crate::report::{Profiles, Section, Snapshot, number};

/// Equilibria on two meshes are the same one if their species differ by less than this share.
const SAME_EQUILIBRIUM: f64 = 0.3;

/// Where a path on a mesh begins. Once two meshes have led from the start, a finer one need only
/// correct the `coarser` end: its state, its period and its mesh.
pub fn start_on(
    discretization: &dyn Discretization,
    level: usize,
    system: &mut dyn System,
    coarser: Option<(&[f64], Option<f64>, usize)>,
) -> Result<Vec<f64>, Halt> {
    let Some((state, period, mesh @ 1..)) = coarser else { return discretization.initial(level) };
    let near = discretization.transfer(state, mesh, level);
    let rest = (period == Some(0.0)).then(|| refine(system, &near)).flatten();
    Ok(rest.filter(|u| Stability::at(system, u).is_ok_and(|at| at.is_stable())).unwrap_or(near))
}

pub fn unresolved(doubt: f64) -> String {
    let how = match doubt {
        ..1.0 => format!("differ by {}, relatively", number(doubt, 2)),
        _ => "do not agree".into(),
    };
    format!("the resolution in age has not converged: the two finest meshes {how}")
}

/// Logs the mesh if there was a choice, and warns if it was not fine enough.
pub fn report_mesh<T>(found: &Converged<T>, resolution: Resolution, section: &mut Section) {
    let chosen = format!("mesh in age {} of {}", found.level + 1, resolution.levels);
    section.log.extend(found.coarser.as_ref().map(|_| chosen));
    found.doubt.into_iter().for_each(|doubt| section.warn(unresolved(doubt)));
}

/// The largest relative difference. Values that are round-off beside the others do not count.
pub fn disagreement(a: &[f64], b: &[f64]) -> f64 {
    let floor = a.iter().fold(f64::MIN_POSITIVE, |most, a| most.max(1e-7 * a.abs()));
    let gap = |(a, b): (&f64, &f64)| (a - b).abs() / a.abs().max(b.abs()).max(floor);
    a.iter().zip(b).map(gap).fold(0.0, f64::max)
}

/// The equilibrium with these `species` and this `state` on another `mesh`, on the mesh of `system`.
/// `None` if it has none like that.
pub fn carried(
    discretization: &dyn Discretization,
    system: &mut dyn System,
    species: &[f64],
    state: &[f64],
    [from, to]: [usize; 2],
) -> Option<Vec<f64>> {
    let guess = discretization.transfer(state, from, to);
    let state =
        if system.info().discretization_error > 0.0 { refine(system, &guess)? } else { guess };
    (disagreement(species, &system.species(&state)) < SAME_EQUILIBRIUM).then_some(state)
}

/// A state along the coordinate of its discretization, as a report has it.
pub fn profiles(
    discretization: &dyn Discretization,
    level: usize,
    time: f64,
    u: &[f64],
) -> Option<Profiles> {
    let Profile { at, quantities } = discretization.profile(level, time, u)?;
    let (species, densities) = quantities.into_iter().unzip();
    Some(Profiles {
        axis: discretization.resolution().coordinate?.into(),
        species,
        view: [*at.first()?, *at.last()?],
        snapshots: vec![Snapshot { time, at, densities }],
        tail: None,
    })
}
