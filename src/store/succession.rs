//! What must hold before a folder passes to another experiment, and which parts may then go.
//!
//! The rows on the disk decide. A part goes only if the stored report holds every row of it.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};

use super::cell::missing;
use super::folder::Folder;
use super::lock::HOST;
use super::manifest::Occupant;
use super::part::{Line, Part};
use super::{EXPERIMENT, STORED, cannot, slurm, stored};
use crate::source::{Error, quoted};

impl Folder {
    /// Refuses if the experiment that the folder holds still needs it. Else notes in `spent` the
    /// parts of that experiment which hold nothing that its report does not.
    pub(super) fn check_succession(&mut self) -> Result<(), Error> {
        if !self.holds_another() {
            return Ok(());
        }
        let (dir, mut published, mut spent) = (quoted(&self.dir), None, HashMap::new());
        // Asked first, since a task that ends meanwhile has left its rows. If Slurm cannot say, a
        // task that starts later finds that its experiment has gone.
        if let Some((job, _)) = slurm::queued(&self.manifest.jobs).unwrap_or_default().first() {
            let place =
                job.cluster.as_ref().map_or(String::new(), |name| format!(" with `-M {name}`"));
            let help =
                format!("wait for them, `scancel {}`{place}, or choose another folder", job.number);
            return Err(self.taken("queued shards", &help));
        }
        for part in Part::all(&self.dir)? {
            if part.header.experiment != self.manifest.experiment {
                continue;
            } else if part.is_in_use() {
                return Err(self.taken("running shards", "wait for them, or choose another folder"));
            }
            let length = fs::metadata(&part.path).map_err(cannot("read", &part.path))?.len();
            let is_spent = self.spent.get(&part.path) == Some(&length) || {
                let published = match &published {
                    Some(known) => known,
                    None => published.insert(self.published()?),
                };
                let is_unmerged = |line: Line| {
                    let sweep =
                        part.header.sweeps.get(line.sweep).and_then(|own| published.get(&own.0));
                    sweep
                        .and_then(|rows| rows.get(line.row))
                        .is_none_or(|&gaps| gaps > missing(&line.cells))
                };
                !part.any(is_unmerged)?
            };
            if !is_spent && part.is_shard() {
                let help = format!(
                    "all shards need the same file and the same --set. Choose another folder, or finish and merge those first with `wavebench run {dir} --out {dir}`"
                );
                return Err(self.taken("unmerged shards", &help));
            }
            // Where locks hold on one host only, another host's empty part may be in use.
            if is_spent && (part.header.host == *HOST || part.any(|_| true)?) {
                spent.insert(part.path, length);
            }
        }
        self.spent = spent;
        Ok(())
    }

    /// For each table in the report of the folder's experiment, how many cells each row lacks.
    fn published(&self) -> Result<HashMap<String, Vec<u16>>, Error> {
        // After a kill between two experiments, the report may be that of either.
        let is_settled =
            self.manifest.files.get(EXPERIMENT).is_none_or(|digests| digests.len() == 1);
        if !is_settled || self.manifest.occupant(&self.dir, STORED)? != Occupant::Ours {
            return Ok(HashMap::new());
        }
        let path = self.dir.join(STORED);
        stored::gaps(&path).map_err(cannot("read", &path))
    }

    /// What cannot be removed is harmless.
    pub(super) fn remove_spent_parts(&mut self) {
        let is_linked = |path: &std::path::Path| path.parent().is_some_and(|own| own.is_symlink());
        for (path, length) in self.spent.drain().filter(|(path, _)| !is_linked(path)) {
            if let Ok(file) = File::options().append(true).open(&path)
                && !matches!(file.try_lock(), Err(TryLockError::WouldBlock))
                && file.metadata().is_ok_and(|now| now.len() == length)
            {
                let _ = fs::remove_file(path);
            }
        }
    }
}
