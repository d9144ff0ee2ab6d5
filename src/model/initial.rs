//! The initial condition of a case, at one place or age.

use super::compiled::Model;
use crate::experiment::{Formula, Initial, Settings, refusals};
use crate::expr::Var;
use crate::numerics::uniform_hash;
use crate::source::Problem;

/// The initial density of a state variable for which the file gives none.
const DEFAULT_INITIAL_DENSITY: f64 = 0.1;

/// The formulas of the file's `initial`, with values for the parameters that they read.
pub struct InitialFormulas<'a> {
    pub(super) model: &'a Model,
    pub(super) settings: &'a Settings,
    /// The parameters that tapes read.
    pub(super) values: &'a [f64],
    /// The key from which `noise()` derives.
    pub(super) seed: u64,
}

impl InitialFormulas<'_> {
    /// The value of one `input` of the `formula` that is a state variable's initial condition. It is
    /// the place or age `at`, or for `noise()` a number in [−1, 1) that is fixed by the seed and `cell`.
    pub fn input(&self, state: usize, formula: &Formula, input: usize, at: f64, cell: u64) -> f64 {
        let is_noise = |var: &Var| matches!(var, Var::Noise(_));
        if !is_noise(&formula.inputs[input]) {
            return at;
        }
        // Noise is keyed by its rank within the formula, so that edits elsewhere leave it as it was.
        let rank = formula.inputs[..input].iter().filter(|var| is_noise(var)).count();
        2.0 * uniform_hash(&[self.seed, state as u64, rank as u64, cell]) - 1.0
    }

    /// The initial condition of a state variable at the place or age `at`, which lies in `cell`.
    pub fn at(&self, state: usize, at: f64, cell: u64) -> Result<f64, Problem> {
        match &self.settings.initial[state] {
            Initial::Default => Ok(DEFAULT_INITIAL_DENSITY * self.model.setup.unit),
            Initial::Uniform(value) => Ok(*value),
            Initial::Given(formula) => self.evaluate(state, formula, at, cell),
        }
    }

    /// Like `at`, for any `formula` from which the state variable starts, such as a guess.
    pub fn evaluate(
        &self,
        state: usize,
        formula: &Formula,
        at: f64,
        cell: u64,
    ) -> Result<f64, Problem> {
        let inputs: Vec<f64> = (0..formula.inputs.len())
            .map(|input| self.input(state, formula, input, at, cell))
            .collect();
        let value = formula.tape.value(self.values, &inputs);
        if !value.is_finite() {
            let name = &self.model.setup.states[state];
            return Err(refusals::initial_value_not_finite(formula.span, name, value));
        }
        Ok(value)
    }
}
