//! The contents of one file, however an editor saves it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Subject, Watch, folder_of};
use crate::source::{self, Error};

/// How often the file is read without an event.
const POLL: Duration = Duration::from_millis(500);
/// Editors truncate a file or move it away before they write it. Within this time, an empty or
/// absent file is such a save under way.
const GRACE: Duration = Duration::from_millis(700);

type Contents = Result<Vec<u8>, Error>;

impl Watch {
    /// Calls `report` with the file's contents now, and again whenever they differ.
    pub fn file(path: PathBuf, report: impl FnMut(Contents) + Send + 'static) -> Self {
        Self::reading(path, contents, report)
    }

    /// The same with what `read` makes of the file, which is nothing if that is empty.
    pub fn reading(
        path: PathBuf,
        read: fn(&Path) -> Contents,
        report: impl FnMut(Contents) + Send + 'static,
    ) -> Self {
        // Reading the file is itself an event.
        Self::start(File { path, read, report, known: None, vacant_since: None }, |kind| {
            !kind.is_access()
        })
    }
}

fn contents(path: &Path) -> Contents {
    // Opening a named pipe would block for ever.
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        Err(Error::plain(format!("{} is not a regular file", path.display()), ""))
    } else {
        source::read(path)
    }
}

struct File<F> {
    path: PathBuf,
    read: fn(&Path) -> Contents,
    report: F,
    known: Option<Contents>,
    vacant_since: Option<Instant>,
}

impl<F: FnMut(Contents) + Send + 'static> Subject for File<F> {
    fn folders(&self) -> BTreeSet<PathBuf> {
        let target = self.path.canonicalize().ok();
        [Some(&self.path), target.as_ref()].into_iter().filter_map(|p| folder_of(p?)).collect()
    }

    fn look(&mut self) -> Duration {
        let contents = (self.read)(&self.path);
        if contents.as_ref().is_ok_and(|bytes| !bytes.is_empty()) {
            self.vacant_since = None;
        } else if self.known.is_some() {
            let waited = self.vacant_since.get_or_insert_with(Instant::now).elapsed();
            if waited < GRACE {
                return POLL.min(GRACE - waited);
            }
        }
        if self.known.as_ref() != Some(&contents) {
            self.known = Some(contents.clone());
            (self.report)(contents);
        }
        POLL
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::sync::mpsc::{Receiver, channel};

    use super::*;

    /// A file whose looks the test makes itself, after the first.
    fn looked_at(
        path: &std::path::Path,
    ) -> (File<impl FnMut(Contents) + use<>>, Receiver<Contents>) {
        let (sender, reports) = channel();
        let report = move |contents| sender.send(contents).unwrap();
        let mut file =
            File { path: path.into(), read: contents, report, known: None, vacant_since: None };
        file.look();
        (file, reports)
    }

    #[test]
    fn only_different_bytes_are_reported() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.ron");
        fs::write(&path, "one").unwrap();
        let (mut file, reports) = looked_at(&path);
        for text in ["one", "two", "two"] {
            fs::write(&path, text).unwrap();
            file.look();
        }
        assert_eq!(reports.try_iter().collect::<Vec<_>>(), [Ok("one".into()), Ok("two".into())]);
    }

    #[test]
    fn an_absent_file_is_reported_only_if_it_stays_absent() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.ron");
        fs::write(&path, "one").unwrap();
        let (mut file, reports) = looked_at(&path);
        fs::remove_file(&path).unwrap();
        file.look();
        assert_eq!(reports.try_iter().collect::<Vec<_>>(), [Ok("one".into())]);
        file.vacant_since = file.vacant_since.map(|since| since - GRACE);
        file.look();
        assert!(reports.try_recv().unwrap().unwrap_err().to_string().contains("cannot read"));
    }

    #[test]
    fn a_change_is_seen_without_any_event() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.ron");
        fs::write(&path, "one").unwrap();
        let (sender, reports) = channel();
        let report = move |contents| sender.send(contents).unwrap();
        let file =
            File { path: path.clone(), read: contents, report, known: None, vacant_since: None };
        let _deaf = Watch::start(file, |_| false);
        let next = || reports.recv_timeout(Duration::from_secs(60)).unwrap();
        assert_eq!(next(), Ok("one".into()));
        fs::write(&path, "two").unwrap();
        assert_eq!(next(), Ok("two".into()));
    }
}
