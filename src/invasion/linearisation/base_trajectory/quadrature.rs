//! Independent random years beside a constant resident, as the nodes of a quadrature.
//!
//! An invader with one stage grows at the rate E[ln a(θ)], where a(θ) is its multiplier in a year
//! whose random parameters are θ. The rule for that mean is the tensor product of the rules of the
//! parameters' distributions.

use super::{BaseTrajectory, QuadratureWeights, Schedule, Subinterval, subinterval_cost};
use crate::model::Case;

/// The most that the number of nodes times the cost of one may come to.
const MAX_COST: usize = 12_000;
/// The step sizes of the tanh-sinh rule that are tried, from the finest to the coarsest.
const STEP_SIZES: [f64; 2] = [1.0 / 16.0, 1.0 / 8.0];

/// One node of the product rule.
struct Year {
    /// The value of each random parameter.
    draws: Vec<f64>,
    weights: QuadratureWeights,
}

/// The trajectory of a resident that stays at `state`, or `None` if every rule has too many nodes.
pub fn over_years(case: &Case, state: &[f64]) -> Option<BaseTrajectory> {
    let mut subintervals = Vec::new();
    let mut weights = Vec::new();
    for year in product_rule(case, affordable_step_size(case)?) {
        let census = state.to_vec();
        subintervals.push(Subinterval { t: 0.0, census, duration: 1.0, draws: year.draws });
        weights.push(year.weights);
    }
    Some(BaseTrajectory { subintervals, schedule: Schedule::Quadrature(weights) })
}

/// The finest step size whose product rule is within the limit on cost.
pub fn affordable_step_size(case: &Case) -> Option<f64> {
    STEP_SIZES.into_iter().find(|&step_size| {
        let mut cost = subinterval_cost(case);
        for distribution in case.laws.iter() {
            cost = cost.saturating_mul(distribution.quadrature_rule(step_size).len());
        }
        cost <= MAX_COST
    })
}

/// Every combination of the parameters' nodes, with the product of their weights.
fn product_rule(case: &Case, step_size: f64) -> Vec<Year> {
    let certain = QuadratureWeights { fine: 1.0, coarse: 1.0 };
    let mut years = vec![Year { draws: Vec::new(), weights: certain }];
    for distribution in case.laws.iter() {
        let rule = distribution.quadrature_rule(step_size);
        let mut extended = Vec::with_capacity(years.len() * rule.len());
        for Year { draws, weights } in &years {
            for &(draw, [fine, coarse]) in &rule {
                extended.push(Year {
                    draws: [&draws[..], &[draw]].concat(),
                    weights: QuadratureWeights {
                        fine: weights.fine * fine,
                        coarse: weights.coarse * coarse,
                    },
                });
            }
        }
        years = extended;
    }
    years
}
