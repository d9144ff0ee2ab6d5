//! Evaluates the tracked expressions during one simulation, and decides when that may end.
//!
//! If the file gives no `until`, the run on the first grid goes on until the values have settled or a
//! limit is reached. The runs on finer grids end at the same time, so that they can be compared.

use super::history::{Checkpoints, Sample, TimeSeries};
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::line::evaluator::Evaluator;
use crate::discretize::line::habitat::resolves;
use crate::model::pipeline::Pipeline;
use crate::model::{AxisFeatures, Case};
use crate::numerics::system::Clock;
use crate::simulation::{Coverage, Simulation};

/// A run that the file ends counts as this many time scales long.
const TIME_SCALES_UNTIL_END: f64 = 100.0;
/// A flow in space is sampled at most so often per time scale, since each sample reads the whole grid.
const SPATIAL_SAMPLES_PER_TIME_SCALE: f64 = 20.0;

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
    pipelines: &'a [Pipeline],
    /// Their features along `x`.
    features: &'a [AxisFeatures],
    case: Case<'a>,
    recording: Recording,
    /// The expressions, bound to the present values of the parameters.
    evaluators: Vec<Evaluator<'a>>,
    /// The time series, which stays empty unless it is wanted.
    pub series: TimeSeries,
    pub checkpoints: Checkpoints,
    /// Under periodic forcing, the last time at which the values differed from the checkpoint before.
    last_change: f64,
}

/// Binds the expressions to the parameter values of `case`.
fn bind<'a>(pipelines: &'a [Pipeline], case: &Case<'a>) -> Vec<Evaluator<'a>> {
    let bind_one = |pipeline| Evaluator::new(pipeline, &case.model.kernels, &case.values);
    pipelines.iter().map(bind_one).collect()
}

impl<'a> Tracker<'a> {
    /// A tracker that is ready for use after `restart`.
    pub fn new(
        pipelines: &'a [Pipeline],
        features: &'a [AxisFeatures],
        case: Case<'a>,
        recording: Recording,
    ) -> Self {
        Self {
            pipelines,
            features,
            case,
            recording,
            evaluators: Vec::new(),
            series: TimeSeries::new(pipelines.len()),
            checkpoints: Checkpoints::default(),
            last_change: 0.0,
        }
    }

    /// Prepares for a new run.
    pub fn restart(&mut self) {
        self.evaluators = bind(self.pipelines, &self.case);
        self.series = TimeSeries::new(self.pipelines.len());
        self.checkpoints = Checkpoints::default();
    }

    /// Evaluates the expressions in the present state, and in the present year of a random
    /// environment.
    fn sample(&mut self, simulation: &Simulation) -> Result<Sample, Halt> {
        if self.case.is_random() {
            self.evaluators = bind(self.pipelines, &self.case.in_step(simulation.t)?);
        }
        let mut values = Vec::with_capacity(self.evaluators.len());
        for evaluator in &mut self.evaluators {
            let value = evaluator.value(simulation.now())?;
            values.push(if evaluator.undefined.is_some() { f64::NAN } else { value });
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
        let interval =
            if is_spatial_flow { time_scale / SPATIAL_SAMPLES_PER_TIME_SCALE } else { 0.0 };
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
            }
        }

        if self.case.until.is_some() {
            return Ok(true);
        }
        if let Some(end) = coarser_end {
            return Ok(time < end);
        }
        let has_settled = is_checkpoint_due
            && time >= MIN_DURATION.of(simulation)
            && self.checkpoints.have_settled();
        Ok(is_within_limits(simulation) && !has_settled)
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
        let unseen_forcing = if is_open_ended { timing.early_end_warning(time) } else { None };
        let absence = |evaluator: &Evaluator| evaluator.undefined.map(Diagnostic::from);
        let is_resolved = |feature: &AxisFeatures| resolves(&self.case, feature, simulation.now());
        Ok(RunEnd {
            sample,
            absences: self.evaluators.iter().map(absence).collect(),
            is_still_changing: is_open_ended
                && !(self.checkpoints.have_settled() && is_steady_for_a_period),
            unseen_forcing,
            resolves_features: self.features.iter().all(is_resolved),
        })
    }
}

/// Whether a run without `until` has time and work left.
fn is_within_limits(simulation: &Simulation) -> bool {
    let max_duration = match simulation.layout.coverage {
        Coverage::WellMixed => MAX_WELL_MIXED_DURATION,
        _ => MAX_SPATIAL_DURATION,
    };
    simulation.t < max_duration.of(simulation) && simulation.work() < MAX_WORK
}
