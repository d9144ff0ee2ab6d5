//! The Jacobian, once `observe` and `blocks` are up to date. The rates depend on the unknowns directly,
//! and through the species.

use super::system::{PatchAge, add_scaled};
use crate::numerics::bordered::Bordered;

impl PatchAge<'_> {
    /// Fills in `responses`, and reports each direct slope as `add(row, column, slope)`. Only
    /// `in_full` does that include how a patch's state moves the ranks of the others.
    fn slopes(&mut self, u: &[f64], in_full: bool, mut add: impl FnMut(usize, usize, f64)) {
        let (n, nodes, mobile, observed) =
            (u.len(), self.mesh.len(), self.mobile, self.tapes.observed);
        let first = |variable: usize| mobile + variable * nodes;
        let (mut responses, mut blocks) = (std::mem::take(&mut self.responses), Vec::new());
        responses.fill(0.0);
        for (of, by, slopes) in self.on_patch.slopes() {
            match (by, of < self.tapes.locals) {
                (None, _) => {}
                (Some(by), true) if by < observed => {
                    add_scaled(&mut responses[by * n + first(of)..], 1.0, slopes);
                }
                (Some(by), true) => (0..nodes).for_each(|k| {
                    add(first(of) + k, first(by - observed) + k, slopes[k]);
                }),
                (Some(by), false) if by < observed => {
                    self.mesh.blocks(slopes, &mut blocks);
                    self.transport(&blocks, u, &mut responses[by * n..][..n]);
                }
                (Some(by), false) => {
                    for k in (0..nodes).filter(|&k| in_full && slopes[k] != 0.0) {
                        let (mut change, mut column) = (vec![0.0; nodes], vec![0.0; n]);
                        change[k] = slopes[k];
                        self.mesh.blocks(&change, &mut blocks);
                        self.transport(&blocks, u, &mut column);
                        (0..n).for_each(|i| add(i, first(by - observed) + k, column[i]));
                    }
                }
            }
        }
        let shared =
            || self.shared.slopes().filter_map(|(of, by, slope)| Some((of, by?, slope[0])));
        shared()
            .filter(|s| s.0 < mobile)
            .for_each(|(of, by, slope)| responses[by * n + of] += slope);
        for variable in 0..self.variables {
            let first = first(variable);
            self.mesh.slopes(&self.blocks, |node, other, entry| match other {
                Some(other) => add(first + node, first + other, entry),
                None => (shared().filter(|s| s.0 == mobile + variable))
                    .for_each(|(_, by, slope)| responses[by * n + first + node] += entry * slope),
            });
        }
        self.responses = responses;
    }

    pub fn dense(&mut self, u: &[f64], jacobian: &mut [f64]) {
        let n = u.len();
        jacobian.fill(0.0);
        self.slopes(u, true, |row, column, slope| jacobian[row * n + column] += slope);
        for (species, response) in self.responses.chunks_exact(n).enumerate() {
            let gradient = &self.gradients[species * (n + 1)..][..n];
            let rows = jacobian.chunks_exact_mut(n).zip(response);
            match self.info.unknown_of(species) {
                Some(own) => rows.for_each(|(row, slope)| row[own] += slope),
                None => rows.for_each(|(row, slope)| add_scaled(row, *slope, gradient)),
            }
        }
    }

    /// With the variables of each node side by side, an element reads only itself and the one before.
    pub fn banded(&mut self, u: &[f64]) -> Bordered {
        let (n, nodes, mobile, variables) = (u.len(), self.mesh.len(), self.mobile, self.variables);
        let place = |unknown: usize| match unknown.checked_sub(mobile) {
            Some(local) => mobile + local % nodes * variables + local / nodes,
            None => unknown,
        };
        let element = self.mesh.order() * variables;
        let mut matrix = Bordered::new((0..n).map(place).collect(), [2 * element, element]);
        self.slopes(u, false, |row, column, slope| matrix.add(row, column, slope));
        let gradients = self.gradients.chunks_exact(n + 1).flat_map(|own| &own[..n]);
        matrix.gradients = gradients.map(|&own| if own.is_finite() { own } else { 0.0 }).collect();
        matrix.responses.clone_from(&self.responses);
        matrix
    }
}
