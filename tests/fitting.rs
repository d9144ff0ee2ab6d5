//! What `Fit` refuses and warns of, and how other analyses take it up. All data here are made up.
#![allow(clippy::unwrap_used)]

mod sandbox;

use std::fs;
use std::path::Path;

use sandbox::Sandbox;
use wavebench::{Experiment, Report, Value};

/// Exponential growth, whose logarithm is a straight line. So all that a fit gives has a closed form.
const GROWTH: &str = r#"(
    data: (d: "d.csv"),
    params: (r: 1, N0: 1, a: 1),
    model: Ode(rates: (N: "a*r*N")),
    initial: (N: "N0"),
    analyses: (
        fit: Fit(time: "d.t", match: {"N": "d.n"}, params: (r: (0.01, 3), N0: (0.1, 1000)), errors: LogNormal),
    ),
)"#;

/// Deviations that have no trend and a mean of 0, and whose neighbours have opposite signs on the whole.
const DEVIATIONS: [f64; 4] = [1.0, -1.0, -1.0, 1.0];

/// Pairs of a piece of `GROWTH` and what replaces it.
type Edits<'a> = &'a [(&'a str, &'a str)];

/// A table of `t` from 0, and of `n` for each of those.
fn series(rows: usize, n: impl Fn(usize) -> f64) -> String {
    (0..rows).fold("t,n\n".to_owned(), |table, t| format!("{table}{t},{}\n", n(t)))
}

/// Twelve points about 10·exp(0.3·t), through which that is the line of least squares.
fn growing() -> String {
    series(12, |t| 10.0 * (0.3 * t as f64 + 0.05 * DEVIATIONS[t % 4]).exp())
}

/// A sandbox with `GROWTH` after these replacements, and with this table.
fn sandbox(edits: Edits, table: &str) -> Sandbox {
    let edit = |text: String, (old, new): &(&str, &str)| {
        assert!(text.contains(old), "{old}");
        text.replacen(old, new, 1)
    };
    let sandbox = Sandbox::with(&edits.iter().fold(GROWTH.to_owned(), edit));
    sandbox.write("d.csv", table);
    sandbox
}

fn run(edits: Edits, table: &str) -> Report {
    let sandbox = sandbox(edits, table);
    Experiment::load(sandbox.path("wave.ron")).unwrap_or_else(|error| panic!("{error}")).run()
}

/// The report with these `analyses` before the fit.
fn run_adding(analyses: &str) -> Report {
    run(&[("fit: Fit", &format!("{analyses} fit: Fit"))], &growing())
}

#[track_caller]
fn assert_close(report: &Report, name: &str, expected: f64, within: f64) {
    let got = report.number(name).unwrap_or_else(|| panic!("{name} is {:?}", report.value(name)));
    assert!((got - expected).abs() <= within * expected.abs(), "{name} is {got}, not {expected}");
}

#[track_caller]
fn assert_only_warning(report: &Report, words: &str) {
    let warnings = report.warnings();
    assert!(warnings.len() == 1 && warnings[0].contains(words), "{warnings:?}");
}

/// The standard error of the slope through `growing`: σ² = 12·0.05²/10, and Σ (t − mean)² = 143.
fn error_of_slope() -> f64 {
    (12.0 * 0.05f64.powi(2) / 10.0 / 143.0).sqrt()
}

#[test]
fn a_straight_line_has_the_interval_of_linear_regression_in_any_unit() {
    for (unit, per_day) in [(1.0, 1.0), (1e-12, 86400.0), (1e15, 1e-3)] {
        let bounds = format!("r: (0, {}), N0: ({}, {})", 3.0 / per_day, 0.1 * unit, 1e3 * unit);
        let (time, column) = (format!("\"d.t*{per_day}\""), format!("\"d.n*{unit:e}\""));
        let edits =
            [("r: (0.01, 3), N0: (0.1, 1000)", &*bounds), ("\"d.t\"", &time), ("\"d.n\"", &column)];
        let report = run(&edits, &growing());
        assert_close(&report, "fit.best.r", 0.3 / per_day, 1e-7);
        assert_close(&report, "fit.best.N0", 10.0 * unit, 1e-7);
        assert_close(&report, "fit.error.r", error_of_slope() / per_day, 1e-6);
        // Student's t has this quantile on 10 degrees of freedom.
        assert_close(&report, "fit.high.r", (0.3 + 2.228139 * error_of_slope()) / per_day, 1e-6);
        assert_eq!(report.warnings(), [""; 0]);
    }
}

#[test]
fn data_without_noise_give_the_truth_and_no_warning() {
    let report = run(&[], &series(12, |t| 10.0 * (0.3 * t as f64).exp()));
    assert_close(&report, "fit.best.r", 0.3, 1e-9);
    assert_close(&report, "fit.low.r", 0.3, 1e-7);
    assert_eq!(report.warnings(), [""; 0]);
}

#[test]
fn data_that_the_errors_cannot_give_and_impossible_fields_are_refused() {
    let counts = series(6, |t| t as f64);
    let map = ("Ode(rates", "Map(next");
    let refusals: [(Edits, &str, &str); 12] = [
        (
            &[("LogNormal", "Poisson")],
            &series(6, |t| 0.5 * t as f64),
            "`d.n` is 0.5 on line 3 of d.csv, which is not a count",
        ),
        (&[("LogNormal", "NegativeBinomial")], &series(6, |t| t as f64 - 1.0), "is -1 on line 2"),
        (&[], &counts, "`d.n` is 0 on line 2 of d.csv, which has no logarithm"),
        (&[("(0.01, 3)", "(3, 0.01)")], &growing(), "the upper bound of `r` is 0.01"),
        (&[], "t,n\n0,1\n1,NA\n", "1 matched cell(s) are too few to fit 2 parameter(s)"),
        (
            &[("match", "start: 2, match")],
            &growing(),
            "is 0 on line 2 of d.csv, before the start at 2",
        ),
        (&[map, ("\"d.t\"", "\"d.t/2\"")], &growing(), "no whole number of steps"),
        (&[map, ("a*r*N", "poisson(a*r*N)")], &growing(), "differ by chance"),
        (&[("match", "place: \"d.t\", match")], &growing(), "`place` needs space"),
        (&[("Ode(", "ReactionDiffusion(diffusion: (N: 1), ")], &growing(), "add `place"),
        (
            &[("fit: Fit", "at: With(fit: \"fitt\", run: Equilibria()), fit: Fit")],
            &growing(),
            "did you mean `fit`?",
        ),
        (
            &[("Fit(", "With(fit: \"fit\", run: Fit("), ("LogNormal)", "LogNormal))")],
            &growing(),
            "a cycle",
        ),
    ];
    for (edits, table, words) in refusals {
        sandbox(edits, table).run("run wave.ron").exits(2).says(words).says("wave.ron:");
    }
}

#[test]
fn a_model_that_cannot_give_the_data_fails_with_the_reason() {
    let absent = sandbox(&[("(N: \"N0\")", "(N: \"0*N0\")")], &growing());
    absent.run("run wave.ron").exits(3).says("the model predicts 0 or less");
}

#[test]
fn an_estimate_on_its_bound_is_warned_of() {
    let report = run(&[("(0.01, 3)", "(0.01, 0.299)")], &growing());
    assert_eq!(report.number("fit.best.r"), Some(0.299));
    assert_only_warning(&report, "`r` lies on its upper bound");
}

#[test]
fn parameters_that_only_act_together_are_named_and_leave_the_others_their_errors() {
    let drawn = r#"range: Replicates(fit: "fit", show: ["r"]), fit: Fit"#;
    let report = run(&[("N0: (0.1", "a: (0.01, 100), N0: (0.1"), ("fit: Fit", drawn)], &growing());
    assert_only_warning(&report, "cannot tell `r` and `a` apart");
    for (name, is_identifiable) in [("r", false), ("a", false), ("N0", true)] {
        assert_eq!(
            report.value(&format!("fit.identifiable.{name}")),
            Some(&Value::Bool(is_identifiable))
        );
        assert_eq!(report.number(&format!("fit.error.{name}")).is_some(), is_identifiable);
    }
    assert!(
        matches!(report.value("range.sd.r"), Some(Value::Missing(why)) if why.contains("do not determine"))
    );
}

#[test]
fn a_parameter_that_the_data_do_not_limit_is_warned_of() {
    let edits = [("a*r*N", "r*N*(1 - N/a)"), ("N0: (0.1", "a: (10, 1e9), N0: (0.1")];
    let slowing =
        series(12, |t| 1.0 / (0.1 * (-0.3 * t as f64 - 0.05 * DEVIATIONS[t % 4]).exp() + 1e-4));
    assert_only_warning(&run(&edits, &slowing), "no upper limit on `a`");
}

#[test]
fn a_second_fit_that_is_as_good_is_warned_of() {
    let edits = [("a*r*N", "a*r^2*N"), ("(0.01, 3)", "(-1, 1)")];
    assert_only_warning(&run(&edits, &growing()), "another fit, with r = ");
}

#[test]
fn a_table_of_the_time_that_the_default_start_shifts_is_warned_of() {
    let forced = |argument: &str| {
        let rate = format!("r*N*(1 + interpolate({argument}, d.t + 2, d.t)/1000)");
        run(&[("a*r*N", &format!("a*{rate}")), ("time: \"d.t\"", "time: \"d.t + 2\"")], &growing())
    };
    assert_only_warning(&forced("t"), "read the table at `2 + t`");
    assert_eq!(forced("2 + t").warnings(), [""; 0]);
}

#[test]
fn residuals_that_contradict_the_errors_are_warned_of() {
    let bent = series(40, |t| 10.0 * (0.1 * t as f64 + 0.2 * (0.4 * t as f64).sin()).exp());
    assert_only_warning(&run(&[], &bent), "successive residuals are correlated");

    let clumped =
        series(12, |t| (100.0 * (0.3 * t as f64 + 0.3 * DEVIATIONS[t % 4]).exp()).round());
    assert_only_warning(&run(&[("LogNormal", "Poisson")], &clumped), "times as much as Poisson's");

    let two_scales = ("{\"N\": \"d.n\"}", "{\"N\": \"d.n\", \"N^9\": \"d.n^9\"}");
    assert_only_warning(&run(&[two_scales], &growing()), "`N^9` scatters 9 times as much as `N`");
}

/// The report of the case `cycles` after one replacement.
fn cycles_with(old: &str, new: &str) -> Report {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/fit/cycles.ron");
    let text = fs::read_to_string(&path).unwrap();
    assert!(text.contains(old), "{old}");
    Experiment::parse(path.to_str().unwrap(), &text.replace(old, new)).unwrap().run()
}

#[test]
fn multiple_shooting_finds_a_cycle_that_one_trajectory_misses() {
    // The first start has the file's values in one piece, and the second has them in segments.
    let at_best = |starts: usize| {
        cycles_with("errors:", &format!("starts: {starts}, errors:")).number("fit.starts_at_best")
    };
    assert_eq!([at_best(1), at_best(2)], [Some(0.0), Some(1.0)]);
}

#[test]
fn differences_in_vector_lanes_give_the_fit_of_plain_ones() {
    // A kink, even one that is never met, keeps a flow out of the lanes.
    let [quick, plain] = ["a*H", "a*max(H, -1)"].map(|growth| cycles_with("a*H", growth));
    for (name, value) in plain.values().filter(|(name, _)| name.matches('.').count() == 2) {
        if let Some(expected) = value.as_number() {
            assert_close(&quick, &name, expected, 1e-5);
        }
    }
}

#[test]
fn no_number_depends_on_the_threads_or_on_the_order_of_the_rows() {
    let table = growing();
    let reversed: Vec<&str> = table.lines().skip(1).collect::<Vec<_>>().into_iter().rev().collect();
    let values = |table: &str, threads: usize| {
        sandbox(&[], table).run(&format!("run wave.ron --json --threads {threads}")).json()["values"].clone()
    };
    assert_eq!(values(&table, 1), values(&format!("t,n\n{}\n", reversed.join("\n")), 3));
}

#[test]
fn analyses_wait_for_what_they_read_in_any_order() {
    let report = run_adding(
        r#"twice: With(fit: "fit", params: (r: "2*r", N0: "later.N"), until: 1, run: Track(values: (N: "N"))),
        later: With(fit: "fit", until: 5, run: Track(values: (N: "N"))),
        by_a: With(fit: "fit", run: Sweep(over: (a: Values([2])), show: ["r*a"])),
        refitted: Sweep(over: (a: Values([2])), show: ["fit.best.r", "later.N"]),
        top: With(params: (r: "refitted.max.fit.best.r"), until: 1, run: Track(values: (N: "N"))),"#,
    );
    assert_close(&report, "later.N", 10.0 * 1.5f64.exp(), 1e-6);
    assert_close(&report, "twice.N", 10.0 * 2.1f64.exp(), 1e-6);
    assert_close(&report, "by_a.max.r*a", 0.6, 1e-6);
    assert_close(&report, "refitted.max.later.N", 10.0 * 1.5f64.exp(), 1e-6);
    assert_close(&report, "top.N", 0.15f64.exp(), 1e-6);
}

#[test]
fn an_analysis_that_reads_a_missing_result_is_missing_with_the_reason() {
    let report =
        run_adding(r#"at: With(params: (a: "fit.size"), until: 1, run: Track(values: (N: "N"))),"#);
    assert!(
        matches!(report.value("at.N"), Some(Value::Missing(why)) if why.contains("`fit.size`"))
    );
}

#[test]
fn draws_from_a_fit_reach_every_analysis_that_reads_it() {
    let report = run_adding(
        r#"at_fit: With(fit: "fit", run: Invasion(of: "N")),
        range: Replicates(runs: 2000, fit: "fit", show: ["at_fit.growth", "fit.best.r"]),"#,
    );
    for column in ["r", "at_fit.growth", "fit.best.r"] {
        // The standard deviation of 2000 draws has a standard error of 1.6%.
        assert_close(&report, &format!("range.sd.{column}"), error_of_slope(), 0.06);
    }
}

#[test]
fn varying_a_parameter_that_the_fit_then_sets_again_is_warned_of() {
    let report = run_adding(
        r#"at_fit: With(fit: "fit", run: Invasion(of: "N")),
        by_r: Sweep(over: (r: Values([1, 2])), show: ["at_fit.growth"]),"#,
    );
    assert_only_warning(&report, "`by_r` varies `r`, but `at_fit` takes that from the fit");
}

#[test]
fn a_resample_is_fitted_again() {
    let twice: String = growing() + &growing()[4..];
    let range = r#"range: Replicates(runs: 200, resample: "d", show: ["fit.best.r"]), fit: Fit"#;
    let report = run(&[("fit: Fit", range), ("errors:", "starts: 1, errors:")], &twice);
    // With 24 residuals of ±0.05, the slope has a standard error of 0.05/√286.
    assert_close(&report, "range.sd.fit.best.r", 0.05 / 286f64.sqrt(), 0.2);
}

#[test]
fn a_value_that_only_the_fit_has_held_is_warned_of() {
    let held = |later: &str| {
        let before = format!(
            "later: With(fit: \"fit\", {later} run: Equilibria()), fit: With(params: (a: 2), run: Fit("
        );
        run(&[("fit: Fit(", &before), ("LogNormal)", "LogNormal))")], &growing())
    };
    assert_only_warning(&held(""), "set it here too");
    assert_eq!(held("params: (a: 2),").warnings(), [""; 0]);
}

#[test]
fn shards_of_draws_from_a_fit_merge_into_the_whole() {
    let range = r#"range: Replicates(runs: 20, fit: "fit", show: ["r*N0"]), fit: Fit"#;
    let sandbox = sandbox(&[("fit: Fit", range)], &growing());
    sandbox.run("run wave.ron --out whole").exits(0);
    sandbox.run("run wave.ron --out parts --shard 1/2").exits(0);
    sandbox.run("run wave.ron --out parts --shard 2/2").exits(0);
    sandbox.run("merge parts").exits(0);
    assert_eq!(sandbox.read("parts/tables/range.csv"), sandbox.read("whole/tables/range.csv"));
}
