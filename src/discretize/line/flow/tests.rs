//! Each operator's order of convergence, its conservation, and its matrix.

use super::Transport;
use crate::discretize::line::grid::{Grid, Moment, Segment};
use crate::model::Case;
use crate::model::testing::with_case;
use crate::numerics::scatter;
use crate::numerics::tridiagonal::BlockTridiagonal;

/// How `u` moves, and its flux at `x` where u and v are these and have these slopes.
type Operator = (&'static str, fn(f64, [f64; 2], [f64; 2]) -> f64);

const OPERATORS: [Operator; 8] = [
    (r#"diffusion: (u: 2), drift: (u: -1)"#, |_, [u, _], [du, _]| -2.0 * du - u),
    (r#"diffusion: (u: "u^2 + v")"#, |_, [u, v], [du, _]| -(u * u + v) * du),
    (r#"diffusion: (u: "2 + sin(x)")"#, |x, _, [du, _]| -(2.0 + x.sin()) * du),
    (r#"motility: (u: "u + v")"#, |_, [u, v], [du, dv]| -(u + v) * du - u * (du + dv)),
    (r#"motility: (u: "2 + sin(x)"), diffusion: (u: "v")"#, |x, [u, v], [du, _]| {
        -(2.0 + x.sin() + v) * du - u * x.cos()
    }),
    (r#"diffusion: (u: 1), drift: (u: "gradient(v^2)/u")"#, |_, [_, v], [du, dv]| {
        -du + 2.0 * v * dv
    }),
    (r#"diffusion: (u: 1), drift: (u: "cos(x) - u")"#, |x, [u, _], [du, _]| {
        -du + (x.cos() - u) * u
    }),
    (r#"motility: (u: "v*(2 + sin(x))"), drift: (u: "v")"#, |x, [u, v], [du, dv]| {
        u * v - (2.0 + x.sin()) * (v * du + u * dv) - u * v * x.cos()
    }),
];

fn on_grid<T>(movement: &str, space: &str, cells: usize, test: impl Fn(&Case, &Grid) -> T) -> T {
    let text =
        format!("(model: ReactionDiffusion(rates: (u: 0, v: 0), {movement}), space: ({space}))");
    with_case(&text, |case| {
        let domain = case.domain.unwrap();
        test(case, &domain.grid(&Segment::all(domain, None).unwrap(), |_| cells))
    })
}

fn rates(case: &Case, grid: &Grid, is_wide: bool, u: &[f64]) -> Vec<f64> {
    let (mut transport, mut out) = (Transport::new(case, is_wide, grid), vec![0.0; u.len()]);
    transport.add(Moment { grid, t: 0.0, u }, &mut out).unwrap();
    out
}

fn rough(cells: usize, seed: u64) -> Vec<f64> {
    (0..2 * cells as u64).map(|k| 0.5 + scatter(&[seed, k])).collect()
}

#[test]
fn every_operator_is_of_second_order_on_a_line_and_in_the_plane() {
    let densities = |x: f64| [2.0 + (0.4 * x).sin(), 1.5 + (0.7 * x).cos()];
    let slopes = |x: f64| [0.4 * (0.4 * x).cos(), -0.7 * (0.7 * x).sin()];
    for (movement, flux) in OPERATORS {
        for (geometry, is_wide) in
            [("Line", false), ("Line", true), ("Radial", false), ("Radial", true)]
        {
            let error = |case: &Case, grid: &Grid| {
                let u: Vec<f64> =
                    (0..2).flat_map(|k| grid.at.iter().map(move |&x| densities(x)[k])).collect();
                let through = |x: f64| grid.girth(x) * flux(x, densities(x), slopes(x));
                let exact = |x: f64| (through(x - 1e-5) - through(x + 1e-5)) / 2e-5 / grid.girth(x);
                let inner = rates(case, grid, is_wide, &u)
                    .into_iter()
                    .zip(&grid.at)
                    .filter(|own| (1.5..2.5).contains(own.1));
                inner.map(|(rate, &x)| (rate - exact(x)).abs()).fold(0.0, f64::max)
            };
            let space = format!("from: 1, to: 3, geometry: {geometry}");
            let [coarse, fine] = [20, 40].map(|cells| on_grid(movement, &space, cells, error));
            assert!(
                coarse > 3.5 * fine && fine < 0.01,
                "{movement}, {geometry}, {is_wide}: {coarse}, {fine}"
            );
        }
    }
}

#[test]
fn every_operator_conserves_mass_and_drains_no_empty_cell() {
    for ((movement, _), seed) in OPERATORS.into_iter().zip(0..) {
        for space in ["edges: Reflecting", "edges: Periodic", "geometry: Radial"] {
            on_grid(movement, &format!("from: 0, to: 3, {space}"), 31, |case, grid| {
                let mut u = rough(31, seed);
                for is_wide in [false, true] {
                    let all = rates(case, grid, is_wide, &u);
                    assert!(grid.total(&all[..31]).abs() < 1e-10, "{movement}, {space}");
                }
                // That drift has no limit in an empty cell.
                if !movement.contains("/u") {
                    (u[7], u[20], u[21]) = (0.0, 0.0, 0.0);
                    let drained = |is_wide| {
                        [7, 20, 21].map(|cell| rates(case, grid, is_wide, &u)[cell] < 0.0)
                    };
                    assert_eq!([false, true].map(drained), [[false; 3]; 2], "{movement}, {space}");
                }
            });
        }
    }
}

#[test]
fn the_matrix_is_the_slope_of_the_plain_fluxes() {
    for ((movement, _), seed) in OPERATORS.into_iter().zip(0..) {
        for space in [
            "edges: Periodic",
            "edges: (left: Fixed(u: 1), right: Outflow)",
            "edges: Absorbing, geometry: Radial",
        ] {
            on_grid(movement, &format!("from: 0, to: 3, {space}"), 9, |case, grid| {
                let (u, change) = (rough(9, seed), rough(9, seed + 100));
                let (mut transport, mut matrix) =
                    (Transport::new(case, false, grid), BlockTridiagonal::default());
                transport.linearise(Moment { grid, t: 0.0, u: &u }).unwrap();
                transport.start_matrix(grid, &[0, 1], 0.0, &mut matrix);
                let mut product = vec![0.0; 18];
                matrix.multiply(&change, &mut product);
                let moved = |by: f64| {
                    u.iter().zip(&change).map(|(u, own)| u + by * own).collect::<Vec<_>>()
                };
                let [low, high] = [-1e-6, 1e-6].map(|by| rates(case, grid, false, &moved(by)));
                for cell in 0..18 {
                    let slope = (high[cell] - low[cell]) / 2e-6;
                    assert!(
                        (slope + product[cell]).abs() < 1e-4 * (1.0 + slope.abs()),
                        "{movement}, {space}, {cell}"
                    );
                }
            });
        }
    }
}
