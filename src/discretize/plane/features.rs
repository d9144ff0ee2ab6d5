//! Finds the features of a formula in `x` and `y`, however small they are beside the habitat.
//!
//! The formula is followed along rays from each of its landmarks, at distances in geometric progression. The first
//! distance at which it changes faster than just before and just after is half the width of a feature. For a disc
//! that is its radius, and for exp(−(r/s)²) it is s.

use super::grid::{PlaceTape, Places, Sampled};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::expr::{BLOCK, Machine};
use crate::model::Rectangle;
use crate::model::plane::PlaceFunction;

/// Each distance along a ray is this multiple of the one before.
const GROWTH: f64 = 1.12;
/// The distances on the whole plane, where nothing tells the unit of length.
const DISTANCES_IN_PLANE: [f64; 2] = [1e-7, 1e12];
/// Within a rectangle they begin at this share of its side.
const NEAREST_SHARE: f64 = 1e-6;
/// The most landmarks along each axis that are looked at.
const MOST_LANDMARKS: usize = 24;
/// A change is a feature if it is at least this share of the largest along its ray.
const SIGNIFICANT: f64 = 1e-2;
/// A change below this share of the formula's largest value is round-off.
const ROUND_OFF: f64 = 1e-10;
/// A feature ends where its change has fallen to this share.
const ENDED: f64 = 1e-8;
/// The farthest samples of a ray that have to agree on a background. Several do, so that no wave passes for one.
const FAR_SAMPLES: usize = 4;
/// The eight directions of the compass. The first four lead left, right, down and up.
const DIRECTIONS: [[f64; 2]; 8] =
    [[-1., 0.], [1., 0.], [0., -1.], [0., 1.], [-1., -1.], [1., -1.], [-1., 1.], [1., 1.]];

/// A place around which a formula changes.
#[derive(Clone, Copy)]
pub struct Feature {
    pub centre: [f64; 2],
    /// The formula's value there.
    pub height: f64,
    /// Its width along x and y, which is infinite unless the formula changes on both sides.
    pub widths: [f64; 2],
    /// A rectangle that holds it, if it is a peak or a pit that ends in all four directions.
    pub bounds: Option<Rectangle>,
}

impl Feature {
    pub fn narrowest(&self) -> f64 {
        self.widths[0].min(self.widths[1])
    }

    /// Whether it is at least as wide as cells with this `spacing`. Its widths are known to one step along a ray.
    pub fn is_resolved_by(&self, spacing: [f64; 2]) -> bool {
        (0..2).all(|axis| GROWTH * self.widths[axis] >= spacing[axis])
    }
}

/// Looks at the formulas of a function along rays.
pub struct Explorer<'a> {
    formulas: PlaceTape<'a>,
    machine: Machine<BLOCK>,
    /// The rectangle to which rays keep, if there is one.
    within: Option<Rectangle>,
    /// The places from which they start.
    landmarks: Vec<[f64; 2]>,
    /// The distances along each of them.
    distances: Vec<f64>,
}

/// What one ray shows of one formula.
#[derive(Clone, Copy)]
struct Flank {
    /// The distance at which it first changes fast.
    distance: f64,
    /// The distance at which that change has ended.
    end: f64,
    /// Whether it rises there.
    rises: bool,
}

impl<'a> Explorer<'a> {
    pub fn new(function: &'a PlaceFunction, params: &'a [f64], within: Option<Rectangle>) -> Self {
        let [xs, ys] = [0, 1].map(|axis| {
            let mut marks = vec![0.0; function.landmarks[axis].outputs()];
            Machine::<1>::new(&function.landmarks[axis], params).eval(&[], &mut marks);
            marks.retain(|mark| mark.is_finite());
            if let Some(Rectangle { from, to }) = within {
                marks.iter_mut().for_each(|mark| *mark = mark.clamp(from[axis], to[axis]));
                marks.push(0.5 * (from[axis] + to[axis]));
            }
            marks.sort_by(f64::total_cmp);
            marks.dedup();
            // A feature may also lie between two conditions, as in `x > 2 && x < 3`.
            let middles: Vec<f64> = marks.array_windows().map(|[a, b]| 0.5 * (a + b)).collect();
            marks.into_iter().chain(middles).take(MOST_LANDMARKS).collect::<Vec<_>>()
        });
        let [nearest, farthest] = within.map_or(DISTANCES_IN_PLANE, |rectangle| {
            let [width, height] = rectangle.sides();
            [NEAREST_SHARE * width.min(height), width.max(height)]
        });
        let distances = std::iter::successors(Some(nearest), |distance| Some(distance * GROWTH));
        let formulas = PlaceTape::new(&function.outlines, params);
        Self {
            machine: formulas.room(),
            formulas,
            within,
            landmarks: ys.iter().flat_map(|&y| xs.iter().map(move |&x| [x, y])).collect(),
            distances: std::iter::once(0.0)
                .chain(distances.take_while(|&d| d <= farthest))
                .collect(),
        }
    }

    /// The values of each formula along a ray, as far as that stays within the rectangle.
    fn along(&mut self, origin: [f64; 2], direction: [f64; 2]) -> Vec<Vec<f64>> {
        task::checkpoint();
        let place = |distance: &f64| [0, 1].map(|axis| origin[axis] + distance * direction[axis]);
        let is_within = |place: &[f64; 2]| self.within.is_none_or(|within| within.contains(*place));
        let (xs, ys) =
            self.distances.iter().map(place).take_while(is_within).map(|[x, y]| (x, y)).unzip();
        self.formulas.values(&mut self.machine, &[xs, ys])
    }

    /// The features of all the formulas.
    pub fn features(&mut self) -> Vec<Feature> {
        let mut rays = Vec::new();
        for origin in self.landmarks.clone() {
            rays.push([0, 1, 2, 3].map(|side| self.along(origin, DIRECTIONS[side])));
        }
        let mut features = Vec::new();
        for formula in 0..self.formulas.tape.outputs() {
            let finite = rays
                .iter()
                .flatten()
                .flat_map(|ray| &ray[formula][..1])
                .filter(|value| value.is_finite());
            let noise =
                ROUND_OFF * finite.fold(0.0, |largest: f64, value| largest.max(value.abs()));
            for (&centre, rays) in self.landmarks.iter().zip(&rays) {
                let mut flanks = rays.each_ref().map(|ray| self.flank(&ray[formula], noise));
                // On the rectangle's border, the side that has no room mirrors the other.
                for side in (0..4).filter(|&side| rays[side][formula].len() == 1) {
                    flanks[side] = flanks[side ^ 1];
                }
                features.extend(feature(centre, rays[0][formula][0], flanks));
            }
        }
        features
    }

    /// The first fast change in the `values` along a ray that is more than `noise`.
    fn flank(&self, values: &[f64], noise: f64) -> Option<Flank> {
        // The first step, from the landmark itself, is left out, since a condition may switch right there.
        let changes: Vec<f64> =
            values.array_windows().skip(1).map(|[a, b]| (b - a).abs()).collect();
        let falls_after = |k: usize| changes.get(k + 1).is_some_and(|&next| next < changes[k]);
        let peaks: Vec<f64> =
            (0..changes.len()).map(|k| if falls_after(k) { changes[k] } else { 0.0 }).collect();
        let least = noise.max(SIGNIFICANT * peak(&peaks));
        let first = peaks.iter().position(|&change| change > least && change.is_finite())?;
        let has_ended = |&k: &usize| changes[k] < ENDED * changes[first] || !falls_after(k);
        let last = (first + 1..changes.len()).find(has_ended)?;
        Some(Flank {
            distance: self.distances[first + 2],
            end: self.distances[last + 2],
            rises: values[first + 2] > values[first + 1],
        })
    }

    /// The value that each formula tends to far away, if it has the same in all directions.
    pub fn backgrounds(&mut self) -> Vec<Option<f64>> {
        let mut ranges =
            vec![[f64::INFINITY, f64::NEG_INFINITY, 0.0]; self.formulas.tape.outputs()];
        for origin in self.landmarks.clone() {
            for direction in DIRECTIONS {
                for ([low, high, size], values) in
                    ranges.iter_mut().zip(self.along(origin, direction))
                {
                    *size = size.max(peak(&values));
                    for &far in values.iter().rev().take(FAR_SAMPLES) {
                        // Far out, a product such as x²·exp(−x²) may be ∞·0.
                        let far = if far.is_nan() { 0.0 } else { far };
                        [*low, *high] = [low.min(far), high.max(far)];
                    }
                }
            }
        }
        let background = |[low, high, size]: [f64; 3]| {
            let value = if high.abs() <= ROUND_OFF * size { 0.0 } else { high };
            (high - low <= ROUND_OFF * size && size.is_finite()).then_some(value)
        };
        ranges.into_iter().map(background).collect()
    }

    /// A rectangle beyond which each formula differs from its background by less than this `share` of its largest
    /// difference. It is `None` if none differs at all. A formula without a background is left out.
    pub fn extent(&mut self, backgrounds: &[Option<f64>], share: f64) -> Option<Rectangle> {
        let mut deviations = Vec::new();
        let mut largest = vec![0.0_f64; backgrounds.len()];
        for origin in self.landmarks.clone() {
            for direction in DIRECTIONS {
                for (formula, mut values) in self.along(origin, direction).into_iter().enumerate() {
                    let Some(background) = backgrounds[formula] else { continue };
                    values.iter_mut().for_each(|value| *value -= background);
                    largest[formula] = largest[formula].max(peak(&values));
                    deviations.push((origin, direction, formula, values));
                }
            }
        }
        let mut extent: Option<Rectangle> = None;
        for (origin, direction, formula, values) in deviations {
            let blur = ROUND_OFF * backgrounds[formula].unwrap_or(0.0).abs();
            let threshold = blur.max(share * largest[formula]);
            let Some(last) = values.iter().rposition(|value| value.abs() > threshold) else {
                continue;
            };
            let distance = self.distances[(last + 1).min(self.distances.len() - 1)];
            let end = Rectangle::at([0, 1].map(|axis| origin[axis] + distance * direction[axis]));
            extent = Some(extent.map_or(end, |extent| extent.with(end)));
        }
        extent
    }

    /// The values of the formulas at some places.
    pub fn at(&mut self, places: &Places) -> Vec<Vec<f64>> {
        self.formulas.values(&mut self.machine, places)
    }
}

/// The feature whose `flanks` lie to the left, to the right, below and above, if it has a width.
fn feature(centre: [f64; 2], height: f64, flanks: [Option<Flank>; 4]) -> Option<Feature> {
    let widths = [0, 2].map(|side| match (flanks[side], flanks[side + 1]) {
        (Some(before), Some(after)) => before.distance + after.distance,
        _ => f64::INFINITY,
    });
    let bounds = match flanks {
        [Some(left), Some(right), Some(below), Some(above)]
            if [right, below, above].iter().all(|flank| flank.rises == left.rises) =>
        {
            Some(Rectangle {
                from: [centre[0] - left.end, centre[1] - below.end],
                to: [centre[0] + right.end, centre[1] + above.end],
            })
        }
        _ => None,
    };
    widths.iter().any(|width| width.is_finite()).then_some(Feature {
        centre,
        height,
        widths,
        bounds,
    })
}
