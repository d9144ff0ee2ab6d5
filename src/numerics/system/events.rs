//! The discontinuities of a flow, which a solver has to land on and not step across.
//!
//! One at a known time is a breakpoint. One at a threshold g(t, u) = 0 is found as a root of the event
//! function g. Between them the solver sees one smooth piece of the flow, continued beyond its region.
/// A place that a step must not pass. If the rates jump there, they have their old form up to
/// `before` and the new one from `after`, which is a few units in the last place later.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Breakpoint {
    pub before: f64,
    pub after: f64,
}

impl Breakpoint {
    /// A breakpoint at which nothing jumps.
    pub fn at(place: f64) -> Self {
        Self { before: place, after: place }
    }

    /// Whether the rates jump here.
    pub fn is_switch(self) -> bool {
        self.before < self.after
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.before + self.after)
    }
}
/// An event function at one state. It is positive while the flow keeps its present form.
#[derive(Clone, Copy, Debug)]
pub struct EventFunction {
    pub value: f64,
    /// The rate at which the value changes, or 0 if that is not known.
    pub rate: f64,
    /// The size of the terms of which the value is the difference, which sets its round-off.
    pub size: f64,
}

/// Where a trajectory stands with one threshold. The trajectory keeps this between its steps, since
/// the state alone does not tell on which side a point of the threshold belongs.
#[derive(Clone, Default)]
pub struct Side {
    /// The sign of the event function. It is 0 for a state that rests exactly on the threshold.
    pub sign: f64,
    /// Whether the trajectory slides along the threshold.
    pub slides: bool,
    /// How long ahead the event function is read, which damps a spiral into the threshold.
    pub lead: f64,
    /// The point of its last crossing, and how many before it were near each other.
    pub crossed: (Vec<f64>, usize),
}

/// The saltation matrix I + `change`·`delay`ᵀ, which carries a perturbation across a threshold.
pub struct Saltation {
    /// The jump in the rates.
    pub change: Vec<f64>,
    /// How much sooner the threshold is reached for a unit perturbation of each unknown.
    pub delay: Vec<f64>,
}

pub trait Events {
    /// Where a step from `t` has to end: the next breakpoint, or else `limit`.
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint;

    /// Sets an unknown that reaches 0 in finite time to that, with any perturbation of it in `u`.
    fn set_to_zero(&self, u: &mut [f64], unknown: usize);

    /// The thresholds in the state, if there are any.
    fn switching(&mut self) -> Option<&mut dyn Switching>;
}

/// A flow whose rates change their form at thresholds in the state: a Filippov system.
pub trait Switching {
    /// Evaluates on these sides from now on, or with `None` on those on which each state lies.
    /// Returns the sides so far.
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side>;

    /// The event function of each threshold.
    fn event_functions(&mut self, t: f64, u: &[f64]) -> Vec<EventFunction>;

    /// Gives the rates the form that holds from here on: at the start, after a jump in time, or on
    /// the threshold that was `reached`. A system that carries perturbations in `u` applies the
    /// saltation matrix to them, and any other returns it.
    fn switch(&mut self, t: f64, u: &mut [f64], reached: Option<usize>) -> Option<Saltation>;

    /// The number of thresholds along which the state `u` slides.
    fn sliding(&mut self, u: &[f64]) -> usize;

    /// For each threshold along which states near `u` slide, the nearest such state.
    fn nearest_sliding(&mut self, u: &[f64]) -> Vec<Vec<f64>>;
}
