//! The design of `Replicates`: a Monte Carlo sample with one seed for each row.
//!
//! The seed of a row decides the model's own random numbers, the values of the parameters that are
//! drawn, and the bootstrap resamples of data. A parameter with the distribution function F is drawn
//! by inversion, as F⁻¹(U), where the uniform number U is a hash of the seed and of its name. Fitted
//! parameters are drawn together, from the joint normal distribution of their estimates.

use super::design::{Design, Points};
use super::resample::ResampledData;
use super::row::Row;
use crate::analysis::Context;
use crate::data::{Draw, Estimates};
use crate::experiment::{DeclaredFit, Distribution, Formula, limits};
use crate::expr::text_code;
use crate::model::Case;
use crate::numerics::uniform_hash;
use crate::source::Problem;

/// Seeds stay below this size, so that adding the index of a row to one is exact.
const MAX_SEED: f64 = 1e15;

/// A parameter that takes a random value in each run.
pub struct DrawnParameter {
    pub name: String,
    pub distribution: Distribution,
}

/// A random sample of runs.
pub struct Replicates {
    /// The number of runs.
    pub runs: Formula,
    /// The parameters of the field `draw`.
    pub drawn: Vec<DrawnParameter>,
    /// The fit whose parameters are drawn too.
    pub fit: Option<DeclaredFit>,
    /// The data sets of the field `resample`.
    pub resampled: Vec<ResampledData>,
}

impl Replicates {
    /// The number of leading columns that hold the seed, of which no statistics are taken.
    pub const SEED_COLUMNS: usize = 1;

    /// The number of parameters that are drawn, whose columns follow the seed.
    pub fn drawn_count(&self) -> usize {
        self.drawn.len() + self.fit.as_ref().map_or(0, |fit| fit.params.len())
    }

    /// The estimates about which parameters are drawn, if any are.
    pub fn estimates<'c>(&self, case: &'c Case) -> Option<&'c Estimates> {
        case.settings.drawn_fit(&self.fit.as_ref()?.name)
    }

    /// Whether an empirical dispersal kernel is made of resampled data.
    pub fn resamples_kernel(&self) -> bool {
        self.resampled.iter().any(|data| data.is_kernel)
    }

    /// For each of the `width` expressions, the fraction that it loses when each resampled kernel is
    /// deprived of its largest distance: 1 − f(without) / f(with). It is `None` unless both are
    /// numbers.
    ///
    /// No resample has a larger distance than the data, so the bootstrap cannot be trusted for a
    /// quantity that depends much on that one observation.
    pub fn influence_of_largest_distance(
        &self,
        case: &Case,
        context: &Context,
        width: usize,
    ) -> Vec<Option<f64>> {
        let kernels = self.resampled.iter().filter(|data| data.is_kernel);
        let truncations: Vec<(usize, f64)> =
            kernels.map(|data| (data.param, Draw::WithoutFarthest.to_number())).collect();
        let complete = Row::evaluate(case, context, &[], width);
        let truncated = Row::evaluate(case, context, &truncations, width);
        let pairs = complete.values.iter().zip(&truncated.values);
        pairs.map(|(with, without)| Some(1.0 - without.as_number()? / with.as_number()?)).collect()
    }
}

/// The seed of the first row, given the seed outside the analysis. Each outer seed has a block of
/// seeds to itself: the seed 1 gives 1, 2, 3 and so on.
fn first_seed(outer_seed: f64) -> f64 {
    let first = (outer_seed - 1.0) * limits::SWEEP_ROWS as f64 + 1.0;
    if first.abs() < MAX_SEED {
        first
    } else {
        (MAX_SEED * uniform_hash(&[first.to_bits()])).floor()
    }
}

impl Design for Replicates {
    const IS_SAMPLE: bool = true;

    fn row_count(&self, case: &Case, max_rows: usize) -> Result<usize, Problem> {
        for param in &self.drawn {
            // This refuses a distribution whose own parameters are impossible.
            param.distribution.law(&case.values)?;
        }
        self.runs.count(&case.values, "runs", 1, max_rows)
    }

    fn points(&self, case: &Case) -> Result<Points, Problem> {
        let first_seed = first_seed(case.values[case.model.setup.seed]);
        let mut laws = Vec::new();
        for param in &self.drawn {
            laws.push((text_code(&param.name), param.distribution.law(&case.values)?));
        }
        let resampled = self.resampled.clone();
        let estimates = self.estimates(case).cloned();
        Ok(Box::new(move |row| {
            let seed = first_seed + row as f64;
            let mut point = Vec::with_capacity(Self::SEED_COLUMNS + laws.len() + resampled.len());
            point.push(seed);
            for (name_code, law) in &laws {
                point.push(law.quantile(uniform_hash(&[seed.to_bits(), name_code.to_bits()])));
            }
            point.extend(estimates.iter().flat_map(|estimates| estimates.draw(seed)));
            point.extend(resampled.iter().map(|data| data.param_value(seed)));
            point
        }))
    }

    fn draws_from(&self) -> Option<&DeclaredFit> {
        self.fit.as_ref()
    }

    fn hidden_params(&self) -> Vec<usize> {
        self.resampled.iter().map(|data| data.param).collect()
    }
}
