//! A long sample of an aperiodic base trajectory, in the batches that give a Lyapunov exponent its
//! standard error.
//!
//! If the resident does not respond to the random years, each batch of them is a Latin hypercube.
//! That removes the sampling error in what each random parameter does by itself (Stein 1987).

use std::collections::HashMap;

use super::integrator::ResidentIntegrator;
use super::{BaseTrajectory, Schedule, quadrature, subinterval_cost};
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::FOLLOWING_THE_RESIDENT;
use crate::dynamics::lyapunov::BATCHES_WITH_WARM_UP;
use crate::execution::task;
use crate::execution::task::Stage;
use crate::model::Case;
use crate::numerics::random::stratified;
use crate::numerics::uniform_hash;

/// The cost that a batch is allowed, in the units of `subinterval_cost`.
const BATCH_COST: usize = 4096;
/// The fewest subintervals in a batch, however costly they are.
const MIN_BATCH_LENGTH: usize = 16;
/// The length of a batch in which a few kinds of year recur. Each is linearised only once.
const RECURRING_BATCH_LENGTH: usize = 8192;
/// Stratifying a batch biases it by about one over its length, so a shorter one is not stratified.
const MIN_STRATIFIED_LENGTH: usize = 1024;

/// How a sample is drawn.
struct SampleDesign {
    /// The number of subintervals in a batch.
    batch_length: usize,
    /// Whether each batch is a Latin hypercube.
    is_stratified: bool,
    /// Whether years with the same draws are stored as one subinterval.
    merges_equal_years: bool,
}

/// Samples a resident that is chaotic, is forced without a period, or responds to random years.
pub fn of_changing_resident(
    case: &Case,
    integrator: ResidentIntegrator,
) -> Result<BaseTrajectory, Halt> {
    let batch_length = affordable_batch_length(case);
    let design = SampleDesign { batch_length, is_stratified: false, merges_equal_years: false };
    draw_sample(case, integrator, &design)
}

/// Samples the random years beside a resident that does not respond to them.
pub fn of_constant_resident(
    case: &Case,
    integrator: ResidentIntegrator,
) -> Result<BaseTrajectory, Halt> {
    let few_years_recur = quadrature::affordable_step_size(case).is_some()
        && case.laws.iter().all(|distribution| distribution.is_discrete());
    let batch_length =
        if few_years_recur { RECURRING_BATCH_LENGTH } else { affordable_batch_length(case) };
    let design = SampleDesign {
        batch_length,
        is_stratified: batch_length >= MIN_STRATIFIED_LENGTH,
        merges_equal_years: few_years_recur,
    };
    draw_sample(case, integrator, &design)
}

fn affordable_batch_length(case: &Case) -> usize {
    (BATCH_COST / subinterval_cost(case)).max(MIN_BATCH_LENGTH)
}

/// Advances the resident through every batch, and records the subintervals and their order.
fn draw_sample(
    case: &Case,
    mut integrator: ResidentIntegrator,
    design: &SampleDesign,
) -> Result<BaseTrajectory, Halt> {
    let duration = integrator.sample_duration()?;
    let start = integrator.time();
    let end = start + duration * (BATCHES_WITH_WARM_UP * design.batch_length) as f64;
    let _stage = Stage::in_time(FOLLOWING_THE_RESIDENT, start, Some(end)).begin();

    let mut subintervals = Vec::new();
    let mut order = Vec::new();
    let mut index_by_draws: HashMap<Vec<u64>, usize> = HashMap::new();
    for batch in 0..BATCHES_WITH_WARM_UP {
        let hypercube =
            design.is_stratified.then(|| latin_hypercube(case, batch, design.batch_length));
        for year in 0..design.batch_length {
            let draws = match &hypercube {
                Some(hypercube) => stratified_draws(case, hypercube, year),
                // Negative times give other years than a simulation's, so that theory and
                // simulation do not share their sampling error.
                None => case.draws(-1.0 - integrator.time()),
            };
            let mut index = subintervals.len();
            if design.merges_equal_years {
                let bits = draws.iter().map(|draw| draw.to_bits()).collect();
                index = *index_by_draws.entry(bits).or_insert(index);
            }
            if index == subintervals.len() {
                subintervals.push(integrator.advance(duration, draws)?);
            }
            order.push(index);
        }
        task::reach(integrator.time());
    }
    Ok(BaseTrajectory { subintervals, schedule: Schedule::Sampled(order) })
}

/// For each random parameter, `length` probabilities in random order, one from each of as many
/// equal strata of (0, 1).
fn latin_hypercube(case: &Case, batch: usize, length: usize) -> Vec<Vec<f64>> {
    let seed =
        |parameter: usize| uniform_hash(&[case.seed(), batch as u64, parameter as u64]).to_bits();
    (0..case.laws.len()).map(|parameter| stratified(length, seed(parameter))).collect()
}

/// The values of the random parameters in one year of a Latin hypercube.
fn stratified_draws(case: &Case, hypercube: &[Vec<f64>], year: usize) -> Vec<f64> {
    let parameters = case.laws.iter().zip(hypercube);
    parameters.map(|(distribution, strata)| distribution.quantile(strata[year])).collect()
}
