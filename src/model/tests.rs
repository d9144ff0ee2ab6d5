//! Tests what a case says of a cycle with two seasons, and which cycles it refuses.

use super::Case;
use super::testing::{TWO_SEASONS, joined_model, with_case, with_joined_case};
use crate::source::Span;
use crate::testing::assert_close;

/// Whether a case can be made of the stages of these two files.
fn is_accepted(first: &str, second: &str) -> bool {
    let model = joined_model(first, second);
    Case::new(&model, model.setup.settings.clone()).is_ok()
}

#[test]
fn amounts_per_cycle_weight_each_season_by_its_length() {
    let [first, second] = TWO_SEASONS.map(|season| season.file(""));
    with_joined_case(&first, &second, |case| {
        let mobility = case.mobility();
        assert_close(case.flow_time_per_cycle(), 0.7 + 1.9, 1e-15);
        assert_eq!([mobility.largest_diffusion(), mobility.fastest_drift()], [1.1, 0.9]);
        assert_close(mobility.shared_diffusion_per_cycle().unwrap(), 0.7 * 0.4 + 1.9 * 1.1, 1e-15);
        let displacement = mobility.shared_displacement_per_cycle().unwrap();
        assert_close(displacement, 0.7 * 0.9 - 1.9 * 0.2, 1e-15);
        assert_close(mobility.longest_drift_per_cycle(), 0.7 * 0.9 + 1.9 * 0.2, 1e-15);
    });
}

#[test]
fn a_varying_drift_in_the_second_season_alone_counts_for_the_whole_cycle() {
    let first = r#"(model: SemiDiscrete(rates: (u: "u"), diffusion: (u: 1)))"#;
    let second = r#"(model: SemiDiscrete(rates: (u: "u"), drift: (u: "1 + t")))"#;
    with_joined_case(first, second, |case| {
        let mobility = case.mobility();
        assert!(case.model.has_varying_fluxes() && mobility.has_drift());
        assert!(!mobility.has_no_net_flux() && !mobility.has_symmetric_movement());
        assert_eq!(mobility.shared_displacement_per_cycle(), None);
    });
}

#[test]
fn seasons_cannot_have_patches() {
    let season = r#"(model: SemiDiscrete(rates: (u: "u"), diffusion: (u: 1)))"#;
    let flow = r#"(model: ReactionDiffusion(rates: (u: "u"), diffusion: (u: 1),
        patches: [(length: 1), (length: 2)]))"#;
    let structure = with_case(flow, |case| case.model.setup.dynamics.structure.clone());
    let mut dynamics = joined_model(season, season).setup.dynamics;
    assert!(dynamics.check_cycle(Span::new(0, 0)).is_ok());
    dynamics.structure = structure;
    assert!(dynamics.check_cycle(Span::new(0, 0)).is_err());
}

#[test]
fn a_flow_without_end_must_be_the_only_stage() {
    let map = r#"(model: Map(next: (u: "2*u")))"#;
    let flow = r#"(model: Ode(rates: (u: "-u")))"#;
    assert!(is_accepted(map, map));
    assert!(!is_accepted(map, flow) && !is_accepted(flow, map));
}
