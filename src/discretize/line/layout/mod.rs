//! Everything that is decided about a simulation on the line before its first step.
//!
//! The case is surveyed for its scales and for how much of the line it needs (`survey`), and its
//! initial condition may be rescaled to suit them (`rescaling`). What the observers need then settles
//! the shortcuts (`shortcuts`). From all that follow the levels of refinement (`levels`) and the
//! cells of each level (`grids`).

mod grids;
mod levels;
mod rescaling;
mod shortcuts;
mod survey;

pub use grids::{HabitatCuts, PatchRepeat};
pub use levels::refinement_ratio;
pub use rescaling::Rescaling;
pub use shortcuts::{Needs, Shortcuts, Strategy};
pub use survey::{GridKind, Survey};

use super::scales::Scales;
use crate::model::Case;

/// An initial condition that covers more length scales than this gets wider cells.
const MOST_SCALES_IN_INITIAL: f64 = 50_000.0;

/// The plan of a simulation on the line, which all of its levels share.
#[derive(Clone)]
pub struct LineLayout<'a> {
    /// What is known of the case.
    pub survey: Survey<'a>,
    /// What the observers need.
    needs: Needs,
    /// The shortcuts that follow from those two.
    pub strategy: Strategy,
}

impl<'a> LineLayout<'a> {
    /// Surveys a spatial case. Unless the `invaders` are given, they are told from the initial condition.
    pub fn new(
        case: Case<'a>,
        invaders: Option<&[usize]>,
        rescaling: Rescaling,
        needs: Needs,
    ) -> Self {
        let mut options = survey::Options {
            invaders,
            compression: 1.0,
            frame_speed: shortcuts::frame_speed(&case, needs.allowed),
            reads_far_tails: !needs.allowed.relax_tails,
        };
        let mut survey = Survey::new(case, options);
        if let Some(compression) = rescaling.compression(&survey) {
            options.compression = compression;
            survey = Survey::new(survey.case, options);
        }
        let [from, to] = survey.extent();
        for length in &mut survey.scales.lengths {
            *length = length.max((to - from) / MOST_SCALES_IN_INITIAL);
        }
        let strategy = Strategy::choose(&survey, &needs);
        Self { survey, needs, strategy }
    }

    /// Changes what the observers need, and chooses the shortcuts again. The survey stands, and with
    /// it the frame in which it was taken.
    pub fn revise_needs(&mut self, change: impl FnOnce(&mut Needs)) {
        change(&mut self.needs);
        self.strategy = Strategy::choose(&self.survey, &self.needs);
    }

    /// The case that is simulated.
    pub fn case(&self) -> &Case<'a> {
        &self.survey.case
    }

    /// Its length and time scales.
    pub fn scales(&self) -> &Scales {
        &self.survey.scales
    }

    /// Whether two layouts of one case give the same simulation.
    pub fn is_like(&self, other: &Self) -> bool {
        self.strategy == other.strategy
            && self.scales() == other.scales()
            && self.survey.compression == other.survey.compression
    }
}
