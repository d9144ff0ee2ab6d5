//! The time and the variables of a system.

use std::ops::Range;

/// Whether time passes in whole steps, as in a map, or continuously, as in a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Clock {
    Steps,
    #[default]
    Flow,
}

impl Clock {
    /// The eigenvalue that leaves a perturbation as it is: 1 for steps, and 0 for a flow. It is also
    /// the period that results give for an equilibrium.
    pub fn neutral(self) -> f64 {
        match self {
            Self::Steps => 1.0,
            Self::Flow => 0.0,
        }
    }
}

/// A variable of the model, and where a system keeps it.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    /// Whether it may be negative. If not, it is a density.
    pub is_signed: bool,
    /// The unknowns that hold its values: one if it is well mixed, one for each node or cell of a
    /// mesh, and none if it is computed from other variables.
    pub unknowns: Range<usize>,
}
