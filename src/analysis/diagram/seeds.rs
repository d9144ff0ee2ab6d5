//! The equilibria from which a diagram's branches start, found by searches at a few places in the range.

use rayon::prelude::*;

use super::problem::{DiagramProblem, MIDDLE, MOST_CHEAP_COST};
use crate::analysis::equilibria::{Findings, Found, Gap, search, search_level};
use crate::diagnostic::Halt;
use crate::discretize::{self, HeldTotals, Options};
use crate::dynamics::steady::refine;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task::Task;
use crate::numerics::system::Clock;

/// The places p at which equilibria are sought. None is round, since bifurcations often lie at round
/// numbers.
const PLACES: &[f64] = &[0.0013, 0.1571, 0.3307, 0.5039, 0.6691, 0.8363, 0.9989];
/// The fewer places that have to do for a costly system.
const PLACES_IF_COSTLY: &[f64] = &[0.0013, 0.5039, 0.9989];
/// The level on which a discretized model is searched. It is cheap, but not the coarsest.
const SEARCH_LEVEL: usize = 1;
/// The periods of a forcing that bring a guess near its attractor.
const SETTLING_PERIODS: usize = 40;

/// An equilibrium at one place in the range.
pub struct Seed {
    /// The place.
    pub p: f64,
    /// Its species, and its unknowns on the level that was searched.
    pub equilibrium: Found,
}

/// Why the search at the place `p` may have missed equilibria.
pub enum SearchDoubt {
    /// It ended with this sign that there are more.
    Incomplete { p: f64, gap: Gap },
    /// Some of them form a continuum, as this halt says.
    Continuum { p: f64, halt: Halt },
    /// It could not be done.
    Halted { p: f64, halt: Halt },
}

/// What the searches at all places have found.
pub struct Seeds {
    /// Those with the fewest species come first, since a branch point is located best from the branch
    /// that has fewer.
    pub seeds: Vec<Seed>,
    /// The level that was searched.
    pub level: usize,
    /// The doubt at the first place that has one.
    pub doubt: Option<SearchDoubt>,
}

impl Seeds {
    /// Searches all places in parallel. One at which the search halts is passed over, unless all do.
    pub fn find(problem: &DiagramProblem) -> Result<Self, Halt> {
        let resolution = problem.resolution();
        let level = SEARCH_LEVEL.min(resolution.levels - 1);
        let is_costly = !resolution.is_exact()
            || problem.system(MIDDLE, level, &Options::default())?.info().cost > MOST_CHEAP_COST;
        let places = if is_costly { PLACES_IF_COSTLY } else { PLACES };

        let task = Task::current();
        let searches: Vec<Result<Findings, Halt>> = places
            .par_iter()
            .map(|&p| task.enter(|| search_at(problem, p, level).and_then(require_seeds)))
            .collect();
        if searches.iter().all(Result::is_err)
            && let Err(halt) = &searches[places.len() / 2]
        {
            return Err(halt.clone());
        }

        let mut seeds = Vec::new();
        let mut first_doubt = None;
        for (&p, result) in places.iter().zip(searches) {
            let doubt = match result {
                Ok(Findings { equilibria, gap, continuum }) => {
                    seeds.extend(equilibria.into_iter().map(|equilibrium| Seed { p, equilibrium }));
                    let left_out = continuum.map(|halt| SearchDoubt::Continuum { p, halt });
                    left_out.or(gap.map(|gap| SearchDoubt::Incomplete { p, gap }))
                }
                Err(halt) => Some(SearchDoubt::Halted { p, halt }),
            };
            first_doubt = first_doubt.or(doubt);
        }
        seeds.sort_by_key(|seed| {
            seed.equilibrium.species.iter().filter(|&&density| density != 0.0).count()
        });
        Ok(Self { seeds, level, doubt: first_doubt })
    }
}

/// Halts if all the equilibria that a search has found lie on a continuum.
fn require_seeds(findings: Findings) -> Result<Findings, Halt> {
    match findings.continuum {
        Some(halt) if findings.equilibria.is_empty() => Err(halt),
        _ => Ok(findings),
    }
}

/// The equilibria of the diagram's system at `p`.
fn search_at(problem: &DiagramProblem, p: f64, level: usize) -> Result<Findings, Halt> {
    let case = &problem.case_at(p)?;
    let discretization = &*discretize::of(case)?;
    if !problem.is_forced() {
        return search_level(case, discretization, level);
    }
    let precise = Options::holding(HeldTotals::OfInitialCondition);
    if case.model.clock() == Clock::Steps {
        let initial = discretization.initial(level).ok();
        return search(case, discretization.resolution(), initial, |_| {
            problem.system(p, level, &precise)
        });
    }

    // The stroboscopic map of a flow is too costly for a blind search. The guesses are the equilibria
    // that the equations would have if time stood still, and the states to which those and the initial
    // condition lead.
    let map = &mut *problem.system(p, level, &precise)?;
    let frozen: Vec<Vec<f64>> = match search_level(case, discretization, level) {
        Ok(findings) => findings.equilibria.into_iter().map(|found| found.state).collect(),
        Err(_) => Vec::new(),
    };
    let mut settled = Vec::new();
    for initial in frozen.iter().chain([&discretization.initial(level)?]) {
        let mut trajectory = Trajectory::new(map, initial, 0.0);
        if trajectory.advance(map, SETTLING_PERIODS as f64, SETTLING_PERIODS).is_ok() {
            settled.push(trajectory.state().to_vec());
        }
    }
    let mut equilibria = Vec::new();
    for guess in frozen.iter().chain(&settled) {
        if let Some(state) = refine(map, guess) {
            equilibria.push(Found { species: state.clone(), state });
        }
    }
    Ok(Findings { equilibria, gap: None, continuum: None })
}
