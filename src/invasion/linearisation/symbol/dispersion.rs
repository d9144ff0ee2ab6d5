//! The dispersion relation: the eigenvalues of the symbol at s = i·q, for a wave of wavenumber q.
//!
//! A flow at equilibrium has the eigenvalues of its matrix of rates. Otherwise the eigenvalues μ of
//! the monodromy matrix are the Floquet multipliers over the period T. A flow then has the Floquet
//! exponents ln(μ)/T, and a map the multipliers per step μ^(1/T).

use ndarray::Array2;

use super::Symbol;
use super::factor::{Factor, LinearStage, Node};
use crate::numerics::linalg::{Complex, complex_eigenvalues};
use crate::numerics::magnus::{matrix_product, propagator};
use crate::numerics::system::Clock;

impl Symbol {
    /// The eigenvalues for a wave of this wavenumber among these state variables, per step or per
    /// unit of time. With drift or a shifted kernel, their conjugates come too. The base trajectory
    /// must be periodic.
    pub fn eigenvalues_at_wavenumber(
        &self,
        variables: &[usize],
        wavenumber: f64,
    ) -> Option<Vec<Complex>> {
        let transforms =
            self.kernel_calls.iter().map(|call| call.kernel.fourier(wavenumber)).collect();
        let wave = Wave { symbol: self, variables, wavenumber, transforms };

        // The monodromy matrix is e^`log_scale` times this one.
        let mut log_scale = 0.0;
        let mut monodromy = wave.transfer_matrix(self.factors.first()?, &mut log_scale);
        for factor in &self.factors[1..] {
            let next = matrix_product(&wave.transfer_matrix(factor, &mut log_scale), &monodromy);
            let norm = next.fold(f64::MIN_POSITIVE, |largest, z| largest.max(z.l1_norm()));
            log_scale += norm.ln();
            monodromy = next / norm;
        }

        let period = self.period().unwrap_or(0.0);
        let per_unit_time = |z: Complex| match self.clock {
            Clock::Flow if period == 0.0 => z,
            Clock::Flow => {
                (Complex::new(z.norm().max(f64::MIN_POSITIVE).ln(), z.arg()) + log_scale) / period
            }
            Clock::Steps if period == 1.0 => z * log_scale.exp(),
            Clock::Steps => z.powf(period.recip()) * (log_scale / period).exp(),
        };
        Some(complex_eigenvalues(&monodromy)?.into_iter().map(per_unit_time).collect())
    }
}

/// A perturbation of one wavenumber in some of the state variables.
struct Wave<'a> {
    symbol: &'a Symbol,
    variables: &'a [usize],
    wavenumber: f64,
    /// The Fourier transform of each of the symbol's kernel calls at that wavenumber.
    transforms: Vec<Complex>,
}

impl Wave<'_> {
    /// The argument s = i·q of the symbol.
    fn s(&self) -> Complex {
        Complex::new(0.0, self.wavenumber)
    }

    /// The symbol of one stage at one node, with the response of its kernels to the state.
    fn stage_symbol(&self, node: &Node) -> Array2<Complex> {
        node.jacobian.symbol(self.variables, self.s(), |call, perturbed, change: Complex| {
            let index = node.calls[call];
            let derivative =
                self.symbol.kernel_calls[index].transform_derivative(perturbed, self.wavenumber);
            change * self.transforms[index] + derivative * node.jacobian.kernel_argument(call)
        })
    }

    /// The matrix of rates at one node of a flow, with diffusion and drift.
    fn rate_matrix(&self, flow: &LinearStage, node: &Node) -> Array2<Complex> {
        let mut rates = self.stage_symbol(node);
        flow.add_movement(self.variables, self.s(), &mut rates);
        rates
    }

    /// The transfer matrix of a subinterval, apart from a factor whose logarithm is added to
    /// `log_scale`. For a flow at equilibrium it is the matrix of rates.
    fn transfer_matrix(&self, factor: &Factor, log_scale: &mut f64) -> Array2<Complex> {
        factor.compose_stages(self.variables, |stage| match &stage.nodes[..] {
            [equilibrium] if self.symbol.clock == Clock::Flow => {
                self.rate_matrix(stage, equilibrium)
            }
            [map] => self.stage_symbol(map),
            nodes => {
                let rates: Vec<_> =
                    nodes.iter().map(|node| self.rate_matrix(stage, node)).collect();
                let (scaled, stage_log_scale) = propagator(&stage.step_lengths, &rates);
                *log_scale += stage_log_scale;
                scaled
            }
        })
    }
}
