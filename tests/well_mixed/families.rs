use std::f64::consts::PI;

use super::*;

#[test]
fn a_logistic_season_with_a_harvest_matches_its_closed_form() {
    // The season maps 1/N to 1 + (1/N − 1)·e^(−rT), and the pulse keeps a share s.
    let model = r#"SemiDiscrete(rates: (N: "0.7*N*(1 - N)"), pulse: (N: "0.6*N"), season: 2)"#;
    let (decay, kept) = ((-1.4f64).exp(), 0.6f64);
    let expected = [
        ("at.N", (kept - decay) / (1.0 - decay)),
        ("leading", decay / kept),
        ("mean.N", 1.0 + kept.ln() / 1.4),
    ];
    assert_results(&run("", model, "", "Equilibrium(near: (N: 0.5))"), &expected, 1e-9);
}

#[test]
fn a_species_with_an_inflow_has_its_exact_jacobian() {
    // N(1) = 1 + (N(0) − 1)/e, and the total is the integral of N.
    let model = r#"SemiDiscrete(rates: (N: "1 - N"), totals: (b: "N"), pulse: (N: "0.5*b"))"#;
    let slope = 0.5 * (1.0 - (-1f64).exp());
    let expected = [("at.N", (0.5 - slope) / (1.0 - slope)), ("leading", slope)];
    assert_results(&run("", model, "", "Equilibrium()"), &expected, 1e-9);
}

#[test]
fn a_density_recovers_from_a_trough_within_the_season() {
    // ln N falls by 400/π and returns. The second rate hides that it is proportional to N.
    for rate in ["-400*sin(2*pi*t)*N", "-400*sin(2*pi*t)*abs(N)"] {
        let model = format!(r#"SemiDiscrete(rates: (N: "{rate}"), pulse: (N: "3*N/(1 + N)"))"#);
        let expected = [("at.N", 2.0), ("leading", 1.0 / 3.0)];
        assert_results(&run("", &model, "", "Equilibrium(near: (N: 1))"), &expected, 1e-7);
    }
    let report = run("alpha: 8, mu: 1", BIRTH_PULSE, "f: 1e-16, x: 1e-16", "Attractor()");
    assert_results(&report, &[("period", 1.0), ("mean.x", 1.242_191_478_3)], 1e-8);
}

#[test]
fn time_in_a_pulse_counts_the_seasons() {
    let model = r#"SemiDiscrete(rates: (N: "2*t"), pulse: (N: "if(mod(t, 3) == 0, 0, N)"))"#;
    assert_results(&run("", model, "", "Attractor()"), &[("period", 3.0), ("max.N", 2.0)], 1e-9);
    assert_missing(&run("", model, "", "Equilibria()"), "count", "depend on t");
}

#[test]
fn a_stiff_season_leaves_its_lane_and_is_still_solved() {
    let model =
        r#"SemiDiscrete(rates: (f: "k*(1 - f)", x: "-x"), pulse: (f: "0", x: "4*f*x/(1 + x)"))"#;
    let report =
        run("k: 1", model, "", r#"Orbit(param: "k", from: 50, to: 1e6, points: 2, of: "x")"#);
    assert_eq!(rows(&report).len(), 2);
    rows(&report).iter().for_each(|row| assert_close(cell(row, 2), 4.0 - 1f64.exp(), 1e-4));
}

#[test]
fn regrowing_patches_have_their_exact_moments() {
    // x = 1 − e^(−age) and y = age·e^(−age), among ages with the density μ·e^(−μ·age).
    let model = r#"PatchAge(
        disturbance: "mu", local: (x: "1 - x", y: "1 - x - y"),
        means: (X: "x", Y: "y", spread: "(x - X)^2"),
    )"#;
    for mu in [0.03, 1.0, 20.0f64] {
        let report = run(&format!("mu: {mu}"), model, "", "Equilibrium()");
        let spread = mu / (mu + 2.0) - (mu / (mu + 1.0)).powi(2);
        let expected =
            [("at.X", 1.0 / (1.0 + mu)), ("at.Y", mu / (1.0 + mu).powi(2)), ("at.spread", spread)];
        assert_results(&report, &expected, 1e-6);
        assert_eq!(report.value("a.stable"), Some(&true.into()));
    }
}

#[test]
fn a_hazard_may_rise_with_age_or_with_a_local_variable() {
    // Survival is e^(−age²), so ages are half normal. The local variable is the age itself.
    for hazard in ["2*age", "2*x"] {
        let model = format!(
            r#"PatchAge(disturbance: "{hazard}", local: (x: "1"), means: (X: "x", S: "x^2"))"#
        );
        let expected = [("at.X", PI.sqrt().recip()), ("at.S", 0.5)];
        assert_results(&run("", &model, "", "Equilibrium()"), &expected, 1e-6);
    }
}

#[test]
fn two_consumers_on_linear_patches_match_the_equations_of_their_mean() {
    let consumers = r#"C: "C*(2*X - 0.3 - P)", P: "P*(C - 0.2 - 0.1*P)""#;
    let patches = format!(
        r#"PatchAge(disturbance: "C", local: (x: "1 - x"), reset: (x: "0.2*X"), means: (X: "x"), rates: ({consumers}))"#
    );
    let mean = format!(r#"Ode(rates: (X: "1 - X - 0.8*C*X", {consumers}))"#);
    let near = "Equilibrium(near: (X: 0.8, C: 0.3, P: 1))";
    let [patches, mean] = [patches, mean].map(|model| run("", &model, "", near));
    for name in ["at.X", "at.C", "at.P", "leading"] {
        assert_close(number(&patches, name), number(&mean, name), 1e-8);
    }
}

#[test]
fn slow_and_fast_mixing_are_both_resolved() {
    for (epsilon, stable) in [(0.01, true), (0.1, true), (1.0, true), (100.0, false)] {
        let params = format!("K: 1.5, m: 0.1, epsilon: {epsilon}");
        let report = run(&params, BITES, "", "Equilibrium(near: (X: 0.1, C: 1))");
        assert_results(&report, &[("at.X", 1.0 / 9.0)], 1e-9);
        assert_eq!((report.value("a.stable"), report.warnings()), (Some(&stable.into()), vec![]));
        assert_eq!(cell(rows(&report)[0], 0), number(&report, "leading"));
    }
}

#[test]
fn patches_cycle_only_past_their_hopf_point() {
    // The characteristic equation has its root at K = 1.8373487, with frequency 0.2931227.
    let [below, above] = [1.7, 1.9].map(|k| {
        run(&format!("K: {k}, m: 0.1, epsilon: 1"), BITES, "x: 0.2, C: 0.8", "Attractor()")
    });
    assert_results(&below, &[("period", 0.0), ("mean.X", 1.0 / 9.0)], 1e-6);
    assert_results(&above, &[("period", 2.0 * PI / 0.293_122_7)], 0.15);
    assert!(number(&above, "max.X") > 2.0 * number(&above, "min.X"));
}

#[test]
fn the_patch_age_branch_ends_where_the_consumer_dies_out() {
    let along = r#"Continue(param: "K", from: 1, to: 0.2, near: (X: 0.4, C: 0.5))"#;
    let report = run("K: 1, m: 0.3, epsilon: 1", BITES, "", along);
    assert_results(&report, &[("branch_1", 0.3 / 0.7)], 1e-8);
    assert_mentions(&report.warnings(), &["the branch stops", "disturbance"]);
}

/// Ages are even up to 2 and exponential beyond, and x = 1 − e^(−age).
#[test]
fn a_hazard_that_jumps_with_age_gives_its_closed_form() {
    let model = r#"PatchAge(disturbance: "step(age - 2)", local: (x: "1 - x"), means: (X: "x"))"#;
    let report = run("", model, "", "Equilibrium()");
    assert_results(&report, &[("at.X", 1.0 - (1.0 - 0.5 * (-2f64).exp()) / 3.0)], 1e-6);
    assert_eq!(report.warnings(), [""; 0]);
}
