//! The derivatives of one stage's equations at a uniform state, with space kept apart.
//!
//! Space enters a stage only through its *spatial operators* Sⱼ, each of which is a convolution
//! with a kernel or a gradient. With zⱼ the result of operator j, the stage is
//!
//! zⱼ = Sⱼ[gⱼ(u, z₁, …, zⱼ₋₁)],   output = f(u, z).
//!
//! On a perturbation e^(−sx)·w each operator is multiplication by a number σⱼ(s): a kernel's moment
//! generating function, or −s for a gradient. The chain rule then gives the stage's symbol:
//!
//! δzⱼ = σⱼ(s)·(∂gⱼ/∂u·w + ∂gⱼ/∂z·δz),   A(s)·w = ∂f/∂u·w + ∂f/∂z·δz.

use std::sync::Arc;

use ndarray::Array2;

use crate::expr::Machine;
use crate::model::compiled::CompiledStage;
use crate::numerics::linalg::Matrix;
use crate::numerics::magnus::Scalar;

/// The values and the Jacobian of (f, g) at one time and one uniform state.
#[derive(Clone)]
pub struct StageJacobian {
    pub t: f64,
    /// The state variables u that the stage reads.
    pub state: Vec<f64>,
    /// The outputs f, which are the next state or the rates, and then the arguments g.
    pub values: Vec<f64>,
    /// The derivatives of `values`, one row for each, with respect to u and then z.
    pub matrix: Matrix,
    /// For each spatial operator, whether it is a gradient. It is `None` if none is.
    pub gradients: Option<Arc<[bool]>>,
}

impl StageJacobian {
    /// Evaluates a stage, whose tape `through_calls` is the one that `machine` runs.
    pub fn at(stage: &CompiledStage, machine: &mut Machine<1>, t: f64, state: &[f64]) -> Self {
        let gradients = stage.gradients.clone();
        let operators = gradients.as_ref().map_or(stage.calls.len(), |flags| flags.len());
        let rows = stage.outputs + operators;
        let columns = stage.inputs + operators;
        machine.run_at(state, &[t, 0.0, 0.0]);
        // The tape gives the values, and then the Jacobian row by row.
        let output = |index: usize| machine.output(index)[0];
        let values = (0..rows).map(output).collect();
        let matrix = Matrix::from_shape_fn((rows, columns), |(row, column)| {
            output(rows + row * columns + column)
        });
        Self { t, state: state.to_vec(), values, matrix, gradients }
    }

    /// The number of the stage's equations.
    pub fn outputs(&self) -> usize {
        self.values.len() - self.operators()
    }

    /// The number of its spatial operators.
    pub fn operators(&self) -> usize {
        self.matrix.ncols() - self.state.len()
    }

    fn is_gradient(&self, operator: usize) -> bool {
        self.gradients.as_ref().is_some_and(|flags| flags[operator])
    }

    /// The density that one of the stage's kernel calls disperses.
    pub fn kernel_argument(&self, call: usize) -> f64 {
        let mut convolutions = (0..self.operators()).filter(|&index| !self.is_gradient(index));
        convolutions.nth(call).map_or(f64::NAN, |operator| self.values[self.outputs() + operator])
    }

    /// Whether the argument of every gradient has finite derivatives.
    pub fn has_finite_fluxes(&self) -> bool {
        (0..self.operators()).filter(|&operator| self.is_gradient(operator)).all(|operator| {
            self.matrix.row(self.outputs() + operator).iter().all(|entry| entry.is_finite())
        })
    }

    /// The stage's symbol A(s) among these state `variables`. It has a column of zeros for one that
    /// the stage does not read, and a row of zeros for one that it does not give.
    ///
    /// `convolve(call, variable, δg)` is the change δz in the result of a kernel call, when a unit
    /// perturbation of `variable` changes its argument by δg.
    pub fn symbol<T: Scalar>(
        &self,
        variables: &[usize],
        s: T,
        convolve: impl Fn(usize, usize, T) -> T,
    ) -> Array2<T> {
        let outputs = self.outputs();
        let mut symbol = Array2::from_elem((variables.len(), variables.len()), T::from(0.0));
        let mut result_changes = Vec::new();
        for (column, &perturbed) in variables.iter().enumerate() {
            if perturbed >= self.state.len() {
                continue;
            }
            result_changes.clear();
            let mut call = 0;
            for operator in 0..self.operators() {
                let change = self.total_derivative(outputs + operator, perturbed, &result_changes);
                if self.is_gradient(operator) {
                    result_changes.push(T::from(-1.0) * s * change);
                } else {
                    result_changes.push(convolve(call, perturbed, change));
                    call += 1;
                }
            }
            for (row, &output) in variables.iter().enumerate() {
                if output < outputs {
                    symbol[[row, column]] =
                        self.total_derivative(output, perturbed, &result_changes);
                }
            }
        }
        symbol
    }

    /// The change in one of `values` under a unit perturbation of a state variable, both directly
    /// and through the changes δz in the results of the first operators.
    #[inline]
    fn total_derivative<T: Scalar>(&self, row: usize, perturbed: usize, result_changes: &[T]) -> T {
        let mut total = T::from(self.matrix[[row, perturbed]]);
        for (operator, &change) in result_changes.iter().enumerate() {
            let derivative = self.matrix[[row, self.state.len() + operator]];
            // An operator that is not read adds nothing, even if its change is infinite.
            if derivative != 0.0 {
                total = total + T::from(derivative) * change;
            }
        }
        total
    }

    /// The symbol with every kernel taken to leave its argument in place, so that only gradients
    /// depend on `s`.
    pub fn symbol_without_kernels(&self, variables: &[usize], s: f64) -> Matrix {
        self.symbol(variables, s, |_, _, change| change)
    }

    /// The Jacobian A(0) of the well-mixed stage among these state variables.
    pub fn well_mixed(&self, variables: &[usize]) -> Matrix {
        self.symbol_without_kernels(variables, 0.0)
    }
}
