//! A kernel that all sources share, and its weights, which are kept while its fields stay the same.

use crate::execution::task;
use crate::model::kernel::{CellWeights, EvaluatedKernel};
use crate::numerics::convolve::Stencil;

/// The kernel of all the sources.
pub struct SharedKernel {
    /// The values of the fields that it was made from.
    pub fields: Vec<f64>,
    /// The kernel itself.
    pub kernel: EvaluatedKernel,
    /// Its weights, once they have been needed.
    cached: Option<CachedStencil>,
}

/// The weights of a kernel, ready to be applied.
struct CachedStencil {
    /// The offset in cells at which they were cut, if the kernel reaches that far.
    max_offset: usize,
    /// The weights.
    stencil: Stencil,
}

impl SharedKernel {
    pub fn new(fields: Vec<f64>, kernel: EvaluatedKernel) -> Self {
        Self { fields, kernel, cached: None }
    }

    /// The weights for a line of `len` cells, on which the kernel carries as far as `reach` cells.
    ///
    /// If those that were kept are too short, `weights` makes new ones up to the offset that it is given.
    /// That is a power of two, so that a growing line seldom needs them again.
    pub fn stencil(
        &mut self,
        reach: f64,
        len: usize,
        weights: impl FnOnce(&EvaluatedKernel, usize) -> CellWeights,
    ) -> &mut Stencil {
        self.cached.take_if(|cached| (cached.max_offset as f64) < reach.min(len as f64));
        let cached = self.cached.get_or_insert_with(|| {
            let max_offset = len.next_power_of_two();
            let CellWeights { first, weights } = weights(&self.kernel, max_offset);
            task::checkpoint();
            CachedStencil { max_offset, stencil: Stencil::new(first, weights) }
        });
        &mut cached.stencil
    }
}
