//! Patches that age, as a flow. Its unknowns are the well-mixed species, then each local variable at
//! every node of the mesh, and last the ages, if they are carried.

mod life;
mod mesh;
mod sampler;
mod slopes;
mod states;

use std::sync::Arc;

use self::mesh::Mesh;
use self::sampler::{Patches, Sampler};
use super::point::Mixed;
use crate::diagnostic::Halt;
use crate::model::compiled::ages::Tapes;
use crate::model::features::Schedule;
use crate::model::{Case, Clock};
use crate::numerics::bordered::Bordered;
use crate::numerics::ode::Stop;
use crate::report::Profiles;

/// Past this many unknowns, dense eigenvalues are too slow for a finer mesh to be of use.
const MOST_UNKNOWNS: usize = 500;

pub fn meshes(tapes: &Tapes) -> usize {
    let variables = tapes.locals + usize::from(tapes.uses_age);
    (0..Mesh::LEVELS)
        .filter(|&level| Mesh::nodes(level) * variables <= MOST_UNKNOWNS)
        .count()
        .max(2)
}

pub struct PatchAge<'a> {
    tapes: &'a Tapes,
    case: Case<'a>,
    level: usize,
    /// See `life::breaks`.
    breaks: Vec<f64>,
    mesh: Arc<Mesh>,
    schedule: Option<Schedule>,
    /// The number of well-mixed species.
    mobile: usize,
    /// The number of local variables, with the age if it is carried.
    variables: usize,
    /// Whether the equations keep all local variables from turning negative. A polynomial can
    /// still dip below 0 beside a sharp front, and nonlinear rates must not feed on that error.
    densities: bool,
    means: Vec<Sampler<'a>>,
    on_patch: Sampler<'a>,
    shared: Sampler<'a>,
    species: Vec<f64>,
    clipped: Vec<f64>,
    blocks: Vec<f64>,
    /// For each species, its slopes in the unknowns and then in `t`.
    gradients: Vec<f64>,
    /// For each species, the slopes of the rates in it.
    responses: Vec<f64>,
}

fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    if factor != 0.0 {
        sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
    }
}

impl<'a> PatchAge<'a> {
    pub fn new(tapes: &'a Tapes, case: &Case<'a>, level: usize, with_ages: bool) -> Self {
        let breaks = life::breaks(tapes, case);
        let mesh = Mesh::get(level, &breaks);
        let sampler = |group| Sampler::new(tapes, group, &case.values, mesh.len());
        let mobile = tapes.observed - tapes.means.len();
        let variables = tapes.locals + usize::from(with_ages || tapes.uses_age);
        let size = mobile + variables * mesh.len();
        Self {
            tapes,
            case: case.clone(),
            level,
            breaks,
            schedule: case.schedule(),
            mobile,
            variables,
            densities: states::stays_positive(tapes, case),
            means: tapes.means.iter().map(sampler).collect(),
            on_patch: sampler(&tapes.on_patch),
            shared: Sampler::new(tapes, &tapes.shared, &case.values, 1),
            species: vec![0.0; tapes.observed],
            clipped: Vec::new(),
            blocks: Vec::new(),
            gradients: vec![0.0; tapes.observed * (size + 1)],
            responses: vec![0.0; tapes.observed * size],
            mesh,
        }
    }

    /// Fills in `species`, and if asked `gradients`. With `rates`, it also runs the other groups.
    fn observe(&mut self, t: f64, u: &[f64], with_slopes: bool, rates: bool) {
        let (count, observed, width) = (self.means.len(), self.tapes.observed, u.len() + 1);
        let local = &u[self.mobile..];
        let clipped = if self.densities && local.iter().any(|&x| x < 0.0) {
            self.clipped.clear();
            self.clipped.extend(local.iter().map(|&x| if x < 0.0 { 0.0 } else { x }));
            &self.clipped
        } else {
            local
        };
        self.species[count..].copy_from_slice(&u[..self.mobile]);
        if with_slopes {
            self.gradients.fill(0.0);
            (0..self.mobile).for_each(|i| self.gradients[(count + i) * width + i] = 1.0);
        }
        for (index, mean) in self.means.iter_mut().enumerate() {
            mean.run(Patches { t, species: &self.species, local, clipped }, with_slopes);
            self.species[index] = self.mesh.mean(mean.value(0));
            for (_, input, slopes) in mean.slopes().filter(|_| with_slopes) {
                let (earlier, own) = self.gradients.split_at_mut(index * width);
                match input {
                    None => own[width - 1] += self.mesh.mean(slopes),
                    Some(i) if i < count => {
                        add_scaled(own, self.mesh.mean(slopes), &earlier[i * width..][..width]);
                    }
                    Some(i) if i < observed => own[i - count] += self.mesh.mean(slopes),
                    Some(i) => {
                        let own = &mut own[self.mobile + (i - observed) * slopes.len()..];
                        (0..slopes.len()).for_each(|k| own[k] += self.mesh.weights[k] * slopes[k]);
                    }
                }
            }
        }
        if rates {
            let patches = Patches { t, species: &self.species, local, clipped };
            self.on_patch.run(patches, with_slopes);
            self.shared.run(patches, with_slopes);
        }
    }

    /// The disturbance rate at each node.
    fn disturbance(&mut self, t: f64, u: &[f64]) -> &[f64] {
        self.observe(t, u, false, true);
        self.on_patch.value(self.tapes.locals)
    }

    fn reset(&self, variable: usize) -> f64 {
        if variable < self.tapes.locals {
            self.shared.value(self.mobile + variable)[0]
        } else {
            0.0
        }
    }

    /// Adds what ageing and disturbance do to every local variable.
    fn transport(&self, blocks: &[f64], u: &[f64], out: &mut [f64]) {
        let nodes = self.mesh.len();
        let pairs = u[self.mobile..].chunks(nodes).zip(out[self.mobile..].chunks_mut(nodes));
        for (variable, (x, out)) in pairs.enumerate() {
            self.mesh.transport(blocks, x, self.reset(variable), out);
        }
    }
}

impl Mixed for PatchAge<'_> {
    fn clock(&self) -> Clock {
        Clock::Flow
    }

    fn size(&self) -> usize {
        self.mobile + self.variables * self.mesh.len()
    }

    fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let locals = self.tapes.locals;
        self.observe(t, u, jacobian.is_some(), true);
        (0..self.mobile).for_each(|i| out[i] = self.shared.value(i)[0]);
        for (variable, out) in out[self.mobile..].chunks_mut(self.mesh.len()).enumerate() {
            if variable < locals {
                out.copy_from_slice(self.on_patch.value(variable));
            } else {
                out.fill(1.0);
            }
        }
        self.mesh.blocks(self.on_patch.value(locals), &mut self.blocks);
        self.transport(&self.blocks, u, out);
        if let Some(jacobian) = jacobian {
            self.dense(u, jacobian);
        }
        Ok(())
    }

    fn bordered(&mut self, t: f64, u: &[f64]) -> Option<Bordered> {
        self.observe(t, u, true, true);
        self.mesh.blocks(self.on_patch.value(self.tapes.locals), &mut self.blocks);
        Some(self.banded(u))
    }

    fn name(&self, unknown: usize) -> &str {
        let state = match unknown.checked_sub(self.mobile) {
            None => self.means.len() + unknown,
            Some(local) => self.tapes.observed + local / self.mesh.len(),
        };
        self.case.model.setup.states.get(state).map_or("age", String::as_str)
    }

    fn start(&mut self) -> Result<Vec<f64>, Halt> {
        self.initial()
    }

    fn is_signed(&self, species: usize) -> bool {
        self.case.model.setup.signed[species]
    }

    fn set_params(&mut self, values: &[f64]) {
        self.case.values.copy_from_slice(values);
        self.schedule = self.case.schedule();
        if !self.breaks.is_empty() {
            // The unknowns have to stay as many as they were.
            let moved = life::breaks(self.tapes, &self.case).into_iter();
            let spare = (1..).map(|k| life::OLDEST + f64::from(k));
            self.breaks = moved.chain(spare).take(self.breaks.len()).collect();
            self.mesh = Mesh::get(self.level, &self.breaks);
        }
        for sampler in self.means.iter_mut().chain([&mut self.on_patch, &mut self.shared]) {
            sampler.set_params(values);
        }
    }

    fn noise(&self) -> f64 {
        1e-14
    }

    fn mesh_error(&self) -> f64 {
        1e-4
    }

    fn effort(&self) -> usize {
        self.size()
    }

    /// A node matters only through the averages.
    fn floors(&self, u: &[f64], floors: &mut [f64]) {
        let (nodes, weights) = (self.mesh.len(), &self.mesh.weights);
        let pairs = u[self.mobile..].chunks(nodes).zip(floors[self.mobile..].chunks_mut(nodes));
        for (x, floors) in pairs {
            let typical: f64 = x.iter().zip(weights).map(|(x, w)| x.abs() * w).sum();
            for (floor, weight) in floors.iter_mut().zip(weights) {
                *floor = typical * (0.1 / weight).clamp(1.0, 100.0);
            }
        }
    }

    fn stop(&mut self, t: f64, limit: f64) -> Stop {
        self.schedule.as_mut().map_or(Stop::at(limit), |schedule| schedule.next(t, limit))
    }

    fn unknowns(&mut self, species: &[f64]) -> Vec<f64> {
        self.settled(species)
    }

    fn unknown_of(&self, species: usize) -> Option<usize> {
        species.checked_sub(self.means.len())
    }

    fn resampled(&mut self, u: &[f64], level: usize) -> Vec<f64> {
        let (other, mut own) = (Mesh::get(level, &self.breaks), u[..self.mobile].to_vec());
        for x in u[self.mobile..].chunks(other.len()) {
            own.extend(self.mesh.ranks.iter().map(|&rank| other.at(x, rank)));
        }
        if own.len() < self.size() {
            let mesh = self.mesh.clone();
            own.extend(self.first_ages());
            let ages = mesh.steady_ages(self.disturbance(0.0, &own));
            own.splice(self.size() - mesh.len().., ages.unwrap_or_else(|| mesh.ranks.clone()));
        }
        own
    }

    fn species_at(&mut self, t: f64, u: &[f64]) -> Vec<f64> {
        self.observe(t, u, false, false);
        self.species.clone()
    }

    fn species_rates(&mut self, t: f64, u: &[f64], rates: &[f64]) -> Vec<f64> {
        self.observe(t, u, true, false);
        let along =
            |row: &[f64]| row.iter().zip(rates.iter().chain(&[1.0])).map(|(a, b)| a * b).sum();
        self.gradients.chunks_exact(u.len() + 1).map(along).collect()
    }

    fn may_be_flawed(&self) -> bool {
        true
    }

    fn flaw(&mut self, t: f64, u: &[f64]) -> Option<String> {
        let mesh = self.mesh.clone();
        (mesh.mean(self.disturbance(t, u)) < 0.0).then(|| "the disturbance rate is negative".into())
    }

    fn profile(&mut self, t: f64, u: &[f64]) -> Option<Profiles> {
        self.against_age(t, u)
    }
}
