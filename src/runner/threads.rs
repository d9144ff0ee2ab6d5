//! The threads that compute.

use std::error::Error as _;
use std::sync::OnceLock;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use rayon::{Scope, ThreadPool, ThreadPoolBuilder};

use crate::source::Error;

/// A pool of its own, or else the one that the whole process shares.
pub struct Threads(Option<ThreadPool>);

impl Threads {
    /// Without a `count` there is one per core, unless the caller has set up rayon otherwise.
    pub fn start(count: Option<usize>) -> Result<Self, String> {
        // Left to start by itself, the shared pool would panic where it cannot.
        static SHARED: OnceLock<Result<(), String>> = OnceLock::new();
        let start_shared = || match ThreadPoolBuilder::new().build_global() {
            // An error without a source says that it is running already.
            Err(cause) if cause.source().is_some() => {
                Err(format!("cannot start a thread for each core: {cause}"))
            }
            _ => Ok(()),
        };
        match count {
            Some(count) => match ThreadPoolBuilder::new().num_threads(count).build() {
                Ok(pool) => Ok(Self(Some(pool))),
                Err(cause) => Err(format!("cannot start {count} threads: {cause}")),
            },
            None if rayon::current_thread_index().is_some() => Ok(Self(None)),
            None => SHARED.get_or_init(start_shared).clone().map(|()| Self(None)),
        }
    }

    /// Like `start`, for a user who can choose the number.
    pub fn start_or_advise(count: Option<usize>) -> Result<Self, Error> {
        Self::start(count).map_err(|why| Error::plain(why, "ask for fewer with `--threads`"))
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or_else(rayon::current_num_threads, ThreadPool::current_num_threads)
    }

    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    /// Has the pool do `work`, while this thread, which is none of the pool's, calls `tick`.
    pub fn supervise<'a>(
        &self,
        work: impl FnOnce() + Send + 'a,
        every: Duration,
        mut tick: impl FnMut(),
    ) {
        let both = |scope: &Scope<'a>| {
            let (alive, ended) = channel::<()>();
            scope.spawn(move |_| {
                let _alive = alive;
                work();
            });
            while ended.recv_timeout(every) == Err(RecvTimeoutError::Timeout) {
                tick();
            }
        };
        match &self.0 {
            Some(pool) => pool.in_place_scope(both),
            None => rayon::in_place_scope(both),
        }
    }
}
