//! Rows of cells set in columns, as wide as their contents.

use crate::tui::text::{Line, fit, gap};

/// One line for each row. While the columns are wider than `width`, the gaps narrow, then those
/// named in `optional` go in that order, and then the widest is cut.
pub fn grid(rows: Vec<Vec<Line>>, optional: &[usize], width: usize) -> Vec<Line> {
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for (column, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
        widths[column] = cell.width().max(widths[column]);
    }
    let total = |widths: &[usize], between: usize| {
        widths
            .iter()
            .filter(|w| **w > 0)
            .map(|w| w + between)
            .sum::<usize>()
            .saturating_sub(between)
    };
    for &column in optional {
        if total(&widths, 1) > width && column < widths.len() {
            widths[column] = 0;
        }
    }
    let between = if total(&widths, 2) <= width { 2 } else { 1 };
    let excess = total(&widths, between).saturating_sub(width);
    if let Some(widest) = widths.iter_mut().max() {
        *widest = widest.saturating_sub(excess).max(10.min(*widest));
    }
    let line = |row: Vec<Line>| {
        let (mut line, mut start) = (Line::default(), 0);
        for (cell, &room) in row.into_iter().zip(&widths).filter(|(_, room)| **room > 0) {
            if cell.width() > 0 {
                line.push_span(gap(start - line.width().min(start)));
                line.extend(fit(cell, room).spans);
            }
            start += room + between;
        }
        line
    };
    rows.into_iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_optional_column_goes_before_anything_is_cut() {
        let rows = || {
            vec![
                ["a", "bbbb", "c"].map(Line::from).to_vec(),
                ["dd", "e", "f"].map(Line::from).to_vec(),
            ]
        };
        let lines =
            |width| grid(rows(), &[1], width).iter().map(Line::to_string).collect::<Vec<_>>();
        assert_eq!(lines(11), ["a   bbbb  c", "dd  e     f"]);
        assert_eq!(lines(9), ["a  bbbb c", "dd e    f"]);
        assert_eq!(lines(8), ["a   c", "dd  f"]);
    }
}
