//! What every family is lowered to: a cycle of stages, on a population of some structure.

use super::{Formula, KernelSpec};
use crate::expr::{Field, Graph, Id};
use crate::source::{Problem, Span};

#[derive(Clone, Debug)]
pub struct Dynamics {
    /// Those that the equations may call.
    pub kernels: Vec<KernelSpec>,
    /// One pass through them is a step, unless the only stage is a flow without end.
    pub stages: Vec<Stage>,
    pub structure: Structure,
    /// The values at the edges that read `t`. They act in every flow.
    pub changing_edges: Vec<Id>,
}

/// Lists follow the order of the state variables. A stage reads those that the one before it gives,
/// and the last one gives the species.
#[derive(Clone, Debug)]
pub enum Stage {
    Map {
        next: Vec<Id>,
    },
    /// The variables that it is not given start at 0. `t` is the time since it began.
    Flow {
        rates: Vec<Id>,
        /// Empty without space.
        fluxes: Vec<Flux>,
        lasts: Option<Formula>,
    },
}

/// That of u is −diffusion·∂u/∂x − ∂(motility·u)/∂x + drift·u. In the plane this is its component along x.
#[derive(Clone, Debug)]
pub struct Flux {
    pub diffusion: Formula,
    pub motility: Formula,
    pub drift: Formula,
    /// Whether one of them depends on more than parameters.
    pub varies: bool,
    /// In the plane, the component along y. A gradient in that one is the derivative in y.
    pub along_y: Option<Box<Self>>,
}

impl Flux {
    /// Its component along x, and in the plane then that along y.
    pub fn components(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(self.along_y.as_deref())
    }

    /// The coefficients of all its components.
    pub fn all_formulas(&self) -> impl Iterator<Item = &Formula> {
        self.components().flat_map(Self::formulas)
    }

    /// Replaces each coefficient of each component by what `change` makes of it.
    fn replace(&mut self, graph: &mut Graph, change: &impl Fn(&mut Graph, Id) -> Id) {
        for formula in [&mut self.diffusion, &mut self.motility, &mut self.drift] {
            let id = change(graph, formula.id);
            *formula = Formula::new(graph, id, formula.span);
        }
        self.varies = self.formulas().iter().any(|formula| !formula.inputs.is_empty());
        if let Some(along_y) = &mut self.along_y {
            along_y.replace(graph, change);
        }
    }

    /// The coefficients of this component.
    pub fn formulas(&self) -> [&Formula; 3] {
        [&self.diffusion, &self.motility, &self.drift]
    }
}

#[derive(Clone, Debug)]
pub enum Structure {
    WellMixed,
    /// It lives in space: on a line, or without patches in the plane, which `Setup::plane` then describes.
    Line(Option<Patches>),
    /// The states are the means, the well-mixed species and then the local variables. The flow has
    /// the rates of the last two kinds.
    Ages(Ages),
}

/// Two types that alternate along the line.
#[derive(Clone, Debug)]
pub struct Patches {
    pub types: [Patch; 2],
    pub preference: Vec<Formula>,
}

#[derive(Clone, Debug)]
pub struct Patch {
    pub length: Formula,
    pub params: Vec<(usize, Formula)>,
}

#[derive(Clone, Debug)]
pub struct Ages {
    pub disturbance: Id,
    pub reset: Vec<Id>,
    pub means: Vec<Id>,
}

impl Stage {
    pub fn equations(&self) -> &[Id] {
        match self {
            Self::Map { next: all } | Self::Flow { rates: all, .. } => all,
        }
    }

    /// Those of a flow in space.
    pub fn fluxes(&self) -> &[Flux] {
        if let Self::Flow { fluxes, .. } = self { fluxes } else { &[] }
    }

    /// The equations, and the coefficients of the fluxes that vary.
    pub fn expressions(&self) -> Vec<Id> {
        let components = self.fluxes().iter().flat_map(Flux::components);
        let varying = components.filter(|flux| flux.varies).flat_map(Flux::formulas);
        self.equations().iter().copied().chain(varying.map(|formula| formula.id)).collect()
    }

    pub fn equations_mut(&mut self) -> &mut Vec<Id> {
        match self {
            Self::Map { next: all } | Self::Flow { rates: all, .. } => all,
        }
    }
}

impl Dynamics {
    /// `equations`, and the fields of the kernels that they call.
    pub fn with_fields(&self, graph: &Graph, equations: &[Id]) -> Vec<Id> {
        let called = graph.fields(equations).into_iter().filter_map(|(_, field, _)| {
            let Field::Kernel(kernel) = field else { return None };
            Some(self.kernels[kernel].fields.iter().map(|field| field.1.id))
        });
        equations.iter().copied().chain(called.flatten()).collect()
    }

    /// The expressions of one `stage`, and if it is a flow those of the edges that change.
    pub fn expressions_of(&self, stage: &Stage) -> Vec<Id> {
        let mut expressions = stage.expressions();
        expressions
            .extend(self.changing_edges.iter().filter(|_| matches!(stage, Stage::Flow { .. })));
        expressions
    }

    /// Every expression that decides how the state changes.
    pub fn equations(&self, graph: &Graph) -> Vec<Id> {
        self.of_stages(graph, |_| true)
    }

    /// Those in which `t` goes on from one cycle to the next.
    pub fn forced(&self, graph: &Graph) -> Vec<Id> {
        self.of_stages(graph, |stage| !matches!(stage, Stage::Flow { lasts: Some(_), .. }))
    }

    fn of_stages(&self, graph: &Graph, counts: impl Fn(&&Stage) -> bool) -> Vec<Id> {
        let stages = self.stages.iter().filter(counts);
        let mut all: Vec<Id> = stages.flat_map(|stage| self.expressions_of(stage)).collect();
        if let Structure::Ages(Ages { disturbance, reset, means }) = &self.structure {
            all.extend([&[*disturbance], &reset[..], means].concat());
        }
        self.with_fields(graph, &all)
    }

    /// Replaces every equation and every coefficient of a flux by what `change` makes of it.
    pub fn replace(&mut self, graph: &mut Graph, change: impl Fn(&mut Graph, Id) -> Id) {
        for stage in &mut self.stages {
            stage
                .equations_mut()
                .iter_mut()
                .for_each(|equation| *equation = change(graph, *equation));
            let Stage::Flow { fluxes, .. } = stage else { continue };
            for flux in fluxes {
                flux.replace(graph, &change);
            }
        }
    }

    /// The state variable to which the first equation of each stage belongs. Means over patches have none.
    pub fn first_with_equation(&self) -> usize {
        if let Structure::Ages(ages) = &self.structure { ages.means.len() } else { 0 }
    }

    /// The fluxes of all stages.
    pub fn all_fluxes(&self) -> impl Iterator<Item = &Flux> {
        self.stages.iter().flat_map(Stage::fluxes)
    }

    /// Refuses stages that do not form a cycle. A flow without end, such as that of patches that age,
    /// must be the only stage. Patches in space need such a flow, because their jumps in density could
    /// otherwise differ between seasons. The problem points at `span`.
    pub fn check_cycle(&self, span: Span) -> Result<(), Problem> {
        let is_endless = |stage: &Stage| matches!(stage, Stage::Flow { lasts: None, .. });
        if self.stages.len() > 1 && self.stages.iter().any(is_endless) {
            let message = "a flow without end cannot be one of several stages";
            return Err(Problem::new(span, message, "give it the length of a season"));
        }
        if self.patches().is_some() && !self.stages.iter().all(is_endless) {
            let message = "patches are only for a flow without end";
            return Err(Problem::new(span, message, "let the equations depend on `x` instead"));
        }
        Ok(())
    }

    /// Whether a state variable has a flux other than 0 in some stage.
    pub fn has_flux(&self, variable: usize) -> bool {
        let mut fluxes = self.stages.iter().filter_map(|stage| stage.fluxes().get(variable));
        fluxes.any(|flux| flux.all_formulas().any(|formula| formula.id != Id::ZERO))
    }

    pub fn patches(&self) -> Option<&Patches> {
        match &self.structure {
            Structure::Line(patches) => patches.as_ref(),
            Structure::WellMixed | Structure::Ages(_) => None,
        }
    }
}
