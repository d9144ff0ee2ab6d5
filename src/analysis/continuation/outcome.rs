//! Follows one branch of equilibria on one level, and compares the results of two levels.

use std::ops::ControlFlow;

use super::levels::{
    BRANCH_POINT_TOLERANCE, Location, MIRROR_TOLERANCE, is_spatial, limiting_locations,
    numbers_to_extrapolate,
};
use crate::analysis::equilibrium::{require_isolated, steady_near};
use crate::analysis::fields::GivenDensities;
use crate::analysis::resolution::disagreement;
use crate::analysis::totals::Conservation;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::refinement::Extrapolate;
use crate::discretize::{Discretization, Resolution};
use crate::dynamics::branch::{
    Bifurcation, Branch, BranchEnd, BranchRecord, EquilibriumPoint, NegativeStates,
    ParameterFamily, ParameterPath,
};
use crate::execution::simd::peak;
use crate::model::Case;
use crate::numerics::fit::Estimate;

/// The relative error allowed in an equilibrium.
const STATE_TOLERANCE: f64 = 1e-11;
/// When two levels are compared, a frequency has this weight beside a value of the parameter.
const FREQUENCY_WEIGHT: f64 = 0.1;
/// The species at the start of the branch have this weight, since states matter less than bifurcations.
const START_WEIGHT: f64 = 0.01;
/// A mean over space is round-off below this share of the largest unknown, as that of an odd profile is.
const MEAN_ROUND_OFF: f64 = 1e-9;

/// Which branch is to be followed, and how far.
pub struct BranchProblem<'p, 'a> {
    /// The model, with the values of the parameters that do not move.
    pub case: &'p Case<'a>,
    /// The same with the moving parameter at the start of its range.
    pub case_at_start: &'p Case<'a>,
    /// The discretization of `case_at_start`.
    pub discretization: &'p dyn Discretization<'a>,
    /// The way of the moving parameter through its range.
    pub path: ParameterPath,
    /// The name of that parameter.
    pub parameter: &'p str,
    /// A guess at the first equilibrium. The default is the initial condition.
    pub near: Option<&'p GivenDensities>,
}

/// Why a level has no branch.
pub enum Failure {
    /// The search for the first equilibrium failed, for this reason.
    NoFirstEquilibrium(Diagnostic),
    /// The Jacobian at the first equilibrium is not finite.
    NoDerivative,
    /// Something else stopped the computation.
    Halted(Halt),
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// A branch on one level. Its states are that level's, while the locations of its bifurcations may be
/// their limits over the levels so far.
pub struct FollowedBranch {
    /// Every equilibrium that was recorded. There is at least one.
    pub branch: Branch,
    /// The bifurcations in the order of travel, without those that mirror earlier ones.
    pub bifurcations: Vec<DistinctBifurcation>,
    /// How the first equilibrium departs from what the guess asked for, if it does.
    pub departure: Option<Diagnostic>,
    /// The totals that were held.
    pub conservation: Conservation,
    /// The species at the first equilibrium, or their limits. They serve only to compare levels.
    start_species: Vec<f64>,
}

/// A bifurcation, together with its mirror images in space.
pub struct DistinctBifurcation {
    /// How the eigenvalues cross.
    pub kind: Bifurcation,
    /// Where they cross.
    pub location: Location,
    /// The indices of the records at which the branch meets it or an image of it.
    records: Vec<usize>,
}

/// Where and why a branch stops within the range.
pub struct EarlyEnd {
    /// The value of the parameter at its last equilibrium.
    pub value: f64,
    /// The value of each species there.
    pub species: Vec<f64>,
    /// Why it goes no further.
    pub cause: BranchEnd,
}

impl EarlyEnd {
    /// The end of `branch`, if that is within the range.
    pub fn of(branch: &Branch) -> Option<Self> {
        let last = branch.records.last()?;
        let cause = match branch.end.as_ref()? {
            BranchEnd::Unbounded => BranchEnd::Unbounded,
            BranchEnd::Flaw(flaw) => BranchEnd::Flaw(flaw.clone()),
            BranchEnd::Stalled(halt) => BranchEnd::Stalled(halt.clone()),
        };
        Some(Self { value: last.value, species: last.species.clone(), cause })
    }
}

impl BranchProblem<'_, '_> {
    /// Finds the first equilibrium on this level, and follows its branch. `on_step` is given the branch
    /// so far after each step.
    pub fn follow(
        &self,
        level: usize,
        on_step: impl Fn(&Branch),
    ) -> Result<FollowedBranch, Failure> {
        let Self { case, case_at_start, discretization, near, .. } = *self;
        let system =
            &mut *discretization.system(level, &Conservation::options(case_at_start, near)?)?;
        let conservation = Conservation::new(case_at_start, system, near);
        let steady = match steady_near(near, case_at_start, (discretization, level), system) {
            Err(Halt::Failed(cause)) => return Err(Failure::NoFirstEquilibrium(cause)),
            result => result?,
        };
        require_isolated(case, system, &steady.state)?;

        let paths = [self.path];
        let family = &mut ParameterFamily::new(case, system, &paths, STATE_TOLERANCE).verified();
        let start =
            EquilibriumPoint::start(family, &steady.state, 0.0).ok_or(Failure::NoDerivative)?;
        let mut branch = Branch::new(NegativeStates::Continue);
        branch.follow(family, self.parameter, start, |branch, _| {
            on_step(branch);
            ControlFlow::Continue(())
        })?;

        let resolution = discretization.resolution();
        Ok(FollowedBranch {
            bifurcations: distinct_bifurcations(&branch, resolution),
            start_species: species_without_round_off(&branch.records[0], resolution),
            departure: steady.departure,
            conservation,
            branch,
        })
    }
}

/// The bifurcations of a branch in the order of travel.
///
/// A branch in space that passes the tip of a pitchfork goes on as its own mirror image, and meets each
/// bifurcation again. Those later meetings join the first.
fn distinct_bifurcations(branch: &Branch, resolution: Resolution) -> Vec<DistinctBifurcation> {
    let p_at = |index: usize| branch.records[index].equilibrium.point.p();
    let mut distinct: Vec<DistinctBifurcation> = Vec::new();
    for (index, record) in branch.records.iter().enumerate() {
        let Some(special) = record.bifurcation else { continue };
        let tolerance = match special.kind {
            Bifurcation::Branch => BRANCH_POINT_TOLERANCE,
            _ => MIRROR_TOLERANCE,
        };
        let is_image = |known: &DistinctBifurcation| {
            known.kind == special.kind && (p_at(known.records[0]) - p_at(index)).abs() < tolerance
        };
        if is_spatial(resolution)
            && let Some(image) = distinct.iter().position(is_image)
        {
            distinct[image].records.push(index);
        } else {
            let location = Location { value: record.value, frequency: special.frequency };
            distinct.push(DistinctBifurcation {
                kind: special.kind,
                location,
                records: vec![index],
            });
        }
    }
    distinct
}

/// The species of a record, with 0 for each mean over space on which no two levels could agree.
fn species_without_round_off(record: &BranchRecord, resolution: Resolution) -> Vec<f64> {
    let mut species = record.species.clone();
    if is_spatial(resolution) {
        let round_off = MEAN_ROUND_OFF * peak(record.equilibrium.point.state());
        for mean in &mut species {
            if mean.abs() < round_off {
                *mean = 0.0;
            }
        }
    }
    species
}

impl FollowedBranch {
    /// The largest weighted relative difference from the results on a `finer` level. It is infinite if
    /// the two do not meet the same kinds of bifurcation in the same order.
    pub fn difference(&self, finer: &Self) -> f64 {
        if self.bifurcations.len() != finer.bifurcations.len() {
            return f64::INFINITY;
        }
        let mut largest = START_WEIGHT * disagreement(&self.start_species, &finer.start_species);
        for (coarse, fine) in self.bifurcations.iter().zip(&finer.bifurcations) {
            if coarse.kind != fine.kind {
                return f64::INFINITY;
            }
            let in_value = disagreement(&[coarse.location.value], &[fine.location.value]);
            let in_frequency =
                disagreement(&[coarse.location.frequency], &[fine.location.frequency]);
            largest = largest.max(in_value).max(FREQUENCY_WEIGHT * in_frequency);
        }
        largest
    }

    /// The index of each bifurcation's kind, and its location.
    fn kinds_and_locations(&self) -> Vec<(usize, Location)> {
        self.bifurcations.iter().map(|found| (found.kind as usize, found.location)).collect()
    }
}

/// The numbers are the species at the start, and then those of the bifurcations in the order of travel.
impl Extrapolate for FollowedBranch {
    fn numbers(&self) -> Vec<f64> {
        let mut numbers = self.start_species.clone();
        numbers.extend(numbers_to_extrapolate(&self.kinds_and_locations()));
        numbers
    }

    fn adopt_limits(&mut self, limits: &[Estimate]) {
        let (of_species, of_bifurcations) = limits.split_at(self.start_species.len());
        self.start_species = of_species.iter().map(|limit| limit.value).collect();

        let Some(locations) = limiting_locations(&self.kinds_and_locations(), of_bifurcations)
        else {
            return;
        };
        for (bifurcation, location) in self.bifurcations.iter_mut().zip(locations) {
            bifurcation.location = location;
            for &index in &bifurcation.records {
                self.branch.records[index].value = location.value;
            }
        }
    }
}
