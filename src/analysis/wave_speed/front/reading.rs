//! What a front's record says of it: its speed, and whether it dies, fluctuates or accelerates.

use super::Front;
use crate::analysis::wave_speed::history::{Pace, Point, asymptotic, resampled};
use crate::analysis::wave_speed::verdict::Seen;
use crate::model::Clock;
use crate::model::simulation::Simulation;
use crate::numerics::fit::Estimate;
use crate::report::number;
use crate::simd::peak;

impl Front {
    pub(super) fn is_extinct(&self, simulation: &Simulation) -> bool {
        let [_, highest, latest] = self.run.peaks;
        latest <= 1e-40 * highest
            && (highest > 0.0 || simulation.t > 30.0 * simulation.layout.scales.time)
    }

    /// Whether the invader is on its way out, and not a wave of constant height.
    pub(super) fn declines(&self) -> bool {
        let [_, highest, latest] = self.run.peaks;
        let recent = &self.run.heights[self.run.heights.len().saturating_sub(8)..];
        let falls = recent.is_sorted_by(|a, b| a > b)
            && recent.first().is_some_and(|first| *first > 1.3 * latest);
        latest < 0.2 * highest
            && (falls
                || (!self.run.has_front
                    && self.theory.grows == Some(false)
                    && latest < 1e-3 * highest))
            && (self.theory.grows != Some(true) || latest < 1e-6 * highest)
    }

    /// A speed that counts as small.
    pub(super) fn small(simulation: &Simulation) -> f64 {
        let scales = &simulation.layout.scales;
        0.03 * scales.lengths[0]
            / if simulation.clock() == Clock::Steps { scales.time.sqrt() } else { scales.time }
    }

    /// The positions in a window, a step or a time scale apart.
    pub(super) fn stepwise(&self, simulation: &Simulation, [from, to]: [f64; 2]) -> Vec<Point> {
        let (Some(first), Some(last)) = (self.run.points.first(), self.run.points.last()) else {
            return Vec::new();
        };
        let (from, to) = (from.max(first[0]), to.min(last[0]));
        match simulation.clock() {
            Clock::Steps => self
                .run
                .points
                .iter()
                .copied()
                .filter(|point| (from..=to).contains(&point[0]))
                .collect(),
            Clock::Flow if from < to => resampled(
                &self.run.points,
                [from, to],
                (0.5 * simulation.layout.scales.time).min((to - from) / 8.0),
            ),
            Clock::Flow => Vec::new(),
        }
    }

    pub(super) fn second_half(&self) -> [f64; 2] {
        let end = self.run.points.last().map_or(0.0, |last| last[0]);
        [0.5 * end, end]
    }

    pub(super) fn fluctuates(&self, simulation: &Simulation) -> bool {
        let half = self.second_half();
        let points = match self.run.strobe.passages() {
            Some(passages) => {
                passages.iter().copied().filter(|point| point[0] >= half[0]).collect()
            }
            None if simulation.layout.case.patches().is_some() => return false,
            None => self.stepwise(simulation, half),
        };
        let Some(Pace { mean, slowest, fastest, swing }) = Pace::of(&points) else { return false };
        // A steep front also jerks from cell to cell.
        let jerk = if simulation.clock() == Clock::Steps { 1.2 } else { 0.05 }
            * simulation.grid.spacing
            / (points[1][0] - points[0][0]);
        fastest - slowest > (0.05 * mean.abs()).max(jerk) && swing > 0.4 * (fastest - slowest)
    }

    pub(super) fn has_fat_tail(&self, simulation: &Simulation) -> bool {
        let (layout, side) = (simulation.layout, usize::from(self.right));
        layout.scales.fat[side] || layout.slow_tails()[side] == Some(0.0)
    }

    pub(super) fn accelerates(&self, simulation: &Simulation) -> bool {
        let end = self.second_half()[1];
        let mean = |from: f64| {
            Pace::of(&self.stepwise(simulation, [from * end, (from + 0.25) * end]))
                .map_or(f64::NAN, |pace| pace.mean)
        };
        let [early, middle, late] = [0.25, 0.5, 0.75].map(mean);
        let possible = self.has_fat_tail(simulation) || self.theory.grows.is_none();
        possible
            && early > 0.0
            && middle > 1.15 * early
            && late > 1.15 * middle
            && self.theory.speed.is_none_or(|speed| late > 1.5 * speed)
    }

    pub(super) fn estimate(&self, simulation: &Simulation) -> Option<Estimate> {
        // A front that has come to a halt makes no more passages.
        let is_current =
            |passages: &&[Point]| passages[passages.len() - 1][0] > 0.8 * self.run.looked;
        asymptotic(
            self.run.strobe.passages().filter(is_current).unwrap_or(&self.run.points),
            simulation.layout.scales.lengths[0],
        )
    }

    /// Whether neighbouring cells of a diffusing invader differ so much that the grid holds it back.
    pub(super) fn is_too_steep(&self, simulation: &Simulation) -> bool {
        let (now, movements) = (simulation.now(), simulation.layout.case.movements());
        let steep = |&species: &usize| {
            let (u, limit) = (now.species(species), 0.3 * peak(now.species(species)));
            let inner = 3..u.len().saturating_sub(3);
            movements.get(species).is_some_and(|m| m.diffusion[0] > 0.0)
                && inner.into_iter().any(|i| {
                    now.grid.patch[i] == now.grid.patch[i - 1] && (u[i] - u[i - 1]).abs() > limit
                })
        };
        let lengths = simulation.layout.scales.lengths;
        self.of.iter().any(steep)
            || (!movements.is_empty() && now.grid.spacing > 2.0 * lengths[0].max(lengths[1]))
    }

    /// Why there is no speed to measure.
    pub(super) fn nothing(&self, simulation: &Simulation) -> Seen {
        let ([first, highest, latest], t) = (self.run.peaks, number(simulation.t, 4));
        let (verdict, why) = match () {
            () if highest == 0.0 => ("no invasion", "the invader is nowhere in `initial`".into()),
            () if self.is_extinct(simulation) || self.declines() => (
                "no invasion",
                format!(
                    "the invader dies away: by t = {t} its peak has fallen from {} to {}",
                    number(first, 3),
                    number(latest, 3)
                ),
            ),
            () if self.run.fills_the_end && !self.run.near_edge => (
                "unsettled",
                "the invader is above the level at the far end too, so it has no front".into(),
            ),
            () if !self.run.has_front => (
                "unsettled",
                format!(
                    "by t = {t} the invader is below the level {} everywhere: its peak is {}",
                    number(self.present_level(), 3),
                    number(latest, 3)
                ),
            ),
            () => (
                "unsettled",
                "the front was seen for too few steps; give it more `until` or `space`".into(),
            ),
        };
        Seen::Nothing(verdict, why)
    }
}
