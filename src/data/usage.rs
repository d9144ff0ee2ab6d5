//! How much of a data file an experiment used.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Usage {
    /// A column or an expression in columns, as typed.
    pub column: String,
    pub file: String,
    /// Rows: those used, those without a value, and those that `where` leaves out.
    pub used: usize,
    pub missing: usize,
    pub filtered: usize,
    /// The lines that hold titles, notes, sums or nothing.
    pub skipped: usize,
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { column, file, used, missing, filtered, skipped } = self;
        write!(f, "{column}: {used} rows of {file} used, {} dropped", missing + filtered)?;
        let reasons = [(missing, "missing"), (filtered, "by `where`")];
        let reasons: Vec<_> = reasons
            .iter()
            .filter(|own| *own.0 > 0)
            .map(|(count, why)| format!("{count} {why}"))
            .collect();
        if !reasons.is_empty() {
            write!(f, " ({})", reasons.join(", "))?;
        }
        if *skipped > 0 {
            write!(f, "; {skipped} line(s) of titles, notes, sums or blanks passed over")
        } else {
            Ok(())
        }
    }
}
