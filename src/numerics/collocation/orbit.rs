//! A closed curve as polynomials on a mesh over one period, which is scaled to 1.

use std::sync::LazyLock;

use crate::numerics::quadrature::GaussRule;
use crate::numerics::roots;

/// The number of Gauss points in an interval.
pub const STAGES: usize = 4;
/// The number of points at which an interval keeps values: its start and its stages.
pub const POINTS: usize = STAGES + 1;
/// An extremum is sought within this share of an interval from the most extreme point.
const EXTREMUM_REACH: f64 = 0.35;
/// It is placed to this share of that reach.
const EXTREMUM_TOLERANCE: f64 = 1e-3;

/// The coefficients of Gauss collocation on the interval from 0 to 1.
pub struct CollocationRule {
    /// The start and the stages. Only the stages have weights.
    pub points: GaussRule,
    /// The Butcher tableau. Row i has the integral of each stage's Lagrange polynomial up to stage i,
    /// and the last row has those up to the end.
    pub integrals: [[f64; STAGES]; POINTS],
}

pub static RULE: LazyLock<CollocationRule> = LazyLock::new(|| {
    let gauss = GaussRule::new(STAGES);
    let mut integrals = [[0.0; STAGES]; POINTS];
    for (row, &end) in integrals.iter_mut().zip(gauss.nodes.iter().chain(&[1.0])) {
        for (stage, integral) in row.iter_mut().enumerate() {
            *integral =
                gauss.on(0.0, end).map(|(at, weight)| weight * gauss.basis(stage, at)).sum();
        }
    }
    let nodes = [&[0.0], &gauss.nodes[..]].concat();
    let weights = [&[0.0], &gauss.weights[..]].concat();
    CollocationRule { points: GaussRule { nodes, weights }, integrals }
});

/// The unknowns of the collocation equations: a closed curve, its period and the parameter. A change
/// in those, such as a Newton correction or a tangent, has the same form.
#[derive(Clone)]
pub struct PolynomialOrbit {
    /// The number of unknowns of the flow.
    pub size: usize,
    /// The ends of the intervals, from 0 to 1.
    pub mesh: Vec<f64>,
    /// For each interval, for each of its `POINTS`, each unknown.
    pub values: Vec<f64>,
    /// ln T.
    pub log_period: f64,
    pub p: f64,
}

impl PolynomialOrbit {
    /// The orbit that interpolates `state_at` on this mesh. That is called at rising times.
    pub fn sampled(
        mesh: Vec<f64>,
        log_period: f64,
        p: f64,
        mut state_at: impl FnMut(f64) -> Vec<f64>,
    ) -> Self {
        let mut values = Vec::new();
        for &[from, to] in mesh.array_windows() {
            for (time, _) in RULE.points.on(from, to) {
                values.extend(state_at(time));
            }
        }
        Self { size: values.len() / POINTS / (mesh.len() - 1), mesh, values, log_period, p }
    }

    pub fn intervals(&self) -> usize {
        self.mesh.len() - 1
    }

    /// The share of the period that an interval spans.
    pub fn width(&self, interval: usize) -> f64 {
        self.mesh[interval + 1] - self.mesh[interval]
    }

    /// The state at one of the `POINTS` of an interval. The first interval follows the last.
    pub fn point(&self, interval: usize, point: usize) -> &[f64] {
        &self.values[(interval % self.intervals() * POINTS + point) * self.size..][..self.size]
    }

    /// The state at the start of each interval, with its weight in the trapezoidal rule.
    pub fn nodes(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let count = self.intervals();
        (0..count).map(move |interval| {
            let before = (interval + count - 1) % count;
            (self.point(interval, 0), 0.5 * (self.width(interval) + self.width(before)))
        })
    }

    /// The state at any time, in periods.
    pub fn state_at(&self, time: f64) -> Vec<f64> {
        let time = time.rem_euclid(1.0);
        let interval = self.mesh.partition_point(|end| *end <= time).clamp(1, self.intervals()) - 1;
        let share = (time - self.mesh[interval]) / self.width(interval);
        let basis: [f64; POINTS] = std::array::from_fn(|point| RULE.points.basis(point, share));
        let interpolate = |unknown: usize| {
            (0..POINTS).map(|point| basis[point] * self.point(interval, point)[unknown]).sum()
        };
        (0..self.size).map(interpolate).collect()
    }

    /// The same curve, interpolated on another mesh.
    pub fn on_mesh(&self, mesh: &[f64]) -> Self {
        Self::sampled(mesh.to_vec(), self.log_period, self.p, |time| self.state_at(time))
    }

    /// Adds `factor` times `change`, which has the same mesh.
    pub fn add_scaled(&mut self, factor: f64, change: &Self) {
        for (value, change) in self.values.iter_mut().zip(&change.values) {
            *value += factor * change;
        }
        self.log_period += factor * change.log_period;
        self.p += factor * change.p;
    }

    /// Itself plus `factor` times `change`, which has the same mesh.
    pub fn plus_scaled(&self, factor: f64, change: &Self) -> Self {
        let mut sum = self.clone();
        sum.add_scaled(factor, change);
        sum
    }

    /// The change from `other`, which has the same mesh, to this orbit.
    pub fn minus(&self, other: &Self) -> Self {
        self.plus_scaled(-1.0, other)
    }

    /// This change, multiplied by `factor`.
    pub fn scaled(&self, factor: f64) -> Self {
        self.plus_scaled(factor - 1.0, self)
    }

    /// The curve traversed twice, the second time with its values multiplied by `sign`. The entry for
    /// the period is left as it is.
    pub fn repeated(&self, sign: f64) -> Self {
        let first_half = self.mesh.iter().map(|time| 0.5 * time);
        let second_half = self.mesh[1..].iter().map(|time| 0.5 + 0.5 * time);
        let mut values = self.values.clone();
        values.extend(self.values.iter().map(|value| sign * value));
        Self { mesh: first_half.chain(second_half).collect(), values, ..*self }
    }

    /// The least and the greatest value of an unknown.
    pub fn range(&self, unknown: usize) -> [f64; 2] {
        [-self.maximum(unknown, -1.0), self.maximum(unknown, 1.0)]
    }

    /// The greatest value of `sign` times an unknown, which lies near the greatest at any point.
    fn maximum(&self, unknown: usize, sign: f64) -> f64 {
        let height = |index: usize| sign * self.values[index * self.size + unknown];
        let highest = (0..self.intervals() * POINTS)
            .max_by(|&a, &b| height(a).total_cmp(&height(b)))
            .unwrap_or(0);
        let (interval, point) = (highest / POINTS, highest % POINTS);
        let time = self.mesh[interval] + self.width(interval) * RULE.points.nodes[point];
        let reach = EXTREMUM_REACH * self.width(interval);
        let [_, depth] = roots::minimum(
            [time - reach, time + reach],
            [time, -height(highest)],
            EXTREMUM_TOLERANCE * reach,
            |time| -sign * self.state_at(time)[unknown],
        );
        -depth
    }
}
