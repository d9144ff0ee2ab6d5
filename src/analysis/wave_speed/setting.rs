//! What is known of a front's simulation before it starts.

use super::curvature::Curvature;
use crate::analysis::invader::{Direction, Displacement};
use crate::numerics::system::Clock;
use crate::simulation::Scales;

/// What becomes of a rare invader, as far as linear theory can tell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Prospect {
    /// There is no linear theory.
    #[default]
    Unknown,
    /// It does not grow.
    Declines,
    /// It grows, and spreads at a finite speed.
    Grows,
    /// It grows, and has no finite speed.
    Unbounded,
}

/// The facts about the model and the file that the measurement of a front needs.
#[derive(Clone, Copy, Default)]
pub struct Setting {
    /// The way that the front faces.
    pub direction: Direction,
    /// In the plane, the unit vector of the ray along which the front is followed. It then faces right on that.
    pub heading: Option<[f64; 2]>,
    /// What becomes of a rare invader.
    pub prospect: Prospect,
    /// Whether time passes in steps or continuously.
    pub clock: Clock,
    /// The model's length and time scales. Their period is the resident's, if that cycles.
    pub scales: Scales,
    /// Whether differential equations are integrated, throughout or within each step.
    pub has_flow: bool,
    /// The period of the habitat, if that varies in space.
    pub spatial_period: Option<f64>,
    /// Whether stochasticity or chaos keeps the front from ever repeating itself.
    pub is_erratic: bool,
    /// Whether the populations are whole numbers of individuals, in cells that the model fixes.
    pub has_individuals: bool,
    /// The part of the front's speed that a drift of all species gives it.
    pub drift: f64,
    /// The effect of curvature, if the front is a circle.
    pub curvature: Option<Curvature>,
    /// Whether a kernel or the initial condition has a tail ahead that is fatter than any exponential.
    pub has_fat_tail: bool,
    /// Whether a map is discontinuous in the densities.
    pub has_jumping_map: bool,
    /// Whether a map calls a kernel, so that nothing smooths the front from step to step.
    pub has_dispersing_map: bool,
    /// Whether diffusion vanishes where the invader is rare, so that the front is steep on any grid.
    pub is_sharp: bool,
    /// It is present if the front lies between two states of the same species. Levels and peaks are
    /// then deviations from the state ahead.
    pub displacement: Option<Displacement>,
    /// The first and the last time of the file's `over`.
    pub window: Option<[f64; 2]>,
    /// Whether the file gives `until`.
    pub has_fixed_end: bool,
    /// How many times as long as usual a run without `until` lasts.
    pub run_length: f64,
    /// The file's level, or the default one once a first run has found it.
    pub level: Option<f64>,
}

impl Setting {
    /// The model's length scale, which is about the width of a front.
    pub fn length_scale(&self) -> f64 {
        self.scales.lengths[0]
    }

    /// The period in time of the forcing or of the resident, if there is one.
    pub fn temporal_period(&self) -> Option<f64> {
        self.scales.timing.period
    }
}
