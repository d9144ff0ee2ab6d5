//! Which files there are under some folders, as they are added, renamed and removed.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use notify::EventKind;
use notify::event::ModifyKind;

use super::{Subject, Watch, folder_of};

/// How often a small tree is listed without an event.
const POLL: Duration = Duration::from_secs(2);

impl Watch {
    /// Calls `report` with what `list` finds under `roots` now, and again whenever that differs.
    pub fn listing(
        roots: Vec<PathBuf>,
        list: fn(&[PathBuf]) -> Vec<PathBuf>,
        report: impl FnMut(Vec<PathBuf>) + Send + 'static,
    ) -> Self {
        Self::start(Listing { roots, list, report, known: None }, |kind| {
            kind.is_create()
                || kind.is_remove()
                || matches!(kind, EventKind::Modify(ModifyKind::Name(_)))
        })
    }
}

struct Listing<F> {
    roots: Vec<PathBuf>,
    list: fn(&[PathBuf]) -> Vec<PathBuf>,
    report: F,
    known: Option<Vec<PathBuf>>,
}

impl<F: FnMut(Vec<PathBuf>) + Send + 'static> Subject for Listing<F> {
    fn folders(&self) -> BTreeSet<PathBuf> {
        let mut one_per_folder: Vec<_> = self.known.iter().flatten().collect();
        one_per_folder.dedup_by_key(|file| file.parent());
        let roots = self.roots.iter().filter(|root| root.is_dir());
        let roots = roots.filter_map(|root| root.canonicalize().ok());
        roots.chain(one_per_folder.into_iter().filter_map(|file| folder_of(file))).collect()
    }

    fn look(&mut self) -> Duration {
        let started = Instant::now();
        let files = (self.list)(&self.roots);
        if self.known.as_ref() != Some(&files) {
            self.known = Some(files.clone());
            (self.report)(files);
        }
        // A huge tree is listed seldom enough to cost a hundredth of a core.
        POLL.max(100 * started.elapsed())
    }
}
