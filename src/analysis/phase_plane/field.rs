//! The vector field of two species: its nullclines, and arrows that show its direction.
//!
//! The field is du/dt = F(u) for a flow, and the change in one step, F(u) − u, for a map. The
//! nullcline of a species is the curve on which its component of the field is 0.

use super::window::{Point, Window};
use crate::dynamics::steady::Residual;
use crate::numerics::contour::zero_contours;
use crate::numerics::system::System;

/// How finely nullclines are traced.
struct ContourGrid {
    /// The number of grid lines along each axis.
    lines: usize,
    /// The number of bisections that place a nullcline between two grid lines.
    bisections: usize,
}

const FINE_GRID: ContourGrid = ContourGrid { lines: 90, bisections: 5 };
const COARSE_GRID: ContourGrid = ContourGrid { lines: 30, bisections: 2 };
/// Equations that cost more than this, such as those with a season, get the coarse grid.
const MAX_COST_FOR_FINE_GRID: usize = 3;
/// An edge of the window is a nullcline if the field along it vanishes at its far end and at this
/// share of its length, which is chosen to be no special place.
const EDGE_PROBE: f64 = 0.37;
/// The number of arrows across the window.
const ARROW_COLUMNS: usize = 22;
/// The number of arrows up the window.
const ARROW_ROWS: usize = 13;
/// The length of an arrow, as a share of the window. It is short because only its direction is drawn.
pub const ARROW_LENGTH: f64 = 1e-3;

/// The direction of the field at one point.
pub struct Arrow {
    pub tail: Point,
    pub head: Point,
}

/// The vector field within a window.
pub struct VectorField {
    /// For the species on each axis, the curves that make up its nullcline.
    pub nullclines: [Vec<Vec<Point>>; 2],
    pub arrows: Vec<Arrow>,
}

impl VectorField {
    /// The field of an autonomous system of two species.
    pub fn of(system: &mut dyn System, window: &Window) -> Self {
        let is_costly = system.info().cost > MAX_COST_FOR_FINE_GRID;
        let grid = if is_costly { COARSE_GRID } else { FINE_GRID };
        let lines = [0, 1].map(|axis| window.grid(axis, grid.lines));
        let mut field = PlaneField { system, window };
        let mut at_nodes = Vec::with_capacity(grid.lines * grid.lines);
        for &x in &lines[0] {
            for &y in &lines[1] {
                at_nodes.push(field.at([x, y]));
            }
        }

        let nullclines = [0, 1].map(|axis| {
            let component: Vec<f64> = at_nodes.iter().map(|vector| vector[axis]).collect();
            let mut curves =
                zero_contours(&lines, &component, |point| field.at(point)[axis], grid.bisections);
            curves.extend(field.invariant_edge(axis));
            curves
        });
        Self { nullclines, arrows: field.arrows() }
    }
}

/// Evaluates the field in the coordinates of a window.
struct PlaneField<'a> {
    system: &'a mut dyn System,
    window: &'a Window,
}

impl PlaneField<'_> {
    fn at(&mut self, point: Point) -> Point {
        let state = self.window.state(&[0.0; 2], point);
        self.window.point(&field_at(self.system, &state))
    }

    /// The edge of the window on which the species of an axis is lowest, if that species does not
    /// change there. An absent species stays absent, but no change of sign shows that nullcline.
    fn invariant_edge(&mut self, axis: usize) -> Option<Vec<Point>> {
        let edge = [0.0, EDGE_PROBE, 1.0].map(|along| {
            let mut shares = [along; 2];
            shares[axis] = 0.0;
            self.window.at(shares)
        });
        let is_invariant = edge[1..].iter().all(|&point| self.at(point)[axis] == 0.0);
        is_invariant.then(|| edge.to_vec())
    }

    /// An arrow in the middle of each cell of a coarse grid, wherever the field has a direction.
    fn arrows(&mut self) -> Vec<Arrow> {
        let mut arrows = Vec::new();
        for column in 0..ARROW_COLUMNS {
            for row in 0..ARROW_ROWS {
                let shares = [cell_middle(column, ARROW_COLUMNS), cell_middle(row, ARROW_ROWS)];
                let tail = self.window.at(shares);
                let vector = self.at(tail);
                let scale = ARROW_LENGTH / self.window.length(vector);
                if scale.is_normal() {
                    let head = [0, 1].map(|axis| tail[axis] + scale * vector[axis]);
                    arrows.push(Arrow { tail, head });
                }
            }
        }
        arrows
    }
}

/// The middle of the `index`th of `count` equal cells of the unit interval.
pub fn cell_middle(index: usize, count: usize) -> f64 {
    (index as f64 + 0.5) / count as f64
}

/// The field at a state. It is NaN where the equations cannot be evaluated.
pub fn field_at(system: &mut dyn System, state: &[f64]) -> Vec<f64> {
    let mut field = vec![0.0; state.len()];
    if Residual::new(system).eval(0.0, state, &mut field).is_err() {
        field.fill(f64::NAN);
    }
    field
}
