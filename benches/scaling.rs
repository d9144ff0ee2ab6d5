//! How simulations scale: time and peak memory at ten times the grid, the run, the species and a table.
//!
//! `cargo bench --bench scaling`. Also times the distance model's direct sum.

mod child;
#[allow(dead_code, unused_imports)]
#[path = "../src/execution/simd.rs"]
mod simd;

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use child::{Cost, Failure};

const GENERATIONS: usize = 10;
const DISTANCE_SPACING: f64 = 0.08;

/// The consumer is everywhere, down to 1e-100, and its rate varies twentyfold.
fn distance(points: usize) -> String {
    let length = points as f64 * DISTANCE_SPACING;
    format!(
        r#"(define: (attack: "C/(1 + 0.2*C)"),
        model: Integrodifference(kernels: (k: Laplace(rate: "R")),
            next: (R: "3*R/(1 + R)*exp(-attack)", C: "k(4*R*(1 - exp(-attack)))")),
        space: (from: 0, to: {length}, points: {points}), until: {GENERATIONS},
        initial: (R: "1.05 + 0.95*cos(x/7)", C: "1/(1 + exp(460*(x/{length} - 0.5)))"),
        analyses: (end: Track(values: (most: "space_max(C)"))))"#
    )
}

/// Competitors in a ring, each of which meets the next.
fn community(kernels: bool, species: usize, points: usize, until: f64) -> String {
    let each = |entry: &dyn Fn(usize, usize) -> String| {
        (0..species)
            .map(|i| format!("u{i}: \"{}\"", entry(i, (i + 1) % species)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let model = match kernels {
        true => format!(
            "Integrodifference(kernels: (k: Laplace(rate: 1)), next: ({}))",
            each(&|i, j| format!("k(2*u{i}/(1 + u{i} + 0.5*u{j}))"))
        ),
        false => format!(
            "ReactionDiffusion(rates: ({}), diffusion: ({}))",
            each(&|i, j| format!("u{i}*(1 - u{i} - 0.5*u{j})")),
            each(&|_, _| "1".into())
        ),
    };
    let initial = each(&|i, _| format!("0.1 + 0.05*sin(x + {i})"));
    format!(
        r#"(model: {model}, space: (from: 0, to: 300, points: {points}), until: {until}, initial: ({initial}),
        analyses: (end: Track(values: (most: "space_max(u0)"))))"#
    )
}

/// A population all over a square of `side`² cells, each 0.25 wide, in a habitat that varies.
fn plane(movement: &str, side: usize) -> String {
    let model = match movement {
        "diffusion" => {
            r#"ReactionDiffusion(rates: (u: "u*(1 + 0.5*sin(x)*cos(y) - u)"), diffusion: (u: 1))"#
                .to_owned()
        }
        kernel => format!(
            r#"Integrodifference(kernels: (k: {kernel}), next: (u: "k((2 + sin(x)*cos(y))*u/(1 + u))"))"#
        ),
    };
    let (length, until) = (0.25 * side as f64, if movement == "diffusion" { 3 } else { 10 });
    format!(
        r#"(model: {model}, space: (geometry: Plane, from: (0, 0), to: ({length}, {length}), points: ({side}, {side})),
        initial: (u: 0.1), until: {until}, analyses: (end: Track(values: (mean: "space_mean(u)"))))"#
    )
}

/// A front in random years, or one of individuals.
fn erratic_front(individuals: bool, until: f64) -> String {
    let (chance, next) = match individuals {
        true => ("cell: 0.25", "min(100, poisson(k(2*N)))"),
        false => ("random: (R: LogNormal(mu: 0.6, sigma: 0.7))", "k(R*N/(1 + N))"),
    };
    format!(
        r#"({chance}, model: Integrodifference(kernels: (k: Gaussian(sd: 1)), next: (N: "{next}")),
        initial: (N: "100*(abs(x) < 5)"), until: {until}, analyses: (speed: WaveSpeed()))"#
    )
}

/// Degree-days and a population under made-up daily temperatures, whose table is written into `folder`.
fn forced_by_table(folder: &Path, rows: usize) -> Result<String, Failure> {
    let temperature = |day: f64| 10.0 + 8.0 * (day / 58.0).sin() + 3.0 * (day * day).sin();
    let lines = (0..rows).map(|day| format!("{day},{:.2}\n", temperature(day as f64)));
    let path = folder.join(format!("{rows}.csv"));
    std::fs::write(&path, lines.fold("day,celsius\n".to_owned(), |all, line| all + &line))?;
    Ok(format!(
        r#"(data: (w: {path:?}), initial: (warmth: 0, N: 1), until: {rows},
        model: Ode(rates: (warmth: "max(interpolate(t, w.day, w.celsius) - 10, 0)",
            N: "0.01*N*(lookup(t, w.day, w.celsius) - N)")),
        analyses: (end: Track(values: (N: "N"))))"#
    ))
}

#[inline(always)]
fn add_source(from: f64, rate: f64, places: &[f64], landed: &mut [f64]) {
    for (landed, to) in landed.iter_mut().zip(places) {
        // Short of underflow, which is slow.
        *landed += 0.5 * rate * simd::exp(simd::larger(-rate * (to - from).abs(), -600.0));
    }
}

/// Seconds for one generation's sum over all pairs, in vector code, from a fiftieth of the sources.
fn direct_sum(points: usize) -> f64 {
    let places: Vec<f64> = (0..points).map(|cell| cell as f64 * DISTANCE_SPACING).collect();
    let (mut landed, start) = (vec![0.0; points], Instant::now());
    for from in places.iter().step_by(50) {
        let rate = 1.05 + 0.95 * (from / 7.0).cos();
        simd::wide(
            #[inline(always)]
            || add_source(*from, rate, &places, &mut landed),
        );
    }
    black_box(landed);
    50.0 * start.elapsed().as_secs_f64()
}

/// `added` is how many more points times species the second side has.
fn compare(name: &str, sides: [String; 2], added: usize) -> Result<[Cost; 2], Failure> {
    let [small, large] = child::compare(&sides)?;
    let [left, right] = [small, large].map(|cost| {
        format!("{:7.3} s {:5} steps {:4.0} MiB", cost.seconds, cost.steps, cost.mebibytes)
    });
    let per_step = (large.seconds / large.steps) / (small.seconds / small.steps);
    let bytes = (added > 0).then(|| {
        format!("{:7.0}", (large.mebibytes - small.mebibytes) * 1_048_576.0 / added as f64)
    });
    println!(
        "{name:34}{left}  {right}{:7.1}{per_step:9.1}{}",
        large.seconds / small.seconds,
        bytes.unwrap_or_default()
    );
    Ok([small, large])
}

fn main() -> Result<(), Failure> {
    if child::serve()? {
        return Ok(());
    }
    println!("{:34}{:>30}{:>32}{:>7}{:>9}{:>7}", "", "1×", "10×", "time", "per step", "bytes");
    for (kernels, family, until) in [(true, "kernels", 100.0), (false, "diffusion", 0.2)] {
        let model =
            |species: usize, points: usize, until: f64| community(kernels, species, points, until);
        compare(
            &format!("{family}, 1e5 → 1e6 points"),
            [model(3, 100_000, until), model(3, 1_000_000, until)],
            2_700_000,
        )?;
        compare(
            &format!("{family}, 3 → 30 species"),
            [model(3, 20_000, until), model(30, 20_000, until)],
            540_000,
        )?;
        compare(
            &format!("{family}, until 1e3 → 1e4"),
            [model(3, 20_000, 1e3), model(3, 20_000, 1e4)],
            0,
        )?;
    }
    for (name, movement) in [
        ("diffusion", "diffusion"),
        ("Gaussian", "Gaussian(sd: 1)"),
        ("Laplace", "Laplace(rate: 2)"),
    ] {
        compare(
            &format!("plane, {name}, 1e6 → 1e7"),
            [1000, 3162].map(|side| plane(movement, side)),
            3162 * 3162 - 1_000_000,
        )?;
    }
    for (individuals, name) in [(false, "random years"), (true, "individuals")] {
        let sides = [1e4, 1e5].map(|until| erratic_front(individuals, until));
        compare(&format!("{name}, until 1e4 → 1e5"), sides, 0)?;
    }
    let folder = tempfile::tempdir()?;
    for (name, rows) in [("1e4 → 1e5", 10_000), ("1e5 → 1e6", 100_000)] {
        let [small, large] = [rows, 10 * rows].map(|rows| forced_by_table(folder.path(), rows));
        compare(&format!("a forcing, {name} rows"), [small?, large?], 0)?;
    }
    let fisher = r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1))"#;
    let sides = [4e3, 4e4]
        .map(|until| format!("({fisher}, until: {until}, analyses: (speed: WaveSpeed()))"));
    compare("Fisher's front, until 4e3 → 4e4", sides, 0)?;
    let [cost, _] = compare(
        "distance model, 1e5 → 1e6 points",
        [distance(100_000), distance(1_000_000)],
        1_800_000,
    )?;
    let (fast, direct) = (cost.seconds / GENERATIONS as f64, direct_sum(100_000));
    println!(
        "\nA generation of the distance model at 1e5 points: {fast:.4} s, or {direct:.1} s by the direct sum: {:.0}×",
        direct / fast
    );
    Ok(())
}
