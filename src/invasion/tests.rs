//! Tests the growth rate of an invader in a year of two different seasons, against closed forms.

use std::f64::consts::PI;

use super::growth::{InvasionProblem, linearise_invader};
use crate::model::testing::{LinearSeason, TWO_SEASONS, with_joined_case};
use crate::testing::assert_close;

/// The values of s at which λ(s) is compared. Those of both signs tell a drift from its opposite.
const DECAY_RATES: [f64; 3] = [0.0, 0.8, -1.3];

/// Asserts that λ(s) has the `expected` value for each of these `decay_rates`, where all species of
/// the joined `files` invade an empty habitat.
#[track_caller]
fn assert_growth_rates(
    files: &[String; 2],
    decay_rates: &[f64],
    expected: impl Fn(f64) -> f64,
    tolerance: f64,
) {
    with_joined_case(&files[0], &files[1], |case| {
        let count = case.model.species().len();
        let problem = InvasionProblem {
            profile: None,
            invader: &(0..count).collect::<Vec<_>>(),
            seeded: &vec![true; count],
            guess: &vec![0.0; count],
            attractor: None,
            is_guess_given: false,
            totals: None,
            displaces: false,
            within_space: case.domain.is_some(),
        };
        let mut invader = linearise_invader(case, &problem).unwrap();
        for &s in decay_rates {
            assert_close((invader.exponent)(0, s).unwrap().value, expected(s), tolerance);
        }
    });
}

/// The closed form λ(s) = Σₖ Tₖ·(rₖ + Dₖ·s² + vₖ·s) + ln mₖ.
fn sum_over_seasons(s: f64) -> f64 {
    TWO_SEASONS.iter().map(|season| season.log_growth(s)).sum()
}

#[test]
fn the_symbol_sums_the_growth_of_the_seasons() {
    let files = TWO_SEASONS.map(|season| season.file(""));
    assert_growth_rates(&files, &DECAY_RATES, sum_over_seasons, 1e-10);
}

/// The factor 2t/T has the mean 1 only on the second season's own clock.
#[test]
fn coefficients_that_vary_in_the_second_season_follow_its_own_clock() {
    let LinearSeason { length, growth, diffusion, drift, factor } = TWO_SEASONS[1];
    let second = format!(
        r#"(model: SemiDiscrete(rates: (u: "{growth}*u*2*t/{length}"), drift: (u: {drift}),
            diffusion: (u: "{diffusion}*2*t/{length}"), season: {length}, pulse: (u: "{factor}*u")))"#
    );
    let files = [TWO_SEASONS[0].file(""), second];
    assert_growth_rates(&files, &DECAY_RATES, sum_over_seasons, 1e-10);
}

/// Two sexes that move alike stay equally common, and then their harmonic mean is the density of each.
#[test]
fn an_invader_without_a_jacobian_moves_as_each_season_says() {
    let files = TWO_SEASONS.map(|LinearSeason { length, growth, diffusion, drift, factor }| {
        format!(
            r#"(model: SemiDiscrete(rates: (f: "{growth}*f", m: "{growth}*m"), season: {length},
                diffusion: (f: {diffusion}, m: {diffusion}), drift: (f: {drift}, m: {drift}),
                pulse: (f: "{factor}*2*f*m/(f + m)", m: "{factor}*2*f*m/(f + m)")))"#
        )
    });
    assert_growth_rates(&files, &DECAY_RATES, sum_over_seasons, 1e-7);
}

/// A variation of the growth rate that is too small to matter makes the habitat periodic, so that λ(s)
/// comes from the monodromy operator on a grid.
#[test]
fn a_nearly_uniform_periodic_habitat_has_the_growth_of_a_uniform_one() {
    let files = TWO_SEASONS.map(|season| {
        season.file("").replace(r#"rates: (u: ""#, r#"rates: (u: "1e-9*sin(2*x)*u + "#)
    });
    assert_growth_rates(&files, &DECAY_RATES, sum_over_seasons, 1e-6);
}

/// Both seasons have the eigenfunction sin(π·x/L), so λ = Σₖ Tₖ·(rₖ − Dₖ·π²/L²) + ln mₖ.
#[test]
fn absorbing_edges_drain_each_season_at_its_own_rate() {
    let seasons = TWO_SEASONS.map(|season| LinearSeason { drift: 0.0, ..season });
    let files = seasons.map(|season| season.file("space: (from: 0, to: 4, edges: Absorbing)"));
    let loss = |season: &LinearSeason| season.length * season.diffusion * (PI / 4.0).powi(2);
    let expected: f64 = seasons.iter().map(|season| season.log_growth(0.0) - loss(season)).sum();
    assert_growth_rates(&files, &[0.0], |_| expected, 1e-6);
}
