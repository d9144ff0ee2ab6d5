//! Tests the integrators against exact solutions, and pins the numbers of steps that they take.

use super::explicit::Attempt;
use super::tableau::{Dop853, Dopri5, Tableau};
use super::*;
use crate::diagnostic::Halt;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};
use crate::testing::assert_close;

/// The highest order of the explicit steps that a flow allows.
#[derive(Clone, Copy, PartialEq)]
enum Order {
    Fifth,
    Eighth,
}

/// A flow whose rates come from a closure, and their Jacobian from forward differences.
struct TestFlow<F> {
    rates: F,
    info: Info,
}

impl<F> TestFlow<F> {
    fn new(rates: F, order: Order) -> Self {
        let allows_high_order = order == Order::Eighth;
        Self { rates, info: Info { allows_high_order, ..Info::new(Clock::Flow, 0) } }
    }
}

impl<F: Fn(f64, &[f64]) -> Vec<f64> + Send> System for TestFlow<F> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        out.copy_from_slice(&(self.rates)(t, y));
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        y: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.eval(t, y, out)?;
        let matrix = jacobian.write_dense(y.len());
        for j in 0..y.len() {
            let h = 1e-7 * y[j].abs() + 1e-30;
            let mut moved = y.to_vec();
            moved[j] += h;
            let after = (self.rates)(t, &moved);
            for i in 0..y.len() {
                matrix[[i, j]] = (after[i] - out[i]) / h;
            }
        }
        Ok(())
    }

    fn set_params(&mut self, _: &[f64]) -> Result<(), Halt> {
        Ok(())
    }

    fn error_floors(&self, _: &[f64], _: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

/// Integrates from `y` at the time 0 in steps of order 5, and checks that those of order 8 end alike.
fn solve(
    f: impl Fn(f64, &[f64]) -> Vec<f64> + Sync,
    y: &[f64],
    to: f64,
) -> Result<Solver, StepFailure> {
    let [fifth, eighth] = [Order::Fifth, Order::Eighth].map(|order| {
        let mut flow = TestFlow::new(&f, order);
        let mut solver = Solver::new(&mut flow, 0.0, y, 1e-10);
        solver.advance(&mut flow, to, 100_000).map(|()| solver)
    });
    match (&fifth, &eighth) {
        (Ok(fifth), Ok(eighth)) => {
            for (a, b) in fifth.y.iter().zip(&eighth.y) {
                assert!((a - b).abs() < 1e-7 * a.abs() + 1e-14);
            }
        }
        (Err(fifth), Err(eighth)) => assert_close(fifth.time, eighth.time, 1e-6),
        _ => panic!("only one of the two orders failed"),
    }
    fifth
}

#[test]
fn the_error_of_a_step_falls_with_the_order_of_its_scheme() {
    // y′ = y·cos t from 1 is solved by e^(sin t). Equal steps take it to t = 4.
    fn error<T: Tableau>(steps: u32) -> f64 {
        let h = 4.0 / f64::from(steps);
        let mut attempt = Attempt::new(1);
        let mut y = 1.0;
        for t in (0..steps).map(|step| f64::from(step) * h) {
            attempt.initial_rates[0] = y * t.cos();
            attempt.step::<T>(&[y], |_| h, |share, y, out| out[0] = y[0] * (t + share * h).cos());
            y = attempt.next[0];
        }
        (y - 4f64.sin().exp()).abs()
    }
    let order = |error: fn(u32) -> f64, steps| (error(steps) / error(2 * steps)).log2();
    assert_close(order(error::<Dopri5>, 80), 5.0, 0.05);
    assert_close(order(error::<Dop853>, 8), 8.0, 0.05);
}

#[test]
fn a_steep_fall_keeps_its_relative_accuracy_at_a_loose_tolerance() {
    // ln y = t² − a·t returns to 0 at t = a.
    for a in (10..40).map(f64::from) {
        for order in [Order::Fifth, Order::Eighth] {
            let mut flow = TestFlow::new(|t, y: &[f64]| vec![(2.0 * t - a) * y[0]], order);
            let mut solver = Solver::new(&mut flow, 0.0, &[1.0], 1e-8);
            solver.advance(&mut flow, a, 100_000).unwrap();
            assert_close(solver.y[0], 1.0, 1e-5);
        }
    }
}

#[test]
fn a_density_recovers_from_1e_minus_40() {
    // ln y = t² − 20t, which dips to −100 and returns to 0.
    let solver = solve(|t, y| vec![(2.0 * t - 20.0) * y[0]], &[1.0], 20.0).unwrap();
    assert_close(solver.y[0], 1.0, 1e-7);
    assert!(solver.steps < 6000, "{}", solver.steps);
}

#[test]
fn robertsons_stiff_reaction_takes_few_steps() {
    let reaction = |_, y: &[f64]| {
        let slow = 0.04 * y[0] - 1e4 * y[1] * y[2];
        let fast = 3e7 * y[1] * y[1];
        vec![-slow, slow - fast, fast]
    };
    let solver = solve(reaction, &[1.0, 0.0, 0.0], 40.0).unwrap();
    // From SciPy's Radau at a relative tolerance of 1e-12.
    assert_close(solver.y[0], 0.715_827_068_719, 1e-8);
    assert_close(solver.y[1], 9.185_534_764_6e-6, 1e-8);
    assert!(solver.steps < 1000, "{}", solver.steps);
}

#[test]
fn a_fast_unknown_follows_its_forcing_in_few_steps() {
    let solver = solve(|t, y| vec![1e7 * (2.0 + t.sin() - y[0]) + t.cos()], &[2.0], 10.0).unwrap();
    // The exact solution is 2 + sin t.
    assert_close(solver.y[0], 2.0 + 10f64.sin(), 1e-9);
    assert!(solver.steps < 500, "{}", solver.steps);
}

#[test]
fn a_state_within_a_step_is_as_accurate_as_its_end() {
    let mut flow = TestFlow::new(|_, y: &[f64]| vec![-y[0]], Order::Fifth);
    let mut solver = Solver::new(&mut flow, 0.0, &[1.0], 1e-10);
    for _ in 0..19 {
        solver.step(&mut flow, 9.0).unwrap();
    }
    let before = solver.t;
    solver.step(&mut flow, 9.0).unwrap();
    let t = 0.5 * (before + solver.t);
    assert_close(solver.within(&mut flow, t).0[0], (-t).exp(), 1e-9);
    solver.advance(&mut flow, 9.0, 300).unwrap();
    assert_close(solver.y[0], (-9f64).exp(), 1e-9);
}

#[test]
fn a_chain_of_empty_stages_fills() {
    let stages =
        |_, y: &[f64]| (0..9).map(|i| if i == 0 { -y[0] } else { y[i - 1] - y[i] }).collect();
    let solver = solve(stages, &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], 2.0).unwrap();
    // The stage k holds the Poisson probability e^(−t)·tᵏ/k!.
    assert_close(solver.y[8], 256.0 / 40320.0 * (-2f64).exp(), 1e-8);
}

#[test]
fn round_off_in_a_vanishing_unknown_does_not_stop_the_solver() {
    let solver =
        solve(|_, y| vec![1.0 - y[0], 1.0 - y[0] - 2.0 * y[1]], &[0.5, 0.5], 200.0).unwrap();
    assert!(solver.y[1].abs() < 1e-14 && solver.steps < 20_000, "{}", solver.steps);
}

#[test]
fn a_blow_up_is_located() {
    // y′ = y² from 1/2 is solved by 1/(2 − t).
    let failure = solve(|_, y| vec![-y[0], y[1] * y[1]], &[1.0, 0.5], 5.0).err().unwrap();
    assert_eq!(failure.unknown, 1);
    assert_close(failure.time, 2.0, 1e-6);
}

#[test]
fn each_lane_follows_its_own_logistic_curve() {
    let r: Lanes = std::array::from_fn(|l| 1.0 + l as f64);
    let mut y = [[1e-6; LANES]];
    let mut calls = 0;
    let arrived =
        integrate_lanes(&mut y, &[false], &[1.0; LANES], &mut [0.1; LANES], 1e-10, |_, y, out| {
            calls += 1;
            out[0] = std::array::from_fn(|l| r[l] * y[0][l] * (1.0 - y[0][l]));
        });
    assert!(calls < 4000, "{calls}");
    for l in 0..LANES {
        assert!(arrived[l]);
        assert_close(y[0][l], 1.0 / (1.0 + (1e6 - 1.0) * (-r[l]).exp()), 1e-8);
    }
}
