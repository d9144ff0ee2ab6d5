//! Finds the features of a case that the solvers cannot locate, and so may miss.
//!
//! Time steps, cell faces and the breaks of a mesh in age are placed on the breakpoints of the
//! equations. That fails if bounds cannot decide a switch, if there are too many breakpoints, or if
//! they move. The user is then warned.

use super::line::habitat::MOST_BREAKPOINTS;
use crate::diagnostic::Diagnostic;
use crate::diagnostic::model::{IndependentVariable, ModelDiagnostic};
use crate::discretize::line::habitat::breakpoints_in_space;
use crate::model::Case;
use crate::model::features::{AxisFeatures, FeatureScanner, Sampling, localised};
use crate::numerics::system::Breakpoint;

/// The most breaks that a mesh in age takes.
pub const MOST_AGE_BREAKS: usize = 40;
/// The search for undecidable switches ends after this many breakpoints.
const BREAKPOINTS_EXAMINED: usize = 200;
/// One polynomial in age may span two smooth intervals if their lengths differ by less than this factor.
const LARGEST_LENGTH_RATIO: f64 = 10.0;

/// The ages up to `oldest` at which a mesh needs breaks, or `None` if the equations have no
/// features in age or too many. A polynomial can span two smooth intervals of like length, so
/// every second breakpoint between such intervals is left out.
pub(super) fn breakpoints_in_age(case: &Case, oldest: f64) -> Option<Vec<Breakpoint>> {
    let mut scanner = FeatureScanner::new(case.model.age_features.as_ref()?, &case.values);
    let breakpoints = localised(&scanner.breakpoints(0.0, oldest, MOST_BREAKPOINTS)?, None);
    let mut kept = Vec::new();
    for (k, &breakpoint) in breakpoints.iter().enumerate() {
        if k % 2 == 1 && k + 1 < breakpoints.len() && !breakpoint.is_switch() {
            let before = breakpoint.before - breakpoints[k - 1].after;
            let after = breakpoints[k + 1].before - breakpoint.after;
            if before.max(after) < LARGEST_LENGTH_RATIO * before.min(after) {
                continue;
            }
        }
        kept.push(breakpoint);
    }
    Some(kept)
}

/// A warning about the first kind of feature that the solvers cannot locate, if there is one.
pub fn unlocated_feature_warning(case: &Case) -> Option<Diagnostic> {
    if let Some(variable) = variable_with_undecidable_switch(case) {
        return Some(ModelDiagnostic::UndecidableSwitch { variable }.into());
    }
    if let Some(warning) = table_out_of_reach(case) {
        return Some(warning.into());
    }
    if let Some(domain) = case.domain
        && breakpoints_in_space(case, [domain.from, domain.to]).is_none()
    {
        return Some(ModelDiagnostic::TooManyHabitatFeatures.into());
    }
    if case.model.stages.iter().any(|stage| !stage.is_map() && stage.has_staircase) {
        return Some(ModelDiagnostic::StaircaseInDensity.into());
    }
    unlocated_feature_in_age(case).map(Diagnostic::from)
}

/// A table whose rows the run or the domain never meets, as when they are dated and the argument is a bare `t`.
fn table_out_of_reach(case: &Case) -> Option<ModelDiagnostic> {
    let run = Some([0.0, case.until.unwrap_or(f64::INFINITY)]);
    let domain = case.domain.map(|domain| [domain.from, domain.to]);
    let axes = [
        (IndependentVariable::Time, &case.model.time_features, run),
        (IndependentVariable::Place, &case.model.habitat_features, domain),
    ];
    axes.into_iter().find_map(|(variable, features, span)| {
        let (features, [from, to]) = features.as_ref().filter(|all| all.has_tables()).zip(span)?;
        let ranges = FeatureScanner::new(features, &case.values).table_out_of_reach(from, to)?;
        let [read, rows] = ranges.map(|range| [range.low, range.high]);
        Some(ModelDiagnostic::TableOutOfReach { variable, read, rows })
    })
}

/// The first of `t`, `x` and `age` in which the equations have a switch that bounds cannot decide.
fn variable_with_undecidable_switch(case: &Case) -> Option<IndependentVariable> {
    for stage in &case.model.stages {
        let season = stage.season().map(|_| [0.0, stage.duration(&case.values)]);
        if has_undecidable_switch(case, stage.time_features.as_ref(), season) {
            return Some(IndependentVariable::Time);
        }
    }
    let domain = case.domain.map(|domain| [domain.from, domain.to]);
    // The plane samples its cells, and locates no switch along `x`.
    let along_line = case.model.habitat_features.as_ref().filter(|_| !case.model.is_in_plane());
    if has_undecidable_switch(case, along_line, domain) {
        return Some(IndependentVariable::Place);
    }
    if has_undecidable_switch(case, case.model.age_features.as_ref(), None) {
        return Some(IndependentVariable::Age);
    }
    None
}

/// Whether a scan of `features` gives up on a switch within `span`, or else from 0 to the `horizon`.
fn has_undecidable_switch(
    case: &Case,
    features: Option<&AxisFeatures>,
    span: Option<[f64; 2]>,
) -> bool {
    let Some(features) = features else { return false };
    let [from, to] = span.unwrap_or_else(|| [0.0, horizon(case, features)]);
    let mut scanner = FeatureScanner::new(features, &case.values);
    scanner.breakpoints(from, to, BREAKPOINTS_EXAMINED);
    scanner.may_have_missed_switches()
}

/// How far to look along an axis that has no end: twice the onset and one period, and at least to
/// the end of the run.
fn horizon(case: &Case, features: &AxisFeatures) -> f64 {
    let timing = features.timing(&case.values, Sampling::Continuous);
    (2.0 * timing.onset + timing.period.unwrap_or(0.0)).max(case.until.unwrap_or(1.0))
}

/// Why a mesh in age cannot have a break at each breakpoint, if it cannot.
fn unlocated_feature_in_age(case: &Case) -> Option<ModelDiagnostic> {
    let tapes = case.model.ages.as_ref()?;
    let features = case.model.age_features.as_ref()?;
    let Some(breakpoints) = breakpoints_in_age(case, horizon(case, features)) else {
        return Some(ModelDiagnostic::TooManyAgeSwitches);
    };
    if tapes.is_stationary {
        return (breakpoints.len() > MOST_AGE_BREAKS)
            .then_some(ModelDiagnostic::TooManyAgeSwitches);
    }
    // The mesh moves with the age distribution. A kink does it little harm, unlike a jump or a pulse.
    let mut scanner = FeatureScanner::new(features, &case.values);
    let is_abrupt =
        |breakpoint: Breakpoint| !breakpoint.is_switch() || scanner.jumps_at(breakpoint);
    breakpoints.into_iter().any(is_abrupt).then_some(ModelDiagnostic::MeshCannotFollowAges)
}
