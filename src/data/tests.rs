//! All data here are made up.

use super::*;
use crate::source::{Encoding, Span};

fn column(bytes: &[u8], name: &str) -> Result<(Vec<String>, Vec<String>), String> {
    let table = Table::parse("d.csv", bytes).map_err(|fault| fault.message)?;
    let index = table
        .column(name, Span::default())
        .map_err(|own| format!("{}; {}", own.message, own.help))?;
    let (rows, mut warnings): (Vec<u32>, _) =
        ((0..table.lines.len() as u32).collect(), table.warnings.clone());
    let values = table.numbers(index, &rows, None, &mut warnings).map_err(|fault| fault.message)?;
    Ok((values.iter().map(f64::to_string).collect(), warnings))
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
    let encodings = [
        Encoding::Utf8 { mark: false },
        Encoding::Utf8 { mark: true },
        Encoding::Utf16 { big_endian: false, mark: true },
    ];
    for (form, encoding) in forms.iter().flat_map(|form| encodings.map(|own| (form, own))) {
        let (values, warnings) = column(&encoding.encode(form), "seed_dist").expect(form);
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
    ] {
        let (values, warnings) = column(text.as_bytes(), "d").unwrap();
        assert!(
            values == ["10", "2"] && warnings[0].contains(said),
            "{text}: {values:?} {warnings:?}"
        );
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_its_place() {
    for (text, said) in [
        ("n,d\na,10 m\n\nb,2 km\n", "`2 km` in d.csv, line 4, column `d` has another unit"),
        ("n\td\na\t1,234\nb\t2\n", "decimals or thousands"),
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
        let message = column(text.as_bytes(), "d").unwrap_err();
        assert!(message.contains(said), "{text}: {message}");
    }
}

#[test]
fn a_matrix_loses_its_header_and_row_names() {
    for text in [
        "0,2\n0.5,3\n",
        "0 2\n0.5 3\n",
        "from,a,b\na,0,2\nb,0.5,3\n",
        ",0,1\n0,0,2\n1,0.5,3\n",
        "0,1\n0,2\n0.5,3\n",
        "V1 V2\n1 0 2\n2 0.5 3\n",
        "a;b\n0;2\n0,5;3\n",
    ] {
        let matrix = Table::parse("m", text.as_bytes()).unwrap().matrix(None, &mut Vec::new());
        assert_eq!(matrix, Ok(vec![vec![0.0, 0.5], vec![2.0, 3.0]]), "{text}");
    }
}

proptest::proptest! {
    #![proptest_config(crate::testing::seeded(512))]

    #[test]
    fn no_text_makes_the_reader_panic(text in "[ab1-3,;. \t\n\r\"#é*(-]{0,60}") {
        let _ = column(text.as_bytes(), "a");
        let _ = Table::parse("m", text.as_bytes()).map(|own| own.matrix(None, &mut Vec::new()));
    }

    #[test]
    fn a_draw_survives_as_a_number(seed: u32, groups: Option<u16>) {
        let draw = Draw::Resample { seed, groups };
        assert_eq!(Draw::from_number(draw.to_number()), draw);
    }
}
