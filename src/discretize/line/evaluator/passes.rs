//! A pipeline with its parameters bound, and the lines that it keeps between its steps.

use super::Limits;
use super::reduction::reduce;
use crate::diagnostic::Halt;
use crate::discretize::line::convolution::{Manner, Spreader};
use crate::discretize::line::grid::Moment;
use crate::execution::simd::prefetch;
use crate::execution::strips;
use crate::expr::{BLOCK, Column, Field, Machine};
use crate::model::kernel::Dispersal;
use crate::model::pipeline::{Pass, Pipeline, Source, Step, Variation};

enum Bound<'a> {
    Numbers(&'a Pass, Machine<1>),
    Lines(&'a Pass, Machine<BLOCK>),
    /// With its arguments and its slot.
    Call(Callee<'a>, &'a [Source], usize),
}

enum Callee<'a> {
    Kernel(Box<Spreader<'a>>),
    Across,
    Reduction(Field),
}

struct Slots {
    lines: Vec<Vec<f64>>,
    numbers: Vec<f64>,
}

impl Slots {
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

/// A pass over the cells, with room for the lines that it keeps.
struct Job<'a> {
    pass: &'a Pass,
    slots: &'a Slots,
    now: Moment<'a>,
    made: &'a mut [Vec<f64>],
}

#[inline(always)]
fn drop_traces(values: &[f64], dropped: f64, out: &mut [f64]) {
    for (out, &value) in out[..values.len()].iter_mut().zip(values) {
        *out = if value.abs() < dropped { 0.0 } else { value };
    }
}

impl Job<'_> {
    #[inline(always)]
    fn whole(self, machine: &mut Machine<BLOCK>, mut store: impl FnMut(usize, usize, &[f64])) {
        let Self { pass, slots, now, made } = self;
        machine.over(
            now.grid.len(),
            #[inline(always)]
            |input| slots.column(pass.inputs[input], now),
            #[inline(always)]
            |output, from, values| match made.get_mut(output) {
                Some(line) => drop_traces(values, 0.0, &mut line[from..]),
                None => store(pass.outputs[output - pass.kept.len()], from, values),
            },
        );
    }

    /// `out` holds the lines of all the pipeline's outputs.
    fn in_strips(self, machine: &Machine<BLOCK>, out: &mut [f64], dropped: f64) {
        let (len, Self { pass, slots, now, made }) = (self.now.grid.len(), self);
        let own = out.chunks_exact_mut(len).enumerate().filter(|own| pass.outputs.contains(&own.0));
        let lines = made.iter_mut().map(Vec::as_mut_slice).chain(own.map(|own| own.1));
        let width = strips::width(len);
        let mut cutters: Vec<_> = lines.map(|line| line.chunks_mut(width)).collect();
        let cut =
            |first: usize| (first, Vec::from_iter(cutters.iter_mut().filter_map(Iterator::next)));
        let work = |machine: &mut Machine<BLOCK>, (first, mut lines): (usize, Vec<&mut [f64]>)| {
            machine.over(
                width.min(len - first),
                #[inline(always)]
                |input| slots.column(pass.inputs[input], now).from(first),
                #[inline(always)]
                |output, from, values| {
                    let dropped = if output < pass.kept.len() { 0.0 } else { dropped };
                    drop_traces(values, dropped, &mut lines[output][from..]);
                    prefetch(lines[output].get(from + BLOCK..from + 2 * BLOCK).unwrap_or_default());
                },
            );
        };
        strips::map_with((0..len).step_by(width).map(cut), || machine.twin(), work);
    }
}

pub struct Evaluator<'a> {
    steps: Vec<Bound<'a>>,
    slots: Slots,
    /// The cells and the span of the grid whose ground is known.
    ground: Option<(usize, [f64; 2])>,
    pub limits: Limits,
    /// Why a function over space had no value in the last run.
    pub absent: Option<&'static str>,
}

impl<'a> Evaluator<'a> {
    pub fn new(pipeline: &'a Pipeline, kernels: &'a [Dispersal], params: &[f64]) -> Self {
        let bind = |step: &'a Step| match step {
            Step::Pass(pass) if pass.variation == Variation::Uniform => {
                Bound::Numbers(pass, Machine::new(&pass.tape, params))
            }
            Step::Pass(pass) => Bound::Lines(pass, Machine::new(&pass.tape, params)),
            Step::Call { field: Field::Kernel(k), arguments, slot } => {
                let spreader = Spreader::new(&kernels[*k], params);
                Bound::Call(Callee::Kernel(Box::new(spreader)), arguments, *slot)
            }
            Step::Call { field: Field::Across, arguments, slot } => {
                Bound::Call(Callee::Across, arguments, *slot)
            }
            Step::Call { field, arguments, slot } => {
                Bound::Call(Callee::Reduction(*field), arguments, *slot)
            }
        };
        let slots =
            Slots { lines: vec![Vec::new(); pipeline.slots], numbers: vec![0.0; pipeline.slots] };
        let steps = pipeline.steps.iter().map(bind).collect();
        Self { steps, slots, ground: None, limits: Limits::default(), absent: None }
    }

    /// One for each kernel call.
    pub fn spreaders(&self) -> impl Iterator<Item = &Spreader<'a>> {
        self.steps.iter().filter_map(|step| match step {
            Bound::Call(Callee::Kernel(spreader), ..) => Some(&**spreader),
            _ => None,
        })
    }

    pub fn set_manner(&mut self, manner: Manner) {
        for step in &mut self.steps {
            if let Bound::Call(Callee::Kernel(spreader), ..) = step {
                spreader.set_manner(manner);
            }
        }
    }

    /// Writes each output's line into `out`, one after another, without what would underflow.
    pub fn fill(&mut self, now: Moment, out: &mut [f64]) -> Result<(), Halt> {
        let (len, dropped) = (now.grid.len(), self.limits.dropped());
        self.run_passes(now, |job, machine| {
            if strips::is_long(len) {
                return job.in_strips(machine, out, dropped);
            }
            job.whole(
                machine,
                #[inline(always)]
                |output, from, values| {
                    drop_traces(values, dropped, &mut out[output * len + from..])
                },
            )
        })
    }

    /// The value of a pipeline with one output, which is a number or lies on a grid of one cell.
    pub fn value(&mut self, now: Moment) -> Result<f64, Halt> {
        let mut value = f64::NAN;
        self.run(now, |_, _, values| value = values[0]).map(|()| value)
    }

    /// Hands each block of results to `store(output, first cell, values)`.
    #[inline(always)]
    pub fn run(
        &mut self,
        now: Moment,
        mut store: impl FnMut(usize, usize, &[f64]),
    ) -> Result<(), Halt> {
        self.run_passes(now, |job, machine| {
            job.whole(
                machine,
                #[inline(always)]
                |output, from, values| store(output, from, values),
            )
        })
    }

    #[inline(always)]
    fn run_passes(
        &mut self,
        now: Moment,
        mut over_cells: impl FnMut(Job, &mut Machine<BLOCK>),
    ) -> Result<(), Halt> {
        let lifted = self.limits.lift(now.u);
        let now = lifted.as_ref().map_or(now, |u| Moment { u, ..now });
        let (slots, len) = (&mut self.slots, now.grid.len());
        let has_ground = self.ground.replace((len, now.grid.span())) == self.ground;
        self.absent = None;
        for step in &mut self.steps {
            match step {
                Bound::Numbers(pass, machine) => {
                    machine.run(|input, to| *to = [slots.column(pass.inputs[input], now).at(0)]);
                    for (output, &slot) in pass.kept.iter().enumerate() {
                        slots.numbers[slot] = machine.output(output)[0];
                    }
                }
                Bound::Lines(pass, _) if pass.variation == Variation::Ground && has_ground => {}
                Bound::Lines(pass, machine) => {
                    let mut made: Vec<_> =
                        pass.kept.iter().map(|&s| slots.take_line(s, len)).collect();
                    over_cells(Job { pass, slots, now, made: &mut made }, machine);
                    pass.kept.iter().zip(made).for_each(|(&slot, line)| slots.lines[slot] = line);
                }
                Bound::Call(callee, arguments, slot) => {
                    let absent = call(callee, arguments, *slot, slots, now)?;
                    self.absent = self.absent.or(absent);
                }
            }
        }
        Ok(())
    }
}

/// Returns why a function over space has no value, if it has none.
fn call(
    callee: &mut Callee,
    arguments: &[Source],
    slot: usize,
    slots: &mut Slots,
    now: Moment,
) -> Result<Option<&'static str>, Halt> {
    let mut out = std::mem::take(&mut slots.lines[slot]);
    let arguments: Vec<Column> =
        arguments.iter().map(|&source| slots.column(source, now)).collect();
    let values = match arguments[0] {
        Column::Each(values) => values,
        Column::Same(value) => &vec![value; now.grid.len()],
    };
    match callee {
        Callee::Kernel(spreader) => {
            out.resize(values.len(), 0.0);
            spreader.spread(now.grid, now.t, values, &arguments[1..], &mut out)?;
            slots.lines[slot] = out;
            Ok(None)
        }
        Callee::Across => {
            out.resize(values.len(), 0.0);
            now.grid.across(values, &mut out);
            slots.lines[slot] = out;
            Ok(None)
        }
        Callee::Reduction(field) => {
            let found = reduce(*field, now.grid, values, [1, 2].map(|k| arguments[k].at(0)));
            slots.numbers[slot] = found.unwrap_or(f64::NAN);
            Ok(found.err())
        }
    }
}
