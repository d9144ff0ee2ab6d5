//! The solver's calls to its system.
//!
//! An evaluation that fails gives NaN, which rejects the step like any other error. The calls about
//! events also serve the many flows that have none.

use crate::numerics::system::{Breakpoint, EventFunction, System};

/// Writes the rates in their present form, even beyond a threshold. They are NaN where they do not
/// exist.
#[inline]
pub fn rates(flow: &mut (impl System + ?Sized), t: f64, y: &[f64], out: &mut [f64]) {
    if flow.eval(t, y, out).is_err() {
        out.fill(f64::NAN);
    }
}

/// Where a step from `t` has to end: the next breakpoint, or else `limit`.
#[inline]
pub fn next_breakpoint(flow: &mut (impl System + ?Sized), t: f64, limit: f64) -> Breakpoint {
    flow.events().map_or(Breakpoint::at(limit), |events| events.next_breakpoint(t, limit))
}

/// The event function of each threshold.
pub fn event_functions(flow: &mut (impl System + ?Sized), t: f64, y: &[f64]) -> Vec<EventFunction> {
    let switching = flow.events().and_then(|events| events.switching());
    switching.map_or(Vec::new(), |switching| switching.event_functions(t, y))
}

/// Gives the rates the form that holds from here on, beyond any threshold that was `reached`.
pub fn switch(flow: &mut (impl System + ?Sized), t: f64, y: &mut [f64], reached: Option<usize>) {
    if let Some(switching) = flow.events().and_then(|events| events.switching()) {
        switching.switch(t, y, reached);
    }
}

/// Sets an unknown that reaches 0 in finite time to exactly 0.
pub fn set_to_zero(flow: &mut (impl System + ?Sized), y: &mut [f64], unknown: usize) {
    match flow.events() {
        Some(events) => events.set_to_zero(y, unknown),
        None => y[unknown] = 0.0,
    }
}
