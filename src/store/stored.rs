//! The whole report in a form that is read back: one line of JSON for all but the tables' rows,
//! then a line per row. Sections that share their profiles share them again when read.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::FORMAT;
use super::cell::{Cell, Cells, Texts, missing};
use crate::analysis::presentation;
use crate::execution::task;
use crate::report::{PlaneSnapshots, Profiles, Report, Table};

#[derive(Serialize, Deserialize)]
struct Head {
    format: u32,
    /// Without tables and profiles.
    report: Report,
    profiles: Vec<Arc<Profiles>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    planes: Vec<Arc<PlaneSnapshots>>,
    /// What was taken out of each section.
    sections: Vec<Taken>,
}

#[derive(Serialize, Deserialize)]
struct Taken {
    /// Its columns and its number of rows.
    table: Option<(Vec<String>, usize)>,
    /// An index into the head's.
    profiles: Option<usize>,
    /// Likewise, for its snapshots of the plane.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    plane: Option<usize>,
}

/// The index of `shared` in a `list`, to which it is added unless it is there.
fn listed<T>(shared: Arc<T>, list: &mut Vec<Arc<T>>) -> usize {
    list.iter().position(|other| Arc::ptr_eq(other, &shared)).unwrap_or_else(|| {
        list.push(shared);
        list.len() - 1
    })
}

pub fn write(whole: &Report, out: &mut impl Write) -> io::Result<()> {
    let mut report = whole.clone();
    let (mut profiles, mut planes, mut sections) = (Vec::new(), Vec::new(), Vec::new());
    for section in report.sections.iter_mut().map(Arc::make_mut) {
        let table =
            section.table.take().map(|table| (table.columns().to_vec(), table.rows().len()));
        sections.push(Taken {
            table,
            profiles: section.profiles.take().map(|shared| listed(shared, &mut profiles)),
            plane: section.plane.take().map(|shared| listed(shared, &mut planes)),
        });
    }
    serde_json::to_writer(&mut *out, &Head { format: FORMAT, report, profiles, planes, sections })?;
    let tables = whole.sections.iter().filter_map(|section| section.table.as_deref());
    for row in tables.flat_map(Table::rows) {
        out.write_all(b"\n")?;
        serde_json::to_writer(&mut *out, &Cells(row))?;
    }
    out.write_all(b"\n")
}

/// The head, and what gives the rows of the tables one after another.
fn open(path: &Path) -> io::Result<(Head, impl FnMut() -> io::Result<Vec<Cell>>)> {
    let mut lines = BufReader::new(File::open(path)?).lines();
    let mut next = move || {
        task::checkpoint();
        lines.next().unwrap_or_else(|| Err(io::ErrorKind::UnexpectedEof.into()))
    };
    Ok((serde_json::from_str(&next()?)?, move || Ok(serde_json::from_str(&next()?)?)))
}

/// For each table by its name, how many cells each row lacks.
pub fn gaps(path: &Path) -> io::Result<HashMap<String, Vec<u16>>> {
    let (Head { report, sections, .. }, mut next_row) = open(path)?;
    let mut all = HashMap::new();
    for (section, taken) in report.sections.iter().zip(sections) {
        let rows = (0..taken.table.map_or(0, |(_, rows)| rows)).map(|_| Ok(missing(&next_row()?)));
        all.insert(section.name.clone(), rows.collect::<io::Result<_>>()?);
    }
    Ok(all)
}

pub fn read(path: &Path) -> io::Result<Report> {
    let (Head { mut report, profiles, planes, sections, .. }, mut next_row) = open(path)?;
    let mut texts = Texts::default();
    for (section, taken) in report.sections.iter_mut().map(Arc::make_mut).zip(sections) {
        // The file may be older than what the analysis now declares.
        section.shown = presentation(&section.kind);
        section.profiles = taken.profiles.and_then(|index| profiles.get(index).cloned());
        section.plane = taken.plane.and_then(|index| planes.get(index).cloned());
        if let Some((columns, rows)) = taken.table {
            let mut table = Table::new(columns);
            for _ in 0..rows {
                table.push(next_row()?.into_iter().map(|cell| texts.share(cell)));
            }
            section.table = Some(Arc::new(table));
        }
    }
    Ok(report)
}
