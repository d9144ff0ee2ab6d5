//! A grid in the plane: a lattice of cells, its edges, and the part of each cell that is habitat.

mod coast;
mod lattice;
mod sampling;
mod tiles;

pub use coast::{Outline, ShoreCell};
pub use lattice::Lattice;
pub use sampling::{PlaceTape, Places, Sampled, even_points};
pub use tiles::{Band, Block, Tiles};

use std::ops::Range;

use self::coast::{Coast, Detail};
use self::sampling::{cut_cells, places_in, points_in_cut_cells};
use crate::data::raster::{Cells, Crs, Raster};
use crate::execution::strips;
use crate::experiment::Boundary;
use crate::model::Case;

/// Cut cells are averaged in batches of this size, which the threads share.
const BATCH: usize = 64;

/// The cells on which a case is solved. Values on it are lists with one number for each cell, which is 0 in the sea.
pub struct Grid {
    pub lattice: Lattice,
    /// The conditions at its left, right, bottom and top. A window on the whole plane lets things flow out.
    pub edges: [Boundary; 4],
    /// Whether it is a window on the whole plane. Its first cell then stands for all the ground beyond it.
    pub is_unbounded: bool,
    /// Whether its cells are part of the model, so that a density is the same all over a cell.
    pub has_given_cells: bool,
    /// Whether its coast absorbs. Otherwise it reflects.
    pub has_absorbing_coast: bool,
    /// The tiles that hold any habitat.
    pub land: Tiles,
    coast: Option<Coast>,
    /// What its coordinates mean on the Earth, if they are those of a map.
    crs: Option<Crs>,
}

impl<'a> Outline<'a> {
    /// The outline of a case's habitat, if that has a coast.
    pub fn of(case: &'a Case) -> Option<Self> {
        let plane = case.model.setup.plane.as_ref()?;
        let inside =
            plane.inside.as_ref().map(|inside| PlaceTape::of_formula(inside, &case.values));
        let map = plane.map.as_deref();
        (inside.is_some() || map.is_some()).then_some(Self { inside, map })
    }
}

impl Grid {
    /// The grid of a `case` in the plane that has these cells.
    pub fn new(case: &Case, lattice: Lattice) -> Self {
        let region = case.region.filter(|region| region.rectangle.is_some());
        let edges = region.map_or([Boundary::Outflow; 4], |region| region.edges);
        let has_given_cells = case.model.plane.as_ref().is_some_and(|plane| plane.has_given_cells);
        let outline = Outline::of(case);
        let coast = outline.as_ref().map(|outline| {
            let detail = Detail {
                // The cells of a map are only ever divided evenly, so its own coast cuts none.
                cuts_cells: outline.inside.is_some() && !has_given_cells,
                has_fluxes: case.model.has_flow(),
                wraps: wraps(edges),
            };
            Coast::new(&lattice, outline, detail)
        });
        let coast = coast.filter(|coast| coast.areas.iter().any(|&area| area != 1.0));
        let all = Tiles::uniform(&lattice, true);
        Self {
            lattice,
            edges,
            is_unbounded: region.is_none(),
            has_given_cells,
            has_absorbing_coast: region.is_some_and(|region| region.coast == Boundary::Absorbing),
            land: coast
                .as_ref()
                .map_or(all.clone(), |coast| all.where_above(&coast.areas, 0.0, None)),
            coast,
            crs: outline.and_then(|outline| outline.map?.cells.crs.clone()),
        }
    }

    /// The number of cells, with those in the sea.
    pub fn len(&self) -> usize {
        self.lattice.len()
    }

    /// Whether its opposite edges are joined, along x and along y.
    pub fn wraps(&self) -> [bool; 2] {
        wraps(self.edges)
    }

    /// The share of each cell that is habitat, unless all of every cell is.
    pub fn shares(&self) -> Option<&[f64]> {
        self.coast.as_ref().map(|coast| &coast.areas[..])
    }

    /// The share of one `cell` that is habitat.
    pub fn share(&self, cell: usize) -> f64 {
        self.shares().map_or(1.0, |shares| shares[cell])
    }

    /// The area of the habitat in a `cell`, which is 0 in the sea.
    pub fn area(&self, cell: usize) -> f64 {
        self.share(cell) * self.lattice.cell_area()
    }

    /// Those of these `cells` that the coast cuts or touches.
    pub fn shore(&self, cells: Range<usize>) -> &[ShoreCell] {
        let shore = self.coast.as_ref().map_or(&[][..], |coast| &coast.shore);
        let [from, to] =
            [cells.start, cells.end].map(|end| shore.partition_point(|shore| shore.cell < end));
        &shore[from..to]
    }

    /// Whether a `cell` has some habitat, although its centre lies in the sea.
    pub fn is_awash(&self, cell: usize) -> bool {
        self.awash().binary_search_by_key(&cell, |(cell, _)| *cell).is_ok()
    }

    fn awash(&self) -> &[(usize, [f64; 2])] {
        self.coast.as_ref().map_or(&[], |coast| &coast.awash)
    }

    /// Overwrites `places` with those at which formulas are evaluated in these `cells`: their centres, or a place
    /// on land for a centre in the sea.
    pub fn places(&self, cells: Range<usize>, places: &mut Places) {
        self.lattice.places(cells.clone(), [0.5; 2], places);
        let awash = self.awash();
        let later = &awash[awash.partition_point(|(cell, _)| *cell < cells.start)..];
        for (cell, place) in later.iter().take_while(|(cell, _)| *cell < cells.end) {
            (0..2).for_each(|axis| places[axis][cell - cells.start] = place[axis]);
        }
    }

    /// Sets to 0 those of the `values`, which begin at the cell `first`, that lie in the sea.
    #[inline(always)]
    pub fn clear_sea(&self, first: usize, values: &mut [f64]) {
        if let Some(shares) = self.shares() {
            for (value, &share) in values.iter_mut().zip(&shares[first..]) {
                *value = if share > 0.0 { *value } else { 0.0 };
            }
        }
    }

    /// So many outputs of a `function` in each cell. They are taken at its centre, unless the `switches` change
    /// within it. They are then means over the part of it that is within the `outline`.
    pub fn cell_values(
        &self,
        function: &impl Sampled,
        outputs: usize,
        switches: Option<PlaceTape>,
        outline: Option<Outline>,
    ) -> Vec<Vec<f64>> {
        let mut all: Vec<Vec<f64>> = (0..outputs).map(|_| vec![0.0; self.len()]).collect();
        let prepare = || (function.room(), Places::default());
        self.land.in_bands(&mut all, prepare, |(room, places), mut band| {
            for span in self.land.spans(band.index) {
                self.places(span.clone(), places);
                function.sample(room, places, |output, first, values| {
                    let first = span.start + first;
                    let out = band.output(output, first..first + values.len());
                    out.copy_from_slice(values);
                    self.clear_sea(first, out);
                });
            }
        });
        let mut cut = switches.map_or(Vec::new(), |switches| cut_cells(&self.lattice, &switches));
        cut.retain(|&cell| self.share(cell) > 0.0);
        let points = points_in_cut_cells(cut.len());
        let prepare = || (function.room(), outline.as_ref().and_then(Sampled::room));
        let means = strips::map_with(cut.chunks(BATCH), prepare, |(room, land_room), cells| {
            let mut means = Vec::new();
            for &cell in cells {
                let places = places_in(&self.lattice, cell, &points);
                let outline = outline.as_ref().filter(|_| self.share(cell) < 1.0);
                let land = outline.map(|outline| outline.land_at(land_room, &places));
                let values = function.values(room, &places);
                means.extend(values.iter().map(|values| mean_on_land(values, land.as_deref())));
            }
            means
        });
        for (index, mean) in means.into_iter().flatten().enumerate() {
            if let Some(mean) = mean {
                all[index % outputs][cut[index / outputs]] = mean;
            }
        }
        all
    }

    /// Its cells, as a raster has them.
    pub fn cells(&self) -> Cells {
        let Lattice { spacing, counts, .. } = self.lattice;
        Cells { from: self.lattice.corners()[0], size: spacing, counts, crs: self.crs.clone() }
    }

    /// The column and the row of the cell that holds a `place`, by the same rule as on a map.
    pub fn holding(&self, place: [f64; 2]) -> Option<[usize; 2]> {
        let Lattice { spacing, counts, .. } = self.lattice;
        Cells { from: self.lattice.corners()[0], size: spacing, counts, crs: None }.holding(place)
    }

    /// Some `values` as a raster, which has none in the sea.
    pub fn raster(&self, mut values: Vec<f64>) -> Raster {
        for (value, &share) in values.iter_mut().zip(self.shares().unwrap_or_default()) {
            *value = if share > 0.0 { *value } else { f64::NAN };
        }
        Raster { cells: self.cells(), values }
    }
}

fn wraps(edges: [Boundary; 4]) -> [bool; 2] {
    [edges[0], edges[2]].map(|edge| edge == Boundary::Periodic)
}

/// The mean of those `values` that are numbers and lie on `land`, if any do.
fn mean_on_land(values: &[f64], land: Option<&[f64]>) -> Option<f64> {
    let (mut sum, mut count) = (0.0, 0_u32);
    for (point, value) in values.iter().enumerate() {
        if !value.is_nan() && land.is_none_or(|land| land[point] > 0.0) {
            sum += value;
            count += 1;
        }
    }
    (count > 0).then(|| sum / f64::from(count))
}
