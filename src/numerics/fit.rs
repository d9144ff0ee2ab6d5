//! The limiting slope of a curve, and the limit of a result as the grid is refined.

/// A number and a bound on its error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
}

/// The coefficient c of a least-squares fit of c·t + a + b·ln t + d/√t, cut to its first `terms`
/// terms, with the error that the scatter about the fit leaves in it.
pub fn slope(points: &[[f64; 2]], terms: usize) -> Option<Estimate> {
    let end = points.last().filter(|_| points.len() >= terms + 2 && points[0][0] > 0.0)?[0];
    let column = |f: &dyn Fn(f64) -> f64| points.iter().map(|p| f(p[0] / end)).collect::<Vec<_>>();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let others: [&dyn Fn(f64) -> f64; 3] = [&|_| 1.0, &f64::ln, &|t| t.sqrt().recip()];
    // Gram–Schmidt with t last, so that its coefficient is a plain projection.
    let mut columns: Vec<Vec<f64>> = others[..terms - 1].iter().map(|f| column(f)).collect();
    columns.push(column(&|t| t));
    columns.push(points.iter().map(|p| p[1]).collect());
    let (mut value, mut norm) = (0.0, 0.0);
    for k in 0..terms {
        let (done, rest) = columns.split_at_mut(k + 1);
        norm = dot(&done[k], &done[k]);
        for other in rest {
            value = dot(&done[k], other) / norm;
            other.iter_mut().zip(&done[k]).for_each(|(v, basis)| *v -= value * basis);
        }
    }
    let scatter = dot(&columns[terms], &columns[terms]) / (points.len() - terms) as f64;
    let estimate = Estimate { value: value / end, error: 3.0 * (scatter / norm).sqrt() / end };
    estimate.value.is_finite().then_some(estimate)
}

/// The limit as h → 0 of `[h, result]` pairs, finest last, whose error goes as h^`order`.
///
/// With two pairs the bound is what second order would leave in the finer, so it holds even if
/// a kink spoils a higher order. With three it is the disagreement of two extrapolations.
pub fn extrapolate(results: &[[f64; 2]], order: i32) -> Estimate {
    let pair = |[h0, v0]: [f64; 2], [h1, v1]: [f64; 2], order: i32| {
        v1 + (v1 - v0) / ((h0 / h1).powi(order) - 1.0)
    };
    match *results {
        [] => Estimate { value: f64::NAN, error: f64::INFINITY },
        [[_, value]] => Estimate { value, error: f64::INFINITY },
        [a, b] => Estimate { value: pair(a, b, order), error: (pair(a, b, 2) - b[1]).abs() },
        [.., a, b, c] => {
            let (earlier, later) = (pair(a, b, order), pair(b, c, order));
            Estimate { value: later, error: 1.5 * (later - earlier).abs() }
        }
    }
}

/// Romberg's limit of results on grids halved each time, whose error is a series in h².
pub fn romberg(results: &[f64]) -> Estimate {
    let (mut row, mut error, mut factor) = (results.to_vec(), f64::INFINITY, 4.0);
    while let [.., before, last] = row[..] {
        error = ((last - before) / (factor - 1.0)).abs();
        row = row.windows(2).map(|w| w[1] + (w[1] - w[0]) / (factor - 1.0)).collect();
        factor *= 4.0;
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
        assert_close(slope(&points, 4).unwrap().value, 2.0, 1e-10);
        assert!(slope(&points, 2).unwrap().value < 1.98);
    }

    #[test]
    fn romberg_removes_each_even_power() {
        let results = [1.0, 0.5, 0.25].map(|h: f64| 3.0 + h * h - 2.0 * h.powi(4));
        assert_close(romberg(&results).value, 3.0, 1e-15);
    }
}
