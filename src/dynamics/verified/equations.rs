//! The residual R of a map or a flow, whose zeros are its equilibria:
//!
//! ```text
//! R(u) = F(u) for a flow,   R(u) = F(u) − u for a map.
//! ```

use std::sync::Arc;

use ndarray::Array2;

use crate::expr::{Enclosure, Interpreter, Tape, Terms};
use crate::model::Case;
use crate::model::compiled::StageKind;
use crate::model::slots::Coordinates;

/// A residual is small if it is below this share of the terms in it.
const SHARE_OF_TERMS: f64 = 1e-7;
/// It is also small if a relative change in the state of this size could cause it. That covers a term
/// such as ln(N/K), which is itself about 0.
const SHARE_OF_STATE: f64 = 1e-10;

/// Bounds on the residual and its Jacobian in a box.
pub struct Bounds {
    pub residual: Vec<Enclosure>,
    /// At a kink it holds the derivatives on both sides.
    pub jacobian: Array2<Enclosure>,
}

/// The equations of a case, as the file has them.
pub struct PlainEquations<'a> {
    params: &'a [f64],
    /// The number of species.
    size: usize,
    is_map: bool,
    /// For each species, whether it may be negative.
    signed: &'a [bool],
    values_tape: &'a Arc<Tape>,
    /// Gives F.
    values: Interpreter<Enclosure>,
    /// Gives F, and then row after row its Jacobian.
    with_jacobian: Interpreter<Enclosure>,
    /// The operations that have been applied to intervals so far.
    pub work: usize,
}

impl<'a> PlainEquations<'a> {
    /// The equations of a case whose unknowns are its species. It is `None` unless they are one map or one
    /// flow, without jumps and without `t`.
    pub fn of(case: &'a Case) -> Option<Self> {
        let [stage] = &case.model.stages[..] else { return None };
        if stage.season().is_some() || stage.has_jumps || case.model.is_forced {
            return None;
        }
        Some(Self {
            params: &case.values,
            size: stage.outputs,
            is_map: matches!(stage.kind, StageKind::Map),
            signed: &case.model.setup.signed,
            values_tape: &stage.values,
            values: Interpreter::new(&stage.values, &case.values),
            with_jacobian: Interpreter::new(&stage.with_jacobian, &case.values),
            work: 0,
        })
    }

    /// Bounds on the residual in a box, which has a range for each species.
    pub fn residual(&mut self, ranges: &[Enclosure]) -> Vec<Enclosure> {
        self.work += self.values.operations();
        run(&mut self.values, ranges);
        self.residual_from(&self.values, ranges)
    }

    /// Bounds on the residual and its Jacobian in a box.
    pub fn bounds(&mut self, ranges: &[Enclosure]) -> Bounds {
        let size = self.size;
        self.work += self.with_jacobian.operations();
        run(&mut self.with_jacobian, ranges);
        let jacobian = Array2::from_shape_fn((size, size), |(row, column)| {
            let identity = f64::from(self.is_map && row == column);
            self.with_jacobian.output(size * (1 + row) + column) - identity.into()
        });
        Bounds { residual: self.residual_from(&self.with_jacobian, ranges), jacobian }
    }

    fn residual_from(&self, run: &Interpreter<Enclosure>, ranges: &[Enclosure]) -> Vec<Enclosure> {
        let carried_over = |species: usize| if self.is_map { ranges[species] } else { 0.0.into() };
        (0..self.size).map(|species| run.output(species) - carried_over(species)).collect()
    }

    /// The residual of each equation at the state `u`, and the size of the terms in it.
    pub fn terms(&self, u: &[f64]) -> Vec<Terms> {
        let origin = Coordinates { time: 0.0, place: 0.0, patch: 0.0 };
        let inputs = [u, &origin.into_array()].concat();
        if self.is_map {
            self.values_tape.changes(self.params, &inputs)
        } else {
            self.values_tape.terms(self.params, &inputs)
        }
    }

    /// Whether the residual of some equation at the state `u` is clearly not 0. It may lack a value where a
    /// species is absent, as in 0/0. Anywhere else that comes from an overflow or an underflow, and counts too.
    pub fn has_clear_residual(&mut self, u: &[f64]) -> bool {
        let terms = self.terms(u);
        let has_absent =
            u.iter().zip(self.signed).any(|(&value, &is_signed)| value == 0.0 && !is_signed);
        let is_origin = u.iter().all(|&value| value == 0.0);
        if !has_absent && !is_origin && !terms.iter().all(|terms| terms.sum.is_finite()) {
            return true;
        }
        let is_large = |terms: &Terms| terms.sum.abs() > SHARE_OF_TERMS * terms.size;
        if !terms.iter().any(is_large) {
            return false;
        }
        let point: Vec<Enclosure> = u.iter().map(|&value| value.into()).collect();
        let jacobian = self.bounds(&point).jacobian;
        terms.iter().zip(jacobian.rows()).any(|(terms, derivatives)| {
            let present = derivatives.iter().zip(u).filter(|(_, value)| **value != 0.0);
            // The least magnitude of each derivative, so that the rounding in 1 − 1 counts for nothing.
            let least = |bounds: &Enclosure| bounds.low.max(-bounds.high).max(0.0);
            let sensitivity: f64 = present.map(|(bounds, value)| least(bounds) * value.abs()).sum();
            is_large(terms) && terms.sum.abs() > SHARE_OF_STATE * sensitivity
        })
    }
}

/// Runs a tape on a box. The coordinates, which follow the species among its inputs, are 0.
fn run(interpreter: &mut Interpreter<Enclosure>, ranges: &[Enclosure]) {
    interpreter.run(|input, _| ranges.get(input).copied().unwrap_or(0.0.into()));
}
