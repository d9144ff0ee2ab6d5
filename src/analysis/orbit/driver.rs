//! The loop that each thread runs to fill in an orbit diagram.
//!
//! A thread has a batch of runs in progress, one in each of its lanes. Whenever a lane is free, the
//! driver gives it the next value of the parameter that no thread has taken. A value that the batch
//! cannot handle, from the outset or part of the way, is computed afresh by `single`.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::diagram::OrbitDiagram;
use super::single;
use super::slice::{Slice, SliceRequest};
use crate::diagnostic::Halt;
use crate::execution::task;
use crate::model::Case;

/// The state of the run in one lane of a batch.
pub enum RunStatus {
    /// It needs more steps.
    Running,
    /// It has ended with this slice.
    Finished(Slice),
    /// The batch cannot be trusted with it, so it has to be computed by itself.
    Unsuited,
}

/// Runs in progress, each for one value of the parameter, which advance together.
pub trait Batch<'a> {
    /// The number of runs that it can hold.
    const LANES: usize;

    /// Starts a run of this case in a free lane.
    fn start(&mut self, lane: usize, case: &Case<'a>) -> Result<RunStatus, Halt>;

    /// Does the part of the next step that all lanes do together.
    fn advance(&mut self);

    /// Completes that step in one lane.
    fn complete_step(&mut self, lane: usize) -> Result<RunStatus, Halt>;

    /// Frees a lane, whether or not its run could start.
    fn release(&mut self, lane: usize);
}

/// The batch for a model that suits no other. It declines every run, so each is computed by itself.
pub struct OneByOne;

impl Batch<'_> for OneByOne {
    const LANES: usize = 1;

    fn start(&mut self, _lane: usize, _case: &Case) -> Result<RunStatus, Halt> {
        Ok(RunStatus::Unsuited)
    }

    fn advance(&mut self) {}

    fn complete_step(&mut self, _lane: usize) -> Result<RunStatus, Halt> {
        Ok(RunStatus::Unsuited)
    }

    fn release(&mut self, _lane: usize) {}
}

/// A value of the parameter that a thread has taken.
struct Job<'a> {
    /// Its index in the diagram.
    index: usize,
    /// The case in which the parameter has that value.
    case: Case<'a>,
}

/// Shares the values of a diagram among the threads, and records what becomes of them.
pub struct Driver<'a> {
    /// The case in which the parameter is varied.
    pub case: &'a Case<'a>,
    /// What is wanted of each value.
    pub request: SliceRequest<'a>,
    diagram: &'a OrbitDiagram,
    /// Is shown the diagram each time that a value is done.
    on_progress: &'a (dyn Fn(&OrbitDiagram) + Sync),
    /// The index of the first value that no thread has taken yet.
    next_index: AtomicUsize,
}

impl<'a> Driver<'a> {
    pub fn new(
        case: &'a Case<'a>,
        request: SliceRequest<'a>,
        diagram: &'a OrbitDiagram,
        on_progress: &'a (dyn Fn(&OrbitDiagram) + Sync),
    ) -> Self {
        Self { case, request, diagram, on_progress, next_index: AtomicUsize::new(0) }
    }

    /// Keeps the lanes of a batch busy until no value is left.
    pub fn run<B: Batch<'a>>(&self, mut batch: B) {
        let mut jobs: Vec<Option<Job>> =
            (0..B::LANES).map(|lane| self.refill(&mut batch, lane)).collect();
        while jobs.iter().any(Option::is_some) {
            batch.advance();
            for (lane, slot) in jobs.iter_mut().enumerate() {
                let Some(job) = slot else { continue };
                if let Some(slice) = self.conclusion(job, batch.complete_step(lane)) {
                    self.post(job.index, slice);
                    *slot = self.refill(&mut batch, lane);
                }
            }
        }
    }

    /// Gives a lane to the next value that can run in it, and deals with those on the way that
    /// cannot. Returns `None` once no value is left.
    fn refill(&self, batch: &mut impl Batch<'a>, lane: usize) -> Option<Job<'a>> {
        loop {
            batch.release(lane);
            let job = self.take_job()?;
            match self.conclusion(&job, batch.start(lane, &job.case)) {
                Some(slice) => self.post(job.index, slice),
                None => return Some(job),
            }
        }
    }

    /// Takes the next value of the parameter. One that the model refuses is posted as a failure.
    fn take_job(&self) -> Option<Job<'a>> {
        loop {
            task::checkpoint();
            let index = self.next_index.fetch_add(1, Ordering::Relaxed);
            if index >= self.diagram.value_count() {
                return None;
            }
            match self.case.with_parameters(&[(self.diagram.param, self.diagram.value(index))]) {
                Ok(case) => return Some(Job { index, case }),
                Err(problem) => self.post(index, Err(problem.into())),
            }
        }
    }

    /// What becomes of a job whose run has this status, or `None` while the run goes on.
    #[inline]
    fn conclusion(
        &self,
        job: &Job<'a>,
        status: Result<RunStatus, Halt>,
    ) -> Option<Result<Slice, Halt>> {
        match status {
            Ok(RunStatus::Running) => None,
            Ok(RunStatus::Finished(slice)) => Some(Ok(slice)),
            Ok(RunStatus::Unsuited) => Some(single::compute_slice(&job.case, self.request)),
            Err(halt) => Some(Err(halt)),
        }
    }

    /// Records what became of the `index`th value, and reports the progress.
    fn post(&self, index: usize, slice: Result<Slice, Halt>) {
        self.diagram.record(index, slice);
        (self.on_progress)(self.diagram);
    }
}
