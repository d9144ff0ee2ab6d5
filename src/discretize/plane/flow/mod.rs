//! A flow in the plane, by the method of lines.
//!
//! - `faces` gives the fluxes between cells, and `transport` assembles them into the `stencil` of one species.
//! - `rates` adds the reactions.
//! - `schemes` take one time step, and `stepper` chooses among them.

mod faces;
mod rates;
mod schemes;
mod stencil;
mod stepper;
mod transport;

pub use rates::Ground;
pub use stencil::Stencil;
pub use stepper::Stepper;
pub use transport::{StrongDrift, Transport};
