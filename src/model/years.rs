//! A random environment: the parameters that a case draws anew for each step.
//!
//! A draw is the quantile of its distribution at a hash of the seed, the parameter's name and the
//! step. No generator has a state, so steps can be drawn in any order, and adding one random
//! parameter leaves the others as they were.

use std::sync::Arc;

use super::Case;
use crate::experiment::refusals;
use crate::expr::text_code;
use crate::numerics::chance::Law;
use crate::numerics::scatter;
use crate::source::Problem;

impl Case<'_> {
    /// Whether each step has random parameters that are still to be drawn.
    pub fn is_random(&self) -> bool {
        !self.laws.is_empty()
    }

    /// The distributions of the parameters that are still to be drawn.
    pub fn laws(&self) -> &[Law] {
        &self.laws
    }

    /// The key from which all random numbers of the case derive.
    pub fn seed(&self) -> u64 {
        self.values[self.model.setup.seed].to_bits()
    }

    /// The values of the random parameters in the step that contains the time `t`.
    pub fn draws(&self, t: f64) -> Vec<f64> {
        let names = self.settings.params.names();
        let step = t.floor().to_bits();
        let mut draws = Vec::with_capacity(self.laws.len());
        for ((param, _), law) in self.model.setup.random.iter().zip(self.laws.iter()) {
            let name = text_code(&names[*param]).to_bits();
            draws.push(law.quantile(scatter(&[self.seed(), name, step])));
        }
        draws
    }

    /// The case within the step that contains the time `t`, in which nothing is left to draw.
    pub fn in_step(&self, t: f64) -> Result<Self, Problem> {
        self.with_draws(&self.draws(t))
    }

    /// The case in which the random parameters have these values, and nothing is left to draw.
    pub fn with_draws(&self, draws: &[f64]) -> Result<Self, Problem> {
        let mut case = Self { laws: Arc::default(), ..self.clone() };
        for ((param, _), draw) in self.model.setup.random.iter().zip(draws) {
            case.values[*param] = *draw;
        }
        if self.model.has_random_coefficients {
            case.update_coefficients().map_err(|problem| self.blame_draws(draws, problem))?;
        }
        Ok(case)
    }

    /// Adds to a `problem` the draws under which it arose.
    fn blame_draws(&self, draws: &[f64], problem: Problem) -> Problem {
        let names = self.settings.params.names();
        let random_names = self.model.setup.random.iter().map(|(param, _)| names[*param].as_str());
        refusals::under_draws(problem, random_names.zip(draws.iter().copied()))
    }
}
