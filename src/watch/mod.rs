//! Paths in, "these bytes changed" and "these files exist" out.
//!
//! An event from the system only prompts a look, and a look also happens at intervals, because
//! network mounts send no events. What is reported is always what was read.

mod file;
mod listing;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use notify::{RecursiveMode, Watcher};

use crate::execution::cancel::Cancel;

/// A save is taken to be over after this long without an event.
const QUIET: Duration = Duration::from_millis(8);
/// A steady stream of events delays a look by no more than this.
const PATIENCE: Duration = Duration::from_millis(80);

/// Watches on a thread of its own until it is dropped.
pub struct Watch {
    stop: Cancel,
    wake: SyncSender<()>,
}

/// What is being watched.
trait Subject: Send + 'static {
    /// The folders in which an event may mean a change.
    fn folders(&self) -> BTreeSet<PathBuf>;

    /// Reports any change, and says how soon to look again if no event comes.
    fn look(&mut self) -> Duration;
}

impl Watch {
    fn start(subject: impl Subject, matters: fn(&notify::EventKind) -> bool) -> Self {
        // One pending wake-up is as good as a thousand.
        let (wake, woken) = sync_channel(1);
        let watch = Self { stop: Cancel::default(), wake: wake.clone() };
        let stop = watch.stop.clone();
        std::thread::spawn(move || {
            let handler = move |event: notify::Result<notify::Event>| {
                if event.is_ok_and(|event| event.need_rescan() || matters(&event.kind)) {
                    let _ = wake.try_send(());
                }
            };
            // If the system has no watcher to spare, the regular looks still see everything.
            keep_looking(subject, notify::recommended_watcher(handler).ok(), &woken, &stop);
        });
        watch
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.stop.cancel();
        let _ = self.wake.try_send(());
    }
}

fn keep_looking(
    mut subject: impl Subject,
    mut watcher: Option<impl Watcher>,
    woken: &Receiver<()>,
    stop: &Cancel,
) {
    let mut watched = BTreeSet::new();
    while !stop.is_cancelled() {
        if let Some(watcher) = &mut watcher {
            let wanted = subject.folders();
            for folder in watched.difference(&wanted) {
                let _ = watcher.unwatch(folder);
            }
            let mut add = |folder| watcher.watch(folder, RecursiveMode::NonRecursive).is_ok();
            let kept = wanted.iter().filter(|&folder| watched.contains(folder) || add(folder));
            watched = kept.cloned().collect();
        }
        if woken.recv_timeout(subject.look()).is_ok() {
            let first = Instant::now();
            while first.elapsed() < PATIENCE && woken.recv_timeout(QUIET).is_ok() {}
        }
    }
}

/// The real folder that holds `path`, which itself may be absent or a link.
fn folder_of(path: &std::path::Path) -> Option<PathBuf> {
    std::path::absolute(path).ok()?.parent()?.canonicalize().ok()
}
