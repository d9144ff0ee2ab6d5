//! The matched cells of the table, in order of time.

use super::fields::Fields;
use crate::data::Draw;

/// When and where one of the matched expressions is read.
#[derive(Clone, Copy, PartialEq)]
pub struct Site {
    /// The time, as the data count it.
    pub time: f64,
    /// The index of the match.
    pub key: usize,
    /// The place, if the data have places. On a line its second coordinate is 0.
    pub place: Option<[f64; 2]>,
}

/// The cells that a model is compared with.
pub struct Observations {
    /// The site of each, by time, then by match and then by place.
    pub sites: Vec<Site>,
    /// The observed value of each.
    pub values: Vec<f64>,
}

impl Observations {
    /// Gathers the cells. A row counts as often as the `draw` has it.
    pub fn new(fields: &Fields, draw: Draw) -> Self {
        let times = &fields.time.column;
        let mut cells = Vec::new();
        for (row, count) in times.selection.counts(draw).into_iter().enumerate() {
            let time = times.values[row];
            let place = fields.place_of(row);
            for (key, value) in fields.cells(row) {
                cells.extend(std::iter::repeat_n(
                    (Site { time, key, place }, value),
                    count as usize,
                ));
            }
        }
        // With the values in order too, no result depends on the order of the rows.
        let rank = |(site, value): &(Site, f64)| (site.time, site.key, site.place, *value);
        cells.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        let (sites, values) = cells.into_iter().unzip();
        Self { sites, values }
    }

    /// The distinct times, in ascending order.
    pub fn times(&self) -> Vec<f64> {
        let mut times: Vec<f64> = self.sites.iter().map(|site| site.time).collect();
        times.dedup();
        times
    }

    /// Of one value for each cell, the time series at each match and place. A series has the sum and the number of
    /// the values at each of its times.
    pub fn series(&self, values: &[f64]) -> Vec<Vec<(f64, usize)>> {
        let line = |cell: usize| {
            (self.sites[cell].key, self.sites[cell].place.map(|place| place.map(f64::to_bits)))
        };
        let mut cells: Vec<usize> = (0..self.sites.len()).collect();
        cells.sort_by_key(|&cell| line(cell));
        let mut all_series = Vec::new();
        for of_line in cells.chunk_by(|&a, &b| line(a) == line(b)) {
            let replicates = of_line.chunk_by(|&a, &b| self.sites[a] == self.sites[b]);
            let total =
                |cells: &[usize]| (cells.iter().map(|&cell| values[cell]).sum(), cells.len());
            all_series.push(replicates.map(total).collect());
        }
        all_series
    }
}
