//! The cycles of a flow: those born at Hopf points, those on which simulations end, and those that leave their
//! flips and branch points in turn.
//!
//! A family often joins two points of birth. It is followed from the first, and the second is passed over
//! once the family has shrunk into it. Any other repetition shows in the `signature` of a cycle.

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::ops::ControlFlow;

use super::branches::{Branches, Shape};
use super::curves::{
    Curve, CurveKind, Curves, Doubt, ExaminedHopfPoint, MOST_DOUBLINGS, Missed, Remark, Solution,
};
use super::hopf_points::{criticality, criticality_from_cycle, distinct_hopf_points};
use super::label::Label;
use super::problem::DiagramProblem;
use super::sampling::extremes;
use super::signature::{Signature, SignatureScales};
use super::simulations::SimulatedEnd;
use crate::analysis::continuation::levels::Location;
use crate::dynamics::branch::{BranchRecord, ParameterFamily};
use crate::dynamics::cycles::{
    CrossingFamily, CycleBifurcation, CycleFamily, FamilyEnd, FamilyKind, HopfFailure,
    LogarithmicFlow, OrbitRecord, PeriodicOrbit,
};
use crate::numerics::linalg::dot;
use crate::numerics::system::System;

/// The most families that are followed.
const MOST_FAMILIES: usize = 40;
/// The mesh points of all the orbits together, in families that are not born at a Hopf point. A model with
/// chaos has infinitely many of those.
const BUDGET: usize = 500_000;
/// A family stops while its cycles still have some size. It has shrunk into a point of birth if that lies
/// within this distance in p, and the periods agree.
const RETURN_DISTANCE: f64 = 5e-3;
/// The relative difference within which those periods agree.
const RETURN_PERIOD_TOLERANCE: f64 = 2e-2;
/// A family has got clear of where it started once it has so many records.
const RECORDS_TO_GET_CLEAR: usize = 8;

/// Follows the cycles that are born on the branches of `equilibria`, and then those among the `ends` of
/// simulations that are still missing. It adds them to `curves`.
pub fn follow(
    problem: &DiagramProblem,
    flow: &mut dyn System,
    equilibria: &Branches,
    ends: &[SimulatedEnd],
    curves: &mut Curves,
) {
    let magnitudes = curves.magnitudes(problem.case.model.species().len());
    let unit = |(species, &magnitude): (usize, &f64)| {
        flow.info().is_signed(species).then_some(if magnitude > 0.0 { magnitude } else { 1.0 })
    };
    let scales = SignatureScales(magnitudes.iter().enumerate().map(unit).collect());
    let mut follower = CycleFollower {
        problem,
        family: &mut problem.family(flow),
        curves,
        magnitudes,
        scales,
        known: Vec::new(),
        returns: Vec::new(),
        offshoots: VecDeque::new(),
        started: 0,
        budget: BUDGET,
    };
    for (hopf, record) in distinct_hopf_points(equilibria) {
        follower.follow_from_hopf(record, hopf.frequency);
    }
    follower.follow_offshoots();
    for end in ends {
        follower.follow_from_simulation(end);
        follower.follow_offshoots();
    }
}

/// The last cycle of a family that has shrunk into a Hopf point or a flip.
struct Return {
    p: f64,
    period: f64,
}

/// Where a family starts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Hopf,
    Flip,
    BranchPoint,
    Simulation,
}

/// What a family has of its parent.
#[derive(Clone)]
struct Lineage {
    /// A state with the species that are present in it, which decide its `LogarithmicFlow`.
    near: Vec<f64>,
    kind: FamilyKind,
    /// The number of doublings that have led to it.
    doublings: usize,
}

/// A flip or a branch point whose other family is yet to be followed.
struct Offshoot {
    bifurcation: CycleBifurcation,
    orbit: PeriodicOrbit,
    /// That of the family on which it was found.
    lineage: Lineage,
}

/// Follows families of cycles, and adds each to the curves.
struct CycleFollower<'f, 'a, 's> {
    problem: &'f DiagramProblem<'a>,
    family: &'f mut ParameterFamily<'s>,
    curves: &'f mut Curves,
    /// The magnitude that each species reaches on the branches of equilibria.
    magnitudes: Vec<f64>,
    scales: SignatureScales,
    /// The signatures along each family that has been followed.
    known: Vec<Vec<Signature>>,
    /// The returns that have not yet been matched with a point of birth.
    returns: Vec<Return>,
    /// The earliest come first, so that short cycles are followed before long ones.
    offshoots: VecDeque<Offshoot>,
    /// The number of families that have been followed.
    started: usize,
    /// What is left of `BUDGET`.
    budget: usize,
}

impl CycleFollower<'_, '_, '_> {
    /// Finds the criticality of the Hopf point at this record, and follows its cycles unless they are known.
    fn follow_from_hopf(&mut self, hopf: &BranchRecord, frequency: f64) {
        let p = hopf.equilibrium.point.p();
        let from_coefficient = criticality(self.family, hopf, frequency);
        let flow = &mut LogarithmicFlow::new(self.family, &hopf.species, &self.magnitudes);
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
                    let lineage = Lineage {
                        near: hopf.species.clone(),
                        kind: FamilyKind::Primary,
                        doublings: 0,
                    };
                    self.follow_family(first, Origin::Hopf, &lineage);
                }
            }
            Err(HopfFailure::Negative) => {}
            Err(HopfFailure::NotFound) => self.curves.doubts.push(Doubt::NoCycleAtHopf { p }),
        }
    }

    /// Follows a cycle on which a simulation has ended, both ways, unless it is known.
    fn follow_from_simulation(&mut self, end: &SimulatedEnd) {
        let SimulatedEnd { p, ref state, period: Some(period) } = *end else { return };
        let measured =
            self.family.move_to(p).and_then(|()| extremes(self.family.system, 0.0, state, period));
        let Ok(measured) = measured else { return };
        let signature = self.scales.signature(p, period, [&measured[0], &measured[1]]);
        if is_known(&self.known, &signature) {
            return;
        }

        let flow = &mut LogarithmicFlow::new(self.family, state, &self.magnitudes);
        if let Some(first) = PeriodicOrbit::from_simulation(flow, state, p, period) {
            let lineage =
                Lineage { near: state.clone(), kind: FamilyKind::of(&first), doublings: 1 };
            let backwards = first.clone().reversed();
            if self.follow_family(first, Origin::Simulation, &lineage) == Some(Shape::Open)
                && self.follow_family(backwards, Origin::Simulation, &lineage).is_some()
            {
                self.curves.join_last_two();
            }
        }
        if !is_known(&self.known, &signature) {
            self.curves.missed.push(Missed { p, period: Some(period) });
        }
    }

    /// Follows the families that leave the flips and the branch points found so far, and theirs in turn.
    fn follow_offshoots(&mut self) {
        while let Some(Offshoot { bifurcation, orbit, lineage }) = self.offshoots.pop_front() {
            let p = orbit.p();
            if bifurcation == CycleBifurcation::Branch {
                let flow = &mut LogarithmicFlow::new(self.family, &lineage.near, &self.magnitudes);
                for CrossingFamily { near, first } in
                    orbit.crossing_families(flow, &self.magnitudes)
                {
                    match first {
                        Some(first) => {
                            self.follow_family(
                                first,
                                Origin::BranchPoint,
                                &Lineage { near, ..lineage },
                            );
                        }
                        None => self.curves.doubts.push(Doubt::NoCycleAtBranchPoint { p }),
                    }
                }
            } else if self.take_return(p, 2.0 * orbit.period()) {
                continue;
            } else if lineage.doublings + 1 >= MOST_DOUBLINGS {
                self.curves.undoubled.push(p);
            } else {
                let flow = &mut LogarithmicFlow::new(self.family, &lineage.near, &self.magnitudes);
                let Some(doubled) = orbit.doubled(flow) else {
                    self.curves.doubts.push(Doubt::NoCycleAtFlip { p });
                    continue;
                };
                let lineage = Lineage {
                    kind: FamilyKind::Doubled,
                    doublings: lineage.doublings + 1,
                    ..lineage
                };
                self.follow_family(doubled, Origin::Flip, &lineage);
            }
        }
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

    /// Follows the family from its `first` cycle, and returns its shape if that has added a curve.
    fn follow_family(
        &mut self,
        first: PeriodicOrbit,
        origin: Origin,
        lineage: &Lineage,
    ) -> Option<Shape> {
        if self.started == MOST_FAMILIES || (origin != Origin::Hopf && self.budget == 0) {
            let is_noted = |doubt: &Doubt| matches!(doubt, Doubt::TooManyFamilies { .. });
            if !self.curves.doubts.iter().any(is_noted) {
                self.curves.doubts.push(Doubt::TooManyFamilies { limit: self.started });
            }
            return None;
        }
        let from = first.p();
        let mut unlimited = usize::MAX;
        let budget = if origin == Origin::Hopf { &mut unlimited } else { &mut self.budget };
        let mut path = FamilyPath {
            scales: &self.scales,
            unless_on: (origin == Origin::BranchPoint).then_some(&self.known),
            signatures: Vec::new(),
            is_known: false,
        };
        let flow = &mut LogarithmicFlow::new(self.family, &lineage.near, &self.magnitudes);
        let CycleFamily { records, bifurcations, end } =
            CycleFamily::follow(flow, first, lineage.kind, budget, |records| {
                path.after_step(records)
            });
        if path.is_known {
            return None;
        }
        let signatures = path.signatures;
        self.known.push(signatures);
        self.started += 1;

        let shape = if matches!(end, FamilyEnd::Stopped) { Shape::ClosedLoop } else { Shape::Open };
        let mut solutions: Vec<Solution> =
            records.into_iter().map(|record| self.solution(record)).collect();
        let Some(last) = solutions.last_mut() else {
            if let FamilyEnd::Refuted(fault) = end
                && origin != Origin::Simulation
            {
                self.curves.doubts.push(Doubt::CyclesRefuted { from, p: from, fault });
            }
            return None;
        };
        self.note_end(end, from, last);
        self.curves.curves.push(Curve { kind: CurveKind::Cycles, solutions });
        self.queue_offshoots(bifurcations, origin, lineage);
        Some(shape)
    }

    /// Notes those `bifurcations` of a family from which others are to be followed.
    fn queue_offshoots(
        &mut self,
        bifurcations: Vec<(CycleBifurcation, PeriodicOrbit)>,
        origin: Origin,
        lineage: &Lineage,
    ) {
        for (bifurcation, orbit) in bifurcations {
            match bifurcation {
                // Near a homoclinic orbit to a saddle-focus, each turn of a family has flips. Their doubled
                // families wind in the same way, and so on without end.
                CycleBifurcation::Fold if self.curves.winding_end().is_some() => break,
                CycleBifurcation::Fold | CycleBifurcation::Torus => {}
                CycleBifurcation::Flip if origin == Origin::BranchPoint => {
                    self.curves.has_flips_past_branch_point = true;
                }
                CycleBifurcation::Flip | CycleBifurcation::Branch => {
                    self.offshoots.push_back(Offshoot {
                        bifurcation,
                        orbit,
                        lineage: lineage.clone(),
                    });
                }
            }
        }
    }

    /// The cycle of a `record`, as a solution on a curve.
    fn solution(&self, record: OrbitRecord) -> Solution {
        Solution {
            p: record.p,
            location: Location { value: self.problem.path.at(record.p), frequency: 0.0 },
            period: record.period,
            samples: vec![record.minima, record.maxima],
            leading: record.leading,
            is_stable: record.leading < 1.0 && record.bifurcation.is_none(),
            label: record.bifurcation.map(Label::Cycle),
        }
    }

    /// Notes how the family that started at the place `from` ends, and labels its `last` cycle if that is
    /// a special point.
    fn note_end(&mut self, end: FamilyEnd, from: f64, last: &mut Solution) {
        let Solution { p, period, .. } = *last;
        match end {
            FamilyEnd::Arrived | FamilyEnd::Stopped => {}
            FamilyEnd::Shrunk => self.returns.push(Return { p, period }),
            FamilyEnd::UnboundedPeriod(limit) => {
                last.p = self.curves.fold_on_cycle(last, &limit).unwrap_or(limit.p);
                last.location.value = self.problem.path.at(last.p);
                last.label = Some(Label::InfinitePeriod);
                self.curves.remarks.push(Remark::UnboundedPeriod {
                    p: last.p,
                    period,
                    winds: limit.winds,
                });
            }
            FamilyEnd::Extinct => last.label = Some(Label::Cycle(CycleBifurcation::Branch)),
            FamilyEnd::Underflow { species } => {
                self.curves.doubts.push(Doubt::CyclesUnderflow { from, p, species });
            }
            FamilyEnd::Stalled => self.curves.doubts.push(Doubt::CyclesStall { from, p, period }),
            FamilyEnd::Refuted(fault) => {
                self.curves.doubts.push(Doubt::CyclesRefuted { from, p, fault })
            }
        }
    }
}

/// Whether a cycle with this `signature` lies on one of the `known` families.
fn is_known(known: &[Vec<Signature>], signature: &Signature) -> bool {
    known.iter().flat_map(|family| family.array_windows()).any(|step| signature.lies_on(step))
}

/// The signatures along a family that is being followed, which show if it repeats itself or another.
struct FamilyPath<'p> {
    scales: &'p SignatureScales,
    /// The known families, if it may be one of them.
    unless_on: Option<&'p Vec<Vec<Signature>>>,
    signatures: Vec<Signature>,
    /// Whether it has turned out to be one of those.
    is_known: bool,
}

impl FamilyPath<'_> {
    /// Takes the `records` so far. It breaks if the family is known, or has come round to its start.
    fn after_step(&mut self, records: &[OrbitRecord]) -> ControlFlow<()> {
        for record in &records[self.signatures.len()..] {
            let extremes = [&record.minima[..], &record.maxima[..]];
            self.signatures.push(self.scales.signature(record.p, record.period, extremes));
            if self.signatures.len() < RECORDS_TO_GET_CLEAR {
                continue;
            }
            let (Some([first, second]), Some(step @ [before, last])) =
                (self.signatures.first_chunk(), self.signatures.last_chunk())
            else {
                continue;
            };
            self.is_known = self.unless_on.take().is_some_and(|known| is_known(known, last));
            let is_closed =
                first.lies_on(step) && dot(&first.chord_to(second), &before.chord_to(last)) > 0.0;
            if self.is_known || is_closed {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }
}
