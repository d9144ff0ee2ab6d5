//! A model's system as a family in two parameters, each of which goes from 0 to 1 along its own path.

use super::path::Position;
use crate::dynamics::branch::ParameterPath;
use crate::dynamics::spectrum::spectrum;
use crate::dynamics::steady::Residual;
use crate::model::Case;
use crate::numerics::linalg::{Complex, Matrix};
use crate::numerics::system::{Clock, Info, Jacobian, System};

/// The error allowed in a point of a curve, where the equations are exact to round-off.
const LEAST_TOLERANCE: f64 = 1e-9;
/// The error allowed is at least this multiple of the relative error in F,
const TOLERANCE_PER_NOISE: f64 = 1000.0;
/// and at least this share of the error that a mesh may leave.
const TOLERANCE_PER_MESH_ERROR: f64 = 0.3;
/// The least step of the differences that give the gradient of a test function.
const LEAST_DIFFERENCE: f64 = 1e-6;
/// Beside the largest eigenvalue, each may be off by this multiple of the relative error in F.
const EIGENVALUE_ERROR_PER_NOISE: f64 = 100.0;

/// A system whose parameters are given by a position in the unit square.
pub struct ParameterPlane<'a> {
    /// The values of the parameters that do not move.
    case: &'a Case<'a>,
    pub(super) system: &'a mut dyn System,
    paths: [ParameterPath; 2],
    /// The position whose parameters the system has, if that is known.
    position: Option<Position>,
}

/// The eigenvalues of a Jacobian, the least stable first.
pub(super) struct Spectrum {
    pub eigenvalues: Vec<Complex>,
    /// A distance between eigenvalues within this cannot be told from 0.
    pub error_estimate: f64,
    /// The magnitude of the largest, or of the neutral eigenvalue if that is larger.
    size: f64,
}

impl Spectrum {
    /// The distance within which two eigenvalues are one, if they may differ by this `share` of the
    /// largest besides their error.
    pub fn resolution(&self, share: f64) -> f64 {
        self.error_estimate.max(share * self.size)
    }

    /// The spectrum with each multiple eigenvalue listed once, at the resolution for this `share`.
    pub fn distinct(self, share: f64) -> Self {
        let resolution = self.resolution(share);
        let mut eigenvalues: Vec<Complex> = Vec::with_capacity(self.eigenvalues.len());
        for mut eigenvalue in self.eigenvalues {
            if eigenvalue.im.abs() <= resolution {
                eigenvalue.im = 0.0;
            }
            if eigenvalues.iter().all(|known| (known - eigenvalue).l1_norm() > resolution) {
                eigenvalues.push(eigenvalue);
            }
        }
        Self { eigenvalues, ..self }
    }
}

impl<'a> ParameterPlane<'a> {
    /// The family of `system` in which each axis follows one of the `paths`.
    pub fn new(case: &'a Case<'a>, system: &'a mut dyn System, paths: [ParameterPath; 2]) -> Self {
        Self { case, system, paths, position: None }
    }

    pub(super) fn info(&self) -> &Info {
        self.system.info()
    }

    /// The error allowed in a point of a curve, in the metric of its steps.
    pub(super) fn tolerance(&self) -> f64 {
        let info = self.info();
        LEAST_TOLERANCE
            .max(TOLERANCE_PER_NOISE * info.evaluation_error)
            .max(TOLERANCE_PER_MESH_ERROR * info.discretization_error)
    }

    /// The step of a difference between two values of a test function.
    pub(super) fn difference_step(&self) -> f64 {
        self.info().evaluation_error.sqrt().max(LEAST_DIFFERENCE)
    }

    /// Gives the system the parameters of this position. `None` if they are not valid.
    fn move_to(&mut self, position: Position) -> Option<()> {
        if self.position.take() != Some(position) {
            let values =
                [0, 1].map(|axis| (self.paths[axis].param, self.paths[axis].at(position[axis])));
            self.system.set_params(&self.case.with_parameters(&values).ok()?.values).ok()?;
        }
        self.position = Some(position);
        Some(())
    }

    /// The residual F, which is 0 at an equilibrium.
    pub(super) fn residual(&mut self, u: &[f64], position: Position) -> Option<Vec<f64>> {
        self.move_to(position)?;
        let mut residual = vec![0.0; u.len()];
        Residual::new(self.system).eval(0.0, u, &mut residual).ok()?;
        Some(residual)
    }

    /// F and ∂F/∂u at the `coordinates` (u, p₁, p₂).
    pub(super) fn linearize(&mut self, coordinates: &[f64]) -> Option<(Vec<f64>, Matrix)> {
        let n = self.info().size;
        self.move_to([coordinates[n], coordinates[n + 1]])?;
        let mut residual = vec![0.0; n];
        let mut jacobian = Jacobian::dense();
        Residual::new(self.system)
            .linearize(0.0, &coordinates[..n], &mut residual, &mut jacobian)
            .ok()?;
        Some((residual, std::mem::take(jacobian.matrix_mut())))
    }

    /// Whether the state `u` has no meaning at this position, although F may exist there.
    pub(super) fn has_flaw(&mut self, u: &[f64], position: Position) -> bool {
        self.move_to(position).is_none() || self.system.flaw(0.0, u).is_some()
    }

    /// See [`is_unreachable`].
    pub(super) fn is_unreachable(&mut self, u: &[f64], position: Position) -> bool {
        self.move_to(position).is_some() && is_unreachable(self.system, u)
    }

    /// The eigenvalues of an equilibrium at which the residual has this `jacobian`. The neutral ones of
    /// conserved totals are left out.
    pub(super) fn spectrum(&self, jacobian: &Matrix) -> Option<Spectrum> {
        self.spectrum_of_block(self.info().reduced(jacobian.clone()))
    }

    /// The eigenvalues that belong to a diagonal `block` of the residual's Jacobian.
    pub(super) fn spectrum_of_block(&self, mut block: Matrix) -> Option<Spectrum> {
        let Info { clock, evaluation_error, .. } = *self.info();
        if clock == Clock::Steps {
            // The residual of a map is F − u.
            block.diag_mut().mapv_inplace(|entry| entry + 1.0);
        }
        let eigenvalues = spectrum(clock, &block).ok()?;
        let size = eigenvalues.iter().fold(clock.neutral(), |most, z| most.max(z.l1_norm()));
        let error_estimate = EIGENVALUE_ERROR_PER_NOISE * evaluation_error * size;
        Some(Spectrum { eigenvalues, error_estimate, size })
    }
}

/// Whether no population can reach the state `u`: it has a negative density that would stay at 0 if
/// it were 0.
pub fn is_unreachable(system: &mut dyn System, u: &[f64]) -> bool {
    let mut negative = Vec::new();
    let mut clipped = u.to_vec();
    for variable in system.info().variables.iter() {
        if !variable.is_signed && u[variable.unknowns.clone()].iter().sum::<f64>() < 0.0 {
            clipped[variable.unknowns.clone()].fill(0.0);
            negative.push(variable.unknowns.clone());
        }
    }
    let mut residual = vec![0.0; u.len()];
    !negative.is_empty()
        && Residual::new(system).eval(0.0, &clipped, &mut residual).is_ok()
        && negative.into_iter().any(|unknowns| residual[unknowns].iter().all(|&rate| rate == 0.0))
}
