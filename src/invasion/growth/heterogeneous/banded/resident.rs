//! The resident's flow on one grid, as a system with a block tridiagonal Jacobian.

use super::equations::BandedEquations;
use crate::diagnostic::Halt;
use crate::discretize::line::flow::{BlockLayout, write_block_tridiagonal};
use crate::discretize::line::grid::{Densities, GridState};
use crate::execution::simd::peak;
use crate::invasion::growth::heterogeneous::resident::ResidentUnknowns;
use crate::invasion::growth::problem::arises_when_absent;
use crate::model::tiny::RARE;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// The flow of some species while the founders are absent. An evaluation halts if a founder arises
/// nevertheless.
pub struct ResidentFlow<'e, 'a> {
    equations: &'e mut BandedEquations<'a>,
    unknowns: ResidentUnknowns,
}

impl<'e, 'a> ResidentFlow<'e, 'a> {
    /// The flow of these `species`, beside which all others keep their profiles in `state`.
    pub fn new(
        equations: &'e mut BandedEquations<'a>,
        state: &Densities,
        species: &[usize],
    ) -> Self {
        Self { equations, unknowns: ResidentUnknowns::new(Clock::Flow, state, species) }
    }
}

impl System for ResidentFlow<'_, '_> {
    fn info(&self) -> &Info {
        &self.unknowns.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        let equations = &mut *self.equations;
        let state = self.unknowns.whole_state(u);
        let mut rates = equations.evaluate_reactions(&state, 0.0)?;
        for &founder in &equations.settings.founders {
            if peak(rates.profile(founder)) > 0.0 {
                return Err(arises_when_absent(equations.case, founder));
            }
        }
        let grid_state = GridState { grid: &equations.grid, t, u: state.flat() };
        equations.transport.add_to_rates(grid_state, rates.flat_mut())?;
        out.copy_from_slice(rates.select(&self.unknowns.species).flat());
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        // This also finds the Jacobian of the reactions.
        self.eval(t, u, out)?;
        let equations = &mut *self.equations;
        let state = self.unknowns.whole_state(u);
        if jacobian.needs_entries() {
            // A derivative may have only a limit where the founders are absent.
            equations.evaluate_reactions(&state, RARE)?;
        }
        equations.transport.linearise(GridState { grid: &equations.grid, t, u: state.flat() })?;

        let species = &self.unknowns.species;
        let matrices = if species.is_empty() { 0 } else { 1 };
        let layout = BlockLayout { cells: state.cells(), block_size: species.len(), matrices };
        write_block_tridiagonal(jacobian, layout, |weights, matrices| {
            for matrix in matrices {
                equations.assemble(species, weights, matrix);
            }
            Ok(())
        })
    }

    /// The parameters are those of the case, for as long as the system lives.
    fn set_params(&mut self, _values: &[f64]) -> Result<(), Halt> {
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}
