//! One stage's equations and their slopes at a uniform state, with the kernel calls and the gradients
//! kept apart.

use std::sync::Arc;

use ndarray::Array2;

use crate::expr::Machine;
use crate::model::compiled::Stage;
use crate::numerics::linalg::Matrix;
use crate::numerics::magnus::Entry;

#[derive(Clone)]
pub struct Slopes {
    pub t: f64,
    pub state: Vec<f64>,
    /// The next state or the rates, then the arguments of the kernel calls and the gradients.
    pub values: Vec<f64>,
    /// Their slopes by the state and then by the results of those.
    pub matrix: Matrix,
    /// See `Stage::gradients`.
    pub gradients: Option<Arc<[bool]>>,
}

impl Slopes {
    /// `machine` runs the stage's `through_calls`.
    pub fn at(stage: &Stage, machine: &mut Machine<1>, t: f64, state: &[f64]) -> Self {
        let gradients = stage.gradients.clone();
        let more = gradients.as_ref().map_or(stage.calls.len(), |all| all.len());
        let shape = (stage.outputs + more, stage.inputs + more);
        machine.run_at(state, &[t, 0.0, 0.0]);
        let output = |index: usize| machine.output(index)[0];
        let matrix = Matrix::from_shape_fn(shape, |(i, j)| output(shape.0 + i * shape.1 + j));
        Self {
            t,
            state: state.to_vec(),
            values: (0..shape.0).map(output).collect(),
            matrix,
            gradients,
        }
    }

    fn is_gradient(&self, further: usize) -> bool {
        self.gradients.as_ref().is_some_and(|all| all[further])
    }

    /// That of a kernel call.
    pub fn argument(&self, call: usize) -> f64 {
        let all = self.values[self.outputs()..].iter().enumerate();
        all.filter(|own| !self.is_gradient(own.0)).nth(call).map_or(f64::NAN, |own| *own.1)
    }

    /// Whether what gradients are taken of has finite slopes.
    pub fn moves_finitely(&self) -> bool {
        let rows = self.matrix.rows().into_iter().skip(self.outputs()).enumerate();
        rows.filter(|own| self.is_gradient(own.0)).all(|own| own.1.iter().all(|v| v.is_finite()))
    }

    /// The number of its equations.
    pub fn outputs(&self) -> usize {
        self.values.len() + self.state.len() - self.matrix.ncols()
    }

    /// The matrix by which these state variables act on each other in the shape e^(−sx), if `call(j, c, sum)` is what
    /// call j makes of a disturbance of variable c that changes its argument by `sum`. It is 0 for
    /// those that the stage does not read or does not give.
    pub fn through<T: Entry>(
        &self,
        among: &[usize],
        s: T,
        call: impl Fn(usize, usize, T) -> T,
    ) -> Array2<T> {
        let (inputs, outputs, mut results) = (self.state.len(), self.outputs(), Vec::new());
        let mut matrix = Array2::from_elem((among.len(), among.len()), T::from(0.0));
        for (column, &c) in among.iter().enumerate().filter(|(_, c)| **c < inputs) {
            let row = |r: usize, results: &[T]| {
                let slopes = (inputs..).map(|j| self.matrix[[r, j]]);
                let used = results.iter().zip(slopes).filter(|(_, slope)| *slope != 0.0);
                used.fold(T::from(self.matrix[[r, c]]), |sum, (&result, slope)| {
                    sum + T::from(slope) * result
                })
            };
            results.clear();
            let mut calls = 0;
            for j in 0..self.values.len() - outputs {
                let sum = row(outputs + j, &results);
                results.push(if self.is_gradient(j) {
                    T::from(-1.0) * s * sum
                } else {
                    call(calls, c, sum)
                });
                calls += usize::from(!self.is_gradient(j));
            }
            for (index, &r) in among.iter().enumerate().filter(|(_, r)| **r < outputs) {
                matrix[[index, column]] = row(r, &results);
            }
        }
        matrix
    }

    /// The well-mixed Jacobian among these state variables.
    pub fn mixed(&self, among: &[usize]) -> Matrix {
        self.through(among, 0.0, |_, _, sum| sum)
    }
}
