//! The scales of a case in the plane, from its equations at some typical states and places. They size the first grid
//! and the run, so that neither depends on the user's units. They need not be sharp, since finer grids follow.
//!
//! With r the fastest rate of the reactions, the cells have to resolve √(D/r) along each axis, the width of each
//! kernel, and the features of the habitat and of the start.

mod probes;

pub use probes::may_be_present_after;

use self::probes::{Probe, TIMES, growth, probed_places, probed_times, reaction_rate};
use super::dispersal::Radial;
use super::features::{Explorer, Feature};
use super::grid::even_points;
use super::start::Start;
use crate::diagnostic::Halt;
use crate::execution::simd::peak;
use crate::experiment::{Draw, refusals};
use crate::expr::{Uses, Var};
use crate::model::Case;
use crate::model::plane::PlaneEquations;
use crate::model::tiny::RARE;
use crate::numerics::system::Clock;

/// The rates where all species are at their peaks count for at most this multiple of those where they are rare. A
/// start may be far above anything that lasts.
const CROWDED_SHARE: f64 = 2.0;
/// A run lasts at least so many time scales.
const SHORTEST_RUN: f64 = 4.0;
/// If nothing reacts, the time scale is that of diffusion across one of so many parts of the habitat.
const PARTS_OF_HABITAT: f64 = 10.0;
/// A way of moving that is this many times shorter than another is not resolved any further.
const LARGEST_LENGTH_RATIO: f64 = 6.0;
/// A drift shortens the length of diffusion by at most this factor, to keep clear of the limiter.
const DRIFT_SHORTENING: f64 = 2.0;
/// The ground of the whole plane is compared at places about this far away, and is even if it differs by this share.
const FAR_AWAY: f64 = 1.234_567e9;
const EVEN: f64 = 1e-6;

/// What is known of a case before any grid is laid.
#[derive(Clone)]
pub struct Survey {
    /// The time in which the fastest population changes e-fold, in the units of the clock. For steps it is at least 1.
    pub time: f64,
    /// The same in the units of a flow, which may be a small part of a season.
    pub flow_time: f64,
    /// The length that movement gives the population along x and along y. It is infinite if nothing moves that way.
    pub lengths: [f64; 2],
    /// The fastest growth of a small population, for each unit of the clock. It is found on the whole plane only.
    pub growth: f64,
    /// Whether some kernel falls more slowly than any exponential.
    pub has_fat_kernel: bool,
    /// The factors by which the default release is stretched along x and y.
    pub stretches: [f64; 2],
    /// For each species, the features of its start.
    pub starts: Vec<Vec<Feature>>,
    /// For each species, its start far away on the whole plane.
    pub backgrounds: Vec<f64>,
    /// The features of the equations and of the outline.
    pub habitat: Vec<Feature>,
}

impl Survey {
    /// Surveys a `case` whose default release has these `stretches`.
    pub fn new(case: &Case, plane: &PlaneEquations, stretches: [f64; 2]) -> Result<Self, Halt> {
        let rectangle = case.region.and_then(|region| region.rectangle);
        let starts: Vec<Start> = (0..case.model.species().len())
            .map(|species| Start::new(case, species, stretches))
            .collect();
        let features: Vec<Vec<Feature>> =
            starts.iter().map(|start| start.features(rectangle)).collect();
        let background =
            |start: &Start| if rectangle.is_none() { start.background() } else { Ok(0.0) };
        let backgrounds: Vec<f64> = starts.iter().map(background).collect::<Result<_, _>>()?;
        let values = case.values_with_features();
        let functions = plane
            .functions()
            .filter_map(|function| function.habitat.as_ref())
            .chain(&plane.outline);
        let habitat: Vec<Feature> = functions
            .flat_map(|function| Explorer::new(function, &values, rectangle).features())
            .collect();

        let places = probed_places(case, rectangle, features.iter().flatten().chain(&habitat));
        let peak_of = |(start, features): (&Start, &Vec<Feature>)| {
            features
                .iter()
                .map(|feature| feature.height.abs())
                .fold(start.peak_at(&places), f64::max)
        };
        let mut crowded: Vec<f64> = starts.iter().zip(&features).map(peak_of).collect();
        let mut rare: Vec<f64> = starts
            .iter()
            .zip(&backgrounds)
            .map(|(start, &far)| start.uniform_value().unwrap_or(far))
            .collect();
        for state in [&mut rare, &mut crowded] {
            state.resize(case.model.setup.states.len(), 0.0);
            state.iter_mut().filter(|density| **density == 0.0).for_each(|density| *density = RARE);
        }
        // One species that is rare while the others are at their peaks is how a later invader meets them.
        let mut states = vec![rare, crowded];
        for species in (0..starts.len()).filter(|_| (2..=TIMES).contains(&starts.len())) {
            states.push(states[1].clone());
            states[2 + species][species] = RARE;
        }
        let times = probed_times(case)?;
        let count = if case.model.uses.any(Uses::PLACE) { places[0].len() } else { 1 };
        let probes: Vec<Vec<Probe>> = states
            .iter()
            .map(|state| {
                let mut probes = Vec::new();
                for (index, place) in
                    (0..count.max(times.len())).map(|index| (index, index % count))
                {
                    let (t, params) = &times[index % times.len()];
                    probes.push(Probe {
                        params,
                        state,
                        coordinates: [*t, places[0][place], places[1][place]],
                    });
                }
                probes
            })
            .collect();

        let mut survey = Self {
            time: 1.0,
            flow_time: 1.0,
            lengths: [f64::INFINITY; 2],
            growth: 0.0,
            has_fat_kernel: false,
            stretches,
            starts: features,
            backgrounds,
            habitat,
        };
        survey.set_scales(case, plane, &probes)?;
        if rectangle.is_none() {
            survey.growth = probes
                .iter()
                .flatten()
                .map(|probe| growth(case, plane, probe, survey.flow_time))
                .fold(0.0, f64::max);
            survey.check_far_ground(case, plane)?;
        }
        Ok(survey)
    }

    /// Sets the times and the lengths from the `probes` of each state, of which the first is the rare one.
    fn set_scales(
        &mut self,
        case: &Case,
        plane: &PlaneEquations,
        probes: &[Vec<Probe>],
    ) -> Result<(), Halt> {
        let flows = || plane.stages.iter().filter(|stage| !stage.movements.is_empty());
        let fastest = |probes: &Vec<Probe>| {
            flows()
                .flat_map(|stage| probes.iter().map(|probe| reaction_rate(stage, probe)))
                .fold(0.0, f64::max)
        };
        let (when_rare, at_most) =
            (fastest(&probes[0]), probes.iter().map(fastest).fold(0.0, f64::max));
        let mut rate =
            if when_rare > 0.0 { at_most.min(CROWDED_SHARE * when_rare) } else { at_most };
        if case.model.has_season() {
            rate = rate.max(case.flow_time_per_cycle().recip());
        } else if let Some(until) = case.until {
            rate = rate.max(SHORTEST_RUN / until);
        }

        // For each state variable that flows, its greatest diffusivity and speed along x, and then along y.
        let mut movements: Vec<[f64; 4]> = Vec::new();
        for stage in flows() {
            let mut greatest = vec![0.0_f64; stage.local.movement.outputs()];
            for probe in probes.iter().flatten() {
                let values = probe.read(stage, &stage.local.movement);
                greatest
                    .iter_mut()
                    .zip(values)
                    .for_each(|(greatest, value)| *greatest = greatest.max(value.abs()));
            }
            movements.extend(greatest.as_chunks::<4>().0);
        }
        if rate == 0.0 {
            let size = case
                .region
                .and_then(|region| region.rectangle)
                .map(|rectangle| peak(&rectangle.sides()) / PARTS_OF_HABITAT);
            let narrowest = self.starts.iter().flatten().map(Feature::narrowest).reduce(f64::min);
            let length = size.or(narrowest).unwrap_or(1.0);
            let of_movement = |[dx, vx, dy, vy]: &[f64; 4]| {
                dx.max(*dy) / (length * length) + vx.max(*vy) / length
            };
            rate = Some(movements.iter().map(of_movement).fold(0.0, f64::max))
                .filter(|rate| *rate > 0.0)
                .unwrap_or(1.0);
        }
        self.flow_time = rate.recip();
        self.time = if case.model.clock() == Clock::Flow { self.flow_time } else { 1.0 };

        let widths = self.kernel_widths(case, plane, probes)?;
        for axis in 0..2 {
            let of_movement = |movement: &[f64; 4]| {
                let [diffusivity, speed] = [movement[2 * axis], movement[2 * axis + 1]];
                let length = (diffusivity / rate).sqrt();
                if diffusivity == 0.0 {
                    0.5 * speed / rate
                } else {
                    length.min((2.0 * diffusivity / speed).max(length / DRIFT_SHORTENING))
                }
            };
            let lengths: Vec<f64> = movements
                .iter()
                .map(of_movement)
                .chain(widths.iter().copied())
                .filter(|length| *length > 0.0)
                .collect();
            let shortest = lengths.iter().copied().fold(f64::INFINITY, f64::min);
            self.lengths[axis] = shortest.max(peak(&lengths) / LARGEST_LENGTH_RATIO);
        }
        Ok(())
    }

    /// The least width that each kernel which is called has in the `probes`.
    fn kernel_widths(
        &mut self,
        case: &Case,
        plane: &PlaneEquations,
        probes: &[Vec<Probe>],
    ) -> Result<Vec<f64>, Halt> {
        let mut widths = Vec::new();
        for (stage, compiled) in plane.stages.iter().zip(&case.model.stages) {
            for &index in &compiled.calls {
                let kernel = &case.model.kernels[index];
                let is_uniform =
                    kernel.spec.fields.iter().all(|(_, formula)| formula.inputs.is_empty());
                let mut least = f64::INFINITY;
                for probe in probes
                    .iter()
                    .flatten()
                    .take(if is_uniform || kernel.needs_quadrature() { 1 } else { usize::MAX })
                {
                    let fields = probe.read(stage, &stage.local.kernel_fields[index]);
                    match Radial::new(kernel, probe.params, &fields) {
                        Ok(radial) => {
                            // A kernel whose tail is exponential goes twice as far for twice the depth.
                            self.has_fat_kernel |= radial.reach(1e-24) > 3.0 * radial.reach(1e-12);
                            least = least.min(radial.width());
                        }
                        Err(problem) if is_uniform => return Err(problem.into()),
                        Err(_) => {}
                    }
                }
                widths.extend(least.is_finite().then_some(least));
            }
        }
        Ok(widths)
    }

    /// Refuses a case on the whole plane whose ground far away would not stay the same everywhere.
    fn check_far_ground(&self, case: &Case, plane: &PlaneEquations) -> Result<(), Halt> {
        let Some(span) = case.model.setup.plane.as_ref().map(|plane| plane.span) else {
            return Ok(());
        };
        let mut state = self.backgrounds.clone();
        state.resize(case.model.setup.states.len(), 0.0);
        let places =
            even_points(0).into_iter().map(|point| point.map(|share| FAR_AWAY * (share - 0.5)));
        for stage in &plane.stages {
            let at = |[x, y]: [f64; 2]| {
                let probe = Probe { params: &case.values, state: &state, coordinates: [0.0, x, y] };
                let mut values = probe.read(stage, &stage.local.values);
                let movements = probe.read(stage, &stage.local.movement);
                // A resident feels a drift that varies, and the diffusivity too in case it is a motility.
                values.extend(
                    movements
                        .chunks(4)
                        .zip(&state)
                        .filter(|(_, density)| **density != 0.0)
                        .flat_map(|(movement, _)| movement),
                );
                values
            };
            let all: Vec<Vec<f64>> = places.clone().map(at).collect();
            let differs = |(a, b): (&f64, &f64)| (a - b).abs() > EVEN * a.abs().max(b.abs());
            if all.iter().any(|values| values.iter().zip(&all[0]).any(differs)) {
                return Err(refusals::uneven_ground_fills_plane(span).into());
            }
        }
        let drawn =
            case.model.setup.individuals.as_ref().map_or(&[][..], |individuals| &individuals.draws);
        let draws_far_away = |draw: &Draw| {
            let size = &draw.arguments[0];
            let is_present =
                |input: &Var| matches!(input, Var::State(species) if state[*species] != 0.0);
            let is_absent =
                |input: &Var| matches!(input, Var::State(species) if state[*species] == 0.0);
            size.inputs.iter().any(is_present) && !size.inputs.iter().any(is_absent)
        };
        if drawn.iter().any(draws_far_away) {
            return Err(refusals::uneven_ground_fills_plane(span).into());
        }
        Ok(())
    }
}
