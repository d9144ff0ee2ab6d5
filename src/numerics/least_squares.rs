//! Nonlinear least squares within bounds, by the method of Levenberg and Marquardt.
//!
//! With the residuals e = y − μ(x) and the Jacobian J = ∂μ/∂x, a step s solves
//!
//! ```text
//! (JᵀJ + λ·D)·s = Jᵀe
//! ```
//!
//! for a diagonal matrix D. The damping λ falls while the sum of squares decreases as predicted, and rises after a
//! step that is rejected. An unknown that would cross a bound stops there, and the others are solved for again.

use super::linalg::{Cholesky, Matrix};
use crate::execution::task;

/// The damping falls by this factor after a step that gains at least `GOOD_GAIN` of what was predicted.
const RELAXATION: f64 = 5.0;
const GOOD_GAIN: f64 = 0.5;
/// It rises by this factor after a step that gains less than `POOR_GAIN`. After each further rejection in a row
/// the factor doubles.
const STIFFENING: f64 = 2.0;
const POOR_GAIN: f64 = 0.2;
/// A damping beyond this leaves no step that round-off would not hide.
const GREATEST_DAMPING: f64 = 1e20;

/// A point at which the sum of squares has been evaluated.
#[derive(Clone)]
pub struct Trial<D> {
    pub x: Vec<f64>,
    /// The sum of squares.
    pub cost: f64,
    /// Whatever else the problem has computed there.
    pub detail: D,
}

/// A sum of squares that is to be made least.
pub trait SumOfSquares {
    type Detail;

    /// The sum at `x`, which lies a step away from `near`. It is `None` where the sum has no value.
    fn evaluate(&mut self, x: &[f64], near: &Trial<Self::Detail>) -> Option<Trial<Self::Detail>>;

    /// The normal equations at a point. Only the unknowns for which `is_varied` holds need their entries.
    fn linearize(
        &mut self,
        at: &Trial<Self::Detail>,
        is_varied: &[bool],
    ) -> Option<NormalEquations>;

    /// The decrease of the sum from this point that is too small to be worth a step.
    fn negligible_decrease(&self, at: &Trial<Self::Detail>) -> f64;
}

/// The linear problem that approximates a sum of squares near one point.
#[derive(Clone)]
pub struct NormalEquations {
    /// Jᵀe, which points downhill.
    pub descent: Vec<f64>,
    /// The lower triangle of JᵀJ.
    curvature: Matrix,
    /// The least value of each entry of D. Apart from that, D is the diagonal of JᵀJ.
    damping_floors: Vec<f64>,
}

impl NormalEquations {
    /// The equations of no residuals. The `damping_floors` keep an unknown that hardly matters from taking huge steps.
    pub fn new(damping_floors: Vec<f64>) -> Self {
        let n = damping_floors.len();
        Self { descent: vec![0.0; n], curvature: Matrix::zeros((n, n)), damping_floors }
    }

    /// Adds a `residual`, whose row of J has these pairs of a column and an entry, by ascending column.
    pub fn add(&mut self, residual: f64, row: &[(usize, f64)]) {
        for (count, &(i, entry)) in row.iter().enumerate() {
            self.descent[i] += entry * residual;
            for &(j, other) in &row[..=count] {
                self.curvature[[i, j]] += entry * other;
            }
        }
    }

    /// An entry of JᵀJ.
    pub fn curvature(&self, i: usize, j: usize) -> f64 {
        self.curvature[[i.max(j), i.min(j)]]
    }

    /// The factor of JᵀJ + λ·D in these `unknowns`.
    pub fn factor(&self, unknowns: &[usize], damping: f64) -> Option<Cholesky> {
        Cholesky::new(unknowns.len(), |row, column| {
            let i = unknowns[row];
            let entry = self.curvature(i, unknowns[column]);
            if row == column { entry + damping * entry.max(self.damping_floors[i]) } else { entry }
        })
    }

    /// Where the damped step from `x` ends within the `bounds`.
    fn step(&self, x: &[f64], bounds: &[[f64; 2]], damping: f64) -> Option<Vec<f64>> {
        let is_held = |i: usize| {
            let [low, high] = bounds[i];
            (x[i] <= low && self.descent[i] <= 0.0) || (x[i] >= high && self.descent[i] >= 0.0)
        };
        let mut free: Vec<usize> = (0..x.len()).filter(|&i| !is_held(i)).collect();
        let mut stopped: Vec<usize> = Vec::new();
        let mut end = x.to_vec();
        loop {
            let remaining_descent = |&i: &usize| {
                let explained = stopped.iter().map(|&j| self.curvature(i, j) * (end[j] - x[j]));
                self.descent[i] - explained.sum::<f64>()
            };
            let mut step: Vec<f64> = free.iter().map(remaining_descent).collect();
            self.factor(&free, damping)?.solve(&mut step);

            // The unknown that meets its bound soonest, and the share of its step at which it does.
            let mut soonest: Option<(usize, f64)> = None;
            for (position, (&i, &change)) in free.iter().zip(&step).enumerate() {
                end[i] = (x[i] + change).clamp(bounds[i][0], bounds[i][1]);
                let share = (end[i] - x[i]) / change;
                if end[i] != x[i] + change && soonest.is_none_or(|(_, least)| share < least) {
                    soonest = Some((position, share));
                }
            }
            match soonest {
                Some((position, _)) => stopped.push(free.remove(position)),
                None => return end.iter().all(|value| value.is_finite()).then_some(end),
            }
        }
    }

    /// The decrease 2·sᵀJᵀe − sᵀJᵀJ·s that is predicted for the step s between two points.
    fn predicted_decrease(&self, from: &[f64], to: &[f64]) -> f64 {
        let step: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
        let mut decrease = 0.0;
        for i in 0..step.len() {
            let earlier: f64 = (0..i).map(|j| self.curvature[[i, j]] * step[j]).sum();
            decrease +=
                step[i] * (2.0 * (self.descent[i] - earlier) - self.curvature[[i, i]] * step[i]);
        }
        decrease
    }
}

/// How a search for the least sum is conducted.
#[derive(Clone, Copy)]
pub struct Policy {
    /// The damping of the first step. It is small if the start is known to be close.
    pub first_damping: f64,
    /// The least damping, which hides the directions in which errors in J are all that JᵀJ shows.
    pub least_damping: f64,
    /// The most steps that are taken.
    pub max_steps: usize,
}

/// Why a search has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    /// No step would gain more than a negligible decrease.
    Converged,
    /// The way downhill leads to points at which the sum has no value.
    Blocked,
    /// It has taken the most steps.
    OutOfSteps,
}

/// Descends from `start` within the `bounds`, and shows `on_step` each point that it moves to. An unknown whose
/// two bounds are equal stays as it is.
pub fn minimise<P: SumOfSquares>(
    problem: &mut P,
    start: Trial<P::Detail>,
    bounds: &[[f64; 2]],
    policy: Policy,
    on_step: &mut dyn FnMut(&Trial<P::Detail>),
) -> (Trial<P::Detail>, Ending) {
    let is_varied: Vec<bool> = bounds.iter().map(|[low, high]| low < high).collect();
    let mut point = start;
    let mut damping = policy.first_damping;
    for _ in 0..policy.max_steps {
        let Some(equations) = problem.linearize(&point, &is_varied) else {
            return (point, Ending::Blocked);
        };
        let negligible = problem.negligible_decrease(&point);
        // How the search ends if no step is left to try. It is `None` until one has been rejected.
        let mut ending = None;
        let mut stiffening = STIFFENING;
        loop {
            task::checkpoint();
            if let Some(x) = equations.step(&point.x, bounds, damping) {
                let predicted = equations.predicted_decrease(&point.x, &x);
                if !(predicted > negligible) {
                    if ending.is_some() || damping <= policy.least_damping {
                        return (point, ending.unwrap_or(Ending::Converged));
                    }
                    // It may be the damping that makes the step small.
                    damping = (damping / RELAXATION).max(policy.least_damping);
                    continue;
                }
                match problem.evaluate(&x, &point) {
                    Some(trial) if trial.cost < point.cost => {
                        damping = revised_damping(damping, (point.cost - trial.cost) / predicted);
                        point = trial;
                        break;
                    }
                    Some(_) => ending = Some(Ending::Converged),
                    None => ending = Some(Ending::Blocked),
                }
            } else {
                ending = Some(Ending::Blocked);
            }
            damping *= stiffening;
            stiffening *= 2.0;
            if damping > GREATEST_DAMPING {
                return (point, ending.unwrap_or(Ending::Blocked));
            }
        }
        damping = damping.max(policy.least_damping);
        on_step(&point);
    }
    (point, Ending::OutOfSteps)
}

/// The damping after a step that has achieved the share `gain` of its predicted decrease.
fn revised_damping(damping: f64, gain: f64) -> f64 {
    if gain >= GOOD_GAIN {
        damping / RELAXATION
    } else if gain < POOR_GAIN {
        damping * STIFFENING
    } else {
        damping
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// Rosenbrock's valley, 100·(y − x²)² + (1 − x)², which has no value beyond x = `wall`.
    struct Valley {
        wall: f64,
    }

    impl Valley {
        fn at(&self, point: &[f64]) -> Option<Trial<[f64; 2]>> {
            let residuals = [10.0 * (point[0] * point[0] - point[1]), 1.0 - point[0]];
            let cost = residuals[0].powi(2) + residuals[1].powi(2);
            (point[0] <= self.wall).then(|| Trial { x: point.to_vec(), cost, detail: residuals })
        }

        fn descend(mut self, bounds: [[f64; 2]; 2]) -> (Vec<f64>, Ending) {
            let start = self.at(&[-1.2, 1.0]).unwrap();
            let policy = Policy { first_damping: 1e-2, least_damping: 1e-12, max_steps: 200 };
            let (end, ending) = minimise(&mut self, start, &bounds, policy, &mut |_| {});
            (end.x, ending)
        }
    }

    impl SumOfSquares for Valley {
        type Detail = [f64; 2];

        fn evaluate(&mut self, x: &[f64], _: &Trial<[f64; 2]>) -> Option<Trial<[f64; 2]>> {
            self.at(x)
        }

        fn linearize(&mut self, at: &Trial<[f64; 2]>, _: &[bool]) -> Option<NormalEquations> {
            let mut equations = NormalEquations::new(vec![1.0; 2]);
            equations.add(at.detail[0], &[(0, -20.0 * at.x[0]), (1, 10.0)]);
            equations.add(at.detail[1], &[(0, 1.0)]);
            Some(equations)
        }

        fn negligible_decrease(&self, at: &Trial<[f64; 2]>) -> f64 {
            1e-15 * at.cost + 1e-24
        }
    }

    const WIDE: [f64; 2] = [-5.0, 5.0];

    #[test]
    fn a_curved_valley_is_followed_to_its_lowest_point() {
        let (x, ending) = Valley { wall: 9.0 }.descend([WIDE; 2]);
        assert_eq!(ending, Ending::Converged);
        assert_close(x[0], 1.0, 1e-10);
        assert_close(x[1], 1.0, 1e-10);
    }

    #[test]
    fn a_bound_holds_one_unknown_and_the_other_finds_the_valley() {
        let (x, ending) = Valley { wall: 9.0 }.descend([[-5.0, 0.5], WIDE]);
        assert_eq!((x[0], ending), (0.5, Ending::Converged));
        assert_close(x[1], 0.25, 1e-8);
    }

    #[test]
    fn a_search_that_runs_into_points_without_a_value_says_so() {
        assert_eq!(Valley { wall: 0.5 }.descend([WIDE; 2]).1, Ending::Blocked);
    }
}
