use std::f64::consts::LN_2;

use super::*;

#[test]
fn a_slow_alternation_is_not_taken_for_a_cycle() {
    // The slope at N = 1 is 1 − r.
    let report = run("r: 1.9999", RICKER, "", "Attractor()");
    assert_results(&report, &[("period", 1.0), ("lyapunov", 0.9999f64.ln()), ("max.N", 1.0)], 1e-8);
    assert_results(
        &run("r: 2.0001", RICKER, "", "Attractor()"),
        &[("period", 2.0), ("mean.N", 1.0)],
        1e-9,
    );
}

#[test]
fn the_logistic_map_has_its_known_cycles_and_exponents() {
    let at =
        |r: f64| run(&format!("r: {r}"), r#"Map(next: (N: "r*N*(1 - N)"))"#, "", "Attractor()");
    // The 2-cycle has the multiplier 4 + 2r − r², and its points are the roots of a quadratic.
    let expected =
        [("period", 2.0), ("lyapunov", 0.4f64.ln()), ("max.N", (4.2 + 0.84f64.sqrt()) / 6.4)];
    assert_results(&at(3.2), &expected, 1e-10);
    // The window of period 3 opens at 1 + √8.
    assert_results(&at(1.001 + 8f64.sqrt()), &[("period", 3.0)], 0.0);
    let chaos = at(4.0 - 1e-9);
    assert_missing(&chaos, "period", "aperiodic");
    assert_results(&chaos, &[("lyapunov", LN_2), ("mean.N", 0.5)], 5e-3);
}

#[test]
fn a_limit_cycle_has_its_exact_period_and_range_in_any_units() {
    // In polar form r′ = r(1 − r²) and θ′ = 1, about the point (2, 2).
    let model = r#"Ode(rates: (
        x: "k*s*((x/s - 2)*(1 - (x/s - 2)^2 - (y - 2)^2) - (y - 2))",
        y: "k*((y - 2)*(1 - (x/s - 2)^2 - (y - 2)^2) + (x/s - 2))",
    ))"#;
    for (k, s) in [(1.0, 1.0), (1e-8, 1e9), (1e6, 1e-7)] {
        let report =
            run(&format!("k: {k:e}, s: {s:e}"), model, r#"x: "2.1*s", y: 2"#, "Attractor()");
        let period = std::f64::consts::TAU / k;
        let expected =
            [("period", period), ("lyapunov", 0.0), ("min.x", s), ("max.y", 3.0), ("mean.y", 2.0)];
        assert_results(&report, &expected, 1e-7);
    }
}

#[test]
fn the_lorenz_flow_has_its_known_exponent() {
    // Time that runs three times as fast triples the exponent, whose usual value is 0.906.
    let model = r#"Ode(rates: (x: "30*(y - x)", y: "3*(x*(28 - z) - y)", z: "3*x*y - 8*z"))"#;
    let report = run("", model, "", "Attractor()");
    assert_missing(&report, "period", "aperiodic");
    assert_results(&report, &[("lyapunov", 3.0 * 0.906)], 0.02);
    assert_mentions(&report.warnings(), &["negative by t ="]);
}

#[test]
fn a_forced_population_takes_the_period_of_its_forcing() {
    // ln N has no trend only if N averages 1, and a disturbance decays at that mean.
    let report = run("", r#"Ode(rates: (N: "N*(1 + 0.5*sin(2*pi*t/7) - N)"))"#, "", "Attractor()");
    assert_results(&report, &[("period", 7.0), ("mean.N", 1.0), ("lyapunov", -1.0)], 1e-5);
    let late = run("", r#"Ode(rates: (N: "N*(if(t < 500, 1, 2) - N)"))"#, "N: 1", "Attractor()");
    assert_results(&late, &[("period", 0.0), ("mean.N", 2.0)], 1e-6);
}

#[test]
fn an_epidemic_ends_at_its_final_size() {
    let model = r#"Ode(rates: (S: "-2*S*I", I: "2*S*I - I", R: "I"))"#;
    let left = number(&run("", model, "S: 0.99, I: 0.01, R: 0", "Attractor()"), "mean.S");
    assert_close((left / 0.99).ln(), -2.0 * (1.0 - left), 1e-7);
}

#[test]
fn a_stiff_reaction_runs_to_completion() {
    let model =
        r#"Ode(rates: (a: "1e4*b*c - 0.04*a", b: "0.04*a - 1e4*b*c - 3e7*b^2", c: "3e7*b^2"))"#;
    let report = run("", model, "a: 1, b: 0, c: 0", "Attractor()");
    assert_results(&report, &[("period", 0.0), ("max.a", 0.0), ("min.c", 1.0)], 1e-6);
}

#[test]
fn a_given_window_is_the_one_measured() {
    let report = run("", r#"Map(next: (N: "N/2"))"#, "N: 1", "Attractor(discard: 2, keep: 3)");
    assert_results(&report, &[("max.N", 0.125), ("min.N", 0.031_25), ("lyapunov", -LN_2)], 1e-12);
}

#[test]
fn a_blow_up_names_the_species_and_the_time() {
    let report = run("", r#"Ode(rates: (M: "-M", N: "N^2"))"#, "N: 0.25", "Attractor()");
    assert_mentions(&report.errors(), &["`N` blows up", "t = 4"]);
}

#[test]
fn an_orbit_diagram_doubles_its_period_at_the_known_values() {
    let model = r#"Map(next: (N: "r*N*(1 - N)"))"#;
    let report =
        run("r: 3", model, "", r#"Orbit(param: "r", from: 2.505, to: 3.535, points: 104)"#);
    for row in rows(&report) {
        let doublings = [3.0, 1.0 + 6f64.sqrt()].iter().filter(|&&at| cell(row, 0) > at).count();
        assert_eq!(cell(row, 1), f64::from(1 << doublings), "{row:?}");
    }
    assert_results(&report, &[("rows", 50.0 + 2.0 * 45.0 + 4.0 * 9.0)], 0.0);
}

#[test]
fn an_orbit_diagram_keeps_what_lies_before_a_blow_up() {
    let model = r#"Map(next: (N: "r*N*(1 - N)"))"#;
    let report = run("r: 3", model, "", r#"Orbit(param: "r", from: 2, to: 5, points: 2)"#);
    assert_close(cell(rows(&report)[0], 2), 0.5, 1e-5);
    assert_results(&report, &[("failed", 1.0)], 0.0);
    assert_mentions(&report.warnings(), &["r = 5", "`N` blows up"]);
}

#[test]
fn seasons_in_lanes_agree_with_seasons_one_by_one() {
    let orbit = r#"Orbit(param: "alpha", from: 12, to: 28, points: 5, of: "x")"#;
    let report = run("alpha: 8, mu: 2", BIRTH_PULSE, "f: 0.5, x: 0.5", orbit);
    for slice in rows(&report).chunk_by(|a, b| a[0] == b[0]) {
        let params = format!("alpha: {}, mu: 2", cell(slice[0], 0));
        let alone = run(&params, BIRTH_PULSE, "f: 0.5, x: 0.5", "Attractor()");
        let highest = slice.iter().map(|row| cell(row, 2)).fold(0.0, f64::max);
        assert_results(&alone, &[("period", slice.len() as f64), ("max.x", highest)], 1e-4);
    }
}

#[test]
fn an_orbit_diagram_is_the_same_on_any_number_of_threads() {
    let orbit = r#"Orbit(param: "alpha", from: 20, to: 36, points: 70)"#;
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| run("alpha: 8, mu: 2", BIRTH_PULSE, "", orbit))
    });
    assert!(rows(&one).len() > 1000 && rows(&one) == rows(&three));
}

#[test]
fn the_orbit_of_a_flow_holds_its_maxima() {
    let orbit = r#"Orbit(param: "K", from: 2, to: 4, points: 2, of: "X")"#;
    let report = run("K: 2, m: 0.5", ROSENZWEIG, "", orbit);
    let [rest, cycle] = rows(&report)[..] else { panic!("{:?}", rows(&report)) };
    assert_eq!([cell(rest, 1), cell(rest, 2).round()], [0.0, 1.0]);
    // From SciPy's DOP853.
    assert_close(cell(cycle, 1), 18.436_294, 1e-5);
    assert_close(cell(cycle, 2), 3.156_552, 1e-5);
}
