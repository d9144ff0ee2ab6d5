//! The key that takes the values of a fit as overrides.

use super::{Pane, Phase, State};
use crate::data::Estimates;
use crate::report::number;

/// The significant digits to which fitted values are taken, and so written to the file.
const DIGITS: usize = 6;

impl State {
    /// Overrides the parameters with the best values of a fit.
    pub(super) fn take_fit(&mut self) {
        let Some(estimates) = self.fit_in_view() else {
            return self.hint(if self.bench.runs.is_running() {
                "only a finished fit can be taken"
            } else if self.bench.experiment.is_none() {
                "stored results are read-only"
            } else {
                "there are no fitted values; `:` and then Fit shows how to ask for them"
            });
        };
        if self.changeable().is_none() {
            return;
        }
        let settings =
            estimates.parameters.iter().map(|own| (own.name.clone(), number(own.best, DIGITS)));
        match self.bench.set(&settings.collect::<Vec<_>>()) {
            Ok(()) => {
                self.rerun();
                self.hint(format!(
                    "took the values of {}; w writes them, R takes them back",
                    estimates.fit
                ));
            }
            Err(error) => {
                self.complain(&format!("the values of {} cannot be taken", estimates.fit), &error)
            }
        }
    }

    /// The estimates of the fit whose picture has the focus or is in view, or else of the first.
    fn fit_in_view(&self) -> Option<Estimates> {
        let runs = &self.bench.runs;
        let report = runs.finished.as_ref().filter(|_| matches!(runs.phase, Phase::Done(_)))?;
        let mut pictures = [self.course().map(|own| own.name), self.chart().map(|own| own.name)];
        if self.active() == Pane::Charts {
            pictures.reverse();
        }
        let analyses = pictures.iter().flatten().filter_map(|name| name.split('.').next());
        let mut sections = analyses
            .filter_map(|name| report.section(name))
            .chain(report.sections.iter().map(AsRef::as_ref));
        sections.find_map(|section| section.estimates.as_deref().cloned())
    }
}
