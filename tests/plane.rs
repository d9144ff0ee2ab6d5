//! What a model in the plane refuses, and what it warns of.

#![allow(clippy::unwrap_used)]

mod sandbox;

use sandbox::Sandbox;

const ISLAND: &str = r#"(
    model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1)),
    space: (geometry: Plane, from: (-4, -4), to: (4, 4), inside: "x^2 + y^2 < 9"),
    until: 1,
    analyses: (end: Track(values: (total: "space_total(u)"))),
)"#;
const RECTANGLE: &str = r#", from: (-4, -4), to: (4, 4), inside: "x^2 + y^2 < 9")"#;
const TRACK: &str = r#"Track(values: (total: "space_total(u)"))"#;

#[test]
fn each_fault_in_the_plane_is_named() {
    for (old, new, words) in [
        (
            "until: 1,",
            r#"until: 1, initial: (u: "(x - 3.5)^2 + (y - 3.5)^2 < 0.1"),"#,
            "released at (3.5, 3.5), which is outside",
        ),
        ("< 9", "< -1", "no part of `space` is habitat"),
        ("< 9", "< 9 && abs(x - 1.37) > 0.001", "the cells are too large to show"),
        (
            TRACK,
            "Arrival(at: (3, 3), reaches: 0.1)",
            "arrival point (3, 3) lies outside the habitat",
        ),
        (TRACK, "Arrival(at: 3, reaches: 0.1)", "`at: (3, 4)`"),
        (TRACK, "InSpace(Equilibrium())", "not computed in the plane"),
        ("space_total(u)", "value_at(u, 1)", "a place has two coordinates"),
        ("space_total(u)", "front(u, 0.5)", "a front is a curve"),
        ("diffusion: (u: 1)", "drift: (u: 1)", "a drift needs a direction"),
        ("diffusion: (u: 1)", r#"diffusion: (u: (1, "x"))"#, "must stay zero or positive"),
        ("to: (4, 4)", "to: (4, 4), points: (1e4, 1e4)", "more than the limit of 40000000"),
        ("to: (4, 4)", "to: 4", "a pair, for x and for y"),
        (RECTANGLE, r#"), initial: (u: "x < 0")"#, "must tend to one value"),
        (RECTANGLE, ", edges: Periodic)", "needs a rectangle"),
        ("u*(1 - u)", "1e4*u^2", "blows up"),
        ("u*(1 - u)", "-1", "`u` is negative"),
    ] {
        assert!(ISLAND.contains(old), "{old}");
        let ran = Sandbox::with(&ISLAND.replacen(old, new, 1)).run("run wave.ron");
        assert!(ran.err.contains(words), "{new}: {}", ran.err);
    }
}
