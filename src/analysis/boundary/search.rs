//! Finds the curves on one level of the discretization, and checks that they enclose their region.
//!
//! The boundary of a region has no loose ends: a curve that does not reach the frame must meet another.
//! If it meets none, the next one is too short to cross a line of the survey, and so the survey is
//! repeated with further lines around that end. An end that stays loose is reported.

use super::grid::Grid;
use super::survey::{Net, Obstacle, Stop, is_costly, survey};
use crate::dynamics::branch::Bifurcation;
use crate::dynamics::branch::curve::{
    BifurcationCurve, Crossing, Followed, ParameterPlane, Position, distance, distance_to_frame,
};
use crate::model::Case;
use crate::numerics::system::{Info, System};

/// The number of cells each way in the net of the survey.
const SURVEY_CELLS: usize = 20;
/// The same for costly equations, such as a season.
const SURVEY_CELLS_IF_COSTLY: usize = 8;

/// The same for a discretized model.
const SURVEY_CELLS_ON_MESH: usize = 4;
/// A step along a curve goes at most this share of a cell of the survey.
const STEP_PER_CELL: f64 = 0.6;
/// Two ends of curves within this distance meet, and so does an end and the frame.
pub const JOIN_DISTANCE: f64 = 2e-3;
/// The further lines around a loose end pass it at this distance.
const LOOSE_END_GAP: f64 = 4e-3;
/// The most loose ends that are surrounded with lines.
const MAX_SURROUNDED_ENDS: usize = 6;

/// A place beyond which a curve of this kind could not be followed.
#[derive(Clone, Copy)]
pub struct LooseEnd {
    pub kind: Bifurcation,
    pub position: Position,
}

/// The curves on one level.
#[derive(Default)]
pub struct Search {
    /// Whether the equilibrium is stable at the file's parameters.
    pub is_stable: bool,
    pub curves: Vec<BifurcationCurve>,
    /// Positions at which the equilibrium is stable.
    pub stable_nodes: Vec<Position>,
    /// The first place at which the stable equilibrium could not be followed.
    pub stop: Option<Stop>,
    /// The ends that meet nothing, and the crossings from which no curve could be followed.
    pub loose_ends: Vec<LooseEnd>,
}

impl Search {
    /// Whether nothing is known to be missing.
    pub fn is_complete(&self) -> bool {
        self.stop.is_none() && self.loose_ends.is_empty()
    }
}

/// Searches for the curves of the equilibrium `state`, which `system` has at the parameters of `case`.
/// `None` if it cannot be followed into the ranges. `progress` is given the curves after each new one.
pub fn search(
    case: &Case,
    system: &mut dyn System,
    grid: &Grid,
    state: &[f64],
    progress: impl Fn(&[BifurcationCurve]),
) -> Option<Search> {
    let cells = survey_cells(system.info());
    let max_change = STEP_PER_CELL / cells as f64;
    let mut net = Net::new(cells);
    let mut curves: Vec<BifurcationCurve> = Vec::new();
    let mut surrounded: Vec<Position> = Vec::new();
    loop {
        let mut found = survey(case, system, grid.paths, &net, state)?;
        // A crossing in the middle of the plane is the least likely to be degenerate.
        let depth = |crossing: &Crossing| distance_to_frame(crossing.position);
        found.crossings.sort_by(|a, b| depth(b).total_cmp(&depth(a)));
        let plane = &mut ParameterPlane::new(case, &mut *system, grid.paths);
        let mut unfollowed = Vec::new();
        for crossing in &found.crossings {
            match BifurcationCurve::through(plane, crossing, &grid.lines, max_change, &curves) {
                Followed::Known => {}
                Followed::New(curve) => {
                    curves.push(curve);
                    progress(&curves);
                }
                Followed::Failed => {
                    unfollowed.push(LooseEnd { kind: crossing.kind, position: crossing.position });
                }
            }
        }

        // Steps along a line may stall at the very bifurcation, which is no loss if its curve is known.
        let is_on_a_curve = |position: Position| curves.iter().any(|curve| curve.is_near(position));
        found.stops.retain(|stop| {
            matches!(stop.obstacle, Obstacle::Kink) || !is_on_a_curve(stop.position)
        });
        unfollowed.retain(|end| !is_on_a_curve(end.position));
        let mut loose_ends = loose_ends(&curves);
        let surrounded_before = surrounded.len();
        for &LooseEnd { position, .. } in &loose_ends {
            let is_new = !surrounded.contains(&position);
            if is_new && found.stops.is_empty() && surrounded.len() < MAX_SURROUNDED_ENDS {
                net.surround(position, LOOSE_END_GAP);
                surrounded.push(position);
            }
        }
        if surrounded.len() == surrounded_before {
            cut_at_junctions(&mut curves, &found.crossings);
            loose_ends.extend(unfollowed);
            return Some(Search {
                is_stable: found.is_stable,
                curves,
                stable_nodes: found.stable_nodes,
                stop: found.stops.into_iter().next(),
                loose_ends,
            });
        }
    }
}

/// Cuts a curve of branch points where a curve of folds ends on it, if the survey has not crossed the
/// rest. The bifurcation turns from supercritical to subcritical there. No eigenvalue shows that, but the
/// rest bounds the stable region of another equilibrium.
fn cut_at_junctions(curves: &mut [BifurcationCurve], crossings: &[Crossing]) {
    let folds = curves.iter().filter(|curve| curve.kind() == Bifurcation::Fold && !curve.is_closed);
    let fold_ends: Vec<[Position; 2]> = folds.map(BifurcationCurve::ends).collect();
    for curve in curves.iter_mut().filter(|curve| curve.kind() == Bifurcation::Branch) {
        for (ends, end) in fold_ends.iter().flat_map(|ends| [(ends, 0), (ends, 1)]) {
            // The boundary goes on from the last point of one curve to the first of the next.
            let junction = ends[1 - end];
            let is_within = curve.ends().iter().all(|&at| distance(at, junction) > JOIN_DISTANCE);
            if curve.is_closed || !is_within || !curve.is_near(junction) {
                continue;
            }
            let cut = curve.step_near(junction);
            let is_beyond = |crossing: &Crossing| {
                let step = curve.step_near(crossing.position);
                curve.passes_through(crossing) && if end == 0 { step < cut } else { step > cut }
            };
            if !crossings.iter().any(is_beyond) {
                curve.cut(end, junction);
            }
        }
    }
}

fn survey_cells(info: &Info) -> usize {
    if info.discretization_error > 0.0 {
        SURVEY_CELLS_ON_MESH
    } else if is_costly(info) {
        SURVEY_CELLS_IF_COSTLY
    } else {
        SURVEY_CELLS
    }
}

/// Whether a curve ends where it begins, be it smoothly or at a corner.
pub fn is_loop(curve: &BifurcationCurve) -> bool {
    let [first, last] = curve.ends();
    let leaves = curve.path.iter().any(|&position| distance(first, position) > JOIN_DISTANCE);
    curve.is_closed || (leaves && distance(first, last) < JOIN_DISTANCE)
}

/// The ends that meet neither the frame nor another curve.
fn loose_ends(curves: &[BifurcationCurve]) -> Vec<LooseEnd> {
    let mut loose = Vec::new();
    for (index, curve) in curves.iter().enumerate().filter(|(_, curve)| !is_loop(curve)) {
        for position in curve.ends() {
            let meets_curve =
                (0..curves.len()).any(|other| other != index && curves[other].is_near(position));
            if !meets_curve && distance_to_frame(position) >= JOIN_DISTANCE {
                loose.push(LooseEnd { kind: curve.kind(), position });
            }
        }
    }
    loose
}
