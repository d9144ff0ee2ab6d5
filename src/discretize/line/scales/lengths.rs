//! The lengths that a grid has to resolve for kernels, and for diffusion and drift.

use super::LARGEST_LENGTH_RATIO;
use crate::discretize::line::{LEFT, RIGHT};
use crate::discretize::point::WellMixedSystem;
use crate::experiment::Boundary;
use crate::model::Case;
use crate::model::features::Probe;
use crate::model::kernel::CompiledKernel;
use crate::model::movement::Movement;

/// A kernel whose fields vary is built for at most this many of their values.
const MOST_KERNEL_SAMPLES: usize = 12;
/// The length scale, in widths of a kernel that is laid on the grid to fourth order.
const FOURTH_ORDER_LENGTH: f64 = 0.85;
/// The length scale, in widths of a kernel that is laid on the grid to a lower order.
const LOW_ORDER_LENGTH: f64 = 0.5;
/// Beside an invader, slow residents may divide `space` into at most this many length scales.
const MOST_SCALES_WITH_INVADER: f64 = 700.0;
/// Without an invader, the slowest species may divide `space` into at most this many length scales.
const MOST_SCALES_WITHOUT_INVADER: f64 = 7000.0;

/// What the kernels of a case are like, over the states, times and places that were probed.
pub(super) struct KernelSurvey {
    /// The width of each kernel that was built, in ascending order.
    widths: Vec<f64>,
    /// The lowest order to which any of them is laid on a grid.
    pub order: i32,
    /// Whether any has no moment generating function, to the left and to the right.
    pub is_fat: [bool; 2],
    /// Whether all are even functions.
    pub is_symmetric: bool,
}

/// What the fields of a kernel may read at one probe.
struct KernelInput {
    /// The parameters, with the random ones of that year.
    parameters: Vec<f64>,
    /// The state variables on entering the kernel's stage.
    state: Vec<f64>,
    /// The time and the place.
    point: [f64; 2],
}

impl KernelSurvey {
    /// Builds each kernel that the equations call, in each of the states at each time and place.
    pub fn of(case: &Case, states: &[Vec<f64>], times: &[Probe], places: &[Probe]) -> Self {
        let mut survey =
            Self { widths: Vec::new(), order: 4, is_fat: [false; 2], is_symmetric: true };
        let mut system = WellMixedSystem::at(case, 0.0, 0);
        for (index, stage) in case.model.stages.iter().enumerate() {
            if stage.calls.is_empty() {
                continue;
            }
            let inputs = stage_inputs(case, &mut system, index, states, times, places);
            for &kernel in &stage.calls {
                survey.add(case, &case.model.kernels[kernel], &inputs);
            }
        }
        survey.widths.sort_by(f64::total_cmp);
        survey
    }

    /// Takes in one kernel, at some of the distinct values that its fields have for these `inputs`.
    fn add(&mut self, case: &Case, dispersal: &CompiledKernel, inputs: &[KernelInput]) {
        let mut samples = Vec::with_capacity(inputs.len());
        for input in inputs {
            let fields = dispersal.fields_at(&input.parameters, &input.state, input.point);
            samples.push((&input.parameters, fields));
        }
        if !dispersal.is_random(&case.model.setup) {
            samples.dedup_by(|(_, fields), (_, previous)| fields == previous);
        }
        let stride = samples.len().div_ceil(MOST_KERNEL_SAMPLES).max(1);
        for (parameters, fields) in samples.iter().step_by(stride) {
            let Ok(kernel) = dispersal.with_fields(parameters, fields) else { continue };
            self.widths.push(kernel.width());
            self.order = self.order.min(kernel.order());
            for side in [LEFT, RIGHT] {
                self.is_fat[side] = self.is_fat[side] || kernel.is_fat(side == RIGHT);
            }
            self.is_symmetric &=
                dispersal.is_always_even() || (dispersal.is_constant() && kernel.is_even());
        }
    }

    /// The length that the kernels need resolved, if there are any. It follows the narrowest of them,
    /// unless that is far narrower than the median.
    pub fn length(&self) -> Option<f64> {
        let narrowest = self.widths.first()?;
        let median = self.widths[self.widths.len() / 2];
        let width = narrowest.max(median / LARGEST_LENGTH_RATIO);
        Some(width * if self.order < 4 { LOW_ORDER_LENGTH } else { FOURTH_ORDER_LENGTH })
    }
}

/// What one stage reads at each probe. A season is read at its middle and at its end.
fn stage_inputs(
    case: &Case,
    system: &mut WellMixedSystem,
    stage: usize,
    states: &[Vec<f64>],
    times: &[Probe],
    places: &[Probe],
) -> Vec<KernelInput> {
    let length = case.model.stages[stage].duration(&case.values);
    let within_season = [0.5 * length, length];
    let mut inputs = Vec::new();
    for census in states {
        for place in places {
            for time in times {
                system.move_to(place.at, 0);
                let Ok(readings) = system.inputs(stage, time.at, census, &within_season) else {
                    continue;
                };
                let parameters =
                    case.in_step(time.at).map_or_else(|_| case.values.clone(), |year| year.values);
                for (t, state) in readings {
                    let parameters = parameters.clone();
                    inputs.push(KernelInput { parameters, state, point: [t, place.at] });
                }
            }
        }
    }
    inputs
}

/// The length that diffusion and drift need resolved in one patch type, where profiles are shaped at
/// this `rate`. There is none if nothing diffuses or drifts.
pub(super) fn flux_length(case: &Case, patch: usize, rate: f64, invaders: &[usize]) -> Option<f64> {
    let lengths: Vec<f64> = (0..case.model.setup.states.len())
        .map(|variable| length_of_variable(case, variable, patch, rate))
        .collect();
    let shortest = lengths.iter().copied().filter(|&length| length > 0.0).reduce(f64::min)?;
    // Species that move far less than the invader follow it, and need no grid of their own.
    let of_invader = invaders.iter().map(|&species| lengths[species]).fold(0.0, f64::max);
    let least_affordable = match case.domain {
        Some(domain) if of_invader > 0.0 => {
            of_invader.min(domain.extent() / MOST_SCALES_WITH_INVADER)
        }
        Some(domain) => domain.extent() / MOST_SCALES_WITHOUT_INVADER,
        None => of_invader,
    };
    Some(shortest.max(least_affordable))
}

/// The length that the movement of one state variable needs resolved, or 0 if it never moves. It is
/// the shortest of any flow, unless that is far shorter than the longest. A flow spreads a profile
/// only while it lasts, so it takes the `rate` divided by its share of the time.
fn length_of_variable(case: &Case, variable: usize, patch: usize, rate: f64) -> f64 {
    let mut lengths = Vec::new();
    for flow in case.mobility().flows() {
        let movement = &flow.movements[variable];
        let share_of_time = flow.duration / case.flow_time_per_cycle();
        let is_bounded = may_pile_up(case, movement, patch);
        lengths.push(movement.length_scale(patch, rate / share_of_time, is_bounded));
    }
    lengths.retain(|&length| length > 0.0);
    let shortest = lengths.iter().copied().reduce(f64::min).unwrap_or(0.0);
    let longest = lengths.iter().copied().fold(0.0, f64::max);
    shortest.max(longest / LARGEST_LENGTH_RATIO)
}

/// Whether drift may press a species into a boundary layer, against an edge or a border of patches.
fn may_pile_up(case: &Case, movement: &Movement, patch: usize) -> bool {
    if case.patches().is_some() {
        return true;
    }
    let Some(domain) = case.domain else { return false };
    let downstream = if movement.drift[patch] > 0.0 { RIGHT } else { LEFT };
    [LEFT, RIGHT].into_iter().any(|side| {
        let blocks = matches!(domain.edges[side], Boundary::Reflecting | Boundary::BySpecies);
        blocks && (movement.varies || side == downstream)
    })
}
