//! Turns what is known of an invader and its resident into results and warnings.

use super::error::InvaderError;
use super::growth::Growth;
use super::linearization::{Community, LaterAttractor, ResidentWarning};
use super::parties::Parties;
use crate::analysis::fields::per_species;
use crate::analysis::resident::describe_attractor;
use crate::analysis::wording::describe;
use crate::diagnostic::Halt;
use crate::model::Case;
use crate::report::{Section, Value, number};

/// Why an invader with the growth rate +∞ has neither a growth rate nor a speed.
pub const UNBOUNDED_GROWTH: &str =
    "the invader's growth per head has no finite limit, and rises for ever as it becomes rare";
const NO_OFFSPRING: &str = "a rare invader leaves no offspring, so its logarithmic growth is −∞";
const NO_RESIDENT: &str = "linear theory has found no resident";
const UNSTABLE_RESIDENT: &str = "the resident community is itself unstable, so the invader meets it only for a while and linear theory may not hold";

impl From<InvaderError> for Halt {
    fn from(error: InvaderError) -> Self {
        match error {
            InvaderError::NoInvader => Self::missing(
                "no species starts at zero far ahead, so none is the invader; name one with `of`",
            ),
            InvaderError::NoEigenvalues => {
                Self::failed("the eigenvalues of the rare invader could not be found")
            }
            InvaderError::Halted(halt) => halt,
        }
    }
}

/// Warns of what is in doubt about the resident.
pub fn resident_warning(warning: &ResidentWarning, section: &mut Section) {
    section.warn(match warning {
        ResidentWarning::Diagnosed(diagnostic) => describe(diagnostic),
        ResidentWarning::StaysUneven { t } => format!(
            "without the invader, `initial` leads to a resident that is still uneven and changing at t = {}; theory \
             takes it to be the same everywhere, so measure the growth of a small start with `Track`",
            number(*t, 4)
        ),
        ResidentWarning::MaySpread { species } => format!(
            "theory takes `{species}` to be absent, but it may spread from its start by a pushed front; give its \
             density in `into` if the invader meets it"
        ),
        ResidentWarning::Unstable(None) => UNSTABLE_RESIDENT.into(),
        ResidentWarning::Unstable(Some(LaterAttractor { period, growth, is_sampled })) => {
            let attractor = describe_attractor(*period);
            // A rate that is estimated from a finite run has only two sure digits.
            let growth = number(*growth, if *is_sampled { 2 } else { 6 });
            format!(
                "{UNSTABLE_RESIDENT}; it goes on to {attractor}, on which the growth is {growth}"
            )
        }
    });
}

/// Warns if the growth rate has a significant error. The ± in that warning is a bound, and so is wider than
/// the standard error that `growth_error` reports.
pub fn growth_warning(growth: &Growth, section: &mut Section) {
    let Some(error) = growth.significant_error else { return };
    let sign = if error > growth.rate.abs() { ", so its sign is in doubt" } else { "" };
    section.warn(format!("the growth rate is known only to about ±{}{sign}", number(error, 2)));
}

/// Sets `growth` and `growth_error`.
pub fn growth(growth: &Growth, section: &mut Section) {
    let rate = match growth.rate {
        f64::INFINITY => Value::missing(UNBOUNDED_GROWTH),
        f64::NEG_INFINITY => Value::missing(NO_OFFSPRING),
        rate => rate.into(),
    };
    section.set("growth", rate);
    section.set("growth_error", growth.standard_error);
}

/// Sets `invader`, `resident.NAME` and `period`.
pub fn community(case: &Case, community: &Community, section: &mut Section) {
    invader_names(case, &community.invader, section);
    for (name, &density) in per_species("resident", case.model.species()).zip(&community.resident) {
        section.set(name, density);
    }
    let period = match community.period {
        Some(period) => period.into(),
        None if case.is_random() => Value::missing("the years are random"),
        None => Value::missing("the resident never repeats"),
    };
    section.set("period", period);
}

/// Sets `invader`, `resident.NAME` and `period` where linear theory has found no resident. All
/// that is known then is which species are absent.
pub fn unknown_community(case: &Case, parties: &Parties, section: &mut Section) {
    invader_names(case, &parties.invader, section);
    for (name, &guess) in per_species("resident", case.model.species()).zip(&parties.guess) {
        section.set(name, if guess == 0.0 { 0.0.into() } else { Value::missing(NO_RESIDENT) });
    }
    section.set("period", Value::missing(NO_RESIDENT));
}

/// Sets `invader` to the names of these species.
fn invader_names(case: &Case, invader: &[usize], section: &mut Section) {
    let species_names = case.model.species();
    let names: Vec<&str> = invader.iter().map(|&species| species_names[species].as_str()).collect();
    section.set("invader", names.join(", ").as_str());
}
