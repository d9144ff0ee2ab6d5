//! Tests each transport operator's order of convergence, its conservation of mass, and its Jacobian.

use super::{MatrixWeights, Transport};
use crate::discretize::line::grid::{Grid, GridState, Segment};
use crate::model::testing::with_case;
use crate::model::{Case, Model};
use crate::numerics::tridiagonal::BlockTridiagonal;
use crate::numerics::uniform_hash;

/// The densities of two species at the position `x`, and their derivatives by `x`.
struct Point {
    x: f64,
    u: f64,
    v: f64,
    du: f64,
    dv: f64,
}

impl Point {
    /// A point on two smooth, positive profiles.
    fn smooth(x: f64) -> Self {
        Self {
            x,
            u: 2.0 + (0.4 * x).sin(),
            v: 1.5 + (0.7 * x).cos(),
            du: 0.4 * (0.4 * x).cos(),
            dv: -0.7 * (0.7 * x).sin(),
        }
    }
}

/// One way in which the species `u` moves.
struct Operator {
    /// The movement as a user writes it.
    movement: &'static str,
    /// The exact flux −D·u′ − (μ·u)′ + drift·u.
    flux: fn(Point) -> f64,
}

const OPERATORS: [Operator; 8] = [
    Operator { movement: r#"diffusion: (u: 2), drift: (u: -1)"#, flux: |p| -2.0 * p.du - p.u },
    Operator { movement: r#"diffusion: (u: "u^2 + v")"#, flux: |p| -(p.u * p.u + p.v) * p.du },
    Operator { movement: r#"diffusion: (u: "2 + sin(x)")"#, flux: |p| -(2.0 + p.x.sin()) * p.du },
    Operator {
        movement: r#"motility: (u: "u + v")"#,
        flux: |p| -(p.u + p.v) * p.du - p.u * (p.du + p.dv),
    },
    Operator {
        movement: r#"motility: (u: "2 + sin(x)"), diffusion: (u: "v")"#,
        flux: |p| -(2.0 + p.x.sin() + p.v) * p.du - p.u * p.x.cos(),
    },
    Operator {
        movement: r#"diffusion: (u: 1), drift: (u: "gradient(v^2)/u")"#,
        flux: |p| -p.du + 2.0 * p.v * p.dv,
    },
    Operator {
        movement: r#"diffusion: (u: 1), drift: (u: "cos(x) - u")"#,
        flux: |p| -p.du + (p.x.cos() - p.u) * p.u,
    },
    Operator {
        movement: r#"motility: (u: "v*(2 + sin(x))"), drift: (u: "v")"#,
        flux: |Point { x, u, v, du, dv }| {
            u * v - (2.0 + x.sin()) * (v * du + u * dv) - u * v * x.cos()
        },
    },
];

/// The two families of numerical fluxes.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Fluxes {
    TwoPoint,
    HighOrder,
}

/// Runs a `test` on a model without reactions in which `u` has this `movement` and `v` stays put.
fn on_grid<T>(movement: &str, space: &str, cells: usize, test: impl Fn(&Case, &Grid) -> T) -> T {
    let text =
        format!("(model: ReactionDiffusion(rates: (u: 0, v: 0), {movement}), space: ({space}))");
    with_case(&text, |case| {
        let domain = case.domain.unwrap();
        test(case, &domain.grid(&Segment::of_domain(domain, None).unwrap(), |_| cells))
    })
}

/// The transport term of both species in the state `u`.
fn rates(case: &Case, grid: &Grid, fluxes: Fluxes, u: &[f64]) -> Vec<f64> {
    let mut transport =
        Transport::new(case, Model::ENDLESS_FLOW, fluxes == Fluxes::HighOrder, grid);
    let mut rates = vec![0.0; u.len()];
    transport.add_to_rates(GridState { grid, t: 0.0, u }, &mut rates).unwrap();
    rates
}

/// A state of both species with independent random densities between 0.5 and 1.5.
fn rough_state(cells: usize, seed: u64) -> Vec<f64> {
    (0..2 * cells as u64).map(|unknown| 0.5 + uniform_hash(&[seed, unknown])).collect()
}

/// The largest error in the transport of smooth profiles, away from the ends. The exact value is
/// −(A·F)′/A, by a central difference of the exact flux.
fn truncation_error(operator: &Operator, case: &Case, grid: &Grid, fluxes: Fluxes) -> f64 {
    let points = || grid.centres.iter().map(|&x| Point::smooth(x));
    let state: Vec<f64> = points().map(|p| p.u).chain(points().map(|p| p.v)).collect();
    let total_flux = |x: f64| grid.face_area(x) * (operator.flux)(Point::smooth(x));
    let mut largest = 0.0f64;
    for (rate, &x) in rates(case, grid, fluxes, &state).into_iter().zip(&grid.centres) {
        if (1.5..2.5).contains(&x) {
            let exact = (total_flux(x - 1e-5) - total_flux(x + 1e-5)) / 2e-5 / grid.face_area(x);
            largest = largest.max((rate - exact).abs());
        }
    }
    largest
}

#[test]
fn every_operator_is_of_second_order_on_a_line_and_in_the_plane() {
    for operator in &OPERATORS {
        let movement = operator.movement;
        for geometry in ["Line", "Radial"] {
            let space = format!("from: 1, to: 3, geometry: {geometry}");
            for fluxes in [Fluxes::TwoPoint, Fluxes::HighOrder] {
                let error =
                    |case: &Case, grid: &Grid| truncation_error(operator, case, grid, fluxes);
                let [coarse, fine] = [20, 40].map(|cells| on_grid(movement, &space, cells, error));
                // At second order, halving the cells divides the error by 4.
                assert!(
                    coarse > 3.5 * fine && fine < 0.01,
                    "{movement}, {geometry}, {fluxes:?}: {coarse}, {fine}"
                );
            }
        }
    }
}

#[test]
fn every_operator_conserves_mass_and_drains_no_empty_cell() {
    const CELLS: usize = 31;
    const EMPTY_CELLS: [usize; 3] = [7, 20, 21];
    for (Operator { movement, .. }, seed) in OPERATORS.into_iter().zip(0..) {
        for space in ["edges: Reflecting", "edges: Periodic", "geometry: Radial"] {
            on_grid(movement, &format!("from: 0, to: 3, {space}"), CELLS, |case, grid| {
                let mut u = rough_state(CELLS, seed);
                for fluxes in [Fluxes::TwoPoint, Fluxes::HighOrder] {
                    let change_of_mass = grid.total(&rates(case, grid, fluxes, &u)[..CELLS]);
                    assert!(change_of_mass.abs() < 1e-10, "{movement}, {space}");
                }
                // A drift that is divided by the density has no limit in an empty cell.
                if movement.contains("/u") {
                    return;
                }
                for cell in EMPTY_CELLS {
                    u[cell] = 0.0;
                }
                for fluxes in [Fluxes::TwoPoint, Fluxes::HighOrder] {
                    let rates = rates(case, grid, fluxes, &u);
                    let is_drained = EMPTY_CELLS.map(|cell| rates[cell] < 0.0);
                    assert_eq!(is_drained, [false; 3], "{movement}, {space}, {fluxes:?}");
                }
            });
        }
    }
}

#[test]
fn the_matrix_is_minus_the_jacobian_of_the_two_point_fluxes() {
    const CELLS: usize = 9;
    for (Operator { movement, .. }, seed) in OPERATORS.into_iter().zip(0..) {
        for space in [
            "edges: Periodic",
            "edges: (left: Fixed(u: 1), right: Outflow)",
            "edges: Absorbing, geometry: Radial",
        ] {
            on_grid(movement, &format!("from: 0, to: 3, {space}"), CELLS, |case, grid| {
                let u = rough_state(CELLS, seed);
                let direction = rough_state(CELLS, seed + 100);

                let mut transport = Transport::new(case, Model::ENDLESS_FLOW, false, grid);
                let mut matrix = BlockTridiagonal::default();
                transport.linearise(GridState { grid, t: 0.0, u: &u }).unwrap();
                transport.assemble_matrix(grid, &[0, 1], MatrixWeights::shifted(0.0), &mut matrix);
                let mut product = vec![0.0; u.len()];
                matrix.multiply(&direction, &mut product);

                // The expected value is a central difference of the rates in that direction.
                let [low, high] = [-1e-6, 1e-6].map(|distance| {
                    let moved: Vec<f64> =
                        u.iter().zip(&direction).map(|(u, du)| u + distance * du).collect();
                    rates(case, grid, Fluxes::TwoPoint, &moved)
                });
                for unknown in 0..u.len() {
                    let derivative = (high[unknown] - low[unknown]) / 2e-6;
                    assert!(
                        (derivative + product[unknown]).abs() < 1e-4 * (1.0 + derivative.abs()),
                        "{movement}, {space}, {unknown}"
                    );
                }
            });
        }
    }
}
