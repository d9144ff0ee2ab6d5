//! The outcome of `Boundary`, and its computation on the coarsest level that finer ones confirm.

use super::grid::Grid;
use super::refinement::Refinement;
use super::region::{Chain, Outline, chains};
use super::search::{Search, search};
use super::survey::Obstacle;
use crate::analysis::equilibrium::{require_isolated, steady_near};
use crate::analysis::fields::GivenDensities;
use crate::analysis::totals::Conservation;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::refinement::converge;
use crate::discretize::{Discretization, Options};
use crate::dynamics::branch::Bifurcation;
use crate::dynamics::branch::curve::{BifurcationCurve, Position, Vertex, distance};
use crate::model::Case;

/// The finest level on which the curves are followed.
const FINEST_SEARCH: usize = 3;
/// The relative error allowed in equations that a solver evaluates, such as a season.
const EVALUATION_TOLERANCE: f64 = 1e-9;
/// Finer meshes confirm a search if they lack at most one in so many points. A grid line that only
/// grazes a curve may miss it on another mesh.
const POINTS_PER_LOSS: usize = 6;
/// Two successive points within this distance are one row, as where a corner lies on a grid line.
const SAME_ROW: f64 = 1e-6;

/// A curve as it is listed. It may have corners at which one eigenvalue takes over from another in a
/// bifurcation of the same kind.
pub struct Curve {
    pub kind: Bifurcation,
    /// The values of the two parameters at each of its points.
    pub rows: Vec<[f64; 2]>,
}

/// A reason why the curves may be incomplete or inaccurate. Places are values of the two parameters.
pub enum Caveat {
    /// A doubt about the equilibrium at the file's parameters.
    Start(Diagnostic),
    /// The stable equilibrium cannot be followed beyond this place.
    EquilibriumStops { at: [f64; 2], obstacle: Obstacle },
    /// A curve cannot be followed beyond this place, and no other goes on from there.
    CurveStops { kind: Bifurcation, at: [f64; 2] },
    /// The two finest meshes differ by this relative error.
    NotConverged(f64),
}

/// Where an equilibrium changes stability.
#[derive(Default)]
pub struct Boundaries {
    /// Whether it is stable at the file's parameters.
    pub is_stable: bool,
    pub curves: Vec<Curve>,
    /// The outline of the stable region. It is empty if the curves enclose none.
    pub region: Vec<[f64; 2]>,
    /// The number of eigenvalues, if the model has finitely many.
    pub dimension: Option<usize>,
    pub held: Conservation,
    pub caveats: Vec<Caveat>,
}

/// The outcome on one level.
struct Attempt {
    /// `None` if the equilibrium cannot be followed into the ranges.
    boundaries: Option<Boundaries>,
    /// Whether a search on a finer level is unlikely to find anything else.
    is_final: bool,
}

/// What is to be computed.
pub struct Task<'t, 'a> {
    pub case: &'t Case<'a>,
    pub discretization: &'t dyn Discretization<'a>,
    pub grid: &'t Grid,
    pub near: Option<&'t GivenDensities>,
    /// It is given the curves so far, and the [`Boundaries::dimension`].
    pub progress: &'t dyn Fn(&[Curve], Option<usize>),
}

impl Task<'_, '_> {
    /// The boundaries, or `None` if the equilibrium cannot be followed into the ranges.
    pub fn compute(&self) -> Result<Option<Boundaries>, Halt> {
        let options = Options {
            tolerance: EVALUATION_TOLERANCE,
            ..Conservation::options(self.case, self.near)?
        };
        // Each search needs two finer levels to confirm it, unless there are none.
        let last = self.discretization.resolution().levels.saturating_sub(2).min(FINEST_SEARCH);
        let compute =
            |level: usize, _: Option<(&Attempt, usize)>| match self.on_level(level, &options) {
                Err(Halt::Failed(_)) if level < last => {
                    Ok(Some(Attempt { boundaries: None, is_final: false }))
                }
                attempt => attempt.map(Some),
            };
        let error = |_: Option<&Attempt>, attempt: &Attempt| {
            if attempt.is_final { 0.0 } else { f64::INFINITY }
        };
        Ok(converge(0..last + 1, 0.0, compute, error)?.finest.boundaries)
    }

    /// Follows the curves on one level, and refines them on the finer ones.
    fn on_level(&self, level: usize, options: &Options) -> Result<Attempt, Halt> {
        let Self { case, discretization, grid, near, progress } = *self;
        let is_exact = discretization.resolution().is_exact();
        let system = &mut *discretization.system(level, options)?;
        let held = Conservation::new(case, system, near);
        let dimension = is_exact.then(|| system.info().size - held.count);
        let steady = steady_near(near, case, (discretization, level), system)?;
        require_isolated(case, system, &steady.state)?;

        let show = |curves: &[BifurcationCurve]| {
            progress(&self.listed(curves, &chains(curves), &unrefined(curves)), dimension);
        };
        let Some(found) = search(case, system, grid, &steady.state, show) else {
            return Ok(Attempt { boundaries: None, is_final: false });
        };
        let mut caveats = Vec::from_iter(steady.departure.map(Caveat::Start));
        let Refined { points, is_confirmed, unresolved_error } = if is_exact {
            Refined { points: unrefined(&found.curves), is_confirmed: true, unresolved_error: None }
        } else {
            self.refined(&found.curves, level, options)?
        };

        let is_complete = found.is_complete();
        let Search { is_stable, curves, stable_nodes, stop, loose_ends } = found;
        let chains = chains(&curves);
        let mut region = Vec::new();
        if is_complete && let Some(outline) = Outline::new(&curves, &chains, &stable_nodes) {
            let polygon = outline.polygon(|index| points[index].clone());
            region.extend(polygon.into_iter().map(|position| grid.values(position)));
        }
        if let Some(stop) = stop {
            let at = grid.values(stop.position);
            caveats.push(Caveat::EquilibriumStops { at, obstacle: stop.obstacle });
        }
        if let Some(end) = loose_ends.first() {
            caveats.push(Caveat::CurveStops { kind: end.kind, at: grid.values(end.position) });
        }
        caveats.extend(unresolved_error.map(Caveat::NotConverged));
        let curves = self.listed(&curves, &chains, &points);
        let boundaries = Boundaries { is_stable, curves, region, dimension, held, caveats };
        Ok(Attempt { boundaries: Some(boundaries), is_final: is_confirmed && is_complete })
    }

    /// Takes the points of the curves of this level to finer ones.
    fn refined(
        &self,
        curves: &[BifurcationCurve],
        level: usize,
        options: &Options,
    ) -> Result<Refined, Halt> {
        let mut refinement =
            Refinement::new(self.case, self.discretization, options, self.grid, level);
        let mut points = Vec::new();
        let mut tried = 0;
        let mut lost = 0;
        let mut error: f64 = 0.0;
        for curve in curves {
            let refined = refinement.refine(curve, &listed_vertices(curve))?;
            tried += refined.tried;
            lost += refined.lost;
            error = error.max(refined.error_estimate);
            points.push(refined.positions);
        }
        if POINTS_PER_LOSS * lost > tried {
            error = f64::INFINITY;
        }
        Ok(Refined {
            points,
            // That the coarsest mesh has no curve at all is not to be trusted.
            is_confirmed: POINTS_PER_LOSS * lost <= tried && (tried > 0 || level > 0),
            unresolved_error: (error > refinement.tolerance()).then_some(error),
        })
    }

    /// The curves in the order of their chains, with the `points` of each as rows. Those of one kind that
    /// follow each other are listed as one.
    fn listed(
        &self,
        curves: &[BifurcationCurve],
        chains: &[Chain],
        points: &[Vec<Position>],
    ) -> Vec<Curve> {
        let mut listed = Vec::new();
        for chain in chains {
            for links in chain.links.chunk_by(|&a, &b| curves[a].kind() == curves[b].kind()) {
                let mut positions: Vec<Position> =
                    links.iter().flat_map(|&index| points[index].iter().copied()).collect();
                positions.dedup_by(|next, last| distance(*next, *last) < SAME_ROW);
                if chain.is_closed && links.len() == chain.links.len() && positions.len() > 1 {
                    let first = positions[0];
                    positions.pop_if(|last| distance(*last, first) < SAME_ROW);
                    positions.push(first);
                }
                if !positions.is_empty() {
                    let rows = positions.into_iter().map(|at| self.grid.values(at)).collect();
                    listed.push(Curve { kind: curves[links[0]].kind(), rows });
                }
            }
        }
        listed
    }
}

/// The points that stand for the curves of one level.
struct Refined {
    /// The positions for each curve.
    points: Vec<Vec<Position>>,
    /// Whether finer levels have the same curves.
    is_confirmed: bool,
    /// The difference between the finest two levels, if that is beyond the tolerance.
    unresolved_error: Option<f64>,
}

/// The vertices of a curve on the grid lines. If it is so short that fewer than two are, all will do.
fn listed_vertices(curve: &BifurcationCurve) -> Vec<&Vertex> {
    let on_lines: Vec<&Vertex> =
        curve.vertices.iter().filter(|vertex| vertex.line_axis.is_some()).collect();
    if on_lines.len() < 2 { curve.vertices.iter().collect() } else { on_lines }
}

/// The positions of the listed vertices of each curve, and of its ends.
fn unrefined(curves: &[BifurcationCurve]) -> Vec<Vec<Position>> {
    let mut points = Vec::new();
    for curve in curves {
        let mut positions: Vec<Position> =
            listed_vertices(curve).iter().map(|vertex| vertex.point.position()).collect();
        if !curve.is_closed {
            let [first, last] = curve.ends();
            if distance(first, positions[0]) >= SAME_ROW {
                positions.insert(0, first);
            }
            positions.push(last);
        }
        points.push(positions);
    }
    points
}
