//! Files as people really save and mistype them.

#![allow(clippy::unwrap_used)]

mod sandbox;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use sandbox::Sandbox;
use wavebench::Experiment;

const CLEAN: &str = r#"(
    params: (r: 1.5, K: 10),
    model: Integrodifference(
        kernels: (k: Laplace(rate: 2)),
        next: (N: "k(r*N/(1 + N^2/K))"),
    ),
    // Where it settles.
    analyses: (rest: Equilibrium(near: (N: 2))),
)
"#;

fn with(old: &str, new: &str) -> String {
    assert!(CLEAN.contains(old), "{old}");
    CLEAN.replacen(old, new, 1)
}

/// Each case is a replacement in `CLEAN`, the line and column blamed, and words of the cause and
/// of the cure.
#[track_caller]
fn assert_refused(cases: &[(&str, &str, &str, &str, &str)]) {
    let refused = |(old, new, place, cause, cure): &(&str, &str, &str, &str, &str)| {
        let ran = Sandbox::with(&with(old, new)).run("run wave.ron");
        let said = [&format!("wave.ron:{place}\n"), *cause, *cure].map(|w| ran.err.contains(w));
        let is_right = ran.status == Some(2) && ran.out.is_empty() && said == [true; 3];
        (!is_right).then(|| format!("expected {place} {cause}; {cure}\n{}", ran.err))
    };
    let wrong: Vec<_> = cases.iter().filter_map(refused).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn wrong_syntax_is_blamed_where_it_is() {
    assert_refused(&[
        ("1.5,", "1.5", "2:19", "a comma is missing", "separate entries"),
        ("10),", "10)", "2:27", "a comma is missing", "separate entries"),
        ("1.5,", "1.5,,", "2:21", "one comma too many", "remove it"),
        ("2)),", "2),", "4:18", "never closed", "`)` is missing"),
        ("2)),", "2))),", "4:39", "one bracket too many", "remove it"),
        ("K))\"", "K))", "5:19", "no closing quote", "add a straight"),
        ("params:", "params", "2:10", "`:` is missing", "name: value"),
        ("r: 1.5", "r 1.5", "2:14", "`:` is missing", "name: value"),
        ("K: 10", "K 10", "2:22", "`:` is missing", "name: value"),
        ("1.5", "", "2:15", "a value is missing", "name: value"),
        ("1.5", "1.5e", "2:17", "not a number", "1e-3"),
        ("r: 1.5", "r.max: 1.5", "2:14", "`r.max` cannot be a name", "letters, digits"),
        ("// Where", "/* Where", "7:5", "comment is never closed", "*/"),
        ("2))),\n)", "2))),\n) x", "9:3", "after the file's last bracket", "remove it"),
        ("r*N", "2N", "5:23", "an operator is missing", "`2*N`"),
        ("K))\"", "K)\"", "5:20", "never closed", "add a `)`"),
        ("Equilibrium(near: (N: 2))", "Equilibria", "8:22", "needs brackets", "`Equilibria()`"),
    ]);
}

#[test]
fn a_habit_from_another_language_is_named_with_its_cure() {
    let next = "\"k(r*N/(1 + N^2/K))\"";
    assert_refused(&[
        ("1.5", "1,5", "2:18", "decimal comma", "write a point"),
        ("N^2", "N^2,5", "5:34", "decimal comma", "write a point"),
        (next, "“k(r*N)”", "5:19", "curly quotes", "straight double quotes"),
        (next, "'k(r*N)'", "5:19", "needs double quotes", "straight double quotes"),
        (next, "k(r*N)", "5:22", "an expression needs quotes", "in double quotes"),
        ("r: ", "r = ", "2:16", "`=` does not separate", "`name: value`"),
        ("// Where", "# Where", "7:5", "`#` does not start a comment", "`//`"),
        ("1.5", "15%", "2:19", "percentage", "0.05 for 5%"),
        ("Laplace", "laplace", "4:22", "unknown kernel `laplace`", "did you mean `Laplace`?"),
        ("(\n", "\n", "2:11", "outer brackets are missing", "wrap the whole file"),
        ("(\n", "```ron\n(\n", "1:1", "Markdown fence", "remove the lines"),
        ("(r: 1.5, K: 10)", "[r: 1.5, K: 10]", "2:13", "round brackets", "`(name: value)`"),
        ("(r: 1.5, K: 10)", "{r: 1.5, K: 10}", "2:13", "needs quotes", "`(name: value)`"),
        ("r*N", r"\lambda*N", "5:22", "LaTeX", "without"),
        // RON alone would read a line break and `u`.
        ("r*N", r"\nu*N", "5:22", "LaTeX", "without"),
        ("r*N", "r.*N", "5:23", "unexpected `.`", "operators take no dot"),
        ("r*N", "e^r*N", "5:22", "unknown name `e`", "`exp(a)`"),
        ("r: 1.5", "r:\u{a0}1.5", "2:16", "non-breaking space", "ordinary space"),
        ("params", "\u{200b}params", "2:5", "invisible", "delete it"),
    ]);
    let old_mac = CLEAN.replace('\n', "\r");
    Sandbox::with(&old_mac).run("run wave.ron").exits(2).says("carriage return").says("CRLF");
}

#[test]
fn a_wrong_name_or_value_is_blamed_where_it_is() {
    assert_refused(&[
        ("r*N", "r*n", "5:24", "unknown name `n`", "did you mean `N`?"),
        ("r*N", "Exp(r)*N", "5:22", "unknown function `Exp`", "did you mean `exp`?"),
        ("params", "parms", "2:5", "unknown field `parms`", "did you mean `params`?"),
        ("K: 10", "K: \"\u{b5}\", \u{3bc}: 10", "2:26", "unknown name", "looks alike"),
        ("K: 10", "K: 10, r: 2", "2:29", "duplicate entry `r`", "remove or rename"),
        ("K: 10", "K: \"a\", a: \"K\"", "2:22", "K → a → K", "without the others"),
        ("rate: 2", "rate: -2", "4:36", "`rate` is -2", "must be positive"),
        ("1.5", "NaN", "2:17", "NaN", "finite number"),
        ("1.5", "\"0/0\"", "2:17", "`r` is NaN", "division by zero"),
    ]);
}

#[test]
fn a_missing_or_empty_file_is_told_what_to_do() {
    let sandbox = Sandbox::with("");
    sandbox.run("run wav.ron").exits(2).says("cannot read wav.ron").says("mean `wave.ron`?");
    sandbox.run("run wave.ron").exits(2).says("wave.ron:1:1").says("the file is empty");
}

#[test]
fn all_unknown_names_are_reported_at_once() {
    let text = with("r*N/(1 + N^2/K)", "R*N/(1 + M^2/K)").replace("(N: 2)", "(n: \"q\")");
    let ran = Sandbox::with(&text).run("run wave.ron").exits(2);
    ran.says("name `R`").says("name `M`").says("species `n`").says("name `q`");
}

#[test]
fn all_unknown_fields_are_reported_at_once() {
    let text = with("params:", "titel: \"a\", colour: 1, parms:")
        .replace("kernels", "kernals")
        .replace("rate: 2", "rat: 2, skew: 1")
        .replace("(near:", "(nearr:")
        .replace("// Where it settles.", "checks: [(value: \"r\", expected: 1.5)],");
    let ran = Sandbox::with(&text).run("run wave.ron").exits(2);
    let errors: Vec<_> = ran.err.lines().filter_map(|line| line.strip_prefix("error: ")).collect();
    let fields = ["titel", "colour", "parms", "kernals", "rat", "skew", "expected", "nearr"];
    assert_eq!(errors, fields.map(|name| format!("unknown field `{name}`")));
}

#[test]
fn an_escape_is_no_latex_where_it_makes_sense_as_an_escape() {
    let text = r#"(about: "One.\nu is\tau \u{3bb}", params: (r: 2), model: Map(next: (u: "r*\nu*(1 - u)")))"#;
    let report = report_of(text.as_bytes());
    assert_eq!(report["about"], "One.\nu is\tau λ");
    assert_eq!(report["values"]["attractor.mean.u"], 0.5);
    Sandbox::with(&text.replace("r: 2", "r: 2, nu: 1")).run("run wave.ron").exits(2).says("LaTeX");
    let slip = Sandbox::with(&text.replace("r: 2", "r = 2")).run("run wave.ron");
    slip.exits(2).says("`=` does not separate");
}

#[test]
fn an_unused_parameter_is_a_warning() {
    let ran = Sandbox::with(&with("K: 10", "K: 10, spare: 1")).run("run wave.ron");
    ran.exits(0).says("`spare` on line 2 is never used");
}

#[test]
fn a_model_that_blows_up_says_which_species_when_and_where_and_the_rest_still_reports() {
    let text = with("/(1 + N^2/K)", "*(1 + N^2/K)").replace(
        "rest: Equilibrium(near: (N: 2))",
        r#"rare: Invasion(), boom: Track(values: (top: "space_max(N)"))), until: 99, space: (from: -9, to: 9"#,
    );
    let ran = Sandbox::with(&text).run("run wave.ron --json").exits(3);
    assert_eq!(ran.json()["values"]["rare.invades"], true);
    ran.says("boom").says("N").says("t = ").says("x = ");
}

fn report_of(bytes: &[u8]) -> serde_json::Value {
    let sandbox = Sandbox::with("");
    std::fs::write(sandbox.path("wave.ron"), bytes).unwrap();
    sandbox.run("run wave.ron --json").exits(0).json()
}

#[test]
fn every_way_of_saving_gives_the_same_report() {
    let text = with("params", "title: \"Zürich\", params").replace("r*N", "r×N");
    let clean = report_of(text.as_bytes());
    assert_eq!(clean["title"], "Zürich");
    // At rest, 1 + N²/K = r.
    assert!((clean["values"]["rest.at.N"].as_f64().unwrap() - 5f64.sqrt()).abs() < 1e-9);
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace("    ", "\t").into_bytes(),
        text.trim_end().into(),
        format!("{text}// No line break follows.").into_bytes(),
    ] {
        assert_eq!(report_of(&bytes), clean, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn a_file_in_another_code_page_is_told_so() {
    let sandbox = Sandbox::with("");
    let run = |encoding: &'static encoding_rs::Encoding, text: &str| {
        std::fs::write(sandbox.path("wave.ron"), encoding.encode(text).0).unwrap();
        sandbox.run("run wave.ron")
    };
    let titled = |title: &str| with("params", &format!("title: \"{title}\", params"));
    for (encoding, title) in [
        (encoding_rs::WINDOWS_1251, "Скорость волны"),
        (encoding_rs::WINDOWS_1253, "Ταχύτητα κύματος"),
        (encoding_rs::WINDOWS_1250, "Prędkość fali wędrującej"),
        (encoding_rs::SHIFT_JIS, "侵入の速度について"),
        (encoding_rs::GBK, "种群扩散的速度"),
    ] {
        run(encoding, &titled(title)).says("another code page");
    }
    let named = with("K: 10", "K: 10, численность: 2");
    run(encoding_rs::WINDOWS_1251, &named).exits(0).says("`численность`").says("windows-1251");
    for title in ["Zürich", "Vitesse d'une espèce", "Año, 5 µm, 20 °C, ±1", "Größe – r×N²"]
    {
        assert_eq!(run(encoding_rs::WINDOWS_1252, &titled(title)).exits(0).err, "", "{title}");
    }
}

#[test]
fn signs_pasted_from_a_paper_mean_what_they_look_like() {
    let clean = report_of(CLEAN.as_bytes());
    for (old, new) in [
        ("r*N", "r×N"),
        ("r*N", "r·N"),
        ("N^2", "N²"),
        ("N^2", "N**2"),
        ("1 + ", "1\u{a0}+\u{202f}"),
        ("1 + ", "2 − 1 + "),
        ("K: 10", "K: \"1×10⁻¹·1e2\""),
    ] {
        assert_eq!(report_of(with(old, new).as_bytes()), clean, "{new}");
    }
}

#[test]
fn each_limit_is_refused_by_name() {
    let named = |count| (0..count).map(|n| format!("a{n}: 1, ")).collect::<String>();
    let axis = "Linear(from: 1, to: 2, points: 1e5)";
    let sweep = format!("Sweep(over: (r: {axis}, K: {axis}), show: [\"r\"])");
    for (text, limit) in [
        (CLEAN.to_owned() + &" ".repeat(1 << 20), "limit of 1 MiB"),
        (with("1.5", &"[".repeat(100_000)), "limit of 32"),
        (with("r*N", &"(".repeat(100_000)), "limit of 200"),
        (with("r*N", &"-".repeat(100_000)), "limit of 200"),
        (with("K: 10", &named(2000)), "limit of 2000"),
        (with("next: (", &format!("next: ({}", named(256))), "limit of 256"),
        (with("params", "space: (from: 0, to: 1, points: 1e12), params"), "limit of 20000000"),
        (with("params", "until: 1e30, params"), "limit of 1000000000"),
        (with("Equilibrium(near: (N: 2))", &sweep), "limit of 10000000 rows"),
    ] {
        Sandbox::with(&text).run("run wave.ron").exits(2).says(limit);
    }
}

#[test]
fn each_limit_itself_is_allowed_and_one_more_is_not() {
    let named = |count: usize| (1..count).map(|n| format!("a{n}: 1, ")).collect::<String>();
    let nested =
        |open: &str, inner: &str, depth: usize| open.repeat(depth) + inner + &")".repeat(depth);
    let map = |next: &str| format!(r#"(model: Map(next: (u: "{next}")))"#);
    let flow = r#"model: Ode(rates: (u: "-u"))"#;
    let sweep =
        |rows| format!(r#"Sweep(over: (r: Linear(from: 1, to: 2, points: {rows})), show: ["r"])"#);
    type Text<'a> = &'a dyn Fn(usize) -> String;
    let cases: [(usize, Text, bool); 10] = [
        (200, &|n| map(&nested("(", "u", n)), false),
        (200, &|n| map(&nested("abs(", "u", n)), false),
        (200, &|n| map(&("-".repeat(n) + "u")), false),
        (32, &|n| with("1.5", &nested("Some(", "1.5", n - 2)), false),
        (2000, &|n| with("K: 10", &format!("K: 10, {}", named(n - 1))), false),
        (256, &|n| with("next: (", &format!("next: ({}", named(n))), false),
        (
            20_000_000,
            &|n| with("params", &format!("space: (from: 0, to: 1, points: {n}), params")),
            true,
        ),
        (1_000_000_000, &|n| with("params", &format!("until: {n}, params")), true),
        (1_000_000_000, &|n| format!("({flow}, until: {n})"), true),
        (10_000_000, &|n| with("Equilibrium(near: (N: 2))", &sweep(n)), true),
    ];
    for (limit, text, is_quoted) in cases {
        Experiment::parse("wave.ron", &text(limit)).unwrap();
        let error = Experiment::parse("wave.ron", &text(limit + 1)).unwrap_err().to_string();
        assert!(error.contains(&format!("limit of {limit}")), "{error}");
        let first = error.lines().next().unwrap();
        let shown = first.rsplit(' ').next().unwrap().parse::<f64>().ok();
        assert_eq!(shown.filter(|_| is_quoted), is_quoted.then_some(limit as f64 + 1.0), "{error}");
    }
}

#[test]
fn control_characters_are_never_printed() {
    let (name, titled) =
        ("\x1b[2J\x07.ron", r#"title: "\u{1b}]0;a\u{7}", about: "\u{9b}2J", params"#);
    for (text, status) in [
        (with("params", titled), 0),
        (with("r*N", "\x1b[2J"), 2),
        (with("params", "\x1b[2J"), 2),
        (with("(r: 1.5, K: 10)", r#"{"\u{1b}[2J": 1}"#), 2),
    ] {
        let sandbox = Sandbox::with("");
        sandbox.write(name, &text);
        for command in ["run", "check"] {
            let ran = sandbox.run(&format!("{command} {name}")).exits(status);
            let printed = ran.out + &ran.err;
            assert!(!printed.contains(|c: char| c.is_control() && c != '\n'), "{printed:?}");
        }
    }
}

fn shipped() -> Vec<String> {
    let mut folders = vec![std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("experiments")];
    let mut texts = Vec::new();
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            match path.is_dir() {
                true => folders.push(path),
                false => texts.push(std::fs::read_to_string(path).unwrap()),
            }
        }
    }
    texts.sort();
    texts
}

const PIECES: &str =
    r##"([()\[\]{}",:.*/^=#'\\\n\r\x1b²−λ0-9a-z -]|//|/\*|r#"|Some\(|1e308|\PC){0,3}"##;

fn assert_read_or_refused_in_place(text: &str) {
    if let Err(error) = Experiment::parse("wave.ron", text) {
        let (line, column) = error.position().unwrap();
        assert!(column <= text.split('\n').nth(line - 1).unwrap().chars().count() + 1, "{error}");
        assert!(!error.to_string().contains(|c: char| c.is_control() && c != '\n'), "{error:?}");
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn a_mistyped_experiment_is_read_or_refused_at_a_place_in_it(
        text in select(shipped()),
        slips in prop::collection::vec((any::<Index>(), 0..4usize, PIECES), 1..4),
    ) {
        let mut characters: Vec<char> = text.chars().collect();
        for (place, dropped, typed) in slips {
            let at = place.index(characters.len() - dropped);
            characters.splice(at..at + dropped, typed.chars());
        }
        assert_read_or_refused_in_place(&characters.into_iter().collect::<String>());
    }

    #[test]
    fn any_text_is_read_or_refused_at_a_place_in_it(pieces in prop::collection::vec(PIECES, 0..8)) {
        assert_read_or_refused_in_place(&pieces.concat());
        assert_read_or_refused_in_place(&with("r*N", &pieces.concat()));
    }
}
