//! A result folder, and the experiment for which it is used.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use super::atomic::create_unless_there;
use super::lock::{Lock, busy};
use super::manifest::{Manifest, Occupant, digest};
use super::{EXPERIMENT, FORMAT, JOB, MANIFEST, VERSION, cannot, contents, foreign};
use crate::runner::Experiment;
use crate::source::Error;

/// An experiment as a result folder keeps it, with its overrides written in.
pub struct Frozen {
    pub(super) source: String,
    pub(super) text: String,
    pub digest: String,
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
        let found = digest(text.as_bytes());
        // A kill between two experiments may leave the second one's text.
        if found != manifest.experiment && !manifest.vouches_for(EXPERIMENT, &found) {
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

        let create = |file: &str, bytes: &[u8]| {
            create_unless_there(&dir.join(file), bytes).map_err(cannot("write", &dir.join(file)))
        };
        if is_new {
            if copy == Occupant::Nothing {
                manifest.record(EXPERIMENT, &frozen.digest);
            }
            // Of several shards that start together, the first decides whose folder it is.
            create(MANIFEST, &manifest.to_bytes())?;
            manifest = Manifest::require(dir)?;
        }
        if copy == Occupant::Nothing && manifest.experiment == frozen.digest {
            create(EXPERIMENT, frozen.text.as_bytes())?;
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
