//! The boundary conditions of one species at the two ends of a grid.

use crate::discretize::line::grid::{End, Grid};
use crate::experiment::Boundary;
use crate::model::Case;
use crate::model::edges::EdgeCondition;
use crate::model::movement::Movement;

/// The index of the left member of a pair, such as the ends of a grid or the sides of a face.
pub const LEFT: usize = 0;
/// The index of the right member of such a pair.
pub const RIGHT: usize = 1;

/// What holds for a species's density u and its flux F at one end of the grid.
#[derive(Clone, Copy, PartialEq)]
pub enum BoundaryCondition {
    /// The two ends are the same face, so what leaves at one enters at the other.
    Periodic,
    /// F = 0.
    NoFlux,
    /// u has this value.
    Dirichlet(f64),
    /// The outward flux is `leak`·u − `inflow`.
    Exchange { leak: f64, inflow: f64 },
    /// ∂u/∂x = 0, so that the drift carries individuals across the end but diffusion does not.
    Outflow,
}

impl BoundaryCondition {
    /// The conditions on a species with this `movement`, at the left and the right end at the time `t`. No flux
    /// passes a reflecting edge, a mirror or a far end, nor an edge that has conditions only for other species.
    pub fn at_ends(
        case: &Case,
        grid: &Grid,
        species: usize,
        movement: &Movement,
        t: f64,
    ) -> [Self; 2] {
        let moves = movement.varies || movement.diffuses() || movement.drift != [0.0; 2];
        [LEFT, RIGHT].map(|side| match grid.ends[side] {
            End::Edge(Boundary::Periodic) => Self::Periodic,
            End::Edge(Boundary::Absorbing) if moves => Self::Dirichlet(0.0),
            End::Edge(Boundary::Outflow) => Self::Outflow,
            End::Edge(Boundary::BySpecies) => match case.edges().condition(species, side, t) {
                Some(EdgeCondition::Held(density)) => Self::Dirichlet(density),
                Some(EdgeCondition::Exchange { leak, inflow }) => Self::Exchange { leak, inflow },
                None => Self::NoFlux,
            },
            _ => Self::NoFlux,
        })
    }
}

/// The cells to the left and the right of a face, on a grid with this many `cells`. At an end the
/// missing one is the cell at the opposite end, as it is on a periodic grid.
pub fn cells_beside(face: usize, cells: usize) -> [usize; 2] {
    let left = if face == 0 { cells - 1 } else { face - 1 };
    let right = if face == cells { 0 } else { face };
    [left, right]
}
