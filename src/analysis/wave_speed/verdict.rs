//! Compares what a front did with what linear theory says of it.

use super::analytic::NO_FINITE_SPEED;
use crate::model::rare::SOARS;
use crate::numerics::fit::Estimate;
use crate::report::{Section, Value, number};

#[derive(Clone, Copy, Debug)]
pub struct Theory {
    pub speed: Option<f64>,
    pub decay: Option<f64>,
    /// Whether a rare invader grows, if theory can tell.
    pub grows: Option<bool>,
    /// Whether it grows and has no finite speed.
    pub unbounded: bool,
}

impl From<&Section> for Theory {
    fn from(section: &Section) -> Self {
        let number = |name: &str| section.value(name).and_then(Value::as_number);
        let unbounded = [NO_FINITE_SPEED, SOARS]
            .iter()
            .any(|why| section.value("analytic") == Some(&Value::missing(why)));
        let barren =
            section.value("growth") != section.value("analytic") && number("analytic").is_none();
        let grows = if unbounded || number("analytic").is_some() {
            Some(true)
        } else {
            barren.then_some(false)
        };
        Self { speed: number("analytic"), decay: number("decay"), grows, unbounded }
    }
}

/// What the simulation showed.
#[derive(Clone, Debug)]
pub enum Seen {
    /// There was no front to follow, or too short a one: a verdict, and why.
    Nothing(&'static str, String),
    Accelerating,
    Front {
        speed: Estimate,
        fluctuates: bool,
        /// A speed that counts as small for this model.
        small: f64,
    },
}

/// The verdict and a sentence that explains it.
pub fn judge(theory: Theory, seen: &Seen) -> (&'static str, String) {
    let (Estimate { value, error }, fluctuates, small) = match seen {
        Seen::Nothing(verdict, why) if !theory.unbounded || *verdict == "no invasion" => {
            return (verdict, format!("{}{}.", why[..1].to_uppercase(), &why[1..]));
        }
        _ if theory.unbounded => {
            return (
                "accelerating",
                "Linear theory has no finite speed, so the front speeds up without limit.".into(),
            );
        }
        Seen::Front { speed, fluctuates, small } => (*speed, *fluctuates, *small),
        _ => {
            return (
                "accelerating",
                "The front keeps speeding up, so it has no speed in the long run.".into(),
            );
        }
    };
    let scale = value.abs().max(small);
    let slack = (1.5 * error).max(1e-3 * scale);
    let agrees = theory.speed.is_some_and(|speed| (value - speed).abs() <= slack);
    let (verdict, sentence) = match theory.speed {
        _ if value < -slack && (agrees || !fluctuates) => {
            ("retreating", "The front moves backwards: the invader loses ground.")
        }
        None | Some(0.0) if value.abs() <= slack && error <= 0.02 * scale => {
            ("no invasion", "The front stands still.")
        }
        _ if agrees && error <= 0.02 * scale => (
            "pulled",
            "The rare individuals at the leading edge set the speed, as linear theory predicts.",
        ),
        _ if fluctuates => (
            "fluctuating",
            "The front's speed keeps rising and falling; see `mean`, `slowest` and `fastest`.",
        ),
        Some(speed) if value - slack > speed => (
            "pushed",
            "The front is faster than linear theory predicts: the population behind it drives it on.",
        ),
        None if theory.grows == Some(false) && value > slack => (
            "pushed",
            "A rare invader does not grow, yet the population behind the front drives it on.",
        ),

        _ if error > 0.02 * scale => (
            "unsettled",
            "The run is too short or too coarse to tell; give it more `until`, `space` or `points`.",
        ),
        Some(speed) => {
            return (
                "unsettled",
                format!(
                    "The front is slower than the {} of linear theory: it may still be gathering speed, or meet another resident than theory assumes.",
                    number(speed, 5)
                ),
            );
        }
        None => (
            "unsettled",
            "The front advances steadily, but without linear theory nothing tells whether it is pulled or pushed.",
        ),
    };
    (verdict, sentence.into())
}
