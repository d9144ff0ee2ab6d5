//! Fits the width of an initial condition to the model's length scale.
//!
//! A front takes long to forget an initial condition that was written in other units, although its
//! speed in the long run does not depend on it. A run that measures only that speed may therefore
//! start from u₀(c·x), where c is called the compression.

use std::ops::Range;

use super::survey::Survey;
use crate::discretize::line::habitat;

/// A rescaled initial condition covers at most this many length scales.
const MOST_SCALES_IN_EXTENT: f64 = 2000.0;
/// The tails of a fitted initial condition take this many length scales, as those of a front do.
const SCALES_IN_FITTED_TAIL: f64 = 4.0;
/// The tails of one that is only narrowed may take this many.
const SCALES_IN_NARROWED_TAIL: f64 = 20.0;
/// An initial condition is a smooth bump if its tails take more than this share of its extent.
const SMOOTH_TAIL_SHARE: f64 = 0.05;
/// The compressions that are not worth making when a smooth bump is fitted. Only such a bump is ever widened.
const BUMP_NEAR_ENOUGH: Range<f64> = 0.3..2.0;
/// The compressions that are not worth making when any other shape is fitted.
const FIT_NEAR_ENOUGH: Range<f64> = 0.0..2.0;
/// The compressions that are not worth making when an initial condition is only narrowed.
const NARROW_ENOUGH: Range<f64> = 0.0..1.5;

/// How far the initial condition may be changed.
#[derive(Clone, Copy, PartialEq)]
pub enum Rescaling {
    /// It is used as the file gives it.
    None,
    /// A very wide one may be narrowed, but stays wide enough to overcome an Allee effect.
    Narrow,
    /// Any initial condition takes hold, so it may be given the width of a front.
    Fit,
}

impl Rescaling {
    /// The compression that the surveyed initial condition needs, if it needs and may have one.
    pub(super) fn compression(self, survey: &Survey) -> Option<f64> {
        if !is_speed_independent_of_width(survey) {
            return None;
        }
        let length = survey.scales.lengths[0];
        let [from, to] = survey.extent();
        let outlines = &survey.outlines;
        let tail_width = outlines.iter().map(|outline| outline.tail_width).fold(0.0, f64::max);
        let is_smooth_bump = tail_width > SMOOTH_TAIL_SHARE * (to - from)
            && outlines
                .iter()
                .all(|outline| outline.tail_width == tail_width || outline.extent.is_none());

        let for_tail = |scales_in_tail: f64| tail_width / (scales_in_tail * length);
        let for_extent = (to - from) / (MOST_SCALES_IN_EXTENT * length);
        let (needed, near_enough) = match self {
            Self::None => return None,
            Self::Narrow => (for_tail(SCALES_IN_NARROWED_TAIL).max(for_extent), NARROW_ENOUGH),
            Self::Fit if is_smooth_bump => (for_tail(SCALES_IN_FITTED_TAIL), BUMP_NEAR_ENOUGH),
            Self::Fit => (for_tail(SCALES_IN_FITTED_TAIL).max(for_extent), FIT_NEAR_ENOUGH),
        };
        (!near_enough.contains(&needed)).then_some(needed)
    }
}

/// Whether the habitat is the whole line, is the same all along it, and no slow tail sets the speed.
fn is_speed_independent_of_width(survey: &Survey) -> bool {
    survey.case.domain.is_none()
        && !habitat::varies(&survey.case)
        && survey.slow_tails() == [None; 2]
        && survey.scales.has_fat_kernel == [false; 2]
}
