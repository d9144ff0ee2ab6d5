//! Newton corrections from a dense Jacobian, independent of the units of unknowns and equations.
//!
//! With the scale of each unknown in the diagonal matrix S, and the largest entry of each row of J·S
//! in the diagonal matrix R, the correction is Δu = S·y, where (R⁻¹·J·S)·y = −R⁻¹·F. Its size is ‖y‖∞.

use super::iteration::{Correction, Equations};
use crate::execution::simd::larger;
use crate::numerics::TINY;
use crate::numerics::linalg::{Lu, Pivot};
use crate::numerics::system::Jacobian;

/// A pivot of the equilibrated Jacobian is raised to this, so that a singular system gives a step too.
const LEAST_PIVOT: f64 = 1e-14;
/// A step solves a singular system if it leaves at most this share of the terms of each equation.
const CONSISTENCY: f64 = 1e-9;

/// For each unknown, the least change in it that would alter some equation by as much as that
/// equation's terms. This is a scale in the unknown's own units, even where it is 0:
///
/// sⱼ = minᵢ (Σₖ |Jᵢₖ·uₖ| + |cᵢ|) / |Jᵢⱼ|,
///
/// where cᵢ is `further_term(i)`. It is `None` for an unknown that no equation depends on.
pub fn natural_scales(
    u: &[f64],
    jacobian: &[f64],
    further_term: impl Fn(usize) -> f64,
) -> Vec<Option<f64>> {
    let mut scales = vec![f64::INFINITY; u.len()];
    for (equation, row) in jacobian.chunks_exact(u.len()).enumerate() {
        let present = row.iter().zip(u).filter(|(_, u)| **u != 0.0);
        let terms: f64 = present.map(|(derivative, u)| (derivative * u).abs()).sum();
        let size = terms + further_term(equation).abs();
        if size > 0.0 {
            for (scale, derivative) in scales.iter_mut().zip(row) {
                *scale = scale.min(size / derivative.abs());
            }
        }
    }
    scales.into_iter().map(|scale| scale.is_normal().then_some(scale)).collect()
}

/// The LU factors of an equilibrated Jacobian.
///
/// Unknowns that are exactly 0, and that nothing else can move, are left out. So an absent species
/// stays exactly absent.
pub struct ScaledFactors {
    /// The unknowns that a step may change.
    free: Vec<usize>,
    /// The scale of every unknown.
    scales: Vec<f64>,
    /// The largest scaled entry in the row of each free unknown.
    row_sizes: Vec<f64>,
    lu: Lu,
    /// Kept if the Jacobian is singular, since a step may then fail to solve the linear system.
    singular: Option<SingularJacobian>,
}

/// A singular Jacobian, row after row, and the point at which it was taken.
struct SingularJacobian {
    u: Vec<f64>,
    entries: Vec<f64>,
}

impl SingularJacobian {
    /// Whether J·`step` cancels `residual` in the equations of the `free` unknowns.
    fn is_solved_by(&self, step: &[f64], residual: &[f64], free: &[usize]) -> bool {
        free.iter().all(|&i| {
            let row = &self.entries[i * self.u.len()..];
            let mut remainder = residual[i];
            let mut terms = 0.0;
            for &j in free {
                remainder += row[j] * step[j];
                terms += row[j].abs() * (self.u[j].abs() + step[j].abs());
            }
            remainder.abs() <= CONSISTENCY * terms
        })
    }
}

/// The unknowns that are not 0, or have a residual, or whose equation depends on such an unknown.
fn free_unknowns(u: &[f64], residual: &[f64], jacobian: &[f64]) -> Vec<usize> {
    let n = u.len();
    let mut is_free: Vec<bool> = (0..n).map(|i| u[i] != 0.0 || residual[i] != 0.0).collect();
    let is_driven = |i: usize, is_free: &[bool]| {
        let row = &jacobian[i * n..][..n];
        row.iter().zip(is_free).any(|(&derivative, &is_free)| is_free && derivative != 0.0)
    };
    while let Some(i) = (0..n).find(|&i| !is_free[i] && is_driven(i, &is_free)) {
        is_free[i] = true;
    }
    (0..n).filter(|&i| is_free[i]).collect()
}

impl ScaledFactors {
    /// Factors the `jacobian` (row after row) of equations that have this `residual` at `u`.
    pub fn new(u: &[f64], residual: &[f64], jacobian: &[f64], scales: Vec<f64>) -> Self {
        let n = u.len();
        let free = free_unknowns(u, residual, jacobian);
        let mut entries = Vec::with_capacity(free.len().pow(2));
        let mut row_sizes = Vec::with_capacity(free.len());
        for &i in &free {
            let row = &jacobian[i * n..][..n];
            let first = entries.len();
            entries.extend(free.iter().map(|&j| row[j] * scales[j]));
            let scaled_row = &mut entries[first..];
            let size = scaled_row.iter().fold(TINY, |most, entry| larger(entry.abs(), most));
            let factor = size.recip();
            for entry in scaled_row {
                *entry *= factor;
            }
            row_sizes.push(size);
        }
        let mut lu = Lu::from_row_major(free.len(), Pivot::Largest, entries);
        lu.regularise(LEAST_PIVOT);
        let singular = lu
            .is_singular()
            .then(|| SingularJacobian { u: u.to_vec(), entries: jacobian.to_vec() });
        Self { free, scales, row_sizes, lu, singular }
    }

    /// The step that cancels `residual`. Its size is infinite if no step does.
    pub fn correction(&self, residual: &[f64]) -> Correction<Vec<f64>> {
        let rows = self.free.iter().zip(&self.row_sizes);
        let mut scaled: Vec<f64> = rows.map(|(&i, size)| -residual[i] / size).collect();
        self.lu.solve(&mut scaled);
        let mut step = vec![0.0; residual.len()];
        for (&i, change) in self.free.iter().zip(&scaled) {
            step[i] = change * self.scales[i];
        }
        let is_solution = scaled.iter().all(|change| !change.is_nan())
            && (self.singular.as_ref())
                .is_none_or(|jacobian| jacobian.is_solved_by(&step, residual, &self.free));
        let size = if is_solution {
            scaled.iter().fold(0.0, |most: f64, change| most.max(change.abs()))
        } else {
            f64::INFINITY
        };
        Correction { step, size }
    }
}

/// Equations in a vector of unknowns, with a dense Jacobian.
pub struct DenseEquations<'a, F> {
    /// Writes the residual and the Jacobian at a point, and returns whether they exist there.
    linearize: F,
    /// The scale of each unknown is its magnitude, but at least this.
    floors: &'a [f64],
    residual: Vec<f64>,
    jacobian: Jacobian,
    /// The factors that gave the last Newton correction.
    factors: Option<ScaledFactors>,
}

impl<'a, F: FnMut(&[f64], &mut [f64], &mut Jacobian) -> bool> DenseEquations<'a, F> {
    /// `linearize(u, residual, jacobian)` evaluates the equations and returns whether it could. The
    /// scale of each unknown is its magnitude, but at least its entry in `floors`.
    pub fn new(floors: &'a [f64], linearize: F) -> Self {
        let residual = vec![0.0; floors.len()];
        Self { linearize, floors, residual, jacobian: Jacobian::dense(), factors: None }
    }

    /// The Jacobian of the last evaluation. After convergence, that was within the tolerance of the zero.
    pub fn into_jacobian(self) -> Jacobian {
        self.jacobian
    }
}

impl<F: FnMut(&[f64], &mut [f64], &mut Jacobian) -> bool> Equations for DenseEquations<'_, F> {
    type Point = Vec<f64>;
    type Step = Vec<f64>;

    fn linearize(&mut self, u: &Vec<f64>) -> bool {
        (self.linearize)(u, &mut self.residual, &mut self.jacobian)
            && self.residual.iter().all(|residual| residual.is_finite())
    }

    fn correction(&mut self, u: &Vec<f64>) -> Option<Correction<Vec<f64>>> {
        // An exact zero needs no Jacobian, which may not exist there.
        if self.residual.iter().all(|&residual| residual == 0.0) {
            return Some(Correction { step: vec![0.0; u.len()], size: 0.0 });
        }
        let scales = u.iter().zip(self.floors).map(|(u, floor)| u.abs().max(*floor)).collect();
        let factors = ScaledFactors::new(u, &self.residual, self.jacobian.entries(), scales);
        Some(self.factors.insert(factors).correction(&self.residual))
    }

    fn simplified_correction(&mut self) -> Option<Correction<Vec<f64>>> {
        Some(self.factors.as_ref()?.correction(&self.residual))
    }

    fn advance(&self, u: &mut Vec<f64>, step: &Vec<f64>, damping: f64) {
        for (u, step) in u.iter_mut().zip(step) {
            *u += damping * step;
        }
    }
}
