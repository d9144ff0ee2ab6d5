//! The ways in which a model is made finite.

mod age;
pub mod line;
pub mod point;
pub mod refinement;
#[cfg(test)]
mod tests;
mod unlocated;
