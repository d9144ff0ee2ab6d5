//! What came of computing the results again in other ways.

use serde::{Deserialize, Serialize};

use super::value::explained;
use super::{Value, number};

/// The outcome of a verification.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Verification {
    /// The number of results that were compared, those in the rows of sweeps among them.
    pub compared: usize,
    /// Those that have moved by more than their stated error.
    pub moved: Vec<Movement>,
}

/// A result that another way of computing it does not confirm.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Movement {
    /// Its full name.
    pub result: String,
    /// The row of a sweep or the like that it belongs to, such as `r = 2 in scan`, or else nothing.
    pub row: String,
    /// The other way, such as `in other units and another order`.
    pub variant: String,
    pub was: Value,
    pub became: Value,
    /// The sum of the errors that the two state.
    pub allowed: f64,
}

impl Verification {
    /// Such as `2 of 14 results move`.
    pub fn summary(&self) -> String {
        let mut moved: Vec<_> = self.moved.iter().map(|own| (&own.result, &own.row)).collect();
        moved.sort();
        moved.dedup();
        match (moved.len(), self.compared) {
            (0, 1) => "1 result is confirmed".into(),
            (0, compared) => format!("{compared} results are confirmed"),
            (1, compared) => format!("1 of {compared} results moves"),
            (moved, compared) => format!("{moved} of {compared} results move"),
        }
    }
}

impl Movement {
    /// What has moved and how far, on one line.
    pub fn describe(&self) -> String {
        let Self { result, row, variant, .. } = self;
        let place = if row.is_empty() { String::new() } else { format!(" at {row}") };
        let (was, became) = (explained(&self.was), explained(&self.became));
        let is_number =
            self.was.as_number().and(self.became.as_number()).is_some() && self.allowed > 0.0;
        let allowed = if is_number {
            format!("; its error allows {}", number(self.allowed, 2))
        } else {
            String::new()
        };
        format!("{result}{place} is {was}, but {became} {variant}{allowed}")
    }
}
