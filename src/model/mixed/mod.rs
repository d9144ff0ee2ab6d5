//! The well-mixed view: a map or a flow with its exact Jacobian.

mod plain;
mod steady;
mod trajectory;

pub use steady::{Steady, find_steady};
pub use trajectory::Trajectory;

use super::{Case, Clock, Halt};
use crate::experiment::Setup;
use crate::expr::Graph;
use crate::report::Profiles;

/// A system of unknowns. For most families these are the species themselves.
pub trait Mixed: Send {
    fn clock(&self) -> Clock;
    fn size(&self) -> usize;
    /// The next state or the rates, and if asked their Jacobian, row after row.
    fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt>;
    /// What messages call an unknown.
    fn name(&self, unknown: usize) -> &str;
    /// The unknowns as `initial` has them.
    fn start(&mut self) -> Result<Vec<f64>, Halt>;

    /// The relative error of `evaluate`.
    fn noise(&self) -> f64 {
        1e-15
    }

    /// Unknowns that suit these values of the species.
    fn unknowns(&mut self, species: &[f64]) -> Vec<f64> {
        species.to_vec()
    }

    /// The values of the species.
    fn species(&mut self, u: &[f64]) -> Vec<f64> {
        u.to_vec()
    }

    /// The state as one snapshot, if it has a profile to show.
    fn profile(&mut self, _t: f64, _u: &[f64]) -> Option<Profiles> {
        None
    }
}

pub(super) enum Compiled {
    Plain(plain::Tapes),
}

impl Compiled {
    pub fn new(setup: &Setup, graph: &mut Graph) -> Self {
        Self::Plain(plain::Tapes::new(setup, graph))
    }

    /// Whether the map or flow itself depends on `t`.
    pub fn depends_on_time(&self) -> bool {
        match self {
            Self::Plain(tapes) => tapes.uses_time,
        }
    }
}

impl<'a> Case<'a> {
    /// How many values `detail` can take. Only a family that discretises has more than one.
    pub fn details(&self) -> usize {
        1
    }

    /// The well-mixed system, the finer the greater `detail` is. With patches, it is that of the
    /// first type.
    pub fn mixed(&self, _detail: usize) -> Result<Box<dyn Mixed + 'a>, Halt> {
        self.need_uniform_ground("well-mixed model")?;
        Ok(match &self.model.mixed {
            Compiled::Plain(tapes) => Box::new(plain::Plain::new(tapes, self)),
        })
    }
}
