//! The rows behind a call of `interpolate` or `lookup`: two columns of one table, in order.

use std::sync::Arc;

use crate::data::Column;
use crate::expr::{Curve, Joining};
use crate::source::{Problem, Span, number};

/// The curve of `values` against `arguments` for the call at `span`. Incomplete rows are skipped, and rows that
/// share an argument give their mean.
pub(super) fn curve_of(
    [arguments, values]: [&Column; 2],
    joining: Joining,
    span: Span,
    warnings: &mut Vec<String>,
) -> Result<Curve, Problem> {
    let pair = format!("`{}` and `{}`", arguments.text, values.text);
    if !Arc::ptr_eq(&arguments.selection, &values.selection) {
        let message = format!("{pair} are from two tables, whose rows cannot be matched");
        return Err(Problem::new(span, message, "use the columns of one"));
    }
    let mut rows: Vec<[f64; 2]> =
        arguments.values.iter().zip(&values.values).map(|(&x, &y)| [x, y]).collect();
    rows.retain(|[x, y]| !x.is_nan() && !y.is_nan());
    if rows.is_empty() {
        let message = format!("no row has both {pair}");
        return Err(Problem::new(span, message, "check `where` and `missing`"));
    }
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));

    let mut merged = Vec::with_capacity(rows.len());
    let mut disputed = Vec::new();
    for repeats in rows.chunk_by(|a, b| a[0] == b[0]) {
        let [argument, first] = repeats[0];
        let excess: f64 = repeats.iter().map(|row| row[1] - first).sum();
        merged.push([argument, first + excess / repeats.len() as f64]);
        if repeats.iter().any(|row| row[1] != first) {
            disputed.push(argument);
        }
    }
    if let Some(&first) = disputed.first() {
        let others = match disputed.len() - 1 {
            0 => String::new(),
            count => format!(" and at {count} more"),
        };
        let warning = format!(
            "`{}` has different values where `{}` is {}{others}, so their mean is used; to use some of the rows, add `where`",
            values.text,
            arguments.text,
            number(first, 7),
        );
        warnings.extend((!warnings.contains(&warning)).then_some(warning));
    }
    Ok(Curve::new(&merged, joining))
}
