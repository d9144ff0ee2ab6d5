//! Newton's method for a point of a curve of bifurcations.
//!
//! The equilibria form a surface, with one local coordinate along the curve and one across it. So the
//! test function g needs derivatives only along two tangents of that surface, however many unknowns
//! there are. Each iteration has two parts:
//!
//! ```text
//! Onto the surface:   solve F(x) = 0,  B·(x − x̂) = 0,   where the rows of B give the local coordinates
//! Across the curve:   x̂ ← x − τ₁·g(x) / (∇g·τ₁),        where [∂F/∂x; B]·τₖ = (0, eₖ)
//! ```
//!
//! The tangents τₖ and the derivatives ∇g·τₖ are taken in the first iteration only, the latter by
//! differences. An unfolded system has the further unknown α, a third local coordinate, and two test
//! functions, which are the derivatives of α along τ₁ and τ₂.

use super::defining_system::{DefiningSystem, EigenvalueTest};
use super::plane::{ParameterPlane, Spectrum};
use super::point::{CornerTests, CriticalPoint, Metric, moved};
use crate::numerics::linalg::{Complex, Lu, Matrix, Pivot};
use crate::numerics::newton::{
    self, Correction, Equations, NewtonPolicy, ScaledFactors, StepControl,
};

/// The iteration across the curve gives up after so many corrections, or at one of this size.
const MAX_ITERATIONS: usize = 10;
const MAX_CORRECTION: f64 = 0.2;
/// A correction within this multiple of the tolerance that has stopped shrinking is noise.
const NOISE_PER_TOLERANCE: f64 = 100.0;
/// The iteration onto the surface gives up after so many corrections.
const MAX_PROJECTION_ITERATIONS: usize = 8;
/// Its tolerance is this share of that across the curve, since its error passes into the test function.
const PROJECTION_SHARE: f64 = 0.1;
/// It measures each coordinate against at least this share of its unit.
const PROJECTION_FLOOR: f64 = 0.1;
/// The least step of a forward difference that gives ∂F/∂p.
const LEAST_DIFFERENCE: f64 = 1e-7;
/// Two branches cross if |α| is below this share of its second derivative. Otherwise they only come
/// close, within about the square root of that share.
const MAX_IMPERFECTION: f64 = 1e-7;

/// What the corrector keeps fixed, to pick one point of the curve.
#[derive(Clone, Copy)]
pub(super) enum Constraint {
    /// The pseudo-arclength from the point nearby.
    Arclength,
    /// The parameter of this axis.
    Parameter(usize),
}

/// Where the derivatives of the test function come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Gradient {
    /// They are computed, which costs an eigenvalue problem for each local coordinate.
    Computed,
    /// The test function is the stability margin of one eigenvalue alone. Its slope begins as that of
    /// the point nearby, and the secant method improves it. This does not apply to an unfolded system.
    Inherited,
}

/// The equations F + α·b = 0 and B·(x − x̂) = 0, which take a point x̂ onto the surface of equilibria.
struct Projection<'c, 'a> {
    plane: &'c mut ParameterPlane<'a>,
    system: &'c DefiningSystem,
    /// A point of the curve nearby, which has the metric and any unfolding b.
    near: &'c CriticalPoint,
    /// The rows of B. The first is the constraint.
    normals: Vec<Vec<f64>>,
    /// The point x̂.
    anchor: Vec<f64>,
    /// The point of the last linearization, and there F, the residual of all the equations, and ∂F/∂u.
    linearized_at: Vec<f64>,
    equilibrium_residual: Vec<f64>,
    residual: Vec<f64>,
    jacobian: Matrix,
    /// ∂F/∂p₁ and ∂F/∂p₂. They are kept from one linearization to the next, unless the system is unfolded.
    parameter_derivatives: Option<[Vec<f64>; 2]>,
    /// The factors that gave the last correction.
    factors: Option<ScaledFactors>,
}

impl Projection<'_, '_> {
    /// Evaluates the equations and their Jacobian at `x`, which ends with any unknowns α.
    fn evaluate(&mut self, x: &[f64]) -> Option<()> {
        let n = self.near.size();
        (self.equilibrium_residual, self.jacobian) = self.plane.linearize(x)?;
        self.linearized_at = x.to_vec();
        if self.parameter_derivatives.is_none() || self.system.is_unfolded() {
            self.update_parameter_derivatives()?;
        }
        self.residual = self.equilibrium_residual.clone();
        for (&alpha, vector) in x[n + 2..].iter().zip(&self.near.unfolding) {
            self.residual = moved(&self.residual, alpha, vector);
        }
        let displacement = moved(x, -1.0, &self.anchor);
        for normal in &self.normals {
            self.residual.push(normal.iter().zip(&displacement).map(|(a, b)| a * b).sum());
        }
        self.residual.iter().all(|residual| residual.is_finite()).then_some(())
    }

    fn update_parameter_derivatives(&mut self) -> Option<()> {
        self.parameter_derivatives =
            Some([self.parameter_derivative(0)?, self.parameter_derivative(1)?]);
        Some(())
    }

    /// ∂F/∂p along one axis, at the point of the last linearization.
    fn parameter_derivative(&mut self, axis: usize) -> Option<Vec<f64>> {
        let x = &self.linearized_at;
        let here = &self.equilibrium_residual;
        let n = self.near.size();
        let noise = self.plane.info().evaluation_error;
        let mut residual_at = |shift: f64| {
            let mut position = [x[n], x[n + 1]];
            position[axis] += shift;
            self.plane.residual(&x[..n], position)
        };
        // The differences are taken inwards, since the ends may be the limits of what is valid.
        let inwards = 0.5 - x[n + axis];
        if !self.system.is_unfolded() {
            let step = noise.sqrt().max(LEAST_DIFFERENCE).copysign(inwards);
            let shifted = residual_at(step)?;
            return Some((0..n).map(|i| (shifted[i] - here[i]) / step).collect());
        }
        // Here the derivative is part of a test function, and needs a formula of second order.
        let step = noise.cbrt().copysign(inwards);
        let [once, twice] = [residual_at(step)?, residual_at(2.0 * step)?];
        let derivative = |i: usize| (2.0 * once[i] - 0.5 * twice[i] - 1.5 * here[i]) / step;
        Some((0..n).map(derivative).collect())
    }

    /// Factors the Jacobian of the last linearization.
    fn factor(&mut self) -> Option<&ScaledFactors> {
        let n = self.near.size();
        let size = self.linearized_at.len();
        let derivatives = self.parameter_derivatives.as_ref()?;
        let mut entries = Vec::with_capacity(size * size);
        for (i, row) in self.jacobian.as_slice()?.chunks_exact(n).enumerate() {
            entries.extend_from_slice(row);
            entries.extend([derivatives[0][i], derivatives[1][i]]);
            entries.extend(self.near.unfolding.iter().map(|vector| vector[i]));
        }
        for normal in &self.normals {
            entries.extend_from_slice(normal);
            entries.resize(entries.len().next_multiple_of(size), 0.0);
        }
        // Unknowns that are 0 may be left out as absent, but a parameter must never be.
        let mut magnitudes = self.linearized_at.clone();
        magnitudes[n..].fill(1.0);
        let mut scales = vec![1.0; size];
        for i in 0..n {
            scales[i] = magnitudes[i].abs().max(PROJECTION_FLOOR * self.near.metric.units[i]);
        }
        Some(self.factors.insert(ScaledFactors::new(&magnitudes, &self.residual, &entries, scales)))
    }

    /// The tangent τₖ for each local coordinate, from the last factors.
    fn tangents(&self) -> Option<Vec<Vec<f64>>> {
        let factors = self.factors.as_ref()?;
        let tangent = |k: usize| {
            let mut residual = vec![0.0; self.residual.len()];
            residual[self.near.size() + k] = -1.0;
            factors.correction(&residual).step
        };
        let count = if self.system.is_unfolded() { 3 } else { 2 };
        Some((0..count).map(tangent).collect())
    }
}

impl Equations for Projection<'_, '_> {
    type Point = Vec<f64>;
    type Step = Vec<f64>;

    fn linearize(&mut self, x: &Vec<f64>) -> bool {
        self.evaluate(x).is_some()
    }

    fn correction(&mut self, _x: &Vec<f64>) -> Option<Correction<Vec<f64>>> {
        self.factor()?;
        self.simplified_correction()
    }

    fn simplified_correction(&mut self) -> Option<Correction<Vec<f64>>> {
        Some(self.factors.as_ref()?.correction(&self.residual))
    }

    fn advance(&self, x: &mut Vec<f64>, step: &Vec<f64>, damping: f64) {
        *x = moved(x, damping, step);
    }
}

/// The test functions at one point.
#[derive(Default)]
struct Tests {
    values: Vec<f64>,
    /// See [`EigenvalueTest::per_margin`].
    per_margin: f64,
    /// The critical eigenvalue.
    eigenvalue: Complex,
    /// The eigenvalues that the test came from, if it needed any.
    spectrum: Option<Spectrum>,
}

/// The derivatives of the test functions on the surface.
struct Derivatives {
    /// The tangent τₖ for each local coordinate. That of the constraint is the first.
    tangents: Vec<Vec<f64>>,
    /// The entry (i, k) is ∇gᵢ·τₖ.
    gradients: Matrix,
}

impl Derivatives {
    /// The move Σ cₖ·τₖ over k ≥ 1 that changes the test functions by minus these `values`.
    fn move_to_cancel(&self, values: &[f64]) -> Vec<f64> {
        let lu = Lu::new(values.len(), Pivot::Largest, |i, k| self.gradients[[i, k + 1]]);
        let mut coefficients = values.to_vec();
        lu.solve(&mut coefficients);
        let mut change = vec![0.0; self.tangents[0].len()];
        for (coefficient, tangent) in coefficients.iter().zip(&self.tangents[1..]) {
            change = moved(&change, -coefficient, tangent);
        }
        change
    }

    /// The direction in which all test functions stay as they are.
    fn curve_tangent(&self) -> Vec<f64> {
        let along = self.gradients.column(0).to_vec();
        moved(&self.tangents[0], 1.0, &self.move_to_cancel(&along))
    }
}

/// The equations g = 0 on the surface of equilibria.
struct Corrector<'c, 'a> {
    projection: Projection<'c, 'a>,
    system: &'c DefiningSystem,
    gradient: Gradient,
    tolerance: f64,
    /// The last point on the surface, and the tests there.
    on_surface: Vec<f64>,
    tests: Tests,
    derivatives: Option<Derivatives>,
    /// The size of the last correction.
    last_size: f64,
    /// The value of the test function that it was to cancel.
    last_value: f64,
}

impl Corrector<'_, '_> {
    /// Takes `x` onto the surface, and evaluates the test functions there.
    fn evaluate(&mut self, x: &[f64]) -> Option<()> {
        let tolerance = PROJECTION_SHARE * self.tolerance.min(self.projection.plane.tolerance());
        let policy = NewtonPolicy::damped(tolerance, MAX_PROJECTION_ITERATIONS);
        self.projection.anchor = x.to_vec();
        self.on_surface = newton::solve(&mut self.projection, x.to_vec(), &policy)?;
        self.tests = self.current_tests()?;
        Some(())
    }

    /// The test functions at the point of the last linearization.
    fn current_tests(&mut self) -> Option<Tests> {
        let projection = &mut self.projection;
        let previous = self.tests.eigenvalue;
        if self.system.is_unfolded() {
            projection.factor()?;
            let alpha = projection.near.size() + 2;
            let values = projection.tangents()?[1..].iter().map(|tau| tau[alpha]).collect();
            return Some(Tests { values, per_margin: 1.0, eigenvalue: previous, spectrum: None });
        }
        let info = projection.plane.info();
        let mut spectrum = None;
        let EigenvalueTest { value, per_margin, eigenvalue } = match self.gradient {
            Gradient::Inherited => self.system.margin_test(info, &projection.jacobian, previous)?,
            Gradient::Computed => {
                spectrum = self.system.spectrum(projection.plane, &projection.jacobian);
                self.system.test(info.clock, spectrum.as_ref()?, previous)?
            }
        };
        Some(Tests { values: vec![value], per_margin, eigenvalue, spectrum })
    }

    /// The derivatives at the point of the last linearization.
    fn differentiate(&mut self) -> Option<Derivatives> {
        let near = self.projection.near;
        if self.gradient == Gradient::Inherited && !self.system.is_unfolded() {
            let tangents = self.projection.tangents()?;
            return Some(Derivatives { tangents, gradients: ndarray::array![[0.0, near.slope]] });
        }
        // A test function may be far more sensitive off the surface than on it, so the tangents have to
        // be those of this very point.
        self.projection.update_parameter_derivatives()?;
        self.projection.factor()?;
        let tangents = self.projection.tangents()?;
        let mut gradients = Matrix::zeros((self.tests.values.len(), tangents.len()));
        let origin = self.projection.linearized_at.clone();
        let jacobian = self.projection.jacobian.clone();
        for (k, tangent) in tangents.iter().enumerate() {
            let mut step = self.projection.plane.difference_step() / near.metric.norm(tangent);
            let is_outside = |i: usize| !(0.0..=1.0).contains(&(origin[i] + step * tangent[i]));
            if is_outside(near.size()) || is_outside(near.size() + 1) {
                step = -step;
            }
            self.projection.evaluate(&moved(&origin, step, tangent))?;
            for (i, value) in self.current_tests()?.values.iter().enumerate() {
                gradients[[i, k]] = (value - self.tests.values[i]) / step;
            }
        }
        self.projection.jacobian = jacobian;
        Some(Derivatives { tangents, gradients })
    }
}

impl Equations for Corrector<'_, '_> {
    type Point = Vec<f64>;
    type Step = Vec<f64>;

    fn linearize(&mut self, x: &Vec<f64>) -> bool {
        self.evaluate(x).is_some()
    }

    fn correction(&mut self, x: &Vec<f64>) -> Option<Correction<Vec<f64>>> {
        if self.derivatives.is_none() {
            self.derivatives = Some(self.differentiate()?);
        }
        let derivatives = self.derivatives.as_mut()?;
        if let [value] = self.tests.values[..] {
            // The last move was to cancel the last value, so the secant scales the slope by this.
            let share_cancelled = 1.0 - value / self.last_value;
            if self.gradient == Gradient::Inherited && share_cancelled > 0.0 {
                derivatives.gradients[[0, 1]] *= share_cancelled;
            }
            self.last_value = value;
        }
        let across = derivatives.move_to_cancel(&self.tests.values);
        let size = self.projection.near.metric.norm(&across);
        let is_noise = size < NOISE_PER_TOLERANCE * self.projection.plane.tolerance()
            && size > 0.5 * self.last_size;
        self.last_size = size;
        let step = moved(&moved(&self.on_surface, -1.0, x), 1.0, &across);
        Some(Correction { step, size: if is_noise { 0.0 } else { size } })
    }

    fn advance(&self, x: &mut Vec<f64>, step: &Vec<f64>, damping: f64) {
        *x = moved(x, damping, step);
    }
}

/// A point of the curve, with what the corrector last computed there.
pub(super) struct Solution {
    /// It has no corner tests yet.
    pub point: CriticalPoint,
    /// ∂F/∂u.
    jacobian: Matrix,
    /// All the eigenvalues, if the test function needed them.
    spectrum: Option<Spectrum>,
}

impl Solution {
    /// The point with its corner tests.
    pub fn with_corner_tests(
        self,
        plane: &mut ParameterPlane,
        system: &DefiningSystem,
    ) -> Option<CriticalPoint> {
        let Self { point, jacobian, spectrum } = self;
        let spectrum = spectrum.or_else(|| system.whole_spectrum(plane, &jacobian))?;
        let corner_tests = CornerTests::at(plane, system, &point, &jacobian, &spectrum)?;
        Some(CriticalPoint { corner_tests, ..point })
    }
}

/// The point of the curve near `guess` that shares the constrained quantity with it, to within
/// `tolerance`. The local coordinates and the direction of travel are those of `near`.
pub(super) fn correct(
    plane: &mut ParameterPlane,
    system: &DefiningSystem,
    near: &CriticalPoint,
    guess: &[f64],
    constraint: Constraint,
    gradient: Gradient,
    tolerance: f64,
) -> Option<Solution> {
    let n = near.size();
    let mut normals: Vec<Vec<f64>> =
        near.basis.iter().map(|direction| near.metric.normal(direction)).collect();
    if let Constraint::Parameter(axis) = constraint {
        normals[0].fill(0.0);
        normals[0][n + axis] = 1f64.copysign(near.direction()[axis]);
    }
    let mut start = guess.to_vec();
    start.resize(n + normals.len(), 0.0);
    let projection = Projection {
        plane,
        system,
        near,
        normals,
        anchor: Vec::new(),
        linearized_at: Vec::new(),
        equilibrium_residual: Vec::new(),
        residual: Vec::new(),
        jacobian: Matrix::default((0, 0)),
        parameter_derivatives: None,
        factors: None,
    };
    let mut corrector = Corrector {
        projection,
        system,
        gradient,
        tolerance,
        on_surface: Vec::new(),
        tests: Tests { eigenvalue: near.eigenvalue, ..Tests::default() },
        derivatives: None,
        last_size: f64::INFINITY,
        last_value: f64::INFINITY,
    };
    let step_control =
        StepControl::Contracting { max_size: MAX_CORRECTION, free_iterations: 1, round_off: 0.0 };
    let policy = NewtonPolicy { tolerance, max_iterations: MAX_ITERATIONS, step_control };
    let mut zero = newton::solve(&mut corrector, start, &policy)?;
    if let Constraint::Parameter(axis) = constraint {
        zero[n + axis] = guess[n + axis];
    }
    corrector.into_solution(zero)
}

impl Corrector<'_, '_> {
    /// The solution at this `zero`. `None` if it is no bifurcation of the kind that was sought.
    fn into_solution(self, mut zero: Vec<f64>) -> Option<Solution> {
        let Projection { plane, near, normals, jacobian, .. } = self.projection;
        let derivatives = self.derivatives?;
        let n = near.size();
        let eigenvalue = self.tests.eigenvalue;
        if self.system.kind().oscillates() && eigenvalue.im == 0.0 {
            // This is a neutral saddle.
            return None;
        }
        let metric = Metric::new(plane.info(), &zero[..n], &near.metric.largest);
        let curvature = derivatives.gradients.iter().fold(0.0, |most, d| d.abs().max(most));
        if !zero.drain(n + 2..).all(|alpha| alpha.abs() <= MAX_IMPERFECTION * curvature) {
            return None;
        }

        let null_spaces = metric.null_spaces(&jacobian, self.system.unfolding_terms());
        let mut directions = derivatives.tangents.clone();
        directions[0] = derivatives.curve_tangent();
        if !self.system.is_unfolded() {
            directions.extend(null_spaces.directions);
        }
        let basis = metric.orthonormal(directions)?;
        // The local coordinates of a direction on the surface are its products with the rows of B.
        let mut slope = 0.0;
        for (normal, derivative) in normals.iter().zip(derivatives.gradients.row(0)) {
            slope += derivative * normal.iter().zip(&basis[1]).map(|(a, b)| a * b).sum::<f64>();
        }
        let point = CriticalPoint {
            coordinates: zero,
            basis,
            metric,
            eigenvalue: Complex::new(eigenvalue.re, eigenvalue.im.abs()),
            slope: slope / self.tests.per_margin,
            unfolding: null_spaces.range_complement,
            corner_tests: CornerTests::default(),
        };
        let has_all_eigenvalues = !matches!(self.system, DefiningSystem::Invasion { .. });
        let spectrum = self.tests.spectrum.filter(|_| has_all_eigenvalues);
        Some(Solution { point, jacobian, spectrum })
    }
}
