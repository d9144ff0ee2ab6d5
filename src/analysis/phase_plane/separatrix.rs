//! The separatrices of a saddle in the plane: the branches of its stable and unstable manifolds.
//!
//! Each branch leaves the saddle along an eigenvector of the Jacobian. For a flow it is a single
//! trajectory, which is followed backwards in time on the stable manifold. For a map it is made of
//! the images of a fundamental domain, or on the stable manifold of its preimages. A fundamental
//! domain is a segment of the branch that reaches from one point to that point's image.

use super::paths::{Curve, MAX_STEPS, POINT_SPACING, backwards, forwards};
use super::window::{Point, Window};
use crate::analysis::stability::Stability;
use crate::dynamics::spectrum::stability_margin;
use crate::numerics::linalg::{Matrix, null_vector};
use crate::numerics::newton::{self, DenseEquations, NewtonPolicy};
use crate::numerics::system::{Clock, System};

/// A branch starts this share of the window from the saddle, where the eigenvector still follows it.
const INITIAL_OFFSET: f64 = 1e-5;
/// A branch of a flow is followed for at most this multiple of the time 1/|λ|.
const MAX_TIME_SCALES: f64 = 1e3;
/// The points of a fundamental domain for each factor e by which the map stretches it.
const POINTS_PER_E_FOLD: f64 = 24.0;
/// A fundamental domain spans at most this many factors e, so that it stays near the saddle.
const MAX_E_FOLDS: f64 = 8.0;
/// A branch of a map ends where its points lie this far apart, since a line no longer follows it.
const MAX_GAP: f64 = 25.0 * POINT_SPACING;
/// Newton's method for a preimage starts from a close neighbour, so it needs few iterations.
const PREIMAGE_NEWTON: NewtonPolicy = NewtonPolicy::damped(1e-9, 12);

/// Which of the two invariant manifolds of a saddle a separatrix belongs to.
#[derive(Clone, Copy)]
pub enum Manifold {
    /// Its states approach the saddle.
    Stable,
    /// Its states move away from the saddle.
    Unstable,
}

/// One branch of an invariant manifold of a saddle.
pub struct Separatrix {
    pub manifold: Manifold,
    /// The branch, from the saddle outwards.
    pub points: Vec<Point>,
}

/// The half-line along which a branch leaves its saddle.
struct Ray<'a> {
    saddle: &'a [f64],
    /// The eigenvector, in units of `scales`.
    direction: &'a [f64],
    /// A typical magnitude of each species.
    scales: &'a [f64],
    /// The distance at which the branch starts. Its sign chooses the side of the saddle.
    offset: f64,
}

impl Ray<'_> {
    /// The state at this multiple of the distance at which the branch starts.
    fn at(&self, multiple: f64) -> Vec<f64> {
        let coordinate =
            |i: usize| self.saddle[i] + multiple * self.offset * self.direction[i] * self.scales[i];
        (0..self.saddle.len()).map(coordinate).collect()
    }
}

/// The separatrices of a saddle of two species, apart from those that start at a negative density.
pub fn separatrices(
    system: &mut dyn System,
    window: &Window,
    saddle: &[f64],
    stability: &Stability,
) -> Vec<Separatrix> {
    let mut separatrices = Vec::new();
    // A conserved total leaves a Jacobian of one row, and no plane for a saddle.
    if stability.jacobian.nrows() != 2 {
        return separatrices;
    }
    let clock = system.info().clock;
    let scales = window.scales(saddle);
    for eigenvalue in stability.eigenvalues.iter().filter(|eigenvalue| eigenvalue.re != 0.0) {
        let direction = scaled_eigenvector(&stability.jacobian, eigenvalue.re, &scales);
        let is_stable = stability_margin(clock, *eigenvalue) < 0.0;
        let manifold = if is_stable { Manifold::Stable } else { Manifold::Unstable };
        let duration = MAX_TIME_SCALES / eigenvalue.re.abs();
        for offset in [INITIAL_OFFSET, -INITIAL_OFFSET] {
            let ray = Ray { saddle, direction: &direction, scales: &scales, offset };
            let first = ray.at(1.0);
            if !is_feasible(system, &first) {
                continue;
            }
            let points = match (clock, manifold) {
                (Clock::Steps, _) => branch_of_map(system, window, &ray, eigenvalue.re, manifold),
                (Clock::Flow, Manifold::Stable) => backwards(system, window, &first, duration),
                (Clock::Flow, Manifold::Unstable) => {
                    forwards(system, window, &first, Some(duration))
                }
            };
            separatrices.push(Separatrix { manifold, points });
        }
    }
    separatrices
}

/// The eigenvector of a real eigenvalue λ in units of `scales`. It is the null vector of
/// S⁻¹·J·S − λ·I, where S is the diagonal matrix of the scales.
fn scaled_eigenvector(jacobian: &Matrix, eigenvalue: f64, scales: &[f64]) -> Vec<f64> {
    let shifted = Matrix::from_shape_fn(jacobian.dim(), |(i, j)| {
        let entry = jacobian[[i, j]] * scales[j] / scales[i];
        if i == j { entry - eigenvalue } else { entry }
    });
    null_vector(&shifted)
}

/// Whether no density is negative in this state.
fn is_feasible(system: &dyn System, state: &[f64]) -> bool {
    (0..state.len()).all(|species| state[species] >= 0.0 || system.info().is_signed(species))
}

/// The branch of a map that leaves its saddle along `ray`.
fn branch_of_map(
    system: &mut dyn System,
    window: &Window,
    ray: &Ray,
    eigenvalue: f64,
    manifold: Manifold,
) -> Vec<Point> {
    // A negative eigenvalue swaps the two branches, so only the second iterate keeps to this one.
    let iterates = if eigenvalue < 0.0 { 2 } else { 1 };
    let e_folds = (f64::from(iterates) * eigenvalue.abs().ln()).abs().min(MAX_E_FOLDS);
    let domain_size = (POINTS_PER_E_FOLD * e_folds).ceil() as usize;

    // The states begin as the fundamental domain. Each in turn is drawn and has its successor
    // appended, so they stay in order along the branch.
    let mut states: Vec<Vec<f64>> = (0..domain_size)
        .map(|index| ray.at((e_folds * index as f64 / domain_size as f64).exp()))
        .collect();
    let mut curve = Curve::new(window);
    for index in 0..MAX_STEPS / system.info().cost {
        let mut state = states[index].clone();
        let is_connected = curve.gap_to(window.point(&state)).is_none_or(|gap| gap < MAX_GAP);
        if !is_connected || !curve.extend_to(&state) {
            break;
        }
        for iterate in 1..=iterates {
            let next = match manifold {
                Manifold::Unstable => image(system, &state),
                Manifold::Stable => {
                    // The last preimage lies just beyond the farthest state so far.
                    let farthest = &states[states.len() - 1];
                    let guess = if iterate == iterates { farthest } else { &state };
                    preimage(system, window, &state, guess)
                }
            };
            match next {
                Some(next) if is_feasible(system, &next) => state = next,
                _ => return curve.points,
            }
        }
        states.push(state);
    }
    curve.points
}

/// The state to which a map takes `state`, if it can be evaluated there.
fn image(map: &mut dyn System, state: &[f64]) -> Option<Vec<f64>> {
    let mut image = state.to_vec();
    map.eval(0.0, state, &mut image).ok()?;
    Some(image)
}

/// The state near `guess` that a map takes to `image`, if Newton's method finds one.
fn preimage(
    map: &mut dyn System,
    window: &Window,
    image: &[f64],
    guess: &[f64],
) -> Option<Vec<f64>> {
    let scales = window.scales(guess);
    let mut equations = DenseEquations::new(&scales, |state, residual, jacobian| {
        let is_defined = map.linearize(0.0, state, residual, jacobian).is_ok();
        for (residual, target) in residual.iter_mut().zip(image) {
            *residual -= target;
        }
        is_defined
    });
    newton::solve(&mut equations, guess.to_vec(), &PREIMAGE_NEWTON)
}
