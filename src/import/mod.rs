//! XPPAUT's `.ode` files as experiments. What has no counterpart is refused, never dropped.

mod arrays;
mod clock;
mod formula;
mod lines;
mod statements;
mod translate;

use std::collections::HashMap;
use std::path::Path;

use self::clock::{Clock, Dynamics};
use self::formula::leading_number;
use self::lines::Lines;
use self::statements::{Declaration, Role, Start, Statements};
use self::translate::{SUPPLIED, Translator, literal};
use crate::source::{Error, Problem, Source, Span, printable};

/// What XPPAUT takes for `tor_per` unless a file says.
const TORUS: f64 = std::f64::consts::TAU;

/// The text of an experiment, and where it may differ from what its source does or seems to do.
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

/// A formula as a field of the experiment has it: in quotes, unless it is a number.
fn as_value(formula: String) -> String {
    if formula.parse::<f64>().is_ok() { formula } else { format!("\"{formula}\"") }
}

/// The lines as comments of the experiment.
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

/// Translates the text of an `.ode` file.
pub fn import(source: &Source) -> Result<Imported, Error> {
    let mut problems = Vec::new();
    let Lines { model, notes, mut warnings } = Lines::read(&source.text, &mut problems);
    let mut file = Statements::read(&model, &mut problems);
    let Clock { dynamics, start, duration } = Clock::read(&mut file, &mut problems);
    warnings.append(&mut file.warnings);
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
        let name = &own.name;
        let is_change = own.role == Role::Variable && dynamics == Dynamics::Differences;
        let value = as_value(if is_change { format!("{name} + ({text})") } else { text });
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
    let mut starts = HashMap::new();
    for Start { name, formula, span } in file.initial.iter().filter(|_| is_sound) {
        if variables.iter().all(|variable| !variable.name.eq_ignore_ascii_case(name)) {
            let warning = format!(
                "`{name}` has an initial value, but is no variable; XPPAUT ignores that too"
            );
            warnings.push((*span, warning));
            continue;
        }
        match translator.initial_value(formula) {
            Ok(text) => drop(starts.insert(name.clone(), as_value(text))),
            Err(fault) => problems.push(fault.at(*span)),
        }
    }
    define.extend(
        translator
            .supplied
            .iter()
            .map(|&own| SUPPLIED[own])
            .map(|(name, arguments, body)| format!("\"{name}({arguments})\": \"{body}\",")),
    );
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
        format!(
            "{}: {}",
            own.name,
            starts.get(&own.name.to_lowercase()).map_or("0", String::as_str)
        )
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
    if dynamics == Dynamics::Differences {
        text += "    // Euler's method with a step of 1 makes a map of the equations.\n";
    }
    block(
        &mut text,
        [
            if dynamics == Dynamics::Flow { "model: Ode(rates: (" } else { "model: Map(next: (" },
            "))",
        ],
        &equations,
    );
    block(&mut text, ["signed: [", "]"], &rows(&|own| format!("\"{}\"", own.name)));
    block(&mut text, ["initial: (", ")"], &rows(&start_of));
    text += &format!("    until: {},\n", literal(duration).0);
    block(
        &mut text,
        ["analyses: (end: Track(values: (", ")))"],
        &[rows(&shown), auxiliaries].concat(),
    );
    text += ")\n";
    file.comments.extend(notes);
    text.extend(commented(&file.comments).map(|own| own + "\n"));
    warnings.sort_by_key(|(span, _)| span.start);
    warnings.dedup();
    let warnings = warnings
        .into_iter()
        .map(|(span, text)| Problem::new(span, text, "").brief(source))
        .collect();
    Ok(Imported { text, warnings })
}
