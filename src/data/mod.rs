//! Data files as people save them → tables, columns of numbers, resamples and fits.
//!
//! A file is split into `records`. A sample of those gives its `dialect` and its `header`. Then `parse`
//! makes each record a row of the `table` or counts it as skipped, and a column is read as `numbers`
//! only when an expression asks for it. Maps are read by `raster`.

mod cell;
mod comments;
mod dates;
mod dialect;
mod estimates;
mod files;
mod fit;
mod format;
mod header;
mod matrix;
mod numbers;
mod parse;
pub mod raster;
mod records;
mod sample;
mod summaries;
mod table;
#[cfg(test)]
mod tests;
mod usage;

pub use cell::{Mark, truth};
pub use dates::{DateUnit, date};
pub use estimates::{Estimate, Estimates};
pub use files::{DataFile, Files, MapOptions, SavedFile, stamp};
pub use fit::{Family, Fit};
pub use format::{Format, MissingMark};
pub use sample::{Column, Draw, MIN_RELIABLE_UNITS, Selection};
pub use table::Table;
pub use usage::Usage;

/// The largest data file that is read.
pub const MOST_BYTES: usize = 256 << 20;
