//! The flow map φ, which takes a state to the state a fixed time later, and its Jacobian ∂φ/∂u, the
//! monodromy matrix.
//!
//! The columns of that matrix are the perturbations of the [tangent system](super::tangent) that start
//! as the unit vectors. For a map this is the product of its Jacobians along the way.
//!
//! A flow takes [differences](super::differences) instead in two cases. Its variational equations may
//! have no solution, as where a rate has an infinite derivative at an absent species. Or it may have
//! so many unknowns that they would cost more than differences do.

use super::differences::{Differences, Scheme};
use super::tangent::TangentSystem;
use super::trajectory::Trajectory;
use crate::diagnostic::Halt;
use crate::numerics::linalg::Matrix;
use crate::numerics::system::{Clock, Jacobian, System};

/// The relative error allowed in one step of a flow.
const STEP_TOLERANCE: f64 = 1e-11;
/// The relative error that those steps leave in φ.
pub const FLOW_MAP_ERROR: f64 = 1e-10;
/// The steps after which the solver gives up on one evaluation of φ.
const MAX_STEPS: usize = 200_000;
/// The most unknowns n of a flow whose variational equations are solved. Those multiply n
/// perturbations by a matrix that is dense on a mesh, which takes n³ operations, while the n + 1
/// trajectories of forward differences take some tens of times n².
const MAX_VARIATIONAL_SIZE: usize = 32;
/// A signed unknown near 0 is measured against this share of the largest signed unknown.
const SIGNED_SHARE: f64 = 0.01;

/// The map from the state of a system at one time to its state at a later one.
#[derive(Clone, Copy)]
pub struct FlowMap {
    /// The earlier time.
    pub from: f64,
    /// The time that passes. For a map it is a number of steps, and at least one is taken.
    pub duration: f64,
}

impl FlowMap {
    /// Writes φ(u) to `out`.
    pub fn apply(self, system: &mut dyn System, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        match system.info().clock {
            Clock::Steps => {
                system.eval(self.from, u, out)?;
                let mut state = Vec::new();
                for step in 1..self.duration as usize {
                    state.clear();
                    state.extend_from_slice(out);
                    system.eval(self.from + step as f64, &state, out)?;
                }
            }
            Clock::Flow => {
                let mut trajectory = Trajectory::from_time(system, self.from, u, STEP_TOLERANCE);
                trajectory.advance(system, self.from + self.duration, MAX_STEPS)?;
                out.copy_from_slice(trajectory.state());
            }
        }
        Ok(())
    }

    /// Writes φ(u) to `out`, and the monodromy matrix to `jacobian`.
    pub fn linearize(
        self,
        system: &mut dyn System,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        let monodromy = jacobian.write_dense(u.len());
        if system.info().clock == Clock::Steps {
            return self.apply_with_tangent(system, vec![0.0; u.len()], u, out, monodromy);
        }
        let sizes = sizes_of_unknowns(system, u);
        if suits_variational_equations(system, self.from, u)
            && self.apply_with_tangent(system, sizes.clone(), u, out, monodromy).is_ok()
        {
            return Ok(());
        }
        let is_on_mesh = system.info().discretization_error > 0.0;
        let scheme = if is_on_mesh { Scheme::Forward } else { Scheme::Central };
        let differences = Differences { scheme, tolerance: STEP_TOLERANCE, sizes: &sizes };
        differences.linearize(|u, out| self.apply(system, u, out), u, out, monodromy)
    }

    /// Finds φ(u) and the monodromy matrix as the flow map of the tangent system.
    fn apply_with_tangent(
        self,
        system: &mut dyn System,
        sizes: Vec<f64>,
        u: &[f64],
        out: &mut [f64],
        monodromy: &mut Matrix,
    ) -> Result<(), Halt> {
        let initial = with_unit_perturbations(u);
        let mut end = vec![0.0; initial.len()];
        self.apply(&mut TangentSystem::linear(system, sizes), &initial, &mut end)?;
        split_monodromy(&end, out, monodromy);
        Ok(())
    }
}

/// The initial condition of a tangent system whose perturbations are the unit vectors.
pub fn with_unit_perturbations(u: &[f64]) -> Vec<f64> {
    let n = u.len();
    let mut unknowns = vec![0.0; n * (n + 1)];
    unknowns[..n].copy_from_slice(u);
    for diagonal in unknowns[n..].iter_mut().step_by(n + 1) {
        *diagonal = 1.0;
    }
    unknowns
}

/// Splits the `unknowns` of such a tangent system into the state and the matrix of the perturbations.
pub fn split_monodromy(unknowns: &[f64], state: &mut [f64], monodromy: &mut Matrix) {
    let n = state.len();
    state.copy_from_slice(&unknowns[..n]);
    for (j, column) in unknowns[n..].chunks_exact(n).enumerate() {
        for (i, &entry) in column.iter().enumerate() {
            monodromy[[i, j]] = entry;
        }
    }
}

/// Whether the variational equations of a flow are worth trying from the state `u`. They are not if
/// it has too many unknowns, or if `u` rests exactly on a threshold, as an absent species P does on
/// that of max(P, 0). The derivative there depends on the side.
pub fn suits_variational_equations(flow: &mut dyn System, t: f64, u: &[f64]) -> bool {
    if u.len() > MAX_VARIATIONAL_SIZE {
        return false;
    }
    let Some(switching) = flow.switching() else { return true };
    switching.hold(Some(Vec::new()));
    switching.switch(t, &mut u.to_vec(), None);
    switching.hold(None).iter().all(|side| side.slides || side.sign != 0.0)
}

/// For each unknown of `u`, the size of a large change in it. That of an absent species is 0.
fn sizes_of_unknowns(system: &dyn System, u: &[f64]) -> Vec<f64> {
    let mut sizes = vec![0.0; u.len()];
    system.error_floors(u, &mut sizes);
    for (size, value) in sizes.iter_mut().zip(u) {
        *size = size.max(value.abs());
    }
    let signed_variables = system.info().variables.iter().filter(|variable| variable.is_signed);
    let signed: Vec<usize> = signed_variables.flat_map(|signed| signed.unknowns.clone()).collect();
    let largest = signed.iter().map(|&unknown| u[unknown].abs()).fold(0.0, f64::max);
    for unknown in signed {
        sizes[unknown] = sizes[unknown].max(SIGNED_SHARE * largest);
    }
    sizes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dynamics::testing::with_system;
    use crate::testing::assert_close;

    /// The monodromy matrix of a model from t = 0, as the tangent system gives it.
    fn exact_monodromy(model: &str, u: &[f64], duration: f64) -> Result<Matrix, Halt> {
        with_system(model, |system| {
            let (mut out, mut matrix) = (u.to_vec(), Matrix::zeros((u.len(), u.len())));
            let sizes = sizes_of_unknowns(system, u);
            let map = FlowMap { from: 0.0, duration };
            map.apply_with_tangent(system, sizes, u, &mut out, &mut matrix).map(|()| matrix)
        })
    }

    #[test]
    fn the_logistic_flow_has_the_derivative_of_its_closed_form() {
        // φ(u) = u·eᵀ / (1 − u + u·eᵀ), so φ′(u) = eᵀ / (1 − u + u·eᵀ)².
        let matrix = exact_monodromy(r#"Ode(rates: (N: "N*(1 - N)"))"#, &[0.2], 3.0).unwrap();
        let growth = 3f64.exp();
        assert_close(matrix[[0, 0]], growth / (0.8 + 0.2 * growth).powi(2), 1e-8);
    }

    #[test]
    fn the_monodromy_matrix_agrees_with_differences() {
        let models = [
            r#"Ode(rates: (N: "N*(1 + 0.5*sin(t) - N - P)", P: "P*(2*N - 0.5)"))"#,
            r#"Ode(rates: (N: "1000*(P - N)", P: "P*(1 - N)"))"#,
            r#"Map(next: (N: "N*exp(1 - N - P)", P: "2*N*(1 - exp(-P))"))"#,
        ];
        let u = [0.6, 0.3];
        for model in models {
            let exact = exact_monodromy(model, &u, 4.0).unwrap();
            let mut approximate = Matrix::zeros((2, 2));
            with_system(model, |system| {
                let map = FlowMap { from: 0.0, duration: 4.0 };
                let differences =
                    Differences { scheme: Scheme::Central, tolerance: STEP_TOLERANCE, sizes: &u };
                let apply = |u: &[f64], out: &mut [f64]| map.apply(system, u, out);
                differences.linearize(apply, &u, &mut [0.0; 2], &mut approximate).unwrap();
            });
            assert!((&exact - &approximate).iter().all(|error| error.abs() < 1e-5), "{model}");
        }
    }

    #[test]
    fn crossing_a_threshold_multiplies_a_perturbation_by_the_ratio_of_the_rates() {
        let model = r#"Ode(rates: (N: "if(N < 1, 1, 3)"))"#;
        assert_close(exact_monodromy(model, &[0.5], 1.0).unwrap()[[0, 0]], 3.0, 1e-9);
    }

    #[test]
    fn the_multiplier_of_an_absent_species_keeps_its_relative_accuracy() {
        // The prey rests at 1, so a rare predator declines at the rate 99.
        let model = r#"Ode(rates: (N: "N*(1 - N - P)", P: "P*(N - 100)"))"#;
        let matrix = exact_monodromy(model, &[1.0, 0.0], 3.0).unwrap();
        assert_close(matrix[[1, 1]], (-297f64).exp(), 1e-7);
        assert_eq!(matrix[[1, 0]], 0.0);
    }

    #[test]
    fn an_infinite_derivative_at_an_absent_species_leaves_the_multipliers_finite() {
        let model = r#"Ode(rates: (N: "N*(1 - N - sqrt(P))", P: "-P"))"#;
        let mut jacobian = Jacobian::dense();
        with_system(model, |system| {
            let map = FlowMap { from: 0.0, duration: 2.0 };
            map.linearize(system, &[1.0, 0.0], &mut [0.0; 2], &mut jacobian).unwrap();
        });
        assert!(jacobian.entries().iter().all(|entry| entry.is_finite()));
        for &multiplier in jacobian.matrix().diag() {
            assert_close(multiplier, (-2f64).exp(), 1e-5);
        }
    }
}
