//! Taking a folder into use for an experiment, whole or shard by shard.

use std::path::Path;
use std::time::{Duration, Instant};

use super::folder::{Folder, Frozen};
use super::lock::busy;
use super::manifest::digest_of;
use super::{EXPERIMENT, STORED};
use crate::source::Error;

/// How long a shard waits while another one makes the folder theirs.
const HANDOVER: Duration = Duration::from_secs(10);

impl Folder {
    /// For a run that ends in a report. An earlier report stays until that replaces it.
    pub fn for_report(dir: &Path, frozen: Frozen) -> Result<Self, Error> {
        let mut folder = Self::claim(dir, frozen, None)?;
        folder.lock()?;
        if folder.holds_another() && !folder.manifest.lists(STORED) {
            folder.take_over(None)?;
        }
        folder.check_succession()?;
        Ok(folder)
    }

    /// For one of `count` shards. Any number of processes may do this at once.
    pub fn for_shards(dir: &Path, frozen: Frozen, count: usize) -> Result<Self, Error> {
        let (mut folder, started) = (Self::claim(dir, frozen, Some(count))?, Instant::now());
        while !folder.is_frozen_here() {
            if folder.holds_another() && folder.manifest.lists(STORED) {
                let help =
                    "all shards need the same file and the same --set; choose another folder";
                return Err(folder.taken("results", help));
            } else if folder.lock.is_some() {
                folder.take_over(Some(count))?;
                break;
            } else if !folder.try_lock()? {
                if started.elapsed() > HANDOVER {
                    return Err(busy(dir));
                }
                std::thread::sleep(HANDOVER / 200);
            }
        }
        folder.unlock();
        Ok(folder)
    }

    fn is_frozen_here(&self) -> bool {
        let copy = digest_of(&self.dir.join(EXPERIMENT));
        !self.holds_another() && copy.is_ok_and(|digest| digest == self.frozen.digest)
    }

    /// Freezes the experiment here, in place of one that has no report.
    fn take_over(&mut self, shards: Option<usize>) -> Result<(), Error> {
        let mut next = match self.holds_another() {
            true => self.frozen.manifest(shards),
            false => self.manifest.clone(),
        };
        next.files.remove(EXPERIMENT);
        self.install(&self.frozen.outputs(), next, 1)
    }
}
