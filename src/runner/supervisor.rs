//! The tasks of one run: their time limits, and which of them are under way.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::Options;
use super::threads::Threads;
use crate::execution::task::{Stopwatch, Task};

/// How often the time is read for time limits, and so how late one may strike.
const TICK: Duration = Duration::from_millis(10);
/// When a run first tells what it is doing, and how often from then on.
const FIRST_NEWS: Duration = Duration::from_millis(400);
const BETWEEN_NEWS: Duration = Duration::from_millis(200);

/// What a task computes.
#[derive(Clone)]
pub enum Subject {
    /// One entry, or all that watch one simulation.
    Entries(Vec<usize>),
    /// The expressions of an entry, with these values for the parameters that it sets.
    Point(usize, Vec<(usize, f64)>),
}

#[derive(Clone)]
pub struct Running {
    pub subject: Subject,
    pub task: Task,
    pub started: Instant,
}

pub struct Supervisor<'a> {
    options: &'a Options<'a>,
    threads: &'a Threads,
    watch: Arc<Stopwatch>,
    /// A stack for each thread, so that quick rows do not queue for one lock. None if nobody asks.
    running: Vec<Mutex<Vec<Running>>>,
}

fn lock(stack: &Mutex<Vec<Running>>) -> MutexGuard<'_, Vec<Running>> {
    stack.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Supervisor<'a> {
    pub fn new(options: &'a Options, threads: &'a Threads) -> Self {
        let stacks = options.activity.map_or(0, |_| threads.count());
        let running = (0..stacks).map(|_| Mutex::default()).collect();
        Self { options, threads, watch: Stopwatch::start(), running }
    }

    /// Does `work`, keeps the time for its tasks, and now and then calls `tell` with those that are
    /// under way, oldest first, and the time so far.
    pub fn oversee(&self, work: impl FnOnce() + Send, tell: impl Fn(&[Running], Duration)) {
        let every = match (self.options.time_limit, self.options.activity) {
            (None, None) => return self.threads.run(work),
            (None, Some(_)) => BETWEEN_NEWS,
            (Some(_), _) => TICK,
        };
        let mut next_news = FIRST_NEWS;
        self.threads.supervise(work, every, || {
            self.watch.tick();
            let elapsed = self.watch.elapsed();
            if elapsed >= next_news && !self.options.cancel.is_cancelled() {
                next_news += BETWEEN_NEWS;
                let mut all: Vec<_> =
                    self.running.iter().flat_map(|own| lock(own).clone()).collect();
                all.sort_by_key(|running| running.started);
                tell(&all, elapsed);
            }
        });
    }

    /// A task under the time limit, of which so much is `spent` already.
    pub fn limited(&self, spent: Duration) -> Task {
        let limit = self.options.time_limit.map(|limit| (limit.saturating_sub(spent), &self.watch));
        Task::new(&self.options.cancel, limit)
    }

    pub fn unlimited(&self) -> Task {
        Task::new(&self.options.cancel, None)
    }

    /// Does `work`, which must not unwind, as `task`, and lists it meanwhile.
    pub fn run<T>(
        &self,
        task: &Task,
        subject: impl FnOnce() -> Subject,
        work: impl FnOnce() -> T,
    ) -> T {
        let Some(stack) = rayon::current_thread_index().and_then(|index| self.running.get(index))
        else {
            return task.enter(work);
        };
        lock(stack).push(Running {
            subject: subject(),
            task: task.clone(),
            started: Instant::now(),
        });
        let result = task.enter(work);
        lock(stack).pop();
        result
    }
}
