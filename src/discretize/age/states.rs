//! From what users write and read, which is in terms of age, to values by rank and back.

use super::life::{Aged, life};
use super::system::PatchAge;
use crate::diagnostic::Halt;
use crate::discretize::interface::Profile;
use crate::expr::Machine;
use crate::model::Case;
use crate::model::compiled::ages::AgeTapes;
use crate::numerics::system::Observables;
use crate::numerics::{interpolate, scatter};

/// Profiles leave out the oldest patches, a share e^(−OLDEST) of all.
const OLDEST: f64 = 6.9;
const PROFILE_POINTS: usize = 200;
/// The relative error of a guess at the patches.
const ROUGH: f64 = 1e-5;

/// Whether no variable starts negative, and none that is 0 was seen to fall, in a sample of states.
pub fn stays_positive(tapes: &AgeTapes, case: &Case) -> bool {
    let (means, observed, locals) = (tapes.means.len(), tapes.observed, tapes.locals);
    let machine = |tape| Machine::<1>::new(tape, &case.values);
    let [mut on_patch, mut shared] = [&tapes.on_patch.values, &tapes.shared.values].map(machine);
    let mut averaged: Vec<_> = tapes.means.iter().map(|mean| machine(&mean.values)).collect();
    let (mut rates, mut resets) = (vec![0.0; locals], vec![0.0; observed - means + locals]);
    (0..16).all(|sample| {
        let draw = |input: usize| 10f64.powf(8.0 * scatter(&[sample, input as u64]) - 4.0);
        let mut inputs: Vec<f64> = (0..observed + locals + 2).map(draw).collect();
        for (index, mean) in averaged.iter_mut().enumerate() {
            mean.eval(&inputs, &mut rates[..1]);
            inputs[index] = rates[0];
        }
        (means..observed + locals).all(|state| {
            let kept = std::mem::replace(&mut inputs[state], 0.0);
            on_patch.eval(&inputs, &mut rates);
            shared.eval(&inputs, &mut resets);
            inputs[state] = kept;
            let start = case.initial().at(state, inputs[observed + locals], sample).unwrap_or(0.0);
            let rate = state.checked_sub(observed).map_or(0.0, |local| rates[local]);
            start >= 0.0 && rate >= 0.0 && resets[state - means] >= 0.0
        })
    })
}

impl PatchAge<'_> {
    /// A guess at the age of each node, which is on the right side of each break.
    pub fn first_ages(&self) -> Vec<f64> {
        if self.breaks.is_empty() {
            return self.mesh.ranks.clone();
        }
        let u = self.settled(&vec![0.0; self.tapes.observed]);
        u[u.len() - self.mesh.len()..].to_vec()
    }

    /// The unknowns of `initial`, with ages in the steady distribution for the first disturbance
    /// rate. That rate may itself depend on the ages, so the two are iterated.
    pub fn initial(&mut self) -> Result<Vec<f64>, Halt> {
        let (mesh, means, observed) = (self.mesh.clone(), self.means.len(), self.tapes.observed);
        let (mut ages, mut u) = (self.first_ages(), Vec::new());
        for _ in 0..300 {
            let before = std::mem::take(&mut u);
            for state in means..observed {
                u.push(self.case.initial().at(state, 0.0, 0)?);
            }
            for state in observed..observed + self.tapes.locals {
                for (node, &age) in ages.iter().enumerate() {
                    u.push(self.case.initial().at(state, age, node as u64)?);
                }
            }
            u.extend(ages.iter().take(self.info.size - u.len()));
            if let Some(flaw) = self.flaw(0.0, &u) {
                return Err(Halt::failed(format!(
                    "{} at t = 0",
                    crate::analysis::wording::describe(&flaw)
                )));
            }
            let same = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * a.abs();
            if !before.is_empty() && u.iter().zip(&before).all(same) {
                return Ok(u);
            }
            match mesh.steady_ages(self.disturbance(0.0, &u)) {
                Some(steady) => (ages.iter_mut().zip(steady))
                    .for_each(|(age, steady)| *age *= (steady / *age).powf(0.3)),
                // Some patches are never disturbed at these ages. Older ones may be.
                None => ages.iter_mut().for_each(|age| *age *= 2.0),
            }
        }
        match mesh.steady_ages(self.disturbance(0.0, &u)) {
            Some(_) => Ok(u),
            None => Err(Halt::Failed(
                "the first disturbance rate is 0, so the ages have no steady distribution to start from".into(),
            )),
        }
    }

    /// Roughly the unknowns that these species would lead to, were they held constant.
    pub fn settled(&self, species: &[f64]) -> Vec<f64> {
        let path = life(self.tapes, &self.case, species, ROUGH);
        let mut u = species[self.means.len()..].to_vec();
        for variable in 0..self.variables {
            let point =
                |own: &Aged| [own.rank, own.local.get(variable).copied().unwrap_or(own.age)];
            let points: Vec<[f64; 2]> = path.iter().map(point).collect();
            u.extend(self.mesh.ranks.iter().map(|&rank| interpolate(&points, rank)));
        }
        u
    }

    /// The density of patches and each local variable, against age.
    pub fn against_age(&mut self, t: f64, u: &[f64]) -> Option<Profile> {
        let (mesh, locals) = (self.mesh.clone(), self.tapes.locals);
        let steady = mesh.steady_ages(self.disturbance(t, u));
        let mut columns = u[self.mobile..].chunks(mesh.len());
        let values: Vec<&[f64]> = columns.by_ref().take(locals).collect();
        let ages = columns.next().or(steady.as_deref())?;
        let (mut at, mut columns) = (Vec::new(), vec![Vec::new(); locals + 1]);
        for point in 0..PROFILE_POINTS {
            let rank = OLDEST * (point as f64 / (PROFILE_POINTS - 1) as f64).powi(2);
            let age = if point == 0 { 0.0 } else { mesh.at(ages, rank) };
            let density = (-rank).exp() * 1e-6 / (mesh.at(ages, rank + 1e-6) - mesh.at(ages, rank));
            let local = |variable: usize| match mesh.at(values[variable], rank) {
                _ if point == 0 => self.reset(variable),
                value if self.densities => value.max(0.0),
                value => value,
            };
            let row: Vec<f64> = [density].into_iter().chain((0..locals).map(local)).collect();
            let ascends = at.last().is_none_or(|last| age > *last);
            if ascends && density > 0.0 && row.iter().all(|value| value.is_finite()) {
                at.push(age);
                columns.iter_mut().zip(row).for_each(|(all, value)| all.push(value));
            }
        }
        let names = &self.case.model.setup.states[self.tapes.observed..];
        let names = ["patches".to_owned()].into_iter().chain(names.iter().cloned());
        (!at.is_empty()).then(|| Profile { at, quantities: names.zip(columns).collect() })
    }
}
