//! Two alternating patch types: their parameters, the jump in density between them, and the
//! homogenized model that averages over them.
//!
//! With P parameters, tapes read a list of the file's P values, the first patch's P, the second's
//! P, and then `EXTRAS` numbers for each species of the homogenized model.

use crate::experiment::{Family, Formula, Params, Setup};
use crate::expr::{Graph, Id, Node, Op, Var};
use crate::source::Problem;

/// 1/k, the weights of the two patches' reactions, diffusion and drift.
const EXTRAS: usize = 5;

#[derive(Clone, Debug)]
pub struct Landscape {
    pub lengths: [f64; 2],
    pub species: Vec<Movement>,
}

/// How one species moves in each patch type.
#[derive(Clone, Copy, Debug)]
pub struct Movement {
    pub diffusion: [f64; 2],
    pub drift: [f64; 2],
    /// k in u(first side) = k·u(second side); 1 for a species that does not diffuse.
    pub jump: f64,
}

/// A species's diffusion and drift.
pub(super) fn movement(
    diffusion: &Formula,
    drift: &Formula,
    name: &str,
    values: &[f64],
) -> Result<[f64; 2], Problem> {
    let diffusion = diffusion.checked(values, "", "zero or positive", |value| value >= 0.0);
    let named = |what: &'static str| {
        move |problem: Problem| Problem {
            message: problem.message.replacen("``", &format!("the {what} of `{name}`"), 1),
            ..problem
        }
    };
    Ok([
        diffusion.map_err(named("diffusion coefficient"))?,
        drift.finite(values, "").map_err(named("drift"))?,
    ])
}

impl Landscape {
    /// Also adds to `values` what the tapes of a model with patches read.
    pub(super) fn new(
        setup: &Setup,
        params: &Params,
        values: &mut Vec<f64>,
    ) -> Result<Option<Self>, Problem> {
        let Family::ReactionDiffusion { diffusion, drift, patches, preference, .. } = &setup.family
        else {
            return Ok(None);
        };
        let [first, second] = &patches[..] else { return Ok(None) };
        let (file, mut lengths) = (params.values(), [0.0; 2]);
        for (patch, length) in [first, second].into_iter().zip(&mut lengths) {
            *length = patch.length.positive(file, "length")?;
            let own = patch.params.iter().map(|(index, formula)| {
                Ok((*index, formula.finite(file, &params.names()[*index])?))
            });
            values.extend(params.with_values(&own.collect::<Result<Vec<_>, Problem>>()?)?.values());
        }
        let mut landscape = Self { lengths, species: Vec::new() };
        for (s, name) in setup.states.iter().enumerate() {
            let inside = |patch: usize| {
                movement(&diffusion[s], &drift[s], name, &values[(1 + patch) * file.len()..])
            };
            let ([d1, v1], [d2, v2]) = (inside(0)?, inside(1)?);
            let alpha = preference[s].checked(
                file,
                "preference",
                "between 0 and 1, and equal to neither",
                |a| 0.0 < a && a < 1.0,
            )?;
            if (d1 == 0.0) != (d2 == 0.0) {
                let help =
                    "a border then has no finite jump in density; use a small positive coefficient";
                return Err(Problem::new(
                    diffusion[s].span,
                    format!("`{name}` diffuses in only one of the patch types"),
                    help,
                ));
            }
            let jump = if d1 == 0.0 { 1.0 } else { d2 / d1 * alpha / (1.0 - alpha) };
            landscape.species.push(Movement { diffusion: [d1, d2], drift: [v1, v2], jump });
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
        let Movement { diffusion: [d1, d2], drift: [v1, v2], jump } = self.species[species];
        if d1 == 0.0 {
            return [0.0, if v1 * v2 > 0.0 { period / (l1 / v1 + l2 / v2) } else { 0.0 }];
        }
        let diffusion =
            period * period / self.effective_length(species) / (l1 / d1 + jump * l2 / d2);
        [diffusion, diffusion * (l1 * v1 / d1 + l2 * v2 / d2) / period]
    }
}

/// The parameters that a patch sets, and those that follow from them.
pub(super) fn varying(setup: &Setup) -> Vec<usize> {
    let Family::ReactionDiffusion { patches, .. } = &setup.family else { return Vec::new() };
    setup
        .settings
        .params
        .affected_by(patches.iter().flat_map(|patch| &patch.params).map(|param| param.0))
}

pub(super) fn by_patch(graph: &mut Graph, ids: &[Id], varying: &[usize], count: usize) -> Vec<Id> {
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
pub(super) fn homogenized(setup: &Setup, varying: &[usize], graph: &mut Graph) -> Option<Setup> {
    let Family::ReactionDiffusion { rates, diffusion, preference, .. } = &setup.family else {
        return None;
    };
    setup.has_patches().then_some(())?;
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
    let (mut rates, mut moves) = (Vec::new(), [Vec::new(), Vec::new()]);
    for species in 0..setup.states.len() {
        let [first, second] = [0, 1].map(|patch| {
            let weight = extra(graph, species, 1 + patch);
            graph.binary(Op::Mul, weight, inside[patch][species])
        });
        rates.push(graph.binary(Op::Add, first, second));
        for (which, list) in moves.iter_mut().enumerate() {
            let id = extra(graph, species, 3 + which);
            list.push(Formula::new(graph, id, diffusion[species].span));
        }
    }
    let [diffusion, drift] = moves;
    let family = Family::ReactionDiffusion {
        rates,
        diffusion,
        drift,
        patches: Vec::new(),
        preference: preference.clone(),
    };
    Some(Setup { family, ..setup.clone() })
}
