//! What is said when a result does not exist, is doubtful, or cannot be computed.

use wavebench::{Experiment, Value};

use super::{FISHER, FRACTION, number, run, verdict, why_missing};

fn kernel_model(kernel: &str, next: &str, rest: &str) -> String {
    format!(r#"model: Integrodifference(kernels: (k: {kernel}), next: (N: "{next}")), {rest}"#)
}

fn refusal(fields: &str) -> String {
    Experiment::parse("test.ron", &format!("({fields})")).unwrap_err().to_string()
}

#[track_caller]
fn assert_warns(fields: &str, phrase: &str) {
    let warnings = run(fields, &[]).warnings();
    assert!(warnings.iter().any(|warning| warning.contains(phrase)), "{warnings:?}");
}

#[test]
fn every_analysis_works_on_every_family_or_says_why_not() {
    let families = [
        r#"Map(next: (N: "r*N/(1 + N)"))"#,
        r#"Ode(rates: (N: "N*(r - 1 - N)"))"#,
        r#"SemiDiscrete(rates: (N: "-N^2"), pulse: (N: "r*N"))"#,
        r#"PatchAge(disturbance: "0.1 + N", local: (y: "1 - y"), means: (Y: "y"), rates: (N: "N*(r*Y - 1)"))"#,
        r#"Integrodifference(kernels: (k: Laplace(rate: 1)), next: (N: "k(r*N/(1 + N))"))"#,
        r#"ReactionDiffusion(rates: (N: "N*(r - 1 - N)"), diffusion: (N: 1))"#,
        r#"ReactionDiffusion(rates: (N: "N*(r - 1 - N)"), diffusion: (N: "d"), patches: [(length: 1), (length: 1, params: (d: 2))])"#,
        r#"SemiDiscrete(rates: (N: "-N^2"), diffusion: (N: 1), pulse: (N: "r*N"))"#,
        r#"ReactionDiffusion(kernels: (k: Laplace(rate: 1)), rates: (N: "k(N) - N + N*(r - 1 - N)"))"#,
    ];
    // For each family: + gives a number, s needs space, p needs patches, h points to Homogenized.
    let analyses = [
        ("WaveSpeed()", "measured", "ssss+++++"),
        (r#"Invasion(of: "N")"#, "growth", "+++++++++"),
        ("Equilibrium(near: NEAR)", "leading", "++++++h++"),
        ("Equilibria()", "count", "++++++h++"),
        ("Dispersion(near: NEAR)", "leading", "ssss++h++"),
        (r#"Arrival(of: "N", AT reaches: 0.5)"#, "time", "+++++++++"),
        (r#"With(until: 5, run: Track(values: (n: "VALUE")))"#, "n", "+++++++++"),
        ("Attractor()", "max.N", "++++++h++"),
        (r#"Orbit(param: "r", from: 2, to: 3, points: 3, of: "N")"#, "", "++++++h++"),
        (r#"Continue(param: "r", from: 2, to: 3, near: NEAR)"#, "fold_count", "++++++h++"),
        (
            r#"Boundary(x: (param: "r", from: 1.5, to: 3), y: (param: "d", from: 1, to: 2), near: NEAR)"#,
            "",
            "++++++h++",
        ),
        ("Homogenization()", "diffusion.N", "pppppp+pp"),
        ("Homogenized(Equilibria())", "count", "pppppp+pp"),
        (
            r#"Sweep(over: (r: Values([2, 3])), show: ["rare.growth"])"#,
            "max.rare.growth",
            "+++++++++",
        ),
        (r#"Threshold(param: "r", from: 0.5, to: 3, zero: "rare.growth")"#, "at", "+++++++++"),
    ];
    for (analysis, result, row) in analyses {
        for (index, (family, expected)) in families.iter().zip(row.chars()).enumerate() {
            let (at, value) = if index < 4 { ("", "N") } else { ("at: 5,", "space_total(N)") };
            let analysis = analysis
                .replace("NEAR", if index == 3 { "(N: 1, Y: 0.5)" } else { "(N: 1)" })
                .replace("AT", at)
                .replace("VALUE", value);
            let fields = format!(
                r#"params: (r: 2, d: 1), model: {family}, analyses: (a: {analysis}, rare: Invasion(of: "N"))"#
            );
            if expected != '+' {
                let phrase = [('s', "needs space"), ('p', "no patches"), ('h', "Homogenized(")]
                    .iter()
                    .find(|entry| entry.0 == expected)
                    .unwrap()
                    .1;
                assert!(refusal(&fields).contains(phrase), "{fields}");
                continue;
            }
            let report = run(&fields, &[]);
            let answered = if result.is_empty() {
                report.table("a").is_some()
            } else {
                report.number(&format!("a.{result}")).is_some()
            };
            assert!(
                report.passed() && answered,
                "{fields}: {:?} {:?}",
                report.errors(),
                report.value(&format!("a.{result}"))
            );
        }
    }
}

#[test]
fn a_blow_up_names_species_time_and_place_and_the_rest_still_report() {
    let diffusing = r#"model: ReactionDiffusion(rates: (N: "N + N^2"), diffusion: (N: 1)), initial: (N: "5*exp(-(x - 3)^2)"), until: 9"#;
    for fields in [
        diffusing.into(),
        kernel_model(
            "Gaussian(sd: 0.5)",
            "k(2*N + N^2)",
            r#"initial: (N: "5*exp(-(x - 3)^2)"), until: 30"#,
        ),
    ] {
        let report = run(&fields, &[]);
        let [error] = &report.errors()[..] else { panic!("{:?}", report.errors()) };
        assert!(error.starts_with("speed: `N` blows up") && error.contains("t = "), "{error}");
        let place: f64 =
            error.split("x = ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
        assert!((place - 3.0).abs() < 0.6, "{error}");
        assert!(
            number(&report, "speed.analytic") > 0.0 && number(&report, "equilibria.count") == 1.0
        );
    }
}

#[test]
fn a_failed_invasion_has_its_growth_and_no_speed() {
    for fields in [
        kernel_model("Laplace(rate: 1)", "k(0.8*N/(1 + N))", ""),
        FISHER.replace("r: 1", "r: \"ln(0.8)\""),
    ] {
        let report = run(&fields, &[]);
        assert!((number(&report, "speed.growth") - 0.8f64.ln()).abs() < 1e-14);
        assert!(
            why_missing(&report, "speed.analytic").contains("does not grow")
                && why_missing(&report, "speed.measured").contains("dies away")
        );
        assert!(verdict(&report) == "no invasion" && report.passed());
    }
}

#[test]
fn linear_theory_says_why_it_does_not_apply() {
    for (next, why) in [
        ("k((2 + t)*N/(1 + N))", "on t"),
        ("k((2 + tanh(x))*N/(1 + N))", "depend on x"),
        ("k(sqrt(N))", "no finite limit"),
        ("k(0.1 + N/2)", "never a rare"),
    ] {
        let report = run(&kernel_model("Gaussian(sd: 1)", next, "until: 3"), &[]);
        assert!(why_missing(&report, "speed.analytic").contains(why), "{next}");
    }
    let fat =
        run(&kernel_model(r#"Custom(density: "(1 + abs(z))^-4")"#, "k(2*N/(1 + N))", ""), &[]);
    assert!(
        why_missing(&fat, "speed.analytic").contains("moment generating")
            && verdict(&fat) == "accelerating"
    );
}

#[test]
fn doubtful_numbers_carry_warnings() {
    let space = |points: usize, until: usize| {
        format!("space: (from: -50, to: 50, points: {points}), until: {until}")
    };
    assert_warns(
        &kernel_model("Gaussian(sd: 1)", "k(2*N/(1 + N))", &space(1000, 90)),
        "nears the edge",
    );
    assert_warns(
        &kernel_model("Gaussian(sd: 0.1)", "k(2*N/(1 + N))", &space(100, 20)),
        "narrower than the grid",
    );
    assert_warns(&format!("{FISHER} {}", space(24, 15)), "too coarse");
    assert_warns(
        &kernel_model("Gaussian(sd: 1)", "k(4*(sqrt(1 + N) - 1))", "until: 5"),
        "round-off",
    );
    assert_warns(
        &kernel_model("Gaussian(sd: 1)", "k(N) - 0.01", &space(200, 3)),
        "`N` is negative at t = 1",
    );
    let cycling = r#"model: Integrodifference(kernels: (k: Gaussian(sd: 1)), next: (A: "A*exp(2.5*(1 - A))", B: "k(2*A*B/(1 + B))")),
        analyses: (rare: Invasion(of: "B", into: (A: 1)))"#;
    assert_warns(cycling, "itself unstable");
    assert_warns(
        &format!(
            r#"{FISHER} analyses: (s: WaveSpeed(), at: Threshold(param: "r", from: 1, to: 2, zero: "s.growth"))"#
        ),
        "does not change sign",
    );
}

#[test]
fn an_impossible_kernel_or_place_is_named() {
    for (kernel, cause) in [
        ("Laplace(rate: 0)", "`rate` is 0"),
        (r#"Custom(density: "1 - z^2")"#, "is negative at z"),
        (r#"Custom(density: "1/(1 + abs(z))")"#, "cannot be normalised"),
    ] {
        assert!(refusal(&kernel_model(kernel, "k(N)", "")).contains(cause), "{kernel}");
    }
    let outside = r#"space: (from: 0, to: 1), analyses: (a: Arrival(of: "N", at: 3, reaches: 1))"#;
    assert!(
        refusal(&kernel_model("Laplace(rate: 1)", "k(N)", outside)).contains("outside the domain")
    );
    let errors =
        run(&kernel_model(r#"Laplace(rate: "1 - N")"#, "k(3*N/(1 + N))", ""), &[]).errors();
    assert!(
        errors[0].contains("the rate of the kernel `k` is -") && errors[0].contains("x = "),
        "{errors:?}"
    );
}

#[test]
fn a_combination_that_is_not_supported_is_refused_with_the_reason() {
    let (kernels, patches) =
        ("kernels: (k: Laplace(rate: 1))", "patches: [(length: 1), (length: 2)]");
    for (model, reason) in [
        (
            format!(r#"ReactionDiffusion(rates: (N: "k(N)"), {kernels}, {patches})"#),
            "needs equal cells",
        ),
        (
            format!("SemiDiscrete(rates: (N: 0), diffusion: (N: 1), {patches})"),
            "diffusion without a break",
        ),
        (
            format!(r#"Integrodifference(next: (N: "k(N)"), {kernels}, drift: (N: 1))"#),
            "takes no time",
        ),
        ("Ode(rates: (N: 0), diffusion: (N: 1))".into(), "write `ReactionDiffusion`"),
        (
            "SemiDiscrete(rates: (N: 0), totals: (E: 1), diffusion: (E: 1))".into(),
            "unknown species `E`",
        ),
    ] {
        let said = refusal(&format!("model: {model}"));
        assert!(said.contains(reason), "{said}");
    }
}

#[test]
fn a_point_that_fails_is_a_missing_row_and_the_rest_go_on() {
    let report = run(
        &format!(
            r#"{FISHER} analyses: (s: WaveSpeed(), all: Sweep(over: (D: Values([1, -1, 4])), show: ["s.analytic"]))"#
        ),
        &[],
    );
    let column: Vec<&Value> = report.table("all").unwrap().rows().map(|row| &row[1]).collect();
    assert!(
        matches!(column[1], Value::Missing(why) if why.contains("diffusion coefficient of `u`"))
    );
    assert!(
        (column[2].as_number().unwrap() - 4.0).abs() < 1e-12
            && number(&report, "all.failed") == 1.0
    );
}

#[test]
fn a_feature_that_cannot_be_located_gets_a_warning() {
    let track = r#"until: 5, analyses: (end: Track(values: (N: "N")))"#;
    let ode = |rate: &str| format!(r#"model: Ode(rates: (N: "{rate}")), {track}"#);
    assert_warns(&ode("-N*if(sin(t)^2 + cos(t)^2 > 1, 1, 1.0001)"), "cannot be located");
    assert_warns(&ode("1 - N + 0.001*floor(N)"), "`floor`");
    assert_warns(
        &format!(
            r#"model: PatchAge(
                disturbance: "0.1 + N", local: (y: "step(age - 2) - y"), means: (Y: "y"), rates: (N: "Y - N"),
            ), {track}"#
        ),
        "no mesh can stay",
    );
    assert_warns(
        r#"model: ReactionDiffusion(rates: (u: "-u"), diffusion: (u: 1)), space: (from: 0, to: 9, points: 90),
        until: 1, analyses: (end: Track(values: (part: "space_total(u*(abs(x - 3) < 0.001))")))"#,
        "narrower than the finest cells",
    );
    assert_warns(
        r#"model: SemiDiscrete(rates: (N: "-if(N > 1, 2, 1)*N"), diffusion: (N: 1), pulse: (N: "4*N")),
        analyses: (waves: Dispersion(near: (N: 2)))"#,
        "leaves that jump out",
    );
}

#[test]
fn a_species_lost_to_underflow_that_would_recover_gets_a_warning() {
    assert_warns(
        r#"model: Ode(rates: (N: "if(t < 800, -1, 1)*N")), until: 1600, analyses: (end: Track(values: (N: "N")))"#,
        "any remnant would grow again",
    );
}

#[test]
fn an_arrival_says_which_way_it_looks() {
    let decay = |fields: &str| {
        format!(
            r#"model: Ode(rates: (N: "-N")), initial: (N: 5), analyses: (a: Arrival({fields}))"#
        )
    };
    assert_warns(&decay("reaches: 1"), "`falls_to`");
    assert_warns(&decay("falls_to: 9"), "`reaches`");
    assert!(refusal(&decay("reaches: 1, falls_to: 1")).contains("not both"));
    assert!(
        why_missing(&run(&format!("until: 900, {}", decay("falls_to: 0")), &[]), "a.time")
            .contains("tends to 0")
    );
}

#[test]
fn a_stall_names_its_true_cause() {
    let failure = |model: &str, until: &str| {
        let fields = format!(
            r#"model: {model}, until: {until}, analyses: (a: Arrival(of: "A", AT reaches: 1e200))"#
        );
        let place = if model.starts_with("Ode") { "" } else { "at: 0," };
        why_missing(&run(&fields.replace("AT", place), &[]), "a.time")
    };
    assert!(failure(r#"Ode(rates: (A: "-A*B", B: "B^2"))"#, "20").contains("`B` blows up"));
    assert!(
        failure(r#"Ode(rates: (A: "-sqrt(3 - t)*A"))"#, "20").contains("`A` stops being a number")
    );
    let fisher =
        r#"ReactionDiffusion(rates: (A: "A*(1 - A)"), diffusion: (A: 1)), space: (from: 0, to: 5)"#;
    assert!(failure(fisher, "1e-308").contains("too short to advance `t`"));
}

#[test]
fn a_kernel_that_is_never_called_and_a_model_in_which_nothing_moves_get_warnings() {
    let model =
        r#"model: Integrodifference(kernels: (k: Laplace(rate: 1)), next: (N: "3*N/(1 + N)"))"#;
    let warnings = run(model, &[]).warnings().join("\n");
    assert!(warnings.contains("never call the kernel `k`") && warnings.contains("nothing moves"));
    assert!(run(FISHER, &[("D", 0.0)]).warnings()[0].contains("nothing moves"));
}

#[test]
fn a_speed_says_who_invades_whom() {
    let report = run(FRACTION, &[]);
    assert_eq!(report.value("speed.invader"), Some(&"C".into()));
    assert!((number(&report, "speed.resident.R") - 0.7).abs() < 1e-12);
}

/// v rests at 0, 1 or 2, and `into` names another of those than the start has.
#[test]
fn a_gap_between_theory_and_simulation_gets_a_warning() {
    for (start, words) in [(0.0, "faster than `analytic`"), (2.0, "slower than `analytic`")] {
        let fields = format!(
            r#"model: ReactionDiffusion(rates: (u: "u*(3 - v - u)", v: "v*(1 - v)*(2 - v)*(v - 0.5)*(1.5 - v)"), diffusion: (u: 1)),
            initial: (v: {start:?}), analyses: (speed: WaveSpeed(into: (v: 1)))"#
        );
        let report = run(&fields, &[]);
        assert_eq!(verdict(&report), "unsettled");
        assert!(report.warnings().iter().any(|own| own.contains(words)), "{:?}", report.warnings());
    }
}

#[test]
fn two_sexes_within_edges_are_refused_with_the_reason() {
    let fields = r#"model: ReactionDiffusion(
        rates: (f: "f*m/(f + m) - 0.1*f", m: "3*f*m/(f + m) - 0.1*m"), diffusion: (f: 1, m: 1),
    ), space: (from: 0, to: 10, edges: Absorbing), analyses: (rare: Invasion())"#;
    assert!(why_missing(&run(fields, &[]), "rare.growth").contains("mix of its stages"));
}
