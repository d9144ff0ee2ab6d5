//! A batch of runs of a map with a smooth season, whose seasons are integrated together in vector
//! lanes.
//!
//! The lanes have only an explicit solver, and keep no record of underflow. A run that needs more
//! than that is handed back as unsuited.

use super::driver::{Batch, RunStatus};
use super::slice::{MAP_TOLERANCE, SliceRequest};
use crate::diagnostic::trajectory::TrajectoryDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::point::SeasonBatch;
use crate::discretize::{self, Options};
use crate::dynamics::attractor::{MapSearch, SearchPlan};
use crate::model::Case;
use crate::numerics::system::{Clock, System};

/// The run in one lane.
struct SeasonRun<'a> {
    /// The same map outside the lanes, on which Newton's method locates a cycle.
    system: Box<dyn System + 'a>,
    /// How long and how accurately to search for a period.
    plan: SearchPlan,
    /// Sees each census, and tells when the attractor is known.
    watch: MapSearch,
    /// The number of seasons that have passed.
    time: f64,
    /// The initial condition.
    initial: Vec<f64>,
    /// The warning about the first density that turned negative, if one has.
    negative: Option<Diagnostic>,
}

impl SeasonRun<'_> {
    /// Notes the first density that the equations make negative.
    fn check_signs(&mut self, census: &[f64]) {
        if self.negative.is_some() {
            return;
        }
        let info = self.system.info();
        let has_turned_negative = |&species: &usize| {
            census[species] < 0.0 && self.initial[species] >= 0.0 && !info.is_signed(species)
        };
        if let Some(species) = (0..census.len()).find(has_turned_negative) {
            let species = info.name(species).into();
            self.negative =
                Some(TrajectoryDiagnostic::NegativeDensity { species, t: self.time }.into());
        }
    }

    /// Whether a species that was there at first is exactly 0 in this census.
    fn has_lost_species(&self, census: &[f64]) -> bool {
        census.iter().zip(&self.initial).any(|(&now, &initial)| now == 0.0 && initial > 0.0)
    }
}

pub struct BatchedSeasons<'a> {
    request: SliceRequest<'a>,
    /// The equations, with the parameters and the census of each lane.
    seasons: SeasonBatch<'a>,
    /// The run in each lane that has one.
    runs: [Option<SeasonRun<'a>>; SeasonBatch::LANES],
    /// For each lane, whether its last season gave a finite census. A stiff one does not.
    is_finite: [bool; SeasonBatch::LANES],
    /// Room for the census of one lane.
    census: Vec<f64>,
}

impl<'a> BatchedSeasons<'a> {
    /// An empty batch, or `None` unless the model has a season that can run in lanes.
    pub fn new(case: &Case<'a>, request: SliceRequest<'a>) -> Option<Self> {
        Some(Self {
            request,
            seasons: SeasonBatch::new(case)?,
            runs: std::array::from_fn(|_| None),
            is_finite: [true; SeasonBatch::LANES],
            census: vec![0.0; case.model.species().len()],
        })
    }
}

impl<'a> Batch<'a> for BatchedSeasons<'a> {
    const LANES: usize = SeasonBatch::LANES;

    fn start(&mut self, lane: usize, case: &Case<'a>) -> Result<RunStatus, Halt> {
        let discretization = discretize::of(case)?;
        let system = discretization.system(0, &Options::within(MAP_TOLERANCE))?;
        let plan = self.request.plan(case, system.info());
        let initial = discretization.initial(0)?;
        if !self.seasons.load(lane, &case.values, &initial) {
            return Ok(RunStatus::Unsuited);
        }
        let watch = MapSearch::new(&plan, 0.0, &initial);
        self.runs[lane] =
            Some(SeasonRun { system, plan, watch, time: 0.0, initial, negative: None });
        Ok(RunStatus::Running)
    }

    fn advance(&mut self) {
        self.is_finite = self.seasons.step(MAP_TOLERANCE);
    }

    #[inline]
    fn complete_step(&mut self, lane: usize) -> Result<RunStatus, Halt> {
        let run = match &mut self.runs[lane] {
            Some(run) if self.is_finite[lane] => run,
            _ => return Ok(RunStatus::Unsuited),
        };
        self.seasons.read(lane, &mut self.census);
        run.time += 1.0;
        run.check_signs(&self.census);
        let Some(ending) = run.watch.observe(&self.census, &mut *run.system) else {
            return Ok(RunStatus::Running);
        };

        // Only a trajectory of its own can tell a true equilibrium from one that underflow has made.
        let is_equilibrium = ending.period == Some(Clock::Steps.neutral());
        if is_equilibrium && run.has_lost_species(&self.census) {
            return Ok(RunStatus::Unsuited);
        }
        let negative = run.negative.take();
        let slice = self.request.slice_of_map(&mut *run.system, ending, negative, &run.plan);
        Ok(RunStatus::Finished(slice))
    }

    fn release(&mut self, lane: usize) {
        self.seasons.idle(lane);
        self.runs[lane] = None;
    }
}
