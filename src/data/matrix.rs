//! A table as a matrix, without its header and the names of its rows.

use super::cell::{Cell, Mark};
use super::table::Table;
use crate::source::Fault;

/// Whether these count up by one from 0 or 1, as labels do.
fn counts<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let all: Vec<Option<usize>> = cells.map(|own| own.parse().ok()).collect();
    (0..2).any(|first| (first..).zip(&all).all(|(count, own)| *own == Some(count)))
}

impl Table {
    /// Its columns.
    pub fn matrix(
        &self,
        mark: Option<Mark>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<f64>>, Fault> {
        let (height, width) = (self.lines.len(), self.width);
        let named = self.columns.iter().filter(|own| Cell::of(own) == Cell::Word).count();
        if named > 0
            && self.columns.iter().filter(|own| Cell::of(own).is_number()).count() > named
            && height + 1 == width
        {
            let message = format!("the first row of {} mixes words and numbers", self.name);
            return Err(Fault::new(
                message,
                "mend the cell that is no number, or give each column a name",
            ));
        }
        let has_corner = self.columns.first().map_or(self.cell(0, 0), String::as_str).is_empty();
        let is_labelled =
            has_corner || (height == width + 1 && counts((0..width).map(|own| self.cell(0, own))));
        let top = usize::from(self.columns.is_empty() && is_labelled);
        let first = || (top..height).map(|row| self.cell(row, 0));
        let left = has_corner
            || first().all(|own| Cell::of(own) == Cell::Word)
            || (width == height - top + 1 && counts(first()) && !self.columns.is_empty());
        let rows: Vec<u32> = (top as u32..height as u32).collect();
        let column = |column: usize| {
            let values = self.numbers(column, &rows, mark, warnings)?;
            match values.iter().position(|value| value.is_nan()) {
                Some(row) => Err(Fault::new(
                    format!("{} is missing", self.describe(top + row, column)),
                    "a matrix needs every number; write 0 for none",
                )),
                None => Ok(values),
            }
        };
        (usize::from(left)..width).map(column).collect()
    }
}
