//! A column of cells as numbers: its decimal mark, its unit and its footnotes.

use super::cell::{Cell, Mark};
use super::dialect::Separator;
use super::table::{Table, quoted};
use crate::source::Fault;

/// The rows in which other columns are asked for the decimal mark.
const SAMPLE: usize = 1000;

impl Table {
    /// For each decimal mark, whether one of `cells` shows it.
    fn marks(&self, cells: impl Iterator<Item = (usize, usize)>) -> [bool; 2] {
        let mut found = [false; 2];
        for (row, column) in cells {
            if let Cell::Number(number) = Cell::of(self.cell(row, column))
                && let Some(mark) = number.shows()
            {
                found[mark as usize] = true;
            }
        }
        found
    }

    /// The mark by which to read a cell such as `1,234`, which is a number with either.
    fn mark_for(&self, row: usize, column: usize) -> Result<Mark, Fault> {
        let rows = 0..self.lines.len();
        let mut marks = self.marks(rows.clone().map(|row| (row, column)));
        let is_own = marks.contains(&true);
        if !is_own {
            marks = self.marks(
                rows.take(SAMPLE).flat_map(|row| (0..self.width).map(move |own| (row, own))),
            );
        }
        match (marks, self.cell(row, column).contains(',')) {
            ([true, false], _) | ([_, false], false) => Ok(Mark::Point),
            ([false, true], true) => Ok(Mark::Comma),
            ([false, true], false) if is_own => Ok(Mark::Comma),
            ([false, false], true) if self.separator == Separator::Sign(b';') => Ok(Mark::Comma),
            _ => Err(Fault::new(
                format!("{} could have decimals or thousands", self.describe(row, column)),
                "say which mark its decimals follow, as in `(file: …, decimal: Comma)` or `Point`",
            )),
        }
    }

    /// The values in these rows, NaN where they are missing.
    pub fn numbers(
        &self,
        column: usize,
        rows: &[u32],
        stated: Option<Mark>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>, Fault> {
        let (mut mark, mut first, mut footnotes) = (stated, None, Vec::new());
        let mut read = |row: usize| {
            let fault = |what: &str, help: &str| {
                Fault::new(format!("{} {what}", self.describe(row, column)), help)
            };
            let number = match Cell::of(self.cell(row, column)) {
                Cell::Missing => return Ok(f64::NAN),
                Cell::Word => return Err(fault("is not a number", "write a number there, or NA")),
                Cell::Number(number) => number,
            };
            let (other, unit) = *first.get_or_insert((row, number.unit));
            if unit != number.unit {
                let what = format!(
                    "has another unit than {} on line {}",
                    quoted(self.cell(other, column)),
                    self.lines[other]
                );
                return Err(fault(&what, "give the whole column one unit"));
            }
            footnotes.extend(number.has_footnote.then_some(row));
            if mark.is_none() && number.readings[0] != number.readings[1] {
                mark = Some(number.shows().map_or_else(|| self.mark_for(row, column), Ok)?);
            }
            number.readings[mark.unwrap_or(Mark::Point) as usize].ok_or_else(|| {
                fault("has another decimal mark than the rest", "use points or commas throughout")
            })
        };
        let values = rows.iter().map(|&row| read(row as usize)).collect::<Result<_, _>>()?;
        if let Some((row, unit)) = first.filter(|own| !own.1.is_empty()) {
            warnings.push(format!(
                "{} and those below it are read without their {}",
                self.describe(row, column),
                quoted(unit)
            ));
        }
        if let Some(&row) = footnotes.first() {
            warnings.push(format!(
                "{} cell(s) are read without their footnote marks, from {} on",
                footnotes.len(),
                self.describe(row, column)
            ));
        }
        Ok(values)
    }
}
