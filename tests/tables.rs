//! Tables and matrices as an experiment uses them. All data here are made up.
#![allow(clippy::unwrap_used)]

mod sandbox;

use sandbox::{Ran, Sandbox};

/// Runs a file whose parameter `m` is this expression of the table, which is read with these fields.
fn run(table: impl AsRef<[u8]>, fields: &str, expression: &str) -> Ran {
    let sandbox = Sandbox::with(&format!(
        r#"(data: (d: (file: "d.csv", {fields})), params: (m: "{expression}"),
            model: Map(next: (u: "0.5*u + 0*m")), analyses: ())"#
    ));
    std::fs::write(sandbox.path("d.csv"), table).unwrap();
    sandbox.run("run wave.ron --json")
}

/// The value of that parameter, which must come without a warning.
#[track_caller]
fn value(table: impl AsRef<[u8]>, fields: &str, expression: &str) -> f64 {
    let report = run(table, fields, expression).exits(0).json();
    assert_eq!(report["warnings"], serde_json::json!([]));
    report["params"]["m"].as_f64().unwrap()
}

const VISITS: &str = "date,alive,n\n2020-02-28,TRUE,1\n2020-03-01,FALSE,-999\n2020-03-03,TRUE,4\n";

#[test]
fn where_reads_dates_truth_values_and_stated_marks() {
    assert_eq!(value(VISITS, "dates: Days", "sum(d.date)"), 6.0);
    assert_eq!(value(VISITS, "missing: [-999]", "mean(d.n)"), 2.5);
    for condition in
        ["alive", "alive == TRUE", "alive == 'TRUE'", "date != '2020-03-01' && date > 2020"]
    {
        assert_eq!(value(VISITS, &format!(r#"where: "{condition}""#), "sum(d.n)"), 5.0);
    }
    assert_eq!(value(VISITS, r#"dates: Days, where: "date > '2020-03-02'""#, "sum(d.n)"), 4.0);
    run(VISITS, r#"where: "date > 2020-03-02""#, "sum(d.n)").exits(2).says("needs quotes");
}

#[test]
fn a_word_that_misses_cells_by_its_case_alone_gets_a_warning() {
    let ran = run("site,n\nnorth,1\nNorth,2\n", r#"where: "site == 'north'""#, "sum(d.n)");
    ran.exits(0).says("`North` in d.csv, line 3").says("letter case");
}

#[test]
fn subtotals_are_counted_as_skipped_unless_where_asks_for_them() {
    let table = "site,stage,n\na,young,1\na,old,2\na,total,3\n\nb,young,4\nb,old,6\nb,total,10\n";
    let report = run(table, "", "sum(d.n)").exits(0).says("line 4 and 1 more").json();
    assert_eq!(report["params"]["m"], 13.0);
    assert_eq!([&report["data"][0]["used"], &report["data"][0]["skipped"]], [4, 3]);
    assert_eq!(value(table, r#"where: "stage == 'total'""#, "max(d.n)"), 10.0);
    assert_eq!(value(table, r#"where: "stage != 'total'""#, "max(d.n)"), 6.0);
}

#[test]
fn a_table_is_read_in_any_encoding_and_a_guessed_code_page_is_named() {
    let table = "site,Länge\nZürich,2\nBern,5\n";
    let marked = format!("\u{feff}{table}");
    for bytes in [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        table.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(table).0.into_owned(),
        marked.into_bytes(),
    ] {
        assert_eq!(value(bytes, r#"where: "site == 'Zürich'""#, "sum(d.Länge)"), 2.0);
    }
    let cyrillic = encoding_rs::WINDOWS_1251.encode("участок,расстояние\nсевер,2\n").0;
    run(cyrillic, "", "sum(d.расстояние)")
        .exits(0)
        .says("d.csv: the file was read as windows-1251");
}

#[test]
fn a_matrix_or_a_list_that_is_larger_than_its_indices_gets_a_warning() {
    for (params, warning) in [
        (
            r#"A: Matrix(file: "a.csv"), w: [1, 1]"#,
            "`A` has 3 × 3 entries, but only the first 2 × 2",
        ),
        ("A: [[0, 2], [1, 0]], w: [1, 1, 1]", "`w` has 3 entries, but only the first 2"),
    ] {
        let sandbox = Sandbox::with(&format!(
            r#"(indices: (i: 2, j: 2), params: ({params}), analyses: (),
                model: Map(next: {{"n[i]": "w[i]*sum(j, A[i, j]*n[j])"}}))"#
        ));
        sandbox.write("a.csv", "0,1,3\n0.5,0,0\n0,0.6,0.2\n");
        sandbox.run("run wave.ron").exits(0).says(warning);
    }
}

#[test]
fn a_curve_sorts_its_rows_skips_incomplete_ones_and_is_level_beyond_them() {
    let table = "x,y\n4,10\n0,2\n1,NA\n2,6\n2,6\n";
    for (call, at, expected) in [
        ("interpolate", -1, 2.0),
        ("interpolate", 1, 4.0),
        ("interpolate", 9, 10.0),
        ("lookup", -1, 2.0),
        ("lookup", 2, 6.0),
        ("lookup", 3, 6.0),
    ] {
        assert_eq!(value(table, "", &format!("{call}({at}, d.x, d.y)")), expected, "{call} {at}");
    }
    assert_eq!(value(table, "where: \"x == 4\"", "interpolate(1, d.x, d.y)"), 10.0);
    assert_eq!(value(table, "", "interpolate(mean(d.x), 2*d.x, max(d.y, 3))"), 4.35);
}

#[test]
fn rows_that_disagree_at_one_argument_give_their_mean_and_a_warning() {
    let ran = run("x,y\n0,1\n1,2\n1,4\n", "", "lookup(1, d.x, d.y)").exits(0);
    assert_eq!(ran.json()["params"]["m"], 3.0);
    ran.prints("`d.y` has different values where `d.x` is 1, so their mean is used");
}

/// Runs a flow with this `rate` and these further `fields`, beside a table `d` of so many years and a copy `e`.
fn run_forced(rows: usize, rate: &str, fields: &str) -> Ran {
    let sandbox = Sandbox::with(&format!(
        r#"(data: (d: "d.csv", e: "d.csv"), model: Ode(rates: (u: "{rate}")), initial: (u: 0), {fields})"#
    ));
    let lines = (0..rows).map(|row| format!("{},{},NA\n", 1900 + row, row % 2));
    sandbox.write("d.csv", &lines.fold("year,y,none\n".to_owned(), |all, line| all + &line));
    sandbox.run("run wave.ron --json")
}

#[test]
fn a_curve_that_cannot_be_made_is_refused_with_the_cause() {
    let resampled = r#"analyses: (all: Replicates(resample: ["d"], show: ["1"]))"#;
    for (rate, fields, cause) in [
        ("interpolate(t, d.year)", "", "write interpolate(t, d.day, d.temperature)"),
        ("lookup(t, d.year, e.y)", "", "are from two tables"),
        ("lookup(t, d.year, d.yy)", "", "did you mean `y`"),
        ("lookup(t, d.year, d.none)", "", "no row has both `d.year` and `d.none`"),
        ("lookup(d.year, t, d.y)", "", "`t` is no column"),
        ("interpolate(u, d.year, d.y)", "", "more rows than the limit of 1000"),
        ("interpolate(t, d.year, d.y)", resampled, "whose rows cannot be resampled"),
    ] {
        run_forced(1002, rate, fields).exits(2).says(cause);
    }
}

#[test]
fn a_run_that_never_meets_the_rows_of_its_table_gets_a_warning() {
    let fields = r#"until: 20, analyses: (end: Track(values: (u: "u")))"#;
    let warning = "is read from 0 to 20, but its rows go from 1900 to 1929";
    run_forced(30, "interpolate(t, d.year, d.y)", fields).exits(0).prints(warning);
    let shifted = run_forced(30, "interpolate(1900 + t, d.year, d.y)", fields).exits(0).json();
    assert_eq!(shifted["warnings"], serde_json::json!([]));
}

#[test]
fn a_run_without_an_end_waits_for_the_last_of_many_rows() {
    // Every second year adds 1, and the last row is 0.
    let fields = r#"analyses: (end: Track(values: (u: "u")))"#;
    let report = run_forced(3001, "lookup(t, d.year, d.y)", fields).exits(0).json();
    assert!((report["values"]["end.u"].as_f64().unwrap() - 1500.0).abs() < 1e-6, "{report}");
}
