//! A point on a curve of bifurcations, and the metric in which steps from it are measured.
//!
//! The coordinates are x = (u, p₁, p₂). The inner product is ⟨a, b⟩ = Σ aᵢ·bᵢ / wᵢ², where the unit wᵢ
//! of an unknown follows the magnitude of its variable, and that of a parameter is 1. The state counts,
//! so a curve of folds is smooth even where its image in the plane has a cusp.

use super::path::Position;
use crate::execution::simd::peak;
use crate::numerics::linalg::{Complex, Matrix, null_vector};
use crate::numerics::system::Info;

/// The magnitude of a variable is at least this share of its largest so far, so that it can reach 0.
const MAGNITUDE_MEMORY: f64 = 0.3;
/// A change of every unknown by this multiple of its magnitude is a distance of 1.
const MAGNITUDES_PER_UNIT: f64 = 3.0;

/// Bases of the right and the left null space of ∂F/∂u.
#[derive(Default)]
pub(super) struct NullSpaces {
    /// Changes in the coordinates that leave F and the parameters alone.
    pub directions: Vec<Vec<f64>>,
    /// Changes in F that no change in u brings about.
    pub range_complement: Vec<Vec<f64>>,
}

/// The inner product near a point.
#[derive(Clone)]
pub(super) struct Metric {
    /// The change in each coordinate that counts as a distance of 1.
    pub units: Vec<f64>,
    /// The largest magnitude of each variable on the way here.
    pub largest: Vec<f64>,
}

impl Metric {
    /// The metric at the state `u`, where `largest` has the magnitudes of the variables before it.
    pub fn new(info: &Info, u: &[f64], largest: &[f64]) -> Self {
        let mut metric = Self { units: vec![1.0; u.len() + 2], largest: largest.to_vec() };
        for (variable, largest) in info.variables.iter().zip(&mut metric.largest) {
            let magnitude = peak(&u[variable.unknowns.clone()]).max(MAGNITUDE_MEMORY * *largest);
            *largest = largest.max(magnitude);
            if magnitude > 0.0 {
                let unit = MAGNITUDES_PER_UNIT * (u.len() as f64).sqrt() * magnitude;
                metric.units[variable.unknowns.clone()].fill(unit);
            }
        }
        metric
    }

    pub fn inner_product(&self, a: &[f64], b: &[f64]) -> f64 {
        self.units.iter().zip(a).zip(b).map(|((unit, a), b)| a * b / (unit * unit)).sum()
    }

    pub fn norm(&self, vector: &[f64]) -> f64 {
        self.inner_product(vector, vector).sqrt()
    }

    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.norm(&moved(a, -1.0, b))
    }

    /// The gradient of x ↦ ⟨`direction`, x⟩, which is normal to the planes across that direction.
    pub fn normal(&self, direction: &[f64]) -> Vec<f64> {
        direction.iter().zip(&self.units).map(|(entry, unit)| entry / (unit * unit)).collect()
    }

    /// The Gram–Schmidt basis of these vectors. `None` if they are not independent.
    pub fn orthonormal(&self, vectors: Vec<Vec<f64>>) -> Option<Vec<Vec<f64>>> {
        let mut basis: Vec<Vec<f64>> = Vec::with_capacity(vectors.len());
        for mut vector in vectors {
            for earlier in &basis {
                vector = moved(&vector, -self.inner_product(earlier, &vector), earlier);
            }
            let length = self.norm(&vector);
            if !length.is_normal() {
                return None;
            }
            basis.push(vector[..self.units.len()].iter().map(|entry| entry / length).collect());
        }
        Some(basis)
    }

    /// The null vector φ of a nearly singular `jacobian`, as a change in the coordinates of about unit
    /// length that leaves the parameters alone.
    pub fn null_vector(&self, jacobian: &Matrix) -> Vec<f64> {
        let mut vector = self.unscaled(null_vector(&self.scaled(jacobian)));
        vector.resize(self.units.len(), 0.0);
        vector
    }

    /// The null spaces of a `jacobian` that nearly has the rank n − `dimension`. Each pair of vectors
    /// is deflated before the next is sought.
    pub fn null_spaces(&self, jacobian: &Matrix, dimension: usize) -> NullSpaces {
        let mut spaces = NullSpaces::default();
        if dimension == 0 {
            return spaces;
        }
        let mut scaled = self.scaled(jacobian);
        let size = scaled.iter().fold(0.0, |most, entry| entry.abs().max(most));
        for _ in 0..dimension {
            let right = null_vector(&scaled);
            let left = null_vector(&scaled.t().to_owned());
            for ((i, j), entry) in scaled.indexed_iter_mut() {
                *entry += size * left[i] * right[j];
            }
            spaces.directions.push([self.unscaled(right), vec![0.0; 2]].concat());
            spaces.range_complement.push(self.unscaled(left));
        }
        spaces
    }

    /// The Jacobian for unknowns and equations that are measured in the units of the metric.
    fn scaled(&self, jacobian: &Matrix) -> Matrix {
        Matrix::from_shape_fn(jacobian.dim(), |(i, j)| {
            jacobian[[i, j]] * self.units[j] / self.units[i]
        })
    }

    fn unscaled(&self, vector: Vec<f64>) -> Vec<f64> {
        vector.iter().zip(&self.units).map(|(entry, unit)| entry * unit).collect()
    }
}

/// The vector `from` + `length`·`direction`, with as many entries as the shorter of the two.
pub(super) fn moved(from: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
    from.iter().zip(direction).map(|(x, rate)| x + length * rate).collect()
}

/// Test functions that are negative along a curve, and reach 0 at a corner. One that does not apply
/// is `None`.
#[derive(Clone, Copy, Default)]
pub(super) struct CornerTests {
    /// The largest stability margin of the eigenvalues that are not critical. It is 0 if it cannot be
    /// told from 0.
    pub next_margin: Option<f64>,
    /// −(Im λ)² for a critical pair. It is 0 where the pair turns real, as at a Bogdanov–Takens point
    /// or a strong resonance.
    pub pair_discriminant: Option<f64>,
    /// The derivative of the critical eigenvalue by the density of an invader. Where it is 0, the
    /// bifurcation turns from forward to backward, and the branch with the invader loses its stability.
    pub invader_feedback: Option<f64>,
}

/// An equilibrium with an eigenvalue on the boundary of stability, and a direction of travel along the
/// curve of such points.
#[derive(Clone)]
pub struct CriticalPoint {
    /// The unknowns u, and then p₁ and p₂.
    pub(super) coordinates: Vec<f64>,
    /// An orthonormal basis of the directions in which the equilibria extend. The first is the tangent
    /// dx/ds of the curve, and the others go across it.
    pub(super) basis: Vec<Vec<f64>>,
    pub(super) metric: Metric,
    /// The eigenvalue on the boundary. Of a complex pair, it is the one above the real axis.
    pub(super) eigenvalue: Complex,
    /// The derivative of its stability margin along the first direction across the curve.
    pub(super) slope: f64,
    /// The vector b of each term α·b that is added to F.
    pub(super) unfolding: Vec<Vec<f64>>,
    pub(super) corner_tests: CornerTests,
}

impl CriticalPoint {
    /// The number of unknowns, which is the index of p₁ among the coordinates.
    pub(super) fn size(&self) -> usize {
        self.coordinates.len() - 2
    }

    /// The unknowns u.
    pub(super) fn state(&self) -> &[f64] {
        &self.coordinates[..self.size()]
    }

    /// Where it lies in the plane.
    pub fn position(&self) -> Position {
        [0, 1].map(|axis| self.coordinates[self.size() + axis])
    }

    /// The parameters' part of the tangent. It is 0 at a cusp.
    pub fn direction(&self) -> Position {
        [0, 1].map(|axis| self.tangent()[self.size() + axis])
    }

    pub(super) fn tangent(&self) -> &[f64] {
        &self.basis[0]
    }

    pub(super) fn set_position(&mut self, position: Position) {
        let size = self.size();
        self.coordinates[size..].copy_from_slice(&position);
    }

    /// Turns the direction of travel round.
    pub(super) fn reverse(&mut self) {
        for rate in &mut self.basis[0] {
            *rate = -*rate;
        }
    }

    /// The length of the chord to `other`, in the metric of this point.
    pub(super) fn distance_to(&self, other: &Self) -> f64 {
        self.metric.distance(&self.coordinates, &other.coordinates)
    }

    /// The position on the cubic Hermite interpolant between this point and `next`, at a `share` of the
    /// way.
    pub(super) fn interpolate(&self, next: &Self, share: f64) -> Position {
        let length = self.distance_to(next);
        let stretch = self.metric.norm(next.tangent());
        let s = share;
        [0, 1].map(|axis| {
            let [from, to] = [self, next].map(|point| point.position()[axis]);
            let bend = (1.0 - s) * self.direction()[axis] - s * next.direction()[axis] / stretch;
            from + (to - from) * s * s * (3.0 - 2.0 * s) + length * s * (1.0 - s) * bend
        })
    }
}
