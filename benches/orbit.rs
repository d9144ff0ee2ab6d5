//! How an orbit diagram scales: ten times the points, and a hundred times the discarded steps. And
//! its time beside that of a bifurcation diagram.
//!
//! `cargo bench --bench orbit`.

mod child;

use child::Failure;

const RICKER: &str = r#"params: (p: 2), model: Map(next: (N: "N*exp(p/10*(1 - N))"))"#;
const BIRTH_PULSE: &str = r#"params: (p: 10), initial: (f: 0.5, x: 0.5), model: SemiDiscrete(
    rates: (f: "20*f*(1 - f - x)", x: "-2*x"), totals: (b: "p*f"), pulse: (x: "(1 + b)*x"),
)"#;

const ENRICHMENT: &str = r#"params: (K: 4),
    model: Ode(rates: (N: "N*(1 - N/K) - N*P/(1 + N)", P: "N*P/(1 + N) - 0.5*P"))"#;

fn main() -> Result<(), Failure> {
    if child::serve()? {
        return Ok(());
    }
    let text =
        |kind| format!(r#"({ENRICHMENT}, analyses: (all: {kind}(param: "K", from: 1, to: 15)))"#);
    let [orbit, diagram] = child::compare(&["Orbit", "Diagram"].map(text))?.map(|own| own.seconds);
    println!(
        "predator and prey: Orbit {orbit:.3} s, Diagram {diagram:.3} s ({:.1} ×)\n",
        orbit / diagram
    );
    compare(BIRTH_PULSE, ["points: 1000", "points: 10000"])?;
    compare(RICKER, ["points: 1000", "points: 10000"])?;
    compare(RICKER, ["points: 100, discard: 1e4", "points: 100, discard: 1e6"])?;
    compare(BIRTH_PULSE, ["points: 32, discard: 1e3", "points: 32, discard: 1e5"])
}

fn compare(model: &str, sides: [&str; 2]) -> Result<(), Failure> {
    let text = |fields: &str| {
        format!(r#"({model}, analyses: (orbit: Orbit(param: "p", from: 10, to: 30, {fields})))"#)
    };
    let costs @ [small, large] = child::compare(&sides.map(text))?;
    let name = if model == RICKER { "Ricker" } else { "birth pulse" };
    for (fields, cost) in sides.iter().zip(costs) {
        println!(
            "{name:12}{fields:28}{:8.3} s{:6.1} MiB{:8} rows",
            cost.seconds, cost.mebibytes, cost.steps
        );
    }
    println!(
        "{:40}{:8.1} ×{:6.1} ×\n",
        "",
        large.seconds / small.seconds,
        large.mebibytes / small.mebibytes
    );
    Ok(())
}
