//! A dispersal kernel at one state of the base trajectory, and its dependence on that state.
//!
//! If the kernel k depends on the state u, a perturbation of wavenumber q changes k ∗ g by
//! k̂(q)·δg + g·∂k̂(q)/∂u·δu, where k̂ is the Fourier transform. The derivative is a finite
//! difference.

use super::NEGLIGIBLE_DENSITY;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::execution::simd::peak;
use crate::invasion::linearisation::stage_jacobian::StageJacobian;
use crate::model::Case;
use crate::model::kernel::{CompiledKernel, EvaluatedKernel};
use crate::numerics::linalg::Complex;

/// The relative step of the finite difference. It is near the cube root of the machine precision,
/// which suits a central difference.
const DIFFERENCE_STEP: f64 = 1e-5;

/// A kernel at one state.
pub struct KernelCall {
    pub kernel: EvaluatedKernel,
    /// Its dependence on the state variables. One that is not listed has no effect.
    sensitivities: Vec<Sensitivity>,
}

/// The kernel at two neighbouring values of one state variable.
struct Sensitivity {
    variable: usize,
    /// The kernel at the lower value.
    lower: EvaluatedKernel,
    /// The kernel at the upper value.
    upper: EvaluatedKernel,
    /// The upper value minus the lower.
    spacing: f64,
}

impl KernelCall {
    /// The kernel at the time and the state of `jacobian`, without any sensitivities.
    pub fn new(
        case: &Case,
        dispersal: &CompiledKernel,
        jacobian: &StageJacobian,
    ) -> Result<Self, Halt> {
        match dispersal.evaluate_at(&case.values, &jacobian.state, [jacobian.t, 0.0]) {
            Ok(kernel) => Ok(Self { kernel, sensitivities: Vec::new() }),
            Err(problem) if dispersal.is_constant() => Err(Halt::Refused(problem)),
            Err(problem) => Err(Halt::missing(InvasionDiagnostic::InvalidKernel { problem })),
        }
    }

    /// Evaluates the kernel beside the state of `jacobian`, in each variable for which it is valid
    /// there. The difference is central, or forward for a variable that is absent.
    pub fn find_sensitivities(
        &mut self,
        case: &Case,
        dispersal: &CompiledKernel,
        jacobian: &StageJacobian,
    ) {
        let state = &jacobian.state;
        for variable in 0..state.len() {
            let kernel_at = |offset: f64| {
                let mut perturbed = state.clone();
                perturbed[variable] += DIFFERENCE_STEP * offset;
                dispersal.evaluate_at(&case.values, &perturbed, [jacobian.t, 0.0])
            };
            let size = state[variable].abs();
            let [down, up] =
                if size < NEGLIGIBLE_DENSITY { [0.0, peak(state)] } else { [-size, size] };
            if let (Ok(lower), Ok(upper)) = (kernel_at(down), kernel_at(up)) {
                let spacing = DIFFERENCE_STEP * (up - down);
                self.sensitivities.push(Sensitivity { variable, lower, upper, spacing });
            }
        }
    }

    /// The derivative ∂k̂(q)/∂u of the Fourier transform with respect to a state variable.
    pub fn transform_derivative(&self, variable: usize, wavenumber: f64) -> Complex {
        match self.sensitivities.iter().find(|sensitivity| sensitivity.variable == variable) {
            Some(Sensitivity { lower, upper, spacing, .. }) => {
                (upper.fourier(wavenumber) - lower.fourier(wavenumber)) / spacing
            }
            None => Complex::ZERO,
        }
    }
}
