//! The kernel whose distances have Wald's distribution, the inverse Gaussian (Katul et al. 2005).

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

use crate::numerics::quadrature::Gauss;

/// Beyond these ratios of its shape to its mean, it is checked as any other density is.
const USUAL: std::ops::Range<f64> = 1e-6..1e6;

pub struct Wald {
    mean: f64,
    shape: f64,
    is_planar: bool,
}

impl Wald {
    pub fn new(fields: &[f64], is_planar: bool) -> Option<Self> {
        let &[mean, shape, ..] = fields else { return None };
        USUAL.contains(&(shape / mean)).then_some(Self { mean, shape, is_planar })
    }

    /// The root of its mean square, unless a few far ones make up most of that.
    pub fn width(&self) -> f64 {
        let square =
            (self.mean.powi(2) + self.mean.powi(3) / self.shape).min(4.0 * self.mean.powi(2));
        (square / (1.0 + f64::from(self.is_planar))).sqrt()
    }

    /// That of the distance is exp((λ/μ)·(1 − √(1 − 2μ²s/λ))). It is averaged over the directions.
    pub fn log_moment(&self, s: f64) -> f64 {
        /// Cosines and weights. They crowd towards the direction of travel, where the root is steep.
        static ANGLES: LazyLock<Vec<[f64; 2]>> = LazyLock::new(|| {
            let (rule, ends) =
                (Gauss::new(10), [0.0, 1e-4, 1e-3, 4e-3, 0.016, 0.06, 0.2, 0.5, 1.0]);
            let nodes = ends.array_windows().flat_map(|&[from, to]| rule.on(from, to));
            nodes.map(|(at, weight)| [(FRAC_PI_2 * at).cos(), weight]).collect()
        });
        let of_distance = |s: f64| {
            2.0 * self.mean * s / (1.0 + (1.0 - 2.0 * self.mean.powi(2) * s / self.shape).sqrt())
        };
        let top = of_distance(s.abs());
        let both_ways =
            |s: f64| 0.5 * ((of_distance(s) - top).exp() + (of_distance(-s) - top).exp());
        let angles = if self.is_planar { &ANGLES[..] } else { &[[1.0; 2]] };
        let mean: f64 = angles.iter().map(|[cosine, weight]| weight * both_ways(s * cosine)).sum();
        if top.is_nan() { f64::INFINITY } else { top + mean.ln() }
    }
}
