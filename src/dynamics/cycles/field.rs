//! A flow in the logarithms of its densities, so that a cycle may fall to 1e-100 and keep its digits.

use crate::dynamics::branch::Line;
use crate::dynamics::steady::held;
use crate::numerics::collocation::Field;

pub struct Logarithms<'l, 'a> {
    pub line: &'l mut Line<'a>,
    /// For each species that is signed or absent, and so keeps its own scale, the unit of that.
    pub units: Vec<Option<f64>>,
    pub absent: Vec<bool>,
    /// Whether the multipliers are wanted to the last digits.
    pub(super) is_exacting: bool,
    state: Vec<f64>,
}

impl<'l, 'a> Logarithms<'l, 'a> {
    /// For cycles about the state `near`. `sizes` are the magnitudes that the species reach.
    pub fn new(line: &'l mut Line<'a>, near: &[f64], sizes: &[f64]) -> Self {
        let is_plain = |own: usize| line.system.info().is_signed(own) || near[own] <= 0.0;
        let units = (0..near.len())
            .map(|own| is_plain(own).then(|| if sizes[own] > 0.0 { sizes[own] } else { 1.0 }))
            .collect();
        let absent = (0..near.len())
            .map(|own| near[own] == 0.0 && !line.system.info().is_signed(own))
            .collect();
        Self { line, units, absent, is_exacting: false, state: near.to_vec() }
    }

    pub(super) fn exactly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.is_exacting = true;
        let result = work(self);
        self.is_exacting = false;
        result
    }

    pub fn density(&self, species: usize, y: f64) -> f64 {
        self.units[species]
            .map_or_else(|| y.exp(), |unit| if self.absent[species] { 0.0 } else { unit * y })
    }

    pub fn coordinates(&self, state: &[f64]) -> Vec<f64> {
        state
            .iter()
            .zip(&self.units)
            .map(|(u, unit)| unit.map_or_else(|| u.ln(), |unit| u / unit))
            .collect()
    }
}

impl Field for Logarithms<'_, '_> {
    fn move_to(&mut self, p: f64) -> bool {
        self.line.move_to(p).is_ok()
    }

    fn rates(&mut self, y: &[f64], out: &mut [f64], mut jacobian: Option<&mut [f64]>) -> bool {
        (0..y.len()).for_each(|own| self.state[own] = self.density(own, y[own]));
        let is_known = held(self.line.system, &self.state, out, jacobian.as_deref_mut()).is_ok();
        let slope = |own: usize| self.units[own].unwrap_or(self.state[own]);
        out.iter_mut().enumerate().for_each(|(own, rate)| *rate /= slope(own));
        for (i, row) in
            jacobian.into_iter().flat_map(|own| own.chunks_exact_mut(y.len())).enumerate()
        {
            row.iter_mut().enumerate().for_each(|(j, entry)| *entry = *entry * slope(j) / slope(i));
            row[i] -= if self.units[i].is_none() { out[i] } else { 0.0 };
        }
        is_known && out.iter().all(|rate| rate.is_finite())
    }
}
