use super::*;
use crate::diagnostic::Halt;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};
use crate::testing::assert_close;

/// Rates from a closure, and their Jacobian by differences.
struct Closure<F>(F, Info);

fn closure<F>(rates: F, allows_high_order: bool) -> Closure<F> {
    Closure(rates, Info { allows_high_order, ..Info::new(Clock::Flow, 0) })
}

impl<F: Fn(f64, &[f64]) -> Vec<f64> + Send> System for Closure<F> {
    fn info(&self) -> &Info {
        &self.1
    }

    fn eval(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        out.copy_from_slice(&self.0(t, y));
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
            let (mut moved, h) = (y.to_vec(), 1e-7 * y[j].abs() + 1e-30);
            moved[j] += h;
            let after = self.0(t, &moved);
            (0..y.len()).for_each(|i| matrix[[i, j]] = (after[i] - out[i]) / h);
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

/// In steps of order 5, once strides have been seen to end alike.
fn solve(f: impl Fn(f64, &[f64]) -> Vec<f64> + Sync, y: &[f64], to: f64) -> Result<Solver, Stall> {
    let [short, long] = [false, true].map(|strides| {
        let mut flow = closure(&f, strides);
        let mut solver = Solver::new(&mut flow, 0.0, y, 1e-10);
        solver.advance(&mut flow, to, 100_000).map(|()| solver)
    });
    match (&short, long) {
        (Ok(short), Ok(long)) => {
            assert!(
                short.y.iter().zip(&long.y).all(|(a, b)| (a - b).abs() < 1e-7 * a.abs() + 1e-14)
            )
        }
        (short, long) => {
            assert_close(short.as_ref().err().unwrap().time, long.err().unwrap().time, 1e-6)
        }
    }
    short
}

#[test]
fn the_error_of_a_step_falls_with_the_order_of_its_scheme() {
    // y′ = y·cos t from 1 is solved by e^(sin t). Equal steps take it to t = 4.
    fn error<T: tableau::Tableau>(steps: u32) -> f64 {
        let (mut attempt, mut y, h) = (explicit::Attempt::new(1), 1.0, 4.0 / f64::from(steps));
        for t in (0..steps).map(|step| f64::from(step) * h) {
            attempt.first[0] = y * t.cos();
            attempt.make::<T>(&[y], |_| h, |share, y, out| out[0] = y[0] * (t + share * h).cos());
            y = attempt.next[0];
        }
        (y - 4f64.sin().exp()).abs()
    }
    let order = |error: fn(u32) -> f64, steps| (error(steps) / error(2 * steps)).log2();
    assert_close(order(error::<tableau::Fifth>, 80), 5.0, 0.05);
    assert_close(order(error::<tableau::Eighth>, 8), 8.0, 0.05);
}

#[test]
fn a_steep_fall_keeps_its_relative_accuracy_at_a_loose_tolerance() {
    // ln y = t² − a·t returns to 0 at t = a.
    for (a, strides) in (10..40).flat_map(|a| [false, true].map(|own| (f64::from(a), own))) {
        let mut flow = closure(|t, y: &[f64]| vec![(2.0 * t - a) * y[0]], strides);
        let mut solver = Solver::new(&mut flow, 0.0, &[1.0], 1e-8);
        solver.advance(&mut flow, a, 100_000).unwrap();
        assert_close(solver.y[0], 1.0, 1e-5);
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
        let (slow, fast) = (0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]);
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
    assert_close(solver.y[0], 2.0 + 10f64.sin(), 1e-9);
    assert!(solver.steps < 500, "{}", solver.steps);
}

#[test]
fn a_state_within_a_step_is_as_accurate_as_its_end() {
    let mut flow = closure(|_, y: &[f64]| vec![-y[0]], false);
    let mut solver = Solver::new(&mut flow, 0.0, &[1.0], 1e-10);
    (0..19).for_each(|_| solver.step(&mut flow, 9.0).unwrap());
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
    assert_close(solver.y[8], 256.0 / 40320.0 * (-2f64).exp(), 1e-8);
}

#[test]
fn round_off_in_a_vanishing_unknown_does_not_stall() {
    let solver =
        solve(|_, y| vec![1.0 - y[0], 1.0 - y[0] - 2.0 * y[1]], &[0.5, 0.5], 200.0).unwrap();
    assert!(solver.y[1].abs() < 1e-14 && solver.steps < 20_000, "{}", solver.steps);
}

#[test]
fn a_blow_up_is_located() {
    let stall = solve(|_, y| vec![-y[0], y[1] * y[1]], &[1.0, 0.5], 5.0).err().unwrap();
    assert_eq!(stall.unknown, 1);
    assert_close(stall.time, 2.0, 1e-6);
}

#[test]
fn each_lane_follows_its_own_logistic_curve() {
    let r: Lanes = std::array::from_fn(|l| 1.0 + l as f64);
    let (mut y, mut calls) = ([[1e-6; LANES]], 0);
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
