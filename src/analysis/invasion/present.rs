//! Turns the growth of a rare invader into the results and the summary of `Invasion`.

use super::reproduction::NoReproductionNumber;
use crate::analysis::invader::{self, Community, Growth};
use crate::analysis::resident::describe_attractor;
use crate::analysis::wording::reason;
use crate::data::raster::Raster;
use crate::model::Case;
use crate::report::{Bounds, Chart, Map, Section, Value};

/// Sets every result, and warns if the growth rate is imprecise.
pub fn results(case: &Case, growth: &Growth, community: &Community, section: &mut Section) {
    invader::present::growth_warning(growth, section);
    invader::present::growth(growth, section);
    section.set("invades", growth.rate > 0.0);
    invader::present::community(case, community, section);
}

/// Says what becomes of the invader, and what the resident does unless it is at an equilibrium.
pub fn summary(growth: &Growth, community: &Community) -> String {
    let fate = if growth.rate > 0.0 {
        "A rare invader grows."
    } else if growth.rate < 0.0 {
        "A rare invader declines."
    } else {
        "A rare invader neither grows nor declines, so the linear terms do not decide."
    };
    let has_resident = community.resident.iter().any(|&density| density != 0.0);
    if has_resident && community.period != Some(0.0) {
        let attractor = describe_attractor(community.period);
        format!("{fate} The resident is on {attractor}, and its densities are means.")
    } else {
        fate.into()
    }
}

/// The chart of where the growth in the plane comes from.
pub fn sources(raster: Raster) -> Chart {
    Chart::of_map(
        "sources",
        "Where the growth of a rare invader comes from",
        Map::new("share of growth per area", raster),
    )
}

/// Sets `R0`.
pub fn reproduction_number(number: Result<f64, NoReproductionNumber>, section: &mut Section) {
    let value = match &number {
        Ok(number) => (*number).into(),
        Err(NoReproductionNumber::GrowsWithoutBirths) => Value::missing(
            "the invader grows however small `births` are; list all the ways in which it is born",
        ),
        Err(NoReproductionNumber::NeverGrows) => Value::missing(
            "the invader declines however large `births` are; list parameters that multiply its births",
        ),
        Err(NoReproductionNumber::ResidentFollows) => Value::missing(
            "the resident changes with `births`; give the invader a parameter of its own",
        ),
        Err(NoReproductionNumber::Halted(halt)) => {
            Value::missing(format!("with other `births`, {}", reason(halt)))
        }
    };
    section.set("R0", value);
    if matches!(number, Err(NoReproductionNumber::GrowsWithoutBirths)) {
        section.censor("R0", Bounds::INFINITE);
    }
}
