//! Results that sum up a column of rows.

use super::chart::height;
use crate::execution::task;
use crate::report::{Section, Table, Value};

pub fn numbers(table: &Table, column: usize) -> impl Iterator<Item = f64> {
    table.rows().filter_map(move |row| height(&row[column]))
}

/// Sets each of the `statistics` as `mean.COLUMN` or the like. Missing entries get a warning if the
/// table `is_whole`.
pub fn report(
    table: &Table,
    column: usize,
    (statistics, values): (&[&str], &[Option<f64>]),
    is_whole: bool,
    section: &mut Section,
) {
    task::checkpoint();
    let (name, has_number) = (&table.columns()[column], values[0].is_some());
    let why =
        if has_number { "the column holds only one number" } else { "the column holds no number" };
    for (statistic, value) in statistics.iter().zip(values) {
        section.set(format!("{statistic}.{name}"), value.map_or(Value::missing(why), Value::from));
    }
    let skipped = table.rows().filter(|row| matches!(row[column], Value::Missing(_))).count();
    if let [others @ .., last] = statistics
        && skipped > 0
        && has_number
        && is_whole
    {
        let (others, count) = (others.join(", "), table.rows().len());
        section.warn(format!(
            "{others} and {last} of `{name}` skip {skipped} missing of {count} entries"
        ));
    }
}
