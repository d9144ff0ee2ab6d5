//! A kernel in the plane as a function of the distance, and its weights on a lattice.
//!
//! A weight is the kernel's mass over a cell, from the centre of the source's. That adds about h²/12 to the variance
//! along each axis. Where cells only approximate the plane, Gaussian and Laplace kernels are instead sampled at the
//! centres, which is accurate to far higher order.

use std::f64::consts::{PI, SQRT_2, TAU};
use std::sync::Arc;

use super::sheet::{Sheet, Window};
use crate::execution::simd::{exp, sum};
use crate::execution::task;
use crate::experiment::Shape;
use crate::expr::{Machine, Tape};
use crate::model::kernel::CompiledKernel;
use crate::numerics::density::Density;
use crate::numerics::quadrature::GaussRule;
use crate::source::Problem;

/// A Gaussian is sampled if its standard deviation is at least so many cells. Its variance is then right to 2e-4.
const NARROWEST_SAMPLED_GAUSSIAN: f64 = 0.8;
/// Sampling exp(−a·r) on cells of side h overstates its mass by this multiple of (a·h)³. It is −Z(−1)/2π, where Z is
/// the zeta function of the square lattice.
const CUSP_EXCESS: f64 = 0.036_418_4;
/// Weights are scaled to a sum of exactly 1 if the kernel ends within so many cells.
const WIDEST_SUMMED: f64 = 250.0;
/// The kernel ends, for that purpose, where this share of its mass is left.
const SUMMED_TAIL: f64 = 1e-13;
/// A formula's tail is tabulated at distances that grow by this factor, from its median to 1e13 times that.
const TAIL_GROWTH: f64 = 1.03;
const TAIL_NODES: usize = 1000;
/// The mass over a square is accepted if two rules for it differ by less than this share. The finer is far better.
const RULES_AGREE: f64 = 1e-3;
/// A cell is halved at most so often to place a jump of the kernel, and this much more often at the source.
const HALVINGS_AT_JUMP: u32 = 5;
const HALVINGS_AT_SOURCE: u32 = 24;
/// Far in a tail, where the kernel is below this share of its height at the median, it is halved only twice.
const FAR_TAIL: f64 = 1e-12;
/// A ring of a sample lands so many times within the length of a cell, and at least and at most so often in all.
const LANDINGS_PER_CELL: f64 = 32.0;
const LANDINGS: [f64; 2] = [64.0, 1e5];

/// A probability density in the plane that depends on the distance alone.
pub enum Radial {
    Gaussian {
        sd: f64,
    },
    /// It goes as exp(−rate·r).
    Exponential {
        rate: f64,
    },
    Formula(Formula),
    /// A sample of distances, each with its probability and taken in any direction.
    Rings(Vec<[f64; 2]>),
}

/// A density that the file writes out.
pub struct Formula {
    tape: Arc<Tape>,
    params: Vec<f64>,
    fields: Vec<f64>,
    /// Its integral over the plane.
    mass: f64,
    /// The median distance.
    median: f64,
    /// The distance beyond which less than 1e-12 of the mass lies.
    far: f64,
    /// At the tabulated distances, about the share of the mass that lies further out.
    tail: Vec<f64>,
}

/// How a kernel lies on a lattice.
#[derive(Clone, Copy, PartialEq)]
pub struct Placement {
    pub spacing: [f64; 2],
    /// The displacement that is added to every move.
    pub shift: [f64; 2],
    /// Whether each weight has to be the mass over its cell.
    pub needs_masses: bool,
}

impl Formula {
    fn function(&self) -> impl FnMut(f64) -> f64 {
        let mut machine = Machine::<1>::new(&self.tape, &self.params);
        move |distance| {
            machine.run_at(&[distance], &self.fields);
            machine.output(0)[0] / self.mass
        }
    }
}

impl Radial {
    /// The `kernel` of a model in the plane whose `fields` have these values.
    pub fn new(kernel: &CompiledKernel, params: &[f64], fields: &[f64]) -> Result<Self, Problem> {
        if let Some(index) = (0..fields.len()).find(|&index| !kernel.allows(index, fields[index])) {
            return Err(kernel.spec.refuse_field(index, fields[index]));
        }
        Ok(match kernel.spec.shape {
            Shape::Gaussian => Self::Gaussian { sd: fields[0] },
            Shape::Bessel => Self::Exponential { rate: fields[0] },
            Shape::Empirical => {
                Self::Rings(kernel.with_fields(params, fields)?.sampled_distances())
            }
            _ => {
                let (tape, params, fields) =
                    (Arc::clone(kernel.density_tape()), params.to_vec(), fields.to_vec());
                let mut formula = Formula {
                    tape,
                    params,
                    fields,
                    mass: 1.0,
                    median: 0.0,
                    far: 0.0,
                    tail: Vec::new(),
                };
                let mut density = formula.function();
                let by_distance =
                    Density::new(|z| if z == 0.0 { 0.0 } else { z.abs() * density(z.abs()) });
                let by_distance = by_distance.map_err(|fault| kernel.spec.refuse_density(fault))?;
                let (mass, median) = (PI * by_distance.mass(), by_distance.reach(0.25));
                let beyond = |node: usize| {
                    let distance = median * TAIL_GROWTH.powi(node as i32);
                    TAU * distance * distance * density(distance) / mass
                };
                let mut tail: Vec<f64> = (0..TAIL_NODES).map(beyond).collect();
                drop(density);
                for node in (1..TAIL_NODES).rev() {
                    tail[node - 1] = tail[node - 1].max(tail[node]);
                }
                (formula.mass, formula.median, formula.far, formula.tail) =
                    (mass, median, by_distance.reach(1e-12), tail);
                Self::Formula(formula)
            }
        })
    }

    /// A length that cells have to resolve: about the standard deviation along an axis, or less at a cusp.
    pub fn width(&self) -> f64 {
        match self {
            Self::Gaussian { sd } => *sd,
            Self::Exponential { rate } => rate.recip(),
            Self::Formula(formula) => 0.6 * formula.median,
            Self::Rings(rings) => {
                0.5 * rings.iter().map(|[distance, share]| distance * share).sum::<f64>()
            }
        }
    }

    /// The distance beyond which about this `share` of the mass lands.
    pub fn reach(&self, share: f64) -> f64 {
        let depth = (-share.ln()).max(0.0);
        match self {
            Self::Gaussian { sd } => sd * (2.0 * depth).sqrt(),
            Self::Exponential { rate } => (depth + depth.ln_1p()) / rate,
            Self::Formula(Formula { median, far, tail, .. }) => {
                let tabulated = median
                    * TAIL_GROWTH.powi(tail.partition_point(|&beyond| beyond > share) as i32);
                // A narrow ring may lie between the tabulated distances.
                if share < 1e-12 { tabulated.max(*far) } else { tabulated }
            }
            Self::Rings(rings) => rings.last().map_or(0.0, |[distance, _]| *distance),
        }
    }

    /// The weights at these `offsets` of a Gaussian along one axis.
    pub fn gaussian_weights(
        sd: f64,
        placement: Placement,
        axis: usize,
        offsets: std::ops::Range<i64>,
    ) -> Vec<f64> {
        let (sd, shift) =
            (sd / placement.spacing[axis], placement.shift[axis] / placement.spacing[axis]);
        if placement.needs_masses || sd < NARROWEST_SAMPLED_GAUSSIAN {
            let beyond = |distance: f64| 0.5 * libm::erfc(distance / (SQRT_2 * sd));
            return offsets
                .map(|offset| (offset as f64 - shift).abs())
                .map(|z| beyond(z - 0.5) - beyond(z + 0.5))
                .collect();
        }
        // By Poisson's summation formula, this is the sum of all samples.
        let total =
            sd * TAU.sqrt() * (1.0 + 2.0 * exp(-2.0 * (PI * sd).powi(2)) * (TAU * shift).cos());
        offsets.map(|offset| exp(-0.5 * ((offset as f64 - shift) / sd).powi(2)) / total).collect()
    }

    /// The weights at these `offsets`.
    pub fn weights(&self, placement: Placement, offsets: Window) -> Sheet {
        let Placement { spacing, shift, needs_masses } = placement;
        let summed = self.reach(SUMMED_TAIL);
        let core: Option<Window> = (summed <= WIDEST_SUMMED * spacing[0].min(spacing[1]))
            .then(|| placement.offsets_within(summed));
        let masses = |density: &mut dyn FnMut(f64) -> f64| {
            let mut quadrature = Quadrature::new(density, self.width());
            let total =
                core.clone().map_or(1.0, |core| sum(&quadrature.masses(placement, core).values));
            let mut weights = quadrature.masses(placement, offsets.clone());
            weights.values.iter_mut().for_each(|weight| *weight /= total);
            weights
        };
        match *self {
            Self::Gaussian { sd } => {
                let [across, along] = [0, 1]
                    .map(|axis| Self::gaussian_weights(sd, placement, axis, offsets[axis].clone()));
                Sheet {
                    values: along.iter().flat_map(|a| across.iter().map(move |b| a * b)).collect(),
                    window: offsets,
                }
            }
            Self::Exponential { rate } if !needs_masses && shift == [0.0; 2] => {
                let height = rate * rate * spacing[0] * spacing[1] / TAU;
                let sample = |dx: i64, dy: i64| {
                    height
                        * exp(-rate
                            * ((dx as f64 * spacing[0]).powi(2) + (dy as f64 * spacing[1]).powi(2))
                                .sqrt())
                };
                // The cusp makes the samples add up to more than 1, and its own weight makes up for that.
                let excess = match core {
                    Some(core) => sum(&Sheet::from_fn(core, sample).values) - 1.0,
                    None => CUSP_EXCESS * (TAU * height).powf(1.5),
                };
                Sheet::from_fn(offsets, |dx, dy| {
                    if [dx, dy] == [0; 2] { (height - excess).max(0.0) } else { sample(dx, dy) }
                })
            }
            Self::Exponential { rate } => {
                masses(&mut |distance| rate * rate / TAU * exp(-rate * distance))
            }
            Self::Formula(ref formula) => masses(&mut formula.function()),
            Self::Rings(ref rings) => landings(rings, placement, offsets),
        }
    }
}

impl Placement {
    /// The offsets of the cells in which moves of at most this `distance` end.
    pub fn offsets_within(&self, distance: f64) -> Window {
        // No grid is this long, and sums of such offsets cannot overflow.
        const FARTHEST: f64 = 1e9;
        [0, 1].map(|axis| {
            let offset = |move_: f64| {
                ((self.shift[axis] + move_) / self.spacing[axis]).clamp(-FARTHEST, FARTHEST)
            };
            offset(-distance).floor() as i64..offset(distance).ceil() as i64 + 1
        })
    }
}

/// The masses of a sample's `rings` over the cells at these `offsets`.
fn landings(rings: &[[f64; 2]], placement: Placement, offsets: Window) -> Sheet {
    let Placement { spacing, shift, .. } = placement;
    let mut weights = Sheet::zeros(offsets.clone());
    for &[distance, share] in rings {
        task::checkpoint();
        let wanted = LANDINGS_PER_CELL * TAU * distance / spacing[0].min(spacing[1]);
        // A multiple of 4 keeps the symmetry of the lattice.
        let count = 4 * (wanted.clamp(LANDINGS[0], LANDINGS[1]) as u32 / 4);
        for landing in 0..count {
            let (sine, cosine) = (TAU * (f64::from(landing) + 0.5) / f64::from(count)).sin_cos();
            let [dx, dy] = [(0, cosine), (1, sine)].map(|(axis, part)| {
                ((shift[axis] + distance * part) / spacing[axis]).round() as i64
            });
            if offsets[0].contains(&dx) && offsets[1].contains(&dy) {
                weights.row_mut(dy, &(dx..dx + 1))[0] += share / f64::from(count);
            }
        }
    }
    weights
}

/// Integrates a density over rectangles, by Gauss rules on parts that are halved where they have to be.
struct Quadrature<'a> {
    density: &'a mut dyn FnMut(f64) -> f64,
    /// The width of the kernel.
    width: f64,
    /// Its height at that distance.
    height: f64,
    /// The rules with 1, 2 and 3 nodes.
    rules: [GaussRule; 3],
}

impl<'a> Quadrature<'a> {
    fn new(density: &'a mut dyn FnMut(f64) -> f64, width: f64) -> Self {
        Self { height: density(width), density, width, rules: [1, 2, 3].map(GaussRule::new) }
    }

    /// The masses over the cells at these `offsets`. Along an axis without a shift, the far side is a mirror image.
    fn masses(&mut self, Placement { spacing, shift, .. }: Placement, offsets: Window) -> Sheet {
        let distinct = [0, 1].map(|axis| {
            let range = offsets[axis].clone();
            if shift[axis] == 0.0 { 0..range.end.max(1 - range.start) } else { range }
        });
        let masses = Sheet::from_fn(distinct, |dx, dy| {
            self.mass(
                [dx as f64 * spacing[0] - shift[0], dy as f64 * spacing[1] - shift[1]],
                spacing,
                0,
            )
        });
        Sheet::from_fn(offsets, |dx, dy| {
            let [dx, dy] = [(0, dx), (1, dy)]
                .map(|(axis, offset)| if shift[axis] == 0.0 { offset.abs() } else { offset });
            masses.row(dy, &(dx..dx + 1))[0]
        })
    }

    fn by_rule(&mut self, rule: usize, centre: [f64; 2], sides: [f64; 2]) -> f64 {
        let nodes = |axis: usize| {
            self.rules[rule].on(centre[axis] - 0.5 * sides[axis], centre[axis] + 0.5 * sides[axis])
        };
        let mut total = 0.0;
        for (y, along) in nodes(1) {
            for (x, across) in nodes(0) {
                total += along * across * (self.density)((x * x + y * y).sqrt());
            }
        }
        total
    }

    /// The mass over a rectangle that is a cell halved so many times.
    fn mass(&mut self, centre: [f64; 2], sides: [f64; 2], halvings: u32) -> f64 {
        let (size, distance) = (sides[0].max(sides[1]), centre[0].hypot(centre[1]));
        // Near the source the kernel may be singular, or narrower than the nodes are apart.
        let is_near = distance < size && halvings < HALVINGS_AT_SOURCE;
        if !is_near {
            let mut mass = self.by_rule(0, centre, sides);
            // A jump can hide between the few nodes of the first two rules, so they decide only far from the bulk.
            for rule in 1..3 {
                let coarse = std::mem::replace(&mut mass, self.by_rule(rule, centre, sides));
                if (mass - coarse).abs() <= RULES_AGREE * mass
                    && (rule == 2 || distance > 4.0 * self.width)
                {
                    return mass;
                }
            }
            let is_far = mass < FAR_TAIL * self.height * sides[0] * sides[1];
            let is_fine = halvings >= if is_far { 2 } else { HALVINGS_AT_JUMP };
            if is_fine && (size < 0.1 * distance || halvings >= HALVINGS_AT_SOURCE) {
                return if mass.is_finite() { mass } else { 0.0 };
            }
        }
        let quarter = |[a, b]: [f64; 2]| [centre[0] + a * sides[0], centre[1] + b * sides[1]];
        let halves = sides.map(|side| 0.5 * side);
        let quarters = [[-0.25, -0.25], [0.25, -0.25], [-0.25, 0.25], [0.25, 0.25]].map(quarter);
        quarters.into_iter().map(|centre| self.mass(centre, halves, halvings + 1)).sum()
    }
}
