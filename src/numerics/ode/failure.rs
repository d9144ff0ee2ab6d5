//! What the solver says when it cannot go on.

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
