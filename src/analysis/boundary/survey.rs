//! Finds points on the curves, by following the equilibrium along a coarse net of lines.
//!
//! The equilibrium spreads from node to node, stable or not, and around any folds. So the survey keeps
//! to the equilibrium that it was given where several coexist, and finds islands of stability too.

use std::collections::{HashMap, VecDeque};

use super::grid::position_of;
use crate::diagnostic::Halt;
use crate::diagnostic::branch::BranchDiagnostic;
use crate::dynamics::branch::curve::{Crossing, Position, distance_to_frame, is_unreachable};
use crate::dynamics::branch::{
    BifurcationPoint, BranchStep, BranchStepper, EquilibriumPoint, ParameterFamily, ParameterPath,
    locate_crossing, locate_pitchfork_tip,
};
use crate::execution::simd::peak;
use crate::model::Case;
use crate::numerics::system::{Info, System};

/// The shares of a cell by which the lines of each axis are moved off the round numbers at which
/// bifurcations often lie. They differ, since a curve may run along a diagonal.
const SHIFT: [f64; 2] = [0.01, 0.017];
/// The outermost lines of each axis lie this far inside the frame, where equations often degenerate.
const INSET: [f64; 2] = [1e-5, 1.7e-5];
/// Within this distance of the frame, an eigenvalue that fades into round-off has not crossed.
const NEAR_FRAME: f64 = 1e-3;
/// The relative error allowed in an equilibrium of the survey.
const TOLERANCE: f64 = 1e-7;
/// The same where the equations are costly. They are if they have a mesh, or if their `Info::cost` is
/// at least `COSTLY`, as that of a season is.
const TOLERANCE_IF_COSTLY: f64 = 1e-4;
const COSTLY: usize = 10;
/// A step may go the whole length of an edge, and further.
const MAX_CHANGE: f64 = 2.0;
/// The most equilibria that are told apart at one node.
const MAX_SHEETS: usize = 4;
/// Two states are the same equilibrium if each unknown agrees to this share of itself,
const SAME_STATE: f64 = 3e-3;
/// or to this share of the largest.
const ROUND_OFF: f64 = 1e-9;
/// If the nearest node cannot be reached from the file's parameters, those so many lines away are tried.
const ENTRY_REACHES: [isize; 5] = [1, 2, 4, 8, 16];

/// The indices of a line on each axis.
type Node = [usize; 2];

/// The positions of the lines of each axis, in ascending order.
pub struct Net(pub [Vec<f64>; 2]);

impl Net {
    /// The net with so many cells each way.
    pub fn new(cells: usize) -> Self {
        Self([0, 1].map(|axis| {
            let inner = (1..cells).map(|i| (i as f64 + SHIFT[axis]) / cells as f64);
            [INSET[axis]].into_iter().chain(inner).chain([1.0 - INSET[axis]]).collect()
        }))
    }

    /// Adds the lines that pass this far from `position` on all four sides.
    pub fn surround(&mut self, position: Position, gap: f64) {
        for (lines, centre) in self.0.iter_mut().zip(position) {
            let inside = lines[0]..lines[lines.len() - 1];
            lines.extend([centre - gap, centre + gap].iter().filter(|line| inside.contains(line)));
            lines.sort_by(f64::total_cmp);
            lines.dedup();
        }
    }

    fn position(&self, node: Node) -> Position {
        [0, 1].map(|axis| self.0[axis][node[axis]])
    }

    /// The node that lies so many lines from `node` on each axis, or the last one on the way.
    fn shifted(&self, node: Node, shift: [isize; 2]) -> Node {
        [0, 1].map(|axis| node[axis].saturating_add_signed(shift[axis]).min(self.0[axis].len() - 1))
    }

    fn nearest(&self, position: Position) -> Node {
        [0, 1].map(|axis| {
            let away = |line: &usize| (self.0[axis][*line] - position[axis]).abs();
            (0..self.0[axis].len()).min_by(|a, b| away(a).total_cmp(&away(b))).unwrap_or(0)
        })
    }
}

/// Why a stable equilibrium cannot be followed any further.
pub enum Obstacle {
    /// Its eigenvalues jump across the boundary at a kink in the equations.
    Kink,
    Halt(Halt),
}

/// A place at which a stable equilibrium cannot be followed any further.
pub struct Stop {
    pub position: Position,
    pub obstacle: Obstacle,
}

/// What a survey has found.
#[derive(Default)]
pub struct Survey {
    /// Whether the equilibrium is stable at the file's parameters.
    pub is_stable: bool,
    pub crossings: Vec<Crossing>,
    /// The nodes at which it is stable.
    pub stable_nodes: Vec<Position>,
    /// In the order in which they were met.
    pub stops: Vec<Stop>,
}

/// The states that are known for each key, of which there may be several.
struct Sheets<Key>(HashMap<Key, Vec<Vec<f64>>>);

impl<Key: std::hash::Hash + Eq> Sheets<Key> {
    /// Adds the state, unless it is known or there are too many. Returns whether it did.
    fn insert(&mut self, key: Key, state: &[f64]) -> bool {
        let known = self.0.entry(key).or_default();
        let floor = ROUND_OFF * peak(state);
        let agree =
            |(a, b): (&f64, &f64)| (a - b).abs() <= SAME_STATE * a.abs().max(b.abs()) + floor;
        let is_new =
            known.len() < MAX_SHEETS && !known.iter().any(|old| old.iter().zip(state).all(agree));
        if is_new {
            known.push(state.to_vec());
        }
        is_new
    }
}

/// Surveys the equilibrium `state`, which `system` has at the parameters of `case`. `None` if it cannot
/// be followed from there into the ranges of the `paths`.
pub fn survey(
    case: &Case,
    system: &mut dyn System,
    paths: [ParameterPath; 2],
    net: &Net,
    state: &[f64],
) -> Option<Survey> {
    let tolerance = if is_costly(system.info()) { TOLERANCE_IF_COSTLY } else { TOLERANCE };
    let mut surveyor = Surveyor {
        case,
        system,
        paths,
        net,
        tolerance,
        keeps_reachable: false,
        found: Survey::default(),
    };
    let (origin, state) = surveyor.enter(state)?;
    surveyor.keeps_reachable = !is_unreachable(surveyor.system, &state);
    surveyor.spread(origin, state);
    Some(surveyor.found)
}

/// Whether the equations are so costly that the survey has to be sparing.
pub fn is_costly(info: &Info) -> bool {
    info.cost >= COSTLY || info.discretization_error > 0.0
}

/// A survey under way.
struct Surveyor<'s> {
    case: &'s Case<'s>,
    system: &'s mut dyn System,
    paths: [ParameterPath; 2],
    net: &'s Net,
    /// The relative error allowed in an equilibrium.
    tolerance: f64,
    /// Whether states that no population can reach are left out. They are unless it began at one.
    keeps_reachable: bool,
    found: Survey,
}

impl Surveyor<'_> {
    /// The nearest node to which the equilibrium can be carried, and its state there.
    fn enter(&mut self, state: &[f64]) -> Option<(Node, Vec<f64>)> {
        let values = self.paths.map(|path| self.case.values[path.param]);
        let nearest = self.net.nearest([0, 1].map(|k| position_of(self.paths[k], values[k])));
        let mut nodes = vec![nearest];
        for reach in ENTRY_REACHES {
            for shift in [-reach, 0, reach].map(|x| [-reach, 0, reach].map(|y| [x, y])).concat() {
                let node = self.net.shifted(nearest, shift);
                if !nodes.contains(&node) {
                    nodes.push(node);
                }
            }
        }
        for node in nodes {
            let position = self.net.position(node);
            let paths = [0, 1].map(|axis| {
                let path = self.paths[axis];
                ParameterPath { ends: [values[axis], path.at(position[axis])], ..path }
            });
            let family =
                &mut ParameterFamily::new(self.case, &mut *self.system, &paths, self.tolerance);
            let start = EquilibriumPoint::start(family, state, 0.0)?;
            self.found.is_stable = start.is_stable();
            let end = travel(family, start, |_, _, _| {});
            if let Some(end) = end.filter(|end| end.point.p() > 0.5) {
                return Some((node, end.point.state().to_vec()));
            }
        }
        None
    }

    /// Carries the equilibrium along every edge that it can reach from `origin`.
    fn spread(&mut self, origin: Node, state: Vec<f64>) {
        let mut visited_nodes = Sheets(HashMap::new());
        let mut travelled_edges = Sheets(HashMap::new());
        visited_nodes.insert(origin, &state);
        let mut waiting = VecDeque::from([(origin, state)]);
        while let Some((node, state)) = waiting.pop_front() {
            for shift in [[1, 0], [0, 1], [-1, 0], [0, -1]] {
                let next = self.net.shifted(node, shift);
                if next == node || !travelled_edges.insert([node, next], &state) {
                    continue;
                }
                let Some(end) = self.travel_along([node, next], &state) else { continue };
                // After a fold, the branch may come back to the node that it left.
                let [reached, other] =
                    if end.point.p() > 0.5 { [next, node] } else { [node, next] };
                let end_state = end.point.state();
                travelled_edges.insert([reached, other], end_state);
                if !(self.keeps_reachable && is_unreachable(self.system, end_state))
                    && visited_nodes.insert(reached, end_state)
                {
                    if end.is_stable() {
                        self.found.stable_nodes.push(self.net.position(reached));
                    }
                    waiting.push_back((reached, end_state.to_vec()));
                }
            }
        }
    }

    /// Follows the equilibrium from the first of two neighbouring nodes until it comes to either, and
    /// notes what it meets.
    fn travel_along(&mut self, nodes: [Node; 2], state: &[f64]) -> Option<EquilibriumPoint> {
        let ends = nodes.map(|node| self.net.position(node));
        let paths = [0, 1].map(|axis| ParameterPath {
            param: self.paths[axis].param,
            ends: ends.map(|end| self.paths[axis].at(end[axis])),
        });
        let axis = if nodes[0][0] == nodes[1][0] { 1 } else { 0 };
        let mut edge = Edge {
            ends,
            axis,
            whole_path: self.paths[axis],
            path: paths[axis],
            keeps_reachable: self.keeps_reachable,
            found: &mut self.found,
        };
        let family =
            &mut ParameterFamily::new(self.case, &mut *self.system, &paths, self.tolerance);
        let start = EquilibriumPoint::start(family, state, 0.0)?;
        travel(family, start, |family, step, current| edge.inspect(family, step, current))
    }
}

/// Follows a branch to either end of its family's path, unless it ends on the way. `inspect` is given
/// each step, and the equilibrium that was last reached.
fn travel(
    family: &mut ParameterFamily,
    start: EquilibriumPoint,
    mut inspect: impl FnMut(&mut ParameterFamily, BranchStep, &EquilibriumPoint),
) -> Option<EquilibriumPoint> {
    let mut stepper = BranchStepper::new(start, MAX_CHANGE);
    loop {
        let step = stepper.step(family);
        let current = stepper.current();
        let goes_on = match step {
            BranchStep::Arrived => return Some(current.clone()),
            BranchStep::Advanced(_) | BranchStep::PassedCorner(_) => {
                family.system.flaw(0.0, current.point.state()).is_none()
            }
            BranchStep::Extinction(_) | BranchStep::Unbounded | BranchStep::Stalled(_) => false,
        };
        inspect(family, step, current);
        if !goes_on {
            return None;
        }
    }
}

/// An edge of the net, along which the parameter p of a family goes from 0 to 1.
struct Edge<'e> {
    ends: [Position; 2],
    /// The axis to which it is parallel.
    axis: usize,
    /// The path of that axis's parameter across the plane, and along the edge.
    whole_path: ParameterPath,
    path: ParameterPath,
    /// See [`Surveyor::keeps_reachable`].
    keeps_reachable: bool,
    found: &'e mut Survey,
}

impl Edge<'_> {
    fn position(&self, equilibrium: &EquilibriumPoint) -> Position {
        let mut position = self.ends[0];
        position[self.axis] = position_of(self.whole_path, self.path.at(equilibrium.point.p()));
        position
    }

    /// Whether this is a stable equilibrium whose region is wanted.
    fn counts_as_stable(
        &self,
        family: &mut ParameterFamily,
        equilibrium: &EquilibriumPoint,
    ) -> bool {
        equilibrium.is_stable()
            && !(self.keeps_reachable && is_unreachable(family.system, equilibrium.point.state()))
    }

    /// Notes any crossing or stop in a step, after which the branch is at `current`.
    fn inspect(
        &mut self,
        family: &mut ParameterFamily,
        step: BranchStep,
        current: &EquilibriumPoint,
    ) {
        let (obstacle, stable) = match &step {
            BranchStep::Arrived => return,
            BranchStep::Extinction(extinction) => {
                return self.note_crossing(&extinction.point, [current, current], current);
            }
            BranchStep::Advanced(previous) => {
                match family.system.flaw(0.0, current.point.state()) {
                    Some(flaw) if current.is_stable() => {
                        (Obstacle::Halt(Halt::failed(flaw)), previous)
                    }
                    _ => return self.inspect_smooth_step(family, previous, current),
                }
            }
            BranchStep::PassedCorner(corner) if corner.is_stable() == current.is_stable() => return,
            BranchStep::PassedCorner(corner) => {
                (Obstacle::Kink, if corner.is_stable() { corner } else { current })
            }
            BranchStep::Unbounded => {
                (Obstacle::Halt(Halt::failed(BranchDiagnostic::Unbounded)), current)
            }
            BranchStep::Stalled(halt) => (Obstacle::Halt(halt.clone()), current),
        };
        if self.counts_as_stable(family, stable) {
            self.found.stops.push(Stop { position: self.position(stable), obstacle });
        }
    }

    /// Notes the crossing in the step between two equilibria, if there is one.
    fn inspect_smooth_step(
        &mut self,
        family: &mut ParameterFamily,
        from: &EquilibriumPoint,
        to: &EquilibriumPoint,
    ) {
        let [stable, other] = if from.is_stable() { [from, to] } else { [to, from] };
        let has_faded =
            other.is_marginal(0) && distance_to_frame(self.position(other)) < NEAR_FRAME;
        let bifurcation = if other.is_stable() {
            locate_pitchfork_tip(family, from, to).filter(|_| self.counts_as_stable(family, stable))
        } else if !has_faded && self.counts_as_stable(family, stable) {
            Some(locate_crossing(family, from, to, 0))
        } else {
            None
        };
        if let Some(bifurcation) = bifurcation {
            self.note_crossing(&bifurcation, [from, to], stable);
        }
    }

    /// Notes a bifurcation within a `step`, of which `stable` is an end.
    fn note_crossing(
        &mut self,
        bifurcation: &BifurcationPoint,
        step: [&EquilibriumPoint; 2],
        stable: &EquilibriumPoint,
    ) {
        let edge_direction = self.ends[1][self.axis] - self.ends[0][self.axis];
        let direction_of_travel = (edge_direction * stable.point.dp_ds()).signum();
        let [before, after] = step.map(|end| end.point.state());
        let equilibrium = &bifurcation.equilibrium;
        self.found.crossings.push(Crossing {
            kind: bifurcation.kind,
            position: self.position(equilibrium),
            state: equilibrium.point.state().to_vec(),
            eigenvalue: equilibrium.eigenvalues[0],
            axis: self.axis,
            stable_side: if step[0].is_stable() {
                -direction_of_travel
            } else {
                direction_of_travel
            },
            magnitudes: before.iter().zip(after).map(|(a, b)| a.abs().max(b.abs())).collect(),
        });
    }
}
