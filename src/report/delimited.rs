//! Values, tables, series and profiles as CSV, and tables as tab-separated text.
//!
//! Numbers have the fewest digits that read back to the same float. A missing value is an empty
//! field. Text that a spreadsheet would take for a formula gets an apostrophe in front.

use std::io::{self, Write};

use super::json::reason;
use super::{Chart, Heat, Profiles, Report, Section, Table, Value};
use crate::source::printable;

struct Sheet<W: Write> {
    out: csv::Writer<W>,
    digits: Vec<u8>,
}

impl<W: Write> Sheet<W> {
    fn new(out: W, delimiter: u8, columns: &[impl AsRef<str>]) -> io::Result<Self> {
        let out = csv::WriterBuilder::new().delimiter(delimiter).from_writer(out);
        let mut sheet = Self { out, digits: Vec::new() };
        columns.iter().try_for_each(|column| sheet.text(column.as_ref()))?;
        sheet.end_row()?;
        Ok(sheet)
    }

    fn text(&mut self, text: &str) -> io::Result<()> {
        let mut text = printable(text);
        if text.trim_start().starts_with(['=', '+', '-', '@']) {
            text.insert(0, '\'');
        }
        Ok(self.out.write_field(text)?)
    }

    fn number(&mut self, x: f64) -> io::Result<()> {
        self.digits.clear();
        serde_json::to_writer(&mut self.digits, &x)?;
        Ok(self.out.write_field(&self.digits)?)
    }

    fn value(&mut self, value: &Value) -> io::Result<()> {
        match value {
            Value::Number(x) => self.number(*x),
            Value::Bool(truth) => {
                Ok(self.out.write_field(if *truth { "true" } else { "false" })?)
            }
            Value::Text(text) => self.text(text),
            Value::Missing(_) => Ok(self.out.write_field("")?),
        }
    }

    fn end_row(&mut self) -> io::Result<()> {
        Ok(self.out.write_record(None::<&[u8]>)?)
    }

    fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl Table {
    /// The table with tabs between its fields, as spreadsheets take it from the clipboard.
    pub fn to_tsv(&self) -> String {
        let mut bytes = Vec::new();
        // Writing to memory cannot fail, and every field is UTF-8.
        let _ = self.write_delimited(&mut bytes, b'\t');
        String::from_utf8(bytes).unwrap_or_default()
    }

    pub(crate) fn write_csv(&self, out: impl Write) -> io::Result<()> {
        self.write_delimited(out, b',')
    }

    fn write_delimited(&self, out: impl Write, delimiter: u8) -> io::Result<()> {
        let mut sheet = Sheet::new(out, delimiter, self.columns())?;
        for row in self.rows() {
            row.iter().try_for_each(|value| sheet.value(value))?;
            sheet.end_row()?;
        }
        sheet.finish()
    }
}

impl Report {
    /// A row per parameter and result. Words have a column of their own, so that `value` is
    /// read as numbers; true and false are 1 and 0 there.
    pub(crate) fn write_values_csv(&self, out: impl Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out, b',', &["name", "value", "text", "note"])?;
        let params = self.params.iter().map(|(name, x)| (name.clone(), Value::from(*x)));
        for (name, value) in params.chain(self.values().map(|(name, v)| (name, v.clone()))) {
            sheet.text(&name)?;
            match value {
                Value::Number(x) => sheet.number(x)?,
                Value::Bool(truth) => sheet.number(f64::from(truth))?,
                _ => sheet.text("")?,
            }
            match value {
                Value::Bool(_) | Value::Text(_) => sheet.value(&value)?,
                _ => sheet.text("")?,
            }
            sheet.text(reason(&value).unwrap_or(""))?;
            sheet.end_row()?;
        }
        sheet.finish()
    }
}

impl Section {
    /// A row per condition and per eigenvalue of each equilibrium.
    pub(crate) fn write_rests_csv(&self, out: impl Write) -> io::Result<()> {
        let mut sheet =
            Sheet::new(out, b',', &["equilibrium", "kind", "quantity", "value", "imaginary"])?;
        for rest in &self.rests {
            let margins =
                rest.conditions.iter().map(|own| (own.formula.as_str(), [own.margin, 0.0]));
            for (quantity, parts) in
                margins.chain(rest.eigenvalues.iter().map(|own| ("eigenvalue", *own)))
            {
                [&rest.place, &rest.kind, quantity]
                    .into_iter()
                    .try_for_each(|text| sheet.text(text))?;
                parts.into_iter().try_for_each(|part| sheet.number(part))?;
                sheet.end_row()?;
            }
        }
        sheet.finish()
    }
}

impl Chart {
    /// A row per point. `piece` counts the unbroken stretches of the curves, from 1.
    pub(crate) fn write_series_csv(&self, out: impl Write) -> io::Result<()> {
        let [x, y] = self.column_names();
        let mut sheet = Sheet::new(out, b',', &["series", "piece", x, y])?;
        for (index, series) in self.series.iter().enumerate() {
            let piece = (index + 1).to_string();
            for point in &series.points {
                sheet.text(&series.label)?;
                sheet.text(&piece)?;
                point.iter().try_for_each(|x| sheet.number(*x))?;
                sheet.end_row()?;
            }
        }
        sheet.finish()
    }

    /// A row per cell of the chart's map.
    pub(crate) fn write_heat_csv(&self, heat: &Heat, out: impl Write) -> io::Result<()> {
        let [x, y] = self.column_names();
        let label = if heat.label.is_empty() { "value" } else { &heat.label };
        let mut sheet = Sheet::new(out, b',', &[x, y, label])?;
        let places = heat.ys.iter().flat_map(|y| heat.xs.iter().map(move |x| [*x, *y]));
        for (place, value) in places.zip(&heat.values) {
            place.iter().try_for_each(|x| sheet.number(*x))?;
            match value.map(|value| (value, heat.classes.get(value as usize))) {
                Some((_, Some(class))) => sheet.text(class)?,
                Some((value, None)) => sheet.number(value)?,
                None => sheet.text("")?,
            }
            sheet.end_row()?;
        }
        sheet.finish()
    }

    fn column_names(&self) -> [&str; 2] {
        let (x, y) = (self.x.label.as_str(), self.y.label.as_str());
        if x.is_empty() || y.is_empty() || x == y { ["x", "y"] } else { [x, y] }
    }
}

impl Profiles {
    /// A row per time and place, with a column per species.
    pub(crate) fn write_csv(&self, out: impl Write) -> io::Result<()> {
        let mut columns = vec!["t", &self.axis];
        columns.extend(self.species.iter().map(String::as_str));
        let mut sheet = Sheet::new(out, b',', &columns)?;
        for snapshot in &self.snapshots {
            for (index, at) in snapshot.at.iter().enumerate() {
                sheet.number(snapshot.time)?;
                sheet.number(*at)?;
                snapshot.densities.iter().try_for_each(|density| sheet.number(density[index]))?;
                sheet.end_row()?;
            }
        }
        sheet.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_never_a_formula_and_numbers_keep_every_digit() {
        let mut table = Table::new(["-a", "b, c"]);
        table.push([(-0.1 - 0.2).into(), " =1+1".into()]);
        table.push([Value::missing("why"), "\t@x\ny".into()]);
        let mut csv = Vec::new();
        table.write_csv(&mut csv).unwrap();
        let expected = "'-a,\"b, c\"\n-0.30000000000000004,' =1+1\n,' @x y\n";
        assert_eq!(String::from_utf8(csv).unwrap(), expected);
        assert_eq!(table.to_tsv(), "'-a\tb, c\n-0.30000000000000004\t' =1+1\n\t' @x y\n");
    }
}
