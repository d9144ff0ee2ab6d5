//! One cycle, with its multipliers and the tangent of its family, and the ways to a first one.

use std::f64::consts::TAU;

use super::field::Logarithms;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::simd::peak;
use crate::numerics::collocation::{Field, Linearisation, Orbit};
use crate::numerics::linalg::{Complex, Matrix, null_vector};
use crate::numerics::system::Clock;

/// Newton's method ends with a change this small, which leaves about its square.
const TOLERANCE: f64 = 3e-6;
/// Where it goes on, it ends here; or after a few iterations, here.
const ROUND_OFF: [f64; 2] = [1e-10, 1e-8];
/// A multiplier may be off by this many times the error of its orbit.
const SENSITIVITY: f64 = 1e3;
const ITERATIONS: usize = 9;
/// The weight of the logarithm of the period in a distance.
const PERIOD_WEIGHT: f64 = 0.25;
/// The amplitude of the first cycle beside a Hopf point, and that of the first doubled one.
const FIRST: [f64; 2] = [2e-3, 4e-3];
const FAINT: f64 = 1e-7;
/// A simulated lap has this error in a step, and at most so many steps.
const LAP: (f64, usize) = (1e-8, 20_000);

pub struct Cycle {
    pub orbit: Orbit,
    /// Of unit length.
    pub tangent: Orbit,
    /// The largest first, and without those that are there for every cycle.
    pub multipliers: Vec<Complex>,
    pub iterations: usize,
    pub(super) linear: Linearisation,
}

/// Why no cycle is followed from a Hopf point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absence {
    /// Its cycles would make an absent species negative, so no population meets them.
    Negative,
    NotFound,
}

/// What counts as a distance of 1 in each unknown: an e-fold, or half of a wider range.
pub(super) fn units(orbit: &Orbit) -> Vec<f64> {
    let half_range = |own: usize| {
        let values = || orbit.values[own..].iter().step_by(orbit.size).copied();
        0.5 * (values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min))
    };
    (0..orbit.size).map(|own| half_range(own).max(1.0)).collect()
}

/// The weights that give another change's product with `change`.
fn border(change: &Orbit, units: &[f64]) -> Vec<f64> {
    let weighed = change.nodes().flat_map(|(node, share)| {
        node.iter().zip(units).map(move |(own, unit)| own * share / (unit * unit))
    });
    weighed.chain([PERIOD_WEIGHT * change.log_period, change.p]).collect()
}

fn apply(border: &[f64], change: &Orbit) -> f64 {
    let entries = change.nodes().flat_map(|own| own.0).chain([&change.log_period, &change.p]);
    entries.zip(border).map(|(own, weight)| own * weight).sum()
}

pub(super) fn product(a: &Orbit, b: &Orbit, units: &[f64]) -> f64 {
    apply(&border(a, units), b)
}

/// Without those of conserved totals, which their pull has put at a known place.
fn multipliers(field: &Logarithms, linear: &Linearisation, orbit: &Orbit) -> Option<Vec<Complex>> {
    let mut all = linear.multipliers()?;
    if let Some(totals) = field.line.system.info().totals.as_deref() {
        let pulled = (-totals.pace(Clock::Flow) * orbit.log_period.exp()).exp();
        for _ in 0..totals.count() {
            let distance = |own: &usize| (all[*own] - pulled).norm();
            all.remove((0..all.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))?);
        }
    }
    (!all.is_empty()).then_some(all)
}

impl Cycle {
    /// The cycle that differs from `guess` by a change across `direction`, and is in phase with it.
    pub(super) fn correct(
        field: &mut Logarithms,
        guess: &Orbit,
        direction: &Orbit,
    ) -> Option<Self> {
        let (units, count) = (units(guess), guess.intervals());
        let way = |node: usize| (0..guess.size).map(move |own| (node, own));
        let slope = |(node, own): (usize, usize)| {
            (guess.point(node + 1, 0)[own] - guess.point(node + count - 1, 0)[own])
                / units[own].powi(2)
        };
        let phase: Vec<f64> = (0..count).flat_map(way).map(slope).chain([0.0; 2]).collect();
        let (across, mut orbit, mut last) =
            (border(direction, &units), guess.clone(), f64::INFINITY);
        for iterations in 1..=ITERATIONS {
            let (linear, back) = (Linearisation::about(&orbit, field)?, guess.moved(&orbit, -1.0));
            let change = linear.change(
                &orbit,
                [&phase, &across].map(|own| (&own[..], apply(own, &back))),
                1.0,
            );
            let size = (peak(&change.values) / peak(&units))
                .max(change.log_period.abs())
                .max(change.p.abs());
            (size < 3.0 && (iterations < 3 || size < last.max(ROUND_OFF[1]))).then_some(())?;
            (orbit, last) = (orbit.moved(&change, 1.0), size);
            if size < TOLERANCE {
                // They are those of the orbit before the last change, whose error must not decide their side.
                let multipliers = multipliers(field, &linear, &orbit)?;
                let is_close =
                    multipliers.iter().any(|own| (own.norm() - 1.0).abs() < SENSITIVITY * size);
                if !(field.is_exacting || is_close) || size < ROUND_OFF[usize::from(iterations > 3)]
                {
                    let tangent = linear.change(&orbit, [(&phase, 0.0), (&across, 1.0)], 0.0);
                    let tangent =
                        tangent.scaled(product(&tangent, &tangent, &units).sqrt().recip());
                    return Some(Self { orbit, tangent, multipliers, iterations, linear });
                }
            }
        }
        None
    }

    /// The same at the parameter that `guess` has. Its tangent heads towards greater p.
    pub(super) fn in_place(field: &mut Logarithms, guess: &Orbit) -> Option<Self> {
        Self::correct(field, guess, &Orbit { p: 1.0, ..guess.scaled(0.0) })
    }

    fn beside(
        field: &mut Logarithms,
        origin: &Orbit,
        direction: &Orbit,
        amplitude: f64,
    ) -> Option<Self> {
        let size = product(direction, direction, &units(origin)).sqrt();
        let is_near = |own: &Self| (own.orbit.p - origin.p).abs() < 0.01;
        field.exactly(|field| {
            let mut attempt = |share: f64| {
                Self::correct(field, &origin.moved(direction, share * amplitude / size), direction)
                    .filter(is_near)
            };
            let first = attempt(1.0).or_else(|| attempt(0.2))?;
            // Where the equations are nearly linear, so small a cycle does not tell its side.
            Some(if first.clearance(1.0).abs() < FAINT {
                attempt(15.0).unwrap_or(first)
            } else {
                first
            })
        })
    }

    /// A small one about the equilibrium `state`, whose eigenvalues ±i·`frequency` cross at `p`.
    pub fn at_hopf(
        field: &mut Logarithms,
        state: &[f64],
        p: f64,
        frequency: f64,
    ) -> Result<Self, Absence> {
        let (n, centre) = (state.len(), field.coordinates(state));
        let mut jacobian = vec![0.0; n * n];
        if !(field.move_to(p) && field.rates(&centre, &mut vec![0.0; n], Some(&mut jacobian))) {
            return Err(Absence::NotFound);
        }
        // J·(a + ib) = iω·(a + ib), in real numbers.
        let entry = |(i, j): (usize, usize)| match (i / n == j / n, i % n == j % n) {
            (true, _) => jacobian[i % n * n + j % n],
            (false, true) => {
                if i < n {
                    frequency
                } else {
                    -frequency
                }
            }
            (false, false) => 0.0,
        };
        let parts = null_vector(&Matrix::from_shape_fn((2 * n, 2 * n), entry));
        if (0..2 * n).any(|own| field.absent[own % n] && parts[own].abs() >= 1e-7) {
            return Err(Absence::Negative);
        }
        let wave = |time: f64| {
            (0..n)
                .map(|own| parts[own] * (TAU * time).cos() - parts[n + own] * (TAU * time).sin())
                .collect()
        };
        let origin =
            Orbit::sampled(Orbit::even_mesh(), [(TAU / frequency).ln(), p], |_| centre.clone());
        Self::beside(field, &origin, &Orbit::sampled(Orbit::even_mesh(), [0.0; 2], wave), FIRST[0])
            .ok_or(Absence::NotFound)
    }

    /// One of twice the period, beside this one, which has the multiplier −1.
    pub fn doubled(&self, field: &mut Logarithms) -> Option<Self> {
        let origin =
            Orbit { log_period: self.orbit.log_period + 2f64.ln(), ..self.orbit.twice(1.0) };
        Self::beside(field, &origin, &self.linear.alternation(&self.orbit).twice(-1.0), FIRST[1])
    }

    /// The one through `state` at `p`, which a simulation has found to have about this `period`.
    pub fn through(field: &mut Logarithms, state: &[f64], p: f64, period: f64) -> Option<Self> {
        field.move_to(p).then_some(())?;
        let (mut path, mut mesh) = (Trajectory::new(field.line.system, state, LAP.0), vec![0.0]);
        while path.time() < period {
            path.step(field.line.system, period.min(path.time() + period / 16.0))
                .ok()
                .filter(|()| mesh.len() < LAP.1)?;
            mesh.push(path.time() / period);
        }
        // A step that ends on a kink may have no length.
        mesh.dedup();
        let mut path = Trajectory::new(field.line.system, state, LAP.0);
        let simulated = Orbit::sampled(mesh, [period.ln(), p], |share| {
            while path.time() < share * period && path.step(field.line.system, period).is_ok() {}
            let state = if share == 0.0 {
                state.to_vec()
            } else {
                path.within(field.line.system, share * period).0.to_vec()
            };
            field.coordinates(&state)
        });
        let rough = Self::in_place(field, &simulated)?;
        field.exactly(|field| Self::in_place(field, &rough.remeshed(1.5)[0]))
    }

    /// It and its tangent, on a mesh that suits it.
    pub(super) fn remeshed(&self, finer: f64) -> [Orbit; 2] {
        let mesh = self.orbit.adapted(&self.linear.paces, finer);
        [&self.orbit, &self.tangent].map(|own| own.on(&mesh))
    }

    pub fn period(&self) -> f64 {
        self.orbit.log_period.exp()
    }

    /// The modulus of the leading multiplier.
    pub fn leading(&self) -> f64 {
        self.multipliers[0].norm()
    }

    /// How far the multiplier nearest to `edge`, which is 1 or −1, is from that. The sign changes
    /// whenever one passes it.
    pub fn clearance(&self, edge: f64) -> f64 {
        let beyond =
            self.multipliers.iter().filter(|own| own.im == 0.0 && own.re * edge > 1.0).count();
        let gaps = self.multipliers.iter().map(|own| (own - edge).norm() / (own.norm() + 1.0));
        gaps.fold(1.0, f64::min) * if beyond % 2 == 0 { 1.0 } else { -1.0 }
    }

    /// The least and the greatest density of each species.
    pub fn extremes(&self, field: &Logarithms) -> [Vec<f64>; 2] {
        let ranges: Vec<[f64; 2]> = (0..self.orbit.size)
            .map(|own| self.orbit.range(own).map(|y| field.density(own, y)))
            .collect();
        [0, 1].map(|end| ranges.iter().map(|own| own[end]).collect())
    }
}
