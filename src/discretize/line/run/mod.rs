//! A run through time on the line, on one level of a layout.
//!
//! Each step is first attempted and then reviewed. On a growing grid, a step whose result has reached
//! an end of the grid or the folded wake is discarded, and repeated on a larger grid (`growth`). So
//! the result is that of a grid without ends.
//!
//! `margins` finds the undisturbed cells at the ends, down to the depth that `tails` sets. `fold` and
//! `window` are the two ways to save the cells behind a front. `symptoms` watches for what the grid
//! cannot represent, and `remarks` gathers the warnings and the log.

mod fold;
mod growth;
mod margins;
mod remarks;
mod state;
mod symptoms;
mod tails;
#[cfg(test)]
mod tests;
mod window;

use std::sync::Arc;

#[cfg(test)]
pub use state::MOST_STEPS;
pub use state::{Negatives, RunState, Signs};

use self::fold::WakeFolder;
use self::growth::Review;
use self::margins::{Margins, NO_FAR_END, with_spare_cells};
use self::symptoms::{Crowding, SpikeDetector};
use self::window::MovingWindow;
use super::flow::{GridPropagator, StepSelection};
use super::grid::{Densities, End, Grid};
use super::layout::{GridKind, HabitatCuts, LineLayout};
use super::start::InitialProfile;
use super::{LEFT, RIGHT};
use crate::diagnostic::Halt;
use crate::discretize::point;
use crate::execution::task;

/// Each fixed grid on the whole line has margins this many times as wide as the one that was outgrown.
pub const WIDENING: usize = 3;
/// A fixed grid is not widened beyond this many unknowns.
const MOST_FIXED_UNKNOWNS: usize = 1 << 20;
/// A relative difference from a uniform state counts as a disturbance if it exceeds this.
const UNIFORMITY: f64 = 1e-8;
/// The same where a kernel varies, since interpolation across its rates perturbs even a uniform state.
const UNIFORMITY_WITH_VARYING_KERNEL: f64 = 1e-4;

/// A simulation on the line that its caller steps.
pub struct LineRun<'a> {
    /// The plan that all levels share.
    layout: &'a LineLayout<'a>,
    /// The level of refinement.
    level: usize,
    /// Where the run has got to.
    pub state: RunState,
    /// The result of the step that is being attempted.
    next: Densities,
    /// The equations on the grid.
    cycle: GridPropagator<'a>,
    /// With individuals on the whole line, the equations for the means, which the far cells follow.
    far_cell_means: Option<point::WellMixedSystem<'a>>,
    /// Where the grid is cut at features of the habitat.
    cuts: HabitatCuts,
    /// Keeps a growing grid ahead of the population.
    margins: Margins,
    /// The number of quiet cells at each end in the present state, or `NO_FAR_END`.
    quiet: [usize; 2],
    /// Folds the wake, if that shortcut is taken.
    folder: Option<WakeFolder>,
    /// Follows the front, if that shortcut is taken.
    window: Option<MovingWindow>,
    /// The species that have been negative.
    negatives: Negatives,
    /// Watches for a collapse into a spike.
    spikes: SpikeDetector,
    /// When the population first neared the end of a fixed grid, if it has.
    crowding: Option<Crowding>,
}

impl<'a> LineRun<'a> {
    /// The run at t = 0. A fixed grid on the whole line gets `widening` times its usual margins.
    pub fn new(layout: &'a LineLayout<'a>, level: usize, widening: f64) -> Result<Self, Halt> {
        let case = layout.case();
        let strategy = &layout.strategy;
        let mut cuts = HabitatCuts::default();
        let grid = Arc::new(layout.cut(layout.first_grid(level, widening)?, level, &mut cuts)?);
        let u = initial_densities(layout, &grid)?;
        let accuracy = layout.accuracy(level, grid.spacing);
        let cycle = GridPropagator::new(&layout.survey.case_in_frame(), &grid, accuracy);
        task::checkpoint();

        let has_varying_kernel = case.model.called_kernels().any(|kernel| !kernel.is_constant());
        let uniformity =
            if has_varying_kernel { UNIFORMITY_WITH_VARYING_KERNEL } else { UNIFORMITY };
        let has_far_individuals = case.model.has_individuals() && grid.is_unbounded();
        let followed = strategy.followed.as_deref().zip(strategy.rear_side);
        let mut run = Self {
            layout,
            level,
            next: u.clone(),
            cycle,
            far_cell_means: has_far_individuals.then(|| point::WellMixedSystem::at(case, 0.0, 0)),
            cuts,
            margins: Margins::new(case.model, uniformity, layout.patch_repeat(level)),
            quiet: grid.ends.map(|end| if end == End::Far { 0 } else { NO_FAR_END }),
            folder: strategy.shortcuts.fold_wake.then(|| WakeFolder::new(uniformity)),
            window: followed.map(|(invader, rear_side)| MovingWindow::new(invader, rear_side)),
            negatives: Negatives::default(),
            spikes: SpikeDetector::new(&u),
            crowding: None,
            state: RunState::initial(grid, u),
        };
        run.note_negatives();
        Ok(run)
    }

    /// Takes one step of a map, or one time step of a flow that ends at the time `stop` at the latest.
    pub fn step(&mut self, stop: f64) -> Result<(), Halt> {
        let survey = &self.layout.survey;
        let signs = loop {
            let t = self.attempt(stop)?;
            let signs = self.state.check_next(&survey.case, &self.next)?;
            match self.review(t) {
                Review::Stands { quiet } => {
                    self.state.accept(t, &mut self.next);
                    self.quiet = quiet;
                    break signs;
                }
                Review::Repeat { added } => self.regrid(added)?,
            }
        };
        if signs == Signs::MaybeNegative {
            self.note_negatives();
        }
        if survey.grid_kind == GridKind::Fixed && self.crowding.is_none() {
            self.crowding = Crowding::find(survey, &self.state);
        }
        self.state.check_step_count(&survey.case)?;
        self.move_frame();
        self.spikes.look(&survey.case, &self.state);
        self.prepare_grid()
    }

    /// Computes the next state and returns its time, without taking the step.
    fn attempt(&mut self, stop: f64) -> Result<f64, Halt> {
        let RunState { grid, t, u, .. } = &self.state;
        let limit = self.state.step_limit(self.layout.case(), self.layout.scales().time).min(stop);
        let unfolded_cells = grid.len() + with_spare_cells(grid.hidden_cells());
        self.cycle.work_per_cell = unfolded_cells as f64 / grid.len() as f64;
        let end = self.cycle.advance(
            (*t, limit),
            u.flat(),
            StepSelection::Adaptive,
            self.next.flat_mut(),
        )?;
        self.average_far_cells()?;
        Ok(end)
    }

    /// Replaces the draws in the far cells by their means: such a cell stands for so much habitat
    /// that stochasticity averages out in it.
    fn average_far_cells(&mut self) -> Result<(), Halt> {
        let Some(means) = &mut self.far_cell_means else { return Ok(()) };
        let RunState { grid, t, u, .. } = &self.state;
        let stays_empty = !self.layout.survey.fades.contains(&false);
        for cell in [0, grid.len() - 1] {
            if stays_empty && u.profiles().all(|densities| densities[cell] == 0.0) {
                continue;
            }
            let mut next_means = self.next.in_cell(cell);
            means.move_to(grid.centres[cell], 0);
            means.evaluate(*t, &u.in_cell(cell), &mut next_means, None)?;
            for (densities, mean) in self.next.profiles_mut().zip(next_means) {
                densities[cell] = mean;
            }
        }
        Ok(())
    }

    /// Notes the species that have become negative, and has the error norm treat them as signed.
    fn note_negatives(&mut self) {
        for &species in self.negatives.note(self.layout.case(), &self.state) {
            for stepper in self.cycle.steppers() {
                stepper.norm.species[species].is_signed = true;
            }
        }
    }

    /// Puts the cells where the co-moving frame has taken them. The equations cannot tell.
    fn move_frame(&mut self) {
        if self.layout.strategy.shortcuts.co_moving_frame {
            let shift = self.layout.survey.frame_speed * self.state.t;
            Arc::make_mut(&mut self.state.grid).place_cells(shift);
        }
    }

    /// Cells times species times steps, weighted by the cost of the method. Folded cells count, so
    /// that the accuracy which is asked of a run does not depend on that saving.
    pub fn work(&self) -> f64 {
        self.cycle.work
    }

    /// The share of its speed that the cut in its tail may have cost a steady front by now.
    pub fn slowing(&self) -> f64 {
        tails::slowing(self.layout, self.state.t)
    }

    /// Whether the grid is a fixed one on the whole line that a wider one could replace.
    pub fn can_widen(&self) -> bool {
        self.layout.survey.grid_kind == GridKind::Fixed
            && WIDENING * self.state.u.flat().len() <= MOST_FIXED_UNKNOWNS
    }

    /// Whether the population has reached the end of such a grid.
    pub fn is_outgrown(&self) -> bool {
        self.crowding.is_some() && self.can_widen()
    }

    /// Whether a species has gathered in a cell or two, which only a finer grid can tell from a collapse.
    pub fn has_spike(&self) -> bool {
        self.spikes.first.is_some()
    }

    /// The place of the front that the moving window follows, if there is such a window.
    pub fn followed_front(&self) -> Option<f64> {
        self.window.as_ref().map(|window| window.front)
    }
}

/// The initial condition on a grid. Each far cell gets the value at infinity, if there is one.
fn initial_densities(layout: &LineLayout, grid: &Grid) -> Result<Densities, Halt> {
    let survey = &layout.survey;
    let mut u = Densities::zeros(survey.outlines.len(), grid.len());
    for (species, values) in u.profiles_mut().enumerate() {
        values.copy_from_slice(
            &InitialProfile::new(&survey.case, species, survey.compression).on(grid)?,
        );
        for (side, cell) in [(LEFT, 0), (RIGHT, grid.len() - 1)] {
            if grid.ends[side] == End::Far
                && let Some(far) = survey.outlines[species].far[side]
            {
                values[cell] = far;
            }
        }
    }
    Ok(u)
}
