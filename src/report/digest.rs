//! What the text report shows of a table that is made for drawing and not for reading.

use super::{Rows, Table, Value};

/// The runs that are shown of many that differ by chance.
const SAMPLES: usize = 5;
/// The places that are shown of many along a line.
const PLACES: usize = 9;

/// The gist of a table with such `rows`, or `None` if those are the result.
pub fn digest(rows: Rows, table: &Table) -> Option<Table> {
    match rows {
        Rows::Course => Some(ranges(table)),
        Rows::Places => Some(evenly_spread(table)),
        Rows::Periods => Some(periods(table)),
        Rows::Branch => Some(ends_of_stretches(table, table.columns().len().checked_sub(2)?)),
        Rows::Curves => Some(ends_of_stretches(table, 0)),
        Rows::Samples => Some(kept(table, table.rows().take(SAMPLES))),
        Rows::Labelled => {
            Some(kept(table, table.rows().filter(|row| row.last() != Some(&"".into()))))
        }
        Rows::Plain | Rows::Results | Rows::Runs => None,
    }
}

fn kept<'a>(table: &Table, rows: impl Iterator<Item = &'a [Value]>) -> Table {
    let mut kept = Table::new(table.columns());
    rows.for_each(|row| kept.push(row.to_vec()));
    kept
}

/// Some rows from the first that is complete to the last that is.
fn evenly_spread(table: &Table) -> Table {
    let rows: Vec<&[Value]> = table.rows().collect();
    let is_complete = |row: &&[Value]| row.iter().all(|cell| cell.as_number().is_some());
    let first = rows.iter().position(is_complete).unwrap_or(0);
    let last = rows.iter().rposition(is_complete).unwrap_or(0);
    let mut shown: Vec<usize> =
        (0..PLACES).map(|k| first + k * (last - first) / (PLACES - 1)).collect();
    shown.dedup();
    kept(table, shown.into_iter().filter_map(|index| rows.get(index).copied()))
}

/// A row for each column of a course in time, from the numbers in it.
fn ranges(table: &Table) -> Table {
    let mut ranges = Table::new(["series", "first", "least", "greatest", "last"]);
    for (column, name) in table.columns().iter().enumerate() {
        let numbers = || table.rows().filter_map(|row| row[column].as_number());
        let found = [
            numbers().next(),
            numbers().reduce(f64::min),
            numbers().reduce(f64::max),
            numbers().last(),
        ];
        if found[0].is_some() {
            let found = found.into_iter().flatten().map(Value::from);
            ranges.push([name.as_str().into()].into_iter().chain(found));
        }
    }
    ranges
}

/// The stretches of the parameter, which is the first column, with one period, the second.
fn periods(table: &Table) -> Table {
    let name = &table.columns()[0];
    let mut periods = Table::new([format!("{name} from"), "to".into(), "period".into()]);
    for [first, last] in stretches(table, |row| &row[1..2]) {
        periods.push([&first[0], &last[0], &first[1]].map(Value::clone));
    }
    periods
}

/// The first and last row of each stretch in which the two columns from `key` on do not change.
fn ends_of_stretches(table: &Table, key: usize) -> Table {
    let mut ends = Table::new(table.columns());
    for [first, last] in stretches(table, |row| &row[key..key + 2]) {
        ends.push(first.to_vec());
        if last != first {
            ends.push(last.to_vec());
        }
    }
    ends
}

fn stretches(table: &Table, key: impl Fn(&[Value]) -> &[Value]) -> Vec<[&[Value]; 2]> {
    let mut stretches: Vec<[&[Value]; 2]> = Vec::new();
    for row in table.rows() {
        match stretches.last_mut() {
            Some([first, last]) if key(first) == key(row) => *last = row,
            _ => stretches.push([row, row]),
        }
    }
    stretches
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(kind: Rows, columns: &[&str], rows: &[&[Value]]) -> Vec<String> {
        let mut table = Table::new(columns.iter().copied());
        rows.iter().for_each(|row| table.push(row.to_vec()));
        let line = |row: &[Value]| row.iter().map(Value::to_string).collect::<Vec<_>>().join(" ");
        digest(kind, &table).unwrap().rows().map(line).collect()
    }

    #[test]
    fn a_course_is_summed_up_by_the_numbers_that_exist() {
        let rows = [f64::NAN, 2.0, 5.0, 1.0, 3.0].map(|u| [u, f64::NAN].map(Value::from));
        let rows = rows.each_ref().map(|row| &row[..]);
        assert_eq!(lines(Rows::Course, &["u", "never"], &rows), ["u 2 1 5 3"]);
    }

    #[test]
    fn an_orbit_diagram_is_summed_up_by_its_periods() {
        let rows = [[1.0, 1.0], [2.0, 1.0], [3.0, 2.0], [3.0, 2.0], [4.0, f64::NAN]];
        let rows = rows.map(|row| row.map(Value::from));
        let rows = rows.each_ref().map(|row| &row[..]);
        assert_eq!(
            lines(Rows::Periods, &["r", "period"], &rows),
            ["1 2 1", "3 3 2", "4 4 missing"]
        );
    }

    #[test]
    fn a_branch_keeps_its_special_points_and_their_neighbours() {
        let row = |r: usize| [r.into(), (r < 3).into(), if r == 3 { "flip" } else { "" }.into()];
        let rows: [[Value; 3]; 7] = std::array::from_fn(row);
        let rows = rows.each_ref().map(|row| &row[..]);
        let expected = ["0 true ", "2 true ", "3 false flip", "4 false ", "6 false "];
        assert_eq!(lines(Rows::Branch, &["r", "stable", "kind"], &rows), expected);
    }
}
