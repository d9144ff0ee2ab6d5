//! What the solver asks of a system of equations, and what it says when it cannot go on.

use crate::numerics::bordered::Bordered;

/// A place that a step must not pass. If the rates jump there, they have their old form up to
/// `before` and the new one from `after`, which is a few units in the last place later.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stop {
    pub before: f64,
    pub after: f64,
}

impl Stop {
    pub fn at(place: f64) -> Self {
        Self { before: place, after: place }
    }

    pub fn is_switch(self) -> bool {
        self.before < self.after
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.before + self.after)
    }
}

/// How far the state is from a threshold beyond which the rates have another form.
#[derive(Clone, Copy, Debug)]
pub struct Margin {
    pub value: f64,
    /// Its rate of change; 0 if that is not known.
    pub rate: f64,
    /// The size of the terms of which it is the difference.
    pub size: f64,
}

pub trait Flow {
    /// In their present form, also beyond a threshold.
    fn rates(&mut self, t: f64, y: &[f64], out: &mut [f64]);
    /// ∂rates/∂y row after row. An approximation costs steps, not accuracy.
    fn jacobian(&mut self, t: f64, y: &[f64], out: &mut [f64]);
    /// The same in a form that is cheaper to solve with, if it has one.
    fn bordered(&mut self, _t: f64, _y: &[f64]) -> Option<Bordered> {
        None
    }

    /// Raises `floors` to the magnitudes below which each unknown needs no relative accuracy.
    fn floors(&self, _y: &[f64], _floors: &mut [f64]) {}

    /// Whether the rates are so smooth that steps of high order pay, and nobody needs short ones.
    fn allows_strides(&self) -> bool {
        false
    }

    /// Where a step from `t` has to end, if that is before `limit`.
    fn stop(&mut self, _t: f64, limit: f64) -> Stop {
        Stop::at(limit)
    }

    /// One for each threshold.
    fn margins(&mut self, _t: f64, _y: &[f64]) -> Vec<Margin> {
        Vec::new()
    }

    /// Gives the rates the form that holds from here on: at the start, after a jump in time, or on
    /// the threshold that was `reached`. Disturbances carried in `y` may jump.
    fn switch(&mut self, _t: f64, _y: &mut [f64], _reached: Option<usize>) {}

    /// Sets an unknown to 0, with any disturbance of it.
    fn vanish(&self, y: &mut [f64], unknown: usize) {
        y[unknown] = 0.0;
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    BlowUp,
    NotANumber,
    TooFast,
}

impl Cause {
    /// What the unknown does.
    pub fn words(self) -> &'static str {
        match self {
            Self::BlowUp => "blows up",
            Self::NotANumber => "stops being a number",
            Self::TooFast => "changes too fast to follow",
        }
    }
}

/// The solver could not go on, because of this unknown.
#[derive(Clone, Copy, Debug)]
pub struct Stall {
    pub cause: Cause,
    pub unknown: usize,
    pub time: f64,
    pub value: f64,
}
