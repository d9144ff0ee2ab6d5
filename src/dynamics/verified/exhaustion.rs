//! Accounts for every zero of the residual in a box, by interval branch and prune (Neumaier 1990, Interval
//! Methods for Systems of Equations).
//!
//! Each known equilibrium first gets a small box that holds no other. A part of the large box is then done
//! with if it lies in one of those, or if bounds on some equation exclude 0. Otherwise Krawczyk's operator
//! narrows it, or it is cut in two. A part that shrinks to a point elsewhere shows where to look for an
//! equilibrium that is not yet known.

use std::collections::VecDeque;

use super::equations::{Bounds, PlainEquations};
use super::krawczyk::{isolating_box, krawczyk};
use crate::diagnostic::Halt;
use crate::execution::task;
use crate::expr::Enclosure;

/// A part counts as a point if each range is narrower than this share of its middle.
const POINT_SHARE: f64 = 1e-9;
/// Near 0, that middle counts as at least this share of the whole range.
const LEAST_MIDDLE: f64 = 1e-6;
/// Narrowing is repeated, in place of a cut, while it leaves less than this share of the sum of the widths.
const GOOD_NARROWING: f64 = 0.6;
/// A part is cut at this share of its width. It is not a half, on which round numbers would lie.
const CUT_SHARE: f64 = 0.47;
/// The work of keeping track of one part, in operations on intervals.
const WORK_PER_PART: usize = 40;

/// A range for each species.
type Part = Vec<Enclosure>;

/// Why a list of equilibria could not be proved complete.
pub enum Obstacle {
    /// No box around this equilibrium was shown to hold just one. Its Jacobian is singular or nearly so, or
    /// does not exist.
    NotIsolated { state: Vec<f64> },
    /// Near this state, the bounds neither exclude an equilibrium nor show one.
    Undecided { state: Vec<f64> },
    /// The work allowed was used up.
    OutOfBudget,
}

/// Shows that the `known` equilibria exist and that the `whole` box holds no other, or returns the obstacle.
///
/// `discover` is given each state near which there may be another. It returns that equilibrium if it finds a
/// new one, which then counts as known. `budget` is the most operations on intervals.
pub fn exhaust(
    equations: &mut PlainEquations,
    whole: &[Enclosure],
    known: &[Vec<f64>],
    budget: usize,
    mut discover: impl FnMut(&[f64]) -> Result<Option<Vec<f64>>, Halt>,
) -> Result<Option<Obstacle>, Halt> {
    let scales: Vec<f64> = whole.iter().map(|range| range.width()).collect();
    let mut isolated: Vec<Part> = Vec::new();
    for state in known {
        if !isolate(equations, state, &scales, &mut isolated) {
            return Ok(Some(Obstacle::NotIsolated { state: state.clone() }));
        }
    }

    let last_work = equations.work + budget;
    let mut obstacle = None;
    // Large parts go first, so that one stubborn place cannot use up the budget for all others.
    let mut parts = VecDeque::from([whole.to_vec()]);
    while let Some(part) = parts.pop_front() {
        task::checkpoint();
        equations.work += WORK_PER_PART;
        if equations.work > last_work {
            return Ok(obstacle.or(Some(Obstacle::OutOfBudget)));
        }
        if isolated.iter().any(|small| holds(small, &part)) {
            continue;
        }
        if !is_point(&part, &scales) || isolated.iter().any(|small| overlap(small, &part)) {
            parts.extend(prune(equations, part, &scales));
            continue;
        }
        // A part beside the box of a known equilibrium may yet prove empty.
        if prune(equations, part.clone(), &scales).is_empty() {
            continue;
        }
        let state: Vec<f64> = part.iter().map(|range| range.middle()).collect();
        match discover(&state)? {
            Some(new) if isolate(equations, &new, &scales, &mut isolated) => parts.push_back(part),
            Some(new) => return Ok(Some(Obstacle::NotIsolated { state: new })),
            None if obstacle.is_some() => break,
            None => obstacle = Some(Obstacle::Undecided { state }),
        }
    }
    Ok(obstacle)
}

/// Adds a box that isolates the equilibrium at `state`, and returns whether it could. The box must be apart
/// from the others, or else two states of the list might be one equilibrium.
fn isolate(
    equations: &mut PlainEquations,
    state: &[f64],
    scales: &[f64],
    isolated: &mut Vec<Part>,
) -> bool {
    let Some(small) = isolating_box(equations, state, scales) else { return false };
    let is_apart = !isolated.iter().any(|other| overlap(other, &small));
    isolated.push(small);
    is_apart
}

/// Smaller parts that hold every zero in this one.
fn prune(equations: &mut PlainEquations, part: Part, scales: &[f64]) -> Vec<Part> {
    if !equations.residual(&part).iter().all(|residual| residual.contains(0.0)) {
        return Vec::new();
    }
    let bounds = equations.bounds(&part);
    let is_continuous = bounds.residual.iter().all(|residual| residual.is_defined);
    let image = is_continuous.then(|| krawczyk(equations, &part, &bounds.jacobian)).flatten();
    let Some(image) = image else { return cut(part, &bounds, scales) };

    let common: Option<Part> = part.iter().zip(image).map(|(a, b)| a.intersection(b)).collect();
    let Some(narrowed) = common else { return Vec::new() };
    let extent = |part: &Part| -> f64 {
        part.iter().zip(scales).map(|(range, scale)| range.width() / scale).sum()
    };
    if extent(&narrowed) < GOOD_NARROWING * extent(&part) {
        vec![narrowed]
    } else {
        cut(narrowed, &bounds, scales)
    }
}

/// Cuts a part in two, across the species that does most to widen the bounds on the equations.
fn cut(mut part: Part, bounds: &Bounds, scales: &[f64]) -> Vec<Part> {
    let mut shares = vec![0.0; part.len()];
    for derivatives in bounds.jacobian.rows() {
        let spreads: Vec<f64> =
            derivatives.iter().zip(&part).map(|(d, range)| d.magnitude() * range.width()).collect();
        let total: f64 = spreads.iter().sum();
        if total > 0.0 {
            shares.iter_mut().zip(spreads).for_each(|(share, spread)| *share += spread / total);
        }
    }
    // Without finite derivatives, the widest range is cut.
    if !bounds.jacobian.iter().all(|entry| entry.is_defined)
        || !shares.iter().sum::<f64>().is_normal()
    {
        shares = part.iter().zip(scales).map(|(range, scale)| range.width() / scale).collect();
    }
    let species = (0..part.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);
    let Enclosure { low, high, .. } = part[species];
    let place = (low + CUT_SHARE * (high - low)).clamp(low, high);
    let mut upper = part.clone();
    part[species] = Enclosure::between(low, place);
    upper[species] = Enclosure::between(place, high);
    vec![part, upper]
}

fn is_point(part: &[Enclosure], scales: &[f64]) -> bool {
    part.iter().zip(scales).all(|(range, scale)| {
        range.width() <= POINT_SHARE * range.middle().abs().max(LEAST_MIDDLE * scale)
    })
}

fn holds(outer: &[Enclosure], inner: &[Enclosure]) -> bool {
    outer.iter().zip(inner).all(|(outer, inner)| outer.low <= inner.low && inner.high <= outer.high)
}

fn overlap(a: &[Enclosure], b: &[Enclosure]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.intersection(*b).is_some())
}
