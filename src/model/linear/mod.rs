//! The cycle linearised about a uniform state.

mod slopes;
mod symbol;

pub use slopes::Slopes;
pub use symbol::Symbol;
