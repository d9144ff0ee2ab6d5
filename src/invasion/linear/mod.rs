//! The cycle linearised about a uniform resident, along its route through time.

mod path;
mod route;
mod slopes;
mod symbol;
mod symbols;
mod tilted;

pub use path::{Path, Tracer, jump_left_out};
pub use route::{Order, Regime, Route};
pub use slopes::Slopes;
pub use symbol::Symbol;
pub use symbols::Symbols;
pub use tilted::tilted;
