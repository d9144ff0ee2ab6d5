//! Zeros and minima of a function of one variable.

/// A zero of `f` between two points where its signs differ, to within `tolerance`, by
/// Chandrupatla's method: inverse quadratic interpolation where it is safe, else bisection.
pub fn zero<E>(
    [mut a, mut fa]: [f64; 2],
    [mut b, mut fb]: [f64; 2],
    tolerance: f64,
    mut f: impl FnMut(f64) -> Result<f64, E>,
) -> Result<f64, E> {
    let mut share = (fa / (fa - fb)).clamp(0.05, 0.95);
    for _ in 0..200 {
        if fa == 0.0 || fb == 0.0 || (b - a).abs() <= 2.0 * tolerance {
            break;
        }
        let least = tolerance / (b - a).abs();
        let x = a + (b - a) * if share.is_finite() { share.clamp(least, 1.0 - least) } else { 0.5 };
        if x == a || x == b {
            break;
        }
        let fx = f(x)?;
        let (c, fc) = if (fx > 0.0) == (fa > 0.0) { (a, fa) } else { (b, fb) };
        if c == b {
            (b, fb) = (a, fa);
        }
        (a, fa) = (x, fx);
        let (xi, phi) = ((a - b) / (c - b), (fa - fb) / (fc - fb));
        share = if phi * phi < xi && (1.0 - phi) * (1.0 - phi) < 1.0 - xi {
            fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        } else {
            0.5
        };
    }
    Ok(if fa.abs() < fb.abs() { a } else { b })
}

/// The place and value of a minimum of `f` between `low` and `high`, starting from a point that
/// lies below both ends, by Brent's method. `f` may be infinite.
pub fn minimum(
    [mut low, mut high]: [f64; 2],
    start: [f64; 2],
    tolerance: f64,
    mut f: impl FnMut(f64) -> f64,
) -> [f64; 2] {
    const GOLDEN: f64 = 0.381_966_011_250_105_1;
    let (mut best, mut second, mut third) = (start, start, start);
    let (mut step, mut earlier): (f64, f64) = (0.0, 0.0);
    for _ in 0..200 {
        let x = best[0];
        if (x - low).max(high - x) <= 2.0 * tolerance {
            break;
        }
        let r = (x - second[0]) * (best[1] - third[1]);
        let q = (x - third[0]) * (best[1] - second[1]);
        let vertex = ((x - second[0]) * r - (x - third[0]) * q) / (2.0 * (q - r));
        let wider = if x - low > high - x { low - x } else { high - x };
        if vertex.abs() < 0.5 * earlier.abs() && low < x + vertex && x + vertex < high {
            let near_end = (x + vertex - low).min(high - x - vertex) < 2.0 * tolerance;
            (earlier, step) = (step, if near_end { tolerance.copysign(wider) } else { vertex });
        } else {
            (earlier, step) = (wider, GOLDEN * wider);
        }
        let u = x + step.abs().max(tolerance).copysign(step);
        let trial = [u, f(u)];
        if trial[1] < best[1] {
            *(if u > x { &mut low } else { &mut high }) = x;
            (third, second, best) = (second, best, trial);
        } else {
            *(if u < x { &mut low } else { &mut high }) = u;
            if trial[1] <= second[1] || second[0] == x {
                (third, second) = (second, trial);
            } else if trial[1] <= third[1] || third[0] == x || third[0] == second[0] {
                third = trial;
            }
        }
    }
    best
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
        let f = |s: f64| if s > 2.5 { f64::INFINITY } else { s + 4.0 / s };
        let [at, value] = minimum([0.1, 9.0], [1.0, 5.0], 1e-9, f);
        assert_close(at, 2.0, 1e-7);
        assert_close(value, 4.0, 1e-15);
    }
}
