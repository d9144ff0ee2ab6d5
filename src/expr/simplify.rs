//! Builds operations, folding constants and rewriting the forms that lose small values.
//!
//! `1 - exp(-a)` is 0 in floating point once `a` is below 1e-16, which slows a pulled front.
//! The rules act on the graph, so they also see through `define`.

use std::sync::Arc;

use super::tabulated::TableId;
use super::{Graph, Id, Node, Op, Table, Uses};

impl Graph {
    pub fn unary(&mut self, op: Op, a: Id) -> Id {
        self.op(op, [a, Id::ZERO, Id::ZERO])
    }

    pub fn binary(&mut self, op: Op, a: Id, b: Id) -> Id {
        self.op(op, [a, b, Id::ZERO])
    }

    pub fn op(&mut self, op: Op, operands: [Id; 3]) -> Id {
        if let [Some(a), Some(b), Some(c)] = operands.map(|id| self.as_constant(id)) {
            return self.constant(op.apply_with(&self.tables, [a, b, c]));
        }
        let [a, b, c] = operands;
        let commutes = matches!(op, Op::Add | Op::Mul | Op::Chain);
        let (a, b) = if commutes && b < a { (b, a) } else { (a, b) };
        self.shortcut(op, [a, b, c])
            .or_else(|| self.without_cancellation(op, a, b))
            .unwrap_or_else(|| self.insert(Node::Op(op, [a, b, c])))
    }

    /// Builds `table(arguments)`. The solvers find its breaks in time, in space and in age, but not those in a
    /// density, which [`Graph::curve`] therefore writes out.
    pub fn tabulated(&mut self, table: &Table, [a, b]: [Id; 2]) -> Id {
        let known = self.tables.iter().position(|known| Arc::ptr_eq(known, table));
        let index = known.unwrap_or_else(|| {
            self.tables.push(Arc::clone(table));
            self.tables.len() - 1
        });
        // The limits on the size of a file keep the list far shorter than this.
        let Ok(index) = u16::try_from(index) else { return self.constant(f64::NAN) };
        let is_stepwise = table.derivative(0).is_none() && table.derivative(1).is_none();
        let op = if is_stepwise { Op::Lookup } else { Op::Interpolate };
        self.binary(op(TableId(index)), a, b)
    }

    /// The function that the node `id` reads and its arguments, if it is tabulated.
    pub fn table_at(&self, id: Id) -> Option<(Table, [Id; 2])> {
        let Node::Op(op, [a, b, _]) = self.node(id) else { return None };
        Some((Arc::clone(&self.tables[op.table()?.index()]), [a, b]))
    }

    fn operands_of(&self, op: Op, id: Id) -> Option<(Id, Id)> {
        match self.node(id) {
            Node::Op(found, [a, b, _]) if found == op => Some((a, b)),
            _ => None,
        }
    }

    fn shortcut(&mut self, op: Op, [a, b, c]: [Id; 3]) -> Option<Id> {
        Some(match (op, a, b) {
            (Op::Add, Id::ZERO, _) | (Op::Mul | Op::Chain, Id::ONE, _) => b,
            (Op::Sub, _, Id::ZERO) | (Op::Div, _, Id::ONE) => a,
            (Op::Sub, Id::ZERO, _) => self.unary(Op::Neg, b),
            (Op::Mul | Op::Chain, Id::ZERO, _) => Id::ZERO,
            (Op::Neg, ..) => self.operands_of(Op::Neg, a)?.0,
            (Op::If, ..) if b == c => b,
            (Op::If, ..) => {
                if self.as_constant(a)? != 0.0 {
                    b
                } else {
                    c
                }
            }
            (Op::And, Id::ZERO, _) | (Op::And, _, Id::ZERO) => Id::ZERO,
            (Op::Or, Id::ONE, _) | (Op::Or, _, Id::ONE) => Id::ONE,
            (Op::Pow, ..) => return self.small_power(a, self.as_constant(b)?),
            _ => return None,
        })
    }

    fn small_power(&mut self, base: Id, exponent: f64) -> Option<Id> {
        Some(match exponent {
            0.0 => Id::ONE,
            0.5 => self.unary(Op::Sqrt, base),
            1.0 => base,
            n if n.fract() != 0.0 || !(-8.0..=8.0).contains(&n) => return None,
            n if n < 0.0 => {
                let power = self.small_power(base, -n)?;
                self.binary(Op::Div, Id::ONE, power)
            }
            n => {
                let half = (n / 2.0).floor();
                let (left, right) =
                    (self.small_power(base, half)?, self.small_power(base, n - half)?);
                self.binary(Op::Mul, left, right)
            }
        })
    }

    fn without_cancellation(&mut self, op: Op, a: Id, b: Id) -> Option<Id> {
        match op {
            Op::Ln => {
                let excess = self.excess_over_one(a)?;
                Some(self.unary(Op::Log1p, excess))
            }
            Op::Sub => self.difference(a, b).or_else(|| {
                let reversed = self.difference(b, a)?;
                Some(self.unary(Op::Neg, reversed))
            }),
            Op::Add => [(a, b), (b, a)].into_iter().find_map(|(plus, minus)| {
                let subtracted = match self.as_constant(minus) {
                    Some(-1.0) => Id::ONE,
                    _ => self.operands_of(Op::Neg, minus)?.0,
                };
                self.without_cancellation(Op::Sub, plus, subtracted)
            }),
            _ => None,
        }
    }

    /// `e`, if `id` is `1 + e` or `1 - (-e)`.
    fn excess_over_one(&mut self, id: Id) -> Option<Id> {
        match self.node(id) {
            Node::Op(Op::Add, [Id::ONE, excess, _]) => Some(excess),
            Node::Op(Op::Sub, [Id::ONE, lack, _]) => Some(self.unary(Op::Neg, lack)),
            _ => None,
        }
    }

    /// `a - b` in an accurate form, if `a` is `b` times a factor that can be near 1.
    fn difference(&mut self, a: Id, b: Id) -> Option<Id> {
        if b == Id::ONE {
            return self.minus_one(a);
        }
        let factor = match self.operands_of(Op::Mul, a)? {
            (left, factor) | (factor, left) if left == b => factor,
            _ => return None,
        };
        let excess = self.minus_one(factor)?;
        Some(self.binary(Op::Mul, b, excess))
    }

    fn minus_one(&mut self, id: Id) -> Option<Id> {
        if let Some(exponent) = self.logarithm(id, 4) {
            return Some(self.unary(Op::Expm1, exponent));
        }
        if let Some(excess) = self.rational_excess(id, 4) {
            return Some(excess);
        }
        // (1 + a)^k and p^N, as in negative binomial and binomial attack rates.
        let (base, exponent) = self.operands_of(Op::Pow, id)?;
        if self.excess_over_one(base).is_none() && self.uses(base) != Uses::NONE {
            return None;
        }
        let log = self.unary(Op::Ln, base);
        let product = self.binary(Op::Mul, exponent, log);
        let accurate = self.unary(Op::Expm1, product);
        let plain = self.insert(Node::Op(Op::Sub, [id, Id::ONE, Id::ZERO]));
        let positive = self.binary(Op::Less, Id::ZERO, base);
        Some(self.op(Op::If, [positive, accurate, plain]))
    }

    /// `id - 1`, if `id` is a product or quotient of terms like `1 + e`.
    fn rational_excess(&mut self, id: Id, depth: usize) -> Option<Id> {
        match self.node(id) {
            Node::Op(op @ (Op::Mul | Op::Div), [a, b, _]) if depth > 0 => {
                let of_a =
                    if a == Id::ONE { Id::ZERO } else { self.rational_excess(a, depth - 1)? };
                let of_b = self.rational_excess(b, depth - 1)?;
                Some(if op == Op::Mul {
                    let scaled = self.binary(op, of_a, b);
                    self.binary(Op::Add, scaled, of_b)
                } else {
                    let gap = self.binary(Op::Sub, of_a, of_b);
                    self.binary(op, gap, b)
                })
            }
            _ => self.excess_over_one(id),
        }
    }

    /// `a`, if `id` is `exp(a)` written as a product or quotient of exponentials.
    fn logarithm(&mut self, id: Id, depth: usize) -> Option<Id> {
        match self.node(id) {
            Node::Op(Op::Exp, [a, ..]) => Some(a),
            Node::Op(op @ (Op::Mul | Op::Div), [a, b, _]) if depth > 0 => {
                let a = if a == Id::ONE { Id::ZERO } else { self.logarithm(a, depth - 1)? };
                let b = self.logarithm(b, depth - 1)?;
                Some(self.binary(if op == Op::Mul { Op::Add } else { Op::Sub }, a, b))
            }
            _ => None,
        }
    }
}
