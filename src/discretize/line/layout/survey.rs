//! The survey of a case before it is simulated: the outline of its initial condition, its scales, and
//! how much of the line it needs.

use crate::discretize::line::habitat::habitat_probes;
use crate::discretize::line::habitat::span_of_isolated_features;
use crate::discretize::line::scales::Scales;
use crate::discretize::line::start::{InitialProfile, Outline};
use crate::discretize::line::typical_movement::movements_at;
use crate::discretize::line::typical_movement::with_typical_movement;
use crate::discretize::line::{LEFT, RIGHT};
use crate::discretize::point::WellMixedSystem;
use crate::expr::Uses;
use crate::model::features::Probe;
use crate::model::movement::Movement;
use crate::model::{Case, may_be_present_after};
use crate::numerics::evenly_spaced;

/// The scales are read at these shares of the way from the state far ahead to the summit.
const SHARES_OF_SUMMIT: [f64; 4] = [0.0, 0.25, 0.5, 1.0];
/// Equations that depend on `x` are probed at this many evenly spaced places.
const EVEN_PLACES: usize = 9;
/// They are also probed at the summits of at most this many species.
const MOST_SUMMITS: usize = 4;
/// An initial condition that nothing smooths gets this many length scales in its tail.
const SCALES_IN_TAIL: f64 = 8.0;
/// It gets at most this many length scales in its whole extent.
const MOST_SCALES_IN_EXTENT: f64 = 200.0;

/// A settling distance counts if it is below this share of the length scale.
const SHORT_SETTLING: f64 = 0.5;
/// It is resolved down to this share.
const SHORTEST_SETTLING: f64 = 0.05;

/// How a grid covers the habitat.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GridKind {
    /// The file's `space`, from edge to edge.
    Bounded,
    /// The whole line, on a grid that grows with the population. One far cell at each end stands for
    /// all the habitat beyond it.
    Growing,
    /// The whole line, on a fixed grid, since one cell cannot stand for the habitat ahead. A run that
    /// outgrows it starts again on a wider one.
    Fixed,
}

/// What a survey depends on besides the case.
#[derive(Clone, Copy)]
pub(super) struct Options<'s> {
    /// The invading species, if the caller knows them.
    pub invaders: Option<&'s [usize]>,
    /// See `Survey::compression`.
    pub compression: f64,
    /// See `Survey::frame_speed`.
    pub frame_speed: f64,
    /// Whether an observer may read the far tails, and so needs the initial condition carried faithfully.
    pub reads_far_tails: bool,
}

/// What is known of a spatial case before it is simulated.
#[derive(Clone)]
pub struct Survey<'a> {
    /// The case, with typical values in its `movements` for the coefficients that vary.
    pub case: Case<'a>,
    /// Its length and time scales.
    pub scales: Scales,
    /// The kind of grid that it needs.
    pub grid_kind: GridKind,
    /// The initial condition is read at this multiple of `x`.
    pub compression: f64,
    /// How far the grid moves in a unit of the clock, along with the drifts that all species share.
    pub frame_speed: f64,
    /// The period of the habitat in space, if it has one.
    pub spatial_period: Option<f64>,
    /// The outline of each species's initial condition.
    pub outlines: Vec<Outline>,
    /// Whether some initial condition calls `noise()`.
    pub has_noisy_initial: bool,
    /// Whether every initial condition is even about the middle of `space`, or else about x = 0.
    pub has_even_initial: bool,
    /// For each species, whether it starts at zero far out on some side and stays so there.
    pub fades: Vec<bool>,
    /// A typical density of each species: its value at its summit, or what an edge holds it at.
    pub typical_state: Vec<f64>,
    /// A typical place.
    pub typical_place: f64,
    /// The interval that holds the habitat's isolated features, unless the line is empty far out and
    /// stays so. Something may happen there before any front arrives.
    active_habitat: Option<[f64; 2]>,
}

impl<'a> Survey<'a> {
    pub(super) fn new(case: Case<'a>, options: Options) -> Self {
        let Options { compression, frame_speed, .. } = options;
        let species_count = case.model.species().len();
        let mut profiles: Vec<InitialProfile> = (0..species_count)
            .map(|species| InitialProfile::new(&case, species, compression))
            .collect();
        let outlines: Vec<Outline> = profiles.iter_mut().map(InitialProfile::outline).collect();
        let far_states: [Vec<f64>; 2] = [LEFT, RIGHT]
            .map(|side| profiles.iter_mut().map(|profile| profile.far_value(side)).collect());
        let typical_state = summit_state(&case, &mut profiles, &outlines);
        let middle = case.domain.map_or(0.0, |domain| 0.5 * (domain.from + domain.to));
        let has_even_initial = profiles.iter_mut().all(|profile| profile.is_even_about(middle));
        let has_noisy_initial = profiles.iter().any(InitialProfile::is_noisy);
        let invaders = match options.invaders {
            Some(invaders) => invaders.to_vec(),
            None => apparent_invaders(&profiles, &far_states),
        };

        let habitat_features = span_of_isolated_features(&case).filter(|_| case.domain.is_none());
        let places = place_probes(&case, &outlines, habitat_features);
        let states = probed_states(&far_states, &typical_state);
        let seen_from_grid = with_typical_movement(&in_frame(&case, frame_speed), &states, &places);
        let mut scales = Scales::of(&seen_from_grid, &states, &places, &invaders);
        resolve_unsmoothed_initial(&mut scales, &seen_from_grid, &outlines, options);

        let times = scales.time_probes(&case);
        let [absent_left, absent_right] = lasting_absences(&case, &far_states, &times, &places);
        let fades: Vec<bool> = (0..species_count)
            .map(|species| absent_left[species] || absent_right[species])
            .collect();
        let is_empty_far_out = absent_left.iter().chain(&absent_right).all(|&absent| absent);

        let mut survey = Self {
            spatial_period: case.periods().spatial_period(),
            case: if case.model.has_varying_fluxes() { seen_from_grid } else { case },
            scales,
            grid_kind: GridKind::Bounded,
            compression,
            frame_speed,
            outlines,
            has_noisy_initial,
            has_even_initial,
            fades,
            typical_state,
            typical_place: places[0].at,
            active_habitat: habitat_features.filter(|_| !is_empty_far_out),
        };
        if survey.case.domain.is_none() {
            let may_grow = survey.has_settled_tails()
                && (is_empty_far_out || survey.has_predictable_far_state());
            survey.grid_kind = if may_grow { GridKind::Growing } else { GridKind::Fixed };
        }
        survey
    }

    /// Whether the state far out is uniform at first, and no kernel disturbs it all at once.
    fn has_settled_tails(&self) -> bool {
        self.outlines.iter().all(|outline| outline.far.iter().all(Option::is_some))
            && self.scales.has_fat_kernel == [false; 2]
    }

    /// Whether a resident far out can be continued from the end of the grid, as the grid grows.
    fn has_predictable_far_state(&self) -> bool {
        let case = &self.case;
        // Drift away from a centre dilutes a resident at a rate that depends on the distance.
        let thins_out = case.model.setup.is_radial && !case.mobility().has_no_net_flux();
        // Among patches only a species that fades shows where the front is.
        let shows_front = case.patches().is_none() || self.fades.contains(&true);
        !self.depends_on_place() && !thins_out && shows_front
    }

    /// Whether the equations read `x`.
    pub fn depends_on_place(&self) -> bool {
        self.case.model.uses.any(Uses::PLACE)
    }

    /// The case as the grid sees it: without its drift, if the grid moves along.
    pub fn case_in_frame(&self) -> Case<'a> {
        in_frame(&self.case, self.frame_speed)
    }

    /// The interval of the whole line that the initial condition covers, with the active habitat.
    pub fn extent(&self) -> [f64; 2] {
        covered_interval(&self.outlines, self.active_habitat)
    }

    /// To the left and to the right, the slowest rate at which an initial tail decays, if that is no
    /// faster than an exponential. It is 0 for a fat tail.
    pub fn slow_tails(&self) -> [Option<f64>; 2] {
        [LEFT, RIGHT].map(|side| {
            self.outlines.iter().filter_map(|outline| outline.slow_tail[side]).reduce(f64::min)
        })
    }

    /// Whether a kernel or an initial condition has a tail fatter than any exponential on that side.
    pub fn has_fat_tail(&self, side: usize) -> bool {
        self.scales.has_fat_kernel[side] || self.slow_tails()[side] == Some(0.0)
    }

    /// Whether there is such a tail on either side.
    pub fn has_any_fat_tail(&self) -> bool {
        self.has_fat_tail(LEFT) || self.has_fat_tail(RIGHT)
    }

    /// Whether diffusion is degenerate: no invader moves where it is rare, so fronts have no tails.
    pub fn has_sharp_fronts(&self) -> bool {
        let model = self.case.model;
        if model.has_kernels() || model.is_forced || self.depends_on_place() {
            return false;
        }
        let mut state_ahead = self.typical_state.clone();
        for (density, &fades) in state_ahead.iter_mut().zip(&self.fades) {
            if fades {
                *density = 0.0;
            }
        }
        for stage in 0..model.stages.len() {
            let ahead = movements_at(&self.case, stage, &state_ahead, [0.0, self.typical_place]);
            if self.of_fading_species(&ahead).any(|movement| movement.diffusion[0] != 0.0) {
                return false;
            }
        }
        let has_varying_movement = |species: usize| {
            self.case.movements.of_variable(species).any(|movement| movement.varies)
        };
        let mut invaders = (0..self.fades.len()).filter(|&species| self.fades[species]);
        self.fades.contains(&true) && invaders.all(has_varying_movement)
    }

    /// The shortest distance that a rare species drifts away from one `side` before it leaves its state, if that
    /// is well below the length scale.
    pub fn settling_length(&self, side: usize) -> Option<f64> {
        let case = self.case_in_frame();
        let movements =
            case.mobility().flows().next().filter(|_| !case.model.has_season())?.movements;
        let count = self.outlines.len();
        let ahead: Vec<f64> =
            self.outlines.iter().map(|own| own.far[side].unwrap_or(0.0)).collect();
        let mut jacobian = vec![0.0; count * count];
        let mut system = WellMixedSystem::at(&case, self.typical_place, 0);
        system.evaluate(0.0, &ahead, &mut vec![0.0; count], Some(&mut jacobian)).ok()?;
        let away = if side == RIGHT { -1.0 } else { 1.0 };
        let distance = |species: usize| {
            let (speed, loss) =
                (away * movements[species].drift[0], -jacobian[species * (count + 1)]);
            (self.fades[species] && speed > 0.0 && loss > 0.0).then(|| speed / loss)
        };
        let usual = self.scales.lengths[0];
        let shortest = (0..count).filter_map(distance).reduce(f64::min)?;
        (shortest < SHORT_SETTLING * usual).then(|| shortest.max(SHORTEST_SETTLING * usual))
    }

    /// Those of the `movements` that belong to species which fade.
    pub(super) fn of_fading_species<'m>(
        &self,
        movements: &'m [Movement],
    ) -> impl Iterator<Item = &'m Movement> {
        movements.iter().zip(&self.fades).filter(|(_, fades)| **fades).map(|(movement, _)| movement)
    }
}

/// The case as it appears from a frame that moves at `frame_speed`, which is 0 or the shared drift.
fn in_frame<'a>(case: &Case<'a>, frame_speed: f64) -> Case<'a> {
    let mut case = case.clone();
    if frame_speed != 0.0 {
        case.movements.remove_drift();
    }
    case
}

/// The smallest interval that holds the extent of every outline, and `also` if that is given.
fn covered_interval(outlines: &[Outline], also: Option<[f64; 2]>) -> [f64; 2] {
    let intervals = outlines.iter().filter_map(|outline| outline.extent).chain(also);
    intervals.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0; 2])
}

/// Each species at its summit, or at the density at which an edge holds it if that is larger.
fn summit_state(case: &Case, profiles: &mut [InitialProfile], outlines: &[Outline]) -> Vec<f64> {
    let mut state = Vec::with_capacity(profiles.len());
    for (species, profile) in profiles.iter_mut().enumerate() {
        let at_summit = profile.at(outlines[species].summit);
        let at_edge = case.edges().supplied_density(species);
        state.push(if at_edge.abs() > at_summit.abs() { at_edge } else { at_summit });
    }
    state
}

/// The species that are present somewhere, but absent far out on some side.
fn apparent_invaders(profiles: &[InitialProfile], far_states: &[Vec<f64>; 2]) -> Vec<usize> {
    let is_absent_far_out = |species: usize| far_states.iter().any(|state| state[species] == 0.0);
    (0..profiles.len())
        .filter(|&species| is_absent_far_out(species) && !profiles[species].is_uniform())
        .collect()
}

/// The states in which the equations are probed: from far right up to the summit, and then far left.
fn probed_states([left, right]: &[Vec<f64>; 2], summit: &[f64]) -> Vec<Vec<f64>> {
    let mut states: Vec<Vec<f64>> = Vec::new();
    for share in SHARES_OF_SUMMIT {
        states.push(right.iter().zip(summit).map(|(far, top)| far + share * (top - far)).collect());
    }
    states.push(left.clone());
    states
}

/// The places at which the equations are probed. The first is the middle of the population.
fn place_probes(case: &Case, outlines: &[Outline], features: Option<[f64; 2]>) -> Vec<Probe> {
    let [from, to] = match case.domain {
        Some(domain) => [domain.from, domain.to],
        None => covered_interval(outlines, None),
    };
    let searched = match features {
        // The search goes as far again on each side, to meet the habitat beyond the features.
        Some([first, last]) => {
            let [from, to] = [from.min(first), to.max(last)];
            [2.0 * from - to, 2.0 * to - from]
        }
        None => [from, to],
    };
    let mut usual = vec![0.5 * (from + to)];
    if case.model.uses.any(Uses::PLACE) {
        usual.extend((0..EVEN_PLACES).map(|k| evenly_spaced(from, to, k, EVEN_PLACES)));
        usual.extend(outlines.iter().map(|outline| outline.summit).take(MOST_SUMMITS));
    }
    habitat_probes(case, searched, usual.into_iter())
}

/// Where drift carries an initial condition and nothing smooths it, makes the length scale that of
/// its features.
fn resolve_unsmoothed_initial(
    scales: &mut Scales,
    seen_from_grid: &Case,
    outlines: &[Outline],
    options: Options,
) {
    let only_drifts = |movement: &Movement| {
        movement.diffusion == [0.0; 2] && (movement.varies || movement.drift != [0.0; 2])
    };
    let is_motionless_in_frame = options.frame_speed != 0.0
        && !seen_from_grid.mobility().has_fluxes()
        && !seen_from_grid.model.has_kernels();
    let is_carried = options.reads_far_tails && seen_from_grid.movements.iter().any(only_drifts);
    if !is_motionless_in_frame && !is_carried {
        return;
    }
    let feature_length = |outline: &Outline| {
        let [from, to] = outline.extent?;
        Some((outline.tail_width / SCALES_IN_TAIL).max((to - from) / MOST_SCALES_IN_EXTENT))
    };
    let lengths = outlines.iter().filter_map(feature_length).filter(|length| length.is_normal());
    if let Some(shortest) = lengths.reduce(f64::min) {
        let length =
            if is_motionless_in_frame { shortest } else { shortest.min(scales.lengths[0]) };
        scales.lengths = [length; 2];
    }
}

/// For each of the two far states and each species, whether the species is absent from that state
/// and arises from it neither by the bounds on the equations nor at a probe, in either patch type.
fn lasting_absences(
    case: &Case,
    far_states: &[Vec<f64>; 2],
    times: &[Probe],
    places: &[Probe],
) -> [Vec<bool>; 2] {
    let mut system = WellMixedSystem::at(case, 0.0, 0);
    let may_have_hidden_source = case.model.is_forced || case.model.uses.any(Uses::PLACE);
    far_states.each_ref().map(|state| {
        let mut stays_absent: Vec<bool> = if may_have_hidden_source {
            may_be_present_after(case, state).iter().map(|may_be| !may_be).collect()
        } else {
            state.iter().map(|&density| density == 0.0).collect()
        };
        let mut output = vec![0.0; state.len()];
        for place in places {
            for time in times {
                for patch in 0..2 {
                    system.move_to(place.at, patch);
                    if system.evaluate(time.at, state, &mut output, None).is_err() {
                        continue;
                    }
                    for (stays, value) in stays_absent.iter_mut().zip(&output) {
                        *stays &= !(value.abs() > 0.0);
                    }
                }
            }
        }
        stays_absent
    })
}
