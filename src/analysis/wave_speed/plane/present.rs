//! The results and the chart of spread in the plane.

use super::theory::PlaneTheory;
use crate::analysis::wave_speed::present;
use crate::model::Case;
use crate::report::{Chart, Section, Style};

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

/// The chart `shape` with the `predicted` outline of the range, divided by the time.
pub fn shape(predicted: Vec<[f64; 2]>) -> Chart {
    let mut chart = Chart::to_scale("shape", "The range, divided by the time since the release");
    (chart.x.label, chart.y.label) = ("x/t".into(), "y/t".into());
    chart.add("linear theory", Style::Dashed, 1, predicted);
    chart
}
