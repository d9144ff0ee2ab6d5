//! The whole report in a form that is read back: one line of JSON for all but the tables' rows,
//! then a line per row. Sections that share their profiles share them again when read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::FORMAT;
use super::cell::{Cell, Cells, Texts};
use crate::analysis::presentation;
use crate::report::{Profiles, Report, Table};

#[derive(Serialize, Deserialize)]
struct Head {
    format: u32,
    /// Without tables and profiles.
    report: Report,
    profiles: Vec<Arc<Profiles>>,
    /// What was taken out of each section.
    sections: Vec<Taken>,
}

#[derive(Serialize, Deserialize)]
struct Taken {
    /// Its columns and its number of rows.
    table: Option<(Vec<String>, usize)>,
    /// An index into the head's.
    profiles: Option<usize>,
}

pub fn write(whole: &Report, out: &mut impl Write) -> io::Result<()> {
    let mut report = whole.clone();
    let (mut profiles, mut sections) = (Vec::new(), Vec::new());
    for section in report.sections.iter_mut().map(Arc::make_mut) {
        let table =
            section.table.take().map(|table| (table.columns().to_vec(), table.rows().len()));
        let index = section.profiles.take().map(|own| {
            profiles.iter().position(|other| Arc::ptr_eq(other, &own)).unwrap_or_else(|| {
                profiles.push(own);
                profiles.len() - 1
            })
        });
        sections.push(Taken { table, profiles: index });
    }
    serde_json::to_writer(&mut *out, &Head { format: FORMAT, report, profiles, sections })?;
    let tables = whole.sections.iter().filter_map(|section| section.table.as_deref());
    for row in tables.flat_map(Table::rows) {
        out.write_all(b"\n")?;
        serde_json::to_writer(&mut *out, &Cells(row))?;
    }
    out.write_all(b"\n")
}

pub fn read(path: &Path) -> io::Result<Report> {
    let mut lines = BufReader::new(File::open(path)?).lines();
    let mut next = || lines.next().unwrap_or_else(|| Err(io::ErrorKind::UnexpectedEof.into()));
    let Head { mut report, profiles, sections, .. } = serde_json::from_str(&next()?)?;
    let mut texts = Texts::default();
    for (section, taken) in report.sections.iter_mut().map(Arc::make_mut).zip(sections) {
        // The file may be older than what the analysis now declares.
        section.shown = presentation(&section.kind);
        section.profiles = taken.profiles.and_then(|index| profiles.get(index).cloned());
        if let Some((columns, rows)) = taken.table {
            let mut table = Table::new(columns);
            for _ in 0..rows {
                let cells: Vec<Cell> = serde_json::from_str(&next()?)?;
                table.push(cells.into_iter().map(|cell| texts.share(cell)));
            }
            section.table = Some(Arc::new(table));
        }
    }
    Ok(report)
}
