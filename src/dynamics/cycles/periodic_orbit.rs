//! One periodic orbit, with its Floquet multipliers and the tangent of its family.
//!
//! From a guess x̂ and a direction d, Newton's method solves the collocation equations together with a
//! phase condition and ⟨d, x − x̂⟩ = 0.

use super::logarithmic::LogarithmicFlow;
use super::metric::{Metric, weighted_sum};
use crate::execution::simd::peak;
use crate::numerics::collocation::{
    CondensedSystem, Constraint, PolynomialOrbit, adapted_mesh, floquet_multipliers,
};
use crate::numerics::linalg::Complex;
use crate::numerics::newton::{self, Correction, Equations, NewtonPolicy, StepControl};
use crate::numerics::system::{Clock, System};

/// Where full accuracy is needed, the iteration goes on until a correction is this small.
const FULL_TOLERANCE: f64 = 1e-10;
/// A correction this small may be round-off. It will do for full accuracy in a slow iteration.
const ROUND_OFF: f64 = 1e-8;
/// An iteration is slow if it takes more corrections than this.
const QUICK_ITERATIONS: usize = 3;
/// The last correction leaves an error of about its square. Steps are not damped, since a shorter
/// continuation step gives a better guess at less cost.
const POLICY: NewtonPolicy = NewtonPolicy {
    tolerance: 3e-6,
    max_iterations: 9,
    step_control: StepControl::Contracting {
        max_size: 3.0,
        free_iterations: 2,
        round_off: ROUND_OFF,
    },
};
/// A multiplier may be off by this multiple of the error in its orbit.
const MULTIPLIER_SENSITIVITY: f64 = 1e3;

/// How accurate the multipliers of an orbit have to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Accuracy {
    /// Enough to tell on which side of the unit circle each lies.
    Stability,
    /// To the last digits, as for a test function.
    Full,
}

/// A periodic orbit of a flow.
#[derive(Clone)]
pub struct PeriodicOrbit {
    /// The orbit in the coordinates of its `LogarithmicFlow`, with its period and its p.
    pub(super) orbit: PolynomialOrbit,
    /// The tangent of its family, of unit length.
    pub(super) tangent: PolynomialOrbit,
    /// The largest first, and without those that every orbit has: along the flow, and of totals.
    pub multipliers: Vec<Complex>,
    /// Whether Newton's method was slow to find it.
    pub(super) was_hard: bool,
    /// The collocation equations about Newton's last iterate.
    pub(super) linearization: CondensedSystem,
}

/// An orbit and a direction of travel from it, on one mesh.
pub(super) struct Predictor {
    pub orbit: PolynomialOrbit,
    pub tangent: PolynomialOrbit,
}

impl Predictor {
    /// The guess that lies `length` along the tangent.
    pub fn at(&self, length: f64) -> PolynomialOrbit {
        self.orbit.plus_scaled(length, &self.tangent)
    }
}

impl PeriodicOrbit {
    /// The orbit that is in phase with `guess`, and differs from it by a change across `direction`. Its
    /// tangent points to the side of `direction`.
    pub(super) fn correct(
        flow: &mut LogarithmicFlow,
        guess: &PolynomialOrbit,
        direction: &PolynomialOrbit,
        accuracy: Accuracy,
    ) -> Option<Self> {
        let metric = Metric::near(guess);
        let mut equations = OrbitEquations {
            flow,
            guess,
            accuracy,
            phase_weights: metric.phase_weights(guess),
            arclength_weights: metric.weights(direction),
            largest_unit: peak(&metric.units),
            linearization: None,
            multipliers: None,
            iterations: 0,
        };
        let orbit = newton::solve(&mut equations, guess.clone(), &POLICY)?;
        let linearization = equations.linearization?;
        let in_phase = Constraint { weights: &equations.phase_weights, target: 0.0 };
        let onwards = Constraint { weights: &equations.arclength_weights, target: 1.0 };
        let tangent = linearization.tangent(&orbit.mesh, [in_phase, onwards]);
        Some(Self {
            orbit,
            tangent: tangent.scaled(metric.norm(&tangent).recip()),
            multipliers: equations.multipliers?,
            was_hard: equations.iterations > QUICK_ITERATIONS,
            linearization,
        })
    }

    /// The orbit near `guess` at the same p. Its tangent heads towards greater p.
    pub(super) fn correct_at_fixed_p(
        flow: &mut LogarithmicFlow,
        guess: &PolynomialOrbit,
        accuracy: Accuracy,
    ) -> Option<Self> {
        Self::correct(flow, guess, &PolynomialOrbit { p: 1.0, ..guess.scaled(0.0) }, accuracy)
    }

    /// The orbit and its tangent on a mesh with `refinement` times the intervals that suit it.
    pub(super) fn remeshed(&self, refinement: f64) -> Predictor {
        let mesh = adapted_mesh(&self.orbit, self.linearization.fastest_rates(), refinement);
        Predictor { orbit: self.orbit.on_mesh(&mesh), tangent: self.tangent.on_mesh(&mesh) }
    }

    /// The same orbit, with the opposite direction of travel.
    pub fn reversed(self) -> Self {
        Self { tangent: self.tangent.scaled(-1.0), ..self }
    }

    /// The parameter.
    pub fn p(&self) -> f64 {
        self.orbit.p
    }

    /// The parameter's part of the tangent, which changes sign where the family turns back.
    pub(super) fn dp_ds(&self) -> f64 {
        self.tangent.p
    }

    pub fn period(&self) -> f64 {
        self.orbit.log_period.exp()
    }

    /// The modulus of the leading multiplier.
    pub fn leading_modulus(&self) -> f64 {
        self.multipliers[0].norm()
    }

    /// A test function for a real multiplier that passes `critical`, which is 1 or −1.
    ///
    /// Its magnitude is the least |μ − `critical`| / (|μ| + 1) of any multiplier μ. It is negative if an
    /// odd number of real ones lie beyond `critical`.
    pub(super) fn test_function(&self, critical: f64) -> f64 {
        let beyond = self.multipliers.iter().filter(|mu| mu.im == 0.0 && mu.re * critical > 1.0);
        let distances =
            self.multipliers.iter().map(|mu| (mu - critical).norm() / (mu.norm() + 1.0));
        let distance = distances.fold(1.0, f64::min);
        if beyond.count() % 2 == 0 { distance } else { -distance }
    }
}

/// The collocation equations with their phase and arclength conditions.
struct OrbitEquations<'e, 'f, 'a> {
    flow: &'e mut LogarithmicFlow<'f, 'a>,
    /// Both conditions hold at this orbit.
    guess: &'e PolynomialOrbit,
    accuracy: Accuracy,
    phase_weights: Vec<f64>,
    arclength_weights: Vec<f64>,
    /// The scale against which a correction to the coordinates is measured.
    largest_unit: f64,
    /// The equations about the last iterate.
    linearization: Option<CondensedSystem>,
    /// The multipliers of the last iterate that met the tolerance, and the number of that iteration.
    multipliers: Option<Vec<Complex>>,
    iterations: usize,
}

impl Equations for OrbitEquations<'_, '_, '_> {
    type Point = PolynomialOrbit;
    type Step = PolynomialOrbit;

    fn linearize(&mut self, orbit: &PolynomialOrbit) -> bool {
        self.linearization = CondensedSystem::about(orbit, self.flow);
        self.linearization.is_some()
    }

    fn correction(&mut self, orbit: &PolynomialOrbit) -> Option<Correction<PolynomialOrbit>> {
        let to_guess = self.guess.minus(orbit);
        let constraints = [&self.phase_weights, &self.arclength_weights]
            .map(|weights| Constraint { weights, target: weighted_sum(weights, &to_guess) });
        let step = self.linearization.as_ref()?.correction(&orbit.mesh, constraints);
        let size =
            (peak(&step.values) / self.largest_unit).max(step.log_period.abs()).max(step.p.abs());
        Some(Correction { step, size })
    }

    fn advance(&self, orbit: &mut PolynomialOrbit, step: &PolynomialOrbit, damping: f64) {
        orbit.add_scaled(damping, step);
    }

    /// The multipliers are those of the iterate before the last correction, whose error must not decide
    /// their side of the unit circle.
    fn is_converged(&mut self, orbit: &PolynomialOrbit, size: f64, iteration: usize) -> bool {
        self.iterations = iteration;
        self.multipliers = (self.linearization.as_ref())
            .and_then(|linearization| nontrivial_multipliers(self.flow, linearization, orbit));
        // Further iterations would not mend an orbit without multipliers, which the caller refuses.
        let Some(multipliers) = &self.multipliers else { return true };
        let is_side_unsure =
            multipliers.iter().any(|mu| (mu.norm() - 1.0).abs() < MULTIPLIER_SENSITIVITY * size);
        if self.accuracy == Accuracy::Stability && !is_side_unsure {
            return true;
        }
        size < if iteration > QUICK_ITERATIONS { ROUND_OFF } else { FULL_TOLERANCE }
    }
}

/// The Floquet multipliers without those of conserved totals, which the pull towards each total has put
/// at exp(−rate·T). `None` if no others remain.
fn nontrivial_multipliers(
    flow: &LogarithmicFlow,
    linearization: &CondensedSystem,
    orbit: &PolynomialOrbit,
) -> Option<Vec<Complex>> {
    let mut multipliers = floquet_multipliers(linearization)?;
    if let Some(totals) = &flow.family.info().totals {
        let of_totals = (-totals.pull_rate(Clock::Flow) * orbit.log_period.exp()).exp();
        for _ in 0..totals.count() {
            let distance = |index: usize| (multipliers[index] - of_totals).norm();
            let nearest =
                (0..multipliers.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
            multipliers.remove(nearest);
        }
    }
    (!multipliers.is_empty()).then_some(multipliers)
}
