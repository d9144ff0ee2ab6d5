//! Each fast convolution against the direct sum, pointwise and relative.

use proptest::prelude::*;

use super::*;
use crate::numerics::scatter;
use crate::testing::assert_close;

/// Data that falls to 1e-100 and below: a front, a bump, a rough valley or a block.
fn data(kind: u8, len: usize, seed: u64) -> Vec<f64> {
    let value = |i: usize| {
        let (x, rough) = (i as f64 / len as f64, 0.5 + scatter(&[seed, i as u64]));
        match kind {
            0 => 1.0 / (1.0 + (330.0 * (x - 0.3)).exp()),
            1 => (-900.0 * (x - 0.45).powi(2)).exp(),
            2 => rough * (-230.0 * (1.0 - (2.0 * x - 1.0).abs())).exp(),
            _ => rough * f64::from(u8::from((0.1..0.2).contains(&x))),
        }
    };
    (0..len).map(value).collect()
}

/// Sends each source to each place that it reaches, folding the places into the line.
fn direct(
    source: &[f64],
    edge: Edge,
    reach: isize,
    weight: impl Fn(usize, isize) -> f64,
) -> Vec<f64> {
    let (mut out, n) = (vec![0.0; source.len()], source.len() as isize);
    for (from, offset) in
        (0..source.len()).flat_map(|from| (-reach..=reach).map(move |offset| (from, offset)))
    {
        let to = from as isize + offset;
        let to = match edge {
            Edge::Absorbing if !(0..n).contains(&to) => continue,
            Edge::Reflecting => to.rem_euclid(2 * n).min(2 * n - 1 - to.rem_euclid(2 * n)),
            _ => to.rem_euclid(n),
        };
        out[to as usize] += source[from] * weight(from, offset);
    }
    out
}

fn fast(padding: Padding, source: &[f64], spread: impl FnOnce(&[f64], &mut [f64])) -> Vec<f64> {
    let (mut padded, mut landed, mut out) =
        (Vec::new(), vec![0.0; padding.total], vec![0.0; source.len()]);
    padding.place(source, 0.0, &mut padded);
    spread(&padded, &mut landed);
    padding.fold(source, &landed, &mut out);
    out
}

fn worst(fast: &[f64], plain: &[f64]) -> f64 {
    assert!(fast.iter().all(|&v| v >= 0.0));
    fast.iter().zip(plain).map(|(a, b)| (a - b).abs() / b.max(1e-240)).fold(0.0, f64::max)
}

fn edges() -> impl Strategy<Value = Edge> {
    prop::sample::select(vec![Edge::Absorbing, Edge::Reflecting, Edge::Periodic])
}

fn reach_of(rate: f64) -> Reach {
    Reach { core: 45.0 / rate, full: 700.0 / rate }
}

#[test]
fn exponential_weights_keep_mass_and_mean_at_any_width() {
    for (gamma, rate, fraction) in
        [(false, 0.1, 0.0), (true, 0.3, 0.4), (false, 30.0, 0.1), (true, 900.0, 0.7)]
    {
        let weight = |offset: isize| Exponential { gamma, fraction }.weight(rate, offset);
        assert_close((-900..900).map(weight).sum(), 1.0, 1e-13);
        assert_close((-900..900).map(|j| j as f64 * weight(j)).sum(), fraction, 1e-11);
    }
}

#[test]
fn laplace_weights_are_of_fourth_order() {
    let error = |h: f64| {
        let weight = |j: isize| Exponential { gamma: false, fraction: 0.0 }.weight(h, j);
        (-900..900).map(|j| weight(j) * (0.5 * h * j as f64).exp()).sum::<f64>() - 1.0 / 0.75
    };
    assert_close(error(0.4) / error(0.2), 16.0, 0.02);
}

const LAPLACE: Exponential = Exponential { gamma: false, fraction: 0.0 };

#[test]
fn strips_and_mixed_ends_give_what_the_recursions_do_on_a_longer_line() {
    for (len, rate) in [(200, 0.02), (140_003, 0.001), (140_003, 0.09)] {
        let (source, mut got) = (data(2, len, 3), vec![0.0; len]);
        spread_laplace(rate, [Beyond::Image, Beyond::Same], &source, &mut got);
        let more = vec![source[len - 1]; 100_000];
        let right = [&source[..], &more].concat();
        let whole: Vec<f64> = right.iter().rev().chain(&right).copied().collect();
        let padding = Padding::new(whole.len(), [Edge::Absorbing; 2], reach_of(rate), 0.0);
        let plain =
            fast(padding, &whole, |source, out| LAPLACE.spread(rate, source, out, &mut Vec::new()));
        assert!(worst(&got, &plain[right.len()..]) < 1e-10, "{len}, {rate}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(48))]

    #[test]
    fn recursions_match_the_direct_sum(
        kind in 0..4u8, len in 3..500usize, gamma: bool, rate in 0.05..3.0, shift in -9.0..9.0f64, edge in edges(),
    ) {
        let (source, form) = (data(kind, len, 1), Exponential { gamma, fraction: shift - shift.floor() });
        let padding = Padding::new(len, [edge; 2], reach_of(rate), shift.floor());
        let got = fast(padding, &source, |source, out| form.spread(rate, source, out, &mut Vec::new()));
        let plain = direct(&source, edge, 1500, |_, offset| form.weight(rate, offset - shift.floor() as isize));
        prop_assert!(worst(&got, &plain) < 1e-6);
    }

    #[test]
    fn the_plain_laplace_kernel_matches_the_direct_sum(kind in 0..4u8, len in 1..300usize, rate in 0.05..3.0, edge in edges()) {
        let (source, mut got) = (data(kind, len, 1), vec![0.0; len]);
        let beyond = match edge {
            Edge::Absorbing => Beyond::Nothing,
            Edge::Reflecting => Beyond::Image,
            Edge::Periodic => Beyond::Ring,
        };
        spread_laplace(rate, [beyond; 2], &source, &mut got);
        let plain = direct(&source, edge, 1500, |_, offset| LAPLACE.weight(rate, offset));
        prop_assert!(worst(&got, &plain) < 1e-11, "{}", worst(&got, &plain));
    }

    #[test]
    fn varying_rates_match_the_direct_sum(
        kind in 0..4u8, len in 50..900usize, gamma: bool, low in 0.04..0.5f64, ratio in 1.0..30.0f64,
        waves in 0.2..20.0f64, fraction in 0.0..1.0, edge in edges(),
    ) {
        let (source, form) = (data(kind, len, 2), Exponential { gamma, fraction });
        let rates: Vec<f64> = (0..len).map(|i| low * ratio.powf(0.5 + 0.5 * (waves * i as f64 / 100.0).cos())).collect();
        let (padding, mut padded) = (Padding::new(len, [edge; 2], reach_of(low), 0.0), Vec::new());
        padding.place(&rates, rates[0], &mut padded);
        let got = fast(padding, &source, |source, out| Varying::default().spread(form, &padded, source, out));
        let plain = direct(&source, edge, 1200, |from, offset| form.weight(rates[from], offset));
        prop_assert!(worst(&got, &plain) < 1e-4, "{}", worst(&got, &plain));
    }

    #[test]
    fn stencils_match_the_direct_sum(
        kind in 0..4u8, len in 100..3000usize, shape in 0..4u8, width in 2.0..200.0f64, edge in edges(),
    ) {
        let weight = |offset: isize| {
            let z = (offset as f64 - 3.3).abs() / width;
            [(-0.5 * z * z).exp(), 1.0 / (1.0 + z * z), (-8.0 * z.sqrt()).exp(), f64::from(u8::from(z < 3.0))][shape as usize]
        };
        let (source, reach) = (data(kind, len, 3), (38.0 * width).min(2500.0));
        let mut stencil = Stencil::new(-(reach as isize), (-(reach as isize)..=reach as isize).map(weight).collect());
        let padding = Padding::new(len, [edge; 2], Reach { core: reach, full: reach }, 0.0);
        let got = fast(padding, &source, |source, out| stencil.spread(source, out));
        prop_assert!(worst(&got, &direct(&source, edge, reach as isize, |_, offset| weight(offset))) < 1e-6);
    }

    #[test]
    fn rows_match_the_direct_sum(kind in 0..4u8, len in 3..400usize, reach in 0..60isize, edge in edges()) {
        let weight = |from: usize, offset: isize| scatter(&[from as u64, offset as u64]);
        let (source, far) = (data(kind, len, 4), reach as f64);
        let padding = Padding::new(len, [edge; 2], Reach { core: far, full: far }, 0.0);
        let row = |from: usize, weights: &mut Vec<f64>| {
            *weights = (-reach..=reach).map(|offset| weight(from - padding.before, offset)).collect();
            Ok::<_, ()>(-reach)
        };
        let got = fast(padding, &source, |source, out| spread_rows(source, out, || row).unwrap());
        prop_assert!(worst(&got, &direct(&source, edge, reach, weight)) < 1e-6);
    }
}
