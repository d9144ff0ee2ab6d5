//! Slopes against closed forms, where a parameter gives the differences no useful scale.

use super::*;

/// The slope of the equilibrium of a stocked Beverton–Holt map in its stocking rate.
fn slope_in_stocking(capacity: f64, stock: f64) -> Report {
    let text = format!(
        r#"(
            params: (K: {capacity}, stock: {stock}), model: Map(next: (N: "2*N/(1 + N/K) + stock")),
            analyses: (e: Equilibrium(near: (N: "K")), a: Sensitivity(of: "e.at.N", to: ["stock"])),
        )"#
    );
    Experiment::parse("test.ron", &text).unwrap_or_else(|error| panic!("{error}")).run()
}

#[test]
fn a_slope_is_right_in_any_units_at_zero_and_near_it() {
    for power in (-15..=15).step_by(3) {
        let capacity = 10f64.powi(power);
        for share in [0.0, 1e-14, 1e-9] {
            // The map's own slope at K is 1/2, so the equilibrium moves by twice what is added.
            let report = slope_in_stocking(capacity, share * capacity);
            assert_close(number(&report, "slope.stock"), 2.0, 2e-6);
            assert!(report.warnings().is_empty(), "{:?}", report.warnings());
        }
    }
}

#[test]
fn a_long_step_does_not_reach_past_a_kink() {
    // The cap binds only from 1000 on, so at 0 it has no effect.
    let text = r#"(
        params: (K: 1e13, cap: 0), model: Ode(rates: (N: "K - N + 1e6*max(cap - 1000, 0)")),
        analyses: (e: Equilibrium(near: (N: "K")), a: Sensitivity(of: "e.at.N", to: ["cap"])),
    )"#;
    let report =
        Experiment::parse("test.ron", text).unwrap_or_else(|error| panic!("{error}")).run();
    assert_close(number(&report, "slope.cap"), 0.0, 0.0);
}
