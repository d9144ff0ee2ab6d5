//! Finds the switches and the brief features along an axis, by bisection with interval bounds.
//!
//! What is left whole is a stretch: no label changes in it, and no phase by more than 1. A step or a
//! cell that lies within two neighbouring stretches hides nothing.

use super::axis::{Axis, Parts};
use crate::execution::task;
use crate::expr::{Interpreter, Interval, Machine};
use crate::numerics::ode::Stop;

/// Bounds that one scan may take.
const BUDGET: usize = 20_000;
/// If they were spent on fewer switches than this, the bounds cannot tell where those are.
const FEWEST_SWITCHES: usize = 8;
/// The relative width to which a switch is located, and the width of one at 0. That much is added
/// on both sides, so that round-off in a step's end cannot pass it.
const SHARPEST: [f64; 2] = [4.0 * f64::EPSILON, 1e-60];
/// Two stretches are one if no forcing bends by more than the first share of its size where they
/// meet. Below the second share of its peak or of 1, its size counts as that.
const STRAIGHT: [f64; 2] = [1e-4, 1e-5];

pub struct Scanner {
    parts: Parts,
    bounds: Interpreter<Interval>,
    values: Machine<1>,
    /// The value of the variable that is held.
    pub held: f64,
    /// The labels that bounds cannot decide.
    undecided: Vec<usize>,
}

enum Finding {
    Plain,
    Steep,
    Switch(usize),
}

fn sharpest(at: f64) -> f64 {
    (SHARPEST[0] * at.abs()).max(SHARPEST[1])
}

impl Scanner {
    pub fn new(axis: &Axis, params: &[f64]) -> Self {
        Self::of(&axis.all, params)
    }

    pub fn of(parts: &Parts, params: &[f64]) -> Self {
        Self {
            parts: parts.clone(),
            bounds: Interpreter::new(&parts.tape, params),
            values: Machine::new(&parts.tape, params),
            held: 0.0,
            undecided: Vec::new(),
        }
    }

    /// Whether there may be switches that it has not found.
    pub fn is_doubtful(&self) -> bool {
        !self.undecided.is_empty()
    }

    pub fn forcings(&mut self, at: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.parts.forcings];
        self.values.eval(&[at, self.held], &mut values);
        values
    }

    /// Whether a forcing jumps at this switch, where it might only bend.
    pub fn jumps_at(&mut self, Stop { before, after }: Stop) -> bool {
        let [earlier, first, last, later] =
            [before * (1.0 - 1e-6), before, after, after * (1.0 + 1e-6)]
                .map(|at| self.forcings(at));
        (0..first.len()).any(|k| {
            (last[k] - first[k]).abs() > 0.5 * (later[k] - earlier[k]).abs() + 1e-9 * last[k].abs()
        })
    }

    fn examine(&mut self, low: f64, high: f64) -> Finding {
        let Self { parts: Parts { tape, forcings, labels }, bounds, held, undecided, .. } = self;
        bounds.run(|input, _| if input == 0 { Interval { low, high } } else { (*held).into() });
        let varies = |output: &usize| !bounds.output(*output).is_point();
        let is_steep = |output: usize| bounds.output(output).high - bounds.output(output).low > 1.0;
        let phases = *forcings + *labels;
        match (*forcings..phases).filter(varies).find(|label| !undecided.contains(label)) {
            _ if !(0..*forcings).any(|forcing| varies(&forcing)) => Finding::Plain,
            Some(label) => Finding::Switch(label),
            None if (phases..tape.outputs()).any(is_steep) => Finding::Steep,
            None => Finding::Plain,
        }
    }

    /// The stops between `from` and `to` in ascending order, as far as its budget goes, and how far
    /// that is.
    pub fn scan(&mut self, from: f64, to: f64) -> (Vec<Stop>, f64) {
        let (mut stops, mut ends, mut low): (Vec<Stop>, _, _) = (Vec::new(), vec![to], from);
        let mut spent = vec![0; self.parts.tape.outputs()];
        for turn in 0..BUDGET {
            task::checkpoint_at(turn);
            let Some(&high) = ends.last() else { break };
            let finding = self.examine(low, high);
            if let Finding::Switch(label) = finding {
                spent[label] += 1;
            }
            let stop = match finding {
                Finding::Plain => Stop::at(high),
                _ if high - low > sharpest(high) => {
                    ends.push(0.5 * low + 0.5 * high);
                    continue;
                }
                _ => Stop { before: low - sharpest(low), after: high + sharpest(high) },
            };
            (low, _) = (high, ends.pop());
            let mut merged = stop;
            while let Some(last) = stops.pop_if(|last| last.after >= merged.before) {
                merged.before = merged.before.min(last.before);
                merged.after = merged.after.max(last.after);
            }
            stops.push(merged);
        }
        let switches = stops.iter().filter(|stop| stop.is_switch()).count();
        if let Some(label) = (0..spent.len()).max_by_key(|&label| spent[label])
            && spent[label] > BUDGET / 8
            && switches < FEWEST_SWITCHES
        {
            self.undecided.push(label);
            return self.scan(from, to);
        }
        (self.needed(from, &stops), low)
    }

    /// The switches among `stops`, and the other ends of stretches at which a forcing bends.
    fn needed(&mut self, from: f64, stops: &[Stop]) -> Vec<Stop> {
        let values: Vec<Vec<f64>> = stops.iter().map(|stop| self.forcings(stop.before)).collect();
        let peak = |k: usize| {
            values.iter().map(|all| all[k].abs()).filter(|v| v.is_finite()).fold(0.0, f64::max)
        };
        let peaks: Vec<f64> = (0..self.parts.forcings).map(peak).collect();
        let (mut kept, mut start) = (Vec::new(), (from, self.forcings(from)));
        for (index, stop) in stops.iter().enumerate() {
            let bends = |next: &Stop| {
                let share = (stop.before - start.0) / (next.before - start.0);
                (0..peaks.len()).any(|k| {
                    let (own, last) = (values[index][k], values[index + 1][k]);
                    let line = start.1[k] + share * (last - start.1[k]);
                    let size = own.abs() + STRAIGHT[1] * peaks[k].min(1.0);
                    own.is_finite() && !((own - line).abs() <= STRAIGHT[0] * size)
                })
            };
            if stop.is_switch() || stops.get(index + 1).is_some_and(bends) {
                kept.push(*stop);
                start = (stop.after, self.forcings(stop.after));
            }
        }
        kept
    }

    /// The stops between `from` and `to`, or `None` if there are more than `most`.
    pub fn stops(&mut self, mut from: f64, to: f64, most: usize) -> Option<Vec<Stop>> {
        let mut all = Vec::new();
        for _ in 0..=most / FEWEST_SWITCHES {
            let (stops, reached) = self.scan(from, to);
            all.extend(stops);
            if all.len() > most {
                break;
            } else if reached == to {
                return Some(all);
            }
            from = reached;
        }
        None
    }
}
