//! Lists each special point of a diagram once.
//!
//! A branch point lies on each curve that crosses there, and from a prong of a pitchfork it may pass for a
//! fold. Such sightings are one point if they agree in the parameter and in each species.
//!
//! In space the parameter alone decides. Mirror images are then one point, even where their means are
//! nothing but round-off, and the list does not depend on how many images a level has found.

use super::curves::{Criticality, Curves, Solution};
use super::label::Label;
use crate::analysis::continuation::levels::{
    BRANCH_POINT_TOLERANCE, Location, MIRROR_TOLERANCE, is_spatial,
};
use crate::discretize::Resolution;

/// How near two sightings must be to be one point.
struct Nearness {
    /// The distance in p.
    in_p: f64,
    /// The difference in each species, as a share of its magnitude on the whole diagram.
    in_species: f64,
}

/// For most special points, which are located to many digits.
const USUAL: Nearness = Nearness { in_p: 1e-7, in_species: 1e-3 };
/// For two sightings of a branch point, which is located less well.
const AT_BRANCH_POINT: Nearness = Nearness { in_p: BRANCH_POINT_TOLERANCE, in_species: 1e-2 };
/// The relative difference within which two sightings of a Hopf point have the same frequency.
const SAME_FREQUENCY: f64 = 1e-4;

/// The position of a solution in [`Curves`].
#[derive(Clone, Copy)]
pub struct Sighting {
    /// The index of the curve.
    pub curve: usize,
    /// The index of the solution on that curve.
    pub index: usize,
}

impl Sighting {
    /// The solution at this position.
    fn solution(self, curves: &Curves) -> &Solution {
        &curves.curves[self.curve].solutions[self.index]
    }
}

/// A bifurcation, or a place where a period grows without bound.
pub struct DistinctPoint {
    pub label: Label,
    pub location: Location,
    /// The solutions that are this point or a mirror image of it. The first stands for them all.
    pub sightings: Vec<Sighting>,
}

impl DistinctPoint {
    /// The criticality of this Hopf point, if that was examined.
    pub fn criticality(&self, curves: &Curves) -> Option<Criticality> {
        let hopf = self.sightings[0].solution(curves);
        let examined = curves.hopf_points.iter().find(|examined| {
            (examined.p - hopf.p).abs() < USUAL.in_p
                && (examined.frequency / hopf.location.frequency - 1.0).abs() < SAME_FREQUENCY
        })?;
        Some(examined.criticality)
    }

    /// One of its solutions for each place that it has on the charts. There are several only in space,
    /// where sightings with different means may be one point.
    pub fn visible_solutions<'c>(
        &self,
        curves: &'c Curves,
        magnitudes: &[f64],
    ) -> Vec<&'c Solution> {
        let mut visible: Vec<&Solution> = Vec::new();
        for sighting in &self.sightings {
            let solution = sighting.solution(curves);
            let hides = |shown: &&Solution| {
                species_agree(solution, shown, AT_BRANCH_POINT.in_species, magnitudes)
            };
            if !visible.iter().any(hides) {
                visible.push(solution);
            }
        }
        visible
    }
}

/// The special points of `curves`, by rising value of the parameter. `magnitudes` are those of the species.
pub fn distinct_points(
    curves: &Curves,
    magnitudes: &[f64],
    resolution: Resolution,
) -> Vec<DistinctPoint> {
    let mut labelled = Vec::new();
    for (curve_index, curve) in curves.curves.iter().enumerate() {
        for (index, solution) in curve.solutions.iter().enumerate() {
            if let Some(label) = solution.label {
                labelled.push((label, Sighting { curve: curve_index, index }));
            }
        }
    }
    // Branch points come first, so that each takes in the folds that are only the tips of its prongs.
    labelled.sort_by_key(|(label, _)| !label.is_branch_point());

    let mut points: Vec<DistinctPoint> = Vec::new();
    for (label, sighting) in labelled {
        let solution = sighting.solution(curves);
        let is_same = |point: &DistinctPoint| {
            let Some(nearness) = required_nearness(point.label, label) else { return false };
            let known = point.sightings[0].solution(curves);
            let distance = (solution.p - known.p).abs();
            if is_spatial(resolution) {
                distance < nearness.in_p.max(MIRROR_TOLERANCE)
            } else {
                distance < nearness.in_p
                    && species_agree(solution, known, nearness.in_species, magnitudes)
            }
        };
        match points.iter().position(is_same) {
            Some(known) => points[known].sightings.push(sighting),
            None => {
                let location = solution.location;
                points.push(DistinctPoint { label, location, sightings: vec![sighting] });
            }
        }
    }
    sort_by_value(&mut points);
    points
}

/// Puts the points in the order of a rising parameter.
pub fn sort_by_value(points: &mut [DistinctPoint]) {
    points.sort_by(|a, b| a.location.value.total_cmp(&b.location.value));
}

/// How near a sighting with this `label` must be to a `known` point to be the same. Returns `None` if
/// their kinds rule that out.
fn required_nearness(known: Label, label: Label) -> Option<Nearness> {
    if known == label && known.is_branch_point() {
        Some(AT_BRANCH_POINT)
    } else if known == label || (known.is_branch_point() && label.is_fold()) {
        Some(USUAL)
    } else {
        None
    }
}

/// Whether the least and the greatest value of each species agree within this `share` of its magnitude.
fn species_agree(first: &Solution, second: &Solution, share: f64, magnitudes: &[f64]) -> bool {
    magnitudes.iter().enumerate().all(|(species, magnitude)| {
        let mut ends = first.range(species).into_iter().zip(second.range(species));
        ends.all(|(a, b)| (a - b).abs() <= share * magnitude)
    })
}

#[cfg(test)]
mod tests {
    use super::super::curves::{Curve, CurveKind};
    use super::*;
    use crate::dynamics::branch::Bifurcation::{self, Branch, Fold};

    const IN_SPACE: Resolution =
        Resolution { coordinate: Some("x"), levels: 5, error_powers: &[2, 4] };

    /// The kinds of the distinct points, among sightings that each have a kind, a place and a density.
    fn kinds(sightings: &[(Bifurcation, f64, f64)], resolution: Resolution) -> Vec<&'static str> {
        let mut curves = Curves::default();
        for &(kind, p, density) in sightings {
            let solution = Solution {
                p,
                location: Location { value: p, frequency: 0.0 },
                period: 0.0,
                samples: vec![vec![density]],
                leading: 0.0,
                is_stable: false,
                label: Some(Label::Equilibrium(kind)),
            };
            curves.curves.push(Curve { kind: CurveKind::Equilibria, solutions: vec![solution] });
        }
        let points = distinct_points(&curves, &[1.0], resolution);
        points.iter().map(|point| point.label.name()).collect()
    }

    #[test]
    fn the_tip_of_a_pitchfork_is_no_fold() {
        let sightings = [(Fold, 0.5, 0.0), (Branch, 0.5, 0.0), (Fold, 0.2, 1.0)];
        assert_eq!(kinds(&sightings, Resolution::EXACT), [Fold.name(), Branch.name()]);
    }

    #[test]
    fn folds_of_different_states_at_one_value_are_two_without_space() {
        assert_eq!(kinds(&[(Fold, 0.5, 1.0), (Fold, 0.5, -1.0)], Resolution::EXACT).len(), 2);
    }

    #[test]
    fn mirror_images_in_space_are_one_point() {
        let sightings = [(Fold, 0.5, 0.3), (Fold, 0.500_001, 0.3), (Fold, 0.6, 0.3)];
        assert_eq!(kinds(&sightings, IN_SPACE).len(), 2);
    }
}
