//! The Newton iteration itself: when it damps a step, when it has converged, and when it gives up.
//!
//! It knows nothing of how the unknowns are stored or how the linear system is solved. Those belong
//! to the [`Equations`].

/// A rejected step is shortened by this factor.
const BACKTRACKING: f64 = 0.35;
/// The iteration fails if it needs a damping factor this small.
const LEAST_DAMPING: f64 = 2e-4;
/// A simplified correction below this share of the step before it is as good as a Newton correction,
/// so it may end the iteration without another factorization.
const FAST_CONTRACTION: f64 = 0.05;
/// A correction below this size that does not contract is round-off. It is about √ε, which is as near
/// as a double root can be approached.
const STAGNATION: f64 = 1e-7;

/// The solution Δx of J·Δx = −F.
pub struct Correction<Step> {
    pub step: Step,
    /// The norm of the step, in which a change by the unknowns' own scale counts as 1.
    pub size: f64,
}

/// Equations F(x) = 0 that can be linearised and solved for a correction.
pub trait Equations {
    /// A value of the unknowns x.
    type Point: Clone;
    /// A change in the unknowns.
    type Step;

    /// Evaluates F and its Jacobian at `x`, and returns whether they exist there.
    fn linearize(&mut self, x: &Self::Point) -> bool;

    /// The Newton correction at `x`, which is the point of the last `linearize`. `None` ends the
    /// iteration as a failure.
    fn correction(&mut self, x: &Self::Point) -> Option<Correction<Self::Step>>;

    /// The correction for the F of the last `linearize`, with the Jacobian of the last `correction`.
    /// Only [`StepControl::Damped`] asks for it.
    fn simplified_correction(&mut self) -> Option<Correction<Self::Step>> {
        None
    }

    /// Moves `x` by `damping` times `step`.
    fn advance(&self, x: &mut Self::Point, step: &Self::Step, damping: f64);

    /// Whether `x` will do, after a correction whose `size` met the tolerance in this `iteration`
    /// (counted from 1). Equations that sometimes need more accuracy ask for further iterations here.
    fn is_converged(&mut self, _x: &Self::Point, _size: f64, _iteration: usize) -> bool {
        true
    }
}

/// How the iteration guards against a start that is too far from a zero.
#[derive(Clone, Copy, Debug)]
pub enum StepControl {
    /// A step is shortened until it passes the natural monotonicity test.
    Damped,
    /// Steps are taken in full, and the iteration fails once they stop shrinking. This suits costly
    /// equations whose caller can supply a better start.
    Contracting {
        /// A correction of this size is a failure at once.
        max_size: f64,
        /// The corrections of so many first iterations need not shrink.
        free_iterations: usize,
        /// Nor need corrections below this size, which are round-off.
        round_off: f64,
    },
    /// Steps are taken in full. This suits equations that bound their own steps in `advance`.
    Full,
}

/// The settings of a Newton iteration.
#[derive(Clone, Copy, Debug)]
pub struct NewtonPolicy {
    /// The size of a correction at which to stop. It must exceed the noise in the equations.
    pub tolerance: f64,
    /// The iteration fails after this many corrections.
    pub max_iterations: usize,
    pub step_control: StepControl,
}

impl NewtonPolicy {
    /// The usual policy, with damped steps.
    pub const fn damped(tolerance: f64, max_iterations: usize) -> Self {
        Self { tolerance, max_iterations, step_control: StepControl::Damped }
    }
}

/// A zero of `equations`, if the iteration from `start` converges.
pub fn solve<E: Equations>(
    equations: &mut E,
    start: E::Point,
    policy: &NewtonPolicy,
) -> Option<E::Point> {
    let mut x = start;
    let mut is_linearized = false;
    let mut last_size = f64::INFINITY;
    for iteration in 1..=policy.max_iterations {
        if !is_linearized && !equations.linearize(&x) {
            return None;
        }
        is_linearized = false;
        let correction = equations.correction(&x)?;
        let size = correction.size;
        let meets_tolerance = size <= policy.tolerance;
        match policy.step_control {
            StepControl::Damped if !meets_tolerance => {
                match damped_step(equations, &x, &correction, policy.tolerance)? {
                    DampedStep::Converged(zero) => return Some(zero),
                    DampedStep::Stagnated => return Some(x),
                    DampedStep::Accepted(next) => x = next,
                }
                is_linearized = true;
                continue;
            }
            StepControl::Contracting { max_size, free_iterations, round_off } => {
                let contracts = iteration <= free_iterations || size < last_size.max(round_off);
                if !(size < max_size && contracts) {
                    return None;
                }
            }
            StepControl::Damped | StepControl::Full => {}
        }
        equations.advance(&mut x, &correction.step, 1.0);
        if meets_tolerance && equations.is_converged(&x, size, iteration) {
            return Some(x);
        }
        last_size = size;
    }
    None
}

/// Where a damped step ends.
enum DampedStep<Point> {
    /// At this point, about which the equations are now linearised.
    Accepted(Point),
    /// At this zero, which the simplified correction reached.
    Converged(Point),
    /// Where it began, since the correction is round-off.
    Stagnated,
}

/// Shortens `correction` until it passes the natural monotonicity test. `None` if it never does.
fn damped_step<E: Equations>(
    equations: &mut E,
    x: &E::Point,
    correction: &Correction<E::Step>,
    tolerance: f64,
) -> Option<DampedStep<E::Point>> {
    if !correction.size.is_finite() {
        return None;
    }
    let mut damping = 1.0;
    while damping > LEAST_DAMPING {
        let mut trial = x.clone();
        equations.advance(&mut trial, &correction.step, damping);
        if equations.linearize(&trial) {
            let simplified = equations.simplified_correction()?;
            let contracts_fast = simplified.size < FAST_CONTRACTION * correction.size;
            if damping == 1.0 && contracts_fast && simplified.size <= tolerance {
                equations.advance(&mut trial, &simplified.step, 1.0);
                return Some(DampedStep::Converged(trial));
            }
            if simplified.size < correction.size {
                return Some(DampedStep::Accepted(trial));
            }
        }
        if correction.size < STAGNATION {
            return Some(DampedStep::Stagnated);
        }
        damping *= BACKTRACKING;
    }
    None
}
