//! The part of the plane that a file gives as its `space`, with values for its corners.

use super::domain::FEWEST_POINTS;
use crate::experiment::{Boundary, Formula, Plane, Setup, limits, refusals};
use crate::source::Problem;

/// A rectangle whose sides lie along the axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rectangle {
    /// The lower left corner.
    pub from: [f64; 2],
    /// The upper right corner.
    pub to: [f64; 2],
}

impl Rectangle {
    /// The one that is a single `place`.
    pub fn at(place: [f64; 2]) -> Self {
        Self { from: place, to: place }
    }

    /// The smallest one that holds an `other` too.
    pub fn with(self, other: Self) -> Self {
        Self {
            from: [0, 1].map(|axis| self.from[axis].min(other.from[axis])),
            to: [0, 1].map(|axis| self.to[axis].max(other.to[axis])),
        }
    }

    /// Its part that lies in an `other`.
    pub fn within(self, other: Self) -> Self {
        let [from, to] = [self.from, self.to]
            .map(|corner| [0, 1].map(|axis| corner[axis].clamp(other.from[axis], other.to[axis])));
        Self { from, to }
    }

    /// With these `margins` added on both sides, along x and along y.
    pub fn widened(self, margins: [f64; 2]) -> Self {
        Self {
            from: [0, 1].map(|axis| self.from[axis] - margins[axis]),
            to: [0, 1].map(|axis| self.to[axis] + margins[axis]),
        }
    }

    pub fn overlaps(&self, other: Self) -> bool {
        (0..2).all(|axis| self.from[axis] <= other.to[axis] && other.from[axis] <= self.to[axis])
    }

    /// Its width and its height.
    pub fn sides(&self) -> [f64; 2] {
        [0, 1].map(|axis| self.to[axis] - self.from[axis])
    }

    /// Whether a place lies within it or on its border.
    pub fn contains(&self, place: [f64; 2]) -> bool {
        (0..2).all(|axis| (self.from[axis]..=self.to[axis]).contains(&place[axis]))
    }
}

/// The file's `space` in the plane, evaluated for one case.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    /// The rectangle that holds the habitat, or `None` for the whole plane.
    pub rectangle: Option<Rectangle>,
    /// The number of cells along x and y, if the file fixes them.
    pub points: Option<[usize; 2]>,
    /// The conditions at the rectangle's left, right, bottom and top.
    pub edges: [Boundary; 4],
    /// The condition where the habitat ends within the rectangle.
    pub coast: Boundary,
}

impl Region {
    /// Evaluates and checks the file's `space`, if that is in the plane. A repeat on `finer` grids doubles
    /// the file's `points`, but only once, and only within the limit.
    pub(super) fn evaluate(
        setup: &Setup,
        values: &[f64],
        finer: usize,
    ) -> Result<Option<Self>, Problem> {
        let Some(plane) = &setup.plane else { return Ok(None) };
        for edge in plane.edge_values() {
            let (name, is_signed) = (&setup.states[edge.species], setup.signed[edge.species]);
            refusals::checked_edge_value(edge, values, name, is_signed)?;
        }
        let mut points = plane.points.as_ref().map(|own| count_points(own, values)).transpose()?;
        if finer > 0 {
            let doubled = points.map(|points| points.map(|count| 2 * count));
            points = doubled.filter(|[nx, ny]| nx * ny <= limits::PLANE_CELLS).or(points);
        }
        Ok(Some(Self {
            rectangle: rectangle(plane, values)?,
            points,
            edges: plane.edges.each_ref().map(|edge| edge.kind),
            coast: plane.coast,
        }))
    }
}

fn rectangle(plane: &Plane, values: &[f64]) -> Result<Option<Rectangle>, Problem> {
    let Some([lower, upper]) = &plane.corners else { return Ok(None) };
    let mut rectangle = Rectangle { from: [0.0; 2], to: [0.0; 2] };
    for axis in 0..2 {
        rectangle.from[axis] = lower[axis].finite(values, "from")?;
        rectangle.to[axis] =
            refusals::checked_domain_end(&upper[axis], values, rectangle.from[axis])?;
    }
    Ok(Some(rectangle))
}

/// Evaluates `points`, whose product must be within the limit.
fn count_points([along_x, along_y]: &[Formula; 2], values: &[f64]) -> Result<[usize; 2], Problem> {
    let most = limits::PLANE_CELLS / FEWEST_POINTS;
    let columns = along_x.count(values, "points", FEWEST_POINTS, most)?;
    let rows = along_y.count(values, "points", FEWEST_POINTS, most)?;
    if columns * rows > limits::PLANE_CELLS {
        return Err(refusals::too_many_cells(along_x.span, columns as f64 * rows as f64));
    }
    Ok([columns, rows])
}
