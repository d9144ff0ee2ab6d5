//! Runs the analyses that a demand names: for the report, or for one row of a sweep.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rayon::prelude::*;

use super::Options;
use super::board::Board;
use super::cache::Key;
use super::demand::{Demand, Need};
use super::plan::Plan;
use crate::analysis::observe::{Observation, Request, Watcher};
use crate::analysis::{Context, Keep, Row, Turn};
use crate::experiment::Settings;
use crate::model::Halt;
use crate::model::simulation::Layout;
use crate::report::{Section, Status, Value};

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub plan: &'a Plan,
    pub options: &'a Options<'a>,
    pub keep: Keep,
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
    let watcher = Watcher { entry: outcome.entry, observer, section: outcome.section };
    match groups.iter_mut().find(|group| group.0.is_like(&layout)) {
        Some(group) => group.1.push(watcher),
        None => groups.push((layout, vec![watcher])),
    }
}

/// Turns a panic into a failure of one analysis.
fn guarded<T>(work: impl FnOnce() -> Result<T, Halt>) -> Result<T, Halt> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(Halt::Failed("an internal error; please report it with this file".into()))
    })
}

impl<'a> Run<'a> {
    /// Fills in the board: quick answers first and sweeps last.
    pub fn fill(&self, settings: &Settings, demand: &Demand, board: &Board) {
        let key = |entry: usize, need: Need| Key::new(self.plan, settings, entry, need, self.keep);
        let cache = self.options.cache;
        let mut open = demand.entries.clone();
        open.retain(|&(entry, need)| {
            cache
                .and_then(|cache| cache.get(key(entry, need)))
                .map(|kept| board.pin(entry, kept))
                .is_none()
        });
        let post = |outcome: Outcome| {
            let (entry, cancelled) = (outcome.entry, self.options.cancel.is_cancelled());
            let section = Arc::new(self.conclude(outcome));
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
        let begin =
            |&(entry, need): &(usize, Need)| self.compute(settings, entry, need, Some(board));
        let mut groups = Vec::new();
        for (outcome, request) in in_turn(Turn::First).par_iter().map(begin).collect::<Vec<_>>() {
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
        rayon::join(
            || {
                groups.into_par_iter().with_max_len(1).for_each(|group| {
                    self.simulate(group, Some(board), &mut |outcome| finish(outcome))
                })
            },
            || {
                in_turn(Turn::Later)
                    .par_iter()
                    .with_max_len(1)
                    .for_each(|open| finish(begin(open).0))
            },
        );
        in_turn(Turn::Last).iter().for_each(|open| finish(begin(open).0));
    }

    /// All of an entry but its simulation, and what it wants of that.
    fn compute(
        &self,
        settings: &Settings,
        index: usize,
        need: Need,
        board: Option<&Board>,
    ) -> (Outcome, Option<Request<'a>>) {
        let entry = &self.plan.nodes.entries[index];
        let context = Context {
            cancel: &self.options.cancel,
            keep: self.keep,
            progress: &|build| {
                board.into_iter().for_each(|board| board.offer(&mut || vec![(index, build())]))
            },
            probe: &|settings| Self { keep: Keep::Values, ..*self }.probe(&settings, index),
            simulated: &self.plan.inner[index].1,
            rows: self.options.rows.filter(|_| board.is_some()),
        };
        let (mut section, mut request) = (entry.blank(), None);
        let ended = guarded(|| {
            Halt::unless_running(context.cancel)?;
            let case = entry.case(&self.plan.model, settings)?;
            if entry.analysis.expressions().is_empty() {
                section.warnings.extend(case.unlocated());
                section.warnings.extend(case.immobility().filter(|_| !entry.kind.well_mixed));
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
        let mut open: Vec<usize> = watchers.iter().map(|watcher| watcher.entry).collect();
        let observation = Observation {
            cancel: &self.options.cancel,
            keep: self.keep,
            progress: &|build| board.into_iter().for_each(|board| board.offer(build)),
        };
        let ended = guarded(|| {
            observation.follow(&layout, watchers, &mut |Watcher { entry, section, .. }, ended| {
                open.retain(|other| *other != entry);
                done(Outcome { entry, section, ended });
            });
            Ok(())
        });
        open.into_iter().for_each(|entry| {
            done(Outcome {
                entry,
                section: self.plan.nodes.entries[entry].blank(),
                ended: ended.clone(),
            })
        });
    }

    /// Gives the section its status, and the reason for each result that it lacks.
    fn conclude(&self, Outcome { entry, mut section, ended }: Outcome) -> Section {
        let Err(halt) = ended else { return Section { status: Status::Done, ..section } };
        let missing = Value::missing(halt.reason());
        for name in self.plan.nodes.entries[entry].analysis.results() {
            if !name.contains('#') && section.value(&name).is_none() {
                section.set(name, missing.clone());
            }
        }
        section.status = match halt {
            Halt::Missing(_) => Status::Done,
            Halt::Refused(problem) if self.keep > Keep::Values => {
                Status::Refused(problem.brief(&self.plan.source))
            }
            other => Status::Failed(other.reason()),
        };
        section
    }

    /// The expressions of the entry `owner`, under other settings.
    fn probe(&self, settings: &Settings, owner: usize) -> Result<Row, Halt> {
        let demand = &self.plan.inner[owner].0;
        let (mut sections, mut groups) = (Vec::new(), Vec::new());
        let mut post = |outcome: Outcome| sections.push((outcome.entry, self.conclude(outcome)));
        for &(entry, need) in &demand.entries {
            match self.compute(settings, entry, need, None) {
                (outcome, Some(request)) => join(&mut groups, outcome, request),
                (outcome, None) => post(outcome),
            }
        }
        groups.into_iter().for_each(|group| self.simulate(group, None, &mut post));
        Halt::unless_running(&self.options.cancel)?;
        let find = |entry: usize, name: &str| {
            sections.iter().find(|found| found.0 == entry)?.1.result(name)
        };
        let results = demand.results(&self.plan.nodes, settings.params.values(), find);
        let value = |expression| {
            results.value(expression).unwrap_or_else(|| Value::missing("not computed"))
        };
        let named = |section: &Section, text: &str| format!("{}: {text}", section.name);
        Ok(Row {
            values: self.plan.nodes.expressions(owner).iter().map(value).collect(),
            failure: sections
                .iter()
                .find_map(|(_, section)| Some(named(section, section.error()?))),
            warnings: sections
                .iter()
                .flat_map(|(_, section)| section.warnings.iter().map(|text| named(section, text)))
                .collect(),
        })
    }
}
