//! A family of cycles by pseudo-arclength steps: where multipliers cross, and how it ends.

use super::field::Logarithms;
use super::solution::{Cycle, product, units};
use crate::numerics::collocation::Orbit;
use crate::numerics::roots;

const MOST_STEPS: usize = 1500;
/// The shortest step, the longest, and the most that one moves the parameter by.
const STEPS: [f64; 3] = [1e-7, 0.3, 0.025];
/// The least cosine of the turn of the tangent in a step.
const STRAIGHT: f64 = 0.92;
/// A multiplier whose logarithm is within the first of 0 may move by the second in a step, unless
/// that is shorter than the third.
const NEAR: [f64; 3] = [0.9, 0.45, 1e-4];
/// A step goes at most this multiple of the way to where a multiplier would reach the unit circle
/// at its present pace, and at least so far.
const APPROACH: [f64; 2] = [1.5, 2e-3];
/// A multiplier this near the unit circle cannot be told from it, nor one this much smaller than the
/// largest.
const DOUBT: [f64; 2] = [2e-7, 1e-12];
/// Where the parameter moves by less than this in a unit step, round-off decides which way.
const STANDSTILL: f64 = 1e-6;
/// A family that shrinks to this amplitude has come back to where such cycles are born.
const VANISHED: f64 = 3e-3;
/// The period is unbounded once it has grown by one of these factors, while the parameter moves
/// by less than this for each e-fold of it, and the cycle lingers at this share of its top speed.
const UNBOUNDED: [[f64; 3]; 2] = [[40.0, 1e-3, 1e-2], [2.5, 1e-7, 1e-5]];
/// A species has died out at this share of its largest density so far.
const EXTINCT: f64 = 1e-7;
/// A density below this is near the end of floating point.
const UNDERFLOW: f64 = 1e-250;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Fold,
    Flip,
    Torus,
    /// Another family crosses it, as where a species can just invade it.
    Branch,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    /// At either end of the range.
    Arrived,
    /// At a Hopf point, or if it is doubled at a flip.
    Shrunk,
    UnboundedPeriod,
    Extinct,
    Underflow(usize),
    Stuck,
}

/// What is kept of a cycle.
pub struct Stop {
    pub p: f64,
    pub period: f64,
    pub leading: f64,
    pub extremes: [Vec<f64>; 2],
    pub mark: Option<Mark>,
}

pub struct Family {
    pub stops: Vec<Stop>,
    /// The cycles at its flips.
    pub flips: Vec<Cycle>,
    pub end: End,
}

/// How far it is from a point, or if it `is_doubled` from a cycle of half its period.
fn amplitude(orbit: &Orbit, is_doubled: bool) -> f64 {
    let (units, mut mean) = (units(orbit), vec![0.0; orbit.size]);
    orbit.nodes().for_each(|(node, share)| {
        mean.iter_mut().zip(node).for_each(|(sum, own)| *sum += share * own)
    });
    let square = |((node, share), time): ((&[f64], f64), &f64)| {
        let (other, factor) =
            if is_doubled { (orbit.at(time + 0.5), 0.25) } else { (mean.clone(), 1.0) };
        factor
            * share
            * (0..orbit.size)
                .map(|own| ((node[own] - other[own]) / units[own]).powi(2))
                .sum::<f64>()
    };
    orbit.nodes().zip(&orbit.mesh).map(square).sum::<f64>().sqrt()
}

fn doubt(a: &Cycle, b: &Cycle) -> f64 {
    DOUBT[0].max(DOUBT[1] * a.leading().max(b.leading()) * f64::from(a.multipliers.len() > 1))
}

/// Whether no multiplier can have crossed the unit circle and come back, or gone through it twice.
fn is_followed(a: &Cycle, b: &Cycle) -> bool {
    let has_neighbour = |from: &Cycle, to: &Cycle| {
        let mut near = from.multipliers.iter().filter(|own| own.norm().ln().abs() < NEAR[0]);
        near.all(|own| {
            to.multipliers.iter().any(|other| (own - other).norm() < NEAR[1] * own.norm().max(1.0))
        })
    };
    let crossed = |edge: f64| a.clearance(edge) * b.clearance(edge) < 0.0;
    doubt(a, b) > 0.1
        || (has_neighbour(a, b) && has_neighbour(b, a) && !(crossed(1.0) && crossed(-1.0)))
}

/// The longest step after one of this `length`. A multiplier that nears the unit circle is followed
/// in steps that pass a crossing, but not the top of a curve that only just reaches across.
fn approach([a, b]: [&Cycle; 2], length: f64) -> f64 {
    let logarithms = |own: &Cycle| Vec::from_iter(own.multipliers.iter().map(|m| m.norm().ln()));
    let way = |(before, now): (f64, f64)| {
        let is_nearing = before * now > 0.0 && (doubt(a, b)..before.abs()).contains(&now.abs());
        is_nearing.then(|| APPROACH[0] * length * now / (before - now))
    };
    let ways = logarithms(a).into_iter().zip(logarithms(b)).filter_map(way);
    ways.fold(f64::INFINITY, f64::min).max(APPROACH[1])
}

/// The least speed along a cycle as a share of the greatest, each species in units of its range.
fn lingering(cycle: &Cycle, stop: &Stop, field: &Logarithms) -> f64 {
    let speed = |((node, _), rates): ((&[f64], f64), &[f64])| {
        let own = |i: usize| {
            rates[i] * field.units[i].unwrap_or_else(|| node[i].exp())
                / (stop.extremes[1][i] - stop.extremes[0][i])
        };
        (0..node.len())
            .map(own)
            .filter(|own| own.is_finite())
            .fold(0.0, |most: f64, own| most.max(own.abs()))
    };
    let speeds: Vec<f64> = cycle
        .orbit
        .nodes()
        .zip(cycle.linear.rates.chunks_exact(cycle.orbit.size))
        .map(speed)
        .collect();
    crate::execution::simd::least(&speeds) / crate::execution::simd::peak(&speeds)
}

impl Family {
    fn add(&mut self, cycle: &Cycle, field: &Logarithms, mark: Option<Mark>) {
        let (p, period, leading) = (cycle.orbit.p, cycle.period(), cycle.leading());
        self.stops.push(Stop { p, period, leading, extremes: cycle.extremes(field), mark });
    }

    /// From `first` along its tangent.
    pub fn follow(field: &mut Logarithms, first: Cycle, is_doubled: bool) -> Self {
        let mut family = Self { stops: Vec::new(), flips: Vec::new(), end: End::Stuck };
        family.add(&first, field, None);
        let mut size = amplitude(&first.orbit, is_doubled);
        let (mut here, mut length, mut is_shrinking) = (first, size, false);
        while family.stops.len() < MOST_STEPS && length > STEPS[0] {
            length = length
                .min(STEPS[1])
                .min(STEPS[2] / here.tangent.p.abs())
                .min(size * if is_shrinking { 0.6 } else { 1.2 });
            let Some((next, taken)) = step(field, &here, length) else {
                length *= 0.4;
                continue;
            };
            for (mark, cycle) in crossings(field, [&here, &next], taken) {
                family.add(&cycle, field, Some(mark));
                family.flips.extend((mark == Mark::Flip).then_some(cycle));
            }
            family.add(&next, field, None);
            let before = std::mem::replace(&mut size, amplitude(&next.orbit, is_doubled));
            (is_shrinking, length) =
                (size < before, length * if next.iterations <= 3 { 1.6 } else { 1.1 });
            length = length.min(approach([&here, &next], taken));
            here = next;
            if let Some(end) = family.ending(&here, field, is_shrinking && size < VANISHED) {
                family.end = end;
                break;
            }
        }
        family
    }

    fn ending(&self, here: &Cycle, field: &Logarithms, has_shrunk: bool) -> Option<End> {
        let last = self.stops.last()?;
        let shortest = self.stops.iter().fold(f64::INFINITY, |least, own| least.min(own.period));
        let is_unbounded = |[growth, pace, speed]: &[f64; 3]| {
            last.period > growth * shortest
                && here.tangent.p.abs() < pace * here.tangent.log_period
                && lingering(here, last, field) < *speed
        };
        let mut densities = (0..here.orbit.size).filter(|&own| field.units[own].is_none());
        let is_extinct = |own: usize| {
            self.stops.iter().any(|stop| last.extremes[1][own] < EXTINCT * stop.extremes[1][own])
        };
        match () {
            () if last.p <= 0.0 || last.p >= 1.0 => Some(End::Arrived),
            () if has_shrunk => Some(End::Shrunk),
            () if UNBOUNDED.iter().any(is_unbounded) => Some(End::UnboundedPeriod),
            () if densities.clone().any(is_extinct) => Some(End::Extinct),
            () => densities.find(|&own| last.extremes[0][own] < UNDERFLOW).map(End::Underflow),
        }
    }
}

/// The next cycle, `length` ahead but within the range, and how far ahead it is.
fn step(field: &mut Logarithms, here: &Cycle, length: f64) -> Option<(Cycle, f64)> {
    let [orbit, tangent] = here.remeshed(1.0);
    let (end, units) = (f64::from(tangent.p > 0.0), units(&orbit));
    let room = (end - orbit.p) / tangent.p;
    let guess = orbit.moved(&tangent, length.min(room).max(0.0));
    let next = match length >= room {
        true => Cycle::in_place(field, &Orbit { p: end, ..guess.clone() }).map(|own| Cycle {
            orbit: Orbit { p: end, ..own.orbit },
            tangent: own.tangent.scaled(tangent.p.signum()),
            ..own
        }),
        false => {
            Cycle::correct(field, &guess, &tangent).filter(|own| (0.0..=1.0).contains(&own.orbit.p))
        }
    }?;
    let (surprise, way) = (next.orbit.moved(&guess, -1.0), next.orbit.moved(&orbit, -1.0));
    let is_sound = product(&surprise, &surprise, &units).sqrt() < 0.3 * length + 1e-6
        && product(&tangent, &next.tangent, &units) > STRAIGHT
        && (length < NEAR[2] || is_followed(here, &next));
    is_sound.then(|| (next, product(&tangent, &way, &units) / product(&tangent, &tangent, &units)))
}

/// The bifurcations in a step of this `length`, in order, each placed on a finer mesh.
fn crossings(field: &mut Logarithms, [a, b]: [&Cycle; 2], length: f64) -> Vec<(Mark, Cycle)> {
    let doubt = doubt(a, b);
    let mut locate = |measure: &dyn Fn(&Cycle) -> f64, least: f64| {
        let ends = [measure(a), measure(b)];
        (ends[0] * ends[1] < 0.0 && ends[0].abs().max(ends[1].abs()) > least).then_some(())?;
        let ([orbit, tangent], mut best) = (a.remeshed(1.6), None::<(f64, Cycle)>);
        // An error ends the search, which leaves the best so far.
        let _ = field.exactly(|field| {
            roots::zero([0.0, ends[0]], [length, ends[1]], 1e-8 * length, |ahead| {
                let cycle =
                    Cycle::correct(field, &orbit.moved(&tangent, ahead), &tangent).ok_or(())?;
                let value = measure(&cycle);
                if best.as_ref().is_none_or(|own| value.abs() < measure(&own.1).abs()) {
                    best = Some((ahead, cycle));
                }
                if value.abs() < 1e-9 * ends[0].abs().max(ends[1].abs()) {
                    Err(())
                } else {
                    Ok(value)
                }
            })
        });
        best
    };
    let turns =
        a.tangent.p * b.tangent.p < 0.0 || a.tangent.p.abs().max(b.tangent.p.abs()) < STANDSTILL;
    let crossing = locate(&|own| own.clearance(1.0), doubt)
        .map(|own| (if turns { Mark::Fold } else { Mark::Branch }, own));
    let mut found = Vec::from_iter(crossing);
    if found.is_empty() && doubt > 0.1 {
        found.extend(locate(&|own| own.tangent.p, STANDSTILL).map(|own| (Mark::Fold, own)));
    }
    found.extend(locate(&|own| own.clearance(-1.0), doubt).map(|own| (Mark::Flip, own)));
    let unstable = [a, b].map(|own| own.multipliers.iter().filter(|own| own.norm() > 1.0).count());
    let mut rank = unstable[0].min(unstable[1]);
    while rank + 1 < unstable[0].max(unstable[1]) {
        let torus = locate(&|own| own.multipliers[rank].norm().ln(), doubt)
            .filter(|own| own.1.multipliers[rank].im != 0.0);
        rank += 1 + usize::from(torus.is_some());
        found.extend(torus.map(|own| (Mark::Torus, own)));
    }
    found.sort_by(|a, b| a.1.0.total_cmp(&b.1.0));
    found.into_iter().map(|(mark, (_, cycle))| (mark, cycle)).collect()
}
