//! The results and warnings of linear theory.

use crate::analysis::invader::{self, LinearFront, NoFront, ResidentWarning};
use crate::analysis::wave_speed::analytic::Theory;
use crate::analysis::wording::describe;
use crate::model::Case;
use crate::report::{Bounds, Section, Value, number};

const NO_DECAY_RATE: &str =
    "nothing spreads the invader that way, so its tail has no rate of its own";
const HELD_BACK: &str =
    "the invader keeps up with another species or a moving habitat, which sets its speed";

/// Warns of what is in doubt about the resident.
pub fn resident_warnings(warnings: &[ResidentWarning], section: &mut Section) {
    for warning in warnings {
        invader::present::resident_warning(warning, section);
    }
}

/// Sets `analytic`, `decay`, `growth`, their errors, and who invades whom, and adds their warnings.
pub fn results(case: &Case, theory: &Theory, section: &mut Section) {
    warn(theory, section);
    match &theory.front {
        Ok(front) => front_results(front, theory, section),
        Err(no_front) => {
            let missing = Value::missing(reason(no_front));
            for name in ["analytic", "analytic_error", "decay"] {
                section.set(name, missing.clone());
            }
            if matches!(no_front, NoFront::UnboundedGrowth | NoFront::NoMomentGeneratingFunction) {
                section.censor("analytic", Bounds::INFINITE);
            }
            if theory.growth.is_none() {
                section.set("growth", missing.clone());
                section.set("growth_error", missing);
            }
        }
    }
    if let Some(growth) = &theory.growth {
        invader::present::growth(growth, section);
    }
    match &theory.community {
        Some(community) => invader::present::community(case, community, section),
        None => invader::present::unknown_community(case, &theory.parties, section),
    }
}

/// Sets `analytic`, `analytic_error` and `decay`.
fn front_results(front: &LinearFront, theory: &Theory, section: &mut Section) {
    section.set("analytic", front.speed);
    section.set("analytic_error", theory.standard_error);
    if theory.is_held_back {
        section.set("decay", Value::missing(HELD_BACK));
    } else if front.decay == f64::INFINITY {
        section.set("decay", Value::missing(NO_DECAY_RATE));
    } else {
        section.set("decay", front.decay);
    }
}

/// Warns of an imprecise growth rate or speed, and of a computation that has failed.
fn warn(theory: &Theory, section: &mut Section) {
    if let Some(growth) = &theory.growth {
        invader::present::growth_warning(growth, section);
    }
    if let Some(error) = theory.significant_error {
        section.warn(format!("the analytic speed is known only to about ±{}", number(error, 2)));
    }
    if let Err(failure @ (NoFront::Failed(_) | NoFront::GrowthOverflows)) = &theory.front {
        section.warn(reason(failure));
    }
}

/// Says why linear theory gives no front.
pub fn reason(no_front: &NoFront) -> String {
    match no_front {
        NoFront::InvaderDeclines => {
            "a rare invader does not grow, so linear theory gives no front".into()
        }
        NoFront::StableStateAhead => {
            "the state ahead is stable, so linear theory gives no front".into()
        }
        NoFront::UnboundedGrowth => invader::present::UNBOUNDED_GROWTH.into(),
        NoFront::NoMomentGeneratingFunction => {
            "the kernel has no moment generating function, so no finite speed exists".into()
        }
        NoFront::GrowthOverflows => "the growth rate is too large to compute with".into(),
        NoFront::NotApplicable(diagnostic) | NoFront::Failed(diagnostic) => describe(diagnostic),
    }
}
