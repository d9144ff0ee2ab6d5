//! How deep the tails of a population are kept on a growing grid.
//!
//! A tail is set to zero where it has fallen to e^(−L) of the peak, and L is called the depth of the
//! cut. A cut slows a pulled front by the share π²/(2L²) of its speed (Brunet & Derrida 1997). Under
//! plain diffusion that effect takes about L² time scales to travel from the cut to the front, so a
//! depth that grows as the root of the time is never felt.

use std::f64::consts::PI;

use crate::discretize::line::layout::LineLayout;
use crate::discretize::line::{LEFT, RIGHT};

/// The depth of a tail that is kept whole: just short of underflow.
const DEEPEST: f64 = 621.7;
/// The depth of a cut at t = 0, and of the rear tail at all times. It is near the rounding of the peak.
const SHALLOWEST: f64 = 32.0;
/// The depth under plain diffusion grows by this times the root of the time, in time scales.
const DEEPENING: f64 = 5.0;
/// It stops growing here, where it costs a front less than 1e-4 of its speed.
const DEEPEST_UNDER_DIFFUSION: f64 = 250.0;
/// The depth ahead of a moving window. It slows an erratic front by a share of about 10/L², which is
/// small beside the stochasticity of such runs.
const WINDOW_DEPTH: f64 = 120.0;
/// A periodic habitat adds this for each length scale in its period, since the tail has to cross
/// the poor part.
const DEPTH_PER_SCALE_OF_PERIOD: f64 = 4.0;

/// On each side, the share e^(−L) of its peak below which a species counts as absent at time `t`.
pub(super) fn negligible_shares(layout: &LineLayout, t: f64) -> [f64; 2] {
    let ahead = depth_ahead(layout, t);
    [LEFT, RIGHT].map(|side| {
        let depth = if layout.strategy.rear_side == Some(side) { SHALLOWEST } else { ahead };
        (-depth.min(DEEPEST)).exp()
    })
}

/// The depth of the cut ahead of a front that is watched.
fn depth_ahead(layout: &LineLayout, t: f64) -> f64 {
    let shortcuts = layout.strategy.shortcuts;
    if shortcuts.moving_window {
        match layout.survey.spatial_period {
            None => WINDOW_DEPTH,
            Some(_) if layout.case().model.has_kernels() => DEEPEST,
            Some(period) => {
                WINDOW_DEPTH.max(unfelt_depth(layout, t))
                    + DEPTH_PER_SCALE_OF_PERIOD * period / layout.scales().lengths[0]
            }
        }
    } else if shortcuts.cut_tails {
        unfelt_depth(layout, t).min(DEEPEST_UNDER_DIFFUSION)
    } else {
        DEEPEST
    }
}

/// The depth at which a cut cannot have affected a front by time `t`, under plain diffusion.
fn unfelt_depth(layout: &LineLayout, t: f64) -> f64 {
    let time_scales = t * layout.case().flow_time_per_cycle() / layout.scales().flow_time;
    SHALLOWEST + DEEPENING * time_scales.sqrt()
}

/// The share π²/(2L²) of its speed that a steady front may have lost by time `t`, or 0 while the cut
/// cannot be felt.
pub(super) fn slowing(layout: &LineLayout, t: f64) -> f64 {
    let shortcuts = layout.strategy.shortcuts;
    let is_felt = shortcuts.cut_tails
        && !shortcuts.moving_window
        && unfelt_depth(layout, t) > DEEPEST_UNDER_DIFFUSION;
    if is_felt { 0.5 * (PI / DEEPEST_UNDER_DIFFUSION).powi(2) } else { 0.0 }
}
