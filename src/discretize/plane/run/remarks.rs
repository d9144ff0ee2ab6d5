//! What a run in the plane has to tell besides its state: its cost, its warnings and its log.

use super::{Advance, PlaneRun};
use crate::diagnostic::plane::PlaneDiagnostic;
use crate::discretize::plane::grid::Lattice;
use crate::execution::simd::{least, peak};

/// A negative density within this share of the peak may be round-off.
const ROUND_OFF: f64 = 1e-9;
/// The work of evaluating one variable in one cell, and of one product in a kernel's sums. A unit of work takes about
/// as long as on the line.
const WORK_OF_EVALUATION: f64 = 0.25;
pub const WORK_OF_PRODUCT: f64 = 0.012;
/// A map's evaluation counts for so many of a flow's, since it goes with several plain passes over the grid.
const EVALUATIONS_IN_MAP: f64 = 6.0;

impl PlaneRun<'_> {
    /// Notes each species that is negative for the first time, at the time `t` or else the present one.
    pub(super) fn note_negatives(&mut self, t: Option<f64>) {
        let model = self.layout.case.model;
        for (species, (u, name)) in self.u.iter().zip(model.species()).enumerate() {
            if model.setup.signed[species]
                || self.negatives.iter().any(|(known, _)| *known == species)
            {
                continue;
            }
            let value = least(u);
            if value < 0.0 && value < -ROUND_OFF * peak(u) {
                let place = self
                    .grid
                    .lattice
                    .centre(u.iter().position(|&density| density == value).unwrap_or(0));
                self.negatives.push((
                    species,
                    PlaneDiagnostic::Negative {
                        species: name.clone(),
                        t: t.unwrap_or(self.t),
                        place,
                        value,
                    },
                ));
            }
        }
    }

    /// The cost of the run so far, in the units of the line's.
    pub fn work(&self) -> f64 {
        let cost = |stage: &Advance| match stage {
            Advance::Map(evaluator) => [0.0, evaluator.products()],
            Advance::Flow(stepper) => stepper.rates.cost(),
        };
        let of_stage = |[evaluations, products]: [f64; 2]| {
            WORK_OF_EVALUATION * evaluations + WORK_OF_PRODUCT * products
        };
        self.stages.iter().map(cost).map(of_stage).sum::<f64>()
            + WORK_OF_EVALUATION * EVALUATIONS_IN_MAP * self.map_evaluations
    }

    /// The reasons to doubt the run so far.
    pub fn warnings(&self) -> Vec<PlaneDiagnostic> {
        let mut warnings: Vec<PlaneDiagnostic> =
            self.negatives.iter().map(|(_, warning)| warning.clone()).collect();
        if self.level == self.layout.first_level()
            && !self.has_failed
            && !self.layout.needs_no_comparison()
        {
            warnings.push(PlaneDiagnostic::NotCompared);
        }
        if let Some(feature) = self.layout.unresolved_feature(self.level) {
            warnings.push(PlaneDiagnostic::NarrowFeature {
                place: feature.centre,
                width: feature.narrowest(),
            });
        }
        let (lattice, rectangle) =
            (&self.grid.lattice, self.case.region.and_then(|region| region.rectangle));
        let [_, to] = lattice.corners();
        if rectangle.is_some_and(|rectangle| {
            (0..2).any(|axis| (to[axis] - rectangle.to[axis]).abs() > 1e-6 * lattice.spacing[axis])
        }) {
            warnings.push(PlaneDiagnostic::SpaceRoundedToCells { to });
        }
        warnings
    }

    /// The grid, and what was cut from the tails.
    pub fn log(&self) -> Vec<PlaneDiagnostic> {
        let lattice @ Lattice { counts, spacing, .. } = self.grid.lattice;
        let (corners, computed) = (lattice.corners(), self.tiles.share());
        let summary = PlaneDiagnostic::GridSummary {
            counts,
            spacing,
            corners,
            computed,
            steps: self.steps,
            t: self.t,
        };
        std::iter::once(summary)
            .chain(
                self.grid.is_unbounded.then_some(PlaneDiagnostic::TailsCut { share: self.floor }),
            )
            .collect()
    }
}
