//! `--verify` confirms sound results, and lists those that depend on how they are computed.

use serde_json::json;

use crate::sandbox::{FISHER, SWEEPS, Sandbox};

/// A value that grows for ever has no limit, so a longer run gives another.
const UNSETTLED: &str = r#"(
    params: (r: 1),
    model: Ode(rates: (u: "r")),
    analyses: (end: Track(values: (size: "u")), scan: Sweep(over: (r: Values([0, 2])), show: ["end.size"])),
)"#;

/// Every field that holds a density, beside parameters and tracked values that have the names of such fields.
const EVERY_DENSITY: &str = r#"(
    params: (level: 0.3, near: 2),
    model: ReactionDiffusion(
        rates: (u: "u*(u - level)*(1 - u) - u*v", v: "v*(near*u - 3)"),
        diffusion: (u: "0.5 + u", v: 1),
    ),
    space: (from: 0, to: 30, edges: (left: Fixed(u: 1), right: Reflecting)),
    initial: (u: "if(x < 5, 1, 0)"),
    until: 20,
    analyses: (
        rest: Equilibrium(near: (u: 0.28, v: 0)),
        all: Equilibria(within: (u: (0, 2))),
        rare: Invasion(of: "v", into: (u: 1)),
        front: With(params: (level: 0.1), initial: (v: 0), run: WaveSpeed(of: "u", level: 0.5)),
        there: Arrival(of: "u", at: 8, reaches: 0.5),
        end: Track(values: (level: "space_total(u)", initial: "front(u, level)")),
    ),
)"#;

#[test]
fn sound_results_are_confirmed() {
    for file in [FISHER, SWEEPS, EVERY_DENSITY] {
        let report = Sandbox::with(file).run("run wave.ron --verify --json").exits(0).json();
        assert_eq!(report["moved"], json!([]));
        assert!(report["compared"].as_u64().unwrap() > 5);
    }
}

#[test]
fn a_result_that_moves_is_listed_also_within_a_row() {
    let sandbox = Sandbox::with(UNSETTLED);
    sandbox.run("run wave.ron").exits(0);
    let report = sandbox.run("run wave.ron --verify --json").exits(1).json();
    let moved = report["moved"].as_array().unwrap();
    let places: Vec<_> =
        moved.iter().map(|own| (own["result"].clone(), own["row"].clone())).collect();
    assert_eq!(
        places,
        [(json!("end.size"), json!("")), (json!("end.size"), json!("r = 2 in scan"))]
    );
    assert!(moved[0]["became"].as_f64().unwrap() > 1.5 * moved[0]["was"].as_f64().unwrap());
    sandbox.run("run wave.ron --verify").exits(1).prints("2 of 3 results move");
    sandbox.run("check wave.ron --verify").exits(1).prints("2 of 3 results move");
}

#[test]
fn rows_that_are_stored_already_are_verified_too() {
    let sandbox = Sandbox::with(UNSETTLED);
    sandbox.run("run wave.ron --out results").exits(0);
    sandbox.run("run wave.ron --out results --verify").exits(1).prints("at r = 2 in scan");
}
