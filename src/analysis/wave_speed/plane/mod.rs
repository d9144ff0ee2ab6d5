//! The linear theory of the speed at which the range of a release in the plane grows along a ray.
//!
//! `theory` computes it from the speeds of straight `fronts`, and `present` gives the results.

mod fronts;
pub mod present;
mod theory;

pub use self::fronts::Fronts;
pub use self::theory::{PlaneTheory, outline};
