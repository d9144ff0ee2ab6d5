//! The list of experiments: grouped by folder, filtered, and marked with how each last went.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::builtin::examples::Example;
use crate::store;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    File(PathBuf),
    BuiltIn(&'static Example),
    /// A folder written by `--out` or an export.
    Results(PathBuf),
}

impl Origin {
    pub fn at(path: PathBuf) -> Self {
        if store::is_result_folder(&path) { Self::Results(path) } else { Self::File(path) }
    }

    pub fn path(&self) -> &Path {
        match self {
            Self::File(path) | Self::Results(path) => path,
            Self::BuiltIn(example) => Path::new(example.name),
        }
    }

    /// Without folder and extension.
    pub fn name(&self) -> String {
        let path = self.path();
        let name = if matches!(self, Self::File(_)) { path.file_stem() } else { path.file_name() };
        name.unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
    }
}

pub struct Entry {
    pub origin: Origin,
    /// Below the folder that all files share.
    folder: String,
    pub name: String,
}

pub enum Row<'a> {
    Folder(&'a str),
    Entry(&'a Entry),
}

pub struct Catalogue {
    built_in: Vec<Origin>,
    entries: Vec<Entry>,
    pub filter: String,
    /// Whether each experiment that has been run passed.
    pub passed: HashMap<Origin, bool>,
}

impl Catalogue {
    pub fn new(built_in: Vec<Origin>) -> Self {
        Self { built_in, entries: Vec::new(), filter: String::new(), passed: HashMap::new() }
    }

    /// Lists these beside the built-in examples.
    pub fn replace(&mut self, found: Vec<Origin>) {
        let within = |shared: &&Path| found.iter().all(|origin| origin.path().starts_with(shared));
        let shared = found.last().and_then(|one| one.path().ancestors().skip(1).find(within));
        let entry = |origin: &Origin| {
            let folder = origin.path().parent().unwrap_or(Path::new(""));
            let folder = match origin {
                Origin::BuiltIn(..) if found.is_empty() => folder.into(),
                Origin::BuiltIn(..) => Path::new("built in").join(folder),
                _ => folder.strip_prefix(shared.unwrap_or(Path::new(""))).unwrap_or(folder).into(),
            };
            let folder = folder.to_string_lossy().trim_end_matches('/').to_owned();
            Entry { origin: origin.clone(), folder, name: origin.name() }
        };
        self.entries = found.iter().chain(&self.built_in).map(entry).collect();
        self.entries.sort_by(|a, b| (&a.folder, &a.name).cmp(&(&b.folder, &b.name)));
        self.entries.dedup_by(|a, b| a.origin == b.origin);
    }

    pub fn remove(&mut self, origin: &Origin) {
        self.entries.retain(|entry| entry.origin != *origin);
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn contains(&self, origin: &Origin) -> bool {
        self.entries.iter().any(|entry| entry.origin == *origin)
    }

    /// The entries whose folder and name hold every word of the filter.
    pub fn matching(&self) -> Vec<&Entry> {
        let filter = self.filter.to_lowercase();
        let matches = |entry: &&Entry| {
            let label = format!("{}/{}", entry.folder, entry.name).to_lowercase();
            filter.split_whitespace().all(|word| label.contains(word))
        };
        self.entries.iter().filter(matches).collect()
    }

    /// The matching entries under their folders' names.
    pub fn rows(&self) -> Vec<Row<'_>> {
        let (mut rows, mut folder) = (Vec::new(), "");
        for entry in self.matching() {
            if entry.folder != folder {
                folder = &entry.folder;
                rows.push(Row::Folder(folder));
            }
            rows.push(Row::Entry(entry));
        }
        rows
    }

    /// The one to open before the user has chosen.
    pub fn first_choice(&self) -> Option<Origin> {
        let first = self.entries.iter().find(|entry| entry.name == "first");
        let experiment =
            self.entries.iter().find(|entry| !matches!(entry.origin, Origin::Results(_)));
        first.or(experiment).or(self.entries.first()).map(|entry| entry.origin.clone())
    }
}
