//! Newton's method on the growth per head, which finds equilibria from very poor starts.
//!
//! For each unknown that is present, the equation is
//!
//! ```text
//! gᵢ = Fᵢ/uᵢ = 0 for a flow,   gᵢ = ln(Fᵢ/uᵢ) = 0 for a map,
//! ```
//!
//! and the correction is the relative change δᵢ = Δuᵢ/uᵢ. Growth per head has no root at extinction
//! and is often nearly linear, so a start may be wrong by many orders of magnitude.

use crate::dynamics::steady::Pulled;
use crate::numerics::linalg::{Lu, Pivot};
use crate::numerics::newton::{self, Correction, Equations, NewtonPolicy, StepControl};
use crate::numerics::system::{Clock, Jacobian, System};

/// The result is only a start for the plain Newton's method, so it may be rough. Steps are bounded in
/// `advance`, and need no damping.
const POLICY: NewtonPolicy =
    NewtonPolicy { tolerance: 1e-3, max_iterations: 40, step_control: StepControl::Full };
/// A step in the logarithms changes each by at most this.
const MAX_LOG_STEP: f64 = 2.5;
/// A plain step adds at most this multiple of an unknown to it.
const MAX_RELATIVE_STEP: f64 = 1e4;
/// A relative change at or below this would take an unknown to 0 or past it.
const THROUGH_ZERO: f64 = -0.999_999_999;
/// A plain step then multiplies the unknown by this, which keeps its sign.
const RETREAT: f64 = 0.03;
/// A relative change at or below this is an overshoot: it all but removes a species.
const OVERSHOOT: f64 = -0.999;
/// After so many steps with an overshoot, the species are taken not to coexist.
const MAX_OVERSHOOTS: usize = 12;
/// The least size by which a row is divided, so that a row of zeros stays finite.
const LEAST_ROW_SIZE: f64 = 1e-200;
/// A pivot is raised to this, so that a singular Jacobian gives a step too.
const LEAST_PIVOT: f64 = 1e-14;

/// The equations g = 0 in the unknowns that are present.
struct GrowthPerHead<'s> {
    system: Pulled<'s>,
    /// The unknowns that are not 0. The others stay so.
    present: Vec<usize>,
    /// Whether a step multiplies uᵢ by exp δᵢ, and not by 1 + δᵢ.
    is_logarithmic: bool,
    /// F and its Jacobian at the last point.
    values: Vec<f64>,
    jacobian: Jacobian,
    /// The equilibrated rows of ∂g/∂(ln u), and their factors.
    rows: Vec<f64>,
    lu: Lu,
    /// The number of steps so far that had an overshoot.
    overshoots: usize,
}

impl GrowthPerHead<'_> {
    /// Appends the equilibrated row of the unknown `i`, and returns its right side.
    fn push_row(&mut self, u: &[f64], i: usize) -> f64 {
        let ratio = self.values[i] / u[i];
        // In each case, ∂gᵢ/∂(ln uⱼ) = Jᵢⱼ·uⱼ / divisor, less `diagonal` if i = j.
        let (growth, divisor, diagonal) = match self.system.info().clock {
            Clock::Steps if ratio > 0.0 => (ratio.ln(), self.values[i], 1.0),
            Clock::Steps => (ratio - 1.0, u[i], ratio),
            Clock::Flow => (ratio, u[i], ratio),
        };
        let jacobian = self.jacobian.matrix();
        let first = self.rows.len();
        for &j in &self.present {
            self.rows.push(jacobian[[i, j]] * u[j] / divisor - if i == j { diagonal } else { 0.0 });
        }
        let row = &mut self.rows[first..];
        let size = row.iter().fold(LEAST_ROW_SIZE, |most, entry| most.max(entry.abs()));
        for entry in row {
            *entry /= size;
        }
        -growth / size
    }
}

impl Equations for GrowthPerHead<'_> {
    type Point = Vec<f64>;
    /// The relative change in each unknown that is present.
    type Step = Vec<f64>;

    fn linearize(&mut self, u: &Vec<f64>) -> bool {
        self.system.linearize(0.0, u, &mut self.values, &mut self.jacobian).is_ok()
    }

    fn correction(&mut self, u: &Vec<f64>) -> Option<Correction<Vec<f64>>> {
        let count = self.present.len();
        self.rows.clear();
        let mut step: Vec<f64> = (0..count).map(|k| self.push_row(u, self.present[k])).collect();
        self.lu.factor(count, Pivot::Largest, |i, j| self.rows[i * count + j]);
        self.lu.regularise(LEAST_PIVOT);
        self.lu.solve(&mut step);
        if step.iter().any(|&change| change <= OVERSHOOT) {
            self.overshoots += 1;
        }
        if self.overshoots >= MAX_OVERSHOOTS || step.iter().any(|change| change.is_nan()) {
            return None;
        }
        let size = step.iter().fold(0.0, |most: f64, change| most.max(change.abs()));
        Some(Correction { step, size })
    }

    fn advance(&self, u: &mut Vec<f64>, step: &Vec<f64>, damping: f64) {
        for (&i, change) in self.present.iter().zip(step) {
            let change = damping * change;
            u[i] *= if self.is_logarithmic {
                change.clamp(-MAX_LOG_STEP, MAX_LOG_STEP).exp()
            } else if change <= THROUGH_ZERO {
                RETREAT
            } else {
                1.0 + change.min(MAX_RELATIVE_STEP)
            };
        }
    }
}

/// A rough equilibrium that has the same unknowns present as `start`, each with the same sign. With
/// `is_logarithmic`, the steps are taken in their logarithms.
pub fn solve_growth_per_head(
    system: &mut dyn System,
    start: Vec<f64>,
    is_logarithmic: bool,
) -> Option<Vec<f64>> {
    let mut equations = GrowthPerHead {
        system: Pulled::new(system),
        present: (0..start.len()).filter(|&i| start[i] != 0.0).collect(),
        is_logarithmic,
        values: vec![0.0; start.len()],
        jacobian: Jacobian::dense(),
        rows: Vec::new(),
        lu: Lu::default(),
        overshoots: 0,
    };
    newton::solve(&mut equations, start, &POLICY)
}
