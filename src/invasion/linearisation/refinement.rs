//! The limit of the symbol for short time steps.
//!
//! A flow or a season is propagated by a Magnus method, whose error is proportional to h⁴ for steps
//! of length h. The steps are halved as often as a question needs, and its answers are extrapolated
//! to h = 0 by Richardson's method. Every symbol is kept for the next question.

use super::base_trajectory::BaseTrajectory;
use super::lineariser::Lineariser;
use super::symbol::Symbol;
use super::time_mesh::TimeMesh;
use crate::diagnostic::Halt;
use crate::discretize::refinement::converge;
use crate::execution::task;
use crate::model::Case;
use crate::numerics::fit::{Estimate, richardson};
use crate::numerics::system::Clock;

/// The most levels of refinement, each with steps half as long as the one before.
const MAX_LEVELS: usize = 7;
/// The error that is sought in a logarithm or a multiplier. It is relative for one above 1.
const TOLERANCE: f64 = 1e-8;
/// The order of the Magnus method.
const MAGNUS_ORDER: i32 = 4;

/// The symbol along one base trajectory, at successive levels of refinement in time.
pub struct RefinedSymbol<'a> {
    case: &'a Case<'a>,
    lineariser: Lineariser<'a>,
    /// The base trajectory about which the model is linearised.
    pub trajectory: BaseTrajectory,
    /// The absent unknowns in which derivatives are taken as a limit of small densities.
    rare: Vec<usize>,
    /// For each subinterval, its time steps at the finest level.
    meshes: Vec<TimeMesh>,
    /// The symbol at each level so far, of which there is at least one.
    levels: Vec<Symbol>,
}

impl<'a> RefinedSymbol<'a> {
    /// Builds the coarsest level, in the limit where the `rare` unknowns vanish.
    pub fn new(
        case: &'a Case,
        lineariser: Lineariser<'a>,
        trajectory: BaseTrajectory,
        rare: Vec<usize>,
    ) -> Result<Self, Halt> {
        let meshes = vec![TimeMesh::default(); trajectory.subintervals.len()];
        let mut symbol = Self { case, lineariser, trajectory, rare, meshes, levels: Vec::new() };
        symbol.add_level()?;
        Ok(symbol)
    }

    /// Adds the next level. A year that cannot be linearised is left out if it is very unlikely.
    fn add_level(&mut self) -> Result<(), Halt> {
        let mut symbol = Symbol::new(self.case, self.trajectory.schedule.clone());
        for index in 0..self.trajectory.subintervals.len() {
            task::checkpoint();
            match self.add_subinterval(index, &mut symbol) {
                Ok(()) => {}
                Err(_) if self.trajectory.schedule.is_negligible(index) => symbol.push_omitted(),
                Err(halt) => return Err(halt),
            }
        }
        self.levels.push(symbol);
        Ok(())
    }

    /// Chooses or halves the steps of one subinterval, and adds its linearisation to `symbol`.
    fn add_subinterval(&mut self, index: usize, symbol: &mut Symbol) -> Result<(), Halt> {
        let subinterval = &self.trajectory.subintervals[index];
        self.lineariser.set_draws(subinterval)?;
        self.meshes[index] = if self.levels.is_empty() {
            self.lineariser.choose_steps(subinterval, &self.rare)?
        } else {
            self.meshes[index].halved()
        };
        let path = self.lineariser.path_in_limit(subinterval, &self.meshes[index], &self.rare)?;
        symbol.push(self.case, subinterval, path)
    }

    /// The symbol at the finest level that has been needed so far.
    pub fn finest(&self) -> &Symbol {
        &self.levels[self.levels.len() - 1]
    }

    /// Whether the first level will do: it takes no time steps, or a sampling error outweighs theirs.
    fn needs_no_refinement(&self) -> bool {
        self.trajectory.is_sampled() || self.meshes.iter().all(TimeMesh::is_empty)
    }

    /// The limit for short time steps of a number that is computed from the symbol.
    pub fn extrapolate(
        &mut self,
        mut measure: impl FnMut(&Symbol) -> f64,
    ) -> Result<Estimate, Halt> {
        if self.needs_no_refinement() {
            return Ok(Estimate { value: measure(self.finest()), error: 0.0 });
        }
        let mut values = Vec::new();
        let extrapolate_to_level = |level: usize, _: Option<(&Estimate, usize)>| {
            if level == self.levels.len() {
                self.add_level()?;
            }
            let value = measure(&self.levels[level]);
            values.push(value);
            if !value.is_finite() {
                return Ok(Some(Estimate { value, error: 0.0 }));
            }
            Ok(Some(richardson(&values, &[MAGNUS_ORDER])))
        };
        let error_norm =
            |_: Option<&Estimate>, limit: &Estimate| limit.error / limit.value.abs().max(1.0);
        Ok(converge(0..MAX_LEVELS, TOLERANCE, extrapolate_to_level, error_norm)?.finest)
    }

    /// The growth rate λ(s) of these state variables, as `Symbol::exponent` defines it, in the limit
    /// of short time steps.
    pub fn exponent(&mut self, variables: &[usize], s: f64) -> Result<Estimate, Halt> {
        // The growth over a whole period is extrapolated, so that the tolerance does not depend on
        // the unit of time.
        let period = self.finest().period().unwrap_or(1.0);
        let mut averaging_error = 0.0;
        let growth = self.extrapolate(|symbol| {
            let exponent = symbol.exponent(variables, s);
            averaging_error = exponent.error;
            exponent.value * period
        })?;
        Ok(Estimate {
            value: growth.value / period,
            error: growth.error / period + averaging_error,
        })
    }

    /// The long-run mean of the resident's unknowns: over the censuses of a map, or along a flow.
    pub fn mean_state(&self) -> Vec<f64> {
        let subintervals = &self.trajectory.subintervals;
        let first = &subintervals[0].census;
        let mut means = first.clone();
        if subintervals.len() == 1 {
            return means;
        }
        // Departures from the first census are averaged, so that a constant stays exact.
        for (index, weight) in self.trajectory.weights() {
            let state = match self.case.model.clock() {
                Clock::Steps => subintervals[index].census.clone(),
                Clock::Flow => self.finest().mean_state_in(index),
            };
            for unknown in 0..means.len() {
                means[unknown] += weight * (state[unknown] - first[unknown]);
            }
        }
        for &unknown in &self.rare {
            means[unknown] = 0.0;
        }
        means
    }
}
