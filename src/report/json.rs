//! The report as JSON, for scripts. It is written as it is read, with an entry or a row on each
//! line, so that a table of a million rows needs no second copy in memory.

use std::io::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::{json, to_writer};

use super::{Check, Movement, Report, Table, Value};

/// Rises only when a field is removed or changes its meaning.
const FORMAT: u32 = 1;

/// A value as JSON has it, with `null` for a missing one.
struct Plain<'a>(&'a Value);

impl Serialize for Plain<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Number(x) => to.serialize_f64(*x),
            Value::Bool(truth) => to.serialize_bool(*truth),
            Value::Text(text) => to.serialize_str(text),
            Value::Missing(_) => to.serialize_none(),
        }
    }
}

/// Why a value is missing, if it is.
pub(super) fn reason(value: &Value) -> Option<&str> {
    match value {
        Value::Missing(reason) => Some(reason),
        _ => None,
    }
}

impl Report {
    /// The report as `wavebench run --json` prints it.
    pub fn to_json(&self) -> String {
        let mut bytes = Vec::new();
        // Writing to memory cannot fail, and JSON is UTF-8.
        let _ = self.write_json(&mut bytes);
        String::from_utf8(bytes).unwrap_or_default()
    }

    pub(crate) fn write_json<W: Write>(&self, out: &mut W) -> io::Result<()> {
        let version = env!("CARGO_PKG_VERSION");
        write!(out, "{{\n  \"format\": {FORMAT},\n  \"version\": \"{version}\",\n  \"title\": ")?;
        to_writer(&mut *out, &self.title)?;
        out.write_all(b",\n  \"about\": ")?;
        to_writer(&mut *out, &self.about)?;

        object(out, "params", self.params.iter().map(|(name, value)| (name, value)))?;
        object(out, "values", self.values().map(|(name, value)| (name, Plain(value))))?;
        object(out, "notes", self.values().filter_map(|(name, v)| Some((name, reason(v)?))))?;
        let explained = self.sections.iter().filter(|section| !section.summary.is_empty());
        object(out, "summaries", explained.map(|section| (&section.name, &section.summary)))?;

        out.write_all(b",\n  \"tables\": ")?;
        let tables = self.sections.iter().filter_map(|s| Some((&s.name, s.table.as_deref()?)));
        lines(out, b"{}", 1, tables, |out, (name, table)| {
            to_writer(&mut *out, name)?;
            write_table(out, table)
        })?;

        if !self.data.is_empty() {
            list(out, "data", &self.data)?;
        }
        let stable = || self.sections.iter().filter(|section| !section.rests.is_empty());
        if stable().next().is_some() {
            object(out, "stability", stable().map(|section| (&section.name, &section.rests)))?;
        }
        list(out, "checks", self.checks.iter().map(check))?;
        if let Some(verification) = &self.verification {
            write!(out, ",\n  \"compared\": {}", verification.compared)?;
            list(out, "moved", verification.moved.iter().map(movement))?;
        }
        list(out, "warnings", self.warnings())?;
        list(out, "errors", self.errors())?;
        out.write_all(b"\n}\n")
    }
}

fn check(check: &Check) -> serde_json::Value {
    let expect = check.expect.as_ref().unwrap_or(&Value::Bool(true));
    let mut entry = json!({
        "value": check.value,
        "got": Plain(&check.got),
        "expect": Plain(expect),
        "within": check.within,
        "passed": check.passed,
    });
    if let Some(reason) = reason(&check.got).or(reason(expect)) {
        entry["note"] = reason.into();
    }
    entry
}

fn movement(movement: &Movement) -> serde_json::Value {
    json!({
        "result": movement.result,
        "row": movement.row,
        "variant": movement.variant,
        "was": Plain(&movement.was),
        "became": Plain(&movement.became),
        "allowed": movement.allowed,
    })
}

fn write_table<W: Write>(out: &mut W, table: &Table) -> io::Result<()> {
    out.write_all(b": {\n      \"columns\": ")?;
    to_writer(&mut *out, table.columns())?;
    out.write_all(b",\n      \"rows\": ")?;
    lines(out, b"[]", 3, table.rows(), |out, row| {
        Ok(serde_json::Serializer::new(out).collect_seq(row.iter().map(Plain))?)
    })?;
    out.write_all(b",\n      \"notes\": ")?;
    let notes = (0..table.columns().len()).flat_map(|column| notes(table, column));
    lines(out, b"[]", 3, notes, |out, note| Ok(to_writer(out, &note)?))?;
    out.write_all(b"\n    }")
}

/// Missing cells of one column that have one reason.
#[derive(Serialize)]
struct Note<'a> {
    column: &'a str,
    reason: &'a str,
    /// Counted from 0.
    rows: Vec<usize>,
}

/// A note for each stretch of a column over which the reason for missing cells stays the same.
fn notes(table: &Table, column: usize) -> impl Iterator<Item = Note<'_>> {
    let rows = table.rows().enumerate();
    let mut missing =
        rows.filter_map(move |(at, row)| Some((at, reason(&row[column])?))).peekable();
    std::iter::from_fn(move || {
        let (first, reason) = missing.next()?;
        let mut rows = vec![first];
        while let Some((at, _)) = missing.next_if(|(_, other)| *other == reason) {
            rows.push(at);
        }
        Some(Note { column: &table.columns()[column], reason, rows })
    })
}

fn object<W: Write>(
    out: &mut W,
    field: &str,
    entries: impl Iterator<Item = (impl Serialize, impl Serialize)>,
) -> io::Result<()> {
    write!(out, ",\n  \"{field}\": ")?;
    lines(out, b"{}", 1, entries, |out, (name, value)| {
        to_writer(&mut *out, &name)?;
        out.write_all(b": ")?;
        Ok(to_writer(out, &value)?)
    })
}

fn list<W: Write>(
    out: &mut W,
    field: &str,
    items: impl IntoIterator<Item = impl Serialize>,
) -> io::Result<()> {
    write!(out, ",\n  \"{field}\": ")?;
    lines(out, b"[]", 1, items, |out, item| Ok(to_writer(out, &item)?))
}

/// `items` between `brackets`, one to a line, in a field that is `depth` levels deep.
fn lines<W: Write, T>(
    out: &mut W,
    brackets: &[u8; 2],
    depth: usize,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut W, T) -> io::Result<()>,
) -> io::Result<()> {
    let separator = format!(",\n{}", "  ".repeat(depth + 1)).into_bytes();
    let mut empty = true;
    out.write_all(&brackets[..1])?;
    for item in items {
        out.write_all(&separator[usize::from(empty)..])?;
        write(out, item)?;
        empty = false;
    }
    if !empty {
        out.write_all(&separator[1..separator.len() - 2])?;
    }
    out.write_all(&brackets[1..])
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::report::Section;

    #[test]
    fn missing_values_are_null_and_keep_their_reasons() {
        let mut table = Table::new(["r", "c"]);
        for (r, why) in [(0.1, "dies"), (0.2, "dies"), (0.3, "stalls")] {
            table.push([r.into(), Value::missing(why)]);
        }
        let mut section = Section { name: "s".into(), ..Section::default() };
        section.set("time", Value::missing("too \"late\""));
        section.table = Some(Arc::new(table));
        let report = Report { sections: vec![Arc::new(section)], ..Report::default() };

        let read: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
        assert_eq!(read["values"], json!({"s.time": null}));
        assert_eq!(read["notes"], json!({"s.time": "too \"late\""}));
        assert_eq!(read["tables"]["s"]["rows"][2], json!([0.3, null]));
        let notes = json!([
            {"column": "c", "reason": "dies", "rows": [0, 1]},
            {"column": "c", "reason": "stalls", "rows": [2]},
        ]);
        assert_eq!(read["tables"]["s"]["notes"], notes);
    }
}
