//! Newton's method from many starts, for each community: a set of species that can be present
//! while all others stay absent.
//!
//! It works on growth per head, which has no root at extinction and is often nearly linear, so
//! that a start may be wrong by many orders of magnitude.

use std::collections::HashSet;

use crate::analysis::equilibrium::need_isolated;
use crate::cancel::Cancel;
use crate::model::mixed::{Mixed, Trajectory, imbalance, refine};
use crate::model::{Case, Clock, Halt};
use crate::numerics::linalg::{Lu, Pivot};
use crate::numerics::scatter;
use crate::simd::peak;

const MOST_COMMUNITIES: usize = 4096;
/// Starts for all communities together, if an evaluation has an effort of 1.
const STARTS: usize = 12_000;

pub struct Search {
    /// The species and the unknowns of each equilibrium.
    pub found: Vec<(Vec<f64>, Vec<f64>)>,
    pub warning: Option<String>,
}

struct Seeker<'a> {
    case: &'a Case<'a>,
    system: Box<dyn Mixed + 'a>,
    /// For each species, magnitudes that it is known to take.
    seen: Vec<Vec<f64>>,
    /// The parameters and their reciprocals, among which a model's scales often are.
    magnitudes: Vec<f64>,
    found: Vec<(Vec<f64>, Vec<f64>)>,
    draws: u64,
}

/// The largest relative difference, apart from round-off.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    let floor = 1e-14 * a.iter().fold(f64::MIN_POSITIVE, |most, a| most.max(a.abs()));
    let gap =
        |(a, b): (&f64, &f64)| ((a - b).abs() - floor).max(0.0) / a.abs().max(b.abs()).max(floor);
    a.iter().zip(b).map(gap).fold(0.0, f64::max)
}

/// Newton's method on the growth per head of the positive unknowns. With `logarithmic`, its steps
/// are taken in their logarithms.
fn per_head(system: &mut dyn Mixed, mut u: Vec<f64>, logarithmic: bool) -> Option<Vec<f64>> {
    let (n, steps) = (u.len(), system.clock() == Clock::Steps);
    let present: Vec<usize> = (0..n).filter(|&i| u[i] > 0.0).collect();
    let (mut out, mut jacobian, mut lu) = (vec![0.0; n], vec![0.0; n * n], Lu::default());
    let (mut rows, mut change) = (Vec::new(), Vec::new());
    let mut overshoots = 0;
    for _ in 0..40 {
        system.evaluate(0.0, &u, &mut out, Some(&mut jacobian)).ok()?;
        rows.clear();
        change.clear();
        for &i in &present {
            let (base, growth, own) = match out[i] / u[i] {
                ratio if steps && ratio > 0.0 => (out[i], ratio.ln(), 1.0),
                ratio => (u[i], ratio - f64::from(u8::from(steps)), ratio),
            };
            let slope =
                |&j: &usize| jacobian[i * n + j] * u[j] / base - if i == j { own } else { 0.0 };
            let first = rows.len();
            rows.extend(present.iter().map(slope));
            let size = rows[first..].iter().fold(1e-200, |most: f64, slope| most.max(slope.abs()));
            rows[first..].iter_mut().for_each(|slope| *slope /= size);
            change.push(-growth / size);
        }
        lu.factor(present.len(), Pivot::Largest, |i, j| rows[i * present.len() + j]);
        lu.regularise(1e-14);
        lu.solve(&mut change);
        change.iter().all(|share| !share.is_nan()).then_some(())?;
        for (&i, &share) in present.iter().zip(&change) {
            u[i] *= match share {
                _ if logarithmic => share.clamp(-2.5, 2.5).exp(),
                ..=-0.999_999_999 => 0.03,
                _ => 1.0 + share.min(1e4),
            };
        }
        overshoots += usize::from(change.iter().any(|&share| share <= -0.999));
        if change.iter().all(|share| share.abs() < 1e-3) {
            return Some(u);
        }
        (overshoots < 12).then_some(())?;
    }
    None
}

impl Seeker<'_> {
    fn draw(&mut self) -> f64 {
        self.draws += 1;
        scatter(&[self.draws])
    }

    fn pick(&mut self, count: usize) -> usize {
        (self.draw() * count as f64) as usize
    }

    fn remember(&mut self, species: &[f64]) {
        for (seen, &value) in self.seen.iter_mut().zip(species) {
            if value.is_normal()
                && value > 0.0
                && seen.iter().all(|old| (value / old).ln().abs() > 0.1)
            {
                seen.push(value);
            }
        }
    }

    /// Learns the scales of the species from where the start leads. Returns where that is.
    fn scout(&mut self) -> Option<Vec<f64>> {
        let start = self.system.start().ok()?;
        let mut path = Trajectory::new(&mut *self.system, &start, 1e-3);
        let mut largest = self.system.species(&start);
        self.remember(&largest);
        for _ in 0..(300 / self.system.effort()).max(30) {
            if path.time() > 1e60 || path.step(&mut *self.system, 1e100).is_err() {
                break;
            }
            let species = self.system.species(path.state());
            largest.iter_mut().zip(species).for_each(|(most, value)| *most = most.max(value));
        }
        self.remember(&largest);
        Some(path.state().to_vec())
    }

    /// `present`, and whichever species those give rise to.
    fn closed(&mut self, mut present: Vec<bool>) -> Vec<bool> {
        let mut change = vec![0.0; present.len()];
        while self.case.model.dimension() == Some(present.len()) {
            let value =
                |i: usize| if present[i] { 0.7 * self.seen[i].last().unwrap_or(&1.0) } else { 0.0 };
            let u: Vec<f64> = (0..present.len()).map(value).collect();
            let known = imbalance(&mut *self.system, &u, &mut change, None);
            match (0..u.len()).find(|&i| known && !present[i] && change[i].abs() > 0.0) {
                Some(arrives) => present[arrives] = true,
                None => break,
            }
        }
        present
    }

    /// The communities, the smallest first, and whether those are all.
    fn communities(&mut self, cancel: &Cancel) -> Result<(Vec<Vec<bool>>, bool), Halt> {
        let count = self.seen.len();
        let most = (MOST_COMMUNITIES / self.system.effort().div_ceil(3)).max(64);
        let mut all = vec![self.closed(vec![false; count])];
        let (mut known, mut next): (HashSet<Vec<bool>>, _) = (all.iter().cloned().collect(), 0);
        while next < all.len() && all.len() <= most {
            Halt::unless_running(cancel)?;
            for species in 0..count {
                let mut larger = all[next].clone();
                larger[species] = true;
                if !known.contains(&larger) {
                    let larger = self.closed(larger);
                    all.extend(known.insert(larger.clone()).then_some(larger));
                }
            }
            next += 1;
        }
        let complete = next == all.len();
        all.extend(known.insert(vec![true; count]).then(|| vec![true; count]));
        Ok((all, complete))
    }

    /// A start: near known magnitudes, near an equilibrium, between two, or anywhere at all.
    fn start(&mut self, present: &[bool], attempt: usize) -> Vec<f64> {
        let (common, others) = (self.draw(), [0; 2].map(|_| self.pick(self.found.len().min(24))));
        let mut value = |i: usize| {
            let (spread, known) = (2.0 * self.draw() - 1.0, self.pick(self.seen[i].len()));
            let scale = self.pick(self.magnitudes.len());
            let seen = self.seen[i].get(known).copied().unwrap_or(1.0);
            let [a, b] =
                others.map(|k| self.found.iter().rev().nth(k).map_or(0.0, |found| found.0[i]));
            match attempt % 7 {
                0 | 3 => seen * 3f64.powf(spread),
                1 if a > 0.0 => a * 1.5f64.powf(spread),
                4 if a + b > 0.0 => a + (b - a) * (0.01 + 0.98 * common),
                1 | 4 => seen * 100f64.powf(spread),
                2 => self.magnitudes[scale] * 5f64.powf(spread),
                5 => seen * 10f64.powf(8.0 * common - 4.0 + 0.5 * spread),
                _ => 10f64.powf(28.0 * common - 13.0 + 2.0 * spread),
            }
        };
        let species: Vec<f64> =
            (0..present.len()).map(|i| if present[i] { value(i) } else { 0.0 }).collect();
        self.system.unknowns(&species)
    }

    fn is_known(&mut self, u: &[f64], within: f64) -> bool {
        let species = self.system.species(u);
        let within = within.max(self.system.mesh_error());
        self.found.iter().rev().any(|(other, _)| {
            // Most differ plainly, in a species that one of them lacks.
            let lacks = |(a, b): (&f64, &f64)| *a == 0.0 && *b > 1e-3;
            !other.iter().zip(&species).any(lacks) && distance(other, &species) <= within
        })
    }

    /// Polishes a rough equilibrium and keeps it. Returns whether it is new.
    fn admit(&mut self, rough: Option<Vec<f64>>) -> Result<bool, Halt> {
        let Some(rough) = rough.filter(|u| !self.is_known(u, 1e-5)) else { return Ok(false) };
        self.system.allow_error(0.0);
        let polished = refine(&mut *self.system, &rough);
        let polished = polished.map(|u| refine(&mut *self.system, &u).unwrap_or(u));
        let polished = polished.filter(|u| self.is_feasible(u) && !self.is_known(u, 2e-5));
        let new = polished.is_some();
        if let Some(u) = polished {
            let species = self.system.species(&u);
            need_isolated(self.case, &mut *self.system, &u)?;
            self.remember(&species);
            self.found.push((species, u));
        }
        self.system.allow_error(1e-4);
        Ok(new)
    }

    fn is_feasible(&mut self, u: &[f64]) -> bool {
        let own =
            (0..self.seen.len()).filter_map(|species| self.system.unknown_of(species)).count();
        // The values at the nodes of a mesh may dip a little.
        let (species, nodes) = u.split_at(own);
        species.iter().all(|value| *value >= -1e-14 * peak(u))
            && nodes.iter().all(|value| *value >= -0.1 * peak(nodes))
            && self.system.flaw(0.0, u).is_none()
    }
}

impl Search {
    pub fn run(case: &Case, mesh: usize, cancel: &Cancel) -> Result<Self, Halt> {
        let sizes = case.values.iter().filter(|value| value.is_normal()).map(|value| value.abs());
        let mut seeker = Seeker {
            case,
            system: case.mixed(mesh)?,
            seen: vec![Vec::new(); case.model.species().len()],
            magnitudes: sizes.flat_map(|size| [size, size.recip()]).chain([1.0]).collect(),
            found: Vec::new(),
            draws: 0,
        };
        seeker.system.allow_error(1e-4);
        let destination = seeker.scout();
        seeker.admit(destination)?;
        let (communities, complete) = seeker.communities(cancel)?;
        let effort = seeker.system.effort();
        let patience =
            (STARTS / effort / communities.len()).clamp(4, if effort > 10 { 21 } else { 84 });
        let mut warning = (!complete).then(|| {
            format!(
                "only {} sets of species were searched, so there may be more equilibria",
                communities.len()
            )
        });
        for present in &communities {
            let (mut attempt, mut end) = (0, if present.contains(&true) { patience } else { 1 });
            while attempt < end {
                Halt::unless_running(cancel)?;
                let start = seeker.start(present, attempt);
                for sliding in seeker.system.nearest_sliding(&start) {
                    let rough = refine(&mut *seeker.system, &sliding);
                    seeker.admit(rough)?;
                }
                let rough = match attempt % 3 {
                    _ if !present.contains(&true) => Some(start),
                    2 => refine(&mut *seeker.system, &start),
                    method => per_head(&mut *seeker.system, start, method == 1),
                };
                attempt += 1;
                if seeker.admit(rough)? && end > 1 {
                    end = attempt + patience;
                }
                if attempt == 8 * patience {
                    warning =
                        Some("the search kept finding equilibria, so there may be more".into());
                    break;
                }
            }
        }
        Ok(Self { found: seeker.found, warning })
    }
}
