//! What a system does in time.

pub mod relaxation;
