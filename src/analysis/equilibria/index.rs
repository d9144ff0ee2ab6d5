//! A second look at a list of equilibria. In a bounded community, the indices of those that none of
//! its species can invade add up to 1 (Hofbauer 1990). Any other sum shows that one is missing.

use super::starts::{Found, Starts};
use crate::dynamics::steady::imbalance;
use crate::dynamics::trajectory::Trajectory;
use crate::numerics::linalg::{Matrix, eigenvalues};
use crate::numerics::system::System;

/// An eigenvalue below this share of the largest has no sure sign.
const SINGULAR: f64 = 1e-9;
/// The multiples of its usual size from which a community is followed, and for how many steps.
const PROBES: [f64; 2] = [1e-4, 1e3];
const STEPS: usize = 400;

/// The sum over the equilibria that lack all other species. `None` if one has no index.
pub fn sum(system: &mut dyn System, community: &[bool], found: &[Found]) -> Option<i32> {
    let (n, mut sum) = (community.len(), 0);
    let (mut change, mut slopes) = (vec![0.0; n], vec![0.0; n * n]);
    for (_, u) in found.iter().filter(|(_, u)| (0..n).all(|i| community[i] || u[i] == 0.0)) {
        imbalance(system, u, &mut change, Some(&mut slopes)).then_some(())?;
        let [absent, present] = [true, false].map(|is_absent| {
            let own: Vec<usize> =
                (0..n).filter(|&i| community[i] && (u[i] == 0.0) == is_absent).collect();
            let shape = (own.len(), own.len());
            eigenvalues(&Matrix::from_shape_fn(shape, |(i, j)| slopes[own[i] * n + own[j]]))
        });
        let (absent, present) = (absent?, present?);
        let least =
            SINGULAR * absent.iter().chain(&present).fold(0.0, |most, z| z.norm().max(most));
        if absent.iter().any(|z| z.re > least) {
            continue;
        }
        absent.iter().chain(&present).all(|z| z.norm() > least).then_some(())?;
        // The sign of det(−J). Complex eigenvalues come in pairs.
        sum += if present.iter().filter(|z| z.re > 0.0).count() % 2 == 0 { 1 } else { -1 };
    }
    Some(sum)
}

/// Whether the community stays positive when small, and comes down when large.
pub fn is_bounded(system: &mut dyn System, community: &[bool], starts: &Starts) -> bool {
    let ceiling = starts.scaled(community, PROBES[1]);
    PROBES.into_iter().all(|factor| {
        let start = system.lift(&starts.scaled(community, factor));
        let mut path = Trajectory::new(system, &start, 1e-3);
        let ended = (0..STEPS).try_for_each(|_| match path.time() {
            1e60.. => Ok(()),
            _ => path.step(system, 1e100),
        });
        ended.is_ok()
            && path.negative(system).is_none()
            && system.info().totals.as_deref().is_none_or(|totals| totals.are_kept_at(&start))
            && path.state().iter().zip(&ceiling).all(|(end, most)| *end <= 0.1 * most)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::with_case;

    #[test]
    fn the_sum_shows_that_a_saddle_is_missing() {
        let text = r#"(model: Ode(rates: (a: "a*(1 - a - 2*b)", b: "b*(1 - b - 2*a)")))"#;
        with_case(text, |case| {
            let states = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0 / 3.0; 2]];
            let (found, system) = (
                states.map(|u| (u.to_vec(), u.to_vec())),
                &mut crate::discretize::point::Cycle::at(case, 0.0, 0),
            );
            assert_eq!(sum(system, &[true; 2], &found), Some(1));
            assert_eq!(sum(system, &[true; 2], &found[..3]), Some(2));
            assert!(is_bounded(system, &[true; 2], &Starts::new(case)));
        });
    }

    #[test]
    fn prey_without_a_limit_are_not_bounded() {
        with_case(r#"(model: Ode(rates: (a: "a*(1 - b)", b: "b*(a - 1)")))"#, |case| {
            assert!(!is_bounded(
                &mut crate::discretize::point::Cycle::at(case, 0.0, 0),
                &[true, false],
                &Starts::new(case)
            ));
        });
    }
}
