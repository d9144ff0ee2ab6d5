//! What the discontinuities of a flow do to its perturbations.
//!
//! A trajectory that is perturbed by v reaches a threshold sooner, by the time δ·v, and has the new
//! rates F⁺ for that much longer. So the saltation matrix (Aizerman & Gantmakher 1958) gives
//!
//! v ← v + (F⁺ − F⁻)·(δ·v).
//!
//! Where a species dies out in finite time, so does its part of every perturbation.

use super::{Perturbations, TangentSystem};
use crate::numerics::linalg::dot;
use crate::numerics::system::{Breakpoint, EventFunction, Events, Saltation, Side, Switching};

/// A jump that leaves less than this share of a renormalised perturbation has annihilated it.
const NEGLIGIBLE_REMAINDER: f64 = 1e-9;
/// The logarithm of the growth in such a jump. It stands for −∞, which a solver cannot carry.
pub const ANNIHILATED: f64 = -1e6;

/// Adds `change` to the renormalised perturbation in `unknowns`, which hold it and then its growth.
/// If that leaves nothing of it, it starts again.
fn add_and_renormalise(unknowns: &mut [f64], mut change: Vec<f64>) {
    let (perturbation, log_growth) = unknowns.split_at_mut(change.len());
    for (sum, entry) in change.iter_mut().zip(&*perturbation) {
        *sum += entry;
    }
    let length = dot(&change, &change).sqrt();
    if length > NEGLIGIBLE_REMAINDER {
        for (entry, sum) in perturbation.iter_mut().zip(change) {
            *entry = sum / length;
        }
        log_growth[0] += length.ln();
    } else {
        log_growth[0] += ANNIHILATED;
    }
}

impl Events for TangentSystem<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        self.base.events().map_or(Breakpoint::at(limit), |events| events.next_breakpoint(t, limit))
    }

    fn set_to_zero(&self, unknowns: &mut [f64], unknown: usize) {
        let n = self.base_size;
        unknowns[unknown] = 0.0;
        if unknown >= n {
            return;
        }
        let perturbations = &mut unknowns[n..];
        match self.perturbations {
            Perturbations::Linear { .. } => {
                for perturbation in perturbations.chunks_exact_mut(n) {
                    perturbation[unknown] = 0.0;
                }
            }
            Perturbations::Renormalised { .. } => {
                let mut change = vec![0.0; n];
                change[unknown] = -perturbations[unknown];
                add_and_renormalise(perturbations, change);
            }
        }
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        if self.base.switching().is_some() { Some(self) } else { None }
    }
}

impl Switching for TangentSystem<'_> {
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.base.switching().map_or(Vec::new(), |switching| switching.hold(sides))
    }

    fn event_functions(&mut self, t: f64, unknowns: &[f64]) -> Vec<EventFunction> {
        let u = &unknowns[..self.base_size];
        self.base.switching().map_or(Vec::new(), |switching| switching.event_functions(t, u))
    }

    fn switch(
        &mut self,
        t: f64,
        unknowns: &mut [f64],
        reached: Option<usize>,
    ) -> Option<Saltation> {
        let n = self.base_size;
        let (u, perturbations) = unknowns.split_at_mut(n);
        self.crossing_advances = None;
        let Saltation { change, delay } = self.base.switching()?.switch(t, u, reached)?;
        match &self.perturbations {
            Perturbations::Linear { .. } => {
                let mut advances = Vec::new();
                for perturbation in perturbations.chunks_exact_mut(n) {
                    let advance = dot(perturbation, &delay);
                    for (entry, jump) in perturbation.iter_mut().zip(&change) {
                        *entry += jump * advance;
                    }
                    advances.push(advance);
                }
                self.crossing_advances = Some(advances);
            }
            Perturbations::Renormalised { units } => {
                let advance: f64 = (0..n).map(|j| delay[j] * units[j] * perturbations[j]).sum();
                let change = (0..n).map(|i| change[i] * advance / units[i]).collect();
                add_and_renormalise(perturbations, change);
            }
        }
        None
    }

    fn sliding(&mut self, unknowns: &[f64]) -> usize {
        self.base.sliding(&unknowns[..self.base_size])
    }

    fn nearest_sliding(&mut self, _unknowns: &[f64]) -> Vec<Vec<f64>> {
        Vec::new()
    }
}
