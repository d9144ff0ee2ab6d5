//! The computation that this thread is working for: whether it may go on, and how far it is.
//!
//! Any loop that can run long calls `checkpoint`. If the task has been cancelled or is out of time,
//! that unwinds to the runner, so no code between them has to pass a flag down or a failure up, and
//! none can mistake the interruption for an answer. Work that is handed to another thread goes
//! through `Task::enter` or `Task::part` there.

use std::cell::RefCell;
use std::panic::resume_unwind;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::cancel::Cancel;

thread_local! {
    static CURRENT: RefCell<Option<Task>> = const { RefCell::new(None) };
}

/// What a checkpoint unwinds with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interruption {
    Cancelled,
    OutOfTime,
}

/// A time that moves only when it is told to, so that reading it costs next to nothing.
pub struct Stopwatch {
    started: Instant,
    /// In microseconds, like a deadline.
    reading: AtomicU64,
}

fn microseconds(time: Duration) -> u64 {
    time.as_micros().try_into().unwrap_or(u64::MAX)
}

impl Stopwatch {
    pub fn start() -> Arc<Self> {
        Arc::new(Self { started: Instant::now(), reading: 0.into() })
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn tick(&self) {
        self.reading.store(microseconds(self.elapsed()), Relaxed);
    }
}

struct Deadline {
    watch: Arc<Stopwatch>,
    /// 0 once it has interrupted anything, which is final.
    at: AtomicU64,
}

/// What a stage counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// The model's time, up to an end if that is known.
    Time {
        from: f64,
        to: Option<f64>,
    },
    Rows(usize),
}

/// A stretch of a task whose progress can be measured.
#[derive(Clone, Debug, PartialEq)]
pub struct Stage {
    /// Such as `grid 2`; may be empty.
    pub name: String,
    pub measure: Measure,
    /// Whether more work may follow it.
    pub has_sequel: bool,
}

/// How far a stage is.
pub struct Reading {
    pub stage: Stage,
    pub elapsed: Duration,
    pub time: f64,
    /// Finished rows: those that were computed, and those that were only looked up.
    pub rows: [usize; 2],
}

#[derive(Default)]
struct Shared {
    cancel: Cancel,
    deadline: Option<Arc<Deadline>>,
    stage: Mutex<Option<(Stage, Instant)>>,
    time: AtomicU64,
    rows: [AtomicUsize; 2],
}

/// Clones are the same task. The default one is never interrupted.
#[derive(Clone, Default)]
pub struct Task(Arc<Shared>);

impl Task {
    /// `limit` is the time that it has from now on, and what tells the time.
    pub fn new(cancel: &Cancel, limit: Option<(Duration, &Arc<Stopwatch>)>) -> Self {
        let deadline = limit.map(|(limit, watch)| {
            let at = microseconds(watch.elapsed().saturating_add(limit)).max(1);
            Arc::new(Deadline { watch: Arc::clone(watch), at: at.into() })
        });
        Self(Arc::new(Shared { cancel: cancel.clone(), deadline, ..Shared::default() }))
    }

    pub fn current() -> Self {
        CURRENT.with_borrow(Clone::clone).unwrap_or_default()
    }

    /// A task that ends when this one must, and has stages of its own.
    pub fn part(&self) -> Self {
        let (cancel, deadline) = (self.0.cancel.clone(), self.0.deadline.clone());
        Self(Arc::new(Shared { cancel, deadline, ..Shared::default() }))
    }

    /// Does `work` as this task.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(Some(self.clone()));
        let deadline = |task: &Self| task.0.deadline.as_ref().map(Arc::as_ptr);
        let is_paused =
            outer.as_ref().and_then(deadline).is_some_and(|d| Some(d) != deadline(self));
        let _restore = Restore { outer, paused: is_paused.then(Instant::now) };
        work()
    }

    /// Unwinds with an `Interruption` if the task must stop.
    #[inline]
    pub fn checkpoint(&self) {
        if self.0.cancel.is_cancelled() {
            interrupt(Interruption::Cancelled);
        } else if let Some(deadline) = &self.0.deadline
            && deadline.watch.reading.load(Relaxed) >= deadline.at.load(Relaxed)
        {
            deadline.at.store(0, Relaxed);
            interrupt(Interruption::OutOfTime);
        }
    }

    /// Whether its time limit has interrupted it.
    pub fn ran_out_of_time(&self) -> bool {
        self.0.deadline.as_ref().is_some_and(|deadline| deadline.at.load(Relaxed) == 0)
    }

    pub fn count_row(&self, was_stored: bool) {
        self.0.rows[usize::from(was_stored)].fetch_add(1, Relaxed);
    }

    pub fn reading(&self) -> Option<Reading> {
        let (stage, started) = self.stage().clone()?;
        Some(Reading {
            stage,
            elapsed: started.elapsed(),
            time: f64::from_bits(self.0.time.load(Relaxed)),
            rows: [0, 1].map(|kind| self.0.rows[kind].load(Relaxed)),
        })
    }

    fn stage(&self) -> MutexGuard<'_, Option<(Stage, Instant)>> {
        self.0.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cold]
fn interrupt(cause: Interruption) -> ! {
    // Unlike a panic, this prints nothing.
    resume_unwind(Box::new(cause))
}

struct Restore {
    outer: Option<Task>,
    /// A thread that waits for the other threads of its task takes up any work meanwhile. That
    /// time does not count against the task.
    paused: Option<Instant>,
}

impl Drop for Restore {
    fn drop(&mut self) {
        let deadline = self.outer.as_ref().and_then(|outer| outer.0.deadline.as_ref());
        if let Some((deadline, paused)) = deadline.zip(self.paused) {
            let later =
                |at: u64| (at > 0).then(|| at.saturating_add(microseconds(paused.elapsed())));
            let _ = deadline.at.fetch_update(Relaxed, Relaxed, later);
        }
        CURRENT.set(self.outer.take());
    }
}

/// Unwinds with an `Interruption` if this thread's task must stop.
#[inline]
pub fn checkpoint() {
    CURRENT.with_borrow(|task| task.iter().for_each(Task::checkpoint));
}

/// For a loop whose turns are too cheap for a checkpoint in each.
#[inline(always)]
pub fn checkpoint_at(turn: usize) {
    const TURNS: usize = 4096;
    if turn.is_multiple_of(TURNS) {
        checkpoint();
    }
}

/// A checkpoint that also tells the model's time.
#[inline]
pub fn reach(time: f64) {
    CURRENT.with_borrow(|task| {
        if let Some(task) = task {
            task.0.time.store(time.to_bits(), Relaxed);
            task.checkpoint();
        }
    });
}

/// For long `work` in a library, which has no checkpoints. It gets a thread of its own, and an
/// interruption leaves it to end unheard. `None` if it panics or no thread can be had.
pub fn detached<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    const POLL: Duration = Duration::from_millis(20);
    let (sender, result) = channel();
    std::thread::Builder::new().spawn(move || sender.send(work()).ok()).ok()?;
    loop {
        match result.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => checkpoint(),
            ended => return ended.ok(),
        }
    }
}

/// Ends its stage when it is dropped.
#[must_use]
pub struct StageGuard(Task);

impl Stage {
    /// Makes this the stage of this thread's task.
    pub fn begin(self) -> StageGuard {
        let task = Task::current();
        if let Measure::Time { from, .. } = self.measure {
            task.0.time.store(from.to_bits(), Relaxed);
        }
        task.0.rows.iter().for_each(|count| count.store(0, Relaxed));
        *task.stage() = Some((self, Instant::now()));
        StageGuard(task)
    }

    /// A run through the model's time, after which more work may follow.
    pub fn in_time(name: impl Into<String>, from: f64, to: Option<f64>) -> Self {
        Self { name: name.into(), measure: Measure::Time { from, to }, has_sequel: true }
    }

    pub fn last(self) -> Self {
        Self { has_sequel: false, ..self }
    }
}

impl Drop for StageGuard {
    fn drop(&mut self) {
        *self.0.stage() = None;
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    fn interruption(task: &Task) -> Option<Interruption> {
        let payload = catch_unwind(AssertUnwindSafe(|| task.enter(checkpoint))).err()?;
        Some(*payload.downcast().unwrap())
    }

    #[test]
    fn a_task_and_its_parts_stop_when_cancelled_or_out_of_time_and_the_thread_is_free_again() {
        let (cancel, watch) = (Cancel::default(), Stopwatch::start());
        let [short, long] = [1, 9].map(|hours| Duration::from_secs(3600 * hours));
        let tasks = [short, long].map(|limit| Task::new(&cancel, Some((limit, &watch))));
        assert_eq!(interruption(&tasks[0]), None);

        watch.reading.store(microseconds(2 * short), Relaxed);
        assert_eq!(interruption(&tasks[0].part()), Some(Interruption::OutOfTime));
        assert_eq!(interruption(&tasks[1]), None);
        assert!(tasks[0].ran_out_of_time() && !tasks[1].ran_out_of_time());

        cancel.cancel();
        assert_eq!(interruption(&tasks[1]), Some(Interruption::Cancelled));
        checkpoint();
    }

    #[test]
    fn work_for_another_task_does_not_count_against_the_one_that_waits() {
        let (cancel, watch, pause) =
            (Cancel::default(), Stopwatch::start(), Duration::from_millis(5));
        let task = Task::new(&cancel, Some((pause, &watch)));
        let deadline = || task.0.deadline.as_ref().unwrap().at.load(Relaxed);
        let first = deadline();
        task.enter(|| task.part().enter(|| std::thread::sleep(pause)));
        assert_eq!(deadline(), first);
        task.enter(|| Task::default().enter(|| std::thread::sleep(pause)));
        assert!(deadline() >= first + microseconds(pause));
    }
}
