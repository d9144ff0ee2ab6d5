//! The grids of a case in the plane, from the coarsest to the finest.
//!
//! On the whole plane a grid is a window that grows with the population. It ends where densities are so far below
//! their peak that even the fastest growth cannot make them matter before the run ends.

use super::dispersal::Accuracy;
use super::features::{Explorer, Feature};
use super::grid::{Grid, Lattice};
use super::start::Start;
use super::survey::Survey;
use crate::diagnostic::Halt;
use crate::diagnostic::plane::PlaneDiagnostic;
use crate::experiment::{Scrutiny, limits, refusals};
use crate::expr::Uses;
use crate::model::plane::PlaneEquations;
use crate::model::{Case, Mosaic, Rectangle};
use crate::numerics::TINY;

/// How many times finer than the first each grid is.
const REFINEMENTS: [f64; 11] = [1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0];
/// The same for the cells of a map, which can only be divided evenly.
const DIVISIONS: [f64; 14] =
    [1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0, 48.0, 64.0, 96.0, 128.0];
/// The first grid of a rectangle has at least so many cells along each side, and a multiple of the second number. Every
/// grid then has a face through the middle.
const FEWEST_CELLS: f64 = 12.0;
const CELLS_IN_GROUP: f64 = 4.0;
/// It has at most about so many cells in all, so that finer ones can follow.
const MOST_FIRST_CELLS: f64 = 160_000.0;
/// A feature spans so many of its cells.
const CELLS_IN_FEATURE: f64 = 2.0;
/// The start makes them at most this many times smaller than movement does, since a narrower one is soon forgotten.
const FINEST_FOR_START: f64 = 2.0;
/// A map with more cells than this is not divided if its cells are already below this share of the length scale,
/// and movement is the same in all of them. The error of diffusion is then about 0.1%.
const LARGE_MAP: usize = 250_000;
const FINE_MAP: f64 = 0.15;
/// The error that time steps aim at over one e-fold change: on the first grid, and on one that is not refined. It
/// falls with the square of the spacing, as the grid's own error does.
const FIRST_TOLERANCE: f64 = 2e-3;
const TOLERANCE_ON_ONLY_GRID: f64 = 1e-4;
/// Likewise the step between the logarithms of the widths on a kernel's ladder.
const FIRST_LADDER_STEP: f64 = 0.5;
const LADDER_STEP_ON_ONLY_GRID: f64 = 0.1;
/// What is cut from the tails on the whole plane may grow to this share of the peak, or under a kernel with a fat tail
/// to the second, since each further digit would there cost a far wider grid.
const CUT_SHARE: f64 = 1e-12;
const CUT_SHARE_IF_FAT: f64 = 1e-7;
/// The growth rate is multiplied by this for that purpose, since it is known from a few states only.
const GROWTH_MARGIN: f64 = 1.1;
/// A run without `until` is taken to last for so many e-folds of that growth. After that the cut stays this many
/// times √(r·t) e-folds deeper, which keeps it ahead of the zone in which a pulled front is decided.
const OPEN_HORIZON: f64 = 30.0;
const DEPTH_OF_LEADING_EDGE: f64 = 3.0;
/// A release that is fitted to a front falls e-fold within so many of its length scales.
const RELEASE_LENGTHS: f64 = 2.0;
/// One grid suits two cases whose own cells differ by at most this factor, which is just over one division of a map.
const SIMILAR_SPACING: f64 = 2.01;
/// The first window goes beyond the start and the places that are read by this share of their extent at most.
const BEYOND_PLACES: f64 = 0.1;
/// No grid is refined for the sake of a feature that is narrower than this share of its cells. It gets a warning.
const HOPELESS_FEATURE: f64 = 0.02;
/// A window on the whole plane has at least so many cells beyond all that matters.
pub const MARGIN: usize = 10;

/// What the observers of a run need of its tails on the whole plane.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TailNeeds {
    /// The places at which they read densities, however small those are.
    pub places: Vec<[f64; 2]>,
    /// The least density that they look for, if there is one. With 0, no tail is cut.
    pub least_density: Option<f64>,
}

/// The cells of all levels of a layout, for another layout to adopt.
#[derive(Clone)]
pub struct PlaneGrids {
    rectangle: Option<Rectangle>,
    coarsest: Lattice,
    refinements: Vec<f64>,
}

/// What all levels of one simulation in the plane share.
#[derive(Clone)]
pub struct PlaneLayout<'a> {
    pub case: Case<'a>,
    pub equations: &'a PlaneEquations,
    pub survey: Survey,
    pub needs: TailNeeds,
    /// Whether individuals are drawn. Otherwise the run follows their means.
    pub draws_individuals: bool,
    /// The cells that the refinements divide. On the whole plane only their spacing counts.
    coarsest: Lattice,
    /// How many times finer than that each level is.
    refinements: Vec<f64>,
}

impl<'a> PlaneLayout<'a> {
    /// Lays out the grids of a `case` whose model has these `equations`.
    pub fn new(case: Case<'a>, equations: &'a PlaneEquations) -> Result<Self, Halt> {
        Self::with_stretches(case, equations, [1.0; 2])
    }

    /// The same with a default release that is as wide as a front, but at most `widest` times as wide as usual. That
    /// front then takes its final shape soonest.
    pub fn with_fitted_release(self, widest: f64) -> Result<Self, Halt> {
        let stretches = self.survey.lengths.map(|length| {
            if length.is_finite() { (RELEASE_LENGTHS * length).min(widest) } else { 1.0 }
        });
        Self::with_stretches(self.case, self.equations, stretches)
    }

    fn with_stretches(
        case: Case<'a>,
        equations: &'a PlaneEquations,
        stretches: [f64; 2],
    ) -> Result<Self, Halt> {
        let survey = Survey::new(&case, equations, stretches)?;
        let (coarsest, mut refinements) = lattices(&case, equations, &survey)?;
        refinements.retain(|refinement| {
            coarsest.len() as f64 * refinement * refinement <= limits::PLANE_CELLS as f64
        });
        let is_thorough = case.settings.scrutiny == Scrutiny::Thorough;
        let needs = TailNeeds {
            least_density: is_thorough.then_some(CUT_SHARE * CUT_SHARE),
            ..TailNeeds::default()
        };
        Ok(Self { case, equations, survey, needs, draws_individuals: true, coarsest, refinements })
    }

    pub fn levels(&self) -> usize {
        self.refinements.len()
    }

    /// The level with which refinement begins.
    pub fn first_level(&self) -> usize {
        self.case.settings.finer.min(self.levels().saturating_sub(2))
    }

    /// How many times finer the level after this one is.
    pub fn refinement(&self, level: usize) -> f64 {
        self.refinements
            .get(level + 1)
            .map_or(f64::INFINITY, |finer| finer / self.refinements[level])
    }

    /// Whether its one grid is what the file asks for, or fine enough by its size alone.
    pub fn needs_no_comparison(&self) -> bool {
        let has_points = self.case.region.is_some_and(|region| region.points.is_some());
        has_points
            || self.equations.has_given_cells
            || is_fine_map(&self.case, self.equations, &self.survey)
    }

    /// The width and the height of the cells on a level.
    pub fn spacing(&self, level: usize) -> [f64; 2] {
        self.coarsest.spacing.map(|side| side / self.refinements[level])
    }

    /// One of two numbers: the `first` over the refinement to this `power`, or that for a grid that is the `only` one.
    fn by_level(&self, level: usize, [first, only]: [f64; 2], power: i32) -> f64 {
        if self.levels() == 1 {
            only
        } else {
            first * (self.refinements[0] / self.refinements[level]).powi(power)
        }
    }

    /// The error that time steps aim at over one e-fold change.
    pub fn tolerance(&self, level: usize) -> f64 {
        self.by_level(level, [FIRST_TOLERANCE, TOLERANCE_ON_ONLY_GRID], 2)
    }

    /// How exactly kernels are applied, if tails end at this `floor`.
    pub fn accuracy(&self, level: usize, floor: f64) -> Accuracy {
        Accuracy {
            // A fat tail is laid down straight from the bulk, so it is right wherever the grid ends.
            floor: if self.survey.has_fat_kernel { floor * CUT_SHARE } else { floor },
            ladder_step: self.by_level(level, [FIRST_LADDER_STEP, LADDER_STEP_ON_ONLY_GRID], 1),
            grows_down_to: Some(floor),
        }
    }

    /// The share of a species's peak below which its tail may be cut at the time `t`, if the least density that matters
    /// is this `share` of it. Within a rectangle nothing is cut.
    pub fn floor(&self, t: f64, share: f64) -> f64 {
        if self.rectangle().is_some() {
            return 0.0;
        }
        let growth = GROWTH_MARGIN * self.survey.growth;
        let depth = match self.case.until {
            // Whole individuals have no tail that could grow.
            _ if self.draws_individuals && self.case.model.has_individuals() => 0.0,
            Some(until) => growth * (until - t),
            None if growth == 0.0 => 0.0,
            None => (OPEN_HORIZON - growth * t).max(DEPTH_OF_LEADING_EDGE * (growth * t).sqrt()),
        };
        let cut =
            if self.survey.has_fat_kernel { CUT_SHARE_IF_FAT } else { CUT_SHARE * share.min(1.0) };
        (cut * (-depth).exp()).max(TINY)
    }

    fn rectangle(&self) -> Option<Rectangle> {
        self.case.region?.rectangle
    }

    /// The grid of a level at t = 0.
    pub fn grid(&self, level: usize) -> Result<Grid, Halt> {
        let (spacing, refinement) = (self.spacing(level), self.refinements[level]);
        let Some(plane) = &self.case.model.setup.plane else { return Err(too_many_cells(0.0)) };
        if self.rectangle().is_some() {
            let counts =
                self.coarsest.counts.map(|count| (count as f64 * refinement).round() as usize);
            let grid = Grid::new(&self.case, Lattice { spacing, counts, ..self.coarsest });
            if grid.land.share() == 0.0 {
                return Err(refusals::no_habitat(
                    plane.inside.as_ref().map_or(plane.span, |inside| inside.span),
                )
                .into());
            }
            return Ok(grid);
        }
        // The origin is a centre.
        let mut lattice = Lattice {
            anchor: spacing.map(|side| -0.5 * side),
            first: [0; 2],
            spacing,
            counts: [0; 2],
        };
        let Rectangle { from, to } = self.first_window();
        let ends = [0, 1].map(|axis| {
            let margin = 2.0 * MARGIN as f64;
            [
                lattice.position(axis, from[axis]).floor() - margin,
                lattice.position(axis, to[axis]).ceil() + margin,
            ]
        });
        if !(ends.iter().map(|[first, last]| last - first).product::<f64>()
            <= limits::PLANE_CELLS as f64)
        {
            return Err(too_many_cells(0.0));
        }
        (lattice.first, lattice.counts) = (
            ends.map(|[first, _]| first as i64),
            ends.map(|[first, last]| (last - first) as usize),
        );
        Ok(Grid::new(&self.case, lattice))
    }

    /// The part of the whole plane that holds the start, and any part of the habitat that may raise a population.
    fn first_window(&self) -> Rectangle {
        let reads_tails = !self.needs.places.is_empty() || self.needs.least_density == Some(0.0);
        let share = self
            .floor(0.0, if reads_tails { 0.0 } else { self.needs.least_density.unwrap_or(1.0) });
        let mut parts: Vec<Rectangle> = Vec::new();
        for (species, &background) in self.survey.backgrounds.iter().enumerate() {
            let start = Start::new(&self.case, species, self.survey.stretches);
            let usual = start.extent(background, self.floor(0.0, 1.0));
            // A start with a fat tail is followed no further than to the places that are read.
            let bound = self
                .needs
                .places
                .iter()
                .map(|&place| Rectangle::at(place))
                .chain(usual)
                .reduce(Rectangle::with);
            let bound =
                bound.map(|bound| bound.widened(bound.sides().map(|side| BEYOND_PLACES * side)));
            parts.extend(
                start.extent(background, share).zip(bound).map(|(deep, bound)| deep.within(bound)),
            );
        }
        let is_inhabited = self.survey.backgrounds.iter().any(|&density| density != 0.0);
        if is_inhabited || !self.equations.stages.iter().all(|stage| stage.values.keeps_empty) {
            for function in
                self.equations.functions().filter_map(|function| function.habitat.as_ref())
            {
                let mut explorer = Explorer::new(function, &self.case.values, None);
                let backgrounds = explorer.backgrounds();
                parts.extend(explorer.extent(&backgrounds, self.floor(0.0, 1.0)));
            }
        }
        let places = self.needs.places.iter().filter(|_| self.survey.has_fat_kernel);
        parts.extend(places.map(|&place| Rectangle::at(place)));
        parts.into_iter().reduce(Rectangle::with).unwrap_or(Rectangle::at([0.0; 2]))
    }

    /// The narrowest feature of the habitat, if the cells of a level are too large for it.
    pub fn unresolved_feature(&self, level: usize) -> Option<&Feature> {
        let spacing = self.spacing(level);
        let unresolved =
            self.survey.habitat.iter().filter(|feature| !feature.is_resolved_by(spacing));
        unresolved.min_by(|a, b| a.narrowest().total_cmp(&b.narrowest()))
    }

    pub fn grids(&self) -> PlaneGrids {
        PlaneGrids {
            rectangle: self.rectangle(),
            coarsest: self.coarsest,
            refinements: self.refinements.clone(),
        }
    }

    /// Takes the `grids` of another case, if they cover the same rectangle with cells of a similar size.
    pub fn adopt(&mut self, grids: &PlaneGrids) {
        let ratio = |axis: usize| {
            grids.coarsest.spacing[axis] / grids.refinements[0] / self.spacing(0)[axis]
        };
        let is_similar = |axis: usize| ratio(axis).max(ratio(axis).recip()) <= SIMILAR_SPACING;
        if grids.rectangle == self.rectangle() && (0..2).all(is_similar) {
            self.coarsest = grids.coarsest;
            self.refinements.clone_from(&grids.refinements);
        }
    }

    /// Whether a finer level than this one may yet show a feature of the habitat that this one cannot.
    pub fn awaits_feature(&self, level: usize) -> bool {
        let is_within_reach = |feature: &Feature| {
            feature.is_resolved_by(self.spacing(level).map(|side| side * HOPELESS_FEATURE.sqrt()))
        };
        self.unresolved_feature(level).is_some_and(is_within_reach)
    }

    /// Whether the two layouts of one case give the same simulation.
    pub fn is_like(&self, other: &Self) -> bool {
        let has_same_tails = self.rectangle().is_some() || self.needs == other.needs;
        has_same_tails
            && self.survey.stretches == other.survey.stretches
            && (self.coarsest, self.draws_individuals) == (other.coarsest, other.draws_individuals)
    }
}

/// The failure of a grid that would be too large at the time `t`.
pub fn too_many_cells(t: f64) -> Halt {
    Halt::failed(PlaneDiagnostic::TooManyCells { limit: limits::PLANE_CELLS, t })
}

/// Whether a case lives on a large map whose cells are far smaller than they have to be.
fn is_fine_map(case: &Case, equations: &PlaneEquations, survey: &Survey) -> bool {
    let Some(map) = case.model.setup.plane.as_ref().and_then(|plane| plane.map.as_ref()) else {
        return false;
    };
    let mut movements = equations.stages.iter().flat_map(|stage| stage.movements.iter().flatten());
    map.cells.count() > LARGE_MAP
        && (0..2).all(|axis| map.cells.size[axis] < FINE_MAP * survey.lengths[axis])
        && movements.all(|movement| !movement.uses.any(Uses::PLACE))
}

/// The spacing that the first grid should have.
fn wanted_spacing(survey: &Survey) -> [f64; 2] {
    let narrowest = |features: &mut dyn Iterator<Item = &Feature>, axis: usize| {
        features
            .map(|feature| feature.widths[axis] / CELLS_IN_FEATURE)
            .fold(f64::INFINITY, f64::min)
    };
    let spacing = [0, 1].map(|axis| {
        let length = survey.lengths[axis];
        let of_start = narrowest(&mut survey.starts.iter().flatten(), axis);
        let of_start =
            if length.is_finite() { of_start.max(length / FINEST_FOR_START) } else { of_start };
        length.min(of_start).min(narrowest(
            &mut survey.habitat.iter().filter(|feature| {
                !(length.is_finite() && feature.widths[axis] < HOPELESS_FEATURE * length)
            }),
            axis,
        ))
    });
    [0, 1].map(|axis| if spacing[axis].is_finite() { spacing[axis] } else { spacing[1 - axis] })
}

/// The spacing on the whole plane that is nearest to the `wanted` one. Each period of the ground holds an even number of
/// cells, so that on every level a front's passage through one is like the last.
fn fitted_to_ground(case: &Case, wanted: [f64; 2]) -> [f64; 2] {
    let mosaic = case.model.uses.any(Uses::PLACE).then(|| Mosaic::of(case).ok()).flatten();
    [0, 1].map(|axis| match mosaic.as_ref().and_then(|mosaic| mosaic.periods[axis]) {
        _ if !wanted[axis].is_finite() => 1.0,
        Some(period) if period > wanted[axis] => {
            period / (2.0 * (0.5 * period / wanted[axis]).round())
        }
        _ => wanted[axis],
    })
}

/// The coarsest cells of a case, and how many times finer each of its levels is.
fn lattices(
    case: &Case,
    equations: &PlaneEquations,
    survey: &Survey,
) -> Result<(Lattice, Vec<f64>), Halt> {
    let wanted = wanted_spacing(survey);
    let cell = case.individual_cell_width();
    let (Some(region), Some(plane)) = (case.region, &case.model.setup.plane) else {
        return Err(too_many_cells(0.0));
    };
    let Some(rectangle) = region.rectangle else {
        let spacing = cell.map_or_else(|| fitted_to_ground(case, wanted), |cell| [cell; 2]);
        let refinements = if cell.is_some() { &REFINEMENTS[..1] } else { &REFINEMENTS };
        return Ok((
            Lattice { anchor: [0.0; 2], first: [0; 2], spacing, counts: [1; 2] },
            refinements.to_vec(),
        ));
    };
    let sides = rectangle.sides();
    let with = |spacing: [f64; 2], counts: [usize; 2]| Lattice {
        anchor: rectangle.from,
        first: [0; 2],
        spacing,
        counts,
    };
    let filled_by =
        |counts: [usize; 2]| with([0, 1].map(|axis| sides[axis] / counts[axis] as f64), counts);
    if let Some(cell) = cell {
        let counts = sides.map(|side| (side / cell).round().max(1.0));
        if counts[0] * counts[1] > limits::PLANE_CELLS as f64 {
            return Err(refusals::too_many_cells(plane.span, counts[0] * counts[1]).into());
        }
        return Ok((with([cell; 2], counts.map(|count| count as usize)), vec![1.0]));
    } else if let Some(points) = region.points {
        return Ok((filled_by(points), vec![1.0]));
    } else if let Some(map) = &plane.map {
        let lattice = with(map.cells.size, map.cells.counts);
        if equations.has_given_cells || is_fine_map(case, equations, survey) {
            return Ok((lattice, vec![1.0]));
        }
        let needed = (0..2)
            .map(|axis| map.cells.size[axis] / wanted[axis])
            .fold(FEWEST_CELLS / map.cells.counts[0].max(map.cells.counts[1]) as f64, f64::max);
        let affordable = (MOST_FIRST_CELLS / lattice.len() as f64).sqrt();
        let first =
            DIVISIONS.partition_point(|&division| division <= needed.min(affordable)).max(1) - 1;
        return Ok((lattice, DIVISIONS[first.min(DIVISIONS.len() - 3)..].to_vec()));
    }
    let mut counts = [0, 1].map(|axis| {
        (sides[axis] / wanted[axis]).clamp(FEWEST_CELLS, MOST_FIRST_CELLS / FEWEST_CELLS)
    });
    let excess = (counts[0] * counts[1] / MOST_FIRST_CELLS).sqrt().max(1.0);
    counts = counts.map(|count| {
        ((count / excess).max(FEWEST_CELLS) / CELLS_IN_GROUP - 1e-9).ceil() * CELLS_IN_GROUP
    });
    Ok((filled_by(counts.map(|count| count as usize)), REFINEMENTS.to_vec()))
}
