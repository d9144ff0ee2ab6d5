//! A grid over two parameters, and an equilibrium carried along its edges.

use crate::analysis::wording::{describe, reason};
use crate::diagnostic::Halt;
use crate::diagnostic::branch::BranchDiagnostic;
use crate::discretize::Discretization;
use crate::dynamics::branch::{
    Bifurcation, BranchStep, BranchStepper, EquilibriumPoint, Line, ParameterPath, locate_crossing,
    locate_pitchfork_tip,
};
use crate::model::Case;
use crate::numerics::linalg::Complex;
use crate::numerics::system::System;

pub type Node = [usize; 2];

/// Along the first axis, the second, and back along each: a quarter turn apart.
pub type Direction = usize;

pub struct Grid {
    pub params: [usize; 2],
    pub lines: [Vec<f64>; 2],
}

impl Grid {
    pub fn at(&self, node: Node) -> [f64; 2] {
        [0, 1].map(|axis| self.lines[axis][node[axis]])
    }

    /// With each line moved by its axis's share of the way to the next, and the last to the one before.
    pub fn shifted(&self, shares: [f64; 2]) -> Self {
        let lines = [0, 1].map(|axis| {
            let own = &self.lines[axis];
            let towards = own[1..].iter().chain([&own[own.len() - 2]]);
            own.iter()
                .zip(towards)
                .map(|(line, other)| line + shares[axis] * (other - line))
                .collect()
        });
        Self { lines, params: self.params }
    }

    pub fn holds(&self, at: [f64; 2]) -> bool {
        let within =
            |(lines, at): (&Vec<f64>, f64)| (at - lines[0]) * (at - lines[lines.len() - 1]) <= 0.0;
        self.lines.iter().zip(at).all(within)
    }

    pub fn beside(&self, mut node: Node, direction: Direction) -> Option<Node> {
        let axis = direction % 2;
        node[axis] = node[axis].checked_add_signed(if direction < 2 { 1 } else { -1 })?;
        (node[axis] < self.lines[axis].len()).then_some(node)
    }
}

/// Where a stable equilibrium stops being so.
#[derive(Clone)]
pub struct Crossing {
    pub kind: Bifurcation,
    pub at: [f64; 2],
    pub state: Vec<f64>,
    /// The edge that it lies on, from its stable end, and the state at that end.
    pub edge: (Node, Direction),
    pub stable: Vec<f64>,
    /// The eigenvalue that crosses, and the slope of its excess in the parameter along the edge.
    pub eigenvalue: Complex,
    pub slope: f64,
}

/// How a stable equilibrium fares along an edge.
pub enum Outcome {
    Stays(Vec<f64>),
    Loses(Crossing),
    /// It ends while it is stable.
    Ends,
}

/// An equilibrium carried to either end of an edge, around any folds.
pub struct Trip {
    /// Whether it came to the far end, and its state there; nothing if it ended on the way.
    pub end: Option<(bool, Vec<f64>)>,
    /// Whether it was stable at the first and at the last.
    pub stable: [bool; 2],
    /// How often that changed, which includes ending while stable.
    pub changes: usize,
}

pub struct Plane<'a> {
    pub case: &'a Case<'a>,
    pub discretization: Box<dyn Discretization<'a> + 'a>,
    pub level: usize,
    pub grid: &'a Grid,
    pub system: Box<dyn System + 'a>,
    /// Where and why a stable equilibrium first could not be followed.
    pub stop: Option<([f64; 2], String)>,
}

impl Plane<'_> {
    fn paths(&self, from: [f64; 2], to: [f64; 2]) -> [ParameterPath; 2] {
        [0, 1].map(|axis| ParameterPath {
            param: self.grid.params[axis],
            ends: [from[axis], to[axis]],
        })
    }

    pub fn travel(&mut self, from: [f64; 2], state: &[f64], to: [f64; 2]) -> Result<Trip, Halt> {
        let paths = self.paths(from, to);
        let line = &mut Line::new(self.case, &mut *self.system, &paths, 1e-4);
        let mut trip = Trip { end: None, stable: [false; 2], changes: 0 };
        let Some(start) = EquilibriumPoint::start(line, state, 0.0) else { return Ok(trip) };
        let mut stepper = BranchStepper::new(start, 2.0);
        trip.stable = [stepper.current().is_stable(); 2];
        loop {
            match stepper.step(line) {
                BranchStep::Advanced(_) | BranchStep::PassedCorner(_) => {
                    let stable = stepper.current().is_stable();
                    trip.changes +=
                        usize::from(std::mem::replace(&mut trip.stable[1], stable) != stable);
                    if line.system.flaw(0.0, stepper.current().point.state()).is_some() {
                        break;
                    }
                }
                BranchStep::Arrived => {
                    let point = &stepper.current().point;
                    return Ok(Trip {
                        end: Some((point.p() > 0.5, point.state().to_vec())),
                        ..trip
                    });
                }
                BranchStep::Extinction(_) | BranchStep::Unbounded | BranchStep::Stalled(_) => break,
            }
        }
        Ok(Trip { changes: trip.changes + usize::from(trip.stable[1]), ..trip })
    }

    /// Follows a stable equilibrium from a node to another in this direction, as far as its first
    /// change. It places that to `tolerance` of the way.
    pub fn probe(
        &mut self,
        (node, direction): (Node, Direction),
        state: &[f64],
        next: Node,
        tolerance: f64,
    ) -> Result<Outcome, Halt> {
        let paths = self.paths(self.grid.at(node), self.grid.at(next));
        let line = &mut Line::new(self.case, &mut *self.system, &paths, tolerance);
        let Some(start) = EquilibriumPoint::start(line, state, 0.0) else {
            return Ok(Outcome::Ends);
        };
        let mut stepper = BranchStepper::new(start, 2.0);
        loop {
            let change = match stepper.step(line) {
                BranchStep::Extinction(extinction) => Some(extinction.point),
                BranchStep::Advanced(before) if stepper.current().is_stable() => {
                    locate_pitchfork_tip(line, &before, stepper.current())
                }
                BranchStep::Advanced(before) => {
                    Some(locate_crossing(line, &before, stepper.current(), 0))
                }
                BranchStep::PassedCorner(_) if stepper.current().is_stable() => None,
                BranchStep::PassedCorner(before) => {
                    let why = "its stability changes abruptly, at a kink in the equations".into();
                    self.stop.get_or_insert((paths.map(|path| path.at(before.point.p())), why));
                    return Ok(Outcome::Ends);
                }
                BranchStep::Arrived if stepper.current().point.p() > 0.5 => {
                    return Ok(Outcome::Stays(stepper.current().point.state().to_vec()));
                }
                BranchStep::Arrived => return Ok(Outcome::Ends),
                BranchStep::Unbounded => {
                    let why = describe(&BranchDiagnostic::Unbounded.into());
                    self.stop.get_or_insert((
                        paths.map(|path| path.at(stepper.current().point.p())),
                        why,
                    ));
                    return Ok(Outcome::Ends);
                }
                BranchStep::Stalled(halt) => {
                    let why = reason(&halt);
                    self.stop.get_or_insert((
                        paths.map(|path| path.at(stepper.current().point.p())),
                        why,
                    ));
                    return Ok(Outcome::Ends);
                }
            };
            if let Some(change) = change {
                let (point, [from, to]) = (&change.equilibrium.point, paths[direction % 2].ends);
                return Ok(Outcome::Loses(Crossing {
                    kind: change.kind,
                    at: paths.map(|path| path.at(point.p())),
                    state: point.state().to_vec(),
                    edge: (node, direction),
                    stable: state.to_vec(),
                    eigenvalue: change.equilibrium.eigenvalues[0],
                    slope: change.margin_slope / (to - from),
                }));
            }
        }
    }
}
