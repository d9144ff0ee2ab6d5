//! Bifurcations on the levels of a discretization: which of them count as one, and their limits as the
//! spacing tends to 0.
//!
//! On a line in space, the mirror image of an equilibrium is often another equilibrium. The two have the
//! same means and the same eigenvalues, so their branches have their bifurcations at the same values of
//! the parameter. Each such value counts once, however many of its images a level happens to find.

use crate::discretize::Resolution;
use crate::numerics::fit::Estimate;

/// In space, bifurcations of one kind are images of each other if they lie within this share of the
/// range. That is far above the error in locating them, and about the least that the levels resolve.
pub const MIRROR_TOLERANCE: f64 = 1e-5;
/// Branch points are the same within this share of the range. They are located less well than other
/// bifurcations, since the corrector's equations are singular there.
pub const BRANCH_POINT_TOLERANCE: f64 = 1e-4;

/// Whether the unknowns are densities along a line in space, so that the species are means over it.
pub fn is_spatial(resolution: Resolution) -> bool {
    resolution.coordinate == Some("x")
}

/// Where a bifurcation lies. Both numbers depend on the level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    /// The value of the parameter.
    pub value: f64,
    /// The frequency of the eigenvalue that crosses, or 0 if the bifurcation has none.
    pub frequency: f64,
}

/// The numbers to extrapolate for a list of bifurcations, each given as the index of its kind and its
/// location.
///
/// That index is among the numbers. Two levels may have equally many bifurcations but of other kinds,
/// and then its limit is not itself, which tells [`limiting_locations`] that the rest mean nothing.
pub fn numbers_to_extrapolate(bifurcations: &[(usize, Location)]) -> Vec<f64> {
    let mut numbers = Vec::new();
    for (kind, location) in bifurcations {
        numbers.extend([*kind as f64, location.value, location.frequency]);
    }
    numbers
}

/// The location of each bifurcation, from the `limits` of its [`numbers_to_extrapolate`]. Returns `None`
/// if the levels did not have the same kinds.
pub fn limiting_locations(
    bifurcations: &[(usize, Location)],
    limits: &[Estimate],
) -> Option<Vec<Location>> {
    let mut locations = Vec::new();
    for ((kind, _), [kind_limit, value, frequency]) in bifurcations.iter().zip(limits.as_chunks().0)
    {
        if kind_limit.value != *kind as f64 || kind_limit.error != 0.0 {
            return None;
        }
        locations.push(Location { value: value.value, frequency: frequency.value });
    }
    Some(locations)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::fit::richardson;

    /// Extrapolates one bifurcation, which lies at 3 + 3h² with the frequency 1 − 0.75h², from the
    /// spacings h = 1 and 1/2, on which it has these kinds.
    fn limit([coarse_kind, fine_kind]: [usize; 2]) -> Option<Vec<Location>> {
        let coarse = [(coarse_kind, Location { value: 6.0, frequency: 0.25 })];
        let fine = [(fine_kind, Location { value: 3.75, frequency: 0.8125 })];
        let pairs = numbers_to_extrapolate(&coarse).into_iter().zip(numbers_to_extrapolate(&fine));
        let limits: Vec<Estimate> = pairs.map(|(a, b)| richardson(&[a, b], &[2, 4])).collect();
        limiting_locations(&fine, &limits)
    }

    #[test]
    fn the_value_and_the_frequency_lose_their_second_order_errors() {
        assert_eq!(limit([2, 2]), Some(vec![Location { value: 3.0, frequency: 1.0 }]));
    }

    #[test]
    fn bifurcations_of_different_kinds_have_no_limit() {
        assert_eq!(limit([0, 2]), None);
    }
}
