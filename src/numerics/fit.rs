//! The limiting slope of a curve, and the limit of a result as the grid is refined.

use super::linalg::{Lu, Pivot, dot};

/// A number and a bound on its error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
}

/// Overlapping means with smooth weights, which all but remove a short cycle.
fn smoothed(values: &[f64]) -> Vec<f64> {
    let half = values.len() / 14;
    if half < 3 {
        return values.to_vec();
    }
    let weight = |k: usize| ((k + 1) as f64 * (2 * half - 1 - k) as f64).powi(4);
    let total: f64 = (0..2 * half - 1).map(weight).sum();
    let mean = |part: &[f64]| {
        part.iter().enumerate().map(|(k, value)| weight(k) * value).sum::<f64>() / total
    };
    values.windows(2 * half - 1).rev().step_by(half).map(mean).collect()
}

/// The coefficient c in least-squares fits of c·t + a + b·ln t + d/√t + e/t, cut to 2, 3, 4 and 5
/// terms or as many as the points allow, each with the error that the scatter leaves in it.
pub fn slopes(points: &[[f64; 2]]) -> Vec<Estimate> {
    let Some(&[end, _]) = points.last().filter(|_| points[0][0] > 0.0) else { return Vec::new() };
    let column = |f: &dyn Fn(&[f64; 2]) -> f64| smoothed(&points.iter().map(f).collect::<Vec<_>>());
    let terms: [fn(f64) -> f64; 4] = [|_| 1.0, f64::ln, |t| t.sqrt().recip(), f64::recip];
    // Gram–Schmidt takes each term out of t and of the data, whose rests then give the slope.
    let mut columns: Vec<Vec<f64>> =
        terms.iter().map(|term| column(&|p| term(p[0] / end))).collect();
    columns.extend([column(&|p| p[0] / end), column(&|p| p[1])]);
    let (count, mut found) = (columns[0].len(), Vec::new());
    for k in (0..terms.len()).take_while(|k| count >= k + 4) {
        let (done, rest) = columns.split_at_mut(k + 1);
        for other in rest {
            let share = dot(&done[k], other) / dot(&done[k], &done[k]);
            other.iter_mut().zip(&done[k]).for_each(|(v, basis)| *v -= share * basis);
        }
        let (time, data) = (&columns[4], &columns[5]);
        let value = dot(time, data) / dot(time, time);
        let scatter = time.iter().zip(data).map(|(t, x)| (x - value * t).powi(2)).sum::<f64>()
            / (count - k - 2) as f64;
        found.push(Estimate {
            value: value / end,
            error: 2.0 * (scatter / dot(time, time)).sqrt() / end,
        });
    }
    found.into_iter().take_while(|estimate| estimate.value.is_finite()).collect()
}

/// The slope, at any time, of the fit of c·t + a + b·ln t + d/√t.
pub fn fitted_slope(points: &[[f64; 2]]) -> Option<impl Fn(f64) -> f64 + use<>> {
    let end = points.last().filter(|_| points.len() >= 8 && points[0][0] > 0.0)?[0];
    let terms = |t: f64| [1.0, t / end - 1.0, (t / end).ln(), (end / t).sqrt() - 1.0];
    let total = |term: &dyn Fn([f64; 4], f64) -> f64| {
        points.iter().map(|[t, x]| term(terms(*t), *x)).sum::<f64>()
    };
    let mut weights = [0, 1, 2, 3].map(|i| total(&|own, x| own[i] * x));
    Lu::new(4, Pivot::Largest, |i, j| total(&|own, _| own[i] * own[j])).solve(&mut weights);
    Some(move |t: f64| weights[1] / end + weights[2] / t - 0.5 * weights[3] * (end / t).sqrt() / t)
}

/// The limit as h → 0 of `[h, result]` pairs, finest last, whose error goes as h^`order`.
///
/// With two pairs the bound is the correction itself, or what a kink that spoils a higher order
/// would leave. With three it is the disagreement of two extrapolations.
pub fn extrapolate(results: &[[f64; 2]], order: i32) -> Estimate {
    let pair = |[h0, v0]: [f64; 2], [h1, v1]: [f64; 2], order: i32| {
        v1 + (v1 - v0) / ((h0 / h1).powi(order) - 1.0)
    };
    match *results {
        [] => Estimate { value: f64::NAN, error: f64::INFINITY },
        [[_, value]] => Estimate { value, error: f64::INFINITY },
        [a, b] => {
            let value = pair(a, b, order);
            Estimate { value, error: (value - b[1]).abs().max((value - pair(a, b, 2)).abs()) }
        }
        [.., a, b, c] => {
            let (earlier, later) = (pair(a, b, order), pair(b, c, order));
            // What is left if the changes go on shrinking only as fast as they have.
            let (change, shrinking) =
                (c[1] - b[1], ((c[1] - b[1]) / (b[1] - a[1])).clamp(0.0, 0.8));
            let left = (change * shrinking / (1.0 - shrinking)).abs() - (later - c[1]).abs();
            Estimate { value: later, error: (1.5 * (later - earlier).abs()).max(left) }
        }
    }
}

/// The limit of results on grids halved each time, whose error is a series in these powers of h
/// (Richardson 1911). The last results count, one more than there are powers.
pub fn richardson(results: &[f64], powers: &[i32]) -> Estimate {
    let mut row = results[results.len().saturating_sub(powers.len() + 1)..].to_vec();
    let mut error = f64::INFINITY;
    for factor in powers.iter().map(|&power| 2f64.powi(power)) {
        let [.., before, last] = row[..] else { break };
        error = ((last - before) / (factor - 1.0)).abs();
        row = row.windows(2).map(|w| w[1] + (w[1] - w[0]) / (factor - 1.0)).collect();
    }
    Estimate { value: row.first().copied().unwrap_or(f64::NAN), error }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_fit_removes_a_logarithmic_lag() {
        let lagging = |t: f64| [t, 2.0 * t - 1.5 * t.ln() + 7.0 - 5.3 / t.sqrt()];
        let points: Vec<_> = (20..=60).map(|t| lagging(f64::from(t))).collect();
        assert_close(slopes(&points)[2].value, 2.0, 1e-10);
        assert!(slopes(&points)[0].value < 1.98);
    }

    #[test]
    fn richardson_removes_each_power() {
        let results = [1.0, 0.5, 0.25].map(|h: f64| 3.0 + h * h - 2.0 * h.powi(4));
        assert_close(richardson(&results, &[2, 4]).value, 3.0, 1e-15);
    }
}
