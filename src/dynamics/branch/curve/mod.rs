//! A curve of bifurcations in two parameters, followed by pseudo-arclength continuation.
//!
//! With x = (u, p₁, p₂), and F the residual whose zeros are the equilibria, the curve solves
//!
//! ```text
//! F(x) = 0,   g(x) = 0,
//! ```
//!
//! where the test function g vanishes when an eigenvalue lies on the boundary of stability (Kuznetsov,
//! Elements of Applied Bifurcation Theory, chapter 10). Only the part of a curve on which all other
//! eigenvalues are stable is followed, since that is the part which bounds a stable region.
//!
//! - `plane` makes a model's system depend on a position (p₁, p₂) in the unit square.
//! - `point` is a point of a curve, with the metric in which steps are measured.
//! - `defining_system` has the test function of each kind of bifurcation.
//! - `corrector` solves the defining system by Newton's method.
//! - `corner` has the test functions for the points of codimension two at which a curve ends.
//! - `start` turns a crossing that was found along one parameter into the first point of a curve.
//! - `follow` takes the steps with the shared continuation loop.
//! - `path` is the geometry of curves in the plane.

mod corner;
mod corrector;
mod defining_system;
mod follow;
mod path;
mod plane;
mod point;
mod start;

pub use follow::{BifurcationCurve, Followed, Vertex};
pub use path::{Position, distance, distance_to_frame};
pub use plane::{ParameterPlane, is_unreachable};
pub use point::CriticalPoint;
pub use start::Crossing;
