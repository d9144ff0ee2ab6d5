//! Conserved totals: at which values an analysis holds them, and what its report says of that.

use super::fields::Guess;
use crate::diagnostic::Halt;
use crate::discretize::{HeldTotals, Options};
use crate::experiment::Initial;
use crate::model::Case;
use crate::numerics::system::System;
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
    pub fn options(case: &Case, near: Option<&Guess>) -> Result<Options, Halt> {
        Ok(Options::holding(match near.filter(|_| !case.settings.has_start()) {
            Some(near) => HeldTotals::OfSpecies(near.values(case)?),
            None => HeldTotals::OfInitialCondition,
        }))
    }

    /// Of a system that has those `options`.
    pub fn new(case: &Case, system: &dyn System, near: Option<&Guess>) -> Self {
        Self::of(case, system, near.is_none() || case.settings.has_start())
    }

    fn of(case: &Case, system: &dyn System, is_from_start: bool) -> Self {
        let (Some(totals), names) = (system.info().totals.as_deref(), case.model.species()) else {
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
