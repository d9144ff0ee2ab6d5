//! Takes a guess to the wave on one window.
//!
//! Each step is an implicit step of length Δt of ∂U/∂t = R(U, c), in which c keeps the profile from sliding
//! (Beyn & Thümmler 2004):
//!
//! ```text
//! (I/Δt − ∂R/∂U)·δU − ∂R/∂c·δc = R,        U′·δU = 0.
//! ```
//!
//! Short steps follow the equations towards the wave that a simulation would select. They lengthen as the profile
//! comes to rest, until they are those of Newton's method.

use super::frame::{DIFFERENCE_STEP, Frame};
use super::problem::{NoWave, Study};
use super::window::{AHEAD, Shape};
use crate::execution::simd::{least, peak};
use crate::numerics::bordered::BorderedBand;
use crate::numerics::krylov::gmres;
use crate::numerics::linalg::dot;
use crate::numerics::newton::{Correction, Equations, NewtonPolicy, StepControl, solve};
use crate::numerics::system::StructuredJacobian;

/// The first step from a rough guess, in time scales.
const FIRST_STEP: f64 = 0.5;
/// A step of so many time scales counts as Newton's.
const NEWTON_STEP: f64 = 1e6;
/// A step that has to be shorter than so many time scales is a failure.
const SHORTEST_STEP: f64 = 1e-4;
/// Steps aim to change the densities by this share of their scales.
const AIMED_CHANGE: f64 = 0.25;
/// One that changes them by more is taken again, and shorter.
const LARGEST_CHANGE: f64 = 0.6;
/// The most by which a step is longer than the one before, unless the profile has all but come to rest.
const LENGTHENING: f64 = 3.0;
/// It has done so once a step changes it by less than this.
const NEARLY_AT_REST: f64 = 0.01;
const MOST_ITERATIONS: usize = 200;
/// The relative residual to which a linear system is solved by iteration.
const KRYLOV_TOLERANCE: f64 = 1e-3;

/// The plain steps of a map with which a rough guess begins, for each step of its time scale.
const PLAIN_STEPS: f64 = 80.0;
/// They end early at a change below this.
const PLAIN_TOLERANCE: f64 = 1e-3;
/// A map whose plain steps still change the wave by this share of its height has no steady one.
const UNSTEADY: f64 = 0.05;

/// An invader has died away if it is below this share of its guess.
const DIED_AWAY: f64 = 1e-6;
/// A deviation from a resident's density is scaled by no less than this share of it, which is far above round-off.
const LEAST_SHARE_OF_RESIDENT: f64 = 1e-3;
/// The differences may take a density below 0 by this share of its scale.
const UNDERSHOOT: f64 = 2e-3;
/// A wave has ended within the window if its invader is below this share of its peak …
const ENDED: f64 = 0.01;
/// … from this share of the way to the end on.
const NEAR_END: f64 = 0.75;

/// How good a guess is.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    /// It is a step, which may be far from the wave.
    Rough,
    /// It is the wave on another window.
    Close,
}

/// The wave to which a `guess` leads, to within this share of each density's scale.
pub fn settle(
    mut frame: Frame,
    mut guess: Shape,
    start: Start,
    tolerance: f64,
) -> Result<Shape, NoWave> {
    let study = frame.study;
    let mut step = if start == Start::Rough { FIRST_STEP } else { NEWTON_STEP };
    if start == Start::Rough && !frame.is_flow() {
        guess = take_plain_steps(&mut frame, guess)?;
        step = NEWTON_STEP;
    }
    let mut equations = FrozenWave { frame, step, image: Vec::new() };
    let policy = NewtonPolicy {
        tolerance,
        max_iterations: MOST_ITERATIONS,
        step_control: StepControl::Full,
    };
    match solve(&mut equations, guess, &policy) {
        Some(wave) if is_possible(study, &wave) => Ok(wave),
        _ if study.is_exhausted() => Err(NoWave::TooCostly),
        _ => Err(NoWave::DoesNotSettle),
    }
}

/// Whether a solution has no negative density, and reaches the resident well before the end that holds it.
fn is_possible(study: &Study, wave: &Shape) -> bool {
    let signed = &study.case.model.setup.signed;
    let relative: Vec<f64> =
        wave.u.iter().zip(scales(study, wave)).map(|(u, scale)| u / scale).collect();
    let (window, near_end) = (wave.window, NEAR_END * wave.window.reach(AHEAD));
    // The cut at the end rings through the stencils, which says nothing of the wave.
    let inside = window.index(NEAR_END * (window.reach(AHEAD) - study.margin())) as usize;
    let mut profiles = relative.chunks_exact(window.len()).zip(signed);
    profiles.all(|(profile, &is_signed)| is_signed || least(&profile[..inside]) > -UNDERSHOOT)
        && wave.front(study.problem, ENDED).is_some_and(|end| end < near_end)
}

/// The size against which a change in each unknown counts. A tail that can pull the front has to be right in
/// proportion to itself, so there the invader's scale falls as the linear front does.
fn scales(study: &Study, shape: &Shape) -> Vec<f64> {
    let problem = study.problem;
    let height = peak(&shape.presence(problem));
    let front = shape.front(problem, 0.5).unwrap_or(0.0);
    let mut scales = Vec::with_capacity(shape.u.len());
    for (species, profile) in shape.profiles().enumerate() {
        let resident = problem.ahead[species];
        let size = peak(profile).max(problem.behind[species].abs());
        let size = if size > 0.0 { size } else { height };
        let Some(decay) = study.decay().filter(|_| problem.invader.contains(&species)) else {
            scales.extend(std::iter::repeat_n(size, profile.len()));
            continue;
        };
        scales.extend(profile.iter().enumerate().map(|(cell, density)| {
            let envelope = size * (-decay * (shape.window.place(cell) - front).max(0.0)).exp();
            envelope.max((density - resident).abs()).max(LEAST_SHARE_OF_RESIDENT * resident.abs())
        }));
    }
    scales
}

/// The largest of the `changes`, each over its scale.
fn largest_share(changes: impl Iterator<Item = f64>, scales: &[f64]) -> f64 {
    changes.zip(scales).map(|(change, scale)| (change / scale).abs()).fold(0.0, f64::max)
}

fn has_died_away(study: &Study, shape: &Shape) -> bool {
    let problem = study.problem;
    let guessed: f64 =
        problem.invader.iter().map(|&own| (problem.behind[own] - problem.ahead[own]).abs()).sum();
    !(peak(&shape.presence(problem)) > DIED_AWAY * guessed)
}

/// Applies a map again and again, and moves its front back to ξ = 0 each time.
fn take_plain_steps(frame: &mut Frame, mut shape: Shape) -> Result<Shape, NoWave> {
    let study = frame.study;
    let mut change_in_height = 0.0;
    for _ in 0..(PLAIN_STEPS * study.scales.intrinsic_time) as usize {
        let image = Shape { u: frame.image(&shape.u)?, ..shape };
        shape.speed = image.front(study.problem, 0.5).ok_or(NoWave::DoesNotSettle)?;
        let change = frame.residual(&shape.u, &image.u, shape.speed);
        let share = largest_share(change.iter().copied(), &scales(study, &shape));
        let before = shape.presence(study.problem);
        shape.u.iter_mut().zip(change).for_each(|(density, change)| *density += change);
        if has_died_away(study, &shape) {
            return Err(NoWave::DoesNotSettle);
        }
        let after = shape.presence(study.problem);
        let changes: Vec<f64> =
            after.iter().zip(&before).map(|(after, before)| after - before).collect();
        change_in_height = peak(&changes) / peak(&after);
        if share < PLAIN_TOLERANCE {
            break;
        }
    }
    if change_in_height < UNSTEADY { Ok(shape) } else { Err(NoWave::DoesNotSettle) }
}

/// The equations of a wave, with the length of the next step.
struct FrozenWave<'s, 'a> {
    frame: Frame<'s, 'a>,
    /// The length Δt, in time scales.
    step: f64,
    /// F(U) or Q[U] at the last linearisation.
    image: Vec<f64>,
}

/// The equations about one shape.
struct Linearised<'l> {
    shape: &'l Shape,
    residual: Vec<f64>,
    slope_in_speed: Vec<f64>,
    scales: Vec<f64>,
    /// The weights of the condition that keeps the profile from sliding.
    phase: Vec<f64>,
    /// What approximates ∂R/∂U for a flow. That of a map is taken to be −I.
    band: Option<BorderedBand>,
}

impl Linearised<'_> {
    /// Applies the approximate inverse of I/Δt − ∂R/∂U.
    fn precondition(&mut self, mut vector: Vec<f64>, dt: f64) -> Vec<f64> {
        if let Some(band) = &mut self.band {
            band.solve(&mut vector);
            vector.iter_mut().for_each(|entry| *entry *= dt);
        }
        vector
    }
}

impl FrozenWave<'_, '_> {
    fn linearised<'l>(&mut self, shape: &'l Shape) -> Result<Linearised<'l>, NoWave> {
        let (frame, cells) = (&mut self.frame, shape.window.len());
        let scales = scales(frame.study, shape);
        let slope_in_speed = frame.slope_in_speed(&shape.u, &self.image, shape.speed);
        let mut phase = vec![0.0; shape.u.len()];
        for &species in frame.study.problem.invader {
            let own = species * cells..(species + 1) * cells;
            let size = peak(&scales[own.clone()]);
            own.for_each(|unknown| phase[unknown] = slope_in_speed[unknown] / size / size);
        }
        let band = frame.is_flow().then(|| frame.band(shape, &self.image, &scales)).transpose()?;
        let residual = frame.residual(&shape.u, &self.image, shape.speed);
        Ok(Linearised { shape, residual, slope_in_speed, scales, phase, band })
    }

    /// (I/Δt − ∂R/∂U)·`change`, by a difference.
    fn product(&mut self, about: &Linearised, change: &[f64], dt: f64) -> Result<Vec<f64>, NoWave> {
        let size = largest_share(change.iter().copied(), &about.scales);
        if size == 0.0 {
            return Ok(change.to_vec());
        }
        let step = DIFFERENCE_STEP / size;
        let u: Vec<f64> =
            about.shape.u.iter().zip(change).map(|(u, change)| u + step * change).collect();
        let image = self.frame.image(&u)?;
        let moved = self.frame.residual(&u, &image, about.shape.speed);
        Ok((0..u.len())
            .map(|at| change[at] / dt - (moved[at] - about.residual[at]) / step)
            .collect())
    }

    /// The changes δU and δc in a step of the present length.
    fn trial_step(&mut self, about: &mut Linearised) -> Result<(Vec<f64>, f64), NoWave> {
        let dt = self.step * self.frame.study.scales.intrinsic_time;
        if let Some(band) = &mut about.band {
            band.factor(dt);
        }
        // The change of speed takes up whatever would slide the profile.
        let sliding = about.precondition(about.slope_in_speed.clone(), dt);
        let phase = about.phase.clone();
        let slide = |vector: &[f64]| dot(&phase, vector) / dot(&phase, &sliding);
        let without_slide = |vector: &[f64]| {
            let amount = slide(vector);
            vector
                .iter()
                .zip(&sliding)
                .map(|(entry, own)| entry - amount * own)
                .collect::<Vec<f64>>()
        };
        let free_change = about.precondition(about.residual.clone(), dt);
        if self.frame.is_flow() && !self.frame.study.case.model.has_kernels() {
            return Ok((without_slide(&free_change), -slide(&free_change)));
        }

        let scales = about.scales.clone();
        let scaled = |vector: Vec<f64>| {
            vector.iter().zip(&scales).map(|(entry, scale)| entry / scale).collect()
        };
        let unscaled = |vector: &[f64]| {
            vector.iter().zip(&scales).map(|(entry, scale)| entry * scale).collect()
        };
        let mut response = |change: Vec<f64>| {
            let product = self.product(about, &change, dt)?;
            Ok::<_, NoWave>(about.precondition(product, dt))
        };
        let target: Vec<f64> = scaled(without_slide(&free_change));
        let solution = gmres(&target, KRYLOV_TOLERANCE, |vector: &[f64]| {
            Ok::<_, NoWave>(scaled(without_slide(&response(unscaled(vector))?)))
        })?;
        let change: Vec<f64> = unscaled(&solution);
        let change_of_speed = slide(&response(change.clone())?) - slide(&free_change);
        Ok((change, change_of_speed))
    }
}

impl Equations for FrozenWave<'_, '_> {
    type Point = Shape;
    type Step = (Vec<f64>, f64);

    fn linearize(&mut self, shape: &Shape) -> bool {
        !has_died_away(self.frame.study, shape)
            && self.frame.image(&shape.u).map(|image| self.image = image).is_ok()
    }

    fn correction(&mut self, shape: &Shape) -> Option<Correction<Self::Step>> {
        let mut about = self.linearised(shape).ok()?;
        while self.step > SHORTEST_STEP {
            let step = self.trial_step(&mut about).ok()?;
            let change = largest_share(step.0.iter().copied(), &about.scales);
            if !(change < LARGEST_CHANGE && step.1.is_finite()) {
                self.step = (self.step / LENGTHENING).min(self.step.sqrt());
                continue;
            }
            // A short step changes little however far the wave is, so only Newton's can show convergence.
            let change_of_speed = step.1.abs() / self.frame.study.speed_scale(shape.speed);
            let size =
                if self.step < NEWTON_STEP { f64::INFINITY } else { change.max(change_of_speed) };
            let most = if change < NEARLY_AT_REST { LENGTHENING.powi(3) } else { LENGTHENING };
            self.step = (self.step * (AIMED_CHANGE / change).min(most)).min(NEWTON_STEP);
            return Some(Correction { step, size });
        }
        None
    }

    fn advance(&self, shape: &mut Shape, (change, change_of_speed): &Self::Step, damping: f64) {
        shape.u.iter_mut().zip(change).for_each(|(density, change)| *density += damping * change);
        shape.speed += damping * change_of_speed;
    }
}
