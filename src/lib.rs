//! A terminal workbench for models of how populations spread and cycle.
//!
//! The library loads an experiment, overrides its parameters, runs it and reads the results.
//!
//! ```
//! let text = r#"(
//!     params: (r: 2.5),
//!     model: Map(next: (N: "r*N*(1 - N)")),
//!     analyses: (rest: Equilibrium(near: (N: 0.5))),
//! )"#;
//! let mut experiment = wavebench::Experiment::parse("logistic.ron", text)?;
//! experiment.set("r", 2.0)?;
//! let report = experiment.run();
//! assert_eq!(report.number("rest.at.N"), Some(0.5));
//! assert_eq!(report.value("rest.stable"), Some(&wavebench::Value::Bool(true)));
//! # Ok::<(), wavebench::Error>(())
//! ```

mod analysis;
mod builtin;
#[doc(hidden)]
pub mod cli;
mod data;
mod diagnostic;
mod discretize;
mod dynamics;
mod execution;
mod experiment;
mod expr;
mod import;
mod invasion;
mod model;
mod numerics;
mod report;
mod runner;
mod simulation;
mod source;
mod store;
#[cfg(test)]
mod testing;
mod tui;
mod watch;
mod wave;

pub use report::{Report, Table, Value};
pub use runner::Experiment;
pub use source::Error;
