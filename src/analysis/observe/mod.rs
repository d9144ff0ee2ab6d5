//! Runs one simulation for all the analyses that watch it, on finer grids until each has converged.
//!
//! No observer influences the steps, so each sees the same run with or without the others.

mod budget;
mod observer;
mod outlook;
mod overtime;
mod present;

pub use observer::{Observer, Request, Watcher};
pub use outlook::Outlook;
pub use overtime::Overtime;

use self::present::Presenter;
use super::Keep;
use crate::diagnostic::Halt;
use crate::discretize::refinement::converge;
use crate::execution::task;
use crate::report::Section;
use crate::simulation::{Layout, Simulation, WIDENING};

/// Builds each watcher's section so far, beside its entry.
pub type Sections<'a> = &'a mut dyn FnMut() -> Vec<(usize, Section)>;

/// Receives a watcher that has finished, and how it ended.
type Done<'d, 'w> = &'d mut dyn FnMut(Watcher<'w>, Result<(), Halt>);

/// How simulations are observed.
pub struct Observation<'a> {
    /// How much the sections hold besides their values.
    pub keep: Keep,
    /// Is offered a way to build the sections so far before each step, and uses it when it likes.
    pub progress: &'a dyn Fn(Sections),
}

/// The watchers of one simulation that are not watching the run under way.
struct Queues<'d, 'w> {
    /// Those that wait for a finer level.
    for_finer_level: Vec<Watcher<'w>>,
    /// Those that wait for a wider grid on this level.
    for_wider_grid: Vec<Watcher<'w>>,
    /// Takes those that have finished.
    done: Done<'d, 'w>,
}

impl Observation<'_> {
    /// Simulates on one level after another, and hands each watcher to `done` as soon as it has finished.
    pub fn follow<'w>(&self, layout: &Layout, watchers: Vec<Watcher<'w>>, done: Done<'_, 'w>) {
        let mut queues = Queues { for_finer_level: watchers, for_wider_grid: Vec::new(), done };
        // The error of a level is the number of watchers that still wait, and must fall to 0.
        let waiting_after = |level: usize, _: Option<(&usize, usize)>| {
            self.run_level(layout, level, &mut queues);
            Ok(Some(queues.for_finer_level.len()))
        };
        let levels = layout.first_level()..layout.levels();
        // Each watcher has been told of its own failure.
        converge(levels, 0.0, waiting_after, |_, &waiting| waiting as f64).ok();
    }

    /// Runs one level for the watchers that want it, again on a wider grid while they outgrow it.
    fn run_level(&self, layout: &Layout, level: usize, queues: &mut Queues) {
        let counts_for_all = layout.only_level().is_none_or(|only| only == level);
        let mut watching: Vec<_> = queues
            .for_finer_level
            .extract_if(.., |watcher| counts_for_all || watcher.observer.wants_comparison())
            .collect();
        let mut widening = 1.0;
        while !watching.is_empty() {
            match Simulation::new(layout, level, widening) {
                Ok(mut simulation) => self.run(&mut simulation, &mut watching, queues),
                Err(halt) => {
                    for watcher in watching.drain(..) {
                        (queues.done)(watcher, Err(halt.clone()));
                    }
                }
            }
            watching.append(&mut queues.for_wider_grid);
            widening *= WIDENING as f64;
        }
    }

    /// Steps one run until nobody is `watching`, or until it has outgrown its grid.
    fn run<'w>(
        &self,
        simulation: &mut Simulation,
        watching: &mut Vec<Watcher<'w>>,
        queues: &mut Queues<'_, 'w>,
    ) {
        let mut presenter = Presenter::new(self.keep);
        for watcher in watching.iter_mut() {
            watcher.observer.begin();
        }
        let _stage = present::stage(simulation).begin();
        let mut last_step = Ok(());
        while !simulation.is_outgrown() {
            task::reach(simulation.t);
            if last_step.is_ok() {
                presenter.record(simulation);
            }
            let mut index = 0;
            while let Some(watcher) = watching.get_mut(index) {
                match last_step.clone().and_then(|()| watcher.observer.look(simulation)) {
                    Ok(true) if !simulation.has_ended() => index += 1,
                    ended => queues.release(
                        watching.remove(index),
                        ended.map(drop),
                        simulation,
                        &presenter,
                    ),
                }
            }
            if watching.is_empty() {
                return;
            }
            (self.progress)(&mut || {
                let with_entry = |watcher: &Watcher| {
                    (watcher.entry, presenter.section_so_far(watcher, simulation))
                };
                watching.iter().map(with_entry).collect()
            });
            task::checkpoint();
            last_step = simulation.step();
        }
    }
}

impl<'w> Queues<'_, 'w> {
    /// Takes a watcher whose watch has `ended`: it waits for a wider grid or a finer level, or is done.
    fn release(
        &mut self,
        mut watcher: Watcher<'w>,
        ended: Result<(), Halt>,
        simulation: &mut Simulation,
        presenter: &Presenter,
    ) {
        if watcher.observer.needs_wider_grid() && simulation.can_widen() {
            self.for_wider_grid.push(watcher);
            return;
        }
        let is_last_level = budget::is_last_level(simulation, &*watcher.observer);
        let mut section = watcher.section.clone();
        let finished = ended.and_then(|()| {
            present::take_results(&mut watcher, simulation, is_last_level, &mut section)
        });
        if let Ok(has_converged) = finished
            && budget::goes_on(simulation, &*watcher.observer, has_converged)
        {
            self.for_finer_level.push(watcher);
            return;
        }
        presenter.complete(&mut section, &watcher, simulation);
        watcher.section = section;
        (self.done)(watcher, finished.map(drop));
    }
}
