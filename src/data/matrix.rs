//! A table as a matrix, without its header and the names of its rows.
//!
//! Labels that are words are plain to see. Labels that are numbers, such as ages, are taken for labels
//! only if they run in even steps and leave a square matrix. The file's indices decide where the table
//! could be read either way.

use super::cell::{Cell, truth};
use super::table::Table;
use crate::source::Fault;

/// The part of a table that is not blank.
struct Grid<'a> {
    table: &'a Table,
    rows: Vec<u32>,
    columns: Vec<usize>,
}

/// How many of a grid's first rows and first columns hold labels. Each count is 0 or 1.
#[derive(Clone, Copy)]
struct Margins {
    top: usize,
    left: usize,
}

impl Table {
    /// The columns of the matrix, in a file whose indices have these `sizes`.
    pub fn matrix(
        &self,
        sizes: &[usize],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<f64>>, Fault> {
        let columns: Vec<usize> =
            (0..self.width).filter(|&column| !self.is_blank(column)).collect();
        let grid = Grid { table: self, rows: self.ordinary_rows(), columns };
        let margins = grid.margins(sizes).ok_or_else(|| {
            let message = format!("the first row of {} mixes words and numbers", self.name);
            Fault::new(message, "mend the cell that is no number, or give each column a name")
        })?;
        warnings.extend(self.summary_warning(&self.summaries));
        if margins.left == 1 && grid.has_rows_in_another_order(margins.top) {
            let name = &self.name;
            warnings.push(format!(
                "{name}: the rows are in another order than the columns, and are read as they stand"
            ));
        }
        let rows = &grid.rows[margins.top..];
        let mut matrix = Vec::new();
        for &column in &grid.columns[margins.left..] {
            for &row in rows {
                let what = match Cell::of(self.cell(row as usize, column)) {
                    Cell::Number(_) => continue,
                    Cell::Word if truth(self.cell(row as usize, column)).is_some() => continue,
                    Cell::Word => "is not a number",
                    Cell::Missing => "is missing",
                };
                let help = "a matrix needs every number, with 0 for none; labels go in its first row and column";
                return Err(Fault::new(
                    format!("{} {what}", self.describe(row as usize, column)),
                    help,
                ));
            }
            matrix.push(self.numbers(column, rows, warnings)?);
        }
        if rows.is_empty() || matrix.is_empty() {
            return Err(Fault::new(
                format!("{} has labels, but no numbers", self.name),
                "is it the right file?",
            ));
        }
        Ok(matrix)
    }
}

impl Grid<'_> {
    /// The margins that fit the indices, or else leave a square. Of equal ones, the narrowest win.
    fn margins(&self, sizes: &[usize]) -> Option<Margins> {
        let mut best: Option<(Margins, [bool; 2])> = None;
        for (top, left) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
            let (height, width) = (self.rows.len() - top, self.columns.len() - left);
            let fits = [height, width].iter().all(|side| sizes.contains(side));
            let (margins, merit) = (Margins { top, left }, [fits, !fits && height == width]);
            if self.allows(margins, fits) && best.is_none_or(|(_, most)| merit > most) {
                best = Some((margins, merit));
            }
        }
        best.map(|(margins, _)| margins)
    }

    /// The header or else the first row, and the first column below a margin of `top` rows.
    fn edges(&self, top: usize) -> [Vec<&str>; 2] {
        let table = self.table;
        let cell_above = |&column: &usize| match table.columns.get(column) {
            Some(name) => name.as_str(),
            None => table.cell(self.rows[0] as usize, column),
        };
        let cell_beside = |&row: &u32| table.cell(row as usize, self.columns[0]);
        [
            self.columns.iter().map(cell_above).collect(),
            self.rows[top..].iter().map(cell_beside).collect(),
        ]
    }

    /// Whether the rows have the labels of the columns, but not in the same order.
    fn has_rows_in_another_order(&self, top: usize) -> bool {
        let [mut above, mut beside] = self.edges(top);
        let is_in_order = beside == above[1..];
        above[1..].sort_unstable();
        beside.sort_unstable();
        !is_in_order && beside == above[1..]
    }

    /// Whether the cells in these margins can be labels, and those beside them can be entries.
    fn allows(&self, Margins { top, left }: Margins, fits: bool) -> bool {
        let table = self.table;
        let has_header = !table.columns.is_empty();
        let [above, beside] = self.edges(top);
        let is_square = beside.len() == above.len() - left;
        let is_mirrored = beside.len() > 1 && are_same(&beside, &above[1..]);
        let has_corner = above[0].is_empty();

        let is_top_sound = match (has_header, top) {
            (true, 0) if self.is_header_mixed(&above) => {
                left == 1 && (is_mirrored || are_even_steps(&above[1..]))
            }
            (true, _) => top == 0,
            (false, 0) => !has_corner,
            (false, _) => {
                has_corner
                    || (is_square && ((left == 1 && is_mirrored) || are_even_steps(&above[left..])))
            }
        };
        let are_names = has_corner
            || beside.iter().all(|cell| Cell::of(cell) == Cell::Word)
            || (table.has_quoted_row_names && are_even_steps(&beside));
        let may_be_labels = is_square
            && (is_mirrored || are_even_steps(&beside))
            && (has_header || fits || (top == 1 && Cell::of(above[0]) == Cell::Word));
        is_top_sound && if left == 0 { !are_names } else { are_names || may_be_labels }
    }

    /// Whether the header could be the first row of a square matrix, with a slip in a cell.
    fn is_header_mixed(&self, names: &[&str]) -> bool {
        let numbers = names.iter().filter(|name| Cell::of(name).is_number()).count();
        let words = names.iter().filter(|name| Cell::of(name) == Cell::Word).count();
        words > 0 && numbers > words && self.rows.len() + 1 == self.columns.len()
    }
}

/// The number that a label is, if it is one.
fn number(label: &str) -> Option<f64> {
    match Cell::of(label) {
        Cell::Number(number) => number.readings[0].or(number.readings[1]),
        Cell::Missing | Cell::Word => None,
    }
}

/// Whether two lists of labels agree, however their numbers are written.
fn are_same(rows: &[&str], columns: &[&str]) -> bool {
    let agree = |(a, b): (&&str, &&str)| a == b || (number(a).is_some() && number(a) == number(b));
    rows.len() == columns.len() && rows.iter().zip(columns).all(agree)
}

/// Whether these are two or more whole numbers that rise in even steps, as ages and years do.
fn are_even_steps(cells: &[&str]) -> bool {
    let whole = |cell: &&str| number(cell).filter(|value| value.fract() == 0.0);
    let numbers: Option<Vec<f64>> = cells.iter().map(whole).collect();
    let Some(numbers @ [first, second, ..]) = numbers.as_deref() else { return false };
    first < second && numbers.array_windows().all(|[a, b]| b - a == second - first)
}
