//! Data files as people save them → tables, columns of numbers, resamples and fits.

mod cell;
mod dialect;
mod files;
mod fit;
mod matrix;
mod numbers;
mod sample;
mod table;
#[cfg(test)]
mod tests;
mod usage;

pub use cell::Mark;
pub use files::{DataFile, Files, stamp};
pub use fit::{Family, Fit};
pub use sample::{Column, Draw, MIN_RELIABLE_UNITS, Selection};
pub use table::Table;
pub use usage::Usage;

/// The largest data file that is read.
pub const MOST_BYTES: usize = 256 << 20;
