//! The bounded stretch of the line that a file gives as its `space`.

use crate::experiment::Boundary;

/// The file's `space`.
#[derive(Clone, Copy, Debug)]
pub struct Domain {
    pub from: f64,
    pub to: f64,
    pub points: Option<usize>,
    pub edges: [Boundary; 2],
    pub is_radial: bool,
}

impl Domain {
    pub fn extent(&self) -> f64 {
        self.to - self.from
    }

    /// A few places all over it, at which to try the equations.
    pub fn samples(self) -> impl Iterator<Item = f64> {
        (0..9).map(move |k| self.from + self.extent() * (f64::from(k) + 0.5) / 9.0)
    }
}
