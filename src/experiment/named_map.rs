//! A raster that expressions read as a number which depends on `x` and `y`.
//!
//! A map is constant on each of its cells, and has no value (NaN) on NoData and beyond its extent. A comparison with
//! no value is false, so `inside: "q > 0"` leaves out such places.

use std::sync::Arc;

use super::Entry;
use crate::data::raster::Raster;
use crate::expr::{Graph, Id, Interval, Table, Tabulated, Var};
use crate::source::Span;

/// Over more cells than this, the bounds are those of the whole map, so that they take no long loop.
const MOST_CELLS_EXAMINED: usize = 64;

/// One entry of `maps`.
#[derive(Clone, Debug)]
pub struct NamedMap {
    pub name: String,
    pub span: Span,
    pub raster: Arc<Raster>,
    /// Its value at (x, y).
    pub id: Id,
}

impl NamedMap {
    /// Adds the `raster` of an `entry`, whose values have this `range`, to the `graph`.
    pub fn new(entry: &Entry, raster: Arc<Raster>, range: Interval, graph: &mut Graph) -> Self {
        let cells = &raster.cells;
        let borders =
            [0, 1].map(|axis| (0..=cells.counts[axis]).map(|at| cells.border(axis, at)).collect());
        let function: Table = Arc::new(MapFunction { raster: Arc::clone(&raster), borders, range });
        let place = [Var::Place, Var::PlaceY].map(|coordinate| graph.var(coordinate));
        let id = graph.tabulated(&function, place);
        Self { name: entry.name.clone(), span: entry.span, raster, id }
    }
}

/// A raster as a function within expressions.
#[derive(Debug)]
struct MapFunction {
    raster: Arc<Raster>,
    /// The borders of its columns and of its rows.
    borders: [Vec<f64>; 2],
    range: Interval,
}

impl Tabulated for MapFunction {
    fn value(&self, place: [f64; 2]) -> f64 {
        self.raster.at(place)
    }

    fn bounds(&self, over: [Interval; 2]) -> Interval {
        let corners = [over.map(|range| range.low), over.map(|range| range.high)];
        let [Some(first), Some(last)] = corners.map(|corner| self.raster.cells.holding(corner))
        else {
            return self.range;
        };
        let (columns, rows) = (first[0]..last[0] + 1, first[1]..last[1] + 1);
        if columns.len() * rows.len() > MOST_CELLS_EXAMINED {
            return self.range;
        }
        let cells = rows.flat_map(|row| columns.clone().map(move |column| [column, row]));
        let values = cells.map(|cell| self.raster.value(cell));
        Interval {
            low: values.clone().fold(f64::NAN, f64::min),
            high: values.fold(f64::NAN, f64::max),
        }
    }

    fn breaks(&self, axis: usize) -> &[f64] {
        &self.borders[axis]
    }
}
