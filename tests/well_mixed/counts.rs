//! Families of models whose equilibria are known in closed form or from one scalar equation, over wide random
//! parameters, units and orders of species. A wrong count must carry a warning.
//!
//! `PROPTEST_CASES=10000 cargo test --test well_mixed counts` draws more of them.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::rewriting::{Equations, Variables, file, ratio};
use super::*;

/// A model, and the number of its equilibria with none negative.
struct Drawn {
    equations: Equations,
    count: usize,
    /// How many of those have every species present.
    interior: usize,
}

fn flow<const N: usize>(equations: [String; N], boundary: usize, interior: usize) -> Drawn {
    Drawn {
        equations: Equations { is_map: false, texts: equations.into() },
        count: boundary + interior,
        interior,
    }
}

fn map<const N: usize>(equations: [String; N], boundary: usize, interior: usize) -> Drawn {
    Drawn {
        equations: Equations { is_map: true, texts: equations.into() },
        count: boundary + interior,
        interior,
    }
}

/// The number of changes of sign of `f` on a fine grid.
fn zeros(from: f64, to: f64, f: impl Fn(f64) -> f64) -> usize {
    let sign = |k: u32| f(from + (to - from) * f64::from(k) / 20_000.0) > 0.0;
    (0..20_000).filter(|&k| sign(k) != sign(k + 1)).count()
}

/// Each takes three numbers between 0 and 1.
const FAMILIES: [fn([f64; 3]) -> Drawn; 15] = [
    // The stirred reactor, in which v = b·u/2 at any equilibrium.
    |[p, q, _]| {
        let (d, b) = (ratio(p, 0.01, 0.5), ratio(q, 4.0, 20.0));
        let burning = format!("{d}*(1 - u)*exp(v)");
        let count = zeros(0.0, 1.0, |u| d * (1.0 - u) * (0.5 * b * u).exp() - u);
        flow([format!("-u + {burning}"), format!("-2*v + {b}*{burning}")], 0, count)
    },
    // The spruce budworm.
    |[p, q, _]| {
        let (r, k) = (ratio(p, 0.1, 1.0), ratio(q, 3.0, 100.0));
        let count = zeros(0.0, k, |u| r * (1.0 - u / k) - u / (1.0 + u * u));
        flow([format!("{r}*u*(1 - u/{k}) - u^2/(1 + u^2)")], 1, count)
    },
    // Predators that take a narrow band of densities.
    |[p, q, _]| {
        let (at, width) = (ratio(p, 0.2, 0.8), ratio(q, 1e-5, 1e-2));
        flow([format!("u*(1 - u - 0.9*exp(-((u - {at})/{width})^2))")], 1, 3)
    },
    // A strong Allee effect.
    |[p, q, _]| {
        let (threshold, r) = (ratio(p, 1e-6, 0.9), ratio(q, 1e-4, 1e4));
        flow([format!("{r}*u*(u/{threshold} - 1)*(1 - u)")], 1, 2)
    },
    // A shallow lake with a load of phosphorus.
    |[p, q, _]| {
        let (load, n) = (ratio(p, 0.01, 0.5), (2.0 + 8.0 * q).floor());
        let count = zeros(0.0, 3.0, |u| load - 0.7 * u + u.powf(n) / (1.0 + u.powf(n)));
        flow([format!("{load} - 0.7*u + u^{n}/(1 + u^{n})")], 0, count)
    },
    // Two competitors, which have an equilibrium together if both or neither can invade.
    |[p, q, s]| {
        let (a, b, r) = (ratio(p, 0.1, 9.0), ratio(q, 0.1, 9.0), ratio(s, 1e-3, 1e3));
        let equations = [format!("u*(1 - u - {a}*v)"), format!("{r}*v*(1 - v - {b}*u)")];
        flow(equations, 3, usize::from((a < 1.0) == (b < 1.0)))
    },
    // Three competitors in a cycle. No two coexist, and all three do.
    |[p, q, _]| {
        let (a, b) = (ratio(p, 0.1, 0.95), ratio(q, 1.1, 4.0));
        let rate = |x: &str, y: &str, z: &str| format!("{x}*(1 - {x} - {a}*{y} - {b}*{z})");
        flow([rate("u", "v", "w"), rate("v", "w", "u"), rate("w", "u", "v")], 4, 1)
    },
    // A predator with a saturating response, which needs its prey at m/(1 − m).
    |[p, q, _]| {
        let (k, m) = (ratio(p, 0.1, 100.0), ratio(q, 0.01, 0.9));
        let equations = [format!("u*(1 - u/{k}) - u*v/(1 + u)"), format!("u*v/(1 + u) - {m}*v")];
        flow(equations, 2, usize::from(m / (1.0 - m) < k))
    },
    // A chemostat with inhibition by its substrate.
    |[p, q, _]| {
        let (supply, d) = (ratio(p, 0.1, 30.0), ratio(q, 0.03, 0.5));
        let uptake = "u*v/(1 + u + u^2)";
        let count = zeros(0.0, supply, |u| u / (1.0 + u + u * u) - d);
        flow([format!("{d}*({supply} - u) - {uptake}"), format!("{uptake} - {d}*v")], 1, count)
    },
    // An epidemic with a latent stage, which is endemic above a reproduction number of 1.
    |[p, q, _]| {
        let (beta, mu) = (ratio(p, 0.2, 50.0), ratio(q, 1e-5, 0.1));
        let equations = [
            format!("{mu}*(1 - u) - {beta}*u*w"),
            format!("{beta}*u*w - (2 + {mu})*v"),
            format!("2*v - (1 + {mu})*w"),
        ];
        flow(equations, 1, usize::from(2.0 * beta > (2.0 + mu) * (1.0 + mu)))
    },
    // A food chain, in which each level needs the one below it above some density.
    |[p, q, _]| {
        let (m, n) = (ratio(p, 0.05, 2.0), ratio(q, 0.05, 2.0));
        let equations =
            ["u*(1 - u - v)".into(), format!("v*(u - {m} - w)"), format!("w*(v - {n})")];
        flow(equations, 2 + usize::from(m < 1.0), usize::from(m + n < 1.0))
    },
    // Two genes that repress each other.
    |[p, q, _]| {
        let (a, b) = (ratio(p, 1.0, 20.0), ratio(q, 1.0, 20.0));
        let count = zeros(0.0, a, |u| a / (1.0 + (b / (1.0 + u * u)).powi(2)) - u);
        flow([format!("{a}/(1 + v^2) - u"), format!("{b}/(1 + u^2) - v")], 0, count)
    },
    // Ricker's map.
    |[p, _, _]| map([format!("u*exp({}*(1 - u))", ratio(p, 0.01, 4.0))], 1, 1),
    // Sigmoid recruitment, with two positive equilibria once r is above 2.
    |[p, _, _]| {
        let r = ratio(p, 0.7, 100.0);
        map([format!("{r}*u^2/(1 + u^2)")], 1, 2 * usize::from(r > 2.0))
    },
    // A host and its parasitoid, whose equilibria together solve v = u·(1 − exp(−a·v)) with u = 1 − a·v/r.
    |[p, q, _]| {
        let (r, a) = (ratio(p, 0.2, 3.0), ratio(q, 0.3, 10.0));
        let count = zeros(1e-9, r / a, |v| (1.0 - a * v / r) * -(-a * v).exp_m1() / v - 1.0);
        map([format!("u*exp({r}*(1 - u) - {a}*v)"), format!("u*(1 - exp(-{a}*v))")], 2, count)
    },
];

fn is_proved(report: &Report) -> bool {
    report.value("a.proved") == Some(&Value::Bool(true))
}

fn check(text: &str, expected: usize) -> Result<(), TestCaseError> {
    let report =
        Experiment::parse("test.ron", text).unwrap_or_else(|error| panic!("{error}")).run();
    let count = report.number("a.count");
    if count != Some(expected as f64) {
        let is_doubted = count.is_none() || !report.warnings().is_empty();
        prop_assert!(is_doubted, "{count:?} for {expected} in {text}");
    }
    Ok(())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn no_count_is_silently_wrong_in_any_units(
        family in 0..FAMILIES.len(),
        shares in [0.0..1.0, 0.0..1.0, 0.0..1.0],
        powers in [-9..9, -9..9, -9..9],
        first in 0..3_usize,
    ) {
        let drawn = FAMILIES[family](shares);
        check(&file(&drawn.equations, Variables::InUnits(powers), first, "Equilibria()"), drawn.count)?;
    }

    #[test]
    fn no_count_is_silently_wrong_in_logarithms(
        family in 0..FAMILIES.len(),
        shares in [0.0..1.0, 0.0..1.0, 0.0..1.0],
        first in 0..3_usize,
    ) {
        let drawn = FAMILIES[family](shares);
        check(&file(&drawn.equations, Variables::Logarithms, first, "Equilibria()"), drawn.interior)?;
    }
}

#[test]
fn each_family_is_proved_at_ordinary_parameters() {
    for family in FAMILIES {
        let drawn = family([0.6, 0.3, 0.5]);
        let text = file(&drawn.equations, Variables::InUnits([0; 3]), 0, "Equilibria()");
        let report =
            Experiment::parse("test.ron", &text).unwrap_or_else(|error| panic!("{error}")).run();
        assert!(is_proved(&report), "{text}");
        assert_eq!(number(&report, "count"), drawn.count as f64, "{text}");
    }
}

#[test]
fn a_double_root_a_jump_and_a_total_are_not_proved_and_carry_no_warning() {
    for rates in [
        r#"N: "1 - N*(2 - N)""#,
        r#"N: "1 - N - if(N > 2, 1, 0)""#,
        r#"S: "I - 3*S*I", I: "3*S*I - I""#,
    ] {
        let initial = if rates.starts_with('S') { "S: 1, I: 1" } else { "N: 0.5" };
        let report = run("", &format!("Ode(rates: ({rates}))"), initial, "Equilibria()");
        assert_eq!(report.value("a.proved"), Some(&Value::Bool(false)), "{rates}");
        assert!(report.warnings().is_empty(), "{rates}");
    }
}

#[test]
fn a_box_that_the_file_gives_reaches_what_lies_far_from_all_else() {
    let model = r#"Ode(rates: (N: "1 - N + 2e4*exp(-(N - 12345.6)^2)"))"#;
    let report = run("", model, "", "Equilibria(within: (N: (0, 1e5)))");
    assert!(is_proved(&report));
    assert_results(&report, &[("count", 3.0), ("stable_count", 2.0)], 0.0);
}
