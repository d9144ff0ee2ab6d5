//! What `Invasion` and `WaveSpeed` share: the fields `of` and `into`, and the growth of the invader
//! that they describe.
//!
//! 1. `parties` decides which species invade, and guesses the resident community that they meet.
//!    Where others start unevenly, that is the end of a simulation within an `enclosure`, or else their `wake`.
//! 2. `linearization` finds that resident, and linearizes the invader's equations about it.
//! 3. `growth` takes the invader's growth rate from the linearization, and `speed` the speed of its front.
//!    In a habitat that is `moving`, both are pieced together from its frame and from the ground far away.
//!    A `bounded_plane` takes all three steps on grids of its own.
//! 4. `present` turns these outcomes into results and warnings.

mod bounded_plane;
mod enclosure;
mod error;
mod growth;
mod linearization;
mod moving;
mod parties;
pub mod present;
mod speed;
mod wake;

pub use self::bounded_plane::on_bounded_plane;
pub use self::enclosure::settle;
pub use self::growth::{Growth, TOLERANCE, significant_error};
pub use self::linearization::{Community, Linearization, ResidentWarning};
pub use self::moving::{FrontOnGround, MovingHabitat, RareGrowth, far_ground, on_whole_line};
pub use self::parties::{Direction, Displacement, Introduction, Invader, Parties};
pub use self::speed::{LinearFront, NoFront, SpeedCurves, fastest_front};
pub use self::wake::{Lead, Wake};
