//! Each fast path against the general one.

use proptest::prelude::*;

use super::point::{Cycle, Flows, Seasons};
use crate::dynamics::trajectory::Trajectory;
use crate::invasion::linearisation::{BaseTrajectory, Lineariser, RefinedSymbol};
use crate::model::testing::with_case;
use crate::numerics::linalg::{eigenvalues, square_matrix};
use crate::testing::{assert_close, seeded};

/// `F` and `C` are integrated as logarithms, unless a term that is 0 hides that they are factors.
fn seasonal([r, a]: [f64; 2], hidden: bool) -> String {
    let nothing = if hidden { "+ none" } else { "" };
    format!(
        r#"(params: (none: 0), model: SemiDiscrete(
            rates: (F: "{r}*F*(1 - F) - {a}*F*C {nothing}", C: "-(1 + t)*C {nothing}"), totals: (E: "{a}*F*C"),
            diffusion: (C: 1), pulse: (F: "0.9*F", C: "0.3*C + 2*E"),
        ))"#
    )
}

/// The next census and the Jacobian.
fn year(text: &str, census: &[f64]) -> [f64; 6] {
    with_case(text, |case| {
        let mut all = [0.0; 6];
        let (next, jacobian) = all.split_at_mut(2);
        Cycle::at(case, 0.0, 0).evaluate(0.0, census, next, Some(jacobian)).unwrap();
        all
    })
}

#[test]
fn a_chaotic_flow_in_a_lane_has_the_bits_of_one_alone() {
    let text = r#"(model: Ode(rates: (u: "10*(v - u)", v: "u*(28 - w) - v", w: "u*v - 8/3*w")))"#;
    with_case(text, |case| {
        let options = super::Options { allows_high_order: true, ..Default::default() };
        let (mut system, mut flows) = (Cycle::new(case, &options), Flows::new(case).unwrap());
        let [mut alone, mut abreast] =
            [0; 2].map(|_| Trajectory::new(&mut system, &[1.0; 3], 1e-8));
        alone.advance(&mut system, 100.0, 100_000).unwrap();
        let mut retried = 0;
        while abreast.time() < 100.0 {
            let mut lanes = [const { None }; Seasons::LANES];
            lanes[5] = Some((&mut abreast, 100.0));
            match flows.prepare(lanes)[5] {
                true => abreast.step(&mut system, 100.0).unwrap(),
                false => retried += 1,
            }
        }
        assert!(retried > 0 && alone.state() == abreast.state());
    });
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn logarithms_and_lanes_give_the_season_of_plain_variables(rates in [0.1..5.0, 0.1..3.0], census in [0.01..2.0, 0.01..2.0]) {
        let [fast, plain] = [false, true].map(|hidden| year(&seasonal(rates, hidden), &census));
        prop_assert!(fast.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-8 * (1.0 + b.abs())));
        let mut next = [0.0; 2];
        with_case(&seasonal(rates, false), |case| {
            let mut lanes = Seasons::new(case).unwrap();
            lanes.load(3, &case.values, &census);
            assert!(lanes.step(1e-11)[3]);
            lanes.read(3, &mut next);
        });
        (0..2).for_each(|i| assert_close(next[i], plain[i], 1e-8));
    }

    #[test]
    fn logarithms_keep_the_derivatives_in_an_absent_species(rates in [0.1..5.0, 0.1..3.0], size in 0.01..2.0, present in 0..2usize) {
        let mut census = [0.0; 2];
        census[present] = size;
        // Plain variables have a row of derivatives even where they are absent.
        let [fast, plain] = [false, true].map(|hidden| year(&seasonal(rates, hidden), &census));
        prop_assert!(fast.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-8 * (1.0 + b.abs())));
    }

    #[test]
    fn the_product_along_the_path_is_the_well_mixed_jacobian_at_s_0(rates in [0.1..5.0, 0.1..3.0], census in [0.01..2.0, 0.01..2.0]) {
        let text = seasonal(rates, false);
        let all = eigenvalues(&square_matrix(2, &year(&text, &census)[2..])).unwrap();
        let growth = with_case(&text, |case| {
            let route = BaseTrajectory::at_equilibrium(case, &census);
            let tracer = Lineariser::new(case, &route, 0).unwrap();
            RefinedSymbol::new(case, tracer, route, Vec::new()).unwrap().exponent(&[0, 1, 2], 0.0).unwrap()
        });
        assert_close(growth.value.exp(), all[0].norm().max(all[1].norm()), 1e-8);
    }
}
