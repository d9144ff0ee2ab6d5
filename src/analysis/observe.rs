//! Runs one simulation for all the analyses that watch it, on finer grids until each is content.
//!
//! No observer influences the steps, so each sees the same run with or without the others.

use std::sync::Arc;

use super::Keep;
use crate::diagnostic::Halt;
use crate::discretize::refinement::converge;
use crate::execution::task;
use crate::execution::task::Stage;
use crate::report::{Section, Status, Value};
use crate::simulation::{Layout, Recorder, Simulation, WIDENING};

/// No finer level is started that is expected to take more work than the first of these, or than the
/// second for a result that would otherwise be in doubt.
const MOST_WORK: [f64; 2] = [6e8, 3e9];
/// The power of the cells with which work grows, without and with time steps that shrink too.
const WORK_POWER: [f64; 2] = [1.2, 2.5];

pub trait Observer: Send {
    /// Whether it wants a coarser grid for comparison even where the file chooses the grid.
    fn compares(&self) -> bool {
        false
    }

    /// Whether it stopped looking because the grid ended.
    fn is_cramped(&self) -> bool {
        false
    }

    /// Whether the grid has left its last results in doubt.
    fn is_too_coarse(&self) -> bool {
        false
    }

    /// Forgets the run so far, since another begins.
    fn begin(&mut self);

    /// Sees the start and each step, and answers whether it wants another.
    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt>;

    /// Takes its results from the run, and answers whether they need no finer grid. If this is the
    /// `last` level, it warns of what has not settled.
    fn finish(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> Result<bool, Halt>;

    /// Its results as far as the run under way can tell them, before any grid has given them.
    fn glimpse(&self) -> Vec<(String, Value)> {
        Vec::new()
    }

    /// Adds its table and charts, from what it has seen so far.
    fn show(&self, _simulation: &Simulation, _keep: Keep, _section: &mut Section) {}
}

pub struct Request<'a> {
    pub layout: Layout<'a>,
    pub observer: Box<dyn Observer + 'a>,
}

pub struct Watcher<'a> {
    /// The caller's number for it.
    pub entry: usize,
    pub observer: Box<dyn Observer + 'a>,
    pub section: Section,
    /// Its results on the last grid, while it waits for a finer one.
    pub coarser: Vec<(String, Value)>,
}

/// Builds each watcher's section so far.
pub type Sections<'a> = &'a mut dyn FnMut() -> Vec<(usize, Section)>;

pub struct Observation<'a> {
    pub keep: Keep,
    /// Is offered a way to build the sections so far.
    pub progress: &'a dyn Fn(Sections),
}

impl Observation<'_> {
    /// Hands each watcher to `done` as soon as it has finished.
    pub fn follow<'w>(
        &self,
        layout: &Layout,
        mut open: Vec<Watcher<'w>>,
        done: &mut dyn FnMut(Watcher<'w>, Result<(), Halt>),
    ) {
        let compute = |level: usize, _: Option<(&usize, usize)>| {
            let takes_part = |watcher: &Watcher| {
                watcher.observer.compares() || layout.only_level().is_none_or(|only| only == level)
            };
            let (mut watching, mut widening) =
                (open.extract_if(.., |own| takes_part(own)).collect::<Vec<_>>(), 1.0);
            while !watching.is_empty() {
                match Simulation::new(layout, level, widening) {
                    Ok(mut simulation) => self.run(&mut simulation, &mut watching, &mut open, done),
                    Err(halt) => {
                        watching.drain(..).for_each(|watcher| done(watcher, Err(halt.clone())))
                    }
                }
                widening *= WIDENING as f64;
            }
            Ok(Some(open.len()))
        };
        // Each watcher has been told of its own failure.
        converge(layout.first_level()..layout.levels(), 0.0, compute, |_, &waiting| waiting as f64)
            .ok();
    }

    /// Leaves watchers in `watching` only if the run outgrew its grid.
    fn run<'w>(
        &self,
        simulation: &mut Simulation,
        watching: &mut Vec<Watcher<'w>>,
        open: &mut Vec<Watcher<'w>>,
        done: &mut dyn FnMut(Watcher<'w>, Result<(), Halt>),
    ) {
        let (mut recorder, mut stepped, mut cramped) = (Recorder::default(), Ok(()), Vec::new());
        watching.iter_mut().for_each(|watcher| watcher.observer.begin());
        let _stage = stage(simulation).begin();
        while !simulation.is_outgrown() {
            task::reach(simulation.t);
            if self.keep == Keep::Pictures && stepped.is_ok() {
                recorder.look(simulation);
            }
            let mut index = 0;
            while let Some(watcher) = watching.get_mut(index) {
                let looked = stepped.clone().and_then(|()| watcher.observer.look(simulation));
                if matches!(looked, Ok(true)) && !simulation.has_ended() {
                    index += 1;
                    continue;
                }
                let (mut watcher, last) =
                    (watching.remove(index), is_last(simulation, MOST_WORK[0]));
                if watcher.observer.is_cramped() && simulation.can_widen() {
                    cramped.push(watcher);
                    continue;
                }
                let last = last
                    || (simulation.layout.only_level().is_some() && !watcher.observer.compares());
                let mut section = watcher.section.clone();
                let finished =
                    looked.and_then(|_| watcher.observer.finish(simulation, last, &mut section));
                let is_new = |own: &&(String, Value)| watcher.section.value(&own.0).is_none();
                watcher.coarser = section.values.iter().filter(is_new).cloned().collect();
                match finished {
                    Ok(is_settled) if !last && (!is_settled || simulation.has_spike()) => {
                        open.push(watcher)
                    }
                    Ok(false)
                        if watcher.observer.is_too_coarse()
                            && !simulation.has_spike()
                            && !is_last(simulation, MOST_WORK[1]) =>
                    {
                        open.push(watcher)
                    }
                    ended => {
                        simulation.warnings().into_iter().for_each(|warning| section.warn(warning));
                        section.log.splice(0..0, simulation.describe());
                        watcher.section =
                            self.illustrated(section, &watcher, simulation, &recorder);
                        done(watcher, ended.map(drop));
                    }
                }
            }
            if watching.is_empty() {
                break;
            }
            (self.progress)(&mut || {
                let total = simulation.layout.case.until.map_or(0, |_| 1000);
                let status = Status::Running {
                    done: simulation
                        .layout
                        .case
                        .until
                        .map_or(simulation.t, |until| 1000.0 * simulation.t / until)
                        as usize,
                    total,
                };
                let mut so_far = |watcher: &Watcher| {
                    let first = match &watcher.coarser[..] {
                        [] => &watcher.observer.glimpse(),
                        coarser => coarser,
                    };
                    self.illustrated(
                        watcher.section.so_far(status.clone(), first),
                        watcher,
                        simulation,
                        &recorder,
                    )
                };
                watching.iter().map(|watcher| (watcher.entry, so_far(watcher))).collect()
            });
            task::checkpoint();
            stepped = simulation.step();
        }
        watching.append(&mut cramped);
    }

    fn illustrated(
        &self,
        mut section: Section,
        watcher: &Watcher,
        simulation: &mut Simulation,
        recorder: &Recorder,
    ) -> Section {
        if self.keep == Keep::Pictures {
            section.profiles = recorder.profiles(simulation).map(Arc::new);
        }
        if self.keep > Keep::Values {
            watcher.observer.show(simulation, self.keep, &mut section);
        }
        section
    }
}

fn stage(simulation: &Simulation) -> Stage {
    let (layout, level) = (simulation.layout, simulation.level);
    let name = if layout.levels() > 1 { format!("grid {}", level + 1) } else { String::new() };
    let stage = Stage::in_time(name, 0.0, layout.case.until);
    if level + 1 == layout.levels() { stage.last() } else { stage }
}

fn is_last(simulation: &Simulation, most_work: f64) -> bool {
    let (layout, level) = (simulation.layout, simulation.level);
    let growth =
        layout.refinement(level).powf(WORK_POWER[usize::from(layout.case.model.has_flow())]);
    level + 1 == layout.levels()
        || (level > layout.first_level()
            && layout.only_level().is_none_or(|only| level >= only)
            && simulation.work() * growth > most_work)
}
