//! XPPAUT's `.ode` files as experiments. What has no counterpart is refused, never dropped.

mod formula;
mod lines;
mod statements;
mod translate;

use std::path::Path;

use self::formula::leading_number;
use self::statements::{Declaration, Role, Statements};
use self::translate::{SUPPLIED, Translator, literal};
use crate::source::{Error, Problem, Source, Span, printable};

/// What XPPAUT takes for `total` and `tor_per` unless a file says.
const TOTAL: f64 = 20.0;
const TORUS: f64 = std::f64::consts::TAU;

pub struct Imported {
    pub text: String,
    pub warnings: Vec<String>,
}

/// Adds `opening`, the entries and `closing`, unless there are no entries.
fn block(text: &mut String, [opening, closing]: [&str; 2], entries: &[String]) {
    if !entries.is_empty() {
        *text += &format!("    {opening}\n");
        entries.iter().for_each(|line| *text += &format!("        {line}\n"));
        *text += &format!("    {closing},\n");
    }
}

fn commented(lines: &[String]) -> impl Iterator<Item = String> {
    lines.iter().map(|own| format!("// {}", printable(own)).trim_end().to_owned())
}

/// An auxiliary may be called `P.E.`, and a tracked value may not.
fn tracked_name(name: &str, taken: &mut Vec<String>) -> String {
    let words =
        name.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|own| !own.is_empty());
    let mut name = words.collect::<Vec<_>>().join("_");
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name.insert_str(0, "aux_");
    }
    while taken.contains(&name) {
        name.push('_');
    }
    taken.push(name.clone());
    name
}

/// Whether it is a map, the time at which it starts, and how long it runs.
fn clock(file: &Statements, problems: &mut Vec<Problem>) -> (bool, f64, f64) {
    let number = |name: &str| {
        file.option(|own| own == name)
            .and_then(|(text, span)| Some((leading_number(text)?.0, span)))
    };
    let is_map = file
        .option(|own| own.starts_with("meth"))
        .map_or(file.is_map, |own| own.0.starts_with(['d', 'D', '0']) || file.is_map);
    for (_, span) in ["dt", "total"].into_iter().filter_map(number).filter(|own| own.0 <= 0.0) {
        problems.push(Problem::new(
            span,
            "a run backwards in time has no counterpart",
            "change the signs of the rates",
        ));
    }
    if let Some((_, span)) = file.option(|own| own.starts_with("dll_")) {
        problems.push(Problem::new(span, "`dll_lib`, a C library, has no counterpart", ""));
    }
    let total = number("total").map_or(TOTAL, |own| own.0);
    (
        is_map,
        number("t0").map_or(0.0, |own| own.0),
        if is_map { total.floor().max(1.0) } else { total },
    )
}

pub fn import(source: &Source) -> Result<Imported, Error> {
    let mut problems = Vec::new();
    let (lines, notes) = lines::read(&source.text, &mut problems);
    let mut file = Statements::read(&lines, &mut problems);
    let (is_map, start, total) = clock(&file, &mut problems);
    let mut warnings = std::mem::take(&mut file.warnings);
    let variables: Vec<&Declaration> =
        file.declarations.iter().filter(|own| own.role == Role::Variable).collect();
    // What has no counterpart may have declared names, whose uses are then no faults of their own.
    let is_sound = problems.is_empty();
    let mut translator = Translator::new(&file.declarations, start, &mut problems);
    let ([mut params, mut define, mut equations, mut auxiliaries], mut taken) =
        (<[Vec<String>; 4]>::default(), vec!["t".to_owned()]);
    taken.extend(variables.iter().map(|own| own.name.clone()));
    for (place, own) in file.declarations.iter().enumerate() {
        let text = translator.formula(own).unwrap_or_else(|fault| {
            problems.extend(is_sound.then(|| fault.at(own.span)));
            String::new()
        });
        let is_later = |other: &&usize| {
            **other > place
                && file.declarations[**other].role == Role::Fixed
                && own.role == Role::Fixed
        };
        if let Some(later) =
            translator.read.iter().find(is_later).map(|&own| &file.declarations[own].name)
        {
            warnings.push((own.span, format!("`{}` reads `{later}` before that is set, so XPPAUT takes its stale value; the import takes the present one", own.name)));
        }
        let (name, value) =
            (&own.name, if text.parse::<f64>().is_ok() { text } else { format!("\"{text}\"") });
        let (list, entry) = match &own.role {
            Role::Parameter => (&mut params, format!("{name}: {value},")),
            Role::Variable => (&mut equations, format!("{name}: {value},")),
            Role::Fixed => (&mut define, format!("\"{name}\": {value},")),
            Role::Function(arguments) => {
                (&mut define, format!("\"{name}({})\": {value},", arguments.join(", ")))
            }
            Role::Auxiliary => {
                (&mut auxiliaries, format!("{}: {value},", tracked_name(name, &mut taken)))
            }
        };
        list.extend(commented(&own.comments).chain([entry]));
    }
    define.extend(
        translator
            .supplied
            .iter()
            .map(|&own| SUPPLIED[own])
            .map(|(name, arguments, body)| format!("\"{name}({arguments})\": \"{body}\",")),
    );
    for (name, _, span) in file.initial.iter().filter(|own| {
        is_sound && variables.iter().all(|other| !other.name.eq_ignore_ascii_case(&own.0))
    }) {
        warnings.push((
            *span,
            format!("`{name}` has an initial value, but is no variable; XPPAUT ignores that too"),
        ));
    }
    if variables.is_empty() && problems.is_empty() {
        problems.push(Problem::new(
            Span::default(),
            "the file has no equations",
            "write one such as `x' = -x`",
        ));
    }
    if !problems.is_empty() {
        return Err(Error::located(source, problems));
    }

    let start_of = |own: &&Declaration| {
        let value = file
            .initial
            .iter()
            .rfind(|other| own.name.eq_ignore_ascii_case(&other.0))
            .map_or(0.0, |own| own.1);
        format!("{}: {}", own.name, literal(value).0)
    };
    let period = file
        .option(|own| own == "tor_per")
        .and_then(|own| leading_number(own.0))
        .map_or(TORUS, |own| own.0);
    let shown = |Declaration { name, .. }: &&Declaration| match file
        .options
        .iter()
        .any(|own| own.0 == "fold" && own.1.eq_ignore_ascii_case(name))
    {
        true => format!("{name}: \"mod({name}, {period})\""),
        false => format!("{name}: \"{name}\""),
    };
    let rows = |entry: &dyn Fn(&&Declaration) -> String| {
        Vec::from_iter(
            variables
                .chunks(6)
                .map(|row| row.iter().map(|own| entry(own) + ",").collect::<Vec<_>>().join(" ")),
        )
    };
    let stem = Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy();
    let mut text: String = commented(&file.heading).map(|own| own + "\n").collect();
    text += &format!("(\n    title: {:?},\n", printable(&stem));
    block(&mut text, ["params: (", ")"], &params);
    block(&mut text, ["define: {", "}"], &define);
    block(
        &mut text,
        [if is_map { "model: Map(next: (" } else { "model: Ode(rates: (" }, "))"],
        &equations,
    );
    block(&mut text, ["signed: [", "]"], &rows(&|own| format!("\"{}\"", own.name)));
    block(&mut text, ["initial: (", ")"], &rows(&start_of));
    text += &format!("    until: {},\n", literal(total).0);
    block(
        &mut text,
        ["analyses: (end: Track(values: (", ")))"],
        &[rows(&shown), auxiliaries].concat(),
    );
    text += ")\n";
    file.comments.extend(notes.into_iter().map(|own| own.text));
    text.extend(commented(&file.comments).map(|own| own + "\n"));
    warnings.dedup_by(|a, b| a.1 == b.1);
    let warnings = warnings
        .into_iter()
        .map(|(span, text)| Problem::new(span, text, "").brief(source))
        .collect();
    Ok(Imported { text, warnings })
}
