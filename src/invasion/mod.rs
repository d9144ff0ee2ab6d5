//! The linear theory of a rare invader.

pub mod linear;
pub mod rare;
