//! What `Invasion` and `WaveSpeed` share: the fields `of` and `into`, and the growth of the invader
//! that they describe.
//!
//! 1. `parties` decides which species invade, and guesses the resident community that they meet.
//! 2. `linearization` finds that resident, and linearizes the invader's equations about it.
//! 3. `growth` takes the invader's growth rate from the linearization.
//! 4. `present` turns these outcomes into results and warnings.

mod error;
mod growth;
mod linearization;
mod parties;
pub mod present;

pub use self::growth::{Growth, significant_error};
pub use self::linearization::{Community, Linearization, ResidentWarning};
pub use self::parties::{Direction, Displacement, Introduction, Invader, Parties};
