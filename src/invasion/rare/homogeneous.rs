//! An invader whose growth is in proportion to its numbers but not linear in them, as where births
//! go with f·m/(f + m). It has no Jacobian at 0, so its own equations are iterated until the mix of
//! its stages settles (Thieme 2016).

use super::question::SECOND_ORDER;
use crate::diagnostic::Halt;
use crate::discretize::point::{Mixed, Trajectory};
use crate::execution::simd::peak;
use crate::model::Clock;
use crate::model::tiny::RARE;
use crate::numerics::fit::Estimate;
use crate::numerics::scatter;

/// The stages' densities are tried over so many factors of ten, and slopes may differ by this share.
const SPREAD: f64 = 12.0;
const SAME_SLOPE: f64 = 1e-5;
/// The density at which the invader is iterated, which leaves room for steep shapes.
const HELD_AT: f64 = 1e-130;
/// The most generations, if an evaluation has an effort of 1, and the change at which they end.
const GENERATIONS: usize = 20_000;
const SETTLED: f64 = 1e-12;
/// A generation of a flow lengthens until it brings about this many e-foldings, or this many time
/// scales.
const E_FOLDINGS: f64 = 10.0;
const LONGEST: f64 = 1e6;
const STEP_ERROR: f64 = 1e-10;
const MOST_STEPS: usize = 100_000;

fn beside(resident: &[f64], stages: &[usize], densities: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut u = resident.to_vec();
    stages.iter().enumerate().for_each(|(index, &stage)| u[stage] = densities(index));
    u
}

/// Whether the responses to rare `stages` add up, so that their slopes do not depend on their mix.
pub fn is_additive(system: &mut dyn Mixed, resident: &[f64], stages: &[usize]) -> bool {
    let n = resident.len();
    let mut slopes = |sign: f64| {
        let rank = |index: usize| {
            (index as f64 + 0.3 * scatter(&[index as u64])) / (stages.len() - 1) as f64
        };
        let u = beside(resident, stages, |index| {
            RARE * 10f64.powf(sign * SPREAD * (rank(index) - 0.5))
        });
        let mut all = vec![0.0; n * n];
        system.evaluate(0.0, &u, &mut vec![0.0; n], Some(&mut all)).ok()?;
        Some(
            stages
                .iter()
                .flat_map(|i| stages.iter().map(|j| all[i * n + j]).collect::<Vec<_>>())
                .collect::<Vec<_>>(),
        )
    };
    let both = (stages.len() > 1).then(|| slopes(1.0).zip(slopes(-1.0))).flatten();
    both.is_none_or(|(first, second)| {
        let least = SECOND_ORDER * peak(&first).max(peak(&second)).max(SECOND_ORDER.sqrt());
        let differs =
            |(a, b): (&f64, &f64)| (a - b).abs() > SAME_SLOPE * (a.abs() + b.abs()) + least;
        !first.iter().zip(&second).any(differs)
    })
}

/// The logarithmic growth rate of these `stages` beside the `resident`. `rate` is a typical one.
pub fn growth(
    system: &mut dyn Mixed,
    resident: &[f64],
    stages: &[usize],
    rate: f64,
) -> Result<Estimate, Halt> {
    let (is_flow, mut mix) = (system.clock() == Clock::Flow, vec![1.0; stages.len()]);
    let mut span = if is_flow { 0.1 / rate } else { 1.0 };
    let (mut found, settled) = (
        Estimate { value: f64::INFINITY, error: f64::INFINITY },
        SETTLED.max(10.0 * system.noise()),
    );
    for _ in 0..GENERATIONS / if is_flow { 100 } else { system.effort() } {
        let start = beside(resident, stages, |index| HELD_AT * mix[index]);
        let mut path = Trajectory::new(system, &start, STEP_ERROR);
        match path.advance(system, span, MOST_STEPS) {
            Err(Halt::Failed(_)) => return Ok(Estimate { value: f64::INFINITY, error: 0.0 }),
            other => other?,
        }
        let next: Vec<f64> = stages.iter().map(|&stage| path.state()[stage] / HELD_AT).collect();
        let (factor, before) = (peak(&next), mix.clone());
        if factor < SECOND_ORDER * SECOND_ORDER || HELD_AT * factor > RARE {
            return Ok(Estimate { value: f64::INFINITY.copysign(factor.ln()), error: 0.0 });
        }
        // Some of the old mix stays, so that stages that take turns do not alternate.
        let kept = if is_flow { 0.0 } else { 0.5 };
        mix.iter_mut().zip(&next).for_each(|(own, next)| *own = kept * *own + next / factor);
        let height = peak(&mix);
        mix.iter_mut().for_each(|own| *own /= height);
        // Each stage that holds its share gives the factor. One that is outgrown gives less.
        let ratios =
            next.iter().zip(&before).filter(|own| *own.1 > 0.0).map(|(next, own)| next / own);
        let [least, most] = [factor, ratios.fold(factor, f64::max)].map(|own| own.ln() / span);
        found = Estimate { value: least, error: (most - least).max((least - found.value).abs()) };
        let allowed = if is_flow { 10.0 * STEP_ERROR * (rate + least.abs()) } else { settled };
        if found.error <= allowed && (!is_flow || span * rate > 1.0) {
            break;
        } else if is_flow && factor.ln().abs() < 0.5 * E_FOLDINGS && span * rate < LONGEST {
            span *= 2.0;
        }
    }
    Ok(found)
}
