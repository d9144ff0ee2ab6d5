//! The modified Bessel functions I₀ and K₁, which arise when a kernel in the plane is seen along a line.

use std::f64::consts::{FRAC_PI_2, TAU};

use crate::execution::simd::exp;

/// I₀ is summed by its power series below this argument, and by Hankel's expansion above it.
const I0_SERIES_END: f64 = 25.0;
/// A series ends with the first term that is below this fraction of the sum.
const SERIES_TOLERANCE: f64 = 1e-17;
/// Below this argument x·K₁(x) is 1 to round-off.
const K1_LIMIT_END: f64 = 1e-8;
/// Above this argument Hankel's expansion gives K₁ to 1e-11, and is far cheaper than quadrature.
const K1_QUADRATURE_END: f64 = 30.0;
/// So many terms of Hankel's expansion of K₁ follow the first.
const K1_HANKEL_TERMS: u32 = 7;
/// The quadrature for K₁ ends where its exponential has fallen to e⁻³⁶, which is round-off.
const K1_DECAY: f64 = 36.0;

/// The function e^(−x)·I₀(x), for x ≥ 0.
///
/// For small x, I₀(x) = Σ ((x/2)ᵏ/k!)². For large x, I₀(x) ≈ eˣ/√(2πx)·(1 + 1/(8x) + 9/(128x²) + …).
pub fn scaled_i0(x: f64) -> f64 {
    let is_small = x < I0_SERIES_END;
    let mut sum = 1.0;
    let mut term = 1.0;
    let mut k: f64 = 1.0;
    while term > SERIES_TOLERANCE * sum {
        term *= if is_small { (0.5 * x / k).powi(2) } else { (k - 0.5).powi(2) / (2.0 * k * x) };
        sum += term;
        k += 1.0;
    }
    if is_small { sum * exp(-x) } else { sum / (TAU * x).sqrt() }
}

/// The function x·K₁(x), for x ≥ 0.
pub fn x_times_k1(x: f64) -> f64 {
    if x < K1_LIMIT_END {
        1.0
    } else if x > K1_QUADRATURE_END {
        x_times_k1_by_expansion(x)
    } else {
        x_times_k1_by_quadrature(x)
    }
}

/// Hankel's expansion, x·K₁(x) ≈ √(πx/2)·e^(−x)·(1 + 3/(8x) − 15/(128x²) + …), in nested form.
fn x_times_k1_by_expansion(x: f64) -> f64 {
    let mut series = 1.0;
    for k in (1..=K1_HANKEL_TERMS).rev().map(f64::from) {
        let factor = (4.0 - (2.0 * k - 1.0).powi(2)) / (8.0 * k);
        series = 1.0 + factor / x * series;
    }
    (FRAC_PI_2 * x).sqrt() * exp(-x) * series
}

/// The integral x·K₁(x) = x·∫ exp(−x·cosh τ)·cosh τ dτ over τ > 0, by the trapezoidal rule, whose error
/// falls exponentially here (Trefethen & Weideman 2014).
fn x_times_k1_by_quadrature(x: f64) -> f64 {
    // For large x the integrand has the width 1/√x, and the step follows that.
    let step = (x + 16.0).sqrt().recip() * 0.75;
    let terms = (1..)
        .map(|k| (f64::from(k) * step).cosh())
        .take_while(|cosh| x * (cosh - 1.0) < K1_DECAY)
        .map(|cosh| cosh * exp(-x * (cosh - 1.0)));
    x * step * exp(-x) * (0.5 + terms.sum::<f64>())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn i0_has_its_known_value_and_its_two_methods_meet() {
        // I₀(1) = 1.2660658778 (Abramowitz & Stegun, table 9.8).
        assert_close(scaled_i0(1.0) * 1f64.exp(), 1.266_065_877_8, 1e-10);
        assert_close(scaled_i0(I0_SERIES_END) / scaled_i0(I0_SERIES_END - 1e-13), 1.0, 1e-13);
    }

    #[test]
    fn k1_has_its_known_value_and_its_two_methods_meet() {
        // This is K₁(1), as `scipy.special.k1` gives it.
        assert_close(x_times_k1(1.0), 0.601_907_230_2, 1e-9);
        let ratio = x_times_k1(K1_QUADRATURE_END) / x_times_k1(K1_QUADRATURE_END + 1e-12);
        assert_close(ratio, 1.0, 1e-10);
    }
}
