//! The travelling wave: its closed form in any units, and what is said when there is none.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{number, run, why_missing};

const NAGUMO: &str = r#"
    params: (r: 1, D: 1, K: 1, a: 0.3, v: 0),
    model: ReactionDiffusion(rates: (N: "r*N*(1 - N/K)*(N/K - a)"), diffusion: (N: "D"), drift: (N: "v")),
"#;

proptest! {
    #![proptest_config(Config { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_bistable_wave_has_its_closed_form_within_its_error_in_any_units(
        powers in prop::array::uniform3(-4.0..4.0_f64),
        a in 0.05..0.9_f64,
        drift in -3.0..3.0_f64,
    ) {
        let [r, d, k] = powers.map(|power| 10_f64.powf(power));
        let unit = (2.0 * r * d).sqrt();
        let fields = format!(r#"{NAGUMO} initial: (N: "0.1*K*exp(-x^2*r/D)"), analyses: (speed: WaveSpeed(direction: Left))"#);
        let report = run(&fields, &[("r", r), ("D", d), ("K", k), ("a", a), ("v", drift * unit)]);
        let error = number(&report, "speed.nonlinear_error");
        prop_assert!(error < 1e-6 * unit);
        prop_assert!((number(&report, "speed.nonlinear") - unit * (0.5 - a - drift)).abs() <= error + 1e-9 * unit);
    }
}

#[test]
fn the_start_that_is_suggested_for_one_too_small_invades() {
    let report = serde_json::to_value(run(NAGUMO, &[])).unwrap();
    let summary = report["sections"][0]["summary"].as_str().unwrap();
    let suggested = summary.split('`').nth(1).unwrap();
    let speed = number(&run(&format!("{NAGUMO} {suggested}"), &[]), "speed.measured");
    assert!((speed - 0.2 * 2_f64.sqrt()).abs() < 1e-3, "{summary}");
}

#[test]
fn a_front_that_long_jumps_push_is_not_called_pulled() {
    // Dwyer & Morris's second model, whose front is some eight times as fast as the linear one.
    let fields = r#"
        params: (lambda: 3),
        define: (attack: "C/(1 + 0.2*C)"),
        model: Integrodifference(
            kernels: (k: Laplace(rate: "R")),
            next: (R: "3*R/(1 + R)*exp(-attack)", C: "k(lambda*R*(1 - exp(-attack)))"),
        ),
        initial: (R: 2, C: "0.1*exp(-x^2)"), until: 2,
        analyses: (speed: WaveSpeed(), scan: Sweep(over: (lambda: Values([3])), show: ["speed.theory"])),
    "#;
    let report = run(fields, &[]);
    assert!(!why_missing(&report, "speed.nonlinear").contains("pulled"));
    let doubts_theory = |warning: &String| {
        warning.starts_with("scan") && warning.contains("`theory` is the linear speed")
    };
    assert!(report.warnings().iter().any(doubts_theory), "{:?}", report.warnings());
}

#[test]
fn a_leak_that_turns_negative_is_a_failure() {
    let fields = r#"
        model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1)),
        space: (from: 0, to: 5, edges: Leaky(u: "1 - t")), until: 2,
        analyses: (end: Track(values: (total: "space_total(u)"))),
    "#;
    assert!(why_missing(&run(fields, &[]), "end.total").contains("leaks is negative"));
}
