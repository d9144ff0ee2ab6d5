//! The equilibria that a phase portrait shows.

use crate::analysis::equilibria::{Findings, Found, Gap, search_level};
use crate::analysis::stability::Stability;
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize::{Discretization, HeldTotals, Options};
use crate::model::Case;

/// An equilibrium of the well-mixed model.
pub struct Equilibrium {
    /// The density of each species.
    pub state: Vec<f64>,
    /// Its stability, or `None` if the equations have no Jacobian there.
    pub stability: Option<Stability>,
}

/// The outcome of the search for all equilibria.
pub struct Equilibria {
    pub found: Vec<Equilibrium>,
    /// Why the search may have missed some, if there is a reason to think so.
    pub gap: Option<Gap>,
}

impl Equilibria {
    /// Searches for the equilibria that have the conserved totals of the initial condition.
    pub fn find<'a>(
        case: &'a Case<'a>,
        discretization: &dyn Discretization<'a>,
    ) -> Result<Self, Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let options = Options::holding(HeldTotals::OfInitialCondition);
        let system = &mut *discretization.system(0, &options)?;
        let Findings { equilibria, gap, continuum } = search_level(case, discretization, 0)?;
        if let Some(halt) = continuum {
            return Err(halt);
        }
        let mut found = Vec::new();
        for Found { state, .. } in equilibria {
            found.push(Equilibrium { stability: Stability::at(system, &state).ok(), state });
        }
        Ok(Self { found, gap })
    }
}
