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
pub use self::from_guess::{Guess, Steady, find_steady};
pub use self::newton::refine;
pub use self::presence::{has_species_profiles, is_absent, is_negative};
pub use self::residual::{Pulled, Residual};
use crate::diagnostic::Halt;
use crate::numerics::system::{Jacobian, System};

// SHIM: callers move to `Residual`, and this goes.
pub fn imbalance(
    system: &mut dyn System,
    u: &[f64],
    out: &mut [f64],
    entries: Option<&mut [f64]>,
) -> bool {
    with_entries(&mut Residual::new(system), u, out, entries).is_ok()
}

// SHIM: this goes with `held` and `imbalance`.
fn with_entries(
    system: &mut impl System,
    u: &[f64],
    out: &mut [f64],
    entries: Option<&mut [f64]>,
) -> Result<(), Halt> {
    let Some(entries) = entries else { return system.eval(0.0, u, out) };
    let mut jacobian = Jacobian::dense();
    system.linearize(0.0, u, out, &mut jacobian)?;
    entries.copy_from_slice(jacobian.entries());
    Ok(())
}
