//! What is still on its way in a simulation, whatever an observer's own numbers do: a rare species that is rising,
//! one that is gaining ground, or a front that is closing in on another.
//!
//! It is read from snapshots at an observer's checkpoints, whose times grow by a constant factor.

use crate::discretize::plane::grid::Grid;
use crate::execution::simd::peak;
use crate::simulation::Simulation;

/// The snapshots over which a trend has to hold.
const SNAPSHOTS: usize = 5;
/// A species occupies the places where it is above this share of its peak.
const LEVEL: f64 = 0.05;
/// A species is absent from a place if it is below this share of its peak there.
const ABSENT: f64 = 1e-6;
/// Under exponential growth each rise in the logarithm exceeds the one before by the ratio of the times. It has to do
/// so by this share of that, which no power of the time does.
const ACCELERATION: f64 = 0.5;
/// A rise in the logarithm below this is noise.
const LEAST_RISE: f64 = 1e-3;
/// A species that has grown by this factor has no bound, and is not waited for.
const UNBOUNDED_GROWTH: f64 = 1e40;
/// A species that has fallen to this share of its highest peak is not waited for either, unless it rises again.
const FADED: f64 = 1e-6;
/// A species gains ground if what it occupies has grown by this factor, and by a length scale.
const GAIN: f64 = 1.05;
/// Two fronts have met once they are within this many length scales.
const MET: f64 = 2.0;
/// A gap closes if it does so at this share of the faster front's speed.
const CLOSING: f64 = 0.01;

/// One species at one time.
#[derive(Clone, Copy)]
struct Presence {
    peak: f64,
    /// The length that it occupies.
    occupied: f64,
    /// The outermost place that it occupies on the left and on the right, if it is absent beyond.
    fronts: [Option<f64>; 2],
}

/// The latest snapshots of a run.
#[derive(Default)]
pub struct Outlook {
    /// The time and each species, the latest last.
    snapshots: Vec<(f64, Vec<Presence>)>,
    /// For each species, its first peak that was not 0, and its highest.
    peaks: Vec<[f64; 2]>,
    /// The model's length scale.
    length: f64,
}

impl Presence {
    fn of(simulation: &Simulation, profile: &[f64]) -> Self {
        let grid = &simulation.grid;
        let peak = peak(profile);
        let is_occupied = |cell: &usize| profile[*cell].abs() > LEVEL * peak;
        let front = |is_right: bool| {
            let end = grid.span()[usize::from(is_right)];
            // An end that absorbs is empty too, so the test is made halfway there, and only well away from it.
            let is_absent_beyond = |x: &f64| {
                (end - x).abs() > MET * simulation.layout.scales.longest()
                    && grid.value_at(profile, 0.5 * (x + end)).abs() < ABSENT * peak
            };
            grid.crossing(|cell| profile[cell].abs(), LEVEL * peak, is_right)
                .filter(is_absent_beyond)
        };
        let occupied = (0..profile.len()).filter(is_occupied).map(|cell| grid.widths[cell]).sum();
        Self { peak, occupied, fronts: [false, true].map(front) }
    }

    /// In the plane a species has no fronts, and what it occupies is the side of a square of that area.
    fn in_plane(grid: &Grid, densities: &[f64]) -> Self {
        let peak = peak(densities);
        let occupied = (0..densities.len()).filter(|&cell| densities[cell].abs() > LEVEL * peak);
        Self {
            peak,
            occupied: occupied.map(|cell| grid.area(cell)).sum::<f64>().sqrt(),
            fronts: [None; 2],
        }
    }
}

impl Outlook {
    /// Takes a snapshot.
    pub fn look(&mut self, simulation: &Simulation) {
        let species: Vec<Presence> = match simulation.plane() {
            Some(run) => run.u.iter().map(|own| Presence::in_plane(&run.grid, own)).collect(),
            None => simulation.u.profiles().map(|own| Presence::of(simulation, own)).collect(),
        };
        self.peaks.resize(species.len(), [0.0; 2]);
        for ([first, highest], presence) in self.peaks.iter_mut().zip(&species) {
            *first = if *first == 0.0 { presence.peak } else { *first };
            *highest = highest.max(presence.peak);
        }
        self.length = simulation.layout.scales.longest();
        if self.snapshots.len() == SNAPSHOTS {
            self.snapshots.remove(0);
        }
        self.snapshots.push((simulation.t, species));
    }

    /// The species that have snapshots enough to show a trend.
    pub fn species(&self) -> std::ops::Range<usize> {
        0..if self.snapshots.len() == SNAPSHOTS { self.peaks.len() } else { 0 }
    }

    /// The time and the presence of a species in each snapshot.
    fn course(&self, species: usize) -> [(f64, Presence); SNAPSHOTS] {
        std::array::from_fn(|k| (self.snapshots[k].0, self.snapshots[k].1[species]))
    }

    fn has_faded(&self, species: usize) -> bool {
        self.course(species)[SNAPSHOTS - 1].1.peak <= FADED * self.peaks[species][1]
    }

    /// Whether a species still grows exponentially, as it does while it is rare.
    pub fn is_rising(&self, species: usize) -> bool {
        let course = self.course(species);
        let [first, middle, last] = [0, SNAPSHOTS / 2, SNAPSHOTS - 1].map(|k| course[k]);
        let [earlier, later] =
            [[first, middle], [middle, last]].map(|[a, b]| (b.1.peak / a.1.peak).ln());
        let longer = (last.0 - middle.0) / (middle.0 - first.0);
        course.is_sorted_by(|a, b| a.1.peak < b.1.peak)
            && later > LEAST_RISE
            && later > earlier * (1.0 + ACCELERATION * (longer - 1.0))
            && last.1.peak < UNBOUNDED_GROWTH * self.peaks[species][0]
    }

    /// Whether a species occupies ever more ground.
    pub fn gains_ground(&self, species: usize) -> bool {
        let occupied = self.course(species).map(|(_, presence)| presence.occupied);
        let [first, .., last] = occupied;
        occupied.is_sorted()
            && last > (GAIN * first).max(first + self.length)
            && !self.has_faded(species)
    }

    /// Whether the fronts of two species on one `side` are apart, and steadily closing in on each other.
    pub fn are_closing(&self, pair: [usize; 2], side: usize) -> bool {
        let [a, b] = pair
            .map(|species| self.course(species).map(|own| own.1.fronts[side].unwrap_or(f64::NAN)));
        let gaps: [f64; SNAPSHOTS] = std::array::from_fn(|k| (a[k] - b[k]).abs());
        let [first, .., last] = gaps;
        let travelled = [a, b].map(|[first, .., last]| (last - first).abs());
        gaps.is_sorted_by(|earlier, later| earlier > later)
            && last > MET * self.length
            && first - last > self.length.max(CLOSING * peak(&travelled))
            && !pair.iter().any(|&species| self.has_faded(species))
    }
}
