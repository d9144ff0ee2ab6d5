//! Settings and assertions that the unit tests share.

use proptest::test_runner::{Config, RngSeed};

/// The same `cases` on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

#[track_caller]
pub fn assert_close(got: f64, expect: f64, within: f64) {
    let error = (got - expect).abs() / if expect == 0.0 { 1.0 } else { expect.abs() };
    assert!(error <= within, "got {got:e}, expected {expect:e}: off by {error:e}");
}
