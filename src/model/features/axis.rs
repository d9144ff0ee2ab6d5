//! Compiles the parts of some equations that depend on one variable and on no density.
//!
//! Three kinds of expression are derived from the equations:
//!
//! - A *forcing* is a largest such part. The rest of the equations sees the variable through the
//!   forcings alone.
//! - A *label* is constant between two switches, as the truth of `t < 5` is.
//! - A *phase* is the scaled argument of a smooth function. Where it changes by less than 1, the
//!   function cannot hide a pulse or an oscillation.
//!
//! A table has a label that counts its rows. In `u*(1 + sin(w*t)*(t < 5))`, the forcing is the bracket, the label is `t < 5`, and the phase
//! is `w*t/1.5`.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use crate::expr::{Curve, Graph, Id, Interval, Node, Op, Table, Tape, Uses, Var};

/// The e-foldings by which an exponential or a power may change in one unit of its phase.
const E_FOLDINGS_PER_PHASE: f64 = 2.0;
/// The radians by which an angle may change in one unit of its phase: just under a quarter turn.
const RADIANS_PER_PHASE: f64 = 1.5;
/// The change in the argument of `tanh` or `erf` in one unit of its phase: about the width of its rise.
const SIGMOID_WIDTH_PER_PHASE: f64 = 1.0;
/// The magnitude of an exponent beyond which the exponential is negligible or overwhelming.
const EXP_SATURATION: f64 = 40.0;
/// The magnitude of an argument beyond which `tanh` is flat to round-off.
const TANH_SATURATION: f64 = 20.0;
/// The magnitude of an argument beyond which `erf` is flat to round-off.
const ERF_SATURATION: f64 = 6.0;

/// Some forcings, with their labels and phases.
#[derive(Clone)]
pub(super) struct ForcingTape {
    /// A tape that reads the variable and then a second one that is held fixed. Its outputs are the
    /// forcings, then the labels, and then the phases.
    pub tape: Arc<Tape>,
    /// The number of forcings.
    pub forcings: usize,
    /// The number of labels.
    pub labels: usize,
    /// The tables among the parts.
    pub tables: Vec<TableBreaks>,
}

/// The breaks of a table in one argument, which tell a scan where that table's label changes.
#[derive(Clone)]
pub(super) struct TableBreaks {
    /// The output that is its label.
    pub label: usize,
    /// The function that counts the breaks up to its argument.
    pub pieces: Table,
    /// The range of that argument for which the table has rows.
    pub span: Interval,
    /// A tape with the inputs of the forcings, which gives that argument and its derivative along the axis.
    pub argument: Arc<Tape>,
}

/// How some equations depend on one of `t`, `x` and `age`.
pub struct AxisFeatures {
    /// All parts that depend on the variable.
    pub(super) parts: ForcingTape,
    /// The largest parts that contain no recurring function such as `sin`, `floor` or `mod`.
    pub(super) non_recurring_parts: ForcingTape,
    /// A tape without inputs that gives the period of each recurring function, or NaN if its
    /// argument is not linear in the variable.
    pub(super) periods: Arc<Tape>,
}

impl AxisFeatures {
    /// Compiles the parts of `equations` that depend on the variable `along` alone, or on both that
    /// and `fixed` if it is given. Returns `None` if they can have no features.
    pub fn new(
        graph: &mut Graph,
        equations: &[Id],
        along: Var,
        fixed: Option<Var>,
    ) -> Option<Self> {
        let variable = graph.var(along);
        // Without a fixed variable, the second input is the patch type, which no part will read.
        let inputs = [variable, graph.var(fixed.unwrap_or(Var::Patch))];
        let axis = graph.uses(variable);
        if !graph.uses_of(equations).any(axis) {
            return None;
        }
        let roots = in_both_patch_types(graph, equations);
        let allowed = if fixed.is_some() { graph.uses_of(&inputs) } else { axis };
        let mut nodes = graph.reachable(&roots, &[]);
        nodes.retain(|&id| {
            graph.uses(id).any(axis) && graph.uses(id).without(allowed) == Uses::NONE
        });

        let parts = ForcingTape::new(graph, &roots, inputs, allowed, &nodes);
        let has_labels_or_phases = parts.tape.outputs() > parts.forcings;
        if !has_labels_or_phases {
            return None;
        }

        let mut recurring = Vec::new();
        let mut periods = Vec::new();
        for &id in &nodes {
            if let Some(recurrence) = Recurrence::of(graph, id) {
                recurring.push(id);
                periods.push(recurrence.period_in(graph, variable));
            } else if graph.node(id).operands().iter().any(|operand| recurring.contains(operand)) {
                recurring.push(id);
            }
        }
        nodes.retain(|id| !recurring.contains(id));
        Some(Self {
            parts,
            non_recurring_parts: ForcingTape::new(graph, &roots, inputs, allowed, &nodes),
            periods: Tape::compile(graph, &[], &periods),
        })
    }

    pub fn has_tables(&self) -> bool {
        !self.parts.tables.is_empty()
    }

    /// Whether the equations jump or bend somewhere along the axis.
    pub fn has_switches(&self) -> bool {
        self.parts.labels > 0
    }
}

impl ForcingTape {
    /// The number of breaks in all its tables.
    pub fn rows(&self) -> usize {
        self.tables.iter().map(|table| table.pieces.breaks(0).len()).sum()
    }

    /// Takes as forcings the largest of the `candidates` beneath `roots`. Only nodes that depend on
    /// all of `uses`, and on nothing else, get labels and phases.
    fn new(
        graph: &mut Graph,
        roots: &[Id],
        inputs: [Id; 2],
        uses: Uses,
        candidates: &[Id],
    ) -> Self {
        let mut forcings = roots.to_vec();
        for id in graph.reachable(roots, &[]) {
            if !candidates.contains(&id) {
                forcings.extend(graph.node(id).operands());
            }
        }
        forcings.retain(|id| candidates.contains(id));
        forcings.sort_unstable();
        forcings.dedup();

        // What lies beneath a jump shows only through that jump's label, and needs no phase.
        let nodes = graph.reachable(&forcings, &[]);
        let mut jumps = nodes.clone();
        jumps.retain(|&id| matches!(graph.node(id), Node::Op(op, _) if op.is_stepwise()));
        let axis = graph.uses(inputs[0]);
        let mut phases = Vec::new();
        for id in graph.reachable(&forcings, &jumps) {
            if graph.uses(id) == uses {
                phases.extend(phase(graph, id, axis));
            }
        }
        let (mut labels, mut tables) = (Vec::new(), Vec::new());
        for id in nodes {
            if graph.uses(id) != uses {
                continue;
            }
            labels.extend(label(graph, id));
            let Some((table, arguments)) = graph.table_at(id) else { continue };
            for (index, argument) in arguments.into_iter().enumerate() {
                if graph.uses(argument).any(axis) {
                    let pieces: Table = Arc::new(Curve::counting(table.breaks(index)));
                    let label = forcings.len() + labels.len();
                    labels.push(graph.tabulated(&pieces, [argument, Id::ZERO]));
                    let derivative = graph.jacobian(&[argument], &inputs[..1])[0];
                    let argument = Tape::compile(graph, &inputs, &[argument, derivative]);
                    tables.push(TableBreaks { label, pieces, span: table.span(index), argument });
                }
            }
        }
        let tape = Tape::compile(graph, &inputs, &[&forcings[..], &labels, &phases].concat());
        Self { tape, forcings: forcings.len(), labels: labels.len(), tables }
    }
}

/// The `equations` as they are in the first patch type, followed by those in the second.
fn in_both_patch_types(graph: &mut Graph, equations: &[Id]) -> Vec<Id> {
    let mut both = Vec::new();
    for patch in [Id::ZERO, Id::ONE] {
        let substitute = |_: &mut Graph, node| (node == Node::Var(Var::Patch)).then_some(patch);
        both.extend(graph.rewrite(equations, substitute));
    }
    both
}

/// An expression that changes its value exactly where the node `id` jumps or bends, if it can.
fn label(graph: &mut Graph, id: Id) -> Option<Id> {
    let Node::Op(op, [a, b, _]) = graph.node(id) else { return None };
    match op {
        // The unused second operand of `abs` is 0.
        Op::Abs | Op::Min | Op::Max => Some(graph.binary(Op::Less, a, b)),
        Op::Mod => {
            let ratio = graph.binary(Op::Div, a, b);
            Some(graph.unary(Op::Floor, ratio))
        }
        Op::Equal if a != b => {
            let gap = graph.binary(Op::Sub, a, b);
            Some(graph.unary(Op::Sign, gap))
        }
        Op::Less | Op::AtMost | Op::Sign | Op::Step | Op::Floor | Op::Ceil => Some(id),
        _ => None,
    }
}

/// The phase of the node `id` along `axis`, if it needs one. Roots and logarithms do not, since they
/// only flatten what they are given.
fn phase(graph: &mut Graph, id: Id, axis: Uses) -> Option<Id> {
    let Node::Op(op, [a, b, _]) = graph.node(id) else { return None };
    let (argument, unit) = match op {
        Op::Exp | Op::Expm1 | Op::Sinh | Op::Cosh => {
            (clamped(graph, a, EXP_SATURATION), E_FOLDINGS_PER_PHASE)
        }
        Op::Tanh => (clamped(graph, a, TANH_SATURATION), SIGMOID_WIDTH_PER_PHASE),
        Op::Erf | Op::Erfc => (clamped(graph, a, ERF_SATURATION), SIGMOID_WIDTH_PER_PHASE),
        Op::Sin | Op::Cos | Op::Tan => (a, RADIANS_PER_PHASE),
        Op::Atan => {
            let magnitude = graph.unary(Op::Abs, a);
            (graph.unary(Op::Log1p, magnitude), E_FOLDINGS_PER_PHASE)
        }
        Op::Div if graph.uses(b).any(axis) => {
            let log_denominator = log_magnitude(graph, b);
            (clamped(graph, log_denominator, f64::MAX.ln()), E_FOLDINGS_PER_PHASE)
        }
        Op::Pow => {
            let log_base = log_magnitude(graph, a);
            let exponent = graph.binary(Op::Mul, b, log_base);
            (clamped(graph, exponent, EXP_SATURATION), E_FOLDINGS_PER_PHASE)
        }
        _ => return None,
    };
    let unit = graph.constant(unit);
    Some(graph.binary(Op::Div, argument, unit))
}

/// Builds min(max(value, −bound), bound).
fn clamped(graph: &mut Graph, value: Id, bound: f64) -> Id {
    let low = graph.constant(-bound);
    let high = graph.constant(bound);
    let raised = graph.binary(Op::Max, value, low);
    graph.binary(Op::Min, raised, high)
}

/// Builds ln|value|.
fn log_magnitude(graph: &mut Graph, value: Id) -> Id {
    let magnitude = graph.unary(Op::Abs, value);
    graph.unary(Op::Ln, magnitude)
}

/// A function whose features recur at equal intervals of its argument.
struct Recurrence {
    /// The function's argument.
    argument: Id,
    /// The change in the argument after which the features recur.
    interval: Id,
}

/// Builds the period in one `coordinate` of the plane of each recurring function beneath `roots`, if that is a number.
/// Returns `None` if the roots may have an isolated feature: if a part that holds no such function is not linear.
pub fn recurrence_periods(graph: &mut Graph, roots: &[Id], coordinate: Id) -> Option<Vec<Id>> {
    let (mut recurring, mut periods) = (Vec::new(), Vec::new());
    for id in graph.reachable(roots, &[]) {
        let node = graph.node(id);
        if !graph.uses(id).any(Uses::PLACE) {
        } else if let Some(recurrence) = Recurrence::of(graph, id) {
            recurring.push(id);
            periods.push(recurrence.period_in(graph, coordinate));
        } else if node.operands().iter().any(|operand| recurring.contains(operand)) {
            recurring.push(id);
        } else {
            let slope = graph.jacobian(&[id], &[coordinate])[0];
            if graph.uses(slope) != Uses::NONE
                || matches!(node, Node::Op(op, _) if op.is_stepwise())
            {
                return None;
            }
        }
    }
    periods.retain(|&period| graph.uses(period) == Uses::NONE);
    Some(periods)
}

impl Recurrence {
    /// The recurrence of the node `id`, if it is such a function.
    fn of(graph: &mut Graph, id: Id) -> Option<Self> {
        let Node::Op(op, [argument, modulus, _]) = graph.node(id) else { return None };
        let interval = match op {
            Op::Sin | Op::Cos => graph.constant(TAU),
            Op::Tan => graph.constant(PI),
            Op::Floor | Op::Ceil => Id::ONE,
            Op::Mod => modulus,
            _ => return None,
        };
        Some(Self { argument, interval })
    }

    /// Builds the period in `variable`: interval/(∂argument/∂variable). Each `floor` and `ceil` in
    /// the argument is first replaced by its trend.
    fn period_in(&self, graph: &mut Graph, variable: Id) -> Id {
        let trend = graph.rewrite(&[self.argument], |_, node| match node {
            Node::Op(Op::Floor | Op::Ceil, [unrounded, ..]) => Some(unrounded),
            _ => None,
        });
        let derivative = graph.jacobian(&trend, &[variable])[0];
        graph.binary(Op::Div, self.interval, derivative)
    }
}
