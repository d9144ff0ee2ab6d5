//! The curves of equilibria and of cycles that a diagram has found on one level, and what it has noticed
//! on the way. Each `p` is a place in the parameter's range, from 0 to 1.

use super::label::Label;
use super::problem::DiagramProblem;
use super::sampling::{SampledOrbit, sample_orbit};
use crate::analysis::continuation::EarlyEnd;
use crate::analysis::continuation::levels::Location;
use crate::diagnostic::{Diagnostic, Halt};
use crate::dynamics::branch::{Bifurcation, Branch, BranchEnd, BranchRecord};
use crate::dynamics::cycles::{InfinitePeriod, OrbitFault};

/// Cycles are followed through so many doublings of a map's fixed point, and one fewer of a flow's cycle.
pub const MOST_DOUBLINGS: usize = 3;
/// Folds and branch points that follow each other within this distance in p are one tip of a pitchfork.
const PITCHFORK_TIP_WIDTH: f64 = 1e-10;
/// A branch that stops this near an end of the range has arrived: equations often fail at a value of 0.
const ARRIVAL_DISTANCE: f64 = 2e-3;
/// A step that changes p by no more than this may be part of a branch's flight to infinity.
const LEAST_ORDINARY_STEP: f64 = 1e-3;
/// A fold of equilibria lies on a cycle if each species there is within this share of its range on the cycle of
/// where that is slowest.
const ON_CYCLE: f64 = 0.05;

/// An equilibrium or a cycle at one place in the range.
pub struct Solution {
    /// The place at which this level has it.
    pub p: f64,
    /// The parameter's value and any frequency. At a bifurcation they may be limits over the levels.
    pub location: Location,
    /// Its period. That of an equilibrium is 0 in a flow, and 1 in a map.
    pub period: f64,
    /// The species at each state of a map's cycle, or their minima and maxima on a flow's. An
    /// equilibrium has one sample.
    pub samples: Vec<Vec<f64>>,
    /// The real part of the leading eigenvalue of a flow's equilibrium, and otherwise the modulus of the
    /// leading multiplier.
    pub leading: f64,
    /// Whether it is stable, which it never is at a bifurcation of its curve.
    pub is_stable: bool,
    /// What happens here, if it is a special point.
    pub label: Option<Label>,
}

impl Solution {
    /// The least and the greatest value of a species.
    pub fn range(&self, species: usize) -> [f64; 2] {
        let values = || self.samples.iter().map(|sample| sample[species]);
        [values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max)]
    }

    /// The solution at a record of a branch whose states repeat after so many `steps`.
    fn of_record(
        problem: &DiagramProblem,
        record: &BranchRecord,
        steps: usize,
    ) -> Result<Self, Halt> {
        let p = record.equilibrium.point.p();
        let SampledOrbit { samples, period } = if steps > 1 || problem.is_forced() {
            sample_orbit(problem, p, &record.species, steps)?
        } else {
            let period = problem.case.model.clock().neutral();
            SampledOrbit { samples: vec![record.species.clone()], period }
        };
        let label_of = if steps > 1 { Label::of_map_cycle } else { Label::Equilibrium };
        let label = record.bifurcation.map(|special| label_of(special.kind));
        let frequency = record.bifurcation.map_or(0.0, |special| special.frequency);
        Ok(Self {
            p,
            location: Location { value: record.value, frequency },
            period,
            samples,
            leading: record.leading,
            is_stable: record.is_stable && label.is_none(),
            label,
        })
    }
}

/// What the solutions on a curve are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CurveKind {
    /// Equilibria, or under a forcing the solutions that repeat with it.
    Equilibria,
    /// Cycles, or under a forcing the solutions that repeat after several of its periods.
    Cycles,
}

/// A branch of equilibria or a family of cycles.
pub struct Curve {
    pub kind: CurveKind,
    /// Its solutions, in their order along it.
    pub solutions: Vec<Solution>,
}

/// Whether the cycles that are born at a Hopf point attract within its centre manifold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Criticality {
    /// They attract.
    Supercritical,
    /// They repel.
    Subcritical,
    /// They do neither, as far as can be told.
    Degenerate,
}

/// A Hopf point whose criticality has been examined.
pub struct ExaminedHopfPoint {
    pub p: f64,
    /// The imaginary part of the eigenvalue that crosses.
    pub frequency: f64,
    pub criticality: Criticality,
}

/// Something that is true of a diagram, and casts no doubt on it.
pub enum Remark {
    /// A branch runs off to infinity near `p`.
    UnboundedBranch { p: f64 },
    /// The period of a family of cycles grows without bound near `p`, and was followed to `period`. The family
    /// `winds` through infinitely many folds and flips if it meets a saddle-focus.
    UnboundedPeriod { p: f64, period: f64, winds: bool },
    /// Cycles are not followed, since the model is discretized in this coordinate.
    CyclesNotFollowed { coordinate: &'static str },
}

/// A reason why a diagram may be incomplete.
pub enum Doubt {
    /// The system of this level cannot take the parameters of a seed at `p`.
    SeedOutOfReach { p: f64, halt: Halt },
    /// No more branches than this `limit` were followed.
    TooManyBranches { limit: usize },
    /// No more families of cycles than this `limit` were followed.
    TooManyFamilies { limit: usize },
    /// The continuation of a branch raised this doubt.
    OnBranch(Diagnostic),
    /// A branch stops within the range.
    BranchStops(EarlyEnd),
    /// The rates have steps without number, and collocation cannot follow the cycles of such a flow.
    Staircase,
    /// Cycles are born, and are not followed since the model is discretized in this coordinate.
    CyclesOnMesh { coordinate: &'static str },
    /// No cycle was found beside the Hopf point at `p`.
    NoCycleAtHopf { p: f64 },
    /// No doubled cycle was found beside the flip at `p`.
    NoCycleAtFlip { p: f64 },
    /// No cycle of the crossing family was found beside the branch point at `p`.
    NoCycleAtBranchPoint { p: f64 },
    /// The cycles that start at the place `from` stop at `p`, since the next one fails its verification.
    CyclesRefuted { from: f64, p: f64, fault: OrbitFault },
    /// The cycles that start at the place `from` stop at `p`, where `species` is about to underflow.
    CyclesUnderflow { from: f64, p: f64, species: usize },
    /// The cycles that start at the place `from` stall at `p`, where they have this `period`.
    CyclesStall { from: f64, p: f64, period: f64 },
}

/// An equilibrium or a cycle on which a simulation ends, and which the diagram lacks.
pub struct Missed {
    pub p: f64,
    /// The period, if it is a cycle.
    pub period: Option<f64>,
}

/// All that has been found on one level.
#[derive(Default)]
pub struct Curves {
    /// The curves, in the order in which they were followed.
    pub curves: Vec<Curve>,
    /// The Hopf points whose criticality is known.
    pub hopf_points: Vec<ExaminedHopfPoint>,
    /// The places of the flips at which a cascade of doublings was cut short.
    pub undoubled: Vec<f64>,
    /// Whether a family that leaves a branch point has flips. Such a family is not doubled.
    pub has_flips_past_branch_point: bool,
    /// What the simulations have found that could not be added.
    pub missed: Vec<Missed>,
    pub remarks: Vec<Remark>,
    pub doubts: Vec<Doubt>,
}

impl Curves {
    /// Adds a branch of states that repeat after so many `steps` of the diagram's system. With 1 step
    /// they are its equilibria.
    pub fn add_branch(
        &mut self,
        problem: &DiagramProblem,
        branch: &Branch,
        steps: usize,
    ) -> Result<(), Halt> {
        let mut solutions = Vec::new();
        for record in &branch.records {
            push_merging_tips(&mut solutions, Solution::of_record(problem, record, steps)?);
        }
        self.doubts.extend(branch.warnings.iter().cloned().map(Doubt::OnBranch));
        if let Some(end) = EarlyEnd::of(branch)
            && let Some(last) = solutions.last()
            && (ARRIVAL_DISTANCE..1.0 - ARRIVAL_DISTANCE).contains(&last.p)
        {
            if matches!(end.cause, BranchEnd::Unbounded) {
                self.remarks.push(Remark::UnboundedBranch { p: last.p });
            } else if last.label.is_none() {
                self.doubts.push(Doubt::BranchStops(end));
            }
        }
        let kind = if steps > 1 { CurveKind::Cycles } else { CurveKind::Equilibria };
        self.curves.push(Curve { kind, solutions });
        Ok(())
    }

    /// Makes one curve of the last two, which leave the same solution in opposite directions.
    pub fn join_last_two(&mut self) {
        if let Some(backward) = self.curves.pop()
            && let Some(forward) = self.curves.last_mut()
        {
            forward.solutions.splice(..0, backward.solutions.into_iter().skip(1).rev());
        }
    }

    /// The solutions on all curves.
    pub fn solutions(&self) -> impl Iterator<Item = &Solution> {
        self.curves.iter().flat_map(|curve| &curve.solutions)
    }

    /// The place of the fold of equilibria at which a family of cycles ends, if it ends at one. `last` is its last
    /// cycle, and `limit` an estimate of its end.
    pub fn fold_on_cycle(&self, last: &Solution, limit: &InfinitePeriod) -> Option<f64> {
        let is_on_cycle = |fold: &Solution| {
            limit.slowest.iter().enumerate().all(|(species, slowest)| {
                let [least, greatest] = last.range(species);
                let reach = ON_CYCLE * (greatest - least).max(ON_CYCLE * greatest.abs());
                (fold.samples[0][species] - slowest).abs() <= reach
            })
        };
        let is_ahead = |fold: &Solution| (fold.p - limit.p).abs() <= (limit.p - last.p).abs();
        let mut folds = self
            .solutions()
            .filter(|solution| solution.label == Some(Label::Equilibrium(Bifurcation::Fold)));
        folds.find(|fold| is_ahead(fold) && is_on_cycle(fold)).map(|fold| fold.p)
    }

    /// Whether any solution has this label.
    pub fn has(&self, label: Label) -> bool {
        self.solutions().any(|solution| solution.label == Some(label))
    }

    /// The place at which a family of cycles ends after infinitely many folds and flips, if one does.
    pub fn winding_end(&self) -> Option<f64> {
        self.remarks.iter().find_map(|remark| match remark {
            Remark::UnboundedPeriod { p, winds: true, .. } => Some(*p),
            _ => None,
        })
    }

    /// The places at which a simulation ends on something that is missing, each once and in order.
    pub fn missed_places(&self) -> Vec<f64> {
        let mut places: Vec<f64> = self.missed.iter().map(|missed| missed.p).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        places
    }

    /// The largest magnitude of each of so many species, without the flight of a branch to infinity.
    pub fn magnitudes(&self, species_count: usize) -> Vec<f64> {
        let mut magnitudes = vec![0.0_f64; species_count];
        let steps = self.curves.iter().flat_map(|curve| curve.solutions.array_windows());
        let ordinary_steps = steps.filter(|[from, to]| (from.p - to.p).abs() > LEAST_ORDINARY_STEP);
        for solution in ordinary_steps.flatten() {
            for (species, magnitude) in magnitudes.iter_mut().enumerate() {
                let [least, greatest] = solution.range(species);
                *magnitude = magnitude.max(least.abs()).max(greatest.abs());
            }
        }
        magnitudes
    }
}

/// Adds the `next` solution of a curve, unless it repeats the last at the tip of a pitchfork.
///
/// Round-off takes an eigenvalue across 0 and back many times there. The one solution that is kept is a
/// branch point if any of them was.
fn push_merging_tips(solutions: &mut Vec<Solution>, next: Solution) {
    let is_singular = |solution: &Solution| {
        solution.label.is_some_and(|label| label.is_fold() || label.is_branch_point())
    };
    if let Some(last) = solutions.last_mut()
        && is_singular(last)
        && is_singular(&next)
        && (next.p - last.p).abs() < PITCHFORK_TIP_WIDTH
    {
        if next.label.is_some_and(Label::is_branch_point) {
            last.label = next.label;
        }
    } else {
        solutions.push(next);
    }
}
