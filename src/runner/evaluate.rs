//! Runs the analyses that a demand names: for the report, or for one row of a sweep.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::Options;
use super::board::Board;
use super::cache::Key;
use super::demand::{Demand, Need};
use super::ledger::Ledger;
use super::plan::Plan;
use super::supervisor::{Subject, Supervisor};
use super::upstream::Finished;
use crate::analysis::observe::{Observation, Request, Watcher};
use crate::analysis::wording::{describe, reason};
use crate::analysis::{Context, Keep, Row, Turn, is_density};
use crate::diagnostic::Halt;
use crate::discretize::unlocated::unlocated_feature_warning;
use crate::execution::task;
use crate::execution::task::{Interruption, Task};
use crate::experiment::Settings;
use crate::report::{Section, Status, Value};
use crate::simulation::Layout;

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub plan: &'a Plan,
    pub options: &'a Options<'a>,
    pub supervisor: &'a Supervisor<'a>,
    pub keep: Keep,
    pub ledger: Option<&'a Ledger>,
}

/// An entry's section, and how its computation ended.
struct Outcome {
    entry: usize,
    section: Section,
    ended: Result<(), Halt>,
}

/// A simulation, and the analyses that watch it.
type Group<'a> = (Layout<'a>, Vec<Watcher<'a>>);

fn join<'a>(
    groups: &mut Vec<Group<'a>>,
    outcome: Outcome,
    Request { layout, observer }: Request<'a>,
) {
    let watcher = Watcher {
        entry: outcome.entry,
        observer,
        section: outcome.section,
        coarser_results: Vec::new(),
    };
    match groups.iter_mut().find(|group| group.0.is_like(&layout)) {
        Some(group) => group.1.push(watcher),
        None => groups.push((layout, vec![watcher])),
    }
}

/// Gives the section its status, and the reason for each result that it lacks.
fn conclude(plan: &Plan, keep: Keep, Outcome { entry, mut section, ended }: Outcome) -> Section {
    // Results are in the file's own unit, whatever the state variables are in.
    let setup = &plan.model.setup;
    for (name, value) in section.values.iter_mut().filter(|_| setup.unit != 1.0) {
        if let Value::Number(density) = value
            && is_density(name, plan.model.species())
        {
            *density /= setup.unit;
        }
    }
    let Err(halt) = ended else { return Section { status: Status::Done, ..section } };
    let missing = Value::missing(reason(&halt));
    for name in plan.nodes.entries[entry].analysis.results() {
        if !name.contains('#') && section.value(&name).is_none() {
            section.set(name, missing.clone());
        }
    }
    section.status = match halt {
        Halt::Missing(_) => Status::Done,
        Halt::Refused(problem) if keep > Keep::Values => {
            Status::Refused(problem.brief(&plan.source))
        }
        other => Status::Failed(reason(&other)),
    };
    section
}

/// Fills in the board for a run that cannot begin.
pub fn abandon(plan: &Plan, demand: &Demand, halt: &Halt, board: &Board) {
    for &(entry, _) in &demand.entries {
        let (section, ended) = (plan.nodes.entries[entry].blank(), Err(halt.clone()));
        board.pin(entry, Arc::new(conclude(plan, Keep::Tables, Outcome { entry, section, ended })));
    }
}

impl<'a> Run<'a> {
    /// Turns an interruption or a panic into the end of one analysis.
    fn guarded(&self, work: impl FnOnce() -> Result<(), Halt>) -> Result<(), Halt> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| {
            Err(match cause.downcast_ref() {
                Some(Interruption::Cancelled) => Halt::Failed("cancelled".into()),
                Some(Interruption::OutOfTime) => {
                    let limit = self.options.time_limit.unwrap_or_default().as_secs_f64();
                    Halt::failed(format!("stopped at the time limit of {limit} s"))
                }
                None => Halt::Failed("an internal error; please report it with this file".into()),
            })
        })
    }

    /// Fills in the board. An entry that takes values from others comes in a later wave than those.
    pub fn fill(&self, settings: &Settings, demand: &Demand, board: &Board) {
        let mut open = demand.entries.clone();
        open.retain(|&(entry, need)| {
            let key = || Key::new(self.plan, settings, entry, need, self.keep);
            let kept = self.options.cache.and_then(|cache| cache.get(key()));
            kept.map(|kept| board.pin(entry, kept)).is_none()
        });
        if open.is_empty() {
            board.announce();
        }
        for wave in self.plan.nodes.in_waves(&open) {
            let (nodes, params) = (&self.plan.nodes, settings.params.values());
            let finished = Finished { nodes, demand, params, sections: &board.sections() };
            self.fill_wave(settings, &wave, &finished, board);
        }
    }

    /// Computes the `open` entries, none of which waits for another: quick answers first and sweeps last.
    fn fill_wave(
        &self,
        settings: &Settings,
        open: &[(usize, Need)],
        finished: &Finished,
        board: &Board,
    ) {
        let key = |entry: usize, need: Need| Key::new(self.plan, settings, entry, need, self.keep);
        let cache = self.options.cache;
        let post = |outcome: Outcome| {
            let (entry, cancelled) = (outcome.entry, self.options.cancel.is_cancelled());
            let section = Arc::new(conclude(self.plan, self.keep, outcome));
            if let Some(ledger) = self.ledger {
                ledger.enter(self.plan, settings, None, entry, &section);
            }
            if let (Some(cache), Some(&(_, need))) =
                (cache, open.iter().find(|open| open.0 == entry))
                && section.status == Status::Done
                && !cancelled
            {
                cache.put(key(entry, need), &section);
            }
            board.pin(entry, section);
        };
        let in_turn = |turn: Turn| {
            open.iter()
                .copied()
                .filter(|(entry, _)| self.plan.nodes.entries[*entry].kind.turn == turn)
                .collect::<Vec<_>>()
        };
        let finish = |outcome: Outcome| {
            post(outcome);
            board.announce();
        };
        let supervisor = self.supervisor;
        let begin = |&(entry, need): &(usize, Need)| {
            let task = match self.plan.nodes.entries[entry].has_rows() {
                true => supervisor.unlimited(),
                false => supervisor.limited(Duration::ZERO),
            };
            let compute = || self.compute(settings, (entry, need), finished, Some(board));
            supervisor.run(&task, || Subject::Entries(vec![entry]), compute)
        };
        let run_alone = |open: &(usize, Need)| {
            let (status, entry) = (Status::Running { done: 0, total: 0 }, open.0);
            board
                .pin(entry, Arc::new(Section { status, ..self.plan.nodes.entries[entry].blank() }));
            board.announce();
            finish(begin(open).0);
        };
        let timed = |open: &(usize, Need)| {
            let started = Instant::now();
            (begin(open), started.elapsed())
        };
        let (first, mut groups) = (in_turn(Turn::First), Vec::new());
        let mut spent = vec![Duration::ZERO; self.plan.nodes.entries.len()];
        for ((outcome, request), took) in first.par_iter().map(timed).collect::<Vec<_>>() {
            spent[outcome.entry] = took;
            let Some(request) = request else {
                post(outcome);
                continue;
            };
            board.pin(
                outcome.entry,
                Arc::new(Section {
                    status: Status::Running { done: 0, total: 0 },
                    ..outcome.section.clone()
                }),
            );
            join(&mut groups, outcome, request);
        }
        board.announce();
        // A simulation goes on for as long as any that watches it has time.
        let simulate = |group: Group| {
            let entries: Vec<usize> = group.1.iter().map(|watcher| watcher.entry).collect();
            let least = entries.iter().map(|&entry| spent[entry]).min().unwrap_or_default();
            let follow = || self.simulate(group, Some(board), &mut |outcome| finish(outcome));
            supervisor.run(&supervisor.limited(least), || Subject::Entries(entries), follow);
        };
        rayon::join(
            || groups.into_par_iter().with_max_len(1).for_each(simulate),
            || in_turn(Turn::Later).par_iter().with_max_len(1).for_each(run_alone),
        );
        in_turn(Turn::Last).iter().for_each(run_alone);
    }

    /// All of an entry but its simulation, and what it wants of that.
    fn compute(
        &self,
        settings: &Settings,
        (index, need): (usize, Need),
        finished: &Finished,
        board: Option<&Board>,
    ) -> (Outcome, Option<Request<'a>>) {
        let (entry, task) = (&self.plan.nodes.entries[index], Task::current());
        let inner = Self { keep: Keep::Values, ..*self };
        let context = Context {
            keep: self.keep,
            wants_costly_results: finished.demand.costly.contains(&index),
            progress: &|build| {
                board.into_iter().for_each(|board| board.offer(&mut || vec![(index, build())]))
            },
            milestone: &|build| {
                board.into_iter().for_each(|board| board.insist(|| vec![(index, build())]))
            },
            probe: &|settings| Ok(inner.probe(&settings, index, &task, board.is_some())),
            sketch: &|settings| {
                let all = self.plan.nodes.expressions(index).iter().zip(&self.plan.inner[index].1);
                let quick = Vec::from_iter(all.filter(|own| !own.1).map(|own| own.0.clone()));
                let own = self.supervisor.limited(Duration::ZERO);
                own.enter(|| inner.row(&settings, index, &Demand::of(&self.plan.nodes, &quick)))
            },
            simulated: &self.plan.inner[index].1,
            rows: self.options.rows.filter(|_| board.is_some()),
        };
        let (mut section, mut request) = (entry.blank(), None);
        let ended = self.guarded(|| {
            task::checkpoint();
            let case = entry.case(&self.plan.model, settings, finished)?;
            section.warnings.extend(entry.unshared_value_warnings(settings.params.names()));
            if entry.analysis.studies_given_case() {
                section.warnings.extend(unlocated_feature_warning(&case).as_ref().map(describe));
                section.log.extend((entry.kind.well_mixed && case.model.has_individuals()).then(
                    || {
                        "`poisson` and `binomial` stand for their means here; `Track` draws them"
                            .into()
                    },
                ));
                section.warnings.extend(
                    case.mobility()
                        .immobility_warning()
                        .filter(|_| !entry.kind.well_mixed)
                        .as_ref()
                        .map(describe),
                );
            }
            if need < Need::Full {
                return entry.analysis.run(&case, &context, &mut section);
            }
            request = entry.analysis.observe(case, &context, &mut section)?;
            Ok(())
        });
        (Outcome { entry: index, section, ended }, request)
    }

    fn simulate(
        &self,
        (layout, watchers): Group,
        board: Option<&Board>,
        done: &mut dyn FnMut(Outcome),
    ) {
        // What each knew before the simulation, which is all that an interruption leaves of it.
        let mut open: Vec<(usize, Section)> =
            watchers.iter().map(|watcher| (watcher.entry, watcher.section.clone())).collect();
        let observation = Observation {
            keep: self.keep,
            progress: &|build| board.into_iter().for_each(|board| board.offer(build)),
        };
        let ended = self.guarded(|| {
            observation.follow(&layout, watchers, &mut |Watcher { entry, section, .. }, ended| {
                open.retain(|other| other.0 != entry);
                done(Outcome { entry, section, ended });
            });
            Ok(())
        });
        for (entry, section) in open {
            done(Outcome { entry, section, ended: ended.clone() });
        }
    }

    /// The expressions of the entry `owner` under other settings, on whichever thread. `task` is
    /// the owner's, and `is_outermost` unless it runs within another's expressions.
    fn probe(&self, settings: &Settings, owner: usize, task: &Task, is_outermost: bool) -> Row {
        let (entry, demand) = (&self.plan.nodes.entries[owner], &self.plan.inner[owner].0);
        let own = match is_outermost && entry.has_rows() {
            true => self.supervisor.limited(Duration::ZERO),
            false => task.part(),
        };
        let subject = || {
            let value = |param: usize| (param, settings.params.values()[param]);
            Subject::Point(owner, entry.analysis.replaces().into_iter().map(value).collect())
        };
        let row = match is_outermost {
            true => self.supervisor.run(&own, subject, || self.row(settings, owner, demand)),
            false => own.enter(|| self.row(settings, owner, demand)),
        };
        // What interrupts the owner too makes no row.
        task.checkpoint();
        let limit = self.options.time_limit.filter(|_| own.ran_out_of_time());
        Row { stopped_after: limit.map(|limit| limit.as_secs_f64()), ..row }
    }

    fn row(&self, settings: &Settings, owner: usize, demand: &Demand) -> Row {
        let (nodes, params) = (&self.plan.nodes, settings.params.values());
        let mut sections = Vec::new();
        for wave in nodes.in_waves(&demand.entries) {
            let finished = Finished { nodes, demand, params, sections: &sections };
            let (mut outcomes, mut groups) = (Vec::new(), Vec::new());
            for open in wave {
                match self.compute(settings, open, &finished, None) {
                    (outcome, Some(request)) => join(&mut groups, outcome, request),
                    (outcome, None) => outcomes.push(outcome),
                }
            }
            for group in groups {
                self.simulate(group, None, &mut |outcome| outcomes.push(outcome));
            }
            for outcome in outcomes {
                sections.push((outcome.entry, Arc::new(conclude(self.plan, self.keep, outcome))));
            }
        }
        if let Some(ledger) = self.ledger {
            for (entry, section) in &sections {
                ledger.enter(self.plan, settings, Some(owner), *entry, section);
            }
        }
        let finished = Finished { nodes, demand, params, sections: &sections };
        let named = |section: &Section, text: &str| format!("{}: {text}", section.name);
        Row {
            failure: sections
                .iter()
                .find_map(|(_, section)| Some(named(section, section.error()?))),
            warnings: sections
                .iter()
                .flat_map(|(_, section)| section.warnings.iter().map(|text| named(section, text)))
                .collect(),
            arrivals: sections
                .iter()
                .filter_map(|(_, section)| Some((section.name.clone(), section.arrivals.clone()?)))
                .collect(),
            ..finished.readings(nodes.expressions(owner), params).into_iter().collect()
        }
    }
}
