//! The propagator of a linear system y′ = A(t)·y, as a product of matrix exponentials: the
//! commutator-free Magnus method of order four (Blanes & Moan 2006). It is exact for a constant A,
//! and stable however stiff A is.

use std::ops::{Add, Mul};

use ndarray::Array2;

use super::linalg::Complex;
use crate::execution::task;

/// Where A is read, in shares of a step: the two Gauss nodes.
pub const NODES: [f64; 2] = [0.5 - ROOT_THIRD / 2.0, 0.5 + ROOT_THIRD / 2.0];
/// The weights of those in the first exponential of a step. The second has them the other way round.
const WEIGHTS: [f64; 2] = [0.25 + ROOT_THIRD / 2.0, 0.25 - ROOT_THIRD / 2.0];
const ROOT_THIRD: f64 = 0.577_350_269_189_625_8;
/// Taylor's series to this degree is exact to round-off up to this norm.
const TAYLOR: (u8, f64) = (8, 1.0 / 16.0);

/// What a matrix can hold.
pub trait Entry: Copy + From<f64> + Add<Output = Self> + Mul<Output = Self> {}
impl<T: Copy + From<f64> + Add<Output = T> + Mul<Output = T>> Entry for T {}

pub fn product<T: Entry>(a: &Array2<T>, b: &Array2<T>) -> Array2<T> {
    task::checkpoint();
    let entry = |(i, j)| (0..a.ncols()).fold(T::from(0.0), |sum, k| sum + a[[i, k]] * b[[k, j]]);
    Array2::from_shape_fn((a.nrows(), b.ncols()), entry)
}

fn plus_identity<T: Entry>(mut a: Array2<T>, multiple: f64) -> Array2<T> {
    a.diag_mut().mapv_inplace(|entry| entry + multiple.into());
    a
}

fn size<T: Into<Complex>>(entry: T) -> f64 {
    entry.into().l1_norm()
}

/// e^a by scaling and squaring. While e^a is near the identity, only its difference from that is
/// squared, so that entries in very different units cost no digits.
fn exponential<T: Entry + Into<Complex>>(a: &Array2<T>) -> Array2<T> {
    let norm: f64 = a.iter().map(|&entry| size(entry)).sum();
    if norm == 0.0 {
        return plus_identity(a.clone(), 1.0);
    }
    let mut squarings = (norm / TAYLOR.1).log2().ceil().clamp(0.0, 1100.0) as i32;
    let small = a.mapv(|entry| entry * 0.5f64.powi(squarings).into());
    let mut excess = small.clone();
    for degree in (2..=TAYLOR.0).rev() {
        excess.mapv_inplace(|entry| entry * f64::from(degree).recip().into());
        excess = product(&small, &plus_identity(excess, 1.0));
    }
    while squarings > 0 && excess.diag().iter().all(|&entry| size(entry) < 0.5) {
        (excess, squarings) =
            (product(&excess, &plus_identity(excess.clone(), 2.0)), squarings - 1);
    }
    (0..squarings).fold(plus_identity(excess, 1.0), |power, _| product(&power, &power))
}

/// The propagator over steps of these `widths`, as a matrix and the logarithm of a factor on it.
/// `at` has A at the two `NODES` of each step in turn.
pub fn propagator<T: Entry + Into<Complex>>(widths: &[f64], at: &[Array2<T>]) -> (Array2<T>, f64) {
    let (mut total, mut log) = (plus_identity(at[0].mapv(|_| T::from(0.0)), 1.0), 0.0);
    for (&h, pair) in widths.iter().zip(at.chunks_exact(2)) {
        for [first, second] in [WEIGHTS, [WEIGHTS[1], WEIGHTS[0]]] {
            let mean =
                |index| pair[0][index] * (h * first).into() + pair[1][index] * (h * second).into();
            let a = Array2::from_shape_fn(total.dim(), mean);
            let shift = a.diag().fold(f64::NEG_INFINITY, |most, &entry| most.max(entry.into().re));
            total = product(&exponential(&plus_identity(a, -shift)), &total);
            let largest = total.fold(f64::MIN_POSITIVE, |most, &entry| most.max(size(entry)));
            total.mapv_inplace(|entry| entry * largest.recip().into());
            log += shift + largest.ln();
        }
    }
    (total, log)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn an_exponential_keeps_its_digits_in_any_units_and_however_far_it_decays() {
        // The lower corner of e^((a, 0), (c, 0)) is c·(e^a − 1)/a.
        for (a, c) in [(-0.3, 1e15), (-50.0, 1e-15), (3.0, 1.0)] {
            let found = exponential(&array![[a, 0.0], [c, 0.0]]);
            assert_close(found[[0, 0]], f64::exp(a), 1e-13);
            assert_close(found[[1, 0]], c * f64::exp_m1(a) / a, 1e-13);
        }
    }

    #[test]
    fn the_propagator_converges_at_fourth_order() {
        // y₀ = e^t, and y₁′ = t·y₀ gives y₁(2) = e² + 1.
        let error = |steps: usize| {
            let h = 2.0 / steps as f64;
            let times = (0..steps).flat_map(|k| NODES.map(|node| h * (k as f64 + node)));
            let at: Vec<_> = times.map(|t| array![[1.0, 0.0], [t, 0.0]]).collect();
            let (matrix, log) = propagator(&vec![h; steps], &at);
            matrix[[1, 0]] * log.exp() - 2f64.exp() - 1.0
        };
        assert_close(error(8) / error(16), 16.0, 0.02);
    }
}
