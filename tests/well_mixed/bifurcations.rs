use super::*;

const DWYER_MORRIS: &str = r#"Map(next: (
    R: "3*R/(1 + R)*exp(-C/(1 + 0.2*C))", C: "lambda*R*(1 - exp(-C/(1 + 0.2*C)))",
))"#;

fn along(param: &str, [from, to]: [f64; 2], near: &str) -> String {
    format!(r#"Continue(param: "{param}", from: {from}, to: {to}, near: ({near}))"#)
}

/// The attractors 1% below and above `at`.
fn either_side(others: &str, param: &str, at: f64, model: &str, initial: &str) -> [Report; 2] {
    [0.99, 1.01].map(|factor| {
        run(&format!("{param}: {}, {others}", at * factor), model, initial, "Attractor()")
    })
}

#[test]
fn past_a_fold_the_population_collapses() {
    // The harvest h·N/(0.1 + N) balances growth where h = (1 − N)(0.1 + N), at most 0.55².
    let model = r#"Ode(rates: (N: "N*(1 - N) - h*N/(0.1 + N)"))"#;
    let report = run("h: 0", model, "", &along("h", [0.15, 0.5], "N: 1"));
    assert_results(
        &report,
        &[("fold_count", 1.0), ("fold_1", 0.3025), ("branch_count", 0.0)],
        1e-9,
    );
    let [below, above] = either_side("", "h", number(&report, "fold_1"), model, "N: 1");
    assert!(number(&below, "mean.N") > 0.45 && number(&above, "mean.N") == 0.0);
}

#[test]
fn past_a_branch_point_the_consumer_persists() {
    // From either of the two branches that cross at K = m/(1 − m).
    for (ends, near) in [([0.5, 2.0], "X: 0.5"), ([2.0, 0.5], "X: 1, C: 1")] {
        let report = run("K: 1, m: 0.5", ROSENZWEIG, "", &along("K", ends, near));
        assert_results(
            &report,
            &[("branch_count", 1.0), ("branch_1", 1.0), ("fold_count", 0.0)],
            1e-7,
        );
    }
    let [below, above] = either_side("m: 0.5", "K", 1.0, ROSENZWEIG, "");
    assert!(number(&below, "max.C") == 0.0 && number(&above, "min.C") > 0.01);
}

#[test]
fn past_a_hopf_point_a_cycle_has_its_frequency() {
    let report = run("K: 1, m: 0.5", ROSENZWEIG, "", &along("K", [1.5, 6.0], "X: 1, C: 1"));
    let frequency = (0.25f64 / 1.5).sqrt();
    assert_results(
        &report,
        &[("hopf_count", 1.0), ("hopf_1", 3.0), ("hopf_1_frequency", frequency)],
        1e-9,
    );
    let [below, above] = either_side("m: 0.5", "K", number(&report, "hopf_1"), ROSENZWEIG, "");
    assert_eq!(number(&below, "period"), 0.0);
    assert_close(number(&above, "period"), std::f64::consts::TAU / frequency, 0.01);
}

#[test]
fn past_a_flip_the_years_alternate() {
    let report =
        run("alpha: 8, mu: 1", BIRTH_PULSE, "", &along("alpha", [4.0, 30.0], "f: 0.5, x: 0.9"));
    // The zero of Ledder's J2. The determinant passes 1 later, but with real eigenvalues.
    assert_results(&report, &[("flip_1", 8.969_229_06), ("neimark_sacker_count", 0.0)], 1e-8);
    let sides =
        either_side("mu: 1", "alpha", number(&report, "flip_1"), BIRTH_PULSE, "f: 0.5, x: 1.2");
    assert_eq!(sides.map(|side| number(&side, "period")), [1.0, 2.0]);
}

#[test]
fn past_a_neimark_sacker_point_the_orbit_fills_a_ring() {
    let report = run("lambda: 3", DWYER_MORRIS, "", &along("lambda", [2.0, 5.0], "R: 0.8, C: 0.6"));
    assert_results(&report, &[("neimark_sacker_1", 3.292_058_953_4)], 1e-9);
    let [below, above] =
        either_side("", "lambda", number(&report, "neimark_sacker_1"), DWYER_MORRIS, "");
    assert_eq!(number(&below, "period"), 1.0);
    assert_missing(&above, "period", "none shows");
    assert!(number(&above, "lyapunov").abs() < 1e-6);
    assert!(number(&above, "max.C") - number(&above, "min.C") > 0.1);
}

#[test]
fn a_neutral_saddle_is_no_hopf_point() {
    let model = r#"Ode(rates: (x: "p*(x - 1) + y - 1", y: "x - 1"))"#;
    let report = run("p: 1", model, "", &along("p", [-1.0, 1.0], "x: 1, y: 1"));
    assert_results(&report, &[("hopf_count", 0.0), ("branch_count", 0.0)], 0.0);
}

#[test]
fn two_hopf_points_closer_than_a_step_are_both_found() {
    let model = r#"Ode(rates: (x: "(0.002^2 - (p - 0.513)^2)*(x - 1) - (y - 1)", y: "x - 1"))"#;
    let report = run("p: 1", model, "", &along("p", [0.0, 1.0], "x: 1, y: 1"));
    assert_results(&report, &[("hopf_count", 2.0), ("hopf_1", 0.511), ("hopf_2", 0.515)], 1e-8);
}

#[test]
fn the_tip_of_a_pitchfork_is_a_branch_point() {
    let report =
        run("r: 1", r#"Ode(rates: (x: "(r - 1)*x - x^3"))"#, "", &along("r", [2.0, 0.0], "x: 1"));
    assert_results(&report, &[("branch_count", 1.0), ("branch_1", 1.0), ("fold_count", 0.0)], 1e-8);
}

#[test]
fn a_branch_that_stops_keeps_what_came_before() {
    // Each has a flip at p = 2, and then no equilibrium beyond p = 3.
    let cases = [
        (r#"Map(next: (N: "N*exp(p*(1 - N))", M: "1 + (p - 2)*M/2 + M/2"))"#, "infinity"),
        (r#"Map(next: (N: "N*exp(p*(1 - N))", M: "1 + sqrt(3 - p)"))"#, "stop being numbers"),
        (
            r#"SemiDiscrete(rates: (N: "0", M: "if(p > 3, 9*M^2, 0)"), pulse: (N: "N*exp(p*(1 - N))", M: "1"))"#,
            "`M` blows up",
        ),
    ];
    for (model, why) in cases {
        let report = run("p: 1", model, "", &along("p", [1.0, 4.0], "N: 1, M: 1"));
        assert_results(&report, &[("flip_1", 2.0)], 1e-8);
        assert_close(cell(rows(&report).last().unwrap(), 0), 3.0, 1e-4);
        assert_mentions(&report.warnings(), &["the branch stops at p = ", why]);
    }
}

#[test]
fn a_guess_that_does_not_converge_says_where() {
    let report = run("p: 1", r#"Ode(rates: (N: "p + N^2"))"#, "", &along("p", [1.0, 2.0], "N: 1"));
    assert_mentions(&report.errors(), &["at p = 1", "did not converge"]);
}

#[test]
fn the_boundary_of_rosenzweig_and_macarthur_has_its_two_curves() {
    let boundary = r#"Boundary(
        x: (param: "m", from: 0.1, to: 0.9), y: (param: "K", from: 0.2, to: 8), near: (X: 1, C: 1),
    )"#;
    let report = run("K: 2, m: 0.5", ROSENZWEIG, "", boundary);
    assert!(number(&report, "curves") == 2.0 && number(&report, "rows") > 100.0);
    for row in rows(&report) {
        let m = cell(row, 2);
        let expect = match row[0].to_string().as_str() {
            "hopf" => (1.0 + m) / (1.0 - m),
            "branch" => m / (1.0 - m),
            other => panic!("{other}"),
        };
        assert_close(cell(row, 3), expect, 1e-6);
    }
}

#[test]
fn both_folds_of_a_cusp_are_traced() {
    let boundary = r#"Boundary(
        x: (param: "p", from: -1, to: 3), y: (param: "q", from: -2.5, to: 2.5), near: (x: 6),
    )"#;
    let report =
        run("p: 1, q: 0.5", r#"Ode(rates: (x: "q + p*(x - 5) - (x - 5)^3"))"#, "", boundary);
    let rows = rows(&report);
    for row in &rows {
        assert_close(4.0 * cell(row, 2).powi(3) - 27.0 * cell(row, 3).powi(2), 0.0, 1e-6);
    }
    assert!([-1.0, 1.0].iter().all(|side| rows.iter().any(|row| side * cell(row, 3) > 1.9)));
}

#[test]
fn an_island_of_stability_is_found_from_outside() {
    let model =
        r#"Ode(rates: (x: "((p - 0.5)^2 + (q - 0.5)^2 - 0.04)*(x - 1) - (y - 1)", y: "x - 1"))"#;
    let boundary = r#"Boundary(
        x: (param: "p", from: 0, to: 1), y: (param: "q", from: 0, to: 1), near: (x: 1, y: 1),
    )"#;
    let report = run("p: 0, q: 2", model, "", boundary);
    let rows = rows(&report);
    assert!(rows.len() > 40 && rows.first() == rows.last());
    rows.iter()
        .for_each(|row| assert_close((cell(row, 2) - 0.5).hypot(cell(row, 3) - 0.5), 0.2, 1e-8));
}

#[test]
fn the_patch_age_boundary_tends_to_that_of_rosenzweig_and_macarthur() {
    let boundary = r#"Boundary(
        x: (param: "m", from: 0.1, to: 0.4, points: 4), y: (param: "K", from: 1, to: 4), near: (X: 0.1, C: 1),
    )"#;
    let excess = [1, 10, 100].map(|epsilon| {
        let report = run(&format!("K: 1.1, m: 0.1, epsilon: {epsilon}"), BITES, "", boundary);
        assert!(
            rows(&report).len() >= 4 && report.warnings().is_empty(),
            "{:?}",
            report.warnings()
        );
        let above =
            |row: &[Value]| cell(row, 3) * (1.0 - cell(row, 2)) / (1.0 + cell(row, 2)) - 1.0;
        rows(&report)
            .into_iter()
            .map(above)
            .inspect(|above| assert!(*above > 0.0))
            .fold(0.0, f64::max)
    });
    assert!(excess[1] < 0.15 * excess[0] && excess[2] < 0.11 * excess[1], "{excess:?}");
}

#[test]
fn the_patch_age_boundary_agrees_with_a_cut_across_it() {
    let boundary = r#"Boundary(
        x: (param: "m", from: 0.1, to: 0.5, points: 9), y: (param: "K", from: 1.5, to: 4), near: (X: 0.1, C: 1),
    )"#;
    let report = run("K: 1.5, m: 0.1, epsilon: 1", BITES, "", boundary);
    assert!(rows(&report).len() >= 9);
    for row in rows(&report) {
        let params = format!("K: 1.5, m: {}, epsilon: 1", cell(row, 2));
        let cut = run(&params, BITES, "", &along("K", [1.5, 4.0], r#"X: "m/(1 - m)", C: 0.8"#));
        assert_close(cell(row, 3), number(&cut, "hopf_1"), 1e-4);
    }
}

fn diagram(param: &str, [from, to]: [f64; 2]) -> String {
    format!(r#"Diagram(param: "{param}", from: {from}, to: {to})"#)
}

#[test]
fn cycles_that_are_not_found_get_a_warning_whoever_is_absent() {
    // The cycles have a radius of √(p/1e7), which is too small a share of the equilibrium.
    let model = r#"Ode(rates: (
        x: "p*(x - 1) - (y - 1) - 1e7*(x - 1)*((x - 1)^2 + (y - 1)^2)",
        y: "x - 1 + p*(y - 1) - 1e7*(y - 1)*((x - 1)^2 + (y - 1)^2)", u: "-u", v: "-2*v",
    ))"#;
    let report = run("p: 1", model, "x: 1, y: 1", &diagram("p", [-1.0, 1.0]));
    assert_results(&report, &[("hopf_count", 1.0), ("hopf_1", 0.0)], 1e-8);
    assert_mentions(&report.warnings(), &["the cycles born at the Hopf point", "not found"]);
}

#[test]
fn cycles_that_would_make_absent_species_negative_get_no_warning() {
    // At 0 the eigenvalues are g plus the cube roots of 1.
    let model = r#"Ode(rates: (a: "g*a + c - a^2", b: "g*b + a - b^2", c: "g*c + b - c^2"))"#;
    let report = run("g: 1", model, "", &diagram("g", [0.0, 1.0]));
    assert_results(&report, &[("hopf_count", 1.0), ("hopf_1", 0.5)], 1e-8);
    assert!(report.warnings().is_empty(), "{:?}", report.warnings());
}

#[test]
fn a_centre_has_no_bifurcation() {
    // Lotka and Volterra's equilibrium has a trace of 0, and that of their map a determinant of 1.
    let flow = r#"Ode(rates: (N: "a*N - 0.4*N*P", P: "0.1*N*P - d*P"))"#;
    let map = r#"Map(next: (N: "N*exp(a - 0.4*P)", P: "P*exp(0.1*N*exp(a - 0.4*P) - d)"))"#;
    let plane = r#"Boundary(x: (param: "a", from: 0.5, to: 2), y: (param: "d", from: 0.1, to: 1))"#;
    for model in [flow, map] {
        let run = |analysis: &str| run("a: 1.1, d: 0.4", model, "N: 4.1, P: 2.6", analysis);
        for analysis in [along("a", [0.5, 2.0], "N: 4, P: 1"), diagram("d", [0.1, 1.5])] {
            let none = [("hopf_count", 0.0), ("neimark_sacker_count", 0.0)];
            assert_results(&run(&analysis), &none, 0.0);
        }
        assert_results(&run(plane), &[("curves", 0.0)], 0.0);
    }
}

#[test]
fn a_simulated_cycle_that_crosses_a_kink_keeps_its_period_in_a_diagram() {
    let model = r#"Ode(rates: (
        N: "N*(1 - N/K) - min(N, 1)*P*N/(0.5 + N)", P: "P*min(N, 1)*N/(0.5 + N) - 0.7*P",
    ))"#;
    let run = |analysis: &str| run("K: 8", model, "N: 2, P: 1", analysis);
    let (report, simulated) = (run(&diagram("K", [8.0, 8.2])), run("Attractor()"));
    let cycle = rows(&report).into_iter().find(|row| cell(row, 1) == 8.0 && cell(row, 2) > 0.0);
    assert_close(cell(cycle.unwrap(), 2), number(&simulated, "period"), 1e-3);
}

#[test]
fn a_boundary_through_the_nodes_of_the_grid_is_one_curve() {
    // Two competitors coexist where a < 1 and b < 1, and an infection persists where b < a.
    let competitors = r#"Ode(rates: (x: "x*(1 - x - a*y)", y: "y*(1 - y - b*x)"))"#;
    let infection = r#"Ode(rates: (x: "b*y - a*x*y", y: "a*x*y - b*y"))"#;
    let plane = r#"Boundary(x: (param: "a", from: 0, to: 2), y: (param: "b", from: 0, to: 2))"#;
    let gaps: [fn(f64, f64) -> f64; 2] = [|a, b| a.max(b) - 1.0, |a, b| a - b];
    for (model, gap) in [competitors, infection].into_iter().zip(gaps) {
        let report = run("a: 0.6, b: 0.3", model, "x: 0.5, y: 0.5", plane);
        assert!(report.warnings().is_empty(), "{:?}", report.warnings());
        assert_results(&report, &[("curves", 1.0)], 0.0);
        for row in rows(&report) {
            assert_close(gap(cell(row, 2), cell(row, 3)), 0.0, 1e-6);
        }
    }
}
