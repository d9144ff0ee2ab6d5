//! A terminal workbench for models of how populations spread and cycle.

mod cancel;
mod report;
mod source;
