//! What a run on the line has to say of itself: its warnings and its log.

use super::LineRun;
use super::symptoms::{Crowding, Spike};
use crate::diagnostic::simulation::{SimulationDiagnostic, StepAttempts};
use crate::discretize::line::habitat::misread_feature;

/// A kernel that is narrower than this many cells loses its shape.
const NARROW_KERNEL: f64 = 0.7;
/// The cells of individuals fill `space` if they miss its end by at most this share of a cell.
const CELL_ROUND_OFF: f64 = 1e-6;

impl LineRun<'_> {
    /// The reasons to doubt the run so far.
    pub fn warnings(&self) -> Vec<SimulationDiagnostic> {
        let case = self.layout.case();
        let mut warnings = self.negatives.warnings.clone();
        if self.layout.scales().has_unresolved_feature {
            warnings.push(SimulationDiagnostic::UnresolvedMovingFeature);
        }
        let [from, to] = self.state.grid.span();
        if let Some((domain, cell_width)) = case.domain.zip(case.individual_cell_width())
            && (domain.to - to).abs() > CELL_ROUND_OFF * cell_width
        {
            warnings.push(SimulationDiagnostic::SpaceRoundedToCells { from, to });
        }
        if case.model.has_individuals()
            && let Some(x) = misread_feature(case, &self.state.grid)
        {
            warnings.push(SimulationDiagnostic::FeatureWithinCell { x });
        }
        if let Some(Spike { species, t, x }) = self.spikes.first {
            let species = case.model.species()[species].clone();
            warnings.push(SimulationDiagnostic::Spike { species, t, x });
        }
        if let Some(Crowding { t, end }) = self.crowding {
            warnings.push(SimulationDiagnostic::NearEndOfWidestGrid { t, end });
        }
        for operator in self.cycle.convolutions() {
            if operator.min_width < NARROW_KERNEL {
                warnings
                    .push(SimulationDiagnostic::NarrowKernel { kernel: operator.name().into() });
            }
        }
        warnings
    }

    /// The grid, the methods and the shortcuts that were used.
    pub fn log(&mut self) -> Vec<SimulationDiagnostic> {
        let mut log = vec![self.grid_summary()];
        for operator in self.cycle.convolutions() {
            if !operator.method.is_unused() {
                let kernel = operator.name().into();
                log.push(SimulationDiagnostic::KernelMethod { kernel, method: operator.method });
            }
        }
        log.dedup();
        if self.layout.strategy.shortcuts.co_moving_frame {
            log.push(SimulationDiagnostic::CoMovingFrame);
        }
        if self.state.grid.fold.is_some() {
            log.push(SimulationDiagnostic::FoldedWake);
        }
        if self.window.is_some() {
            log.push(SimulationDiagnostic::MovingWindow);
        }
        let compression = self.layout.survey.compression;
        if compression != 1.0 {
            log.push(SimulationDiagnostic::RescaledInitial { width_factor: compression.recip() });
        }
        log
    }

    /// The size of the grid, with any mirror image, and the steps that were taken on it.
    fn grid_summary(&mut self) -> SimulationDiagnostic {
        let mut attempts = Vec::new();
        for stepper in self.cycle.steppers() {
            let [explicit, implicit] = stepper.controller.attempts;
            attempts.push(StepAttempts { explicit, implicit });
        }
        let grid = &self.state.grid;
        SimulationDiagnostic::GridSummary {
            points: if grid.mirror().is_some() { 2 * grid.len() } else { grid.len() },
            spacing: grid.spacing,
            span: grid.span(),
            is_moving_window: self.window.is_some(),
            steps: self.state.steps,
            t: self.state.t,
            attempts,
        }
    }
}
