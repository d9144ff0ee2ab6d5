//! The breakpoints in time of a flow, found as a solver nears them.
//!
//! A run may have no known end, and a periodic forcing has no last breakpoint. The schedule therefore
//! scans ahead in spans that double, and forgets what lies far behind.

use super::{AxisFeatures, FeatureScanner};
use crate::numerics::system::Breakpoint;

/// Breakpoints that have been passed are forgotten once there are more than this many, which bounds
/// the memory of a long run.
const MOST_REMEMBERED: usize = 1 << 14;

/// Tells a solver how far its next step may go without passing over a feature.
pub struct BreakpointSchedule {
    scanner: FeatureScanner,
    /// The breakpoints from `known_from` on. The last one marks how far the scans have got.
    breakpoints: Vec<Breakpoint>,
    /// The earliest time for which `breakpoints` is complete.
    known_from: f64,
    /// The length of the next scan, or 0 before the first.
    scan_length: f64,
}

impl BreakpointSchedule {
    /// A schedule for these `features`, of which nothing is scanned yet.
    pub fn new(features: &AxisFeatures, params: &[f64]) -> Self {
        Self {
            scanner: FeatureScanner::new(features, params),
            breakpoints: Vec::new(),
            known_from: f64::INFINITY,
            scan_length: 0.0,
        }
    }

    /// The breakpoint that a step from `t` must not pass, if it would otherwise go to `limit`. A step
    /// may span two smooth intervals, so this is the next switch or else the breakpoint after next.
    pub fn next(&mut self, t: f64, limit: f64) -> Breakpoint {
        if t < self.known_from || self.breakpoints.last().is_none_or(|last| last.after < t) {
            self.restart_at(t);
        }
        loop {
            let passed = self.breakpoints.partition_point(|breakpoint| breakpoint.after <= t);
            match self.breakpoints[passed..] {
                [next, ..] if next.is_switch() || next.before >= limit => return next,
                [_, after_next, ..] => return after_next,
                _ if passed > MOST_REMEMBERED => self.forget(passed - 1),
                _ => self.scan_ahead(limit),
            }
        }
    }

    /// Discards all that is known, because the solver has moved outside it to the time `t`.
    fn restart_at(&mut self, t: f64) {
        self.breakpoints = vec![Breakpoint::at(t)];
        self.known_from = t;
        self.scan_length = 0.0;
    }

    /// Discards the first `count` breakpoints, of which there must be at least one.
    fn forget(&mut self, count: usize) {
        self.known_from = self.breakpoints[count - 1].after;
        self.breakpoints.drain(..count);
    }

    /// Scans the next span. The first one ends at `limit`, and each later one is twice as long as
    /// what the one before it covered.
    fn scan_ahead(&mut self, limit: f64) {
        let from = self.breakpoints.last().map_or(self.known_from, |last| last.after);
        let length = if self.scan_length > 0.0 { self.scan_length } else { limit - from };
        let scan = self.scanner.scan(from, (from + length).clamp(from.next_up(), f64::MAX));
        self.scan_length = 2.0 * (scan.reached - from);
        self.breakpoints.extend(scan.breakpoints);
        if self.breakpoints.last().is_none_or(|last| last.after < scan.reached) {
            self.breakpoints.push(Breakpoint::at(scan.reached));
        }
    }
}
