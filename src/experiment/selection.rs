//! The fields beside `file` in an entry of `data`: how the file is written, and which of its rows count.

use std::sync::Arc;

use super::columns::evaluate;
use super::tree::Kind;
use super::{Fields, Item};
use crate::data::{DataFile, DateUnit, Format, Mark, MissingMark, Selection, date};
use crate::expr::Syntax;
use crate::source::Problem;

/// The number of characters in a date such as `2024-02-01`.
const DATE_LENGTH: usize = 10;

/// The expression that an item holds as text.
pub(super) fn syntax(item: &Item) -> Result<Syntax, Problem> {
    let offset = if let Kind::Text { offset, .. } = item.kind { offset } else { 0 };
    let text = item.text()?;
    // Without quotes, a date would be a subtraction.
    for outside_quotes in text.split('\'').step_by(2) {
        let mut stretches =
            (0..outside_quotes.len()).filter_map(|at| outside_quotes.get(at..at + DATE_LENGTH));
        if let Some(bare) = stretches.find(|stretch| date(stretch).is_some()) {
            return Err(Problem::new(
                item.span,
                format!("the date {bare} needs quotes"),
                format!("write '{bare}'"),
            ));
        }
    }
    Syntax::parse(text, offset)
}

/// Reads the fields `decimal`, `dates`, `missing` and `header`.
pub(super) fn read_format(fields: Fields) -> Result<Format, Problem> {
    let mut format = Format::default();
    if let Some(item) = fields.get("decimal") {
        format.decimal =
            Some([Mark::Point, Mark::Comma][item.choice("decimal mark", &["Point", "Comma"])?]);
    }
    if let Some(item) = fields.get("dates") {
        format.dates =
            [DateUnit::Years, DateUnit::Days][item.choice("unit of dates", &["Years", "Days"])?];
    }
    for item in fields.get("missing").map_or(&[][..], Item::one_or_more) {
        format.missing.push(match item.kind {
            Kind::Number(value) => MissingMark::Number(value),
            _ => match item.text()?.trim() {
                text if let Ok(value) = text.parse::<f64>()
                    && value.is_finite() =>
                {
                    MissingMark::Number(value)
                }
                text => MissingMark::Word(text.into()),
            },
        });
    }
    if let Some(item) = fields.get("header") {
        format.header = Some(match item.kind {
            Kind::Number(line) if line >= 1.0 && line.fract() == 0.0 => line as usize,
            _ => return Err(item.expected("the number of a line", "as in `header: 3`")),
        });
    }
    Ok(format)
}

/// The rows of `file` for which the `condition` of `where` is true. Rows that sum up others are left
/// out with a warning, unless the condition keeps only those.
pub(super) fn select(
    name: &str,
    file: &Arc<DataFile>,
    condition: Option<&Item>,
    warnings: &mut Vec<String>,
) -> Result<Selection, Problem> {
    let table = &file.table;
    let kept = |rows: Vec<u32>, warnings: &mut Vec<String>| {
        let Some(item) = condition.filter(|_| !rows.is_empty()) else { return Ok(rows) };
        let all = Selection::new(name, Arc::clone(file), rows, 0);
        let (_, truths) = evaluate((&syntax(item)?, item.span), (&[&all], true), warnings)?;
        let pairs = all.rows.iter().zip(truths);
        Ok::<_, Problem>(
            pairs.filter(|(_, truth)| truth.abs() > 0.0).map(|(row, _)| *row).collect(),
        )
    };
    let rows = kept(table.ordinary_rows(), warnings)?;
    // A summary may have a word where the condition needs a number.
    let summaries = kept(table.summaries.clone(), &mut Vec::new()).ok();
    if let (Some(item), []) = (condition, &rows[..]) {
        let message = format!("this keeps none of the {} rows", table.lines.len());
        let rows = summaries.filter(|rows| !rows.is_empty());
        let rows = rows.ok_or_else(|| Problem::new(item.span, message, "loosen it"))?;
        return Ok(Selection::new(name, Arc::clone(file), rows, 0));
    }
    let summaries = summaries.unwrap_or_else(|| table.summaries.clone());
    warnings.extend(table.summary_warning(&summaries));
    Ok(Selection::new(name, Arc::clone(file), rows, summaries.len()))
}
