//! The Jacobian J = ∂F/∂u of a system, and linear systems with the matrix I − h·J.
//!
//! Whoever asks for a Jacobian owns it, so it outlasts later evaluations of the system, and its
//! memory serves the next one too. The owner says what it is needed for. Eigenvalues need every
//! entry. An implicit step needs only to solve, so there a system may give any form that is cheaper
//! to solve with, such as a band, and may leave out weak couplings.

use std::any::Any;

use crate::numerics::linalg::{Lu, Matrix, Pivot};

/// A Jacobian in a form that is cheaper to solve with than the dense matrix.
pub trait StructuredJacobian: Any + Send {
    /// Prepares to solve with I − h·J.
    fn factor(&mut self, h: f64);
    /// Replaces `x` by (I − h·J)⁻¹·x, with the h of the last `factor`.
    fn solve(&mut self, x: &mut [f64]);
}

pub struct Jacobian {
    needs_entries: bool,
    /// In standard layout. It is out of date while there is a `structured` form.
    matrix: Matrix,
    factors: Lu,
    structured: Option<Box<dyn StructuredJacobian>>,
}

impl Jacobian {
    /// Room for a Jacobian of which every entry is needed, and exactly.
    pub fn dense() -> Self {
        let matrix = Matrix::default((0, 0));
        Self { needs_entries: true, matrix, factors: Lu::default(), structured: None }
    }

    /// Room for a Jacobian that will only be solved with.
    pub fn for_solving() -> Self {
        Self { needs_entries: false, ..Self::dense() }
    }

    /// Whether a system has to give the dense matrix. It always may.
    pub fn needs_entries(&self) -> bool {
        self.needs_entries
    }

    /// For a system: the dense matrix with `size` rows, all of which it has to write.
    #[inline]
    pub fn write_dense(&mut self, size: usize) -> &mut Matrix {
        if self.matrix.nrows() != size {
            self.matrix = Matrix::zeros((size, size));
        }
        self.structured = None;
        &mut self.matrix
    }

    /// Like `write_dense`, as the entries row after row.
    #[inline]
    pub fn write_entries(&mut self, size: usize) -> &mut [f64] {
        self.write_dense(size).as_slice_mut().unwrap_or_default()
    }

    /// For a system: gives the Jacobian in a structured form.
    pub fn write_structured(&mut self, form: Box<dyn StructuredJacobian>) {
        self.structured = Some(form);
    }

    pub fn is_structured(&self) -> bool {
        self.structured.is_some()
    }

    /// The dense matrix, unless the form is structured.
    #[inline]
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    #[inline]
    pub fn matrix_mut(&mut self) -> &mut Matrix {
        &mut self.matrix
    }

    /// The entries of `matrix`, row after row.
    #[inline]
    pub fn entries(&self) -> &[f64] {
        self.matrix.as_slice().unwrap_or_default()
    }

    #[inline]
    pub fn entries_mut(&mut self) -> &mut [f64] {
        self.matrix.as_slice_mut().unwrap_or_default()
    }

    /// Prepares to solve with I − h·J. No rows are exchanged, so each unknown keeps its relative
    /// accuracy, and one that is exactly 0 stays so.
    pub fn factor(&mut self, h: f64) {
        if let Some(structured) = &mut self.structured {
            return structured.factor(h);
        }
        let size = self.matrix.nrows();
        let entries = self.matrix.as_slice().unwrap_or_default();
        self.factors
            .factor(size, Pivot::Diagonal, |i, j| f64::from(i == j) - h * entries[i * size + j]);
    }

    /// Replaces `x` by (I − h·J)⁻¹·x, with the h of the last `factor`.
    #[inline]
    pub fn solve(&mut self, x: &mut [f64]) {
        match &mut self.structured {
            Some(structured) => structured.solve(x),
            None => self.factors.solve(x),
        }
    }
}
