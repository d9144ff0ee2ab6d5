//! Work that a thread of its own repeats until it is told to stop.

use std::io;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

/// Dropping it ends the thread, and waits for that.
pub struct Periodic(Option<(Sender<()>, JoinHandle<()>)>);

impl Periodic {
    pub fn start(every: Duration, mut work: impl FnMut() + Send + 'static) -> io::Result<Self> {
        let (alive, ended) = channel();
        let thread = std::thread::Builder::new().spawn(move || {
            while ended.recv_timeout(every) == Err(RecvTimeoutError::Timeout) {
                work();
            }
        });
        let unstarted = |cause| io::Error::other(format!("cannot start a thread: {cause}"));
        Ok(Self(Some((alive, thread.map_err(unstarted)?))))
    }
}

impl Drop for Periodic {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.0.take() {
            drop(alive);
            let _ = thread.join();
        }
    }
}
