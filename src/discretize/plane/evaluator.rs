//! Evaluates expressions on a grid in the plane, in the tiles that are computed.
//!
//! `prepare` takes the steps of a pipeline that need the whole grid, such as kernels and totals. The outputs then
//! follow cell by cell, so that a caller can use them while they are still in the cache.

use std::borrow::Cow;
use std::ops::Range;

use super::dispersal::{Accuracy, Call, Dispersal, Setback};
use super::grid::{Grid, Lattice, Outline, PlaceTape, Places, Tiles};
use super::reduction::{change_across, reduce};
use crate::diagnostic::Halt;
use crate::diagnostic::plane::{PlaneDiagnostic, UndefinedInPlane};
use crate::execution::simd::sum;
use crate::expr::{BLOCK, Column, Field, Machine};
use crate::model::Case;
use crate::model::pipeline::{Pass, PipelineStep, StepInput, Variation};
use crate::model::plane::PlaneFunction;
use crate::model::tiny::NEAR_ZERO;

/// Where an equation such as `N*P/(N + P)` has only a limit at zero, it is evaluated at `NEAR_ZERO`, and results
/// below this are dropped. The gap between the two leaves room for any per-capita rate.
const DROPPED: f64 = 1e-120;

/// A state on a grid.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub grid: &'a Grid,
    pub t: f64,
    /// The density of each state variable in each cell.
    pub u: &'a [Vec<f64>],
}

/// Some expressions with values for their parameters, and what their steps have left for later ones.
pub struct Evaluator<'a> {
    function: &'a PlaneFunction,
    case: Case<'a>,
    /// The slots that hold one number.
    scalars: Vec<f64>,
    /// The slots that hold a value for each cell.
    profiles: Vec<Vec<f64>>,
    /// For each slot that a kernel fills, that kernel.
    dispersals: Vec<Option<Dispersal<'a>>>,
    /// The cells for which the habitat's slots have been filled.
    lattice: Option<Lattice>,
    /// Why a function over space had no value in the latest state, if one had none.
    pub undefined: Option<UndefinedInPlane>,
}

/// What one thread needs to evaluate passes.
pub struct Worker {
    /// For each step that is a pass over the cells, its machine.
    machines: Vec<Option<Machine<BLOCK>>>,
    places: Places,
    /// The results of the latest pass.
    results: Vec<Vec<f64>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(function: &'a PlaneFunction, case: &Case<'a>) -> Self {
        let slots = function.pipeline.slots;
        let mut dispersals: Vec<_> = (0..slots).map(|_| None).collect();
        for step in &function.pipeline.steps {
            if let PipelineStep::Call { field, slot, .. } = step {
                dispersals[*slot] = field.kernel().map(|kernel| Dispersal::new(case, kernel));
            }
        }
        Self {
            function,
            case: case.clone(),
            scalars: vec![0.0; slots],
            profiles: vec![Vec::new(); slots],
            dispersals,
            lattice: None,
            undefined: None,
        }
    }

    /// Takes the parameters of another `case` of the same model, such as those of the next random year.
    pub fn set_case(&mut self, case: &Case<'a>) {
        let is_changed = |param: usize| case.values[param] != self.case.values[param];
        let in_habitat = self.passes().filter(|(_, pass)| pass.variation == Variation::Habitat);
        if in_habitat.flat_map(|(_, pass)| pass.tape.params()).any(is_changed) {
            self.lattice = None;
        }
        self.dispersals
            .iter_mut()
            .flatten()
            .for_each(|dispersal| dispersal.set_params(&case.values));
        self.case = case.clone();
    }

    /// The products that its kernels have taken so far.
    pub fn products(&self) -> f64 {
        self.dispersals.iter().flatten().map(|dispersal| dispersal.products).sum()
    }

    fn passes(&self) -> impl Iterator<Item = (usize, &'a Pass)> + use<'a> {
        self.function.pipeline.steps.iter().enumerate().filter_map(|(index, step)| match step {
            PipelineStep::Pass(pass) => Some((index, pass)),
            PipelineStep::Call { .. } => None,
        })
    }

    /// Takes all steps that leave something for later ones. Tiles that a kernel reaches join the `tiles`.
    pub fn prepare(
        &mut self,
        state: State,
        tiles: &mut Tiles,
        accuracy: Accuracy,
    ) -> Result<(), Setback> {
        let grid = state.grid;
        let is_new_grid = self.lattice.replace(grid.lattice) != Some(grid.lattice);
        if is_new_grid {
            self.profiles.fill(Vec::new());
            let in_habitat = self.passes().filter(|(_, pass)| pass.variation == Variation::Habitat);
            in_habitat.for_each(|(_, pass)| self.keep_habitat(pass, grid));
        }
        self.undefined = None;
        for (index, step) in self.function.pipeline.steps.iter().enumerate() {
            match step {
                PipelineStep::Pass(pass) => match pass.variation {
                    Variation::Habitat => {}
                    Variation::Uniform => self.keep_scalars(pass, state),
                    Variation::Varying => self.keep_profiles(index, pass, state, tiles),
                },
                PipelineStep::Call { field, arguments, slot } => {
                    self.call(*field, arguments, *slot, state, accuracy)?;
                    if field.kernel().is_none() || *tiles == grid.land {
                        continue;
                    }
                    let reached = grid.land.where_above(&self.profiles[*slot], 0.0, Some(tiles));
                    if tiles.include(&reached.dilated(grid.wraps()), &grid.land) {
                        let earlier = self.passes().filter(|(step, pass)| {
                            *step < index && pass.variation == Variation::Varying
                        });
                        earlier
                            .for_each(|(step, pass)| self.keep_profiles(step, pass, state, tiles));
                    }
                }
            }
        }
        Ok(())
    }

    /// Like `prepare`, for equations, in which every function over space must have a value.
    pub fn prepare_equations(
        &mut self,
        state: State,
        tiles: &mut Tiles,
        accuracy: Accuracy,
    ) -> Result<(), Setback> {
        self.prepare(state, tiles, accuracy)?;
        match self.undefined {
            Some(reason) => {
                Err(Halt::failed(PlaneDiagnostic::UndefinedInEquations { reason, t: state.t })
                    .into())
            }
            None => Ok(()),
        }
    }

    fn keep_habitat(&mut self, pass: &Pass, grid: &Grid) {
        let axes =
            pass.inputs.iter().map(|&input| usize::from(input == StepInput::PlaceY)).collect();
        let function = PlaceTape { tape: &pass.tape, axes, params: &self.case.values };
        let switches = self.function.habitat.as_ref().and_then(|habitat| habitat.switches.as_ref());
        let switches = switches
            .filter(|_| !grid.has_given_cells)
            .map(|tape| PlaceTape::new(tape, &self.case.values));
        let values =
            grid.cell_values(&function, pass.kept_slots.len(), switches, Outline::of(&self.case));
        for (&slot, values) in pass.kept_slots.iter().zip(values) {
            self.profiles[slot] = values;
        }
    }

    fn keep_scalars(&mut self, pass: &Pass, state: State) {
        let mut machine = Machine::<1>::new(&pass.tape, &self.case.values);
        machine.run(|input, register| *register = [self.scalar_input(pass.inputs[input], state)]);
        for (output, &slot) in pass.kept_slots.iter().enumerate() {
            self.scalars[slot] = machine.output(output)[0];
        }
    }

    fn keep_profiles(&mut self, step: usize, pass: &Pass, state: State, tiles: &Tiles) {
        if pass.kept_slots.is_empty() {
            return;
        }
        let take = |&slot: &usize| sized(std::mem::take(&mut self.profiles[slot]), state.grid);
        let mut kept: Vec<Vec<f64>> = pass.kept_slots.iter().map(take).collect();
        tiles.in_bands(
            &mut kept,
            || self.worker(),
            |worker, mut band| {
                for span in tiles.spans(band.index) {
                    self.run_pass(worker, step, pass, state, span.clone());
                    for output in 0..pass.kept_slots.len() {
                        band.output(output, span.clone()).copy_from_slice(&worker.results[output]);
                    }
                }
            },
        );
        for (&slot, values) in pass.kept_slots.iter().zip(kept) {
            self.profiles[slot] = values;
        }
    }

    fn call(
        &mut self,
        field: Field,
        arguments: &[StepInput],
        slot: usize,
        state: State,
        accuracy: Accuracy,
    ) -> Result<(), Setback> {
        let grid = state.grid;
        if field.is_reduction() {
            let place = [1, 2].map(|index| self.scalar_input(arguments[index], state));
            let reduced = reduce(field, grid, &self.profile(arguments[0], state), place);
            self.undefined = self.undefined.or(reduced.err());
            self.scalars[slot] = reduced.unwrap_or(f64::NAN);
            return Ok(());
        }
        let mut out = sized(std::mem::take(&mut self.profiles[slot]), grid);
        let mut dispersal = self.dispersals[slot].take();
        let profiles: Vec<Option<Cow<[f64]>>> = arguments
            .iter()
            .map(|&input| (!is_scalar(input)).then(|| self.profile(input, state)))
            .collect();
        let source =
            profiles[0].as_deref().map_or_else(|| self.profile(arguments[0], state), Cow::Borrowed);
        let column = |index: usize| match &profiles[index] {
            Some(profile) => Column::Each(profile),
            None => Column::Same(self.scalar_input(arguments[index], state)),
        };
        let fields: Vec<Column> = (1..arguments.len()).map(column).collect();
        let done = match (&mut dispersal, field, fields.split_last()) {
            (Some(dispersal), Field::Scatter(_), Some((&keys, fields))) => {
                dispersal.scatter(Call { grid, source: &source, fields, accuracy }, keys, &mut out)
            }
            (Some(dispersal), ..) => {
                dispersal.apply(Call { grid, source: &source, fields: &fields, accuracy }, &mut out)
            }
            // Gradients are taken at faces, so the only other call is the change across a cell.
            (None, ..) => {
                change_across(grid, &source, &mut out);
                Ok(())
            }
        };
        (self.profiles[slot], self.dispersals[slot]) = (out, dispersal);
        done
    }

    fn scalar_input(&self, input: StepInput, state: State) -> f64 {
        match input {
            StepInput::Time => state.t,
            StepInput::Scalar(slot) => self.scalars[slot],
            _ => f64::NAN,
        }
    }

    /// The values of an `input` in all cells.
    fn profile<'s>(&'s self, input: StepInput, state: State<'s>) -> Cow<'s, [f64]> {
        let grid = state.grid;
        let mut values = match input {
            StepInput::State(variable) => return Cow::Borrowed(&state.u[variable]),
            StepInput::Profile(slot) => return Cow::Borrowed(&self.profiles[slot]),
            StepInput::Place | StepInput::PlaceY => {
                let mut places = Places::default();
                grid.places(0..grid.len(), &mut places);
                std::mem::take(&mut places[usize::from(input == StepInput::PlaceY)])
            }
            _ => vec![self.scalar_input(input, state); grid.len()],
        };
        grid.clear_sea(0, &mut values);
        Cow::Owned(values)
    }

    pub fn worker(&self) -> Worker {
        let machines = self.function.pipeline.steps.iter().map(|_| None).collect();
        Worker { machines, places: Places::default(), results: Vec::new() }
    }

    /// Leaves the results of a `pass` in these `cells` with the `worker`. They are 0 in the sea.
    fn run_pass(
        &self,
        worker: &mut Worker,
        step: usize,
        pass: &Pass,
        state: State,
        cells: Range<usize>,
    ) {
        let Worker { machines, places, results } = worker;
        let machine =
            machines[step].get_or_insert_with(|| Machine::new(&pass.tape, &self.case.values));
        if pass.inputs.iter().any(|input| matches!(input, StepInput::Place | StepInput::PlaceY)) {
            state.grid.places(cells.clone(), places);
        }
        let column = |input: usize| match pass.inputs[input] {
            StepInput::State(variable) => Column::Each(&state.u[variable][cells.clone()]),
            StepInput::Profile(slot) => Column::Each(&self.profiles[slot][cells.clone()]),
            StepInput::Place => Column::Each(&places[0]),
            StepInput::PlaceY => Column::Each(&places[1]),
            other => Column::Same(self.scalar_input(other, state)),
        };
        let count = pass.tape.outputs();
        results.resize(results.len().max(count), Vec::new());
        let results = &mut results[..count];
        results.iter_mut().for_each(|values| values.resize(cells.len(), 0.0));
        machine.over(
            cells.len(),
            column,
            #[inline(always)]
            |output, first, values| {
                let out = &mut results[output][first..first + values.len()];
                out.copy_from_slice(values);
                state.grid.clear_sea(cells.start + first, out);
            },
        );
        if !pass.tape.may_be_undefined_at_zero()
            || !results.iter().any(|values| sum(values).is_nan())
        {
            return;
        }

        // The limit at zero density stands in for each result that has no value.
        let lift = |input: usize| {
            let least = match pass.inputs[input] {
                StepInput::State(variable) if !self.case.model.setup.signed[variable] => {
                    f64::NEG_INFINITY
                }
                StepInput::State(_) | StepInput::Profile(_) => -NEAR_ZERO,
                _ => return None,
            };
            let lifted =
                |value: f64| if (least..NEAR_ZERO).contains(&value) { NEAR_ZERO } else { value };
            Some((0..cells.len()).map(|cell| lifted(column(input).at(cell))).collect::<Vec<f64>>())
        };
        let lifted: Vec<Option<Vec<f64>>> = (0..pass.inputs.len()).map(lift).collect();
        let column =
            |input: usize| lifted[input].as_deref().map_or_else(|| column(input), Column::Each);
        machine.over(cells.len(), column, |output, first, limits| {
            for (value, &limit) in
                results[output][first..].iter_mut().zip(limits).filter(|(value, _)| value.is_nan())
            {
                *value = if limit.abs() < DROPPED { 0.0 } else { limit };
            }
        });
    }

    /// Hands each output in these `cells` to `take`, with its number. The state must have been prepared.
    #[inline(always)]
    pub fn outputs(
        &self,
        worker: &mut Worker,
        state: State,
        cells: Range<usize>,
        mut take: impl FnMut(usize, &mut [f64]),
    ) {
        for (step, pass) in self.passes().filter(|(_, pass)| !pass.outputs.is_empty()) {
            self.run_pass(worker, step, pass, state, cells.clone());
            for (&output, values) in
                pass.outputs.iter().zip(&mut worker.results[pass.kept_slots.len()..])
            {
                take(output, values);
            }
        }
    }

    /// Writes the outputs in these `tiles` to `out`, which has a list for each. The state must have been prepared.
    pub fn fill(&self, state: State, tiles: &Tiles, out: &mut [Vec<f64>]) {
        out.iter_mut().for_each(|values| *values = sized(std::mem::take(values), state.grid));
        tiles.in_bands(
            out,
            || self.worker(),
            |worker, mut band| {
                for span in tiles.spans(band.index) {
                    self.outputs(worker, state, span.clone(), |output, values| {
                        band.output(output, span.clone()).copy_from_slice(values);
                    });
                }
            },
        );
    }

    /// So many outputs in all of the habitat, on a grid that does not grow for them.
    pub fn everywhere(
        &mut self,
        state: State,
        accuracy: Accuracy,
        outputs: usize,
    ) -> Result<Vec<Vec<f64>>, Halt> {
        self.prepare_everywhere(state, accuracy)?;
        let mut out = vec![Vec::new(); outputs];
        self.fill(state, &state.grid.land, &mut out);
        Ok(out)
    }

    fn prepare_everywhere(&mut self, state: State, accuracy: Accuracy) -> Result<(), Halt> {
        match self.prepare(
            state,
            &mut state.grid.land.clone(),
            Accuracy { grows_down_to: None, ..accuracy },
        ) {
            Err(Setback::Halt(halt)) => Err(halt),
            Ok(()) | Err(Setback::Outgrown(_)) => Ok(()),
        }
    }

    /// The value of an expression that is one number for all cells. It is NaN if `undefined` tells why.
    pub fn value(&mut self, state: State, accuracy: Accuracy) -> Result<f64, Halt> {
        self.prepare_everywhere(state, accuracy)?;
        let Some((_, pass)) = self.passes().find(|(_, pass)| !pass.outputs.is_empty()) else {
            return Ok(f64::NAN);
        };
        let mut machine = Machine::<1>::new(&pass.tape, &self.case.values);
        machine.run(|input, register| *register = [self.scalar_input(pass.inputs[input], state)]);
        Ok(if self.undefined.is_some() {
            f64::NAN
        } else {
            machine.output(pass.kept_slots.len())[0]
        })
    }
}

fn is_scalar(input: StepInput) -> bool {
    matches!(input, StepInput::Time | StepInput::Scalar(_))
}

/// The `values` if they fit the `grid`, and otherwise zeros that do. Memory that stays 0 is never touched.
pub fn sized(values: Vec<f64>, grid: &Grid) -> Vec<f64> {
    if values.len() == grid.len() { values } else { vec![0.0; grid.len()] }
}
