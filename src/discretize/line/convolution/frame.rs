//! Gives a finite line its ends, for methods that convolve over an empty, unbounded one.
//!
//! The line is first extended by ghost cells, for the sources that a mirror or a far end stands for. It
//! is then padded with empty cells. What lands beyond its edges is afterwards lost, reflected or wrapped.

use super::sources::Sources;
use crate::discretize::line::grid::End;
use crate::execution::task;
use crate::experiment::Boundary;
use crate::numerics::convolve::{Edge, Extension, Padding, Reach};

/// A far end has no more ghost cells than twice the line's length, or than this if it is more. That
/// bounds the work on a fat-tailed kernel.
const MAX_FAR_GHOSTS: f64 = 65536.0;

/// What lies beyond an end of the line, for the recursions that need no frame.
pub fn beyond(end: End) -> Extension {
    match end {
        End::Far => Extension::Constant,
        End::Mirror | End::Edge(Boundary::Reflecting) => Extension::Reflected,
        End::Edge(Boundary::Periodic) => Extension::Periodic,
        End::Edge(_) => Extension::Zero,
    }
}

/// What becomes of those who land beyond an end of the line and its ghost cells.
fn edge(end: End) -> Edge {
    match end {
        End::Edge(Boundary::Reflecting) => Edge::Reflecting,
        End::Edge(Boundary::Periodic) => Edge::Periodic,
        _ => Edge::Absorbing,
    }
}

/// The layout of a line with its ghost cells and its padding.
pub struct Frame {
    /// The numbers of ghost cells on the left and on the right.
    ghosts: [usize; 2],
    /// Whether the left ghosts are a mirror image. Otherwise ghosts repeat the cell at their end.
    is_mirrored: bool,
    /// The empty cells around the line and its ghosts.
    padding: Padding,
}

impl Frame {
    /// The frame for a kernel with this `reach` whose sources first move by `shift` whole cells.
    ///
    /// A mirror has images of the sources within `image_cores` times the kernel's core.
    pub fn new(sources: &Sources, reach: Reach, shift: f64, image_cores: f64) -> Self {
        let Sources { grid, values, .. } = *sources;
        let cells = values.len() as f64;
        let ghost_count = |end: End, value_at_end: f64| match end {
            End::Mirror => cells.min(reach.full.min(image_cores * reach.core)) as usize,
            End::Far if value_at_end != 0.0 => {
                (reach.core + shift.abs()).min((2.0 * cells).max(MAX_FAR_GHOSTS)) as usize + 1
            }
            _ => 0,
        };
        let [left_end, right_end] = grid.ends;
        let left = ghost_count(left_end, values[0]);
        let right = ghost_count(right_end, values[values.len() - 1]);
        Self {
            ghosts: [left, right],
            is_mirrored: left_end == End::Mirror,
            padding: Padding::new(values.len() + left + right, grid.ends.map(edge), reach, shift),
        }
    }

    /// The number of cells, with ghosts and padding.
    pub fn padded_len(&self) -> usize {
        self.padding.padded_len
    }

    fn has_ghosts(&self) -> bool {
        self.ghosts != [0, 0]
    }

    /// Copies `values` with their ghosts and padding into `padded`. If there are ghosts, `extended` is
    /// left with the values and those.
    pub fn pad(&self, values: &[f64], extended: &mut Vec<f64>, padded: &mut Vec<f64>) {
        if !self.has_ghosts() {
            self.padding.place(values, 0.0, padded);
            return;
        }
        let [left, right] = self.ghosts;
        extended.clear();
        if self.is_mirrored {
            extended.extend(values[..left].iter().rev());
        } else {
            extended.resize(left, values[0]);
        }
        extended.extend_from_slice(values);
        extended.resize(extended.len() + right, values[values.len() - 1]);
        self.padding.place(extended, 0.0, padded);
    }
}

/// The buffers of a convolution within a frame, which are kept from call to call.
#[derive(Default)]
pub struct PaddedLine {
    /// The sources with their ghosts, if there are any.
    extended: Vec<f64>,
    /// The sources with their ghosts and padding.
    pub sources: Vec<f64>,
    /// What lands in each of those cells.
    pub landed: Vec<f64>,
    /// Space that any step may overwrite.
    pub scratch: Vec<f64>,
}

impl PaddedLine {
    /// Places the sources' `values` in the frame, and makes room for what lands.
    pub fn load(&mut self, frame: &Frame, values: &[f64]) {
        frame.pad(values, &mut self.extended, &mut self.sources);
        task::checkpoint();
        self.landed.resize(frame.padded_len(), 0.0);
    }

    /// Folds what has landed back on the line. `values` are those that were loaded.
    pub fn unload(&mut self, frame: &Frame, values: &[f64], out: &mut [f64]) {
        if frame.has_ghosts() {
            let [left_ghosts, _] = frame.ghosts;
            self.scratch.resize(self.extended.len(), 0.0);
            frame.padding.fold(&self.extended, &self.landed, &mut self.scratch);
            out.copy_from_slice(&self.scratch[left_ghosts..][..out.len()]);
        } else {
            frame.padding.fold(values, &self.landed, out);
        }
    }
}
