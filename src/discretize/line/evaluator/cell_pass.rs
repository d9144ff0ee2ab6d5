//! One pass of a pipeline over the cells of a grid, and the slots in which it leaves values for the
//! later steps.

use crate::discretize::line::grid::GridState;
use crate::execution::strips;
use crate::expr::{BLOCK, Column, Machine};
use crate::model::pipeline::{Pass, StepInput};

/// The intermediate results of a pipeline. Each slot is in use either as a profile or as a number.
pub struct Slots {
    /// The results that have a value in each cell.
    pub profiles: Vec<Vec<f64>>,
    /// The results that are the same in all cells.
    pub numbers: Vec<f64>,
}

impl Slots {
    /// Makes this many empty slots.
    pub fn new(count: usize) -> Self {
        Self { profiles: vec![Vec::new(); count], numbers: vec![0.0; count] }
    }

    /// The values of an input of a step, which come from the `state` or from a slot.
    #[inline(always)]
    pub fn column<'a>(&'a self, source: StepInput, state: GridState<'a>) -> Column<'a> {
        match source {
            StepInput::State(species) => Column::Each(state.species(species)),
            StepInput::Place => Column::Each(&state.grid.centres),
            StepInput::PlaceY => Column::Same(0.0),
            StepInput::Patch => Column::Each(&state.grid.patch),
            StepInput::Profile(slot) => Column::Each(&self.profiles[slot]),
            StepInput::Time => Column::Same(state.t),
            StepInput::Scalar(slot) => Column::Same(self.numbers[slot]),
        }
    }

    /// Takes a profile out of its slot, with room for this many `cells`, so that it can be written
    /// while the other slots are read.
    pub fn take_profile(&mut self, slot: usize, cells: usize) -> Vec<f64> {
        let mut profile = std::mem::take(&mut self.profiles[slot]);
        profile.resize(cells, 0.0);
        profile
    }
}

/// Copies `values` to the start of `out`, with zero in place of any magnitude below the `threshold`.
#[inline(always)]
pub fn copy_dropping_below(values: &[f64], threshold: f64, out: &mut [f64]) {
    for (out, &value) in out[..values.len()].iter_mut().zip(values) {
        *out = if value.abs() < threshold { 0.0 } else { value };
    }
}

/// A pass that is about to run over the cells. Its tape yields first the profiles that are kept for
/// later steps, and then some of the pipeline's outputs.
pub struct CellPass<'a> {
    /// The compiled pass.
    pub pass: &'a Pass,
    /// The results of the earlier steps.
    pub slots: &'a Slots,
    /// The state at which the pipeline is evaluated.
    pub state: GridState<'a>,
    /// Room for the profiles that the pass keeps.
    pub kept: &'a mut [Vec<f64>],
}

/// The part of a pass that one thread does at a time.
struct Strip<'a> {
    /// The first cell of the strip.
    first_cell: usize,
    /// For each output of the tape, the room for its values in the strip.
    targets: Vec<&'a mut [f64]>,
}

impl CellPass<'_> {
    /// Runs on this thread, and hands each block of the pipeline's outputs to
    /// `store(output, first cell, values)`.
    #[inline(always)]
    pub fn run(self, machine: &mut Machine<BLOCK>, mut store: impl FnMut(usize, usize, &[f64])) {
        let Self { pass, slots, state, kept } = self;
        machine.over(
            state.grid.len(),
            #[inline(always)]
            |input| slots.column(pass.inputs[input], state),
            #[inline(always)]
            |output, first, values| match kept.get_mut(output) {
                Some(profile) => copy_dropping_below(values, 0.0, &mut profile[first..]),
                None => store(pass.outputs[output - pass.kept_slots.len()], first, values),
            },
        );
    }

    /// Runs in strips that are shared among the threads. The slice `out` holds the profiles of all
    /// the pipeline's outputs, in which magnitudes below `drop_threshold` become zero.
    pub fn run_in_strips(self, machine: &Machine<BLOCK>, out: &mut [f64], drop_threshold: f64) {
        let Self { pass, slots, state, kept } = self;
        let cells = state.grid.len();
        let width = strips::width(cells);

        // Each output of the tape has an iterator that deals out its room, one strip at a time.
        let mut dealers: Vec<_> =
            kept.iter_mut().map(|profile| profile.chunks_mut(width)).collect();
        for (output, profile) in out.chunks_exact_mut(cells).enumerate() {
            if pass.outputs.contains(&output) {
                dealers.push(profile.chunks_mut(width));
            }
        }
        let all_strips = (0..cells).step_by(width).map(|first_cell| Strip {
            first_cell,
            targets: dealers.iter_mut().filter_map(Iterator::next).collect(),
        });

        let run_strip = |machine: &mut Machine<BLOCK>, Strip { first_cell, mut targets }: Strip| {
            machine.over(
                width.min(cells - first_cell),
                #[inline(always)]
                |input| slots.column(pass.inputs[input], state).from(first_cell),
                #[inline(always)]
                |output, first, values| {
                    let threshold =
                        if output < pass.kept_slots.len() { 0.0 } else { drop_threshold };
                    copy_dropping_below(values, threshold, &mut targets[output][first..]);
                },
            );
        };
        strips::map_with(all_strips, || machine.twin(), run_strip);
    }
}
