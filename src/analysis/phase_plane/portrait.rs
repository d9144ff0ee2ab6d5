//! The phase portrait of two species, or the projection of more onto two.

use super::equilibria::Equilibrium;
use super::field::VectorField;
use super::paths::{InitialStates, Paths, forwards};
use super::separatrix::{Separatrix, separatrices};
use super::window::Window;
use crate::model::Case;
use crate::numerics::system::{Clock, System};

/// Where further trajectories of a flow start if the file has no `starts`, as shares of the
/// window's width and height. They lie near its edges, so that each crosses much of it.
const EXTRA_STARTS: [[f64; 2]; 4] = [[0.93, 0.9], [0.95, 0.2], [0.15, 0.94], [0.3, 0.04]];

/// All that is drawn in the plane, apart from the equilibria.
pub struct Portrait {
    pub clock: Clock,
    /// The vector field. A projection has none, and neither have equations that depend on time.
    pub field: Option<VectorField>,
    /// The separatrices of all saddles, if there is a vector field.
    pub separatrices: Vec<Separatrix>,
    pub paths: Paths,
}

impl Portrait {
    pub fn of(
        case: &Case,
        system: &mut dyn System,
        window: &Window,
        equilibria: &[Equilibrium],
        starts: &InitialStates,
    ) -> Self {
        let clock = system.info().clock;
        let has_field = system.info().size == 2 && !case.model.is_forced;
        let field = has_field.then(|| VectorField::of(system, window));
        let separatrices =
            if has_field { all_separatrices(system, window, equilibria) } else { Vec::new() };

        let mut automatic = starts.given.clone();
        if starts.is_default && clock == Clock::Flow {
            for shares in EXTRA_STARTS {
                automatic.push(window.state(&starts.given[0], window.at(shares)));
            }
        }
        let mut follow = |initial: &Vec<f64>| forwards(system, window, initial, case.until);
        let paths = Paths {
            automatic: automatic.iter().map(&mut follow).collect(),
            picked: starts.picked.iter().map(&mut follow).collect(),
        };
        Self { clock, field, separatrices, paths }
    }
}

/// The separatrices of every saddle among the equilibria.
fn all_separatrices(
    system: &mut dyn System,
    window: &Window,
    equilibria: &[Equilibrium],
) -> Vec<Separatrix> {
    let mut found = Vec::new();
    for Equilibrium { state, stability } in equilibria {
        if let Some(stability) = stability
            && stability.is_saddle()
        {
            found.extend(separatrices(system, window, state, stability));
        }
    }
    found
}
