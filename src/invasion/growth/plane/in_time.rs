//! Follows a habitat in the plane through time: until its resident has settled, and then with a rare invader.
//!
//! This serves where no one operator does: under seasons, forcing or random years, or in a resident that cycles. The
//! invader is kept rare by scaling it down, and its growth rate is the mean of the logarithms of those factors. The
//! mean is taken under a smooth window, which removes a cycle of any period almost entirely.

use crate::diagnostic::Halt;
use crate::discretize::plane::reduction::{mean, total};
use crate::discretize::plane::run::PlaneRun;
use crate::execution::simd::peak;
use crate::execution::task;
use crate::model::tiny::RARE;
use crate::numerics::fit::Estimate;
use crate::numerics::random::sample_mean;
use crate::numerics::system::Clock;

/// A resident has settled if it changes by less than this share of its peak from one look to the next, and may yet
/// change by no more than that if its changes go on shrinking as they have.
const SETTLED: f64 = 1e-6;
/// A species has died out below this share of its highest peak.
const EXTINCT: f64 = 1e-9;
/// The fewest and the most intervals for which a resident is followed, and the most work that this may take.
const INTERVALS_OF_RESIDENT: [usize; 2] = [8, 2000];
const WORK_OF_RESIDENT: f64 = 2e8;
/// The invader is followed for so many intervals at first, and then for twice as many again and again, up to the most.
const INTERVALS_OF_INVADER: [usize; 2] = [16, 1 << 14];
/// Its growth rate has settled within this share of the rate scale.
const GROWTH_TOLERANCE: f64 = 2e-6;
/// On the first grid it is followed for no longer than this work takes.
const WORK_OF_INVADER: f64 = 4e7;
/// The error of a mean over random years is taken from so many batches of them.
const BATCHES: usize = 16;

/// The time between two looks at a run: the period of the forcing, or else its time scale.
pub fn interval(run: &PlaneRun) -> f64 {
    let period = run.layout.case.periods().timing().period;
    match run.layout.case.model.clock() {
        Clock::Flow => period.unwrap_or(run.layout.survey.time),
        Clock::Steps => period.filter(|period| period.fract() == 0.0).unwrap_or(1.0),
    }
}

fn advance(run: &mut PlaneRun, interval: f64) -> Result<(), Halt> {
    let end = run.t + interval;
    while run.t < end {
        task::checkpoint();
        run.step(end)?;
    }
    Ok(())
}

/// Runs until the state repeats after one interval, and answers whether it has come to that. What has died out is 0.
pub fn settle(run: &mut PlaneRun) -> Result<bool, Halt> {
    let (interval, onset) = (interval(run), run.layout.case.periods().timing().onset);
    let mut highest: Vec<f64> = run.u.iter().map(|u| peak(u)).collect();
    let mut last_change = f64::INFINITY;
    for count in 1..=INTERVALS_OF_RESIDENT[1] {
        let before = run.u.clone();
        advance(run, interval)?;
        let (mut change, mut extinct) = (0.0_f64, Vec::new());
        for (species, (now, before)) in run.u.iter().zip(&before).enumerate() {
            let size = peak(now);
            highest[species] = highest[species].max(size);
            if size > 0.0
                && size < EXTINCT * highest[species]
                && size < peak(before)
                && !run.layout.case.is_random()
            {
                extinct.push(species);
            } else if size > 0.0 {
                change = now
                    .iter()
                    .zip(before)
                    .fold(change, |most, (a, b)| most.max((a - b).abs() / size));
            }
        }
        if !extinct.is_empty() {
            run.rewrite(|_, u| extinct.iter().for_each(|&species| u[species].fill(0.0)));
        }
        let to_come = if change < last_change {
            change / (1.0 - change / last_change)
        } else {
            f64::INFINITY
        };
        let has_settled = change == 0.0
            || (count >= INTERVALS_OF_RESIDENT[0]
                && (to_come < SETTLED || change < SETTLED * SETTLED.sqrt()));
        if has_settled && run.t > onset {
            return Ok(true);
        } else if run.work() > WORK_OF_RESIDENT && run.t > onset {
            break;
        }
        last_change = change;
    }
    Ok(false)
}

/// What following a rare invader has shown.
pub struct Followed {
    /// The growth rate. Its error is a standard error if years are random, and otherwise a bound.
    pub growth: Estimate,
    /// The mean of each species over space and time.
    pub means: Vec<f64>,
    /// The intervals for which it was followed.
    pub intervals: usize,
}

/// Adds a rare `invader` to a run, and follows it: for so many `intervals` if they are given, and otherwise until its
/// growth rate has settled beside the `rate_scale`.
pub fn follow(
    run: &mut PlaneRun,
    invader: &[usize],
    intervals: Option<usize>,
    rate_scale: f64,
) -> Result<Followed, Halt> {
    let (interval, work_before) = (interval(run), run.work());
    run.rewrite(|grid, u| {
        for &species in invader {
            u[species].fill(RARE);
            grid.clear_sea(0, &mut u[species]);
        }
    });
    let size = |run: &PlaneRun| {
        invader.iter().map(|&species| total(&run.grid, &run.u[species]).abs()).sum::<f64>()
    };
    let rare_size = size(run);
    let (mut rates, mut means) = (Vec::new(), vec![Vec::new(); run.u.len()]);
    let mut earlier = f64::NAN;
    loop {
        let (mut logarithm, mut sums) = (0.0, vec![0.0; run.u.len()]);
        let (start, end) = (run.t, run.t + interval);
        while run.t < end {
            task::checkpoint();
            let before = run.t;
            run.step(end)?;
            sums.iter_mut()
                .zip(&run.u)
                .for_each(|(sum, u)| *sum += (run.t - before) * mean(&run.grid, u));
            // Within a long period the invader may have to be scaled more than once.
            let factor = size(run) / rare_size;
            if factor == 0.0 {
                return Ok(Followed {
                    growth: Estimate { value: f64::NEG_INFINITY, error: 0.0 },
                    means: vec![0.0; sums.len()],
                    intervals: 0,
                });
            } else if run.t >= end || factor.ln().abs() > -0.25 * RARE.ln() {
                logarithm += factor.ln();
                run.rewrite(|_, u| {
                    invader.iter().for_each(|&species| {
                        u[species].iter_mut().for_each(|density| *density /= factor)
                    })
                });
            }
        }
        rates.push(logarithm / (end - start));
        means.iter_mut().zip(sums).for_each(|(means, sum)| means.push(sum / (end - start)));
        let count = rates.len();
        if !count.is_power_of_two() || 2 * count < INTERVALS_OF_INVADER[0] {
            continue;
        }
        let growth = if run.layout.case.is_random() {
            let kept = &rates[count / 8..];
            let batches: Vec<f64> = kept
                .chunks(kept.len().div_ceil(BATCHES))
                .map(|batch| batch.iter().sum::<f64>() / batch.len() as f64)
                .collect();
            Estimate {
                value: kept.iter().sum::<f64>() / kept.len() as f64,
                ..sample_mean(&batches)
            }
        } else {
            let value = windowed_mean(&rates[count / 2..]);
            Estimate { value, error: (value - std::mem::replace(&mut earlier, value)).abs() }
        };
        let has_settled =
            count >= INTERVALS_OF_INVADER[0] && growth.error <= GROWTH_TOLERANCE * rate_scale;
        let is_spent =
            count >= INTERVALS_OF_INVADER[0] && run.work() - work_before > WORK_OF_INVADER;
        if intervals
            .map_or(has_settled || is_spent || count >= INTERVALS_OF_INVADER[1], |intervals| {
                count >= intervals
            })
        {
            let mut means: Vec<f64> =
                means.iter().map(|means| windowed_mean(&means[count / 2..])).collect();
            invader.iter().for_each(|&species| means[species] = 0.0);
            return Ok(Followed { growth, means, intervals: count });
        }
    }
}

/// The mean of a series under the window exp(−1/(s·(1 − s))), where s goes from 0 to 1 along it.
fn windowed_mean(series: &[f64]) -> f64 {
    let weight = |index: usize| {
        let share = (index as f64 + 0.5) / series.len() as f64;
        (-(share * (1.0 - share)).recip()).exp()
    };
    let weighted: f64 = series.iter().enumerate().map(|(index, value)| weight(index) * value).sum();
    weighted / (0..series.len()).map(weight).sum::<f64>()
}
