//! The search for the attractor of a flow.
//!
//! An equilibrium shows in the states after the latest steps. A cycle shows in the states at the maxima
//! of one species, the *marker*, which are the iterates of a Poincaré map.

use super::history::{DYING_SHARE, History, distance};
use super::limit_set::LimitSet;
use super::plan::{Look, SearchPlan};
use super::polish::attracting_cycle;
use crate::diagnostic::Halt;
use crate::dynamics::extrema::ExtremumTracker;
use crate::dynamics::poincare_map::{PoincareMap, ReturnRule};
use crate::numerics::system::{Jacobian, System};

/// The steps that are remembered.
const REMEMBERED_STEPS: usize = 1024;
/// The maxima that are remembered. A quarter of this is the most that one period can have.
const REMEMBERED_MAXIMA: usize = 512;

/// The fewest steps between two looks for an end. Otherwise the wait is a quarter of the steps so far.
const MIN_WAIT: usize = 32;
/// A look is also due once the time since the start has grown by this factor.
const TIME_FACTOR_BETWEEN_LOOKS: f64 = 8.0;
/// The search ends at this multiple of the initial time scale, however few steps that takes.
const MAX_TIME_SCALES: f64 = 1e30;
/// The initial time scale is at least this share of the time, so that a step can advance that.
const MIN_RELATIVE_TIME_SCALE: f64 = 1e-9;
/// A step is at most the initial time scale and this share of the time since the start.
const MAX_RELATIVE_STEP: f64 = 0.25;

/// A species with one maximum is no longer waited for once another has had this many.
const MANY_MAXIMA: usize = 64;
/// The marker is replaced if it oscillates by less than this share of what another species does.
const FAINT_MARKER: f64 = 0.01;

/// The fewest steps over which a state has to stand still, where there are that many.
const MIN_STILL_STEPS: usize = 16;
/// The relative change within which a state stands still.
const STILL: f64 = 1e-10;
/// The same in a run of fewer than `SHORT_RUN` steps, which may not have got under way.
const STILL_IN_SHORT_RUN: f64 = 1e-13;
const SHORT_RUN: usize = 128;

/// The relative error that the solver leaves in a state, as a multiple of its tolerance.
const ERROR_PER_TOLERANCE: f64 = 100.0;
/// The scatter of the states at maxima, as a multiple of that tolerance.
const NOISE_PER_TOLERANCE: f64 = 30.0;
/// The least relative amplitude of a cycle, as a multiple of that tolerance.
const MIN_AMPLITUDE_PER_TOLERANCE: f64 = 1e3;
/// The fewest maxima in which a cycle can show.
const MIN_MAXIMA: usize = 4;
/// The share by which two successive periods of a cycle may differ.
const SAME_PERIOD: f64 = 1e-3;
/// A period within this share of a multiple of that of the forcing is that multiple.
const LOCKED_TO_FORCING: f64 = 1e-4;

/// About how many Jacobians Newton's method needs, each at the cost of n + 1 trajectories at most.
const NEWTON_ITERATIONS: usize = 6;
/// In the last look, Newton's method may cost this multiple of the run since it was last tried.
const LAST_LOOK_BUDGET: usize = 10;
/// The most lags that Newton's method tries in one look.
const MAX_CANDIDATES: usize = 3;
/// A return may take this multiple of the longest time between two maxima so far.
const RETURN_TIME_FACTOR: f64 = 4.0;
/// It may take this multiple of the mean steps between them, and so many more.
const RETURN_STEP_FACTOR: usize = 20;
const SPARE_RETURN_STEPS: usize = 500;

/// A time in which a flow changes by little near the state `u`: the inverse of the fastest rate per
/// head, or of the largest diagonal entry of the Jacobian. It stands in for the user's unit of time.
pub fn time_scale(system: &mut dyn System, time: f64, u: &[f64]) -> Result<f64, Halt> {
    let mut rates = vec![0.0; u.len()];
    let mut jacobian = Jacobian::dense();
    system.linearize(time, u, &mut rates, &mut jacobian)?;
    let candidates = (0..u.len()).flat_map(|i| [rates[i] / u[i], jacobian.matrix()[[i, i]]]);
    let fastest = candidates.filter(|rate| rate.is_finite()).map(f64::abs).fold(0.0, f64::max);
    Ok(if fastest > 0.0 { fastest.recip() } else { 1.0 })
}

/// What a species has done since the marker was last chosen.
#[derive(Clone, Copy)]
struct Oscillation {
    /// Its least value.
    low: f64,
    /// Its greatest value.
    high: f64,
    /// The number of its maxima.
    maxima: usize,
    /// Its largest magnitude since the start of the search.
    largest: f64,
}

impl Oscillation {
    /// How well its maxima would mark the periods of a cycle.
    fn prominence(&self) -> f64 {
        if self.maxima > 0 {
            (self.high - self.low) / self.largest.max(f64::MIN_POSITIVE)
        } else {
            0.0
        }
    }

    /// Its range as a share of its magnitude, and at most 1.
    fn relative_amplitude(&self) -> f64 {
        ((self.high - self.low) / self.high.abs().max(self.low.abs())).min(1.0)
    }
}

/// A search that is shown each step of a flow, which its caller takes, and says when the end is known.
pub struct FlowSearch {
    /// The limits of the search.
    plan: SearchPlan,
    /// The time at which it began.
    from: f64,
    /// The time scale of the flow then.
    initial_time_scale: f64,
    /// The number of steps at which it next looks for an end.
    next_look_steps: usize,
    /// The time at which it looks, if that comes sooner.
    next_look_time: f64,
    /// The states after the latest steps.
    steps: History,
    /// The states at the latest maxima of the marker.
    maxima: History,
    /// The species whose maxima are recorded.
    marker: usize,
    /// What each species has done of late.
    oscillations: Vec<Oscillation>,
    /// The number of maxima at which Newton's method was last tried on a cycle.
    last_polish: usize,
}

impl FlowSearch {
    /// Starts where the trajectory of `tracker` is now.
    pub fn new(
        system: &mut dyn System,
        tracker: &ExtremumTracker,
        plan: &SearchPlan,
    ) -> Result<Self, Halt> {
        let (from, initial) = (tracker.trajectory.time(), tracker.trajectory.state());
        let unmoved =
            |&value: &f64| Oscillation { low: value, high: value, maxima: 0, largest: value.abs() };
        let mut steps = History::new(initial.len(), REMEMBERED_STEPS);
        steps.push(from, initial);
        Ok(Self {
            plan: *plan,
            from,
            initial_time_scale: time_scale(system, from, initial)?
                .max(MIN_RELATIVE_TIME_SCALE * from),
            next_look_steps: MIN_WAIT,
            next_look_time: f64::INFINITY,
            steps,
            maxima: History::new(initial.len(), REMEMBERED_MAXIMA),
            marker: 0,
            oscillations: tracker.species.iter().map(unmoved).collect(),
            last_polish: 0,
        })
    }

    /// The time that a step from `now` must not pass. Steps grow no faster than the time, so that a
    /// run from an equilibrium meets what `t` brings.
    pub fn limit(&self, now: f64) -> f64 {
        let furthest = now + self.initial_time_scale + MAX_RELATIVE_STEP * (now - self.from);
        furthest.min(self.plan.until.unwrap_or(f64::INFINITY))
    }

    /// Takes note of the last step of `tracker`, and returns the end once that is known.
    pub fn observe(
        &mut self,
        system: &mut dyn System,
        tracker: &mut ExtremumTracker,
    ) -> Option<LimitSet> {
        self.record(system, tracker);
        let trajectory = &tracker.trajectory;
        let (time, steps) = (trajectory.time(), trajectory.steps());
        let look = if self.is_exhausted(time, steps) { Look::Last } else { Look::Interim };
        if look == Look::Interim && steps < self.next_look_steps && time < self.next_look_time {
            return None;
        }
        self.next_look_steps = steps + (steps / 4).max(MIN_WAIT);
        self.next_look_time = self.from + TIME_FACTOR_BETWEEN_LOOKS * (time - self.from);
        self.update_floors(system);
        let mut end = None;
        if look == Look::Last || self.plan.may_end_early(time, steps) {
            end = match self.find_equilibrium(system, look) {
                Some(state) => Some(LimitSet::new(time, state, Some(0.0))),
                None => self.find_cycle(system, look),
            };
        }
        if end.is_none() && look == Look::Interim {
            self.choose_marker(system.info().size);
            return None;
        }
        let end = end.unwrap_or_else(|| LimitSet::new(time, trajectory.state().to_vec(), None));
        Some(end.reached_by(trajectory, system))
    }

    /// Whether the search has to end.
    fn is_exhausted(&self, time: f64, steps: usize) -> bool {
        let is_endless = time - self.from > MAX_TIME_SCALES * self.initial_time_scale;
        self.plan.is_exhausted(time, steps) || (self.plan.until.is_none() && is_endless)
    }

    /// Adds the last step to the histories and the oscillations.
    fn record(&mut self, system: &mut dyn System, tracker: &mut ExtremumTracker) {
        self.steps.push(tracker.trajectory.time(), tracker.trajectory.state());
        for (species, oscillation) in self.oscillations.iter_mut().enumerate() {
            let value = tracker.species[species];
            oscillation.low = oscillation.low.min(value);
            oscillation.high = oscillation.high.max(value);
            oscillation.largest = oscillation.largest.max(value.abs());
            if tracker.peaked(species) {
                oscillation.maxima += 1;
            }
        }
        if tracker.peaked(self.marker) {
            let (time, state) = tracker.locate_extremum(system, self.marker);
            self.maxima.push(time, &state);
        }
    }

    /// The species that oscillates most prominently, or the first of several that do so alike.
    fn most_prominent_species(&self) -> usize {
        let oscillations = &self.oscillations;
        let is_waiting = oscillations.iter().all(|oscillation| oscillation.maxima < MANY_MAXIMA);
        let mut best: Option<usize> = None;
        for (species, candidate) in oscillations.iter().enumerate() {
            let is_outdone =
                best.is_some_and(|best| oscillations[best].prominence() >= candidate.prominence());
            if (is_waiting || candidate.maxima > 1) && !is_outdone {
                best = Some(species);
            }
        }
        best.unwrap_or(0)
    }

    /// Makes another species the marker if that one oscillates far more prominently, and starts to
    /// measure the oscillations anew. The states have `size` unknowns.
    fn choose_marker(&mut self, size: usize) {
        let species = self.most_prominent_species();
        let best = self.oscillations[species];
        if best.maxima < 2 {
            // It has yet to make a whole oscillation.
            return;
        }
        if self.oscillations[self.marker].prominence() < FAINT_MARKER * best.prominence() {
            self.marker = species;
            self.maxima = History::new(size, REMEMBERED_MAXIMA);
        }
        for oscillation in &mut self.oscillations {
            oscillation.low = f64::INFINITY;
            oscillation.high = f64::NEG_INFINITY;
            oscillation.maxima = 0;
        }
    }

    /// Sets the floors of both histories. At the maxima, an unknown that changes sign is measured
    /// against its range, and not against the value that it has there.
    fn update_floors(&mut self, system: &dyn System) {
        let mut floors = vec![0.0; system.info().size];
        system.error_floors(self.steps.state(0), &mut floors);
        self.steps.floors.clone_from(&floors);
        for (unknown, floor) in floors.iter_mut().enumerate() {
            let (mut low, mut high) = (0.0, 0.0);
            for back in 0..self.steps.len() / 2 {
                let value = self.steps.state(back)[unknown];
                low = value.min(low);
                high = value.max(high);
            }
            if low < 0.0 && high > 0.0 {
                *floor = floor.max(high - low);
            }
        }
        self.maxima.floors = floors;
    }

    /// The largest distance of the latest state from those of so many `steps` before it.
    fn recent_movement(&self, scales: &[f64], steps: usize) -> f64 {
        let latest = self.steps.state(0);
        (1..=steps).map(|back| distance(latest, self.steps.state(back), scales)).fold(0.0, f64::max)
    }

    /// The equilibrium that the trajectory is closing in on, or at which it stands still.
    fn find_equilibrium(&self, system: &mut dyn System, look: Look) -> Option<Vec<f64>> {
        let (steps, max_distance) = (&self.steps, look.max_distance());
        if self.plan.forcing.is_none()
            && self.recent_movement(&steps.scales(max_distance), steps.len() / 4)
                < 2.0 * max_distance
            && let Some(mut cycle) = attracting_cycle(system, steps, 1, max_distance)
        {
            return cycle.pop();
        }
        self.still_state()
    }

    /// The latest state, if it has not moved in the second half of the run or for as long as is
    /// remembered, and that is at least a period of any forcing. What has all but died out is 0 in it.
    fn still_state(&self) -> Option<Vec<f64>> {
        let steps = &self.steps;
        let halfway = (0..steps.len()).find(|&back| steps.time(back) < 0.5 * steps.time(0));
        let back = halfway.unwrap_or(steps.len() - 1).max(MIN_STILL_STEPS.min(steps.len() / 2));
        if steps.time(0) - steps.time(back) < self.plan.forcing_period().unwrap_or(0.0) {
            return None;
        }
        let max_movement = if self.plan.forcing.is_some() {
            ERROR_PER_TOLERANCE * self.plan.tolerance
        } else if steps.count < SHORT_RUN {
            STILL_IN_SHORT_RUN
        } else {
            STILL
        };
        let scales = steps.scales(DYING_SHARE);
        let surviving = |(&value, scale): (&f64, &f64)| {
            if value.abs() < DYING_SHARE * scale { 0.0 } else { value }
        };
        (self.recent_movement(&scales, back) <= max_movement)
            .then(|| steps.state(0).iter().zip(&scales).map(surviving).collect())
    }

    /// The cycle on which the trajectory ends, from a maximum of the marker on.
    fn find_cycle(&mut self, system: &mut dyn System, look: Look) -> Option<LimitSet> {
        let oscillation = self.oscillations[self.marker];
        if self.maxima.len() < MIN_MAXIMA || oscillation.maxima == 0 {
            return None;
        }
        // An oscillation is steady only if its changes are small beside its own amplitude.
        let amplitude = oscillation.relative_amplitude();
        let tolerance = self.plan.tolerance;
        if amplitude < MIN_AMPLITUDE_PER_TOLERANCE * tolerance || self.is_marker_dying(system) {
            return None;
        }
        let accuracy = self.plan.accuracy.max(ERROR_PER_TOLERANCE * tolerance);
        let noise = amplitude * NOISE_PER_TOLERANCE * tolerance;
        let cycle = match self.maxima.settled_lag(amplitude * accuracy, noise) {
            Some(lag) => self.repeated_cycle(lag),
            None if self.plan.forcing.is_some() => None,
            None => self.polished_cycle(system, look, look.max_distance() * amplitude),
        }?;
        (!self.has_marker_rested_for(system, cycle.period?)).then_some(cycle)
    }

    /// Whether the marker has unknowns of its own, and they have changed by no more than the solver's noise in
    /// this last `duration`. That noise has maxima too, which may well repeat.
    fn has_marker_rested_for(&self, system: &dyn System, duration: f64) -> bool {
        let steps = &self.steps;
        let is_earlier = |&back: &usize| steps.time(back) < steps.time(0) - duration;
        let Some(first) = (0..steps.len()).find(is_earlier) else { return false };
        let noise = MIN_AMPLITUDE_PER_TOLERANCE * self.plan.tolerance;
        let has_rested = |unknown: usize| {
            let latest = steps.state(0)[unknown];
            (1..=first)
                .all(|back| (steps.state(back)[unknown] - latest).abs() <= noise * latest.abs())
        };
        let mut unknowns = system.info().variables[self.marker].unknowns.clone();
        !unknowns.is_empty() && unknowns.all(has_rested)
    }

    /// Whether the marker has unknowns of its own, and all of them are dying out.
    fn is_marker_dying(&self, system: &dyn System) -> bool {
        let mut unknowns = system.info().variables[self.marker].unknowns.clone();
        !unknowns.is_empty() && unknowns.all(|unknown| self.maxima.is_dying(unknown))
    }

    /// The cycle that the maxima make by repeating at this `lag`, if their times repeat too. On the way
    /// to a heteroclinic cycle they come ever more slowly.
    fn repeated_cycle(&self, lag: usize) -> Option<LimitSet> {
        let maxima = &self.maxima;
        let [mut period, earlier] =
            [0, lag].map(|back| maxima.time(back) - maxima.time(back + lag));
        if !((period - earlier).abs() < SAME_PERIOD * period) {
            return None;
        }
        if let Some(forcing_period) = self.plan.forcing_period() {
            let multiple = (period / forcing_period).round() * forcing_period;
            if (multiple - period).abs() < LOCKED_TO_FORCING * period {
                period = multiple;
            }
        }
        Some(LimitSet::new(maxima.time(0), maxima.survivors(0), Some(period)))
    }

    /// The cycle that Newton's method finds on the Poincaré map, if the maxima are within
    /// `max_distance` of it and closing in. The method is tried only when it costs no more than the
    /// run has since it was last tried.
    fn polished_cycle(
        &mut self,
        system: &mut dyn System,
        look: Look,
        max_distance: f64,
    ) -> Option<LimitSet> {
        let maxima = &self.maxima;
        let longest_lag = maxima.candidate_lags(max_distance).last()?;
        let cost = NEWTON_ITERATIONS * longest_lag * (system.info().size + 1);
        let wait = if look == Look::Last { cost / LAST_LOOK_BUDGET } else { cost };
        if maxima.count < self.last_polish + wait {
            return None;
        }
        self.last_polish = maxima.count;

        let mut map = PoincareMap::new(system, self.return_rule(), &maxima.floors);
        let mut lags = maxima.candidate_lags(max_distance).take(MAX_CANDIDATES);
        let cycle = lags.find_map(|lag| attracting_cycle(&mut map, maxima, lag, max_distance))?;
        let mut period = 0.0;
        for state in &cycle {
            period += map.first_return(state).ok()?.time;
        }
        // A focus is a fixed point of the Poincaré map too, but is no cycle.
        let mut rates = vec![0.0; cycle[0].len()];
        system.eval(maxima.time(0), &cycle[0], &mut rates).ok()?;
        let least_change = MIN_AMPLITUDE_PER_TOLERANCE * self.plan.tolerance;
        let is_still = |(rate, size): (&f64, &f64)| (rate * period).abs() <= least_change * size;
        if rates.iter().zip(&maxima.largest).all(is_still) {
            return None;
        }
        Some(LimitSet::new(maxima.time(0), cycle.into_iter().next()?, Some(period)))
    }

    /// The section at the maxima of the marker, with limits that the returns so far are well within.
    fn return_rule(&self) -> ReturnRule {
        let maxima = &self.maxima;
        let intervals = (1..maxima.len()).map(|back| maxima.time(back - 1) - maxima.time(back));
        ReturnRule {
            species: self.marker,
            tolerance: self.plan.tolerance,
            max_time: RETURN_TIME_FACTOR * intervals.fold(0.0, f64::max),
            max_steps: SPARE_RETURN_STEPS + RETURN_STEP_FACTOR * self.steps.count / maxima.count,
        }
    }
}

/// Follows a flow from the `initial` condition until its end is known.
pub fn search(
    system: &mut dyn System,
    from: f64,
    initial: &[f64],
    plan: &SearchPlan,
) -> Result<LimitSet, Halt> {
    let mut tracker = ExtremumTracker::new(system, from, initial, plan.tolerance);
    let mut search = FlowSearch::new(system, &tracker, plan)?;
    loop {
        tracker.checked_step(system, search.limit(tracker.trajectory.time()))?;
        if let Some(end) = search.observe(system, &mut tracker) {
            return Ok(end);
        }
    }
}
