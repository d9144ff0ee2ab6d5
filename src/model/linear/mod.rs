//! The cycle linearised about a uniform state.

mod path;
mod slopes;
mod symbol;
mod symbols;
mod tilted;

pub use path::{Path, jump_left_out};
pub use slopes::Slopes;
pub use symbol::Symbol;
pub use symbols::Symbols;
pub use tilted::tilted;
