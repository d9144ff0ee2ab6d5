//! One result, and how numbers are written for people.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// One result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value {
    /// Always finite.
    Number(f64),
    /// Such as `stable`.
    Bool(bool),
    /// Such as a verdict.
    Text(Arc<str>),
    /// The result does not exist, for this reason.
    Missing(Arc<str>),
}

impl Value {
    pub(crate) fn missing(reason: impl AsRef<str>) -> Self {
        Self::Missing(reason.as_ref().into())
    }

    /// The number, if this is one.
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(x) => Some(*x),
            _ => None,
        }
    }
}

impl From<f64> for Value {
    fn from(x: f64) -> Self {
        // Adding zero turns −0 into 0.
        if x.is_finite() { Self::Number(x + 0.0) } else { Self::missing("not a finite number") }
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::Number(count as f64)
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Bool(truth)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(x) => f.write_str(&number(*x, 7)),
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Text(text) => f.write_str(text),
            Self::Missing(_) => f.write_str("missing"),
        }
    }
}

/// `x` to at most `digits` significant digits, with an exponent only if it is very large or small.
pub fn number(x: f64, digits: usize) -> String {
    if x == 0.0 || !x.is_finite() {
        return format!("{}", x + 0.0);
    }
    let rounded: f64 = format!("{x:.*e}", digits.max(1) - 1).parse().unwrap_or(x);
    if (1e-4..1e7).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_significant_digits() {
        assert_eq!(number(0.968_242_514, 6), "0.968243");
        assert_eq!(number(-1.0e-16, 3), "-1e-16");
        assert_eq!(number(2414.5, 3), "2410");
        assert_eq!(number(-0.0, 3), "0");
    }
}
