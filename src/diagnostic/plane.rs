//! What can be said of a computation on a grid in the plane.

use super::line::{DiffusiveTerm, Symptom};

/// A failure in the plane, a warning about a run there, or an entry in its log.
#[derive(Clone, Debug)]
pub enum PlaneDiagnostic {
    /// The grid would need more than `limit` cells at the time `t`.
    TooManyCells { limit: usize, t: f64 },
    /// No step from `t` can be taken. The `species` at fault has this `density` at the worst `place`.
    StepFailure { species: String, symptom: Symptom, t: f64, place: [f64; 2], density: f64 },
    /// A coefficient of a species's diffusive flux is negative or NaN, so the problem is ill-posed.
    NegativeCoefficient {
        coefficient: DiffusiveTerm,
        species: String,
        t: f64,
        place: [f64; 2],
        value: f64,
    },
    /// A function over space has no value.
    Undefined(UndefinedInPlane),
    /// A function over space in the equations has no value at the time `t`.
    UndefinedInEquations { reason: UndefinedInPlane, t: f64 },
    /// A species of the invader appears although none of it was there.
    InvaderArises { species: String },

    /// A species was first negative at time `t`, and lowest at this `place`.
    Negative { species: String, t: f64, place: [f64; 2], value: f64 },
    /// The habitat has a feature of this `width` that is narrower than the cells.
    NarrowFeature { place: [f64; 2], width: f64 },
    /// The cells of individuals do not fill `space` exactly, and end at this corner instead.
    SpaceRoundedToCells { to: [f64; 2] },
    /// No finer grid than the first could be afforded.
    NotCompared,

    /// The last grid of a run, and the steps that it took.
    GridSummary {
        counts: [usize; 2],
        spacing: [f64; 2],
        /// Its lower left and upper right corner.
        corners: [[f64; 2]; 2],
        /// The share of its tiles that was computed at the end.
        computed: f64,
        steps: usize,
        t: f64,
    },
    /// The grid on the whole plane ended where densities fell below this share of their peak.
    TailsCut { share: f64 },
}

/// Why a function over the plane has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UndefinedInPlane {
    /// A mean over the whole plane was asked for.
    MeanOfWholePlane,
    /// The expression does not vanish far away, so its integral diverges.
    InfiniteTotal,
    /// The place at which to read it is not in the habitat.
    OutsideHabitat,
}
