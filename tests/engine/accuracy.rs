//! Orders of convergence, independence of units, and uncertainties that cover the true error.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{FISHER, FRACTION, number, run, verdict};

/// The least of `f` over (0, most), by a fine scan.
fn least(most: f64, f: impl Fn(f64) -> f64) -> f64 {
    (1..200_000).map(|k| f(most * f64::from(k) / 200_000.0)).fold(f64::INFINITY, f64::min)
}

/// The order with which `error` falls when the points double.
fn order(fields: &str, points: f64) -> f64 {
    let [coarse, fine] =
        [points, 2.0 * points].map(|points| number(&run(fields, &[("n", points)]), "end.error"));
    (coarse / fine).log2()
}

#[test]
fn a_nonlinear_front_converges_at_third_order_or_better() {
    // Ablowitz and Zeppetella's exact solution of Fisher's equation.
    let fields = r#"
        params: (n: 100),
        define: (exact: "(1 + exp((x - 5*t/sqrt(6))/sqrt(6)))^-2"),
        model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1)),
        space: (from: -60, to: 60, points: "n"),
        initial: (u: "(1 + exp(x/sqrt(6)))^-2"),
        until: 6,
        analyses: (end: Track(values: (error: "sqrt(space_mean((u - exact)^2))"))),
    "#;
    assert!(order(fields, 200.0) > 2.8 && order(fields, 400.0) > 2.8, "{}", order(fields, 400.0));
}

#[test]
fn drift_between_absorbing_edges_with_a_forced_rate_converges_at_second_order() {
    let fields = r#"
        params: (n: 100),
        define: (exact: "exp(x - 2*t + sin(t))*sin(x)"),
        model: ReactionDiffusion(rates: (u: "cos(t)*u"), diffusion: (u: 1), drift: (u: 2)),
        space: (from: 0, to: "pi", points: "n", edges: Absorbing),
        initial: (u: "exp(x)*sin(x)"),
        until: 1,
        analyses: (end: Track(values: (error: "sqrt(space_mean((u - exact)^2))"))),
    "#;
    assert!(order(fields, 40.0) > 1.85, "{}", order(fields, 40.0));
}

#[test]
fn a_mode_across_a_border_converges_at_second_order() {
    // Both sides decay at rate 1, the flux is continuous, and the density jumps by k = 2.
    let fields = r#"
        params: (n: 100, l: "pi/4"),
        define: (shape: "if(x < l, 2*cos(x), cos((x - l)/2 + pi/4))"),
        model: ReactionDiffusion(
            rates: (u: 0), diffusion: (u: "D"), preference: (u: "1/3"),
            patches: [(length: "l", params: (D: 1)), (length: "6*l", params: (D: 4))],
        ),
        space: (from: 0, to: "7*l", points: "n"),
        initial: (u: "if(x < l, 4, 2) + shape"),
        until: 1,
        analyses: (end: Track(values: (error: "sqrt(space_mean((u - if(x < l, 4, 2) - exp(-t)*shape)^2))"))),
    "#;
    assert!(order(fields, 56.0) > 1.9, "{}", order(fields, 56.0));
}

#[test]
fn results_scale_with_the_units_of_space_time_and_density() {
    for (r, diffusion, capacity) in [
        (1.0, 1e6, 1.0),
        (1.0, 1e-6, 1.0),
        (1e3, 1e3, 1.0),
        (1e-3, 1e-3, 1.0),
        (1.0, 1.0, 1e6),
        (1.0, 1.0, 1e-6),
    ] {
        let report = run(FISHER, &[("r", r), ("D", diffusion), ("K", capacity)]);
        let exact = 2.0 * f64::sqrt(r * diffusion);
        assert!((number(&report, "speed.analytic") / exact - 1.0).abs() < 1e-12);
        assert!((number(&report, "speed.measured") / exact - 1.0).abs() < 1e-3);
        assert_eq!(
            (verdict(&report).as_str(), number(&report, "equilibria.count")),
            ("pulled", 2.0)
        );
    }
}

#[test]
fn the_fraction_model_agrees_to_a_thousandth_across_the_papers_range() {
    let fields = format!(r#"{FRACTION} analyses: (speed: WaveSpeed(of: "C", level: 0.01))"#);
    for (eta, lambda) in
        [1.6, 1.7, 3.0, 8.0].into_iter().flat_map(|eta| [2.0, 3.5, 5.0].map(|lambda| (eta, lambda)))
    {
        for (leaving, mu) in [(0.1, 4.0), (0.5, 4.0), (1.0, 4.0)] {
            let report = run(
                &fields,
                &[("eta", eta), ("lambda", lambda), ("gamma_hat", leaving), ("mu", mu)],
            );
            let exact = least(1.0, |s| {
                (lambda * (eta - 1.0) * (leaving / (1.0 - s * s) + 1.0 - leaving)).ln() / s
            });
            let (error, case) = (
                (number(&report, "speed.measured") - exact).abs(),
                format!("{eta} {lambda} {leaving}"),
            );
            assert!((number(&report, "speed.analytic") / exact - 1.0).abs() < 1e-8, "{case}");
            assert!(
                error < 1e-3 * exact && error <= number(&report, "speed.uncertainty"),
                "{case}: {error}"
            );
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_kernels_measured_speed_lies_within_its_uncertainty(
        shape in 0..4usize, growth in 1.2..20.0f64, digits in -3.0..3.0f64, shift in -0.5..1.0f64, stay in 0.0..0.8f64,
    ) {
        let (width, kernel) = (10f64.powf(digits), ["Laplace(rate: \"1/w\"", "DoubleGamma(rate: \"1/w\"", "Gaussian(sd: \"w\"", "Uniform(radius: \"w\""][shape]);
        let fields = format!(r#"params: (w: {width}), define: (born: "{growth}*N/(1 + N)"),
            model: Integrodifference(kernels: (k: {kernel}, shift: "{shift}*w")), next: (N: "{stay}*born + (1 - {stay})*k(born)"))"#);
        let moment = |s: f64| (shift * s).exp() * [1.0 / (1.0 - s * s), (1.0 + s * s) / (1.0 - s * s).powi(2), (0.5 * s * s).exp(), s.sinh() / s][shape];
        let exact = width * least([1.0, 1.0, 10.0, 300.0][shape], |s| (growth * (stay + (1.0 - stay) * moment(s))).ln() / s);
        let report = run(&fields, &[]);
        prop_assert!((number(&report, "speed.analytic") / exact - 1.0).abs() < 1e-5);
        prop_assert!((number(&report, "speed.measured") - exact).abs() <= number(&report, "speed.uncertainty"));
        prop_assert_eq!(verdict(&report), "pulled");
    }

    #[test]
    fn a_short_or_coarse_runs_speed_lies_within_its_uncertainty(until in 1.0..90.0f64, points in 500..1500usize, a in 0.0..6.0f64) {
        let fields = format!(r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)*(1 + {a}*u)"), diffusion: (u: 1)),
            space: (from: -50, to: 250, points: {points}), until: {until}"#);
        let (report, exact) = (run(&fields, &[]), if a < 2.0 { 2.0 } else { (2.0 + a) / (2.0 * a).sqrt() });
        prop_assert!((number(&report, "speed.measured") - exact).abs() <= number(&report, "speed.uncertainty"));
    }
}
