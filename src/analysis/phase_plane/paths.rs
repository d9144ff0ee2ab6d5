//! Paths in the plane, forwards and backwards, and those that enter and leave a saddle.

use super::window::Window;
use crate::analysis::stability::Stability;
use crate::diagnostic::Halt;
use crate::dynamics::settle::moment;
use crate::dynamics::spectrum::stability_margin;
use crate::dynamics::trajectory::Trajectory;
use crate::numerics::linalg::{Matrix, null_vector};
use crate::numerics::newton::Newton;
use crate::numerics::ode::Solver;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

const TOLERANCE: f64 = 1e-7;
/// In widths of the window: the way from one point to the next, the length of a whole path, how far
/// from the middle it may go, and how far from a saddle its separatrices start.
const STRIDE: f64 = 0.008;
const LONGEST: f64 = 9.0;
const FARTHEST: f64 = 3.0;
const BESIDE: f64 = 1e-5;
const MOST_STEPS: usize = 4000;
/// The states of a map's path, and the points between two images on a separatrix.
const MAP_STEPS: usize = 60;
const BETWEEN: usize = 24;

struct Backwards<'a>(&'a mut dyn System);

impl System for Backwards<'_> {
    fn info(&self) -> &Info {
        self.0.info()
    }

    fn eval(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.0.eval(-t, y, out)?;
        out.iter_mut().for_each(|rate| *rate = -*rate);
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        y: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.0.linearize(-t, y, out, jacobian)?;
        out.iter_mut().chain(jacobian.entries_mut()).for_each(|value| *value = -*value);
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.0.set_params(values)
    }

    fn error_floors(&self, _y: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

/// Collects points for as long as they say something new.
struct Trail<'a> {
    window: &'a Window,
    points: Vec<[f64; 2]>,
    length: f64,
}

impl Trail<'_> {
    /// Returns whether to go on.
    fn add(&mut self, state: &[f64]) -> bool {
        let point = self.window.point(state);
        let way =
            self.points.last().map_or(f64::INFINITY, |last| self.window.distance(*last, point));
        if way > 0.1 * STRIDE {
            self.points.push(point);
            self.length += if way.is_finite() { way } else { 0.0 };
        }
        self.length < LONGEST && self.window.distance(point, self.window.at([0.5; 2])) < FARTHEST
    }

    /// The time in which these rates take it a stride.
    fn patience(&self, rates: &[f64]) -> f64 {
        STRIDE / self.window.distance(self.window.point(rates), [0.0; 2])
    }
}

pub fn forwards(
    system: &mut dyn System,
    window: &Window,
    start: &[f64],
    until: Option<f64>,
) -> Vec<[f64; 2]> {
    let (mut trail, mut path) = (
        Trail { window, points: Vec::new(), length: 0.0 },
        Trajectory::new(system, start, TOLERANCE),
    );
    let is_map = system.info().clock == Clock::Steps;
    let end = until.unwrap_or_else(|| match is_map {
        true => MAP_STEPS as f64,
        false => 1e6 * moment(system, 0.0, start).unwrap_or(1.0),
    });
    while (trail.add(path.state()) || is_map) && path.time() < end && path.steps() < MOST_STEPS {
        let limit = if is_map { end } else { end.min(path.time() + trail.patience(path.rates())) };
        if path.step(system, limit).is_err() {
            break;
        }
    }
    trail.points
}

fn backwards(system: &mut dyn System, window: &Window, start: &[f64], end: f64) -> Vec<[f64; 2]> {
    let flow = &mut Backwards(system);
    let (mut trail, mut solver) = (
        Trail { window, points: Vec::new(), length: 0.0 },
        Solver::new(flow, 0.0, start, TOLERANCE),
    );
    while trail.add(&solver.y) && solver.t < end && solver.steps < MOST_STEPS {
        let limit = end.min(solver.t + trail.patience(solver.rates()));
        if solver.step(flow, limit).is_err() {
            break;
        }
    }
    trail.points
}

/// The state near `guess` that a map takes to `image`.
fn preimage(
    system: &mut dyn System,
    window: &Window,
    image: &[f64],
    guess: &[f64],
) -> Option<Vec<f64>> {
    let floor = window.state(guess, [0, 1].map(|axis| window.size(axis)));
    Newton { floor: &floor, tolerance: 1e-9, iterations: 12 }.solve(
        guess,
        |state, residual, jacobian| {
            let is_known = system.evaluate(0.0, state, residual, Some(jacobian)).is_ok();
            residual.iter_mut().zip(image).for_each(|(own, image)| *own -= image);
            is_known
        },
    )
}

/// The images of a short stretch along an eigenvector, or for a stable one its preimages. It ends
/// where they no longer lie close together.
fn of_map(
    system: &mut dyn System,
    window: &Window,
    beside: impl Fn(f64) -> Vec<f64>,
    eigenvalue: f64,
) -> Vec<[f64; 2]> {
    let (laps, is_stable) = (if eigenvalue < 0.0 { 2 } else { 1 }, eigenvalue.abs() < 1.0);
    let growth = (f64::from(laps) * eigenvalue.abs().ln()).abs().min(8.0);
    let count = (BETWEEN as f64 * growth).ceil() as usize;
    let mut states: Vec<Vec<f64>> =
        (0..count).map(|index| beside((growth * index as f64 / count as f64).exp())).collect();
    let mut trail = Trail { window, points: Vec::new(), length: 0.0 };
    for index in 0..MOST_STEPS / system.info().cost {
        let (mut state, guess) = (states[index].clone(), states[states.len() - 1].clone());
        let is_near = trail
            .points
            .last()
            .is_none_or(|last| window.distance(*last, window.point(&state)) < 25.0 * STRIDE);
        if !is_near || !trail.add(&state) {
            break;
        }
        for lap in 0..laps {
            let before = state.clone();
            let next = match is_stable {
                true => preimage(
                    system,
                    window,
                    &before,
                    if lap + 1 == laps { &guess } else { &before },
                ),
                false => {
                    system.evaluate(0.0, &before, &mut state, None).ok().map(|()| state.clone())
                }
            };
            let Some(next) = next
                .filter(|own| (0..own.len()).all(|i| own[i] >= 0.0 || system.info().is_signed(i)))
            else {
                return trail.points;
            };
            state = next;
        }
        states.push(state);
    }
    trail.points
}

/// Of a saddle of two species, each with whether it is the way in.
pub fn separatrices(
    system: &mut dyn System,
    window: &Window,
    state: &[f64],
    stability: &Stability,
) -> Vec<(bool, Vec<[f64; 2]>)> {
    let sizes = window.state(state, [0, 1].map(|axis| window.size(axis)));
    let mut all = Vec::new();
    for eigenvalue in
        stability.eigenvalues.iter().filter(|own| stability.jacobian.nrows() == 2 && own.re != 0.0)
    {
        let entry = |(i, j): (usize, usize)| {
            stability.jacobian[[i, j]] * sizes[j] / sizes[i]
                - if i == j { eigenvalue.re } else { 0.0 }
        };
        let (direction, is_inward) = (
            null_vector(&Matrix::from_shape_fn((2, 2), entry)),
            stability_margin(system.info().clock, *eigenvalue) < 0.0,
        );
        for sign in [BESIDE, -BESIDE] {
            let beside = |factor: f64| {
                Vec::from_iter(
                    (0..2).map(|own| state[own] + factor * sign * direction[own] * sizes[own]),
                )
            };
            let start = beside(1.0);
            if (0..2).all(|own| start[own] >= 0.0 || system.info().is_signed(own)) {
                let end = 1e3 / eigenvalue.re.abs();
                all.push((
                    is_inward,
                    match system.info().clock {
                        Clock::Steps => of_map(system, window, beside, eigenvalue.re),
                        Clock::Flow if is_inward => backwards(system, window, &start, end),
                        Clock::Flow => forwards(system, window, &start, Some(end)),
                    },
                ));
            }
        }
    }
    all
}
