//! The kernel whose distances have Wald's distribution, the inverse Gaussian (Katul et al. 2005).
//!
//! With the mean μ and the shape λ, the distance has the moment generating function
//!
//! M(s) = exp((λ/μ)·(1 − √(1 − 2μ²s/λ))).
//!
//! That of the kernel is the mean of M(s·cos θ) over the directions θ, of which a line has two.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;
use std::sync::LazyLock;

use crate::numerics::quadrature::GaussRule;

/// Beyond these ratios of its shape to its mean, the kernel is tabulated and checked as any other is.
const USUAL_SHAPE_RATIOS: Range<f64> = 1e-6..1e6;
/// The mean square distance is cut to this multiple of the squared mean. More would come from a few
/// long moves, which say nothing of the kernel's width.
const MAX_SQUARE_RATIO: f64 = 4.0;
/// The ends of the panels of the quadrature over directions, as fractions of a right angle. They crowd
/// towards θ = 0, where the square root is steep.
const ANGLE_BREAKS: [f64; 9] = [0.0, 1e-4, 1e-3, 4e-3, 0.016, 0.06, 0.2, 0.5, 1.0];
/// The number of Gauss nodes in each of those panels.
const ANGLE_NODES: usize = 10;

/// A node of the quadrature over directions, which stands for a direction and its opposite.
struct Direction {
    /// The cosine of its angle with the line.
    cosine: f64,
    /// Its weight in the mean.
    weight: f64,
}

/// The directions on a line.
const LINE_DIRECTIONS: &[Direction] = &[Direction { cosine: 1.0, weight: 1.0 }];

/// The directions in the plane.
static PLANE_DIRECTIONS: LazyLock<Vec<Direction>> = LazyLock::new(|| {
    let rule = GaussRule::new(ANGLE_NODES);
    let nodes = ANGLE_BREAKS.array_windows().flat_map(|&[from, to]| rule.on(from, to));
    nodes.map(|(angle, weight)| Direction { cosine: (FRAC_PI_2 * angle).cos(), weight }).collect()
});

/// A Wald kernel with the values of its parameters.
pub struct Wald {
    /// The mean distance μ.
    mean: f64,
    /// The shape λ.
    shape: f64,
    /// Whether the moves are in the plane.
    is_planar: bool,
}

impl Wald {
    /// The kernel whose first two `fields` are the mean and the shape, unless their ratio is extreme.
    pub fn new(fields: &[f64], is_planar: bool) -> Option<Self> {
        let &[mean, shape, ..] = fields else { return None };
        USUAL_SHAPE_RATIOS.contains(&(shape / mean)).then_some(Self { mean, shape, is_planar })
    }

    /// The standard deviation along the line, unless a few long moves make up most of that.
    pub fn width(&self) -> f64 {
        let mean_square = self.mean.powi(2) + self.mean.powi(3) / self.shape;
        let dimensions = if self.is_planar { 2.0 } else { 1.0 };
        (mean_square.min(MAX_SQUARE_RATIO * self.mean.powi(2)) / dimensions).sqrt()
    }

    /// The logarithm of M(s), as 2μs/(1 + √(1 − 2μ²s/λ)), which does not cancel. It is NaN where M
    /// diverges.
    fn log_moment_of_distance(&self, s: f64) -> f64 {
        2.0 * self.mean * s / (1.0 + (1.0 - 2.0 * self.mean.powi(2) * s / self.shape).sqrt())
    }

    /// The logarithm of the kernel's moment generating function. It is infinite where that diverges.
    pub fn log_moment(&self, s: f64) -> f64 {
        let log_largest = self.log_moment_of_distance(s.abs());
        if log_largest.is_nan() {
            return f64::INFINITY;
        }
        // Moments are taken relative to the largest, so that none overflows.
        let relative = |s: f64| (self.log_moment_of_distance(s) - log_largest).exp();
        let directions = if self.is_planar { &PLANE_DIRECTIONS[..] } else { LINE_DIRECTIONS };
        let mut mean = 0.0;
        for Direction { cosine, weight } in directions {
            let projected = s * cosine;
            mean += weight * (0.5 * (relative(projected) + relative(-projected)));
        }
        log_largest + f64::ln(mean)
    }
}
