//! The plan of a simulation, as an analysis sees it.
//!
//! An analysis makes a `Layout` for its case, and then says what its observer needs. On the line, that
//! settles which shortcuts are taken. Analyses whose layouts are alike share one simulation.

use super::well_mixed;
use crate::diagnostic::Halt;
use crate::discretize;
use crate::discretize::line::layout::{
    GridKind, LineLayout, Needs, Rescaling, Shortcuts, refinement_ratio,
};
use crate::discretize::line::scales::Scales;
use crate::discretize::line::{LEFT, RIGHT};
use crate::discretize::plane::layout::{PlaneGrids, PlaneLayout};
use crate::experiment::{Initial, Scrutiny};
use crate::model::Case;

/// The power p of the ratio of spacings with which the work of a map grows. Its steps stay as they are.
const WORK_POWER_OF_MAP: f64 = 1.2;
/// The power p for a flow, whose time steps shrink with the cells.
const WORK_POWER_OF_FLOW: f64 = 2.5;
/// In the plane it is higher by these, for a map and for a flow: by a second axis, and by explicit time steps.
const EXTRA_WORK_POWER_IN_PLANE: [f64; 2] = [1.2, 1.4];
/// One grid suits two cases whose length scales are within this factor.
const SIMILAR_SCALES: f64 = 1.4;

/// How much space a simulation covers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coverage {
    /// The model has no space.
    WellMixed,
    /// The file's `space`, from edge to edge.
    Bounded,
    /// The whole line or plane, on a grid that grows with the population.
    Growing,
    /// The whole line, on a fixed grid. A run that outgrows it starts again on a wider one.
    Fixed,
}

/// What decides the grids of a layout, apart from its case.
#[derive(Clone)]
pub enum Grids {
    /// The length scale of each patch type.
    OnLine([f64; 2]),
    InPlane(PlaneGrids),
}

/// What all levels of one simulation share.
#[derive(Clone)]
pub struct Layout<'a> {
    /// The case that is simulated.
    pub case: Case<'a>,
    /// Its length and time scales.
    pub scales: Scales,
    /// How much space is covered.
    pub coverage: Coverage,
    /// How far the grid moves in a unit of the clock, along with a drift that all species share.
    pub frame_speed: f64,
    /// The period of the habitat in space, if it has one.
    pub spatial_period: Option<f64>,
    /// The grids and the shortcuts, if the model lives on a line.
    line: Option<LineLayout<'a>>,
    /// The grids, if the model lives in the plane.
    plane: Option<PlaneLayout<'a>>,
}

impl<'a> Layout<'a> {
    /// Surveys a case. Unless the `invaders` are given, they are told from the initial condition.
    pub fn new(
        case: Case<'a>,
        invaders: Option<&[usize]>,
        rescaling: Rescaling,
    ) -> Result<Self, Halt> {
        if !case.model.is_spatial() {
            let time = well_mixed::slowest_time_scale(&case)?;
            let scales = Scales { time, timing: case.periods().timing(), ..Scales::default() };
            let coverage = Coverage::WellMixed;
            return Ok(Self {
                case,
                scales,
                coverage,
                frame_speed: 0.0,
                spatial_period: None,
                line: None,
                plane: None,
            });
        } else if let Some(equations) = &case.model.plane {
            let plane = PlaneLayout::new(case, equations)?;
            return Ok(Self::in_plane(match rescaling {
                Rescaling::None => plane,
                Rescaling::Narrow => plane.with_fitted_release(1.0)?,
                Rescaling::Fit => plane.with_fitted_release(f64::INFINITY)?,
            }));
        }
        // An observer who needs the file's own initial condition may read the far tails too.
        let allowed = Shortcuts { relax_tails: rescaling != Rescaling::None, ..Shortcuts::ALL };
        let line = match case.settings.scrutiny {
            Scrutiny::Usual => LineLayout::new(case, invaders, rescaling, Needs::allowing(allowed)),
            Scrutiny::Thorough => {
                LineLayout::new(case, invaders, Rescaling::None, Needs::allowing(Shortcuts::NONE))
            }
        };
        let survey = &line.survey;
        Ok(Self {
            case: survey.case.clone(),
            scales: survey.scales,
            coverage: match survey.grid_kind {
                GridKind::Bounded => Coverage::Bounded,
                GridKind::Growing => Coverage::Growing,
                GridKind::Fixed => Coverage::Fixed,
            },
            frame_speed: survey.frame_speed,
            spatial_period: survey.spatial_period,
            line: Some(line),
            plane: None,
        })
    }

    /// The plan of a simulation on these grids in the plane.
    fn in_plane(plane: PlaneLayout<'a>) -> Self {
        let (case, survey) = (plane.case.clone(), &plane.survey);
        let [width, height] = plane.spacing(0);
        let scales = Scales {
            lengths: [width.max(height); 2],
            time: survey.time,
            intrinsic_time: survey.time,
            flow_time: survey.flow_time,
            timing: case.periods().timing(),
            order: 2,
            ..Scales::default()
        };
        let is_bounded = case.region.is_some_and(|region| region.rectangle.is_some());
        let coverage = if is_bounded { Coverage::Bounded } else { Coverage::Growing };
        Self {
            case,
            scales,
            coverage,
            frame_speed: 0.0,
            spatial_period: None,
            line: None,
            plane: Some(plane),
        }
    }

    /// Its grids, if the model lives in the plane.
    pub fn plane(&self) -> Option<&PlaneLayout<'a>> {
        self.plane.as_ref()
    }

    /// For an observer in the plane who reads densities at these `places`, or looks for ones as low as
    /// `least_density`. On the whole plane, tails are then followed as far as that takes.
    pub fn reading_tails(mut self, places: &[[f64; 2]], least_density: Option<f64>) -> Self {
        if let Some(PlaneLayout { needs, .. }) = &mut self.plane {
            needs.places.extend(places);
            needs.least_density =
                needs.least_density.into_iter().chain(least_density).reduce(f64::min);
        }
        self
    }

    pub(super) fn line(&self) -> Option<&LineLayout<'a>> {
        self.line.as_ref()
    }

    /// The layout with changed needs. A well-mixed run has no shortcuts that they could affect.
    fn with_needs(mut self, change: impl FnOnce(&mut Needs)) -> Self {
        if let Some(line) = &mut self.line {
            line.revise_needs(change);
        }
        self
    }

    /// For an observer who reads `x` itself, so that no cell can stand for others.
    pub fn on_both_sides(self) -> Self {
        self.with_needs(|needs| {
            needs.allowed.mirror = false;
            needs.allowed.fold_wake = false;
        })
    }

    /// For an observer who waits at one place.
    pub fn watching_one_place(self) -> Self {
        self.with_needs(|needs| needs.watches_one_place = true)
    }

    /// For an observer of only the front on the right, or else of only that on the left.
    pub fn facing(self, right: bool) -> Self {
        self.with_needs(|needs| needs.front_side = Some(if right { RIGHT } else { LEFT }))
    }

    /// Like `facing`, for a run so long that the grid should leave the wake of this `invader` behind.
    pub fn following(self, invader: &[usize], right: bool) -> Self {
        self.facing(right).with_needs(|needs| needs.followed = Some(invader.to_vec()))
    }

    /// For an observer who needs the file's own initial condition, but does not read the far tails.
    pub fn without_far_tails(self) -> Self {
        let is_allowed = self.case.settings.scrutiny == Scrutiny::Usual;
        self.with_needs(|needs| needs.allowed.relax_tails = is_allowed)
    }

    /// Whether one cell may stand for a uniform wake.
    pub fn may_fold(&self) -> bool {
        self.line().is_some_and(|line| line.strategy.shortcuts.fold_wake)
    }

    /// To the left and to the right, the slowest rate at which an initial tail decays, if that is no
    /// faster than an exponential. It is 0 for a fat tail.
    pub fn slow_tails(&self) -> [Option<f64>; 2] {
        self.line().map_or([None; 2], |line| line.survey.slow_tails())
    }

    /// Whether a kernel or an initial condition has a tail fatter than any exponential on that side.
    pub fn has_fat_tail(&self, side: usize) -> bool {
        let in_plane = self.plane().is_some_and(|plane| plane.survey.has_fat_kernel);
        in_plane || self.line().is_some_and(|line| line.survey.has_fat_tail(side))
    }

    /// Whether diffusion vanishes where the invaders are rare, so that a front has no tail.
    pub fn has_sharp_fronts(&self) -> bool {
        self.line().is_some_and(|line| line.survey.has_sharp_fronts())
    }

    /// The layout for a front on the right, or else on the left, that a drift washes back. There is none unless
    /// those who drift settle within much less than the length scale. That distance then shapes the front.
    pub fn washed_back(&self, right: bool) -> Option<Self> {
        let mut layout = self.clone();
        let line = layout.line.as_mut()?;
        line.survey.scales.lengths =
            [line.survey.settling_length(if right { RIGHT } else { LEFT })?; 2];
        layout.scales = line.survey.scales;
        Some(layout)
    }

    /// The number of levels: grids in space, or meshes of a well-mixed model.
    pub fn levels(&self) -> usize {
        match (self.line(), self.plane()) {
            (Some(line), _) => line.levels(),
            (_, Some(plane)) => plane.levels(),
            _ => discretize::of(&self.case).map_or(1, |well_mixed| well_mixed.resolution().levels),
        }
    }

    /// The level with which refinement begins.
    pub fn first_level(&self) -> usize {
        let in_plane = self.plane().map_or(0, PlaneLayout::first_level);
        self.line().map_or(in_plane, LineLayout::first_level)
    }

    /// The one level whose results count, if there is no choice or levels cannot be compared.
    pub fn only_level(&self) -> Option<usize> {
        match self.line() {
            Some(line) => line.only_level(),
            None => (self.levels() == 1).then_some(0),
        }
    }

    /// About how many times finer the level after this one is.
    pub fn refinement(&self, level: usize) -> f64 {
        self.plane().map_or(refinement_ratio(level), |plane| plane.refinement(level))
    }

    /// The work that the level after this one is expected to take, if this one has taken so much `work`. It is
    /// work·ratioᵖ, where the ratio is that of the spacings.
    pub fn expected_work(&self, level: usize, work: f64) -> f64 {
        let power = if self.case.model.has_flow() { WORK_POWER_OF_FLOW } else { WORK_POWER_OF_MAP };
        let power = power
            + if self.plane.is_some() {
                EXTRA_WORK_POWER_IN_PLANE[usize::from(self.case.model.has_flow())]
            } else {
                0.0
            };
        work * self.refinement(level).powf(power)
    }

    /// What decides its grids, unless it has none.
    pub fn grids(&self) -> Option<Grids> {
        let on_line = self.line().map(|_| Grids::OnLine(self.scales.lengths));
        self.plane().map(|plane| Grids::InPlane(plane.grids())).or(on_line)
    }

    /// The layout with the `grids` of a similar case, so that a difference between the two simulations shows the
    /// parameters and not the grids. It stays as it is if those are far from its own.
    pub fn on_grids(mut self, grids: &Grids) -> Self {
        match (grids, &mut self.plane) {
            (Grids::InPlane(grids), Some(plane)) => plane.adopt(grids),
            (Grids::OnLine(lengths), None) => {
                let is_similar = |(a, b): (&f64, &f64)| a.max(*b) <= SIMILAR_SCALES * a.min(*b);
                if self.scales.lengths.iter().zip(lengths).all(is_similar) {
                    return self.with_lengths(*lengths);
                }
            }
            _ => {}
        }
        self
    }

    /// The layout whose length scales are stretched, if need be, so that `space` holds at most so many `scales`.
    pub fn with_at_most(self, scales: f64) -> Self {
        let least = self.case.domain.map_or(0.0, |domain| domain.extent() / scales);
        let lengths = self.scales.lengths.map(|length| length.max(least));
        self.with_lengths(lengths)
    }

    /// The layout whose grids on the line are made from these length scales.
    fn with_lengths(mut self, lengths: [f64; 2]) -> Self {
        if let Some(line) = &mut self.line {
            self.scales.lengths = lengths;
            line.survey.scales = self.scales;
        }
        self
    }

    /// Whether the two layouts give the same simulation.
    pub fn is_like(&self, other: &Self) -> bool {
        is_same_case(&self.case, &other.case)
            && match (self.line(), other.line()) {
                (Some(line), Some(other_line)) => line.is_like(other_line),
                _ => self.scales == other.scales,
            }
            && match (self.plane(), other.plane()) {
                (Some(plane), Some(other_plane)) => plane.is_like(other_plane),
                _ => true,
            }
    }
}

/// Whether two cases have the same model, parameters, initial condition and end.
fn is_same_case(a: &Case, b: &Case) -> bool {
    let is_same_initial = |pair: (&Initial, &Initial)| match pair {
        (Initial::Default, Initial::Default) => true,
        (Initial::Given(a), Initial::Given(b)) => a.id == b.id,
        (Initial::Uniform(a), Initial::Uniform(b)) => a == b,
        _ => false,
    };
    let bits = |value: &f64| value.to_bits();
    std::ptr::eq(a.model, b.model)
        && a.values.iter().map(bits).eq(b.values.iter().map(bits))
        && a.settings.initial.iter().zip(b.settings.initial.iter()).all(is_same_initial)
        && a.until == b.until
}
