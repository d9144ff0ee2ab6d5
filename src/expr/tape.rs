//! A straight list of instructions, compiled from a graph.

use std::sync::Arc;

use super::{Graph, Id, Node, Op, Table, Uses};

/// One operation on up to three registers. Its result goes to the register that is next in turn.
#[derive(Debug)]
pub(super) struct Instruction {
    pub op: Op,
    pub operands: [u32; 3],
}

/// Registers are laid out as leaves, then the results of `setup`, then those of `body`.
#[derive(Debug, Default)]
pub struct Tape {
    pub(super) constants: Vec<(usize, f64)>,
    /// Register and parameter.
    pub(super) params: Vec<(usize, usize)>,
    /// Register and input, for the inputs that are used.
    pub(super) inputs: Vec<(usize, usize)>,
    pub(super) leaves: usize,
    /// What depends on parameters alone, and so runs once.
    pub(super) setup: Vec<Instruction>,
    pub(super) body: Vec<Instruction>,
    pub(super) outputs: Vec<usize>,
    /// The tabulated functions of the graph.
    pub(super) tables: Vec<Table>,
    /// The inputs that are densities.
    pub(super) states: Vec<usize>,
    /// The registers that depend on densities, and at whose 0 an operation has no value.
    pub(super) singular: Vec<usize>,
    /// The numerator and the denominator of each division by one of those.
    pub(super) ratios: Vec<[usize; 2]>,
}

impl Tape {
    /// Computes `outputs` from `inputs`, which may be inner nodes. A variable or an operation on
    /// a field that is not among the inputs reads as NaN.
    pub fn compile(graph: &Graph, inputs: &[Id], outputs: &[Id]) -> Arc<Self> {
        let order = graph.reachable(outputs, inputs);
        let phase = |id: Id| match graph.node(id) {
            Node::Op(..) if !inputs.contains(&id) => 1 + usize::from(graph.uses(id) != Uses::NONE),
            _ => 0,
        };
        let mut tape = Self { tables: graph.tables.clone(), ..Self::default() };
        let mut registers = vec![0; order.last().map_or(0, |last| last.index() + 1)];
        let in_phases = (0..3).flat_map(|p| order.iter().filter(move |&&id| phase(id) == p));
        for (register, &id) in in_phases.enumerate() {
            registers[id.index()] = register;
            match (inputs.iter().position(|&input| input == id), graph.node(id)) {
                (Some(input), _) => tape.inputs.push((register, input)),
                (_, Node::Op(op, operands)) => {
                    let op = if op == Op::Pow && graph.uses(operands[0]).any(Uses::STATE) {
                        Op::Raise
                    } else {
                        op
                    };
                    tape.note_singularity(graph, op, operands, &registers);
                    let list = if phase(id) == 1 { &mut tape.setup } else { &mut tape.body };
                    list.push(Instruction {
                        op,
                        operands: operands.map(|o| registers[o.index()] as u32),
                    });
                }
                (_, Node::Param(param)) => tape.params.push((register, param)),
                _ => tape.constants.push((register, graph.as_constant(id).unwrap_or(f64::NAN))),
            }
        }
        tape.states = (0..inputs.len()).filter(|&i| graph.uses(inputs[i]) == Uses::STATE).collect();
        tape.leaves = order.len() - tape.setup.len() - tape.body.len();
        tape.outputs = outputs.iter().map(|id| registers[id.index()]).collect();
        Arc::new(tape)
    }

    fn note_singularity(&mut self, graph: &Graph, op: Op, [a, b, _]: [Id; 3], registers: &[usize]) {
        let operand = match op {
            Op::Div => b,
            Op::Ln | Op::Log10 | Op::Raise => a,
            _ => return,
        };
        let is_offset = matches!(graph.node(operand), Node::Op(Op::Add, [Id::ONE, ..]));
        if graph.uses(operand).any(Uses::STATE) && !is_offset {
            let register = registers[operand.index()];
            self.singular.extend(Some(register).filter(|own| !self.singular.contains(own)));
            self.ratios.extend((op == Op::Div).then(|| [registers[a.index()], register]));
        }
    }

    /// The parameters that it reads.
    pub fn params(&self) -> impl Iterator<Item = usize> {
        self.params.iter().map(|&(_, param)| param)
    }

    /// The numbers written in its expressions.
    pub fn constants(&self) -> impl Iterator<Item = f64> {
        self.constants.iter().map(|&(_, value)| value)
    }

    /// Whether it divides by a density, or takes a logarithm, a root or a power, which may have no value at 0 or just
    /// below.
    pub fn may_be_undefined_at_zero(&self) -> bool {
        !self.singular.is_empty() || self.body.iter().any(|own| own.op == Op::Sqrt)
    }

    /// Whether it has no kink and no jump in any input.
    pub fn is_smooth(&self) -> bool {
        let has_kink =
            |op: Op| matches!(op, Op::Min | Op::Max | Op::Abs | Op::Mod | Op::Interpolate(_));
        !self.body.iter().any(|own| own.op.is_stepwise() || has_kink(own.op))
    }

    /// The outputs that are not 0 by their form.
    pub fn nonzero(&self) -> impl Iterator<Item = usize> {
        let zero = self.constants.iter().find(|own| own.1 == 0.0).map(|own| own.0);
        (0..self.outputs.len()).filter(move |&index| Some(self.outputs[index]) != zero)
    }

    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// The register that the first instruction of `body` fills.
    pub(super) fn first_of_body(&self) -> usize {
        self.leaves + self.setup.len()
    }

    pub(super) fn registers(&self) -> usize {
        self.leaves + self.setup.len() + self.body.len()
    }
}
