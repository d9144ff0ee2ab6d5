//! A kernel as it acts on a grid of equal cells.

/// The fractions of a source that arrive in a run of consecutive cells.
pub struct CellWeights {
    /// The offset of the first of those cells from the source's own.
    pub first: isize,
    /// The fraction for each cell.
    pub weights: Vec<f64>,
}

impl CellWeights {
    /// Weights of 0 at the offsets from −`half` to `half` + 1. The extra cell on the right is for a
    /// shift by a fraction of a cell.
    pub(super) fn zeros(half: f64) -> Self {
        Self { first: -half as isize, weights: vec![0.0; 2 * half as usize + 2] }
    }
}
