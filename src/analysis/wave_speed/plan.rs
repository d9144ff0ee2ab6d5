//! Lays out the simulation in which a front is measured: its initial condition, its scales, and
//! how much of the line its grid has to cover.

use super::analytic::Theory;
use super::curvature::Curvature;
use super::setting::{Prospect, Setting};
use crate::analysis::invader::{Direction, Invader, Parties};
use crate::analysis::wording;
use crate::diagnostic::Halt;
use crate::experiment::Initial;
use crate::model::{Case, Ground, Mosaic, Transects};
use crate::simulation::{Layout, Rescaling};

/// A level below this lies in the far tail, which remembers the initial condition.
const FAR_TAIL: f64 = 1e-9;
/// An erratic front that is followed for more time scales than this gets a grid that moves with it.
const LONG_RUN: f64 = 200.0;
/// Beyond this many time scales, the far tails of any front cost too much to be kept unread.
const VERY_LONG_RUN: f64 = 500.0;

/// What the file asks to have measured.
#[derive(Clone, Copy)]
pub struct Target {
    /// The way that the front faces.
    pub direction: Direction,
    /// In the plane, the unit vector of the ray.
    pub heading: Option<[f64; 2]>,
    /// The level that marks the front. In a displacement it is a deviation from the state ahead.
    pub level: Option<f64>,
    /// The first and the last time of the window in which the plain speeds are taken.
    pub window: Option<[f64; 2]>,
}

/// A simulation to run, and what its measurement needs to know of it.
pub struct Plan<'a> {
    pub layout: Layout<'a>,
    pub setting: Setting,
}

impl<'a> Plan<'a> {
    pub fn new(
        case: Case<'a>,
        invader: &Invader,
        parties: &Parties,
        theory: &Theory,
        target: Target,
    ) -> Result<Self, Halt> {
        let resident = theory.resident_equilibrium().unwrap_or(&parties.guess);
        let left_out = invader.residents_without_initial(&case, parties);
        let mut settings = case.settings.clone();
        settings.start_from(
            left_out.into_iter().map(|species| (species, Initial::Uniform(resident[species]))),
        );

        let is_erratic =
            case.model.has_individuals() || case.is_random() || theory.has_aperiodic_resident();
        let rescaling = rescaling(&case, theory.prospect(), target);
        let mut layout = Layout::new(
            case.with_settings(settings)?,
            Some(&parties.invader),
            rescaling,
        )
        .map_err(|halt| match halt {
            // Linear theory holds for some cases on the whole plane that no grid can hold.
            Halt::Refused(_) if target.heading.is_some() => Halt::missing(wording::reason(&halt)),
            halt => halt,
        })?;
        if let Some(heading) = target.heading {
            layout = layout.reading_tails(&[], target.level);
            layout.spatial_period = period_along(&case, heading);
        }
        let retreats = theory.speed().is_some_and(|speed| speed < 0.0);
        let washed_back = layout.washed_back(target.direction.is_right()).filter(|_| retreats);
        let is_costly = is_erratic || washed_back.is_some();
        let layout = washed_back.unwrap_or(layout);
        let layout = match extent(&case, &layout, parties, theory, target, is_costly) {
            Extent::MovingWindow => layout.following(&parties.invader, target.direction.is_right()),
            Extent::WithoutFarTails => {
                layout.without_far_tails().facing(target.direction.is_right())
            }
            Extent::Whole => layout.facing(target.direction.is_right()),
        };

        // The front keeps the period of the resident, which may be longer than that of any forcing.
        let mut scales = layout.scales;
        scales.timing.period = theory.resident_cycle_period().or(scales.timing.period);
        let setting = Setting {
            direction: target.direction,
            heading: target.heading,
            prospect: theory.prospect(),
            clock: case.model.clock(),
            scales,
            has_flow: case.model.has_flow(),
            spatial_period: layout.spatial_period,
            is_erratic,
            has_individuals: case.individual_cell_width().is_some(),
            drift: target.direction.sign() * layout.frame_speed,
            curvature: Curvature::of(&layout),
            has_fat_tail: layout.has_fat_tail(target.direction.side()),
            has_jumping_map: case.model.has_staircase_map(),
            has_dispersing_map: case.model.has_dispersing_map(),
            is_sharp: layout.has_sharp_fronts(),
            displacement: parties.displacement,
            window: target.window,
            has_fixed_end: case.until.is_some(),
            level: target.level,
            run_length: case.settings.scrutiny.run_length(),
        };
        Ok(Self { layout, setting })
    }
}

/// The distance after which periodic ground in the plane repeats along a ray with this `heading`, if it does.
fn period_along(case: &Case, heading: [f64; 2]) -> Option<f64> {
    let transects = Transects::of(case);
    match transects.ground() {
        Ground::Uniform => None,
        ground @ Ground::Stripes(axis) => {
            let period =
                transects.along(ground.across()).case().ok()?.periods().spatial_period()?;
            Some(period / heading[axis].abs()).filter(|period| period.is_finite())
        }
        Ground::Mosaic => {
            Mosaic::of(case).ok()?.periods[heading.iter().position(|part| part.abs() == 1.0)?]
        }
    }
}

/// How the initial condition may be rescaled, so that the front takes its final shape sooner. It is
/// left alone wherever a result depends on it.
fn rescaling(case: &Case, prospect: Prospect, target: Target) -> Rescaling {
    let initial_condition_matters = case.until.is_some()
        || case.model.has_individuals()
        || target.window.is_some()
        || target.level.is_some_and(|level| level < FAR_TAIL);
    if initial_condition_matters {
        return Rescaling::None;
    }
    match prospect {
        Prospect::Grows | Prospect::Unbounded => Rescaling::Fit,
        Prospect::Declines | Prospect::Unknown => Rescaling::Narrow,
    }
}

/// How much of the line a grid covers.
enum Extent {
    /// It covers all that the populations have reached.
    Whole,
    /// It leaves out the far tails.
    WithoutFarTails,
    /// It moves with the front, and leaves the wake behind.
    MovingWindow,
}

/// The least extent of the grid that leaves the measurement unharmed, where the run is long enough
/// for that to pay. A front `is_costly` if it is erratic, or needs fine cells in a fast drift.
fn extent(
    case: &Case,
    layout: &Layout,
    parties: &Parties,
    theory: &Theory,
    target: Target,
    is_costly: bool,
) -> Extent {
    let reads_far_tail = target.level.is_some_and(|level| level < FAR_TAIL);
    if reads_far_tail || parties.displacement.is_some() {
        return Extent::Whole;
    }
    let time_scale = layout.scales.intrinsic_time;
    let is_long = case.until.is_none_or(|until| until > LONG_RUN * time_scale);
    let is_very_long = case.until.is_some_and(|until| until > VERY_LONG_RUN * time_scale);
    let crosses_many_periods =
        layout.spatial_period.is_some() && case.until.is_none() && theory.predicts_advance();
    // A window would drop a second front that is still behind, and may catch up.
    let has_one_front = theory.spreads_as_one || parties.guess.len() == 1;
    if is_long && has_one_front && (is_costly || crosses_many_periods) {
        Extent::MovingWindow
    } else if is_very_long && theory.predicts_advance() && layout.may_fold() {
        Extent::WithoutFarTails
    } else {
        Extent::Whole
    }
}
