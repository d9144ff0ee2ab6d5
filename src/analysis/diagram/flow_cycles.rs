//! The cycles of a flow: those born at Hopf points, and those born at their flips.
//!
//! A family often joins two points of birth. It is followed from the first, and the second is passed over
//! once the family has shrunk into it.

use std::f64::consts::TAU;

use super::branches::Branches;
use super::curves::{
    Criticality, Curve, CurveKind, Curves, Doubt, ExaminedHopfPoint, MOST_DOUBLINGS, Remark,
    Solution,
};
use super::label::Label;
use super::problem::{DiagramProblem, RangeEnd};
use crate::analysis::continuation::levels::Location;
use crate::analysis::resolution::disagreement;
use crate::dynamics::branch::{
    Bifurcation, BranchRecord, ParameterFamily, SpecialPoint, first_lyapunov_coefficient,
};
use crate::dynamics::cycles::{
    CycleBifurcation, CycleFamily, FamilyEnd, FamilyKind, HopfFailure, LogarithmicFlow,
    PeriodicOrbit,
};
use crate::dynamics::steady::Pulled;
use crate::numerics::system::System;

/// The most families that are followed.
const MOST_FAMILIES: usize = 40;
/// The mesh points of all the orbits of doubled families together. Near a homoclinic orbit to a saddle-focus
/// there are infinitely many such families, each without end.
const BUDGET_FOR_DOUBLINGS: usize = 500_000;
/// A first cycle whose multiplier is this near to 1 does not tell whether it attracts.
const DEGENERATE_MULTIPLIER: f64 = 1e-9;
/// A family stops while its cycles still have some size. It has shrunk into a point of birth if that lies
/// within this distance in p, and the periods agree.
const RETURN_DISTANCE: f64 = 5e-3;
/// The relative difference within which those periods agree.
const RETURN_PERIOD_TOLERANCE: f64 = 2e-2;
/// Two Hopf points are one if their values of the parameter differ by less than this, relatively, and
/// their species agree.
const SAME_HOPF_VALUE: f64 = 1e-7;
/// The relative difference within which those species agree.
const SAME_HOPF_SPECIES: f64 = 1e-4;

/// Follows the cycles that are born on the branches of `equilibria`, and any others that simulations find
/// at the ends of the range. It adds them to `curves`.
pub fn follow(
    problem: &DiagramProblem,
    flow: &mut dyn System,
    equilibria: &Branches,
    curves: &mut Curves,
) {
    let family = &mut problem.family(flow);
    if problem.case.model.has_jumps() {
        for (SpecialPoint { frequency, .. }, record) in distinct_hopf_points(equilibria) {
            if let Some(criticality) = criticality(family, record, frequency) {
                let p = record.equilibrium.point.p();
                curves.hopf_points.push(ExaminedHopfPoint { p, frequency, criticality });
            }
        }
        curves.doubts.push(Doubt::RatesJump);
        return;
    }
    let magnitudes = curves.magnitudes(problem.case.model.species().len());
    let mut follower = CycleFollower {
        problem,
        curves,
        magnitudes,
        returns: Vec::new(),
        started: 0,
        budget_for_doublings: BUDGET_FOR_DOUBLINGS,
    };
    for (hopf, record) in distinct_hopf_points(equilibria) {
        follower.follow_from_hopf(family, record, hopf.frequency);
    }
    for end in RangeEnd::BOTH {
        if !follower.curves.accounts_for(end) {
            follower.follow_from_simulation(family, end);
        }
    }
}

/// The Hopf points on all branches, each once, by rising value of the parameter.
fn distinct_hopf_points(equilibria: &Branches) -> Vec<(SpecialPoint, &BranchRecord)> {
    let bifurcations = equilibria.followed.iter().flat_map(|branch| branch.bifurcations());
    let mut points: Vec<_> =
        bifurcations.filter(|(special, _)| special.kind == Bifurcation::Hopf).collect();
    points.sort_by(|(_, a), (_, b)| a.value.total_cmp(&b.value));
    points.dedup_by(|(_, a), (_, b)| {
        disagreement(&[a.value], &[b.value]) < SAME_HOPF_VALUE
            && disagreement(&a.species, &b.species) < SAME_HOPF_SPECIES
    });
    points
}

/// The criticality of the Hopf point at this record, if its first Lyapunov coefficient has a clear sign.
fn criticality(
    family: &mut ParameterFamily,
    hopf: &BranchRecord,
    frequency: f64,
) -> Option<Criticality> {
    family.move_to(hopf.equilibrium.point.p()).ok()?;
    let coefficient =
        first_lyapunov_coefficient(&mut Pulled::new(family), &hopf.species, frequency)?;
    Some(if coefficient < 0.0 { Criticality::Supercritical } else { Criticality::Subcritical })
}

/// The criticality of a Hopf point whose coefficient is about 0, from the `first` small cycle beside it. The
/// multiplier nearest to 1 is that of the cycle's amplitude, and is below 1 if the cycle attracts.
fn criticality_from_cycle(first: &PeriodicOrbit) -> Criticality {
    let offsets = first.multipliers.iter().map(|multiplier| multiplier - 1.0);
    let nearest = offsets.min_by(|a, b| a.norm().total_cmp(&b.norm()));
    match nearest.filter(|offset| offset.norm() > DEGENERATE_MULTIPLIER) {
        Some(offset) if offset.re < 0.0 => Criticality::Supercritical,
        Some(_) => Criticality::Subcritical,
        None => Criticality::Degenerate,
    }
}

/// The last cycle of a family that has shrunk into a Hopf point or a flip.
struct Return {
    p: f64,
    period: f64,
}

/// Follows families of cycles, and adds each to the curves.
struct CycleFollower<'f, 'a> {
    problem: &'f DiagramProblem<'a>,
    curves: &'f mut Curves,
    /// The magnitude that each species reaches on the branches of equilibria.
    magnitudes: Vec<f64>,
    /// The returns that have not yet been matched with a point of birth.
    returns: Vec<Return>,
    /// The number of families that have been followed.
    started: usize,
    /// What is left of `BUDGET_FOR_DOUBLINGS`.
    budget_for_doublings: usize,
}

impl CycleFollower<'_, '_> {
    /// Finds the criticality of the Hopf point at this record, and follows its cycles unless they are known.
    fn follow_from_hopf(
        &mut self,
        family: &mut ParameterFamily,
        hopf: &BranchRecord,
        frequency: f64,
    ) {
        let p = hopf.equilibrium.point.p();
        let from_coefficient = criticality(family, hopf, frequency);
        let flow = &mut LogarithmicFlow::new(family, &hopf.species, &self.magnitudes);
        let first = PeriodicOrbit::at_hopf(flow, &hopf.species, p, frequency);
        let from_cycle = first.as_ref().ok().map(criticality_from_cycle);
        // Cycles that would make an absent species negative do not count, and have no side.
        if let Some(criticality) = from_coefficient.or(from_cycle)
            && !matches!(first, Err(HopfFailure::Negative))
        {
            self.curves.hopf_points.push(ExaminedHopfPoint { p, frequency, criticality });
        }
        match first {
            Ok(first) => {
                if !self.take_return(p, TAU / frequency) {
                    self.follow_family(flow, first, 0);
                }
            }
            Err(HopfFailure::Negative) => {}
            Err(HopfFailure::NotFound) => self.curves.doubts.push(Doubt::NoCycleAtHopf { p }),
        }
    }

    /// Follows the cycle on which a simulation ends at this end of the range, if there is one.
    fn follow_from_simulation(&mut self, family: &mut ParameterFamily, end: RangeEnd) {
        let p = end.p();
        let Some(simulated) = self.problem.simulated_cycle(p) else { return };
        let flow = &mut LogarithmicFlow::new(family, &simulated.state, &self.magnitudes);
        let Some(first) =
            PeriodicOrbit::from_simulation(flow, &simulated.state, p, simulated.period)
        else {
            self.curves.doubts.push(Doubt::SimulatedCycleUnresolved { p });
            return;
        };
        let inward = match end {
            RangeEnd::From => first,
            RangeEnd::To => first.reversed(),
        };
        self.follow_family(flow, inward, 0);
    }

    /// Whether a family has shrunk into the point at `p` where cycles of this `period` are born. Each
    /// return accounts for one such point only, and is then forgotten.
    fn take_return(&mut self, p: f64, period: f64) -> bool {
        let is_here = |last: &Return| {
            (last.p - p).abs() < RETURN_DISTANCE
                && (last.period / period - 1.0).abs() < RETURN_PERIOD_TOLERANCE
        };
        let Some(index) = self.returns.iter().position(is_here) else { return false };
        self.returns.swap_remove(index);
        true
    }

    /// Follows the family from its `first` cycle, and then those born at its flips. So many `doublings`
    /// have led to it.
    fn follow_family(
        &mut self,
        flow: &mut LogarithmicFlow,
        first: PeriodicOrbit,
        doublings: usize,
    ) {
        if self.started == MOST_FAMILIES || (doublings > 0 && self.budget_for_doublings == 0) {
            let is_noted = |doubt: &Doubt| matches!(doubt, Doubt::TooManyFamilies { .. });
            if !self.curves.doubts.iter().any(is_noted) {
                self.curves.doubts.push(Doubt::TooManyFamilies { limit: self.started });
            }
            return;
        }
        self.started += 1;

        let from = first.p();
        let mut unlimited = usize::MAX;
        let (kind, budget) = match doublings {
            0 => (FamilyKind::Primary, &mut unlimited),
            _ => (FamilyKind::Doubled, &mut self.budget_for_doublings),
        };
        let CycleFamily { records, flips, end } = CycleFamily::follow(flow, first, kind, budget);
        let mut solutions = Vec::new();
        for record in records {
            solutions.push(Solution {
                p: record.p,
                location: Location { value: self.problem.path.at(record.p), frequency: 0.0 },
                period: record.period,
                samples: vec![record.minima, record.maxima],
                leading: record.leading,
                is_stable: record.leading < 1.0 && record.bifurcation.is_none(),
                label: record.bifurcation.map(Label::Cycle),
            });
        }
        let Some(last) = solutions.last_mut() else { return };
        self.note_end(end, from, last);
        self.curves.curves.push(Curve { kind: CurveKind::Cycles, solutions });

        for flip in flips {
            if doublings + 1 >= MOST_DOUBLINGS {
                self.curves.has_more_doublings = true;
            } else if !self.take_return(flip.p(), 2.0 * flip.period()) {
                match flip.doubled(flow) {
                    Some(doubled) => self.follow_family(flow, doubled, doublings + 1),
                    None => self.curves.doubts.push(Doubt::NoCycleAtFlip { p: flip.p() }),
                }
            }
        }
    }

    /// Notes how the family that started at the place `from` ends, and labels its `last` cycle if that is
    /// a special point.
    fn note_end(&mut self, end: FamilyEnd, from: f64, last: &mut Solution) {
        let Solution { p, period, .. } = *last;
        match end {
            FamilyEnd::Arrived => {}
            FamilyEnd::Shrunk => self.returns.push(Return { p, period }),
            FamilyEnd::UnboundedPeriod => {
                last.label = Some(Label::InfinitePeriod);
                self.curves.remarks.push(Remark::UnboundedPeriod { p, period });
            }
            FamilyEnd::Extinct => last.label = Some(Label::Cycle(CycleBifurcation::Branch)),
            FamilyEnd::Underflow { species } => {
                self.curves.doubts.push(Doubt::CyclesUnderflow { from, p, species });
            }
            FamilyEnd::Stalled => self.curves.doubts.push(Doubt::CyclesStall { from, p, period }),
        }
    }
}
