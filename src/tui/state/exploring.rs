//! Keys that add to the open experiment without touching its file.

use super::{Pane, Place, State};
use crate::runner::{Addition, Experiment};

impl State {
    pub(super) fn sweep(&mut self) {
        if let Some((name, value)) = self.changeable() {
            self.explore(|experiment| experiment.sweep_about(&name, value));
        }
    }

    pub(super) fn rank(&mut self) {
        if self.changeable().is_some() {
            self.explore(Experiment::sensitivities);
        }
    }

    /// Adds the analyses, and shows the chart of the last.
    fn explore(&mut self, analyses: impl FnOnce(&Experiment) -> Vec<Addition>) {
        let analyses = self.bench.experiment.as_ref().map(analyses).unwrap_or_default();
        let Some((name, _)) = analyses.last().cloned() else { return };
        match self.bench.add(analyses) {
            Ok(()) => {
                self.places[Pane::Charts] = Place { pick: Some(name.clone()), ..Place::default() };
                (self.focus, self.zoomed, self.helping) = (Pane::Charts, true, false);
                self.rerun();
                self.hint(format!("added {name}; w writes it to the file, R takes it back"));
            }
            Err(error) => self.complain(&format!("{name} cannot be added"), &error),
        }
    }

    pub fn shows_plane(&self) -> bool {
        self.chart().is_some_and(|own| own.item.is_plane) && self.bench.experiment.is_some()
    }

    /// From `point`, or else from the cursor.
    pub(super) fn start_path(&mut self, point: Option<[f64; 2]>) {
        match point.or(self.seen[Pane::Charts].pointed) {
            _ if !self.shows_plane() => {
                self.hint("a path starts in a phase plane; C lists the charts")
            }
            Some(point) => {
                self.bench.pick(point);
                self.rerun();
            }
            None => {
                (self.focus, self.zoomed) = (Pane::Charts, true);
                self.hint("move the cursor with the arrows and press a, or click");
            }
        }
    }
}
