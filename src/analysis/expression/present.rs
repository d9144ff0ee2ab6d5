//! The texts that an expression gives rise to.

use crate::report::{Value, number};

/// So many significant digits tell any two `f64` apart.
const ROUND_TRIP_DIGITS: usize = 17;

/// The text of an expression that the file gives as a plain number.
pub fn literal(value: f64) -> String {
    number(value, ROUND_TRIP_DIGITS)
}

/// The value of an expression that reads the result `name`, which is missing for this reason.
pub fn missing_input(name: &str, reason: &str) -> Value {
    Value::missing(format!("`{name}` is missing: {reason}"))
}
