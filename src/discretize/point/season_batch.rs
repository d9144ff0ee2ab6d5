//! The cycles of a model with seasons for many cases at once, one in each vector lane.
//!
//! All lanes pass through the stages together. A season is integrated by an explicit method that knows
//! neither breakpoints nor thresholds, so a case that needs those, or is stiff, has to be run alone.

use super::machines::{read_batch, run_batch, write_lane};
use crate::expr::Machine;
use crate::model::Case;
use crate::model::compiled::CompiledStage;
use crate::model::compiled::season::SeasonTapes;
use crate::model::features::{AxisFeatures, FeatureScanner, narrowest_feature};
use crate::numerics::flush;
use crate::numerics::ode::{LANES, Lanes, integrate_lanes};

/// The first time step, as a share of the season. Later cycles start from what the last one found.
const FIRST_STEP: f64 = 0.02;
/// A season with more breakpoints than this has to be run alone.
const MOST_BREAKPOINTS: usize = 16;
/// Time steps cannot miss a feature of the forcing that is wider than this share of the season.
const BROAD_FEATURE: f64 = 0.4;

/// The flow of one season, in every lane.
struct BatchedSeason<'a> {
    /// The compiled equations.
    tapes: &'a SeasonTapes,
    /// The features of the rates in time, if they have any.
    time_features: Option<&'a AxisFeatures>,
    /// Gives the rates of the season's variables.
    rates: Machine<LANES>,
    /// The length of the season. It is 0 in a lane that is idle.
    length: Lanes,
    /// The time step with which the season begins.
    first_step: Lanes,
}

impl BatchedSeason<'_> {
    /// Whether the time steps can do without breakpoints in a lane with these parameters.
    fn needs_no_breakpoints(&self, lane: usize, params: &[f64]) -> bool {
        let Some(features) = self.time_features else { return true };
        let length = self.length[lane];
        let mut scanner = FeatureScanner::new(features, params);
        let Some(breakpoints) = scanner.breakpoints(0.0, length, MOST_BREAKPOINTS) else {
            return false;
        };
        !breakpoints.iter().any(|breakpoint| breakpoint.is_switch())
            && narrowest_feature(&breakpoints) > BROAD_FEATURE * length
    }

    /// Returns the variables at the end of the season from this `census`, and clears `is_sound` in
    /// each lane that did not get there.
    fn integrate(
        &mut self,
        census: &[Lanes],
        tolerance: f64,
        is_sound: &mut [bool; LANES],
    ) -> Vec<Lanes> {
        let Self { tapes, rates, length, first_step, .. } = self;
        let initial_value = |variable: usize| {
            if tapes.starts_at_census(variable) { census[variable] } else { [0.0; LANES] }
        };
        let mut variables: Vec<Lanes> = (0..tapes.logarithmic.len()).map(initial_value).collect();
        let has_arrived = integrate_lanes(
            &mut variables,
            &tapes.logarithmic,
            length,
            first_step,
            tolerance,
            #[inline(always)]
            |t, variables, out| {
                run_batch(rates, variables, census, t);
                read_batch(rates, out);
            },
        );
        for lane in 0..LANES {
            is_sound[lane] &= has_arrived[lane];
        }
        variables
    }
}

/// One stage, in every lane.
struct BatchedStage<'a> {
    /// Gives the values of a map, or the densities at the end of a season.
    results: Machine<LANES>,
    /// The number of those results.
    outputs: usize,
    /// The flow that leads to them, if the stage is a season.
    season: Option<BatchedSeason<'a>>,
}

impl<'a> BatchedStage<'a> {
    /// Binds `stage` with the same parameters in every lane.
    fn new(stage: &'a CompiledStage, params: &[f64]) -> Self {
        let results = stage.season().map_or(&stage.values, |tapes| &tapes.densities);
        let season = stage.season().map(|tapes| BatchedSeason {
            tapes,
            time_features: stage.time_features.as_ref(),
            rates: Machine::new(&tapes.rates, params),
            length: [0.0; LANES],
            first_step: [0.0; LANES],
        });
        Self { results: Machine::new(results, params), outputs: stage.outputs, season }
    }

    /// Takes the value of each parameter in each lane.
    fn set_params(&mut self, params: &[Lanes]) {
        self.results.bind(|param, lane| params[param][lane]);
        if let Some(season) = &mut self.season {
            season.rates.bind(|param, lane| params[param][lane]);
        }
    }
}

/// A model with seasons, with other parameters and another state in each lane.
pub struct SeasonBatch<'a> {
    /// The stages of one cycle, in order.
    stages: Vec<BatchedStage<'a>>,
    /// The value of each parameter.
    params: Vec<Lanes>,
    /// Whether the stages have yet to take up `params`.
    has_new_params: bool,
    /// The species. In the course of a cycle, it is what the last stage gave.
    state: Vec<Lanes>,
    /// The number of the next step, which maps read as `t`.
    step_number: Lanes,
}

impl<'a> SeasonBatch<'a> {
    /// The number of cases in a batch.
    pub const LANES: usize = LANES;

    /// A batch whose lanes are all idle, for a model in a uniform habitat. It is `None` if the model
    /// has no season, has random parameters, or has a season whose thresholds must be located.
    pub fn new(case: &Case<'a>) -> Option<Self> {
        let stages = &case.model.stages;
        let needs_events = stages
            .iter()
            .filter_map(|stage| stage.season()?.thresholds.as_ref())
            .any(|thresholds| thresholds.may_hide_features);
        if !case.model.has_season() || case.is_random() || needs_events {
            return None;
        }
        Some(Self {
            stages: stages.iter().map(|stage| BatchedStage::new(stage, &case.values)).collect(),
            params: case.values.iter().map(|&value| [value; LANES]).collect(),
            has_new_params: false,
            state: vec![[0.0; LANES]; case.model.species().len()],
            step_number: [0.0; LANES],
        })
    }

    /// The stages that are seasons, in order.
    fn seasons(&mut self) -> impl Iterator<Item = &mut BatchedSeason<'a>> {
        self.stages.iter_mut().filter_map(|stage| stage.season.as_mut())
    }

    /// Starts a lane afresh, with the parameter `values` of a case and its first census. Returns
    /// whether all its seasons can do without breakpoints. If not, the lane must not be used.
    pub fn load(&mut self, lane: usize, values: &[f64], census: &[f64]) -> bool {
        write_lane(&mut self.params, lane, values);
        write_lane(&mut self.state, lane, census);
        self.step_number[lane] = 0.0;
        self.has_new_params = true;
        for season in self.seasons() {
            season.length[lane] = season.tapes.length.tape.value(values, &[]);
            season.first_step[lane] = FIRST_STEP * season.length[lane];
        }
        self.seasons().all(|season| season.needs_no_breakpoints(lane, values))
    }

    /// Makes a lane idle, so that the others never wait for its time steps.
    pub fn idle(&mut self, lane: usize) {
        for season in self.seasons() {
            season.length[lane] = 0.0;
        }
    }

    /// Copies the present `census` of a lane.
    pub fn read(&self, lane: usize, census: &mut [f64]) {
        for (value, lanes) in census.iter_mut().zip(&self.state) {
            *value = lanes[lane];
        }
    }

    /// Takes every lane through one cycle. Returns for each whether that gave a finite census, which
    /// it does not where the equations are stiff or blow up.
    pub fn step(&mut self, tolerance: f64) -> [bool; LANES] {
        let mut is_sound = [true; LANES];
        for stage in &mut self.stages {
            if self.has_new_params {
                stage.set_params(&self.params);
            }
            let variables = match &mut stage.season {
                Some(season) => season.integrate(&self.state, tolerance, &mut is_sound),
                None => Vec::new(),
            };
            run_batch(&mut stage.results, &variables, &self.state, &self.step_number);
            self.state.clear();
            self.state.extend((0..stage.outputs).map(|i| stage.results.output(i).map(flush)));
        }
        self.has_new_params = false;
        self.step_number = self.step_number.map(|number| number + 1.0);
        std::array::from_fn(|lane| {
            is_sound[lane] && self.state.iter().all(|species| species[lane].is_finite())
        })
    }
}
