//! Finds a wave on ever wider windows and then on ever finer cells, and extrapolates its speed.

use super::frame::{Frame, season_steps};
use super::iteration::{Start, settle};
use super::problem::{NoWave, Smoothness, Study, Wave, WaveProblem};
use super::tail::{CLEARLY_PULLED, CLEARLY_PUSHED, ON_THE_VERGE, bend};
use super::window::{AHEAD, BEHIND, Shape, Window};
use crate::discretize::line::scales::Scales;
use crate::numerics::fit::{Estimate, ORDERS_IF_SHARP, extrapolate_at_observed_order, richardson};
use crate::numerics::halved_steps;

/// The first window has so many cells in a length scale, and reaches so many of those to either side. If it holds no
/// wave the next is tried, since a wave may be steeper or wider than the scales show.
const FIRST_WINDOWS: [[f64; 2]; 3] = [[2.0, 14.0], [8.0, 14.0], [2.0, 90.0]];
/// It holds so many e-folds of a linear tail.
const FIRST_TAIL: f64 = 28.0;
/// No window holds more e-folds than this, so that nothing underflows.
const LONGEST_TAIL: f64 = 460.0;
/// Round-off cuts off the deviation from a resident's density after about so many e-folds.
const LONGEST_DISPLACED_TAIL: f64 = 30.0;
/// The most times that one side of a window is doubled.
const MOST_WIDENINGS: usize = 6;
/// The most cells of a window.
const MOST_CELLS: usize = 60_000;
/// The guess falls this many times as fast as a linear tail, so that it cannot pull the wave.
const STEEPNESS_OF_GUESS: f64 = 1.5;

/// The relative error of the speed that is sought.
const TOLERANCE: f64 = 1e-6;
/// The same for a wave that is not smooth.
const ROUGH_TOLERANCE: f64 = 1e-5;
/// A speed with a larger relative error than this is not reported.
const LARGEST_ERROR: f64 = 0.02;
/// The share of the error that is sought which is left to the window, and to the iteration.
const MINOR_SHARE: f64 = 0.1;
/// The relative error of a wave that is only to show whether it is pulled.
const SCREENING_TOLERANCE: f64 = 3e-3;
/// A speed on the first window that differs from the linear one by this share needs no look at its tail.
const CLEARLY_APART: f64 = 0.05;
/// A speed below this share of its scale is round-off.
const ROUND_OFF: f64 = 1e-10;

/// Cells can pin a threshold in place, and so hide a speed of this many times (cell/length scale)² of the model's own.
const PINNING: f64 = 0.02;

/// A wave on its way to being resolved.
struct Search<'s, 'a> {
    study: &'s Study<'a>,
    wave: Shape,
    /// The ends of the time steps through a season, which are halved with the cells.
    season_steps: Vec<f64>,
}

/// The wave of a problem, or why it has none.
pub fn solve(problem: &WaveProblem) -> Result<Wave, NoWave> {
    let study = &Study::new(problem);
    let mut outcomes =
        FIRST_WINDOWS.into_iter().map(|window| solve_from(study, guess(study, window)?));
    outcomes
        .find(|own| !matches!(own, Err(NoWave::DoesNotSettle)))
        .unwrap_or(Err(NoWave::DoesNotSettle))
}

fn solve_from(study: &Study, guess: Shape) -> Result<Wave, NoWave> {
    let problem = study.problem;
    let season_steps = season_steps(study, &guess)?;
    let frame = Frame::new(study, guess.window, &season_steps);
    let mut search = Search {
        study,
        wave: settle(frame, guess, Start::Rough, SCREENING_TOLERANCE)?,
        season_steps,
    };
    search.rule_out_pulled()?;

    if study.smoothness == Smoothness::Jumping {
        // On coarse cells the place of a threshold changes the speed more than the window does.
        search.halve_cells()?;
        search.halve_cells()?;
    }
    let window_error = search.widen(AHEAD)? + search.widen(BEHIND)?;
    study.allow_refining();
    let Estimate { value, error } = search.refine()?;
    let (speed_scale, mut speed) = (study.speed_scale(value), value + study.drift);
    if speed.abs() < ROUND_OFF * speed_scale {
        speed = 0.0;
    }
    let speed = Estimate { value: speed, error: error + window_error };
    if problem.linear.is_some_and(|linear| speed.value - speed.error <= linear.speed) {
        return Err(no_faster_than_linear(study));
    }
    if speed.error > LARGEST_ERROR * speed_scale {
        return Err(if study.is_exhausted() { NoWave::TooCostly } else { NoWave::DoesNotSettle });
    }
    let (wave, front) = (&search.wave, search.wave.front(problem, 0.5).unwrap_or(0.0));
    Ok(Wave {
        speed,
        speed_scale,
        places: (0..wave.window.len()).map(|cell| wave.window.place(cell) - front).collect(),
        profiles: wave.profiles().map(<[f64]>::to_vec).collect(),
    })
}

/// What it means that a wave is no faster than the linear one, if its tail has not shown it to be pulled. Where a
/// kernel widens behind the front, the jumps that push it may all land beyond the window.
fn no_faster_than_linear(study: &Study) -> NoWave {
    if study.case.model.has_density_dependent_kernel() {
        NoWave::DoesNotSettle
    } else {
        NoWave::Pulled
    }
}

/// A smooth step from the state behind to the resident, on one of the `FIRST_WINDOWS`.
fn guess(study: &Study, [cells_per_length, reach]: [f64; 2]) -> Result<Shape, NoWave> {
    let (problem, length) = (study.problem, study.scales.lengths[0]);
    let width = study.decay().map_or(length, f64::recip);
    let spacing = length.min(width) / cells_per_length;
    let behind = reach * study.scales.longest().max(width);
    let ahead = match study.decay() {
        Some(_) if study.is_displacement() => 0.5 * FIRST_TAIL * width,
        Some(_) => FIRST_TAIL * width,
        None => behind,
    };
    let cells = [behind, ahead].map(|reach| ((reach + study.margin()) / spacing).ceil());
    if !(cells[BEHIND] + cells[AHEAD] < MOST_CELLS as f64) {
        return Err(NoWave::TooCostly);
    }
    let window = Window { spacing, cells: cells.map(|cells| cells as usize) };
    let share = |cell: usize| {
        let distance = STEEPNESS_OF_GUESS * window.place(cell) / width;
        match study.smoothness {
            Smoothness::Sharp => (1.0 - 0.5 * (0.5 * distance).exp()).max(0.0),
            _ => (1.0 + distance.exp()).recip(),
        }
    };
    let mut u = Vec::new();
    for (ahead, behind) in problem.ahead.iter().zip(problem.behind) {
        u.extend((0..window.len()).map(|cell| ahead + share(cell) * (behind - ahead)));
    }
    Ok(Shape { window, u, speed: problem.linear.map_or(0.0, |linear| linear.speed - study.drift) })
}

impl Search<'_, '_> {
    /// The relative error of the speed that is sought.
    fn tolerance(&self) -> f64 {
        if self.study.smoothness == Smoothness::Smooth { TOLERANCE } else { ROUGH_TOLERANCE }
    }

    /// The wave on another `window`, with its front near ξ = 0. It moves by whole cells, since the speed of a wave that
    /// is not smooth changes a little with its place among them.
    fn solved_on(&self, window: Window) -> Result<Shape, NoWave> {
        if window.len() > MOST_CELLS {
            return Err(NoWave::TooCostly);
        }
        let front = self.wave.front(self.study.problem, 0.5).ok_or(NoWave::DoesNotSettle)?;
        let front = (front / window.spacing).round() * window.spacing;
        let guess =
            self.wave.resampled(window, front, Frame::nodes(self.study), self.study.problem.ahead);
        let frame = Frame::new(self.study, window, &self.season_steps);
        settle(frame, guess, Start::Close, MINOR_SHARE * self.tolerance())
    }

    fn halve_cells(&mut self) -> Result<(), NoWave> {
        self.season_steps = halved_steps(&self.season_steps);
        self.wave = self.solved_on(self.wave.window.halved())?;
        Ok(())
    }

    /// Whether the tail could still be computed on a window that reaches twice as far on this `side`.
    fn may_widen(&self, side: usize) -> bool {
        let longest =
            if self.study.is_displacement() { LONGEST_DISPLACED_TAIL } else { LONGEST_TAIL };
        let tail = self.wave.window.reach(AHEAD) - self.study.margin();
        side == BEHIND || self.study.decay().is_none_or(|decay| 2.0 * tail * decay < longest)
    }

    /// Fails if the front is pulled. The nearer it is to being pushed, the longer a tail it takes to tell.
    fn rule_out_pulled(&mut self) -> Result<(), NoWave> {
        let Some(decay) = self.study.decay() else { return Ok(()) };
        let linear = self.study.problem.linear.map_or(0.0, |own| own.speed - self.study.drift);
        // A pushed wave is never so slow, but one whose stages have tails of their own may bend like it.
        if self.wave.speed < linear - CLEARLY_APART * self.study.speed_scale(linear) {
            return Err(no_faster_than_linear(self.study));
        }
        // Nor is a pulled one so fast. The end of the window may then bend its tail, if it leaps far in a step.
        if self.wave.speed > linear + CLEARLY_APART * self.study.speed_scale(linear) {
            return Ok(());
        }
        let first_spacing = self.wave.window.spacing;
        loop {
            let bend = bend(self.study, &self.wave);
            // A tail that is much steeper than the linear one is lost in the error, and bends at random.
            if bend < CLEARLY_PUSHED || self.is_steeper_than(decay) {
                return Ok(());
            }
            let is_last = !self.may_widen(AHEAD);
            if bend > CLEARLY_PULLED || (is_last && bend > ON_THE_VERGE) {
                return Err(NoWave::Pulled);
            } else if is_last {
                return Ok(());
            } else if self.wave.window.spacing == first_spacing {
                // Coarse cells move the change from pulled to pushed.
                self.halve_cells()?;
            }
            self.wave = self.solved_on(self.wave.window.widened(AHEAD))?;
        }
    }

    /// Whether the wave has fallen far below a tail with this `decay` rate, halfway to the end.
    fn is_steeper_than(&self, decay: f64) -> bool {
        let problem = self.study.problem;
        let front = self.wave.front(problem, 0.5).unwrap_or(0.0);
        let halfway = 0.5 * (self.wave.window.reach(AHEAD) - self.study.margin() - front);
        let share = (-1.25 * decay * halfway).exp();
        self.wave.front(problem, share).is_some_and(|place| place < front + halfway)
    }

    /// Widens the window on one `side` until that no longer changes the speed, and returns the last change.
    fn widen(&mut self, side: usize) -> Result<f64, NoWave> {
        self.wave = self.solved_on(self.wave.window)?;
        let mut change = 0.0;
        for _ in 0..MOST_WIDENINGS {
            if !self.may_widen(side) {
                break;
            }
            let wider = self.solved_on(self.wave.window.widened(side))?;
            change = (wider.speed - self.wave.speed).abs();
            let sought = MINOR_SHARE * self.tolerance() * self.study.speed_scale(wider.speed);
            if change <= sought.max(self.pinning()) {
                break;
            }
            self.wave = wider;
        }
        Ok(change)
    }

    /// Halves the cells until the speed's limit is known well enough, or the work runs out.
    fn refine(&mut self) -> Result<Estimate, NoWave> {
        let mut speeds = vec![[self.wave.window.spacing, self.wave.speed]];
        loop {
            let halved = self.halve_cells();
            speeds.extend(halved.is_ok().then_some([self.wave.window.spacing, self.wave.speed]));
            let limit = self.limit(&speeds);
            match halved {
                Ok(()) if limit.error > self.tolerance() * self.study.speed_scale(limit.value) => {}
                Err(why) if !limit.error.is_finite() => return Err(why),
                _ => return Ok(limit),
            }
        }
    }

    /// The speed that the present cells can hide, by pinning a threshold in place.
    fn pinning(&self) -> f64 {
        let Scales { lengths: [length, _], intrinsic_time, .. } = self.study.scales;
        let speed = PINNING * self.wave.window.spacing.powi(2) / length / intrinsic_time;
        if self.study.smoothness == Smoothness::Jumping { speed } else { 0.0 }
    }

    /// The limit of pairs of a spacing and a speed. Its error is the last change of that limit, or what the change
    /// before foretells if that is more.
    fn limit(&self, speeds: &[[f64; 2]]) -> Estimate {
        let model = self.study.case.model;
        let (powers, fastest_convergence): (&[i32], f64) = match self.study.smoothness {
            Smoothness::Sharp => return extrapolate_at_observed_order(speeds, ORDERS_IF_SHARP),
            Smoothness::Jumping => (&[], 4.0),
            Smoothness::Kinked => (&[2], 4.0),
            Smoothness::Smooth if model.has_season() => (&[2, 3, 4], 200.0),
            Smoothness::Smooth if self.study.scales.order == 2 && model.has_kernels() => {
                (&[2], 8.0)
            }
            Smoothness::Smooth if model.has_flow() => (&[2, 4], 200.0),
            Smoothness::Smooth => (&[4], 200.0),
        };
        let values: Vec<f64> = speeds.iter().map(|[_, speed]| *speed).collect();
        let limits: Vec<f64> =
            (1..=values.len()).map(|count| richardson(&values[..count], powers).value).collect();
        let error = match limits[..] {
            [.., first, second, third] => {
                (third - second).abs().max((second - first).abs() / fastest_convergence)
            }
            [first, second] => (second - first).abs(),
            _ => f64::INFINITY,
        };
        Estimate { value: limits[limits.len() - 1], error: error.max(self.pinning()) }
    }
}
