//! Steps along a branch, and why it ends.

use super::line::{BranchPoint, Change, Line, STANDSTILL};
use crate::diagnostic::Halt;
use crate::execution::task;
use crate::numerics::continuation::Point;

const MOST_STEPS: usize = 5000;
/// A branch has run off to infinity once an unknown is this many times its first size, and the
/// parameter has nearly stopped; the second will do if no step can be taken.
const FAR: [f64; 2] = [1e12, 1e4];
const NEARLY_STOPPED: f64 = 0.1;
const SHORTEST_STEP: f64 = 1e-8;

pub enum Stride {
    /// It moved on from this solution.
    From(BranchPoint),
    /// It has just passed a kink in the equations, from this solution.
    Corner(BranchPoint),
    /// It is at either end of the line.
    Arrived,
    /// The disturbance of patches dies out just ahead, and with it the branch.
    Extinct(Change),
    /// It cannot go on, for this reason.
    Stuck(String),
}

/// The caller owns the stepping loop.
pub struct Walker {
    pub here: BranchPoint,
    /// Whether it is stuck because the branch goes to infinity.
    pub has_run_off: bool,
    length: f64,
    longest: f64,
    steps: usize,
    /// Each unknown's first magnitude that was not 0.
    first: Vec<f64>,
    /// The points in a row at which the parameter has stood still.
    still: usize,
}

impl Walker {
    /// From the equilibrium `u` at p = 0, in steps no longer than `longest`.
    pub fn new(line: &mut Line, u: &[f64], longest: f64) -> Option<Self> {
        line.start(u, 0.0).map(|here| Self::from(here, longest))
    }

    pub fn from(here: BranchPoint, longest: f64) -> Self {
        let first = here.point.state().to_vec();
        Self { here, length: longest, longest, steps: 0, first, still: 0, has_run_off: false }
    }

    fn run_off(&mut self) -> Stride {
        self.has_run_off = true;
        Stride::Stuck("it runs off to infinity".into())
    }

    fn has_grown(&self, factor: f64) -> bool {
        let (point, mut pairs) =
            (&self.here.point, self.here.point.state().iter().zip(&self.first));
        point.heading().abs() < NEARLY_STOPPED
            && pairs.any(|(u, first)| *first != 0.0 && u.abs() > factor * first.abs())
    }

    /// Returns the solution that it leaves.
    fn move_to(&mut self, next: BranchPoint) -> BranchPoint {
        for (first, u) in self.first.iter_mut().zip(next.point.state()) {
            *first = if *first == 0.0 { *u } else { *first };
        }
        self.still = if next.point.heading().abs() < STANDSTILL { self.still + 1 } else { 0 };
        self.steps += 1;
        std::mem::replace(&mut self.here, next)
    }

    pub fn step(&mut self, line: &mut Line) -> Result<Stride, Halt> {
        let point = &self.here.point;
        let left = if point.heading() > 0.0 { 1.0 - point.p() } else { point.p() };
        if left == 0.0 {
            return Ok(Stride::Arrived);
        } else if self.steps == MOST_STEPS {
            return Ok(Stride::Stuck(format!(
                "it has not left the range after {MOST_STEPS} steps"
            )));
        } else if self.still > 1
            || (self.has_grown(FAR[0]) && point.heading().abs() < STANDSTILL.sqrt())
        {
            return Ok(self.run_off());
        }
        let is_stable = line.system.observables().is_some() && self.here.is_stable();
        if let Some(change) =
            is_stable.then(|| line.extinction(&self.here, self.longest.min(1.0))).flatten()
        {
            return Ok(Stride::Extinct(change));
        }
        line.trouble = None;
        while self.length > SHORTEST_STEP {
            task::checkpoint();
            if let Some(next) =
                point.step(line, self.length).and_then(|point| line.branch_point(point))
            {
                let before = self.move_to(next);
                self.length = self.next_length(&before);
                return Ok(Stride::From(before));
            }
            self.length *= 0.4;
        }
        let trouble = line.trouble.take();
        if let Some(next) = line.case.model.has_kinks().then(|| point.round_corner(line)).flatten()
            && let Some(next) = line.branch_point(next)
        {
            self.length = 0.01 * self.longest;
            return Ok(Stride::Corner(self.move_to(next)));
        }
        Ok(match trouble {
            _ if self.has_grown(FAR[1]) => self.run_off(),
            _ if left < 1e-6 => Stride::Arrived,
            Some(halt) => Stride::Stuck(crate::analysis::wording::reason(&halt)),
            None => Stride::Stuck(ending(line, point)),
        })
    }

    /// Longer than the last, but not so long that an eigenvalue could cross and come back unseen.
    fn next_length(&self, before: &BranchPoint) -> f64 {
        let (here, count) = (&self.here, self.here.unstable());
        // Where the parameter hardly moves, as on the way to infinity, steps may be longer.
        let longest = (self.longest / here.point.heading().abs()).min(self.longest.max(0.1));
        let mut length = (1.8 * self.length).min(longest);
        for rank in count.saturating_sub(1)..(count + 1).min(here.eigenvalues.len()) {
            let (now, then) = (here.excess(rank).abs(), before.excess(rank).abs());
            if count == before.unstable() && !here.is_marginal(rank) && now < then {
                let reach = before.point.ahead(&here.point) * now / (then - now);
                length = length.min((1.5 * reach).max(0.02 * self.longest));
            }
        }
        length
    }
}

/// Why no equilibrium is found just beyond `point`.
fn ending(line: &mut Line, point: &Point) -> String {
    let (u, mut out) = (point.state(), point.state().to_vec());
    let beyond = (point.p() + 1e-6f64.copysign(point.heading())).clamp(0.0, 1.0);
    match line.move_to(beyond).and_then(|()| line.system.evaluate(0.0, u, &mut out, None)) {
        Err(halt) => crate::analysis::wording::reason(&halt),
        Ok(()) if out.iter().all(|value| value.is_finite()) => {
            "it ends, or jumps: Newton's method finds nothing just beyond".into()
        }
        Ok(()) => "the equations stop being numbers just beyond".into(),
    }
}
