//! A test of whether a list of equilibria is complete.
//!
//! An equilibrium is saturated if none of the species that it lacks can invade it. Its index is the sign
//! of det(−J), where J is the Jacobian of the residual in the species that it has. In a bounded
//! community, the indices of the saturated equilibria add up to 1 (Hofbauer 1990). Any other sum shows
//! that one is missing. The unknowns must be the species themselves.

use super::catalogue::Found;
use super::starts::Starts;
use crate::dynamics::steady::Residual;
use crate::dynamics::trajectory::Trajectory;
use crate::numerics::linalg::{Complex, Matrix, eigenvalues};
use crate::numerics::system::{Jacobian, System};

/// An eigenvalue below this share of the largest has no certain sign.
const SINGULAR: f64 = 1e-9;
/// To see whether a community is bounded, it is followed from these multiples of its usual size.
const SMALL_FACTOR: f64 = 1e-4;
const LARGE_FACTOR: f64 = 1e3;
/// It must end below this share of the large size.
const DECLINE: f64 = 0.1;
/// It is followed for this many steps.
const PROBE_STEPS: usize = 400;
/// A probe need only show where a trajectory goes, so its steps have this loose tolerance.
pub const PROBE_TOLERANCE: f64 = 1e-3;
/// A probe ends once it has reached this time, as a flow near an equilibrium soon does.
pub const PROBE_END: f64 = 1e60;
/// No step of a probe passes this time, which is far beyond its end.
pub const PROBE_STEP_LIMIT: f64 = 1e100;

/// The sum of the indices of the saturated equilibria that have no species outside `community`. Returns
/// `None` if one of them has no index.
pub fn sum(system: &mut dyn System, community: &[bool], equilibria: &[Found]) -> Option<i32> {
    let n = community.len();
    let mut residual = vec![0.0; n];
    let mut jacobian = Jacobian::dense();
    let mut sum = 0;
    for Found { state, .. } in equilibria {
        if (0..n).any(|species| !community[species] && state[species] != 0.0) {
            continue;
        }
        Residual::new(system).linearize(0.0, state, &mut residual, &mut jacobian).ok()?;
        sum += contribution(jacobian.matrix(), community, state)?;
    }
    Some(sum)
}

/// The index of the equilibrium `u`, or 0 if a species of the community can invade it. Returns `None` if
/// an eigenvalue is too close to 0 to tell.
fn contribution(jacobian: &Matrix, community: &[bool], u: &[f64]) -> Option<i32> {
    let members = (0..community.len()).filter(|&species| community[species]);
    let (absent, present): (Vec<usize>, Vec<usize>) =
        members.partition(|&species| u[species] == 0.0);
    let of_absent = block_eigenvalues(jacobian, &absent)?;
    let of_present = block_eigenvalues(jacobian, &present)?;
    let moduli = || of_absent.iter().chain(&of_present).map(|z| z.norm());
    let least_certain = SINGULAR * moduli().fold(0.0, f64::max);
    if of_absent.iter().any(|z| z.re > least_certain) {
        return Some(0);
    }
    if !moduli().all(|modulus| modulus > least_certain) {
        return None;
    }
    // Each positive eigenvalue changes the sign of det(−J), and complex ones come in pairs.
    let unstable = of_present.iter().filter(|z| z.re > 0.0).count();
    Some(if unstable % 2 == 0 { 1 } else { -1 })
}

/// The eigenvalues of the block of `jacobian` in these species.
fn block_eigenvalues(jacobian: &Matrix, species: &[usize]) -> Option<Vec<Complex>> {
    let shape = (species.len(), species.len());
    eigenvalues(&Matrix::from_shape_fn(shape, |(i, j)| jacobian[[species[i], species[j]]]))
}

/// Whether the community stays positive when it starts small, and comes down when it starts large.
pub fn is_bounded(system: &mut dyn System, community: &[bool], starts: &Starts) -> bool {
    let large = starts.scaled(community, LARGE_FACTOR);
    [SMALL_FACTOR, LARGE_FACTOR].into_iter().all(|factor| {
        let initial = system.lift(&starts.scaled(community, factor));
        let mut trajectory = Trajectory::new(system, &initial, PROBE_TOLERANCE);
        for _ in 0..PROBE_STEPS {
            if trajectory.time() >= PROBE_END {
                break;
            }
            if trajectory.step(system, PROBE_STEP_LIMIT).is_err() {
                return false;
            }
        }
        trajectory.negative_density(system).is_none()
            && system.info().totals.as_deref().is_none_or(|totals| totals.are_kept_at(&initial))
            && trajectory.state().iter().zip(&large).all(|(end, large)| *end <= DECLINE * large)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::discretize::{self, Options};
    use crate::model::testing::with_case;

    /// Under founder control, each species alone is a stable node of index 1, and the saddle between them
    /// has the index −1.
    #[test]
    fn the_sum_shows_that_a_saddle_is_missing() {
        let text = r#"(model: Ode(rates: (a: "a*(1 - a - 2*b)", b: "b*(1 - b - 2*a)")))"#;
        with_case(text, |case| {
            let system =
                &mut *discretize::of(case).unwrap().system(0, &Options::default()).unwrap();
            let states = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0 / 3.0; 2]];
            let equilibria = states.map(|u| Found { species: u.to_vec(), state: u.to_vec() });
            assert_eq!(sum(system, &[true; 2], &equilibria), Some(1));
            assert_eq!(sum(system, &[true; 2], &equilibria[..3]), Some(2));
            assert!(is_bounded(system, &[true; 2], &Starts::new(case)));
        });
    }

    #[test]
    fn prey_without_a_limit_are_not_bounded() {
        with_case(r#"(model: Ode(rates: (a: "a*(1 - b)", b: "b*(a - 1)")))"#, |case| {
            let system =
                &mut *discretize::of(case).unwrap().system(0, &Options::default()).unwrap();
            assert!(!is_bounded(system, &[true, false], &Starts::new(case)));
        });
    }
}
