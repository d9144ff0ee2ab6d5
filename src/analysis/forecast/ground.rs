//! The two kinds of ground on which a forecast is made, behind one interface.

use super::line::{LineReach, LineWatch};
use super::plane::{PlaneReach, PlaneWatch};
use super::refinement::{Amounts, relative_change};
use super::watch::Watch;
use crate::report::ArrivalMap;
use crate::simulation::Simulation;

/// Watches all places during one run.
pub enum GroundWatch {
    Line(LineWatch),
    Plane(PlaneWatch),
}

impl GroundWatch {
    /// A watch for the density `level` in the run that is about to begin.
    pub fn new(level: f64, simulation: &Simulation) -> Self {
        let watch = Watch::new(level, simulation);
        match simulation.plane() {
            Some(run) => Self::Plane(PlaneWatch::new(watch, &run.grid)),
            None => Self::Line(LineWatch::new(watch)),
        }
    }

    /// Takes in the present state, with the sum of these `species` as the density.
    pub fn record(&mut self, simulation: &Simulation, species: &[usize]) {
        match self {
            Self::Line(watch) => watch.record(simulation, species),
            Self::Plane(watch) => watch.record(simulation, species),
        }
    }

    /// What the run has shown so far.
    pub fn reach(&self, simulation: &Simulation) -> Option<Reach> {
        Some(match self {
            Self::Line(watch) => Reach::Line(watch.reach(simulation)),
            Self::Plane(watch) => Reach::Plane(watch.reach(&simulation.plane()?.grid)),
        })
    }
}

/// The ground that one run has reached, and when.
pub enum Reach {
    Line(LineReach),
    Plane(PlaneReach),
}

impl Reach {
    pub fn amounts(&self) -> Amounts {
        match self {
            Self::Line(reach) => reach.amounts,
            Self::Plane(reach) => reach.amounts,
        }
    }

    /// The mean change in the times from a `coarser` run, relative to the latest.
    pub fn change_from(&self, coarser: &Self, is_stepwise: bool) -> f64 {
        relative_change(&match (self, coarser) {
            (Self::Line(finer), Self::Line(coarser)) => finer.times_beside(coarser, is_stepwise),
            (Self::Plane(finer), Self::Plane(coarser)) => finer.times_beside(coarser, is_stepwise),
            _ => Vec::new(),
        })
    }

    /// The arrivals in the form that a row of `Replicates` carries, for a run that ended at `until`.
    pub fn map(&self, until: f64, is_stepwise: bool) -> ArrivalMap {
        match self {
            Self::Line(reach) => reach.map((until, is_stepwise)),
            Self::Plane(reach) => reach.map((until, is_stepwise)),
        }
    }
}
