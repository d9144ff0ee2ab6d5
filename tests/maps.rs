//! Maps as an experiment uses them. All rasters here are made up.
#![allow(clippy::unwrap_used)]

mod sandbox;

use sandbox::{Ran, Sandbox};

/// Two rows of three cells of side 10, whose lower left corner is at (`left`, 0).
fn grid(left: u32, values: &str) -> String {
    format!("ncols 3\nnrows 2\nxllcorner {left}\nyllcorner 0\ncellsize 10\n{values}\n")
}

/// A folder with the maps `a`, `gappy` and `far`, and an experiment with these `fields`, in which u gains this `rate`.
fn folder(fields: &str, rate: &str) -> Sandbox {
    let sandbox = Sandbox::with(&format!(
        r#"({fields}, model: ReactionDiffusion(rates: (u: "{rate}"), diffusion: (u: 1)), initial: (u: 0), until: 1,
            analyses: (end: Track(values: (total: "space_total(u)"))))"#
    ));
    sandbox.write("a.asc", &grid(0, "1 2 3\n4 5 6"));
    sandbox.write("gappy.asc", &grid(0, "1 1 -9999\n1 1 1"));
    sandbox.write("far.asc", &grid(500, "1 1 1\n1 1 1"));
    sandbox
}

#[track_caller]
fn assert_total(ran: Ran, expected: f64) {
    let total = ran.exits(0).json()["values"]["end.total"].as_f64().unwrap();
    assert!((total / expected - 1.0).abs() < 1e-5, "{total}");
}

#[test]
fn a_result_folder_keeps_its_maps_and_their_projections() {
    let sandbox = folder(r#"maps: (a: "a.asc"), space: (map: "a")"#, "a");
    sandbox.write("a.prj", r#"GEOGCS["made up",UNIT["Degree",0.0174532925199433]]"#);
    sandbox.run("run wave.ron --out results").exits(0).says("in degrees");
    std::fs::remove_file(sandbox.path("a.prj")).unwrap();
    sandbox.write("a.asc", &grid(0, "1 1 1\n1 1 1"));
    assert_total(sandbox.run("run results --json").says("in degrees"), 2100.0);
    assert_total(sandbox.run("run wave.ron --json"), 600.0);
    let files = ["maps/end-u.tif", "figures/end-u.svg", "figures/end-u.png"];
    assert!(files.iter().all(|file| sandbox.path("results").join(file).is_file()));
}

#[test]
fn a_gap_in_a_map_can_be_filled_left_out_or_guarded() {
    for (entry, inside, rate, expected) in [
        (r#"(file: "gappy.asc", fill: 2)"#, "", "a*b", 2400.0),
        (r#""gappy.asc""#, r#"inside: "b == b""#, "a*b", 1800.0),
        (r#""gappy.asc""#, "", "a*if(b > 0, b, 3)", 2700.0),
    ] {
        let fields = format!(r#"maps: (a: "a.asc", b: {entry}), space: (map: "a", {inside})"#);
        assert_total(folder(&fields, rate).run("run wave.ron --json"), expected);
    }
}

#[test]
fn maps_that_do_not_fit_are_refused_with_the_cause() {
    let on_a = r#"space: (map: "a")"#;
    let rectangle =
        |to: u32| format!("space: (geometry: Plane, from: ({}, 0), to: ({to}, 20))", to - 40);
    for (maps, space, expected) in [
        (r#"a: "a.asc", b: "far.asc""#, on_a, "`a` and `b` do not overlap"),
        (r#"a: "a.asc", b: "gappy.asc""#, on_a, "`b` has no value at (25, 15)"),
        (
            r#"b: "far.asc""#,
            &rectangle(40),
            "does not overlap `space`: it covers x from 500 to 530",
        ),
        (r#"b: "a.asc""#, &rectangle(40), "`b` has no value at (35, 5)"),
        (r#"b: "a.asc""#, "space: (geometry: Plane)", "cannot cover the whole plane"),
        (r#"b: "a.asc""#, "space: (from: 0, to: 10)", "needs a model in the plane"),
        (r#"b: "a.asc""#, on_a, "unknown map `a`"),
        (r#"b: "a.asc""#, r#"space: (map: "b", points: (9, 9))"#, "`points` cannot"),
        (r#"b: "wave.ron""#, on_a, "not a raster in a known format"),
        (r#"b: "aa.asc""#, on_a, "cannot read aa.asc"),
        (r#"b: (file: "a.asc", band: 2)"#, on_a, "has no band 2"),
        (r#"b: (file: "a.asc", coarsen: 0)"#, on_a, "a whole number from 1"),
        (r#"u: "a.asc""#, on_a, "already a species"),
    ] {
        folder(&format!("maps: ({maps}), {space}"), "b")
            .run("run wave.ron")
            .exits(2)
            .says(expected);
    }
}
