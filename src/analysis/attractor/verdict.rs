//! What kind of attractor a survey has found.

use super::exponent::{NoExponent, SIGNIFICANT_ERRORS};
use super::survey::Survey;
use crate::dynamics::trajectory::Incident;
use crate::model::Case;
use crate::numerics::fit::Estimate;

/// In chaos, the logarithm of a perturbation gains at least this much over the window.
const CHAOTIC_GROWTH: f64 = 10.0;
/// Perturbations fade if that logarithm loses at least this much.
const FADING_LOSS: f64 = 0.1;

/// What the trajectory does in the long run.
pub enum Verdict {
    /// It ends at an equilibrium or on a cycle, which it may have reached although it is unstable.
    Periodic { period: f64, is_unstable: bool },
    /// It nears extinctions ever more closely, until this species underflows. The species would grow
    /// again from any remnant, which sets this apart from a plain extinction.
    Heteroclinic(Incident),
    /// It has no period, and its largest Lyapunov exponent is this positive one.
    Chaotic(Estimate),
    /// It follows a random environment.
    Random,
    /// It has shown no period, although perturbations fade. So it is probably still in its transient.
    Unsettled,
    /// It has no period and no positive exponent: it is quasi-periodic, or it has this trend.
    Nonchaotic(Option<Trend>),
}

/// A change that is still under way at the end of the window.
pub enum Trend {
    /// The ranges of the species shift.
    Drift,
    /// The troughs of this species deepen.
    SinkingTroughs { species: usize },
}

impl Verdict {
    pub fn of(survey: &Survey, case: &Case) -> Self {
        let exponent = match survey.exponent {
            Ok(exponent) => exponent,
            Err(NoExponent::SpeciesUnderflowed(underflow)) => return Self::Heteroclinic(underflow),
            // With no exponent, nothing speaks for chaos or for fading. The report says why it is missing.
            Err(_) => Estimate { value: 0.0, error: 0.0 },
        };
        if let Some(period) = survey.end.period {
            return Self::Periodic { period, is_unstable: survey.is_unstable() };
        }
        let uncertainty = SIGNIFICANT_ERRORS * exponent.error;
        let log_growth = exponent.value * survey.window.span;
        let is_fading = exponent.value < -uncertainty && log_growth < -FADING_LOSS;
        let drifts = survey.ranges.drifts();
        if exponent.value > uncertainty && log_growth > CHAOTIC_GROWTH {
            Self::Chaotic(exponent)
        } else if case.is_random() && !drifts {
            Self::Random
        } else if is_fading && (!case.model.is_forced || drifts) {
            // A forced model may follow an aperiodic forcing for ever while perturbations fade, so
            // there only a drift shows a transient.
            Self::Unsettled
        } else if drifts {
            Self::Nonchaotic(Some(Trend::Drift))
        } else {
            let sinking = survey.ranges.sinking_species();
            Self::Nonchaotic(sinking.map(|species| Trend::SinkingTroughs { species }))
        }
    }
}
