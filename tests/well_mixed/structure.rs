//! Conserved totals, signs, kinks and units, in generated models.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn unit() -> impl Strategy<Value = f64> {
    (-9.0..9.0).prop_map(|digits| 10f64.powf(digits))
}

proptest! {
    #![proptest_config(seeded(40))]

    /// Around a ring of pools, each holds a share in proportion to the time that is spent in it.
    #[test]
    fn a_ring_of_pools_keeps_its_total_in_any_units(
        pools in prop::collection::vec((0.01..100.0f64, unit()), 2..6),
    ) {
        let rate = |i: usize| {
            let before = (i + pools.len() - 1) % pools.len();
            let [(inflow, from), (outflow, own)] = [pools[before], pools[i]];
            format!(r#"n{i}: "{:e}*n{before} - {outflow:e}*n{i}""#, inflow * own / from)
        };
        let start = |i: usize| format!("n{i}: {:e}", if i == 0 { 7.0 * pools[0].1 } else { 0.0 });
        let [rates, start] = [&rate as &dyn Fn(usize) -> String, &start]
            .map(|entry| (0..pools.len()).map(entry).collect::<Vec<_>>().join(", "));
        let model = format!("Ode(rates: ({rates}))");
        let report = run("", &model, &start, "Equilibrium()");
        let time: f64 = pools.iter().map(|pool| pool.0.recip()).sum();
        assert_close(number(&report, "at.n1"), 7.0 * pools[1].1 / pools[1].0 / time, 1e-8);
        prop_assert_eq!(report.value("a.stable"), Some(&Value::Bool(true)));
        let all = run("", &model, &start, "Equilibria()");
        assert_results(&all, &[("count", 1.0), ("stable_count", 1.0)], 0.0);
        prop_assert!(report.warnings().is_empty() && all.warnings().is_empty());
    }

    /// The Hopf point of Rosenzweig & MacArthur lies at K = (1 + m)/(1 − m), and the predator comes in
    /// at m/(1 − m).
    #[test]
    fn equilibria_and_bifurcations_do_not_depend_on_units(
        [u, v, t] in [unit(), unit(), unit()], m in 0.2..0.7f64,
    ) {
        let params = format!("K: 3, m: {m}, u: {u:e}, v: {v:e}, T: {t:e}");
        let model = r#"Ode(rates: (
            X: "X/T*(1 - X/u/K - C/v/(1 + X/u))", C: "C/T*(X/u/(1 + X/u) - m)",
        ))"#;
        let all = run(&params, model, "", "Equilibria()");
        assert_results(&all, &[("count", 3.0)], 0.0);
        let along = r#"Continue(param: "K", from: 9, to: 0.1, near: (X: "u", C: "1.5*v"))"#;
        let branch = run(&params, model, "", along);
        let expected = [("hopf_1", (1.0 + m) / (1.0 - m)), ("branch_1", m / (1.0 - m))];
        assert_results(&branch, &expected, 1e-6);
        assert_results(&branch, &[("hopf_count", 1.0), ("branch_count", 1.0), ("fold_count", 0.0)], 0.0);
        prop_assert!(all.warnings().is_empty() && branch.warnings().is_empty());
    }

    /// The focus at (1, 1) has the real part w² − (p − c)², and the cubic folds at p = c ± 2·w³.
    #[test]
    fn bifurcations_close_together_are_both_found(c in 0.2..0.8f64, digits in -3.5..-1.5f64) {
        let w = 10f64.powf(digits);
        let params = format!("p: 0, c: {c}, w: {w:e}");
        let focus = r#"Ode(rates: (
            x: "(w^2 - (p - c)^2)*(x - 1) - (y - 1)", y: "(x - 1) + (w^2 - (p - c)^2)*(y - 1)",
        ))"#;
        let along = r#"Continue(param: "p", from: 0, to: 1)"#;
        let report = run(&params, focus, "", along);
        assert_results(&report, &[("hopf_1", c - w), ("hopf_2", c + w), ("hopf_count", 2.0)], 1e-8);
        let cubic = r#"Ode(rates: (x: "p - c + 3*w^2*(x - 2) - (x - 2)^3"))"#;
        let report = run(&params, cubic, "x: 1", along);
        assert_results(&report, &[("fold_count", 2.0), ("branch_count", 0.0)], 0.0);
    }
}

#[test]
fn a_heteroclinic_cycle_is_no_rest() {
    let model = r#"Ode(rates: (
        x: "x*(1 - x - 0.5*y - b*z)", y: "y*(1 - b*x - y - 0.5*z)", z: "z*(1 - 0.5*x - b*y - z)",
    ))"#;
    let start = "x: 0.6, y: 0.2, z: 0.1";
    let report = run("b: 3", model, start, "Attractor()");
    assert_missing(&report, "period", "would leave again");
    assert_results(&report, &[("max.x", 1.0), ("max.y", 1.0), ("max.z", 1.0)], 1e-6);
    let orbit = run("b: 3", model, start, r#"Orbit(param: "b", from: 2, to: 3, points: 2)"#);
    assert!(rows(&orbit).iter().all(|row| cell(row, 1).is_nan()));
    assert_mentions(&orbit.warnings(), &["would grow again"]);
}

#[test]
fn a_total_that_counts_a_default_start_gets_a_warning() {
    let model = r#"Ode(rates: (S: "R - 2*S*I", I: "2*S*I - I", R: "I - R"))"#;
    let report = run("", model, "S: 0.99, I: 0.01", "Equilibria()");
    assert_mentions(&report.warnings(), &["S + I + R = 1.1", "`R`"]);
    let report = run("", model, "", "Equilibrium(near: (S: 1, I: 1, R: 1))");
    assert_results(&report, &[("at.I", 1.25)], 1e-12);
    assert!(report.warnings().is_empty());
}

#[test]
fn a_slow_leak_is_no_conserved_total() {
    let model = r#"Ode(rates: (A: "1e-7 + 100*(B - A)", B: "100*(A - B) - 1e-7*B"))"#;
    assert_results(&run("", model, "A: 5, B: 5", "Equilibrium()"), &[("at.B", 1.0)], 1e-5);
}

#[test]
fn a_branch_that_turns_negative_without_a_branch_point_is_followed_with_a_warning() {
    let along = r#"Continue(param: "p", from: 1, to: -1, near: (x: 1.3))"#;
    let report = run("p: 1", r#"Ode(rates: (x: "p + x - x^3"))"#, "", along);
    assert_results(&report, &[("fold_2", 2.0 / 27f64.sqrt())], 1e-9);
    assert_mentions(&report.warnings(), &["negative `x`", "`signed`"]);
}

#[test]
fn round_off_in_a_neutral_eigenvalue_is_shown_as_zero() {
    let model = r#"Ode(rates: (N: "N*(0.7 - 0.3*P)", P: "P*(0.11*N - 0.13)"))"#;
    let report = run("", model, "", "Equilibrium(near: (N: 1, P: 2))");
    assert_eq!([number(&report, "leading"), number(&report, "trace")], [0.0; 2]);
}

#[test]
fn a_total_is_found_although_terms_cancel_within_one_equation() {
    let model = r#"Ode(rates: (S: "0.1*(S + I + R) - 2*S*I - 0.1*S", I: "2*S*I - I - 0.1*I", R: "I - 0.1*R"))"#;
    let report = run("", model, "S: 0.99, I: 0.01, R: 0", r#"Invasion(of: "I")"#);
    assert_results(&report, &[("growth", 2.0 - 1.1)], 1e-9);
}

#[test]
fn an_orbit_of_seasons_does_not_take_an_underflow_for_a_rest() {
    let model = r#"SemiDiscrete(rates: (N: "-c*N"), pulse: (N: "N*exp(r*(1 - N))"))"#;
    let orbit =
        run("c: 0, r: 9", model, "N: 0.1", r#"Orbit(param: "r", from: 11, to: 12, points: 2)"#);
    assert!(rows(&orbit).iter().all(|row| cell(row, 1).is_nan()));
    assert_mentions(&orbit.warnings(), &["would grow again"]);
}
