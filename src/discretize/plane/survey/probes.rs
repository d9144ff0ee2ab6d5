//! The equations of a case in the plane at single places and times, in a uniform state.

use std::sync::Arc;

use crate::diagnostic::Halt;
use crate::discretize::plane::features::Feature;
use crate::discretize::plane::grid::{Outline, Places, Sampled, even_points};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::expr::{Machine, Tape};
use crate::model::plane::{PlaneEquations, PlaneStage};
use crate::model::{Case, Rectangle};
use crate::numerics::system::Clock;

/// The places at which equations that depend on the place are probed, and the times or random years.
const PLACES: usize = 34;
pub const TIMES: usize = 8;
/// Without `until`, the times span so many units of the clock.
const PROBED_DURATION: f64 = 30.0;
/// The growth of a small population is followed for so many cycles, or time scales of a flow.
const GROWTH_CYCLES: usize = 24;
/// A flow is followed in Euler steps over which nothing changes by more than this share, and in at most so many.
const GROWTH_STEP: f64 = 0.25;
const MOST_GROWTH_STEPS: f64 = 400.0;

/// A state, a time and a place at which the equations are probed, with the parameters of that time.
pub struct Probe<'a> {
    pub params: &'a [f64],
    pub state: &'a [f64],
    pub coordinates: [f64; 3],
}

impl Probe<'_> {
    /// The outputs of one of a `stage`'s local tapes.
    pub fn read(&self, stage: &PlaneStage, tape: &Arc<Tape>) -> Vec<f64> {
        let mut machine = Machine::<1>::new(tape, self.params);
        machine.run_at(&self.state[..stage.local.inputs], &self.coordinates);
        let mut outputs = vec![0.0; tape.outputs()];
        machine.read(0, &mut outputs);
        outputs.into_iter().map(|value| if value.is_finite() { value } else { 0.0 }).collect()
    }
}

/// For each species, whether it may be present anywhere in a `rectangle` some cycles after a uniform `state`. Those
/// that appear take its highest density.
pub fn may_be_present_after(
    case: &Case,
    plane: &PlaneEquations,
    rectangle: Rectangle,
    state: &[f64],
) -> Vec<bool> {
    let places = probed_places(case, Some(rectangle), std::iter::empty());
    let times = even_points(0);
    let generic = peak(state);
    let mut present: Vec<bool> = state.iter().map(|density| *density != 0.0).collect();
    for stage in
        plane.stages.iter().cycle().take(2 * plane.stages.len() * case.model.setup.states.len())
    {
        present.resize(case.model.setup.states.len(), false);
        let state: Vec<f64> =
            present.iter().map(|&is_present| if is_present { generic } else { 0.0 }).collect();
        for (index, (&x, &y)) in places[0].iter().zip(&places[1]).enumerate() {
            let t = times[index % times.len()][1]
                * if case.model.has_season() {
                    case.flow_time_per_cycle()
                } else {
                    PROBED_DURATION
                };
            let values = Probe { params: &case.values, state: &state, coordinates: [t, x, y] }
                .read(stage, &stage.local.values);
            present
                .iter_mut()
                .zip(values)
                .for_each(|(is_present, value)| *is_present |= value != 0.0);
        }
    }
    present.truncate(state.len());
    present
}

/// The fastest rate of a flow's reactions: of a species on itself, or of two on each other.
pub fn reaction_rate(stage: &PlaneStage, probe: &Probe) -> f64 {
    task::checkpoint();
    let (count, jacobian) = (stage.local.inputs, probe.read(stage, &stage.local.jacobian));
    let pairs = (0..count)
        .flat_map(|row| (0..=row).map(move |column| (row * count + column, column * count + row)));
    pairs.map(|(a, b)| jacobian[a].abs().sqrt() * jacobian[b].abs().sqrt()).fold(0.0, f64::max)
}

/// A bound on the growth rate of a small disturbance of the `probe`'s state, for each unit of the clock. It is that of
/// the equations in which every species helps the others.
pub fn growth(case: &Case, plane: &PlaneEquations, probe: &Probe, flow_time: f64) -> f64 {
    let jacobians: Vec<Vec<f64>> =
        plane.stages.iter().map(|stage| probe.read(stage, &stage.local.jacobian)).collect();
    let mut vector = vec![1.0; case.model.species().len()];
    let mut logarithm = 0.0;
    for cycle in 0..GROWTH_CYCLES {
        task::checkpoint();
        for ((stage, compiled), jacobian) in
            plane.stages.iter().zip(&case.model.stages).zip(&jacobians)
        {
            let count = stage.local.inputs;
            vector.resize(count, 0.0);
            let times = |vector: &[f64], row: usize| {
                let entry = |column: usize| {
                    let entry = jacobian[row * count + column];
                    if row == column && !compiled.is_map() { entry } else { entry.abs() }
                };
                (0..count).map(|column| entry(column) * vector[column]).sum::<f64>()
            };
            if compiled.is_map() {
                vector = (0..compiled.outputs).map(|row| times(&vector, row)).collect();
                continue;
            }
            let duration = if compiled.season().is_some() {
                compiled.duration(probe.params)
            } else {
                flow_time
            };
            let fastest = (0..count)
                .map(|row| jacobian[row * count + row].abs())
                .fold(flow_time.recip(), f64::max);
            let steps = (duration * fastest / GROWTH_STEP).ceil().min(MOST_GROWTH_STEPS);
            for _ in 0..steps as usize {
                vector = (0..count)
                    .map(|row| (vector[row] + duration / steps * times(&vector, row)).max(0.0))
                    .collect();
            }
        }
        let size = peak(&vector);
        if !size.is_normal() {
            return 0.0;
        }
        vector.iter_mut().for_each(|entry| *entry /= size);
        logarithm += if 2 * cycle >= GROWTH_CYCLES { size.ln() } else { 0.0 };
    }
    let cycle = if case.model.clock() == Clock::Flow { flow_time } else { 1.0 };
    2.0 * logarithm / (GROWTH_CYCLES as f64 * cycle)
}

/// Places all over the habitat, or on the whole plane around its `features`, and the centres of some of those.
pub fn probed_places<'f>(
    case: &Case,
    rectangle: Option<Rectangle>,
    features: impl Iterator<Item = &'f Feature> + Clone,
) -> Places {
    let around = |feature: &Feature| {
        let margin = feature
            .widths
            .map(|width| 2.0 * if width.is_finite() { width } else { feature.narrowest() });
        Rectangle::at(feature.centre).widened(margin)
    };
    let area = rectangle
        .or_else(|| features.clone().map(around).reduce(Rectangle::with))
        .unwrap_or(Rectangle::at([0.0; 2]));
    let outline = Outline::of(case);
    let spread =
        |point: [f64; 2]| [0, 1].map(|axis| area.from[axis] + point[axis] * area.sides()[axis]);
    let points = even_points(if outline.is_some() { 30 * PLACES } else { PLACES });
    let all: Vec<[f64; 2]> = features
        .take(PLACES)
        .map(|feature| feature.centre)
        .chain(points.into_iter().map(spread))
        .collect();
    let places: Places = [0, 1].map(|axis| all.iter().map(|place| place[axis]).collect());
    let Some(land) = outline
        .map(|outline| outline.land_at(&mut outline.room(), &places))
        .filter(|land| land.contains(&1.0))
    else {
        return places;
    };
    let dry: Vec<&[f64; 2]> =
        all.iter().zip(land).filter(|(_, land)| *land > 0.0).map(|(place, _)| place).collect();
    [0, 1].map(|axis| {
        dry.iter().step_by(dry.len().div_ceil(2 * PLACES)).map(|place| place[axis]).collect()
    })
}

/// The times at which the equations are probed, each with the parameters that hold then.
pub fn probed_times(case: &Case) -> Result<Vec<(f64, Vec<f64>)>, Halt> {
    let changes = case.is_random() || case.model.stages.iter().any(|stage| stage.uses_time);
    let duration = if case.model.has_season() {
        case.flow_time_per_cycle()
    } else {
        case.until.unwrap_or(PROBED_DURATION)
    };
    let mut times = Vec::new();
    for (index, point) in
        even_points(0).into_iter().take(if changes { TIMES } else { 1 }).enumerate()
    {
        let params =
            if case.is_random() { case.in_step(index as f64)?.values } else { case.values.clone() };
        times.push((point[1] * duration, params));
    }
    Ok(times)
}
