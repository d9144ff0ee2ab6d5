//! Counts of points and steps, so that a slowdown shows without a timer, and what runs share.

use wavebench::Report;

use super::{FISHER, FRACTION, number, run};

/// The points and steps of the first analysis's finest run, from its log.
fn effort(report: &Report) -> [f64; 2] {
    let whole = serde_json::to_value(report).unwrap();
    let words: Vec<&str> = whole["sections"][0]["log"][0].as_str().unwrap().split(' ').collect();
    ["points", "steps"].map(|unit| {
        words[words.iter().position(|word| *word == unit).unwrap() - 1].parse().unwrap()
    })
}

#[test]
fn usual_runs_stay_within_their_points_and_steps() {
    let stiff = r#"model: ReactionDiffusion(rates: (J: "1e6*(A - J)", A: "1e6*(J - A) + A*(1 - A)"), diffusion: (J: 1))"#;
    let patchy = r#"model: ReactionDiffusion(rates: (u: "u*(r - u)"), diffusion: (u: 1),
        patches: [(length: 1, params: (r: 1)), (length: 1, params: (r: -0.5))])"#;
    for (fields, most) in [
        (FISHER, [1500.0, 1700.0]),
        (FRACTION, [4500.0, 230.0]),
        (stiff, [3300.0, 1700.0]),
        (patchy, [6500.0, 5500.0]),
    ] {
        let used = effort(&run(fields, &[]));
        assert!(used[0] <= most[0] && used[1] <= most[1], "{used:?} for {fields}");
    }
}

fn log(report: &Report) -> String {
    serde_json::to_value(report).unwrap()["sections"][0]["log"].to_string()
}

#[test]
fn a_folded_wake_gives_what_the_whole_grid_does() {
    let fisher = r#"ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1))"#;
    let kernel = r#"Integrodifference(kernels: (k: Laplace(rate: 1, shift: 0.5)), next: (u: "k(2*u/(1 + u))"))"#;
    // The fold has to open again for a second front, which starts late and is the faster.
    let chased = r#"Integrodifference(kernels: (k: Laplace(rate: 1)),
        next: (u: "k(2*u/(1 + u + 0.5*v))", v: "if(t < 300, v, k(4*v*u/(1 + v)))"))"#;
    let second = r#", v: "exp(-x^2)""#;
    for (model, more, until, ends_folded) in [
        (fisher, "", 150, true),
        (kernel, "", 400, true),
        (chased, second, 290, true),
        (chased, second, 340, false),
    ] {
        // A value that reads `x` keeps every cell.
        let [folded, whole] = ["", " + 1e-300*x*u"].map(|sided| {
            let values = format!(
                r#"mass: "space_total(u{sided})", front: "front(u, 0.1)", here: "value_at(u, 100)""#
            );
            let rest = format!("until: {until}, analyses: (end: Track(values: ({values})))");
            run(&format!(r#"model: {model}, initial: (u: "exp(-x^2)"{more}), {rest}"#), &[])
        });
        assert_eq!(
            [&folded, &whole].map(|own| log(own).contains("one cell stands")),
            [ends_folded, false]
        );
        for name in ["end.mass", "end.front", "end.here"] {
            assert!(
                (number(&folded, name) / number(&whole, name) - 1.0).abs() < 2e-5,
                "{name} of {model}"
            );
        }
    }
}

#[test]
fn a_long_front_keeps_its_speed_on_a_grid_and_a_record_that_have_stopped_growing() {
    // The front is pushed, at the speed 2.5.
    let model = r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)*(1 + 8*u)"), diffusion: (u: 1))"#;
    let [short, long] = [1500, 4500]
        .map(|until| run(&format!("{model}, until: {until}, analyses: (s: WaveSpeed())"), &[]));
    assert!(effort(&long)[0] < 1.2 * effort(&short)[0]);
    assert!(long.table("s").unwrap().rows().len() < 10_000);
    assert!((number(&long, "s.measured") - 2.5).abs() < number(&long, "s.uncertainty"));
}

#[test]
fn a_line_in_strips_repeats_a_short_one_and_does_not_depend_on_the_threads() {
    for model in [
        r#"Integrodifference(kernels: (k: Laplace(rate: 1)), next: (u: "k(u*v) + u/(2 + u)", v: "2*v/(1 + v + u)"))"#,
        r#"ReactionDiffusion(rates: (u: "u*(v - u)", v: "1 - v - u"), diffusion: (u: 3, v: "0.1 + v"), drift: (u: 1))"#,
    ] {
        let on = |laps: usize, threads: usize| {
            let space = format!(
                "space: (from: 0, to: {}, points: {}, edges: Periodic)",
                50 * laps,
                250 * laps
            );
            let values = r#"mean: "space_mean(u*v)", most: "space_max(u)", least: "space_min(v)""#;
            let rest = format!(
                r#"initial: (u: "1 + 0.5*sin(pi*x/5)", v: 1), until: 2, analyses: (end: Track(values: ({values})))"#
            );
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let report = pool.install(|| run(&format!("model: {model}, {space}, {rest}"), &[]));
            ["end.mean", "end.most", "end.least"].map(|name| number(&report, name))
        };
        let (short, long) = (on(1, 1), on(540, 1));
        assert_eq!(long, on(540, 3));
        assert!(
            short.iter().zip(long).all(|(a, b)| (a / b - 1.0).abs() < 3e-5),
            "{short:?} {long:?}"
        );
    }
}

#[test]
fn steps_do_not_follow_the_square_of_a_fine_grid() {
    let steps = |points: usize| {
        effort(&run(
            &format!("{FISHER} space: (from: -30, to: 70, points: {points}), until: 20"),
            &[],
        ))[1]
    };
    assert!(steps(20_000) < 3.0 * steps(2000).min(3000.0));
}

#[test]
fn an_analytic_sweep_starts_no_simulation() {
    // Any simulation of these rows would fail, since their start is not a number.
    let sweep = |show: &str| {
        let fields = format!(
            r#"{FISHER} initial: (u: "if(abs(x) < 1, sqrt(1 - K), 0)"),
            analyses: (s: WaveSpeed(), all: Sweep(over: (K: Values([2, 3])), show: ["s.{show}"]))"#
        );
        number(&run(&fields, &[]), "all.failed")
    };
    assert_eq!([sweep("analytic"), sweep("measured")], [0.0, 2.0]);
}

#[test]
fn an_analysis_gives_the_same_numbers_alone_in_company_and_in_a_sweep() {
    let each = [
        r#"a: WaveSpeed()"#,
        r#"b: Arrival(of: "u", at: 20, reaches: 0.5)"#,
        r#"c: Track(values: (mass: "space_total(u)"))"#,
    ];
    let file = |analyses: &str| run(&format!("{FISHER} until: 30, analyses: ({analyses})"), &[]);
    let together = file(&format!(
        r#"{}, all: Sweep(over: (r: Values([1])), show: ["a.measured", "b.time", "c.mass"])"#,
        each.join(", ")
    ));
    for (analysis, name) in each.into_iter().zip(["a.measured", "b.time", "c.mass"]) {
        assert_eq!(number(&file(analysis), name), number(&together, name));
        assert_eq!(number(&together, &format!("all.max.{name}")), number(&together, name));
    }
}

#[test]
fn half_of_an_even_profile_gives_what_the_whole_does() {
    let kernels = r#"model: Integrodifference(kernels: (k: Laplace(rate: "2 + N")), next: (N: "k(N*exp(2.2*(1 - N)))")),"#;
    for model in
        [FISHER.replace("(u:", "(N:").replace("*u", "*N").replace("u/K", "N/K"), kernels.into()]
    {
        // A start that is uneven by a hair is simulated on the whole grid.
        let [half, whole] = [0.0, 1e-13].map(|hair| {
            let rest = r#"space: (from: -40, to: 40, points: 800), until: 10, analyses: (end: Track(values: (
                mass: "space_total(x^2*N)", left: "value_at(N, -3.3)", lean: "space_mean(N, -9, 2)", front: "front(N, 0.1)")))"#;
            run(&format!(r#"{model} initial: (N: "exp(-(x - {hair})^2)"), {rest}"#), &[])
        });
        for name in ["end.mass", "end.left", "end.lean", "end.front"] {
            assert!((number(&half, name) / number(&whole, name) - 1.0).abs() < 1e-5, "{name}");
        }
    }
}
