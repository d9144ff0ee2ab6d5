//! A kernel for individuals, who leave from the centre of a cell and belong to the one they land in.

use crate::model::kernel::{Form, Kernel};
use crate::numerics::convolve::Exponential;
use crate::numerics::quadrature::Gauss;

/// The most that a Laplace kernel's rate may be, per cell, for `as_samples` to keep its digits.
pub const STEEPEST: f64 = 6.0;

/// Beside its own cell, an unshifted Laplace kernel has masses in proportion to its weights for
/// densities, so that the recursions serve. With this `rate` per cell: the factor on a source, and
/// the share of it that is then to be added in its own cell.
pub fn as_samples(rate: f64) -> [f64; 2] {
    let factor = (0.5 * rate).sinh() / (0.5 * rate);
    let centre = Exponential { gamma: false, fraction: 0.0 }.weight(rate, 0);
    [factor, -(-0.5 * rate).exp_m1() - factor * centre]
}

impl Kernel {
    /// Its mass over each cell up to `most` away, and the offset of the first. It is shifted by only
    /// the `fraction` of a cell.
    pub fn masses(&self, h: f64, fraction: f64, most: usize) -> (isize, Vec<f64>) {
        if let Form::Sample(sample) = &self.form {
            return sample.masses(h, fraction, most);
        }
        let half = self.reach(h).core.min(most as f64).ceil();
        let face = |cell: usize| (cell as f64 - half - 0.5 - fraction) * h;
        let cells = 0..2 * half as usize + 2;
        let Some(density) = self.density() else {
            let beyond = |z: f64| self.curve.profile.beyond(z);
            let mass = |cell: usize| match [face(cell), face(cell + 1)] {
                [from, to] if from >= 0.0 => beyond(from) - beyond(to),
                [from, to] if to <= 0.0 => beyond(-to) - beyond(-from),
                [from, to] => 1.0 - beyond(-from) - beyond(to),
            };
            return (-half as isize, cells.map(mass).collect());
        };
        let (rule, mut f, mut masses) = (Gauss::new(6), self.function(), vec![0.0; cells.end]);
        let place = |z: f64| ((z - face(0)) / h).clamp(0.0, cells.end as f64);
        let breaks: Vec<f64> = density.breaks().map(place).collect();
        for &[mut from, end] in breaks.as_chunks::<2>().0 {
            while from < end {
                let to = end.min(from.floor() + 1.0);
                let terms =
                    rule.on(from, to).map(|(at, weight)| weight * f(face(0) + at * h).max(0.0));
                masses[from as usize] += terms.sum::<f64>() * h / density.mass;
                from = to;
            }
        }
        (-half as isize, masses)
    }
}
