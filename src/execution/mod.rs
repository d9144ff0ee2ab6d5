//! How computations use the machine: vector instructions, threads, time limits and cancelling.
//! Nothing here knows what is computed.

pub mod cancel;
pub mod periodic;
pub mod simd;
pub mod strips;
pub mod task;
