//! The inner loop of a direct convolution.

/// Σⱼ weights[last − j]·values[j + l], for each lane l.
#[inline(always)]
pub fn correlate<const W: usize>(weights: &[f64], values: &[f64]) -> [f64; W] {
    let mut sum = [0.0; W];
    for (weight, window) in weights.iter().rev().zip(values.array_windows::<W>()) {
        sum = std::array::from_fn(|l| sum[l] + weight * window[l]);
    }
    sum
}
