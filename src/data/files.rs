//! Where an experiment's data files come from, and which it has read.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::{Format, MOST_BYTES, Table};
use crate::source::{self, Fault};

pub struct DataFile {
    /// As the experiment has it.
    pub path: String,
    pub bytes: Vec<u8>,
    pub digest: String,
    pub table: Table,
}

enum Home {
    Folder(PathBuf),
    /// Each path with its contents.
    BuiltIn(&'static [(&'static str, &'static [u8])]),
}

pub struct Files {
    home: Home,
    /// Each path that has been tried, with its `stamp` before that.
    pub tried: Vec<(PathBuf, Vec<u8>)>,
    /// Those of this reading, and those of the one before, which need not be parsed again.
    read: [Vec<Arc<DataFile>>; 2],
}

/// Bytes that change when the file does; none if it is absent or empty.
pub fn stamp(path: &Path) -> Vec<u8> {
    let found = path.metadata().ok().filter(|own| own.len() > 0);
    found.map_or(Vec::new(), |own| format!("{} {:?}", own.len(), own.modified().ok()).into_bytes())
}

impl Default for Files {
    fn default() -> Self {
        Self::within(Path::new(""))
    }
}

impl Files {
    pub fn within(folder: &Path) -> Self {
        Self { home: Home::Folder(folder.into()), tried: Vec::new(), read: Default::default() }
    }

    pub fn beside(experiment: &Path) -> Self {
        Self::within(experiment.parent().unwrap_or(Path::new("")))
    }

    pub fn built_in(all: &'static [(&'static str, &'static [u8])]) -> Self {
        Self { home: Home::BuiltIn(all), ..Self::default() }
    }

    /// Has these files already, and so reads none of them again.
    pub fn known(files: Vec<Arc<DataFile>>) -> Self {
        Self { read: [files, Vec::new()], ..Self::default() }
    }

    /// Remembers the tables that `earlier` has read.
    pub fn after(self, earlier: Self) -> Self {
        let [last, before] = earlier.read;
        Self { read: [Vec::new(), if last.is_empty() { before } else { last }], ..self }
    }

    fn bytes(&mut self, path: &str) -> Result<Vec<u8>, Fault> {
        let fault = |why: &str, help: &str| Fault::new(format!("cannot read {path}: {why}"), help);
        let whole = match &self.home {
            Home::Folder(folder) => folder.join(path),
            Home::BuiltIn(all) => {
                let found = all.iter().find(|own| own.0 == path).map(|own| own.1.to_vec());
                return found.ok_or_else(|| fault("it is not built in", ""));
            }
        };
        self.tried.push((whole.clone(), stamp(&whole)));
        // Opening a named pipe would block for ever.
        let size = match whole.metadata() {
            Ok(found) if !found.is_file() => {
                return Err(fault("it is not a regular file", "name a table in text"));
            }
            found => found.map_or(0, |own| own.len()),
        };
        if size > MOST_BYTES as u64 {
            let why = format!("it is larger than the limit of {} MiB", MOST_BYTES >> 20);
            return Err(fault(&why, "leave out the columns that are not needed"));
        }
        source::read_up_to(&whole, MOST_BYTES).map_err(|cause| {
            let usual = || "the path starts from the experiment's folder".to_owned();
            fault(&cause.to_string(), &source::nearest_file(&whole).unwrap_or_else(usual))
        })
    }

    /// The file at `path`, read in this format.
    pub fn open(&mut self, path: &str, format: &Format) -> Result<Arc<DataFile>, Fault> {
        let is_same = |known: &&Arc<DataFile>| known.path == path && known.table.format == *format;
        if let Some(known) = self.read[0].iter().find(is_same) {
            return Ok(Arc::clone(known));
        }
        let bytes = self.bytes(path)?;
        let file = match self.read[1].iter().find(is_same).filter(|known| known.bytes == bytes) {
            Some(known) => Arc::clone(known),
            None => {
                let digest: String =
                    Sha256::digest(&bytes)[..8].iter().map(|byte| format!("{byte:02x}")).collect();
                let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
                // A frozen copy goes by the name of its original.
                let table = Table::parse(
                    name.strip_prefix(&format!("{digest}-")).unwrap_or(name),
                    &bytes,
                    format,
                )?;
                Arc::new(DataFile { path: path.into(), bytes, digest, table })
            }
        };
        self.read[0].push(Arc::clone(&file));
        Ok(file)
    }
}

impl DataFile {
    /// Its path in a result folder. That holds its digest, and so the experiment's text does.
    pub fn frozen_path(&self) -> String {
        let harmless = |c: char| if c.is_alphanumeric() || "-.".contains(c) { c } else { '_' };
        format!(
            "data/{}-{}",
            self.digest,
            self.table.name.chars().take(60).map(harmless).collect::<String>()
        )
    }
}
