//! Binds parameters to the steps of a pipeline, and runs those steps in order.

use super::LowDensityGuard;
use super::cell_pass::{CellPass, Slots, copy_dropping_below};
use super::reduction::{accumulate, reduce};
use crate::diagnostic::Halt;
use crate::diagnostic::line::{LineDiagnostic, UndefinedReduction};
use crate::discretize::line::convolution::{ConvolutionMode, ConvolutionOperator};
use crate::discretize::line::grid::GridState;
use crate::execution::strips;
use crate::expr::{BLOCK, Column, Field, Machine};
use crate::model::kernel::CompiledKernel;
use crate::model::pipeline::{Pass, Pipeline, PipelineStep, StepInput, Variation};

/// In equations, the front of a profile that never crosses its level lies this far away. It stands for infinity, which
/// would turn the differences across cells into NaN.
const BEYOND_ALL_PLACES: f64 = 1e150;

/// A step of a pipeline, with its parameters bound.
enum BoundStep<'a> {
    /// A pass whose results are the same in all cells, so that it runs once.
    Uniform { pass: &'a Pass, machine: Machine<1> },
    /// A pass that runs in every cell.
    PerCell { pass: &'a Pass, machine: Machine<BLOCK> },
    /// An operation on a whole profile.
    Call(Call<'a>),
}

/// An operation on a whole profile, with the sources of its arguments.
struct Call<'a> {
    /// What is done with the profile.
    operation: Operation<'a>,
    /// The profile, and then the kernel's varying parameters or the reduction's two numbers.
    arguments: &'a [StepInput],
    /// The slot for the result.
    slot: usize,
}

/// The operations that read a whole profile.
enum Operation<'a> {
    /// The convolution with a dispersal kernel.
    Convolution(Box<ConvolutionOperator<'a>>),
    /// The size of the profile's change across each cell, by which a threshold is softened.
    ChangeAcrossCells,
    /// The integral from the left edge.
    Accumulation,
    /// A function over space, which yields one number.
    Reduction(Field),
}

/// What tells one grid from another, for keeping values that depend on the habitat alone.
#[derive(Clone, Copy, PartialEq)]
struct GridKey {
    cells: usize,
    span: [f64; 2],
}

/// A pipeline with its parameters bound, which can be evaluated at any state on any grid.
pub struct Evaluator<'a> {
    /// The steps, in the order in which they run.
    steps: Vec<BoundStep<'a>>,
    /// The values that one step leaves for another.
    slots: Slots,
    /// The grid for which the slots hold the results that depend on the habitat alone.
    habitat_grid: Option<GridKey>,
    /// The treatment of densities at and below zero.
    pub guard: LowDensityGuard,
    /// Why a function over space had no value in the last run, for the first that had none.
    pub undefined: Option<UndefinedReduction>,
    /// Whether the pipeline holds a model's equations, which cannot go on without such a value.
    is_of_equations: bool,
}

impl<'a> BoundStep<'a> {
    fn new(step: &'a PipelineStep, kernels: &'a [CompiledKernel], params: &[f64]) -> Self {
        match step {
            PipelineStep::Pass(pass) if pass.variation == Variation::Uniform => {
                Self::Uniform { pass, machine: Machine::new(&pass.tape, params) }
            }
            PipelineStep::Pass(pass) => {
                Self::PerCell { pass, machine: Machine::new(&pass.tape, params) }
            }
            PipelineStep::Call { field, arguments, slot } => {
                let operation = match *field {
                    Field::Kernel(kernel) => Operation::Convolution(Box::new(
                        ConvolutionOperator::new(&kernels[kernel], params),
                    )),
                    Field::Across => Operation::ChangeAcrossCells,
                    Field::Cumulative => Operation::Accumulation,
                    reduction => Operation::Reduction(reduction),
                };
                Self::Call(Call { operation, arguments, slot: *slot })
            }
        }
    }
}

impl Call<'_> {
    /// Computes the result into its slot. A reduction without a value leaves NaN there, and returns
    /// the reason.
    fn run(
        &mut self,
        slots: &mut Slots,
        state: GridState,
        is_of_equations: bool,
    ) -> Result<Option<UndefinedReduction>, Halt> {
        let (grid, mut undefined) = (state.grid, None);
        let mut result = std::mem::take(&mut slots.profiles[self.slot]);
        let arguments: Vec<Column> =
            self.arguments.iter().map(|&source| slots.column(source, state)).collect();
        let profile = match arguments[0] {
            Column::Each(values) => values,
            Column::Same(value) => &vec![value; grid.len()],
        };
        match &mut self.operation {
            Operation::Convolution(convolution) => {
                result.resize(profile.len(), 0.0);
                convolution.apply(grid, state.t, profile, &arguments[1..], &mut result)?;
            }
            Operation::ChangeAcrossCells => {
                result.resize(profile.len(), 0.0);
                grid.limited_changes(profile, &mut result);
            }
            Operation::Accumulation => {
                result.resize(profile.len(), 0.0);
                undefined = accumulate(grid, profile, &mut result).err();
            }
            Operation::Reduction(field) => {
                let options = [arguments[1].at(0), arguments[2].at(0)];
                let value = match reduce(*field, grid, profile, options) {
                    Err(UndefinedReduction::LevelNotCrossed) if is_of_equations => {
                        Ok(BEYOND_ALL_PLACES.copysign(profile[0] - options[0]))
                    }
                    value => value,
                };
                slots.numbers[self.slot] = value.unwrap_or(f64::NAN);
                return Ok(value.err());
            }
        }
        slots.profiles[self.slot] = result;
        Ok(undefined)
    }
}

impl<'a> Evaluator<'a> {
    /// Binds the `params` to a pipeline, whose calls refer to these `kernels`.
    pub fn new(pipeline: &'a Pipeline, kernels: &'a [CompiledKernel], params: &[f64]) -> Self {
        Self {
            steps: pipeline
                .steps
                .iter()
                .map(|step| BoundStep::new(step, kernels, params))
                .collect(),
            slots: Slots::new(pipeline.slots),
            habitat_grid: None,
            guard: LowDensityGuard::default(),
            undefined: None,
            is_of_equations: false,
        }
    }

    /// Like `new`, for a model's equations. A front that is nowhere then lies beyond every place, and any other
    /// function over space that has no value is a failure.
    pub fn of_equations(
        pipeline: &'a Pipeline,
        kernels: &'a [CompiledKernel],
        params: &[f64],
    ) -> Self {
        Self { is_of_equations: true, ..Self::new(pipeline, kernels, params) }
    }

    /// The convolution operators, one for each call of a kernel.
    pub fn convolutions(&self) -> impl Iterator<Item = &ConvolutionOperator<'a>> {
        self.steps.iter().filter_map(|step| match step {
            BoundStep::Call(Call { operation: Operation::Convolution(convolution), .. }) => {
                Some(&**convolution)
            }
            _ => None,
        })
    }

    /// Tells every convolution whether it disperses densities, weighted densities or individuals.
    pub fn set_convolution_mode(&mut self, mode: ConvolutionMode) {
        for step in &mut self.steps {
            if let BoundStep::Call(call) = step
                && let Operation::Convolution(convolution) = &mut call.operation
            {
                convolution.set_mode(mode);
            }
        }
    }

    /// Writes the profile of each output into `out`, one after another. Values that are about to
    /// underflow, or that only stem from the guard, become zero.
    pub fn fill(&mut self, state: GridState, out: &mut [f64]) -> Result<(), Halt> {
        let cells = state.grid.len();
        let threshold = self.guard.drop_threshold();
        self.run_steps(state, |pass, machine| {
            if strips::is_long(cells) {
                pass.run_in_strips(machine, out, threshold);
            } else {
                pass.run(
                    machine,
                    #[inline(always)]
                    |output, first, values| {
                        copy_dropping_below(values, threshold, &mut out[output * cells + first..])
                    },
                );
            }
        })
    }

    /// The value of a pipeline with one output, which is a number or lies on a grid of one cell.
    pub fn value(&mut self, state: GridState) -> Result<f64, Halt> {
        let mut value = f64::NAN;
        self.run(state, |_, _, values| value = values[0])?;
        Ok(value)
    }

    /// Hands each block of results to `store(output, first cell, values)`.
    #[inline(always)]
    pub fn run(
        &mut self,
        state: GridState,
        mut store: impl FnMut(usize, usize, &[f64]),
    ) -> Result<(), Halt> {
        self.run_steps(state, |pass, machine| {
            pass.run(
                machine,
                #[inline(always)]
                |output, first, values| store(output, first, values),
            )
        })
    }

    /// Runs all steps in order, and leaves each pass over the cells to `run_pass`.
    #[inline(always)]
    fn run_steps(
        &mut self,
        state: GridState,
        mut run_pass: impl FnMut(CellPass, &mut Machine<BLOCK>),
    ) -> Result<(), Halt> {
        let lifted = self.guard.lift(state.u);
        let state = GridState { u: lifted.as_deref().unwrap_or(state.u), ..state };
        let cells = state.grid.len();
        let grid_key = Some(GridKey { cells, span: state.grid.span() });
        let knows_habitat = self.habitat_grid == grid_key;
        self.habitat_grid = grid_key;
        self.undefined = None;

        let slots = &mut self.slots;
        for step in &mut self.steps {
            match step {
                BoundStep::Uniform { pass, machine } => {
                    machine.run(|input, register| {
                        *register = [slots.column(pass.inputs[input], state).at(0)]
                    });
                    for (output, &slot) in pass.kept_slots.iter().enumerate() {
                        slots.numbers[slot] = machine.output(output)[0];
                    }
                }
                BoundStep::PerCell { pass, machine } => {
                    if pass.variation == Variation::Habitat && knows_habitat {
                        continue;
                    }
                    let mut kept: Vec<_> = pass
                        .kept_slots
                        .iter()
                        .map(|&slot| slots.take_profile(slot, cells))
                        .collect();
                    run_pass(CellPass { pass, slots, state, kept: &mut kept }, machine);
                    for (&slot, profile) in pass.kept_slots.iter().zip(kept) {
                        slots.profiles[slot] = profile;
                    }
                }
                BoundStep::Call(call) => {
                    let undefined = call.run(slots, state, self.is_of_equations)?;
                    if let Some(reason) = undefined.filter(|_| self.is_of_equations) {
                        return Err(Halt::failed(LineDiagnostic::UndefinedInEquations {
                            reason,
                            t: state.t,
                        }));
                    }
                    self.undefined = self.undefined.or(undefined);
                }
            }
        }
        Ok(())
    }
}
