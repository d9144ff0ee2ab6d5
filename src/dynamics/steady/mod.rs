//! Equilibria of a system: the states with F(u) = 0 for a flow, or F(u) = u for a map.
//!
//! [`Residual`] gives those equations as a system. [`refine`] solves them from a state that is close
//! to a solution, and [`find_steady`] from a rough guess at the species. [`is_on_a_continuum`] tells
//! whether a solution is isolated.

mod continuum;
mod from_guess;
mod newton;
mod presence;
mod residual;

pub use self::continuum::is_on_a_continuum;
pub use self::from_guess::{Guess, SteadyState, find_steady};
pub use self::newton::refine;
pub use self::presence::{has_species_profiles, is_absent, is_negative};
pub use self::residual::{Pulled, Residual};
