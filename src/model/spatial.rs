//! What the two families with space compile besides their well-mixed form.

use super::kernel::Dispersal;
use super::pipeline::{Evaluator, Pipeline};
use super::{Case, Model, diffusion, symbol};
use crate::cancel::Cancel;
use crate::experiment::{Family, Setup};
use crate::expr::{Graph, Id};
use crate::source::Problem;

pub(super) enum Compiled {
    None,
    Kernels { kernels: Vec<Dispersal>, step: Pipeline, linear: symbol::Tapes },
    Diffusion(diffusion::Tapes),
}

impl Compiled {
    pub fn new(setup: &Setup, graph: &mut Graph) -> Self {
        match &setup.family {
            Family::Integrodifference { kernels, next } => {
                let kernels: Vec<_> =
                    kernels.iter().map(|spec| Dispersal::new(spec, next.len(), graph)).collect();
                Self::Kernels {
                    step: Pipeline::new(graph, &kernels, next),
                    linear: symbol::Tapes::new(next, graph),
                    kernels,
                }
            }
            Family::ReactionDiffusion { rates, .. } => {
                Self::Diffusion(diffusion::Tapes::new(rates, graph))
            }
            _ => Self::None,
        }
    }
}

impl Model {
    pub(super) fn kernels(&self) -> &[Dispersal] {
        if let Compiled::Kernels { kernels, .. } = &self.spatial { kernels } else { &[] }
    }

    /// Compiles an expression of `Track`.
    pub fn pipeline(&self, graph: &mut Graph, id: Id) -> Pipeline {
        let ids = self.by_patch(graph, &[id]);
        Pipeline::new(graph, self.kernels(), &ids)
    }
}

impl<'a> Case<'a> {
    pub fn evaluator(&self, pipeline: &'a Pipeline, cancel: &Cancel) -> Evaluator<'a> {
        Evaluator::new(pipeline, self.model.kernels(), &self.values, cancel)
    }

    /// Refuses a fixed kernel whose density is negative or cannot be normalised.
    pub fn check_kernels(&self) -> Result<(), Problem> {
        let state = vec![0.0; self.model.species().len()];
        let mut fixed = self.model.kernels().iter().filter(|kernel| kernel.is_constant());
        fixed.try_for_each(|kernel| {
            kernel.with(&self.values, &kernel.fields_at(&self.values, &state, 0.0, 0.0)).map(drop)
        })
    }
}
