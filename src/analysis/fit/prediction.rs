//! What the model predicts at the sites of the observations, under given values of the fitted parameters.
//!
//! Time steps end exactly at the observed times. A well-mixed model is integrated directly, and may be restarted on
//! the way for multiple shooting. A model in space is an ordinary simulation.

use super::fields::Fields;
use super::observations::Site;
use super::precision::Precision;
use crate::diagnostic::trajectory::TrajectoryDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::{self, Options, Purpose};
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task;
use crate::expr::{Machine, Var};
use crate::model::Case;
use crate::numerics::system::Clock;
use crate::simulation::{Grids, Layout, Rescaling, Simulation, WIDENING, WORK_PER_UNKNOWN};

/// The coarsest grid divides `space` into at most this many length scales. The bounds of a fit often allow
/// parameters that would call for far more, and the best fit is solved on finer grids until it has converged.
const MOST_SCALES: f64 = 500.0;

/// Changes the state of a well-mixed model at some times.
pub struct Restarts<'r> {
    /// Those times, as the data count them. Each is the time of some site.
    pub times: &'r [f64],
    /// Is given the rank of a time and the state that has been reached then, which it replaces.
    pub restart: &'r mut dyn FnMut(usize, &mut [f64]),
}

/// One solution of the model.
#[derive(Clone, Default)]
pub struct Prediction {
    /// The value at each site.
    pub values: Vec<f64>,
    /// The grids of which it has used one, if it is in space.
    pub grids: Option<Grids>,
    /// What it cost, in the units of `Simulation::work`.
    pub work: f64,
    /// The reasons to doubt a simulation.
    pub warnings: Vec<Diagnostic>,
}

/// The matched expressions of a well-mixed model, with their parameters bound.
pub struct Gauges<'a> {
    fields: &'a Fields,
    machines: Vec<Machine<1>>,
}

impl<'a> Gauges<'a> {
    pub fn new(fields: &'a Fields, case: &Case) -> Self {
        let tapes = fields.matches.iter().map(|matched| &matched.observable.formula.tape);
        Self { fields, machines: tapes.map(|tape| Machine::new(tape, &case.values)).collect() }
    }

    /// The value of the match `key` when the `species` have these values, at the model's time `t`.
    pub fn read(&mut self, key: usize, t: f64, species: &[f64]) -> f64 {
        let inputs = &self.fields.matches[key].observable.formula.inputs;
        let machine = &mut self.machines[key];
        machine.run(|input, register| {
            *register = [if let Var::State(index) = inputs[input] { species[index] } else { t }];
        });
        machine.output(0)[0]
    }
}

/// Solves one case at some sites.
pub struct Predictor<'a> {
    fields: &'a Fields,
    /// The case, which ends at the last of the sites.
    pub case: Case<'a>,
    sites: &'a [Site],
    /// The time in the data at which the model's t is 0.
    start: f64,
}

impl<'a> Predictor<'a> {
    /// The `sites` have to be in order of time, and then of their matches.
    pub fn new(fields: &'a Fields, case: Case<'a>, sites: &'a [Site]) -> Result<Self, Halt> {
        let earliest = sites.first().map_or(f64::INFINITY, |site| site.time);
        let must = "no later than the first observation";
        let start = fields.start.checked(&case.values, "start", must, |start| start <= earliest)?;
        let mut predictor = Self { fields, case, sites, start };
        predictor.case.until = sites.last().map(|site| predictor.model_time(site.time));
        Ok(predictor)
    }

    /// The model's t at a time of the data.
    pub fn model_time(&self, time: f64) -> f64 {
        let elapsed = time - self.start;
        if self.case.model.clock() == Clock::Steps { elapsed.round() } else { elapsed }
    }

    /// The sites in groups of the same time.
    pub fn visits(&self) -> impl Iterator<Item = &'a [Site]> {
        self.sites.chunk_by(|a, b| a.time == b.time)
    }

    /// Solves the model in the way that suits it. It takes the grids `like` if those suit the case.
    pub fn predict(&self, precision: &Precision, like: Option<&Grids>) -> Result<Prediction, Halt> {
        if self.case.model.is_spatial() {
            self.simulate(precision, like)
        } else {
            self.integrate(precision, Restarts { times: &[], restart: &mut |_, _| {} })
        }
    }

    /// Integrates a well-mixed model. The sites at the time of a restart see the new state.
    pub fn integrate(&self, precision: &Precision, restarts: Restarts) -> Result<Prediction, Halt> {
        let discretization = discretize::for_purpose(&self.case, Purpose::Simulation)?;
        let tolerance = precision.step_tolerance;
        let options = Options { allows_high_order: true, ..Options::within(tolerance) };
        let mut system = discretization.system(precision.level, &options)?;
        let initial = discretization.initial(precision.level)?;
        let mut trajectory = Trajectory::new(&mut *system, &initial, tolerance);
        let work_per_step = WORK_PER_UNKNOWN * initial.len() as f64;
        let mut spare_steps = (precision.max_work / work_per_step) as usize;

        let mut gauges = Gauges::new(self.fields, &self.case);
        let mut prediction = Prediction::default();
        let mut restarts_made = 0;
        for visit in self.visits() {
            let t = self.model_time(visit[0].time);
            let steps_before = trajectory.steps();
            // A map needs its steps whatever the parameters are, and a flow at least one for each time.
            let is_map = system.info().clock == Clock::Steps;
            spare_steps += if is_map { (t - trajectory.time()) as usize } else { 1 };
            trajectory.advance(&mut *system, t, spare_steps)?;
            let steps = trajectory.steps() - steps_before;
            spare_steps -= steps;
            prediction.work += work_per_step * steps as f64;

            if restarts.times.get(restarts_made) == Some(&visit[0].time) {
                let mut state = trajectory.state().to_vec();
                (restarts.restart)(restarts_made, &mut state);
                trajectory = Trajectory::from_time(&mut *system, t, &state, tolerance);
                restarts_made += 1;
            }
            let species = system.species_at(t, trajectory.state());
            prediction.values.extend(visit.iter().map(|site| gauges.read(site.key, t, &species)));
        }
        Ok(prediction)
    }

    /// The plan of the simulations of the case.
    pub fn layout(&self) -> Result<Layout<'a>, Halt> {
        let layout =
            Layout::new(self.case.clone(), None, Rescaling::None)?.with_at_most(MOST_SCALES);
        let mut places: Vec<[f64; 2]> = self.sites.iter().filter_map(|site| site.place).collect();
        places.dedup();
        let layout = layout.reading_tails(&places, None);
        Ok(self
            .fields
            .matches
            .iter()
            .fold(layout, |layout, matched| matched.observable.served_by(layout)))
    }

    /// Runs the simulation that `Track` would, on a wider grid whenever it outgrows one.
    pub fn simulate(
        &self,
        precision: &Precision,
        like: Option<&Grids>,
    ) -> Result<Prediction, Halt> {
        let mut layout = self.layout()?;
        if let Some(grids) = like {
            layout = layout.on_grids(grids);
        }
        let mut widening = 1.0;
        loop {
            let mut simulation =
                Simulation::new(&layout, precision.level.min(layout.levels() - 1), widening)?;
            if let Some(values) = self.observe(&mut simulation, precision.max_work)? {
                let warnings = simulation.warnings();
                let (grids, work) = (layout.grids(), simulation.work());
                return Ok(Prediction { values, grids, work, warnings });
            }
            widening *= WIDENING as f64;
        }
    }

    /// Reads the sites in the course of a simulation. It gives `None` if that outgrows its grid.
    fn observe(
        &self,
        simulation: &mut Simulation,
        max_work: f64,
    ) -> Result<Option<Vec<f64>>, Halt> {
        let observables = self.fields.matches.iter().map(|matched| &matched.observable);
        let mut readers: Vec<_> =
            observables.map(|observable| observable.quantity.bind(&self.case)).collect();
        let mut values = Vec::with_capacity(self.sites.len());
        for visit in self.visits() {
            let t = self.model_time(visit[0].time);
            while simulation.t < t {
                task::checkpoint();
                simulation.step_towards(t)?;
                if simulation.is_outgrown() {
                    return Ok(None);
                } else if simulation.work() > max_work {
                    let (t, limit) = (simulation.t, simulation.steps);
                    return Err(Halt::failed(TrajectoryDiagnostic::TooManySteps { t, limit }));
                }
            }
            for sites in visit.chunk_by(|a, b| a.key == b.key) {
                let key = sites[0].key;
                if self.fields.matches[key].observable.is_one_number {
                    values.resize(values.len() + sites.len(), readers[key].value(simulation)?);
                } else {
                    let places: Vec<[f64; 2]> =
                        sites.iter().filter_map(|site| site.place).collect();
                    values.extend(readers[key].values_at(simulation, &places)?);
                }
            }
        }
        Ok(Some(values))
    }
}
