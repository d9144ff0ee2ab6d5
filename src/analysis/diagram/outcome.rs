//! Computes a whole diagram on one level, and compares and extrapolates those of several levels.

use super::branches::Branches;
use super::curves::{Curves, Doubt, Missed, Remark};
use super::label::Label;
use super::problem::{DiagramProblem, MIDDLE};
use super::seeds::Seeds;
use super::simulations::simulate;
use super::special_points::{DistinctPoint, distinct_points, sort_by_value};
use super::{flow_cycles, map_cycles};
use crate::analysis::continuation::levels::{Location, limiting_locations, numbers_to_extrapolate};
use crate::analysis::resolution::disagreement;
use crate::analysis::totals::Conservation;
use crate::diagnostic::Halt;
use crate::discretize::refinement::Extrapolate;
use crate::dynamics::branch::Bifurcation;
use crate::numerics::fit::Estimate;
use crate::numerics::system::{Clock, System};

/// A diagram on one level. Its states are that level's, while the locations of its special points may be
/// their limits over the levels so far.
pub struct Outcome {
    /// The equilibria and the cycles.
    pub curves: Curves,
    /// The special points on them, by rising value of the parameter.
    pub points: Vec<DistinctPoint>,
    /// The totals that were held.
    pub conservation: Conservation,
}

impl Outcome {
    /// Follows the equilibria on this level, and then the cycles if the system is the model itself.
    /// `on_equilibria` is given the curves in between.
    pub fn on_level(
        problem: &DiagramProblem,
        seeds: &Seeds,
        level: usize,
        on_equilibria: impl FnOnce(&Curves),
    ) -> Result<Self, Halt> {
        let system =
            &mut *problem.system(MIDDLE, level, &Conservation::options(problem.case, None)?)?;
        let conservation = Conservation::new(&problem.case_at(MIDDLE)?, system, None);
        let mut curves = Curves::default();
        let mut equilibria = Branches::find(problem, seeds, level, system, &mut curves)?;
        on_equilibria(&curves);

        let resolution = problem.resolution();
        match resolution.coordinate {
            Some(coordinate) => note_cycles_on_mesh(coordinate, &mut curves),
            None => complete(problem, system, &mut equilibria, &mut curves)?,
        }
        let magnitudes = curves.magnitudes(problem.case.model.species().len());
        let points = distinct_points(&curves, &magnitudes, resolution);
        Ok(Self { curves, points, conservation })
    }

    /// The largest relative difference from a `finer` level in the parameter's value at a special point.
    /// It is infinite if the two do not have equally many of each kind.
    pub fn difference(&self, finer: &Self) -> f64 {
        if self.points.len() != finer.points.len() {
            return f64::INFINITY;
        }
        let mut largest = 0.0_f64;
        let pairs = self.kinds_and_locations().into_iter().zip(finer.kinds_and_locations());
        for ((coarse_kind, coarse), (fine_kind, fine)) in pairs {
            if coarse_kind != fine_kind {
                return f64::INFINITY;
            }
            largest = largest.max(disagreement(&[coarse.value], &[fine.value]));
        }
        largest
    }

    /// The indices of the points, by kind and within a kind by value. That order is the same on each
    /// level, even if points of different kinds pass each other.
    fn fixed_order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.points.len()).collect();
        order.sort_by_key(|&index| self.points[index].label.index());
        order
    }

    /// The index of each point's kind, and its location, in the fixed order.
    fn kinds_and_locations(&self) -> Vec<(usize, Location)> {
        let points = self.fixed_order().into_iter().map(|index| &self.points[index]);
        points.map(|point| (point.label.index(), point.location)).collect()
    }
}

/// Simulates the model, and adds to the `equilibria` those that it finds besides. Then it follows the cycles.
fn complete(
    problem: &DiagramProblem,
    system: &mut dyn System,
    equilibria: &mut Branches,
    curves: &mut Curves,
) -> Result<(), Halt> {
    let magnitudes = curves.magnitudes(problem.case.model.species().len());
    let ends = simulate(problem, &magnitudes, system.info().cost);
    equilibria.complete(problem, &ends, system, curves)?;
    if system.info().clock == Clock::Steps {
        map_cycles::follow(problem, system, equilibria, &ends, curves)?;
    } else if problem.case.model.stages.iter().any(|stage| stage.has_staircase) {
        curves.doubts.push(Doubt::Staircase);
        let cycles = ends.iter().filter(|end| end.period.is_some());
        curves.missed.extend(cycles.map(|end| Missed { p: end.p, period: end.period }));
    } else {
        flow_cycles::follow(problem, system, equilibria, &ends, curves);
    }
    Ok(())
}

/// Notes that cycles are not followed on a mesh in this `coordinate`. That is a doubt if some are known to exist.
fn note_cycles_on_mesh(coordinate: &'static str, curves: &mut Curves) {
    if [Bifurcation::Hopf, Bifurcation::Flip]
        .into_iter()
        .any(|kind| curves.has(Label::Equilibrium(kind)))
    {
        curves.doubts.push(Doubt::CyclesOnMesh { coordinate });
    } else {
        curves.remarks.push(Remark::CyclesNotFollowed { coordinate });
    }
}

/// The numbers are those of the special points in the fixed order. Each sighting of a point takes its
/// limit, so that the curves still meet there.
impl Extrapolate for Outcome {
    fn numbers(&self) -> Vec<f64> {
        numbers_to_extrapolate(&self.kinds_and_locations())
    }

    fn adopt_limits(&mut self, limits: &[Estimate]) {
        let Some(locations) = limiting_locations(&self.kinds_and_locations(), limits) else {
            return;
        };
        for (index, location) in self.fixed_order().into_iter().zip(locations) {
            let point = &mut self.points[index];
            point.location = location;
            for sighting in &point.sightings {
                self.curves.curves[sighting.curve].solutions[sighting.index].location = location;
            }
        }
        sort_by_value(&mut self.points);
    }
}
