//! The curves and regions of `Boundary`, compared with closed forms. The files in
//! `tests/cases/diagrams` derive those.

use crate::Experiment;
use crate::report::{Section, Style};
use crate::runner::Options;
use crate::testing::assert_close;

/// The section of the one analysis in this text, which must give no warning.
fn run(text: &str) -> Section {
    let options = Options { pictures: true, ..Options::default() };
    let report = Experiment::parse("a.ron", text).unwrap().run_with(&options).unwrap();
    assert!(report.warnings().is_empty(), "{:?}", report.warnings());
    Section::clone(&report.sections[0])
}

fn run_case(name: &str) -> Section {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases/diagrams");
    run(&std::fs::read_to_string(format!("{folder}/boundary-{name}.ron")).unwrap())
}

/// The rows of this kind, which must all make the `residual` smaller than `within`.
#[track_caller]
fn rows_on(
    section: &Section,
    kind: &str,
    within: f64,
    residual: impl Fn(f64, f64) -> f64,
) -> Vec<[f64; 2]> {
    let table = section.table.as_ref().unwrap();
    let of_kind = table.rows().filter(|row| row[0].to_string() == kind);
    let rows: Vec<_> = of_kind.map(|row| [2, 3].map(|k| row[k].as_number().unwrap())).collect();
    for &[x, y] in &rows {
        assert!(residual(x, y).abs() < within, "{kind} at ({x}, {y}): {}", residual(x, y));
    }
    rows
}

/// Checks that the rows go from one of these places to the other.
#[track_caller]
fn assert_ends(rows: &[[f64; 2]], expected: [[f64; 2]; 2], within: f64) {
    for [x, y] in expected {
        let is_there = |end: &[f64; 2]| (end[0] - x).hypot(end[1] - y) < within;
        let ends = [rows[0], rows[rows.len() - 1]];
        assert!(ends.iter().any(is_there), "({x}, {y}) is not among {ends:?}");
    }
}

/// The area that the chart shades, if any.
fn shaded_area(section: &Section) -> Option<f64> {
    let region = section.charts[0].series.iter().find(|series| series.style == Style::Area)?;
    Some(0.5 * region.points.array_windows().map(|[a, b]| a[0] * b[1] - a[1] * b[0]).sum::<f64>())
}

#[test]
fn the_rows_of_a_hopf_curve_lie_exactly_on_the_lines_asked_for() {
    let rows = rows_on(&run_case("brusselator"), "hopf", 1e-8, |a, b| b - 1.0 - a * a);
    let lines = (0..10).rev().map(|i| crate::numerics::evenly_spaced(0.2, 2.0, i, 10));
    assert!(rows.iter().map(|row| row[0]).eq(lines), "{rows:?}");
}

#[test]
fn the_two_folds_of_a_cusp_are_followed_through_its_tip() {
    let section = run_case("cusp");
    let rows = rows_on(&section, "fold", 1e-6, |p, q| 4.0 * p.powi(3) - 27.0 * q * q);
    assert_ends(&rows, [[3.0, 2.0], [3.0, -2.0]], 1e-8);
    // Two stable equilibria overlap, so there is no one region to shade.
    assert_eq!(shaded_area(&section), None);
}

#[test]
fn two_closed_curves_bound_a_ring() {
    let section = run_case("loops");
    let rows = rows_on(&section, "hopf", 1e-7, |p, q| (p.hypot(q) - 1.0) * (p.hypot(q) - 2.0));
    for circle in rows.chunk_by(|a, b| (a[0].hypot(a[1]) - b[0].hypot(b[1])).abs() < 0.5) {
        assert_eq!(circle.first(), circle.last());
    }
    assert_close(shaded_area(&section).unwrap(), 3.0 * std::f64::consts::PI, 2e-3);
}

#[test]
fn a_flip_curve_ends_where_a_neimark_sacker_curve_begins() {
    let section = run_case("delayed-ricker");
    let flip = rows_on(&section, "flip", 1e-8, |a, b| a - 2.0 - b);
    let neimark_sacker = rows_on(&section, "neimark_sacker", 1e-8, |_, b| b - 1.0);
    assert_ends(&flip, [[2.1, 0.1], [3.0, 1.0]], 1e-6);
    assert_ends(&neimark_sacker, [[3.0, 1.0], [0.3, 1.0]], 1e-6);
    // The region is a trapezium with the sides 1.8 and 2.7, and the height 0.9.
    assert_close(shaded_area(&section).unwrap(), 2.025, 1e-6);
}

#[test]
fn a_fold_curve_is_listed_only_up_to_a_bogdanov_takens_point() {
    let section = run_case("bogdanov-takens");
    let fold = rows_on(&section, "fold", 1e-8, |p, q| 4.0 * p - q * q);
    assert_ends(&fold, [[0.0, 0.0], [0.5625, 1.5]], 1e-6);
    assert_ends(&rows_on(&section, "hopf", 1e-8, |p, _| p), [[0.0, -1.0], [0.0, 0.0]], 1e-6);
}

#[test]
fn a_fold_curve_takes_over_where_an_extinction_turns_backward() {
    let section = run_case("backward");
    let fold = rows_on(&section, "fold", 1e-8, |r, s| 4.0 * r + s * s);
    assert_ends(&fold, [[0.0, 0.0], [-0.5625, 1.5]], 1e-4);
    assert_ends(&rows_on(&section, "branch", 1e-8, |r, _| r), [[0.0, -1.0], [0.0, 0.0]], 1e-6);
    // The area is 1.1·2.5 + ∫ s²/4 ds from 0 to 1.5.
    assert_close(shaded_area(&section).unwrap(), 2.75 + 0.28125, 1e-3);
}

#[test]
fn a_fold_curve_takes_over_where_a_pitchfork_turns_subcritical() {
    let section = run(r#"(
        params: (a: 1, b: 0.3), model: Ode(rates: (x: "x*(a + b*x^2 - x^4)")), signed: ["x"],
        analyses: (a: Boundary(x: (param: "a", from: -1, to: 2), y: (param: "b", from: -1, to: 1.3), near: (x: 1))),
    )"#);
    let fold = rows_on(&section, "fold", 1e-8, |a, b| 4.0 * a + b * b);
    assert_ends(&fold, [[0.0, 0.0], [-0.4225, 1.3]], 1e-3);
    assert_ends(&rows_on(&section, "branch", 1e-8, |a, _| a), [[0.0, -1.0], [0.0, 0.0]], 1e-3);
}

#[test]
fn a_branch_point_that_breaks_a_symmetry_is_followed() {
    let section = run_case("two-patches");
    let branch = rows_on(&section, "branch", 1e-7, |d, b| b - 1.2 * (1.0 + 0.5 / d));
    assert_ends(&branch, [[3.0, 1.4], [0.75, 2.0]], 1e-6);
}

#[test]
fn a_double_eigenvalue_that_breaks_a_symmetry_is_followed() {
    // On a ring of three patches, two patterns feel the exchange rates 0.3 and 3d.
    let patch = |i: usize| {
        let [left, right] = [(i + 1) % 3, (i + 2) % 3];
        format!(
            r#"x{i}: "1 - (b + 1)*x{i} + x{i}^2*y{i} + 0.1*(x{left} + x{right} - 2*x{i})",
               y{i}: "b*x{i} - x{i}^2*y{i} + d*(y{left} + y{right} - 2*y{i})","#
        )
    };
    let section = run(&format!(
        r#"(params: (b: 1, d: 1), model: Ode(rates: ({})), analyses: (a: Boundary(
            x: (param: "d", from: 0.1, to: 3), y: (param: "b", from: 0.5, to: 3),
            near: (x0: 1, y0: 1, x1: 1, y1: 1, x2: 1, y2: 1),
        )))"#,
        [0, 1, 2].map(patch).concat()
    ));
    let branch = rows_on(&section, "branch", 1e-6, |d, b| b - 1.3 * (1.0 + 1.0 / (3.0 * d)));
    assert_ends(&branch, [[3.0, 13.0 / 9.0], [13.0 / 21.0, 2.0]], 1e-5);
}

#[test]
fn a_curve_too_short_for_the_survey_is_found_from_its_corners() {
    // The invader w cuts a corner of length 0.014 off the square in which the other two are stable.
    let section = run(r#"(
        params: (a: 0, b: 0),
        model: Ode(rates: (x: "(a - 0.53)*(x - 1) - (y - 1)", y: "x - 1", z: "z*(b - 0.53 - z)", w: "w*(a + b - 1.05 - w)")),
        analyses: (a: Boundary(x: (param: "a", from: 0, to: 1), y: (param: "b", from: 0, to: 1), near: (x: 1, y: 1))),
    )"#);
    assert_close(shaded_area(&section).unwrap(), 0.53 * 0.53 - 0.5 * 0.01 * 0.01, 1e-6);
}

#[test]
fn a_curve_that_ends_at_a_kink_has_a_warning() {
    // The trace jumps at a = 0.5, so the Hopf curve does too.
    let text = r#"(
        params: (a: 0, b: 0),
        model: Ode(rates: (x: "(b - 0.4 - 0.2*(a > 0.5))*(x - 1) - (y - 1)", y: "x - 1")),
        analyses: (a: Boundary(x: (param: "a", from: 0, to: 1), y: (param: "b", from: 0, to: 1), near: (x: 1, y: 1))),
    )"#;
    let warnings = Experiment::parse("a.ron", text).unwrap().run().warnings();
    assert!(
        warnings.iter().any(|text| text.contains("hopf curve cannot be followed")),
        "{warnings:?}"
    );
}

#[test]
fn a_critical_patch_size_is_extrapolated_to_that_of_the_continuum() {
    let excess = |r: f64, length: f64| length * r.sqrt() / std::f64::consts::PI - 1.0;
    assert!(rows_on(&run_case("critical-patch"), "branch", 1e-5, excess).len() > 20);
}
