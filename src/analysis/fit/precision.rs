//! How accurately the model is solved at each stage of a fit, and how its derivatives are taken.
//!
//! The search from many starts only has to tell one optimum from another, so it is rough. The best fit is then
//! polished. A model on a grid has rougher derivatives throughout, since its time steps are less accurate.

use crate::model::Model;
use crate::numerics::least_squares::Policy;

/// The formula for a derivative.
#[derive(Clone, Copy, PartialEq)]
pub enum Differences {
    /// Of first order, from one further solution.
    Forward,
    /// Of second order, from two.
    SecondOrder,
}

#[derive(Clone, Copy)]
pub struct Precision {
    /// The level of the grid or mesh.
    pub level: usize,
    /// The relative error allowed in a time step of a well-mixed model. In space it follows from the level.
    pub step_tolerance: f64,
    /// The same for solutions that share their steps, and serve only for their differences.
    pub bundle_tolerance: f64,
    /// A solution that needs more work than this is given up, in the units of `Simulation::work`.
    pub max_work: f64,
    pub differences: Differences,
    /// The relative change of the predictions over which a difference is taken.
    pub difference_step: f64,
    /// The relative error of the predictions. A fit that is closer than that counts as exact.
    pub noise: f64,
    /// A descent ends when it can gain less than this multiple of the residuals' variance.
    pub negligible_gain: f64,
    pub descent: Policy,
}

impl Precision {
    /// For the search in a well-mixed model.
    pub const SEARCH: Self = Self {
        level: 0,
        step_tolerance: 1e-5,
        bundle_tolerance: 1e-4,
        max_work: 1e7,
        differences: Differences::Forward,
        difference_step: 1e-4,
        noise: 3e-4,
        negligible_gain: 1e-2,
        descent: Policy { first_damping: 1e-1, least_damping: 1e-8, max_steps: 80 },
    };

    /// For the best fit of a well-mixed model. It is located to about 1e-5 of a standard error.
    const POLISH: Self = Self {
        level: 0,
        step_tolerance: 1e-11,
        bundle_tolerance: 1e-9,
        max_work: 3e9,
        differences: Differences::SecondOrder,
        difference_step: 1e-4,
        noise: 1e-9,
        negligible_gain: 1e-10,
        descent: Policy { first_damping: 1e-8, least_damping: 1e-12, max_steps: 300 },
    };

    /// For the search in space.
    const SEARCH_IN_SPACE: Self = Self {
        max_work: 3e8,
        difference_step: 3e-3,
        noise: 1e-2,
        negligible_gain: 1e-1,
        descent: Policy { first_damping: 1e-2, least_damping: 1e-5, max_steps: 40 },
        ..Self::SEARCH
    };

    /// For the best fit in space. It is located to about 1e-2 of a standard error.
    const POLISH_IN_SPACE: Self = Self {
        difference_step: 3e-3,
        noise: 1e-5,
        negligible_gain: 1e-4,
        descent: Policy { first_damping: 1e-7, least_damping: 1e-7, max_steps: 40 },
        ..Self::POLISH
    };

    /// The precision of the search in a `model`.
    pub fn of_search(model: &Model) -> Self {
        if model.is_spatial() { Self::SEARCH_IN_SPACE } else { Self::SEARCH }
    }

    /// The precision of its best fit.
    pub fn of_polish(model: &Model) -> Self {
        if model.is_spatial() { Self::POLISH_IN_SPACE } else { Self::POLISH }
    }

    /// The same for the points of a profile. Their cost is needed, but not exactly where it is least.
    pub fn for_profiles(self) -> Self {
        Self {
            bundle_tolerance: self.bundle_tolerance.sqrt(),
            differences: Differences::Forward,
            difference_step: self.difference_step.min(self.noise.sqrt()),
            negligible_gain: self.negligible_gain.sqrt(),
            ..self
        }
    }
}
