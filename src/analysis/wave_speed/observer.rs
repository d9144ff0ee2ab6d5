//! Connects the measurement of a front to the simulation that it watches, and to its presentation.

use super::front::{FrontStudy, GridRank};
use super::present;
use super::present::charts::Outline;
use crate::analysis::Keep;
use crate::analysis::observe::Observer;
use crate::diagnostic::Halt;
use crate::report::{Section, Value};
use crate::simulation::Simulation;

/// Watches a simulation on behalf of `WaveSpeed`.
pub struct FrontObserver {
    /// The measurement itself.
    study: FrontStudy,
    /// What the latest run to end has reported, which the charts show too.
    reported: Reported,
}

/// The speed that has been reported as `measured`, if the front has one, and the run that it is from.
#[derive(Clone, Copy)]
enum Reported {
    /// No run has ended yet, or the latest was of no use.
    Nothing,
    /// The current run has ended with this speed.
    ThisRun(Option<f64>),
    /// The run before the current one ended with this speed.
    CoarserRun(Option<f64>),
}

impl FrontObserver {
    pub fn new(study: FrontStudy) -> Self {
        Self { study, reported: Reported::Nothing }
    }
}

impl Observer for FrontObserver {
    fn wants_comparison(&self) -> bool {
        true
    }

    fn needs_wider_grid(&self) -> bool {
        self.study.record().is_near_edge
    }

    fn is_too_coarse(&self) -> bool {
        self.study.is_too_coarse
    }

    fn begin(&mut self) {
        self.study.begin_run();
        if let Reported::ThisRun(speed) = self.reported {
            self.reported = Reported::CoarserRun(speed);
        }
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        Ok(self.study.look(simulation))
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        let rank = if last { GridRank::Finest } else { GridRank::Intermediate };
        let Some(findings) = self.study.finish_run(simulation, rank) else {
            self.reported = Reported::Nothing;
            return Ok(false);
        };
        self.reported = Reported::ThisRun(findings.speed.map(|speed| speed.value));
        present::measurement::results(&findings, self.study.record(), &self.study.theory, section);
        present::measurement::advise_on_start(
            &findings,
            &self.study.theory,
            &simulation.layout.case,
            section,
        );
        Ok(findings.is_settled)
    }

    fn provisional_results(&self) -> Vec<(String, Value)> {
        present::measurement::provisional_results(self.study.provisional_speed())
    }

    fn show(&self, simulation: &Simulation, keep: Keep, section: &mut Section) {
        let measured = match self.reported {
            Reported::ThisRun(speed) => speed,
            // A run that has failed shows its path, but offers no provisional speed.
            _ if section.provisional.is_empty() => None,
            Reported::CoarserRun(speed) => speed,
            Reported::Nothing => self.study.provisional_speed(),
        };
        present::charts::illustrate(&self.study, measured, keep, section);
        if keep == Keep::Pictures {
            present::charts::add_outline(
                Outline::Simulated,
                self.study.outline(simulation),
                section,
            );
        }
    }
}
