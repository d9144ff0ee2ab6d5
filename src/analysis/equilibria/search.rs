//! The search for all equilibria: Newton's method from many starting points, in each community.
//!
//! A community is a set of species that can be present while all others stay absent. The search
//!
//! 1. follows the initial condition, to learn the scales of the species;
//! 2. tries scattered points in each community, until they stop giving new equilibria;
//! 3. tries each smooth piece of equations that switch;
//! 4. adds up the indices in each community, and tries harder where one is missing.
//!
//! The last two steps need the species themselves as unknowns, so a discretized model goes without them.

use std::collections::HashSet;

use super::catalogue::{Catalogue, Found, fastest_rate_per_head};
use super::index::{self, PROBE_END, PROBE_STEP_LIMIT, PROBE_TOLERANCE};
use super::per_head::solve_growth_per_head;
use super::starts::Starts;
use crate::diagnostic::Halt;
use crate::discretize::point::SmoothPiece;
use crate::discretize::{Discretization, HeldTotals, Options, Resolution};
use crate::dynamics::steady::{Guess, Pulled, Residual, find_steady, refine};
use crate::dynamics::trajectory::Trajectory;
use crate::dynamics::verified::PlainEquations;
use crate::execution::task;
use crate::model::Case;
use crate::numerics::system::System;

/// The relative error allowed in the equations while searching. Candidates are polished without it.
const ROUGH_TOLERANCE: f64 = 1e-4;

/// How much work each step of the search may do. It depends on the cost of the equations and not on a
/// clock, so that every run finds the same equilibria.
struct Budget {
    /// The cost of one evaluation, as in `Info::cost`.
    cost: usize,
}

impl Budget {
    /// The most smooth pieces, in all communities together.
    const SMOOTH_PIECES: usize = 16_000;
    /// The most communities whose indices are added up.
    const INDEX_SUMS: usize = 256;
    /// A search that keeps finding equilibria ends after this many times its patience. One that has
    /// missed some becomes this many times as patient.
    const PERSISTENCE: usize = 8;

    /// The number of steps for which the initial condition is followed.
    fn scouting_steps(&self) -> usize {
        const AT_UNIT_COST: usize = 300;
        const LEAST: usize = 30;
        (AT_UNIT_COST / self.cost).max(LEAST)
    }

    /// The number of communities beyond which no more are listed.
    fn communities(&self) -> usize {
        /// The cost of the plain equations of twelve species, all of whose sets are searched.
        const CHEAP: usize = 3;
        const IF_CHEAP: usize = 4096;
        const LEAST: usize = 64;
        (IF_CHEAP / self.cost.div_ceil(CHEAP)).max(LEAST)
    }

    /// The patience in each of so many communities: the number of starting points in a row that must give
    /// nothing new.
    fn patience(&self, communities: usize) -> usize {
        const POINTS_AT_UNIT_COST: usize = 12_000;
        const LEAST: usize = 4;
        /// In this many attempts, each of the three methods meets each of the seven regions once.
        const ROUND: usize = 21;
        /// Equations that cost more than this get one such round, and others get four.
        const COSTLY: usize = 10;
        let most = if self.cost > COSTLY { ROUND } else { 4 * ROUND };
        (POINTS_AT_UNIT_COST / self.cost / communities).clamp(LEAST, most)
    }
}

/// A way from a starting point to a rough equilibrium.
#[derive(Clone, Copy, PartialEq)]
enum Method {
    /// Newton's method on the growth per head.
    PerHead,
    /// The same, with steps in the logarithms of the unknowns.
    Logarithmic,
    /// Newton's method on the residual itself, which alone can change the sign of a species.
    Newton,
}

/// The methods that successive attempts go through.
const METHODS: [Method; 3] = [Method::PerHead, Method::Logarithmic, Method::Newton];
/// The attempts that are made on each smooth piece. They use the two methods per head, from points near
/// known magnitudes and near an equilibrium.
const ATTEMPTS_ON_A_PIECE: [usize; 3] = [0, 1, 3];

impl Method {
    fn of_attempt(attempt: usize) -> Self {
        METHODS[attempt % METHODS.len()]
    }

    fn solve(self, system: &mut dyn System, start: Vec<f64>) -> Option<Vec<f64>> {
        match self {
            Self::PerHead | Self::Logarithmic => {
                solve_growth_per_head(system, start, self == Self::Logarithmic)
            }
            Self::Newton => refine(system, &start),
        }
    }
}

/// For each species, whether it is present.
type Community = Vec<bool>;

/// What a search has found.
pub struct Findings {
    pub equilibria: Vec<Found>,
    /// The last reason that the search met to think that there are more.
    pub gap: Option<Gap>,
    /// If some equilibria form a continuum, the halt that says so. `equilibria` has isolated ones only.
    pub continuum: Option<Halt>,
}

impl Findings {
    fn new(catalogue: Catalogue, gap: Option<Gap>) -> Self {
        Self { equilibria: catalogue.equilibria, gap, continuum: catalogue.continuum }
    }
}

/// Why a list of equilibria may be incomplete.
pub enum Gap {
    /// There are more communities than the number that was `searched`.
    TooManyCommunities { searched: usize },
    /// New equilibria were still turning up when the search of a community ended.
    StillFinding,
    /// The equations have more smooth pieces than were searched.
    TooManyPieces,
    /// None was found, and the equations have no finite value at the start, from which the search takes its scales.
    NoScale,
    /// The indices in a bounded community add up to `sum`, and not to 1.
    IndexSum { community: Community, sum: i32 },
}

/// Searches one level of a discretization.
pub fn search_level<'a>(
    case: &'a Case,
    discretization: &dyn Discretization<'a>,
    level: usize,
) -> Result<Findings, Halt> {
    let (catalogue, gap) = fill_catalogue_on(case, discretization, level)?;
    Ok(Findings::new(catalogue, gap))
}

/// Like `search_level`, but leaves the catalogue open for more.
pub(super) fn fill_catalogue_on<'a>(
    case: &'a Case,
    discretization: &dyn Discretization<'a>,
    level: usize,
) -> Result<(Catalogue<'a>, Option<Gap>), Halt> {
    let resolution = discretization.resolution();
    let plain = resolution.is_exact().then(|| PlainEquations::of(case)).flatten();
    let make_system = |options: &Options| discretization.system(level, options);
    fill_catalogue(case, resolution, discretization.initial(level).ok(), make_system, plain)
}

/// Searches the system that `make_system` gives, with the totals of the initial condition. `initial` is
/// that condition as unknowns, if it can be evaluated.
pub fn search<'a>(
    case: &'a Case<'a>,
    resolution: Resolution,
    initial: Option<Vec<f64>>,
    make_system: impl Fn(&Options) -> Result<Box<dyn System + 'a>, Halt>,
) -> Result<Findings, Halt> {
    let (catalogue, gap) = fill_catalogue(case, resolution, initial, make_system, None)?;
    Ok(Findings::new(catalogue, gap))
}

/// The search itself. What it finds is verified with the `plain` equations, if the system is just those.
fn fill_catalogue<'a>(
    case: &'a Case<'a>,
    resolution: Resolution,
    initial: Option<Vec<f64>>,
    make_system: impl Fn(&Options) -> Result<Box<dyn System + 'a>, Halt>,
    plain: Option<PlainEquations<'a>>,
) -> Result<(Catalogue<'a>, Option<Gap>), Halt> {
    let precise = Options::holding(HeldTotals::OfInitialCondition);
    let rough = Options { tolerance: ROUGH_TOLERANCE, ..precise.clone() };
    let among_present = |options: &Options| {
        make_system(&Options { ignores_absent_species: true, ..options.clone() })
    };
    let system = make_system(&rough)?;
    let mut searcher = Searcher {
        case,
        budget: Budget { cost: system.info().cost },
        system,
        among_present: among_present(&rough)?,
        is_exact: resolution.is_exact(),
        starts: Starts::new(case),
        catalogue: Catalogue::new(case, make_system(&precise)?, among_present(&precise)?, plain),
        gap: None,
    };
    let mut is_start_finite = true;
    if let Some(initial) = initial {
        let mut values = vec![0.0; initial.len()];
        is_start_finite = searcher.system.eval(0.0, &initial, &mut values).is_err()
            || values.iter().all(|value| value.is_finite());
        let end = searcher.scout(initial);
        searcher.until_a_continuum(|searcher| searcher.admit(&end).map(drop))?;
    }
    let communities = searcher.communities();
    let patience = searcher.budget.patience(communities.len());
    for community in &communities {
        searcher.until_a_continuum(|searcher| searcher.scatter(community, patience))?;
    }
    if searcher.is_exact && searcher.catalogue.continuum.is_none() {
        searcher.search_smooth_pieces(&communities)?;
        // The index theorem is for continuous equations in densities that cannot be negative.
        if !case.model.has_jumps() && !case.model.setup.signed.contains(&true) {
            searcher.check_indices(&communities, patience)?;
        }
    }
    if !is_start_finite && searcher.catalogue.equilibria.is_empty() {
        searcher.gap = Some(Gap::NoScale);
    }
    Ok((searcher.catalogue, searcher.gap))
}

/// A search that is under way.
struct Searcher<'a> {
    case: &'a Case<'a>,
    /// The equations, to within `ROUGH_TOLERANCE`.
    system: Box<dyn System + 'a>,
    /// The same equations, with a cheaper Jacobian that serves while the absent species stay absent.
    among_present: Box<dyn System + 'a>,
    /// Whether the system is the model itself, so that its unknowns are the species.
    is_exact: bool,
    budget: Budget,
    starts: Starts,
    catalogue: Catalogue<'a>,
    gap: Option<Gap>,
}

impl Searcher<'_> {
    /// Does a part of the search. If that meets a continuum of equilibria, it ends and the catalogue notes it.
    fn until_a_continuum(
        &mut self,
        part: impl FnOnce(&mut Self) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        match part(self) {
            Err(halt @ Halt::Missing(_)) => {
                self.catalogue.continuum.get_or_insert(halt);
                Ok(())
            }
            result => result,
        }
    }

    /// Offers a rough equilibrium to the catalogue, and returns whether it was new.
    fn admit(&mut self, candidate: &[f64]) -> Result<bool, Halt> {
        let Some(found) = self.catalogue.admit(candidate)? else {
            return Ok(false);
        };
        self.starts.remember(&found.species);
        Ok(true)
    }

    /// The starting point of this `attempt` in a community, as unknowns.
    fn starting_point(&mut self, community: &[bool], attempt: usize) -> Vec<f64> {
        self.system.lift(&self.starts.next(community, attempt, &self.catalogue.equilibria))
    }

    /// Learns the scales of the species by following the `initial` condition, and returns where it leads.
    fn scout(&mut self, mut initial: Vec<f64>) -> Vec<f64> {
        let system = &mut *self.system;
        let mut largest = system.species(&initial);
        if let Some(totals) = &system.info().totals {
            totals.impose(&mut initial);
        }
        let mut trajectory = Trajectory::new(system, &initial, PROBE_TOLERANCE);
        self.starts.remember(&largest);
        let typical = system.lift(&self.starts.scaled(&vec![true; largest.len()], 1.0));
        self.catalogue.typical_rate = fastest_rate_per_head(system, &typical);

        for _ in 0..self.budget.scouting_steps() {
            if trajectory.time() > PROBE_END || trajectory.step(system, PROBE_STEP_LIMIT).is_err() {
                break;
            }
            for (largest, value) in largest.iter_mut().zip(system.species(trajectory.state())) {
                *largest = largest.max(value);
            }
        }
        self.starts.remember(&largest);
        trajectory.state().to_vec()
    }

    /// The smallest community that has the `present` species: those, and all that they give rise to. In a
    /// discretized model, any set of species counts as a community.
    fn community_of(&mut self, mut present: Vec<bool>) -> Community {
        if !self.is_exact {
            return present;
        }
        let mut residual = vec![0.0; present.len()];
        loop {
            let u = self.starts.scaled(&present, 1.0);
            if Residual::new(&mut *self.system).eval(0.0, &u, &mut residual).is_err() {
                return present;
            }
            let mut has_grown = false;
            for (is_present, change) in present.iter_mut().zip(&residual) {
                if !*is_present && change.abs() > 0.0 {
                    *is_present = true;
                    has_grown = true;
                }
            }
            if !has_grown {
                return present;
            }
        }
    }

    /// The communities, the smallest first. They are found breadth first, by adding one species at a time.
    /// That of all species is among them even if the budget ends the list early.
    fn communities(&mut self) -> Vec<Community> {
        let species_count = self.case.model.species().len();
        let mut communities = vec![self.community_of(vec![false; species_count])];
        let mut known: HashSet<Community> = communities.iter().cloned().collect();
        let mut next = 0;
        while next < communities.len() && communities.len() <= self.budget.communities() {
            task::checkpoint();
            for species in 0..species_count {
                let mut present = communities[next].clone();
                present[species] = true;
                if known.contains(&present) {
                    continue;
                }
                let larger = self.community_of(present);
                if known.insert(larger.clone()) {
                    communities.push(larger);
                }
            }
            next += 1;
        }
        let is_complete = next == communities.len();
        let all_species = vec![true; species_count];
        if !known.contains(&all_species) {
            communities.push(all_species);
        }
        if !is_complete {
            self.gap = Some(Gap::TooManyCommunities { searched: communities.len() });
        }
        communities
            .sort_by_key(|community| community.iter().filter(|&&is_present| is_present).count());
        communities
    }

    /// Tries scattered points in a community, until `patience` of them in a row have given nothing new.
    fn scatter(&mut self, community: &[bool], patience: usize) -> Result<(), Halt> {
        if is_empty(community) {
            let empty_state = self.starting_point(community, 0);
            self.try_thresholds_near(&empty_state)?;
            self.admit(&empty_state)?;
            return Ok(());
        }
        let has_signed_species = (0..community.len())
            .any(|species| community[species] && self.system.info().is_signed(species));
        let mut attempt = 0;
        let mut end = patience;
        while attempt < end {
            task::checkpoint();
            let start = self.starting_point(community, attempt);
            self.try_thresholds_near(&start)?;
            let method = match Method::of_attempt(attempt) {
                Method::PerHead if has_signed_species => Method::Newton,
                method => method,
            };
            attempt += 1;
            if let Some(candidate) = method.solve(&mut *self.among_present, start)
                && self.admit(&candidate)?
            {
                end = attempt + patience;
            }
            if attempt == Budget::PERSISTENCE * patience {
                self.gap = Some(Gap::StillFinding);
                break;
            }
        }
        Ok(())
    }

    /// Looks for an equilibrium on each threshold along which states near `start` slide.
    fn try_thresholds_near(&mut self, start: &[f64]) -> Result<(), Halt> {
        for sliding in self.system.nearest_sliding(start) {
            if let Some(candidate) = refine(&mut *self.system, &sliding) {
                self.admit(&candidate)?;
            }
        }
        Ok(())
    }

    /// Applies Newton's method to each smooth piece of the equations by itself. From a point on another
    /// piece it may never get there: two species that one resource limits have no equilibrium together.
    fn search_smooth_pieces(&mut self, communities: &[Community]) -> Result<(), Halt> {
        let Some(mut piece) = SmoothPiece::new(self.case, self.system.info().totals.clone()) else {
            return Ok(());
        };
        let mut pieces_left = Budget::SMOOTH_PIECES;
        for community in communities.iter().filter(|community| !is_empty(community)) {
            let pieces = piece.distinct_pieces(&self.starts.scaled(community, 1.0), pieces_left);
            if pieces.len() > pieces_left {
                self.gap = Some(Gap::TooManyPieces);
                break;
            }
            pieces_left -= pieces.len();
            for sides in &pieces {
                piece.choose(sides);
                for attempt in ATTEMPTS_ON_A_PIECE {
                    task::checkpoint();
                    let start = self.starting_point(community, attempt);
                    if let Some(candidate) = Method::of_attempt(attempt).solve(&mut piece, start)
                        && agree_at(&mut piece, &mut *self.system, &candidate)
                    {
                        self.admit(&candidate)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Searches harder in each bounded community whose indices do not add up to 1, and notes a gap if they
    /// still do not.
    fn check_indices(&mut self, communities: &[Community], patience: usize) -> Result<(), Halt> {
        // The communities whose sum is not known to be 1. That of a larger one would then prove nothing.
        let mut unconfirmed: Vec<&Community> = Vec::new();
        for community in communities.iter().take(Budget::INDEX_SUMS) {
            if unconfirmed.iter().any(|part| is_subset(part, community)) {
                continue;
            }
            let mut sum = self.index_sum(community);
            if sum.is_some_and(|sum| sum != 1)
                && !is_empty(community)
                && index::is_bounded(&mut *self.system, community, &self.starts)
            {
                self.search_harder(community, patience)?;
                sum = self.index_sum(community);
                if let Some(sum) = sum.filter(|&sum| sum != 1) {
                    self.gap = Some(Gap::IndexSum { community: community.clone(), sum });
                }
            }
            if sum != Some(1) {
                unconfirmed.push(community);
            }
        }
        Ok(())
    }

    fn index_sum(&mut self, community: &[bool]) -> Option<i32> {
        index::sum(&mut *self.system, community, &self.catalogue.equilibria)
    }

    /// Tries the slower methods of `find_steady` in a community, and then many more scattered points.
    fn search_harder(&mut self, community: &[bool], patience: usize) -> Result<(), Halt> {
        for attempt in 0..patience {
            let guess =
                Guess::at_species(self.starts.next(community, attempt, &self.catalogue.equilibria));
            if let Ok(steady) = find_steady(&mut *self.system, self.case, &guess) {
                self.admit(&steady.state)?;
            }
        }
        self.scatter(community, Budget::PERSISTENCE * patience)
    }
}

fn is_empty(community: &[bool]) -> bool {
    !community.contains(&true)
}

/// Whether every species of `part` is in `whole`.
fn is_subset(part: &[bool], whole: &[bool]) -> bool {
    part.iter().zip(whole).all(|(&in_part, &in_whole)| in_whole || !in_part)
}

/// Whether a smooth `piece` has the same value at `u` as the `whole` equations, so that `u` lies on it.
fn agree_at(piece: &mut dyn System, whole: &mut dyn System, u: &[f64]) -> bool {
    let mut of_piece = vec![0.0; u.len()];
    let mut of_whole = vec![0.0; u.len()];
    Pulled::new(piece).eval(0.0, u, &mut of_piece).is_ok()
        && Pulled::new(whole).eval(0.0, u, &mut of_whole).is_ok()
        && of_piece == of_whole
}
