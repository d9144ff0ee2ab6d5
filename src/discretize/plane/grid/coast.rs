//! The coast of a habitat, and the cells that it cuts.
//!
//! A cut cell has the area and the open share of each side that lie in the habitat, which gives a reflecting coast
//! second order (after Purvis & Burkhalter 1979). An absorbing coast is placed by its distance from the centres
//! beside it (after Gibou et al. 2002).
//!
//! A sliver of a cell would need very short time steps. It therefore borrows area from a neighbour, which keeps the
//! whole area and moves a little of it by one cell.

use super::lattice::Lattice;
use super::sampling::{
    INSET, PlaceTape, Places, Sampled, cut_cells, places_in, points_in_cut_cells, with_neighbours,
};
use super::tiles::Tiles;
use crate::data::raster::Raster;
use crate::execution::strips;
use crate::expr::{BLOCK, Machine};

/// A cell borrows area until the open shares of its sides add up to at most this multiple of the share of it that
/// is habitat. That ratio is 4 in a whole cell.
const WANTED_OPENNESS: f64 = 6.0;
/// If it cannot borrow enough, its sides are narrowed until the ratio is this.
const LARGEST_OPENNESS: f64 = 8.0;
/// The way from a centre to the next is halved so often to find the coast on it.
const BISECTIONS: usize = 24;
/// Cut cells are measured in batches of this size, which the threads share.
const BATCH: usize = 64;

/// What is habitat: the places where `inside` holds and the `map` has a value.
pub struct Outline<'a> {
    pub inside: Option<PlaceTape<'a>>,
    pub map: Option<&'a Raster>,
}

/// Its one output is 1 in the habitat and 0 in the sea.
impl Sampled for Outline<'_> {
    type Room = Option<Machine<BLOCK>>;

    fn room(&self) -> Self::Room {
        self.inside.as_ref().map(Sampled::room)
    }

    fn sample(
        &self,
        room: &mut Self::Room,
        places: &Places,
        mut store: impl FnMut(usize, usize, &[f64]),
    ) {
        let mut land = vec![1.0; places[0].len()];
        if let (Some(inside), Some(machine)) = (&self.inside, room) {
            inside.sample(machine, places, |_, first, values| {
                for (land, value) in land[first..].iter_mut().zip(values) {
                    *land = f64::from(u8::from(value.abs() > 0.0));
                }
            });
        }
        if let Some(map) = self.map {
            for (point, land) in land.iter_mut().enumerate() {
                if map.at([places[0][point], places[1][point]]).is_nan() {
                    *land = 0.0;
                }
            }
        }
        store(0, 0, &land);
    }
}

impl Outline<'_> {
    /// For each of these `places`, 1 in the habitat and 0 in the sea.
    pub fn land_at(&self, room: &mut Option<Machine<BLOCK>>, places: &Places) -> Vec<f64> {
        self.values(room, places).swap_remove(0)
    }

    pub fn contains(&self, place: [f64; 2]) -> bool {
        self.land_at(&mut self.room(), &place.map(|coordinate| vec![coordinate]))[0] > 0.0
    }
}

/// A cell of the habitat that the coast cuts or touches. Its sides are left, right, bottom and top.
#[derive(Clone, Copy)]
pub struct ShoreCell {
    pub cell: usize,
    /// The share of each side across which it is joined to the habitat beyond.
    pub openings: [f64; 4],
    /// Towards each neighbour whose centre is in the sea, the share of the way there at which the coast lies.
    pub coast_at: [Option<f32>; 4],
    /// Whether its own centre lies in the sea.
    pub is_awash: bool,
}

/// How a habitat covers the cells of a grid.
pub struct Coast {
    /// The share of each cell that is habitat.
    pub areas: Vec<f64>,
    /// The cells of the habitat that are cut or lie beside the sea, in ascending order. Only flows need them.
    pub shore: Vec<ShoreCell>,
    /// The cells of the habitat whose centres lie in the sea, in ascending order. Each has a place on land at which
    /// formulas are evaluated instead.
    pub awash: Vec<(usize, [f64; 2])>,
}

/// What the samples in one cut cell show.
struct Measured {
    area: f64,
    /// The share of each of its sides that is habitat, seen from within.
    sides: [f64; 4],
    /// The sample on land that is nearest to the centroid of those.
    foothold: [f64; 2],
}

/// How much of a coast is needed.
#[derive(Clone, Copy)]
pub struct Detail {
    /// Whether cells are cut. Otherwise each is habitat or not by its centre.
    pub cuts_cells: bool,
    /// Whether anything flows across their sides.
    pub has_fluxes: bool,
    /// Whether the grid's opposite edges are joined, along x and along y.
    pub wraps: [bool; 2],
}

impl Coast {
    pub fn new(lattice: &Lattice, outline: &Outline, detail: Detail) -> Self {
        let mut areas = land_at_centres(lattice, outline);
        let is_dry: Vec<bool> = areas.iter().map(|&land| land > 0.0).collect();
        let cut = if detail.cuts_cells { cut_cells(lattice, outline) } else { Vec::new() };
        let measured = measure(lattice, outline, &cut);
        let mut awash = Vec::new();
        for (&cell, measured) in cut.iter().zip(&measured) {
            areas[cell] = measured.area;
            awash.extend(
                (measured.area > 0.0 && !is_dry[cell]).then_some((cell, measured.foothold)),
            );
        }
        let mut coast = Self { areas, shore: Vec::new(), awash };
        if detail.has_fluxes {
            let seen_from = |cell: usize, side: usize| match cut.binary_search(&cell) {
                _ if coast.areas[cell] == 0.0 => 0.0,
                Ok(index) => measured[index].sides[side],
                Err(_) => 1.0,
            };
            let shore_cell = |cell: usize| {
                let across = |side: usize| lattice.neighbour(cell, side, detail.wraps);
                let opening = |side: usize| {
                    seen_from(cell, side)
                        .min(across(side).map_or(1.0, |other| seen_from(other, side ^ 1)))
                };
                let is_wet = |side: usize| across(side).is_some_and(|other| !is_dry[other]);
                ShoreCell {
                    cell,
                    openings: [0, 1, 2, 3].map(opening),
                    coast_at: [0, 1, 2, 3]
                        .map(|side| (is_dry[cell] && is_wet(side)).then_some(0.5)),
                    is_awash: !is_dry[cell],
                }
            };
            let cells = coast.cells_on_shore(lattice, &cut, detail.wraps);
            coast.shore = cells.into_iter().map(shore_cell).collect();
            if detail.cuts_cells {
                coast.locate(lattice, outline);
                coast.widen_slivers(lattice, detail.wraps);
            }
        }
        coast
    }

    /// The cells of the habitat that are `cut`, or lie beside one that is cut or in the sea.
    fn cells_on_shore(&self, lattice: &Lattice, cut: &[usize], wraps: [bool; 2]) -> Vec<usize> {
        let mut cells = with_neighbours(lattice, cut.to_vec(), wraps);
        let is_beside_sea = |&cell: &usize| {
            let mut neighbours = (0..4).filter_map(|side| lattice.neighbour(cell, side, wraps));
            self.areas[cell] > 0.0 && neighbours.any(|other| self.areas[other] == 0.0)
        };
        cells.extend((0..lattice.len()).filter(is_beside_sea));
        cells.retain(|&cell| self.areas[cell] > 0.0);
        cells.sort_unstable();
        cells.dedup();
        cells
    }

    /// Finds by bisection where the coast lies between each centre on land and its neighbours in the sea.
    fn locate(&mut self, lattice: &Lattice, outline: &Outline) {
        let mut ways: Vec<(usize, usize, &mut f32)> = Vec::new();
        for shore in &mut self.shore {
            for (side, share) in shore.coast_at.iter_mut().enumerate() {
                ways.extend(share.as_mut().map(|share| (shore.cell, side, share)));
            }
        }
        let mut room = outline.room();
        let mut step = 0.25;
        for _ in 0..BISECTIONS {
            let mut places = Places::default();
            for (cell, side, share) in &ways {
                let mut shares = [0.5; 2];
                shares[side / 2] +=
                    f64::from(**share) * if side.is_multiple_of(2) { -1.0 } else { 1.0 };
                let place = lattice.within(*cell, shares);
                (0..2).for_each(|axis| places[axis].push(place[axis]));
            }
            for ((.., share), land) in ways.iter_mut().zip(outline.land_at(&mut room, &places)) {
                **share += if land > 0.0 { step } else { -step };
            }
            step *= 0.5;
        }
    }

    /// Lets each sliver borrow area from the neighbour to which it is most open, and narrows what remains too open.
    fn widen_slivers(&mut self, lattice: &Lattice, wraps: [bool; 2]) {
        let openness = |shore: &ShoreCell| shore.openings.iter().sum::<f64>();
        // Only the cells of the shore may differ from whole ones.
        let across = |shore: &[ShoreCell], cell: usize, side: usize| {
            let other = lattice.neighbour(cell, side, wraps)?;
            shore.binary_search_by_key(&other, |shore| shore.cell).ok()
        };
        for shore in &self.shore {
            let lacking = openness(shore) / WANTED_OPENNESS - self.areas[shore.cell];
            let lenders = (0..4).filter_map(|side| {
                Some((side, self.shore[across(&self.shore, shore.cell, side)?].cell))
            });
            let means = |&(side, other): &(usize, usize)| shore.openings[side] * self.areas[other];
            let lender = lenders.max_by(|a, b| means(a).total_cmp(&means(b)));
            if let Some((_, lender)) = lender.filter(|lender| lacking > 0.0 && means(lender) > 0.0)
            {
                let loan =
                    lacking.min(0.5 * (self.areas[lender] - self.areas[shore.cell])).max(0.0);
                self.areas[lender] -= loan;
                self.areas[shore.cell] += loan;
            }
        }
        for index in 0..self.shore.len() {
            let cell = self.shore[index].cell;
            let factor = LARGEST_OPENNESS * self.areas[cell] / openness(&self.shore[index]);
            for side in (0..4).filter(|_| factor < 1.0) {
                if let Some(other) = across(&self.shore, cell, side) {
                    self.shore[index].openings[side] *= factor;
                    self.shore[other].openings[side ^ 1] *= factor;
                }
            }
        }
    }
}

/// For each cell, 1 if its centre lies in the habitat and 0 if not.
fn land_at_centres(lattice: &Lattice, outline: &Outline) -> Vec<f64> {
    let mut land = vec![0.0; lattice.len()];
    let tiles = Tiles::uniform(lattice, true);
    let prepare = || (outline.room(), Places::default());
    tiles.in_bands([&mut land], prepare, |(room, places), mut band| {
        for span in tiles.spans(band.index) {
            lattice.places(span.clone(), [0.5; 2], places);
            band.output(0, span).copy_from_slice(&outline.land_at(room, places));
        }
    });
    land
}

/// Samples the area and the sides of each of the `cut` cells.
fn measure(lattice: &Lattice, outline: &Outline, cut: &[usize]) -> Vec<Measured> {
    let inner = points_in_cut_cells(cut.len());
    let on_side = inner.len() / 4;
    let mut points = inner.clone();
    for side in 0..4_usize {
        points.extend((0..on_side).map(|k| {
            let mut shares = [(k as f64 + 0.5) / on_side as f64; 2];
            shares[side / 2] = if side.is_multiple_of(2) { INSET } else { 1.0 - INSET };
            shares
        }));
    }
    let of_cell = |room: &mut Option<Machine<BLOCK>>, cell: usize| {
        let land = outline.land_at(room, &places_in(lattice, cell, &points));
        let (within, on_sides) = land.split_at(inner.len());
        let dry =
            || inner.iter().zip(within).filter(|(_, land)| **land > 0.0).map(|(point, _)| *point);
        let count = dry().count() as f64;
        let centroid = [0, 1].map(|axis| dry().map(|point| point[axis]).sum::<f64>() / count);
        let distance =
            |point: &[f64; 2]| (point[0] - centroid[0]).powi(2) + (point[1] - centroid[1]).powi(2);
        let nearest = dry().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        Measured {
            area: count / inner.len() as f64,
            sides: [0, 1, 2, 3].map(|side| {
                on_sides[side * on_side..][..on_side].iter().sum::<f64>() / on_side as f64
            }),
            foothold: lattice.within(cell, nearest.unwrap_or([0.5; 2])),
        }
    };
    let batches = strips::map_with(
        cut.chunks(BATCH),
        || outline.room(),
        |room, cells| cells.iter().map(|&cell| of_cell(room, cell)).collect::<Vec<_>>(),
    );
    batches.into_iter().flatten().collect()
}
