//! Text → a checked description of a model: each name resolved, each error with its place.
//!
//! Each analysis reads its own fields, through `Reader`, so that it lives in one file.

mod columns;
mod cropping;
mod curves;
mod distribution;
mod dynamics;
mod equations;
mod expand;
mod family;
mod fits;
mod formula;
mod habits;
mod individuals;
mod kernel;
mod map_checks;
mod maps;
mod named_map;
mod names;
mod order;
mod params;
mod plane;
mod reader;
pub mod refusals;
mod restated;
mod selection;
mod setup;
mod space;
mod tables;
mod tree;

pub use distribution::Distribution;
pub use dynamics::{Ages, Dynamics, Flux, Stage, Structure};
pub use equations::equations;
pub use formula::Formula;
pub use individuals::{Draw, Individuals};
pub use kernel::{KernelSpec, Shape, Tail};
pub use names::{DeclaredFit, Setting};
pub use order::in_order;
pub use params::Params;
pub use plane::Plane;
pub use reader::Reader;
pub use restated::Restatement;
pub use setup::{Initial, Scrutiny, Settings, Setup};
pub use space::{Boundary, EdgeRule};
pub use tables::is_planar;
pub use tree::{Entry, Fields, Item};

/// Limits well above real use. Past them a file is refused before anything is allocated.
pub mod limits {
    pub const NESTING: usize = 32;
    pub const SPECIES: usize = 256;
    /// Parameters, definitions, analyses or any other list of named entries.
    pub const ENTRIES: usize = 2000;
    /// The items of a file once its indices, lists and matrices are expanded.
    pub const ELEMENTS: usize = 200_000;
    /// Grid points times species.
    pub const CELLS: usize = 20_000_000;
    /// The cells of a grid in the plane.
    pub const PLANE_CELLS: usize = 40_000_000;
    /// `until`, in steps or in the units of time of a flow.
    pub const STEPS: usize = 1_000_000_000;
    pub const SWEEP_ROWS: usize = 10_000_000;
    /// Operations on densities, times species, which bounds the size of the Jacobian.
    pub const OPERATIONS: usize = 5_000_000;
}
