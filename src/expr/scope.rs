//! What an expression may refer to: the names where it stands, and the file's indices and functions.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Curve, Graph, Id, Syntax};
use crate::source::{Problem, Span};

/// What names mean where an expression stands.
pub trait Scope {
    fn name(&mut self, graph: &mut Graph, name: &str, span: Span) -> Result<Id, Problem>;
    /// The names of the kernels that may be called.
    fn kernels(&self) -> &[String];
    /// Refuses a quoted word that no result can equal.
    fn text(&self, word: &str, span: Span) -> Result<(), Problem>;

    /// Whether an element such as `n_5` is sure not to exist. Unlike `name`, this is cheap.
    fn lacks(&self, _element: &str) -> bool {
        false
    }

    /// Whether places are pairs (x, y).
    fn is_plane(&self) -> bool {
        false
    }

    /// The value of the statistic that is called at `span`.
    fn statistic(&mut self, _graph: &mut Graph, span: Span) -> Result<Id, Problem> {
        Err(Problem::new(span, "a statistic of data cannot be used here", "name it under `params`"))
    }

    /// The rows of the `interpolate` or the `lookup` that is called at `span`.
    fn curve(&self, span: Span) -> Result<Arc<Curve>, Problem> {
        Err(Problem::new(
            span,
            "a table cannot be read here",
            "use it in `params`, `define` or the model",
        ))
    }
}

/// Indices with their values.
pub type Bound = [(String, usize)];

#[derive(Default)]
pub struct Library {
    /// Each with its last value.
    pub indices: Vec<(String, usize)>,
    pub functions: HashMap<String, Function>,
}

pub struct Function {
    pub arguments: Vec<String>,
    pub body: Syntax,
    /// The indices in its own name.
    pub bound: Vec<(String, usize)>,
}

impl Library {
    pub fn last_of(&self, index: &str) -> Option<usize> {
        self.indices.iter().find(|own| own.0 == index).map(|own| own.1)
    }
}

/// `A_1_2` for `A` at 1 and 2.
pub fn element(stem: &str, indices: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    indices.into_iter().fold(stem.to_owned(), |name, index| format!("{name}_{index}"))
}

/// Whether `name` is an element of `stem`.
pub fn is_element(name: &str, stem: &str) -> bool {
    let indices = name.strip_prefix(stem).and_then(|rest| rest.strip_prefix('_'));
    indices.is_some_and(|all| all.split('_').all(|own| own.parse::<usize>().is_ok()))
}

/// The stem and the indices of `A[i, 2]`, or with round `brackets` those of `f(a, b)`.
pub fn bracketed(name: &str, [open, close]: [char; 2]) -> Option<(&str, Vec<&str>)> {
    let (stem, inner) = name.trim().strip_suffix(close)?.split_once(open)?;
    let parts = inner.split(',').map(str::trim).filter(|_| !inner.trim().is_empty());
    Some((stem.trim(), parts.collect()))
}

/// `A_1_2` for `A[1, 2]`, and any other name as it is.
pub fn flattened(name: &str) -> String {
    bracketed(name, ['[', ']']).map_or_else(|| name.to_owned(), |(stem, all)| element(stem, all))
}
