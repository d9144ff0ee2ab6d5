//! A result that is a map of the plane, and the pixels that show it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::data::raster::Raster;

/// The most cells along each axis from which a pixel takes its value, so that a huge map is drawn as fast as any.
const MOST_SAMPLES: usize = 8;

/// A quantity over the plane. It is drawn to scale and with its coast, and exported as a GeoTIFF.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Map {
    /// What the values are, such as `arrival time`.
    pub label: String,
    /// A cell outside the habitat has NaN. One within it that lacks a value, such as a place that is never
    /// reached, has infinity.
    pub raster: Arc<Raster>,
    /// What infinity stands for, such as `not reached`.
    pub lacking: String,
    /// The values at which a figure has contours. If there are none, it chooses round ones.
    pub levels: Vec<f64>,
}

impl Map {
    pub fn new(label: impl Into<String>, raster: impl Into<Arc<Raster>>) -> Self {
        let (label, raster) = (label.into(), raster.into());
        Self { label, raster, lacking: "missing".into(), levels: Vec::new() }
    }

    /// A map of the times at which places are reached.
    pub fn of_arrivals(times: Raster) -> Self {
        Self { lacking: "not reached".into(), ..Self::new("arrival time", times) }
    }

    /// The lower left and the upper right corner.
    pub fn corners(&self) -> [[f64; 2]; 2] {
        [self.raster.cells.from, self.raster.cells.to()]
    }

    /// Whether any of the habitat is without a value.
    pub fn lacks_values(&self) -> bool {
        self.raster.values.iter().any(|value| value.is_infinite())
    }

    /// The values of so many pixels over these `ranges` of x and y, row by row from the lowest. A pixel is sea, or
    /// lacks a value, if most of its cells do. Otherwise it has the mean of their values.
    pub fn pixels(&self, ranges: [[f64; 2]; 2], counts: [usize; 2]) -> Vec<f64> {
        let [columns, rows] = [0, 1].map(|axis| self.cells_under(axis, ranges[axis], counts[axis]));
        let mut pixels = Vec::with_capacity(counts[0] * counts[1]);
        for rows in &rows {
            for columns in &columns {
                let (mut sum, mut valued, mut lacking) = (0.0, 0, 0);
                for &row in rows {
                    for value in columns.iter().map(|&column| self.raster.value([column, row])) {
                        sum += if value.is_finite() { value } else { 0.0 };
                        valued += usize::from(value.is_finite());
                        lacking += usize::from(value.is_infinite());
                    }
                }
                pixels.push(match 2 * (valued + lacking) {
                    land if land == 0 || land < rows.len() * columns.len() => f64::NAN,
                    _ if lacking > valued => f64::INFINITY,
                    _ => sum / valued as f64,
                });
            }
        }
        pixels
    }

    /// For each of `count` pixels along an axis, the columns or rows that stand for it.
    fn cells_under(&self, axis: usize, [from, to]: [f64; 2], count: usize) -> Vec<Vec<usize>> {
        let (cells, width) = (&self.raster.cells, (to - from) / count as f64);
        let samples = ((width / cells.size[axis]).round() as usize).clamp(1, MOST_SAMPLES);
        let of_pixel = |pixel: usize| {
            let place = |sample: usize| pixel as f64 + (sample as f64 + 0.5) / samples as f64;
            (0..samples)
                .filter_map(|sample| cells.along(axis, from + width * place(sample)))
                .collect()
        };
        (0..count).map(of_pixel).collect()
    }
}
