//! Taking a folder into use for an experiment, whole or shard by shard.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::manifest::{Manifest, Occupant, digest};
use super::{
    EXPERIMENT, FORMAT, MANIFEST, STORED, VERSION, cannot, contents, create_file, foreign,
};
use crate::runner::Experiment;
use crate::source::Error;

/// An experiment as a result folder keeps it, with its overrides written in.
pub struct Frozen {
    pub(super) source: String,
    pub(super) text: String,
    pub(super) digest: String,
    pub(super) overrides: BTreeMap<String, f64>,
    /// The name and the number of rows of each.
    pub(super) sweeps: Vec<(String, usize)>,
}

impl Frozen {
    /// `source` is the name under which the experiment was read.
    pub fn new(experiment: &Experiment, source: &str) -> Self {
        let text = experiment.text_with_overrides();
        let overridden = experiment.parameters().into_iter().filter(|p| p.overridden);
        Self {
            source: source.to_owned(),
            digest: digest(text.as_bytes()),
            text,
            overrides: overridden.map(|parameter| (parameter.name, parameter.value)).collect(),
            sweeps: experiment.sweeps(),
        }
    }

    /// The experiment of the result folder `dir`, and the name under which it was first read.
    pub fn thaw(dir: &Path) -> Result<(Experiment, String), Error> {
        let manifest = Manifest::require(dir)?;
        let path = dir.join(EXPERIMENT);
        let text = fs::read_to_string(&path).map_err(cannot("read", &path))?;
        if digest(text.as_bytes()) != manifest.experiment {
            let message = format!("{} has changed since it was frozen", path.display());
            return Err(Error::plain(
                message,
                "undo the change, or run that file into a new folder",
            ));
        }
        Ok((Experiment::parse(&manifest.source, &text)?, manifest.source))
    }

    pub(super) fn manifest(&self, shards: Option<usize>) -> Manifest {
        Manifest {
            format: FORMAT,
            wavebench: VERSION.to_owned(),
            source: self.source.clone(),
            experiment: self.digest.clone(),
            overrides: self.overrides.clone(),
            shards,
            files: BTreeMap::new(),
        }
    }
}

pub struct Folder {
    pub(super) dir: PathBuf,
    pub(super) frozen: Frozen,
    /// As it is on the disk. Until a report is published it may be that of another experiment.
    pub(super) manifest: Manifest,
    /// Held by whoever will publish, where the file system can lock a folder.
    pub(super) lock: Option<File>,
}

impl Folder {
    /// For a run that ends in a report. Earlier results stay until that replaces them.
    pub fn for_report(dir: &Path, frozen: Frozen) -> Result<Self, Error> {
        let mut folder = Self::claim(dir, frozen, None)?;
        folder.lock()?;
        let unmerged = folder.manifest.shards.is_some() && !folder.manifest.lists(STORED);
        if folder.holds_another() && unmerged {
            return Err(
                folder.taken("unmerged shards", "merge them first, or choose another folder")
            );
        }
        Ok(folder)
    }

    /// For one of `count` shards. Any number of processes may do this at once.
    pub fn for_shards(dir: &Path, frozen: Frozen, count: usize) -> Result<Self, Error> {
        let folder = Self::claim(dir, frozen, Some(count))?;
        if folder.holds_another() {
            let help = "all shards need the same file and the same --set; choose another folder";
            return Err(folder.taken("results", help));
        }
        Ok(folder)
    }

    /// An existing result folder and its experiment. Nothing is written.
    pub fn reopen(dir: &Path) -> Result<(Self, Experiment), Error> {
        let (experiment, source) = Frozen::thaw(dir)?;
        let (frozen, manifest) = (Frozen::new(&experiment, &source), Manifest::require(dir)?);
        Ok((Self { dir: dir.to_owned(), frozen, manifest, lock: None }, experiment))
    }

    fn claim(dir: &Path, frozen: Frozen, shards: Option<usize>) -> Result<Self, Error> {
        fs::create_dir_all(dir).map_err(cannot("make the folder", dir))?;
        let existing = Manifest::read(dir)?;
        let is_new = existing.is_none();
        let mut manifest = existing.unwrap_or_else(|| frozen.manifest(shards));

        // What is sure to be in the way is refused now, and not after hours of computing.
        let copy = manifest.occupant(dir, EXPERIMENT)?;
        let same = Occupant::File(frozen.digest.clone());
        if ![Occupant::Nothing, Occupant::Ours, same].contains(&copy) {
            return Err(foreign(&dir.join(EXPERIMENT)));
        }
        if is_new || shards.is_none() {
            for file in contents::ALWAYS {
                if !matches!(manifest.occupant(dir, file)?, Occupant::Nothing | Occupant::Ours) {
                    return Err(foreign(&dir.join(file)));
                }
            }
        }

        if is_new {
            if copy == Occupant::Nothing {
                manifest.record(EXPERIMENT, &frozen.digest);
            }
            // Of several shards that start together, the first decides whose folder it is.
            create_unless_there(&dir.join(MANIFEST), &manifest.to_bytes())?;
            manifest = Manifest::require(dir)?;
        }
        if copy == Occupant::Nothing && manifest.experiment == frozen.digest {
            create_unless_there(&dir.join(EXPERIMENT), frozen.text.as_bytes())?;
        }
        Ok(Self { dir: dir.to_owned(), frozen, manifest, lock: None })
    }

    /// Keeps other writers of reports out until `self` is dropped.
    pub fn lock(&mut self) -> Result<(), Error> {
        if self.lock.is_none()
            && let Ok(handle) = File::open(&self.dir)
        {
            self.lock = try_lock(&handle, &self.dir)?.then_some(handle);
            self.manifest = Manifest::require(&self.dir)?;
        }
        Ok(())
    }

    pub(super) fn holds_another(&self) -> bool {
        self.manifest.experiment != self.frozen.digest
    }

    fn taken(&self, what: &str, help: &str) -> Error {
        let (dir, source) = (self.dir.display(), &self.manifest.source);
        Error::plain(format!("{dir} holds {what} of a different experiment, from {source}"), help)
    }
}

fn create_unless_there(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    match create_file(path, bytes) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Ok(()),
        other => other.map_err(cannot("write", path)),
    }
}

/// Locks `file`, which is at `path`. False if the file system has no locks, as some on clusters.
pub(super) fn try_lock(file: &File, path: &Path) -> Result<bool, Error> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            let message = format!("another wavebench is writing to {}", path.display());
            Err(Error::plain(message, "wait for it, or choose another folder"))
        }
        other => Ok(other.is_ok()),
    }
}
