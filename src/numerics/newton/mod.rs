//! Newton's method for F(x) = 0.
//!
//! Each iteration solves J(x)·Δx = −F(x) for the correction Δx, and moves to x + λ·Δx. The damping
//! factor λ is chosen by the natural monotonicity test: the simplified correction
//! −J(x)⁻¹·F(x + λ·Δx) must be shorter than Δx. That test, unlike one on ‖F‖, does not depend on how
//! the equations are scaled (Deuflhard 2004, Newton Methods for Nonlinear Problems).
//!
//! [`solve`] is the iteration, for any [`Equations`]. [`find_zero`] applies it to a `System`.

mod dense;
mod iteration;

pub use dense::{DenseEquations, ScaledFactors, natural_scales};
pub use iteration::{Correction, Equations, NewtonPolicy, StepControl, solve};

use super::system::{Jacobian, System};

/// A zero of F(0, u) near `start`, if Newton's method finds one.
///
/// A correction to an unknown is measured against that unknown's magnitude, or against its entry in
/// `floors` if that is larger. For an equilibrium of a map, pass a system whose F is the change per step.
pub fn find_zero(
    system: &mut dyn System,
    start: &[f64],
    floors: &[f64],
    policy: &NewtonPolicy,
) -> Option<Vec<f64>> {
    let mut equations = DenseEquations::new(floors, |u, residual, jacobian: &mut Jacobian| {
        system.linearize(0.0, u, residual, jacobian).is_ok()
    });
    solve(&mut equations, start.to_vec(), policy)
}

#[cfg(test)]
mod tests {
    use super::*;

    const POLICY: NewtonPolicy = NewtonPolicy::damped(1e-12, 40);

    /// Solves f(x) = 0, where `f` gives the value and the derivative.
    fn scalar_zero(start: f64, policy: &NewtonPolicy, f: fn(f64) -> [f64; 2]) -> Option<f64> {
        let mut equations = DenseEquations::new(&[1.0], |u, residual, jacobian| {
            [residual[0], jacobian.write_entries(1)[0]] = f(u[0]);
            true
        });
        solve(&mut equations, vec![start], policy).map(|zero| zero[0])
    }

    /// Full steps on arctan x = 0 diverge from any |x| above 1.392.
    #[test]
    fn damping_converges_where_full_steps_diverge() {
        let arctan = |x: f64| [x.atan(), 1.0 / (1.0 + x * x)];
        assert!(scalar_zero(5.0, &POLICY, arctan).unwrap().abs() < 1e-12);
        let undamped = NewtonPolicy { step_control: StepControl::Full, ..POLICY };
        assert_eq!(scalar_zero(5.0, &undamped, arctan), None);
    }

    #[test]
    fn an_equation_without_a_zero_gives_none() {
        assert_eq!(scalar_zero(0.7, &POLICY, |x| [x * x + 1.0, 2.0 * x]), None);
    }

    /// The prey x·(2 − x − y) rests at 2 without the predator y·(x − 1).
    #[test]
    fn an_absent_species_stays_exactly_absent() {
        let mut equations = DenseEquations::new(&[1e-3; 2], |u, residual, jacobian| {
            let [x, y] = [u[0], u[1]];
            residual.copy_from_slice(&[x * (2.0 - x - y), y * (x - 1.0)]);
            jacobian.write_entries(2).copy_from_slice(&[2.0 - 2.0 * x - y, -x, y, x - 1.0]);
            true
        });
        let zero = solve(&mut equations, vec![1.6, 0.0], &POLICY).unwrap();
        assert!((zero[0] - 2.0).abs() < 1e-12);
        assert_eq!(zero[1], 0.0);
    }
}
