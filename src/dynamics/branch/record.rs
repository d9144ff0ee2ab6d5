//! Follows a branch of equilibria from one point, and records its states and its bifurcations.
//!
//! The equations go on to negative densities, which no population reaches. Those states are left out
//! where the branch enters them through a branch point, that is, by the extinction of a species.

use std::ops::ControlFlow;

use super::bifurcation::{Bifurcation, BifurcationPoint};
use super::equilibrium::EquilibriumPoint;
use super::family::{CLEARLY_NEGATIVE, ParameterFamily};
use super::stepper::{BranchStep, BranchStepper};
use super::subdivision::bifurcations_in_step;
use crate::diagnostic::branch::BranchDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};

/// The most that p changes in a step.
const MAX_CHANGE: f64 = 0.02;
/// The same for a discretized system, where each step solves for a whole mesh.
const MAX_CHANGE_ON_MESH: f64 = 0.05;
/// At a bifurcation, a species below this share of its largest magnitude is 0, and so is a stability
/// margin below this.
const ROUND_OFF: f64 = 1e-9;

/// The bifurcation at a recorded point.
#[derive(Clone, Copy, Debug)]
pub struct SpecialPoint {
    pub kind: Bifurcation,
    /// The frequency of the eigenvalue that crosses, in radians per step or unit of time.
    pub frequency: f64,
}

impl SpecialPoint {
    /// A bifurcation that has no frequency.
    pub fn steady(kind: Bifurcation) -> Self {
        Self { kind, frequency: 0.0 }
    }
}

/// What is kept of an equilibrium on a branch.
pub struct BranchRecord {
    /// The value of the parameter that follows the family's first path.
    pub value: f64,
    /// The value of each species.
    pub species: Vec<f64>,
    pub equilibrium: EquilibriumPoint,
    /// The real part of the leading eigenvalue of a flow, or its modulus for a map.
    pub leading: f64,
    pub is_stable: bool,
    pub bifurcation: Option<SpecialPoint>,
    /// Whether a stretch that no population can reach lies between it and the record before.
    pub is_after_gap: bool,
}

impl BranchRecord {
    /// Whether a bifurcation of this kind lies here.
    pub fn is_at(&self, kind: Bifurcation) -> bool {
        self.bifurcation.is_some_and(|special| special.kind == kind)
    }
}

/// What becomes of a branch where a species that is not signed turns negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NegativeStates {
    /// The branch ends.
    End,
    /// The branch goes on. Its negative states are left out if it entered them through a branch point,
    /// and otherwise are recorded with a warning.
    Continue,
}

/// Why a branch stops within the range.
pub enum BranchEnd {
    /// It runs off to infinity.
    Unbounded,
    /// The states beyond it have this flaw.
    Flaw(Diagnostic),
    /// No step can be taken, for this reason.
    Stalled(Halt),
}

/// A branch of equilibria, as far as it has been followed.
pub struct Branch {
    /// In the order of travel.
    pub records: Vec<BranchRecord>,
    pub warnings: Vec<Diagnostic>,
    /// The species that is negative in the latest states, if those are being left out.
    pub negative_species: Option<usize>,
    /// Why it stops at its last record, if that is within the range.
    pub end: Option<BranchEnd>,
    negative_states: NegativeStates,
    /// The largest magnitude of each species so far.
    largest: Vec<f64>,
    /// Whether a negative state has been recorded. From then on, none is left out.
    has_negative_records: bool,
}

impl Branch {
    /// A branch with no records yet.
    pub fn new(negative_states: NegativeStates) -> Self {
        Self {
            records: Vec::new(),
            warnings: Vec::new(),
            negative_species: None,
            end: None,
            negative_states,
            largest: Vec::new(),
            has_negative_records: false,
        }
    }

    /// The records at which bifurcations lie, in the order of travel.
    pub fn bifurcations(&self) -> impl Iterator<Item = (SpecialPoint, &BranchRecord)> {
        self.records.iter().filter_map(|record| Some((record.bifurcation?, record)))
    }

    /// Records the branch from `start` on, until it ends or `after_step` breaks. `parameter` is the
    /// name of the one that moves, for diagnostics.
    pub fn follow(
        &mut self,
        family: &mut ParameterFamily,
        parameter: &str,
        start: EquilibriumPoint,
        mut after_step: impl FnMut(&mut Self, &mut ParameterFamily) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        let max_change = if family.is_discretized() { MAX_CHANGE_ON_MESH } else { MAX_CHANGE };
        self.record(family, &start, None)?;
        let mut stepper = BranchStepper::new(start, max_change);
        // Where the step before began, unless that lies beyond a corner.
        let mut earlier = None;
        self.end = loop {
            let previous = match stepper.step(family) {
                BranchStep::Advanced(previous) => previous,
                BranchStep::PassedCorner(corner) => {
                    self.record_corner(family, parameter, &corner, stepper.current())?;
                    earlier = None;
                    continue;
                }
                BranchStep::Arrived => break None,
                BranchStep::Extinction(extinction) => {
                    self.record_bifurcation(family, &extinction.point)?;
                    break Some(BranchEnd::Flaw(extinction.flaw));
                }
                // What becomes of states that are left out is of no interest.
                _ if self.negative_species.is_some() => break None,
                BranchStep::Unbounded => break Some(BranchEnd::Unbounded),
                BranchStep::Stalled(halt) => break Some(BranchEnd::Stalled(halt)),
            };
            let current = stepper.current();
            if self.negative_species.is_none()
                && family.refutes(current.point.state(), current.point.p())
            {
                break Some(BranchEnd::Stalled(Halt::failed(BranchDiagnostic::RefutedBeyond)));
            }
            let flaw = family.system.flaw(0.0, current.point.state());
            let mut found = bifurcations_in_step(family, earlier.as_ref(), &previous, current);
            earlier = Some(previous);
            if flaw.is_some() {
                // Past the bifurcation that leads to a flaw, the eigenvalues mean nothing.
                found.truncate(1);
            }
            for point in &found {
                self.record_bifurcation(family, point)?;
            }
            if let Some(flaw) = flaw {
                break Some(BranchEnd::Flaw(flaw));
            }
            self.record(family, current, None)?;
            let ends_negative =
                self.negative_states == NegativeStates::End && self.negative_species.is_some();
            if ends_negative || after_step(self, family).is_break() {
                break None;
            }
        };
        Ok(())
    }

    /// Adds an equilibrium, unless it is a negative state that is left out.
    pub fn record(
        &mut self,
        family: &mut ParameterFamily,
        equilibrium: &EquilibriumPoint,
        bifurcation: Option<SpecialPoint>,
    ) -> Result<(), Halt> {
        let (state, p) = (equilibrium.point.state(), equilibrium.point.p());
        family.move_to(p)?;
        let value = family.paths[0].at(p);
        let mut species = family.species(state);
        self.largest.resize(species.len(), 0.0);
        if bifurcation.is_some() {
            for (density, largest) in species.iter_mut().zip(&self.largest) {
                if density.abs() < ROUND_OFF * largest {
                    *density = 0.0;
                }
            }
        }

        let negative = (0..species.len()).find(|&i| {
            !family.system.info().is_signed(i)
                && family.least_value(state, i, species[i]) < CLEARLY_NEGATIVE * self.largest[i]
        });
        let is_after_gap = self.negative_species.is_some();
        if negative.is_some() && self.leaves_out_negative_states() {
            self.negative_species = negative;
            return Ok(());
        }
        self.negative_species = None;
        if let Some(negative) = negative {
            if !self.has_negative_records && !self.records.is_empty() {
                let species = family.case.model.species()[negative].clone();
                self.warnings.push(BranchDiagnostic::TurnsNegative { species, value }.into());
            }
            self.has_negative_records = true;
        }

        for (largest, density) in self.largest.iter_mut().zip(&species) {
            *largest = largest.max(density.abs());
        }
        let margin = equilibrium.margin(0);
        let is_marginal =
            equilibrium.is_marginal(0) || (bifurcation.is_some() && margin.abs() < ROUND_OFF);
        self.records.push(BranchRecord {
            value,
            species,
            equilibrium: equilibrium.clone(),
            leading: equilibrium.clock.neutral() + if is_marginal { 0.0 } else { margin },
            is_stable: equilibrium.is_stable(),
            bifurcation,
            is_after_gap,
        });
        Ok(())
    }

    /// Whether the next state is left out if it is negative.
    fn leaves_out_negative_states(&self) -> bool {
        let is_past_branch_point =
            self.records.last().is_some_and(|last| last.is_at(Bifurcation::Branch));
        !self.has_negative_records
            && (self.negative_species.is_some()
                || is_past_branch_point
                || self.negative_states == NegativeStates::End)
    }

    fn record_bifurcation(
        &mut self,
        family: &mut ParameterFamily,
        point: &BifurcationPoint,
    ) -> Result<(), Halt> {
        let special = SpecialPoint { kind: point.kind, frequency: point.frequency };
        self.record(family, &point.equilibrium, Some(special))
    }

    /// Records a corner, which is a fold if the branch turns back there. `beyond` lies just past it.
    fn record_corner(
        &mut self,
        family: &mut ParameterFamily,
        parameter: &str,
        corner: &EquilibriumPoint,
        beyond: &EquilibriumPoint,
    ) -> Result<(), Halt> {
        if corner.point.dp_ds() * beyond.point.dp_ds() < 0.0 {
            return self.record(family, corner, Some(SpecialPoint::steady(Bifurcation::Fold)));
        }
        self.record(family, corner, None)?;
        if corner.unstable_count() != beyond.unstable_count() && self.negative_species.is_none() {
            let value = family.paths[0].at(corner.point.p());
            let jump = BranchDiagnostic::EigenvaluesJump { parameter: parameter.into(), value };
            self.warnings.push(jump.into());
        }
        Ok(())
    }
}
