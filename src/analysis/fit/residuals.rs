//! Checks whether the residuals of the best fit are what its errors assume. If not, the intervals are wrong.
//!
//! Each check has a chance of about 1% or less to object to data that do meet the assumptions.

use super::likelihood::Errors;
use super::problem::Problem;

/// A standard normal number exceeds this with a probability of 1%.
const ONE_PERCENT: f64 = 2.326;
/// A weaker correlation widens the intervals by less than a fifth, however certain it is.
const WEAK_CORRELATION: f64 = 0.2;
/// Likewise for counts that vary by less than this multiple of their mean.
const SLIGHT_OVERDISPERSION: f64 = 1.5;
/// A count with a smaller mean says little of the variance, and its residual is far from normal.
const LEAST_MEAN_COUNT: f64 = 1.0;
/// The scatters of two matches differ if one is this many times the other.
const UNEQUAL_SCATTER: f64 = 3.0;
/// A match needs this many cells for its scatter to be compared.
const LEAST_CELLS: usize = 10;

/// A way in which the residuals contradict the errors that were assumed.
pub enum Misfit {
    /// Successive residuals have this correlation.
    Autocorrelation(f64),
    /// Poisson counts vary by this multiple of their mean.
    Overdispersion(f64),
    /// The first of these matches scatters by the `ratio` times as much as the second.
    UnequalScatter { matches: [usize; 2], ratio: f64 },
}

/// The correlation of successive residuals.
pub struct Autocorrelation {
    /// Σ zₜ·zₜ₊₁/Σ zₜ² over all series.
    pub at_lag_one: f64,
    /// Σ zₜ·zₜ₊₁/√Σ (zₜ·zₜ₊₁)², which is about standard normal for independent residuals, even of unequal variance.
    statistic: f64,
}

impl Autocorrelation {
    /// It is `None` if no series has two times, or all residuals are 0.
    pub fn of(problem: &Problem, residuals: &[f64]) -> Option<Self> {
        let (mut squares, mut products, mut squared_products) = (0.0, 0.0, 0.0);
        for series in problem.observations.series(residuals) {
            let pooled: Vec<f64> =
                series.iter().map(|&(sum, count)| sum / (count as f64).sqrt()).collect();
            if pooled.len() > 1 {
                squares += pooled.iter().map(|z| z * z).sum::<f64>();
            }
            for [z, next] in pooled.array_windows() {
                products += z * next;
                squared_products += (z * next).powi(2);
            }
        }
        (squared_products > 0.0).then(|| Self {
            at_lag_one: products / squares,
            statistic: products / squared_products.sqrt(),
        })
    }
}

/// All that is wrong with Pearson's `residuals` about these `predictions`.
pub fn misfits(problem: &Problem, residuals: &[f64], predictions: &[f64]) -> Vec<Misfit> {
    let correlation = Autocorrelation::of(problem, residuals)
        .filter(|own| own.statistic > ONE_PERCENT && own.at_lag_one > WEAK_CORRELATION);
    let of_variance = match problem.fields.errors {
        Errors::Normal | Errors::LogNormal => unequal_scatter(problem, residuals),
        Errors::Poisson => overdispersion(problem, residuals, predictions),
        Errors::NegativeBinomial => None,
    };
    correlation
        .map(|own| Misfit::Autocorrelation(own.at_lag_one))
        .into_iter()
        .chain(of_variance)
        .collect()
}

/// Pearson's χ² test, in the normal approximation of its cube root (Wilson & Hilferty 1931).
fn overdispersion(problem: &Problem, residuals: &[f64], means: &[f64]) -> Option<Misfit> {
    let informative = residuals.iter().zip(means).filter(|(_, mean)| **mean >= LEAST_MEAN_COUNT);
    let squares: Vec<f64> = informative.map(|(residual, _)| residual * residual).collect();
    let degrees_of_freedom = squares.len().saturating_sub(problem.coordinates.len()) as f64;
    let dispersion = squares.iter().sum::<f64>() / degrees_of_freedom;
    let variance = 2.0 / (9.0 * degrees_of_freedom);
    let statistic = (dispersion.cbrt() - 1.0 + variance) / variance.sqrt();
    (statistic > ONE_PERCENT && dispersion > SLIGHT_OVERDISPERSION)
        .then_some(Misfit::Overdispersion(dispersion))
}

fn unequal_scatter(problem: &Problem, residuals: &[f64]) -> Option<Misfit> {
    let mut scatters = Vec::new();
    for key in 0..problem.fields.matches.len() {
        let cells =
            problem.observations.sites.iter().zip(residuals).filter(|(site, _)| site.key == key);
        let squares: Vec<f64> = cells.map(|(_, residual)| residual * residual).collect();
        if squares.len() >= LEAST_CELLS {
            scatters.push((key, (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()));
        }
    }
    scatters.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (&(narrowest, least), &(widest, most)) = scatters.first().zip(scatters.last())?;
    let ratio = most / least;
    (ratio > UNEQUAL_SCATTER)
        .then_some(Misfit::UnequalScatter { matches: [widest, narrowest], ratio })
}
