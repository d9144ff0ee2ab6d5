//! Turns what is known of a front into results, warnings, a table and charts.

mod caveats;
pub mod charts;
pub mod measurement;
pub mod theory;
mod verdict;
pub mod wave;

use crate::diagnostic::Halt;

/// Why nothing can be measured at a level that a front between two states never crosses.
pub fn level_outside_front() -> Halt {
    Halt::missing("`level` does not lie between the states ahead of the front and behind it")
}
