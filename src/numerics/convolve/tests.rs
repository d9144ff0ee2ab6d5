//! Compares each fast convolution with the direct sum, by the relative error at every point.

use proptest::prelude::*;

use super::*;
use crate::numerics::uniform_hash;
use crate::testing::assert_close;

const LAPLACE: ExponentialKernel =
    ExponentialKernel { is_double_gamma: false, fractional_shift: 0.0 };

/// The shapes of the test data, each of which falls to 1e-100 or below.
#[derive(Clone, Copy, Debug)]
enum Profile {
    Front,
    Bump,
    RoughValley,
    RoughBlock,
}

impl Profile {
    /// The profile on `len` cells. The seed decides its roughness.
    fn sample(self, len: usize, seed: u64) -> Vec<f64> {
        let value = |i: usize| {
            let x = i as f64 / len as f64;
            let roughness = 0.5 + uniform_hash(&[seed, i as u64]);
            match self {
                Self::Front => 1.0 / (1.0 + (330.0 * (x - 0.3)).exp()),
                Self::Bump => (-900.0 * (x - 0.45).powi(2)).exp(),
                Self::RoughValley => roughness * (-230.0 * (1.0 - (2.0 * x - 1.0).abs())).exp(),
                Self::RoughBlock if (0.1..0.2).contains(&x) => roughness,
                Self::RoughBlock => 0.0,
            }
        };
        (0..len).map(value).collect()
    }
}

/// The shapes of the test stencils.
#[derive(Clone, Copy, Debug)]
enum StencilShape {
    Gaussian,
    Cauchy,
    ExponentialRoot,
    TopHat,
}

impl StencilShape {
    /// The weight at the distance z from the centre, in units of the width.
    fn weight(self, z: f64) -> f64 {
        match self {
            Self::Gaussian => (-0.5 * z * z).exp(),
            Self::Cauchy => 1.0 / (1.0 + z * z),
            Self::ExponentialRoot => (-8.0 * z.sqrt()).exp(),
            Self::TopHat if z < 3.0 => 1.0,
            Self::TopHat => 0.0,
        }
    }
}

fn profiles() -> impl Strategy<Value = Profile> {
    use Profile::*;
    (0..4u8).prop_map(|index| [Front, Bump, RoughValley, RoughBlock][usize::from(index)])
}

fn stencil_shapes() -> impl Strategy<Value = StencilShape> {
    use StencilShape::*;
    (0..4u8).prop_map(|index| [Gaussian, Cauchy, ExponentialRoot, TopHat][usize::from(index)])
}

fn edges() -> impl Strategy<Value = Edge> {
    prop::sample::select(vec![Edge::Absorbing, Edge::Reflecting, Edge::Periodic])
}

/// The reach of an exponential kernel with this rate.
fn reach_of(rate: f64) -> Reach {
    Reach { core: 45.0 / rate, full: 700.0 / rate }
}

/// Sends each source to each cell within `reach`, with `weight(source cell, offset)`, and folds
/// those cells into the line.
fn direct_sum(
    source: &[f64],
    edge: Edge,
    reach: isize,
    weight: impl Fn(usize, isize) -> f64,
) -> Vec<f64> {
    let len = source.len() as isize;
    let mut out = vec![0.0; source.len()];
    for cell in 0..source.len() {
        for offset in -reach..=reach {
            let unfolded = cell as isize + offset;
            let target = match edge {
                Edge::Absorbing if !(0..len).contains(&unfolded) => continue,
                Edge::Absorbing => unfolded,
                Edge::Reflecting => {
                    let phase = unfolded.rem_euclid(2 * len);
                    phase.min(2 * len - 1 - phase)
                }
                Edge::Periodic => unfolded.rem_euclid(len),
            };
            out[target as usize] += source[cell] * weight(cell, offset);
        }
    }
    out
}

/// Pads `source`, applies `convolve` to it, and folds the result back.
fn with_padding(
    padding: Padding,
    source: &[f64],
    convolve: impl FnOnce(&[f64], &mut [f64]),
) -> Vec<f64> {
    let mut padded_source = Vec::new();
    padding.place(source, 0.0, &mut padded_source);
    let mut padded_result = vec![0.0; padding.padded_len];
    convolve(&padded_source, &mut padded_result);
    let mut out = vec![0.0; source.len()];
    padding.fold(source, &padded_result, &mut out);
    out
}

/// The largest relative error at any point. It also asserts that no value found is negative.
fn max_relative_error(found: &[f64], expected: &[f64]) -> f64 {
    assert!(found.iter().all(|&value| value >= 0.0));
    let error = |(found, expected): (&f64, &f64)| (found - expected).abs() / expected.max(1e-240);
    found.iter().zip(expected).map(error).fold(0.0, f64::max)
}

#[test]
fn exponential_weights_keep_mass_and_mean_at_any_width() {
    let cases = [
        (ExponentialKernel { is_double_gamma: false, fractional_shift: 0.0 }, 0.1),
        (ExponentialKernel { is_double_gamma: true, fractional_shift: 0.4 }, 0.3),
        (ExponentialKernel { is_double_gamma: false, fractional_shift: 0.1 }, 30.0),
        (ExponentialKernel { is_double_gamma: true, fractional_shift: 0.7 }, 900.0),
    ];
    for (kernel, rate) in cases {
        let weight = |offset: isize| kernel.weight(rate, offset);
        let mass = (-900..900).map(weight).sum();
        let mean = (-900..900).map(|offset| offset as f64 * weight(offset)).sum();
        assert_close(mass, 1.0, 1e-13);
        assert_close(mean, kernel.fractional_shift, 1e-11);
    }
}

#[test]
fn laplace_weights_are_of_fourth_order() {
    // With b = 1, the moment generating function 1/(1 − s²) is 1/0.75 at s = 0.5.
    let error = |h: f64| {
        let term = |offset: isize| LAPLACE.weight(h, offset) * (0.5 * h * offset as f64).exp();
        (-900..900).map(term).sum::<f64>() - 1.0 / 0.75
    };
    assert_close(error(0.4) / error(0.2), 16.0, 0.02);
}

#[test]
fn strips_and_mixed_ends_give_what_the_recursions_do_on_a_longer_line() {
    for (len, rate) in [(200, 0.02), (140_003, 0.001), (140_003, 0.09)] {
        let source = Profile::RoughValley.sample(len, 3);
        let mut found = vec![0.0; len];
        convolve_laplace(rate, [Extension::Reflected, Extension::Constant], &source, &mut found);

        let constant_extension = vec![source[len - 1]; 100_000];
        let right_half = [&source[..], &constant_extension].concat();
        let whole: Vec<f64> = right_half.iter().rev().chain(&right_half).copied().collect();
        let padding = Padding::new(whole.len(), [Edge::Absorbing; 2], reach_of(rate), 0.0);
        let expected = with_padding(padding, &whole, |source, out| {
            LAPLACE.convolve(rate, source, out, &mut Vec::new());
        });
        assert!(max_relative_error(&found, &expected[right_half.len()..]) < 1e-10, "{len}, {rate}");
    }
}

/// The error of the padded recursions for a kernel with any shift.
fn recursion_error(source: &[f64], is_gamma: bool, rate: f64, shift: f64, edge: Edge) -> f64 {
    let whole_shift = shift.floor();
    let kernel =
        ExponentialKernel { is_double_gamma: is_gamma, fractional_shift: shift - whole_shift };
    let padding = Padding::new(source.len(), [edge; 2], reach_of(rate), whole_shift);
    let found = with_padding(padding, source, |source, out| {
        kernel.convolve(rate, source, out, &mut Vec::new());
    });
    let weight = |_, offset| kernel.weight(rate, offset - whole_shift as isize);
    max_relative_error(&found, &direct_sum(source, edge, 1500, weight))
}

/// The error of the unpadded recursions for a Laplace kernel without a shift.
fn laplace_error(source: &[f64], rate: f64, edge: Edge) -> f64 {
    let extension = match edge {
        Edge::Absorbing => Extension::Zero,
        Edge::Reflecting => Extension::Reflected,
        Edge::Periodic => Extension::Periodic,
    };
    let mut found = vec![0.0; source.len()];
    convolve_laplace(rate, [extension; 2], source, &mut found);
    let expected = direct_sum(source, edge, 1500, |_, offset| LAPLACE.weight(rate, offset));
    max_relative_error(&found, &expected)
}

/// The error of the interpolation between fixed rates, where no rate is below `least_rate`.
fn varying_rate_error(
    source: &[f64],
    is_gamma: bool,
    shift: f64,
    rates: &[f64],
    least_rate: f64,
    edge: Edge,
) -> f64 {
    let kernel = ExponentialKernel { is_double_gamma: is_gamma, fractional_shift: shift };
    let padding = Padding::new(source.len(), [edge; 2], reach_of(least_rate), 0.0);
    let mut padded_rates = Vec::new();
    padding.place(rates, rates[0], &mut padded_rates);
    let found = with_padding(padding, source, |source, out| {
        VaryingRateConvolution::default().convolve(kernel, &padded_rates, source, out);
    });
    let expected =
        direct_sum(source, edge, 1200, |cell, offset| kernel.weight(rates[cell], offset));
    max_relative_error(&found, &expected)
}

/// The error of a stencil that is centred off the grid.
fn stencil_error(source: &[f64], shape: StencilShape, width: f64, edge: Edge) -> f64 {
    let weight = |offset: isize| shape.weight((offset as f64 - 3.3).abs() / width);
    let reach = (38.0 * width).min(2500.0);
    let last_offset = reach as isize;
    let mut stencil =
        Stencil::new(-last_offset, (-last_offset..=last_offset).map(weight).collect());
    let padding = Padding::new(source.len(), [edge; 2], Reach { core: reach, full: reach }, 0.0);
    let found = with_padding(padding, source, |source, out| stencil.convolve(source, out));
    max_relative_error(&found, &direct_sum(source, edge, last_offset, |_, offset| weight(offset)))
}

/// The error of the parallel sum over rows of random weights.
fn row_error(source: &[f64], reach: isize, edge: Edge) -> f64 {
    let weight = |cell: usize, offset: isize| uniform_hash(&[cell as u64, offset as u64]);
    let distance = reach as f64;
    let padding =
        Padding::new(source.len(), [edge; 2], Reach { core: distance, full: distance }, 0.0);
    let fill_row = |padded_cell: usize, weights: &mut Vec<f64>| {
        let cell = padded_cell - padding.before;
        *weights = (-reach..=reach).map(|offset| weight(cell, offset)).collect();
        Ok::<_, ()>(-reach)
    };
    let found = with_padding(padding, source, |source, out| {
        convolve_by_rows(source, out, || fill_row).unwrap()
    });
    max_relative_error(&found, &direct_sum(source, edge, reach, weight))
}

proptest! {
    #![proptest_config(crate::testing::seeded(48))]

    #[test]
    fn recursions_match_the_direct_sum(
        profile in profiles(),
        len in 3..500usize,
        is_gamma: bool,
        rate in 0.05..3.0,
        shift in -9.0..9.0f64,
        edge in edges(),
    ) {
        let error = recursion_error(&profile.sample(len, 1), is_gamma, rate, shift, edge);
        prop_assert!(error < 1e-6, "{error}");
    }

    #[test]
    fn the_plain_laplace_kernel_matches_the_direct_sum(
        profile in profiles(),
        len in 1..300usize,
        rate in 0.05..3.0,
        edge in edges(),
    ) {
        let error = laplace_error(&profile.sample(len, 1), rate, edge);
        prop_assert!(error < 1e-11, "{error}");
    }

    #[test]
    fn varying_rates_match_the_direct_sum(
        profile in profiles(),
        len in 50..900usize,
        is_gamma: bool,
        least_rate in 0.04..0.5f64,
        ratio in 1.0..30.0f64,
        wavenumber in 0.2..20.0f64,
        shift in 0.0..1.0,
        edge in edges(),
    ) {
        let exponent = |i: usize| 0.5 + 0.5 * (wavenumber * i as f64 / 100.0).cos();
        let rates: Vec<f64> = (0..len).map(|i| least_rate * ratio.powf(exponent(i))).collect();
        let source = profile.sample(len, 2);
        let error = varying_rate_error(&source, is_gamma, shift, &rates, least_rate, edge);
        prop_assert!(error < 1e-4, "{error}");
    }

    #[test]
    fn stencils_match_the_direct_sum(
        profile in profiles(),
        len in 100..3000usize,
        shape in stencil_shapes(),
        width in 2.0..200.0f64,
        edge in edges(),
    ) {
        let error = stencil_error(&profile.sample(len, 3), shape, width, edge);
        prop_assert!(error < 1e-6, "{error}");
    }

    #[test]
    fn rows_match_the_direct_sum(
        profile in profiles(),
        len in 3..400usize,
        reach in 0..60isize,
        edge in edges(),
    ) {
        let error = row_error(&profile.sample(len, 4), reach, edge);
        prop_assert!(error < 1e-6, "{error}");
    }
}
