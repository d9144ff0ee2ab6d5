//! The shortcuts that make a run on the line cheaper, and when each of them holds.
//!
//! A shortcut is taken if the observers allow it (`Needs`) and its condition holds for the case.
//! Each condition is one function in this file. With `Shortcuts::NONE` the plain method runs.

use super::survey::{GridKind, Survey};
use crate::discretize::line::{LEFT, RIGHT, habitat};
use crate::experiment::Boundary;
use crate::model::{Case, Domain};

/// Patches whose period is below this many length scales act on a tail like plain diffusion.
const SHORT_PERIOD: f64 = 4.0;
/// The file's `points` can be mirrored if they can be halved twice: for the mirror, and for the coarser level.
const MIRRORED_POINTS_MULTIPLE: usize = 4;
/// They must also be at least this many, to leave room for the stencils.
const FEWEST_MIRRORED_POINTS: usize = 16;

/// A switch for each shortcut. It says either which are allowed, or which are taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shortcuts {
    /// Only the right half of an even profile is computed.
    pub mirror: bool,
    /// One wide cell stands for the uniform wake behind a front.
    pub fold_wake: bool,
    /// The grid moves with one front, and drops the cells far behind it.
    pub moving_window: bool,
    /// The grid moves with a drift that all species share, so that the drift needs no steps.
    pub co_moving_frame: bool,
    /// The time steps need not keep the far tails accurate. Both cuts of tails presuppose this.
    pub relax_tails: bool,
    /// Tails are set to zero where they can no longer affect a front, long before they underflow.
    pub cut_tails: bool,
    /// The tail on the side that nobody watches is cut short.
    pub cut_rear_tail: bool,
}

impl Shortcuts {
    /// Every shortcut.
    pub const ALL: Self = Self::all_set_to(true);
    /// No shortcut.
    pub const NONE: Self = Self::all_set_to(false);

    const fn all_set_to(on: bool) -> Self {
        Self {
            mirror: on,
            fold_wake: on,
            moving_window: on,
            co_moving_frame: on,
            relax_tails: on,
            cut_tails: on,
            cut_rear_tail: on,
        }
    }
}

/// What the observers of a run need from it.
#[derive(Clone, Debug)]
pub struct Needs {
    /// The shortcuts that would hide nothing from them.
    pub allowed: Shortcuts,
    /// The side on which they watch a front, if they watch only one.
    pub front_side: Option<usize>,
    /// The species that make up that front, if the run is so long that the grid should follow it.
    pub followed: Option<Vec<usize>>,
    /// Whether they wait at one place, which nothing may pass unseen.
    pub watches_one_place: bool,
}

impl Needs {
    /// The needs of observers who watch the whole line, and allow these shortcuts.
    pub fn allowing(allowed: Shortcuts) -> Self {
        Self { allowed, front_side: None, followed: None, watches_one_place: false }
    }
}

/// The shortcuts that a run takes, with their settings. Runs of one case with equal strategies are the same.
#[derive(Clone, Debug, PartialEq)]
pub struct Strategy {
    /// The shortcuts that are taken.
    pub shortcuts: Shortcuts,
    /// The side whose tail is cut short, if one is.
    pub rear_side: Option<usize>,
    /// The species whose front the moving window follows, if there is such a window.
    pub followed: Option<Vec<usize>>,
    /// Whether a co-moving frame may advance by at most one cell in a time step.
    pub moves_cell_by_cell: bool,
}

impl Strategy {
    /// Takes each shortcut that is allowed and holds.
    pub(super) fn choose(survey: &Survey, needs: &Needs) -> Self {
        let allowed = needs.allowed;
        let has_one_front = needs.front_side.is_some();
        let moving_window = allowed.moving_window
            && has_one_front
            && needs.followed.is_some()
            && can_drop_cells(survey);
        let mirror = allowed.mirror && !moving_window && stays_even(survey);
        // Observers who ask for a moving window read nothing but the front.
        let relax_tails = allowed.relax_tails || moving_window;
        let cut_tails = allowed.cut_tails && relax_tails && far_tails_cannot_matter(survey);
        // A mirrored run has no rear tail, and one that cuts both tails would gain little.
        let gains_by_rear_cut = has_one_front && relax_tails && !mirror && !cut_tails;
        let shortcuts = Shortcuts {
            mirror,
            fold_wake: allowed.fold_wake && !moving_window && wake_can_be_uniform(survey),
            moving_window,
            co_moving_frame: survey.frame_speed != 0.0,
            relax_tails,
            cut_tails,
            cut_rear_tail: moving_window
                || (allowed.cut_rear_tail && gains_by_rear_cut && rear_tail_cannot_matter(survey)),
        };
        let rear_side = needs.front_side.map(|side| if side == RIGHT { LEFT } else { RIGHT });
        Self {
            shortcuts,
            rear_side: rear_side.filter(|_| shortcuts.cut_rear_tail),
            followed: needs.followed.clone().filter(|_| moving_window),
            moves_cell_by_cell: needs.watches_one_place && shortcuts.co_moving_frame,
        }
    }
}

/// The speed of the co-moving frame per unit of the clock, or 0 if there is none. It is settled
/// before the other shortcuts, because the survey is taken in that frame.
pub(super) fn frame_speed(case: &Case, allowed: Shortcuts) -> f64 {
    shared_displacement(case).filter(|_| allowed.co_moving_frame).unwrap_or(0.0)
}

/// The condition for `co_moving_frame`: in each flow all species have one constant drift, and nothing
/// else tells one place from another. Returns how far they drift in a unit of the clock.
fn shared_displacement(case: &Case) -> Option<f64> {
    let is_translation_invariant = case.domain.is_none()
        && case.patches().is_none()
        && is_homogeneous_but_for_patches(case)
        && !case.model.has_random_coefficients;
    case.mobility().shared_displacement_per_cycle().filter(|_| is_translation_invariant)
}

/// The condition for `mirror`: the initial condition, the equations and the edges are all even.
fn stays_even(survey: &Survey) -> bool {
    let case = &survey.case;
    survey.has_even_initial
        && survey.scales.is_symmetric
        && survey.scales.has_fat_kernel == [false; 2]
        && is_homogeneous_but_for_patches(case)
        && case.domain.is_none_or(|domain| can_be_halved(domain, case))
}

/// Whether the right half of `space` can stand for the whole.
fn can_be_halved(domain: Domain, case: &Case) -> bool {
    let edges_suit = domain.edges == [Boundary::Absorbing; 2]
        || (domain.edges == [Boundary::Reflecting; 2] && !case.model.has_kernels());
    let points_suit = domain.points.is_none_or(|points| {
        points.is_multiple_of(MIRRORED_POINTS_MULTIPLE) && points >= FEWEST_MIRRORED_POINTS
    });
    edges_suit && points_suit
}

/// The condition for `moving_window`: the grid is a growing part of a lattice of equal cells.
fn can_drop_cells(survey: &Survey) -> bool {
    survey.grid_kind == GridKind::Growing
        && survey.case.patches().is_none()
        && !survey.case.model.setup.is_radial
}

/// The condition for `fold_wake`: cells can be dropped, and a uniform stretch stays uniform.
fn wake_can_be_uniform(survey: &Survey) -> bool {
    can_drop_cells(survey) && is_homogeneous_but_for_patches(&survey.case)
}

/// The condition for `cut_tails`: all invaders spread by the same plain diffusion.
///
/// Otherwise a far tail may land in better habitat, or a few who go far may set the speed: by a
/// kernel, as a faster stage or its totals, from a slow initial tail, or across long patches.
fn far_tails_cannot_matter(survey: &Survey) -> bool {
    let case = &survey.case;
    let invaders_move_alike = case.mobility().flows().all(|flow| {
        let invaders: Vec<_> = survey.of_fading_species(flow.movements).collect();
        invaders.array_windows().all(|[a, b]| {
            !a.varies && !b.varies && a.diffusion == b.diffusion && a.drift == b.drift
        })
    });
    let only_species_move = case.model.has_flow()
        && case.mobility().flows().all(|flow| flow.movements.len() == case.model.species().len());
    let shorter_length = survey.scales.lengths[0].min(survey.scales.lengths[1]);
    let has_short_patches =
        case.patches().is_none_or(|landscape| landscape.period() < SHORT_PERIOD * shorter_length);
    invaders_move_alike
        && only_species_move
        && has_short_patches
        && !case.model.has_kernels()
        && !habitat::varies(case)
        && survey.slow_tails() == [None; 2]
}

/// The condition for `cut_rear_tail`: no better habitat can lie behind, for that tail to land in.
fn rear_tail_cannot_matter(survey: &Survey) -> bool {
    !habitat::varies(&survey.case)
}

/// Whether only patches, if there are any, tell one place from another: not `x` itself, a species that
/// is part of the habitat, the distance from a centre, or the chance of individuals.
fn is_homogeneous_but_for_patches(case: &Case) -> bool {
    let model = case.model;
    !habitat::varies(case) && !model.has_individuals() && !model.setup.is_radial
}
