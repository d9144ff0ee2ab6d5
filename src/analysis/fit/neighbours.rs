//! Solves a smooth well-mixed flow at several neighbouring points at once, for the differences between them.

use super::precision::Precision;
use super::prediction::{Gauges, Prediction, Predictor};
use super::problem::Problem;
use super::segments::Segments;
use crate::discretize::point::{FlowBatch, initial_condition};
use crate::numerics::ode::{Bundle, LANES};
use crate::simulation::WORK_PER_UNKNOWN;

/// A bundle may make this many attempts for each step of a plain solution. It is cheaper than plain solutions up to
/// about there, and a flow that needs more is stiff.
const ATTEMPTS_PER_STEP: f64 = 8.0;

/// What the model gives at one point: its values at the sites, and the coordinates of the ends of the segments.
pub struct Outputs {
    pub predictions: Vec<f64>,
    pub segment_ends: Vec<f64>,
}

pub struct Neighbours<'a> {
    problem: &'a Problem<'a>,
    flow: FlowBatch,
}

impl<'a> Neighbours<'a> {
    /// The most points that are solved at once.
    pub const MOST: usize = LANES;

    /// It is `None` unless the model is such a flow.
    pub fn new(problem: &'a Problem<'a>) -> Option<Self> {
        let flow = FlowBatch::new(problem.case).filter(|_| !problem.case.model.is_spatial())?;
        Some(Self { problem, flow })
    }

    /// The outputs at these `points`, the first of which has the `plain` solution. It gives `None` if the flow is
    /// stiff there, or if the points do not share their start.
    pub fn solve(
        &mut self,
        points: &[Vec<f64>],
        segments: &Segments,
        precision: &Precision,
        plain: &Prediction,
    ) -> Option<Vec<Outputs>> {
        let (problem, sites) = (self.problem, &self.problem.observations.sites);
        let predictor = |x: &Vec<f64>| problem.predictor(&x[segments.unknowns()..], sites).ok();
        let predictors: Vec<Predictor> = points.iter().map(predictor).collect::<Option<_>>()?;
        let first = &predictors[0];
        let mut state = initial_condition(&first.case).ok()?;
        let mut initial: Vec<_> = state.iter().map(|&value| [value; LANES]).collect();
        for (lane, predictor) in predictors.iter().enumerate().skip(1) {
            if predictor.case.until != first.case.until {
                return None;
            }
            for (lanes, value) in initial.iter_mut().zip(initial_condition(&predictor.case).ok()?) {
                lanes[lane] = value;
            }
        }
        self.flow.load_all(|lane| &predictors.get(lane).unwrap_or(first).case.values);

        let plain_steps = plain.work / (WORK_PER_UNKNOWN * state.len() as f64);
        let mut bundle = Bundle::new(
            initial,
            precision.bundle_tolerance,
            (ATTEMPTS_PER_STEP * plain_steps) as usize,
        );
        let mut gauges: Vec<Gauges> =
            predictors.iter().map(|own| Gauges::new(problem.fields, &own.case)).collect();
        let blank =
            |_| Outputs { predictions: Vec::with_capacity(sites.len()), segment_ends: Vec::new() };
        let mut outputs: Vec<Outputs> = points.iter().map(blank).collect();
        for visit in first.visits() {
            let t = first.model_time(visit[0].time);
            if !self.flow.advance(&mut bundle, t) {
                return None;
            }
            let cut = segments.times.binary_search_by(|cut| cut.total_cmp(&visit[0].time)).ok();
            for (lane, Outputs { predictions, segment_ends }) in outputs.iter_mut().enumerate() {
                for (value, lanes) in state.iter_mut().zip(&bundle.y) {
                    *value = lanes[lane];
                }
                if let Some(rank) = cut {
                    segment_ends.extend(segments.coordinates(&state));
                    segments.write_state(&points[lane], rank, &mut state);
                    for (lanes, &value) in bundle.y.iter_mut().zip(&state) {
                        lanes[lane] = value;
                    }
                }
                predictions.extend(visit.iter().map(|site| gauges[lane].read(site.key, t, &state)));
            }
        }
        Some(outputs)
    }
}
