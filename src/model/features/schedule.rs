//! The stops in time of a flow, found as a solver nears them.

use super::{Axis, Scanner};
use crate::numerics::ode::Stop;

/// Stops that have been passed are forgotten once there are this many.
const REMEMBERED: usize = 1 << 14;

pub struct Schedule {
    scanner: Scanner,
    /// Those from `from` on. The last one is where the scans have got to.
    stops: Vec<Stop>,
    from: f64,
    /// The length of the next scan.
    length: f64,
}

impl Schedule {
    pub fn new(axis: &Axis, params: &[f64]) -> Self {
        let scanner = Scanner::new(axis, params);
        Self { scanner, stops: Vec::new(), from: f64::INFINITY, length: 0.0 }
    }

    /// The stop that a step from `t` must not pass, if it would otherwise go to `limit`: the next
    /// switch, or else the end of the next stretch.
    pub fn next(&mut self, t: f64, limit: f64) -> Stop {
        if t < self.from || self.stops.last().is_none_or(|last| last.after < t) {
            (self.stops, self.from, self.length) = (vec![Stop::at(t)], t, 0.0);
        }
        loop {
            let passed = self.stops.partition_point(|stop| stop.after <= t);
            match self.stops[passed..] {
                [stop, ..] if stop.is_switch() || stop.before >= limit => return stop,
                [_, stop, ..] => return stop,
                _ if passed > REMEMBERED => {
                    self.from = self.stops.drain(..passed - 1).next_back().map_or(t, |s| s.after);
                }
                _ => self.extend(limit),
            }
        }
    }

    fn extend(&mut self, limit: f64) {
        let from = self.stops.last().map_or(self.from, |last| last.after);
        let length = if self.length > 0.0 { self.length } else { limit - from };
        let (stops, reached) =
            self.scanner.scan(from, (from + length).clamp(from.next_up(), f64::MAX));
        self.length = 2.0 * (reached - from);
        self.stops.extend(stops);
        if self.stops.last().is_none_or(|last| last.after < reached) {
            self.stops.push(Stop::at(reached));
        }
    }
}
