//! A model as it looks far ahead of a front, or from a habitat that moves steadily.
//!
//! A habitat moves at the speed v if `x` and `t` enter the equations only as x − v·t. It then stands still in the
//! frame that moves with it, where everyone drifts back at v.

use std::collections::HashMap;

use super::{Case, Model};
use crate::experiment::{Formula, Stage};
use crate::expr::{Field, Graph, Id, Node, Op, Uses, Var};
use crate::source::Span;

/// Two parts of a habitat move together if their speeds differ by less than this share.
const SAME_SPEED: f64 = 1e-12;

/// An expression with `x` replaced by `place`, `t` by `time`, and each front by 0.
fn placed(graph: &mut Graph, id: Id, place: Id, time: Id) -> Id {
    let replace = |_: &mut Graph, node: Node| match node {
        Node::Var(Var::Place) => Some(place),
        Node::Var(Var::Time) => Some(time),
        Node::Field(Field::Front, _) => Some(Id::ZERO),
        _ => None,
    };
    graph.rewrite(&[id], replace)[0]
}

/// An expression at t = 0, and at x + `offset`.
fn at_start(graph: &mut Graph, id: Id, offset: f64) -> Id {
    let (x, offset) = (graph.var(Var::Place), graph.constant(offset));
    let place = graph.binary(Op::Add, x, offset);
    placed(graph, id, place, Id::ZERO)
}

/// The other frames from which a case can be seen.
pub struct Frames<'c, 'a>(pub &'c Case<'a>);

impl Frames<'_, '_> {
    /// Whether the equations can be rewritten for another place: there are no patches, and no kernel reads `x`, or
    /// `t` beside it.
    fn can_be_moved(&self) -> bool {
        let mut fields = self.0.model.called_kernels().flat_map(|kernel| &kernel.spec.fields);
        let is_coordinate = |var: &Var| matches!(var, Var::Place | Var::Time);
        self.0.landscape.is_none()
            && !fields.any(|(_, formula)| formula.inputs.iter().any(is_coordinate))
    }

    /// Whether the equations read the whole profile only to find fronts.
    pub fn follows_front(&self) -> bool {
        let functions = &self.0.model.profile_functions;
        !functions.is_empty()
            && functions.iter().all(|&field| field == Field::Front)
            && self.0.model.moving_habitat.is_none()
            && self.can_be_moved()
    }

    /// The model that holds everywhere as this one does at the `place`, with each front at 0. A moving habitat is
    /// taken as it is at t = 0.
    pub fn model_at(&self, place: f64) -> Model {
        let moves = !self.follows_front();
        self.0.model.variant(|dynamics, graph| {
            let (place, time) =
                (graph.constant(place), if moves { Id::ZERO } else { graph.var(Var::Time) });
            dynamics.replace(graph, |graph, id| placed(graph, id, place, time));
        })
    }

    /// The speed to the right of a habitat that moves steadily along the whole line.
    pub fn habitat_speed(&self) -> Option<f64> {
        let model = self.0.model;
        let is_plain =
            !model.has_season() && !model.setup.is_radial && model.profile_functions.is_empty();
        let may_move = model.reads_time && model.uses.any(Uses::PLACE) && !self.0.is_random();
        if !(may_move && is_plain && self.can_be_moved()) {
            return None;
        }
        let slopes = self.slopes_of_coordinates();
        let speeds: Vec<f64> =
            slopes.iter().map(|[in_place, in_time]| -in_time / in_place).collect();
        let &speed = speeds.first().filter(|speed| speed.is_finite())?;
        speeds
            .iter()
            .all(|other| (other - speed).abs() <= SAME_SPEED * speed.abs())
            .then_some(speed)
    }

    /// The pair `[a, b]` of each largest part a·x + b·t + c of the equations. A comparison counts as the difference
    /// of its sides.
    fn slopes_of_coordinates(&self) -> Vec<[f64; 2]> {
        let graph = &self.0.model.graph;
        let roots = self.0.model.setup.dynamics.equations(graph);
        let value =
            |id: Id| Formula::new(graph, id, Span::default()).tape.value(&self.0.values, &[]);
        let is_constant = |id: Id| graph.uses(id) == Uses::NONE;
        let (mut linear, mut parts) = (HashMap::<Id, [f64; 2]>::new(), Vec::new());
        for id in graph.reachable(&roots, &[]).into_iter().filter(|&id| !is_constant(id)) {
            let slopes =
                |id: Id| if is_constant(id) { Some([0.0; 2]) } else { linear.get(&id).copied() };
            let times = |id: Id, factor: f64| slopes(id).map(|own| own.map(|slope| factor * slope));
            let sum = |a: Id, b: Id, sign: f64| {
                slopes(a).zip(times(b, sign)).map(|(a, b)| [a[0] + b[0], a[1] + b[1]])
            };
            let own = match graph.node(id) {
                Node::Var(Var::Place) => Some([1.0, 0.0]),
                Node::Var(Var::Time) => Some([0.0, 1.0]),
                Node::Op(Op::Add, [a, b, _]) => sum(a, b, 1.0),
                Node::Op(Op::Sub, [a, b, _]) => sum(a, b, -1.0),
                Node::Op(Op::Neg, [a, ..]) => times(a, -1.0),
                Node::Op(Op::Mul, [a, b, _] | [b, a, _]) if is_constant(a) => times(b, value(a)),
                Node::Op(Op::Div, [a, b, _]) if is_constant(b) => times(a, value(b).recip()),
                Node::Op(Op::Less | Op::AtMost, [a, b, _]) if let Some(gap) = sum(a, b, -1.0) => {
                    parts.push(gap);
                    continue;
                }
                _ => None,
            };
            match own {
                Some(own) => _ = linear.insert(id, own),
                None => parts.extend(
                    graph.node(id).operands().iter().filter_map(|operand| linear.get(operand)),
                ),
            }
        }
        parts.extend(roots.iter().filter_map(|root| linear.get(root)));
        parts.retain(|slopes| *slopes != [0.0; 2]);
        parts
    }

    /// The model in the frame of a habitat that moves at this `speed`. A map has one only if everyone passes through
    /// exactly one kernel in each step, which can then carry them back.
    pub fn model_in_frame(&self, speed: f64) -> Option<Model> {
        let (graph, stage) = (&self.0.model.graph, &self.0.model.setup.dynamics.stages[0]);
        let is_map = matches!(stage, Stage::Map { .. });
        let stays = graph.uses_outside(stage.equations(), |_| true).any(Uses::STATE);
        let mut calls = graph.fields(stage.equations()).into_iter();
        if is_map && (stays || calls.any(|(.., argument)| graph.uses(argument).any(Uses::FIELD))) {
            return None;
        }
        Some(self.0.model.variant(|dynamics, graph| {
            let carry_back = |graph: &mut Graph, formula: &mut Formula| {
                let speed = graph.constant(speed);
                let id = graph.binary(Op::Sub, formula.id, speed);
                *formula = Formula::new(graph, id, formula.span);
            };
            if is_map {
                // Those who land do so in the frame of the next step, which lies further on.
                dynamics.replace(graph, |graph, id| {
                    let landed = at_start(graph, id, speed);
                    let departed = |graph: &mut Graph, node: Node| {
                        let Node::Field(kernel, [argument, ..]) = node else { return None };
                        let argument = at_start(graph, argument, -speed);
                        Some(graph.insert(Node::Field(kernel, [argument, Id::ZERO, Id::ZERO])))
                    };
                    graph.rewrite(&[landed], departed)[0]
                });
                let shifts =
                    dynamics.kernels.iter_mut().filter_map(|kernel| kernel.fields.last_mut());
                shifts.for_each(|(_, shift)| carry_back(graph, shift));
            } else {
                dynamics.replace(graph, |graph, id| at_start(graph, id, 0.0));
                if let Stage::Flow { fluxes, .. } = &mut dynamics.stages[0] {
                    fluxes.iter_mut().for_each(|flux| carry_back(graph, &mut flux.drift));
                }
            }
        }))
    }
}
