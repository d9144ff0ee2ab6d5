//! Decides on which grids a case is simulated: a ladder of them, from coarse to fine.

use super::Scales;
use crate::experiment::{Boundary, Initial, limits};
use crate::expr::Uses;
use crate::model::grid::{End, Grid, Lattice, Segment};
use crate::model::limit::Limits;
use crate::model::start::{Outline, Start};
use crate::model::{Case, Clock, Halt};
use crate::numerics::linalg::{eigenvalues, square};

/// Cells per length scale on each rung, nearly.
const RUNGS: [usize; 14] = [2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987];
const SLACK: f64 = 1.05;
/// The most length scales that a start may cover before the cells widen.
const WIDEST_START: f64 = 50_000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Room {
    /// No space.
    Point,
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
pub enum Freedom {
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
    pub room: Room,
    pub(super) outlines: Vec<Outline>,
    /// For each species, whether it starts at zero far away and stays so.
    pub(super) fades: Vec<bool>,
    /// The start is read at this multiple of `x`.
    pub squeeze: f64,
    mirrored: bool,
    noisy: bool,
    /// Whether someone may read the far tails, so that they are kept down to underflow.
    pub(super) deep: bool,
    /// Whether the far tails cannot matter, and so may be cut.
    pub(super) shallow: bool,
    pub(super) limits: Limits,
}

impl<'a> Layout<'a> {
    /// `focus` lists the invaders, if known.
    pub fn new(case: Case<'a>, focus: Option<&[usize]>, freedom: Freedom) -> Result<Self, Halt> {
        let scales =
            Scales { lengths: [1.0; 2], time: 1.0, order: 4, fat: [false; 2], even: false };
        let mut layout = Self {
            case,
            scales,
            room: Room::Point,
            outlines: Vec::new(),
            fades: Vec::new(),
            squeeze: 1.0,
            mirrored: false,
            noisy: false,
            deep: freedom == Freedom::None,
            shallow: false,
            limits: Limits::default(),
        };
        if !layout.case.model.is_spatial() {
            layout.scales.time = layout.mixed_time()?;
            return Ok(layout);
        }
        layout.survey(focus);
        let (length, span) = (layout.scales.lengths[0], layout.extent());
        let taper = layout.outlines.iter().map(|outline| outline.taper).fold(0.0, f64::max);
        let extent = (span[1] - span[0]) / (2000.0 * length);
        let (needed, usual) = match freedom {
            Freedom::Fit
                if layout
                    .outlines
                    .iter()
                    .all(|outline| outline.taper == taper || outline.extent.is_none())
                    && taper > 0.05 * (span[1] - span[0]) =>
            {
                (taper / (4.0 * length), 0.3..2.0)
            }
            Freedom::Fit => ((taper / (4.0 * length)).max(extent), 0.0..2.0),
            _ => ((taper / (20.0 * length)).max(extent), 0.0..1.5),
        };
        let is_free = freedom != Freedom::None
            && layout.case.domain.is_none()
            && !layout.case.model.uses.any(Uses::PLACE);
        if is_free
            && !usual.contains(&needed)
            && layout.slow_tails() == [None; 2]
            && layout.scales.fat == [false; 2]
        {
            layout.squeeze = needed;
            layout.survey(focus);
        }
        let span = layout.extent();
        layout.scales.lengths =
            layout.scales.lengths.map(|length| length.max((span[1] - span[0]) / WIDEST_START));
        layout.shallow = layout.diffuses_plainly();
        Ok(layout)
    }

    /// The slowest time scale at the start of a model without space.
    fn mixed_time(&self) -> Result<f64, Halt> {
        let system = &mut *self.case.mixed(0)?;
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
        let fastest = crate::simd::peak(&rates);
        Ok(rates
            .into_iter()
            .filter(|&rate| rate > 1e-10 * fastest)
            .reduce(f64::min)
            .map_or(1.0, f64::recip))
    }

    fn survey(&mut self, focus: Option<&[usize]>) {
        let (case, n) = (&self.case, self.case.model.species().len());
        let mut starts: Vec<Start> =
            (0..n).map(|species| Start::new(case, species, self.squeeze)).collect();
        self.outlines = starts.iter_mut().map(Start::outline).collect();
        self.noisy = starts.iter().any(Start::is_noisy);
        let [behind, ahead] = [false, true]
            .map(|right| starts.iter_mut().map(|start| start.ahead(right)).collect::<Vec<_>>());
        let summits: Vec<f64> = starts
            .iter_mut()
            .zip(&self.outlines)
            .map(|(start, outline)| start.at(outline.summit))
            .collect();
        let on_the_way = |share: f64| {
            ahead
                .iter()
                .zip(&summits)
                .map(|(ahead, summit)| ahead + share * (summit - ahead))
                .collect()
        };
        let states: Vec<Vec<f64>> =
            [0.0, 0.25, 0.5, 1.0].into_iter().map(on_the_way).chain([behind.clone()]).collect();
        let (varies, [from, to]) = (
            case.model.uses.any(Uses::PLACE),
            case.domain.map_or(self.extent(), |domain| [domain.from, domain.to]),
        );
        let mut places = vec![0.5 * (from + to)];
        if varies {
            places.extend(
                (0..9)
                    .map(|k| from + (to - from) * f64::from(k) / 8.0)
                    .chain(self.outlines.iter().map(|outline| outline.summit).take(4)),
            );
        }
        let invaders: Vec<usize> = (0..n)
            .filter(|&s| (ahead[s] == 0.0 || behind[s] == 0.0) && !starts[s].is_uniform())
            .collect();
        self.scales = Scales::of(case, &states, &places, focus.unwrap_or(&invaders));
        let stays_zero = |s: usize, state: &[f64]| {
            state[s] == 0.0
                && places.iter().all(|&x| {
                    [0.0, 1.0]
                        .iter()
                        .all(|&patch| !(case.local(state, [x, patch, 0.0]).values[s].abs() > 0.0))
                })
        };
        self.fades = (0..n).map(|s| stays_zero(s, &ahead) || stays_zero(s, &behind)).collect();
        self.limits = Limits::of(case, &summits, places[0]);
        let empty_beyond = (0..n).all(|s| stays_zero(s, &ahead) && stays_zero(s, &behind));
        let settles = self.outlines.iter().all(|outline| outline.far.iter().all(Option::is_some));
        self.room = match case.domain {
            Some(_) => Room::Bounded,
            None if settles
                && self.scales.fat == [false; 2]
                && (empty_beyond
                    || (!varies && (case.patches().is_none() || self.fades.contains(&true)))) =>
            {
                Room::Growing
            }
            None => Room::Fixed,
        };
        let halves = case.domain.is_none_or(|domain| {
            let edges_suit = domain.edges == Boundary::Absorbing
                || (domain.edges == Boundary::Reflecting && case.model.clock() == Clock::Flow);
            edges_suit && domain.points.is_none_or(|points| points % 4 == 0 && points >= 16)
        });
        let middle = if case.domain.is_some() { 0.5 * (from + to) } else { 0.0 };
        self.mirrored = halves
            && self.scales.even
            && self.scales.fat == [false; 2]
            && !varies
            && starts.iter_mut().all(|start| start.is_even_about(middle));
    }

    /// The ground that the start covers on the whole line.
    fn extent(&self) -> [f64; 2] {
        self.outlines
            .iter()
            .filter_map(|outline| outline.extent)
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

    /// Whether the far tail cannot matter. It can if it is read, if it may land on better ground, or
    /// if a few who go far set the speed: by a kernel, as a faster stage, or across long patches.
    fn diffuses_plainly(&self) -> bool {
        let (case, movements) = (&self.case, self.case.movements());
        let fading = movements
            .iter()
            .zip(&self.fades)
            .filter(|pair| *pair.1)
            .map(|(movement, _)| (movement.diffusion, movement.drift));
        let fading: Vec<_> = fading.collect();
        let short_patches = case.patches().is_none_or(|landscape| {
            landscape.period() < 4.0 * self.scales.lengths[0].min(self.scales.lengths[1])
        });
        case.model.clock() == Clock::Flow
            && !self.deep
            && !case.model.uses.any(Uses::PLACE)
            && self.slow_tails() == [None; 2]
            && short_patches
            && fading.windows(2).all(|pair| pair[0] == pair[1])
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
            && a.values.iter().map(|v| v.to_bits()).eq(b.values.iter().map(|v| v.to_bits()))
            && a.settings.initial.iter().zip(b.settings.initial.iter()).all(same_start)
            && (a.until, &self.scales, self.squeeze, self.deep)
                == (b.until, &other.scales, other.squeeze, other.deep)
    }

    fn points(&self) -> Option<usize> {
        self.case.domain?.points
    }

    /// The number of rungs. If the file gives `points`, they are half of those and all of them.
    pub fn rungs(&self) -> usize {
        match self.room {
            Room::Point => self.case.details(),
            _ if self.points().is_some() => 2,
            _ => RUNGS.len(),
        }
    }

    /// The one rung to use, if the file chooses the grid or noise makes grids incomparable.
    pub fn only_rung(&self) -> Option<usize> {
        self.points().map(|_| 1).or(self.noisy.then_some(2)).or((self.rungs() == 1).then_some(0))
    }

    /// How many times finer the next rung is.
    pub fn refinement(&self, rung: usize) -> f64 {
        RUNGS.get(rung + 1).map_or(2.0, |&next| next as f64 / RUNGS[rung] as f64)
    }

    fn lattice(&self, rung: usize) -> Lattice {
        let Some(landscape) = self.case.patches() else {
            return Lattice {
                lengths: [SLACK * self.scales.lengths[0] / RUNGS[rung] as f64, 0.0],
                cells: [1, 0],
            };
        };
        // One cell serves a patch that is far shorter than any length of the model.
        let tiny = (0..2).all(|patch| landscape.lengths[patch] < 0.2 * self.scales.lengths[patch]);
        let per_length =
            if tiny { rung.checked_sub(1).map_or(1, |rung| RUNGS[rung]) } else { RUNGS[rung] };
        let cells = [0, 1].map(|patch| {
            (landscape.lengths[patch] / (SLACK * self.scales.lengths[patch])).ceil().min(1e12)
                as usize
                * per_length
        });
        Lattice { lengths: landscape.lengths, cells }
    }

    /// Among patches a resident repeats itself, except near the ends of the grid. This gives the
    /// cells of a period, and those between an end and ground that can be copied to widen the grid.
    pub(super) fn repeat(&self, rung: usize) -> Option<[usize; 2]> {
        let has_residents = self.outlines.iter().any(|outline| outline.far != [Some(0.0); 2]);
        let (lattice, _) = (self.lattice(rung), self.case.patches().filter(|_| has_residents)?);
        let spread = self
            .case
            .movements()
            .iter()
            .flat_map(|movement| movement.diffusion)
            .fold(0.0, f64::max);
        let guard = 12.0 * (spread * self.scales.time).sqrt() / lattice.spacing();
        let period = lattice.cells[0] + lattice.cells[1];
        Some([period, (guard.min(1e9) as usize + 1).next_multiple_of(period)])
    }

    /// The cells from `first` on of the whole line.
    pub(super) fn window(&self, rung: usize, first: i64, len: usize) -> Result<Grid, Halt> {
        self.afford(len as f64)?;
        Ok(self.lattice(rung).window(
            first,
            len,
            [if self.mirrored { End::Mirror } else { End::Far }, End::Far],
        ))
    }

    fn afford(&self, cells: f64) -> Result<(), Halt> {
        let most = limits::CELLS
            / self.case.model.species().len()
            / if self.points().is_some() { 1 } else { 4 };
        let why = || {
            format!(
                "the simulation needs more than the limit of {most} points; give a `space` with fewer `points`, or a smaller `until`"
            )
        };
        if cells <= most as f64 { Ok(()) } else { Err(Halt::Failed(why())) }
    }

    /// The first grid of a run. A fixed one on the whole line is `widening` times the usual.
    pub(super) fn grid(&self, rung: usize, widening: f64) -> Result<Grid, Halt> {
        let Some(domain) = self.case.domain else {
            let (h, [from, to]) = (self.lattice(rung).spacing(), self.extent());
            let lengths = match self.room {
                Room::Growing => 8.0,
                _ if self.scales.fat != [false; 2] || self.slow_tails().contains(&Some(0.0)) => {
                    3000.0 * widening
                }
                _ => 200.0 * widening,
            };
            let margin = lengths * self.scales.lengths[0].max(self.scales.lengths[1])
                + self.case.patches().map_or(0.0, |landscape| landscape.period())
                + self.repeat(rung).map_or(0.0, |[period, guard]| (period + 2 * guard) as f64 * h);
            let (first, last) = (
                if self.mirrored { 0.0 } else { ((from - margin) / h).floor() },
                ((to.max(if self.mirrored { -from } else { to }) + margin) / h).ceil(),
            );
            self.afford(last - first)?;
            return self.window(rung, first as i64, (last - first) as usize);
        };
        let from = if self.mirrored { 0.5 * (domain.from + domain.to) } else { domain.from };
        let (segments, extent) = (
            Segment::all(crate::model::Domain { from, ..domain }, self.case.patches())?,
            domain.to - domain.from,
        );
        let cells = |segment: &Segment| match domain.points {
            Some(points) => ((segment.length / extent * points as f64 / (2 - rung) as f64).round()
                as usize)
                .max(if segments.len() == 1 { 3 } else { 1 }),
            None => {
                (segment.length / self.coarse_width(segment.patch)).ceil() as usize * RUNGS[rung]
            }
        };
        self.afford(
            segments
                .iter()
                .map(|segment| cells(segment) as f64)
                .sum::<f64>()
                .min(domain.points.map_or(f64::INFINITY, |points| points as f64)),
        )?;
        Ok(Grid::of_segments(
            &segments,
            cells,
            [
                if self.mirrored { End::Mirror } else { End::Edge(domain.edges) },
                End::Edge(domain.edges),
            ],
        ))
    }

    /// Within `space`, the width of a cell on a rung with one cell per length scale.
    fn coarse_width(&self, patch: usize) -> f64 {
        let extent = self.case.domain.map_or(f64::INFINITY, |domain| domain.to - domain.from);
        (SLACK * self.scales.lengths[patch]).min(extent / 24.0).max(if extent.is_finite() {
            extent / 1e5
        } else {
            0.0
        })
    }

    /// The relative error allowed in a time step. It falls with the spacing, so that a comparison
    /// of two rungs shows the errors of both.
    pub(super) fn tolerance(&self, rung: usize) -> f64 {
        let Some((domain, points)) = self.case.domain.zip(self.points()) else {
            return (1e-4 * (3.0 / RUNGS[rung] as f64).powi(3)).max(1e-8);
        };
        let coarseness = 3.0 * (domain.to - domain.from) / points as f64 / self.coarse_width(0);
        let affordable = (1e-11 * (points as f64).powf(1.2)).clamp(1e-9, 1e-5);
        (1e-4 * coarseness.powi(3)).clamp(affordable, 3e-5) * if rung == 0 { 8.0 } else { 1.0 }
    }
}
