//! Turns the outcome of `Attractor` into results, warnings and a summary.

mod charts;

pub use self::charts::{approach_chart, draw};
use super::exponent::NoExponent;
use super::multiplier::NoMultiplier;
use super::ranges::Ranges;
use super::survey::{Doubt, Survey};
use super::verdict::{Trend, Verdict};
use crate::analysis::fields::per_species;
use crate::analysis::stability::VANISHES;
use crate::analysis::{Keep, wording};
use crate::dynamics::trajectory::Incident;
use crate::model::Model;
use crate::numerics::system::Clock;
use crate::report::{Section, Value, number};

/// The names of the results for the extremes and the mean of each species.
pub fn range_names(species: &[String]) -> impl Iterator<Item = String> {
    ["min", "max", "mean"].into_iter().flat_map(|prefix| per_species(prefix, species))
}

/// Those results.
fn range_values(species: &[String], ranges: &Ranges) -> Vec<(String, Value)> {
    let values = ranges.min.iter().chain(&ranges.max).chain(&ranges.mean);
    range_names(species).zip(values.map(|&value| value.into())).collect()
}

/// The results that are shown while a finer mesh or the exponent is still being computed.
pub fn provisional_values(species: &[String], survey: &Survey) -> Vec<(String, Value)> {
    let mut values =
        Vec::from_iter(survey.end.period.map(|period| ("period".into(), period.into())));
    values.extend(range_values(species, &survey.ranges));
    values
}

/// Sets all the results and the warnings, and the summary if `keep` asks for that.
pub fn results(
    model: &Model,
    survey: &Survey,
    verdict: &Verdict,
    multiplier: Result<f64, NoMultiplier>,
    keep: Keep,
    section: &mut Section,
) {
    for doubt in &survey.doubts {
        section.warn(describe_doubt(doubt));
    }
    if let Some(warning) = warning(model, survey, verdict) {
        section.warn(warning);
    }
    section.set("period", period(model, survey, verdict));
    let exponent = match &survey.exponent {
        Ok(exponent) => exponent.value.into(),
        Err(why) => Value::missing(why_no_exponent(model, why)),
    };
    section.set("lyapunov", exponent);
    let multiplier = match multiplier {
        Ok(modulus) => modulus.into(),
        Err(why) => Value::missing(why_no_multiplier(&why)),
    };
    section.set("multiplier", multiplier);
    section.values.extend(range_values(model.species(), &survey.ranges));
    if keep >= Keep::Tables {
        section.summary = summary(model.clock(), verdict);
        let last_time = survey.window.to().max(survey.end.time);
        section.log.push(format!("followed to t = {}", number(last_time, 4)));
    }
    survey.held.report(section);
}

fn describe_doubt(doubt: &Doubt) -> String {
    match doubt {
        Doubt::Diagnosed(diagnostic) => wording::describe(diagnostic),
        Doubt::NoPeriodByUntil { from, until } => format!(
            "no period shows by `until`, so the results are those from t = {} to {}",
            number(*from, 6),
            number(*until, 6),
        ),
    }
}

/// Says which species has underflowed, and so has kept the trajectory where it is.
fn describe_underflow(model: &Model, underflow: Incident) -> String {
    format!(
        "`{}` falls below 1e-290 at t = {}, near a state that the path would leave again",
        model.species()[underflow.species],
        number(underflow.time, 4)
    )
}

/// The period, or why there is none.
fn period(model: &Model, survey: &Survey, verdict: &Verdict) -> Value {
    match *verdict {
        Verdict::Periodic { period, .. } => period.into(),
        Verdict::Heteroclinic(underflow) => Value::missing(describe_underflow(model, underflow)),
        Verdict::Chaotic(_) => Value::missing("the path is aperiodic"),
        Verdict::Random => Value::missing("the years are random"),
        Verdict::Unsettled | Verdict::Nonchaotic(_) => {
            Value::missing(format!("none shows by t = {}", number(survey.end.time, 4)))
        }
    }
}

/// The warning that a verdict calls for, if any.
fn warning(model: &Model, survey: &Survey, verdict: &Verdict) -> Option<String> {
    let time = number(survey.end.time, 4);
    match *verdict {
        Verdict::Periodic { is_unstable: true, .. } => {
            let cause = match &survey.end.extinction {
                Some(extinction) => wording::describe(extinction),
                None => {
                    "it lacks a species that could invade, or the path lies exactly on it".into()
                }
            };
            Some(format!("this end is unstable: {cause}"))
        }
        Verdict::Heteroclinic(underflow) => Some(format!(
            "{}; the ranges and means are those until then",
            describe_underflow(model, underflow)
        )),
        Verdict::Unsettled => Some(format!(
            "disturbances fade but no period shows by t = {time}, so it may not have settled"
        )),
        Verdict::Nonchaotic(Some(Trend::Drift)) => {
            Some(format!("the species still drift at t = {time}, so these are not final values"))
        }
        Verdict::Nonchaotic(Some(Trend::SinkingTroughs { species })) => Some(format!(
            "the troughs of `{}` still deepen at t = {time}, as on the way to a heteroclinic cycle",
            model.species()[species]
        )),
        Verdict::Periodic { is_unstable: false, .. }
        | Verdict::Chaotic(_)
        | Verdict::Random
        | Verdict::Nonchaotic(None) => None,
    }
}

/// A sentence on the attractor.
fn summary(clock: Clock, verdict: &Verdict) -> String {
    match *verdict {
        Verdict::Periodic { period, .. } => match clock {
            Clock::Steps if period > 1.0 => format!("It settles on a cycle of {period} steps."),
            Clock::Flow if period > 0.0 => {
                format!("It settles on a cycle of period {}.", number(period, 6))
            }
            Clock::Steps | Clock::Flow => "It comes to rest.".into(),
        },
        Verdict::Heteroclinic(_) => {
            "It comes ever closer to extinctions without settling, as on a heteroclinic cycle."
                .into()
        }
        Verdict::Chaotic(exponent) => format!(
            "It never repeats, and nearby paths part at the rate {} ± {}, as in chaos.",
            number(exponent.value, 3),
            number(exponent.error, 1)
        ),
        Verdict::Random => {
            "It follows the random years, so it never repeats; the ranges and means \
                            are those of one long run."
                .into()
        }
        Verdict::Unsettled => "It has not been seen to repeat.".into(),
        Verdict::Nonchaotic(_) => "It does not repeat, and nearby paths do not part: it is \
                                   quasi-periodic, or still drifts."
            .into(),
    }
}

fn why_no_exponent(model: &Model, why: &NoExponent) -> String {
    match why {
        NoExponent::Postponed(_) => "it is measured only on the finest mesh".into(),
        NoExponent::MinusInfinity => VANISHES.into(),
        NoExponent::NotFollowed(diagnostic) => {
            format!("a disturbance cannot be followed: {}", wording::describe(diagnostic))
        }
        NoExponent::SpeciesUnderflowed(underflow) => describe_underflow(model, *underflow),
    }
}

fn why_no_multiplier(why: &NoMultiplier) -> String {
    match why {
        NoMultiplier::NoCycle => "the path does not end on a cycle".into(),
        NoMultiplier::Equilibrium => {
            "the path comes to rest; `Equilibrium` gives the eigenvalues".into()
        }
        NoMultiplier::OnMesh { coordinate: "age" } => {
            "it is not computed for a patch-age model".into()
        }
        NoMultiplier::OnMesh { coordinate } => {
            format!("it is not computed on a mesh in {coordinate}")
        }
        NoMultiplier::SeveralMaxima => {
            "the rates have kinks, and the cycle has several peaks".into()
        }
        NoMultiplier::Unresolved => "the cycle is not isolated, or could not be resolved".into(),
        NoMultiplier::Halted(halt) => wording::reason(halt),
    }
}
