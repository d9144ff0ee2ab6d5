//! A model on periodic ground in the plane, linearised about a uniform state.
//!
//! Space enters the only stage through *operators* Sⱼ, each of which is a kernel or a derivative along an axis. A flux
//! adds −∂Fx/∂x − ∂Fy/∂y to its rate, and so is made of them too. With zⱼ the result of operator j, the stage is
//!
//! ```text
//! zⱼ = Sⱼ[gⱼ(u, z₁, …, zⱼ₋₁, x, y)],    output = f(u, z, x, y).
//! ```
//!
//! The derivatives of f and g are functions of the place, which have the periods of the ground.

use std::sync::Arc;

use super::Case;
use super::features::{common_period, recurrence_periods};
use crate::diagnostic::invasion::PlaneObstacle;
use crate::experiment::{Flux, Stage};
use crate::expr::{Field, Graph, Id, Machine, Node, Op, Tape, Uses, Var};
use crate::numerics::uniform_hash;

/// The period of the ground is at most this multiple of one that its recurring functions have in common.
const LARGEST_MULTIPLE: u32 = 12;
/// A period is tested at so many places, which lie within so many periods of the origin.
const TESTED_PLACES: u64 = 2000;
const TESTED_PERIODS: f64 = 40.0;
/// Two values are the same if they differ by less than this share of the largest that their function takes.
const SAME: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    /// A convolution with this kernel of the model.
    Kernel(usize),
    /// A gradient along this axis, within a flux.
    Gradient(usize),
    /// The derivative of a whole flux along this axis.
    Divergence(usize),
}

pub struct Mosaic {
    /// Each comes after those within its argument.
    pub operators: Vec<Operator>,
    /// From the state variables and then x and y, it gives the values of f and g, and then their Jacobian with
    /// respect to u and z, row after row. It holds for a state that is the same everywhere, if g is too.
    pub tape: Arc<Tape>,
    /// The period along each axis, or `None` if the ground is the same all along it.
    pub periods: [Option<f64>; 2],
}

impl Mosaic {
    pub fn of(case: &Case) -> Result<Self, PlaneObstacle> {
        let (model, graph) = (case.model, &mut case.model.graph.clone());
        let [stage] = &model.setup.dynamics.stages[..] else {
            return Err(PlaneObstacle::ChangesInTime);
        };
        if model.is_forced || model.has_season() {
            return Err(PlaneObstacle::ChangesInTime);
        } else if !model.called_kernels().all(|kernel| kernel.is_constant()) {
            return Err(PlaneObstacle::Kernel);
        }
        let states = graph.states(model.setup.states.len());
        let coordinates = [Var::Place, Var::PlaceY].map(|var| graph.var(var));
        let equations = with_fluxes(graph, stage, &states);
        let fields = graph.fields(&equations);
        let operators =
            fields.iter().map(|&(id, ..)| operator_of(graph, id)).collect::<Option<_>>();
        let operators: Vec<Operator> = operators.ok_or(PlaneObstacle::WholeProfile)?;

        let rows: Vec<Id> =
            equations.into_iter().chain(fields.iter().map(|field| field.2)).collect();
        let columns: Vec<Id> =
            states.iter().copied().chain(fields.iter().map(|field| field.0)).collect();
        let outputs = [rows.clone(), graph.jacobian(&rows, &columns)].concat();
        let outputs = in_uniform_state(graph, &outputs, coordinates)?;
        let tape = Tape::compile(graph, &[&states[..], &coordinates].concat(), &outputs);
        let [along_x, along_y] =
            [0, 1].map(|axis| period_along(graph, &rows, coordinates, axis, &case.values));
        Ok(Self { operators, tape, periods: [along_x?, along_y?] })
    }
}

/// Builds a derivative along an `axis`, which its further operands tell from other such nodes.
fn derivative(graph: &mut Graph, argument: Id, axis: usize, is_of_flux: bool) -> Id {
    let flag = |is_set: bool| if is_set { Id::ONE } else { Id::ZERO };
    match graph.as_constant(argument) {
        Some(_) => Id::ZERO,
        None => graph
            .insert(Node::Field(Field::Gradient, [argument, flag(axis == 1), flag(is_of_flux)])),
    }
}

fn operator_of(graph: &Graph, id: Id) -> Option<Operator> {
    let Node::Field(field, operands) = graph.node(id) else { return None };
    as_operator(field, operands)
}

fn as_operator(field: Field, [_, axis, is_of_flux]: [Id; 3]) -> Option<Operator> {
    let axis = usize::from(axis == Id::ONE);
    match field {
        Field::Kernel(kernel) => Some(Operator::Kernel(kernel)),
        Field::Gradient if is_of_flux == Id::ONE => Some(Operator::Divergence(axis)),
        Field::Gradient => Some(Operator::Gradient(axis)),
        _ => None,
    }
}

/// The equations of a `stage`, less the divergence of each flux.
fn with_fluxes(graph: &mut Graph, stage: &Stage, states: &[Id]) -> Vec<Id> {
    let mut equations = stage.equations().to_vec();
    for ((equation, flux), &density) in equations.iter_mut().zip(stage.fluxes()).zip(states) {
        for (axis, Flux { diffusion, motility, drift, .. }) in flux.components().enumerate() {
            let drift = graph.rewrite(&[drift.id], |graph, node| match node {
                Node::Field(Field::Gradient, [argument, ..]) => {
                    Some(derivative(graph, argument, axis, false))
                }
                _ => None,
            });
            let slope = derivative(graph, density, axis, false);
            let diffused = graph.binary(Op::Mul, diffusion.id, slope);
            let restless = graph.binary(Op::Mul, motility.id, density);
            let wandered = derivative(graph, restless, axis, true);
            let carried = graph.binary(Op::Mul, drift[0], density);
            let spread = graph.binary(Op::Add, diffused, wandered);
            let flux = graph.binary(Op::Sub, carried, spread);
            let loss = derivative(graph, flux, axis, true);
            *equation = graph.binary(Op::Sub, *equation, loss);
        }
    }
    equations
}

/// Rebuilds `expressions` for a uniform state. A kernel leaves that as it is, no flux changes it, and a gradient sees only
/// the ground, which must then have no jumps.
fn in_uniform_state(
    graph: &mut Graph,
    expressions: &[Id],
    coordinates: [Id; 2],
) -> Result<Vec<Id>, PlaneObstacle> {
    let mut has_jumps = false;
    let rebuilt = graph.rewrite(expressions, |graph, node| {
        let Node::Field(field, operands @ [argument, ..]) = node else { return None };
        Some(match as_operator(field, operands)? {
            Operator::Kernel(_) => argument,
            Operator::Divergence(_) => Id::ZERO,
            Operator::Gradient(axis) => {
                let jumps = |id: &Id| {
                    matches!(graph.node(*id), Node::Op(op, _) if op.is_stepwise() || op == Op::Mod)
                        && graph.uses(*id).any(Uses::PLACE)
                };
                has_jumps |= graph.reachable(&[argument], &[]).iter().any(jumps);
                graph.jacobian(&[argument], &[coordinates[axis]])[0]
            }
        })
    });
    if has_jumps { Err(PlaneObstacle::GradientOfJump) } else { Ok(rebuilt) }
}

/// The period of some `expressions` along an `axis`, under the `values` of the parameters.
fn period_along(
    graph: &mut Graph,
    expressions: &[Id],
    coordinates: [Id; 2],
    axis: usize,
    values: &[f64],
) -> Result<Option<f64>, PlaneObstacle> {
    // The ground consists of the largest parts that depend on the place alone.
    let mut ground = expressions.to_vec();
    for id in graph.reachable(expressions, &[]) {
        if graph.uses(id) != Uses::PLACE {
            ground.extend(graph.node(id).operands());
        }
    }
    ground.retain(|&id| graph.uses(id) == Uses::PLACE);
    if !graph.reachable(&ground, &[]).contains(&coordinates[axis]) {
        return Ok(None);
    }
    let periods =
        recurrence_periods(graph, &ground, coordinates[axis]).ok_or(PlaneObstacle::NoPeriod)?;
    let mut single = vec![0.0; periods.len()];
    Machine::<1>::new(&Tape::compile(graph, &[], &periods), values).eval(&[], &mut single);
    single.retain(|period| period.is_finite());
    // A parameter may have switched a dependence off.
    let common = common_period(&single)
        .or(single.is_empty().then_some(1.0))
        .ok_or(PlaneObstacle::NoPeriod)?;

    let mut machine = Machine::<1>::new(&Tape::compile(graph, &coordinates, &ground), values);
    let mut repeats_with = |period: &f64| {
        let (mut largest, mut change) = (vec![0f64; ground.len()], vec![0f64; ground.len()]);
        let [mut here, mut there] = [0, 1].map(|_| vec![0.0; ground.len()]);
        for index in 0..TESTED_PLACES {
            let mut place =
                [0, 1].map(|key| TESTED_PERIODS * period * (uniform_hash(&[index, key]) - 0.5));
            machine.eval(&place, &mut here);
            place[axis] += period;
            machine.eval(&place, &mut there);
            for part in 0..ground.len() {
                largest[part] = largest[part].max(here[part].abs());
                change[part] = change[part].max((there[part] - here[part]).abs());
            }
        }
        change.iter().zip(largest).all(|(change, largest)| *change <= SAME * largest)
    };
    let mut multiples = (1..=LARGEST_MULTIPLE).map(|multiple| f64::from(multiple) * common);
    multiples.find(&mut repeats_with).map(Some).ok_or(PlaneObstacle::NoPeriod)
}
