//! Lays Gauss panels over one half of the line, for a function whose scale is not known.
//!
//! The half-line is cut at distances that grow geometrically, and each piece is halved until the
//! polynomial through its nodes also gives the function at its ends.

use std::ops::Range;

use super::panel::{NODES, Panel};
use super::tail::Tail;
use crate::numerics::quadrature::GaussRule;

/// Smaller values of the function count as 0, which keeps their masses clear of subnormal numbers.
pub const UNDERFLOW: f64 = 1e-280;
/// The panels begin at this distance, so that the function may be singular at 0.
const NEAREST: f64 = 1e-18;
/// The panels end at this distance. A function that is not yet 0 there has a fat tail.
const FARTHEST: f64 = 1e30;
/// Most kernels have their features at these distances, where the first cuts are closer together.
const USUAL_DISTANCES: Range<f64> = 1e-4..1e6;
/// The ratio of neighbouring cuts at the usual distances.
const FINE_RATIO: f64 = 1.25;
/// The ratio of neighbouring cuts elsewhere.
const COARSE_RATIO: f64 = 2.0;
/// A panel is halved if its polynomial misses an end by more than this fraction of its largest value.
const SMOOTHNESS_TOLERANCE: f64 = 1e-6;
/// A panel is not halved once its width is this fraction of its distance, which ends the search at a jump.
const MIN_RELATIVE_WIDTH: f64 = 1e-11;
/// No panel is halved once there are so many, which bounds the work on a function that is rough everywhere.
const MAX_PANELS: usize = 40_000;
/// The integral is taken to diverge if the nearest or the farthest possible panel has more than this
/// fraction of it.
const DIVERGENT_FRACTION: f64 = 1e-5;
/// The function has faded once a panel has less than this fraction of the mass so far.
const FADED_FRACTION: f64 = 1e-30;
/// A function that has been 0 all the way out to this distance has faded too.
const EMPTY_DISTANCE: f64 = 1e-12;

/// Why a function cannot be made a probability density.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DensityFault {
    /// It is negative at this point.
    Negative { at: f64 },
    /// It is infinite or NaN at this point.
    NotFinite { at: f64 },
    /// Its integral is 0.
    NoMass,
    /// Its integral diverges.
    InfiniteMass,
}

/// One half of the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The half where z < 0.
    Left,
    /// The half where z > 0.
    Right,
}

impl Side {
    /// The side on which e^(sz) grows.
    pub fn weighted_by(s: f64) -> Self {
        if s > 0.0 { Self::Right } else { Self::Left }
    }

    /// The point at this `distance` from 0 on this side.
    fn point_at(self, distance: f64) -> f64 {
        match self {
            Self::Left => -distance,
            Self::Right => distance,
        }
    }
}

/// A function on one side of 0, tabulated by the distance from 0.
pub struct HalfLine {
    /// The panels that have any mass, in order of ascending distance.
    pub panels: Vec<Panel>,
    /// The integral of the function over this side.
    pub mass: f64,
    /// How the function ends.
    pub tail: Tail,
}

impl HalfLine {
    /// Tabulates `f` on one `side`, at the nodes of `rule` in each panel.
    pub fn tabulate(
        f: &mut dyn FnMut(f64) -> f64,
        side: Side,
        rule: &GaussRule,
    ) -> Result<Self, DensityFault> {
        let mut tabulator = Tabulator { f, side, rule, panels: Vec::new() };
        let mut from = NEAREST;
        while from < FARTHEST {
            let ratio = if USUAL_DISTANCES.contains(&from) { FINE_RATIO } else { COARSE_RATIO };
            let to = from * ratio;
            match tabulator.cover(from, to) {
                Ok(()) => from = to,
                // Far out, zⁿ·exp(−z) or exp(z)/(1 + exp(z))² overflows on its way to 0.
                Err(DensityFault::NotFinite { .. }) if has_faded(&tabulator.panels, from) => break,
                Err(fault) => return Err(fault),
            }
        }
        let panels = tabulator.panels;
        let mass = total_mass(&panels);
        if diverges(&panels, mass) {
            return Err(DensityFault::InfiniteMass);
        }
        Ok(Self { tail: Tail::classify(&panels, FARTHEST), panels, mass })
    }
}

/// A tabulation in progress.
struct Tabulator<'a> {
    /// The function, of the signed coordinate z.
    f: &'a mut dyn FnMut(f64) -> f64,
    /// The side that is being tabulated.
    side: Side,
    /// The rule on [0, 1] whose nodes each panel has.
    rule: &'a GaussRule,
    /// The panels so far, in order of ascending distance.
    panels: Vec<Panel>,
}

impl Tabulator<'_> {
    /// The function at this `distance` from 0, if a density can have that value.
    fn evaluate(&mut self, distance: f64) -> Result<f64, DensityFault> {
        let at = self.side.point_at(distance);
        let value = (self.f)(at);
        if !value.is_finite() {
            Err(DensityFault::NotFinite { at })
        } else if value < 0.0 {
            Err(DensityFault::Negative { at })
        } else if value < UNDERFLOW {
            Ok(0.0)
        } else {
            Ok(value)
        }
    }

    /// Adds panels between two distances, halving each until the function is smooth on it.
    fn cover(&mut self, from: f64, to: f64) -> Result<(), DensityFault> {
        let rule = self.rule;
        let mut pending = vec![[from, to]];
        while let Some([from, to]) = pending.pop() {
            let mut values = [0.0; NODES];
            let mut masses = [0.0; NODES];
            for (node, (distance, weight)) in rule.on(from, to).enumerate() {
                values[node] = self.evaluate(distance)?;
                masses[node] = weight * values[node];
            }
            let ends = [self.evaluate(from)?, self.evaluate(to)?];
            let can_halve = to - from > MIN_RELATIVE_WIDTH * to && self.panels.len() < MAX_PANELS;
            if can_halve && is_rough(rule, &values, ends) {
                let middle = 0.5 * (from + to);
                pending.extend([[middle, to], [from, middle]]);
            } else if masses.iter().any(|&mass| mass > 0.0) {
                self.panels.push(Panel { from, to, masses });
            }
        }
        Ok(())
    }
}

/// Whether the polynomial through the `values` at a panel's nodes misses those at its two ends.
fn is_rough(rule: &GaussRule, values: &[f64; NODES], [left, right]: [f64; 2]) -> bool {
    let largest = values.iter().copied().chain([left, right]).fold(0.0, f64::max);
    if largest == 0.0 {
        return false;
    }
    let polynomial = |x: f64| (0..NODES).map(|j| values[j] * rule.basis(j, x)).sum::<f64>();
    let misfit = (left - polynomial(0.0)).abs().max((right - polynomial(1.0)).abs());
    misfit > SMOOTHNESS_TOLERANCE * largest
}

fn total_mass(panels: &[Panel]) -> f64 {
    panels.iter().map(Panel::mass).sum()
}

/// Whether the function has all but vanished by this `distance`, or has been 0 for half of it.
fn has_faded(panels: &[Panel], distance: f64) -> bool {
    let Some(last) = panels.last() else { return distance > EMPTY_DISTANCE };
    last.mass() < FADED_FRACTION * total_mass(panels) || last.to < 0.5 * distance
}

/// Whether so much of the `mass` lies at an end of the range that the integral diverges beyond it.
fn diverges(panels: &[Panel], mass: f64) -> bool {
    let is_heavy = |panel: &Panel| panel.mass() > DIVERGENT_FRACTION * mass;
    let at_zero = panels.first().is_some_and(|panel| panel.from < 2.0 * NEAREST && is_heavy(panel));
    let at_infinity = panels.last().is_some_and(|panel| panel.to >= FARTHEST && is_heavy(panel));
    at_zero || at_infinity
}
