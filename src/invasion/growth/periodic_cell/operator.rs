//! The linear equations of an invader on periodic ground, by Galerkin's method in Fourier modes.
//!
//! On the shape e^(−s·r)·e^(iq·r), a derivative along an axis is multiplication by that component of −w, where
//! w = s − iq. A kernel multiplies it by e^(w·shift)·M(√(w·w)), where M is the moment generating function of its marginal.

use std::f64::consts::TAU;

use super::coefficients::Coefficient;
use super::modes::Modes;
use crate::execution::task;
use crate::model::Operator;
use crate::model::kernel::EvaluatedKernel;
use crate::numerics::fit::Estimate;
use crate::numerics::krylov::principal_eigenvalue;
use crate::numerics::linalg::Complex;

const UNBOUNDED: Estimate = Estimate { value: f64::INFINITY, error: 0.0 };

/// The linear equations, whatever modes resolve them.
pub struct Equations {
    /// The number of state variables. Rows and columns beyond those belong to the operators.
    pub variables: usize,
    pub operators: Vec<Operator>,
    pub coefficients: Vec<Coefficient>,
    /// Each kernel of the model that is called, with its shift.
    pub kernels: Vec<Option<(EvaluatedKernel, [f64; 2])>>,
    pub periods: [Option<f64>; 2],
}

/// The equations of one irreducible block in some modes.
pub struct Galerkin {
    modes: Modes,
    /// The rows in the order in which they are computed: the arguments of operators, and then the block's equations.
    rows: Vec<Row>,
    block: Vec<usize>,
    /// The real and imaginary part of each amplitude of the last eigenvector, stage by stage.
    eigenvector: Vec<f64>,
}

struct Row {
    index: usize,
    /// The columns whose coefficient is a number, with that.
    constant: Vec<(usize, f64)>,
    /// The others, with their coefficient on the grid.
    varying: Vec<(usize, Vec<f64>)>,
}

impl Equations {
    /// For each row, whether a change in these state `variables` changes it.
    pub fn reached_from(&self, variables: &[usize]) -> Vec<bool> {
        let size = self.variables + self.operators.len();
        let mut is_reached = vec![false; size];
        for row in (self.variables..size).chain(0..self.variables) {
            let changes = |column: usize| {
                if column < self.variables {
                    variables.contains(&column)
                } else {
                    is_reached[column]
                }
            };
            is_reached[row] =
                self.coefficients.iter().any(|entry| entry.row == row && changes(entry.column));
        }
        is_reached
    }

    /// The coefficients that lie on a path from one variable of a `block` to another.
    pub fn within(&self, block: &[usize]) -> Vec<&Coefficient> {
        let is_reached = self.reached_from(block);
        let mut is_needed: Vec<bool> =
            (0..is_reached.len()).map(|row| block.contains(&row)).collect();
        let mut kept = Vec::new();
        for row in block.iter().copied().chain((self.variables..is_reached.len()).rev()) {
            for entry in self.coefficients.iter().filter(|entry| entry.row == row) {
                let is_changed = if entry.column < self.variables {
                    block.contains(&entry.column)
                } else {
                    is_reached[entry.column]
                };
                if is_needed[row] && is_changed {
                    is_needed[entry.column] = true;
                    kept.push(entry);
                }
            }
        }
        kept
    }

    /// What an `operator` multiplies a `mode` of the tail e^(−s·r) by.
    fn multiplier(&self, operator: Operator, s: [f64; 2], mode: [isize; 2]) -> Complex {
        let w = [0, 1].map(|axis| {
            Complex::new(
                s[axis],
                self.periods[axis].map_or(0.0, |period| -TAU * mode[axis] as f64 / period),
            )
        });
        match operator {
            Operator::Gradient(axis) | Operator::Divergence(axis) => -w[axis],
            Operator::Kernel(kernel) => {
                self.kernels[kernel].as_ref().map_or(Complex::ZERO, |(kernel, shift)| {
                    let moment = kernel.unshifted_moment((w[0] * w[0] + w[1] * w[1]).sqrt());
                    moment.unwrap_or(f64::NAN.into()) * (w[0] * shift[0] + w[1] * shift[1]).exp()
                })
            }
        }
    }
}

impl Galerkin {
    pub fn new(equations: &Equations, block: &[usize], orders: [isize; 2]) -> Self {
        let (modes, entries) = (Modes::new(orders), equations.within(block));
        let of_operators =
            (0..equations.operators.len()).map(|operator| equations.variables + operator);
        let mut rows = Vec::new();
        for index in of_operators.chain(block.iter().copied()) {
            let mut row = Row { index, constant: Vec::new(), varying: Vec::new() };
            for entry in entries.iter().filter(|entry| entry.row == index) {
                match entry.as_constant() {
                    Some(value) => row.constant.push((entry.column, value)),
                    None => row
                        .varying
                        .push((entry.column, modes.factor_on_grid(|mode| entry.mode(mode)))),
                }
            }
            if index < equations.variables || row.constant.len() + row.varying.len() > 0 {
                rows.push(row);
            }
        }
        let eigenvector = vec![0.0; 2 * modes.count() * block.len()];
        Self { modes, rows, block: block.to_vec(), eigenvector }
    }

    /// Makes the next eigenvalue start from a function that is the same everywhere.
    pub fn forget_eigenvector(&mut self) {
        self.eigenvector.fill(0.0);
    }

    /// The principal eigenvalue for the tail e^(−s·r), or +∞ if it cannot be computed. The operator is first shifted
    /// by `offset`, since the eigensolver's tolerance is relative.
    pub fn eigenvalue(&mut self, equations: &Equations, s: [f64; 2], offset: f64) -> Estimate {
        let diverges =
            |&operator: &Operator| !equations.multiplier(operator, s, [0, 0]).is_finite();
        let mut used = self
            .rows
            .iter()
            .filter_map(|row| equations.operators.get(row.index.checked_sub(equations.variables)?));
        if used.any(diverges) {
            return UNBOUNDED;
        }
        let multipliers_of = |row: &Row| match row.index.checked_sub(equations.variables) {
            Some(operator) => {
                let multiplier =
                    |mode| equations.multiplier(equations.operators[operator], s, mode);
                self.modes.all().map(multiplier).collect()
            }
            None => Vec::new(),
        };
        let multipliers: Vec<Vec<Complex>> = self.rows.iter().map(multipliers_of).collect();
        // The last eigenvector is the first guess. A new one is the same everywhere.
        let mut vector = self.eigenvector.clone();
        if vector.iter().all(|&part| part == 0.0) {
            vector
                .chunks_mut(2 * self.modes.count())
                .for_each(|stage| stage[self.modes.count() - 1] = 1.0);
        }
        let apply = |vector: &[f64]| {
            Ok::<_, std::convert::Infallible>(self.apply(equations, &multipliers, offset, vector))
        };
        let Ok(Some(found)) = principal_eigenvalue(&mut vector, apply) else { return UNBOUNDED };
        self.eigenvector = vector;
        Estimate { value: found.value - offset, ..found }
    }

    fn apply(
        &self,
        equations: &Equations,
        multipliers: &[Vec<Complex>],
        offset: f64,
        vector: &[f64],
    ) -> Vec<f64> {
        task::checkpoint();
        let count = self.modes.count();
        let mut columns = vec![Vec::new(); equations.variables + equations.operators.len()];
        for (&variable, parts) in self.block.iter().zip(vector.chunks(2 * count)) {
            columns[variable] =
                parts.as_chunks().0.iter().map(|&[re, im]| Complex::new(re, im)).collect();
        }
        let mut image = Vec::with_capacity(vector.len());
        for (row, multipliers) in self.rows.iter().zip(multipliers) {
            let mut sum = self.evaluate(row, &columns);
            if row.index < equations.variables {
                let shifted =
                    sum.iter().zip(&columns[row.index]).map(|(sum, own)| sum + own * offset);
                image.extend(shifted.flat_map(|amplitude| [amplitude.re, amplitude.im]));
            } else {
                sum.iter_mut()
                    .zip(multipliers)
                    .for_each(|(amplitude, multiplier)| *amplitude *= multiplier);
                columns[row.index] = sum;
            }
        }
        image
    }

    /// The sum of the `columns`, each times its coefficient in this `row`.
    fn evaluate(&self, row: &Row, columns: &[Vec<Complex>]) -> Vec<Complex> {
        let mut sum = vec![Complex::ZERO; self.modes.count()];
        for &(column, value) in &row.constant {
            sum.iter_mut()
                .zip(&columns[column])
                .for_each(|(sum, amplitude)| *sum += amplitude * value);
        }
        for (column, factor) in &row.varying {
            let mut values = self.modes.on_grid(&columns[*column]);
            values.iter_mut().zip(factor).for_each(|(value, factor)| *value *= factor);
            self.modes.add_product(values, &mut sum);
        }
        sum
    }
}
