//! The way that a uniform resident goes through time, cut into laps: cycles of the stages, or
//! stretches of an endless flow. Rests, cycles, chaos and random years differ only in this.

use std::collections::HashMap;

use crate::diagnostic::Halt;
use crate::discretize::point::{Cycle, Mixed, Trajectory};
use crate::execution::task;
use crate::execution::task::Stage;
use crate::model::tiny::RARE;
use crate::model::{Case, Clock};
use crate::numerics::chance::{mean_of, stratified};
use crate::numerics::{between, flush};

/// The relative error of the solver whose steps a stretch of flow takes.
pub(super) const ROUGH: f64 = 1e-6;
/// The relative error of the resident's path, and the same in a sample.
const PATH_ERROR: [f64; 2] = [1e-11, 1e-7];
pub(super) const MOST_STEPS: usize = 200_000;
/// The laps in the period of a flow.
const LAPS: usize = 16;
/// A sample is cut into this many batches for its standard error, and has one more to warm up.
pub const BATCHES: usize = 32;
/// The laps in a batch if each costs 1, the fewest, and those where a few laps recur.
const PER_BATCH: [usize; 3] = [4096, 16, 8192];
/// Stratifying a batch biases it by about one over its length, so a shorter one is not.
const STRATIFIED: usize = 1024;
/// The fewest steps in which a resident forgets its start among random years.
const FORGETTING: usize = 2000;
/// What a lap costs if it is a flow or has a season, and if a kernel needs quadratures in each.
const COSTS: [usize; 2] = [48, 256];
/// A lap of a flow without a period takes about this many steps of a rough solver.
const STEPS_IN_LAP: usize = 20;
const PILOT_STEPS: usize = 400;
/// The most nodes of a quadrature if each costs 1, and its steps from fine to coarse.
const MOST_NODES: usize = 12_000;
const RULE_STEPS: [f64; 2] = [1.0 / 16.0, 1.0 / 8.0];
/// A year that is less likely than this is left out of a quadrature if it has no finite growth.
pub(super) const UNLIKELY: f64 = 1e-7;
/// A resident is untouched by the years if so many of them change it by less than this share.
const UNTOUCHED: (usize, f64) = (256, 1e-12);
/// A resident drifts if its mean moves by this many standard errors, and this share of its size.
const DRIFT: [f64; 2] = [6.0, 1e-3];

/// What the resident does in the long run, from the unknowns `state` at time `t`.
#[derive(Clone)]
pub struct Regime {
    pub t: f64,
    pub state: Vec<f64>,
    /// `None` if it never repeats.
    pub period: Option<f64>,
}

#[derive(Clone)]
pub struct Lap {
    pub t: f64,
    pub census: Vec<f64>,
    /// One step, or the length of a stretch of flow. A flow at rest has none.
    pub span: f64,
    /// Its random numbers.
    pub draws: Vec<f64>,
}

#[derive(Clone)]
pub enum Order {
    /// One after the other, for ever.
    Cyclic,
    /// The numbers of the laps in a long sample.
    Sampled(Vec<usize>),
    /// Independent years: each lap's probability under a rule of quadrature, and under a coarser one.
    Weighted(Vec<[f64; 2]>),
}

#[derive(Clone)]
pub struct Route {
    pub laps: Vec<Lap>,
    pub order: Order,
}

/// Takes the resident from lap to lap.
struct Walker<'a> {
    case: &'a Case<'a>,
    system: Cycle<'a>,
    error: f64,
    t: f64,
    state: Vec<f64>,
}

impl<'a> Walker<'a> {
    fn new(case: &'a Case, regime: &Regime) -> Self {
        let (system, t, state) = (Cycle::at(case, 0.0, 0), regime.t, regime.state.clone());
        let error = PATH_ERROR[usize::from(regime.period.is_none())];
        Self { case, system, error, t, state }
    }

    /// Returns the lap that it has been through.
    fn walk(&mut self, span: f64, draws: Vec<f64>) -> Result<Lap, Halt> {
        let (system, mut next) = (&mut self.system, self.state.clone());
        if !draws.is_empty() {
            system.hold_year(self.case.with_draws(&draws)?);
        }
        if system.clock() == Clock::Flow {
            let mut path = Trajectory::from_time(system, self.t, &self.state, self.error);
            path.advance(system, self.t + span, MOST_STEPS)?;
            next.copy_from_slice(path.state());
        } else {
            task::checkpoint();
            system.evaluate(self.t, &self.state, &mut next, None)?;
            // As in a simulation, empty ground stays so where the equations have no value there.
            let is_empty = self.state.iter().all(|&u| u == 0.0);
            next.iter_mut().for_each(|u| *u = if is_empty && u.is_nan() { 0.0 } else { flush(*u) });
        }
        if next.iter().any(|u| !u.is_finite()) {
            return Err(Halt::failed(format!("the resident blows up by t = {}", self.t + span)));
        }
        let lap = Lap { t: self.t, census: std::mem::replace(&mut self.state, next), span, draws };
        self.t += span;
        Ok(lap)
    }

    fn skip_years(&mut self, count: usize) -> Result<(), Halt> {
        (0..count).try_for_each(|_| self.walk(1.0, self.case.draws(self.t)).map(drop))
    }

    fn is_untouched(&mut self) -> Result<bool, Halt> {
        let first = self.state.clone();
        for _ in 0..UNTOUCHED.0 {
            self.skip_years(1)?;
            if first.iter().zip(&self.state).any(|(a, b)| (a - b).abs() > UNTOUCHED.1 * a.abs()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The time that a rough solver covers in a lap's steps, with any absent species rare.
    fn usual_span(&mut self) -> Result<f64, Halt> {
        if self.system.clock() == Clock::Steps {
            return Ok(1.0);
        }
        let start: Vec<f64> = self.state.iter().map(|&u| if u == 0.0 { RARE } else { u }).collect();
        let mut path = Trajectory::from_time(&mut self.system, self.t, &start, ROUGH);
        for _ in 0..PILOT_STEPS {
            let limit = 2.0 * path.time() + 1.0;
            path.step(&mut self.system, limit)?;
            if path.time() > 1e30 {
                return Err(Halt::Failed(
                    "the resident neither repeats nor goes on changing".into(),
                ));
            }
        }
        Ok((path.time() - self.t) * STEPS_IN_LAP as f64 / PILOT_STEPS as f64)
    }
}

/// Roughly, beside a lap of a small map.
fn cost(case: &Case) -> usize {
    let (model, size) = (case.model, case.model.setup.states.len());
    let is_slow = model
        .called()
        .any(|own| own.is_numeric() && (!own.is_constant() || own.is_random(&model.setup)));
    let kind = if is_slow {
        COSTS[1]
    } else if model.has_flow() {
        COSTS[0]
    } else {
        1
    };
    kind * size.pow(2).div_ceil(16)
}

impl Route {
    pub fn at_rest(case: &Case, state: &[f64]) -> Self {
        let span = case.model.clock().neutral();
        let lap = Lap { t: 0.0, census: state.to_vec(), span, draws: Vec::new() };
        Self { laps: vec![lap], order: Order::Cyclic }
    }

    /// With `may_weigh`, random years that leave the resident alone are given by quadrature if they can be.
    pub fn of(case: &Case, regime: &Regime, may_weigh: bool) -> Result<Self, Halt> {
        let mut walker = Walker::new(case, regime);
        if let Some(period) = regime.period {
            let count = if case.model.clock() == Clock::Steps { period as usize } else { LAPS };
            let end = |k: usize| between(regime.t, regime.t + period, k + 1, count + 1);
            let laps = (0..count).map(|k| walker.walk(end(k) - walker.t, Vec::new()));
            return Ok(Self { laps: laps.collect::<Result<_, _>>()?, order: Order::Cyclic });
        }
        let is_empty = regime.state.iter().all(|&u| u == 0.0);
        walker.skip_years(if case.is_random() && !is_empty { FORGETTING } else { 0 })?;
        let is_steady = case.is_random() && !case.model.reads_time && walker.is_untouched()?;
        let weighted = (may_weigh && is_steady).then(|| Self::weighted(case, &walker.state));
        weighted.flatten().map_or_else(|| Self::sampled(walker, is_steady), Ok)
    }

    fn weighted(case: &Case, state: &[f64]) -> Option<Self> {
        let rules = |step: f64| case.laws().iter().map(|law| law.rule(step)).collect::<Vec<_>>();
        let is_small = |rules: &Vec<Vec<_>>| {
            rules.iter().fold(cost(case), |count, rule| count.saturating_mul(rule.len()))
                <= MOST_NODES
        };
        let mut nodes = vec![(Vec::new(), [1.0; 2])];
        for rule in RULE_STEPS.into_iter().map(rules).find(is_small)? {
            let longer = |(draws, weights): &(Vec<f64>, [f64; 2])| {
                let with = |&(draw, own): &(f64, [f64; 2])| {
                    ([&draws[..], &[draw]].concat(), [0, 1].map(|k| weights[k] * own[k]))
                };
                rule.iter().map(with).collect::<Vec<_>>()
            };
            nodes = nodes.iter().flat_map(longer).collect();
        }
        let lap = |draws| Lap { t: 0.0, census: state.to_vec(), span: 1.0, draws };
        let (laps, weights) =
            nodes.into_iter().map(|(draws, weights)| (lap(draws), weights)).unzip();
        Some(Self { laps, order: Order::Weighted(weights) })
    }

    /// `is_steady` if random years leave the resident alone. Each batch of them is then a Latin
    /// hypercube, which takes out the chance in what each number does by itself (Stein 1987).
    fn sampled(mut walker: Walker, is_steady: bool) -> Result<Self, Halt> {
        let (case, span) = (walker.case, walker.usual_span()?);
        let recurs = is_steady
            && Self::weighted(case, &[]).is_some()
            && case.laws().iter().all(|law| law.is_discrete());
        let length =
            if recurs { PER_BATCH[2] } else { (PER_BATCH[0] / cost(case)).max(PER_BATCH[1]) };
        let end = walker.t + span * ((BATCHES + 1) * length) as f64;
        let _stage = Stage::in_time("following the resident", walker.t, Some(end)).begin();
        let (mut laps, mut order, mut known) = (Vec::new(), Vec::new(), HashMap::new());
        for batch in 0..=BATCHES {
            let shares = |number: usize| {
                let key = crate::numerics::scatter(&[case.seed(), batch as u64, number as u64]);
                stratified(length, key.to_bits())
            };
            let shares: Option<Vec<Vec<f64>>> = (is_steady && length >= STRATIFIED)
                .then(|| (0..case.laws().len()).map(shares).collect());
            for k in 0..length {
                let draws: Vec<f64> = match &shares {
                    Some(all) => {
                        case.laws().iter().zip(all).map(|(law, u)| law.quantile(u[k])).collect()
                    }
                    // Not the years of the simulation, whose luck would then be that of the theory.
                    None => case.draws(-1.0 - walker.t),
                };
                let bits = || draws.iter().map(|draw| draw.to_bits()).collect::<Vec<_>>();
                let index =
                    if recurs { *known.entry(bits()).or_insert(laps.len()) } else { laps.len() };
                if index == laps.len() {
                    laps.push(walker.walk(span, draws)?);
                }
                order.push(index);
            }
            task::reach(walker.t);
        }
        Ok(Self { laps, order: Order::Sampled(order) })
    }

    /// The relative error to which its resident is followed.
    pub fn error(&self) -> f64 {
        PATH_ERROR[usize::from(matches!(self.order, Order::Sampled(_)))]
    }

    /// Each lap that counts, with its weight in a mean.
    pub fn weights(&self) -> Vec<(usize, f64)> {
        let all: Vec<(usize, f64)> = match &self.order {
            Order::Cyclic => (0..self.laps.len()).map(|lap| (lap, 1.0)).collect(),
            Order::Sampled(order) => order.iter().map(|&lap| (lap, 1.0)).collect(),
            Order::Weighted(weights) => weights.iter().map(|own| own[0]).enumerate().collect(),
        };
        let total: f64 = all.iter().map(|own| own.1).sum();
        all.into_iter().map(|(lap, weight)| (lap, weight / total)).collect()
    }

    /// The first unknown that has not settled into its long run by the end of a sample.
    pub fn drifting(&self) -> Option<usize> {
        let Order::Sampled(order) = &self.order else { return None };
        (0..self.laps[0].census.len()).find(|&unknown| {
            let mean = |batch: &[usize]| {
                batch.iter().map(|&lap| self.laps[lap].census[unknown]).sum::<f64>()
                    / batch.len() as f64
            };
            let means: Vec<f64> = order.chunks(order.len() / (BATCHES + 1)).map(mean).collect();
            let [early, late] =
                [&means[1..=BATCHES / 4], &means[means.len() - BATCHES / 4..]].map(mean_of);
            let (change, size) =
                ((late.value - early.value).abs(), crate::execution::simd::peak(&means));
            change > (DRIFT[0] * early.error.hypot(late.error)).max(DRIFT[1] * size)
        })
    }
}
