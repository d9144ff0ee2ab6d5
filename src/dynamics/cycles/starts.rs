//! The ways to the first periodic orbit of a family: at a Hopf point, a flip or a branch point, or from a
//! simulation.
//!
//! At a bifurcation, the guess is the old solution plus a small multiple of the critical eigenfunction.
//! The corrector keeps that multiple, so it cannot fall back onto the old solution.

use std::f64::consts::TAU;

use super::logarithmic::{LogarithmicFlow, Transform};
use super::metric::Metric;
use super::periodic_orbit::{Accuracy, PeriodicOrbit};
use crate::dynamics::trajectory::Trajectory;
use crate::numerics::collocation::{PolynomialOrbit, antiperiodic_perturbation, uniform_mesh};
use crate::numerics::linalg::{Matrix, null_vector};
use crate::numerics::system::{Jacobian, System};

/// The amplitude of the first orbit beside a Hopf point.
const HOPF_AMPLITUDE: f64 = 2e-3;
/// The distance of the first doubled orbit from the one that flips.
const FLIP_AMPLITUDE: f64 = 4e-3;
/// The same for the first orbit of a family that crosses another.
const CROSSING_AMPLITUDE: f64 = 1e-2;
/// The shares of its magnitude at which a species that invades an orbit is tried, in turn.
const INVADER_SHARES: [f64; 3] = [1e-4, 1e-8, 1e-12];
/// If no orbit is found at one of those amplitudes, this multiple of it is tried.
const SMALLER_AMPLITUDE: f64 = 0.2;
/// Where the equations are nearly linear, a small orbit has a multiplier this near to 1, and does not
/// tell whether it attracts.
const UNDECIDED_MULTIPLIER: f64 = 1e-7;
/// This multiple of the amplitude is then tried.
const LARGER_AMPLITUDE: f64 = 15.0;
/// The first orbit lies within this distance in p of its bifurcation.
const MAX_PARAMETER_SHIFT: f64 = 0.01;
/// A species takes part in an oscillation if its entry in the eigenvector is at least this.
const LEAST_PARTICIPATION: f64 = 1e-7;

/// The error allowed in a step of the simulation that gives a guess.
const SIMULATION_TOLERANCE: f64 = 1e-8;
/// Its steps are the first mesh, so it takes at least this many in a period,
const MIN_SIMULATION_STEPS: f64 = 16.0;
/// and it fails at this many.
const MAX_SIMULATION_STEPS: usize = 20_000;
/// The orbit from a simulation ends on a mesh with this multiple of the usual intervals.
const SIMULATED_REFINEMENT: f64 = 1.5;

/// Why no periodic orbit is followed from a Hopf point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HopfFailure {
    /// Its orbits would make an absent species negative, so no population meets them.
    Negative,
    /// Newton's method found none.
    NotFound,
}

/// The first orbit of a family that leaves a branch point.
pub struct CrossingFamily {
    /// A state that has the species of that family, for its `LogarithmicFlow`.
    pub near: Vec<f64>,
    /// The orbit, or `None` if Newton's method found none.
    pub first: Option<PeriodicOrbit>,
}

impl PeriodicOrbit {
    /// The families that leave this orbit, which is a branch point. If absent species can just invade it, they
    /// are present in the one family that a population can follow. Otherwise there is one on each side.
    /// `sizes` are the magnitudes that the species reach.
    pub fn crossing_families(
        &self,
        flow: &mut LogarithmicFlow,
        sizes: &[f64],
    ) -> Vec<CrossingFamily> {
        let metric = Metric::near(&self.orbit);
        let weights = [metric.phase_weights(&self.orbit), metric.weights(&self.tangent)];
        let direction =
            self.linearization.null_direction(&self.orbit.mesh, [&weights[0], &weights[1]]);
        let mut near = flow.densities(self.orbit.point(0, 0));
        let invades = |&species: &usize| {
            let [low, high] = direction.range(species);
            matches!(flow.transforms[species], Transform::Absent { .. })
                && high.max(-low) >= LEAST_PARTICIPATION
        };
        let invaders: Vec<usize> = (0..near.len()).filter(invades).collect();
        if invaders.is_empty() {
            let on_side = |side: f64| CrossingFamily {
                near: near.clone(),
                first: switch_branch(
                    flow,
                    &self.orbit,
                    &direction.scaled(side),
                    CROSSING_AMPLITUDE,
                ),
            };
            return [1.0, -1.0].map(on_side).into();
        }

        let is_positive = |species: usize| direction.point(0, 0)[species] > 0.0;
        if invaders.iter().any(|&species| is_positive(species) != is_positive(invaders[0])) {
            return Vec::new();
        }
        let absent = flow.transforms.clone();
        for &species in &invaders {
            near[species] = 1.0;
        }
        let flow = &mut LogarithmicFlow::new(flow.family, &near, sizes);
        let first = INVADER_SHARES.iter().find_map(|&share| {
            // In logarithms, the family leaves in the direction that multiplies all invaders alike.
            let mut guess = self.orbit.clone();
            let mut growth = self.orbit.scaled(0.0);
            for index in 0..guess.values.len() {
                let species = index % guess.size;
                if invaders.contains(&species) {
                    let density =
                        share * absent[species].derivative(0.0) * direction.values[index].abs();
                    guess.values[index] = density.max(f64::MIN_POSITIVE).ln();
                    growth.values[index] = 1.0;
                }
            }
            Self::correct(flow, &guess, &growth, Accuracy::Full)
                .filter(|orbit| (orbit.p() - self.p()).abs() < MAX_PARAMETER_SHIFT)
        });
        vec![CrossingFamily { near, first }]
    }

    /// A small orbit about the equilibrium `state`, whose eigenvalues ±i·`frequency` cross at `p`.
    pub fn at_hopf(
        flow: &mut LogarithmicFlow,
        state: &[f64],
        p: f64,
        frequency: f64,
    ) -> Result<Self, HopfFailure> {
        let n = state.len();
        let centre = flow.coordinates(state);
        let eigenvector =
            hopf_eigenvector(flow, &centre, p, frequency).ok_or(HopfFailure::NotFound)?;
        let (real, imaginary) = eigenvector.split_at(n);
        for (i, transform) in flow.transforms.iter().enumerate() {
            let takes_part = real[i].abs().max(imaginary[i].abs()) >= LEAST_PARTICIPATION;
            if takes_part && matches!(transform, Transform::Absent { .. }) {
                return Err(HopfFailure::Negative);
            }
        }
        let log_period = (TAU / frequency).ln();
        let origin = PolynomialOrbit::sampled(uniform_mesh(), log_period, p, |_| centre.clone());
        let oscillation = PolynomialOrbit::sampled(uniform_mesh(), 0.0, 0.0, |time| {
            let angle = TAU * time;
            (0..n).map(|i| real[i] * angle.cos() - imaginary[i] * angle.sin()).collect()
        });
        switch_branch(flow, &origin, &oscillation, HOPF_AMPLITUDE).ok_or(HopfFailure::NotFound)
    }

    /// An orbit of twice the period beside this one, which has the multiplier −1.
    pub fn doubled(&self, flow: &mut LogarithmicFlow) -> Option<Self> {
        let log_period = self.orbit.log_period + 2f64.ln();
        let origin = PolynomialOrbit { log_period, ..self.orbit.repeated(1.0) };
        let alternation = antiperiodic_perturbation(&self.linearization, &self.orbit.mesh);
        switch_branch(flow, &origin, &alternation.repeated(-1.0), FLIP_AMPLITUDE)
    }

    /// The orbit through `state` at `p`, which a simulation has found to have about this `period`. Its
    /// tangent heads towards greater p.
    pub fn from_simulation(
        flow: &mut LogarithmicFlow,
        state: &[f64],
        p: f64,
        period: f64,
    ) -> Option<Self> {
        flow.set_params(&[p]).ok()?;
        let mesh = mesh_of_steps(flow.family.system, state, period)?;
        let mut trajectory = Trajectory::new(flow.family.system, state, SIMULATION_TOLERANCE);
        let simulated = PolynomialOrbit::sampled(mesh, period.ln(), p, |share| {
            if share == 0.0 {
                return flow.coordinates(state);
            }
            let time = share * period;
            while trajectory.time() < time && trajectory.step(flow.family.system, period).is_ok() {}
            let reached = trajectory.within(flow.family.system, time).0.to_vec();
            flow.coordinates(&reached)
        });
        let rough = Self::correct_at_fixed_p(flow, &simulated, Accuracy::Stability)?;
        Self::correct_at_fixed_p(flow, &rough.remeshed(SIMULATED_REFINEMENT).orbit, Accuracy::Full)
    }
}

/// The real part a and then the imaginary part b of the eigenvector J·(a + ib) = iω·(a + ib) at the
/// equilibrium `centre`. In real numbers, J·a + ω·b = 0 and J·b − ω·a = 0.
fn hopf_eigenvector(
    flow: &mut LogarithmicFlow,
    centre: &[f64],
    p: f64,
    frequency: f64,
) -> Option<Vec<f64>> {
    let n = centre.len();
    let mut rates = vec![0.0; n];
    let mut jacobian = Jacobian::dense();
    flow.set_params(&[p]).ok()?;
    flow.linearize(0.0, centre, &mut rates, &mut jacobian).ok()?;
    if !rates.iter().all(|rate| rate.is_finite()) {
        return None;
    }
    let mut matrix = Matrix::zeros((2 * n, 2 * n));
    for ((i, j), &entry) in jacobian.matrix().indexed_iter() {
        matrix[[i, j]] = entry;
        matrix[[n + i, n + j]] = entry;
    }
    for i in 0..n {
        matrix[[i, n + i]] = frequency;
        matrix[[n + i, i]] = -frequency;
    }
    Some(null_vector(&matrix))
}

/// An orbit of the family that leaves `origin` in this `direction`, at about the distance `amplitude`.
fn switch_branch(
    flow: &mut LogarithmicFlow,
    origin: &PolynomialOrbit,
    direction: &PolynomialOrbit,
    amplitude: f64,
) -> Option<PeriodicOrbit> {
    let length = Metric::near(origin).norm(direction);
    let mut attempt = |factor: f64| {
        let guess = origin.plus_scaled(factor * amplitude / length, direction);
        PeriodicOrbit::correct(flow, &guess, direction, Accuracy::Full)
            .filter(|orbit| (orbit.p() - origin.p).abs() < MAX_PARAMETER_SHIFT)
    };
    let first = attempt(1.0).or_else(|| attempt(SMALLER_AMPLITUDE))?;
    if first.test_function(1.0).abs() < UNDECIDED_MULTIPLIER {
        return attempt(LARGER_AMPLITUDE).or(Some(first));
    }
    Some(first)
}

/// The times at which a simulation from `state` ends its steps, as shares of the `period`.
fn mesh_of_steps(system: &mut dyn System, state: &[f64], period: f64) -> Option<Vec<f64>> {
    let mut trajectory = Trajectory::new(system, state, SIMULATION_TOLERANCE);
    let mut mesh = vec![0.0];
    while trajectory.time() < period {
        if mesh.len() >= MAX_SIMULATION_STEPS {
            return None;
        }
        let limit = period.min(trajectory.time() + period / MIN_SIMULATION_STEPS);
        trajectory.step(system, limit).ok()?;
        mesh.push(trajectory.time() / period);
    }
    // A step that ends on a kink may have no length.
    mesh.dedup();
    Some(mesh)
}
