//! The Fourier transform of real values in two dimensions, and the convolution by it of the bulk of a population.

use std::ops::Range;
use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::sheet::{Sheet, Window, differences, intersection, is_empty, length};
use crate::execution::simd::{peak, wide};
use crate::execution::{strips, task};

/// So many rows are transformed before they are moved into columns, so that whole cache lines are written.
const ROWS_AT_A_TIME: usize = 8;
/// A transform that is longer than this no longer fits the cache.
const LONGEST_IN_CACHE: usize = 640;
/// It then costs about this many times as much for each cell.
const COST_BEYOND_CACHE: f64 = 1.25;

/// Transforms of one size. A spectrum lies column by column, and has only the columns up to the middle one.
pub struct Fourier {
    /// The columns and the rows. The first is even.
    pub size: [usize; 2],
    rows: (Arc<dyn RealToComplex<f64>>, Arc<dyn ComplexToReal<f64>>),
    columns: [Arc<dyn Fft<f64>>; 2],
}

impl Fourier {
    pub fn new(size: [usize; 2]) -> Self {
        let (mut real, mut complex) = (RealFftPlanner::new(), FftPlanner::new());
        Self {
            size,
            rows: (real.plan_fft_forward(size[0]), real.plan_fft_inverse(size[0])),
            columns: [complex.plan_fft_forward(size[1]), complex.plan_fft_inverse(size[1])],
        }
    }

    /// The spectrum of the part of a `sheet` in a `window`, which must fit. The cell `origin` comes first, and those
    /// before it wrap around.
    pub fn forward(&self, sheet: &Sheet, window: &Window, origin: [i64; 2]) -> Vec<Complex64> {
        let [width, height] = self.size;
        let modes = width / 2 + 1;
        let [columns, rows] = intersection(window, &sheet.window);
        let mut spectrum = vec![Complex64::ZERO; modes * height];
        let (mut line, mut scratch) = (vec![0.0; width], self.rows.0.make_scratch_vec());
        let mut batch = vec![Complex64::ZERO; ROWS_AT_A_TIME * modes];
        let start = (columns.start - origin[0]).rem_euclid(width as i64) as usize;
        for first in rows.clone().step_by(ROWS_AT_A_TIME).filter(|_| !columns.is_empty()) {
            let mut places = [0; ROWS_AT_A_TIME];
            let count = length(&(first..rows.end)).min(ROWS_AT_A_TIME);
            for ((row, place), modes) in
                (first..).zip(&mut places[..count]).zip(batch.chunks_mut(modes))
            {
                let (head, wrapped) =
                    sheet.row(row, &columns).split_at(length(&columns).min(width - start));
                line.fill(0.0);
                line[start..start + head.len()].copy_from_slice(head);
                line[..wrapped.len()].copy_from_slice(wrapped);
                // The lengths are those of the plan, and nothing else can fail.
                self.rows.0.process_with_scratch(&mut line, modes, &mut scratch).ok();
                *place = (row - origin[1]).rem_euclid(height as i64) as usize;
            }
            for (mode, column) in spectrum.chunks_exact_mut(height).enumerate() {
                for (index, &place) in places[..count].iter().enumerate() {
                    column[place] = batch[index * modes + mode];
                }
            }
        }
        self.columns[0].process(&mut spectrum);
        spectrum
    }

    /// The values in a `window` that have this `spectrum`, where the cell `origin` comes first.
    pub fn inverse(&self, spectrum: &mut [Complex64], window: Window, origin: [i64; 2]) -> Sheet {
        let [width, height] = self.size;
        let modes = width / 2 + 1;
        self.columns[1].process(spectrum);
        let (mut line, mut scratch) = (vec![0.0; width], self.rows.1.make_scratch_vec());
        let mut batch = vec![Complex64::ZERO; ROWS_AT_A_TIME * modes];
        let [columns, rows] = window.clone();
        let mut sheet = Sheet::zeros(window);
        let start = (columns.start - origin[0]).rem_euclid(width as i64) as usize;
        let scale = ((width * height) as f64).recip();
        for first in rows.clone().step_by(ROWS_AT_A_TIME) {
            let count = length(&(first..rows.end)).min(ROWS_AT_A_TIME);
            let places: [usize; ROWS_AT_A_TIME] = std::array::from_fn(|index| {
                (first + index as i64 - origin[1]).rem_euclid(height as i64) as usize
            });
            for (mode, column) in spectrum.chunks_exact(height).enumerate() {
                for (index, &place) in places[..count].iter().enumerate() {
                    batch[index * modes + mode] = column[place];
                }
            }
            for (row, modes) in (first..first + count as i64).zip(batch.chunks_mut(modes)) {
                // This only objects to the round-off in the imaginary parts of the first and the last mode.
                self.rows.1.process_with_scratch(modes, &mut line, &mut scratch).ok();
                let out = sheet.row_mut(row, &columns);
                let (head, wrapped) = out.split_at_mut(out.len().min(width - start));
                for (part, values) in [(head, &line[start..]), (wrapped, &line[..])] {
                    part.iter_mut().zip(values).for_each(|(out, value)| *out = scale * value);
                }
            }
        }
        sheet
    }
}

/// Convolves by transforms over large pieces of the target (overlap–save). Its round-off is about 1e-16 of the
/// highest source near each piece, so it cannot tell a tail from nothing.
#[derive(Default)]
pub struct Bulk {
    /// The transform, and the spectrum of the weights at these offsets.
    last: Option<(Fourier, Window, Vec<Complex64>)>,
}

impl Bulk {
    /// Convolves a `source` with the `weights` at these `offsets`, for a `target`. Pieces that no source above
    /// `negligible` reaches are left at 0.
    pub fn convolve(
        &mut self,
        source: &Sheet,
        (weights, offsets): (&Sheet, Window),
        target: &Window,
        negligible: f64,
    ) -> Sheet {
        let mut result = Sheet::zeros(target.clone());
        let needed = differences(target, &source.window);
        let offsets = intersection(&offsets, &needed);
        if is_empty(&offsets) {
            return result;
        }
        let plans = [0, 1].map(|axis| plan(length(&target[axis]), &offsets[axis], &needed[axis]));
        let size = plans.map(|(size, _)| size);
        let last = self
            .last
            .take()
            .filter(|(fourier, known, _)| fourier.size == size && *known == offsets);
        let (fourier, offsets, kernel) = &*self.last.insert(last.unwrap_or_else(|| {
            let fourier = Fourier::new(size);
            let kernel = fourier.forward(weights, &offsets, [0; 2]);
            (fourier, offsets, kernel)
        }));

        let [columns, rows] = [0, 1].map(|axis| {
            let (range, step) = (&target[axis], plans[axis].1);
            range
                .clone()
                .step_by(step)
                .map(|first| first..range.end.min(first + step as i64))
                .collect::<Vec<_>>()
        });
        let convolve_piece = |piece: Window| {
            let sources = intersection(&differences(&piece, offsets), &source.window);
            let matters = |row: i64| peak(source.row(row, &sources[0])) > negligible;
            if is_empty(&sources) || !sources[1].clone().any(matters) {
                return None;
            }
            let origin = [sources[0].start, sources[1].start];
            let mut spectrum = fourier.forward(source, &sources, origin);
            task::checkpoint();
            wide(
                #[inline(always)]
                || spectrum.iter_mut().zip(kernel).for_each(|(mode, factor)| *mode *= factor),
            );
            Some(fourier.inverse(&mut spectrum, piece, origin))
        };
        let pieces: Vec<Window> = rows
            .iter()
            .flat_map(|rows| columns.iter().map(|columns| [columns.clone(), rows.clone()]))
            .collect();
        for piece in strips::map(pieces.into_iter(), convolve_piece).into_iter().flatten() {
            if piece.window == *target {
                return piece;
            }
            result.add(&piece);
        }
        result
    }
}

/// The cheapest size of the transforms along one axis, and the targets that each serves. The weights have these
/// `offsets`, and all offsets from a source to one of the `targets` lie among the `needed`.
fn plan(targets: usize, offsets: &Range<i64>, needed: &Range<i64>) -> (usize, usize) {
    // In one piece, it is enough that no needed offset wraps onto one that has a weight.
    let whole = (needed.end - offsets.start).max(offsets.end - needed.start) as usize;
    let whole = whole.max(targets).max(length(needed) + 1 - targets);
    let mut best = (f64::INFINITY, (0, 0));
    for size in (4..32)
        .flat_map(|power| [4, 5, 6, 7].map(|factor| (factor << power) / 4))
        .flat_map(|size: usize| [size, size * 9 / 8])
    {
        let served =
            if size >= whole { targets } else { (size + 1).saturating_sub(length(offsets)) };
        if served == 0 || size % 2 == 1 || !is_smooth(size) {
            continue;
        }
        let penalty = if size > LONGEST_IN_CACHE { COST_BEYOND_CACHE } else { 1.0 };
        let cost = (targets.div_ceil(served) * size) as f64 * (size as f64).ln().sqrt() * penalty;
        if cost < best.0 {
            best = (cost, (size, served));
        }
    }
    best.1
}

/// Whether a `size` has only the small factors for which transforms are fast.
fn is_smooth(size: usize) -> bool {
    let without = |size: usize, factor: usize| {
        std::iter::successors(Some(size), |size| size.is_multiple_of(factor).then(|| size / factor))
            .last()
    };
    [2, 3, 5, 7].into_iter().try_fold(size, without) == Some(1)
}
