//! The bounded interval of the line, or range of radii, that a file gives as its `space`.

use crate::experiment::{Boundary, Setup, limits, refusals};
use crate::source::Problem;

/// The number of evenly spaced places at which the equations are sampled. It is odd, so that one
/// lies in the middle.
const SAMPLES: u32 = 9;
/// The fewest grid points that a file may ask for.
pub(super) const FEWEST_POINTS: usize = 4;

/// The file's `space`, evaluated for one case.
#[derive(Clone, Copy, Debug)]
pub struct Domain {
    /// The left end, or the inner radius.
    pub from: f64,
    /// The right end, or the outer radius.
    pub to: f64,
    /// The number of grid points, if the file fixes it.
    pub points: Option<usize>,
    /// The boundary conditions at the left and the right end.
    pub edges: [Boundary; 2],
    /// Whether `x` is the distance from a centre in the plane.
    pub is_radial: bool,
}

impl Domain {
    /// Evaluates and checks the file's `space`, if it has ends. A repeat on `finer` grids doubles
    /// the file's `points`, but only once.
    pub(super) fn evaluate(
        setup: &Setup,
        values: &[f64],
        finer: usize,
    ) -> Result<Option<Self>, Problem> {
        let Some(space) = &setup.space else { return Ok(None) };
        let from = if setup.is_radial {
            refusals::checked_inner_radius(&space.from, values)?
        } else {
            space.from.finite(values, "from")?
        };

        let mut edges = space.edges.each_ref().map(|edge| edge.kind);
        if setup.is_radial && from == 0.0 {
            // By symmetry, nothing flows through the centre of a disc.
            if let Some(span) = space.edges[0].own_span
                && edges[0] != Boundary::Reflecting
            {
                return Err(refusals::edge_at_centre(span));
            }
            edges[0] = Boundary::Reflecting;
        }
        for edge in space.edge_values() {
            refusals::checked_edge_value(
                edge,
                values,
                &setup.states[edge.species],
                setup.signed[edge.species],
            )?;
        }
        let to = refusals::checked_domain_end(&space.to, values, from)?;

        let most_points = limits::CELLS / setup.observed;
        let points = match &space.points {
            Some(formula) => {
                let stated = formula.count(values, "points", FEWEST_POINTS, most_points)?;
                let refined = if finer > 0 { 2 * stated } else { stated };
                Some(refined.min(most_points))
            }
            None => None,
        };
        Ok(Some(Self { from, to, points, edges, is_radial: setup.is_radial }))
    }

    /// The distance between the two ends.
    pub fn extent(&self) -> f64 {
        self.to - self.from
    }

    /// The midpoints of a few equal parts of the domain, at which to sample the equations.
    pub fn samples(self) -> impl Iterator<Item = f64> {
        (0..SAMPLES)
            .map(move |k| self.from + self.extent() * (f64::from(k) + 0.5) / f64::from(SAMPLES))
    }
}
