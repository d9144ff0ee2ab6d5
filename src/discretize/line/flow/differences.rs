//! The Jacobian of a system on a grid by finite differences, where no formula gives it.
//!
//! No single step suits a column whose density is far below others, as in a tail or in an absent
//! species. The rare species's own equations are nonlinear on the scale of that density, while the
//! round-off in the equations of a common species hides so small a change. So there are two passes.
//!
//! 1. Every column is a central difference whose step is in proportion to its unknown. At zero it is
//!    the forward difference with the step `RARE`, which is exact for an absent species's equations:
//!
//!    ```text
//!    (F(u + h·eⱼ) − F(u − h·eⱼ))/(2h)    h = δ·|uⱼ|          (F(u + RARE·eⱼ) − F(u))/RARE
//!    ```
//!
//! 2. The column of a small unknown is taken again, with the step H = δ·(size of its species). That
//!    difference is one-sided, so that no density passes through zero:
//!
//!    ```text
//!    (4·F(u + H·eⱼ) − F(u + 2H·eⱼ) − 3·F(u))/(2H)
//!    ```
//!
//!    It replaces each entry of the first pass from which it differs by no more than that entry's
//!    round-off.

use crate::diagnostic::Halt;
use crate::execution::simd::peak;
use crate::execution::task;
use crate::model::tiny::RARE;
use crate::numerics::linalg::Matrix;
use crate::numerics::matrix_free::MatrixFree;
use crate::numerics::system::{Jacobian, System};

/// The relative step δ. It is the cube root of the machine's precision, which balances round-off
/// against the error of a second-order difference.
const RELATIVE_STEP: f64 = 6e-6;
/// An unknown is small, and gets the second pass, below this share of the size of its species.
const SMALL_SHARE: f64 = 1e-2;
/// A generous bound on the round-off in an equation, as a share of its terms. It covers fast
/// convolutions and the many time steps of a season.
const ROUND_OFF_BOUND: f64 = 1e-12;

/// Writes F(t, u) to `out`, and its Jacobian by differences to `jacobian`: matrix-free if that is
/// allowed, and otherwise dense.
///
/// The state holds one profile for each of the `typical` densities. Such a density should be a size
/// at which its species matters to the others.
pub fn linearize_by_differences(
    system: &mut impl System,
    typical: &[f64],
    t: f64,
    u: &[f64],
    out: &mut [f64],
    jacobian: &mut Jacobian,
) -> Result<(), Halt> {
    system.eval(t, u, out)?;
    let cells = u.len().checked_div(typical.len()).unwrap_or(0);
    let peak_of = |species: usize, values: &[f64]| peak(&values[species * cells..][..cells]);
    let in_every_cell = |size: f64| std::iter::repeat_n(size, cells);
    let species = 0..typical.len();

    if jacobian.allows_matrix_free() {
        // A species that is absent before and after has the unit 0, and so stays exactly absent.
        let units = species.map(|species| peak_of(species, u).max(peak_of(species, out)));
        let units = units.flat_map(in_every_cell).collect();
        jacobian.write_matrix_free(MatrixFree::new(t, u, out, units));
        return Ok(());
    }

    let sizes = species.map(|species| peak_of(species, u).max(typical[species].abs()));
    let sizes: Vec<f64> = sizes.flat_map(in_every_cell).collect();
    let mut differences = Differences { system, t, state: u.to_vec(), image: out };
    let matrix = jacobian.write_dense(u.len());
    differences.first_pass(matrix)?;
    differences.second_pass(&sizes, matrix)
}

/// The step of the first pass for an unknown with this `value`.
fn first_step(value: f64) -> f64 {
    (RELATIVE_STEP * value.abs()).max(RARE)
}

/// A system, and the point at which it is differentiated.
struct Differences<'s, S> {
    system: &'s mut S,
    /// The time t.
    t: f64,
    /// The state u.
    state: Vec<f64>,
    /// The value F(t, u).
    image: &'s [f64],
}

impl<S: System> Differences<'_, S> {
    /// F(u + `step`·eⱼ) − F(u), where j is the `unknown`.
    fn change(&mut self, unknown: usize, step: f64) -> Result<Vec<f64>, Halt> {
        task::checkpoint();
        let value = self.state[unknown];
        let mut change = vec![0.0; self.state.len()];
        self.state[unknown] = value + step;
        self.system.eval(self.t, &self.state, &mut change)?;
        self.state[unknown] = value;
        for (entry, unperturbed) in change.iter_mut().zip(self.image) {
            *entry -= unperturbed;
        }
        Ok(change)
    }

    /// Fills the `matrix` with differences whose steps are in proportion to the unknowns.
    fn first_pass(&mut self, matrix: &mut Matrix) -> Result<(), Halt> {
        for (unknown, mut column) in matrix.columns_mut().into_iter().enumerate() {
            let step = first_step(self.state[unknown]);
            let forward = self.change(unknown, step)?;
            if step == RARE {
                for (row, entry) in column.iter_mut().enumerate() {
                    *entry = forward[row] / step;
                }
            } else {
                let backward = self.change(unknown, -step)?;
                for (row, entry) in column.iter_mut().enumerate() {
                    *entry = (forward[row] - backward[row]) / (2.0 * step);
                }
            }
        }
        Ok(())
    }

    /// Mends the entries that round-off has spoilt, in the columns of unknowns that are small beside
    /// their `sizes`.
    fn second_pass(&mut self, sizes: &[f64], matrix: &mut Matrix) -> Result<(), Halt> {
        let round_off = self.round_off(matrix);
        for (unknown, mut column) in matrix.columns_mut().into_iter().enumerate() {
            let value = self.state[unknown];
            if value.abs() >= SMALL_SHARE * sizes[unknown] {
                continue;
            }
            let step = RELATIVE_STEP * if value < 0.0 { -sizes[unknown] } else { sizes[unknown] };
            let near = self.change(unknown, step)?;
            let far = self.change(unknown, 2.0 * step)?;
            for (row, entry) in column.iter_mut().enumerate() {
                let derivative = (4.0 * near[row] - far[row]) / (2.0 * step);
                if (derivative - *entry).abs() <= round_off[row] / first_step(value) {
                    *entry = derivative;
                }
            }
        }
        Ok(())
    }

    /// A bound on the round-off in each equation, whose terms are about |Fᵢ| + Σ |Jᵢⱼ·uⱼ|.
    fn round_off(&self, matrix: &Matrix) -> Vec<f64> {
        let mut bounds = Vec::with_capacity(self.image.len());
        for (row, value) in matrix.rows().into_iter().zip(self.image) {
            let terms: f64 = row.iter().zip(&self.state).map(|(entry, u)| (entry * u).abs()).sum();
            bounds.push(ROUND_OFF_BOUND * (value.abs() + terms));
        }
        bounds
    }
}
