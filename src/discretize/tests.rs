//! Tests each fast path of the well-mixed system against the general one, and that stages compose.

use proptest::prelude::*;

use super::Options;
use super::point::{FlowBatch, SeasonBatch, WellMixedSystem};
use crate::dynamics::trajectory::Trajectory;
use crate::experiment::{Item, Reader, Setup};
use crate::invasion::linearisation::{BaseTrajectory, Lineariser, RefinedSymbol};
use crate::model::testing::with_case;
use crate::model::{Case, Model};
use crate::numerics::linalg::{Matrix, eigenvalues};
use crate::numerics::system::System;
use crate::testing::{assert_close, seeded};

/// The variables in which a season is integrated.
#[derive(Clone, Copy)]
enum Variables {
    /// The logarithms of the species, since each is a factor of its own rate.
    Logarithms,
    /// The species themselves, since a term that is 0 hides that they are factors.
    Plain,
}

/// A consumer `C` that eats a resource `F` during the season, and reproduces at its end.
fn consumer_resource([growth, attack]: [f64; 2], variables: Variables) -> String {
    let zero = match variables {
        Variables::Logarithms => "",
        Variables::Plain => "+ none",
    };
    format!(
        r#"(params: (none: 0), model: SemiDiscrete(
            rates: (F: "{growth}*F*(1 - F) - {attack}*F*C {zero}", C: "-(1 + t)*C {zero}"),
            totals: (E: "{attack}*F*C"),
            diffusion: (C: 1),
            pulse: (F: "0.9*F", C: "0.3*C + 2*E"),
        ))"#
    )
}

/// One step of a map from a census.
struct Step {
    /// The next census.
    next: Vec<f64>,
    /// Its Jacobian with respect to the first.
    jacobian: Matrix,
}

/// Takes the well-mixed system of `case` through one step.
fn step(case: &Case, census: &[f64]) -> Step {
    let mut next = vec![0.0; census.len()];
    let mut jacobian = Matrix::zeros((census.len(), census.len()));
    WellMixedSystem::at(case, 0.0, 0)
        .evaluate(0.0, census, &mut next, jacobian.as_slice_mut())
        .unwrap();
    Step { next, jacobian }
}

/// Takes one lane of a batch through one step.
fn batched_step(case: &Case, census: &[f64]) -> Vec<f64> {
    let lane = 3;
    let mut batch = SeasonBatch::new(case).unwrap();
    assert!(batch.load(lane, &case.values, census));
    assert!(batch.step(1e-11)[lane]);
    let mut next = vec![0.0; census.len()];
    batch.read(lane, &mut next);
    next
}

/// Asserts that two lists have the same length, and agree to this relative error.
fn assert_all_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (&actual, &expected) in actual.iter().zip(expected) {
        assert_close(actual, expected, tolerance);
    }
}

/// Whether the step in logarithms agrees with the step in plain variables, and so does its Jacobian.
fn logarithms_agree_with_plain_variables(rates: [f64; 2], census: &[f64]) -> bool {
    let [fast, plain] = [Variables::Logarithms, Variables::Plain].map(|variables| {
        with_case(&consumer_resource(rates, variables), |case| step(case, census))
    });
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-8 * (1.0 + b.abs());
    fast.next.iter().zip(&plain.next).all(is_close)
        && fast.jacobian.iter().zip(&plain.jacobian).all(is_close)
}

#[test]
fn a_chaotic_flow_in_a_batch_has_the_bits_of_one_alone() {
    let lorenz = r#"(model: Ode(rates: (u: "10*(v - u)", v: "u*(28 - w) - v", w: "u*v - 8/3*w")))"#;
    with_case(lorenz, |case| {
        let end = 100.0;
        let lane = 5;
        let options = Options { allows_high_order: true, ..Options::default() };
        let mut system = WellMixedSystem::new(case, &options);
        let mut alone = Trajectory::new(&mut system, &[1.0; 3], 1e-8);
        let mut batched = Trajectory::new(&mut system, &[1.0; 3], 1e-8);
        alone.advance(&mut system, end, 100_000).unwrap();

        let mut batch = FlowBatch::new(case).unwrap();
        let mut rejected_steps = 0;
        while batched.time() < end {
            let mut lanes = [const { None }; SeasonBatch::LANES];
            lanes[lane] = Some((&mut batched, end));
            if batch.prepare(lanes)[lane] {
                batched.step(&mut system, end).unwrap();
            } else {
                rejected_steps += 1;
            }
        }
        assert!(rejected_steps > 0);
        assert_eq!(alone.state(), batched.state());
    });
}

/// With the consumer absent, only its own column of the Jacobian may differ, and likewise the resource.
#[test]
fn ignoring_an_absent_species_keeps_the_derivatives_in_the_other() {
    let options = Options { ignores_absent_species: true, ..Options::default() };
    for variables in [Variables::Logarithms, Variables::Plain] {
        with_case(&consumer_resource([2.0, 1.5], variables), |case| {
            for (present, census) in [[0.4, 0.0], [0.0, 0.7]].into_iter().enumerate() {
                let mut fast = Matrix::zeros((2, 2));
                let mut system = WellMixedSystem::new(case, &options);
                system.evaluate(0.0, &census, &mut [0.0; 2], fast.as_slice_mut()).unwrap();
                let whole = step(case, &census).jacobian;
                let column = |jacobian: &Matrix| jacobian.column(present).to_vec();
                assert_all_close(&column(&fast), &column(&whole), 1e-8);
            }
        });
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn logarithms_and_batches_give_the_season_of_plain_variables(
        rates in [0.1..5.0, 0.1..3.0],
        census in [0.01..2.0, 0.01..2.0],
    ) {
        prop_assert!(logarithms_agree_with_plain_variables(rates, &census));
        let text = consumer_resource(rates, Variables::Logarithms);
        let batched = with_case(&text, |case| batched_step(case, &census));
        let text = consumer_resource(rates, Variables::Plain);
        let plain = with_case(&text, |case| step(case, &census));
        assert_all_close(&batched, &plain.next, 1e-8);
    }

    /// Plain variables have a row of sensitivities even where they are absent.
    #[test]
    fn logarithms_keep_the_derivatives_in_an_absent_species(
        rates in [0.1..5.0, 0.1..3.0],
        density in 0.01..2.0,
        present in 0..2usize,
    ) {
        let mut census = [0.0; 2];
        census[present] = density;
        prop_assert!(logarithms_agree_with_plain_variables(rates, &census));
    }

    #[test]
    fn the_product_along_the_path_is_the_well_mixed_jacobian_at_s_0(
        rates in [0.1..5.0, 0.1..3.0],
        census in [0.01..2.0, 0.01..2.0],
    ) {
        with_case(&consumer_resource(rates, Variables::Logarithms), |case| {
            let multipliers = eigenvalues(&step(case, &census).jacobian).unwrap();
            let spectral_radius = multipliers[0].norm().max(multipliers[1].norm());
            let base = BaseTrajectory::at_equilibrium(case, &census);
            let lineariser = Lineariser::new(case, &base, 0).unwrap();
            let mut symbol = RefinedSymbol::new(case, lineariser, base, Vec::new()).unwrap();
            let exponent = symbol.exponent(&[0, 1, 2], 0.0).unwrap();
            assert_close(exponent.value.exp(), spectral_radius, 1e-8);
        });
    }
}

/// The census from which the tests of composition start.
const CENSUS: [f64; 2] = [0.6, 0.4];

/// A season of length 2 and a pulse, in which the consumer dies at the rate `mortality`.
fn year(mortality: &str) -> String {
    format!(
        r#"(model: SemiDiscrete(
            season: 2,
            rates: (F: "1.5*F*(1 - F) - F*C", C: "-({mortality})*C"),
            totals: (E: "F*C"),
            pulse: (F: "0.9*F", C: "0.3*C + 4*E"),
        ))"#
    )
}

/// Runs `test` on the case of `text`, and on one whose cycle is two copies of those stages.
fn with_one_and_two_years(text: &str, test: impl FnOnce(&Case, &Case)) {
    let file = Item::parse(text).unwrap();
    let fields = file.fields(&["params", "model", "space", "initial", "until"]).unwrap();
    let mut reader = Reader::default();
    let mut setup = Setup::read(&mut reader, fields).unwrap();
    setup.dynamics.stages.extend_from_within(..);
    let model = Model::new(setup, &mut reader.graph);
    let two_years = Case::new(&model, model.setup.settings.clone()).unwrap();
    with_case(text, |one_year| test(one_year, &two_years));
}

#[test]
fn two_years_are_one_year_applied_twice() {
    with_one_and_two_years(&year("0.5 + 0.1*t"), |one_year, two_years| {
        let first = step(one_year, &CENSUS);
        let second = step(one_year, &first.next);
        let both = step(two_years, &CENSUS);
        assert_eq!(both.next, second.next);
        let product = second.jacobian.dot(&first.jacobian);
        assert_all_close(both.jacobian.as_slice().unwrap(), product.as_slice().unwrap(), 1e-12);

        let mut system = WellMixedSystem::at(two_years, 0.0, 0);
        let mut without_jacobian = [0.0; 2];
        system.eval(0.0, &CENSUS, &mut without_jacobian).unwrap();
        assert_all_close(&without_jacobian, &second.next, 1e-9);
        assert_eq!(system.info().cost, 2 * WellMixedSystem::at(one_year, 0.0, 0).info().cost);
    });
}

#[test]
fn two_years_in_a_batch_are_one_year_applied_twice() {
    with_one_and_two_years(&year("0.5 + 0.1*t"), |one_year, two_years| {
        let expected = step(one_year, &step(one_year, &CENSUS).next).next;
        assert_all_close(&batched_step(two_years, &CENSUS), &expected, 1e-8);
    });
}

#[test]
fn the_stages_of_a_second_year_start_from_the_end_of_the_first() {
    with_one_and_two_years(&year("0.5 + 0.1*t"), |one_year, two_years| {
        let mut one = WellMixedSystem::at(one_year, 0.0, 0);
        let mut two = WellMixedSystem::at(two_years, 0.0, 0);
        let mut second_census = [0.0; 2];
        one.eval(0.0, &CENSUS, &mut second_census).unwrap();

        let times = [0.5, 2.0];
        for stage in 0..4 {
            let census = if stage < 2 { CENSUS } else { second_census };
            let expected = one.inputs(stage % 2, 0.0, &census, &times).unwrap();
            assert_eq!(two.inputs(stage, 0.0, &CENSUS, &times).unwrap(), expected);
        }

        let mut step_ends = one.season_steps(&CENSUS).unwrap();
        step_ends.extend(one.season_steps(&second_census).unwrap().iter().map(|end| 2.0 + end));
        assert_eq!(two.season_steps(&CENSUS).unwrap(), step_ends);

        let first = one.season_trajectory(0.0, &CENSUS).unwrap().unwrap();
        let second = one.season_trajectory(0.0, &second_census).unwrap().unwrap();
        let both = two.season_trajectory(0.0, &CENSUS).unwrap().unwrap();
        let means = [0, 1].map(|species| 0.5 * (first.means[species] + second.means[species]));
        assert_all_close(&both.means, &means, 1e-14);
        let mut points = Vec::new();
        for (beginning, season) in [(0.0, first), (0.5, second)] {
            for (share, species) in season.points {
                points.push((beginning + 0.5 * share, species));
            }
        }
        assert_eq!(both.points, points);
    });
}

/// The consumer falls from 0.4 in the first season, and the pulse takes it above 1. It is only in the
/// second season that it falls through 0.8.
#[test]
fn a_threshold_is_met_in_a_later_season() {
    with_one_and_two_years(&year("if(C > 0.8, 1, 0.5)"), |one_year, two_years| {
        assert!(!WellMixedSystem::at(one_year, 0.0, 0).meets_threshold(&CENSUS));
        assert!(WellMixedSystem::at(two_years, 0.0, 0).meets_threshold(&CENSUS));
    });
}
