//! The densities that stand in for 0 where equations need a slope or a ratio there.

/// An invader is rare at this density in any units, and its square is still a number.
pub const RARE: f64 = 1e-60;
/// Ratios of densities are read at no less than this, whose square is still a number.
pub const NEAR_ZERO: f64 = 1e-140;
