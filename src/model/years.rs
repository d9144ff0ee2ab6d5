//! The values of the random parameters under which the form of the equations is examined.
//!
//! The median year will not do, since a random number may switch off a feature in half of the years or more.

use super::compiled::Model;
use crate::numerics::random::Law;

/// The share of years that are more extreme than those examined, on either side.
const EXTREME_SHARE: f64 = 1e-6;
/// A generic year lies this share of the way from the lowest values to the highest. It need not be a possible one,
/// and so has the features of both.
const GENERIC_SHARE: f64 = 0.618;

/// The years that a case may have.
pub(super) struct Years<'a> {
    pub model: &'a Model,
    /// The parameters in the median year.
    pub values: &'a [f64],
    /// The distribution of each random parameter that is still to be drawn.
    pub laws: &'a [Law],
}

impl Years<'_> {
    /// The values of all parameters in the median year, and if years are random in a generic and two extreme ones.
    pub fn unlike_values(&self) -> Vec<Vec<f64>> {
        let mut years = vec![self.values.to_vec()];
        if self.laws.is_empty() {
            return years;
        }
        for share in [GENERIC_SHARE, 1.0, 0.0] {
            let mut values = self.values.to_vec();
            for ((param, _), law) in self.model.setup.random.iter().zip(self.laws) {
                let [low, high] = [EXTREME_SHARE, 1.0 - EXTREME_SHARE].map(|own| law.quantile(own));
                values[*param] = low + share * (high - low);
            }
            years.push(values);
        }
        years
    }

    /// The random parameters in the first of those years that shows the most features in `x` and `t`.
    pub fn most_revealing_draws(&self) -> Vec<f64> {
        let axes = [&self.model.habitat_features, &self.model.time_features];
        let features = |values: &Vec<f64>| -> usize {
            axes.iter().copied().flatten().map(|axis| axis.count(values)).sum()
        };
        let years = self.unlike_values().into_iter().rev();
        let values = years.max_by_key(features).unwrap_or_default();
        self.model.setup.random.iter().map(|(param, _)| values[*param]).collect()
    }
}
