//! Finds sums of frequencies: totals that a system keeps only at the value which they have in one state.
//!
//! If shares P₁ + P₂ + … = S obey dS/dt = g(u)·(S − 1), as in a replicator equation, the equations are meant
//! for S = 1 alone. Where g is 0 they have a continuum of equilibria with other sums, which mean nothing. Such
//! a total is therefore held. If g is never 0, as in an epidemic with births, the equilibria are isolated as
//! they stand, and nothing is held.

use super::Totals;
use super::detection::{NOISE_FACTOR, scattered_state};
use crate::numerics::system::{Jacobian, System};

/// With up to so many unknowns, every set of them is tried. With more, only that of all is.
const MOST_UNKNOWNS_FOR_SETS: usize = 10;
/// The number of scattered states at which a sum has to be kept.
const STATES: usize = 3;

/// The change R(u) in each unknown and its Jacobian, with the size of the terms in each change.
struct Linearization {
    changes: Vec<f64>,
    sizes: Vec<f64>,
    jacobian: Jacobian,
}

impl Linearization {
    fn at(system: &mut dyn System, u: &[f64]) -> Option<Self> {
        let neutral = system.info().clock.neutral();
        let mut changes = vec![0.0; u.len()];
        let mut jacobian = Jacobian::dense();
        system.linearize(0.0, u, &mut changes, &mut jacobian).ok()?;
        let mut sizes = Vec::with_capacity(u.len());
        for (i, change) in changes.iter_mut().enumerate() {
            let row = jacobian.matrix().row(i);
            let terms = row.iter().zip(u).map(|(derivative, u)| (derivative * u).abs());
            sizes.push(change.abs() + terms.filter(|term| term.is_finite()).sum::<f64>());
            *change -= neutral * u[i];
        }
        Some(Self { changes, sizes, jacobian })
    }

    /// Whether the sum of these `members` does not change, but for this relative `noise`.
    fn keeps(&self, members: &[usize], noise: f64) -> bool {
        let sum = |values: &[f64]| members.iter().map(|&member| values[member]).sum::<f64>();
        sum(&self.changes).abs() <= noise * sum(&self.sizes)
    }
}

impl Totals {
    /// The `conserved` totals of a `system`, together with any sums of frequencies that it keeps at the values
    /// which they have in the state `reference`.
    pub fn with_frequencies(
        conserved: Option<Self>,
        system: &mut dyn System,
        reference: &[f64],
    ) -> Option<Self> {
        let n = reference.len();
        let at_reference = if n > 1 { Linearization::at(system, reference) } else { None };
        let Some(at_reference) = at_reference else { return conserved };
        let noise = NOISE_FACTOR * system.info().evaluation_error;
        let sets: Vec<Vec<usize>> = if n <= MOST_UNKNOWNS_FOR_SETS {
            (1..1_usize << n).map(|set| (0..n).filter(|i| set >> i & 1 == 1).collect()).collect()
        } else {
            vec![(0..n).collect()]
        };

        let mut weights: Vec<Vec<f64>> =
            conserved.iter().flat_map(Self::weights).map(<[f64]>::to_vec).collect();
        let known = weights.len();
        for members in sets.iter().filter(|members| members.len() > 1) {
            if at_reference.keeps(members, noise) && is_simplex(system, members, reference, noise) {
                weights.push((0..n).map(|i| f64::from(members.contains(&i))).collect());
            }
        }
        let diagonal = at_reference.jacobian.matrix().diag().mapv(f64::abs);
        let rate = diagonal.into_iter().filter(|rate| rate.is_normal()).reduce(f64::max);
        let all = Self::with_weights(weights, reference, rate.unwrap_or(1.0));
        all.filter(|totals| (known + 1..n).contains(&totals.count())).or(conserved)
    }
}

/// Whether the sum of these `members` is kept wherever it has the value that it has at `reference`, and other
/// values are neutral where some member has it all.
fn is_simplex(system: &mut dyn System, members: &[usize], reference: &[f64], noise: f64) -> bool {
    let sum = |u: &[f64]| members.iter().map(|&member| u[member]).sum::<f64>();
    let total = sum(reference);
    if !(total > 0.0) {
        return false;
    }
    for state in 0..STATES {
        let mut u = scattered_state(reference, state);
        let factor = total / sum(&u);
        for &member in members {
            u[member] *= factor;
        }
        if !Linearization::at(system, &u).is_some_and(|there| there.keeps(members, noise)) {
            return false;
        }
    }

    let neutral = system.info().clock.neutral();
    members.iter().any(|&corner| {
        let mut u = scattered_state(reference, 0);
        for &member in members {
            u[member] = if member == corner { total } else { 0.0 };
        }
        let Some(there) = Linearization::at(system, &u) else { return false };
        // Each column of the members' block of the Jacobian adds up to g.
        let jacobian = there.jacobian.matrix();
        let rate = members.iter().map(|&row| jacobian[[row, corner]]).sum::<f64>() - neutral;
        let entries =
            members.iter().flat_map(|&i| members.iter().map(move |&j| jacobian[[i, j]].abs()));
        rate.abs() <= noise * entries.sum::<f64>()
    })
}
