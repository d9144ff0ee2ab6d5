//! The word for a verdict, and the sentence that explains it.

use crate::analysis::wave_speed::estimate::Absence;
use crate::analysis::wave_speed::record::Record;
use crate::analysis::wave_speed::verdict::Verdict;
use crate::report::number;

/// The value of the result `verdict`.
pub fn word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Pulled | Verdict::PulledByInitialTail { .. } => "pulled",
        Verdict::Pushed | Verdict::PushedIntoStableState => "pushed",
        Verdict::Unbounded | Verdict::Accelerating => "accelerating",
        Verdict::Retreating => "retreating",
        Verdict::Fluctuating => "fluctuating",
        Verdict::SlowedByDiscreteness => "slowed",
        Verdict::Absent(Absence::Nowhere | Absence::DiesAway)
        | Verdict::Carried
        | Verdict::Standing => "no invasion",
        Verdict::Absent(Absence::FillsFarEnd | Absence::BelowLevel | Absence::TooBrief)
        | Verdict::Imprecise
        | Verdict::FasterThanTheory
        | Verdict::SlowerThanTheory
        | Verdict::WithoutTheory => "unsettled",
    }
}

/// A sentence that explains the verdict. `analytic` is the speed of linear theory.
pub fn summary(verdict: Verdict, record: &Record, analytic: Option<f64>) -> String {
    let sentence = match verdict {
        Verdict::Absent(absence) => {
            let reason = why_absent(absence, record);
            return format!("{}{}.", reason[..1].to_uppercase(), &reason[1..]);
        }
        Verdict::SlowerThanTheory => {
            let speed = number(analytic.unwrap_or(f64::NAN), 5);
            return format!("The front is slower than the {speed} of linear theory.");
        }
        Verdict::PulledByInitialTail { decay } => {
            let rate = number(decay, 2);
            return format!(
                "The start's flat tail, of rate about {rate}, pulls the front along. `analytic` is the speed from a steeper start."
            );
        }
        Verdict::FasterThanTheory => {
            "The front is faster than linear theory predicts, but its tail is not that of a pushed front."
        }
        Verdict::Unbounded => {
            "Linear theory has no finite speed, so the front speeds up without limit."
        }
        Verdict::Accelerating => "The front keeps speeding up, so it has no speed in the long run.",
        Verdict::Retreating => "The front moves backwards: the invader loses ground.",
        Verdict::SlowedByDiscreteness => {
            "The front is slower than linear theory, which counts on fractions of an individual far ahead."
        }
        Verdict::Carried => "The front only goes with the drift, and gains no ground within it.",
        Verdict::Standing => "The front stands still.",
        Verdict::Pulled => {
            "The rare individuals at the leading edge set the speed, as linear theory predicts."
        }
        Verdict::Fluctuating => {
            "The front's speed keeps rising and falling; see `mean`, `slowest` and `fastest`."
        }
        Verdict::Pushed => {
            "The front is faster than linear theory predicts: the population behind it drives it on."
        }
        Verdict::PushedIntoStableState if record.setting.displacement.is_some() => {
            "The state ahead is stable, yet the one behind the front displaces it."
        }
        Verdict::PushedIntoStableState => {
            "A rare invader does not grow, yet the population behind the front drives it on."
        }
        Verdict::Imprecise => "The run is too short or too coarse to tell.",
        Verdict::WithoutTheory => {
            "The front advances steadily, but without linear theory nothing tells whether it is pulled or pushed."
        }
    };
    sentence.into()
}

/// Says why a run has no front to measure.
pub fn why_absent(absence: Absence, record: &Record) -> String {
    let t = number(record.t, 4);
    let latest = number(record.peaks.latest, 3);
    match absence {
        Absence::Nowhere => "the invader is nowhere in `initial`".into(),
        Absence::DiesAway => {
            let first = number(record.peaks.first, 3);
            format!(
                "the invader dies away: by t = {t} its peak has fallen from {first} to {latest}"
            )
        }
        Absence::FillsFarEnd => {
            "the invader is above the level at the far end too, so it has no front".into()
        }
        Absence::BelowLevel => {
            let level = number(record.level, 3);
            format!(
                "by t = {t} the invader is below the level {level} everywhere: its peak is {latest}"
            )
        }
        Absence::TooBrief => {
            "the front was seen for too few steps; give it more `until` or `space`".into()
        }
    }
}
