//! Two alternating patch types: their parameters, the jump in density between them, and the
//! homogenized model that averages over them.
//!
//! With P parameters, tapes read a list of the file's P values, the first patch's P, the second's
//! P, and then `EXTRAS` numbers for each species of the homogenized model.

use super::movement::Movement;
use crate::experiment::{Formula, Params, Setup, Stage, Structure};
use crate::expr::{Graph, Id, Node, Op, Var};
use crate::source::Problem;

/// 1/k, the weights of the two patches' reactions, diffusion and drift.
const EXTRAS: usize = 5;

#[derive(Clone, Debug)]
pub struct Landscape {
    pub lengths: [f64; 2],
    pub species: Vec<Movement>,
}

impl Landscape {
    /// Also adds to `values` what the tapes of a model with patches read.
    pub fn new(
        setup: &Setup,
        params: &Params,
        values: &mut Vec<f64>,
    ) -> Result<Option<Self>, Problem> {
        let Some(patches) = setup.dynamics.patches() else { return Ok(None) };
        let (file, mut lengths) = (params.values(), [0.0; 2]);
        for (patch, length) in patches.types.iter().zip(&mut lengths) {
            *length = patch.length.positive(file, "length")?;
            let own = patch.params.iter().map(|(index, formula)| {
                Ok((*index, formula.finite(file, &params.names()[*index])?))
            });
            values.extend(params.with_values(&own.collect::<Result<Vec<_>, Problem>>()?)?.values());
        }
        let mut landscape = Self { lengths, species: Vec::new() };
        for (s, (name, flux)) in setup.states.iter().zip(setup.dynamics.fluxes()).enumerate() {
            let inside = |patch: usize| {
                Movement::uniform(flux, name, &values[(1 + patch) * file.len()..])
                    .map(|own| [own.diffusion[0], own.drift[0]])
            };
            let ([d1, v1], [d2, v2]) = (inside(0)?, inside(1)?);
            let alpha = patches.preference[s].checked(
                file,
                "preference",
                "between 0 and 1, and equal to neither",
                |a| 0.0 < a && a < 1.0,
            )?;
            if (d1 == 0.0) != (d2 == 0.0) {
                let help =
                    "a border then has no finite jump in density; use a small positive coefficient";
                return Err(Problem::new(
                    flux.diffusion.span,
                    format!("`{name}` diffuses in only one of the patch types"),
                    help,
                ));
            }
            let jump = if d1 == 0.0 { 1.0 } else { d2 / d1 * alpha / (1.0 - alpha) };
            landscape.species.push(Movement {
                diffusion: [d1, d2],
                drift: [v1, v2],
                jump,
                varies: false,
            });
            let [diffusion, drift] = landscape.effective(s);
            let length = landscape.effective_length(s);
            values.extend([
                jump.recip(),
                lengths[0] / length,
                lengths[1] / length,
                diffusion,
                drift,
            ]);
        }
        Ok(Some(landscape))
    }

    pub fn period(&self) -> f64 {
        self.lengths[0] + self.lengths[1]
    }

    /// ℓ = l₁ + l₂/k.
    fn effective_length(&self, species: usize) -> f64 {
        self.lengths[0] + self.lengths[1] / self.species[species].jump
    }

    /// Diffusion and drift on the large scale: D = L²/(ℓ·(l₁/D₁ + k·l₂/D₂)), and D·⟨v/D⟩.
    pub fn effective(&self, species: usize) -> [f64; 2] {
        let ([l1, l2], period) = (self.lengths, self.period());
        let Movement { diffusion: [d1, d2], drift: [v1, v2], jump, .. } = self.species[species];
        if d1 == 0.0 {
            return [0.0, if v1 * v2 > 0.0 { period / (l1 / v1 + l2 / v2) } else { 0.0 }];
        }
        let diffusion =
            period * period / self.effective_length(species) / (l1 / d1 + jump * l2 / d2);
        [diffusion, diffusion * (l1 * v1 / d1 + l2 * v2 / d2) / period]
    }
}

/// The parameters that a patch sets, and those that follow from them.
pub fn varying(setup: &Setup) -> Vec<usize> {
    let types = setup.dynamics.patches().into_iter().flat_map(|patches| &patches.types);
    setup.settings.params.affected_by(types.flat_map(|patch| &patch.params).map(|param| param.0))
}

pub fn by_patch(graph: &mut Graph, ids: &[Id], varying: &[usize], count: usize) -> Vec<Id> {
    if varying.is_empty() {
        return ids.to_vec();
    }
    graph.rewrite(ids, |graph, node| match node {
        Node::Param(index) if varying.contains(&index) => {
            let operands =
                [graph.var(Var::Patch), graph.param(2 * count + index), graph.param(count + index)];
            Some(graph.op(Op::If, operands))
        }
        _ => None,
    })
}

/// The model without patches whose reactions are (l₁·F₁(U) + l₂·F₂(U/k))/ℓ.
pub fn homogenized(setup: &Setup, varying: &[usize], graph: &mut Graph) -> Option<Setup> {
    let mut setup = setup.dynamics.patches().map(|_| setup.clone())?;
    let [Stage::Flow { rates, fluxes, .. }] = &mut setup.dynamics.stages[..] else { return None };
    let count = setup.settings.params.names().len();
    let extra = |graph: &mut Graph, species: usize, which: usize| {
        graph.param(3 * count + EXTRAS * species + which)
    };
    let inside = [0, 1].map(|patch| {
        graph.rewrite(rates, |graph, node| match node {
            Node::Param(index) if varying.contains(&index) => {
                Some(graph.param((1 + patch) * count + index))
            }
            Node::Var(state @ Var::State(species)) if patch == 1 => {
                let (density, factor) = (graph.var(state), extra(graph, species, 0));
                Some(graph.binary(Op::Mul, density, factor))
            }
            _ => None,
        })
    });
    for (species, (rate, flux)) in rates.iter_mut().zip(fluxes).enumerate() {
        let [first, second] = [0, 1].map(|patch| {
            let weight = extra(graph, species, 1 + patch);
            graph.binary(Op::Mul, weight, inside[patch][species])
        });
        *rate = graph.binary(Op::Add, first, second);
        let ids = [3, 4].map(|which| extra(graph, species, which));
        [flux.diffusion, flux.drift] = ids.map(|id| Formula::new(graph, id, flux.diffusion.span));
    }
    setup.dynamics.structure = Structure::Line(None);
    Some(setup)
}

/// The most values that the tapes of a model can read.
pub fn values_read(setup: &Setup) -> usize {
    3 * setup.settings.params.names().len() + EXTRAS * setup.states.len()
}
