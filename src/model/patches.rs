//! Two patch types that alternate along the line: their parameters, the jump in density between
//! them, and the homogenized model that averages over them.
//!
//! The patches have lengths l₁ and l₂, so the habitat has the period L = l₁ + l₂. An individual on a
//! border enters the first type with the probability α, its preference. The density then jumps there:
//!
//! ```text
//! u(first side) = k·u(second side),    k = (D₂/D₁)·α/(1 − α).
//! ```
//!
//! If L is short beside the scale of the solution, the density U in the first patch type obeys
//!
//! ```text
//! ∂U/∂t = D·∂²U/∂x² − v·∂U/∂x + (l₁·F₁(U) + l₂·F₂(U/k))/ℓ,    ℓ = l₁ + l₂/k,
//! ```
//!
//! where Fᵢ are the reactions in each type, and `Landscape::effective_movement` gives D and v.
//! `slots` says where tapes find these numbers.
//!
//! The only stage of a model with patches is a flow without end, so each species has one k.

use super::movement::Movement;
use super::slots::{HomogenizedCoefficients, ParameterSlots};
use crate::experiment::{Formula, Params, Setup, Stage, Structure, refusals};
use crate::expr::{Graph, Id, Node, Op, Var};
use crate::source::Problem;

/// The patches of one case, and how each species moves among them.
#[derive(Clone, Debug)]
pub struct Landscape {
    /// The lengths l₁ and l₂ of the two patch types.
    pub lengths: [f64; 2],
    /// The movement of each state variable.
    pub movements: Vec<Movement>,
}

impl Landscape {
    /// Evaluates and checks the file's patches, if it has any. `values` must hold the file's
    /// parameters; the patches' own and the homogenized coefficients are appended to it.
    pub fn new(
        setup: &Setup,
        params: &Params,
        values: &mut Vec<f64>,
    ) -> Result<Option<Self>, Problem> {
        let Some(patches) = setup.dynamics.patches() else { return Ok(None) };
        let file_values = params.values();
        let mut lengths = [0.0; 2];
        for (patch, length) in patches.types.iter().zip(&mut lengths) {
            *length = patch.length.positive(file_values, "length")?;
            let mut overrides = Vec::with_capacity(patch.params.len());
            for (param, formula) in &patch.params {
                overrides.push((*param, formula.finite(file_values, &params.names()[*param])?));
            }
            values.extend(params.with_values(&overrides)?.values());
        }

        let slots = ParameterSlots::new(setup);
        let mut landscape = Self { lengths, movements: Vec::new() };
        // A model on patches has one stage, which is a flow without end.
        let fluxes = setup.dynamics.stages[0].fluxes();
        let named_fluxes = setup.states.iter().zip(fluxes);
        for (species, (name, flux)) in named_fluxes.enumerate() {
            let first = Movement::from_flux(flux, name, &values[slots.in_patch(0, 0)..])?;
            let second = Movement::from_flux(flux, name, &values[slots.in_patch(1, 0)..])?;
            let alpha = refusals::checked_preference(&patches.preference[species], file_values)?;
            let [d1, d2] = [first.diffusion[0], second.diffusion[1]];
            if (d1 == 0.0) != (d2 == 0.0) {
                return Err(refusals::diffusion_in_one_patch_type(flux.diffusion.span, name));
            }
            landscape.movements.push(Movement {
                diffusion: [d1, d2],
                drift: [first.drift[0], second.drift[1]],
                jump: if d1 == 0.0 { 1.0 } else { d2 / d1 * alpha / (1.0 - alpha) },
                varies: false,
            });
            values.extend(landscape.homogenized_coefficients(species).into_array());
        }
        Ok(Some(landscape))
    }

    /// The spatial period L = l₁ + l₂.
    pub fn period(&self) -> f64 {
        self.lengths[0] + self.lengths[1]
    }

    /// The length ℓ = l₁ + l₂/k, such that one period holds ℓ·U individuals.
    fn effective_length(&self, species: usize) -> f64 {
        self.lengths[0] + self.lengths[1] / self.movements[species].jump
    }

    /// The diffusion coefficient and the drift of a species on the large scale:
    ///
    /// ```text
    /// D = L²/(ℓ·(l₁/D₁ + k·l₂/D₂)),    v = D·(l₁·v₁/D₁ + l₂·v₂/D₂)/L.
    /// ```
    ///
    /// Without diffusion, v is L over the time to drift through both patches, or 0 if that never ends.
    pub fn effective_movement(&self, species: usize) -> [f64; 2] {
        let [l1, l2] = self.lengths;
        let period = self.period();
        let Movement { diffusion: [d1, d2], drift: [v1, v2], jump, .. } = self.movements[species];
        if d1 == 0.0 {
            let drift = if v1 * v2 > 0.0 { period / (l1 / v1 + l2 / v2) } else { 0.0 };
            return [0.0, drift];
        }
        let diffusion =
            period * period / self.effective_length(species) / (l1 / d1 + jump * l2 / d2);
        let drift = diffusion * (l1 * v1 / d1 + l2 * v2 / d2) / period;
        [diffusion, drift]
    }

    /// The numbers that the tapes of the homogenized model read for one species.
    fn homogenized_coefficients(&self, species: usize) -> HomogenizedCoefficients<f64> {
        let [diffusion, drift] = self.effective_movement(species);
        let effective_length = self.effective_length(species);
        HomogenizedCoefficients {
            inverse_jump: self.movements[species].jump.recip(),
            weights: self.lengths.map(|length| length / effective_length),
            diffusion,
            drift,
        }
    }
}

/// The parameters whose values differ between the patch types.
pub(super) struct PatchParameters {
    /// The parameters that a patch sets, and those that are defined in terms of them.
    params: Vec<usize>,
    /// Where tapes find their values.
    slots: ParameterSlots,
}

impl PatchParameters {
    pub fn new(setup: &Setup) -> Self {
        let mut set_by_patches = Vec::new();
        if let Some(patches) = setup.dynamics.patches() {
            for patch in &patches.types {
                set_by_patches.extend(patch.params.iter().map(|(param, _)| *param));
            }
        }
        Self {
            params: setup.settings.params.affected_by(set_by_patches.into_iter()),
            slots: ParameterSlots::new(setup),
        }
    }

    /// Rewrites `expressions` so that the patch type, an input, selects each parameter's value.
    pub fn select_by_patch(&self, graph: &mut Graph, expressions: &[Id]) -> Vec<Id> {
        if self.params.is_empty() {
            return expressions.to_vec();
        }
        graph.rewrite(expressions, |graph, node| match node {
            Node::Param(param) if self.params.contains(&param) => {
                let is_second = graph.var(Var::Patch);
                let in_second = graph.param(self.slots.in_patch(1, param));
                let in_first = graph.param(self.slots.in_patch(0, param));
                Some(graph.op(Op::If, [is_second, in_second, in_first]))
            }
            _ => None,
        })
    }

    /// The homogenized model, which has no patches. It exists if `setup` has patches and its only
    /// stage is a flow.
    pub fn homogenize(&self, setup: &Setup, graph: &mut Graph) -> Option<Setup> {
        setup.dynamics.patches()?;
        let mut setup = setup.clone();
        let [Stage::Flow { rates, fluxes, .. }] = &mut setup.dynamics.stages[..] else {
            return None;
        };
        let reactions = [0, 1].map(|patch| self.reactions_in_patch(graph, rates, patch));
        for (species, (rate, flux)) in rates.iter_mut().zip(fluxes).enumerate() {
            let slots = self.slots.homogenized(species);
            let [first, second] = [0, 1].map(|patch| {
                let weight = graph.param(slots.weights[patch]);
                graph.binary(Op::Mul, weight, reactions[patch][species])
            });
            *rate = graph.binary(Op::Add, first, second);
            let diffusion = graph.param(slots.diffusion);
            let drift = graph.param(slots.drift);
            let span = flux.diffusion.span;
            flux.diffusion = Formula::new(graph, diffusion, span);
            flux.drift = Formula::new(graph, drift, span);
        }
        setup.dynamics.structure = Structure::Line(None);
        Some(setup)
    }

    /// The reactions F₁(U) of the first patch type, or F₂(U/k) of the second.
    fn reactions_in_patch(&self, graph: &mut Graph, rates: &[Id], patch: usize) -> Vec<Id> {
        graph.rewrite(rates, |graph, node| match node {
            Node::Param(param) if self.params.contains(&param) => {
                Some(graph.param(self.slots.in_patch(patch, param)))
            }
            Node::Var(state @ Var::State(species)) if patch == 1 => {
                let density = graph.var(state);
                let inverse_jump = graph.param(self.slots.homogenized(species).inverse_jump);
                Some(graph.binary(Op::Mul, density, inverse_jump))
            }
            _ => None,
        })
    }
}
