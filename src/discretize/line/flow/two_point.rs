//! The two-point flux through one face, which is that of the steady profile between the centres of
//! its two cells (Scharfetter & Gummel 1969). It is of second order, and keeps densities positive.
//!
//! Across a half cell of length ℓ with constant D and v, the steady flux −D·∂u/∂x + v·u is
//!
//! ```text
//! F = a·u(left end) − b·u(right end)
//! a = c + max(v, 0)    b = c + max(−v, 0)    c = |v|/(e^Pe − 1)    Pe = |v|·ℓ/D
//! ```
//!
//! This is the central difference at a small Péclet number Pe, and the upwind flux at a large one.
//!
//! At a face two half cells meet, L on the left and R on the right. The flux is continuous there,
//! but the density may jump: it is w·u that is continuous, with a weight w for each side. Eliminating
//! the two densities at the face leaves
//!
//! ```text
//! F = (a_L·a_R·w_L·φ_L·u_L − b_R·b_L·w_R·φ_R·u_R)/(a_R·w_L + b_L·w_R)
//! ```
//!
//! where the factor φ on each cell's density accounts for a motility that varies within the half cell.

use super::boundary::{BoundaryCondition, LEFT, RIGHT};
use crate::execution::simd::{expm1, larger, smaller};

/// Below this Péclet number c = D/ℓ − |v|/2 to rounding, a form that also holds without drift.
const SMALL_PECLET: f64 = 1e-8;
/// Above this Péclet number e^Pe is about to overflow, and nothing moves against the drift.
const LARGE_PECLET: f64 = 700.0;

/// The half of a cell that lies next to a face.
#[derive(Clone, Copy)]
pub struct HalfCell {
    /// The coefficient D, including any motility.
    pub diffusion: f64,
    /// The velocity v.
    pub drift: f64,
    /// The distance ℓ from the cell's centre to the face.
    pub length: f64,
    /// The weight w. The density times this is the same on both sides of the face.
    pub weight: f64,
    /// The factor φ by which the motility at the cell's centre exceeds that at the face.
    pub motility_factor: f64,
}

/// The flux through a face as a function of the densities in its two cells:
/// F = `forward`·u_L − `backward`·u_R + `inflow`.
#[derive(Clone, Copy, Default)]
pub struct TwoPointFlux {
    /// The flux to the right for each unit of density on the left.
    pub forward: f64,
    /// The flux to the left for each unit of density on the right.
    pub backward: f64,
    /// The flux to the right that is due to a Dirichlet value or an inflow. It is zero at an interior face.
    pub inflow: f64,
}

impl HalfCell {
    /// The steady flux across this half cell alone, with `forward` = a and `backward` = b.
    #[inline(always)]
    fn steady_flux(&self) -> TwoPointFlux {
        let speed = self.drift.abs();
        let conductance = self.diffusion / self.length;
        let peclet = speed / conductance;
        // These are selections and not branches, so that a loop over the faces vectorises.
        let exact =
            if peclet < LARGE_PECLET { speed / expm1(smaller(peclet, LARGE_PECLET)) } else { 0.0 };
        let against_drift = if peclet < SMALL_PECLET { conductance - 0.5 * speed } else { exact };
        TwoPointFlux {
            forward: against_drift + larger(self.drift, 0.0),
            backward: against_drift + larger(-self.drift, 0.0),
            inflow: 0.0,
        }
    }
}

impl TwoPointFlux {
    /// The flux through face number `face` of a grid with this many `cells`, which may be an end.
    pub fn at_face(
        halves: [HalfCell; 2],
        conditions: [BoundaryCondition; 2],
        face: usize,
        cells: usize,
    ) -> Self {
        if (face > 0 && face < cells) || conditions[LEFT] == BoundaryCondition::Periodic {
            Self::interior(halves)
        } else if face == 0 {
            Self::at_left_end(halves, conditions[LEFT])
        } else {
            Self::at_right_end(halves, conditions[RIGHT])
        }
    }

    /// The flux between two cells, by the formula at the head of this module.
    #[inline(always)]
    pub fn interior([left, right]: [HalfCell; 2]) -> Self {
        let across_left = left.steady_flux();
        let across_right = right.steady_flux();
        // What reaches the face goes on into one cell or the other, in the ratio of these two.
        let into_left = across_left.backward * right.weight;
        let into_right = across_right.forward * left.weight;
        let total = into_left + into_right;
        let per_total = if total >= f64::MIN_POSITIVE { total.recip() } else { 0.0 };
        Self {
            forward: left.motility_factor * across_left.forward * (into_right * per_total),
            backward: right.motility_factor * across_right.backward * (into_left * per_total),
            inflow: 0.0,
        }
    }

    /// The flux a·u(end) − b·u₀ across the first half cell. A Dirichlet condition gives u(end), and
    /// for outflow it equals u₀. Of the half that lies `outside`, only the motility factor counts.
    fn at_left_end([outside, inside]: [HalfCell; 2], condition: BoundaryCondition) -> Self {
        let across = inside.steady_flux();
        let a = across.forward * outside.motility_factor;
        let b = across.backward * inside.motility_factor;
        match condition {
            BoundaryCondition::Dirichlet(density) => {
                Self { forward: 0.0, backward: b, inflow: a * density }
            }
            BoundaryCondition::Exchange { leak, inflow } => {
                let [inwards, outwards] = shares(a, leak);
                Self { forward: 0.0, backward: b * outwards, inflow: inflow * inwards }
            }
            BoundaryCondition::Outflow => Self { forward: 0.0, backward: b - a, inflow: 0.0 },
            BoundaryCondition::NoFlux | BoundaryCondition::Periodic => Self::default(),
        }
    }

    /// The flux a·u(last cell) − b·u(end) across the last half cell, as in [`Self::at_left_end`].
    fn at_right_end([inside, outside]: [HalfCell; 2], condition: BoundaryCondition) -> Self {
        let across = inside.steady_flux();
        let a = across.forward * inside.motility_factor;
        let b = across.backward * outside.motility_factor;
        match condition {
            BoundaryCondition::Dirichlet(density) => {
                Self { forward: a, backward: 0.0, inflow: -b * density }
            }
            BoundaryCondition::Exchange { leak, inflow } => {
                let [inwards, outwards] = shares(b, leak);
                Self { forward: a * outwards, backward: 0.0, inflow: -inflow * inwards }
            }
            BoundaryCondition::Outflow => Self { forward: a - b, backward: 0.0, inflow: 0.0 },
            BoundaryCondition::NoFlux | BoundaryCondition::Periodic => Self::default(),
        }
    }

    /// The flux to the right when the two cells have these densities.
    pub fn value(&self, left: f64, right: f64) -> f64 {
        self.forward * left - self.backward * right + self.inflow
    }
}

/// The shares of what reaches an end that go into the grid and out of it, if those two ways have these speeds.
fn shares(inwards: f64, outwards: f64) -> [f64; 2] {
    if outwards == 0.0 {
        [1.0, 0.0]
    } else {
        [inwards, outwards].map(|speed| speed / (inwards + outwards))
    }
}

/// The coefficients of the [`TwoPointFlux`] at every face of a grid, laid out for vector loops.
#[derive(Default)]
pub struct FaceCoefficients {
    /// The coefficient of the density to the left of each face.
    pub forward: Vec<f64>,
    /// Minus the coefficient of the density to the right of each face.
    pub backward: Vec<f64>,
}

impl FaceCoefficients {
    /// Makes room for this many faces.
    #[inline(always)]
    pub fn resize(&mut self, faces: usize) {
        self.forward.resize(faces, 0.0);
        self.backward.resize(faces, 0.0);
    }

    /// Writes forward·u_L − backward·u_R into `fluxes`, for the faces from `first` on. The slices
    /// `left` and `right` hold the densities beside those faces.
    #[inline(always)]
    pub fn apply(&self, first: usize, left: &[f64], right: &[f64], fluxes: &mut [f64]) {
        let count = fluxes.len();
        let forward = &self.forward[first..][..count];
        let backward = &self.backward[first..][..count];
        let (left, right) = (&left[..count], &right[..count]);
        for i in 0..count {
            fluxes[i] = forward[i] * left[i] - backward[i] * right[i];
        }
    }
}
