//! Rasters: values on equal cells in the plane, and the files in which people save them.
//!
//! `ascii` reads ESRI's ASCII grids and `geotiff` reads GeoTIFF. Both give a `Raster`, whose rows run from
//! south to north, so that an index rises with its coordinate. Simulations in the plane hand their
//! results over in the same form, and `export` writes those as GeoTIFF.

mod ascii;
mod cells;
mod crs;
mod export;
mod geotiff;
mod packed;
mod samples;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use crate::source::Fault;
pub use cells::Cells;
pub use crs::Crs;

/// The most cells of a raster that is read. They take 160 MB.
pub const MOST_CELLS: usize = 20_000_000;

/// A value for each of some cells.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Raster {
    pub cells: Cells,
    /// In the order of `Cells::index`. A cell without a value has NaN.
    #[serde(with = "packed")]
    pub values: Vec<f64>,
}

/// What a file holds, and what is doubtful about it.
#[derive(Debug)]
pub struct Reading {
    pub raster: Raster,
    pub warnings: Vec<String>,
}

/// Reads the `band`, counted from 0, of the file called `name`. Its format is told from its first bytes.
/// An ASCII grid has its reference system in a second file, whose contents are the `projection`.
pub fn read(
    name: &str,
    bytes: &[u8],
    projection: Option<&[u8]>,
    band: usize,
) -> Result<Reading, Fault> {
    if geotiff::is_tiff(bytes) {
        return geotiff::read(name, bytes, band);
    }
    let mut raster = ascii::read(name, bytes)?;
    check_band(name, band, 1)?;
    raster.cells.crs = projection.and_then(Crs::from_projection_file);
    Ok(Reading { raster, warnings: Vec::new() })
}

/// Whether the file's format keeps its reference system in a file beside it.
pub fn has_projection_file(bytes: &[u8]) -> bool {
    !geotiff::is_tiff(bytes)
}

fn check_band(name: &str, band: usize, bands: usize) -> Result<(), Fault> {
    if band < bands {
        return Ok(());
    }
    let message = format!("{name} has no band {}: it has only {bands}", band + 1);
    Err(Fault::new(message, "bands are counted from 1"))
}

/// Refuses a size that a header states, before anything is allocated for it.
fn check_size(name: &str, [columns, rows]: [usize; 2]) -> Result<(), Fault> {
    if columns.saturating_mul(rows) <= MOST_CELLS {
        return Ok(());
    }
    let message = format!(
        "{name} has {columns} × {rows} cells, which is more than the limit of {MOST_CELLS}"
    );
    Err(Fault::new(message, "crop it, or resample it to larger cells, as `gdalwarp -tr` does"))
}

/// NaN if `value` is the file's mark for NoData. Programs write that mark with all manner of digits, such as
/// -3.4028235e38 and -3.40282346638529e38, so the two are compared as 32-bit numbers.
fn unless_marked(value: f64, mark: Option<f64>) -> f64 {
    if mark.is_some_and(|mark| mark as f32 == value as f32) { f64::NAN } else { value }
}

impl Raster {
    /// The value of the cell that holds `place`. It is NaN if that has none, or there is no such cell.
    pub fn at(&self, place: [f64; 2]) -> f64 {
        self.cells.holding(place).map_or(f64::NAN, |cell| self.value(cell))
    }

    /// The value in this column and row, which is NaN if the cell has none.
    pub fn value(&self, cell: [usize; 2]) -> f64 {
        self.values[self.cells.index(cell)]
    }

    /// The least and the greatest of the finite values, if there are any.
    pub fn range(&self) -> Option<[f64; 2]> {
        let finite = self.values.iter().filter(|value| value.is_finite());
        finite.map(|&value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    /// With `value` in each cell that had none.
    pub fn filled(mut self, value: f64) -> Self {
        self.values.iter_mut().filter(|cell| cell.is_nan()).for_each(|cell| *cell = value);
        self
    }

    /// The means of the cells that have a value, over blocks of `factor` × `factor` that start in the top left
    /// corner. Blocks that overhang to the right or below are kept whole.
    pub fn coarsened(&self, factor: usize) -> Self {
        let cells = self.cells.in_blocks(factor);
        let [columns, rows] = self.cells.counts;
        let overhang = cells.counts[1] * factor - rows;
        let (mut sums, mut counts) = (vec![0.0; cells.count()], vec![0u32; cells.count()]);
        for (row, values) in self.values.chunks(columns).enumerate() {
            let first = cells.index([0, (row + overhang) / factor]);
            for (block, values) in (first..).zip(values.chunks(factor)) {
                for value in values.iter().filter(|value| !value.is_nan()) {
                    sums[block] += value;
                    counts[block] += 1;
                }
            }
        }
        let values = sums.iter().zip(counts).map(|(sum, count)| sum / f64::from(count)).collect();
        Self { cells, values }
    }

    /// Coarsened just enough to have at most `most` cells along each axis.
    pub fn within(&self, most: usize) -> Self {
        let [columns, rows] = self.cells.counts;
        self.coarsened(columns.max(rows).div_ceil(most))
    }
}

/// Cells without a value are equal, although NaN is not equal to itself.
impl PartialEq for Raster {
    fn eq(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
        self.cells == other.cells && self.values.iter().zip(&other.values).all(is_same)
    }
}
