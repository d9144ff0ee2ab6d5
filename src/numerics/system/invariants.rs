//! Weighted sums of the species that the equations keep constant.
//!
//! They are the left null space that the rates and their Jacobians share at scattered states. Each
//! makes the equilibria a continuum, so searches add a pull towards one value of it. Simulations
//! never do.

use super::{Clock, System};
use crate::execution::simd::peak;
use crate::numerics::linalg::{Lu, Matrix, Pivot, dot};
use crate::numerics::scatter;
use crate::source::number;

/// The states are these multiples of the reference, roughly. A costly system takes the first few.
const FACTORS: [f64; 9] = [1.0, 3.0, 0.3, 30.0, 0.03, 1e3, 1e-3, 1e6, 1e-6];
const COSTLY: (usize, usize) = (10, 3);
/// A sum is 0 below this multiple of the noise in its terms.
const CANCELS: f64 = 1e3;
/// The terms within one equation count with this weight, which leaves their round-off below that.
const INNER: f64 = 0.01;
/// Sums that cancel least are eliminated first, in passes down to these shares of their terms.
const PIVOTS: [f64; 3] = [1e-2, 1e-4, 1e-7];
/// A change below this share of the largest is no pivot, since the weights would soon overflow.
const SLIGHT: f64 = 1e-3;
/// The share of its terms by which a total may be off and still count as kept.
const KEPT: f64 = 1e-7;
/// The steps that bring a guess to the totals, and the largest share of a species that one takes.
const PROJECTION: (usize, f64) = (60, 0.9);

/// At a state, how large the terms are in F and then in its Jacobian, if that is known.
type TermSizes<'a> = &'a dyn Fn(&[f64]) -> Option<Vec<f64>>;

/// Changes in each species, and the sizes of their terms.
type Sample = [Vec<f64>; 2];

#[derive(Clone)]
struct Total {
    weights: Vec<f64>,
    /// A species with the weight 1, which no other total holds.
    own: usize,
    value: f64,
}

#[derive(Clone)]
pub struct Totals {
    all: Vec<Total>,
    /// A typical rate of the flow.
    pace: f64,
}

fn weighed(weights: &[f64], sizes: &[f64]) -> f64 {
    weights.iter().zip(sizes).map(|(weight, size)| (weight * size).abs()).sum()
}

/// The Jacobian's columns and then the rates, at the state with this number.
fn samples(
    system: &mut dyn System,
    term_sizes: TermSizes,
    reference: &[f64],
    state: usize,
) -> Vec<Sample> {
    let (n, own) = (reference.len(), system.info().clock.neutral());
    let usual = Some(0.1 * peak(reference)).filter(|size| *size > 0.0).unwrap_or(1.0);
    let near = |(i, &u): (usize, &f64)| {
        FACTORS[state]
            * (0.5 + scatter(&[state as u64, i as u64]))
            * if u == 0.0 { usual } else { u }
    };
    let u: Vec<f64> = reference.iter().enumerate().map(near).collect();
    let (mut out, mut slopes) = (vec![0.0; n], vec![0.0; n * n]);
    if system.evaluate(0.0, &u, &mut out, Some(&mut slopes)).is_err() {
        return Vec::new();
    }
    // Terms that cancel within one equation leave their round-off too.
    let (all, terms) = ([out, slopes].concat(), term_sizes(&u).unwrap_or_default());
    let sample = |entry: &dyn Fn(usize) -> (usize, f64)| -> Sample {
        let pairs = (0..n).map(entry).map(|(at, old)| {
            let size = terms.get(at).filter(|size| size.is_finite()).map_or(0.0, |size| *size);
            (all[at] - own * old, all[at].abs() + INNER * size + own * old.abs())
        });
        <(Vec<f64>, Vec<f64>)>::into(pairs.unzip())
    };
    let columns = (0..n).map(|j| sample(&|i| (n + i * n + j, f64::from(i == j))));
    let all = columns.chain([sample(&|i| (i, u[i]))]);
    all.filter(|[_, sizes]| sizes.iter().all(|size| *size == 0.0 || size.is_normal())).collect()
}

/// Leaves the combinations of `totals` that no sample changes by more than the share `least`.
fn eliminate(totals: &mut Vec<Total>, samples: &[Sample], least: f64, noise: f64) {
    for [changes, sizes] in samples {
        let share = |total: &Total| {
            dot(&total.weights, changes).abs()
                / weighed(&total.weights, sizes).max(f64::MIN_POSITIVE)
        };
        let shares = totals.iter().map(share).enumerate().filter(|own| own.1 > least);
        let change = |own: usize| {
            let weights = &totals[own].weights;
            dot(weights, changes).abs() / peak(weights)
        };
        let shares: Vec<_> = shares.map(|(own, share)| (own, share, change(own))).collect();
        let floor = SLIGHT * shares.iter().fold(0.0, |most: f64, own| most.max(own.2));
        let Some(&(pivot, ..)) =
            shares.iter().filter(|own| own.2 >= floor).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            continue;
        };
        let pivot = totals.remove(pivot);
        for total in totals.iter_mut().filter(|total| share(total) > noise) {
            let factor = dot(&total.weights, changes) / dot(&pivot.weights, changes);
            for (weight, other) in total.weights.iter_mut().zip(&pivot.weights) {
                let left = *weight - factor * other;
                *weight = if left.abs() <= noise * weight.abs() { 0.0 } else { left };
            }
        }
    }
}

impl Totals {
    /// With the values that they have at `reference`. `None` if there are none, or if nothing changes.
    pub fn find(system: &mut dyn System, term_sizes: TermSizes, reference: &[f64]) -> Option<Self> {
        let (n, noise) = (reference.len(), CANCELS * system.info().evaluation_error);
        let alone = |own: usize| Total {
            weights: (0..n).map(|i| f64::from(u8::from(i == own))).collect(),
            own,
            value: 0.0,
        };
        let mut all: Vec<Total> = (0..if n > 1 { n } else { 0 }).map(alone).collect();
        let states = if system.info().cost > COSTLY.0 { COSTLY.1 } else { FACTORS.len() };
        let mut seen = Vec::new();
        for state in 0..states {
            (!all.is_empty()).then_some(())?;
            seen.extend(samples(system, term_sizes, reference, state));
            eliminate(&mut all, &seen, PIVOTS[0], noise);
        }
        for least in PIVOTS.into_iter().chain([noise]) {
            eliminate(&mut all, &seen, least.max(noise), noise);
        }
        all.iter_mut().for_each(|total| total.value = dot(&total.weights, reference));
        all.retain(|total| total.value.is_finite());
        let own = seen.iter().take(n).enumerate().map(|(j, [column, _])| column[j].abs());
        let pace = own.filter(|pace| *pace > 0.0).reduce(f64::max).unwrap_or(1.0);
        (1..n).contains(&all.len()).then_some(Self { all, pace })
    }

    /// For each total, the change in `u` that adds 1 to it and nothing to the others. Each species
    /// changes in proportion to itself, so an absent one stays so.
    fn directions(&self, u: &[f64]) -> Vec<Vec<f64>> {
        let sizes: Vec<f64> = self.all.iter().map(|total| weighed(&total.weights, u)).collect();
        let live: Vec<usize> = (0..sizes.len()).filter(|&k| sizes[k].is_normal()).collect();
        let weight = |k: usize, i: usize| self.all[live[k]].weights[i] / sizes[live[k]];
        let ease =
            |i: usize| match (0..live.len()).fold(0.0, |most, k| weight(k, i).abs().max(most)) {
                0.0 => 0.0,
                most => u[i].abs() / most,
            };
        let eases: Vec<f64> = (0..u.len()).map(ease).collect();
        let mut lu = Lu::new(live.len(), Pivot::Largest, |k, l| {
            (0..u.len()).map(|i| weight(k, i) * eases[i] * weight(l, i)).sum()
        });
        lu.regularise(1e-10);
        let direction = |total: usize| {
            let unit = |&k: &usize| if k == total { sizes[k].recip() } else { 0.0 };
            let mut shares: Vec<f64> = live.iter().map(unit).collect();
            lu.solve(&mut shares);
            let along = |i: usize| (0..live.len()).map(|k| shares[k] * weight(k, i)).sum::<f64>();
            (0..u.len()).map(|i| eases[i] * along(i)).collect()
        };
        (0..sizes.len()).map(direction).collect()
    }

    /// The rate of a pull that is as strong as the equations.
    pub fn pace(&self, clock: Clock) -> f64 {
        if clock == Clock::Steps { 1.0 } else { self.pace }
    }

    /// Adds to the equations at `u` a pull of this `rate` towards the totals' values. It is 0 on them,
    /// and changes only the eigenvalues of their neutral directions.
    pub fn pull(&self, u: &[f64], rate: f64, out: &mut [f64], mut jacobian: Option<&mut [f64]>) {
        for (total, direction) in self.all.iter().zip(self.directions(u)) {
            let gap = total.value - dot(&total.weights, u);
            out.iter_mut().zip(&direction).for_each(|(out, way)| *out += rate * way * gap);
            let rows = jacobian.iter_mut().flat_map(|all| all.chunks_exact_mut(u.len()));
            for (row, way) in rows.zip(&direction) {
                row.iter_mut().zip(&total.weights).for_each(|(slope, w)| *slope -= rate * way * w);
            }
        }
    }

    pub fn are_kept_at(&self, u: &[f64]) -> bool {
        let is_kept = |total: &Total| {
            (dot(&total.weights, u) - total.value).abs() <= KEPT * weighed(&total.weights, u)
        };
        self.all.iter().all(is_kept)
    }

    /// Scales the species of `u` until it has the totals, if that can be done.
    pub fn impose(&self, u: &mut [f64]) {
        for _ in 0..PROJECTION.0 {
            let mut change = vec![0.0; u.len()];
            self.pull(u, 1.0, &mut change, None);
            let loss =
                u.iter().zip(&change).fold(0.0, |most: f64, (u, change)| most.max(-change / u));
            let share = if loss > PROJECTION.1 { PROJECTION.1 / loss } else { 1.0 };
            u.iter_mut().zip(change).for_each(|(u, change)| *u += share * change);
            if share == 1.0 {
                return;
            }
        }
    }

    /// The Jacobian for disturbances that keep the totals, with one species fewer for each.
    pub fn reduced(&self, jacobian: &Matrix) -> Matrix {
        let is_free = |i: &usize| self.all.iter().all(|total| total.own != *i);
        let free: Vec<usize> = (0..jacobian.nrows()).filter(is_free).collect();
        Matrix::from_shape_fn((free.len(), free.len()), |(i, j)| {
            let (i, j) = (free[i], free[j]);
            let through = self.all.iter().filter(|total| total.weights[j] != 0.0);
            through.fold(jacobian[[i, j]], |sum, own| sum - jacobian[[i, own.own]] * own.weights[j])
        })
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub fn include(&self, species: usize) -> bool {
        self.all.iter().any(|total| total.weights[species] != 0.0)
    }

    /// Such as `S + I + 2·R = 1000`.
    pub fn written(&self, names: &[String]) -> String {
        let equation = |total: &Total| {
            let terms = || total.weights.iter().zip(names).filter(|(weight, _)| **weight != 0.0);
            let first = terms().next().map_or(1.0, |(weight, _)| *weight);
            let term = |(weight, name): (&f64, &String)| {
                let sign = if weight / first < 0.0 { '−' } else { '+' };
                match &*number((weight / first).abs(), 6) {
                    "1" => format!("{sign} {name} "),
                    factor => format!("{sign} {factor}·{name} "),
                }
            };
            format!(
                "{}= {}",
                &terms().map(term).collect::<String>()[2..],
                number(total.value / first, 7)
            )
        };
        self.all.iter().map(equation).collect::<Vec<_>>().join(" and ")
    }
}
