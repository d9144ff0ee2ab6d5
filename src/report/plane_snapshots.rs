//! Snapshots of a simulation in the plane, and the charts that show them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Chart, Map, number};
use crate::data::raster::Raster;

/// The rows and columns of the figure that shows a run at several times.
const PANELS: [usize; 2] = [2, 3];

/// The densities of one run in the plane. There are at most about `MOST` snapshots. The last has the cells of the
/// simulation, and the others have been coarsened by `Raster::within(SIDE)`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PlaneSnapshots {
    /// The name of each variable in the snapshots.
    pub species: Vec<String>,
    /// The snapshots in order of time.
    pub snapshots: Vec<PlaneSnapshot>,
}

/// The state of the plane at one time. Its cells may differ from those at other times, as when the
/// grid grows with the population.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlaneSnapshot {
    /// The time, or the generation.
    pub time: f64,
    /// For each species its density, with NaN outside the habitat.
    pub densities: Vec<Arc<Raster>>,
}

impl PlaneSnapshots {
    /// Enough to play a run as a film.
    pub const MOST: usize = 32;
    /// The cells along the longer side of a snapshot, which are more than a terminal shows.
    pub const SIDE: usize = 200;

    /// The last state of the first species.
    pub(crate) fn last_state(&self) -> Option<Chart> {
        self.snapshots.last().filter(|_| !self.species.is_empty()).map(|last| self.chart(last, 0))
    }

    /// For each species its last state, and panels of it at successive times if there are enough.
    pub(crate) fn figures(&self) -> Vec<Chart> {
        let Some(last) = self.snapshots.last() else { return Vec::new() };
        let [rows, columns] = PANELS;
        let mut charts = Vec::new();
        for (species, name) in self.species.iter().enumerate() {
            charts.push(self.chart(last, species));
            if self.snapshots.len() >= rows * columns {
                let panel = |order: usize| {
                    let index = order * (self.snapshots.len() - 1) / (rows * columns - 1);
                    self.chart(&self.snapshots[index], species)
                };
                let row = |row: usize| (row * columns..(row + 1) * columns).map(panel).collect();
                let panels = (0..rows).map(row).collect();
                charts.push(Chart { panels, ..Chart::new(&format!("{name}-times"), "", "", "") });
            }
        }
        charts
    }

    /// One species in one snapshot.
    pub fn chart(&self, snapshot: &PlaneSnapshot, species: usize) -> Chart {
        let name = &self.species[species];
        let title = format!("{name} at t = {}", number(snapshot.time, 4));
        Chart::of_map(name, title, Map::new(name, Arc::clone(&snapshot.densities[species])))
    }
}
