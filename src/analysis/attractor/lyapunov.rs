//! The largest Lyapunov exponent, from the growth of a small disturbance along a path.

use std::f64::consts::PI;

use super::window::Window;
use crate::diagnostic::Halt;
use crate::discretize::point::{Mixed, Saltation, Side, Switching, Trajectory};
use crate::execution::task::Stage;
use crate::model::Clock;
use crate::numerics::linalg::dot;
use crate::numerics::ode::{Margin, Stop};
use crate::numerics::scatter;

/// The parts of a window whose scatter gives the error.
const PARTS: usize = 16;
/// A path at rest would otherwise take steps in which the forcing is lost.
const FEWEST_STEPS: f64 = 1024.0;
/// A jump that leaves less than this share of a disturbance has wiped it out, which counts as so
/// many e-foldings.
const WIPED_OUT: f64 = 1e-9;
const ENDLESS_LOSS: f64 = -1e6;
/// So few e-foldings over a whole window are round-off.
const ROUND_OFF: f64 = 1e-9;

/// A system with a disturbance of unit length beside it, and last the logarithm of its growth.
struct Disturbed<'a> {
    system: &'a mut dyn Mixed,
    /// The units in which each unknown's disturbance is measured.
    scales: Vec<f64>,
    slopes: Vec<f64>,
}

impl Mixed for Disturbed<'_> {
    fn clock(&self) -> Clock {
        self.system.clock()
    }

    fn size(&self) -> usize {
        2 * self.scales.len() + 1
    }

    /// The Jacobian has only the blocks that make a flow stiff.
    fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let (n, scales) = (self.scales.len(), &self.scales);
        let (v, (own, rest)) = (&u[n..2 * n], out.split_at_mut(n));
        self.system.evaluate(t, &u[..n], own, Some(&mut self.slopes))?;
        if let Some(totals) = self.system.totals() {
            // A disturbance of a total has to fade faster than any other.
            let own = self.slopes.iter().step_by(n + 1).map(|slope| slope.abs());
            let rate = if self.system.clock() == Clock::Steps { 1.0 } else { own.sum() };
            totals.pull(&u[..n], rate, &mut [], Some(&mut self.slopes));
        }
        for (i, row) in self.slopes.chunks_exact(n).enumerate() {
            let terms = (0..n).filter(|&j| v[j] != 0.0).map(|j| row[j] * scales[j] * v[j]);
            rest[i] = terms.sum::<f64>() / scales[i];
        }
        let dot = |a: &[f64], b: &[f64]| dot(&a[..n], &b[..n]);
        if self.system.clock() == Clock::Steps {
            // A disturbance can vanish outright; it then starts again.
            let length = dot(rest, rest).sqrt();
            (0..n).for_each(|i| rest[i] = if length > 0.0 { rest[i] / length } else { v[i] });
            rest[n] = u[2 * n] + length.max(f64::MIN_POSITIVE).ln();
        } else {
            rest[n] = dot(v, rest) / dot(v, v);
            (0..n).for_each(|i| rest[i] -= rest[n] * v[i]);
        }
        if let Some(jacobian) = jacobian {
            jacobian.fill(0.0);
            for (at, slope) in self.slopes.iter().enumerate() {
                let (i, j) = (at / n, at % n);
                jacobian[i * u.len() + j] = *slope;
                jacobian[(n + i) * u.len() + n + j] = slope * scales[j] / scales[i];
            }
        }
        Ok(())
    }

    fn name(&self, unknown: usize) -> &str {
        self.system.name(unknown % self.scales.len())
    }

    fn start(&mut self) -> Result<Vec<f64>, Halt> {
        self.system.start()
    }

    fn set_params(&mut self, values: &[f64]) {
        self.system.set_params(values);
    }

    fn floors(&self, u: &[f64], floors: &mut [f64]) {
        let (own, rest) = floors.split_at_mut(self.scales.len());
        self.system.floors(&u[..own.len()], own);
        rest.fill(100.0);
    }

    fn stop(&mut self, t: f64, limit: f64) -> Stop {
        self.system.stop(t, limit)
    }

    fn thresholds(&mut self) -> Option<&mut dyn Switching> {
        if self.system.thresholds().is_some() { Some(self) } else { None }
    }

    fn vanish(&self, u: &mut [f64], unknown: usize) {
        let n = self.scales.len();
        u[unknown] = 0.0;
        self.disturb(u, (0..n).map(|i| if i == unknown { -u[n + i] } else { 0.0 }).collect());
    }

    fn unknown_of(&self, _: usize) -> Option<usize> {
        None
    }
}

impl Disturbed<'_> {
    /// Adds `change` to the disturbance in `u`. If that leaves nothing of it, it starts again.
    fn disturb(&self, u: &mut [f64], mut change: Vec<f64>) {
        let (v, grown) = u[change.len()..].split_at_mut(change.len());
        change.iter_mut().zip(&*v).for_each(|(change, v)| *change += v);
        let length = dot(&change, &change).sqrt();
        if length > WIPED_OUT {
            v.iter_mut().zip(change).for_each(|(v, new)| *v = new / length);
        }
        grown[0] += if length > WIPED_OUT { length.ln() } else { ENDLESS_LOSS };
    }
}

impl Switching for Disturbed<'_> {
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.system.thresholds().map_or(Vec::new(), |own| own.hold(sides))
    }

    fn margins(&mut self, t: f64, u: &[f64]) -> Vec<Margin> {
        self.system.thresholds().map_or(Vec::new(), |own| own.margins(t, &u[..self.scales.len()]))
    }

    fn switch(&mut self, t: f64, u: &mut [f64], reached: Option<usize>) -> Option<Saltation> {
        let (n, scales) = (self.scales.len(), &self.scales);
        let Saltation { change, delay } =
            self.system.thresholds()?.switch(t, &mut u[..n], reached)?;
        let delay: f64 = (0..n).map(|j| delay[j] * scales[j] * u[n + j]).sum();
        self.disturb(u, (0..n).map(|i| change[i] * delay / scales[i]).collect());
        None
    }
}

/// The exponent over a window, and its standard error. With a `taper`, that share of the window is left
/// for the disturbance to find its direction, and the middle of the rest counts most, so that how it
/// happens to point at the ends does not matter.
pub fn exponent(
    system: &mut dyn Mixed,
    window: &Window,
    largest: &[f64],
    taper: Option<f64>,
) -> Result<[f64; 2], Halt> {
    let n = largest.len();
    let direction: Vec<f64> = (0..n).map(|i| 0.5 + scatter(&[i as u64])).collect();
    let length = direction.iter().map(|v| v * v).sum::<f64>().sqrt();
    let start: Vec<f64> = (window.state.iter().copied())
        .chain(direction.iter().map(|v| v / length))
        .chain([0.0])
        .collect();
    let scales = largest.iter().map(|&size| if size > 1e-100 { size } else { 1.0 }).collect();
    let system = &mut Disturbed { system, scales, slopes: vec![0.0; n * n] };
    let mut path = Trajectory::from_time(system, window.from, &start, window.tolerance);
    let _stage = Stage::in_time("Lyapunov exponent", window.from, Some(window.to())).last().begin();
    let (mut whole, mut parts) = ([0.0; 2], [[0.0; 2]; PARTS]);
    while path.time() < window.to() {
        path.check(window.most_steps)?;
        let (time, grown) = (path.time(), path.state()[2 * n]);
        path.step(system, window.to().min(time + window.span / FEWEST_STEPS))?;
        let gain = [path.state()[2 * n] - grown, path.time() - time];
        let share = (time + 0.5 * gain[1] - window.from) / window.span;
        let weight =
            taper.map_or(1.0, |left| (PI * (share - left).max(0.0) / (1.0 - left)).sin().powi(2));
        let part = &mut parts[((share * PARTS as f64) as usize).min(PARTS - 1)];
        (0..2).for_each(|k| (whole[k], part[k]) = (whole[k] + weight * gain[k], part[k] + gain[k]));
    }
    if parts.iter().any(|part| part[0] <= 0.5 * ENDLESS_LOSS) && system.thresholds().is_some() {
        return Ok([f64::NEG_INFINITY, 0.0]);
    }
    let mean = if whole[0].abs() < ROUND_OFF { 0.0 } else { whole[0] / whole[1] };
    let rates = parts.iter().filter(|part| part[1] > 0.0).map(|part| part[0] / part[1]);
    let count = rates.clone().count() as f64;
    Ok([mean, rates.map(|rate| (rate - mean).powi(2)).sum::<f64>().sqrt() / count])
}
