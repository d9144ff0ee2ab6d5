//! A result folder, and the experiment for which it is used.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::atomic::create_unless_there;
use super::contents::Output;
use super::lock::{Lock, busy};
use super::manifest::{Manifest, Occupant, digest};
use super::{BUILD, EXPERIMENT, FORMAT, JOB, MANIFEST, cannot, contents, foreign};
use crate::data::{Files, SavedFile};
use crate::runner::Experiment;
use crate::source::{Encoding, Error};

/// An experiment as a result folder keeps it, with its overrides written in.
pub struct Frozen {
    pub(super) source: String,
    text: String,
    pub digest: String,
    /// The text has their digests in their paths.
    data: Vec<Arc<SavedFile>>,
    pub(super) overrides: BTreeMap<String, f64>,
    /// The name and the number of rows of each.
    pub(super) sweeps: Vec<(String, usize)>,
}

impl Frozen {
    /// `source` is the name under which the experiment was read.
    pub fn new(experiment: &Experiment, source: &str) -> Self {
        let (text, data) = experiment.frozen();
        let overridden = experiment.parameters().into_iter().filter(|p| p.overridden);
        Self {
            source: source.to_owned(),
            digest: digest(text.as_bytes()),
            text,
            data,
            overrides: overridden.map(|parameter| (parameter.name, parameter.value)).collect(),
            sweeps: experiment.sweeps(),
        }
    }

    /// The experiment of the result folder `dir`, and the name under which it was first read.
    pub fn thaw(dir: &Path) -> Result<(Experiment, String), Error> {
        let manifest = Manifest::require(dir)?;
        let path = dir.join(EXPERIMENT);
        let text = fs::read_to_string(&path).map_err(cannot("read", &path))?;
        let found = digest(text.as_bytes());
        // A kill between two experiments may leave the second one's text.
        if found != manifest.experiment && !manifest.vouches_for(EXPERIMENT, &found) {
            let message = format!("{} has changed since it was frozen", path.display());
            return Err(Error::plain(
                message,
                "undo the change, or run that file into a new folder",
            ));
        }
        let (encoding, files) = (Encoding::PLAIN, &mut Files::within(dir));
        let experiment = Experiment::decoded(&manifest.source, &text, encoding, files)?;
        if let Some(changed) =
            experiment.frozen().1.iter().find(|own| own.path != own.frozen_path())
        {
            let message =
                format!("{} has changed since it was frozen", dir.join(&changed.path).display());
            return Err(Error::plain(
                message,
                "undo the change, or run the experiment's file into a new folder",
            ));
        }
        Ok((experiment, manifest.source))
    }

    /// Each of its files with its contents. The experiment comes last, so that it never lacks its data.
    pub(super) fn files(&self) -> Vec<(String, &[u8])> {
        let data: BTreeMap<_, _> = self.data.iter().flat_map(|file| file.frozen_files()).collect();
        data.into_iter().chain([(EXPERIMENT.into(), self.text.as_bytes())]).collect()
    }

    pub(super) fn outputs(&self) -> Vec<Output<'static>> {
        self.files().into_iter().map(|(file, bytes)| Output::bytes(&file, bytes.to_vec())).collect()
    }

    pub(super) fn manifest(&self, shards: Option<usize>) -> Manifest {
        Manifest {
            format: FORMAT,
            wavebench: env!("CARGO_PKG_VERSION").to_owned(),
            build: BUILD.to_owned(),
            source: self.source.clone(),
            experiment: self.digest.clone(),
            overrides: self.overrides.clone(),
            shards,
            jobs: Vec::new(),
            files: BTreeMap::new(),
        }
    }
}

pub struct Folder {
    pub(super) dir: PathBuf,
    pub(super) frozen: Frozen,
    /// As it is on the disk. Until a report is published it may be that of another experiment.
    pub(super) manifest: Manifest,
    /// Held by whoever will change the manifest.
    pub(super) lock: Option<Lock>,
    /// The parts of that other experiment which may go with it, and their lengths.
    pub(super) spent: HashMap<PathBuf, u64>,
}

impl Folder {
    fn new(dir: &Path, frozen: Frozen, manifest: Manifest) -> Self {
        Self { dir: dir.to_owned(), frozen, manifest, lock: None, spent: HashMap::new() }
    }

    /// An existing result folder and its experiment. Nothing is written.
    pub fn reopen(dir: &Path) -> Result<(Self, Experiment), Error> {
        let (experiment, source) = Frozen::thaw(dir)?;
        let (frozen, manifest) = (Frozen::new(&experiment, &source), Manifest::require(dir)?);
        Ok((Self::new(dir, frozen, manifest), experiment))
    }

    /// Makes `dir` a result folder for `frozen`, unless it is one already for any experiment.
    pub(super) fn claim(dir: &Path, frozen: Frozen, shards: Option<usize>) -> Result<Self, Error> {
        fs::create_dir_all(dir).map_err(cannot("make the folder", dir))?;
        let existing = Manifest::read(dir)?;
        let is_new = existing.is_none();
        let mut manifest = existing.unwrap_or_else(|| frozen.manifest(shards));

        // What is sure to be in the way is refused now, and not after hours of computing.
        let mut absent = Vec::new();
        for (file, bytes) in frozen.files() {
            match manifest.occupant(dir, &file)? {
                Occupant::Nothing => absent.push((file, bytes)),
                Occupant::Ours => {}
                Occupant::File(found) if found == digest(bytes) => {}
                _ => return Err(foreign(&dir.join(file))),
            }
        }
        if is_new || shards.is_none() {
            for file in contents::ALWAYS {
                if !matches!(manifest.occupant(dir, file)?, Occupant::Nothing | Occupant::Ours) {
                    return Err(foreign(&dir.join(file)));
                }
            }
        }

        let create = |file: &str, bytes: &[u8]| {
            let path = dir.join(file);
            let made = path.parent().map_or(Ok(()), fs::create_dir_all);
            made.and_then(|()| create_unless_there(&path, bytes)).map_err(cannot("write", &path))
        };
        if is_new {
            absent.iter().for_each(|(file, bytes)| manifest.record(file, &digest(bytes)));
            // Of several shards that start together, the first decides whose folder it is.
            create(MANIFEST, &manifest.to_bytes())?;
            manifest = Manifest::require(dir)?;
        }
        if manifest.experiment == frozen.digest {
            absent.iter().try_for_each(|(file, bytes)| create(file, bytes))?;
        }
        Ok(Self::new(dir, frozen, manifest))
    }

    /// Keeps all but shards out until `self` is dropped.
    pub fn lock(&mut self) -> Result<(), Error> {
        if self.try_lock()? { Ok(()) } else { Err(busy(&self.dir)) }
    }

    /// False if another process has the lock. Either way the manifest is then as on the disk.
    pub(super) fn try_lock(&mut self) -> Result<bool, Error> {
        if self.lock.is_none() {
            self.lock = Lock::take(&self.dir)?;
            self.manifest = Manifest::require(&self.dir)?;
        }
        Ok(self.lock.is_some())
    }

    pub fn unlock(&mut self) {
        self.lock = None;
    }

    /// The file from which the experiment was read.
    pub fn source(&self) -> &str {
        &self.frozen.source
    }

    pub fn was_submitted(&self) -> bool {
        self.manifest.lists(JOB)
    }

    pub(super) fn holds_another(&self) -> bool {
        self.manifest.experiment != self.frozen.digest
    }

    /// Refuses if the folder has passed to another experiment since it was opened.
    pub(super) fn require_own(&self) -> Result<(), Error> {
        let is_own = Manifest::require(&self.dir)?.experiment == self.frozen.digest;
        if is_own { Ok(()) } else { Err(busy(&self.dir)) }
    }

    pub(super) fn taken(&self, what: &str, help: &str) -> Error {
        let (dir, source) = (self.dir.display(), &self.manifest.source);
        Error::plain(format!("{dir} holds {what} of a different experiment, from {source}"), help)
    }
}
