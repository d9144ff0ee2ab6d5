//! A hierarchy of grids, each with cells half as wide as the one before, and with the resident and
//! its linearisation on each.
//!
//! Results are extrapolated to cells of zero width by Richardson's method. A finer grid is added
//! only when a growth rate needs it, and is then kept.

use std::sync::Arc;

use super::banded::{self, BandedOperator};
use super::monodromy::{self, MonodromyOperator};
use super::operator::{Eigenvector, InvaderOperator, Settings};
use crate::diagnostic::Halt;
use crate::discretize::line::grid::{Densities, Grid, Segment};
use crate::discretize::line::habitat::required_faces;
use crate::discretize::line::start::InitialProfile;
use crate::discretize::point::WellMixedSystem;
use crate::discretize::refinement::converge;
use crate::dynamics::relaxation::{CAUTIOUS_STEP, NEWTON_STEP};
use crate::execution::simd::{least, peak};
use crate::invasion::growth::homogeneous_map::is_additive;
use crate::invasion::growth::problem::ResidentProfile;
use crate::model::{Case, Domain};
use crate::numerics::fit::{Estimate, richardson};
use crate::numerics::system::Clock;

/// The most unknowns, which are cells times species, on a grid beyond the first few.
const MAX_UNKNOWNS: usize = 40_000;
/// The most unknowns times time steps on such a grid.
const MAX_WORK: usize = 500_000;
/// The grids that are used whatever their size: two for an extrapolation, and one to check it.
const MIN_LEVELS: usize = 3;
/// The most grids, however small they are.
const MAX_LEVELS: usize = 14;
/// The fewest cells in a segment of the coarsest grid.
const MIN_CELLS_PER_SEGMENT: usize = 2;
/// The resident's stability is tested on the second grid if that has at most this many unknowns,
/// and otherwise on the first.
const MAX_UNKNOWNS_FOR_STABILITY: usize = 48;
/// The most cells in which the invader's equations are tested for additivity.
const MAX_CELLS_FOR_ADDITIVITY: usize = 16;

/// How the linearisation on a grid is represented.
#[derive(Clone, Copy)]
pub enum Method {
    /// As a block tridiagonal matrix. This needs an autonomous flow without kernels.
    Banded,
    /// By advancing the equations through one period. This suits any model.
    Monodromy,
}

impl Method {
    /// The faster of the methods that suit a model.
    pub fn fastest_for(case: &Case) -> Self {
        let model = case.model;
        let is_local = !model.has_kernels() && model.profile_functions.is_empty();
        if model.clock() == Clock::Flow && is_local && !model.is_forced {
            Self::Banded
        } else {
            Self::Monodromy
        }
    }
}

/// One grid, with the resident on it and the operator that is linearised about that.
struct Level<'a> {
    grid: Arc<Grid>,
    resident: Densities,
    /// The resident's mean of each species over the grid, and over the period of any forcing.
    means: Vec<f64>,
    operator: Box<dyn InvaderOperator + 'a>,
    /// The ends of the operator's time steps, if it takes any.
    step_ends: Vec<f64>,
}

impl Level<'_> {
    /// Whether the next level, with twice the cells and twice the time steps, would cost too much.
    fn is_too_large_to_refine(&self) -> bool {
        let unknowns = 2 * self.resident.flat().len();
        let time_steps = 2 * self.step_ends.len();
        unknowns > MAX_UNKNOWNS || unknowns * time_steps > MAX_WORK
    }
}

/// The levels that have been computed for one problem, and what is needed to add more.
pub struct GridHierarchy<'a> {
    case: &'a Case<'a>,
    settings: Settings,
    method: Method,
    domain: Domain,
    /// The stretches of the domain that each lie within one patch.
    segments: Vec<Segment>,
    /// The places at which the equations change abruptly in x, where cells are cut.
    cuts: Vec<f64>,
    /// A guess at the resident's profiles, if there is one.
    profile: Option<ResidentProfile>,
    /// The levels from the coarsest on, of which there are at least `MIN_LEVELS`.
    levels: Vec<Level<'a>>,
}

/// A growth rate extrapolated from the first few levels.
struct Extrapolation {
    /// The limit for cells of zero width.
    limit: Estimate,
    /// The error that no finer grid would remove.
    error_floor: f64,
    /// The number of levels that it comes from.
    levels: usize,
}

impl<'a> GridHierarchy<'a> {
    /// Computes enough levels to remove every known power of the cell width from the error, as far
    /// as their size allows. The search for the resident begins at its `profile`, if that is given.
    pub fn new(
        case: &'a Case,
        settings: Settings,
        domain: Domain,
        method: Method,
        profile: Option<&ResidentProfile>,
    ) -> Result<Self, Halt> {
        let segments = Segment::of_domain(domain, case.patches())?;
        let widest_cell = settings.cell_widths[0].max(settings.cell_widths[1]);
        let cuts = required_faces(case, [domain.from, domain.to], widest_cell);
        let profile = profile.cloned();
        let mut grids =
            Self { case, settings, method, domain, segments, cuts, profile, levels: Vec::new() };
        for level in 0..=grids.settings.error_powers.len() {
            grids.ensure_level(level)?;
        }
        Ok(grids)
    }

    /// Adds a level if it is the next one and is not too large, and answers whether it exists.
    fn ensure_level(&mut self, level: usize) -> Result<bool, Halt> {
        let is_too_large =
            level >= MIN_LEVELS && self.levels.last().is_some_and(Level::is_too_large_to_refine);
        if level == self.levels.len() && !is_too_large {
            let next = self.next_level()?;
            self.levels.push(next);
        }
        Ok(level < self.levels.len())
    }

    /// Relaxes the resident to its steady state on the next grid, and linearises about it.
    fn next_level(&self) -> Result<Level<'a>, Halt> {
        let Self { case, settings, .. } = self;
        let coarser = self.levels.last();
        let grid = Arc::new(self.grid(self.levels.len()));
        // The coarser resident is close enough for Newton's method, which a guess may not be.
        let (mut resident, first_dt) = match coarser {
            Some(level) => (level.resident.on_halved_cells(), NEWTON_STEP),
            None => (self.guess_on(&grid), CAUTIOUS_STEP),
        };
        if self.profile.is_some() {
            // A species that never changes is a map of the habitat, of which each grid shows more.
            for species in (0..settings.guess.len())
                .filter(|&own| case.model.is_static[own] && settings.guess[own] != 0.0)
            {
                let map = InitialProfile::new(case, species, 1.0).on(&grid)?;
                resident.profile_mut(species).copy_from_slice(&map);
            }
        }
        let (mut step_ends, mut means) = (Vec::new(), None);
        let operator: Box<dyn InvaderOperator + 'a> = match self.method {
            Method::Banded => Box::new(BandedOperator::about_resident(
                case,
                settings,
                &grid,
                &mut resident,
                first_dt,
            )?),
            Method::Monodromy => {
                let coarser_step_ends = coarser.map(|level| &level.step_ends[..]);
                let mut operator = MonodromyOperator::about_resident(
                    case,
                    settings,
                    &grid,
                    coarser_step_ends,
                    &mut resident,
                    first_dt,
                )?;
                step_ends = operator.step_ends().to_vec();
                if case.model.reads_time && !case.is_random() {
                    means = Some(operator.resident_means(&grid)?);
                }
                Box::new(operator)
            }
        };
        let means = means
            .unwrap_or_else(|| resident.profiles().map(|profile| grid.mean(profile)).collect());
        Ok(Level { grid, resident, means, operator, step_ends })
    }

    /// The coarsest grid with its cells halved `level` times.
    fn grid(&self, level: usize) -> Grid {
        let cells_in = |segment: &Segment| {
            let coarsest = (segment.length / self.settings.cell_widths[segment.patch]).ceil();
            (coarsest as usize).max(MIN_CELLS_PER_SEGMENT) << level
        };
        self.domain.grid(&self.segments, cells_in).cut(&self.cuts, 1 << level)
    }

    /// The guess at the resident on a grid. It has the shape of the profile, or else the jumps in density between
    /// the types of patch. Its means are those of the guess, so that conserved totals are kept.
    fn guess_on(&self, grid: &Grid) -> Densities {
        let guess = &self.settings.guess;
        let mut densities =
            Densities::from_fn(guess.len(), grid.len(), |species, cell| match &self.profile {
                Some(ResidentProfile { grid: own, densities })
                    if peak(densities.profile(species)) > 0.0 =>
                {
                    densities.profile(species)[own.cell_of(grid.centres[cell])]
                }
                _ => guess[species] / self.case.movements.jump(species).powf(grid.patch[cell]),
            });
        for (profile, mean) in densities.profiles_mut().zip(guess) {
            let factor = mean / grid.mean(profile);
            if factor.is_normal() && least(profile) >= 0.0 {
                profile.iter_mut().for_each(|density| *density *= factor);
            }
        }
        densities
    }

    /// The resident's mean of each species, extrapolated from the levels so far.
    pub fn mean_resident(&self) -> Vec<f64> {
        let extrapolated_mean = |species: usize| {
            let means: Vec<f64> = self.levels.iter().map(|level| level.means[species]).collect();
            richardson(&means, self.settings.error_powers).value
        };
        (0..self.settings.guess.len()).map(extrapolated_mean).collect()
    }

    /// The table whose entry `[from][to]` tells whether one species produces another, on the second
    /// grid. A species that `mean_resident` has gets an empty row.
    pub fn offspring(&mut self, mean_resident: &[f64]) -> Result<Vec<Vec<bool>>, Halt> {
        let operator = &mut self.levels[1].operator;
        let mut table = vec![Vec::new(); mean_resident.len()];
        for (species, &density) in mean_resident.iter().enumerate() {
            if density == 0.0 {
                table[species] = operator.offspring(species)?;
            }
        }
        Ok(table)
    }

    /// Whether the responses to the rare `stages` add up, in cells spread over the coarsest grid.
    pub fn is_additive(&self, stages: &[usize]) -> bool {
        if stages.len() < 2 {
            return true;
        }
        let Level { grid, resident, .. } = &self.levels[0];
        let stride = grid.len().div_ceil(MAX_CELLS_FOR_ADDITIVITY);
        (0..grid.len()).step_by(stride).all(|cell| {
            let mut system =
                WellMixedSystem::at(self.case, grid.centres[cell], grid.patch[cell] as usize);
            is_additive(&mut system, &resident.in_cell(cell), stages)
        })
    }

    /// Whether the resident is unstable to perturbations of the species that are `present`.
    pub fn is_resident_unstable(&self, present: &[usize]) -> Result<bool, Halt> {
        let unknowns_on_second = present.len() * self.levels[1].grid.len();
        let level = if unknowns_on_second <= MAX_UNKNOWNS_FOR_STABILITY { 1 } else { 0 };
        let Level { grid, resident, step_ends, .. } = &self.levels[level];
        let Self { case, settings, .. } = self;
        match self.method {
            Method::Banded => banded::is_resident_unstable(case, settings, grid, resident, present),
            Method::Monodromy => {
                monodromy::is_resident_unstable(case, settings, grid, step_ends, resident, present)
            }
        }
    }

    /// A first guess at the principal eigenvector of a `block`, on the coarsest grid.
    pub fn initial_eigenvector(&mut self, block: &[usize], s: f64) -> Result<Eigenvector, Halt> {
        self.levels[0].operator.initial_eigenvector(block, s)
    }

    /// The growth rate λ(s) of a `block`, extrapolated from as many levels as the tolerance needs.
    /// `eigenvector` is a guess on the coarsest grid, and each level's result starts the next.
    pub fn growth_rate(
        &mut self,
        block: &[usize],
        s: f64,
        mut eigenvector: Eigenvector,
    ) -> Result<Estimate, Halt> {
        let Settings { rate_scale, error_powers, tolerance, .. } = self.settings;
        let mut rates = Vec::new();
        let extrapolate_to_level = |level: usize, _: Option<(&_, usize)>| {
            // An extrapolation cannot go on past a level that has failed.
            if level > rates.len() || !self.ensure_level(level)? {
                return Ok(None);
            }
            if level > 0 {
                eigenvector = eigenvector.on_halved_cells();
            }
            let rate = self.levels[level].operator.growth_rate(block, s, &mut eigenvector)?;
            rates.push(rate.value);
            let limit =
                if rate.value.is_finite() { richardson(&rates, error_powers) } else { rate };
            Ok(Some(Extrapolation { limit, error_floor: rate.error, levels: rates.len() }))
        };
        let error_norm = |_: Option<&_>, result: &Extrapolation| {
            if result.levels < MIN_LEVELS {
                return f64::INFINITY;
            }
            let sought = tolerance * rate_scale.max(result.limit.value.abs());
            result.limit.error / result.error_floor.max(sought)
        };
        let Extrapolation { limit, error_floor, .. } =
            converge(0..MAX_LEVELS, 1.0, extrapolate_to_level, error_norm)?.finest;
        Ok(Estimate { value: limit.value, error: limit.error + error_floor })
    }
}
