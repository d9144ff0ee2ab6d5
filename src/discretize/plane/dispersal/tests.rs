//! Each fast convolution against the plain sum over all pairs of cells.

use super::convolution::Convolution;
use super::radial::{Placement, Radial};
use super::sheet::{Sheet, differences};
use super::{Accuracy, Call, Dispersal};
use crate::discretize::plane::layout::PlaneLayout;
use crate::expr::Column;
use crate::model::testing::with_case;
use crate::numerics::uniform_hash;
use crate::testing::assert_close;

#[test]
fn every_method_gives_each_cell_the_plain_sum_down_to_1e_minus_50() {
    let kernels = [
        (Radial::Gaussian { sd: 1.5 }, [2.3, -1.0], 1e-12),
        (Radial::Exponential { rate: 2.0 }, [0.0; 2], 1e-4),
        (Radial::Exponential { rate: 1.0 }, [-3.4, 0.7], 1e-4),
        (Radial::Rings(vec![[2.0, 0.5], [5.0, 0.5]]), [0.0; 2], 1e-12),
        (Radial::Rings(vec![[2.0, 0.5], [21.0, 0.5]]), [0.0; 2], 1e-4),
    ];
    // A rough heap with a steep flank, and a faint one far from it.
    let source = Sheet::from_fn([-5..12, 3..14], |x, y| {
        uniform_hash(&[x as u64, y as u64]) * (-0.4 * (x * x + (y - 5) * (y - 5)) as f64).exp()
    });
    let mut source = source.on([-5..50, 3..40]);
    source.row_mut(38, &(47..48))[0] = 1e-30;
    for (radial, shift, tolerance) in kernels {
        let placement = Placement { spacing: [1.0, 0.8], shift, needs_masses: false };
        let mut fast = Sheet::zeros([-20..70, -9..55]);
        let weights = radial.weights(placement, differences(&fast.window, &source.window));
        Convolution::new(radial, placement).add(&source, &mut fast, 1e-70);
        let sources: Vec<(i64, i64, f64)> = (source.window[1].clone())
            .flat_map(|y| source.window[0].clone().map(move |x| (x, y)))
            .zip(&source.values)
            .filter_map(|((x, y), &mass)| (mass > 0.0).then_some((x, y, mass)))
            .collect();
        let plain = Sheet::from_fn(fast.window.clone(), |x, y| {
            sources
                .iter()
                .map(|&(a, b, mass)| mass * weights.row(y - b, &(x - a..x - a + 1))[0])
                .sum()
        });
        for (fast, plain) in fast.values.iter().zip(&plain.values) {
            assert!((fast - plain).abs() <= tolerance * plain + 1e-54, "{fast} is not {plain}");
        }
    }
}

#[test]
fn the_transposed_kernel_is_the_transpose_within_every_coast_and_edge() {
    for space in [
        "coast: Reflecting",
        "coast: Absorbing, edges: Periodic",
        "coast: Reflecting, edges: (left: Reflecting)",
    ] {
        let text = format!(
            r#"(model: Integrodifference(kernels: (k: Gaussian(sd: 1, shift: (0.7, -0.4))), next: (N: "k(N)")),
            space: (geometry: Plane, from: (-3, -3), to: (3, 2), points: (12, 9), inside: "x + y^2 < 2.2", {space}))"#
        );
        with_case(&text, |case| {
            let layout =
                PlaneLayout::new(case.clone(), case.model.plane.as_ref().unwrap()).unwrap();
            let grid = layout.grid(0).unwrap();
            let [u, v] = [0, 1].map(|key| {
                let mut values: Vec<f64> =
                    (0..grid.len()).map(|cell| uniform_hash(&[key, cell as u64]) - 0.3).collect();
                grid.clear_sea(0, &mut values);
                values
            });
            let fields = [1.0, -0.4, 0.7].map(Column::Same);
            let accuracy = Accuracy { floor: 0.0, ladder_step: 0.1, grows_down_to: None };
            let call = |source| Call { grid: &grid, source, fields: &fields, accuracy };
            let (mut dispersal, mut forward, mut backward) =
                (Dispersal::new(case, 0), u.clone(), v.clone());
            assert!(dispersal.apply(call(&u), &mut forward).is_ok());
            assert!(dispersal.apply_transposed(call(&v), &mut backward).is_ok());
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            assert_close(dot(&v, &forward), dot(&u, &backward), 1e-10);
        });
    }
}
