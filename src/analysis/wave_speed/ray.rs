//! A run in the plane as it is seen along a ray from the release, which is all that the measurement of a front needs.

use std::f64::consts::TAU;

use crate::discretize::line::grid::{Grid, Segment};
use crate::discretize::plane::reduction::background;
use crate::discretize::plane::run::PlaneRun;
use crate::experiment::Boundary;
use crate::model::Domain;

/// The rays along which the outline of a range is found.
const OUTLINE_RAYS: usize = 72;

/// A straight line through the plane, along which distances count from its origin.
#[derive(Clone, Copy)]
pub struct Ray {
    pub origin: [f64; 2],
    /// The unit vector along it.
    pub heading: [f64; 2],
    /// The distance after which the ground repeats along it, if it does.
    pub period: Option<f64>,
}

impl Ray {
    /// The ray with this `heading` from the centre of mass of these `species` in the present state of a `run`.
    pub fn from_centre(run: &PlaneRun, species: &[usize], heading: [f64; 2]) -> Self {
        let (grid, densities) = (&run.grid, run.total_of(species));
        let ground = background(grid, &densities);
        let mut sums = [0.0; 3];
        for (cell, density) in
            densities.iter().enumerate().filter(|(_, density)| **density != ground)
        {
            let ([x, y], mass) =
                (grid.lattice.centre(cell), (density - ground).abs() * grid.share(cell));
            sums = [sums[0] + mass * x, sums[1] + mass * y, sums[2] + mass];
        }
        let origin = if sums[2] > 0.0 { [sums[0] / sums[2], sums[1] / sums[2]] } else { [0.0; 2] };
        Self { origin, heading, period: None }
    }

    fn place(&self, distance: f64) -> [f64; 2] {
        [0, 1].map(|axis| self.origin[axis] + distance * self.heading[axis])
    }

    /// The sum of these `species` along it in both directions, as a profile on a line. The profile ends with the last
    /// of the habitat, and is 0 wherever the ray crosses the sea.
    pub fn profile(&self, run: &PlaneRun, species: &[usize]) -> (Grid, Vec<f64>) {
        let lattice = &run.grid.lattice;
        let step = (self.heading[0] / lattice.spacing[0])
            .hypot(self.heading[1] / lattice.spacing[1])
            .recip();
        // Each period is sampled alike, so that the front's passages through them are.
        let step = self
            .period
            .filter(|period| *period > step)
            .map_or(step, |period| period / (period / step).ceil());
        let corners = lattice.corners();
        let (mut first, mut last) = (f64::NEG_INFINITY, f64::INFINITY);
        for axis in (0..2).filter(|&axis| self.heading[axis] != 0.0) {
            let [a, b] = corners
                .map(|corner| (corner[axis] - self.origin[axis]) / self.heading[axis] / step - 0.5);
            (first, last) = (first.max(a.min(b).ceil()), last.min(a.max(b).floor()));
        }
        let at = |index: i64| run.density_at(species, self.place((index as f64 + 0.5) * step));
        let mut profile: Vec<f64> = (first as i64..=last as i64).map(at).collect();
        // A profile has two cells at least, even if the ray misses the habitat.
        profile.resize(
            profile.iter().rposition(|density| !density.is_nan()).map_or(0, |last| last + 1).max(2),
            0.0,
        );
        profile.iter_mut().filter(|density| density.is_nan()).for_each(|density| *density = 0.0);

        let (from, length) = (first * step, profile.len() as f64 * step);
        let line = Domain {
            from,
            to: from + length,
            points: None,
            edges: [Boundary::Reflecting; 2],
            is_radial: false,
        };
        (line.grid(&[Segment { from, length, patch: 0 }], |_| profile.len()), profile)
    }

    /// The outermost curve on which the sum of these `species` has a `level`, as a closed polygon around its centre of
    /// mass. Its points count from this ray's origin.
    pub fn outline(&self, run: &PlaneRun, species: &[usize], level: f64) -> Vec<[f64; 2]> {
        let centre = Self::from_centre(run, species, self.heading);
        let edge = |index: usize| {
            let (sine, cosine) = (TAU * index as f64 / OUTLINE_RAYS as f64).sin_cos();
            let ray = Self { heading: [cosine, sine], ..centre };
            let (grid, profile) = ray.profile(run, species);
            let place = ray.place(
                grid.crossing(|cell| profile[cell], level, true)
                    .filter(|distance| *distance > 0.0)?,
            );
            Some([0, 1].map(|axis| place[axis] - self.origin[axis]))
        };
        (0..=OUTLINE_RAYS).filter_map(edge).collect()
    }
}
