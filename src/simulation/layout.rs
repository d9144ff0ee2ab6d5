//! Surveys a case before it is simulated: its scales, its start, and how much of the line it needs.

use super::Scales;
use crate::diagnostic::Halt;
use crate::discretize::line::start::{Outline, Start};
use crate::discretize::point::{Cycle, Mixed};
use crate::experiment::{Boundary, Initial};
use crate::expr::Uses;
use crate::model::movement::Movement;
use crate::model::{Case, Clock};
use crate::numerics::between;
use crate::numerics::linalg::{eigenvalues, square};

/// The most length scales that a start may cover before the cells widen.
const WIDEST_START: f64 = 50_000.0;
/// The length scales that a rescaled start may cover, that its tails take if it is fitted, and that
/// they may take if it is only narrowed.
const RESCALED_EXTENT: f64 = 2000.0;
const FITTED_TAPER: f64 = 4.0;
const NARROWED_TAPER: f64 = 20.0;
/// If nothing spreads, the length scales in the tails of the start, and the most in the whole of it.
const TAPER: f64 = 8.0;
const EXTENT: f64 = 200.0;
/// The states at which the scales are read, in shares of the way from far ahead to the summit.
const STATES: [f64; 4] = [0.0, 0.25, 0.5, 1.0];
/// A period of the patches up to this many length scales is crossed by plain diffusion.
const SHORT_PERIOD: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coverage {
    WellMixed,
    Bounded,
    /// The whole line, on a grid that grows with the population.
    Growing,
    /// The whole line, on a fixed grid, since the ground ahead cannot be told from one cell.
    /// A run that outgrows it starts again on a wider one.
    Fixed,
}

/// How far the start may be fitted to the model's length scale. A start in other units takes long
/// to forget, and the speed in the long run does not depend on it.
#[derive(Clone, Copy, PartialEq)]
pub enum Rescaling {
    None,
    /// A very wide start may be narrowed, but stays wide enough to overcome an Allee effect.
    Narrow,
    /// Any start takes hold, so it may be given the width of a front.
    Fit,
}

#[derive(Clone)]
pub struct Layout<'a> {
    pub case: Case<'a>,
    pub scales: Scales,
    pub coverage: Coverage,
    pub(super) outlines: Vec<Outline>,
    /// For each species, whether it starts at zero far away and stays so.
    pub(super) fades: Vec<bool>,
    /// The stretch that holds the lone features of the ground, unless that is empty and stays so.
    sources: Option<[f64; 2]>,
    /// The start is read at this multiple of `x`.
    pub compression: f64,
    pub(super) mirrored: bool,
    pub(super) noisy: bool,
    /// Whether someone may read the far tails, so that they are kept down to underflow.
    pub(super) keeps_tails: bool,
    /// The side on which nobody reads them, if that is only one and it makes a difference.
    pub(super) behind: Option<usize>,
    /// The invader whose front the grid moves with, if it does.
    pub(super) followed: Option<Vec<usize>>,
    /// Whether someone reads `x` itself, so that no cell can stand for others.
    is_sided: bool,
    /// How far the grid moves in a unit of the clock, along with a drift that all species share.
    pub frame: f64,
    /// Whether someone watches one place, which nothing may pass unseen.
    pub(super) is_watched: bool,
    /// See `Case::ripple`.
    pub ripple: Option<f64>,
    /// Usual values of the species, and a usual place.
    pub(super) typical: (Vec<f64>, f64),
}

/// The drift of all species, if they have the same one and nothing else tells one place from another.
fn shared_drift(case: &Case) -> f64 {
    let is_free = case.domain.is_none()
        && case.patches().is_none()
        && !case.model.uses.any(Uses::PLACE)
        && !case.model.setup.is_radial
        && !case.model.has_individuals()
        && !case.model.has_random_coefficients;
    let first = case.movements.first().filter(|_| is_free).map_or(0.0, |own| own.drift[0]);
    if case.movements.iter().all(|own| !own.varies && own.drift[0] == first) { first } else { 0.0 }
}

impl<'a> Layout<'a> {
    /// The case as the grid sees it.
    pub(super) fn in_frame(&self) -> Case<'a> {
        let mut case = self.case.clone();
        case.movements
            .iter_mut()
            .filter(|_| self.frame != 0.0)
            .for_each(|own| own.drift = [0.0; 2]);
        case
    }

    /// `focus` lists the invaders, if known.
    pub fn new(
        case: Case<'a>,
        focus: Option<&[usize]>,
        rescaling: Rescaling,
    ) -> Result<Self, Halt> {
        let mut layout = Self {
            frame: shared_drift(&case) * case.season(),
            is_watched: false,
            ripple: case.ripple(),
            followed: None,
            is_sided: false,
            case,
            scales: Scales::default(),
            coverage: Coverage::WellMixed,
            outlines: Vec::new(),
            fades: Vec::new(),
            sources: None,
            compression: 1.0,
            mirrored: false,
            noisy: false,
            keeps_tails: rescaling == Rescaling::None,
            behind: None,
            typical: Default::default(),
        };
        if !layout.case.model.is_spatial() {
            (layout.scales.time, layout.scales.timing) =
                (layout.mixed_time()?, layout.case.timing());
            return Ok(layout);
        }
        layout.survey(focus);
        let (length, span) = (layout.scales.lengths[0], layout.extent());
        let taper = layout.outlines.iter().map(|outline| outline.taper).fold(0.0, f64::max);
        let extent = (span[1] - span[0]) / (RESCALED_EXTENT * length);
        // The compression that the start needs, and those at which it is near enough as it is.
        let (needed, usual) = match rescaling {
            Rescaling::Fit
                if layout
                    .outlines
                    .iter()
                    .all(|outline| outline.taper == taper || outline.extent.is_none())
                    && taper > 0.05 * (span[1] - span[0]) =>
            {
                (taper / (FITTED_TAPER * length), 0.3..2.0)
            }
            Rescaling::Fit => ((taper / (FITTED_TAPER * length)).max(extent), 0.0..2.0),
            _ => ((taper / (NARROWED_TAPER * length)).max(extent), 0.0..1.5),
        };
        let is_free = rescaling != Rescaling::None
            && layout.case.domain.is_none()
            && !layout.case.model.uses.any(Uses::PLACE);
        if is_free
            && !usual.contains(&needed)
            && layout.slow_tails() == [None; 2]
            && layout.scales.fat == [false; 2]
        {
            layout.compression = needed;
            layout.survey(focus);
        }
        let span = layout.extent();
        layout.scales.lengths =
            layout.scales.lengths.map(|length| length.max((span[1] - span[0]) / WIDEST_START));
        Ok(layout)
    }

    /// For a run whose observer tells left from right, so that half of an even profile will not do.
    pub fn on_both_sides(self) -> Self {
        Self { mirrored: false, is_sided: true, ..self }
    }

    /// For a run whose observer waits at one place.
    pub fn watching(self) -> Self {
        Self { is_watched: self.frame != 0.0, ..self }
    }

    /// For a run in which only the front on the right, or else that on the left, is followed.
    pub fn facing(mut self, right: bool) -> Self {
        let is_idle = self.mirrored || self.keeps_tails || self.diffuses_plainly();
        self.behind =
            (!is_idle && !self.case.model.uses.any(Uses::PLACE)).then_some(usize::from(!right));
        self
    }

    fn may_be_followed(&self) -> bool {
        self.coverage == Coverage::Growing
            && self.case.patches().is_none()
            && !self.case.model.setup.is_radial
    }

    /// Like `facing`, for a run so long that the grid has to leave the wake of this invader behind.
    pub fn following(mut self, of: &[usize], right: bool) -> Self {
        if !self.may_be_followed() {
            return self.facing(right);
        }
        (self.mirrored, self.keeps_tails) = (false, false);
        Self { behind: Some(usize::from(!right)), followed: Some(of.to_vec()), ..self }
    }

    /// For a run in which nobody reads the far tails, although it keeps its start.
    pub fn without_far_tails(self) -> Self {
        Self { keeps_tails: false, ..self }
    }

    /// Whether only the patches tell one place from another.
    pub(super) fn is_alike_everywhere(&self) -> bool {
        let model = self.case.model;
        !model.uses.any(Uses::PLACE) && !model.has_individuals() && !model.setup.is_radial
    }

    /// Whether one cell may stand for a uniform stretch.
    pub fn may_fold(&self) -> bool {
        self.may_be_followed()
            && self.is_alike_everywhere()
            && self.followed.is_none()
            && !self.is_sided
    }

    /// The slowest time scale at the start of a model without space.
    fn mixed_time(&self) -> Result<f64, Halt> {
        let (system, timing) = (&mut *self.case.mixed(0)?, self.case.timing());
        let start = system.start()?;
        let (n, mut jacobian) = (start.len(), vec![0.0; start.len().pow(2)]);
        if self.case.model.clock() == Clock::Steps
            || system.evaluate(0.0, &start, &mut vec![0.0; n], Some(&mut jacobian)).is_err()
        {
            return Ok(1.0);
        }
        let rates: Vec<f64> = eigenvalues(&square(n, &jacobian))
            .unwrap_or_default()
            .iter()
            .map(|z| z.norm())
            .collect();
        let fastest = crate::execution::simd::peak(&rates);
        Ok(rates.into_iter().filter(|&rate| rate > 1e-10 * fastest).reduce(f64::min).map_or(
            timing.period.or((timing.onset > 0.0).then_some(timing.onset)).unwrap_or(1.0),
            f64::recip,
        ))
    }

    fn survey(&mut self, focus: Option<&[usize]>) {
        let (case, n) = (&self.case, self.case.model.species().len());
        let mut starts: Vec<Start> =
            (0..n).map(|species| Start::new(case, species, self.compression)).collect();
        self.outlines = starts.iter_mut().map(Start::outline).collect();
        self.noisy = starts.iter().any(Start::is_noisy);
        let [behind, ahead] = [false, true]
            .map(|right| starts.iter_mut().map(|start| start.ahead(right)).collect::<Vec<_>>());
        let summits: Vec<f64> = starts
            .iter_mut()
            .zip(&self.outlines)
            .enumerate()
            .map(|(species, (start, outline))| {
                let (own, held) = (start.at(outline.summit), case.inflow(species));
                if held.abs() > own.abs() { held } else { own }
            })
            .collect();
        let on_the_way = |share: f64| {
            ahead
                .iter()
                .zip(&summits)
                .map(|(ahead, summit)| ahead + share * (summit - ahead))
                .collect()
        };
        let states: Vec<Vec<f64>> =
            STATES.into_iter().map(on_the_way).chain([behind.clone()]).collect();
        let (varies, [from, to]) = (
            case.model.uses.any(Uses::PLACE),
            case.domain.map_or(self.extent(), |domain| [domain.from, domain.to]),
        );
        let landmarks = case.landmarks().filter(|_| case.domain.is_none());
        let span = landmarks.map_or([from, to], |[first, last]| {
            let (from, to) = (from.min(first), to.max(last));
            [2.0 * from - to, 2.0 * to - from]
        });
        let summits_at = self.outlines.iter().map(|outline| outline.summit).take(4);
        let usual = (0..9).map(|k| between(from, to, k, 9)).chain(summits_at).filter(|_| varies);
        let places = case.places(span, [0.5 * (from + to)].into_iter().chain(usual));
        let invaders: Vec<usize> = (0..n)
            .filter(|&s| (ahead[s] == 0.0 || behind[s] == 0.0) && !starts[s].is_uniform())
            .collect();
        let surveyed = self.in_frame().surveyed(&states, &places);
        self.scales = Scales::of(&surveyed, &states, &places, focus.unwrap_or(&invaders));
        let is_carried =
            |own: &Movement| own.diffusion == [0.0; 2] && (own.varies || own.drift != [0.0; 2]);
        let is_still = self.frame != 0.0 && !surveyed.has_fluxes() && !case.model.has_kernels();
        if is_still || (self.keeps_tails && surveyed.movements.iter().any(is_carried)) {
            // Nothing smooths the start, so the grid has to carry its features.
            let own = |outline: &Outline| {
                outline.extent.map(|[from, to]| (outline.taper / TAPER).max((to - from) / EXTENT))
            };
            let own =
                self.outlines.iter().filter_map(own).filter(|own| own.is_normal()).reduce(f64::min);
            let most = if is_still { f64::INFINITY } else { self.scales.lengths[0] };
            self.scales.lengths = own.map_or(self.scales.lengths, |own| [own.min(most); 2]);
        }
        let (mut mixed, times) = (Cycle::at(case, 0.0, 0), self.scales.times(case));
        let [stays_behind, stays_ahead] = [&behind, &ahead].map(|state| {
            let (mut stays, mut next) =
                (state.iter().map(|&u| u == 0.0).collect::<Vec<_>>(), vec![0.0; n]);
            let points = places.iter().flat_map(|x| times.iter().map(move |t| [t.at, x.at]));
            for ([t, x], patch) in points.flat_map(|point| [(point, 0), (point, 1)]) {
                mixed.move_to(x, patch);
                if mixed.evaluate(t, state, &mut next, None).is_ok() {
                    stays
                        .iter_mut()
                        .zip(&next)
                        .for_each(|(stays, next)| *stays &= !(next.abs() > 0.0));
                }
            }
            stays
        });
        self.fades = (0..n).map(|s| stays_ahead[s] || stays_behind[s]).collect();
        self.typical = (summits, places[0].at);
        let empty_beyond = (0..n).all(|s| stays_ahead[s] && stays_behind[s]);
        self.sources = landmarks.filter(|_| !empty_beyond);
        let settles = self.outlines.iter().all(|outline| outline.far.iter().all(Option::is_some));
        // Drift from a centre dilutes a resident everywhere.
        let thins_out = case.model.setup.is_radial && !case.is_at_ease();
        self.coverage = match case.domain {
            Some(_) => Coverage::Bounded,
            None if settles
                && self.scales.fat == [false; 2]
                && (empty_beyond
                    || (!varies
                        && !thins_out
                        && (case.patches().is_none() || self.fades.contains(&true)))) =>
            {
                Coverage::Growing
            }
            None => Coverage::Fixed,
        };
        let halves = case.domain.is_none_or(|domain| {
            let edges_suit = domain.edges == [Boundary::Absorbing; 2]
                || (domain.edges == [Boundary::Reflecting; 2] && !case.model.has_kernels());
            edges_suit && domain.points.is_none_or(|points| points % 4 == 0 && points >= 16)
        });
        let middle = if case.domain.is_some() { 0.5 * (from + to) } else { 0.0 };
        self.mirrored = halves
            && self.scales.even
            && self.scales.fat == [false; 2]
            && !varies
            && !case.model.has_individuals()
            && !case.model.setup.is_radial
            && starts.iter_mut().all(|start| start.is_even_about(middle));
        if case.model.varying_fluxes().is_some() {
            self.case = surveyed;
        }
    }

    /// The ground on the whole line that the start covers, and where something may happen without it.
    pub(super) fn extent(&self) -> [f64; 2] {
        self.outlines
            .iter()
            .filter_map(|outline| outline.extent)
            .chain(self.sources)
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
            .unwrap_or([0.0; 2])
    }

    /// To the left and to the right, the slowest rate at which a start's tail falls, if that is no
    /// faster than an exponential. It is 0 for a fat tail.
    pub fn slow_tails(&self) -> [Option<f64>; 2] {
        [0, 1].map(|side| {
            self.outlines.iter().filter_map(|outline| outline.slow_tail[side]).reduce(f64::min)
        })
    }

    /// Whether a kernel or the start has a tail fatter than any exponential on that side.
    pub fn has_fat_tail(&self, side: usize) -> bool {
        self.scales.fat[side] || self.slow_tails()[side] == Some(0.0)
    }

    /// Whether the far tail cannot matter. It can if it is read, if it may land on better ground, or
    /// if a few who go far set the speed: by a kernel, as a faster stage or its totals, or across long patches.
    pub(super) fn diffuses_plainly(&self) -> bool {
        let (case, movements) = (&self.case, &self.case.movements);
        let fading =
            movements.iter().zip(&self.fades).filter(|pair| *pair.1).map(|(movement, _)| {
                (!movement.varies).then_some((movement.diffusion, movement.drift))
            });
        let fading: Vec<_> = fading.collect();
        let short_patches = case.patches().is_none_or(|landscape| {
            landscape.period() < SHORT_PERIOD * self.scales.lengths[0].min(self.scales.lengths[1])
        });
        !case.model.has_kernels()
            && movements.len() == self.fades.len()
            && !self.keeps_tails
            && !case.model.uses.any(Uses::PLACE)
            && self.slow_tails() == [None; 2]
            && short_patches
            && fading.windows(2).all(|pair| pair[0].is_some() && pair[0] == pair[1])
    }

    /// Whether nobody moves where they are rare, so that fronts are sharp and have no tails.
    pub(super) fn is_sharp(&self) -> bool {
        let (case, (usual, x)) = (&self.case, &self.typical);
        let empty: Vec<f64> =
            usual.iter().zip(&self.fades).map(|(u, &fades)| if fades { 0.0 } else { *u }).collect();
        let movements = case.movements_at(&empty, [0.0, *x]);
        let mut fading = movements.iter().zip(&self.fades).filter(|own| *own.1).peekable();
        fading.peek().is_some()
            && !case.model.has_kernels()
            && !case.model.is_forced
            && !case.model.uses.any(Uses::PLACE)
            && fading.all(|(own, _)| own.varies && own.diffusion[0] == 0.0)
    }

    /// Whether the two give the same simulation.
    pub fn is_like(&self, other: &Self) -> bool {
        let (a, b) = (&self.case, &other.case);
        let same_start = |pair: (&Initial, &Initial)| match pair {
            (Initial::Default, Initial::Default) => true,
            (Initial::Given(a), Initial::Given(b)) => a.id == b.id,
            (Initial::Uniform(a), Initial::Uniform(b)) => a == b,
            _ => false,
        };
        std::ptr::eq(a.model, b.model)
            && (&self.followed, self.mirrored, self.is_watched, self.may_fold())
                == (&other.followed, other.mirrored, other.is_watched, other.may_fold())
            && a.values.iter().map(|v| v.to_bits()).eq(b.values.iter().map(|v| v.to_bits()))
            && a.settings.initial.iter().zip(b.settings.initial.iter()).all(same_start)
            && (a.until, &self.scales, self.compression, self.keeps_tails, self.behind)
                == (b.until, &other.scales, other.compression, other.keeps_tails, other.behind)
    }
}
