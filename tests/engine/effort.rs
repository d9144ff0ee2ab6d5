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

#[test]
fn a_grid_that_moves_with_a_steady_front_stays_small_and_gives_the_same_front() {
    let front = |rate: &str, more: &str| {
        let model =
            format!(r#"model: ReactionDiffusion(rates: (u: "{rate}", {more}), diffusion: (u: 1))"#);
        run(
            &format!(
                r#"{model}, initial: (u: "exp(-x^2)"), until: 600, analyses: (s: WaveSpeed(of: "u"))"#
            ),
            &[],
        )
    };
    // The second is pushed. A bystander keeps the whole wake on the grid.
    for (rate, speed) in [("u*(1 - u)", 2.0), ("u*(1 - u)*(1 + 8*u)", 2.5)] {
        let [moving, whole] = ["", r#"v: "0*v""#].map(|more| front(rate, more));
        assert!(effort(&moving)[0] < 0.5 * effort(&whole)[0]);
        assert!((number(&moving, "s.measured") - speed).abs() < number(&moving, "s.uncertainty"));
        assert!((number(&moving, "s.position") / number(&whole, "s.position") - 1.0).abs() < 3e-4);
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
