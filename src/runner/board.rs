//! The sections of a run as they come in, and the report that they make.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::Options;
use super::demand::Demand;
use super::plan::Plan;
use crate::analysis::set_side_by_side;
use crate::experiment::Settings;
use crate::report::{Report, Section, Status, lettering_warning};

const BETWEEN_UPDATES: Duration = Duration::from_millis(100);

pub struct Board<'a> {
    plan: &'a Plan,
    settings: &'a Settings,
    demand: &'a Demand,
    options: &'a Options<'a>,
    state: Mutex<State>,
}

struct State {
    /// For each entry, if it is to run.
    sections: Vec<Option<Arc<Section>>>,
    updated: Instant,
}

impl<'a> Board<'a> {
    pub fn new(
        plan: &'a Plan,
        settings: &'a Settings,
        demand: &'a Demand,
        options: &'a Options,
    ) -> Self {
        let mut sections = vec![None; plan.nodes.entries.len()];
        for &(index, _) in &demand.entries {
            sections[index] = Some(Arc::new(Section {
                status: Status::Waiting,
                ..plan.nodes.entries[index].blank()
            }));
        }
        Self {
            plan,
            settings,
            demand,
            options,
            state: Mutex::new(State { sections, updated: Instant::now() }),
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Puts up a section without telling anyone.
    pub fn pin(&self, entry: usize, section: Arc<Section>) {
        self.lock().sections[entry] = Some(section);
    }

    /// Each entry that is to run, with its section so far.
    pub fn sections(&self) -> Vec<(usize, Arc<Section>)> {
        let sections = self.lock().sections.clone().into_iter().enumerate();
        sections.filter_map(|(entry, section)| Some((entry, section?))).collect()
    }

    pub fn status(&self, entry: usize) -> Option<Status> {
        self.lock().sections[entry].as_ref().map(|section| section.status.clone())
    }

    pub fn announce(&self) {
        if let Some(progress) =
            self.options.progress.filter(|_| !self.options.cancel.is_cancelled())
        {
            // Under the lock, so that reports arrive in order.
            let mut state = self.lock();
            progress(&self.report_of(&state.sections));
            state.updated = Instant::now();
        }
    }

    /// Builds and announces the sections so far, if an update is due.
    pub fn offer(&self, build: &mut dyn FnMut() -> Vec<(usize, Section)>) {
        if self.options.progress.is_none() && self.options.activity.is_none() {
            return;
        }
        let Ok(mut state) = self.state.try_lock() else { return };
        if state.updated.elapsed() >= BETWEEN_UPDATES {
            state.updated = Instant::now();
            drop(state);
            self.post(build());
        }
    }

    /// The same whether or not one is due, if anyone looks at the sections.
    pub fn insist(&self, build: impl FnOnce() -> Vec<(usize, Section)>) {
        if self.options.progress.is_some() {
            self.post(build());
        }
    }

    fn post(&self, sections: Vec<(usize, Section)>) {
        sections.into_iter().for_each(|(entry, section)| self.pin(entry, Arc::new(section)));
        self.announce();
    }

    pub fn report(&self) -> Report {
        self.report_of(&self.lock().sections)
    }

    fn report_of(&self, sections: &[Option<Arc<Section>>]) -> Report {
        let (plan, params, sections) = (self.plan, &self.settings.params, &mut sections.to_vec());
        set_side_by_side(sections);
        let sections = &*sections;
        let results = self.demand.results(&plan.nodes, params.values(), |entry, name| {
            sections[entry].as_ref()?.reading(name)
        });
        let named = params.names().iter().cloned().zip(params.values().iter().copied());
        let derived = plan
            .nodes
            .derived
            .iter()
            .zip(&results.derived)
            .filter_map(|((name, _), value)| Some((name.clone(), value.clone()?.value)));
        let figures: Vec<_> = plan
            .figures
            .iter()
            .filter_map(|figure| figure.chart(&plan.figures, params.values(), sections))
            .collect();
        let lettering = lettering_warning(&figures, sections.iter().flatten().map(Arc::as_ref));
        Report {
            title: plan.title.clone(),
            about: plan.about.clone(),
            params: named.take(plan.model.setup.param_places.len()).collect(),
            data: plan.usage.clone(),
            sections: sections.iter().flatten().cloned().collect(),
            derived: derived.collect(),
            checks: plan
                .checks
                .iter()
                .filter(|_| self.demand.checks)
                .filter_map(|check| check.outcome(params.values(), |own| results.value(own)))
                .collect(),
            figures,
            verification: None,
            file_warnings: plan.warnings.iter().cloned().chain(lettering).collect(),
        }
    }
}
