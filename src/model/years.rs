//! Random years: the numbers that a case draws for each step.

use super::Case;
use crate::expr::text_code;
use crate::numerics::chance::Law;
use crate::numerics::scatter;
use crate::report::number;
use crate::source::Problem;

impl Case<'_> {
    /// Whether each step has numbers of its own still to draw.
    pub fn is_random(&self) -> bool {
        !self.laws.is_empty()
    }

    pub fn laws(&self) -> &[Law] {
        &self.laws
    }

    pub fn seed(&self) -> u64 {
        self.values[self.model.setup.seed].to_bits()
    }

    /// Those of step `t`. Each is keyed by its name, so that adding another leaves it as it was.
    pub fn draws(&self, t: f64) -> Vec<f64> {
        let (names, step) = (self.settings.params.names(), t.floor().to_bits());
        let draw = |((param, _), law): (&(usize, _), &Law)| {
            law.quantile(scatter(&[self.seed(), text_code(&names[*param]).to_bits(), step]))
        };
        self.model.setup.random.iter().zip(self.laws.iter()).map(draw).collect()
    }

    /// The case within step `t`, in which nothing is left to draw.
    pub fn in_step(&self, t: f64) -> Result<Self, Problem> {
        self.with_draws(&self.draws(t))
    }

    pub fn with_draws(&self, draws: &[f64]) -> Result<Self, Problem> {
        let (mut case, random) =
            (Self { laws: Default::default(), ..self.clone() }, &self.model.setup.random);
        random.iter().zip(draws).for_each(|((param, _), draw)| case.values[*param] = *draw);
        if self.model.has_random_coefficients {
            case.take_coefficients().map_err(|problem| self.blame_draws(draws, problem))?;
        }
        Ok(case)
    }

    fn blame_draws(&self, draws: &[f64], problem: Problem) -> Problem {
        let named = |((param, _), draw): (&(usize, _), &f64)| {
            format!("{} = {}", self.settings.params.names()[*param], number(*draw, 4))
        };
        let all: Vec<String> = self.model.setup.random.iter().zip(draws).map(named).collect();
        let message = format!("in a step that draws {}, {}", all.join(", "), problem.message);
        Problem { message, ..problem }
    }
}
