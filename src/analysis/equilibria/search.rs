//! Newton's method from many starts, for each community: a set of species that can be present
//! while all others stay absent.

use std::collections::HashSet;

use super::index;
use super::per_head::per_head;
use super::starts::{Found, Starts};
use crate::analysis::equilibrium::need_isolated;
use crate::diagnostic::Halt;
use crate::discretize::point::SmoothPiece;
use crate::discretize::{Discretization, HeldTotals, Options};
use crate::dynamics::steady::{Guess, find_steady, held, imbalance, refine};
use crate::dynamics::trajectory::Trajectory;
use crate::execution::simd::peak;
use crate::execution::task;
use crate::model::Case;
use crate::numerics::newton::influence;
use crate::numerics::system::System;

const MOST_COMMUNITIES: usize = 4096;
/// Starts for all communities together, if an evaluation has an effort of 1.
const STARTS: usize = 12_000;
/// A search that keeps finding equilibria ends after this many times its patience. One that has
/// missed some goes on for as long.
const PERSISTENCE: usize = 8;
/// Smooth pieces for all communities together.
const MOST_PIECES: usize = 16_000;
/// The most communities whose indices are added up.
const MOST_SUMS: usize = 256;
/// A species below this share of what any equation would feel is round-off.
const ROUND_OFF: f64 = 1e-13;
/// What still changes at this share of the pace at the start is no equilibrium. Newton's method can
/// take it for one where huge terms leave the Jacobian singular.
const STILL: f64 = 1e-4;

pub struct Search {
    pub found: Vec<Found>,
    pub warning: Option<String>,
}

struct Seeker<'a> {
    case: &'a Case<'a>,
    /// A rough system for the search, and a precise one that changes places with it for polishing.
    system: Box<dyn System + 'a>,
    spare: Box<dyn System + 'a>,
    initial: Option<Vec<f64>>,
    starts: Starts,
    found: Vec<Found>,
    /// The fastest change per head at the start.
    pace: f64,
    warning: Option<String>,
}

/// The largest relative difference.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs() / a.abs().max(b.abs())))
}

impl Seeker<'_> {
    /// The fastest change per head.
    fn pace_at(&mut self, u: &[f64]) -> f64 {
        let mut change = vec![0.0; u.len()];
        imbalance(&mut *self.system, u, &mut change, None);
        let paces = change.iter().zip(u).map(|(change, u)| (change / u).abs());
        paces.filter(|pace| pace.is_finite()).fold(0.0, f64::max)
    }

    /// Learns the scales of the species from where the start leads. Returns where that is.
    fn scout(&mut self) -> Option<Vec<f64>> {
        let start = self.initial.clone()?;
        let mut largest = self.system.species(&start);
        let start = if self.system.info().totals.as_deref().is_some() {
            self.system.lift(&start)
        } else {
            start
        };
        let mut path = Trajectory::new(&mut *self.system, &start, 1e-3);
        self.starts.remember(&largest);
        let usual = self.starts.scaled(&vec![true; largest.len()], 1.0);
        let usual = self.system.lift(&usual);
        self.pace = self.pace_at(&usual);
        for _ in 0..(300 / self.system.info().cost).max(30) {
            if path.time() > 1e60 || path.step(&mut *self.system, 1e100).is_err() {
                break;
            }
            let species = self.system.species(path.state());
            largest.iter_mut().zip(species).for_each(|(most, value)| *most = most.max(value));
        }
        self.starts.remember(&largest);
        Some(path.state().to_vec())
    }

    /// `present`, and whichever species those give rise to.
    fn closed(&mut self, mut present: Vec<bool>) -> Vec<bool> {
        let mut change = vec![0.0; present.len()];
        while self.case.model.dimension() == Some(present.len()) {
            let u = self.starts.scaled(&present, 1.0);
            let known = imbalance(&mut *self.system, &u, &mut change, None);
            let arrives = |&i: &usize| known && !present[i] && change[i].abs() > 0.0;
            let arrivals: Vec<usize> = (0..u.len()).filter(arrives).collect();
            if arrivals.is_empty() {
                break;
            }
            arrivals.into_iter().for_each(|own| present[own] = true);
        }
        present
    }

    /// The communities, the smallest first.
    fn communities(&mut self) -> Result<Vec<Vec<bool>>, Halt> {
        let count = self.case.model.species().len();
        let most = (MOST_COMMUNITIES / self.system.info().cost.div_ceil(3)).max(64);
        let mut all = vec![self.closed(vec![false; count])];
        let (mut known, mut next): (HashSet<Vec<bool>>, _) = (all.iter().cloned().collect(), 0);
        while next < all.len() && all.len() <= most {
            task::checkpoint();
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
        let is_complete = next == all.len();
        all.extend(known.insert(vec![true; count]).then(|| vec![true; count]));
        all.sort_by_key(|present| present.iter().filter(|is_present| **is_present).count());
        let count = all.len();
        self.warning = (!is_complete).then(|| {
            format!("only {count} sets of species were searched, so there may be more equilibria")
        });
        Ok(all)
    }

    fn start(&mut self, present: &[bool], attempt: usize) -> Vec<f64> {
        self.system.lift(&self.starts.next(present, attempt, &self.found))
    }

    fn is_known(&mut self, u: &[f64], within: f64) -> bool {
        let species = self.system.species(u);
        let within = within.max(self.system.info().discretization_error);
        self.found.iter().rev().any(|(other, _)| {
            // Most differ plainly, in a species that one of them lacks.
            let lacks = |(a, b): (&f64, &f64)| (*a == 0.0) != (*b == 0.0);
            !other.iter().zip(&species).any(lacks) && distance(other, &species) <= within
        })
    }

    /// `u` with 0 for the species that only round-off keeps from it.
    fn cleaned(&mut self, mut u: Vec<f64>) -> Vec<f64> {
        let mut slopes = vec![0.0; u.len().pow(2)];
        if imbalance(&mut *self.system, &u, &mut u.clone(), Some(&mut slopes)) {
            let felt = influence(&u, &slopes, |_| 0.0);
            for (u, felt) in u.iter_mut().zip(felt) {
                *u = if felt.is_some_and(|felt| u.abs() < ROUND_OFF * felt) { 0.0 } else { *u };
            }
        }
        u
    }

    /// Polishes a rough equilibrium and keeps it. Returns whether it is new.
    fn admit(&mut self, rough: Option<Vec<f64>>) -> Result<bool, Halt> {
        let Some(rough) = rough.filter(|u| !self.is_known(u, 1e-5)) else { return Ok(false) };
        std::mem::swap(&mut self.system, &mut self.spare);
        let polished = refine(&mut *self.system, &rough);
        let polished = polished.map(|u| refine(&mut *self.system, &u).unwrap_or(u));
        let polished = polished.map(|u| self.cleaned(u));
        let mut polished = polished.filter(|u| self.is_feasible(u) && !self.is_known(u, 2e-5));
        if let Some(u) = &polished
            && let Err(halt) = need_isolated(self.case, &mut *self.system, u)
        {
            if self.pace_at(u) <= STILL * self.pace {
                return Err(halt);
            }
            polished = None;
        }
        std::mem::swap(&mut self.system, &mut self.spare);
        let Some(u) = polished else { return Ok(false) };
        let species = self.system.species(&u);
        self.starts.remember(&species);
        self.found.push((species, u));
        Ok(true)
    }

    fn is_feasible(&mut self, u: &[f64]) -> bool {
        let (system, signed) = (&*self.system, &self.case.model.setup.signed);
        let own: Vec<(usize, usize)> = (0..self.case.model.species().len())
            .filter_map(|species| Some((species, system.info().unknown_of(species)?)))
            .collect();
        // The values at the nodes of a mesh may dip a little.
        let (nodes, is_local_signed) =
            (&u[own.len()..], signed[self.case.model.species().len()..].contains(&true));
        own.iter().all(|&(species, unknown)| signed[species] || u[unknown] >= 0.0)
            && (is_local_signed || nodes.iter().all(|value| *value >= -0.1 * peak(nodes)))
            && self.system.flaw(0.0, u).is_none()
    }

    /// Goes on until `patience` starts in a row have found nothing new.
    fn scatter(&mut self, present: &[bool], patience: usize) -> Result<(), Halt> {
        let (mut attempt, mut end) = (0, if present.contains(&true) { patience } else { 1 });
        let is_signed = (0..present.len()).any(|i| present[i] && self.system.info().is_signed(i));
        while attempt < end {
            task::checkpoint();
            let start = self.start(present, attempt);
            for sliding in self.system.nearest_sliding(&start) {
                let rough = refine(&mut *self.system, &sliding);
                self.admit(rough)?;
            }
            let rough = match attempt % 3 {
                _ if !present.contains(&true) => Some(start),
                method @ (0 | 1) if method == 1 || !is_signed => {
                    per_head(&mut *self.system, start, method == 1)
                }
                _ => refine(&mut *self.system, &start),
            };
            attempt += 1;
            if self.admit(rough)? && end > 1 {
                end = attempt + patience;
            }
            if attempt == PERSISTENCE * patience {
                self.warning =
                    Some("the search kept finding equilibria, so there may be more".into());
                break;
            }
        }
        Ok(())
    }

    /// Newton's method on each smooth piece of the equations. A start on another piece may never
    /// come to it: two species that one resource limits have no equilibrium together.
    fn by_pieces(&mut self, communities: &[Vec<bool>]) -> Result<(), Halt> {
        let Some(mut piece) = SmoothPiece::new(self.case, self.system.info().totals.clone()) else {
            return Ok(());
        };
        let mut left = MOST_PIECES;
        for present in communities.iter().filter(|present| present.contains(&true)) {
            let all = piece.all(&self.starts.scaled(present, 1.0), left);
            let Some(rest) = left.checked_sub(all.len()) else {
                let why = "the equations have more smooth pieces than can be searched, so there may be more equilibria";
                self.warning = Some(why.into());
                break;
            };
            left = rest;
            for (sides, attempt) in all.iter().flat_map(|sides| [0, 1, 3].map(|own| (sides, own))) {
                task::checkpoint();
                piece.choose(sides);
                let start = self.start(present, attempt);
                let rough = per_head(&mut piece, start, attempt == 1).filter(|u| {
                    let [mut own, mut whole] = [u.clone(), u.clone()];
                    held(&mut piece, u, &mut own, None).is_ok()
                        && held(&mut *self.system, u, &mut whole, None).is_ok()
                        && own == whole
                });
                self.admit(rough)?;
            }
        }
        Ok(())
    }

    /// Searches harder in a bounded community whose indices do not add up, and then warns.
    fn count_indices(&mut self, communities: &[Vec<bool>], patience: usize) -> Result<(), Halt> {
        let model = self.case.model;
        let applies = model.dimension().is_some()
            && !model.has_jumps()
            && !model.setup.signed.contains(&true);
        let mut unsound: Vec<&Vec<bool>> = Vec::new();
        for present in communities.iter().take(if applies { MOST_SUMS } else { 0 }) {
            let is_part = |part: &&Vec<bool>| part.iter().zip(present).all(|(own, all)| own <= all);
            let sum = |own: &mut Self| index::sum(&mut *own.system, present, &own.found);
            let first = if unsound.iter().any(is_part) { None } else { sum(self) };
            let is_short = first.is_some_and(|sum| sum != 1)
                && present.contains(&true)
                && index::is_bounded(&mut *self.system, present, &self.starts);
            if is_short {
                for attempt in 0..patience {
                    let guess = self.starts.next(present, attempt, &self.found);
                    let steady =
                        find_steady(&mut *self.system, model.species(), &Guess::at_species(guess));
                    self.admit(steady.ok().map(|steady| steady.state))?;
                }
                self.scatter(present, PERSISTENCE * patience)?;
            }
            match if is_short { sum(self) } else { first } {
                Some(1) => continue,
                Some(sum) if is_short => {
                    let own = model.species().iter().zip(present).filter(|own| *own.1);
                    let names: Vec<String> = own.map(|(name, _)| format!("`{name}`")).collect();
                    self.warning = Some(format!(
                        "an equilibrium of {} seems to be missing, since the indices of those found add up to {sum} and not 1; try `Equilibrium` with a guess",
                        names.join(", ")
                    ));
                }
                _ => {}
            }
            unsound.push(present);
        }
        Ok(())
    }
}

impl Search {
    pub fn on_level<'a>(
        case: &'a Case,
        discretization: &dyn Discretization<'a>,
        level: usize,
    ) -> Result<Self, Halt> {
        Self::run(case, discretization.initial(level).ok(), |options| {
            discretization.system(level, options)
        })
    }

    pub fn run<'a>(
        case: &'a Case,
        initial: Option<Vec<f64>>,
        make: impl Fn(&Options) -> Result<Box<dyn System + 'a>, Halt>,
    ) -> Result<Self, Halt> {
        let (starts, found) = (Starts::new(case), Vec::new());
        let precise = Options::holding(HeldTotals::OfInitialCondition);
        let (system, spare) =
            (make(&Options { tolerance: 1e-4, ..precise.clone() })?, make(&precise)?);
        let mut seeker =
            Seeker { case, system, spare, initial, starts, found, pace: 0.0, warning: None };
        let destination = seeker.scout();
        seeker.admit(destination)?;
        let (communities, effort) = (seeker.communities()?, seeker.system.info().cost);
        let patience =
            (STARTS / effort / communities.len()).clamp(4, if effort > 10 { 21 } else { 84 });
        communities.iter().try_for_each(|present| seeker.scatter(present, patience))?;
        seeker.by_pieces(&communities)?;
        seeker.count_indices(&communities, patience)?;
        Ok(Self { found: seeker.found, warning: seeker.warning })
    }
}
