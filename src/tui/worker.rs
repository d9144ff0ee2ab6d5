//! The one thread that runs experiments. A new job cancels the one before.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use crate::execution::cancel::Cancel;
use crate::execution::task::Task;
use crate::report::Report;
use crate::runner::{Activity, Cache, Options};
use crate::source::Error;
use crate::store;
use crate::tui::state::Job;

pub enum Update {
    Progress(Report),
    Activity(Activity),
    Finished(Result<Report, Error>, Duration),
}

pub struct Worker {
    jobs: Sender<(usize, Job, Cancel)>,
    current: Cancel,
}

impl Worker {
    /// `deliver` gets each update with the number of its job.
    pub fn start(deliver: impl Fn(usize, Update) + Send + Sync + 'static) -> Self {
        let (jobs, queue) = channel::<(usize, Job, Cancel)>();
        std::thread::spawn(move || {
            let cache = Cache::default();
            for (number, job, cancel) in queue.iter().filter(|(.., cancel)| !cancel.is_cancelled())
            {
                let started = Instant::now();
                let progress = |report: &Report| deliver(number, Update::Progress(report.clone()));
                let activity = |activity| deliver(number, Update::Activity(activity));
                let options = Options {
                    cancel: cancel.clone(),
                    pictures: true,
                    verify: matches!(job, Job::Verify(_)),
                    progress: Some(&progress),
                    activity: Some(&activity),
                    cache: Some(&cache),
                    ..Options::default()
                };
                let outcome = guarded(|| match &job {
                    Job::Compute(experiment) | Job::Verify(experiment) => {
                        experiment.run_with(&options)
                    }
                    Job::Open(folder) => Task::new(&cancel, None).enter(|| store::open(folder)),
                });
                if !cancel.is_cancelled() {
                    deliver(number, Update::Finished(outcome, started.elapsed()));
                }
            }
        });
        Self { jobs, current: Cancel::default() }
    }

    pub fn run(&mut self, number: usize, job: Job) {
        self.stop();
        self.current = Cancel::default();
        let _ = self.jobs.send((number, job, self.current.clone()));
    }

    pub fn stop(&self) {
        self.current.cancel();
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Turns a panic into an error, so that nobody waits for an answer that will not come.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        let help = "`wavebench run` on this file shows where";
        Err(Error::plain("this stopped at a fault in wavebench itself", help))
    })
}
