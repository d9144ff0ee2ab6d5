//! Seasons, cycling residents, random years and individuals: what is claimed, and what is refused.

use wavebench::{Experiment, Report};

use super::{number, run, verdict, why_missing};

const YEARS: &str = r#"
    random: (R: LogNormal(mu: 0.6, sigma: 0.7)),
    model: Integrodifference(kernels: (k: Laplace(rate: 1)), next: (N: "k(R*N/(1 + N))")),
"#;
const INDIVIDUALS: &str = r#"
    cell: 0.5, initial: (N: "50*(abs(x) < 3)"),
    model: Integrodifference(kernels: (k: Gaussian(sd: 1)), next: (N: "min(50, poisson(k(2*N)))")),
"#;

fn refusal(fields: &str) -> String {
    Experiment::parse("test.ron", &format!("({fields})")).unwrap_err().to_string()
}

/// The share of 200 seeds for which `holds`, and the mean and the standard deviation of `value`.
fn over_seeds(fields: &str, analysis: &str, holds: &str, value: &str) -> [f64; 3] {
    let analyses =
        format!(r#"one: {analysis}, all: Replicates(runs: 200, show: ["holds", "value"])"#);
    let derive = format!(r#"holds: "{holds}", value: "{value}""#);
    let report = run(&format!("{fields} analyses: ({analyses}), derive: ({derive})"), &[]);
    assert_eq!(number(&report, "all.failed"), 0.0);
    ["mean.holds", "mean.value", "sd.value"].map(|name| number(&report, &format!("all.{name}")))
}

/// Of 200 intervals that each cover 95% of the time, fewer than 90% do so once in a thousand tries.
#[track_caller]
fn assert_covers(fields: &str, truth: &str) {
    let holds = format!("abs(one.measured - {truth}) < one.uncertainty");
    let scaled = format!("(one.measured - {truth})/one.uncertainty");
    let [covered, _, spread] = over_seeds(fields, "WaveSpeed()", &holds, &scaled);
    assert!(covered >= 0.9, "{covered}");
    // Exactly two standard errors would give 0.5.
    assert!(spread > 0.3, "the uncertainty is needlessly wide: {spread}");
}

#[test]
fn the_uncertainty_under_random_years_covers_the_truth_as_often_as_it_claims() {
    let speeds = (1..10_000).map(|k| f64::from(k) * 1e-4).map(|s| (0.6 - (1.0 - s * s).ln()) / s);
    assert_covers(&format!("{YEARS} until: 400,"), &speeds.fold(f64::MAX, f64::min).to_string());
}

#[test]
fn the_uncertainty_of_a_front_of_individuals_covers_the_truth_as_often_as_it_claims() {
    // From tests/reference/rhythms.py, to 0.0006.
    assert_covers(&format!("{INDIVIDUALS} until: 1000,"), "1.0972");
}

#[test]
fn the_standard_error_of_a_sampled_growth_is_its_scatter_over_seeds() {
    // Two stages that share their offspring equally grow as one does, at the mean of ln R.
    let fields = r#"
        random: (R: Choice(values: [0.5, 3]), odd: Bernoulli(p: 0.5)),
        model: Map(next: (
            H: "(2 + odd)*H/(1 + H)",
            A: "0.5*R*(A + B)/(1 + A)", B: "0.5*R*(A + B)/(1 + B)",
        )),
        initial: (H: 1, A: 0, B: 0),
        analyses: (one: Invasion(), all: Replicates(runs: 24, show: ["off"])),
        derive: (off: "(one.growth - 0.5*ln(1.5))/one.growth_error")"#;
    let report = run(fields, &[]);
    assert!((0.6..1.5).contains(&number(&report, "all.sd.off")));
    assert!(number(&report, "all.mean.off").abs() < 4.0 * number(&report, "all.error.off"));
}

#[test]
fn a_seed_fixes_every_draw_and_a_replicate_can_be_run_alone() {
    let fields = format!(
        r#"{INDIVIDUALS} until: 30, analyses: (
            end: Track(values: (total: "space_total(N)")), all: Replicates(runs: 3, show: ["end.total"]),
        )"#
    );
    let total = |seed: f64| number(&run(&fields, &[("seed", seed)]), "end.total");
    let report = run(&fields, &[]);
    let rows = report.table("all").unwrap().rows();
    let rows: Vec<[f64; 2]> = rows.map(|row| [0, 1].map(|k| row[k].as_number().unwrap())).collect();
    assert_eq!(rows, [1.0, 2.0, 3.0].map(|seed| [seed, total(seed)]));
    assert!(rows[0][1] != rows[1][1] && rows.iter().all(|row| row[1].fract() == 0.0));
}

#[test]
fn a_moving_grid_follows_the_front_that_a_whole_one_does() {
    let place = |space: &str| {
        let analyses = "analyses: (speed: WaveSpeed(level: 10))";
        number(
            &run(&format!("{INDIVIDUALS} {space} until: 600, {analyses}"), &[]),
            "speed.position",
        )
    };
    let (moving, whole) = (place(""), place("space: (from: -50, to: 900),"));
    assert!((moving - whole).abs() < 1e-9, "{moving} and {whole}");
}

#[test]
fn individuals_get_each_kernel_as_its_mass_over_their_cells() {
    let laplace = |a: f64, z: f64| 0.5 * ((-a * (z - 0.5)).exp() - (-a * (z + 0.5)).exp());
    for (kernel, expected) in [
        ("Laplace(rate: 0.7)", laplace(0.7, 2.0)),
        (r#"Laplace(rate: "0.7 + 0.1*(x - 0.5)")"#, laplace(0.7, 2.0) + laplace(0.8, 1.0)),
        ("Laplace(rate: 0.7, shift: 0.25)", laplace(0.7, 1.75)),
        (r#"Custom(density: "exp(-0.7*abs(z))")"#, laplace(0.7, 2.0)),
        ("Uniform(radius: 2)", 0.125),
    ] {
        let to = if kernel.contains("x - 0.5") { 2 } else { 1 };
        let fields = format!(
            r#"cell: 1, until: 1, initial: (N: "1e14*(x > 0 && x < {to})"),
            model: Integrodifference(kernels: (k: {kernel}), next: (N: "poisson(k(N))")),
            analyses: (end: Track(values: (there: "value_at(N, 2.5)/1e14")))"#
        );
        let got = number(&run(&fields, &[]), "end.there");
        assert!((got / expected - 1.0).abs() < 3e-5, "{kernel}: {got} for {expected}");
    }
}

fn two_cycle(invasion: &str) -> Report {
    let model = r#"Map(next: (N: "3.2*N*(1 - N) - P", P: "2*N*P"))"#;
    run(&format!("model: {model}, initial: (N: 0.3, P: 0), analyses: (rare: {invasion})"), &[])
}

#[test]
fn into_means_the_equilibrium_and_its_warning_gives_the_growth_on_the_cycle() {
    // The two points of the logistic map's cycle multiply to (r + 1)/r².
    let on_cycle = 0.5 * (4.0 * 4.2 / 3.2f64.powi(2)).ln();
    let followed = two_cycle("Invasion()");
    assert!((number(&followed, "rare.growth") - on_cycle).abs() < 1e-12);
    assert_eq!((number(&followed, "rare.period"), followed.warnings().len()), (2.0, 0));
    let told = two_cycle("Invasion(into: (N: 0.7))");
    assert!((number(&told, "rare.growth") - (2.0 * 2.2 / 3.2f64).ln()).abs() < 1e-12);
    let expected = format!("a cycle of period 2, on which the growth is {on_cycle:.6}");
    assert!(told.warnings()[0].contains(&expected), "{:?}", told.warnings());
}

#[test]
fn a_trend_and_a_lone_feature_have_no_linear_theory() {
    for (rate, axis) in [("1 + 0.01*t + sin(t)", "on t"), ("1 + sin(x) - 3*exp(-x^2)", "on x")] {
        let model =
            format!(r#"ReactionDiffusion(rates: (u: "u*({rate} - u)"), diffusion: (u: 1))"#);
        let report = run(&format!("model: {model}, until: 5, analyses: (speed: WaveSpeed())"), &[]);
        assert!(why_missing(&report, "speed.analytic").contains(axis));
    }
}

#[test]
fn an_invader_that_random_years_wear_down_has_no_speed() {
    let report = run(&format!("{} until: 3000", YEARS.replace("mu: 0.6", "mu: -0.1")), &[]);
    assert!((number(&report, "speed.growth") + 0.1).abs() < 1e-8);
    assert_eq!(verdict(&report), "no invasion");
}

#[test]
fn impossible_chance_and_false_periods_are_refused_with_their_cause() {
    let map = |next: &str, more: &str| format!(r#"model: Map(next: (N: "{next}")), {more}"#);
    let flow = |rate: &str, more: &str| {
        format!(r#"model: ReactionDiffusion(rates: (u: "{rate}"), diffusion: (u: 1)), {more}"#)
    };
    for (fields, cause) in [
        (map("g*N", "random: (g: Bernoulli(p: 1.2))"), "it must be a probability"),
        (map("g*N", "random: (g: Normal(mean: 1, sd: -1))"), "`sd` is -1"),
        (map("g*N", "random: (g: Choice(values: [1, 2], weights: [1]))"), "2 weights"),
        (map("N", r#"random: (g: Bernoulli(p: 0.5)), until: "g""#), "drawn afresh for each step"),
        (map("binomial(N, 1.5)", ""), "the probability of `binomial` is 1.5"),
        (map("N + poisson(-2)", ""), "the mean of `poisson` is -2"),
        (map("poisson(N)", "cell: 1"), "`cell` is for models with space"),
        (map("N*(2 + cos(2*pi*t/3))", "period: (t: 4)"), "they repeat every 3"),
        (map("N", "period: (t: 4)"), "do not have a period of 4 in `t`"),
        (flow("u*(sin(x) - u)", "period: (x: 6)"), "do not have a period of 6 in `x`"),
        (flow("poisson(u)", ""), "are for `next` and `pulse`"),
        (flow("g*u", "random: (g: Bernoulli(p: 0.5))"), "use `SemiDiscrete`"),
        (INDIVIDUALS.replace("cell: 0.5,", ""), "the file has no `cell`"),
        (format!("{INDIVIDUALS} space: (from: 0, to: 9, points: 9)"), "both choose the grid"),
    ] {
        assert!(refusal(&fields).contains(cause), "{fields}: {}", refusal(&fields));
    }
}

#[test]
fn a_draw_that_becomes_impossible_names_its_time_and_place() {
    let track = r#"until: 9, analyses: (end: Track(values: (now: "t")))"#;
    let mixed = format!(r#"model: Map(next: (N: "binomial(N, 0.3*t)")), {track}"#);
    let spatial = format!("{} {track}", INDIVIDUALS.replace("k(2*N)", "k(N*(3 - t))"));
    for (fields, cause) in [
        (mixed, "at t = 4, the probability of `binomial` is 1.2"),
        (spatial, "the mean of `poisson` is -"),
    ] {
        let errors = run(&fields.replace("N*(3 - t)", "1 + N*(3 - t)"), &[]).errors();
        assert!(errors[0].contains(cause), "{errors:?}");
    }
}
