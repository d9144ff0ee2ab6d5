//! Finds the edges of the stable region. A flood over some of the grid's lines looks for changes of
//! stability. From each, a tracer walks the region's rim from node to node, with one hand on the
//! wall. Both carry the equilibrium with them, so they keep to it where several coexist.

use std::collections::{HashMap, HashSet, VecDeque};

use super::plane::{Crossing, Direction, Node, Outcome, Plane};
use crate::diagnostic::Halt;
use crate::dynamics::steady::imbalance;

/// The most equilibria that the flood tells apart at one node.
const SHEETS: usize = 4;

/// States by place, where a place can have several.
struct Sheets<K>(HashMap<K, Vec<Vec<f64>>>);

impl<K: std::hash::Hash + Eq> Sheets<K> {
    /// Adds the state, unless it is known or there are too many. Returns whether it did.
    fn insert(&mut self, place: K, state: &[f64]) -> bool {
        let (known, floor) =
            (self.0.entry(place).or_default(), 1e-9 * crate::execution::simd::peak(state));
        let is_same = |other: &Vec<f64>| {
            other
                .iter()
                .zip(state)
                .all(|(a, b)| (a - b).abs() <= 3e-3 * a.abs().max(b.abs()) + floor)
        };
        let new = known.len() < SHEETS && !known.iter().any(is_same);
        known.extend(new.then(|| state.to_vec()));
        new
    }
}

pub struct Tracer<'a, 'p> {
    plane: &'p mut Plane<'a>,
    tolerance: f64,
    /// The stable states from which an edge is known to be blocked.
    walls: Sheets<(Node, Direction)>,
    /// The nodes that a curve passes through. They must look blocked from every side.
    grazed: HashSet<Node>,
    /// Each curve has one kind.
    pub curves: Vec<Vec<Crossing>>,
}

impl<'a, 'p> Tracer<'a, 'p> {
    pub fn new(plane: &'p mut Plane<'a>, tolerance: f64) -> Self {
        Self {
            plane,
            tolerance,
            walls: Sheets(HashMap::new()),
            grazed: HashSet::new(),
            curves: Vec::new(),
        }
    }

    /// Tries `direction`, turns by `hand` where it is blocked, and turns back after each move. It
    /// ends at the frame or at a known wall. `None` marks a wall where the equilibrium just ends.
    fn walk(
        &mut self,
        (mut node, mut direction): (Node, Direction),
        state: &[f64],
        hand: usize,
    ) -> Result<Vec<Option<Crossing>>, Halt> {
        let (grid, mut state) = (self.plane.grid, state.to_vec());
        let (mut rim, mut free) = (Vec::new(), 0);
        while let Some(next) = grid.beside(node, direction).filter(|_| free < 12) {
            let crossing =
                match self.plane.probe((node, direction), &state, next, self.tolerance)? {
                    Outcome::Stays(_) if self.grazed.contains(&next) => {
                        (direction, free) = ((direction + hand) % 4, free + 1);
                        continue;
                    }
                    Outcome::Stays(there) => {
                        (node, state, direction, free) =
                            (next, there, (direction + 4 - hand) % 4, free + 1);
                        continue;
                    }
                    Outcome::Loses(crossing) => {
                        let (axis, [from, to]) =
                            (direction % 2, [node, next].map(|node| grid.at(node)));
                        let left = (to[axis] - crossing.at[axis]) / (to[axis] - from[axis]);
                        self.grazed.extend((left < 100.0 * self.tolerance).then_some(next));
                        Some(crossing)
                    }
                    Outcome::Ends => None,
                };
            if !self.walls.insert((node, direction), &state) {
                // A closed curve ends with its first point.
                rim.extend((!rim.is_empty()).then_some(crossing));
                break;
            }
            rim.push(crossing);
            (direction, free) = ((direction + hand) % 4, 0);
        }
        Ok(rim)
    }

    /// The whole rim that passes this edge.
    fn trace(&mut self, (node, direction): (Node, Direction), state: &[f64]) -> Result<(), Halt> {
        let onward = self.walk((node, direction), state, 1)?;
        if !onward.is_empty() {
            let mut rim = self.walk((node, (direction + 3) % 4), state, 3)?;
            rim.reverse();
            rim.extend(onward);
            let kind =
                |crossing: &Option<Crossing>| crossing.as_ref().map(|crossing| crossing.kind);
            let curves = rim.chunk_by(|a, b| kind(a) == kind(b)).filter(|curve| curve[0].is_some());
            self.curves.extend(curves.map(|curve| curve.iter().flatten().cloned().collect()));
        }
        Ok(())
    }

    /// Goes from node to node between two of the flood's, and traces each wall that it meets.
    fn inspect(
        &mut self,
        ends: [Node; 2],
        mut direction: Direction,
        state: &[f64],
    ) -> Result<(), Halt> {
        let (grid, mut node, mut state) = (self.plane.grid, ends[0], state.to_vec());
        for _ in 0..SHEETS * ends[0][direction % 2].abs_diff(ends[1][direction % 2]) {
            let Some(next) = grid.beside(node, direction) else { break };
            let trip = self.plane.travel(grid.at(node), &state, grid.at(next))?;
            if trip.changes > 0 && trip.stable[0] {
                self.trace((node, direction), &state)?;
            }
            let Some((across, there)) = trip.end else { break };
            (node, direction, state) =
                if across { (next, direction, there) } else { (node, (direction + 2) % 4, there) };
            if trip.changes > 0 && trip.stable[1] {
                self.trace((node, (direction + 2) % 4), &state)?;
            }
            if ends.contains(&node) && (across || node == ends[0]) {
                break;
            }
        }
        Ok(())
    }

    fn walls_between(&self, [a, b]: [Node; 2], axis: usize) -> usize {
        let edges = (a[axis].min(b[axis])..a[axis].max(b[axis])).flat_map(|index| {
            let [mut low, mut high] = [a; 2];
            (low[axis], high[axis]) = (index, index + 1);
            [(low, axis), (high, axis + 2)]
        });
        edges.filter_map(|edge| self.walls.0.get(&edge)).map(Vec::len).sum()
    }

    /// Whether some species are negative that could never become so, since they stay at 0.
    fn is_unreal(&mut self, state: &[f64]) -> bool {
        let (clipped, mut change): (Vec<f64>, _) =
            (state.iter().map(|u| u.max(0.0)).collect(), state.to_vec());
        clipped != state
            && imbalance(&mut *self.plane.system, &clipped, &mut change, None)
            && (0..state.len()).any(|i| state[i] < 0.0 && change[i] == 0.0)
    }

    /// Spreads from `origin` along every `stride`th line, and calls `report` after each trace.
    pub fn flood(
        &mut self,
        (origin, state): (Node, Vec<f64>),
        strides: [usize; 2],
        report: impl Fn(&[Vec<Crossing>]),
    ) -> Result<(), Halt> {
        let grid = self.plane.grid;
        let (mut seen, mut done) = (Sheets(HashMap::new()), Sheets(HashMap::new()));
        let real = !self.is_unreal(&state);
        seen.insert(origin, &state);
        let mut waiting = VecDeque::from([(origin, state)]);
        while let Some((node, state)) = waiting.pop_front() {
            for direction in 0..4 {
                let axis = direction % 2;
                let is_stop = |next: &Node| {
                    next[axis].abs_diff(origin[axis]) % strides[axis] == 0
                        || grid.beside(*next, direction).is_none()
                };
                let mut onward =
                    std::iter::successors(Some(node), |&node| grid.beside(node, direction));
                let Some(next) = onward.by_ref().skip(1).find(is_stop) else { continue };
                if !done.insert((node, direction), &state) {
                    continue;
                }
                let trip = self.plane.travel(grid.at(node), &state, grid.at(next))?;
                if trip.changes > self.walls_between([node, next], axis) {
                    self.inspect([node, next], direction, &state)?;
                    report(&self.curves);
                }
                let Some((across, there)) = trip.end else { continue };
                let (end, back) =
                    if across { (next, (direction + 2) % 4) } else { (node, direction) };
                done.insert((end, back), &there);
                if !(real && self.is_unreal(&there)) && seen.insert(end, &there) {
                    waiting.push_back((end, there));
                }
            }
        }
        Ok(())
    }
}
