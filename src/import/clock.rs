//! How a file's options make time pass: as a flow or in steps, from when, and for how long.

use super::formula::leading_number;
use super::statements::Statements;
use crate::source::{Problem, Span};

/// What XPPAUT takes for `total` unless a file says.
const DEFAULT_TOTAL: f64 = 20.0;
/// What it takes for `dt`.
const DEFAULT_STEP: f64 = 0.05;
/// XPPAUT knows a method by its first letter. These solve differential equations, and any other
/// letter iterates a map.
const FLOW_METHODS: &str = "emragvbqsc582y";
/// The methods of first or second order with a fixed step, whose error shows at any usual step.
const CRUDE_METHODS: &str = "emb";
/// The methods of fourth order with a fixed step.
const FIXED_STEP_METHODS: &str = "ra";
/// From this step on, the error of those shows too in a model whose rates are near 1.
const LONG_STEP: f64 = 0.5;
/// The options that change what XPPAUT reports of a run, each with what it does.
const UNFOLLOWED_OPTIONS: [(&str, &str); 3] = [
    ("fold", "may wrap the variable itself around; the import wraps only the value that it tracks"),
    ("poimap", "keeps only the points of a Poincaré map; the import follows the whole path"),
    ("range", "repeats the run over a range; the import makes one run, and `Sweep` makes many"),
];

/// What the right-hand sides of the equations are.
#[derive(Clone, Copy, PartialEq)]
pub enum Dynamics {
    /// Rates of change.
    Flow,
    /// The values at the next step.
    Map,
    /// The changes over one step, as under Euler's method with a step of 1.
    Differences,
}

/// The time of a run.
pub struct Clock {
    pub dynamics: Dynamics,
    /// The `t` at which it starts.
    pub start: f64,
    pub duration: f64,
}

impl Clock {
    /// Reads the options, and adds a warning to the `file` for each that the import cannot follow.
    pub fn read(file: &mut Statements, problems: &mut Vec<Problem>) -> Self {
        for (_, span) in ["dt", "total"]
            .into_iter()
            .filter_map(|name| number(file, name))
            .filter(|own| own.0 <= 0.0)
        {
            let message = "a run backwards in time has no counterpart";
            problems.push(Problem::new(span, message, "change the signs of the rates"));
        }
        if let Some((_, span)) = file.option(|name| name.starts_with("dll_")) {
            problems.push(Problem::new(span, "`dll_lib`, a C library, has no counterpart", ""));
        }
        for (name, effect) in UNFOLLOWED_OPTIONS {
            if let Some((_, span)) = file.option(|own| own == name).filter(|own| own.0 != "0") {
                file.warnings.push((span, format!("with `{name}`, XPPAUT {effect}")));
            }
        }
        let dynamics = if file.is_map { Dynamics::Map } else { dynamics_of_method(file) };
        let total = number(file, "total").map_or(DEFAULT_TOTAL, |(total, _)| total);
        Self {
            dynamics,
            start: number(file, "t0").map_or(0.0, |(start, _)| start),
            duration: if dynamics == Dynamics::Flow { total } else { total.floor().max(1.0) },
        }
    }
}

/// The value and the place of an option that is a number.
fn number(file: &Statements, name: &str) -> Option<(f64, Span)> {
    let (text, span) = file.option(|own| own == name)?;
    Some((leading_number(text)?.0, span))
}

/// What the options `meth` and `dt` make of equations that are written with a prime.
fn dynamics_of_method(file: &mut Statements) -> Dynamics {
    let (step, step_span) = number(file, "dt").unwrap_or((DEFAULT_STEP, Span::default()));
    let (method, span) =
        file.option(|name| name.starts_with("meth")).unwrap_or(("runge", step_span));
    let letter = method.chars().next().unwrap_or('r').to_ascii_lowercase();
    let (dynamics, warning) = match letter {
        'd' => return Dynamics::Map,
        'e' if step == 1.0 => return Dynamics::Differences,
        _ if !FLOW_METHODS.contains(letter) => (
            Dynamics::Map,
            format!(
                "XPPAUT knows no method `{method}`, and takes the equations for a map; so does the import"
            ),
        ),
        _ if CRUDE_METHODS.contains(letter)
            || (FIXED_STEP_METHODS.contains(letter) && step >= LONG_STEP) =>
        {
            (
                Dynamics::Flow,
                format!(
                    "XPPAUT takes fixed steps of {step} by the method `{method}`, and the import solves the differential \
                 equations accurately; if the steps are part of the model, write it as a `Map`"
                ),
            )
        }
        _ => return Dynamics::Flow,
    };
    file.warnings.push((span, warning));
    dynamics
}
