//! The fast operator, for an autonomous flow that moves by diffusion and drift alone:
//!
//! ∂u/∂t = ∂/∂x (D·∂u/∂x − v·u) + f(u, x).
//!
//! On a grid its linearisation L is a block tridiagonal matrix, with the Jacobian of f in the
//! diagonal blocks. If the invader's stages do not hinder each other, L has no negative entry off
//! its diagonal. By the Perron–Frobenius theorem it then has a principal eigenvalue, which is λ(s).
//! Noda's iteration finds that, and keeps the tails of the eigenvector positive and relatively accurate.

mod equations;
mod resident;
mod settings;

use std::sync::Arc;

use ndarray::s;
pub use settings::settings;

use self::equations::BandedEquations;
use self::resident::ResidentFlow;
use super::operator::{Eigenvector, InvaderOperator, Settings};
use super::resident::{is_unstable, relax_resident, require_settled};
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::discretize::line::flow::MatrixWeights;
use crate::discretize::line::grid::{Densities, Grid, GridState};
use crate::execution::simd::least;
use crate::invasion::growth::problem::SECOND_ORDER;
use crate::model::Case;
use crate::model::tiny::RARE;
use crate::numerics::fit::Estimate;
use crate::numerics::perron::principal_eigenvalue_of_tridiagonal;
use crate::numerics::tridiagonal::BlockTridiagonal;

/// The round-off in an eigenvalue, as a share of the fastest rate of transport between cells.
const ROUND_OFF: f64 = 1e-15;

/// Whether the `resident` on a grid is unstable to perturbations of the species that are `present`.
pub fn is_resident_unstable(
    case: &Case,
    settings: &Settings,
    grid: &Arc<Grid>,
    resident: &Densities,
    present: &[usize],
) -> Result<bool, Halt> {
    let mut equations = BandedEquations::new(case, settings, grid);
    let mut flow = ResidentFlow::new(&mut equations, resident, present);
    is_unstable(&mut flow, &resident.select(present), settings.rate_scale)
}

/// The linearisation about a resident on one grid, as a block tridiagonal matrix.
pub struct BandedOperator<'a> {
    /// The equations, with their derivatives at the resident.
    equations: BandedEquations<'a>,
}

impl<'a> BandedOperator<'a> {
    /// Relaxes the `resident` to a steady state, from a step of `first_dt`, and linearises about it.
    pub fn about_resident(
        case: &'a Case,
        settings: &Settings,
        grid: &Arc<Grid>,
        resident: &mut Densities,
        first_dt: f64,
    ) -> Result<Self, Halt> {
        let mut equations = BandedEquations::new(case, settings, grid);
        let mut flow = ResidentFlow::new(&mut equations, resident, &settings.resident_species());
        require_settled(relax_resident(case, settings, &mut flow, resident, first_dt)?)?;

        equations.evaluate_reactions(resident, RARE)?;
        let state = GridState { grid, t: 0.0, u: resident.flat() };
        equations.transport.check_coefficients(state)?;
        equations.transport.linearise(state)?;
        Ok(Self { equations })
    }

    /// Whether the Jacobian among the stages of a `block` is finite in every cell, and has no
    /// negative entry off its diagonal.
    fn is_cooperative(&self, block: &[usize]) -> bool {
        let negligible = SECOND_ORDER * self.equations.settings.rate_scale;
        for &to in block {
            for &from in block {
                for &derivative in self.equations.jacobians.slice(s![.., to, from]) {
                    if !derivative.is_finite() || (from != to && derivative < -negligible) {
                        return false;
                    }
                }
            }
        }
        true
    }
}

impl InvaderOperator for BandedOperator<'_> {
    fn offspring(&mut self, parent: usize) -> Result<Vec<bool>, Halt> {
        let negligible = SECOND_ORDER * self.equations.settings.rate_scale;
        let is_produced = |species: usize| {
            let derivatives = self.equations.jacobians.slice(s![.., species, parent]);
            derivatives.iter().any(|derivative| derivative.abs() > negligible)
        };
        Ok((0..self.equations.settings.guess.len()).map(is_produced).collect())
    }

    /// The guess is constant, apart from the jumps in density between the types of patch.
    fn initial_eigenvector(&mut self, block: &[usize], _s: f64) -> Result<Eigenvector, Halt> {
        if !self.is_cooperative(block) {
            return Err(Halt::missing(InvasionDiagnostic::NoPrincipalEigenvalue));
        }
        let BandedEquations { case, grid, .. } = &self.equations;
        let scaled = Densities::from_fn(block.len(), grid.len(), |stage, cell| {
            case.movements.jump(block[stage]).powf(-grid.patch[cell])
        });
        Ok(Eigenvector { scaling: Densities::default(), scaled })
    }

    fn growth_rate(
        &mut self,
        block: &[usize],
        s: f64,
        eigenvector: &mut Eigenvector,
    ) -> Result<Estimate, Halt> {
        self.equations.transport.set_exponential_weight(block, s);
        let BandedEquations { grid, settings, transport, .. } = &self.equations;
        let value = principal_eigenvalue_of_tridiagonal(
            eigenvector.scaled.flat_mut(),
            grid.len(),
            settings.rate_scale,
            |shift, matrix: &mut BlockTridiagonal| {
                self.equations.assemble(block, MatrixWeights::shifted(shift), matrix)
            },
        );
        // The round-off in a narrow cell counts for as little as the cell does.
        let narrowest_share = (least(&grid.widths) / grid.spacing).min(1.0);
        Ok(Estimate { value, error: ROUND_OFF * transport.stiffness * narrowest_share })
    }
}
