//! The inner loop of a direct convolution.

/// Σⱼ `weights[last − j]`·`values[j + lane]` for each of `LANES` neighbouring targets, where `last`
/// is the index of the last weight.
///
/// Each lane has a sum of its own, which stays in a register. The loop thus vectorises across the
/// targets, and no sum is reordered.
#[inline(always)]
pub fn correlate<const LANES: usize>(weights: &[f64], values: &[f64]) -> [f64; LANES] {
    let mut sums = [0.0; LANES];
    for (weight, window) in weights.iter().rev().zip(values.array_windows::<LANES>()) {
        // `array::from_fn` is not always inlined, and a call of it here is fifteen times as slow.
        for lane in 0..LANES {
            sums[lane] += weight * window[lane];
        }
    }
    sums
}
