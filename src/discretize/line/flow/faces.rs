//! The plain flux through one face: that of the steady profile between the two centres (Scharfetter &
//! Gummel 1969), with any jump in density at the face. It is of second order, and positive.

use crate::discretize::line::grid::{End, Grid};
use crate::execution::simd::{expm1, larger, smaller};
use crate::experiment::Boundary;
use crate::model::Case;

/// Below the first Péclet number a drift is a small correction, and above the second nothing goes against it.
const PECLET: [f64; 2] = [1e-8, 700.0];

/// The half of a cell that lies next to a face.
#[derive(Clone, Copy)]
pub struct Half {
    pub diffusion: f64,
    pub drift: f64,
    pub length: f64,
    /// The density times this is the same on both sides of the face.
    pub weight: f64,
    /// The factor on the cell's density, by which its motility exceeds that at the face.
    pub factor: f64,
}

/// What an end of the grid does with one species.
#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    Joined,
    Closed,
    /// At this density.
    Held(f64),
    /// It has no gradient.
    Open,
}

/// The flux is `forward`·(cell before) − `backward`·(cell after) + `inflow`.
#[derive(Clone, Copy, Default)]
pub struct Face {
    pub forward: f64,
    pub backward: f64,
    pub inflow: f64,
}

impl Rule {
    pub fn of(case: &Case, grid: &Grid, species: usize) -> [Self; 2] {
        let own = case.movements[species];
        let moves = own.varies || own.diffusion != [0.0; 2] || own.drift != [0.0; 2];
        [0, 1].map(|side| match grid.ends[side] {
            End::Edge(Boundary::Periodic) => Self::Joined,
            End::Edge(Boundary::Absorbing) if moves => Self::Held(0.0),
            End::Edge(Boundary::Outflow) => Self::Open,
            End::Edge(Boundary::Fixed) => case.held(species, side).map_or(Self::Closed, Self::Held),
            _ => Self::Closed,
        })
    }
}

impl Half {
    /// The flux across it is `[0]`·(density on the left) − `[1]`·(density on the right).
    #[inline(always)]
    fn conductance(&self) -> [f64; 2] {
        let Self { diffusion, drift, length, .. } = *self;
        let (speed, plain) = (drift.abs(), diffusion / length);
        let peclet = speed / plain;
        let against =
            if peclet < PECLET[1] { speed / expm1(smaller(peclet, PECLET[1])) } else { 0.0 };
        let against = if peclet < PECLET[0] { plain - 0.5 * speed } else { against };
        [against + larger(drift, 0.0), against + larger(-drift, 0.0)]
    }
}

impl Face {
    /// Of two cells.
    #[inline(always)]
    pub fn between([before, after]: [Half; 2]) -> Self {
        let ([a, b], [c, d]) = (before.conductance(), after.conductance());
        let (b, c) = (b * after.weight, c * before.weight);
        let share = if b + c > 0.0 { (b + c).recip() } else { 0.0 };
        Self {
            forward: before.factor * a * (c * share),
            backward: after.factor * d * (b * share),
            inflow: 0.0,
        }
    }

    /// Face `index` of a grid of `len` cells. At an edge, only the factor of the outer half counts.
    pub fn new([before, after]: [Half; 2], rules: [Rule; 2], index: usize, len: usize) -> Self {
        if (index > 0 && index < len) || rules[0] == Rule::Joined {
            return Self::between([before, after]);
        }
        let (side, mut face) = (usize::from(index > 0), Self::default());
        let [a, b] = [after, before][side].conductance();
        let (a, b) = (a * before.factor, b * after.factor);
        match (rules[side], side) {
            (Rule::Held(density), 0) => (face.backward, face.inflow) = (b, a * density),
            (Rule::Held(density), _) => (face.forward, face.inflow) = (a, -b * density),
            (Rule::Open, 0) => face.backward = b - a,
            (Rule::Open, _) => face.forward = a - b,
            (Rule::Closed | Rule::Joined, _) => {}
        }
        face
    }

    pub fn flux(&self, before: f64, after: f64) -> f64 {
        self.forward * before - self.backward * after + self.inflow
    }
}
