//! Linearises the collocation equations on each interval, and eliminates its stages.
//!
//! On an interval that starts at y₀ and lasts h = T·(its width), the stages Y₁ … Y₄ and the end Y₅ obey
//!
//! ```text
//! Yᵢ = y₀ + h·Σⱼ aᵢⱼ·F(Yⱼ, p).
//! ```
//!
//! With Jⱼ the Jacobian at stage j, and rᵢ the right side less the left, their Newton corrections obey
//!
//! ```text
//! ΔYᵢ − h·Σⱼ aᵢⱼ·Jⱼ·ΔYⱼ = Δy₀ + (h·Σⱼ aᵢⱼ·Fⱼ)·Δ ln T + (h·Σⱼ aᵢⱼ·∂Fⱼ/∂p)·Δp + rᵢ.
//! ```

use super::affine::{AffineMap, EXTRA_COLUMNS};
use super::orbit::{POINTS, PolynomialOrbit, RULE, STAGES};
use crate::execution::task;
use crate::numerics::linalg::{Lu, Pivot};
use crate::numerics::system::{Jacobian, System};

/// The step of the difference that gives ∂F/∂p.
const PARAMETER_DIFFERENCE: f64 = 1e-7;

/// The linearised equations of every interval, each solved for its stages and its end.
#[derive(Default, Clone)]
pub struct IntervalMaps {
    /// For each interval, ΔY₁ … ΔY₅ as a function of its Δy₀.
    pub maps: Vec<AffineMap>,
    /// F at the start of each interval, one state after another.
    pub node_rates: Vec<f64>,
    /// A bound on the eigenvalues of the Jacobian in each interval.
    pub fastest_rates: Vec<f64>,
    /// The integral of the Jacobian's trace over the period.
    pub trace_integral: f64,
}

impl IntervalMaps {
    /// The maps about `orbit`, or `None` if the flow cannot be evaluated all along it.
    pub fn new(orbit: &PolynomialOrbit, flow: &mut dyn System) -> Option<Self> {
        let n = orbit.size;
        // The difference is taken inwards, since the ends may be the limits of what is valid.
        let dp = PARAMETER_DIFFERENCE.copysign(0.5 - orbit.p);
        let shifted_rates = stage_rates(orbit, flow, orbit.p + dp)?;
        flow.set_params(&[orbit.p]).ok()?;

        let period = orbit.log_period.exp();
        let mut result = Self { node_rates: vec![0.0; orbit.intervals() * n], ..Self::default() };
        let mut stages = Stages::new(n);
        for (interval, shifted_rates) in shifted_rates.chunks_exact(STAGES * n).enumerate() {
            task::checkpoint();
            evaluate(flow, orbit.point(interval, 0), &mut result.node_rates[interval * n..][..n])?;
            stages.linearize(flow, orbit, interval, period * orbit.width(interval))?;
            for stage in 0..STAGES {
                let trace: f64 = stages.jacobian(stage).iter().step_by(n + 1).sum();
                result.trace_integral += stages.weights[STAGES][stage] * trace;
            }
            // The second stage stands for the middle of the interval.
            result.fastest_rates.push(eigenvalue_bound(n, stages.jacobian(1)));
            result.maps.push(stages.eliminate(orbit, interval, shifted_rates, dp));
        }
        Some(result)
    }

    /// The row of the map from an interval's start to one unknown at its end.
    pub fn end_row(&self, interval: usize, unknown: usize) -> &[f64] {
        let size = self.node_rates.len() / self.maps.len();
        self.maps[interval].row(STAGES * size + unknown)
    }
}

/// Writes F(y) to `rates`. `None` unless they are all numbers.
fn evaluate(flow: &mut dyn System, y: &[f64], rates: &mut [f64]) -> Option<()> {
    flow.eval(0.0, y, rates).ok()?;
    rates.iter().all(|rate| rate.is_finite()).then_some(())
}

/// F at every stage of `orbit`, for the parameter `p`.
fn stage_rates(orbit: &PolynomialOrbit, flow: &mut dyn System, p: f64) -> Option<Vec<f64>> {
    flow.set_params(&[p]).ok()?;
    let mut rates = vec![0.0; orbit.intervals() * STAGES * orbit.size];
    for (index, rates) in rates.chunks_exact_mut(orbit.size).enumerate() {
        evaluate(flow, orbit.point(index / STAGES, index % STAGES + 1), rates)?;
    }
    Some(rates)
}

/// maxᵢ Σⱼ √|Jᵢⱼ·Jⱼᵢ|, a measure of the fastest rate that does not depend on the units of the unknowns.
fn eigenvalue_bound(n: usize, jacobian: &[f64]) -> f64 {
    let row_sum =
        |i: usize| (0..n).map(|j| (jacobian[i * n + j] * jacobian[j * n + i]).abs().sqrt()).sum();
    (0..n).map(row_sum).fold(0.0, f64::max)
}

/// The linearisation at the stages of one interval. Its memory serves each interval in turn.
///
/// The equations and the unknowns ΔYᵢ are numbered by stage, and within that by the flow's unknown.
struct Stages {
    /// The number of unknowns of the flow.
    size: usize,
    /// h·aᵢⱼ.
    weights: [[f64; STAGES]; POINTS],
    /// F at each stage.
    rates: Vec<f64>,
    /// The Jacobian at each stage, row after row.
    jacobians: Vec<f64>,
    /// Where the flow writes each Jacobian.
    scratch: Jacobian,
    /// The factors of the equations for the stages.
    lu: Lu,
}

impl Stages {
    fn new(size: usize) -> Self {
        Self {
            size,
            weights: RULE.integrals,
            rates: vec![0.0; STAGES * size],
            jacobians: vec![0.0; STAGES * size * size],
            scratch: Jacobian::dense(),
            lu: Lu::default(),
        }
    }

    fn jacobian(&self, stage: usize) -> &[f64] {
        &self.jacobians[stage * self.size * self.size..][..self.size * self.size]
    }

    /// Evaluates the flow at the stages of an interval that lasts `duration`. `None` if that fails.
    fn linearize(
        &mut self,
        flow: &mut dyn System,
        orbit: &PolynomialOrbit,
        interval: usize,
        duration: f64,
    ) -> Option<()> {
        let n = self.size;
        self.weights = RULE.integrals.map(|row| row.map(|integral| duration * integral));
        for stage in 0..STAGES {
            let rates = &mut self.rates[stage * n..][..n];
            flow.linearize(0.0, orbit.point(interval, stage + 1), rates, &mut self.scratch).ok()?;
            if !rates.iter().all(|rate| rate.is_finite()) {
                return None;
            }
            self.jacobians[stage * n * n..][..n * n].copy_from_slice(self.scratch.entries());
        }
        Some(())
    }

    /// The entry of h·aᵢⱼ·Jⱼ in this equation, for this unknown.
    #[inline]
    fn coupling(&self, equation: usize, unknown: usize) -> f64 {
        let n = self.size;
        let stage = unknown / n;
        self.weights[equation / n][stage]
            * self.jacobians[(stage * n + equation % n) * n + unknown % n]
    }

    /// The entry of h·Σⱼ aᵢⱼ·fⱼ in this equation, where f has these values at the stages.
    #[inline]
    fn quadrature(&self, equation: usize, values: &[f64]) -> f64 {
        let n = self.size;
        let weights = &self.weights[equation / n];
        (0..STAGES).map(|stage| weights[stage] * values[stage * n + equation % n]).sum()
    }

    /// Solves for the stages and the end. `shifted_rates` are F at the stages for the parameter p + `dp`.
    fn eliminate(
        &mut self,
        orbit: &PolynomialOrbit,
        interval: usize,
        shifted_rates: &[f64],
        dp: f64,
    ) -> AffineMap {
        let n = self.size;
        let mut lu = std::mem::take(&mut self.lu);
        lu.factor(STAGES * n, Pivot::Largest, |i, j| f64::from(i == j) - self.coupling(i, j));

        // The map starts as the right sides, and each column is then replaced by its solution.
        let mut map = AffineMap::zeros(POINTS * n, n);
        let start = orbit.point(interval, 0);
        for (equation, row) in map.rows_mut().enumerate() {
            let (point, unknown) = (equation / n + 1, equation % n);
            let present = orbit.point(interval + point / POINTS, point % POINTS)[unknown];
            let increment = self.quadrature(equation, &self.rates);
            row[unknown] = 1.0;
            row[n] = increment;
            row[n + 1] = (self.quadrature(equation, shifted_rates) - increment) / dp;
            row[n + 2] = start[unknown] + increment - present;
        }
        let mut changes = vec![0.0; STAGES * n];
        for column in 0..n + EXTRA_COLUMNS {
            for (change, row) in changes.iter_mut().zip(map.rows()) {
                *change = row[column];
            }
            lu.solve(&mut changes);
            for (change, row) in changes.iter().zip(map.rows_mut()) {
                row[column] = *change;
            }
            // The end follows from the stages explicitly.
            for equation in STAGES * n..POINTS * n {
                let terms = changes.iter().enumerate();
                map.row_mut(equation)[column] +=
                    terms.map(|(j, change)| self.coupling(equation, j) * change).sum::<f64>();
            }
        }
        self.lu = lu;
        map
    }
}
