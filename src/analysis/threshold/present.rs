//! Turns the outcome of the search for a threshold into its result, warnings and reasons.

use super::refinement::GridDependence;
use super::search::{Bracket, Continuity, NoBracket, Root, Sample};
use crate::diagnostic::Halt;
use crate::report::{Section, Value, number};

/// Words the messages that name the expression or the parameter.
pub struct Presenter<'a> {
    /// The expression as the user typed it.
    pub expression: &'a str,
    /// The name of the parameter.
    pub param: &'a str,
}

impl Presenter<'_> {
    /// Sets the threshold, and passes on the warnings of the run nearest to it.
    pub fn root(&self, root: &Root, continuity: Continuity, section: &mut Section) {
        section.set("at", root.at);
        if continuity == Continuity::UnexpectedJump {
            let expression = self.expression;
            section.warn(format!("`{expression}` jumps there, and does not pass through zero"));
        }
        if let Some(sample) = &root.last_sample {
            for warning in &sample.row.warnings {
                section.warn(format!("at the threshold, {warning}"));
            }
        }
    }

    /// Warns that there is another sign change, in the bracket `next`.
    pub fn further_bracket(&self, next: Bracket, section: &mut Section) {
        let Self { expression, param } = self;
        let [from, to] = [next.from.at, next.to.at].map(|at| number(at, 4));
        section.warn(format!(
            "`{expression}` changes sign more than once; this is the first, and the next lies \
             between {param} = {from} and {to}"
        ));
    }

    /// The halt of a search that found no bracket in `range`. If the expression merely keeps its
    /// sign, the reason is also given as a warning.
    pub fn no_bracket(&self, cause: &NoBracket, range: [f64; 2], section: &mut Section) -> Halt {
        let Self { expression, param } = self;
        match cause {
            NoBracket::Undefined(sample) => self.undefined(sample),
            NoBracket::SameSign { first, last } => {
                let [from, to] = range.map(|end| number(end, 7));
                let [first, last] = [first, last].map(|sample| {
                    format!("{} at {param} = {}", sample.result(), number(sample.at, 7))
                });
                let reason = format!(
                    "`{expression}` does not change sign for {param} from {from} to {to}: it is \
                     {first} and {last}"
                );
                section.warn(&reason);
                Halt::missing(reason)
            }
        }
    }

    /// The halt of a search that needs the expression at a sample where it is undefined.
    pub fn undefined(&self, sample: &Sample) -> Halt {
        let Self { expression, param } = self;
        let cause = match sample.result() {
            Value::Missing(cause) => cause,
            _ => "it is not a number",
        };
        let at = number(sample.at, 7);
        let reason = format!("`{expression}` is missing at {param} = {at}: {cause}");
        if sample.row.failure.is_some() { Halt::failed(reason) } else { Halt::missing(reason) }
    }
}

/// The provisional results, while the threshold is known only roughly.
pub fn estimate(at: f64) -> Vec<(String, Value)> {
    vec![("at".into(), at.into())]
}

/// Warns of a threshold that has not converged on finer grids.
pub fn grid_dependence(dependence: GridDependence, section: &mut Section) {
    section.warn(match dependence {
        GridDependence::NotFoundAgain => {
            "on a finer grid the threshold is not found again; give more `points`".into()
        }
        GridDependence::StillMoves(shift) => format!(
            "the threshold still moves by {}% on a finer grid; give more `points`",
            number(100.0 * shift, 2)
        ),
    });
}
