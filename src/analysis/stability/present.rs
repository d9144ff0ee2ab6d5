//! How a report names, lists and draws the stability of equilibria.

use std::f64::consts::TAU;

use super::{Stability, TestedCondition, Verdict};
use crate::numerics::criteria::StabilityLoss;
use crate::numerics::linalg::Complex;
use crate::numerics::system::Clock;
use crate::report::{Chart, Condition, Rest, Standing, Style, Value};

/// Why a rate of decay is missing where it is infinite.
pub const VANISHES: &str = "disturbances vanish outright, so it is −∞";

/// The most equilibria whose eigenvalues one chart shows, each in its own colour.
const MOST_CHARTED: usize = 6;
/// The colour of the boundary of stability, which no equilibrium has.
const BOUNDARY_COLOUR: usize = MOST_CHARTED;
/// The chart reaches this many times as far as the eigenvalues do.
const CHART_MARGIN: f64 = 1.15;
/// A page is about this many times as wide as its plot is high.
const CHART_ASPECT: f64 = 2.0;
/// The number of segments in which the unit circle is drawn.
const CIRCLE_SEGMENTS: u32 = 96;

impl Verdict {
    /// The word for an equilibrium with this verdict.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Marginal => "marginal",
            Self::Unstable => "unstable",
        }
    }

    fn standing(self) -> Standing {
        match self {
            Self::Stable => Standing::Holds,
            Self::Marginal => Standing::Marginal,
            Self::Unstable => Standing::Fails,
        }
    }
}

impl TestedCondition {
    /// The condition as a report has it.
    pub fn described(&self) -> Condition {
        let criterion = &self.criterion;
        let failure = match criterion.loss {
            StabilityLoss::Fold => "fold",
            StabilityLoss::Flip => "flip",
            StabilityLoss::Oscillation => "oscillation",
        };
        Condition {
            standing: self.verdict.standing(),
            margin: if criterion.margin.is_finite() { criterion.margin } else { 0.0 },
            formula: criterion.formula.clone(),
            failure: failure.into(),
        }
    }
}

impl Stability {
    /// The result `leading`.
    pub fn leading_value(&self) -> Value {
        self.leading().map_or_else(|| Value::missing(VANISHES), Value::from)
    }

    /// The type of the equilibrium, such as `stable focus`.
    pub fn kind(&self) -> String {
        let verdict = self.verdict.name();
        if self.is_saddle() {
            if self.oscillates() { "saddle-focus" } else { "saddle" }.into()
        } else if self.verdict == Verdict::Marginal || self.eigenvalues.len() == 1 || self.slides()
        {
            verdict.into()
        } else {
            format!("{verdict} {}", if self.oscillates() { "focus" } else { "node" })
        }
    }

    /// The equilibrium at `place` as a report has it.
    pub fn described(&self, place: String) -> Rest {
        // Adding 0 turns −0 into 0.
        let rows = self.jacobian.rows().into_iter();
        Rest {
            place,
            kind: self.kind(),
            standing: self.verdict.standing(),
            conditions: self.conditions().iter().map(TestedCondition::described).collect(),
            eigenvalues: self.eigenvalues.iter().map(|z| [z.re + 0.0, z.im + 0.0]).collect(),
            jacobian: rows.map(|row| row.iter().map(|entry| entry + 0.0).collect()).collect(),
        }
    }
}

/// Cuts a curve into stretches that share their ends. A stretch is solid if each step between two of its
/// points is stable, and dashed if none is.
pub fn stretches<T>(points: &[T], is_stable: impl Fn(&[T; 2]) -> bool) -> Vec<(Style, &[T])> {
    let stable_steps: Vec<bool> = points.array_windows().map(is_stable).collect();
    let mut stretches = Vec::new();
    let mut first = 0;
    for steps in stable_steps.chunk_by(|a, b| a == b) {
        let last = first + steps.len();
        let style = if steps[0] { Style::Line } else { Style::Dashed };
        stretches.push((style, &points[first..=last]));
        first = last;
    }
    stretches
}

/// The eigenvalues of each equilibrium, against the unit circle or the imaginary axis. Returns `None`
/// if there is nothing to draw.
pub fn eigenvalue_chart(clock: Clock, equilibria: &[Rest]) -> Option<Chart> {
    let shown = &equilibria[..equilibria.len().min(MOST_CHARTED)];
    let parts = shown.iter().flat_map(|equilibrium| &equilibrium.eigenvalues).flatten();
    let reach = CHART_MARGIN * parts.map(|part| part.abs()).fold(clock.neutral(), f64::max);
    if shown.is_empty() || reach == 0.0 {
        return None;
    }
    let mut chart = Chart::new("eigenvalues", "Eigenvalues", "real part", "imaginary part");
    match clock {
        Clock::Steps => {
            let circle = (0..=CIRCLE_SEGMENTS).map(|step| {
                let z = Complex::cis(f64::from(step) / f64::from(CIRCLE_SEGMENTS) * TAU);
                [z.re, z.im]
            });
            chart.add("unit circle", Style::Dashed, BOUNDARY_COLOUR, circle);
        }
        Clock::Flow => {
            let axis = [[0.0, -reach], [0.0, reach]];
            chart.add("imaginary axis", Style::Dashed, BOUNDARY_COLOUR, axis);
        }
    }
    for (colour, equilibrium) in shown.iter().enumerate() {
        let style =
            if equilibrium.standing == Standing::Holds { Style::Dots } else { Style::Rings };
        chart.add(&equilibrium.place, style, colour, equilibrium.eigenvalues.iter().copied());
    }
    chart.x.range = Some([-CHART_ASPECT * reach, CHART_ASPECT * reach]);
    chart.y.range = Some([-reach, reach]);
    chart.keeps_styles = true;
    Some(chart)
}
