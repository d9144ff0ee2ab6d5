//! Turns the curves of a boundary into results, warnings, a table and a chart.

use std::sync::Arc;

use super::outcome::{Boundaries, Caveat, Curve};
use super::survey::Obstacle;
use crate::analysis::Keep;
use crate::analysis::resolution::not_converged;
use crate::analysis::wording::{describe, reason};
use crate::diagnostic::Halt;
use crate::discretize::Resolution;
use crate::dynamics::branch::{Bifurcation, ParameterPath};
use crate::numerics::criteria::{StabilityLoss, jury, routh_hurwitz};
use crate::numerics::linalg::Matrix;
use crate::numerics::system::Clock;
use crate::report::{Chart, Section, Status, Style, Table, number};

/// The conditions for stability of a system with more dimensions are too long to name a curve.
const MAX_NAMED_DIMENSION: usize = 12;

/// What the report needs besides the outcome.
pub struct Presenter<'a> {
    /// The names of the two parameters.
    pub names: [&'a str; 2],
    pub paths: [ParameterPath; 2],
    /// The values that the file gives them.
    pub file_values: [f64; 2],
    pub clock: Clock,
    pub resolution: Resolution,
}

impl Presenter<'_> {
    /// The section while only these curves are known.
    pub fn in_progress(
        &self,
        curves: &[Curve],
        dimension: Option<usize>,
        blank: &Section,
    ) -> Section {
        Section {
            status: Status::Running { done: curves.len(), total: 0 },
            charts: vec![self.chart(curves, dimension)],
            ..blank.clone()
        }
    }

    /// Writes the outcome to the section. It halts if there is none, since the equilibrium could not be
    /// followed into the ranges.
    pub fn report(
        &self,
        outcome: Option<Boundaries>,
        keep: Keep,
        section: &mut Section,
    ) -> Result<(), Halt> {
        let Some(boundaries) = outcome else {
            let place = self.place(self.file_values);
            return Err(Halt::failed(format!(
                "the equilibrium at {place} cannot be followed into these ranges"
            )));
        };
        let curves = &boundaries.curves;
        section.warnings.extend(boundaries.caveats.iter().map(|caveat| self.warning(caveat)));
        section.set("curves", curves.len());
        section.set("rows", curves.iter().map(|curve| curve.rows.len()).sum::<usize>());
        if keep >= Keep::Tables {
            section.summary = self.summary(&boundaries);
            section.table = Some(Arc::new(self.table(curves)));
        }
        boundaries.held.report(section);
        if keep == Keep::Pictures {
            let mut chart = self.chart(curves, boundaries.dimension);
            chart.add("stable", Style::Area, Bifurcation::ALL.len(), boundaries.region);
            section.charts.push(chart);
        }
        Ok(())
    }

    /// Such as `m = 0.3, K = 1.2`.
    fn place(&self, values: [f64; 2]) -> String {
        [0, 1].map(|axis| format!("{} = {}", self.names[axis], number(values[axis], 6))).join(", ")
    }

    fn warning(&self, caveat: &Caveat) -> String {
        match caveat {
            Caveat::Start(doubt) => describe(doubt),
            Caveat::EquilibriumStops { at, obstacle } => {
                let why = match obstacle {
                    Obstacle::Kink => {
                        "its stability changes abruptly, at a kink in the equations".into()
                    }
                    Obstacle::Halt(halt) => reason(halt),
                };
                format!("the stable equilibrium stops at {}: {why}", self.place(*at))
            }
            Caveat::CurveStops { kind, at } => format!(
                "the {} curve cannot be followed from {}, so part of the boundary may be missing; `Continue` can cut across it there",
                kind.name(),
                self.place(*at)
            ),
            Caveat::NotConverged(error) => not_converged(self.resolution, *error),
        }
    }

    fn summary(&self, boundaries: &Boundaries) -> String {
        let mut labels = Vec::new();
        for kind in Bifurcation::ALL {
            if boundaries.curves.iter().any(|curve| curve.kind == kind) {
                labels.push(self.label(kind, boundaries.dimension));
            }
        }
        let stability = if boundaries.is_stable { "stable" } else { "not stable" };
        let is_open = |caveat: &Caveat| matches!(caveat, Caveat::CurveStops { .. });
        let change = if !labels.is_empty() {
            format!("That changes by {}", labels.join(", "))
        } else if boundaries.caveats.iter().any(is_open) {
            "That changes on a curve which cannot be followed".into()
        } else {
            "That does not change in these ranges".into()
        };
        format!("The equilibrium is {stability} at {}. {change}.", self.place(self.file_values))
    }

    /// The kind of a curve, with the condition that fails there if the `dimension` is small.
    fn label(&self, kind: Bifurcation, dimension: Option<usize>) -> String {
        let Some(size) = dimension.filter(|&size| size <= MAX_NAMED_DIMENSION) else {
            return kind.name().into();
        };
        let any_jacobian = Matrix::zeros((size, size));
        let criteria = match self.clock {
            Clock::Steps => jury(&any_jacobian),
            Clock::Flow => routh_hurwitz(&any_jacobian),
        };
        let loss = match kind {
            Bifurcation::Fold | Bifurcation::Branch => StabilityLoss::Fold,
            Bifurcation::Flip => StabilityLoss::Flip,
            Bifurcation::Hopf | Bifurcation::NeimarkSacker => StabilityLoss::Oscillation,
        };
        match criteria.iter().rfind(|criterion| criterion.loss == loss) {
            Some(criterion) => format!("{} ({} fails)", kind.name(), criterion.formula),
            None => kind.name().into(),
        }
    }

    fn chart(&self, curves: &[Curve], dimension: Option<usize>) -> Chart {
        let [x, y] = self.names;
        let mut chart = Chart::new("boundary", "Where stability changes", x, y);
        [chart.x.log, chart.y.log] = self.paths.map(|path| path.suits_logarithmic_axis());
        for Curve { kind, rows } in curves {
            let style = if rows.len() > 1 { Style::Line } else { Style::Marks };
            chart.add(self.label(*kind, dimension), style, *kind as usize, rows.iter().copied());
        }
        chart
    }

    fn table(&self, curves: &[Curve]) -> Table {
        let mut table = Table::new(["kind", "curve", self.names[0], self.names[1]]);
        for (curve, number) in curves.iter().zip(1usize..) {
            for &[x, y] in &curve.rows {
                table.push([curve.kind.name().into(), number.into(), x.into(), y.into()]);
            }
        }
        table
    }
}
