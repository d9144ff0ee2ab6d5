//! Snapshots of a run, in a bounded amount of memory.

use super::{Coverage, Simulation};
use crate::model::Clock;
use crate::report::{Profiles, Snapshot};

const SNAPSHOTS: usize = 64;
const POINTS: usize = 1000;

#[derive(Default)]
pub struct Recorder {
    profiles: Profiles,
    interval: f64,
}

fn snapshot(simulation: &Simulation) -> Snapshot {
    let (now, grid) = (simulation.now(), &simulation.grid);
    let middle = grid.mirror();
    let stride = grid.len().div_ceil(if middle.is_some() { POINTS / 2 } else { POINTS });
    let mut cells: Vec<usize> = (0..grid.len()).step_by(stride).collect();
    if simulation.layout.coverage == Coverage::Fixed {
        // The population may fill only a small part of a wide grid.
        let [from, to] =
            lively(grid.len(), simulation.layout.case.model.species().len(), |species| {
                now.species(species)
            });
        cells = (0..grid.len())
            .step_by(4 * stride)
            .chain((from..=to).step_by((to - from) / (POINTS / 2) + 1))
            .collect();
        cells.sort_unstable();
    }
    cells.push(grid.len() - 1);
    cells.dedup();
    let images = middle.into_iter().flat_map(|middle| {
        cells.iter().rev().map(move |&cell| (2.0 * middle - grid.at[cell], cell))
    });
    let origin = simulation.wake.as_ref().map_or(0.0, |wake| wake.front);
    let (at, cells): (Vec<f64>, Vec<usize>) =
        images.chain(cells.iter().map(|&cell| (grid.at[cell] - origin, cell))).unzip();
    let densities = (0..simulation.layout.case.model.species().len())
        .map(|species| cells.iter().map(|&cell| now.species(species)[cell]).collect());
    Snapshot { time: simulation.t, at, densities: densities.collect() }
}

/// The first and last point where a species differs visibly from its value at that end. If some
/// species are absent at both ends, only they count, since a resident may vary everywhere.
fn lively<'a>(len: usize, species: usize, of: impl Fn(usize) -> &'a [f64]) -> [usize; 2] {
    let fades = |&s: &usize| of(s)[len - 1].abs() < 1e-3 * crate::execution::simd::peak(of(s));
    let any_fades = (0..species).any(|s| fades(&s));
    let range = |u: &[f64]| {
        let visible = 2e-3 * (crate::execution::simd::peak(u) - crate::execution::simd::least(u));
        let (first, last) = (
            u.iter().position(|v| (v - u[0]).abs() > visible),
            u.iter().rposition(|v| (v - u[len - 1]).abs() > visible),
        );
        Some([first?.min(last?), last?.max(first?)])
    };
    let ranges = (0..species).filter(|s| !any_fades || fades(s)).filter_map(|s| range(of(s)));
    ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0, len - 1])
}

impl Recorder {
    /// Takes a snapshot if one is due. When there are too many, every other one goes.
    pub fn look(&mut self, simulation: &mut Simulation) {
        let shots = &self.profiles.snapshots;
        if shots.is_empty() {
            let (until, time) = (simulation.layout.case.until, simulation.layout.scales.time);
            let steps = simulation.clock() == Clock::Steps;
            self.interval = if steps {
                1.0
            } else {
                (0.25 * time).min(until.map_or(time, |until| until / (SNAPSHOTS - 2) as f64))
            };
        } else if simulation.t < shots.len() as f64 * self.interval {
            return;
        }
        self.add(simulation);
        if self.profiles.snapshots.len() >= SNAPSHOTS {
            self.profiles.snapshots =
                std::mem::take(&mut self.profiles.snapshots).into_iter().step_by(2).collect();
            self.interval *= 2.0;
        }
    }

    fn add(&mut self, simulation: &mut Simulation) {
        let shots = std::mem::take(&mut self.profiles.snapshots);
        let latest = match simulation.layout.coverage {
            Coverage::WellMixed => simulation.age_profile(),
            _ => Some(Profiles {
                axis: if simulation.wake.is_some() { "x from the front" } else { "x" }.into(),
                species: simulation.layout.case.model.species().to_vec(),
                snapshots: vec![snapshot(simulation)],
                ..Profiles::default()
            }),
        };
        if let Some(mut latest) = latest {
            latest
                .snapshots
                .splice(0..0, shots.into_iter().filter(|shot| shot.time < simulation.t));
            self.profiles = latest;
        }
    }

    /// The snapshots so far and the present state; `None` if the model has no profile.
    pub fn profiles(&self, simulation: &mut Simulation) -> Option<Profiles> {
        let mut all = Self { profiles: self.profiles.clone(), interval: self.interval };
        all.add(simulation);
        let mut profiles = Some(all.profiles).filter(|profiles| !profiles.snapshots.is_empty())?;
        let stretch = |shot: &Snapshot| {
            lively(shot.at.len(), shot.densities.len(), |species| &shot.densities[species])
                .map(|point| shot.at[point])
        };
        profiles.view = match simulation.layout.coverage {
            Coverage::WellMixed => profiles.view,
            Coverage::Bounded => simulation.grid.span(),
            _ => {
                let [from, to] = profiles
                    .snapshots
                    .iter()
                    .map(stretch)
                    .fold([f64::INFINITY, f64::NEG_INFINITY], |a, b| {
                        [a[0].min(b[0]), a[1].max(b[1])]
                    });
                let margin = 0.12 * (to - from) + simulation.grid.spacing;
                [from - margin, to + margin]
            }
        };
        Some(profiles)
    }
}
