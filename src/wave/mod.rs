//! The travelling wave of the full equations, from its own boundary-value problem.
//!
//! In the frame ξ = x − c·t, the wave U of a flow solves F(U) + c·U′ = 0, and that of a map solves
//! U(ξ) = Q[U](ξ + c). It is sought on a finite `window`, and held at the resident far ahead. That selects
//! the steep tail, so a pushed front gets its own speed and no faster one.
//!
//! | File | Its job |
//! |---|---|
//! | `problem` | The question, the answer, and the scales of a wave |
//! | `window` | The cells, and profiles on them |
//! | `frame` | The equations in the moving frame |
//! | `iteration` | The way from a guess to the wave on one window |
//! | `tail` | Whether the shape of a tail shows a pulled front |
//! | `search` | Wider windows and finer cells, until the speed no longer depends on them |
//!
//! No simulation reads this module, nor does it read one.

mod frame;
mod iteration;
mod problem;
mod search;
mod tail;
mod window;

pub use problem::{LinearTail, NoWave, Wave, WaveProblem};
pub use search::solve;
