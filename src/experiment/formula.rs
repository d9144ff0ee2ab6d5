//! An expression of the file, compiled, and the checks of its value.

use std::fmt::Arguments;
use std::sync::Arc;

use crate::expr::{Graph, Id, Node, Tape, Var};
use crate::source::number;
use crate::source::{Problem, Span};

/// A compiled expression and its place in the file.
#[derive(Clone, Debug)]
pub struct Formula {
    pub id: Id,
    pub span: Span,
    pub tape: Arc<Tape>,
    /// The tape's inputs.
    pub inputs: Arc<[Var]>,
}

impl Formula {
    pub fn new(graph: &Graph, id: Id, span: Span) -> Self {
        let is_var =
            |id: Id| if let Node::Var(var) = graph.node(id) { Some((id, var)) } else { None };
        let (ids, inputs): (Vec<Id>, Vec<Var>) =
            graph.reachable(&[id], &[]).into_iter().filter_map(is_var).unzip();
        Self { id, span, tape: Tape::compile(graph, &ids, &[id]), inputs: inputs.into() }
    }

    pub fn params(&self) -> impl Iterator<Item = usize> {
        self.tape.params()
    }

    /// Whether it calls `noise()`.
    pub fn is_noisy(&self) -> bool {
        self.inputs.iter().any(|var| matches!(var, Var::Noise(_)))
    }

    /// The results that it reads, as indices into `Reader::results`.
    pub fn results(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().filter_map(|var| match var {
            Var::Result(index) | Var::IsMissing(index) => Some(*index),
            _ => None,
        })
    }

    /// The value of an expression in parameters alone, which must pass `test`. `what` names it,
    /// and `must` says what is required.
    pub fn checked(
        &self,
        params: &[f64],
        what: &str,
        must: &str,
        test: impl Fn(f64) -> bool,
    ) -> Result<f64, Problem> {
        self.described(params, format_args!("`{what}`"), must, test)
    }

    /// Like `checked`, for an expression that has a description in place of a name.
    pub fn described(
        &self,
        params: &[f64],
        what: Arguments,
        must: &str,
        test: impl Fn(f64) -> bool,
    ) -> Result<f64, Problem> {
        self.judged(self.tape.value(params, &[]), what, must, test)
    }

    /// Like `described`, for a `value` that the expression has taken.
    pub fn judged(
        &self,
        value: f64,
        what: Arguments,
        must: &str,
        test: impl Fn(f64) -> bool,
    ) -> Result<f64, Problem> {
        if !value.is_finite() {
            let help = "look for a division by zero, or a root or logarithm of a negative number";
            return Err(Problem::new(
                self.span,
                format!("{what} is {value}, not a finite number"),
                help,
            ));
        } else if !test(value) {
            // Rounded, a value just past a limit would look as if it were allowed.
            let short = number(value, 7);
            let shown = if short.parse().is_ok_and(&test) { value.to_string() } else { short };
            return Err(Problem::new(
                self.span,
                format!("{what} is {shown}"),
                format!("it must be {must}"),
            ));
        }
        Ok(value)
    }

    pub fn finite(&self, params: &[f64], what: &str) -> Result<f64, Problem> {
        self.checked(params, what, "", |_| true)
    }

    pub fn positive(&self, params: &[f64], what: &str) -> Result<f64, Problem> {
        self.checked(params, what, "positive", |value| value > 0.0)
    }

    /// The limits of each of two axes, if it has any.
    pub fn ranges(
        axes: &[Option<[Self; 2]>; 2],
        params: &[f64],
    ) -> Result<[Option<[f64; 2]>; 2], Problem> {
        let [x, y] = axes.each_ref().map(|own| own.as_ref().map(|ends| Self::range(ends, params)));
        Ok([x.transpose()?, y.transpose()?])
    }

    /// The limits of one range, of which the second must be the greater.
    pub fn range([from, to]: &[Self; 2], params: &[f64]) -> Result<[f64; 2], Problem> {
        let from = from.described(params, format_args!("the lower limit"), "", |_| true)?;
        Ok([
            from,
            to.described(params, format_args!("the upper limit"), "above the lower one", |to| {
                (to - from).is_normal() && to > from
            })?,
        ])
    }

    /// A whole number from `least` to `most`.
    pub fn count(
        &self,
        params: &[f64],
        what: &str,
        least: usize,
        most: usize,
    ) -> Result<usize, Problem> {
        let whole = |v: f64| {
            (v - v.round()).abs() <= 1e-9 * v.abs()
                && (least as f64..=most as f64).contains(&v.round())
        };
        self.checked(
            params,
            what,
            &format!("a whole number from {least} to the limit of {most}"),
            whole,
        )
        .map(|v| v.round() as usize)
    }
}
