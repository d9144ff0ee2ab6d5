//! The resident's period map on one grid, as a system whose Jacobian comes from finite differences.

use super::period_map::PeriodMap;
use crate::diagnostic::Halt;
use crate::discretize::line::flow::linearize_by_differences;
use crate::discretize::line::grid::Densities;
use crate::execution::simd::peak;
use crate::invasion::growth::heterogeneous::operator::Settings;
use crate::invasion::growth::heterogeneous::resident::ResidentUnknowns;
use crate::invasion::growth::problem::arises_when_absent;
use crate::model::Case;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// The period map of some species while the founders are absent. An evaluation halts if a founder
/// arises nevertheless.
pub struct ResidentMap<'m, 'a> {
    case: &'m Case<'a>,
    settings: &'m Settings,
    period_map: &'m mut PeriodMap<'a>,
    unknowns: ResidentUnknowns,
}

impl<'m, 'a> ResidentMap<'m, 'a> {
    /// The map of these `species`, beside which all others start with their profiles in `state`.
    pub fn new(
        case: &'m Case<'a>,
        settings: &'m Settings,
        period_map: &'m mut PeriodMap<'a>,
        state: &Densities,
        species: &[usize],
    ) -> Self {
        let unknowns = ResidentUnknowns::new(Clock::Steps, state, species);
        Self { case, settings, period_map, unknowns }
    }
}

impl System for ResidentMap<'_, '_> {
    fn info(&self) -> &Info {
        &self.unknowns.info
    }

    fn eval(&mut self, _t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        let image = self.period_map.apply(&self.unknowns.whole_state(u), &[])?;
        for &founder in &self.settings.founders {
            if peak(image.profile(founder)) > 0.0 {
                return Err(arises_when_absent(self.case, founder));
            }
        }
        out.copy_from_slice(image.select(&self.unknowns.species).flat());
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        let typical: Vec<f64> =
            self.unknowns.species.iter().map(|&species| self.settings.guess[species]).collect();
        linearize_by_differences(self, &typical, t, u, out, jacobian)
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
