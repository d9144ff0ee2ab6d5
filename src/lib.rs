//! A terminal workbench for models of how populations spread and cycle.

mod cancel;
mod expr;
mod numerics;
mod report;
mod simd;
mod source;
#[cfg(test)]
mod testing;
