//! Patches that age, as a flow. Its unknowns are the well-mixed species, then each local variable at
//! every node of the mesh, and last the ages, if they are carried.

use std::sync::Arc;

use super::life;
use super::mesh::Mesh;
use super::sampler::{Patches, Sampler};
use crate::diagnostic::{Diagnostic, Halt};
use crate::model::Case;
use crate::model::compiled::ages::AgeTapes;
use crate::model::features::BreakpointSchedule;
use crate::numerics::system::{
    Breakpoint, Clock, Events, Info, Jacobian, Observables, Switching, System, Variable,
};

pub struct PatchAge<'a> {
    pub(super) info: Info,
    pub(super) tapes: &'a AgeTapes,
    pub(super) case: Case<'a>,
    pub(super) level: usize,
    /// See `life::breaks`.
    pub(super) breaks: Vec<f64>,
    pub(super) mesh: Arc<Mesh>,
    pub(super) schedule: Option<BreakpointSchedule>,
    /// The number of well-mixed species.
    pub(super) mobile: usize,
    /// The number of local variables, with the age if it is carried.
    pub(super) variables: usize,
    /// Whether the equations keep all local variables from turning negative. A polynomial can
    /// still dip below 0 beside a sharp front, and nonlinear rates must not feed on that error.
    pub(super) densities: bool,
    pub(super) means: Vec<Sampler<'a>>,
    pub(super) on_patch: Sampler<'a>,
    pub(super) shared: Sampler<'a>,
    pub(super) species: Vec<f64>,
    pub(super) clipped: Vec<f64>,
    pub(super) blocks: Vec<f64>,
    /// For each species, its slopes in the unknowns and then in `t`.
    pub(super) gradients: Vec<f64>,
    /// For each species, the slopes of the rates in it.
    pub(super) responses: Vec<f64>,
}

pub(super) fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    if factor != 0.0 {
        sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
    }
}

impl<'a> PatchAge<'a> {
    pub fn new(
        tapes: &'a AgeTapes,
        case: &Case<'a>,
        level: usize,
        breaks: Vec<f64>,
        with_ages: bool,
        stays_positive: bool,
    ) -> Self {
        let mesh = Mesh::get(level, &breaks);
        let sampler = |group| Sampler::new(tapes, group, &case.values, mesh.len());
        let mobile = tapes.observed - tapes.means.len();
        let variables = tapes.locals + usize::from(with_ages || tapes.uses_age);
        let size = mobile + variables * mesh.len();
        let setup = &case.model.setup;
        let means = tapes.means.len();
        let variable = |state: usize| {
            let unknowns = match state.checked_sub(tapes.observed) {
                Some(local) => mobile + local * mesh.len()..mobile + (local + 1) * mesh.len(),
                None if state < means => 0..0,
                None => state - means..state - means + 1,
            };
            let name = setup.states.get(state).map_or("age", String::as_str).into();
            Variable { name, is_signed: setup.signed.get(state) == Some(&true), unknowns }
        };
        let named = (0..tapes.observed + variables).map(variable).collect();
        let info = Info {
            evaluation_error: 1e-14,
            discretization_error: 1e-4,
            cost: size,
            ..Info::with_variables(Clock::Flow, size, named, tapes.observed)
        };
        Self {
            info,
            tapes,
            case: case.clone(),
            level,
            breaks,
            schedule: case.breakpoint_schedule(),
            mobile,
            variables,
            densities: stays_positive,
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
    fn sample(&mut self, t: f64, u: &[f64], with_slopes: bool, rates: bool) {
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
    pub(super) fn disturbance(&mut self, t: f64, u: &[f64]) -> &[f64] {
        self.sample(t, u, false, true);
        self.on_patch.value(self.tapes.locals)
    }

    pub(super) fn reset(&self, variable: usize) -> f64 {
        if variable < self.tapes.locals {
            self.shared.value(self.mobile + variable)[0]
        } else {
            0.0
        }
    }

    /// Adds what ageing and disturbance do to every local variable.
    pub(super) fn transport(&self, blocks: &[f64], u: &[f64], out: &mut [f64]) {
        let nodes = self.mesh.len();
        let pairs = u[self.mobile..].chunks(nodes).zip(out[self.mobile..].chunks_mut(nodes));
        for (variable, (x, out)) in pairs.enumerate() {
            self.mesh.transport(blocks, x, self.reset(variable), out);
        }
    }

    /// The rates, and if asked what their Jacobian is assembled from.
    fn rates(&mut self, t: f64, u: &[f64], out: &mut [f64], with_slopes: bool) {
        let locals = self.tapes.locals;
        self.sample(t, u, with_slopes, true);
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
    }

    /// The state `u` of the mesh `level`, on this one.
    pub fn resampled(&mut self, u: &[f64], level: usize) -> Vec<f64> {
        let (other, mut own) = (Mesh::get(level, &self.breaks), u[..self.mobile].to_vec());
        for x in u[self.mobile..].chunks(other.len()) {
            own.extend(self.mesh.ranks.iter().map(|&rank| other.at(x, rank)));
        }
        if own.len() < self.info.size {
            let mesh = self.mesh.clone();
            own.extend(self.first_ages());
            let ages = mesh.steady_ages(self.disturbance(0.0, &own));
            own.splice(self.info.size - mesh.len().., ages.unwrap_or_else(|| mesh.ranks.clone()));
        }
        own
    }
}

impl System for PatchAge<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.rates(t, u, out, false);
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.rates(t, u, out, true);
        if jacobian.needs_entries() {
            self.dense(u, jacobian.write_entries(u.len()));
        } else {
            jacobian.write_structured(Box::new(self.banded(u)));
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.case.values.copy_from_slice(values);
        self.schedule = self.case.breakpoint_schedule();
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
        Ok(())
    }

    /// A node matters only through the averages.
    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        let (nodes, weights) = (self.mesh.len(), &self.mesh.weights);
        let pairs = u[self.mobile..].chunks(nodes).zip(floors[self.mobile..].chunks_mut(nodes));
        for (x, floors) in pairs {
            let typical: f64 = x.iter().zip(weights).map(|(x, w)| x.abs() * w).sum();
            for (floor, weight) in floors.iter_mut().zip(weights) {
                *floor = typical * (0.1 / weight).clamp(1.0, 100.0);
            }
        }
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        if self.schedule.is_some() { Some(self) } else { None }
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        Some(self)
    }
}

impl Events for PatchAge<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        self.schedule.as_mut().map_or(Breakpoint::at(limit), |schedule| schedule.next(t, limit))
    }

    fn set_to_zero(&self, u: &mut [f64], unknown: usize) {
        u[unknown] = 0.0;
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        None
    }
}

impl Observables for PatchAge<'_> {
    fn observe(&mut self, t: f64, u: &[f64]) -> Vec<f64> {
        self.sample(t, u, false, false);
        self.species.clone()
    }

    fn observed_rates(&mut self, t: f64, u: &[f64], rates: &[f64]) -> Vec<f64> {
        self.sample(t, u, true, false);
        let along =
            |row: &[f64]| row.iter().zip(rates.iter().chain(&[1.0])).map(|(a, b)| a * b).sum();
        self.gradients.chunks_exact(u.len() + 1).map(along).collect()
    }

    fn lift(&mut self, species: &[f64]) -> Vec<f64> {
        self.settled(species)
    }

    fn flaw(&mut self, t: f64, u: &[f64]) -> Option<Diagnostic> {
        let mesh = self.mesh.clone();
        (mesh.mean(self.disturbance(t, u)) < 0.0).then(|| "the disturbance rate is negative".into())
    }
}
