//! The results of spread in the plane.

use super::theory::PlaneTheory;
use crate::analysis::wave_speed::present::{self, measurement::MEASURED_RESULTS};
use crate::model::Case;
use crate::report::{Bounds, Section, Value};

/// Sets `straight`, and the results that linear theory has on a line too.
pub fn theory(case: &Case, theory: &PlaneTheory, section: &mut Section) {
    present::theory::results(case, &theory.ray, section);
    match theory.straight {
        Some(speed) => section.set("straight", speed),
        None => {
            let Some(lacking) = section.reading("analytic") else { return };
            section.set("straight", lacking.value);
            lacking.bounds.into_iter().for_each(|bounds| section.censor("straight", bounds));
        }
    }
}

/// Sets what a simulation would show of a range that linear theory lets speed up without limit. No grid could hold it.
pub fn unbounded(section: &mut Section) {
    let missing =
        Value::missing("the range speeds up without limit, so it is not simulated in the plane");
    for name in MEASURED_RESULTS {
        section.set(name, missing.clone());
    }
    section.censor("measured", Bounds::INFINITE);
    section.set("verdict", "accelerating");
}
