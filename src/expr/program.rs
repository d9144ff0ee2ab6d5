//! A tape's instructions as a machine runs them: in pairs, where one only serves the other.

use super::op::{Code, Op};

#[derive(Debug)]
pub(super) struct Instruction {
    pub op: Op,
    /// For an `Exp`, whether the next register is the `Expm1` of the same operand, which it fills too.
    pub paired: bool,
    pub operands: [u32; 3],
}

#[derive(Debug)]
pub(super) struct Step {
    pub code: Code,
    pub operands: [u32; 3],
    pub result: u32,
}

/// The `instructions` fill the registers from `first` on, of which those that are `read` must be written.
pub(super) fn compile(instructions: &[Instruction], first: usize, read: &[usize]) -> Vec<Step> {
    let mut readers = vec![0; first + instructions.len()];
    let operands = instructions.iter().flat_map(|own| own.operands.map(|own| own as usize));
    operands.chain(read.iter().copied()).for_each(|register| readers[register] += 1);
    let mut steps: Vec<Option<Step>> = Vec::new();
    for (result, &Instruction { op, paired, operands }) in (first as u32..).zip(instructions) {
        let joined = (0..2).find_map(|place| {
            let index = (operands[place] as usize).checked_sub(first)?;
            let (inner, step) = (&instructions[index], &mut steps[index]);
            let is_free = readers[first + index] == 1 && step.as_ref()?.code == inner.op.into();
            let code = Code::of_pair(inner.op, op, place).filter(|_| is_free && !paired)?;
            let [a, b, _] = step.take()?.operands;
            Some(Step { code, operands: [a, b, operands[1 - place]], result })
        });
        let code = if paired { Code::BothExps } else { op.into() };
        let is_done = matches!(steps.last(), Some(Some(last)) if last.code == Code::BothExps);
        steps.push(joined.or(Some(Step { code, operands, result })).filter(|_| !is_done));
    }
    steps.into_iter().flatten().collect()
}
