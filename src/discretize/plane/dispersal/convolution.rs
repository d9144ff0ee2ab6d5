//! The convolution of a sheet with one kernel, by the cheapest method that keeps the tails.
//!
//! | Kernel | Method |
//! |---|---|
//! | Gaussian | Direct sums along x and then along y |
//! | Any that reaches few cells | Direct sums |
//! | The others | Transforms over large pieces for the bulk, and between small tiles for the tails |

use super::fourier::Bulk;
use super::radial::{Placement, Radial};
use super::sheet::{Sheet, Window, differences, hull, intersection, is_empty, length};
use super::tails::{Tails, TiledKernel};
use crate::execution::simd::peak;
use crate::numerics::TINY;

/// A kernel's core holds all of its mass but this share, which is lost in round-off.
pub const CORE: f64 = 1e-15;
/// Direct sums are used up to so many weights.
const MOST_DIRECT_WEIGHTS: usize = 1200;
/// Large transforms are trusted down to this share of the highest source, where they have six digits at least.
const TRUSTED_IN_BULK: f64 = 1e-9;
/// They are all that is needed if nothing matters below this share of it.
const ROUND_OFF: f64 = 1e-14;
/// Across one tile of a tail, the kernel falls by about e to this power.
const FALL_ACROSS_TILE: f64 = 8.0;
/// The sides that such tiles can have.
const TILE_SIDES: [usize; 8] = [6, 8, 12, 16, 24, 32, 48, 64];
/// The products of a direct sum that take as long as the large transforms take for one cell.
const COST_OF_BULK: f64 = 300.0;

/// One kernel on one lattice, with what it has computed for earlier sources.
pub struct Convolution {
    pub radial: Radial,
    pub placement: Placement,
    /// The weights that have been needed so far.
    weights: Option<Sheet>,
    bulk: Bulk,
    /// Those weights in blocks, once a tail has needed them.
    tiled: Option<TiledKernel>,
}

impl Convolution {
    pub fn new(radial: Radial, placement: Placement) -> Self {
        Self { radial, placement, weights: None, bulk: Bulk::default(), tiled: None }
    }

    /// The offsets beyond which about this `share` of the mass lands.
    pub fn offsets(&self, share: f64) -> Window {
        self.placement.offsets_within(self.radial.reach(share.max(TINY)))
    }

    /// Makes sure of the weights at these `offsets`. More are computed than are asked for, since a population
    /// spreads.
    fn provide(&mut self, offsets: &Window) {
        let known = self.weights.as_ref().map(|weights| &weights.window);
        if known.is_some_and(|known| hull(known, offsets) == *known) {
            return;
        }
        let spare = |range: std::ops::Range<i64>| {
            let extra = (length(&range) / 4) as i64;
            range.start - extra..range.end + extra
        };
        let wanted =
            known.map_or(offsets.clone(), |known| hull(known, &offsets.clone().map(spare)));
        self.weights =
            Some(self.radial.weights(self.placement, intersection(&wanted, &self.offsets(TINY))));
        self.tiled = None;
    }

    /// Adds the convolution of a `source`, which is nowhere negative, to a `target`. Values below the `floor` need
    /// not be right. It returns the number of products that this took.
    pub fn add(&mut self, source: &Sheet, target: &mut Sheet, floor: f64) -> f64 {
        let highest = peak(&source.values);
        let offsets = intersection(
            &self.offsets(floor / highest),
            &differences(&target.window, &source.window),
        );
        if is_empty(&offsets) || is_empty(&target.window) || highest == 0.0 {
            return 0.0;
        }
        let [columns, rows] = offsets.each_ref().map(length);
        let cells = target.values.len() as f64;
        if let Radial::Gaussian { sd } = self.radial {
            let [across, along] = [0, 1].map(|axis| {
                let mut window = [0..1, 0..1];
                window[axis] = offsets[axis].clone();
                Sheet {
                    values: Radial::gaussian_weights(
                        sd,
                        self.placement,
                        axis,
                        offsets[axis].clone(),
                    ),
                    window,
                }
            });
            let mut spread = Sheet::zeros([target.window[0].clone(), source.window[1].clone()]);
            spread.add_direct_sums(source, &across);
            target.add_direct_sums(&spread, &along);
            return cells * (columns + rows) as f64;
        }
        self.provide(&offsets);
        let (core, side) = (self.offsets(CORE), self.tile_side());
        let Some(weights) = &self.weights else { return 0.0 };
        if columns * rows <= MOST_DIRECT_WEIGHTS {
            target.add_direct_sums(source, &weights.on(offsets));
            return cells * (columns * rows) as f64;
        }

        let needs_tails = floor < ROUND_OFF * highest;
        let trusted_in_bulk = TRUSTED_IN_BULK * highest;
        let core = intersection(&core, &offsets);
        let mut bulk = self.bulk.convolve(source, (weights, core), &target.window, CORE * highest);
        if !needs_tails || bulk.values.iter().all(|&value| value >= trusted_in_bulk) {
            let noise = CORE * highest;
            bulk.values
                .iter_mut()
                .for_each(|value| *value = if *value > noise { *value } else { 0.0 });
            target.add(&bulk);
            return cells * COST_OF_BULK;
        }
        let tiled = self.tiled.get_or_insert_with(|| TiledKernel::new(weights, side));
        let tails = Tails { weights, source, bulk: &bulk, trusted_in_bulk, floor };
        cells * COST_OF_BULK + tiled.add(&tails, target)
    }

    /// The side of the tiles in a tail, by how steeply the kernel falls where the bulk ends.
    fn tile_side(&self) -> usize {
        let [near, far] = [1.0, (-FALL_ACROSS_TILE).exp()]
            .map(|share| self.radial.reach(share * TRUSTED_IN_BULK));
        let cells = (far - near) / self.placement.spacing[0].max(self.placement.spacing[1]);
        TILE_SIDES.into_iter().rfind(|&side| side as f64 <= cells).unwrap_or(TILE_SIDES[0])
    }
}
