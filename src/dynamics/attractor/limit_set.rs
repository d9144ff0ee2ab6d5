//! The outcome of a search for an attractor.

use crate::diagnostic::Diagnostic;
use crate::dynamics::trajectory::{Incident, Trajectory};
use crate::numerics::system::System;

/// Where a trajectory ends: at an equilibrium, on a cycle, or on a set in which no period has shown.
pub struct LimitSet {
    /// The time at which the search stopped, or that of the last maximum on the cycle of a flow.
    pub time: f64,
    /// The unknowns then, or the point of the cycle that they were near.
    pub state: Vec<f64>,
    /// The period, if one has shown. It is a number of steps for a map. For a flow it is a time,
    /// which is 0 at an equilibrium.
    pub period: Option<f64>,
    /// For a map, the states of the cycle in order, or else the latest states. It is empty for a flow.
    pub iterates: Vec<Vec<f64>>,
    /// A warning, if the equations made a density negative on the way.
    pub negative_density: Option<Diagnostic>,
    /// Which species first fell to exactly 0 on the way, and when.
    pub extinction: Option<Diagnostic>,
    /// The first species that dwindled until it underflowed.
    pub underflow: Option<Incident>,
    /// A warning, if a species is 0 only through underflow and would grow again.
    pub reversible_underflow: Option<Diagnostic>,
}

impl LimitSet {
    /// An end about whose densities there is nothing to say.
    pub(super) fn new(time: f64, state: Vec<f64>, period: Option<f64>) -> Self {
        Self {
            time,
            state,
            period,
            iterates: Vec::new(),
            negative_density: None,
            extinction: None,
            underflow: None,
            reversible_underflow: None,
        }
    }

    /// Adds what happened to the densities of the `trajectory` that led here.
    pub(super) fn reached_by(mut self, trajectory: &Trajectory, system: &mut dyn System) -> Self {
        self.negative_density = trajectory.negative_density(system);
        self.extinction = trajectory.extinction(system);
        self.underflow = trajectory.underflow();
        self.reversible_underflow = trajectory.reversible_underflow(system);
        self
    }
}
