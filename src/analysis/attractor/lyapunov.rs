//! The largest Lyapunov exponent, from the growth of a small disturbance along a path.

use std::f64::consts::PI;

use super::window::Window;
use crate::diagnostic::Halt;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task::Stage;
use crate::numerics::linalg::dot;
use crate::numerics::scatter;
use crate::numerics::system::{
    Breakpoint, Clock, EventFunction, Events, Info, Jacobian, Observables, Saltation, Side,
    Switching, System, Variable,
};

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
    info: Info,
    system: &'a mut dyn System,
    /// The units in which each unknown's disturbance is measured.
    scales: Vec<f64>,
    slopes: Vec<f64>,
}

impl Disturbed<'_> {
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
        if let Some(totals) = self.system.info().totals.as_deref() {
            // A disturbance of a total has to fade faster than any other.
            let own = self.slopes.iter().step_by(n + 1).map(|slope| slope.abs());
            let rate = if self.system.info().clock == Clock::Steps { 1.0 } else { own.sum() };
            totals.pull(&u[..n], rate, &mut [], Some(&mut self.slopes));
        }
        for (i, row) in self.slopes.chunks_exact(n).enumerate() {
            let terms = (0..n).filter(|&j| v[j] != 0.0).map(|j| row[j] * scales[j] * v[j]);
            rest[i] = terms.sum::<f64>() / scales[i];
        }
        let dot = |a: &[f64], b: &[f64]| dot(&a[..n], &b[..n]);
        if self.system.info().clock == Clock::Steps {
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
}

impl System for Disturbed<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.evaluate(t, u, out, None)
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.evaluate(t, u, out, Some(jacobian.write_entries(u.len())))
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.system.set_params(values)
    }

    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        let (own, rest) = floors.split_at_mut(self.scales.len());
        self.system.error_floors(&u[..own.len()], own);
        rest.fill(100.0);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        Some(self)
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

impl Events for Disturbed<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        self.system
            .events()
            .map_or(Breakpoint::at(limit), |events| events.next_breakpoint(t, limit))
    }

    fn set_to_zero(&self, u: &mut [f64], unknown: usize) {
        let n = self.scales.len();
        u[unknown] = 0.0;
        self.disturb(u, (0..n).map(|i| if i == unknown { -u[n + i] } else { 0.0 }).collect());
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        if self.system.switching().is_some() { Some(self) } else { None }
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
        self.system.switching().map_or(Vec::new(), |own| own.hold(sides))
    }

    fn event_functions(&mut self, t: f64, u: &[f64]) -> Vec<EventFunction> {
        self.system
            .switching()
            .map_or(Vec::new(), |own| own.event_functions(t, &u[..self.scales.len()]))
    }

    fn switch(&mut self, t: f64, u: &mut [f64], reached: Option<usize>) -> Option<Saltation> {
        let (n, scales) = (self.scales.len(), &self.scales);
        let Saltation { change, delay } =
            self.system.switching()?.switch(t, &mut u[..n], reached)?;
        let delay: f64 = (0..n).map(|j| delay[j] * scales[j] * u[n + j]).sum();
        self.disturb(u, (0..n).map(|i| change[i] * delay / scales[i]).collect());
        None
    }

    fn sliding(&mut self, u: &[f64]) -> usize {
        self.system.sliding(&u[..self.scales.len()])
    }

    fn nearest_sliding(&mut self, _u: &[f64]) -> Vec<Vec<f64>> {
        Vec::new()
    }
}

/// The exponent over a window, and its standard error. With a `taper`, that share of the window is left
/// for the disturbance to find its direction, and the middle of the rest counts most, so that how it
/// happens to point at the ends does not matter.
pub fn exponent(
    system: &mut dyn System,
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
    let variables = &system.info().variables;
    let perturbations = variables.iter().map(|variable| Variable {
        unknowns: n + variable.unknowns.start..n + variable.unknowns.end,
        ..variable.clone()
    });
    let growth = Variable {
        name: system.info().name(0).into(),
        is_signed: true,
        unknowns: 2 * n..2 * n + 1,
    };
    let variables = variables.iter().cloned().chain(perturbations).chain([growth]).collect();
    let info = Info::with_variables(system.info().clock, 2 * n + 1, variables, 0);
    let system: &mut dyn System = &mut Disturbed { info, system, scales, slopes: vec![0.0; n * n] };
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
    if parts.iter().any(|part| part[0] <= 0.5 * ENDLESS_LOSS) && system.switching().is_some() {
        return Ok([f64::NEG_INFINITY, 0.0]);
    }
    let mean = if whole[0].abs() < ROUND_OFF { 0.0 } else { whole[0] / whole[1] };
    let rates = parts.iter().filter(|part| part[1] > 0.0).map(|part| part[0] / part[1]);
    let count = rates.clone().count() as f64;
    Ok([mean, rates.map(|rate| (rate - mean).powi(2)).sum::<f64>().sqrt() / count])
}
