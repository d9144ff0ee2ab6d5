//! What an analysis provides in order to watch a simulation.

use crate::analysis::Keep;
use crate::diagnostic::Halt;
use crate::report::{Section, Value};
use crate::simulation::{Layout, Simulation};

/// Watches a simulation on each level of refinement, and takes results from it.
///
/// On each level it gets one call of `begin`, then `look` for each state, and then `finish`.
pub trait Observer: Send {
    /// Whether it wants a coarser grid for comparison even where the file chooses the grid.
    fn wants_comparison(&self) -> bool {
        false
    }

    /// Whether it stopped looking because what it watches reached the end of the grid.
    fn needs_wider_grid(&self) -> bool {
        false
    }

    /// Whether the grid has left its last results so uncertain that more work than usual is due.
    fn is_too_coarse(&self) -> bool {
        false
    }

    /// Forgets the run so far, since another begins.
    fn begin(&mut self);

    /// Sees the initial condition and the state after each step, and answers whether it wants another.
    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt>;

    /// Takes its results from the run, and answers whether they need no finer grid. If this is the
    /// `last` level, it warns of what has not converged.
    fn finish(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> Result<bool, Halt>;

    /// Its results as far as the run under way can tell them, before any level has been finished.
    fn provisional_results(&self) -> Vec<(String, Value)> {
        Vec::new()
    }

    /// Adds its table and charts, from what it has seen so far.
    fn show(&self, _simulation: &Simulation, _keep: Keep, _section: &mut Section) {}
}

/// An analysis's request for a simulation.
pub struct Request<'a> {
    /// The simulation that it needs.
    pub layout: Layout<'a>,
    /// Its observer of that simulation.
    pub observer: Box<dyn Observer + 'a>,
}

/// An observer, together with the section of the report that it fills.
pub struct Watcher<'a> {
    /// The caller's number for it.
    pub entry: usize,
    /// The observer.
    pub observer: Box<dyn Observer + 'a>,
    /// What its analysis knew before the simulation. Once it is done, this is the finished section.
    pub section: Section,
    /// Its results on the last level, which are shown while it waits for a finer one.
    pub coarser_results: Vec<(String, Value)>,
}
