//! Trajectories as curves in the window, forwards and backwards in time.
//!
//! All lengths here take the window as a unit square.

use super::window::{Point, Window};
use crate::diagnostic::Halt;
use crate::dynamics::attractor::time_scale;
use crate::dynamics::trajectory::Trajectory;
use crate::numerics::ode::Solver;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// The relative error allowed in one step of a flow.
const STEP_TOLERANCE: f64 = 1e-7;
/// The distance that a step of a flow may cover, which is short enough for a smooth curve.
pub const POINT_SPACING: f64 = 0.008;
/// A point that is nearer than this to the one before adds nothing to the picture.
const MIN_POINT_SPACING: f64 = 0.1 * POINT_SPACING;
/// A curve ends at this length, by which it has gone round any cycle a few times.
const MAX_LENGTH: f64 = 9.0;
/// A curve ends this far from the middle of the window, from where it is unlikely to return.
const MAX_DISTANCE: f64 = 3.0;
/// A curve ends after this many steps in any case.
pub const MAX_STEPS: usize = 4000;
/// The number of steps of a map that are drawn, unless the file has an `until`.
pub const DEFAULT_MAP_STEPS: f64 = 60.0;
/// Without an `until`, a flow is followed for this multiple of its shortest time scale at the start.
const DEFAULT_TIME_SCALES: f64 = 1e6;

/// The states from which trajectories are drawn.
pub struct InitialStates {
    /// Those that the file gives. There is at least one.
    pub given: Vec<Vec<f64>>,
    /// Those that the user has picked in the chart.
    pub picked: Vec<Vec<f64>>,
    /// Whether the file has no `starts`, so that `given` is only its initial condition.
    pub is_default: bool,
}

/// The trajectories of a picture.
#[derive(Default)]
pub struct Paths {
    /// Those from states that the file or the analysis has chosen.
    pub automatic: Vec<Vec<Point>>,
    /// Those from states that the user has picked in the chart.
    pub picked: Vec<Vec<Point>>,
}

/// A curve that is being traced.
pub struct Curve<'a> {
    window: &'a Window,
    pub points: Vec<Point>,
    /// The arc length so far.
    length: f64,
}

impl<'a> Curve<'a> {
    pub fn new(window: &'a Window) -> Self {
        Self { window, points: Vec::new(), length: 0.0 }
    }

    /// Extends the curve to a state, and returns whether it is worth tracing further.
    pub fn extend_to(&mut self, state: &[f64]) -> bool {
        let point = self.window.point(state);
        let gap = self.gap_to(point).unwrap_or(f64::INFINITY);
        if gap > MIN_POINT_SPACING {
            self.points.push(point);
            if gap.is_finite() {
                self.length += gap;
            }
        }
        let middle = self.window.at([0.5; 2]);
        self.length < MAX_LENGTH && self.window.distance(point, middle) < MAX_DISTANCE
    }

    /// The distance from the end of the curve to a point, or `None` if the curve is still empty.
    pub fn gap_to(&self, point: Point) -> Option<f64> {
        self.points.last().map(|&last| self.window.distance(last, point))
    }

    /// The time in which a flow with these rates gets from one point to the next.
    fn time_to_next_point(&self, rates: &[f64]) -> f64 {
        POINT_SPACING / self.window.length(self.window.point(rates))
    }
}

/// The trajectory from `initial`, up to the time `until` at the latest.
pub fn forwards(
    system: &mut dyn System,
    window: &Window,
    initial: &[f64],
    until: Option<f64>,
) -> Vec<Point> {
    let mut curve = Curve::new(window);
    let mut trajectory = Trajectory::new(system, initial, STEP_TOLERANCE);
    let clock = system.info().clock;
    let end = until.unwrap_or_else(|| match clock {
        Clock::Steps => DEFAULT_MAP_STEPS,
        Clock::Flow => DEFAULT_TIME_SCALES * time_scale(system, 0.0, initial).unwrap_or(1.0),
    });
    loop {
        // A map jumps, so neither its length nor its distance says that it has shown all it will.
        let goes_on = curve.extend_to(trajectory.state()) || clock == Clock::Steps;
        let has_time_left = trajectory.time() < end && trajectory.steps() < MAX_STEPS;
        if !goes_on || !has_time_left {
            break;
        }
        let limit = match clock {
            Clock::Steps => end,
            Clock::Flow => {
                end.min(trajectory.time() + curve.time_to_next_point(trajectory.rates()))
            }
        };
        if trajectory.step(system, limit).is_err() {
            break;
        }
    }
    curve.points
}

/// The trajectory of a flow that leads to `state`, traced back for at most the time `duration`.
pub fn backwards(
    system: &mut dyn System,
    window: &Window,
    state: &[f64],
    duration: f64,
) -> Vec<Point> {
    let reversed = &mut TimeReversed(system);
    let mut curve = Curve::new(window);
    let mut solver = Solver::new(reversed, 0.0, state, STEP_TOLERANCE);
    while curve.extend_to(&solver.y) && solver.t < duration && solver.steps < MAX_STEPS {
        let limit = duration.min(solver.t + curve.time_to_next_point(solver.rates()));
        if solver.step(reversed, limit).is_err() {
            break;
        }
    }
    curve.points
}

/// The flow du/dt = −F(−t, u), which runs through the trajectories of F backwards. It does not
/// locate the discontinuities of F.
struct TimeReversed<'a>(&'a mut dyn System);

fn negate(values: &mut [f64]) {
    for value in values {
        *value = -*value;
    }
}

impl System for TimeReversed<'_> {
    fn info(&self) -> &Info {
        self.0.info()
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.0.eval(-t, u, out)?;
        negate(out);
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.0.linearize(-t, u, out, jacobian)?;
        negate(out);
        negate(jacobian.entries_mut());
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.0.set_params(values)
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}
