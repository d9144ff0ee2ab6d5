//! One result.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::source::number;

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

/// A value in words, with the reason if it is missing.
pub(super) fn explained(value: &Value) -> String {
    match value {
        Value::Missing(reason) => format!("missing ({reason})"),
        _ => value.to_string(),
    }
}
