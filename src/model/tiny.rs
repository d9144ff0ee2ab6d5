//! The densities that stand in for 0 where equations need a derivative or a ratio there.

/// The density at which an invader is linearized. It is rare in any units, and its square does not
/// underflow.
pub const RARE: f64 = 1e-60;
/// The least density at which a ratio of densities is evaluated. Its square does not underflow.
pub const NEAR_ZERO: f64 = 1e-140;
