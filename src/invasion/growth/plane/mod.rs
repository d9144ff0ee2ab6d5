//! The growth of a rare invader on a bounded habitat in the plane, and the map of where it comes from.
//!
//! On each grid, the resident is where a simulation without the invader settles. If that is steady, the growth rate λ
//! is the principal eigenvalue of the invader's `operator`, and otherwise it is measured `in_time`. The rates of the
//! grids are extrapolated to a spacing of 0.
//!
//! With the right eigenfunction u, which is the invader's distribution, and the left one v, which is its reproductive
//! value, a small change δr(x) in the local growth rate changes λ by ∫ v·u·δr / ∫ v·u. So v·u, scaled to an integral
//! of 1, shows where growth comes from.

mod in_time;
mod operator;

use self::operator::{Operator, Side};
use crate::data::raster::Raster;
use crate::diagnostic::plane::PlaneDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::plane::grid::{Grid, Lattice};
use crate::discretize::plane::layout::PlaneLayout;
use crate::discretize::plane::reduction::mean;
use crate::discretize::plane::run::PlaneRun;
use crate::execution::simd::{peak, sum};
use crate::model::plane::{Linearised, PlaneEquations};
use crate::model::{Case, LongRun};
use crate::numerics::fit::{Estimate, ORDERS_IF_SHARP, extrapolate, extrapolate_at_observed_order};
use crate::numerics::system::Clock;

/// The error from the grids that is good enough, as a share of the rate scale: for a cheap one, and at most.
const TOLERANCES: [f64; 2] = [1e-5, 5e-4];
/// Beyond this work on one grid, the tolerance grows in proportion to the work.
const CHEAP_WORK: f64 = 1e6;
/// A finer grid is begun only if it is expected to take less work than this, or the second if it is the second grid.
const BUDGETS: [f64; 2] = [1.5e9, 3e10];
/// The work grows with this power of the refinement.
const WORK_POWER: f64 = 3.5;
/// An eigenvalue whose residual is above this share of the rate scale has not converged.
const LARGEST_RESIDUAL: f64 = 1e-4;

/// What is known of a rare invader in the plane.
pub struct PlaneGrowth {
    /// The growth rate, with a bound on the error from the grids and from a finite run.
    pub growth: Estimate,
    /// Its standard error if years are random, and otherwise 0.
    pub standard_error: f64,
    /// A typical rate, beside which errors are judged.
    pub rate_scale: f64,
    /// The mean of each species over the habitat.
    pub resident: Vec<f64>,
    /// The resident's period, which is 0 at an equilibrium and `None` if it has not been seen to repeat.
    pub period: Option<f64>,
    /// Where growth comes from, for each unit of area, if that was asked for and the resident is steady.
    pub sources: Option<Raster>,
    pub warnings: Vec<Diagnostic>,
}

/// Computes the growth of the `invader` in a `case` that starts without it, and on request the map of its sources.
pub fn rare_growth(
    case: &Case,
    equations: &PlaneEquations,
    invader: &[usize],
    wants_sources: bool,
) -> Result<PlaneGrowth, Halt> {
    if matches!(case.periods().long_run(), LongRun::Trending) {
        return Err(LongRun::no_linear_theory());
    }
    let mut layout = PlaneLayout::new(case.clone(), equations)?;
    layout.draws_individuals = false;
    let linearised =
        if case.model.is_forced { None } else { case.model.linearised_in_plane(invader) };
    let mut study = Study {
        invader,
        linearised,
        eigenvector: None,
        intervals: None,
        rate_scale: layout.survey.time.recip(),
    };
    let mut results = Vec::new();
    let mut level = layout.first_level();
    loop {
        let mut run = PlaneRun::new(&layout, level)?;
        let (mut found, work) = study.on_grid(&mut run)?;
        results.push([run.grid.lattice.spacing[0], found.growth.value]);
        let limit = limit(&results);
        let scale = found.rate_scale.max(limit.value.abs());
        let tolerance =
            (TOLERANCES[0] * work / CHEAP_WORK).clamp(TOLERANCES[0], TOLERANCES[1]) * scale;
        let is_exact = layout.needs_no_comparison() || !found.growth.value.is_finite();
        let is_confirmed = results.len() > 2 || limit.error <= f64::EPSILON.sqrt() * scale;
        let has_converged = is_confirmed
            && limit.error <= tolerance.max(found.growth.error).max(found.standard_error)
            && !layout.awaits_feature(level);
        let is_affordable = work * layout.refinement(level).powf(WORK_POWER)
            <= BUDGETS[usize::from(results.len() == 1)];
        if !is_exact && !has_converged && is_affordable && level + 1 < layout.levels() {
            level += 1;
            continue;
        }
        if results.len() > 1 && limit.value.is_finite() {
            found.growth = Estimate { value: limit.value, error: limit.error + found.growth.error };
        }
        let doubts = run
            .warnings()
            .into_iter()
            .filter(|warning| !(is_exact && matches!(warning, PlaneDiagnostic::NotCompared)));
        found.warnings = doubts.map(Diagnostic::from).collect();
        found.sources = if wants_sources { study.sources(&run)? } else { None };
        return Ok(found);
    }
}

/// The limit of the growth rates on the grids. A corner that points into the habitat lowers the order from 2.
fn limit(results: &[[f64; 2]]) -> Estimate {
    let [regular, observed] =
        [extrapolate(results, 2), extrapolate_at_observed_order(results, ORDERS_IF_SHARP)];
    if observed.error < regular.error { observed } else { regular }
}

/// What one grid hands on to the next.
struct Study<'a> {
    invader: &'a [usize],
    /// The invader's equations, unless they change in time or have no such form.
    linearised: Option<Linearised>,
    /// The latest right eigenvector, and its cells.
    eigenvector: Option<(Lattice, Vec<f64>)>,
    /// The intervals for which the invader has been followed in time. All grids take the same, to be comparable.
    intervals: Option<usize>,
    rate_scale: f64,
}

impl Study<'_> {
    /// What the grid of a `run` shows, and the work that this took.
    fn on_grid(&mut self, run: &mut PlaneRun) -> Result<(PlaneGrowth, f64), Halt> {
        let case = &run.layout.case;
        let is_empty = run.u.iter().all(|u| peak(u) == 0.0);
        let has_settled = in_time::settle(run)?;
        if let Some(&species) = self.invader.iter().find(|&&species| peak(&run.u[species]) > 0.0) {
            return Err(Halt::missing(PlaneDiagnostic::InvaderArises {
                species: case.model.species()[species].clone(),
            }));
        }
        let is_forced = case.model.is_forced && !(is_empty && has_settled);
        let period = if is_forced { case.periods().timing().period } else { Some(0.0) };
        let mut found = PlaneGrowth {
            growth: Estimate { value: f64::NAN, error: 0.0 },
            standard_error: 0.0,
            rate_scale: self.rate_scale,
            resident: run.u.iter().map(|u| mean(&run.grid, u)).collect(),
            period: period.filter(|_| has_settled),
            sources: None,
            warnings: Vec::new(),
        };
        if let Some(linearised) = self.linearised.as_ref().filter(|_| has_settled) {
            let mut operator = Operator::new(run, linearised, self.invader, Side::Right)?;
            let mut vector = self.guess(&run.grid);
            let growth = operator.growth(&mut vector)?;
            if let Some(growth) =
                growth.filter(|growth| growth.error <= LARGEST_RESIDUAL * self.rate_scale)
            {
                self.eigenvector = Some((run.grid.lattice, vector));
                return Ok((PlaneGrowth { growth, ..found }, run.work() + operator.work()));
            }
        }
        self.eigenvector = None;
        let followed = in_time::follow(run, self.invader, self.intervals, self.rate_scale)?;
        self.intervals = Some(followed.intervals);
        found.growth = followed.growth;
        if case.is_random() {
            found.standard_error = std::mem::take(&mut found.growth.error);
        }
        if !has_settled || case.model.clock() == Clock::Flow {
            found.resident = followed.means;
        }
        Ok((found, run.work()))
    }

    /// A guess at the eigenvector on a `grid`: that of the last one, with a little of an even one so that it misses
    /// no part of the habitat.
    fn guess(&self, grid: &Grid) -> Vec<f64> {
        const EVEN_SHARE: f64 = 1e-3;
        let mut guess = vec![1.0; self.invader.len() * grid.len()];
        for (species, guess) in guess.chunks_mut(grid.len()).enumerate() {
            if let Some((coarser, vector)) = &self.eigenvector {
                let (values, highest) =
                    (&vector[species * coarser.len()..][..coarser.len()], peak(vector));
                for (cell, guess) in guess.iter_mut().enumerate() {
                    let centre = grid.lattice.centre(cell);
                    let [column, row] = [0, 1].map(|axis| {
                        (coarser.position(axis, centre[axis]) as usize)
                            .min(coarser.counts[axis] - 1)
                    });
                    *guess = values[row * coarser.counts[0] + column].abs() / highest + EVEN_SHARE;
                }
            }
            grid.clear_sea(0, guess);
        }
        guess
    }

    /// The product of the left and the right eigenfunction on the grid of the latest `run`, if it had those.
    fn sources(&self, run: &PlaneRun) -> Result<Option<Raster>, Halt> {
        let (Some(linearised), Some((_, right)), grid) =
            (&self.linearised, &self.eigenvector, &run.grid)
        else {
            return Ok(None);
        };
        let mut left = self.guess(grid);
        if Operator::new(run, linearised, self.invader, Side::Left)?
            .growth(&mut left)?
            .is_none_or(|growth| !growth.value.is_finite())
        {
            return Ok(None);
        }
        let mut products = vec![0.0; grid.len()];
        for (index, (left, right)) in left.iter().zip(right).enumerate() {
            products[index % grid.len()] += left * right;
        }
        let whole = sum(&products);
        let per_area =
            |(cell, product): (usize, &f64)| (product / whole / grid.area(cell)).max(0.0);
        Ok(whole
            .is_normal()
            .then(|| grid.raster(products.iter().enumerate().map(per_area).collect())))
    }
}
