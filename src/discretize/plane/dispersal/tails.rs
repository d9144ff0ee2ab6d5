//! Convolves the tails of a population, each to its own relative accuracy.
//!
//! Sources and targets are cut into square tiles, so small that the kernel changes by a limited factor from one end
//! of a tile to the other. A source tile of mass m then gives each cell of a target tile between m·k_min and
//! m·k_max, whatever its own values are. Those bounds tell which pairs of tiles matter, and they keep the round-off of
//! a transform, about 1e-16·m·k_max, far below the result. Any cell for which that fails is summed directly.

use std::sync::OnceLock;

use rustfft::num_complex::Complex64;

use super::fourier::Fourier;
use super::sheet::{Sheet, Window, differences, hull, intersection, is_empty, length};
use crate::execution::simd::{least, peak, sum, wide};
use crate::execution::{strips, task};

/// A pair of tiles is left out if its upper bound is below this share of the target's lower bound. Both bounds are
/// loose by several powers of ten.
const NEGLIGIBLE: f64 = 1e-5;
/// The round-off of a transform, as a share of the sum of the upper bounds.
const ROUND_OFF: f64 = 2e-16;
/// A value is kept if it is this many times its round-off.
const TRUSTED: f64 = 1e4;

/// A spectrum with its real parts first and then its imaginary parts, so that products vectorise.
type Spectrum = Vec<f64>;

/// A number for each tile in a window of tiles, and its spectrum once that has been needed.
struct TileTable<T> {
    window: Window,
    entries: Vec<(T, OnceLock<Spectrum>)>,
}

impl<T> TileTable<T> {
    fn new(window: Window, entry: impl Fn([i64; 2]) -> T) -> Self {
        let of_row = |row: i64| {
            task::checkpoint();
            window[0].clone().map(move |column| [column, row])
        };
        let entries =
            window[1].clone().flat_map(of_row).map(|tile| (entry(tile), OnceLock::new())).collect();
        Self { window, entries }
    }

    #[inline(always)]
    fn at(&self, [column, row]: [i64; 2]) -> &(T, OnceLock<Spectrum>) {
        &self.entries[(row - self.window[1].start) as usize * length(&self.window[0])
            + (column - self.window[0].start) as usize]
    }
}

/// A kernel's weights, cut into a block for each offset between two tiles.
pub struct TiledKernel {
    /// The cells along the side of a tile.
    side: i64,
    fourier: Fourier,
    /// The least and the greatest weight of each block.
    blocks: TileTable<[f64; 2]>,
}

/// One convolution under way.
pub struct Tails<'a> {
    pub weights: &'a Sheet,
    pub source: &'a Sheet,
    /// What transforms over large pieces have given for the target.
    pub bulk: &'a Sheet,
    /// A cell is done by those if it has at least this value.
    pub trusted_in_bulk: f64,
    /// Smaller values than this do not matter.
    pub floor: f64,
}

impl TiledKernel {
    pub fn new(weights: &Sheet, side: usize) -> Self {
        let fourier = Fourier::new([2 * side; 2]);
        let side = side as i64;
        let window = weights
            .window
            .clone()
            .map(|range| range.start.div_euclid(side)..range.end.div_euclid(side) + 2);
        let bounds = |offset: [i64; 2]| {
            let block = Self::block(side, offset);
            let within = intersection(&block, &weights.window);
            let mut bounds = [if within == block { f64::INFINITY } else { 0.0 }, 0.0];
            for row in within[1].clone().filter(|_| !within[0].is_empty()) {
                let values = weights.row(row, &within[0]);
                bounds = [least(values).min(bounds[0]), peak(values).max(bounds[1])];
            }
            bounds
        };
        Self { side, fourier, blocks: TileTable::new(window, bounds) }
    }

    /// The offsets between the cells of two tiles that are this `offset` apart.
    fn block(side: i64, offset: [i64; 2]) -> Window {
        offset.map(|tiles| (tiles - 1) * side + 1..(tiles + 1) * side)
    }

    fn cells_of(&self, tile: [i64; 2]) -> Window {
        tile.map(|index| index * self.side..(index + 1) * self.side)
    }

    fn tiles_of(&self, window: &Window) -> Window {
        window.clone().map(|range| {
            range.start.div_euclid(self.side)..(range.end - 1).div_euclid(self.side) + 1
        })
    }

    fn spectrum(&self, sheet: &Sheet, window: &Window, tile: [i64; 2]) -> Spectrum {
        let modes = self.fourier.forward(sheet, window, tile.map(|index| index * self.side));
        modes.iter().map(|mode| mode.re).chain(modes.iter().map(|mode| mode.im)).collect()
    }

    /// Adds the convolution to the `target`, whose present values count towards its accuracy. It returns the number
    /// of products that this took.
    pub fn add(&self, tails: &Tails, target: &mut Sheet) -> f64 {
        let mass = |tile: [i64; 2]| {
            let [columns, rows] = intersection(&self.cells_of(tile), &tails.source.window);
            rows.map(|row| sum(tails.source.row(row, &columns))).sum::<f64>()
        };
        let sources = TileTable::new(self.tiles_of(&tails.source.window), mass);
        let [columns, rows] = self.tiles_of(&target.window);
        let known = &*target;
        let by_row = strips::map(rows.collect::<Vec<_>>().into_iter(), |row| {
            columns
                .clone()
                .map(|column| self.tile(tails, &sources, known, [column, row]))
                .collect::<Vec<_>>()
        });
        let mut products = 0.0;
        for (sheet, cost) in by_row.into_iter().flatten() {
            target.add(&sheet);
            products += cost;
        }
        products
    }

    /// What one `tile` of the target gets beyond what is `known`, and the products that this took.
    fn tile(
        &self,
        tails: &Tails,
        sources: &TileTable<f64>,
        known: &Sheet,
        tile: [i64; 2],
    ) -> (Sheet, f64) {
        task::checkpoint();
        let cells = intersection(&self.cells_of(tile), &known.window);
        let known = known.on(cells.clone());
        let mut result = tails.bulk.on(cells.clone());
        result.values.iter_mut().for_each(|value| *value = value.max(0.0));
        let is_done = |bulk: f64, known: f64| bulk + known >= tails.trusted_in_bulk;
        if result.values.iter().zip(&known.values).all(|(&bulk, &known)| is_done(bulk, known)) {
            return (result, 0.0);
        }

        let (partners, upper_bound) =
            self.partners(sources, tile, least(&known.values), tails.floor);
        let noise = ROUND_OFF * upper_bound;
        let transformed = self.sum_over(&partners, tails, sources, tile).on(cells.clone());
        let reach = partners.iter().map(|&tile| self.cells_of(tile)).reduce(|a, b| hull(&a, &b));
        let mut products = (8 * partners.len() * (self.side * self.side) as usize) as f64;
        let places =
            cells[1].clone().flat_map(|row| cells[0].clone().map(move |column| [column, row]));
        for (index, place) in places.enumerate() {
            let (value, known) = (transformed.values[index], known.values[index]);
            if is_done(result.values[index], known) {
                continue;
            }
            result.values[index] = match &reach {
                _ if value + known >= TRUSTED * noise => value.max(0.0),
                Some(reach) if value.abs() + noise > tails.floor => {
                    direct_sum(tails, reach, place, &mut products)
                }
                _ => 0.0,
            };
        }
        (result, products)
    }

    /// The source tiles that matter to a `tile` whose cells have at least `known` already, and the sum of their
    /// upper bounds.
    fn partners(
        &self,
        sources: &TileTable<f64>,
        tile: [i64; 2],
        known: f64,
        floor: f64,
    ) -> (Vec<[i64; 2]>, f64) {
        let near = differences(&tile.map(|index| index..index + 1), &self.blocks.window);
        let [columns, rows] = intersection(&near, &sources.window);
        let bounds = |source: [i64; 2]| {
            let mass = sources.at(source).0;
            self.blocks.at([tile[0] - source[0], tile[1] - source[1]]).0.map(|weight| mass * weight)
        };
        let all = || rows.clone().flat_map(|row| columns.clone().map(move |column| [column, row]));
        let lower_bound = known + all().map(|source| bounds(source)[0]).sum::<f64>();
        let threshold = floor.max(NEGLIGIBLE * lower_bound);
        let partners: Vec<[i64; 2]> =
            all().filter(|&source| bounds(source)[1] > threshold).collect();
        let upper_bound = partners.iter().map(|&source| bounds(source)[1]).sum();
        (partners, upper_bound)
    }

    /// What these source tiles give a `tile`, by transforms.
    fn sum_over(
        &self,
        partners: &[[i64; 2]],
        tails: &Tails,
        sources: &TileTable<f64>,
        tile: [i64; 2],
    ) -> Sheet {
        if partners.is_empty() {
            return Sheet::zeros(self.cells_of(tile));
        }
        let modes = (self.side * 2 * (self.side + 1)) as usize;
        let (mut real, mut imaginary) = (vec![0.0; modes], vec![0.0; modes]);
        for &source in partners {
            let offset = [tile[0] - source[0], tile[1] - source[1]];
            let of_source = sources
                .at(source)
                .1
                .get_or_init(|| self.spectrum(tails.source, &self.cells_of(source), source));
            let of_kernel = self.blocks.at(offset).1.get_or_init(|| {
                self.spectrum(tails.weights, &Self::block(self.side, offset), offset)
            });
            add_product(of_source, of_kernel, &mut real, &mut imaginary);
        }
        let mut spectrum: Vec<Complex64> =
            real.iter().zip(&imaginary).map(|(&re, &im)| Complex64::new(re, im)).collect();
        self.fourier.inverse(
            &mut spectrum,
            self.cells_of(tile),
            tile.map(|index| index * self.side),
        )
    }
}

fn add_product(a: &[f64], b: &[f64], real: &mut [f64], imaginary: &mut [f64]) {
    wide(
        #[inline(always)]
        || {
            let modes = real.len();
            let [a_re, a_im, b_re, b_im] =
                [&a[..modes], &a[modes..][..modes], &b[..modes], &b[modes..][..modes]];
            let imaginary = &mut imaginary[..modes];
            for mode in 0..modes {
                real[mode] += a_re[mode] * b_re[mode] - a_im[mode] * b_im[mode];
                imaginary[mode] += a_re[mode] * b_im[mode] + a_im[mode] * b_re[mode];
            }
        },
    );
}

/// What the sources within `reach` give one cell. It counts its `products`.
fn direct_sum(tails: &Tails, reach: &Window, [column, row]: [i64; 2], products: &mut f64) -> f64 {
    let near = differences(&[column..column + 1, row..row + 1], &tails.weights.window);
    let sources = intersection(&intersection(&near, reach), &tails.source.window);
    if is_empty(&sources) {
        return 0.0;
    }
    let [columns, rows] = sources;
    let offsets = column - columns.end + 1..column - columns.start + 1;
    *products += 8.0 * (length(&columns) * length(&rows)) as f64;
    let in_row = |source: i64| {
        let weights = tails.weights.row(row - source, &offsets).iter().rev();
        tails
            .source
            .row(source, &columns)
            .iter()
            .zip(weights)
            .map(|(value, weight)| value * weight)
            .sum::<f64>()
    };
    rows.map(in_row).sum()
}
