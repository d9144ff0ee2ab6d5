//! All data here are made up.

use super::*;
use crate::source::Span;

/// The values of a column in the rows that count, and the warnings; or the error.
fn column_in(
    text: &str,
    name: &str,
    format: &Format,
) -> Result<(Vec<String>, Vec<String>), String> {
    let table = Table::parse("d.csv", text.as_bytes(), format).map_err(|fault| fault.message)?;
    let index = table
        .column(name, Span::default())
        .map_err(|own| format!("{}; {}", own.message, own.help))?;
    let mut warnings = table.warnings.clone();
    warnings.extend(table.summary_warning(&table.summaries));
    let values = table.numbers(index, &table.ordinary_rows(), &mut warnings);
    let values = values.map_err(|fault| format!("{}; {}", fault.message, fault.help))?;
    Ok((values.iter().map(f64::to_string).collect(), warnings))
}

fn column(text: &str, name: &str) -> Result<(Vec<String>, Vec<String>), String> {
    column_in(text, name, &Format::default())
}

/// Asserts that the column `d` has these values, and no warning.
#[track_caller]
fn assert_reads(text: &str, format: &Format, expected: &str) {
    let (values, warnings) = column_in(text, "d", format).expect(text);
    assert_eq!((values.join(" "), warnings), (expected.into(), Vec::new()), "{text}");
}

fn matrix(text: &str, sizes: &[usize]) -> Result<Vec<Vec<f64>>, String> {
    let table =
        Table::parse("m", text.as_bytes(), &Format::default()).map_err(|fault| fault.message)?;
    let mut warnings = table.warnings.clone();
    let columns = table.matrix(sizes, &mut warnings).map_err(|fault| fault.message)?;
    warnings.pop().map_or(Ok(columns), Err)
}

#[test]
fn each_form_of_a_table_gives_the_numbers_of_the_clean_one() {
    let forms = [
        "site,seed dist\na,1.5\nb,NA\nc,-2\nd,1200.25",
        "site;Seed Dist\r\na;1,5\r\nb;\r\nc;−2\r\nd;1.200,25\r\n",
        "sep=;\nsite;seed_dist\na;1,5\nb;\nc;-2\nd;1 200,25\n",
        "site\tSEED.DIST\ra\t1.5\rb\tn/a\rc\t-2\rd\t1,200.25\r",
        "site   seed_dist\n\n\"a b\"   1.5\nb   NA\nc   -2\nd   1200.25\n",
        "seed_dist    n\n      1.5    1\n             2\n       -2    3\n  1200.25    4\n",
        "Survey of 2020,,\nPlot,north\n,,\n# checked\nsite, seed dist,\n,(m),\na, 1.5,\nb,,\n\nc, -2,\nd,\"1,200.25\",\nSource: us,,\n",
        "\"\",\"site\",\"seed_dist\"\n\"1\",\"a\",1.5\n\"2\",\"b\",NA\n\"3\",\"c\",-2\n\"4\",\"d\",1200.25\n",
        "\"site\" \"seed_dist\"\n\"1\" \"a\" 1.5\n\"2\" \"b\" NA\n\"3\" \"c\" -2\n\"4\" \"d\" 1200.25\n",
        "seed_dist,n\n1.5,1,\nNA,1,\n-2,1,\n1200.25,1,\n",
        "Seed dist\n1,5\nNA\n-2\n1200,25\n",
        "# n seed_dist\n1 1.5e0\n2 nan\n3 -2\n4 1200.25\n",
    ];
    for form in forms {
        let (values, warnings) = column(form, "seed_dist").expect(form);
        assert_eq!(
            (values.join(" "), warnings),
            ("1.5 NaN -2 1200.25".into(), Vec::new()),
            "{form}"
        );
    }
}

#[test]
fn units_footnotes_and_sums_are_read_with_a_warning() {
    for (text, said) in [
        ("n,d\na,10 m\nb,2 m\n", "`10 m` in d.csv, line 2, column `d`"),
        ("d n\n10** 1\n2 1\n", "footnote"),
        ("n,d\na,10\nb,2\nTotal,12\n", "line 4 looks like a summary"),
        ("n,d\na,10\na Total,10\nb,2\nb Total,2\nGrand Total,12\n", "line 3 and 2 more"),
        ("n,d\nTotal,12\na,10\nb,2\n", "line 2 looks like a summary"),
        ("n,m,d\na,x,10\na,y,2\na,Sum,12\n", "line 4 looks like a summary"),
        ("n,d\na,10\nb,2\n,12\n", "line 4 looks like a summary"),
        ("n,d\na,10\nb,2\nMean,6\nSD,5.66\n", "line 4 and 1 more"),
        ("n,d\n1,10\n#2,7\n3,2\n", "from line 3 on, look like rows"),
        ("n,d\nnorth,10\n#south,2\n", "line 3 starts with `#south`"),
        ("n,d\na,5,10\nb,5,2\n", "one name too few"),
    ] {
        let (values, warnings) = column(text, "d").unwrap();
        assert!(
            values == ["10", "2"] && warnings[0].contains(said),
            "{text}: {values:?} {warnings:?}"
        );
    }
}

#[test]
fn a_number_that_may_mean_something_else_gets_a_warning() {
    for (text, said) in [
        ("n\td\na\t1.250\nb\t950\n", "could have thousands"),
        ("n;d\na;1.250\nb;2.375\n", "could have thousands"),
        ("n;d\na;1,253\nb;950\n", "could have thousands"),
        ("n,d\na,-999\nb,2\n", "missing: [-999]"),
    ] {
        assert!(column(text, "d").unwrap().1.concat().contains(said), "{text}");
    }
    assert!(column("date\n43891\n43900\n", "date").unwrap().1.concat().contains("plain number"));
    assert_reads("n;d\n0,5;1.250\n2;950\n", &Format::default(), "1250 950");
    assert_reads("n\td\na\t1.125\nb\t2\n", &Format::default(), "1.125 2");
}

#[test]
fn what_is_ambiguous_is_refused_with_its_place() {
    for (text, said) in [
        ("n,d\na,10 m\n\nb,2 km\n", "`2 km` in d.csv, line 4, column `d` has another unit"),
        ("n\td\na\t1,234\nb\t2\n", "decimals or thousands"),
        ("n;d\na;1.250\nb;2.500\nc;950\n", "decimals or thousands"),
        ("n,d\na,<0.5\nb,<0.5\nc,2\nd,3\n", "`<0.5` in d.csv, line 2, column `d` is not a number"),
        ("n,d\na,lost\nb,2\nc,3\n", "header: 1"),
        ("d\n1\n#DIV/0!\n3\n", "a formula failed"),
        ("n,d\na,01/02/2024\n", "year-month-day"),
        ("n,d\na,2024-02-01\nb,2024\n", "another unit"),
        ("n,d\n\"a,1\nb,2\n\"c,3\n", "quote from line 2"),
        ("n,d\na,1\nb;2\nc,3\n", "line 3 has another separator"),
        ("n;d\na;1,5\nb;2.5\n", "another decimal mark"),
        ("n,d\na,1\nb,<5\nc,3\n", "`<5` in d.csv, line 3, column `d` is not a number"),
        ("n,d\na,1\nb,2,5\nc,3\n", "line 3 has 3 cells"),
        ("n,d\na,1,5\na,2,5\n", "names only 2"),
        ("n m d\n1 2 3\n1 2\n1 2 3\n", "line 3 has 2 cells"),
        ("n,d\n1,1\n1,2\n1,\"2\n1,3\n", "never closed"),
        ("D,n,D\n1,2,3\n", "could be column 1 or 3"),
        ("1,2\n3,4\n", "no row that names"),
        ("n,dd\n1,2\n", "known here: n, dd"),
        ("", "no rows"),
    ] {
        let message = column(text, "d").unwrap_err();
        assert!(message.contains(said), "{text}: {message}");
    }
}

#[test]
fn rows_that_start_with_a_hash_or_hold_odd_quotes_are_all_kept() {
    for text in [
        "tag,d\n#12,1\nA3,2\n#14,3\n",
        "colour,d\n#ff0000,1\n#00ff00,2\n#abc,3\n",
        "ratio;d\n0,5;1\n#DIV/0!;2\n#N/A;3\n",
        "tag d\n#12 1\n#so it goes\nA3 2\n\"#14\" 3\n",
        "#tag,d\n#12,1\n# a 5\" pot, \"broken\nA3,2\n#14,3\n",
        "n,d,note\na,1,\nb,2,\"one\n#2 lost\n\nend\"\nc,3,\n",
        "n d note\na 1 x\nb 2 \"one\n#2 lost\"\nc 3 y\n",
        "n\td\nnorth\t1\n\"\t2\n\"\t3\n",
        "n,m,d\nnorth,\"a, b\",1\n\",\",2\n\"\"\"\",\"c, d\",3\n",
        "n d\nnorth 1\n\" 2\n\" 3\n",
        "\"n\"\t\"d\"\n\"1\"\t\"5\\\" pot\"\t1\n\"2\"\t\"ok\"\t2\n\"3\"\t\"6\\\"\"\t3\n",
        "\"n\" \"d\"\n\"1\" \"5\\\" pot\" 1\n\"2\" \"ok\" 2\n\"3\" \"6\\\"\" 3\n",
        "n,d\n\"C:\\data\\\",1\n\",\",2\n5\" pot,3\n",
        "n,d\na,1\nn,d\nb,2\nc,3\n",
        "quality,d\npoor,1\naverage,2\naverage,3\n",
    ] {
        assert_reads(text, &Format::default(), "1 2 3");
    }
    assert_reads("n,d\na,1\nb,\"\nc,3\n", &Format::default(), "1 1 3");
}

#[test]
fn dates_truth_values_and_stated_marks_are_read() {
    let plain = Format::default();
    // 2 July is day 183 after 1 January in a year of 366 days.
    assert_reads(
        "d\n2020-07-02\n2021/01/01\nNA\n2020-07-02T02:00+02:00\n",
        &plain,
        "2020.5 2021 NaN 2020.5",
    );
    let days = Format { dates: DateUnit::Days, ..Format::default() };
    assert_reads("d\n2020-03-01 12:00\n2020-02-28 00:00\n", &days, "2.5 0");
    assert_reads("from,d\n2020-02-27,2020-03-01\n2020-02-28,2020-03-02\n", &days, "3 4");
    assert_reads("n,d\na,TRUE\nb,FALSE\nc,true\nd,NA\n", &plain, "1 0 1 NaN");
    let missing = vec![MissingMark::Number(-999.0), MissingMark::Word("lost".into())];
    assert_reads(
        "n,d\na,Lost\nb,-999.0\nc,2\n",
        &Format { missing, ..Format::default() },
        "NaN NaN 2",
    );
    assert_reads(
        "title\nd,2001\n1,2\n3,4\n",
        &Format { header: Some(2), ..Format::default() },
        "1 3",
    );
}

#[test]
fn a_matrix_loses_its_header_and_row_names() {
    let expected = Ok(vec![vec![0.0, 0.5], vec![2.0, 3.0]]);
    for text in [
        "0,2\n0.5,3\n",
        "0 2\n0.5 3\n",
        "from,a,b\na,0,2\nb,0.5,3\n",
        ",0,1\n0,0,2\n1,0.5,3\n",
        "0,1\n0,2\n0.5,3\n",
        "V1 V2\n1 0 2\n2 0.5 3\n",
        "a;b\n0;2\n0,5;3\n",
        "0,2,\n0.5,3,\n",
        "0,,2\n0.5,,3\n",
        "sep=,\n0,2\n0.5,3\n",
        "0,0;2\n0,5;3,0\n",
        "age,1,2\n1.0,0,2\n2.0,0.5,3\n",
        "0,2,,\n0.5,3\n",
        "a,b,\n0,2,\n0.5,3,\n",
        "age,1,2\n1,0,2\n2,0.5,3\n",
        "size,0.5,1.5\n0.5,0,2\n1.5,0.5,3\n",
        "stage,1,2\nseed,0,2\nadult,0.5,3\n",
        "\"1\" 0 2\n\"2\" 0.5 3\n",
    ] {
        assert_eq!(matrix(text, &[]), expected, "{text}");
        assert_eq!(matrix(text, &[2]), expected, "{text}");
    }
    for text in ["0,1,2\n1,0,2\n2,0.5,3\n", "1,0,2\n2,0.5,3\n"] {
        assert_eq!(matrix(text, &[2]), expected, "{text}");
        assert_eq!(matrix(text, &[2, 3]).unwrap().len(), 3, "{text}");
    }
    assert!(matrix(",a,b\nb,0.5,3\na,0,2\n", &[2]).unwrap_err().contains("another order"));
    assert!(matrix("O,1,3\n0.5,0,0\n0,0.6,0.2\n", &[3]).unwrap_err().contains("mixes words"));
}

proptest::proptest! {
    #![proptest_config(crate::testing::seeded(2048))]

    #[test]
    fn no_text_makes_the_reader_panic(text in "([ab1-3,;. \t\n\r\"#é*(\\\\-]|total|\n){0,60}") {
        let _ = column(&text, "a");
        let _ = matrix(&text, &[2]);
    }

    #[test]
    fn every_line_is_the_header_or_a_row_or_is_counted_as_skipped(
        lines in proptest::collection::vec("(#[1-9]|# [a-c]|[a-c]|\"),[1-9]|# [a-c ]{0,5}|// x|,|note|", 0..12),
    ) {
        let text = format!("tag,d\nfirst,1\n{}last,2\n", String::from_iter(lines.iter().map(|line| format!("{line}\n"))));
        let table = Table::parse("d.csv", text.as_bytes(), &Format::default()).unwrap();
        let rows = lines.iter().filter(|line| line.len() > 2 && line.contains(',') && !line.starts_with("# "));
        assert_eq!(table.lines.len(), 2 + rows.count(), "{text}");
        assert_eq!(1 + table.lines.len() + table.skipped, text.lines().count(), "{text}");
    }

    #[test]
    fn a_draw_survives_as_a_number(seed: u32, groups: Option<u16>) {
        let draw = Draw::Resample { seed, groups };
        assert_eq!(Draw::from_number(draw.to_number()), draw);
    }
}
