//! A point on a curve of zeros of F(u, p), with its tangent and the metric in which steps are measured.
//!
//! The coordinates are x = (u, p). The inner product is ⟨a, b⟩ = Σ aᵢ·bᵢ / wᵢ², where the unit wᵢ of
//! each unknown follows its magnitude along the curve, and that of p is 1. So no step depends on the
//! units in which a model is written.

use super::stepper::Coordinate;
use crate::numerics::linalg::{Matrix, null_vector};
use crate::numerics::newton::{ScaledFactors, natural_scales};

/// An unknown below this share of its natural scale is round-off, and has no magnitude of its own yet.
const ROUND_OFF: f64 = 1e-12;
/// The magnitude of an unknown is at least this share of its largest so far, so that it can reach 0.
const MAGNITUDE_MEMORY: f64 = 0.3;
/// A change of every unknown by this multiple of its magnitude is a distance of 1.
const MAGNITUDES_PER_UNIT: f64 = 3.0;
/// The least cosine of the angle between two tangents that point much the same way.
const LEAST_COSINE: f64 = 0.96;

/// A zero of F(u, p), with a direction of travel along its curve.
#[derive(Clone, Debug)]
pub struct CurvePoint {
    /// The unknowns u, and then p.
    pub coordinates: Vec<f64>,
    /// ∂F/∂u.
    pub jacobian: Matrix,
    /// The tangent dx/ds, of unit length.
    pub(super) tangent: Vec<f64>,
    /// The change in each coordinate that counts as a distance of 1.
    pub(super) units: Vec<f64>,
    /// The largest magnitude of each unknown on the way here.
    pub(super) largest: Vec<f64>,
    /// The unknowns that have been 0 all the way and that nothing gives a scale. Their units are arbitrary.
    pub(super) unscaled: Vec<usize>,
}

/// The vector from `from` to `to`.
pub(super) fn difference(to: &[f64], from: &[f64]) -> Vec<f64> {
    to.iter().zip(from).map(|(to, from)| to - from).collect()
}

impl CurvePoint {
    /// The point at these `coordinates`, or `None` if it has no tangent.
    ///
    /// `bordered` is [∂F/∂u ∂F/∂p] with one more row b. The tangent t solves `bordered`·t = (0, …, 0, 1)
    /// up to its length, so b·t > 0 sets its direction. `largest` has the magnitudes before this point.
    pub(super) fn new(coordinates: Vec<f64>, bordered: &Matrix, largest: &[f64]) -> Option<Self> {
        let n = coordinates.len() - 1;
        let jacobian = Matrix::from_shape_fn((n, n), |index| bordered[index]);
        let largest: Vec<f64> =
            largest.iter().zip(&coordinates).map(|(most, u)| most.max(u.abs())).collect();

        let natural = natural_scales(&coordinates[..n], jacobian.as_slice()?, |i| bordered[[i, n]]);
        let mut units = vec![1.0; n + 1];
        for i in 0..n {
            let magnitude = if largest[i] > ROUND_OFF * natural[i].unwrap_or(0.0) {
                coordinates[i].abs().max(MAGNITUDE_MEMORY * largest[i])
            } else {
                natural[i].unwrap_or(1.0)
            };
            units[i] = MAGNITUDES_PER_UNIT * (n as f64).sqrt() * magnitude;
        }

        let unscaled = (0..n).filter(|&i| largest[i] == 0.0 && natural[i].is_none()).collect();

        let mut residual = vec![0.0; n + 1];
        residual[n] = -1.0;
        let factors =
            ScaledFactors::new(&coordinates, &residual, bordered.as_slice()?, units.clone());
        let tangent = factors.correction(&residual).step;
        let mut point = Self { coordinates, jacobian, tangent, units, largest, unscaled };
        let length = point.norm(&point.tangent);
        for rate in &mut point.tangent {
            *rate /= length;
        }
        length.is_normal().then_some(point)
    }

    /// The index of p among the coordinates, which is the number of unknowns.
    pub fn parameter_index(&self) -> usize {
        self.coordinates.len() - 1
    }

    /// The unknowns u.
    pub fn state(&self) -> &[f64] {
        &self.coordinates[..self.parameter_index()]
    }

    /// The parameter.
    pub fn p(&self) -> f64 {
        self.coordinates[self.parameter_index()]
    }

    /// The parameter's part of the tangent, which changes sign where the curve turns back.
    pub fn dp_ds(&self) -> f64 {
        self.tangent[self.parameter_index()]
    }

    /// A coordinate and its part of the tangent.
    pub fn coordinate(&self, index: usize) -> Coordinate {
        Coordinate { value: self.coordinates[index], rate: self.tangent[index] }
    }

    /// The same point, with the opposite direction of travel.
    pub fn reversed(&self) -> Self {
        Self { tangent: self.tangent.iter().map(|rate| -rate).collect(), ..self.clone() }
    }

    /// The point `length` along the tangent.
    pub fn predict(&self, length: f64) -> Vec<f64> {
        self.coordinates.iter().zip(&self.tangent).map(|(x, rate)| x + length * rate).collect()
    }

    /// The pseudo-arclength ⟨t, y − x⟩ from this point x to the point y of `other`.
    pub fn arclength_to(&self, other: &Self) -> f64 {
        self.along_tangent(&self.chord_to(&other.coordinates))
    }

    /// Whether the tangent of `other` points much the same way as this one.
    pub fn is_aligned_with(&self, other: &Self) -> bool {
        self.along_tangent(&other.tangent) > LEAST_COSINE * self.norm(&other.tangent)
    }

    /// A null vector of ∂F/∂u + `shift`·I, of about unit length.
    pub fn null_vector(&self, shift: f64) -> Vec<f64> {
        let scaled = Matrix::from_shape_fn(self.jacobian.dim(), |(i, j)| {
            self.jacobian[[i, j]] * self.units[j] / self.units[i] + if i == j { shift } else { 0.0 }
        });
        null_vector(&scaled).iter().zip(&self.units).map(|(entry, unit)| entry * unit).collect()
    }

    /// The cubic Hermite interpolant between this point and `next`, at a `share` of the way.
    pub(super) fn hermite(&self, next: &Self, share: f64) -> Vec<f64> {
        let length = self.arclength_to(next);
        // This turns the tangent of `next` into a derivative by this point's pseudo-arclength.
        let stretch = self.along_tangent(&next.tangent);
        let s = share;
        let interpolate = |i: usize| {
            let bend = (1.0 - s) * self.tangent[i] - s * next.tangent[i] / stretch;
            self.coordinates[i]
                + (next.coordinates[i] - self.coordinates[i]) * s * s * (3.0 - 2.0 * s)
                + length * s * (1.0 - s) * bend
        };
        (0..self.coordinates.len()).map(interpolate).collect()
    }

    /// The vector from this point to `coordinates`.
    pub(super) fn chord_to(&self, coordinates: &[f64]) -> Vec<f64> {
        difference(coordinates, &self.coordinates)
    }

    /// The gradient of x ↦ ⟨`direction`, x⟩, which is normal to the planes across that direction.
    pub(super) fn normal(&self, direction: &[f64]) -> Vec<f64> {
        direction.iter().zip(&self.units).map(|(entry, unit)| entry / (unit * unit)).collect()
    }

    /// The component ⟨t, `vector`⟩ along the tangent.
    pub(super) fn along_tangent(&self, vector: &[f64]) -> f64 {
        let terms = self.tangent.iter().zip(&self.units).zip(vector);
        terms.map(|((rate, unit), entry)| rate / (unit * unit) * entry).sum()
    }

    pub(super) fn inner_product(&self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).zip(&self.units).map(|((a, b), unit)| a * b / (unit * unit)).sum()
    }

    pub(super) fn norm(&self, vector: &[f64]) -> f64 {
        let squares = vector.iter().zip(&self.units).map(|(entry, unit)| (entry / unit).powi(2));
        squares.sum::<f64>().sqrt()
    }

    /// The distance between any two points, in the metric of this one.
    pub(super) fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.norm(&difference(a, b))
    }
}
