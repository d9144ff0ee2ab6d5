//! Movement that varies, edges and discs: the fast path, the failures and the refusals.

use wavebench::Experiment;

use super::{number, run, why_missing};

fn flow(movement: &str, more: &str) -> String {
    format!(r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)", v: "u - v"), {movement}), {more}"#)
}

#[test]
fn coefficients_that_only_seem_to_vary_give_what_constant_ones_do() {
    let analyses = r#"space: (from: 0, to: 9, edges: (left: Absorbing, right: Outflow)), until: 3,
        initial: (u: "exp(-(x - 3)^2)", v: 0),
        analyses: (
            rare: Invasion(of: "u"), waves: Dispersion(near: (u: 1, v: 1)), speed: WaveSpeed(of: "u"),
            end: Track(values: (there: "value_at(u, 6)")),
        )"#;
    let [constant, varying] = ["", " + 1e-13*v"].map(|more| {
        let movement = format!(r#"diffusion: (u: "1{more}", v: 2), motility: (u: "0.5{more}"), drift: (u: "0.7{more}")"#);
        run(&flow(&movement, analyses), &[])
    });
    for (name, allowed) in [
        ("rare.growth", 1e-7),
        ("waves.leading", 1e-9),
        ("speed.analytic", 1e-9),
        ("end.there", 3e-4),
    ] {
        assert!((number(&varying, name) / number(&constant, name) - 1.0).abs() < allowed, "{name}");
    }
}

#[test]
fn diffusion_that_turns_negative_names_the_species_time_and_place() {
    // A uniform start of 0.1 reaches 1/2 at t = ln 9.
    let track = r#"space: (from: 2, to: 3), initial: (u: 0.1, v: 0), until: 9,
        analyses: (end: Track(values: (top: "space_max(u)")), waves: Dispersion(near: (u: 1, v: 1)))"#;
    for (movement, cause) in [
        (r#"diffusion: (u: "0.5 - u")"#, "the diffusion coefficient of `u` is -"),
        (r#"motility: (u: "exp(-2*u)")"#, "`u` gathers so strongly"),
        (r#"diffusion: (u: 1), drift: (u: "2*gradient(u)")"#, "`u` gathers so strongly"),
    ] {
        let report = run(&flow(movement, track), &[]);
        let error = &report.errors()[0];
        assert!(
            error.contains(cause) && error.contains("at t = 2.") && error.contains(", x = "),
            "{error}"
        );
        assert!(why_missing(&report, "waves.leading").contains("ill-posed"));
    }
}

#[test]
fn taxis_that_collapses_says_so_and_a_smaller_crowd_does_not() {
    // In the plane, a mass above 8·π blows up in finite time.
    let fields = r#"params: (mass: 60),
        model: ReactionDiffusion(rates: (u: 0, v: "u - v"), diffusion: (u: 1, v: 1), drift: (u: "gradient(v)")),
        space: (from: 0, to: 3, geometry: Radial), initial: (u: "4*mass/pi*exp(-4*x^2)", v: 0), until: 0.3,
        analyses: (end: Track(values: (total: "space_total(u)")))"#;
    let warnings = run(fields, &[]).warnings();
    assert!(warnings.iter().any(|own| own.contains("`u` collapses into a spike")), "{warnings:?}");
    assert!(run(fields, &[("mass", 16.0)]).warnings().is_empty());
}

#[test]
fn taxis_towards_a_signal_that_does_not_spread_has_no_leading_wave() {
    let movement = r#"drift: (u: "gradient(v)")"#;
    let report = run(&flow(movement, "analyses: (waves: Dispersion(near: (u: 1, v: 1)))"), &[]);
    assert!(why_missing(&report, "waves.leading").contains("no bound"));
}

#[test]
fn an_invader_that_an_edge_lets_in_is_never_rare() {
    let more =
        r#"space: (from: 0, to: 5, edges: Fixed(u: 1)), analyses: (rare: Invasion(of: "u"))"#;
    assert!(
        why_missing(&run(&flow("diffusion: (u: 1)", more), &[]), "rare.growth").contains("arises")
    );
}

#[test]
fn movement_that_cannot_be_computed_is_refused_with_the_reason() {
    let within =
        |space: &str| flow("diffusion: (u: 1)", &format!("space: (from: 0, to: 1, {space})"));
    let kernel = |kernel: &str, more: &str| {
        format!(r#"model: Integrodifference(kernels: (k: {kernel}), next: (N: "k(N)")), {more}"#)
    };
    let patches = "patches: [(length: 1), (length: 2)]";
    for (fields, cause) in [
        (flow(r#"diffusion: (u: "gradient(v)")"#, ""), "it is for `drift`"),
        (flow(r#"drift: (u: "gradient(gradient(v))")"#, ""), "cannot stand within"),
        (flow("motility: (u: -1)", ""), "the motility of `u` is -1"),
        (flow(&format!(r#"diffusion: (u: "u"), {patches}"#), ""), "parameters only"),
        (flow(&format!("motility: (u: 1), {patches}"), ""), "a rule of their own"),
        (within("edges: (left: Periodic)"), "for one alone"),
        (within("edges: Fixed"), "as in `Fixed(u: 1)`"),
        (within("edges: Fixed(v: 1)"), "`v` does not move"),
        (within("edges: Fixed(u: -1)"), "is held is -1"),
        (within("edges: Leaky(u: -1)"), "leaks is -1"),
        (within("edges: Leeky(u: 1)"), "did you mean `Leaky`"),
        (within("edges: [Leaky(u: 1), Fixed(u: 1)]"), "already has a condition"),
        (within("edges: [Inflow(u: 1), Absorbing]"), "cannot stand in a list"),
        (flow(r#"diffusion: (u: "space_total(u)")"#, ""), "cannot be used here"),
        (within("edges: Outflw"), "did you mean `Outflow`"),
        (within("geometry: Radial, edges: Periodic"), "joined to its centre"),
        (within("geometry: Radial, edges: (left: Absorbing)"), "is no edge"),
        (within("geometry: Radial").replace("from: 0", "from: -1"), "a distance from the centre"),
        (
            within("geometry: Radial") + ", analyses: (s: WaveSpeed(direction: Left))",
            "moves outwards",
        ),
        (kernel("Laplace(rate: 1)", "space: (geometry: Radial)"), "`geometry: Plane`"),
        (
            kernel("Laplace(rate: 1)", "space: (from: 0, to: 1, edges: Outflow)"),
            "is for diffusion and drift",
        ),
        (kernel("Cauchy(scale: 1, geometry: Plane)", ""), "infinite integral"),
        (
            kernel(r#"Uniform(radius: "1 + N", geometry: Plane)"#, ""),
            "only `Laplace` and `Gaussian`",
        ),
    ] {
        let refusal =
            Experiment::parse("test.ron", &format!("({fields})")).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{fields}: {refusal}");
    }
}
