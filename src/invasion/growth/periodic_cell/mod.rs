//! An invader on ground that is periodic in the plane, beside a resident that is the same everywhere.
//!
//! It has solutions e^(λt)·e^(−s·r)·φ(r), where s is a vector and φ > 0 has the periods of the ground (Weinberger 2002).
//! `coefficients` expands its linear equations in Fourier series, `operator` finds λ(s) in the first few `modes`, and
//! this file chooses how many of those. On smooth ground the error falls faster than any power of their order. A jump in
//! growth leaves an error of the third power, and a jump in movement one of the first.

mod coefficients;
mod modes;
mod operator;

use self::coefficients::Coefficient;
use self::operator::{Equations, Galerkin};
use super::blocks::IrreducibleBlocks;
use super::problem::RareInvader;
use crate::diagnostic::invasion::PlaneObstacle;
use crate::model::{Case, Mosaic};
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::Complex;
use crate::numerics::system::Clock;

/// The lowest order of the modes. Each level doubles it.
const FIRST_ORDER: isize = 2;
/// The number of levels on stripes and on a mosaic.
const LEVELS: [usize; 2] = [7, 4];
/// So many of the finest levels are too costly for the search for a minimum.
const SPARED_LEVELS: usize = 1;
/// The most lengths of movement in a period. Beyond that, φ spans more orders of magnitude than Fourier modes can hold.
const LONGEST_PERIOD: f64 = 40.0;
/// A level may be used once it holds all but this share of the variance of each coefficient.
const UNSEEN_IN_SEARCH: f64 = 0.25;
/// A level may be the last before the finest if it holds all but this share.
const UNSEEN_AT_END: f64 = 1e-8;
/// The share of a typical rate to which λ is computed while a minimum is sought, and at that minimum. An error in
/// its place changes a minimum only to second order.
const SEARCH_TOLERANCE: f64 = 3e-3;
const FINAL_TOLERANCE: f64 = 1e-7;
/// An eigenvalue whose residual is above this share of it has not converged.
const STALLED: f64 = 1e-6;

pub struct PeriodicCell {
    blocks: IrreducibleBlocks,
    equations: Equations,
    clock: Clock,
    rate_scale: f64,
    /// For each block, its equations on the levels that have been needed.
    levels: Vec<Vec<Galerkin>>,
    /// For each block, the level on which minima are sought.
    search_levels: Vec<usize>,
    /// For each block, its growth rate λ(0).
    flat: Vec<Estimate>,
    /// Whether the eigensolver has failed to converge, after which nothing more is computed.
    has_stalled: bool,
}

impl PeriodicCell {
    /// Linearises the species of an `invader`. The resident and the scales are those that it has on one `transect`.
    pub fn new(
        case: &Case,
        invader: &[usize],
        transect: &RareInvader,
    ) -> Result<Self, PlaneObstacle> {
        let mosaic = Mosaic::of(case)?;
        let RareInvader { resident, rate_scale, length_scale, .. } = transect;
        if transect.period != Some(0.0) {
            return Err(PlaneObstacle::UnevenResident);
        }
        if mosaic.periods.iter().flatten().any(|period| *period > LONGEST_PERIOD * length_scale) {
            return Err(PlaneObstacle::LongPeriod);
        }
        let coefficients = coefficients::sample(case, &mosaic, resident, *rate_scale)?;
        let Mosaic { operators, periods, .. } = mosaic;
        let mut kernels = Vec::new();
        for kernel in &case.model.kernels {
            let fields = kernel.fields_at(&case.values, resident, [0.0; 2]);
            let shift = kernel.spec.shifts_in_plane().map(|field| fields[field]);
            kernels
                .push(kernel.with_fields(&case.values, &fields).ok().map(|kernel| (kernel, shift)));
        }
        if kernels
            .iter()
            .flatten()
            .any(|(kernel, _)| kernel.unshifted_moment(Complex::ZERO).is_none())
        {
            return Err(PlaneObstacle::Kernel);
        }
        let equations =
            Equations { variables: resident.len(), operators, coefficients, kernels, periods };

        let variables = 0..resident.len();
        let founders: Vec<usize> = transect.blocks.stages().collect();
        let seeded: Vec<bool> =
            variables.clone().map(|variable| founders.contains(&variable)).collect();
        let reached: Vec<Vec<bool>> =
            variables.map(|variable| equations.reached_from(&[variable])).collect();
        let feeds = |from: usize, to: usize| {
            resident[from] == 0.0 && resident[to] == 0.0 && reached[from][to]
        };
        let blocks = IrreducibleBlocks::find(resident.len(), invader, &seeded, feeds);
        let levels = blocks.members.iter().map(|_| Vec::new()).collect();
        // The transect may have missed the places where anything happens.
        let is_local = |entry: &&Coefficient| entry.row.max(entry.column) < resident.len();
        let rates =
            equations.coefficients.iter().filter(is_local).map(Coefficient::root_mean_square);
        let clock = case.model.clock();
        let rate_scale =
            if clock == Clock::Flow { rates.fold(*rate_scale, f64::max) } else { *rate_scale };
        let mut cell = Self {
            blocks,
            equations,
            clock,
            rate_scale,
            levels,
            search_levels: Vec::new(),
            flat: Vec::new(),
            has_stalled: false,
        };
        for block in 0..cell.levels.len() {
            let level = cell.search_level(block, *length_scale)?;
            cell.search_levels.push(level);
            let flat = cell.converged(block, [0.0; 2]);
            cell.flat.push(flat);
        }
        Ok(cell)
    }

    /// Gives the invader of a `transect` the blocks and the typical rate that it has on the whole cell.
    pub fn correct(&self, transect: &mut RareInvader) {
        (transect.blocks, transect.rate_scale) = (self.blocks.clone(), self.rate_scale);
    }

    /// The growth rate λ(s), as well as it can be had, of the block whose `growth` is nearest to `rough`.
    pub fn refined_growth(&mut self, rough: f64, s: [f64; 2]) -> Result<Estimate, PlaneObstacle> {
        let gaps: Vec<f64> = (0..self.levels.len())
            .map(|block| (self.growth_on(self.search_levels[block], block, s).value - rough).abs())
            .collect();
        let nearest = (0..gaps.len()).min_by(|&a, &b| gaps[a].total_cmp(&gaps[b]));
        let growth = self.converged(nearest.unwrap_or(0), s);
        self.unless_stalled(growth)
    }

    /// The growth rate λ(s) of a `block`, well enough to seek a minimum. At s = 0 it is as good as can be had.
    pub fn growth(&mut self, block: usize, s: [f64; 2]) -> Result<Estimate, PlaneObstacle> {
        let growth = if s == [0.0; 2] {
            self.flat[block]
        } else {
            self.growth_on(self.search_levels[block], block, s)
        };
        self.unless_stalled(growth)
    }

    /// The eigensolver stalls where φ spans too many orders of magnitude.
    fn unless_stalled(&self, growth: Estimate) -> Result<Estimate, PlaneObstacle> {
        if self.has_stalled { Err(PlaneObstacle::LongPeriod) } else { Ok(growth) }
    }

    /// The same as well as it can be had, with the change from the level before as its error.
    fn converged(&mut self, block: usize, s: [f64; 2]) -> Estimate {
        let mut level = self.search_levels[block];
        loop {
            let growth = self.compared_on(level, block, s);
            let is_seen = self.unseen(level - 1, block) <= UNSEEN_AT_END;
            let is_close = growth.error <= FINAL_TOLERANCE * self.rate_scale;
            if (is_seen && is_close) || level == self.last_level() || !growth.value.is_finite() {
                return growth;
            }
            level += 1;
        }
    }

    /// The first level that agrees with the one before, for a flat tail and for one along each axis.
    fn search_level(&mut self, block: usize, length_scale: f64) -> Result<usize, PlaneObstacle> {
        let coefficients = self.equations.within(&self.blocks.members[block]);
        if !coefficients.iter().all(|coefficient| coefficient.mode([0, 0]).is_finite()) {
            return Err(PlaneObstacle::NotLinear);
        } else if self.unseen(self.last_level() - 1, block) > UNSEEN_IN_SEARCH {
            return Err(PlaneObstacle::FineGround);
        }
        let last = self.last_level() - SPARED_LEVELS;
        let decay = 0.5 / length_scale;
        let tolerance = SEARCH_TOLERANCE * self.rate_scale;
        let is_enough = |level: &usize| {
            self.unseen(level - 1, block) <= UNSEEN_IN_SEARCH
                && [[0.0; 2], [decay, 0.0], [0.0, decay]]
                    .iter()
                    .all(|&s| !(self.compared_on(*level, block, s).error > tolerance))
        };
        Ok((1..last).find(is_enough).unwrap_or(last))
    }

    fn last_level(&self) -> usize {
        LEVELS[usize::from(!self.equations.periods.contains(&None))] - 1
    }

    fn orders(&self, level: usize) -> [isize; 2] {
        self.equations.periods.map(|period| if period.is_some() { FIRST_ORDER << level } else { 0 })
    }

    /// The largest share of the variance of a block's coefficients that lies beyond the modes of a level.
    fn unseen(&self, level: usize, block: usize) -> f64 {
        let coefficients = self.equations.within(&self.blocks.members[block]);
        coefficients
            .iter()
            .map(|coefficient| coefficient.share_beyond(self.orders(level)))
            .fold(0.0, f64::max)
    }

    fn compared_on(&mut self, level: usize, block: usize, s: [f64; 2]) -> Estimate {
        let [coarse, fine] = [level - 1, level].map(|level| self.growth_on(level, block, s));
        Estimate { value: fine.value, error: fine.error + (fine.value - coarse.value).abs() }
    }

    fn growth_on(&mut self, level: usize, block: usize, s: [f64; 2]) -> Estimate {
        for next in self.levels[block].len()..=level {
            let galerkin =
                Galerkin::new(&self.equations, &self.blocks.members[block], self.orders(next));
            self.levels[block].push(galerkin);
        }
        if self.has_stalled {
            return Estimate { value: f64::NAN, error: 0.0 };
        }
        let offset = if self.clock == Clock::Flow { self.rate_scale } else { 0.0 };
        let galerkin = &mut self.levels[block][level];
        let stalls =
            |found: Estimate| found.error > STALLED * (found.value + offset).abs().max(offset);
        let mut found = galerkin.eigenvalue(&self.equations, s, offset);
        if stalls(found) {
            galerkin.forget_eigenvector();
            found = galerkin.eigenvalue(&self.equations, s, offset);
            self.has_stalled = stalls(found);
        }
        let Estimate { value, error } = found;
        match self.clock {
            Clock::Flow => Estimate { value, error },
            Clock::Steps => Estimate {
                value: value.max(0.0).ln(),
                error: error / value.abs().max(f64::MIN_POSITIVE),
            },
        }
    }
}
