//! The Jacobian J = ∂F/∂u of a system, and linear systems with the matrix I − h·J.
//!
//! Whoever asks for a Jacobian owns it, so it outlasts later evaluations of the system, and its
//! memory serves the next one too. The owner says what it is needed for, and the system then gives
//! the cheapest form that will do:
//!
//! | The owner's constructor | What the owner does | Forms that a system may give |
//! |---|---|---|
//! | `dense` | Reads entries, as for eigenvalues | The exact dense matrix |
//! | `for_solving` | Solves, as in an implicit step | Also a structured form, such as a band, which may leave out weak couplings |
//! | `for_iterating` | Solves roughly, with the system at hand | Also the matrix-free form |

use std::any::Any;

use super::System;
use crate::diagnostic::Halt;
use crate::numerics::linalg::{Lu, Matrix, Pivot};
use crate::numerics::matrix_free::MatrixFree;

/// A Jacobian in a form that is cheaper to solve with than the dense matrix.
pub trait StructuredJacobian: Any + Send {
    /// Prepares to solve with I − h·J.
    fn factor(&mut self, h: f64);
    /// Replaces `x` by (I − h·J)⁻¹·x, with the h of the last `factor`.
    fn solve(&mut self, x: &mut [f64]);
}

/// What the owner does with a Jacobian. See the table at the head of this module.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Entries,
    Solving,
    Iterating,
}

/// The form in which a system last gave its Jacobian.
enum Form {
    Dense,
    Structured(Box<dyn StructuredJacobian>),
    /// Only products with J are known. They evaluate the system, so `factor` merely notes its `h`.
    MatrixFree {
        base_point: Box<MatrixFree>,
        h: f64,
    },
}

/// Room for the Jacobian of a system, and for the factors of I − h·J.
pub struct Jacobian {
    purpose: Purpose,
    form: Form,
    /// The dense matrix, in standard layout. It is out of date while the form is another.
    matrix: Matrix,
    /// The factors of I − h·J, while the form is dense.
    factors: Lu,
    /// The h of `linearize_and_factor`, while that runs.
    planned_step: Option<f64>,
}

impl Jacobian {
    /// Room for a Jacobian of which every entry is needed, and exactly.
    pub fn dense() -> Self {
        Self {
            purpose: Purpose::Entries,
            form: Form::Dense,
            matrix: Matrix::default((0, 0)),
            factors: Lu::default(),
            planned_step: None,
        }
    }

    /// Room for a Jacobian that will only be solved with.
    pub fn for_solving() -> Self {
        Self { purpose: Purpose::Solving, ..Self::dense() }
    }

    /// Room for a Jacobian that may be matrix-free, and so has to be solved with by `solve_with`.
    pub fn for_iterating() -> Self {
        Self { purpose: Purpose::Iterating, ..Self::dense() }
    }

    /// Whether a system has to give the dense matrix. It always may.
    pub fn needs_entries(&self) -> bool {
        self.purpose == Purpose::Entries
    }

    /// Whether a system may give the matrix-free form.
    pub fn allows_matrix_free(&self) -> bool {
        self.purpose == Purpose::Iterating
    }

    /// For a system: the only h with which this Jacobian will be factored, if that is known. A
    /// structured form may then hold I − h·J from the start, and overwrite that with its factors.
    pub fn planned_step(&self) -> Option<f64> {
        self.planned_step
    }

    /// For a system: the dense matrix with `size` rows, all of which it has to write.
    #[inline]
    pub fn write_dense(&mut self, size: usize) -> &mut Matrix {
        if self.matrix.nrows() != size {
            self.matrix = Matrix::zeros((size, size));
        }
        if self.is_structured() {
            self.form = Form::Dense;
        }
        &mut self.matrix
    }

    /// Like `write_dense`, as the entries row after row.
    #[inline]
    pub fn write_entries(&mut self, size: usize) -> &mut [f64] {
        self.write_dense(size).as_slice_mut().unwrap_or_default()
    }

    /// For a system: gives the Jacobian in a structured form.
    pub fn write_structured(&mut self, form: Box<dyn StructuredJacobian>) {
        self.form = Form::Structured(form);
    }

    /// For a system: takes back the last structured form if that has the type `S`, so that its
    /// memory can be filled and given again.
    pub fn take_structured<S: StructuredJacobian>(&mut self) -> Option<Box<S>> {
        match std::mem::replace(&mut self.form, Form::Dense) {
            Form::Structured(form) => (form as Box<dyn Any>).downcast().ok(),
            Form::Dense | Form::MatrixFree { .. } => None,
        }
    }

    /// For a system: gives the Jacobian in the matrix-free form, which the owner must allow.
    pub fn write_matrix_free(&mut self, base_point: MatrixFree) {
        debug_assert!(self.allows_matrix_free());
        self.form = Form::MatrixFree { base_point: Box::new(base_point), h: 0.0 };
    }

    /// Whether the form is any but the dense matrix.
    #[inline]
    pub fn is_structured(&self) -> bool {
        !matches!(self.form, Form::Dense)
    }

    /// The matrix-free form, if that is the one which the system gave.
    pub fn matrix_free(&self) -> Option<&MatrixFree> {
        match &self.form {
            Form::MatrixFree { base_point, .. } => Some(base_point),
            Form::Dense | Form::Structured(_) => None,
        }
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

    /// Sets to 0 the entries of the dense matrix that are not finite. That suits a method which
    /// needs only an approximate Jacobian.
    pub fn clear_undefined_entries(&mut self) {
        for entry in self.entries_mut() {
            if !entry.is_finite() {
                *entry = 0.0;
            }
        }
    }

    /// Prepares to solve with I − h·J. No rows are exchanged, so each unknown keeps its relative
    /// accuracy, and one that is exactly 0 stays so.
    pub fn factor(&mut self, h: f64) {
        match &mut self.form {
            Form::Dense => {
                let size = self.matrix.nrows();
                let entries = self.matrix.as_slice().unwrap_or_default();
                let entry = |i: usize, j: usize| f64::from(i == j) - h * entries[i * size + j];
                self.factors.factor(size, Pivot::Diagonal, entry);
            }
            Form::Structured(form) => form.factor(h),
            Form::MatrixFree { h: step, .. } => *step = h,
        }
    }

    /// Writes F(t, u) to `out`, and prepares to solve with I − h·J at that state. Entries that are
    /// not finite count as 0. No other h can be factored until the system is linearized again, which
    /// spares a large structured form a copy of itself.
    pub fn linearize_and_factor(
        &mut self,
        system: &mut (impl System + ?Sized),
        t: f64,
        u: &[f64],
        out: &mut [f64],
        h: f64,
    ) -> Result<(), Halt> {
        self.planned_step = Some(h);
        let outcome = system.linearize(t, u, out, self);
        self.planned_step = None;
        outcome?;
        self.clear_undefined_entries();
        self.factor(h);
        Ok(())
    }

    /// Replaces `x` by (I − h·J)⁻¹·x, with the h of the last `factor`. The matrix-free form cannot
    /// do that without its system, and gives NaN.
    #[inline]
    pub fn solve(&mut self, x: &mut [f64]) {
        match &mut self.form {
            Form::Dense => self.factors.solve(x),
            Form::Structured(form) => form.solve(x),
            Form::MatrixFree { .. } => x.fill(f64::NAN),
        }
    }

    /// Like `solve`, for any form. The `system` is the one whose Jacobian this is.
    pub fn solve_with(
        &mut self,
        system: &mut (impl System + ?Sized),
        x: &mut [f64],
    ) -> Result<(), Halt> {
        if let Form::MatrixFree { base_point, h } = &self.form {
            return base_point.solve(|t, u: &[f64], out: &mut [f64]| system.eval(t, u, out), *h, x);
        }
        self.solve(x);
        Ok(())
    }
}
