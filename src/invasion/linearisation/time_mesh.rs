//! The time steps through the flows of one subinterval of the resident's trajectory, and their Gauss nodes.
//!
//! Each flow has steps of its own, which are counted from its beginning. A map has none.

use crate::numerics::halved_steps;
use crate::numerics::magnus::GAUSS_NODES;

/// The time steps of every stage in one subinterval. The default has none.
#[derive(Clone, Default)]
pub struct TimeMesh {
    /// For each stage, the ends of its steps. Stages beyond the end of the list have none.
    step_ends: Vec<Vec<f64>>,
}

impl TimeMesh {
    /// The mesh of a flow without end, which is the only stage.
    pub fn of_endless_flow(step_ends: Vec<f64>) -> Self {
        Self { step_ends: vec![step_ends] }
    }

    /// The mesh of a cycle of stages with these `durations`, from the `ends` of its steps on one clock
    /// that runs through all of them. The last step of a stage must end exactly at the sum of the durations
    /// so far, added in their order, as `WellMixedSystem::season_steps` gives it.
    pub fn of_cycle(mut ends: &[f64], durations: &[f64]) -> Self {
        let mut step_ends = Vec::new();
        let mut beginning = 0.0;
        for duration in durations {
            if ends.is_empty() {
                break;
            }
            let count = ends.partition_point(|&end| end <= beginning + duration);
            let (within, later) = ends.split_at(count);
            step_ends.push(within.iter().map(|end| end - beginning).collect());
            ends = later;
            beginning += duration;
        }
        Self { step_ends }
    }

    /// Whether no stage takes a step.
    pub fn is_empty(&self) -> bool {
        self.step_ends.iter().all(Vec::is_empty)
    }

    /// The mesh with every step cut in two.
    pub fn halved(&self) -> Self {
        Self { step_ends: self.step_ends.iter().map(|ends| halved_steps(ends)).collect() }
    }

    /// The beginning and the end of each step of one stage.
    fn steps(&self, stage: usize) -> impl Iterator<Item = [f64; 2]> {
        let ends = self.step_ends.get(stage).map_or(&[][..], Vec::as_slice);
        std::iter::once(&0.0).chain(ends).zip(ends).map(|(&from, &to)| [from, to])
    }

    /// The length of each step of one stage.
    pub fn step_lengths(&self, stage: usize) -> Vec<f64> {
        self.steps(stage).map(|[from, to]| to - from).collect()
    }

    /// The times of the Gauss nodes in all the steps of one stage.
    pub fn node_times(&self, stage: usize) -> Vec<f64> {
        let nodes = |[from, to]: [f64; 2]| GAUSS_NODES.map(|node| to - (1.0 - node) * (to - from));
        self.steps(stage).flat_map(nodes).collect()
    }
}
