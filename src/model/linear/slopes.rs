//! One stage's equations and their slopes at a uniform state, with the kernel calls kept apart.

use ndarray::Array2;

use crate::expr::Machine;
use crate::model::compiled::Stage;
use crate::numerics::linalg::Matrix;
use crate::numerics::magnus::Entry;

#[derive(Clone)]
pub struct Slopes {
    pub t: f64,
    pub state: Vec<f64>,
    /// The next state or the rates, then the kernel calls' arguments.
    pub values: Vec<f64>,
    /// Their slopes by the state and then by the calls.
    pub matrix: Matrix,
}

impl Slopes {
    /// `machine` runs the stage's `through_calls`.
    pub fn at(stage: &Stage, machine: &mut Machine<1>, t: f64, state: &[f64]) -> Self {
        let shape = (stage.outputs + stage.calls.len(), stage.inputs + stage.calls.len());
        machine.run_at(state, &[t, 0.0, 0.0]);
        let output = |index: usize| machine.output(index)[0];
        let matrix = Matrix::from_shape_fn(shape, |(i, j)| output(shape.0 + i * shape.1 + j));
        Self { t, state: state.to_vec(), values: (0..shape.0).map(output).collect(), matrix }
    }

    /// The number of its equations.
    pub fn outputs(&self) -> usize {
        self.values.len() + self.state.len() - self.matrix.ncols()
    }

    /// The matrix by which these state variables act on each other, if `call(j, c, sum)` is what
    /// call j makes of a disturbance of variable c that changes its argument by `sum`. It is 0 for
    /// those that the stage does not read or does not give.
    pub fn through<T: Entry>(
        &self,
        among: &[usize],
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
            for j in 0..self.values.len() - outputs {
                results.push(call(j, c, row(outputs + j, &results)));
            }
            for (index, &r) in among.iter().enumerate().filter(|(_, r)| **r < outputs) {
                matrix[[index, column]] = row(r, &results);
            }
        }
        matrix
    }

    /// The well-mixed Jacobian among these state variables.
    pub fn mixed(&self, among: &[usize]) -> Matrix {
        self.through(among, |_, _, sum| sum)
    }
}
