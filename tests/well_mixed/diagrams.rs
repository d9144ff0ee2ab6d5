//! Families of models whose bifurcations are known in closed form or from one scalar equation, over wide random
//! parameters, units and orders of species. A wrong bifurcation must carry a warning.
//!
//! `PROPTEST_CASES=5000 cargo test --test well_mixed diagrams` draws more of them.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::rewriting::{Equations, Variables, file, ratio};
use super::*;

/// The draws of each test, unless the environment asks for another number.
const DRAWS: u32 = 45;

/// A model with the parameter `p`, a range of that, and all the bifurcations of some kinds within the range.
struct Drawn {
    equations: Equations,
    range: [f64; 2],
    /// Each kind with its values of `p`, in rising order.
    bifurcations: Vec<(&'static str, Vec<f64>)>,
}

/// A flow whose range reaches from 0.6 times its first bifurcation to 1.15 times its last.
fn flow<const N: usize>(texts: [String; N], bifurcations: Vec<(&'static str, Vec<f64>)>) -> Drawn {
    let values = || bifurcations.iter().flat_map(|(_, values)| values).copied();
    let range = [0.6 * values().fold(f64::MAX, f64::min), 1.15 * values().fold(0.0, f64::max)];
    Drawn { equations: Equations { is_map: false, texts: texts.into() }, range, bifurcations }
}

fn map<const N: usize>(texts: [String; N], bifurcations: Vec<(&'static str, Vec<f64>)>) -> Drawn {
    let mut drawn = flow(texts, bifurcations);
    drawn.equations.is_map = true;
    drawn
}

/// The local extremes of `p(u)` for u from 0 to `to`, in rising order. They are the folds of a branch on which
/// the parameter is that function of the density.
fn folds(to: f64, p: impl Fn(f64) -> f64) -> Vec<(&'static str, Vec<f64>)> {
    let values: Vec<f64> = (1..100_000).map(|k| p(to * f64::from(k) / 100_000.0)).collect();
    let turns = values.array_windows().filter(|[a, b, c]| (b - a) * (c - b) < 0.0);
    let mut extremes: Vec<f64> = turns.map(|[_, extreme, _]| *extreme).collect();
    extremes.sort_by(f64::total_cmp);
    vec![("fold", extremes)]
}

/// Each takes a number between 0 and 1.
const FAMILIES: [fn(f64) -> Drawn; 15] = [
    // The paradox of enrichment.
    |share| {
        let m = ratio(share, 0.05, 0.85);
        let texts = ["u*(1 - u/p) - u*v/(1 + u)".into(), format!("u*v/(1 + u) - {m}*v")];
        flow(texts, vec![("branch", vec![m / (1.0 - m)]), ("hopf", vec![(1.0 + m) / (1.0 - m)])])
    },
    // A harvest from a population with a strong Allee effect.
    |share| {
        let a = ratio(share, 1e-3, 0.9);
        flow(
            [format!("u*(u/{a} - 1)*(1 - u) - p*u")],
            vec![("fold", vec![(1.0 - a).powi(2) / (4.0 * a)])],
        )
    },
    // The spruce budworm.
    |share| {
        let k = ratio(share, 6.0, 80.0);
        let growth = |u: f64| u / (1.0 + u * u) / (1.0 - u / k);
        flow([format!("p*u*(1 - u/{k}) - u^2/(1 + u^2)")], folds(k, growth))
    },
    // A shallow lake with a load of phosphorus.
    |share| {
        let b = ratio(share, 0.51, 0.64);
        flow([format!("p - {b}*u + u^2/(1 + u^2)")], folds(3.0, |u| b * u - u * u / (1.0 + u * u)))
    },
    // The Brusselator.
    |share| {
        let a = ratio(share, 0.2, 4.0);
        flow(
            [format!("{a} - (p + 1)*u + u^2*v"), "p*u - u^2*v".into()],
            vec![("hopf", vec![1.0 + a * a])],
        )
    },
    // Sel'kov's glycolysis.
    |share| {
        let a = ratio(share, 0.03, 0.12);
        let hopf = [-1.0, 1.0].map(|side| (0.5 - a + 0.5 * side * (1.0 - 8.0 * a).sqrt()).sqrt());
        flow(
            [format!("-u + {a}*v + u^2*v"), format!("p - {a}*v - u^2*v")],
            vec![("hopf", hopf.into())],
        )
    },
    // Goodwin's feedback loop, which oscillates once its gain n·wⁿ/(1 + wⁿ) is 8.
    |share| {
        let n = ratio(share, 9.0, 30.0);
        let power = 8.0 / (n - 8.0);
        let texts = [format!("p/(1 + w^{n}) - u"), "u - v".into(), "v - w".into()];
        flow(texts, vec![("hopf", vec![power.powf(n.recip()) * (1.0 + power)])])
    },
    // An epidemic with a latent stage.
    |share| {
        let mu = ratio(share, 1e-4, 0.3);
        let texts = [
            format!("{mu}*(1 - u) - p*u*w"),
            format!("p*u*w - (2 + {mu})*v"),
            format!("2*v - (1 + {mu})*w"),
        ];
        flow(texts, vec![("branch", vec![0.5 * (2.0 + mu) * (1.0 + mu)]), ("hopf", vec![])])
    },
    // Two competitors.
    |share| {
        let k = ratio(share, 0.05, 20.0);
        let texts = ["u*(1 - u - p*v)".into(), format!("v*({k} - v - 0.5*{k}*u)")];
        flow(texts, vec![("branch", vec![k.recip()]), ("fold", vec![])])
    },
    // A chemostat with inhibition by its substrate.
    |share| {
        let (s, uptake) = (ratio(share, 1.5, 40.0), "u*v/(1 + u + u^2)");
        let texts = [format!("p*({s} - u) - {uptake}"), format!("{uptake} - p*v")];
        flow(texts, vec![("branch", vec![s / (1.0 + s + s * s)]), ("fold", vec![1.0 / 3.0])])
    },
    // The stirred reactor, in which v = b·u at any equilibrium.
    |share| {
        let (b, burning) = (ratio(share, 4.3, 12.0), "p*(1 - u)*exp(v)");
        let texts = [format!("-u + {burning}"), format!("-v + {b}*{burning}")];
        flow(texts, folds(1.0, |u| u / (1.0 - u) / (b * u).exp()))
    },
    // Ricker's map with adults that survive.
    |share| {
        let s = 0.6 * share;
        map([format!("{s}*u + (1 - {s})*u*exp(p*(1 - u))")], vec![("flip", vec![2.0 / (1.0 - s)])])
    },
    // Sigmoid recruitment.
    |share| {
        let c = ratio(share, 1e-3, 1e3);
        map([format!("p*u^2/({c}^2 + u^2)")], vec![("fold", vec![2.0 * c])])
    },
    // Hassell's map.
    |share| {
        let b = ratio(share, 2.5, 12.0);
        map(
            [format!("p*u/(1 + u)^{b}")],
            vec![("branch", vec![1.0]), ("flip", vec![(1.0 - 2.0 / b).powf(-b)])],
        )
    },
    // Ricker's map with a delay.
    |share| {
        let c = ratio(share, 1e-2, 1e2);
        map(
            [format!("u*exp({c}*p*(1 - v))"), "u".into()],
            vec![("neimark_sacker", vec![c.recip()])],
        )
    },
];

/// Whether the diagram of a model has its bifurcations, and its file and warnings. In logarithms the branch
/// points lie at infinity.
fn try_diagram(drawn: &Drawn, variables: Variables, first: usize) -> (bool, String, Vec<String>) {
    let [from, to] = drawn.range;
    let analysis = format!(r#"Diagram(param: "p", from: {from}, to: {to})"#);
    let text = file(&drawn.equations, variables, first, &analysis);
    println!("{text}");
    let report =
        Experiment::parse("test.ron", &text).unwrap_or_else(|error| panic!("{error}")).run();
    let is_right = drawn.bifurcations.iter().all(|(kind, values)| {
        let is_at_infinity = *kind == "branch" && matches!(variables, Variables::Logarithms);
        let values = if is_at_infinity { &[] } else { &values[..] };
        let is_found = |(value, ordinal): (&f64, usize)| {
            report
                .number(&format!("a.{kind}_{ordinal}"))
                .is_some_and(|found| (found / value - 1.0).abs() < 1e-5)
        };
        report.number(&format!("a.{kind}_count")) == Some(values.len() as f64)
            && values.iter().zip(1..).all(is_found)
    });
    let mut doubts = report.warnings();
    if let Some(Value::Missing(reason)) = report.value("a.fold_count") {
        doubts.push(reason.to_string());
    }
    (is_right, text, doubts)
}

fn check(drawn: &Drawn, variables: Variables, first: usize) -> Result<(), TestCaseError> {
    let (is_right, text, doubts) = try_diagram(drawn, variables, first);
    if let Some(doubt) = doubts.first() {
        println!("{} with a warning: {doubt}", if is_right { "right" } else { "wrong" });
    }
    prop_assert!(is_right || !doubts.is_empty(), "silently wrong: {text}");
    Ok(())
}

fn config() -> Config {
    let default = Config::default();
    let cases = if std::env::var_os("PROPTEST_CASES").is_some() { default.cases } else { DRAWS };
    let rng_seed =
        if default.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { default.rng_seed };
    Config { cases, rng_seed, failure_persistence: None, max_shrink_iters: 0, ..default }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn no_bifurcation_is_silently_wrong_in_any_units(
        family in 0..FAMILIES.len(),
        share in 0.0..1.0,
        powers in [-9..9, -9..9, -9..9],
        first in 0..3_usize,
    ) {
        check(&FAMILIES[family](share), Variables::InUnits(powers), first)?;
    }

    #[test]
    fn no_bifurcation_is_silently_wrong_in_logarithms(
        family in 0..FAMILIES.len(),
        share in 0.0..1.0,
        first in 0..3_usize,
    ) {
        check(&FAMILIES[family](share), Variables::Logarithms, first)?;
    }
}

#[test]
fn each_family_is_right_without_a_warning_at_ordinary_parameters() {
    for family in FAMILIES {
        let (is_right, text, doubts) = try_diagram(&family(0.4), Variables::InUnits([0; 3]), 0);
        assert!(is_right && doubts.is_empty(), "{doubts:?} in {text}");
    }
}

#[test]
fn an_isolated_loop_of_cycles_is_found_and_closed() {
    // The radius obeys r′ = r·(1 − p² − (r² − 2)²), so cycles exist for |p| < 1 and touch no equilibrium.
    let model = r#"Ode(rates: (
        x: "(x - 3)*(1 - p^2 - ((x - 3)^2 + (y - 3)^2 - 2)^2) - (y - 3)",
        y: "(y - 3)*(1 - p^2 - ((x - 3)^2 + (y - 3)^2 - 2)^2) + (x - 3)",
    ))"#;
    let report = run("p: 0", model, "x: 5, y: 3", r#"Diagram(param: "p", from: -2, to: 2)"#);
    let expected = [
        ("cycle_fold_count", 2.0),
        ("cycle_fold_1", -1.0),
        ("cycle_fold_2", 1.0),
        ("attractors_missed", 0.0),
    ];
    assert_results(&report, &expected, 1e-5);
    assert!(report.warnings().is_empty(), "{:?}", report.warnings());
}

#[test]
fn the_cycles_of_a_species_that_invades_a_cycle_are_followed() {
    // On the unit circle the mean of x² is 1/2, so z invades at p = 1/2. Its cycles then have a mean of 1/2 − p.
    let text = r#"(
        params: (p: 0), signed: ["x", "y"], initial: (x: 1, y: 0, z: 0),
        model: Ode(rates: (x: "x*(1 - x^2 - y^2) - y", y: "y*(1 - x^2 - y^2) + x", z: "0.01*z*(x^2 - p - z)")),
        analyses: (a: Diagram(param: "p", from: 0.2, to: 0.8)),
    )"#;
    let report =
        Experiment::parse("test.ron", text).unwrap_or_else(|error| panic!("{error}")).run();
    assert_results(&report, &[("cycle_branch_count", 1.0), ("cycle_branch_1", 0.5)], 1e-6);
    let at_end = |row: &&[Value]| cell(row, 1) == 0.2 && cell(row, 8) > 0.0;
    let cycles: Vec<&[Value]> = rows(&report).into_iter().filter(at_end).collect();
    assert_eq!(cycles.len(), 1);
    assert_close(0.5 * (cell(cycles[0], 7) + cell(cycles[0], 8)), 0.3, 1e-4);
}

#[test]
fn cycles_that_cannot_be_followed_count_as_missed() {
    // A relay oscillates about 1 at any p, and its rates jump.
    let model = r#"Ode(rates: (x: "if(z < 1, p, 0) - x", y: "x - y", z: "y - z"))"#;
    let report =
        run("p: 2", model, "x: 1, y: 0.5, z: 0.5", r#"Diagram(param: "p", from: 1.5, to: 3)"#);
    assert!(number(&report, "attractors_missed") > 0.0);
    assert_mentions(&report.warnings(), &["a simulation ends on something that the diagram lacks"]);
}

#[test]
fn a_continuum_in_one_community_leaves_the_others_their_diagram() {
    // Without its bearers a trait may have any value. With them it is 1, and they vanish at p = 1.
    let model = r#"Ode(rates: (N: "N*(a - p - N)", a: "N*(1 - a)"))"#;
    let report = run("p: 0", model, "N: 1, a: 1", r#"Diagram(param: "p", from: 0.2, to: 0.8)"#);
    assert!(rows(&report).iter().any(|row| (cell(row, 3) - 0.8).abs() < 1e-9));
    assert_mentions(&report.warnings(), &["continuum", "left out"]);
}
