//! Zeros and minima of a function of one variable, within a bracket and without derivatives.
//!
//! Zeros are found by Chandrupatla's method (Chandrupatla 1997), and minima by Brent's (Brent 1973).
//! Callers give and receive points of the function's graph as `[x, f(x)]`.

/// Bisection alone exhausts the digits of a bracket in far fewer iterations than this.
const MAX_ITERATIONS: usize = 200;
/// The first trial for a zero stays this fraction of the bracket away from its ends, because the
/// secant through distant points can be far off.
const FIRST_TRIAL_MARGIN: f64 = 0.05;
/// The shorter part of the golden section, (3 − √5)/2.
const GOLDEN_SECTION: f64 = 0.381_966_011_250_105_1;

/// A point of the function's graph.
#[derive(Clone, Copy)]
struct Point {
    /// The argument.
    x: f64,
    /// The function's value there.
    value: f64,
}

impl From<[f64; 2]> for Point {
    fn from([x, value]: [f64; 2]) -> Self {
        Self { x, value }
    }
}

/// Finds a zero of `f` between two points where its signs differ, to within `tolerance`.
///
/// Each step is by inverse quadratic interpolation where that is safe, and otherwise by bisection.
pub fn zero<E>(
    from: [f64; 2],
    to: [f64; 2],
    tolerance: f64,
    mut f: impl FnMut(f64) -> Result<f64, E>,
) -> Result<f64, E> {
    // These are the ends of the bracket. The next trial lies `fraction` of the way from the first.
    let mut newest = Point::from(from);
    let mut opposite = Point::from(to);
    let secant = newest.value / (newest.value - opposite.value);
    let mut fraction = secant.clamp(FIRST_TRIAL_MARGIN, 1.0 - FIRST_TRIAL_MARGIN);
    for _ in 0..MAX_ITERATIONS {
        let width = opposite.x - newest.x;
        if newest.value == 0.0 || opposite.value == 0.0 || width.abs() <= 2.0 * tolerance {
            break;
        }
        let margin = tolerance / width.abs();
        fraction = if fraction.is_finite() { fraction.clamp(margin, 1.0 - margin) } else { 0.5 };
        let x = newest.x + width * fraction;
        if x == newest.x || x == opposite.x {
            break;
        }
        let trial = Point { x, value: f(x)? };
        // The trial replaces the end that has its sign.
        let discarded = if (trial.value > 0.0) == (newest.value > 0.0) { newest } else { opposite };
        if discarded.x == opposite.x {
            opposite = newest;
        }
        newest = trial;
        fraction = inverse_quadratic_fraction(newest, opposite, discarded).unwrap_or(0.5);
    }
    Ok(if newest.value.abs() < opposite.value.abs() { newest.x } else { opposite.x })
}

/// The fraction of the way from `a` to `b` at which the parabola x(f) through three points has f = 0.
///
/// It is `None` unless that parabola is monotone. Chandrupatla's test for this is φ² < ξ and
/// (1 − φ)² < 1 − ξ, with ξ = (a − b)/(c − b) and φ = (f(a) − f(b))/(f(c) − f(b)).
fn inverse_quadratic_fraction(a: Point, b: Point, c: Point) -> Option<f64> {
    let (fa, fb, fc) = (a.value, b.value, c.value);
    let xi = (a.x - b.x) / (c.x - b.x);
    let phi = (fa - fb) / (fc - fb);
    let is_monotone = phi * phi < xi && (1.0 - phi) * (1.0 - phi) < 1.0 - xi;
    is_monotone.then(|| {
        fa / (fb - fa) * fc / (fb - fc)
            + (c.x - a.x) / (b.x - a.x) * fa / (fc - fa) * fb / (fc - fb)
    })
}

/// Finds a minimum of `f` between `low` and `high`, to within `tolerance`, and returns `[x, f(x)]`.
///
/// The value at `start` must lie below those at both ends. `f` may be infinite. Each step goes to the
/// vertex of a parabola while such steps shrink fast enough, and otherwise to a golden section.
pub fn minimum(
    [mut low, mut high]: [f64; 2],
    start: [f64; 2],
    tolerance: f64,
    mut f: impl FnMut(f64) -> f64,
) -> [f64; 2] {
    // These are the three lowest points so far.
    let [mut best, mut second, mut third] = [Point::from(start); 3];
    let mut step: f64 = 0.0;
    let mut previous_step: f64 = 0.0;
    for _ in 0..MAX_ITERATIONS {
        let x = best.x;
        if (x - low).max(high - x) <= 2.0 * tolerance {
            break;
        }
        let to_vertex = step_to_vertex(best, second, third);
        let to_far_end = if x - low > high - x { low - x } else { high - x };
        let is_inside = low < x + to_vertex && x + to_vertex < high;
        if is_inside && to_vertex.abs() < 0.5 * previous_step.abs() {
            let is_near_end = (x + to_vertex - low).min(high - x - to_vertex) < 2.0 * tolerance;
            previous_step = step;
            step = if is_near_end { tolerance.copysign(to_far_end) } else { to_vertex };
        } else {
            previous_step = to_far_end;
            step = GOLDEN_SECTION * to_far_end;
        }
        let trial_x = x + step.abs().max(tolerance).copysign(step);
        let trial = Point { x: trial_x, value: f(trial_x) };
        if trial.value < best.value {
            if trial.x > x {
                low = x;
            } else {
                high = x;
            }
            (third, second, best) = (second, best, trial);
        } else {
            if trial.x < x {
                low = trial.x;
            } else {
                high = trial.x;
            }
            if trial.value <= second.value || second.x == x {
                (third, second) = (second, trial);
            } else if trial.value <= third.value || third.x == x || third.x == second.x {
                third = trial;
            }
        }
    }
    [best.x, best.value]
}

/// The step from `best` to the vertex of the parabola through three points. It is not finite if they
/// lie on a line.
fn step_to_vertex(best: Point, second: Point, third: Point) -> f64 {
    let r = (best.x - second.x) * (best.value - third.value);
    let q = (best.x - third.x) * (best.value - second.value);
    ((best.x - second.x) * r - (best.x - third.x) * q) / (2.0 * (q - r))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_smooth_zero_takes_few_evaluations_and_a_jump_is_still_found() {
        let mut calls = 0;
        let cube_root = zero([0.0, -2.0], [3.0, 25.0], 1e-14, |x| {
            calls += 1;
            Ok::<_, ()>(x * x * x - 2.0)
        });
        assert_close(cube_root.unwrap(), 2f64.cbrt(), 1e-14);
        assert!(calls <= 12, "{calls}");
        let jump = zero([0.0, -1.0], [1.0, 1.0], 1e-12, |x| Ok::<_, ()>((x - 0.3).signum()));
        assert_close(jump.unwrap(), 0.3, 1e-11);
    }

    #[test]
    fn a_minimum_is_found_beside_an_infinite_wall() {
        // The derivative of s + 4/s vanishes at s = 2.
        let f = |s: f64| if s > 2.5 { f64::INFINITY } else { s + 4.0 / s };
        let [at, value] = minimum([0.1, 9.0], [1.0, 5.0], 1e-9, f);
        assert_close(at, 2.0, 1e-7);
        assert_close(value, 4.0, 1e-15);
    }
}
