//! The report as text for people: a block per analysis, long tables abridged.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::digest::digest;
use super::json::reason;
use super::value::explained;
use super::{Check, Condition, Report, Rows, Section, Standing, Table, Value, number};
use crate::source::printable;

/// Prose is wrapped to this many columns.
const WIDTH: usize = 96;
/// A table with more rows shows only its first and last `ENDS`.
const WHOLE: usize = 60;
const ENDS: usize = 10;
const PARAMS: usize = 100;
const RESTS: usize = 12;
/// Of more conditions than this, only some that fail are printed.
const CONDITIONS: usize = 16;
const ALL_ROWS: &str = "--json and --out give them all";

/// Emphasis, for a terminal that takes it.
#[derive(Clone, Copy)]
pub enum Ink {
    Bold = 1,
    Faint = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
}

impl Ink {
    /// `text` made safe for a terminal, and emphasised if `colour`.
    pub fn paint(self, text: &str, colour: bool) -> String {
        let text = printable(text);
        if colour { format!("\x1b[{}m{text}\x1b[0m", self as u8) } else { text }
    }
}

impl Report {
    /// Warnings and the reasons for failures are left to the caller, since they are no results.
    pub(crate) fn write_text(&self, out: &mut dyn Write, colour: bool) -> io::Result<()> {
        let mut page = Page { out, colour };
        writeln!(page.out, "{}", Ink::Bold.paint(&self.title, colour))?;
        for paragraph in self.about.split("\n\n") {
            page.wrapped("", " ", paragraph.split_whitespace())?;
        }
        let params = self.params.iter().map(|(name, x)| format!("{name} = {}", number(*x, 7)));
        let more = self
            .params
            .len()
            .checked_sub(PARAMS + 1)
            .map(|count| format!("… {} more; {ALL_ROWS}", count + 1));
        page.wrapped("", "   ", params.take(PARAMS).chain(more))?;
        if !self.data.is_empty() {
            page.heading("Data", "")?;
            self.data
                .iter()
                .try_for_each(|own| page.wrapped("  ", " ", own.to_string().split(' ')))?;
        }
        for section in &self.sections {
            page.section(section)?;
        }
        if !self.derived.is_empty() {
            page.heading("Derived", "")?;
            page.values(self.derived.iter())?;
        }
        if !self.checks.is_empty() {
            let passed = self.checks.iter().filter(|check| check.passed).count();
            page.heading("Checks", &format!("{passed} of {} pass", self.checks.len()))?;
            page.checks(&self.checks)?;
        }
        if let Some(verification) = &self.verification {
            page.heading("Verification", &verification.summary())?;
            for movement in &verification.moved {
                writeln!(
                    page.out,
                    "  {} {}",
                    Ink::Red.paint("✗", colour),
                    printable(&movement.describe())
                )?;
            }
        }
        Ok(())
    }

    /// What was chosen for each analysis, each line starting with its name.
    pub(crate) fn log(&self) -> Vec<String> {
        let named = |s: &Section| s.log.iter().map(|line| format!("{}: {line}", s.name)).collect();
        self.sections.iter().flat_map(|section| -> Vec<String> { named(section) }).collect()
    }
}

impl Check {
    /// What the value was, beside what it should be.
    pub(crate) fn outcome(&self) -> String {
        let Some(expect) = &self.expect else {
            return match self.got {
                Value::Missing(_) => explained(&self.got),
                _ => self.passed.to_string(),
            };
        };
        match (self.got.as_number(), expect.as_number()) {
            (Some(got), Some(expect)) if !self.passed => {
                let off = (got - expect).abs() / if expect == 0.0 { 1.0 } else { expect.abs() };
                // Enough digits to show the difference.
                let digits = (2.0 - off.log10()).clamp(7.0, 17.0) as usize;
                let (got, expect) = (number(got, digits), number(expect, digits));
                let (off, within) = (number(off, 2), number(self.within, 2));
                format!("{got}, expected {expect}: off by {off}, allowed {within}")
            }
            _ => format!("{}, expected {}", explained(&self.got), explained(expect)),
        }
    }
}

/// Whether the section's conditions or its table, printed in full, already tell this result.
fn is_shown_below(section: &Section, name: &str) -> bool {
    let is_whole = section.table.as_ref().is_some_and(|table| table.rows().len() <= WHOLE);
    let is_extreme = name.starts_with("min.") || name.starts_with("max.");
    (!section.conditions.is_empty() && name.starts_with("margin_"))
        || (section.shown.rows == Rows::Results && name.contains('.'))
        || (section.shown.rows == Rows::Runs && is_whole && is_extreme)
}

fn padding(text: &str, width: usize) -> String {
    " ".repeat(width.saturating_sub(text.width()))
}

struct Page<'a> {
    out: &'a mut dyn Write,
    colour: bool,
}

impl Page<'_> {
    fn heading(&mut self, name: &str, remark: &str) -> io::Result<()> {
        write!(self.out, "\n{}", Ink::Bold.paint(name, self.colour))?;
        if !remark.is_empty() {
            write!(self.out, "  {}", Ink::Faint.paint(remark, self.colour))?;
        }
        writeln!(self.out)
    }

    fn wrapped(
        &mut self,
        indent: &str,
        gap: &str,
        words: impl Iterator<Item = impl AsRef<str>>,
    ) -> io::Result<()> {
        let mut column = 0;
        for word in words {
            let word = printable(word.as_ref());
            if column > 0 && column + gap.len() + word.width() > WIDTH {
                writeln!(self.out)?;
                column = 0;
            }
            let lead = if column == 0 { indent } else { gap };
            write!(self.out, "{lead}{word}")?;
            column += lead.len() + word.width().max(1);
        }
        if column > 0 { writeln!(self.out) } else { Ok(()) }
    }

    fn section(&mut self, section: &Section) -> io::Result<()> {
        self.heading(&section.name, &section.kind)?;
        if section.error().is_some() {
            writeln!(self.out, "  {}", Ink::Red.paint("✗ did not finish", self.colour))?;
        }
        self.values(section.values.iter().filter(|(name, _)| !is_shown_below(section, name)))?;
        self.wrapped("  ", " ", section.summary.split_whitespace())?;
        self.conditions(&section.conditions)?;
        if section.conditions.is_empty() {
            section.table.iter().try_for_each(|table| self.gist(section.shown.rows, table))?;
        }
        for rest in section.rests.iter().take(RESTS) {
            if section.conditions.is_empty() {
                writeln!(self.out, "\n  {}", printable(&format!("{}: {}", rest.place, rest.kind)))?;
                self.conditions(&rest.conditions)?;
            }
            self.wrapped("  ", " ", format!("eigenvalues {}", rest.spectrum()).split(' '))?;
        }
        let hidden = section.rests.len().saturating_sub(RESTS);
        if hidden > 0 { self.aside(&format!("… {hidden} more; {ALL_ROWS}")) } else { Ok(()) }
    }

    fn conditions(&mut self, conditions: &[Condition]) -> io::Result<()> {
        let width = conditions.iter().map(|c| c.formula.width()).max().unwrap_or(0);
        let is_long = conditions.len() > CONDITIONS;
        let shown = conditions.iter().filter(|own| !is_long || own.standing != Standing::Holds);
        let shown: Vec<_> = shown.take(CONDITIONS).collect();
        for condition in &shown {
            let (ink, mark, remark) = match condition.standing {
                Standing::Holds => (Ink::Green, "✓", String::new()),
                Standing::Marginal => {
                    (Ink::Yellow, "~", format!(", marginal: {}", condition.failure))
                }
                Standing::Fails => (Ink::Red, "✗", format!(", fails: {}", condition.failure)),
            };
            let (formula, margin) = (&condition.formula, number(condition.margin, 4));
            let line = format!("{formula}{}  margin {margin}{remark}", padding(formula, width));
            writeln!(self.out, "  {} {}", ink.paint(mark, self.colour), printable(&line))?;
        }
        if is_long {
            let held = conditions.iter().filter(|own| own.standing == Standing::Holds).count();
            self.aside(&format!("{held} of {} conditions hold; {ALL_ROWS}", conditions.len()))?;
        }
        Ok(())
    }

    fn gist(&mut self, rows: Rows, table: &Table) -> io::Result<()> {
        let count = table.rows().len();
        match digest(rows, table).filter(|digest| digest.rows().len() < count) {
            Some(digest) => {
                self.table(&digest)?;
                self.aside(&format!("from {count} rows; {ALL_ROWS}"))
            }
            None => self.table(table),
        }
    }

    fn aside(&mut self, remark: &str) -> io::Result<()> {
        writeln!(self.out, "  {}", Ink::Faint.paint(remark, self.colour))
    }

    fn values<'v>(
        &mut self,
        values: impl Iterator<Item = &'v (String, Value)> + Clone,
    ) -> io::Result<()> {
        let width = values.clone().map(|(name, _)| name.width()).max().unwrap_or(0).min(48);
        for (name, value) in values {
            let shown = match value {
                Value::Missing(_) => Ink::Faint.paint(&explained(value), self.colour),
                _ => printable(&value.to_string()),
            };
            writeln!(self.out, "  {}{}  {shown}", printable(name), padding(name, width))?;
        }
        Ok(())
    }

    fn table(&mut self, table: &Table) -> io::Result<()> {
        let count = table.rows().len();
        if count == 0 {
            return Ok(());
        }
        let hidden = if count > WHOLE { count - 2 * ENDS } else { 0 };
        let shown = table.rows().take(ENDS).chain(table.rows().skip(ENDS + hidden));
        // Each reason for a missing cell becomes a numbered note below the table.
        let mut reasons: Vec<&str> = Vec::new();
        let mut lines = vec![table.columns().iter().map(|name| printable(name)).collect()];
        for row in shown {
            let cells = row.iter().map(|value| {
                let Some(reason) = reason(value) else { return printable(&value.to_string()) };
                let known = reasons.iter().position(|known| *known == reason);
                if known.is_none() {
                    reasons.push(reason);
                }
                format!("missing[{}]", known.map_or(reasons.len(), |index| index + 1))
            });
            lines.push(cells.collect::<Vec<String>>());
        }
        let widest = |column: usize| lines.iter().map(|line| line[column].width()).max();
        let widths: Vec<usize> = (0..table.columns().len()).filter_map(widest).collect();
        writeln!(self.out)?;
        for (index, cells) in lines.iter().enumerate() {
            let padded = cells.iter().zip(&widths).map(|(c, w)| format!("  {c}{}", padding(c, *w)));
            let line: String = padded.collect();
            let emphasised = self.colour && index == 0;
            writeln!(self.out, "{}", Ink::Bold.paint(line.trim_end(), emphasised))?;
            if hidden > 0 && index == ENDS {
                self.aside(&format!("… {hidden} more rows; {ALL_ROWS}"))?;
            }
        }
        for (index, reason) in reasons.iter().enumerate() {
            self.aside(&format!("[{}] {reason}", index + 1))?;
        }
        Ok(())
    }

    fn checks(&mut self, checks: &[Check]) -> io::Result<()> {
        let short = checks.iter().map(|check| check.value.width()).filter(|width| *width <= 44);
        let width = short.max().unwrap_or(0);
        for check in checks {
            let (ink, mark) = if check.passed { (Ink::Green, "✓") } else { (Ink::Red, "✗") };
            let gap = padding(&check.value, width);
            let line = printable(&format!("{}{gap}  {}", check.value, check.outcome()));
            writeln!(self.out, "  {} {line}", ink.paint(mark, self.colour))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn a_long_table_shows_its_ends_and_why_cells_are_missing() {
        let mut table = Table::new(["n", "root"]);
        for n in 0..1000 {
            table.push([Value::from(n), if n < 2 { Value::missing("none") } else { true.into() }]);
        }
        let section = Section { table: Some(Arc::new(table)), ..Section::default() };
        let report = Report { sections: vec![Arc::new(section)], ..Report::default() };
        let mut text = Vec::new();
        report.write_text(&mut text, false).unwrap();
        let text = String::from_utf8(text).unwrap();
        assert!(text.contains("  1    missing[1]\n  2    true\n"), "{text}");
        assert!(text.contains("  9    true\n  … 980 more rows"), "{text}");
        assert!(text.ends_with("  999  true\n  [1] none\n"), "{text}");
    }

    #[test]
    fn a_near_miss_shows_enough_digits_to_see_it() {
        let (got, expect) = (1.000_000_003.into(), Some(1.0.into()));
        let check = Check { value: "v".into(), got, expect, within: 1e-9, passed: false };
        assert_eq!(check.outcome(), "1.000000003, expected 1: off by 3e-9, allowed 1e-9");
    }
}
