//! Putting files into a result folder. All are written in full to a hidden folder first and then
//! renamed into place, so a full disk or a file in the way leaves the earlier results as they were.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use rayon::prelude::*;

use super::atomic::sync_folder;
use super::contents::{self, Extent, Output};
use super::folder::Folder;
use super::lock::{HOST, Lock, busy};
use super::manifest::{Manifest, Occupant, digest_of};
use super::slurm::Job;
use super::{JOB, cannot, foreign};
use crate::report::Report;
use crate::runner::Threads;
use crate::source::Error;

/// How the name of that folder begins. The host follows.
const STAGING: &str = ".wavebench-staging-";
/// Each figure being painted takes some 30 MB.
const MOST_THREADS: usize = 4;

impl Folder {
    /// Replaces the earlier results by `report`, and returns how many files that makes.
    pub fn publish(
        &mut self,
        (report, extent): (&Report, Extent),
        threads: Option<usize>,
    ) -> Result<usize, Error> {
        self.lock()?;
        let mut outputs = contents::of(report, extent);
        outputs.extend(self.frozen.outputs());
        let mut next = self.frozen.manifest(None);
        if !self.holds_another() {
            let files = self.manifest.files.get_key_value(JOB).into_iter();
            let files = files.map(|(file, digests)| (file.clone(), digests.clone())).collect();
            next = Manifest {
                files,
                shards: self.manifest.shards,
                jobs: self.manifest.jobs.clone(),
                ..next
            };
            next.overrides.extend(self.manifest.overrides.clone());
        }
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.install(&outputs, next, threads.unwrap_or_else(cores).min(MOST_THREADS))?;
        Ok(outputs.len())
    }

    /// Adds the script that runs `shards` shards as a job array.
    pub fn publish_job(&mut self, script: Vec<u8>, shards: usize) -> Result<(), Error> {
        self.lock()?;
        self.require_own()?;
        let mut next = Manifest { shards: Some(shards), ..self.manifest.clone() };
        next.files.remove(JOB);
        self.install(&[Output::bytes(JOB, script)], next, 1)
    }

    /// Notes that Slurm has taken that script.
    pub fn record_job(&mut self, job: Job) -> Result<(), Error> {
        self.manifest.jobs.push(job);
        self.manifest.write(&self.dir)
    }

    /// Writes `outputs`, adds them to `next`, and removes our files that it does not list.
    pub(super) fn install(
        &mut self,
        outputs: &[Output],
        mut next: Manifest,
        threads: usize,
    ) -> Result<(), Error> {
        let (dir, prefix) = (&self.dir.clone(), format!("{STAGING}{}-", *HOST));
        self.clear_staging(&prefix);
        let staging = tempfile::Builder::new().prefix(&prefix).tempdir_in(dir);
        let staging = staging.map_err(cannot("write to", dir))?;
        let staged = |index: usize| staging.path().join(index.to_string());

        let pool = Threads::start_or_advise(Some(threads))?;
        let write = |(index, output): (usize, &Output)| {
            stage(output, &staged(index)).map_err(cannot("write", &dir.join(&output.file)))
        };
        let digests: Result<Vec<String>, Error> =
            pool.run(|| outputs.par_iter().with_max_len(1).enumerate().map(write).collect());

        let mut moves = Vec::new();
        let mut meanwhile = self.manifest.clone();
        for (index, (output, digest)) in outputs.iter().zip(digests?).enumerate() {
            let path = dir.join(&output.file);
            match self.manifest.occupant(dir, &output.file)? {
                Occupant::Nothing | Occupant::Ours => moves.push((staged(index), path)),
                // It is right as it is, and it stays the user's.
                Occupant::File(found) if found == digest => continue,
                Occupant::File(_) => return Err(foreign(&path)),
                Occupant::Other => {
                    let parent =
                        path.parent().filter(|p| p != dir && (p.is_symlink() || p.is_file()));
                    return Err(foreign(parent.unwrap_or(&path)));
                }
            }
            meanwhile.record(&output.file, &digest);
            next.record(&output.file, &digest);
        }

        // Shards may have come since the folder was opened.
        self.check_succession()?;
        if !self.lock.as_ref().is_some_and(Lock::is_held) {
            return Err(busy(dir));
        }
        // Now, while the report that holds their rows can still vouch for them.
        self.remove_spent_parts();

        // With old and new digests both on record, a kill at any point leaves every file ours.
        meanwhile.write(dir)?;
        let mut folders = BTreeSet::new();
        for (from, to) in &moves {
            let made = to.parent().map_or(Ok(()), fs::create_dir_all);
            made.and_then(|()| fs::rename(from, to)).map_err(cannot("write", to))?;
            folders.extend(to.parent().map(Path::to_owned));
        }
        for stale in self.manifest.files.keys().filter(|file| !next.lists(file)) {
            if self.manifest.occupant(dir, stale)? == Occupant::Ours {
                let path = dir.join(stale);
                fs::remove_file(&path).map_err(cannot("remove", &path))?;
                folders.extend(path.parent().map(Path::to_owned));
            }
        }
        // The manifest must not reach the disk before the files that it lists.
        for folder in folders.iter().chain([dir]) {
            sync_folder(folder).map_err(cannot("write to", folder))?;
        }
        next.write(dir)?;
        self.manifest = next;
        Ok(())
    }

    /// Removes what a killed export left. Only on this host, and only under a lock that the system
    /// enforces, is it sure not to be a living one's.
    fn clear_staging(&self, prefix: &str) {
        let is_alone = self.lock.as_ref().is_some_and(|lock| lock.is_enforced);
        for entry in fs::read_dir(&self.dir).into_iter().flatten().flatten() {
            if is_alone && entry.file_name().to_string_lossy().starts_with(prefix) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }
}

/// Writes `output` to `path`, and returns its digest.
fn stage(output: &Output, path: &Path) -> io::Result<String> {
    let mut file = BufWriter::with_capacity(1 << 16, File::create_new(path)?);
    (output.write)(&mut file)?;
    file.flush()?;
    // A network file system may report a full disk only now.
    file.get_ref().sync_all()?;
    digest_of(path)
}
