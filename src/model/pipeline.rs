//! Expressions over a grid that hold kernel calls and functions over space. They run in stages
//! between those calls, and no part is computed twice.

use std::collections::HashMap;
use std::sync::Arc;

use super::Halt;
use super::grid::Grid;
use super::kernel::{Dispersal, Spreader};
use crate::cancel::Cancel;
use crate::expr::{BLOCK, Column, Field, Graph, Id, Machine, Node, Tape, Uses, Var};
use crate::numerics::flush;
use crate::simd::wide;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Source {
    State(usize),
    Place,
    Time,
    Patch,
    /// A value for each cell, kept from an earlier pass or call.
    Line(usize),
    Number(usize),
}

struct Pass {
    tape: Arc<Tape>,
    inputs: Vec<Source>,
    /// The lines, or the numbers, that it fills in.
    outputs: Vec<usize>,
}

struct Call {
    field: Field,
    /// A kernel's fields follow its one argument.
    arguments: Vec<Source>,
    result: usize,
}

struct Stage {
    numbers: Pass,
    lines: Pass,
    calls: Vec<Call>,
}

pub struct Pipeline {
    stages: Vec<Stage>,
    outputs: Vec<Source>,
    /// For each line, the output that it is, if nothing else reads it.
    direct: Vec<Option<usize>>,
    lines: usize,
    numbers: usize,
}

impl Pipeline {
    pub fn new(graph: &Graph, kernels: &[Dispersal], outputs: &[Id]) -> Self {
        let arguments = |node: Node| match node {
            Node::Field(Field::Kernel(k), [argument, ..]) => std::iter::once(argument)
                .chain(kernels[k].spec.fields.iter().map(|f| f.1.id))
                .collect(),
            Node::Field(_, operands) => operands.to_vec(),
            _ => Vec::new(),
        };
        let mut roots = outputs.to_vec();
        roots.extend(
            graph.reachable(outputs, &[]).into_iter().flat_map(|id| arguments(graph.node(id))),
        );
        let order = graph.reachable(&roots, &[]);
        // Each node's stage, and whether it differs from cell to cell.
        let mut traits: HashMap<Id, (usize, bool)> = HashMap::new();
        for &id in &order {
            let node = graph.node(id);
            let (stage, varies) = node
                .operands()
                .iter()
                .fold((0, false), |all, o| (all.0.max(traits[o].0), all.1 || traits[o].1));
            let own = match node {
                Node::Field(field, _) => (stage + 1, matches!(field, Field::Kernel(_))),
                Node::Var(var) => (0, var != Var::Time),
                _ => (stage, varies),
            };
            roots.extend(
                node.operands()
                    .iter()
                    .filter(|&&o| traits[&o] != own && graph.uses(o) != Uses::NONE),
            );
            roots.extend(matches!(node, Node::Var(_) | Node::Field(..)).then_some(id));
            traits.insert(id, own);
        }
        roots.sort_unstable();
        roots.dedup();
        let mut pipeline = Self {
            stages: Vec::new(),
            outputs: Vec::new(),
            direct: Vec::new(),
            lines: 0,
            numbers: 0,
        };
        let sources: HashMap<Id, Source> =
            roots.iter().map(|&id| (id, pipeline.place(graph.node(id), traits[&id].1))).collect();
        let slot = |id: &Id| {
            if let Source::Line(slot) | Source::Number(slot) = sources[id] { slot } else { 0 }
        };
        let given = |id: Id| matches!(graph.node(id), Node::Var(_) | Node::Field(..));
        for stage in 0..=traits.values().map(|own| own.0).max().unwrap_or(0) {
            let pass = |varies: bool| {
                let made: Vec<Id> = roots
                    .iter()
                    .copied()
                    .filter(|&id| !given(id) && traits[&id] == (stage, varies))
                    .collect();
                let is_known = |&id: &Id| {
                    graph.uses(id) != Uses::NONE && (given(id) || traits[&id] < (stage, varies))
                };
                let known: Vec<Id> = roots.iter().copied().filter(is_known).collect();
                Pass {
                    tape: Tape::compile(graph, &known, &made),
                    inputs: known.iter().map(|id| sources[id]).collect(),
                    outputs: made.iter().map(slot).collect(),
                }
            };
            let call = |id: &Id| match graph.node(*id) {
                node @ Node::Field(field, _) if traits[id].0 == stage + 1 => Some(Call {
                    field,
                    arguments: arguments(node).iter().map(|id| sources[id]).collect(),
                    result: slot(id),
                }),
                _ => None,
            };
            pipeline.stages.push(Stage {
                numbers: pass(false),
                lines: pass(true),
                calls: roots.iter().filter_map(call).collect(),
            });
        }
        pipeline.outputs = outputs.iter().map(|id| sources[id]).collect();
        let only_output = |(&id, source): (&Id, &Source)| {
            let is_read = order.iter().any(|&other| {
                graph.node(other).operands().contains(&id)
                    || arguments(graph.node(other)).contains(&id)
            });
            let alone = !given(id)
                && outputs.iter().filter(|&&output| output == id).count() == 1
                && !is_read;
            if let (Source::Line(slot), true) = (source, alone) {
                outputs.iter().position(|&output| output == id).map(|output| (*slot, output))
            } else {
                None
            }
        };
        pipeline.direct = vec![None; pipeline.lines];
        for (slot, output) in outputs.iter().filter_map(|id| only_output((id, &sources[id]))) {
            pipeline.direct[slot] = Some(output);
        }
        pipeline
    }

    fn place(&mut self, node: Node, varies: bool) -> Source {
        let next = |count: &mut usize| std::mem::replace(count, *count + 1);
        match node {
            Node::Var(Var::State(species)) => Source::State(species),
            Node::Var(Var::Time) => Source::Time,
            Node::Var(Var::Patch) => Source::Patch,
            Node::Var(_) => Source::Place,
            _ if varies => Source::Line(next(&mut self.lines)),
            _ => Source::Number(next(&mut self.numbers)),
        }
    }

    /// Whether its first output has one value for all cells.
    pub fn is_number(&self) -> bool {
        matches!(self.outputs[0], Source::Number(_) | Source::Time)
    }

    /// Whether a function over space has a place or a level that differs from cell to cell.
    pub fn has_varying_bounds(&self) -> bool {
        let calls = self
            .stages
            .iter()
            .flat_map(|stage| &stage.calls)
            .filter(|call| !matches!(call.field, Field::Kernel(_)));
        calls
            .flat_map(|call| &call.arguments[1..])
            .any(|source| !matches!(source, Source::Number(_) | Source::Time))
    }
}

/// A state on a grid at one time. `u` holds the species one after another.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub grid: &'a Grid,
    pub t: f64,
    pub u: &'a [f64],
}

impl<'a> Moment<'a> {
    pub fn species(&self, species: usize) -> &'a [f64] {
        &self.u[species * self.grid.len()..][..self.grid.len()]
    }
}

struct Kept {
    lines: Vec<Vec<f64>>,
    numbers: Vec<f64>,
}

impl Kept {
    #[inline(always)]
    fn column<'a>(&'a self, source: Source, now: Moment<'a>) -> Column<'a> {
        match source {
            Source::State(species) => Column::Each(now.species(species)),
            Source::Place => Column::Each(&now.grid.at),
            Source::Patch => Column::Each(&now.grid.patch),
            Source::Line(slot) => Column::Each(&self.lines[slot]),
            Source::Time => Column::Same(now.t),
            Source::Number(slot) => Column::Same(self.numbers[slot]),
        }
    }

    fn take_line(&mut self, slot: usize, len: usize) -> Vec<f64> {
        let mut line = std::mem::take(&mut self.lines[slot]);
        line.resize(len, 0.0);
        line
    }
}

/// A pipeline with its parameters bound.
pub struct Evaluator<'a> {
    pipeline: &'a Pipeline,
    machines: Vec<(Machine<1>, Machine<BLOCK>)>,
    /// One for each kernel call, in order.
    pub spreaders: Vec<Spreader<'a>>,
    kept: Kept,
    /// Why a function over space had no value in the last run.
    pub absent: Option<&'static str>,
}

impl<'a> Evaluator<'a> {
    pub fn new(
        pipeline: &'a Pipeline,
        kernels: &'a [Dispersal],
        params: &[f64],
        cancel: &Cancel,
    ) -> Self {
        let spreader = |call: &Call| {
            if let Field::Kernel(k) = call.field {
                Some(Spreader::new(&kernels[k], params, cancel))
            } else {
                None
            }
        };
        Self {
            pipeline,
            machines: pipeline
                .stages
                .iter()
                .map(|s| {
                    (Machine::new(&s.numbers.tape, params), Machine::new(&s.lines.tape, params))
                })
                .collect(),
            spreaders: pipeline
                .stages
                .iter()
                .flat_map(|stage| &stage.calls)
                .filter_map(spreader)
                .collect(),
            kept: Kept {
                lines: vec![Vec::new(); pipeline.lines],
                numbers: vec![0.0; pipeline.numbers],
            },
            absent: None,
        }
    }

    /// Writes each output's line into `next`, one after another, without what would underflow.
    pub fn run_into(&mut self, now: Moment, next: &mut [f64]) -> Result<(), Halt> {
        self.run_stages(now, next)?;
        let lines = next.chunks_exact_mut(now.grid.len()).zip(&self.pipeline.outputs).enumerate();
        for (_, (line, &source)) in
            lines.filter(|(output, _)| !self.pipeline.direct.contains(&Some(*output)))
        {
            match self.kept.column(source, now) {
                Column::Same(value) => line.fill(flush(value)),
                Column::Each(values) => wide(
                    #[inline(always)]
                    || copy_flushed(values, line),
                ),
            }
        }
        Ok(())
    }

    /// The value of a pipeline with one output, which is a number or lies on a grid of one cell.
    pub fn value(&mut self, now: Moment) -> Result<f64, Halt> {
        let mut value = [0.0];
        self.run_stages(now, &mut value)?;
        let is_direct = self.pipeline.direct.contains(&Some(0));
        Ok(if is_direct { value[0] } else { self.kept.column(self.pipeline.outputs[0], now).at(0) })
    }

    fn run_stages(&mut self, now: Moment, next: &mut [f64]) -> Result<(), Halt> {
        let direct = &self.pipeline.direct;
        let (kept, len, mut spreaders) =
            (&mut self.kept, now.grid.len(), self.spreaders.iter_mut());
        self.absent = None;
        for (stage, (numbers, lines)) in self.pipeline.stages.iter().zip(&mut self.machines) {
            numbers.run(|input, register| {
                *register = [kept.column(stage.numbers.inputs[input], now).at(0)]
            });
            stage
                .numbers
                .outputs
                .iter()
                .enumerate()
                .for_each(|(output, &slot)| kept.numbers[slot] = numbers.output(output)[0]);
            let mut made: Vec<Vec<f64>> = stage
                .lines
                .outputs
                .iter()
                .map(|&slot| kept.take_line(slot, if direct[slot].is_some() { 0 } else { len }))
                .collect();
            if !made.is_empty() {
                lines.over(
                    len,
                    #[inline(always)]
                    |input| kept.column(stage.lines.inputs[input], now),
                    #[inline(always)]
                    |output, from, values| match direct[stage.lines.outputs[output]] {
                        Some(line) => copy_flushed(values, &mut next[line * len + from..]),
                        None => made[output][from..from + values.len()].copy_from_slice(values),
                    },
                );
            }
            stage.lines.outputs.iter().zip(made).for_each(|(&slot, line)| kept.lines[slot] = line);
            for call in &stage.calls {
                let is_kernel = matches!(call.field, Field::Kernel(_));
                let mut out = if is_kernel { kept.take_line(call.result, len) } else { Vec::new() };
                let arguments: Vec<Column> =
                    call.arguments.iter().map(|&source| kept.column(source, now)).collect();
                let values = match arguments[0] {
                    Column::Each(values) => values,
                    Column::Same(value) => &vec![value; len],
                };
                if let Some(spreader) = if is_kernel { spreaders.next() } else { None } {
                    spreader.spread(now.grid, now.t, values, &arguments[1..], &mut out)?;
                    kept.lines[call.result] = out;
                } else {
                    let found = reduce(
                        call.field,
                        now.grid,
                        values,
                        [arguments[1].at(0), arguments[2].at(0)],
                    );
                    self.absent = self.absent.or(found.err());
                    kept.numbers[call.result] = found.unwrap_or(f64::NAN);
                }
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn copy_flushed(values: &[f64], out: &mut [f64]) {
    for (out, value) in out[..values.len()].iter_mut().zip(values) {
        *out = flush(*value);
    }
}

fn reduce(
    field: Field,
    grid: &Grid,
    values: &[f64],
    [a, b]: [f64; 2],
) -> Result<f64, &'static str> {
    let ([from, to], ends) = (
        grid.span(),
        [
            values[if grid.mirror().is_some() { values.len() - 1 } else { 0 }],
            values[values.len() - 1],
        ],
    );
    let slack = 1e-9 * (to - from);
    let inside =
        |x: f64| x.is_finite() && (grid.is_endless() || (from - slack..=to + slack).contains(&x));
    match field {
        Field::Mean if grid.is_endless() => {
            Err("the whole line has no mean; give `space_mean` a stretch, or give a `space`")
        }
        Field::Mean => Ok(grid.mean(values)),
        Field::Total
            if grid.is_endless()
                && ends.iter().any(|end| end.abs() > 1e-6 * crate::simd::peak(values)) =>
        {
            Err("it does not vanish far away, so its total on the whole line is infinite")
        }
        Field::Total => Ok(grid.total(values)),
        Field::MeanBetween => match [a.min(b), a.max(b)]
            .map(|x| if grid.is_endless() { x } else { x.clamp(from, to) })
        {
            _ if !a.is_finite() || !b.is_finite() => Err("an end of the stretch is not a number"),
            [low, high] if low < high => Ok(grid.integral(values, low, high) / (high - low)),
            _ if a == b && inside(a) => Ok(grid.value_at(values, a)),
            _ => Err("the stretch lies outside `space`"),
        },
        Field::Min => Ok(grid.extreme(values, -1.0)),
        Field::Max => Ok(grid.extreme(values, 1.0)),
        Field::ValueAt if inside(a) => Ok(grid.value_at(values, a)),
        Field::ValueAt => Err("the position lies outside `space`"),
        Field::Front | Field::Kernel(_) => {
            grid.crossing(|cell| values[cell], a, true).ok_or("nowhere does it cross that level")
        }
    }
}
