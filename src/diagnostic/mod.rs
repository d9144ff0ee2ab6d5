//! What a computation has to tell its user besides its result: why there is none, why it is in
//! doubt, or how it was found.
//!
//! These are data. Code decides by matching on them, and `analysis::wording` alone turns them into
//! sentences.

pub mod age;
pub mod branch;
mod cause;
mod halt;
pub mod invasion;
pub mod kernel;
pub mod line;
pub mod model;
pub mod plane;
pub mod simulation;
pub mod steady;
pub mod trajectory;

pub use cause::Diagnostic;
pub use halt::Halt;
