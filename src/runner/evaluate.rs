//! Runs the analyses that a demand names: for the report, or for one row of a sweep.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rayon::prelude::*;

use super::Options;
use super::board::Board;
use super::cache::Key;
use super::demand::{Demand, Need};
use super::plan::Plan;
use crate::analysis::{Context, Keep, Row, Turn};
use crate::experiment::Settings;
use crate::model::Halt;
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

/// A result of a section; `None` if it may yet come.
pub fn result(section: &Section, name: &str) -> Option<Value> {
    match (section.value(name), &section.status) {
        (_, Status::Waiting) | (None, Status::Running { .. }) => None,
        (Some(value), _) => Some(value.clone()),
        (None, _) => {
            Some(Value::missing(section.error().unwrap_or("the analysis found no such thing")))
        }
    }
}

/// Turns a panic into a failure of one analysis.
fn guarded<T>(work: impl FnOnce() -> Result<T, Halt>) -> Result<T, Halt> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(Halt::Failed("an internal error; please report it with this file".into()))
    })
}

impl Run<'_> {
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
                .filter(|(entry, _)| self.plan.entries[*entry].kind.turn == turn)
                .collect::<Vec<_>>()
        };
        let alone = |&(entry, _): &(usize, Need)| {
            post(self.compute(settings, entry, Some(board)));
            board.announce();
        };
        in_turn(Turn::First)
            .par_iter()
            .for_each(|&(entry, _)| post(self.compute(settings, entry, Some(board))));
        board.announce();
        in_turn(Turn::Later).par_iter().with_max_len(1).for_each(alone);
        in_turn(Turn::Last).iter().for_each(alone);
    }

    fn compute(&self, settings: &Settings, index: usize, board: Option<&Board>) -> Outcome {
        let entry = &self.plan.entries[index];
        let context = Context {
            cancel: &self.options.cancel,
            keep: self.keep,
            progress: &|build| {
                board.into_iter().for_each(|board| board.offer(&|| vec![(index, build())]))
            },
            probe: &|settings| Self { keep: Keep::Values, ..*self }.probe(&settings, index),
            simulated: &self.plan.inner[index].1,
            rows: self.options.rows.filter(|_| board.is_some()),
        };
        let mut section = entry.blank();
        let ended = guarded(|| {
            Halt::unless_running(context.cancel)?;
            entry.analysis.run(&entry.case(&self.plan.model, settings)?, &context, &mut section)
        });
        Outcome { entry: index, section, ended }
    }

    /// Gives the section its status, and the reason for each result that it lacks.
    fn conclude(&self, Outcome { entry, mut section, ended }: Outcome) -> Section {
        let Err(halt) = ended else { return Section { status: Status::Done, ..section } };
        let missing = Value::missing(halt.reason());
        for name in self.plan.entries[entry].analysis.results() {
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
        let outcomes = demand.entries.iter().map(|&(entry, _)| self.compute(settings, entry, None));
        let sections: Vec<(usize, Section)> =
            outcomes.map(|outcome| (outcome.entry, self.conclude(outcome))).collect();
        Halt::unless_running(&self.options.cancel)?;
        let find = |entry: usize, name: &str| {
            result(&sections.iter().find(|found| found.0 == entry)?.1, name)
        };
        let results = demand.results(self.plan, settings.params.values(), find);
        let value = |expression| {
            results.value(expression).unwrap_or_else(|| Value::missing("not computed"))
        };
        let named = |section: &Section, text: &str| format!("{}: {text}", section.name);
        Ok(Row {
            values: self.plan.expressions(owner).iter().map(value).collect(),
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
