//! Converts states between the nodes of a mesh in rank and what users write and read, which is in
//! terms of age.

use super::{Layout, PatchAgeSystem};
use crate::diagnostic::Halt;
use crate::diagnostic::age::AgeDiagnostic;
use crate::discretize::age::cohort::{AgedPatch, life_history};
use crate::discretize::age::mesh::Mesh;
use crate::discretize::age::sampler::Wanted;
use crate::discretize::interface::Profile;
use crate::numerics::interpolate;
use crate::numerics::system::Observables;

/// The solver's tolerance for a guess at the patches.
const GUESS_TOLERANCE: f64 = 1e-5;
/// The most iterations that look for the ages of the initial condition.
const MOST_AGE_ITERATIONS: usize = 300;
/// Those iterations end when no unknown changes by more than this share.
const AGE_TOLERANCE: f64 = 1e-12;
/// Each iteration moves the logarithm of an age this share of the way to its steady value, since a
/// full step may overshoot.
const AGE_RELAXATION: f64 = 0.3;
/// Profiles end at this rank, and so leave out the oldest thousandth of the patches.
const LAST_PROFILE_RANK: f64 = 6.9;
/// The number of points in a profile. They are closest among the young patches.
const PROFILE_POINTS: usize = 200;
/// The step in rank by which the derivative of the age is taken.
const RANK_STEP: f64 = 1e-6;

impl PatchAgeSystem<'_> {
    /// The file's initial condition, with the ages in the steady distribution for the first disturbance
    /// rate. That rate may itself depend on the ages, so the two are iterated.
    pub fn initial_condition(&mut self) -> Result<Vec<f64>, Halt> {
        let mut ages = self.guess_ages();
        let mut u = Vec::new();
        for _ in 0..MOST_AGE_ITERATIONS {
            let previous = std::mem::replace(&mut u, self.initial_condition_at(&ages)?);
            if self.flaw(0.0, &u).is_some() {
                return Err(Halt::failed(AgeDiagnostic::NegativeInitialDisturbance));
            }
            let is_same = |(new, old): (&f64, &f64)| (new - old).abs() <= AGE_TOLERANCE * new.abs();
            if !previous.is_empty() && u.iter().zip(&previous).all(is_same) {
                return Ok(u);
            }
            if let Some(steady_ages) = self.steady_ages(0.0, &u) {
                for (age, steady_age) in ages.iter_mut().zip(steady_ages) {
                    *age *= (steady_age / *age).powf(AGE_RELAXATION);
                }
            } else {
                // Some patches are never disturbed at these ages. Older ones may be.
                for age in &mut ages {
                    *age *= 2.0;
                }
            }
        }
        match self.steady_ages(0.0, &u) {
            Some(_) => Ok(u),
            None => Err(Halt::failed(AgeDiagnostic::NoSteadyAges)),
        }
    }

    /// The file's initial condition, if the nodes have these `ages`.
    fn initial_condition_at(&self, ages: &[f64]) -> Result<Vec<f64>, Halt> {
        let formulas = self.case.initial();
        let observed = self.tapes.observed;
        let mut u = Vec::with_capacity(self.layout.size());
        for state in self.means.len()..observed {
            u.push(formulas.at(state, 0.0, 0)?);
        }
        for state in observed..observed + self.tapes.locals {
            for (node, &age) in ages.iter().enumerate() {
                u.push(formulas.at(state, age, node as u64)?);
            }
        }
        if self.scheme.carries_ages {
            u.extend(ages);
        }
        Ok(u)
    }

    /// A guess at the age of each node, which is on the right side of each break.
    fn guess_ages(&self) -> Vec<f64> {
        if self.scheme.breaks.is_empty() {
            return self.mesh.ranks.clone();
        }
        // Equations that have breaks read the age, so that is the last field.
        let u = self.settled_state(&vec![0.0; self.tapes.observed]);
        u[u.len() - self.layout.nodes..].to_vec()
    }

    /// The age of each node, had the disturbance rates of the state `u` always held. It is `None` if
    /// some patches are never disturbed.
    fn steady_ages(&mut self, t: f64, u: &[f64]) -> Option<Vec<f64>> {
        self.sample_equations(t, u, Wanted::Values);
        self.mesh.steady_ages(self.disturbance())
    }

    /// Roughly the state to which these `species` would lead, were they held constant.
    pub(super) fn settled_state(&self, species: &[f64]) -> Vec<f64> {
        let history = life_history(self.tapes, &self.case, species, GUESS_TOLERANCE);
        let mut u = species[self.means.len()..].to_vec();
        for field in 0..self.layout.fields {
            let value = |patch: &AgedPatch| patch.locals.get(field).copied().unwrap_or(patch.age);
            let by_rank: Vec<[f64; 2]> =
                history.iter().map(|patch| [patch.rank, value(patch)]).collect();
            u.extend(self.mesh.ranks.iter().map(|&rank| interpolate(&by_rank, rank)));
        }
        u
    }

    /// Interpolates the state `u` from the mesh of another `level` to this one. If `u` lacks ages that
    /// this system carries, they are the steady ones.
    pub fn interpolate_from(&mut self, u: &[f64], level: usize) -> Vec<f64> {
        let source_mesh = Mesh::at_level(level, &self.scheme.breaks);
        let (well_mixed, fields) = u.split_at(self.layout.well_mixed);
        let mut state = well_mixed.to_vec();
        for x in fields.chunks(source_mesh.nodes()) {
            state.extend(self.mesh.ranks.iter().map(|&rank| source_mesh.value_at(x, rank)));
        }
        if state.len() < self.layout.size() {
            state.extend(self.guess_ages());
            let ages = self.steady_ages(0.0, &state).unwrap_or_else(|| self.mesh.ranks.clone());
            state.truncate(self.layout.size() - self.layout.nodes);
            state.extend(ages);
        }
        state
    }

    /// The density of patches in age, which is e^(−z)·dz/da, and each local variable, against the age a.
    /// Points at which the interpolated ages do not ascend are left out.
    pub fn profile(&mut self, t: f64, u: &[f64]) -> Option<Profile> {
        let steady_ages = self.steady_ages(t, u);
        let Layout { well_mixed, nodes, .. } = self.layout;
        let fields: Vec<&[f64]> = u[well_mixed..].chunks(nodes).collect();
        let (locals, carried_ages) = fields.split_at(self.tapes.locals);
        let ages = carried_ages.first().copied().or(steady_ages.as_deref())?;

        let mut profile_ages: Vec<f64> = Vec::new();
        let mut columns = vec![Vec::new(); 1 + locals.len()];
        for point in 0..PROFILE_POINTS {
            let rank = LAST_PROFILE_RANK * (point as f64 / (PROFILE_POINTS - 1) as f64).powi(2);
            let interpolated_age = self.mesh.value_at(ages, rank);
            let age = if point == 0 { 0.0 } else { interpolated_age };
            let age_step = self.mesh.value_at(ages, rank + RANK_STEP) - interpolated_age;
            let density = (-rank).exp() * RANK_STEP / age_step;
            let mut row = vec![density];
            for (field, x) in locals.iter().enumerate() {
                row.push(self.shown_value(field, x, rank));
            }
            let ascends = profile_ages.last().is_none_or(|&last| age > last);
            if ascends && density > 0.0 && row.iter().all(|value| value.is_finite()) {
                profile_ages.push(age);
                for (column, value) in columns.iter_mut().zip(row) {
                    column.push(value);
                }
            }
        }
        if profile_ages.is_empty() {
            return None;
        }
        let mut names = vec!["patches".to_owned()];
        names.extend_from_slice(&self.case.model.setup.states[self.tapes.observed..]);
        Some(Profile { at: profile_ages, quantities: names.into_iter().zip(columns).collect() })
    }

    /// The value that a profile shows at a `rank`, for the local variable that is `x` at the nodes.
    fn shown_value(&self, field: usize, x: &[f64], rank: f64) -> f64 {
        if rank == 0.0 {
            return self.reset_value(field);
        }
        let value = self.mesh.value_at(x, rank);
        if self.scheme.locals_are_densities { value.max(0.0) } else { value }
    }
}
