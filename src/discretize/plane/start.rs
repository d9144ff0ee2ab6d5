//! The initial condition in the plane: its features, and its values on a grid.
//!
//! It is read at the centres of the cells, and averaged over those in which it jumps. A release that is narrower than
//! the cells is integrated on points of its own and shared among the cells around it, so that none of it is lost.

use super::features::{Explorer, Feature};
use super::grid::{Grid, Lattice, Outline, PlaceTape, Places, Sampled, even_points};
use super::reduction::mean;
use crate::diagnostic::Halt;
use crate::execution::simd::{exp, peak};
use crate::experiment::{Formula, Initial, refusals};
use crate::expr::{BLOCK, Column, Machine, Var};
use crate::model::plane::PlaceFunction;
use crate::model::{Case, Rectangle};
use crate::numerics::flush;

/// The density of a species for which the file gives none: all over a map, or at the peak of exp(−x² − y²).
const DEFAULT_HEIGHT: f64 = 0.1;
/// That peak ends at this distance, where it is below round-off.
const DEFAULT_REACH: f64 = 6.0;
/// A smooth release is narrow if it is less than so many cells wide. The centres then miss 1e-4 of its mass.
const NARROW_IF_SMOOTH: f64 = 2.0;
/// One with a sharp edge is narrow if it is less than so many cells wide, and so may slip between the samples.
const NARROW_IF_SHARP: f64 = 1.0;
/// A release whose skirts span more cells than this is not integrated apart.
const WIDEST_SKIRTS: f64 = 24.0;
/// The number of points on which a narrow release is integrated.
const POINTS_IN_RELEASE: usize = 11_000;
/// The mean of a start is taken on so many cells along each side.
const CELLS_FOR_MEAN: usize = 128;
/// A release whose peak is in the sea has missed the habitat if that has less than this share of the peak.
const MISSED_COAST: f64 = 1e-3;

/// The initial condition of one species.
pub struct Start<'a> {
    case: &'a Case<'a>,
    species: usize,
    shape: Shape<'a>,
}

enum Shape<'a> {
    Uniform(f64),
    /// The default release at the origin, with this height, and stretched by these factors along x and y.
    Gaussian(f64, [f64; 2]),
    Given(&'a Formula, &'a PlaceFunction),
}

/// An initial condition, with the cells by which its noise is keyed.
struct OnLattice<'a> {
    start: &'a Start<'a>,
    lattice: Lattice,
}

impl Sampled for OnLattice<'_> {
    type Room = Option<Machine<BLOCK>>;

    fn room(&self) -> Self::Room {
        let Shape::Given(formula, _) = self.start.shape else { return None };
        Some(Machine::new(&formula.tape, &self.start.case.values))
    }

    fn sample(
        &self,
        room: &mut Self::Room,
        places: &Places,
        mut store: impl FnMut(usize, usize, &[f64]),
    ) {
        let Start { case, species, shape } = self.start;
        let points = || places[0].iter().zip(&places[1]);
        match (shape, room) {
            (Shape::Given(formula, _), Some(machine)) => {
                let noise = |input: usize| {
                    let of_cell = |(&x, &y): (&f64, &f64)| {
                        let [column, row] = [(0, x), (1, y)].map(|(axis, at)| {
                            self.lattice.position(axis, at).floor() as i64
                                + self.lattice.first[axis]
                        });
                        case.initial().input(
                            *species,
                            formula,
                            input,
                            0.0,
                            (row << 32).wrapping_add(column) as u64,
                        )
                    };
                    let is_noise = matches!(formula.inputs[input], Var::Noise(_));
                    if is_noise { points().map(of_cell).collect() } else { Vec::new() }
                };
                let noises: Vec<Vec<f64>> = (0..formula.inputs.len()).map(noise).collect();
                let column = |input: usize| match formula.inputs[input] {
                    Var::Place => Column::Each(&places[0]),
                    Var::PlaceY => Column::Each(&places[1]),
                    _ => Column::Each(&noises[input]),
                };
                machine.over(places[0].len(), column, store);
            }
            (Shape::Gaussian(height, [a, b]), _) => {
                store(
                    0,
                    0,
                    &points()
                        .map(|(x, y)| height * exp(-(x / a).powi(2) - (y / b).powi(2)))
                        .collect::<Vec<_>>(),
                );
            }
            (Shape::Uniform(value), _) => store(0, 0, &vec![*value; places[0].len()]),
            (Shape::Given(..), None) => {}
        }
    }
}

impl<'a> Start<'a> {
    /// The start of one species. If that is the default release, it has these `stretches`.
    pub fn new(case: &'a Case<'a>, species: usize, stretches: [f64; 2]) -> Self {
        let setup = &case.model.setup;
        let height = DEFAULT_HEIGHT * setup.unit;
        let shape = match &case.settings.initial[species] {
            Initial::Uniform(value) => Shape::Uniform(*value),
            Initial::Given(formula) => {
                match case.model.plane.as_ref().and_then(|plane| plane.start(formula.id)) {
                    Some(function) if !formula.inputs.is_empty() => Shape::Given(formula, function),
                    _ => Shape::Uniform(
                        formula.tape.value(&case.values, &vec![f64::NAN; formula.inputs.len()]),
                    ),
                }
            }
            Initial::Default if setup.plane.as_ref().is_some_and(|plane| plane.map.is_some()) => {
                Shape::Uniform(height)
            }
            Initial::Default => Shape::Gaussian(height, stretches),
        };
        Self { case, species, shape }
    }

    /// Its value, if that is the same everywhere.
    pub fn uniform_value(&self) -> Option<f64> {
        if let Shape::Uniform(value) = self.shape { Some(value) } else { None }
    }

    fn explorer(&self, within: Option<Rectangle>) -> Option<Explorer<'a>> {
        let Shape::Given(_, function) = self.shape else { return None };
        Some(Explorer::new(function, &self.case.values, within))
    }

    /// Its features `within` a rectangle, or anywhere.
    pub fn features(&self, within: Option<Rectangle>) -> Vec<Feature> {
        let Shape::Gaussian(height, stretches) = self.shape else {
            return self.explorer(within).map_or(Vec::new(), |mut explorer| explorer.features());
        };
        let bounds =
            Some(Rectangle::at([0.0; 2]).widened(stretches.map(|own| DEFAULT_REACH * own)));
        vec![Feature { centre: [0.0; 2], height, widths: stretches.map(|own| 2.0 * own), bounds }]
    }

    /// Its largest magnitude at some `places`.
    pub fn peak_at(&self, places: &Places) -> f64 {
        let lattice =
            Lattice { anchor: [0.0; 2], first: [0; 2], spacing: [1.0; 2], counts: [1; 2] };
        let sampled = OnLattice { start: self, lattice };
        peak(&sampled.values(&mut sampled.room(), places).concat())
    }

    /// Its mean over the habitat in a `rectangle`. It is NaN if the start is refused there.
    pub fn mean(&self, rectangle: Rectangle) -> f64 {
        if let Some(value) = self.uniform_value() {
            return value;
        }
        let map = self.case.model.setup.plane.as_ref().and_then(|plane| plane.map.as_ref());
        let counts = map.map_or([CELLS_FOR_MEAN; 2], |map| map.cells.counts);
        let spacing = [0, 1].map(|axis| rectangle.sides()[axis] / counts[axis] as f64);
        let grid = Grid::new(
            self.case,
            Lattice { anchor: rectangle.from, first: [0; 2], spacing, counts },
        );
        self.on(&grid, &self.features(Some(rectangle)))
            .map_or(f64::NAN, |values| mean(&grid, &values))
    }

    /// The value that it has far away on the whole plane. It is refused if it has none.
    pub fn background(&self) -> Result<f64, Halt> {
        match (&self.shape, self.explorer(None)) {
            (Shape::Uniform(value), _) => Ok(*value),
            (Shape::Given(formula, _), Some(mut explorer)) => {
                let is_noisy_far_away = formula.is_noisy() && {
                    let far: Places =
                        [1.0, -1.0].map(|sign| (1..9).map(|k| sign * 1e6 * f64::from(k)).collect());
                    self.peak_at(&far) != peak(&explorer.at(&far)[0])
                };
                let background = explorer.backgrounds()[0].filter(|_| !is_noisy_far_away);
                let name = &self.case.model.species()[self.species];
                Ok(background.ok_or_else(|| refusals::start_fills_plane(formula.span, name))?)
            }
            _ => Ok(0.0),
        }
    }

    /// A rectangle beyond which it differs from its `background` by less than this `share` of its height.
    pub fn extent(&self, background: f64, share: f64) -> Option<Rectangle> {
        let Shape::Gaussian(_, stretches) = self.shape else {
            return self.explorer(None)?.extent(&[Some(background)], share);
        };
        let reach = (-share.ln()).sqrt();
        Some(Rectangle::at([0.0; 2]).widened(stretches.map(|own| reach * own)))
    }

    /// Its values on a `grid`, given its `features`.
    pub fn on(&self, grid: &Grid, features: &[Feature]) -> Result<Vec<f64>, Halt> {
        let sampled = OnLattice { start: self, lattice: grid.lattice };
        // The sources on a map sit at the centres of its cells.
        let is_averaged = !grid.has_given_cells || self.case.model.has_individuals();
        let switches = match self.shape {
            Shape::Given(_, function) if is_averaged => function.switches.as_ref(),
            _ => None,
        };
        let narrow = if switches.is_some() { NARROW_IF_SHARP } else { NARROW_IF_SMOOTH };
        let switches = switches.map(|tape| PlaceTape::new(tape, &self.case.values));
        let mut values =
            grid.cell_values(&sampled, 1, switches, Outline::of(self.case)).swap_remove(0);

        let spacing = grid.lattice.spacing;
        let mut releases: Vec<Rectangle> = Vec::new();
        for feature in features.iter().filter(|_| is_averaged) {
            let Some(bounds) = feature.bounds else { continue };
            let is_narrow = (0..2).any(|axis| feature.widths[axis] < narrow * spacing[axis]);
            let is_small = (0..2).all(|axis| bounds.sides()[axis] <= WIDEST_SKIRTS * spacing[axis]);
            if is_narrow && is_small {
                // Releases that share a cell are integrated together.
                let near = bounds.widened(spacing.map(|side| 2.0 * side));
                let touching = releases.extract_if(.., |other| other.overlaps(near));
                let joined = touching.fold(bounds, Rectangle::with);
                releases.push(joined);
            }
        }
        for release in releases {
            deposit(grid, &sampled, release, &mut values);
        }
        values.iter_mut().for_each(|value| *value = flush(*value));
        self.check(grid, &values, features)?;
        Ok(values)
    }

    /// Refuses `values` that are not finite, and a release that misses the habitat.
    fn check(&self, grid: &Grid, values: &[f64], features: &[Feature]) -> Result<(), Halt> {
        let name = &self.case.model.species()[self.species];
        let Some(plane) = &self.case.model.setup.plane else { return Ok(()) };
        let span = self.case.settings.initial[self.species]
            .formula()
            .map_or(plane.span, |formula| formula.span);
        if let Some(cell) = values.iter().position(|value| !value.is_finite()) {
            let problem = refusals::initial_value_not_finite(span, name, values[cell]);
            return Err(refusals::at_place_in_plane(problem, grid.lattice.centre(cell)).into());
        }
        let highest = peak(values);
        let anywhere = if highest == 0.0 { &self.features(None) } else { features };
        let outline = Outline::of(self.case);
        let is_at_sea = |place| outline.as_ref().is_some_and(|outline| !outline.contains(place));
        let has_missed = |release: &&Feature| {
            let is_lost = highest < MISSED_COAST * release.height.abs();
            release.bounds.is_some() && is_lost && (highest == 0.0 || is_at_sea(release.centre))
        };
        let is_on_land = |release: &Feature| release.bounds.is_some() && !is_at_sea(release.centre);
        match anywhere
            .iter()
            .filter(has_missed)
            .max_by(|a, b| a.height.abs().total_cmp(&b.height.abs()))
        {
            // A release on land may be so narrow that its mean over a cell is far below its height.
            Some(_)
                if highest > 0.0
                    && features
                        .iter()
                        .any(|other| is_on_land(other) && other.height.abs() >= highest) =>
            {
                Ok(())
            }
            Some(Feature { centre, .. }) => {
                let is_within = grid.holding(*centre).is_some() && !is_at_sea(*centre);
                let refusal = if is_within {
                    refusals::release_between_centres
                } else {
                    refusals::release_at_sea
                };
                Err(refusal(span, name, *centre).into())
            }
            None => Ok(()),
        }
    }
}

/// Replaces the `values` under a narrow `release` by the ground on which it stands, and adds its mass to the cells
/// around it. Densities share it by their distances, which keeps its centre, and individuals belong to one cell.
fn deposit(grid: &Grid, start: &OnLattice, release: Rectangle, values: &mut [f64]) {
    let Rectangle { from, to } = release;
    let (lattice, mut room) = (&grid.lattice, start.room());
    let at_corners = start
        .values(&mut room, &[[from[0], to[0]].repeat(2), vec![from[1], from[1], to[1], to[1]]]);
    let ground = at_corners[0].iter().sum::<f64>() / 4.0;
    let [columns, rows] = [0, 1].map(|axis| {
        let [first, last] = [from, to].map(|corner| lattice.position(axis, corner[axis]).floor());
        first.max(0.0) as usize..((last + 1.0).max(0.0) as usize).min(lattice.counts[axis])
    });
    for cell in
        rows.flat_map(|row| columns.clone().map(move |column| row * lattice.counts[0] + column))
    {
        values[cell] = if grid.share(cell) > 0.0 { ground } else { 0.0 };
    }

    // What lies beyond the grid is no part of the start.
    let [lowest, highest] = lattice.corners();
    let from = [0, 1].map(|axis| from[axis].max(lowest[axis]));
    let sides = [0, 1].map(|axis| (to[axis].min(highest[axis]) - from[axis]).max(0.0));
    let points = even_points(POINTS_IN_RELEASE);
    let places: Places = [0, 1]
        .map(|axis| points.iter().map(|point| from[axis] + point[axis] * sides[axis]).collect());
    let heights = start.values(&mut room, &places).swap_remove(0);
    let land =
        Outline::of(start.start.case).map(|outline| outline.land_at(&mut outline.room(), &places));
    let weight = sides[0] * sides[1] / points.len() as f64;
    for (point, height) in heights.into_iter().enumerate() {
        if height == ground || land.as_ref().is_some_and(|land| land[point] == 0.0) {
            continue;
        }
        let [across, along] = [0, 1].map(|axis| {
            let position = lattice.position(axis, places[axis][point]) - 0.5;
            let position = if grid.has_given_cells { position.round() } else { position };
            let position = position.clamp(0.0, (lattice.counts[axis] - 1) as f64);
            [
                (position.floor() as usize, 1.0 - position.fract()),
                (position.ceil() as usize, position.fract()),
            ]
        });
        let shares = along
            .map(|(row, a)| across.map(|(column, b)| (row * lattice.counts[0] + column, a * b)));
        let covered: f64 =
            shares.as_flattened().iter().map(|&(cell, share)| share * grid.area(cell)).sum();
        for &(cell, share) in
            shares.as_flattened().iter().filter(|(cell, _)| covered * grid.share(*cell) > 0.0)
        {
            values[cell] += (height - ground) * weight * share / covered;
        }
    }
}
