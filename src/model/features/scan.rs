//! Finds the switches and the brief features along an axis, by bisection with interval arithmetic.
//!
//! An interval is halved until its bounds show that no label changes in it, and no phase by more
//! than 1 (`axis` defines both). An interval that shrinks to round-off without that holds a switch.
//! The ends of the intervals are the breakpoints, less those at which every forcing runs straight on.
//! A time step or a cell that lies within two neighbouring intervals then hides nothing.
//!
//! The rows of a table are known, so where its argument is linear the interval is cut at the next one and not halved.

use super::axis::{AxisFeatures, ForcingTape, TableBreaks};
use crate::execution::task;
use crate::expr::{Interpreter, Interval, Machine};
use crate::numerics::system::Breakpoint;

/// The most intervals that one scan may examine.
const BUDGET: usize = 20_000;
/// A label is undecidable if more than this many intervals were spent on it, and the scan still
/// found fewer than `FEWEST_SWITCHES`.
const BUDGET_PER_LABEL: usize = BUDGET / 8;
/// The fewest switches that a scan finds if its budget is well spent.
const FEWEST_SWITCHES: usize = 8;
/// The relative width to which a switch is located. As much again is added on both sides, so that
/// round-off in the end of a step cannot pass it.
const RELATIVE_RESOLUTION: f64 = 4.0 * f64::EPSILON;
/// The width to which a switch at 0 is located.
const ABSOLUTE_RESOLUTION: f64 = 1e-60;
/// Two intervals are merged if, where they meet, each forcing lies within this share of its size
/// from the chord across both.
const STRAIGHTNESS: f64 = 1e-4;
/// In that test, this share of a forcing's peak, or of 1 if that is less, is added to its size, so
/// that negligible tails count as straight.
const TAIL_SHARE: f64 = 1e-5;
/// To tell a jump from a kink, the change across a switch is compared with that across this
/// relative distance on each side of it.
const JUMP_SURROUNDINGS: f64 = 1e-6;
/// A forcing jumps if more than this share of the change across the surroundings is at the switch.
const JUMP_SHARE: f64 = 0.5;
/// A change by less than this share of a forcing is put down to round-off.
const LEAST_JUMP: f64 = 1e-9;
/// The last row of a table is bracketed to within this many times the width of a switch.
const NEAR_LAST_ROW: f64 = 1e3;

/// Finds the breakpoints of some forcings under one set of parameters.
pub struct FeatureScanner {
    /// The forcings, with their labels and phases.
    parts: ForcingTape,
    /// Bounds the outputs of `parts` over an interval.
    bounds: Interpreter<Interval>,
    /// Evaluates the outputs of `parts` at a point.
    values: Machine<1>,
    /// For each table, bounds its argument and the derivative of that.
    table_arguments: Vec<Interpreter<Interval>>,
    /// The value of the second variable, which is held fixed during a scan.
    pub fixed_value: f64,
    /// The outputs that are labels which bounds cannot decide. Scans ignore them.
    undecidable_labels: Vec<usize>,
}

/// The result of one scan.
pub(super) struct Scan {
    /// The breakpoints in ascending order.
    pub breakpoints: Vec<Breakpoint>,
    /// How far the scan got before it finished or spent its budget.
    pub reached: f64,
}

/// What the bounds over one interval show.
enum Finding {
    /// Nothing can hide in the interval.
    Resolved,
    /// A phase may change by more than 1.
    Steep,
    /// The label that is this output of the tape may change.
    Switch(usize),
}

impl FeatureScanner {
    /// A scanner of all parts of the equations that depend on the axis.
    pub fn new(features: &AxisFeatures, params: &[f64]) -> Self {
        Self::of_parts(&features.parts, params)
    }

    /// A scanner of these `parts` alone.
    pub(super) fn of_parts(parts: &ForcingTape, params: &[f64]) -> Self {
        Self {
            parts: parts.clone(),
            bounds: Interpreter::new(&parts.tape, params),
            values: Machine::new(&parts.tape, params),
            table_arguments: parts
                .tables
                .iter()
                .map(|table| Interpreter::new(&table.argument, params))
                .collect(),
            fixed_value: 0.0,
            undecidable_labels: Vec::new(),
        }
    }

    /// Whether the scans so far have given up on a label, and so may have missed switches.
    pub fn may_have_missed_switches(&self) -> bool {
        !self.undecidable_labels.is_empty()
    }

    /// The values of the forcings at one position along the axis.
    pub(super) fn forcings(&mut self, at: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.parts.forcings];
        self.values.eval(&[at, self.fixed_value], &mut values);
        values
    }

    /// Whether a forcing jumps at this `switch`, where it might only bend.
    pub fn jumps_at(&mut self, switch: Breakpoint) -> bool {
        let earlier = self.forcings(switch.before * (1.0 - JUMP_SURROUNDINGS));
        let before = self.forcings(switch.before);
        let after = self.forcings(switch.after);
        let later = self.forcings(switch.after * (1.0 + JUMP_SURROUNDINGS));
        (0..before.len()).any(|k| {
            let surrounding_change = (later[k] - earlier[k]).abs();
            (after[k] - before[k]).abs()
                > JUMP_SHARE * surrounding_change + LEAST_JUMP * after[k].abs()
        })
    }

    /// The breakpoints between `from` and `to`, or `None` if there are more than `most`.
    pub fn breakpoints(&mut self, mut from: f64, to: f64, most: usize) -> Option<Vec<Breakpoint>> {
        let mut breakpoints = Vec::new();
        for _ in 0..=most / FEWEST_SWITCHES {
            let scan = self.scan(from, to);
            breakpoints.extend(scan.breakpoints);
            if breakpoints.len() > most {
                return None;
            }
            if scan.reached == to {
                return Some(breakpoints);
            }
            from = scan.reached;
        }
        None
    }

    /// Scans from `from` towards `to`, as far as the budget goes. If one label wastes the budget, it
    /// is given up and the scan begins again.
    pub(super) fn scan(&mut self, from: f64, to: f64) -> Scan {
        let mut spent_on = vec![0; self.parts.tape.outputs()];
        let Scan { breakpoints, reached } = self.bisect(from, to, &mut spent_on);
        let switches = breakpoints.iter().filter(|breakpoint| breakpoint.is_switch()).count();
        if let Some(costliest) = (0..spent_on.len()).max_by_key(|&label| spent_on[label])
            && spent_on[costliest] > BUDGET_PER_LABEL
            && switches < FEWEST_SWITCHES
        {
            self.undecidable_labels.push(costliest);
            return self.scan(from, to);
        }
        Scan { breakpoints: self.without_straight_joins(from, &breakpoints), reached }
    }

    /// Bisects from left to right, and returns the end of every interval. `spent_on` counts, for each
    /// label, the intervals in which it could change.
    fn bisect(&mut self, from: f64, to: f64, spent_on: &mut [usize]) -> Scan {
        let mut breakpoints = Vec::new();
        let mut low = from;
        // The right ends of the intervals that remain, with the nearest last.
        let mut pending_ends = vec![to];
        for turn in 0..BUDGET {
            task::checkpoint_at(turn);
            let Some(&high) = pending_ends.last() else { break };
            let finding = self.examine(low, high);
            if let Finding::Switch(label) = finding {
                spent_on[label] += 1;
            }
            let breakpoint = if matches!(finding, Finding::Resolved) {
                Breakpoint::at(high)
            } else if high - low > resolution(high) {
                match self.around_next_row(&finding, low, high) {
                    Some([before, after]) => pending_ends.extend([after, before]),
                    None => pending_ends.push(0.5 * low + 0.5 * high),
                }
                continue;
            } else {
                Breakpoint { before: low - resolution(low), after: high + resolution(high) }
            };
            push_merging(&mut breakpoints, breakpoint);
            pending_ends.pop();
            low = high;
        }
        Scan { breakpoints, reached: low }
    }

    /// Two places close on each side of the first row between `low` and `high`, if the `finding` is that of a table
    /// whose argument is linear there. They only guide the bisection, which still examines every interval.
    fn around_next_row(&mut self, finding: &Finding, low: f64, high: f64) -> Option<[f64; 2]> {
        let &Finding::Switch(label) = finding else { return None };
        let index = self.parts.tables.iter().position(|table| table.label == label)?;
        let (bounds, breaks) =
            (&mut self.table_arguments[index], self.parts.tables[index].pieces.breaks(0));
        let inputs = [Interval { low, high }, self.fixed_value.into()];
        bounds.run(|input, _| inputs[input]);
        let (argument, slope) =
            (bounds.output(0), Some(bounds.output(1)).filter(|slope| slope.is_point())?.low);
        let start = if slope > 0.0 { argument.low } else { argument.high };
        let passed = breaks.partition_point(|&row| row <= start);
        let row = *breaks.get(if slope > 0.0 { passed } else { passed.checked_sub(1)? })?;
        let at = low + (row - start) / slope;
        let round_off = resolution(low.abs() + at.abs() + (row / slope).abs());
        (low < at - round_off && at + round_off < high).then_some([at - round_off, at + round_off])
    }

    /// A table that is read only outside its rows between `low` and `high`, if there is one: the range of its
    /// argument there, and that of its rows.
    pub fn table_out_of_reach(&mut self, low: f64, high: f64) -> Option<[Interval; 2]> {
        let inputs = [Interval { low, high }, self.fixed_value.into()];
        self.parts.tables.iter().zip(&mut self.table_arguments).find_map(|(table, bounds)| {
            bounds.run(|input, _| inputs[input]);
            let argument = bounds.output(0);
            let is_apart = argument.high < table.span.low || table.span.high < argument.low;
            is_apart.then_some([argument, table.span])
        })
    }

    /// Whether the argument of some table is 0 where the axis is.
    pub fn has_unshifted_table(&mut self) -> bool {
        let inputs = [Interval::from(0.0), self.fixed_value.into()];
        self.table_arguments.iter_mut().any(|bounds| {
            bounds.run(|input, _| inputs[input]);
            let Interval { low, high } = bounds.output(0);
            low <= 0.0 && 0.0 <= high
        })
    }

    /// The number of rows in the tables that it scans.
    pub(super) fn rows(&self) -> usize {
        self.parts.rows()
    }

    /// A place between `low` and `high` that lies just before the last row of any table, or `low` if there is none.
    pub(super) fn before_last_row(&mut self, mut low: f64, mut high: f64) -> f64 {
        let end = high;
        while !self.parts.tables.is_empty() && high - low > NEAR_LAST_ROW * resolution(high) {
            let middle = 0.5 * low + 0.5 * high;
            self.examine(middle, end);
            let has_row = |table: &TableBreaks| !self.bounds.output(table.label).is_point();
            *(if self.parts.tables.iter().any(has_row) { &mut low } else { &mut high }) = middle;
        }
        low
    }

    /// Bounds the forcings, labels and phases over the interval from `low` to `high`.
    fn examine(&mut self, low: f64, high: f64) -> Finding {
        let inputs = [Interval { low, high }, self.fixed_value.into()];
        self.bounds.run(|input, _| inputs[input]);
        let first_label = self.parts.forcings;
        let first_phase = first_label + self.parts.labels;

        let varies = |output: usize| !self.bounds.output(output).is_point();
        if !(0..first_label).any(varies) {
            return Finding::Resolved;
        }
        for label in first_label..first_phase {
            if varies(label) && !self.undecidable_labels.contains(&label) {
                return Finding::Switch(label);
            }
        }
        for phase in first_phase..self.parts.tape.outputs() {
            let bounds = self.bounds.output(phase);
            if bounds.high - bounds.low > 1.0 {
                return Finding::Steep;
            }
        }
        Finding::Resolved
    }

    /// Keeps the switches among `breakpoints`, and those others at which a forcing bends: it leaves
    /// the chord from the last one kept, or from `from`, to the next one.
    fn without_straight_joins(&mut self, from: f64, breakpoints: &[Breakpoint]) -> Vec<Breakpoint> {
        let values: Vec<Vec<f64>> =
            breakpoints.iter().map(|breakpoint| self.forcings(breakpoint.before)).collect();
        let peaks: Vec<f64> = (0..self.parts.forcings).map(|k| finite_peak(&values, k)).collect();
        let mut kept = Vec::new();
        let mut chord_start = from;
        let mut start_values = self.forcings(from);
        for (index, breakpoint) in breakpoints.iter().enumerate() {
            let bends_before = |next: &Breakpoint| {
                let share = (breakpoint.before - chord_start) / (next.before - chord_start);
                (0..peaks.len()).any(|k| {
                    let value = values[index][k];
                    let chord = start_values[k] + share * (values[index + 1][k] - start_values[k]);
                    let size = value.abs() + TAIL_SHARE * peaks[k].min(1.0);
                    value.is_finite() && !((value - chord).abs() <= STRAIGHTNESS * size)
                })
            };
            if breakpoint.is_switch() || breakpoints.get(index + 1).is_some_and(bends_before) {
                kept.push(*breakpoint);
                chord_start = breakpoint.after;
                start_values = self.forcings(chord_start);
            }
        }
        kept
    }
}

/// The width to which a switch at this position is located.
fn resolution(at: f64) -> f64 {
    (RELATIVE_RESOLUTION * at.abs()).max(ABSOLUTE_RESOLUTION)
}

/// Appends a `breakpoint`, merged with any earlier ones that it overlaps.
fn push_merging(breakpoints: &mut Vec<Breakpoint>, mut breakpoint: Breakpoint) {
    while let Some(last) = breakpoints.pop_if(|last| last.after >= breakpoint.before) {
        breakpoint.before = breakpoint.before.min(last.before);
        breakpoint.after = breakpoint.after.max(last.after);
    }
    breakpoints.push(breakpoint);
}

/// The largest finite magnitude of one `forcing` among the `samples` of all of them.
fn finite_peak(samples: &[Vec<f64>], forcing: usize) -> f64 {
    let magnitudes = samples.iter().map(|values| values[forcing].abs());
    magnitudes.filter(|magnitude| magnitude.is_finite()).fold(0.0, f64::max)
}
