//! Evaluates the tracked expressions during one simulation, and decides when that may end.
//!
//! If the file gives no `until`, the run on the first grid goes on until the values have settled with
//! nothing on its way to change them, or until a limit is reached. The runs on finer grids end at the same time, so that they can be compared.

use super::history::{Checkpoints, Sample, TimeSeries};
use crate::analysis::fields::{Bound, Observable};
use crate::analysis::observe::{Outlook, Overtime};
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::line::habitat::resolves;
use crate::model::{AxisFeatures, Case};
use crate::numerics::system::Clock;
use crate::simulation::{Coverage, Simulation};

/// A run that the file ends counts as this many time scales long.
const TIME_SCALES_UNTIL_END: f64 = 100.0;
/// A flow in space is sampled at most so often per time scale, since each sample reads the whole grid.
const SPATIAL_SAMPLES_PER_TIME_SCALE: f64 = 20.0;
/// The same in the plane, where a sample costs about as much as a step.
const PLANE_SAMPLES_PER_TIME_SCALE: f64 = 1.0;

/// A duration that allows both for the model's own time scale and for its forcing.
struct Duration {
    /// A multiple of the model's time scale.
    time_scales: f64,
    /// A multiple of the time that the forcing takes to show all that it does.
    forcing_times: f64,
}

impl Duration {
    /// The duration in the model's units of time.
    fn of(&self, simulation: &Simulation) -> f64 {
        let scales = &simulation.layout.scales;
        self.time_scales * scales.time + self.forcing_times * scales.timing.last_new_feature()
    }
}

/// A run without `until` lasts at least this long, even if its values seem settled.
const MIN_DURATION: Duration = Duration { time_scales: 30.0, forcing_times: 2.0 };
/// Such a run of a well-mixed model lasts at most this long.
const MAX_WELL_MIXED_DURATION: Duration = Duration { time_scales: 1000.0, forcing_times: 40.0 };
/// Such a run in space, which costs far more, lasts at most this long.
const MAX_SPATIAL_DURATION: Duration = Duration { time_scales: 200.0, forcing_times: 40.0 };
/// It lasts up to this many times as long while the values approach limits, or wait for what is on its way.
const LONGEST_WAIT: f64 = 30.0;
/// They do so if their pace changes by less than this factor from one checkpoint to the next.
const SLOWING: f64 = 0.9;
/// Within `space` a steady pace counts too, since a front must reach the edge.
const STEADY_OR_SLOWING: f64 = 1.05;
/// Once a run in space has cost this much work, values whose changes shrink may be less settled, by a factor that
/// grows in proportion to the work.
const CHEAP_WORK: f64 = 3e4;
/// That factor grows no further than this, at which the changes are as large as the least error of a grid.
const LARGEST_SLACK: f64 = 100.0;
/// Values that have ended the run on the first grid may be this many times less settled on a finer one.
const SLACK_ON_FINER_GRID: f64 = 10.0;
/// Such a run also ends after this much work.
const MAX_WORK: f64 = 1e8;

/// How much of a run is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Recording {
    FinalValues,
    TimeSeries,
}

/// The state of the tracked values at the end of a run.
pub struct RunEnd {
    pub sample: Sample,
    /// For each expression, why it has no value, if it has none.
    pub absences: Vec<Option<Diagnostic>>,
    /// Whether a run without `until` was ended before the values had settled.
    pub is_still_changing: bool,
    /// The changes in time of the equations that a run without `until` did not wait for.
    pub unseen_forcing: Option<Diagnostic>,
    /// Whether the grid resolves the features that the expressions have along `x`.
    pub resolves_features: bool,
}

/// What one simulation has shown so far.
pub struct Tracker<'a> {
    /// The compiled expressions.
    observables: &'a [Observable],
    /// Their features along `x`.
    features: &'a [AxisFeatures],
    /// The indices of those that read the line at some place.
    local: &'a [usize],
    case: Case<'a>,
    recording: Recording,
    /// The expressions, bound to the present values of the parameters.
    evaluators: Vec<Bound<'a>>,
    /// The time series, which stays empty unless it is wanted.
    pub series: TimeSeries,
    pub checkpoints: Checkpoints,
    /// Under periodic forcing, the last time at which the values differed from the checkpoint before.
    last_change: f64,
    /// What the species have done at the checkpoints.
    outlook: Outlook,
    overtime: Overtime,
    /// Whether the run may go on beyond its usual limit, as the latest checkpoint has shown.
    is_worth_waiting: bool,
    /// The slack with which the values on the first grid have settled, if they have.
    accepted_slack: Option<f64>,
}

/// Binds the expressions to the parameter values of `case`.
fn bind<'a>(observables: &'a [Observable], case: &Case<'a>) -> Vec<Bound<'a>> {
    observables.iter().map(|observable| observable.quantity.bind(case)).collect()
}

impl<'a> Tracker<'a> {
    /// A tracker that is ready for use after `restart`.
    pub fn new(
        observables: &'a [Observable],
        features: &'a [AxisFeatures],
        local: &'a [usize],
        case: Case<'a>,
        recording: Recording,
    ) -> Self {
        Self {
            observables,
            features,
            local,
            outlook: Outlook::default(),
            overtime: Overtime::new(case.settings.scrutiny.run_length()),
            is_worth_waiting: false,
            accepted_slack: None,
            case,
            recording,
            evaluators: Vec::new(),
            series: TimeSeries::new(observables.len()),
            checkpoints: Checkpoints::default(),
            last_change: 0.0,
        }
    }

    /// Prepares for a new run.
    pub fn restart(&mut self) {
        self.evaluators = bind(self.observables, &self.case);
        self.series = TimeSeries::new(self.observables.len());
        self.checkpoints = Checkpoints::default();
        self.outlook = Outlook::default();
        self.overtime = Overtime::new(self.case.settings.scrutiny.run_length());
    }

    /// Evaluates the expressions in the present state, and in the present year of a random
    /// environment.
    fn sample(&mut self, simulation: &Simulation) -> Result<Sample, Halt> {
        if self.case.is_random() {
            self.evaluators = bind(self.observables, &self.case.in_step(simulation.t)?);
        }
        let mut values = Vec::with_capacity(self.evaluators.len());
        for evaluator in &mut self.evaluators {
            values.push(evaluator.value(simulation)?);
        }
        Ok(Sample { time: simulation.t, values })
    }

    /// Records what is due of the present state, and answers whether the run should go on.
    /// `coarser_end` is the time at which the run on the coarser grid ended, if there was one.
    pub fn follow(
        &mut self,
        simulation: &Simulation,
        coarser_end: Option<f64>,
    ) -> Result<bool, Halt> {
        let time = simulation.t;
        let layout = simulation.layout;
        let time_scale = match self.case.until {
            Some(until) => until / TIME_SCALES_UNTIL_END,
            None => layout.scales.time,
        };
        let is_spatial_flow =
            simulation.clock() == Clock::Flow && layout.coverage != Coverage::WellMixed;
        let samples = if layout.plane().is_some() {
            PLANE_SAMPLES_PER_TIME_SCALE
        } else {
            SPATIAL_SAMPLES_PER_TIME_SCALE
        };
        let interval = if is_spatial_flow { time_scale / samples } else { 0.0 };
        let is_series_due =
            self.recording == Recording::TimeSeries && self.series.is_due(time, interval);
        let is_checkpoint_due = self.checkpoints.is_due(time, time_scale);
        // The checkpoints could all miss a brief season, so under periodic forcing every step counts.
        let watches_every_step = self.case.until.is_none() && layout.scales.timing.period.is_some();

        if is_series_due || is_checkpoint_due || watches_every_step {
            let sample = self.sample(simulation)?;
            if watches_every_step && self.checkpoints.differs_from_latest(&sample) {
                self.last_change = time;
            }
            if is_series_due {
                self.series.push(&sample);
                self.series.thin_if_full(time);
            }
            if is_checkpoint_due {
                self.checkpoints.push(sample);
                self.outlook.look(simulation);
            }
        }

        if self.case.until.is_some() {
            return Ok(true);
        }
        if let Some(end) = coarser_end {
            return Ok(time < end);
        }
        let mut has_settled = false;
        if is_checkpoint_due && time >= MIN_DURATION.of(simulation) {
            let is_on_its_way = self.is_something_on_its_way(layout.coverage);
            has_settled = self.checkpoints.have_settled(self.slack(simulation)) && !is_on_its_way;
            self.accepted_slack = has_settled.then(|| self.slack(simulation));
            let pace =
                if layout.coverage == Coverage::Bounded { STEADY_OR_SLOWING } else { SLOWING };
            self.is_worth_waiting = self.checkpoints.approach_limits(pace);
        }
        if has_settled {
            return Ok(!self.overtime.is_over(time));
        }
        Ok(self.is_within_limits(simulation) || !self.overtime.is_over(time))
    }

    /// How many times the usual tolerance the values may still change by.
    fn slack(&self, simulation: &Simulation) -> f64 {
        if simulation.layout.coverage == Coverage::WellMixed || !self.checkpoints.changes_shrink() {
            return 1.0;
        }
        (simulation.work() / CHEAP_WORK).clamp(1.0, LARGEST_SLACK)
    }

    /// Whether a rare species is rising, or one gains ground that may yet matter: within `space`, or on the way to
    /// a place that a value reads.
    fn is_something_on_its_way(&self, coverage: Coverage) -> bool {
        let waits_for_front = coverage == Coverage::Bounded
            || self.local.iter().any(|&index| self.checkpoints.is_untouched(index));
        let is_on_its_way = |species: usize| {
            self.outlook.is_rising(species)
                || (waits_for_front && self.outlook.gains_ground(species))
        };
        self.outlook.species().any(is_on_its_way)
    }

    /// Whether a run without `until` has time and work left.
    fn is_within_limits(&self, simulation: &Simulation) -> bool {
        let max_duration = match simulation.layout.coverage {
            Coverage::WellMixed => MAX_WELL_MIXED_DURATION,
            _ => MAX_SPATIAL_DURATION,
        };
        let patience = if self.is_worth_waiting { LONGEST_WAIT } else { 1.0 };
        simulation.t < patience * max_duration.of(simulation) && simulation.work() < MAX_WORK
    }

    /// Takes the last sample of a run.
    pub fn finish(&mut self, simulation: &Simulation) -> Result<RunEnd, Halt> {
        let sample = self.sample(simulation)?;
        let time = sample.time;
        if self.recording == Recording::TimeSeries && self.series.latest_time() != Some(time) {
            self.series.push(&sample);
        }
        let timing = simulation.layout.scales.timing;
        let is_open_ended = self.case.until.is_none();
        let is_steady_for_a_period =
            timing.period.is_none_or(|period| self.last_change < time - period);
        let slack = self.accepted_slack.map_or(1.0, |slack| SLACK_ON_FINER_GRID * slack);
        let has_settled = self.checkpoints.have_settled(slack)
            && !self.is_something_on_its_way(simulation.layout.coverage);
        let unseen_forcing = if is_open_ended { timing.early_end_warning(time) } else { None };
        let is_resolved = |feature: &AxisFeatures| resolves(&self.case, feature, simulation.now());
        Ok(RunEnd {
            sample,
            absences: self.evaluators.iter().map(Bound::absence).collect(),
            is_still_changing: is_open_ended && !(has_settled && is_steady_for_a_period),
            unseen_forcing,
            resolves_features: self.features.iter().all(is_resolved)
                && self
                    .observables
                    .iter()
                    .all(|observable| observable.quantity.is_resolved_by(simulation)),
        })
    }
}
