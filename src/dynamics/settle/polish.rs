//! Finds the cycle that a sequence is near, and decides whether the sequence is bound for it.

use super::history::{History, distance};
use crate::diagnostic::Halt;
use crate::dynamics::spectrum::{spectrum, stability_margin};
use crate::dynamics::steady::{held, imbalance, is_on_a_continuum, refine};
use crate::numerics::linalg::{Matrix, square_matrix};
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// A map applied `times` times.
pub struct Iterated<'a> {
    info: Info,
    map: &'a mut dyn System,
    times: usize,
}

impl<'a> Iterated<'a> {
    pub fn new(map: &'a mut dyn System, times: usize) -> Self {
        Self { info: Info { cost: times * map.info().cost, ..map.info().clone() }, map, times }
    }

    pub fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        mut jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let n = u.len();
        self.map.evaluate(t, u, out, jacobian.as_deref_mut())?;
        let (mut state, mut step, mut column) = (u.to_vec(), vec![0.0; n * n], vec![0.0; n]);
        for later in 1..self.times {
            state.copy_from_slice(out);
            let slopes = jacobian.is_some().then_some(&mut step[..]);
            self.map.evaluate(t + later as f64, &state, out, slopes)?;
            let Some(product) = jacobian.as_deref_mut() else { continue };
            for j in 0..n {
                (0..n).for_each(|k| column[k] = product[k * n + j]);
                (0..n).for_each(|i| {
                    product[i * n + j] = (0..n).map(|k| step[i * n + k] * column[k]).sum()
                });
            }
        }
        Ok(())
    }
}

impl System for Iterated<'_> {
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
        self.map.set_params(values)?;
        self.info.totals.clone_from(&self.map.info().totals);
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        self.map.events()
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.map.observables()
    }
}

/// The states of a cycle from `first` on, as far as its true period, which divides `lag`.
fn orbit(
    map: &mut dyn System,
    first: Vec<f64>,
    lag: usize,
    scales: &[f64],
) -> Option<Vec<Vec<f64>>> {
    let (mut states, same) = (vec![first], (30.0 * map.info().evaluation_error).max(2e-5));
    while states.len() < lag {
        let mut next = vec![0.0; map.info().size];
        map.evaluate(0.0, states.last()?, &mut next, None).ok()?;
        if lag.is_multiple_of(states.len()) && distance(&next, &states[0], scales) < same {
            break;
        }
        states.push(next);
    }
    Some(states)
}

/// The cycle of `system` near the latest state, with a period that divides `lag`, if the history
/// shows that it attracts: the states are within `near` of it, and close in as its eigenvalues
/// say. For a flow, `lag` is 1 and the cycle is an equilibrium.
pub fn attracting(
    system: &mut dyn System,
    history: &History,
    lag: usize,
    near: f64,
) -> Option<Vec<Vec<f64>>> {
    let (latest, n, clock) = (history.state(0), system.info().size, system.info().clock);
    let first = refine(&mut Iterated::new(system, lag), latest)?;
    let cycle = orbit(system, first, lag, &history.scales(near))?;
    if cycle.len() < lag {
        return attracting(system, history, cycle.len(), near);
    }
    let size =
        |i: usize| cycle.iter().fold(history.floors[i], |most, state| most.max(state[i].abs()));
    let lost = |i: usize| cycle.iter().all(|state| state[i] == 0.0);
    let scales: Vec<f64> =
        (0..n).map(|i| if lost(i) { history.largest[i].max(1e-300) } else { size(i) }).collect();
    let (half, quarter) = (history.len() / 2, history.len() / 4);
    let away = |from: usize| {
        let off = |k: usize| distance(history.state(k), &cycle[(lag - k % lag) % lag], &scales);
        (from..from + quarter).map(off).fold(0.0, f64::max)
    };
    let now = away(0);
    (now < near).then_some(())?;

    let map = &mut Iterated::new(system, lag);
    let (mut change, mut slopes) = (vec![0.0; n], vec![0.0; n * n]);
    held(map, &cycle[0], &mut change, Some(&mut slopes)).ok()?;
    // A species that is absent cannot upset the others, however well it would do.
    let present: Vec<usize> =
        (0..n).filter(|&i| (0..quarter).any(|k| history.state(k)[i] != 0.0)).collect();
    let all = square_matrix(n, &slopes);
    let own = Matrix::from_shape_fn((present.len(), present.len()), |(i, j)| {
        all[[present[i], present[j]]]
    });
    let beyond =
        spectrum(clock, &own).ok()?.first().map_or(-1.0, |first| stability_margin(clock, *first));
    let expected = match clock {
        Clock::Steps => beyond.ln_1p() * (half / lag) as f64,
        Clock::Flow => beyond * (history.time(0) - history.time(half)),
    };
    // This close to a stable cycle, what is left may be the solver's own jitter.
    let arrived =
        (10.0 * map.info().evaluation_error).max(if expected < 0.0 { 1e-3 * near } else { 1e-7 });
    let shrinks = |to: f64| now <= to * away(half) || now < arrived;
    if expected.abs() < 1e-3 {
        // The linear terms do not decide, and a neutral orbit's distance wavers. Among a continuum
        // of equilibria, Newton's method need not have found the one that the path leads to.
        let closing = expected < 1e-6 && history.len() >= 64 && shrinks(0.85);
        return (closing && (now < 1e-9 || !is_on_a_continuum(map, &cycle[0]))).then_some(cycle);
    }
    (expected < 0.0 && shrinks((0.5 * expected).exp().clamp(0.5, 0.995))).then_some(())?;

    // A species is dying out only once it declines as it would when rare.
    if !present.iter().any(|&i| lost(i)) {
        return Some(cycle);
    }
    imbalance(map, &cycle[0], &mut change, Some(&mut slopes)).then_some(())?;
    imbalance(map, latest, &mut change, None).then_some(())?;
    let declines = |i: usize| {
        let terms = || (0..n).map(|j| slopes[i * n + j] * (latest[j] - cycle[0][j]));
        (change[i] - terms().sum::<f64>()).abs() <= 0.3 * terms().map(f64::abs).sum::<f64>()
    };
    let gone = |i: usize| latest[i].abs() < 1e-30 * history.largest[i];
    present.iter().all(|&i| !lost(i) || gone(i) || declines(i)).then_some(cycle)
}
