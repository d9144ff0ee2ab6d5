//! The first point of a curve, from a bifurcation that was found along one parameter, or from a point
//! of the same curve on another mesh.

use super::corrector::{Constraint, Gradient, correct};
use super::defining_system::{DefiningSystem, SPLITTING, nearest, unknowns_of};
use super::path::{Position, distance};
use super::plane::ParameterPlane;
use super::point::{CornerTests, CriticalPoint, Metric, moved};
use crate::dynamics::branch::Bifurcation;
use crate::execution::simd::peak;
use crate::numerics::linalg::{Complex, Matrix};
use crate::numerics::newton::natural_scales;
use crate::numerics::system::Info;

/// A variable vanishes at a crossing if it is below this share of its magnitude on either side.
const VANISHING_SHARE: f64 = 0.02;
/// A variable below this share of its natural scale is round-off, and has no magnitude of its own.
const ROUND_OFF: f64 = 1e-12;
/// The corrector may move a crossing by this distance in the plane.
const MAX_CORRECTION: f64 = 0.01;
/// The step of the difference that takes a direction to another mesh.
const TRANSFER_STEP: f64 = 1e-4;

/// Where a branch that is followed along one axis of the plane changes its stability. It is located
/// only roughly.
pub struct Crossing {
    pub kind: Bifurcation,
    pub position: Position,
    pub state: Vec<f64>,
    /// The eigenvalue that crosses.
    pub eigenvalue: Complex,
    /// The axis along which the branch was followed.
    pub axis: usize,
    /// The sign of the direction along that axis in which the stable part of the branch lies.
    pub stable_side: f64,
    /// The larger magnitude of each unknown at the two ends of the step that passed it.
    pub magnitudes: Vec<f64>,
}

impl Crossing {
    /// How far the stable side lies to the left of `direction`: the sine of the angle between them, if
    /// that has the length 1.
    pub(super) fn leftness(&self, direction: Position) -> f64 {
        self.stable_side * if self.axis == 0 { -direction[1] } else { direction[0] }
    }

    /// The defining system of the curve through the crossing and its first point there, which has the
    /// stable side on its left.
    pub(super) fn start(
        &self,
        plane: &mut ParameterPlane,
    ) -> Option<(DefiningSystem, CriticalPoint)> {
        let systems = match self.kind {
            Bifurcation::Branch => [self.invasion(plane.info()), self.singular_system(plane)],
            // A step that passes a branch point and turns back elsewhere takes it for a fold.
            Bifurcation::Fold => {
                let invasion = self.invasion(plane.info()).filter(|system| {
                    matches!(system, DefiningSystem::Invasion { invader: Some(_), .. })
                });
                [invasion, Some(DefiningSystem::Regular(self.kind))]
            }
            _ => [Some(DefiningSystem::Regular(self.kind)), None],
        };
        for system in systems.into_iter().flatten() {
            if let Some(point) = self.first_point(plane, &system) {
                return Some((system, point));
            }
        }
        None
    }

    /// The system in which the variables that vanish at the crossing are absent, if any do.
    fn invasion(&self, info: &Info) -> Option<DefiningSystem> {
        let mut absent = Vec::new();
        let mut invader = None;
        for (index, variable) in info.variables.iter().enumerate() {
            let unknowns = variable.unknowns.clone();
            let magnitude = peak(&self.magnitudes[unknowns.clone()]);
            if !unknowns.is_empty() && peak(&self.state[unknowns]) <= VANISHING_SHARE * magnitude {
                absent.push(index);
                if magnitude > 0.0 && !variable.is_signed {
                    invader.get_or_insert(index);
                }
            }
        }
        (!absent.is_empty()).then_some(DefiningSystem::Invasion { absent, invader })
    }

    /// The system for a branch point at which nothing vanishes.
    fn singular_system(&self, plane: &mut ParameterPlane) -> Option<DefiningSystem> {
        let (_, jacobian) = plane.linearize(&[&self.state[..], &self.position].concat())?;
        let spectrum = plane.spectrum(&jacobian)?;
        let critical = spectrum.eigenvalues[nearest(&spectrum.eigenvalues, self.eigenvalue)?];
        let is_critical = |z: &&Complex| (*z - critical).norm() <= spectrum.resolution(SPLITTING);
        Some(match spectrum.eigenvalues.iter().filter(is_critical).count() {
            1 => DefiningSystem::Unfolded,
            multiplicity => DefiningSystem::Symmetric { multiplicity },
        })
    }

    /// The solution of `system` at the crossing, on the line along which that was found.
    fn first_point(
        &self,
        plane: &mut ParameterPlane,
        system: &DefiningSystem,
    ) -> Option<CriticalPoint> {
        let absent = match system {
            DefiningSystem::Invasion { absent, .. } => unknowns_of(plane.info(), absent),
            _ => Vec::new(),
        };
        let rough = self.rough_point(plane, system, &absent)?;
        let constraint = Constraint::Parameter(1 - self.axis);
        let tolerance = plane.tolerance();
        let mut point = rough;
        // The second correction has a tangent that is taken on the curve itself.
        for _ in 0..2 {
            let guess = &point.coordinates;
            point =
                correct(plane, system, &point, guess, constraint, Gradient::Computed, tolerance)?
                    .with_corner_tests(plane, system)?;
        }
        let is_sound = distance(point.position(), self.position) < MAX_CORRECTION
            && absent.iter().all(|&unknown| point.coordinates[unknown] == 0.0)
            && point.corner_tests.next_margin.is_none_or(|margin| margin <= 0.0);
        if self.leftness(point.direction()) < 0.0 {
            point.reverse();
        }
        is_sound.then_some(point)
    }

    /// The crossing with the `absent` unknowns at 0, and with local coordinates that suit `system`.
    fn rough_point(
        &self,
        plane: &mut ParameterPlane,
        system: &DefiningSystem,
        absent: &[usize],
    ) -> Option<CriticalPoint> {
        let n = self.state.len();
        let mut coordinates = [&self.state[..], &self.position].concat();
        for &unknown in absent {
            coordinates[unknown] = 0.0;
        }
        let (_, jacobian) = plane.linearize(&coordinates)?;
        let largest = self.variable_magnitudes(plane.info(), &jacobian)?;
        let metric = Metric::new(plane.info(), &coordinates[..n], &largest);
        let along_axis = |axis: usize| {
            let mut direction = vec![0.0; n + 2];
            direction[n + axis] = 1.0;
            direction
        };
        let mut directions = vec![along_axis(1 - self.axis)];
        directions.push(match system.kind() {
            Bifurcation::Fold => metric.null_vector(&jacobian),
            _ => along_axis(self.axis),
        });
        let null_spaces = metric.null_spaces(&jacobian, system.unfolding_terms());
        directions.extend(null_spaces.directions);
        Some(CriticalPoint {
            coordinates,
            basis: metric.orthonormal(directions)?,
            metric,
            eigenvalue: self.eigenvalue,
            slope: f64::NAN,
            unfolding: null_spaces.range_complement,
            corner_tests: CornerTests::default(),
        })
    }

    /// The magnitude of each variable near the crossing. One that is round-off has its natural scale.
    fn variable_magnitudes(&self, info: &Info, jacobian: &Matrix) -> Option<Vec<f64>> {
        let natural = natural_scales(&self.state, jacobian.as_slice()?, |_| 0.0);
        let mut magnitudes = Vec::with_capacity(info.variables.len());
        for variable in info.variables.iter() {
            let magnitude = peak(&self.magnitudes[variable.unknowns.clone()]);
            let scales = natural[variable.unknowns.clone()].iter().flatten();
            let scale = scales.copied().reduce(f64::min).unwrap_or(peak(&self.magnitudes));
            let is_round_off =
                magnitude < ROUND_OFF * scale && magnitude < ROUND_OFF * peak(&self.magnitudes);
            magnitudes.push(if is_round_off { scale } else { magnitude });
        }
        Some(magnitudes)
    }
}

/// The point of another mesh's curve that has the same parameter as `point` on the `held` axis.
///
/// `plane` has the system of that mesh, and `transfer` takes a state to it. The iteration ends with the
/// first correction that is below `tolerance`.
pub(super) fn on_another_mesh(
    plane: &mut ParameterPlane,
    system: &DefiningSystem,
    point: &CriticalPoint,
    transfer: &dyn Fn(&[f64]) -> Vec<f64>,
    held: usize,
    tolerance: f64,
) -> Option<CriticalPoint> {
    let transferred = |x: &[f64]| [&transfer(&x[..point.size()]), &x[point.size()..]].concat();
    let coordinates = transferred(&point.coordinates);
    let n = coordinates.len() - 2;
    // Of the tangent, only the direction in the plane counts while a parameter is held.
    let mut basis = vec![[&vec![0.0; n][..], &point.direction()].concat()];
    for direction in &point.basis[1..] {
        let shifted = transferred(&moved(&point.coordinates, TRANSFER_STEP, direction));
        basis
            .push(shifted.iter().zip(&coordinates).map(|(a, b)| (a - b) / TRANSFER_STEP).collect());
    }
    let metric = Metric::new(plane.info(), &coordinates[..n], &point.metric.largest);
    let mut unfolding = Vec::new();
    if system.unfolding_terms() > 0 {
        let (_, jacobian) = plane.linearize(&coordinates)?;
        let null_spaces = metric.null_spaces(&jacobian, system.unfolding_terms());
        basis.truncate(2);
        basis.extend(null_spaces.directions);
        unfolding = null_spaces.range_complement;
    }
    let near = CriticalPoint { coordinates, basis, metric, unfolding, ..*point };
    let constraint = Constraint::Parameter(held);
    let mut attempt = |gradient: Gradient| {
        correct(plane, system, &near, &near.coordinates, constraint, gradient, tolerance)
    };
    Some(attempt(Gradient::Inherited).or_else(|| attempt(Gradient::Computed))?.point)
}
