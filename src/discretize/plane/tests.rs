//! Properties of every run in the plane.

use super::layout::PlaneLayout;
use super::reduction::total;
use super::run::PlaneRun;
use crate::model::testing::with_case;
use crate::numerics::uniform_hash;
use crate::testing::assert_close;

/// Runs a file on its first grid to its end, after `prepare` has seen the start, and gives what `read` makes of that.
fn run<T>(text: &str, prepare: impl FnOnce(&mut PlaneRun), read: impl FnOnce(&PlaneRun) -> T) -> T {
    with_case(text, |case| {
        let layout = PlaneLayout::new(case.clone(), case.model.plane.as_ref().unwrap()).unwrap();
        let mut run = PlaneRun::new(&layout, 0).unwrap();
        prepare(&mut run);
        while case.until.is_some_and(|until| run.t < until) {
            run.step(f64::INFINITY).unwrap();
        }
        read(&run)
    })
}

#[test]
fn within_a_ragged_reflecting_coast_mass_is_kept_and_nothing_is_negative() {
    let models = [
        r#"ReactionDiffusion(rates: (u: 0), diffusion: (u: ("1 + u", 0.2)), motility: (u: "x^2/9"))"#,
        r#"ReactionDiffusion(rates: (u: 0), diffusion: (u: 0.01), drift: (u: ("2 - y", "x - gradient(u)")))"#,
        r#"Integrodifference(kernels: (k: Laplace(rate: "2 + u", shift: (0.4, 0))), next: (u: "k(u)"))"#,
    ];
    for (seed, model) in (0..6).zip(models.iter().cycle()) {
        let [a, b] = [0, 1].map(|key| 1.0 + 3.0 * uniform_hash(&[seed, key]));
        let edges = if seed % 2 == 0 { "Reflecting" } else { "Periodic" };
        let text = format!(
            r#"(model: {model}, initial: (u: "x < 0.3"), until: 1, space: (geometry: Plane, from: (-3, -3), to: (3, 3),
            points: (23, 19), inside: "sin({a}*x + y) + cos({b}*y) < 0.9", coast: Reflecting, edges: {edges}))"#
        );
        let mut before = 0.0;
        let after = run(
            &text,
            |run| before = total(&run.grid, &run.u[0]),
            |run| {
                assert!(run.u[0].iter().all(|&density| density >= 0.0), "{text}");
                total(&run.grid, &run.u[0])
            },
        );
        assert_close(after, before, 1e-10);
    }
}

/// A release in a corner of a long rectangle, which reaches only some of its tiles.
const RELEASES: [&str; 2] = [
    r#"ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 0.1), drift: (u: (0.2, 0)))"#,
    r#"Integrodifference(kernels: (k: Gaussian(sd: 0.7)), next: (u: "exp(-u)*k(2*u)"))"#,
];

fn release(model: &str) -> String {
    format!(
        r#"(model: {model}, initial: (u: "x < 2 && y < 2"), until: 3,
        space: (geometry: Plane, from: (0, 0), to: (200, 50), points: (400, 100)))"#
    )
}

#[test]
fn computing_only_the_tiles_that_are_reached_changes_no_density() {
    for text in RELEASES.map(release) {
        let (share, few) = run(&text, |_| {}, |run| (run.tiles.share(), run.u.clone()));
        let all = run(&text, |run| run.rewrite(|_, _| {}), |run| run.u.clone());
        assert!(share < 0.5);
        assert!(few == all, "{text}");
    }
}

#[test]
fn the_number_of_threads_changes_no_density() {
    let laplace =
        r#"Integrodifference(kernels: (k: Laplace(rate: 3)), next: (u: "k(2*u/(1 + u))"))"#;
    for text in [RELEASES[0], laplace].map(release) {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| run(&text, |run| run.rewrite(|_, _| {}), |run| run.u.clone()))
        });
        assert!(one == three, "{text}");
    }
}

#[test]
fn a_harvest_goes_below_zero_with_a_warning_and_a_root_stops_at_zero() {
    for (rate, goes_below) in [("-1", true), ("-sqrt(u)", false)] {
        let text = format!(
            r#"(model: ReactionDiffusion(rates: (u: "{rate}"), diffusion: (u: 1)), until: 0.3,
            space: (geometry: Plane, from: (-4, -4), to: (4, 4), points: (16, 16), inside: "x^2 + y^2 < 9"))"#
        );
        run(
            &text,
            |_| {},
            |run| {
                assert_eq!(run.u[0].iter().any(|&density| density < 0.0), goes_below);
                assert_eq!(run.warnings().len(), usize::from(goes_below));
                assert!(run.steps < 5000, "{rate}: {}", run.steps);
            },
        );
    }
}
