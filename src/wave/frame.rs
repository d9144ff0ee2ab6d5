//! The equations R(U, c) = 0 of a wave on one window, and what approximates their Jacobian.
//!
//! ```text
//! R = F(U) + c·U′  for a flow,        R(ξ) = Q[U](ξ + c) − U(ξ)  for a map.
//! ```
//!
//! The last cell is held at the resident. The first stands for all the ground behind, and is free.

use std::sync::Arc;

use super::problem::{NoWave, Smoothness, Study};
use super::window::{Shape, Stencil, Window};
use crate::discretize::line::flow::{choose_season_steps, softened_system_on_grid, system_on_grid};
use crate::discretize::line::grid::{End, Grid, Lattice};
use crate::execution::task;
use crate::numerics::bordered::{Bandwidth, BorderedBand};
use crate::numerics::system::{Clock, System};

/// The step of a finite difference, as a share of an unknown's scale.
pub const DIFFERENCE_STEP: f64 = 1e-7;
/// The step in the shift of a map, as a share of a cell.
const SHIFT_STEP: f64 = 1e-4;
/// A cell's equation reads this many cells on either side, unless it has a kernel.
const REACH: usize = 3;
/// Fluxes join only neighbours, so every third cell can be perturbed at once.
const COLOURS: usize = 3;
/// An implicit step through a season costs about so many evaluations.
const SEASON_STEP_COST: f64 = 4.0;
/// An evaluation of one species in one cell costs about so many steps of elimination.
const ELIMINATIONS_PER_EVALUATION: f64 = 30.0;

/// The equations on one window.
pub struct Frame<'s, 'a> {
    pub study: &'s Study<'a>,
    window: Window,
    /// Gives F or Q, with the resident on the side where the file has it.
    system: Box<dyn System + 'a>,
    /// The work of one evaluation for each unknown.
    cost: f64,
}

fn grid_of(window: Window) -> Arc<Grid> {
    let lattice = Lattice { lengths: [window.spacing, 0.0], cells: [1, 0] };
    Arc::new(lattice.window(0, window.len(), [End::Far; 2]))
}

/// Turns each profile round if the front faces left.
fn orient(study: &Study, u: &mut [f64], cells: usize) {
    if !study.problem.faces_right {
        u.chunks_exact_mut(cells).for_each(<[f64]>::reverse);
    }
}

/// A density for each species at which it matters to the others.
fn typical_densities(study: &Study) -> Vec<f64> {
    study
        .problem
        .ahead
        .iter()
        .zip(study.problem.behind)
        .map(|(a, b)| a.abs().max(b.abs()))
        .collect()
}

/// The ends of the time steps through the seasons that suit a `shape`, if there are any.
pub fn season_steps(study: &Study, shape: &Shape) -> Result<Vec<f64>, NoWave> {
    let mut u = shape.u.clone();
    orient(study, &mut u, shape.window.len());
    choose_season_steps(&study.case, &grid_of(shape.window), &typical_densities(study), &u)
        .map_err(|_| NoWave::DoesNotSettle)
}

impl<'s, 'a> Frame<'s, 'a> {
    pub fn new(study: &'s Study<'a>, window: Window, season_steps: &[f64]) -> Self {
        let on_grid =
            if study.case.model.has_jumps() { softened_system_on_grid } else { system_on_grid };
        let system =
            on_grid(&study.case, &grid_of(window), &typical_densities(study), season_steps);
        let kernel_cost = if study.case.model.has_kernels() { 3.0 } else { 1.0 };
        Self {
            study,
            window,
            system,
            cost: kernel_cost * (1.0 + SEASON_STEP_COST * season_steps.len() as f64),
        }
    }

    pub fn is_flow(&self) -> bool {
        self.study.case.model.clock() == Clock::Flow
    }

    /// The cells through which a profile is interpolated. A polynomial would overshoot beside a jump or an edge.
    pub fn nodes(study: &Study) -> usize {
        if matches!(study.smoothness, Smoothness::Jumping | Smoothness::Sharp) { 2 } else { 6 }
    }

    /// F(U) or Q[U].
    pub fn image(&mut self, u: &[f64]) -> Result<Vec<f64>, NoWave> {
        task::checkpoint();
        self.study.spend(self.cost * u.len() as f64)?;
        let (mut state, mut image) = (u.to_vec(), vec![0.0; u.len()]);
        orient(self.study, &mut state, self.window.len());
        self.system.eval(0.0, &state, &mut image).map_err(|_| NoWave::DoesNotSettle)?;
        orient(self.study, &mut image, self.window.len());
        if image.iter().all(|value| value.is_finite()) {
            Ok(image)
        } else {
            Err(NoWave::DoesNotSettle)
        }
    }

    fn slope(&self, speed: f64) -> Stencil {
        Stencil::slope(self.window.spacing, speed, self.study.smoothness == Smoothness::Sharp)
    }

    /// The profiles in `u` at ξ + `shift`.
    fn shifted(&self, u: &[f64], shift: f64) -> Vec<f64> {
        Stencil::at(shift / self.window.spacing, Self::nodes(self.study)).over(u, self.window.len())
    }

    /// The rate at which the last cell returns to the resident.
    fn holding_rate(&self) -> f64 {
        if self.is_flow() { self.study.scales.intrinsic_time.recip() } else { 1.0 }
    }

    /// R(U, c), given the `image` of U.
    pub fn residual(&self, u: &[f64], image: &[f64], speed: f64) -> Vec<f64> {
        let cells = self.window.len();
        let mut residual: Vec<f64> = if self.is_flow() {
            self.slope(speed)
                .over(u, cells)
                .iter()
                .zip(image)
                .map(|(slope, rate)| rate + speed * slope)
                .collect()
        } else {
            self.shifted(image, speed).iter().zip(u).map(|(next, now)| next - now).collect()
        };
        for (species, resident) in self.study.problem.ahead.iter().enumerate() {
            let last = (species + 1) * cells - 1;
            residual[last] = self.holding_rate() * (resident - u[last]);
        }
        residual
    }

    /// ∂R/∂c, which is about U′.
    pub fn slope_in_speed(&self, u: &[f64], image: &[f64], speed: f64) -> Vec<f64> {
        let cells = self.window.len();
        let mut slopes = if self.is_flow() {
            self.slope(speed).over(u, cells)
        } else {
            let step = SHIFT_STEP * self.window.spacing;
            let [before, after] = [-step, step].map(|step| self.shifted(image, speed + step));
            after
                .iter()
                .zip(before)
                .map(|(after, before)| (after - before) / (2.0 * step))
                .collect()
        };
        slopes.chunks_exact_mut(cells).for_each(|profile| profile[cells - 1] = 0.0);
        slopes
    }

    /// The band of ∂R/∂U for a flow, by differences of these `scales`. It is the whole Jacobian unless there are
    /// kernels, which it treats as if they reached only the next cell.
    pub fn band(
        &mut self,
        shape: &Shape,
        image: &[f64],
        scales: &[f64],
    ) -> Result<BorderedBand, NoWave> {
        let (cells, count) = (self.window.len(), self.study.problem.ahead.len());
        let width = REACH * count;
        self.study.spend((shape.u.len() * width * width) as f64 / ELIMINATIONS_PER_EVALUATION)?;
        let positions =
            (0..shape.u.len()).map(|unknown| unknown % cells * count + unknown / cells).collect();
        let mut band = BorderedBand::new(positions, Bandwidth { lower: width, upper: width });
        let slope = self.slope(shape.speed);
        for first in (0..count).map(|species| species * cells) {
            for colour in 0..COLOURS {
                let perturbed = (colour..cells).step_by(COLOURS);
                let mut u = shape.u.clone();
                perturbed
                    .clone()
                    .for_each(|cell| u[first + cell] += DIFFERENCE_STEP * scales[first + cell]);
                let changed = self.image(&u)?;
                for cell in perturbed {
                    let step = u[first + cell] - shape.u[first + cell];
                    for near in cell.saturating_sub(1)..(cell + 2).min(cells - 1) {
                        for row in (0..count).map(|species| species * cells + near) {
                            band.add(row, first + cell, (changed[row] - image[row]) / step);
                        }
                    }
                }
            }
            for cell in 0..cells - 1 {
                for (source, weight) in slope.terms(cell, cells) {
                    band.add(first + cell, first + source, shape.speed * weight);
                }
            }
            band.add(first + cells - 1, first + cells - 1, -self.holding_rate());
        }
        Ok(band)
    }
}
