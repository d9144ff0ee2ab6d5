//! Forecasts and surveys as a result folder holds them. All data here are made up.
#![allow(clippy::unwrap_used)]

mod sandbox;

use sandbox::Sandbox;

/// A Gaussian release that drifts at the speed 0.5, and grows at an uncertain rate.
const RELEASE: &str = r#"(
    params: (r: 1),
    model: ReactionDiffusion(rates: (u: "r*u"), diffusion: (u: 0.5), drift: (u: 0.5)),
    initial: (u: "exp(-x^2)"),
    until: 4,
    analyses: (
        spread: Forecast(reaches: 0.1),
        all: Replicates(runs: 12, draw: (r: Uniform(from: 0.8, to: 1.6)), show: ["spread.extent"]),
    ),
)"#;

/// The time at which that release first has the density 0.1 at `x`, by bisection in its closed form
/// exp(rt − (x − t/2)²/s)/√s, with s = 1 + 2t. At these rates no place that is reached falls back.
fn arrival(r: f64, x: f64) -> f64 {
    let has_arrived = |t: f64| {
        let s = 1.0 + 2.0 * t;
        r * t - (x - 0.5 * t).powi(2) / s - 0.5 * s.ln() >= 0.1_f64.ln()
    };
    let [mut low, mut high] = [0.0, 100.0];
    for _ in 0..50 {
        let middle = 0.5 * (low + high);
        *(if has_arrived(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}

/// The last `N` cells of each row of a CSV file that starts with `prefix`. An empty cell is infinite.
fn rows<const N: usize>(sandbox: &Sandbox, file: &str, prefix: &str) -> Vec<[f64; N]> {
    let numbers = |line: &str| {
        let cells: Vec<f64> =
            line.split(',').map(|cell| cell.parse().unwrap_or(f64::INFINITY)).collect();
        *cells.last_chunk().unwrap()
    };
    let text = sandbox.read(file);
    let rows: Vec<_> =
        text.lines().skip(1).filter(|line| line.starts_with(prefix)).map(numbers).collect();
    assert!(!rows.is_empty(), "{file} has no {prefix}");
    rows
}

#[test]
fn times_probabilities_and_bands_match_the_closed_form_and_shards_merge_into_the_same() {
    let sandbox = Sandbox::with(RELEASE);
    sandbox.run("run wave.ron --out whole").exits(0);
    for [x, time] in rows(&sandbox, "whole/tables/spread.csv", "") {
        let expected = arrival(1.0, x);
        assert!(
            if time.is_finite() { (time - expected).abs() < 2e-3 } else { expected > 4.0 },
            "{x}"
        );
    }

    // A run may count on either side of a time that is this near to its arrival.
    const NEAR: f64 = 0.04;
    let rates: Vec<f64> =
        rows(&sandbox, "whole/tables/all.csv", "").iter().map(|[r, _]| *r).collect();
    let share_by = |x: f64, t: f64| {
        rates.iter().filter(|&&r| arrival(r, x) <= t).count() as f64 / rates.len() as f64
    };
    for [x, t, probability] in rows(&sandbox, "whole/maps/all-risk.csv", "").into_iter().step_by(7)
    {
        assert!((share_by(x, t - NEAR)..=share_by(x, t + NEAR)).contains(&probability), "{x} {t}");
    }
    for [x, median] in rows(&sandbox, "whole/series/all-arrival.csv", "median") {
        assert!(share_by(x, median - NEAR) <= 0.5 && share_by(x, median + NEAR) >= 0.5, "{x}");
    }

    assert_shards_give_the_whole_maps(&sandbox, "wave.ron");
}

#[track_caller]
fn assert_shards_give_the_whole_maps(sandbox: &Sandbox, file: &str) {
    for shard in ["1/2", "2/2"] {
        sandbox.run(&format!("run {file} --shard {shard} --out split")).exits(0);
    }
    sandbox.run("merge split").exits(0);
    assert!(sandbox.files("split/maps") == sandbox.files("whole/maps"));
}

#[test]
fn shards_merge_into_the_same_maps_of_risk_in_the_plane() {
    let sandbox = Sandbox::with(RELEASE);
    sandbox.run("new island.ron --from island").exits(0);
    let whole = sandbox.read("island.ron").replace("runs: 200", "runs: 6");
    let (without_checks, _) = whole.split_once("checks:").unwrap();
    sandbox.write("island.ron", &format!("{without_checks})"));
    sandbox.run("run island.ron --out whole").exits(0);
    assert!(sandbox.path("whole/maps/risk-risk.tif").exists());
    assert_shards_give_the_whole_maps(&sandbox, "island.ron");
}

#[test]
fn a_forecast_needs_space_an_end_and_a_positive_level() {
    let without_space =
        r#"(model: Ode(rates: (u: "u")), until: 1, analyses: (a: Forecast(reaches: 1)))"#;
    for (text, cause) in [
        (without_space.to_owned(), "`Forecast` needs space"),
        (RELEASE.replace("until: 4,", ""), "a forecast needs an end"),
        (RELEASE.replace("reaches: 0.1", "reaches: 0"), "it must be positive"),
    ] {
        Sandbox::with(&text).run("run wave.ron").exits(2).says(cause);
    }
}

#[test]
fn surveys_are_drawn_where_they_lie_beside_the_front_that_they_follow() {
    let sandbox = Sandbox::with(
        r#"(
            data: (d: "d.csv"),
            model: Integrodifference(kernels: (k: Gaussian(sd: 1)), next: (u: "k(2*u/(1 + u))")),
            until: 20,
            analyses: (
                east: WaveSpeed(),
                west: WaveSpeed(direction: Left),
                any: Observed(time: "d.year", position: "d.km"),
                late: Observed(time: "d.year", position: "d.km", start: 1995, direction: Right),
            ),
        )"#,
    );
    sandbox.write("d.csv", "year,km\n2000,0\n2008,2\n2010,11\n");
    sandbox.run("run wave.ron --out o").exits(0);
    let drawn =
        |chart: &str, label: &str| rows(&sandbox, &format!("o/series/{chart}-position.csv"), label);
    assert_eq!(drawn("east", "field (any)"), [[0.0, 0.0], [8.0, 2.0], [10.0, 11.0]]);
    assert_eq!(drawn("east", "field (late)"), [[5.0, 0.0], [13.0, 2.0], [15.0, 11.0]]);
    assert_eq!(drawn("west", "\"field (any, mirrored)"), [[0.0, 0.0], [8.0, -2.0], [10.0, -11.0]]);
    assert!(!sandbox.read("o/series/west-position.csv").contains("late"));
    let [year, place] = *drawn("late", "simulation (east)").last().unwrap();
    assert!(year == 2010.0 && drawn("east", "front").contains(&[15.0, place]));
}
