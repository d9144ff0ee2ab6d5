//! What a computation has to tell its user besides its result: why there is none, why it is in
//! doubt, or how it was found.
//!
//! These are data. Code decides by matching on them, and `analysis::wording` alone turns them into
//! sentences.

mod cause;
pub mod dynamics;
mod halt;
pub mod invasion;
pub mod kernel;
pub mod line;
pub mod model;
pub mod simulation;

pub use cause::Diagnostic;
pub use halt::Halt;
