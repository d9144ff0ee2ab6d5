//! Words for what a resident does in the long run.

use crate::report::number;

/// Names an attractor within a sentence, as in "a cycle of period 2". The period is 0 at an
/// equilibrium, and `None` if the resident never repeats.
pub fn describe_attractor(period: Option<f64>) -> String {
    match period {
        Some(0.0) => "a state of rest".into(),
        Some(period) => format!("a cycle of period {}", number(period, 6)),
        None => "a path that never repeats".into(),
    }
}
