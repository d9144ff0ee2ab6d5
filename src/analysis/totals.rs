//! Conserved totals: at which values an analysis holds them, and what its report says of that.

use super::fields::Guess;
use crate::diagnostic::Halt;
use crate::discretize::point::Mixed;
use crate::experiment::Initial;
use crate::model::Case;
use crate::report::Section;

#[derive(Clone, Default)]
pub struct Held {
    pub count: usize,
    /// Such as `S + I = 1`.
    equations: Option<String>,
    warning: Option<String>,
}

impl Held {
    /// Holds them as `initial` has them, or as `near` does if the file gives no start.
    pub fn new(case: &Case, system: &mut dyn Mixed, near: Option<&Guess>) -> Result<Self, Halt> {
        let near = near.filter(|_| !case.settings.has_start());
        system.hold_totals(near.map(|near| near.values(case)).transpose()?.as_deref());
        Ok(Self::of(case, system, near.is_none()))
    }

    /// Of a path that `system` has followed to `end`, with the totals of its start. If the path has
    /// not kept them, they are none, and the system lets go of them.
    pub fn along(case: &Case, system: &mut dyn Mixed, end: &[f64]) -> Self {
        if system.totals().is_some_and(|totals| !totals.are_kept_at(end)) {
            system.release_totals();
        }
        Self::of(case, system, true)
    }

    fn of(case: &Case, system: &dyn Mixed, is_from_start: bool) -> Self {
        let (Some(totals), names) = (system.totals(), case.model.species()) else {
            return Self::default();
        };
        let is_unset = |&species: &usize| {
            matches!(case.settings.initial[species], Initial::Default) && totals.include(species)
        };
        let equations = totals.written(names);
        let warning = (0..names.len()).find(is_unset).filter(|_| is_from_start).map(|species| {
            let name = &names[species];
            format!("the conserved total {equations} counts the default start of `{name}`; give that in `initial`")
        });
        Self { count: totals.count(), equations: Some(equations), warning }
    }

    /// Comes after the section's own summary.
    pub fn report(&self, section: &mut Section) {
        self.warning.iter().for_each(|warning| section.warn(warning));
        if let Some(equations) = &self.equations {
            let whole = format!("{} The equations conserve {equations}.", section.summary);
            section.summary = whole.trim_start().into();
        }
    }
}
