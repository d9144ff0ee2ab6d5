//! The tangent system: a system with infinitesimal perturbations of its state carried beside it.
//!
//! With J = ∂F/∂u along the trajectory, each perturbation v obeys
//!
//! ```text
//! Flow:   du/dt = F(t, u)        dv/dt = J·v         (the variational equations)
//! Map:    u(t + 1) = F(t, u)     v(t + 1) = J·v      (the chain rule)
//! ```
//!
//! and is multiplied by the saltation matrix where a flow crosses a threshold (see [`events`]). In
//! every product of derivatives 0·∞ is 0, so an infinite derivative at an absent species does not
//! disturb a perturbation that leaves the species absent.
//!
//! The unknowns are the state u and then the perturbations, one after the other. They come in two
//! forms:
//!
//! - *Linear* perturbations keep their length. Those that start as the unit vectors are the columns
//!   of the monodromy matrix.
//! - One *renormalised* perturbation keeps the length 1, and a last unknown g sums the logarithm of
//!   its growth, from which the top Lyapunov exponent follows:
//!
//! ```text
//! Flow:   dg/dt = v·Jv / v·v              dv/dt = J·v − (dg/dt)·v
//! Map:    g(t + 1) = g(t) + ln ‖J·v‖      v(t + 1) = J·v / ‖J·v‖
//! ```

mod block_diagonal;
mod events;

use ndarray::s;

use self::block_diagonal::BlockDiagonal;
pub use self::events::ANNIHILATED;
use crate::diagnostic::{Diagnostic, Halt};
use crate::execution::simd::peak;
use crate::numerics::linalg::{Matrix, dot};
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System, Variable};

/// The error floor of an entry of a linear perturbation, as an elasticity. A derivative needs fewer
/// digits than the state, so the state decides most steps.
const ELASTICITY_FLOOR: f64 = 10.0;
/// The error floor of a renormalised perturbation and of its growth. An exponent is an average over
/// a long time, which needs fewer digits still.
const RENORMALISED_FLOOR: f64 = 100.0;

/// The perturbations that a tangent system carries.
enum Perturbations {
    /// Any number that keep their length. For each, `sizes` has the multiple of it that would be a
    /// large change in the initial condition.
    Linear { sizes: Vec<f64> },
    /// One of length 1, in which each unknown is measured in its own of the `units`.
    Renormalised { units: Vec<f64> },
}

/// A system, and perturbations of its state.
pub struct TangentSystem<'a> {
    /// That of the state and the perturbations together.
    info: Info,
    /// The system that is perturbed.
    base: &'a mut dyn System,
    /// The number n of its unknowns.
    base_size: usize,
    /// What follows those unknowns.
    perturbations: Perturbations,
    /// The Jacobian J of the base system at the last evaluation.
    jacobian: Jacobian,
    /// See [`Self::crossing_advances`].
    crossing_advances: Option<Vec<f64>>,
}

impl<'a> TangentSystem<'a> {
    /// With one linear perturbation for each of `sizes`. A size is the multiple of its perturbation
    /// that would be a large change in the initial condition, or 0 if that is not known. It decides
    /// only how accurately a solver follows the perturbation.
    pub fn linear(base: &'a mut dyn System, sizes: Vec<f64>) -> Self {
        let size = base.info().size * (1 + sizes.len());
        let info = Info { size, totals: None, ..base.info().clone() };
        Self::new(base, info, Perturbations::Linear { sizes })
    }

    /// With one renormalised perturbation, in which each unknown is measured in its own of the
    /// `units`. Whatever part of it would change a held total fades faster than any other part.
    pub fn renormalised(base: &'a mut dyn System, units: Vec<f64>) -> Self {
        let inner = base.info();
        let n = inner.size;
        // A solver that fails on the perturbation names the variable that is perturbed.
        let mut variables = inner.variables.to_vec();
        for variable in inner.variables.iter() {
            let unknowns = n + variable.unknowns.start..n + variable.unknowns.end;
            variables.push(Variable { unknowns, ..variable.clone() });
        }
        let name = inner.name(0).into();
        variables.push(Variable { name, is_signed: true, unknowns: 2 * n..2 * n + 1 });
        let info = Info {
            size: 2 * n + 1,
            variables: variables.into(),
            allows_high_order: false,
            totals: None,
            ..inner.clone()
        };
        Self::new(base, info, Perturbations::Renormalised { units })
    }

    fn new(base: &'a mut dyn System, info: Info, perturbations: Perturbations) -> Self {
        let base_size = base.info().size;
        let jacobian = Jacobian::dense();
        Self { info, base, base_size, perturbations, jacobian, crossing_advances: None }
    }

    /// For each linear perturbation, how much sooner it made the trajectory reach the threshold of
    /// its last switch. It is `None` if the rates did not jump there.
    pub fn crossing_advances(&self) -> Option<&[f64]> {
        self.crossing_advances.as_deref()
    }

    /// Writes the rates of the state to `out`, and J to `self.jacobian`. For a renormalised
    /// perturbation, J includes a pull towards the totals that are held.
    fn linearize_base(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.base.linearize(t, u, out, &mut self.jacobian)?;
        let info = self.base.info();
        if let Perturbations::Renormalised { .. } = self.perturbations
            && let Some(totals) = &info.totals
        {
            let rate = match info.clock {
                Clock::Steps => 1.0,
                Clock::Flow => self.jacobian.matrix().diag().iter().map(|entry| entry.abs()).sum(),
            };
            totals.pull(u, rate, &mut [], Some(self.jacobian.entries_mut()));
        }
        Ok(())
    }

    /// The units of the perturbations, unless they are those of the state.
    fn units(&self) -> Option<&[f64]> {
        match &self.perturbations {
            Perturbations::Linear { .. } => None,
            Perturbations::Renormalised { units } => Some(units),
        }
    }

    /// Writes J from the last evaluation on the diagonal of `matrix`, once for the state and once for
    /// each perturbation.
    fn write_diagonal_blocks(&self, matrix: &mut Matrix) {
        let n = self.base_size;
        let count = match &self.perturbations {
            Perturbations::Linear { sizes } => sizes.len(),
            Perturbations::Renormalised { .. } => 1,
        };
        matrix.fill(0.0);
        for first in (0..=count).map(|block| block * n) {
            let mut block = matrix.slice_mut(s![first..first + n, first..first + n]);
            block.assign(self.jacobian.matrix());
            if first > 0
                && let Some(units) = self.units()
            {
                for ((i, j), entry) in block.indexed_iter_mut() {
                    *entry = *entry * units[j] / units[i];
                }
            }
        }
    }

    /// J at the state `u` of the last evaluation, in the form that is cheapest to solve with.
    fn base_jacobian_for_solving(&mut self, t: f64, u: &[f64]) -> Result<Jacobian, Halt> {
        let mut jacobian = Jacobian::for_solving();
        if self.base.info().totals.is_some() {
            // Only the dense matrix has the pull towards the totals.
            jacobian.write_dense(u.len()).assign(self.jacobian.matrix());
        } else {
            self.base.linearize(t, u, &mut vec![0.0; u.len()], &mut jacobian)?;
        }
        Ok(jacobian)
    }
}

/// Writes J·v to `images` for each v of `perturbations`, where 0·∞ is 0. Both hold one vector after
/// the other. The cost is in proportion to the entries of J that are not 0.
pub fn apply_jacobian(jacobian: &Jacobian, perturbations: &[f64], images: &mut [f64]) {
    let n = jacobian.matrix().nrows();
    images.fill(0.0);
    for (i, row) in jacobian.entries().chunks_exact(n).enumerate() {
        for (j, &derivative) in row.iter().enumerate() {
            if derivative == 0.0 {
                continue;
            }
            let mut first = 0;
            while first < perturbations.len() {
                let entry = perturbations[first + j];
                if entry != 0.0 {
                    images[first + i] += derivative * entry;
                }
                first += n;
            }
        }
    }
}

/// Writes the right-hand sides of a renormalised perturbation v and of its growth g to `out`. Both
/// `unknowns` and `out` hold v and then g.
fn renormalised_equations(
    clock: Clock,
    jacobian: &Jacobian,
    units: &[f64],
    unknowns: &[f64],
    out: &mut [f64],
) {
    let n = units.len();
    let (v, log_growth) = (&unknowns[..n], unknowns[n]);
    let (image, growth_out) = out.split_at_mut(n);
    for (i, row) in jacobian.entries().chunks_exact(n).enumerate() {
        let terms = (0..n).filter(|&j| v[j] != 0.0).map(|j| row[j] * units[j] * v[j]);
        image[i] = terms.sum::<f64>() / units[i];
    }
    match clock {
        Clock::Steps => {
            let length = dot(image, image).sqrt();
            for (entry, &before) in image.iter_mut().zip(v) {
                // A perturbation can vanish outright, and then it starts again.
                *entry = if length > 0.0 { *entry / length } else { before };
            }
            growth_out[0] = log_growth + length.max(f64::MIN_POSITIVE).ln();
        }
        Clock::Flow => {
            let growth_rate = dot(v, image) / dot(v, v);
            for (rate, entry) in image.iter_mut().zip(v) {
                *rate -= growth_rate * entry;
            }
            growth_out[0] = growth_rate;
        }
    }
}

impl System for TangentSystem<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, unknowns: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        let (u, perturbations) = unknowns.split_at(self.base_size);
        let (base_out, images) = out.split_at_mut(self.base_size);
        self.linearize_base(t, u, base_out)?;
        match &self.perturbations {
            Perturbations::Linear { .. } => apply_jacobian(&self.jacobian, perturbations, images),
            Perturbations::Renormalised { units } => {
                let clock = self.info.clock;
                renormalised_equations(clock, &self.jacobian, units, perturbations, images);
            }
        }
        Ok(())
    }

    /// The Jacobian has only the blocks on its diagonal, which are those that make a flow stiff. It
    /// serves implicit steps, and not eigenvalues.
    fn linearize(
        &mut self,
        t: f64,
        unknowns: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.eval(t, unknowns, out)?;
        if jacobian.needs_entries() {
            self.write_diagonal_blocks(jacobian.write_dense(unknowns.len()));
        } else {
            let block = self.base_jacobian_for_solving(t, &unknowns[..self.base_size])?;
            let units = self.units().map(<[f64]>::to_vec);
            jacobian.write_structured(Box::new(BlockDiagonal::new(block, self.base_size, units)));
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.base.set_params(values)
    }

    /// An entry of a linear perturbation matters in proportion to its elasticity. So it has no floor
    /// in the row of an absent species, and keeps its relative accuracy there however small it gets.
    fn error_floors(&self, unknowns: &[f64], floors: &mut [f64]) {
        let u = &unknowns[..self.base_size];
        let (base_floors, perturbation_floors) = floors.split_at_mut(self.base_size);
        self.base.error_floors(u, base_floors);
        let Perturbations::Linear { sizes } = &self.perturbations else {
            return perturbation_floors.fill(RENORMALISED_FLOOR);
        };
        for (floors, &size) in perturbation_floors.chunks_exact_mut(u.len()).zip(sizes) {
            let size = if size > 0.0 { size } else { peak(u).max(f64::MIN_POSITIVE) };
            for (i, floor) in floors.iter_mut().enumerate() {
                *floor = floor.max(ELASTICITY_FLOOR * u[i].abs().max(base_floors[i]) / size);
            }
        }
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        Some(self)
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        Some(self)
    }
}

/// The species are those of the state, whatever the perturbations.
impl Observables for TangentSystem<'_> {
    fn observe(&mut self, t: f64, unknowns: &[f64]) -> Vec<f64> {
        self.base.species_at(t, &unknowns[..self.base_size])
    }

    fn observed_rates(&mut self, t: f64, unknowns: &[f64], rates: &[f64]) -> Vec<f64> {
        self.base.species_rates(t, &unknowns[..self.base_size], &rates[..self.base_size])
    }

    fn lift(&mut self, species: &[f64]) -> Vec<f64> {
        let mut unknowns = self.base.lift(species);
        unknowns.resize(self.info.size, 0.0);
        unknowns
    }

    fn flaw(&mut self, t: f64, unknowns: &[f64]) -> Option<Diagnostic> {
        self.base.flaw(t, &unknowns[..self.base_size])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_infinite_derivative_does_not_act_on_a_zero() {
        let mut jacobian = Jacobian::dense();
        jacobian.write_entries(2).copy_from_slice(&[2.0, f64::INFINITY, 0.0, 3.0]);
        let mut images = [f64::NAN; 4];
        apply_jacobian(&jacobian, &[1.0, 0.0, f64::INFINITY, 1.0], &mut images);
        assert_eq!(images, [2.0, 0.0, f64::INFINITY, 3.0]);
    }
}
