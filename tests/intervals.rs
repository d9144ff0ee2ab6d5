//! Intervals and probabilities count every run, and cover the truth as often as `docs/data.md` says.
//!
//! All data here are made up, from distributions whose true values are known in closed form.
//! `cargo test --test intervals -- --nocapture` prints each coverage.
#![allow(clippy::unwrap_used)]

mod sandbox;

use std::ops::RangeInclusive;

use rand_distr::{Distribution, Exp1, Gamma, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use rand_xoshiro::rand_core::SeedableRng;
use sandbox::Sandbox;
use wavebench::{Experiment, Report, Value};

/// The number of data sets behind each coverage, whose standard error is then about 1.2%.
const DATA_SETS: u64 = 400;
/// The coverage that a sound 95% interval must reach. A percentile interval from a few dozen units
/// covers about 93%, and this leaves three standard errors below that.
const SOUND: RangeInclusive<f64> = 0.89..=0.985;
/// A model for the experiments that ask only about data.
const ANY_MODEL: &str = r#"model: Map(next: (u: "0.5*u"))"#;

fn normal(rng: &mut Rng) -> f64 {
    StandardNormal.sample(rng)
}

fn exponential(rng: &mut Rng) -> f64 {
    Exp1.sample(rng)
}

/// A table with these names, and with a row for each index.
fn table(names: &str, rows: usize, row: impl FnMut(usize) -> String) -> String {
    format!("{names}\n{}\n", (0..rows).map(row).collect::<Vec<_>>().join("\n"))
}

/// Runs the experiment with these fields, whose data `d` are this table.
fn run(table: &str, fields: &str) -> Report {
    let sandbox = Sandbox::with(&format!(r#"(data: (d: "d.csv"), {fields})"#));
    sandbox.write("d.csv", table);
    Experiment::load(sandbox.path("wave.ron")).unwrap_or_else(|error| panic!("{error}")).run()
}

/// For each of the `claims`, the share of the data sets for which it is true.
fn coverage<const N: usize>(
    data: impl FnMut(&mut Rng) -> String,
    fields: &str,
    claims: [&str; N],
) -> [f64; N] {
    coverage_with(data, fields, "", claims)
}

/// The same for an experiment that has these entries in `derive`.
fn coverage_with<const N: usize>(
    mut data: impl FnMut(&mut Rng) -> String,
    fields: &str,
    derive: &str,
    claims: [&str; N],
) -> [f64; N] {
    let derived: String = (0..N).map(|i| format!(r#"claim_{i}: "{}", "#, claims[i])).collect();
    let mut counts = [0.0; N];
    for seed in 1..=DATA_SETS {
        let fields = format!("seed: {seed}, {fields}, derive: ({derive}{derived})");
        let report = run(&data(&mut Rng::seed_from_u64(seed)), &fields);
        for (index, count) in counts.iter_mut().enumerate() {
            match report.value(&format!("claim_{index}")) {
                Some(Value::Bool(holds)) => *count += f64::from(*holds),
                other => panic!("`{}` is {other:?}", claims[index]),
            }
        }
    }
    let shares = counts.map(|count| count / DATA_SETS as f64);
    for (claim, share) in claims.iter().zip(shares) {
        println!("{share:.3}  {claim}");
    }
    shares
}

/// The claim that the interval of `column` in the analysis `name` holds `truth`.
fn holds(name: &str, column: &str, truth: f64) -> String {
    format!("{name}.low.{column} < {truth} && {truth} < {name}.high.{column}")
}

#[track_caller]
fn assert_sound(shares: &[f64]) {
    assert!(shares.iter().all(|share| SOUND.contains(share)), "{shares:?}");
}

/// Thirty surveys at uneven dates of a front that walks at a speed of 3.
fn walk(rng: &mut Rng) -> String {
    let (mut t, mut x) = (0.0, 0.0);
    table("t,x", 30, |row| {
        let gap = 1.0 + (row % 3) as f64;
        (t, x) = (t + gap, x + 3.0 * gap + 2.0 * gap.sqrt() * normal(rng));
        format!("{t},{x}")
    })
}

/// `Observed`, and the intervals of both its speeds from resamples of these `units`.
fn surveyed(units: &str) -> String {
    format!(
        r#"{ANY_MODEL}, analyses: (
            seen: Observed(time: "d.t", position: "d.x"),
            range: Replicates(runs: 400, resample: ["{units}"], show: ["seen.walk_speed", "seen.speed"]),
        )"#
    )
}

#[test]
fn the_intervals_of_a_front_that_walks_cover_its_speed() {
    let [walk_speed, speed] = ["seen.walk_speed", "seen.speed"].map(|own| holds("range", own, 3.0));
    let errors =
        ["abs(seen.walk_speed - 3) < 2*seen.walk_error", "abs(seen.speed - 3) < 2*seen.error"];
    let shares = coverage(walk, &surveyed("d"), [&walk_speed, &speed, errors[0], errors[1]]);
    assert_sound(&shares[..3]);
    // The error of the regression is meant for surveys that err by themselves.
    assert!(shares[3] < 0.5);
}

#[test]
fn the_error_of_the_regression_covers_surveys_that_err_by_themselves() {
    let surveys =
        |rng: &mut Rng| table("t,x", 30, |t| format!("{t},{}", 3.0 * t as f64 + 2.0 * normal(rng)));
    let claims = ["abs(seen.speed - 3) < 2*seen.error", &holds("range", "seen.speed", 3.0)];
    let [by_error, by_increments] = coverage(surveys, &surveyed("d"), claims);
    assert_sound(&[by_error]);
    assert!(by_increments > 0.99);
}

#[test]
fn whole_transects_are_drawn_and_cover_their_common_speed() {
    let transects = |rng: &mut Rng| {
        let (mut speed, mut x) = (0.0, 0.0);
        table("transect,t,x", 25 * 4, |row| {
            if row % 4 == 0 {
                (speed, x) = (3.0 + normal(rng), 0.0);
            }
            x += speed + 0.3 * normal(rng);
            format!("{},{},{x}", row / 4, row % 4)
        })
    };
    let claim = holds("range", "seen.walk_speed", 3.0);
    assert_sound(&coverage(transects, &surveyed("d.transect"), [&claim]));
}

#[test]
fn groups_that_are_dates_of_one_walk_give_the_interval_of_its_increments() {
    let report = run(&walk(&mut Rng::seed_from_u64(1)), &surveyed("d.t"));
    let [spread, error] =
        ["range.sd.seen.walk_speed", "seen.walk_error"].map(|name| report.number(name).unwrap());
    assert!((spread / error - 1.0).abs() < 0.15, "{spread} for {error}");
}

#[test]
fn the_interval_of_a_mean_covers_it_if_the_right_units_are_drawn() {
    let seeds = |rng: &mut Rng| {
        let mut of_plant = 0.0;
        table("plant,alike,apart", 25 * 4, |row| {
            of_plant = if row % 4 == 0 { normal(rng) } else { of_plant };
            format!("{},{},{}", row / 4, 5.0 + of_plant + 0.5 * normal(rng), exponential(rng))
        })
    };
    let fields = format!(
        r#"{ANY_MODEL}, params: (alike: "mean(d.alike)", apart: "mean(d.apart)"), analyses: (
            rows: Replicates(runs: 400, resample: ["d"], show: ["alike", "apart"]),
            plants: Replicates(runs: 400, resample: ["d.plant"], show: ["alike"]),
        )"#
    );
    let claims =
        [holds("rows", "apart", 1.0), holds("plants", "alike", 5.0), holds("rows", "alike", 5.0)];
    let shares = coverage(seeds, &fields, claims.each_ref().map(String::as_str));
    assert_sound(&shares[..2]);
    assert!(shares[2] < 0.8);
}

#[test]
fn the_interval_of_a_speed_covers_it_with_a_fitted_kernel_and_not_with_an_empirical_one() {
    // With a Laplace kernel of rate 1 and growth R, the speed is the least of ln(R/(1 − s²))/s.
    let speed_at = |s: f64| (2.0 / (1.0 - s * s)).ln() / s;
    let truth = (1..10_000).map(|i| speed_at(f64::from(i) / 1e4)).fold(f64::INFINITY, f64::min);
    let claim = holds("range", "speed.analytic", truth);
    let share = |kernel: &str| {
        let fields = format!(
            r#"model: Integrodifference(
                kernels: (k: {kernel} distances: "d.m", geometry: Line)),
                next: (n: "k(2*n/(1 + n))"),
            ),
            analyses: (
                speed: With(until: 1, run: WaveSpeed()),
                range: Replicates(runs: 120, resample: ["d"], show: ["speed.analytic"]),
            )"#
        );
        let distances = |rng: &mut Rng| table("m", 100, |_| exponential(rng).to_string());
        coverage(distances, &fields, [&claim])[0]
    };
    assert_sound(&[share("Fitted(family: Laplace,")]);
    assert!(share("Empirical(") < 0.8);
}

#[test]
fn the_quantiles_hold_a_further_run_and_two_errors_hold_the_mean() {
    let further_run = |rng: &mut Rng| table("x", 1, |_| normal(rng).to_string());
    let fields = format!(
        r#"{ANY_MODEL}, params: (z: 0, further: "mean(d.x)"),
        analyses: (all: Replicates(runs: 400, draw: (z: Normal(mean: 0, sd: 1)), show: ["further"]))"#
    );
    let claims = ["all.low.z < further && further < all.high.z", "abs(all.mean.z) < 2*all.error.z"];
    assert_sound(&coverage(further_run, &fields, claims));
}

/// N = eʳᵗ reaches e¹⁰ at the time 10/r, which is after the end of the run unless r > 0.5.
const LATE: &str = r#"(
    params: (r: 0.1),
    model: Ode(rates: (N: "r*N")), initial: (N: 1), until: 20,
    analyses: (
        a: Arrival(reaches: "exp(10)"),
        all: Replicates(runs: 200, draw: (r: Uniform(from: 0, to: 1)), show: ["a.time", "soon", "r > 0.5"]),
    ),
    derive: (
        twice: "2*a.time", soon: "twice <= 40", capped: "min(a.time, 15)", undecided: "a.time < 21",
        is_exact: "a.time == 20", is_open: "all.high.a.time > 20 && all.mean.a.time > 15",
    ),
)"#;

#[test]
fn an_arrival_that_has_not_happened_exceeds_every_number_up_to_the_end_of_the_run() {
    let report = Experiment::parse("late.ron", LATE).unwrap().run();
    for name in
        ["a.time", "twice", "undecided", "all.mean.a.time", "all.sd.a.time", "all.high.a.time"]
    {
        assert!(matches!(report.value(name), Some(Value::Missing(_))), "{name}");
    }
    for (name, truth) in [("soon", false), ("is_exact", false), ("is_open", true)] {
        assert_eq!(report.value(name), Some(&Value::Bool(truth)), "{name}");
    }
    assert_eq!(report.number("capped"), Some(15.0));
    assert_eq!(report.number("all.failed"), Some(0.0));
    assert_eq!(report.number("all.mean.soon").unwrap(), report.number("all.mean.r > 0.5").unwrap());
    let earliest = 10.0 / report.number("all.high.r").unwrap();
    assert!((report.number("all.low.a.time").unwrap() / earliest - 1.0).abs() < 1e-3);
    assert_eq!(report.warnings(), Vec::<String>::new());
}

#[test]
fn shards_keep_what_is_known_of_an_arrival_that_has_not_happened() {
    let sandbox = Sandbox::with(LATE);
    for shard in ["1/2", "2/2"] {
        sandbox.run(&format!("run wave.ron --shard {shard} --out o")).exits(0);
    }
    assert_eq!(sandbox.run("merge o --json").exits(0).out, sandbox.run("run wave.ron --json").out);
}

#[test]
fn an_interval_has_no_upper_end_if_some_speeds_are_infinite() {
    let text = r#"(
        params: (b: 2, R: 2),
        model: Integrodifference(
            kernels: (k: ExponentialPower(scale: 1, shape: "b")), next: (n: "k(R*n/(1 + n))"),
        ),
        analyses: (
            speed: With(until: 1, run: WaveSpeed()),
            fat: Replicates(runs: 60, draw: (b: Uniform(from: 0.6, to: 2)), show: ["speed.analytic"]),
            dying: Replicates(runs: 60, draw: (R: Uniform(from: 0.5, to: 2)), show: ["speed.analytic"]),
        ),
        derive: (is_unbounded: "fat.high.speed.analytic > 1e100"),
    )"#;
    let report = Experiment::parse("fat.ron", text).unwrap().run();
    assert!(report.number("fat.low.speed.analytic").is_some());
    assert_eq!(report.value("is_unbounded"), Some(&Value::Bool(true)));
    // Of a run whose invader dies out, nothing is known that would place it among the others.
    for name in ["fat.high", "fat.mean", "dying.low", "dying.high", "dying.mean"] {
        let value = report.value(&format!("{name}.speed.analytic"));
        assert!(matches!(value, Some(Value::Missing(why)) if why.contains("of 60 runs")), "{name}");
    }
}

/// Twenty yearly observations of logistic growth with r = 0.5 and K = 200 from 5, each drawn by `observe`.
fn census(rng: &mut Rng, observe: impl Fn(&mut Rng, f64) -> f64) -> String {
    table("t,n", 20, |t| {
        format!("{t},{}", observe(rng, 200.0 / (1.0 + 39.0 * (-0.5 * t as f64).exp())))
    })
}

/// The coverage of a fit to such a census: of three profile intervals, and of the draws of a derived value.
/// Beverton and Holt's map gives the logistic curve at whole times.
fn coverage_of_fit(errors: &str, observe: impl Fn(&mut Rng, f64) -> f64) -> [f64; 4] {
    let fields = format!(
        r#"params: (r: 1, K: 100, N0: 1), initial: (N: "N0"),
        model: Map(next: (N: "exp(r)*N/(1 + expm1(r)*N/K)")),
        analyses: (
            fit: Fit(
                time: "d.t", match: {{"N": "d.n"}}, errors: {errors}, starts: 3,
                params: (r: (0.01, 5), K: (10, 1e4), N0: (0.01, 100)),
            ),
            range: Replicates(runs: 300, fit: "fit", show: ["yield"]),
        )"#
    );
    let [r, capacity, start] =
        [("r", 0.5), ("K", 200.0), ("N0", 5.0)].map(|(name, truth)| holds("fit", name, truth));
    let of_yield = holds("range", "yield", 25.0);
    coverage_with(
        |rng| census(rng, &observe),
        &fields,
        r#"yield: "r*K/4", "#,
        [&r, &capacity, &start, &of_yield],
    )
}

fn poisson(rng: &mut Rng, mean: f64) -> f64 {
    Poisson::new(mean).unwrap().sample(rng)
}

#[test]
fn the_intervals_of_a_fit_to_densities_cover_the_truth() {
    assert_sound(&coverage_of_fit("Normal", |rng, mean| mean + 6.0 * normal(rng)));
    assert_sound(&coverage_of_fit("LogNormal", |rng, mean| mean * (0.15 * normal(rng)).exp()));
}

#[test]
fn the_intervals_of_a_fit_to_counts_cover_the_truth() {
    assert_sound(&coverage_of_fit("Poisson", poisson));
    let clumped = |rng: &mut Rng, mean: f64| {
        let local_mean = Gamma::new(20.0, mean / 20.0).unwrap().sample(rng);
        poisson(rng, local_mean)
    };
    assert_sound(&coverage_of_fit("NegativeBinomial", clumped));
}
