//! The text that is built into the program: the manual's reference pages and the example files.

pub mod examples;
pub mod reference;
