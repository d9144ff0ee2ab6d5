//! Turns a simulation and its observers' findings into sections of the report.

use std::sync::Arc;

use super::observer::Watcher;
use crate::analysis::{Keep, wording};
use crate::diagnostic::Halt;
use crate::execution::task::Stage;
use crate::report::{PlaneSnapshot, PlaneSnapshots, Profiles, Section, Snapshot, Status};
use crate::simulation::{Film, Frame, ProfileAxis, Recorder, Recording, Simulation};

/// The progress of a run with `until` is counted in this many parts.
const PROGRESS_PARTS: usize = 1000;

/// Presents one run, and records its profiles if they are wanted.
pub(super) struct Presenter {
    /// How much the sections hold besides their values.
    keep: Keep,
    /// The profiles so far.
    recorder: Recorder,
    /// The same in the plane.
    film: Film,
}

impl Presenter {
    pub fn new(keep: Keep) -> Self {
        Self {
            keep,
            recorder: Recorder::default(),
            film: Film::new(PlaneSnapshots::MOST, PlaneSnapshots::SIDE),
        }
    }

    /// Sees a new state of the run.
    pub fn record(&mut self, simulation: &mut Simulation) {
        match simulation.plane() {
            _ if self.keep != Keep::Pictures => {}
            Some(run) => self.film.look(run),
            None => self.recorder.look(simulation),
        }
    }

    /// The watcher's section while the run is under way, with provisional results.
    pub fn section_so_far(&self, watcher: &Watcher, simulation: &mut Simulation) -> Section {
        let status = progress(simulation);
        let mut section = if watcher.coarser_results.is_empty() {
            watcher.section.so_far(status, &watcher.observer.provisional_results())
        } else {
            watcher.section.so_far(status, &watcher.coarser_results)
        };
        self.illustrate(&mut section, watcher, simulation, false);
        section
    }

    /// Completes the section that holds a watcher's final results, with the run's warnings and log.
    pub fn complete(&self, section: &mut Section, watcher: &Watcher, simulation: &mut Simulation) {
        for warning in simulation.warnings() {
            section.warn(wording::describe(&warning));
        }
        section.log.splice(0..0, simulation.log().iter().map(wording::describe));
        self.illustrate(section, watcher, simulation, true);
    }

    /// Adds the profiles, the table and the charts, as far as they are wanted. The state of a run that `has_ended` is
    /// shown in full.
    fn illustrate(
        &self,
        section: &mut Section,
        watcher: &Watcher,
        simulation: &mut Simulation,
        has_ended: bool,
    ) {
        match simulation.plane() {
            _ if self.keep != Keep::Pictures => {}
            Some(run) => {
                let frames = self.film.frames(run, has_ended);
                let snapshot = |Frame { t, densities }| PlaneSnapshot { time: t, densities };
                let species = simulation.layout.case.model.species().to_vec();
                section.plane = Some(Arc::new(PlaneSnapshots {
                    species,
                    snapshots: frames.into_iter().map(snapshot).collect(),
                }));
            }
            None => {
                section.profiles = self.recorder.recording(simulation).map(profiles).map(Arc::new)
            }
        }
        if self.keep > Keep::Values {
            watcher.observer.show(simulation, self.keep, section);
        }
    }
}

/// Lets a watcher write its results on this level into `section`, a copy of its own, and remembers them
/// as provisional ones. Answers whether they have converged.
pub(super) fn take_results(
    watcher: &mut Watcher,
    simulation: &Simulation,
    is_last_level: bool,
    section: &mut Section,
) -> Result<bool, Halt> {
    let has_converged = watcher.observer.finish(simulation, is_last_level, section);
    watcher.coarser_results.clone_from(&section.values);
    watcher.coarser_results.retain(|(name, _)| watcher.section.value(name).is_none());
    has_converged
}

/// The stage under which the run appears among the running tasks.
pub(super) fn stage(simulation: &Simulation) -> Stage {
    let layout = simulation.layout;
    let ordinal = simulation.level + 1;
    let name = if layout.levels() > 1 { format!("grid {ordinal}") } else { String::new() };
    let stage = Stage::in_time(name, 0.0, layout.case.until);
    if ordinal == layout.levels() { stage.last() } else { stage }
}

/// How far the run has got: a share of `until`, or without one the time itself.
fn progress(simulation: &Simulation) -> Status {
    match simulation.layout.case.until {
        Some(until) => Status::Running {
            done: (PROGRESS_PARTS as f64 * simulation.t / until) as usize,
            total: PROGRESS_PARTS,
        },
        None => Status::Running { done: simulation.t as usize, total: 0 },
    }
}

/// A recording in the form that the report keeps.
fn profiles(recording: Recording) -> Profiles {
    let axis = match recording.axis {
        ProfileAxis::Place => "x",
        ProfileAxis::FromFront => "x from the front",
        ProfileAxis::PatchAge => "age",
    };
    let snapshots = recording.profiles.into_iter().map(|profile| Snapshot {
        time: profile.t,
        at: profile.at,
        densities: profile.densities,
    });
    Profiles {
        axis: axis.into(),
        species: recording.names,
        snapshots: snapshots.collect(),
        view: recording.view,
        tail: None,
    }
}
