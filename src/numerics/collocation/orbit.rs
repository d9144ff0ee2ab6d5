//! A closed curve as polynomials on a mesh over one period, which is scaled to 1.

use std::sync::LazyLock;

use crate::numerics::quadrature::GaussRule;
use crate::numerics::{between, interpolate};

pub const STAGES: usize = 4;
/// An interval's start and its stages.
pub const POINTS: usize = STAGES + 1;
/// An interval spans this much of the time in which the fifth derivative turns by a radian.
const SPAN: f64 = 0.6;
/// And no more than this many e-foldings, as far as so many further intervals can see to that.
const STIFF: [f64; 2] = [2.5, 120.0];
const INTERVALS: [f64; 2] = [16.0, 1200.0];
/// The share of the mean density of the mesh that it has everywhere.
const FLOOR: f64 = 0.15;

pub struct Rule {
    /// Through the start and the stages. Only the stages have weights.
    pub points: GaussRule,
    /// The integral of each stage's basis up to each stage, and last up to the end.
    pub integrals: [[f64; STAGES]; POINTS],
}

pub static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let gauss = GaussRule::new(STAGES);
    let integral = |to: f64, stage: usize| {
        gauss.on(0.0, to).map(|(at, weight)| weight * gauss.basis(stage, at)).sum()
    };
    let integrals = std::array::from_fn(|row| {
        std::array::from_fn(|stage| integral(*gauss.nodes.get(row).unwrap_or(&1.0), stage))
    });
    let [nodes, weights] = [&gauss.nodes, &gauss.weights].map(|own| [&[0.0], &own[..]].concat());
    Rule { points: GaussRule { nodes, weights }, integrals }
});

/// With its period and the parameter. A change in all those has the same form.
#[derive(Clone)]
pub struct Orbit {
    pub size: usize,
    /// From 0 to 1.
    pub mesh: Vec<f64>,
    /// For each interval, for each of its `POINTS`, each unknown.
    pub values: Vec<f64>,
    pub log_period: f64,
    pub p: f64,
}

impl Orbit {
    pub fn sampled(
        mesh: Vec<f64>,
        [log_period, p]: [f64; 2],
        mut at: impl FnMut(f64) -> Vec<f64>,
    ) -> Self {
        let times = mesh.array_windows().flat_map(|&[from, to]| RULE.points.on(from, to));
        let values: Vec<f64> = times.flat_map(|(time, _)| at(time)).collect();
        Self { size: values.len() / POINTS / (mesh.len() - 1), mesh, values, log_period, p }
    }

    pub fn even_mesh() -> Vec<f64> {
        let count = INTERVALS[0] as usize + 1;
        (0..count).map(|index| between(0.0, 1.0, index, count)).collect()
    }

    pub fn intervals(&self) -> usize {
        self.mesh.len() - 1
    }

    pub fn width(&self, interval: usize) -> f64 {
        self.mesh[interval + 1] - self.mesh[interval]
    }

    pub fn point(&self, interval: usize, point: usize) -> &[f64] {
        &self.values[(interval % self.intervals() * POINTS + point) * self.size..][..self.size]
    }

    /// The start of each interval, with the share of the period that it stands for.
    pub fn nodes(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let count = self.intervals();
        (0..count).map(move |own| {
            (self.point(own, 0), 0.5 * (self.width(own) + self.width((own + count - 1) % count)))
        })
    }

    pub fn at(&self, time: f64) -> Vec<f64> {
        let time = time.rem_euclid(1.0);
        let interval = self.mesh.partition_point(|own| *own <= time).clamp(1, self.intervals()) - 1;
        let share = (time - self.mesh[interval]) / self.width(interval);
        let basis: [f64; POINTS] = std::array::from_fn(|point| RULE.points.basis(point, share));
        (0..self.size)
            .map(|own| {
                (0..POINTS).map(|point| basis[point] * self.point(interval, point)[own]).sum()
            })
            .collect()
    }

    pub fn on(&self, mesh: &[f64]) -> Self {
        Self::sampled(mesh.to_vec(), [self.log_period, self.p], |time| self.at(time))
    }

    /// Itself plus a `share` of `change`, which has the same mesh.
    pub fn moved(&self, change: &Self, share: f64) -> Self {
        let values =
            self.values.iter().zip(&change.values).map(|(own, more)| own + share * more).collect();
        let (log_period, p) =
            (self.log_period + share * change.log_period, self.p + share * change.p);
        Self { size: self.size, mesh: self.mesh.clone(), values, log_period, p }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.moved(self, factor - 1.0)
    }

    /// Two laps of it, the second with its values multiplied by `sign`.
    pub fn twice(&self, sign: f64) -> Self {
        let laps = self
            .mesh
            .iter()
            .map(|own| 0.5 * own)
            .chain(self.mesh[1..].iter().map(|own| 0.5 + 0.5 * own));
        let values =
            self.values.iter().copied().chain(self.values.iter().map(|own| sign * own)).collect();
        Self { mesh: laps.collect(), values, ..*self }
    }

    /// The least and the greatest value of an unknown.
    pub fn range(&self, unknown: usize) -> [f64; 2] {
        [-1.0, 1.0].map(|sign: f64| {
            let height = |index: &usize| sign * self.values[index * self.size + unknown];
            let top = (0..self.intervals() * POINTS)
                .max_by(|a, b| height(a).total_cmp(&height(b)))
                .unwrap_or(0);
            let (interval, reach) = (top / POINTS, 0.35 * self.width(top / POINTS));
            let time = self.mesh[interval] + self.width(interval) * RULE.points.nodes[top % POINTS];
            let depth = |time: f64| -sign * self.at(time)[unknown];
            -sign
                * crate::numerics::roots::minimum(
                    [time - reach, time + reach],
                    [time, -height(&top)],
                    1e-3 * reach,
                    depth,
                )[1]
        })
    }

    /// A mesh that spreads the error evenly (de Boor 1974), with `finer` times the intervals that it
    /// needs. `paces` are the fastest rates in each interval.
    pub fn adapted(&self, paces: &[f64], finer: f64) -> Vec<f64> {
        let (count, nodes) = (self.intervals(), &RULE.points.nodes);
        let factors: [f64; POINTS] = std::array::from_fn(|j| {
            24.0 / (0..POINTS).filter(|&k| k != j).map(|k| nodes[j] - nodes[k]).product::<f64>()
        });
        let fourth = |interval: usize, own: usize| {
            (0..POINTS).map(|point| factors[point] * self.point(interval, point)[own]).sum::<f64>()
                / self.width(interval % count).powi(4)
        };
        // At the end of each interval.
        let fifth = |interval: usize| {
            let gap = 0.5 * (self.width(interval) + self.width((interval + 1) % count));
            let jumps =
                (0..self.size).map(|own| (fourth(interval + 1, own) - fourth(interval, own)).abs());
            (jumps.fold(0.0, f64::max) / gap).powf(0.2) / SPAN
        };
        let ends: Vec<f64> = (0..count).map(fifth).collect();
        let total = |all: &[f64]| (0..count).map(|own| all[own] * self.width(own)).sum::<f64>();
        let per_pace = (self.log_period.exp() / STIFF[0]).min(STIFF[1] / total(paces));
        let needs: Vec<f64> = (0..count)
            .map(|own| ends[own].max(ends[(own + count - 1) % count]).max(per_pace * paces[own]))
            .collect();
        let (floor, mut marks) = ((FLOOR * total(&needs)).max(1.0), vec![[0.0; 2]]);
        for own in 0..count {
            marks.push([
                marks[own][0] + needs[own].max(floor) * self.width(own),
                self.mesh[own + 1],
            ]);
        }
        let whole = marks[count][0];
        let count = (finer * whole.clamp(INTERVALS[0], INTERVALS[1])).ceil() as usize + 1;
        (0..count).map(|index| interpolate(&marks, between(0.0, whole, index, count))).collect()
    }
}
