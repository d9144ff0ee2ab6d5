//! Where a flow ends.

use super::history::{GONE, History, distance};
use super::passage::{Passage, Returns};
use super::polish::attracting;
use super::{Ending, NEAR, Plan, moment};
use crate::diagnostic::Halt;
use crate::numerics::system::System;

/// Steps and maxima remembered. A quarter of the maxima is the most that one period can have.
const STEPS: usize = 1024;
const PEAKS: usize = 512;
/// A species with one maximum is no longer waited for once another has had this many.
const MANY_PEAKS: usize = 64;
/// The run ends at this multiple of its first moment, however few steps that takes.
const LONGEST: f64 = 1e30;
/// The share by which two laps of a cycle may differ in length.
const SAME_PERIOD: f64 = 1e-3;

/// What a species has done since the last look.
#[derive(Clone, Copy)]
struct Swing {
    low: f64,
    high: f64,
    peaks: usize,
    /// Its largest magnitude since the start.
    largest: f64,
}

impl Swing {
    /// How well its maxima would mark the laps of a cycle.
    fn clarity(&self) -> f64 {
        if self.peaks > 0 {
            (self.high - self.low) / self.largest.max(f64::MIN_POSITIVE)
        } else {
            0.0
        }
    }
}

/// Sees the steps of a flow, which its caller takes.
pub struct Follower {
    plan: Plan,
    /// When it began, and the length of a moment then.
    from: f64,
    first: f64,
    /// The steps and the time at which it next looks for an end.
    next_look: (usize, f64),
    steps: History,
    /// The states at the maxima of the species `marker`.
    peaks: History,
    marker: usize,
    swings: Vec<Swing>,
    /// The number of maxima before which Newton's method is not worth its cost.
    next_polish: usize,
}

impl Follower {
    pub fn new(system: &mut dyn System, passage: &Passage, plan: &Plan) -> Result<Self, Halt> {
        let (from, start) = (passage.path.time(), passage.path.state());
        let swing =
            |&value: &f64| Swing { low: value, high: value, peaks: 0, largest: value.abs() };
        let mut steps = History::new(start.len(), STEPS);
        steps.push(from, start);
        Ok(Self {
            plan: *plan,
            from,
            first: moment(system, from, start)?.max(1e-9 * from),
            next_look: (32, f64::INFINITY),
            steps,
            peaks: History::new(start.len(), PEAKS),
            marker: 0,
            swings: passage.species.iter().map(swing).collect(),
            next_polish: 0,
        })
    }

    /// Steps grow no faster than the time, so that a run from rest meets what `t` brings.
    pub fn limit(&self, now: f64) -> f64 {
        (now + self.first + 0.25 * (now - self.from)).min(self.plan.until.unwrap_or(f64::INFINITY))
    }

    /// Sees a step, and returns the end once that is known.
    pub fn see(&mut self, system: &mut dyn System, passage: &mut Passage) -> Option<Ending> {
        self.record(system, passage);
        let (plan, from, first, path) = (self.plan, self.from, self.first, &passage.path);
        let (time, steps) = (path.time(), path.steps());
        let over =
            plan.is_over(time, steps) || (plan.until.is_none() && time - from > LONGEST * first);
        if steps < self.next_look.0 && time < self.next_look.1 && !over {
            return None;
        }
        self.next_look = (steps + (steps / 4).max(32), from + 8.0 * (time - from));
        self.set_floors(system);
        let near = NEAR[usize::from(over)];
        let found = (over || plan.is_ripe(time, steps)).then(|| {
            let rest = self.rest(system, near).map(|state| (time, state, 0.0));
            rest.or_else(|| self.cycle(system, near, over))
        });
        let (time, state, period) = match found.flatten() {
            Some((time, state, period)) => (time, state, Some(period)),
            None if over => (time, path.state().to_vec(), None),
            None => {
                self.choose_marker(system.info().size);
                return None;
            }
        };
        Some(Ending::new(time, state, period, Vec::new()).reached_by(path, system))
    }

    fn record(&mut self, system: &mut dyn System, passage: &mut Passage) {
        self.steps.push(passage.path.time(), passage.path.state());
        for (species, (swing, &value)) in self.swings.iter_mut().zip(&passage.species).enumerate() {
            (swing.low, swing.high) = (swing.low.min(value), swing.high.max(value));
            swing.largest = swing.largest.max(value.abs());
            swing.peaks += usize::from(passage.peaked(species));
        }
        if passage.peaked(self.marker) {
            let (time, state) = passage.turn(system, self.marker);
            self.peaks.push(time, &state);
        }
    }

    /// Turns to another species if that one swings far more clearly.
    fn choose_marker(&mut self, size: usize) {
        let clarity = |species: usize| self.swings[species].clarity();
        let most = self.swings.iter().map(|swing| swing.peaks).max().unwrap_or(0);
        let best = (0..self.swings.len())
            .filter(|&i| most < MANY_PEAKS || self.swings[i].peaks > 1)
            .fold(None, |best, i| best.filter(|&best| clarity(best) >= clarity(i)).or(Some(i)))
            .unwrap_or(0);
        if self.swings[best].peaks < 2 {
            // It has yet to make a whole swing.
            return;
        } else if clarity(self.marker) < 0.01 * clarity(best) {
            (self.marker, self.peaks) = (best, History::new(size, PEAKS));
        }
        for swing in &mut self.swings {
            *swing = Swing { low: f64::INFINITY, high: f64::NEG_INFINITY, peaks: 0, ..*swing };
        }
    }

    /// An unknown that changes sign is measured against its swing, not its value at a maximum.
    fn set_floors(&mut self, system: &dyn System) {
        let mut floors = vec![0.0; system.info().size];
        system.error_floors(self.steps.state(0), &mut floors);
        self.steps.floors.clone_from(&floors);
        for (i, floor) in floors.iter_mut().enumerate() {
            let values = (0..self.steps.len() / 2).map(|k| self.steps.state(k)[i]);
            let (low, high) = values.fold((0.0, 0.0), |(low, high), u| (u.min(low), u.max(high)));
            if low < 0.0 && high > 0.0 {
                *floor = floor.max(high - low);
            }
        }
        self.peaks.floors = floors;
    }

    fn rest(&self, system: &mut dyn System, near: f64) -> Option<Vec<f64>> {
        let (steps, half) = (&self.steps, self.steps.len() / 2);
        let moved = |scales: &[f64], back: usize| {
            (1..=back).map(|k| distance(steps.state(0), steps.state(k), scales)).fold(0.0, f64::max)
        };
        if self.plan.forced.is_none()
            && moved(&steps.scales(near), half / 2) < 2.0 * near
            && let Some(mut cycle) = attracting(system, steps, 1, near)
        {
            return cycle.pop();
        }
        // It has not moved for the second half of the run, or for as long as is remembered.
        let since = (0..steps.len()).find(|&k| steps.time(k) < 0.5 * steps.time(0));
        let back = since.unwrap_or(steps.len() - 1).max(16.min(half));
        let period = self.plan.forced.and_then(|timing| timing.period).unwrap_or(0.0);
        (steps.time(0) - steps.time(back) >= period).then_some(())?;
        let still = match steps.count {
            _ if self.plan.forced.is_some() => 100.0 * self.plan.tolerance,
            ..128 => 1e-13,
            _ => 1e-10,
        };
        let scales = steps.scales(GONE);
        let last = |(u, scale): (&f64, &f64)| if u.abs() < GONE * scale { 0.0 } else { *u };
        (moved(&scales, back) <= still)
            .then(|| steps.state(0).iter().zip(&scales).map(last).collect())
    }

    /// The time and the state of a maximum on the cycle, and the period.
    fn cycle(
        &mut self,
        system: &mut dyn System,
        near: f64,
        over: bool,
    ) -> Option<(f64, Vec<f64>, f64)> {
        let Self { plan, peaks, steps, .. } = self;
        (peaks.len() >= 4 && self.swings[self.marker].peaks > 0).then_some(())?;
        let Swing { low, high, .. } = self.swings[self.marker];
        // An oscillation is steady only if its changes are small beside its own amplitude.
        let amplitude = ((high - low) / high.abs().max(low.abs())).min(1.0);
        let accuracy = plan.accuracy.max(100.0 * plan.tolerance);
        let is_dying = system.info().unknown_of(self.marker).is_some_and(|own| peaks.is_dying(own));
        if amplitude < 1e3 * plan.tolerance || is_dying {
            return None;
        } else if let Some(lag) =
            peaks.repeat(amplitude * accuracy, amplitude * 30.0 * plan.tolerance)
        {
            let [period, before] = [0, lag].map(|back| peaks.time(back) - peaks.time(back + lag));
            // On the way to a heteroclinic cycle the maxima repeat, but ever more slowly.
            ((period - before).abs() < SAME_PERIOD * period).then_some(())?;
            let laps = plan
                .forced
                .and_then(|timing| timing.period)
                .map(|own| (period / own).round() * own);
            let exact = laps.filter(|laps| (laps - period).abs() < 1e-4 * period);
            return Some((peaks.time(0), peaks.survivors(0), exact.unwrap_or(period)));
        }
        let lag = peaks.candidates(near * amplitude).last().filter(|_| plan.forced.is_none())?;
        let cost = 6 * lag * (system.info().size + 1);
        (peaks.count >= self.next_polish + if over { cost / 10 } else { cost }).then_some(())?;
        self.next_polish = peaks.count;
        let longest =
            (1..peaks.len()).map(|k| peaks.time(k - 1) - peaks.time(k)).fold(0.0, f64::max);
        let mut returns = Returns::new(
            system,
            self.marker,
            plan.tolerance,
            &peaks.floors,
            (4.0 * longest, 500 + 20 * steps.count / peaks.count),
        );
        let mut lags = peaks.candidates(near * amplitude).take(3);
        let cycle = lags.find_map(|lag| attracting(&mut returns, peaks, lag, near * amplitude))?;
        let period =
            cycle.iter().map(|state| Some(returns.lap(state).ok()?.0)).sum::<Option<f64>>()?;
        Some((peaks.time(0), cycle.into_iter().next()?, period))
    }
}

pub fn settle(
    system: &mut dyn System,
    from: f64,
    start: &[f64],
    plan: &Plan,
) -> Result<Ending, Halt> {
    let mut passage = Passage::new(system, from, start, plan.tolerance);
    let mut follower = Follower::new(system, &passage, plan)?;
    loop {
        passage.advance(system, follower.limit(passage.path.time()))?;
        if let Some(ending) = follower.see(system, &mut passage) {
            return Ok(ending);
        }
    }
}
