//! The well-mixed model, whose unknowns are the species themselves. It needs no mesh.
//!
//! A model in space is seen here with all its densities uniform, so that nothing moves.

mod cycle;
mod lanes;
mod pieces;
mod season;
mod smooth;

pub use cycle::Cycle;
pub use lanes::{Flows, Seasons};
pub use smooth::SmoothPiece;

use super::interface::{Discretization, Options, Profile, Resolution, densities};
use crate::diagnostic::Halt;
use crate::dynamics::steady::Guess;
use crate::experiment::Formula;
use crate::model::Case;
use crate::numerics::system::System;

/// A product of derivatives in the chain rule, where 0·∞ is 0.
#[inline]
fn chain(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

/// A row of derivatives times a column of them.
#[inline]
fn chained(row: &[f64], column: &[f64]) -> f64 {
    row.iter().zip(column).map(|(a, b)| chain(*a, *b)).sum()
}

pub struct Point<'a> {
    case: Case<'a>,
    draws_individuals: bool,
}

impl<'a> Point<'a> {
    pub fn new(case: &Case<'a>) -> Self {
        Self { case: case.clone(), draws_individuals: false }
    }

    /// With draws of individuals in place of their means.
    pub fn drawing_individuals(self) -> Self {
        Self { draws_individuals: true, ..self }
    }
}

impl<'a> Discretization<'a> for Point<'a> {
    fn resolution(&self) -> Resolution {
        Resolution::EXACT
    }

    fn system(&self, _level: usize, options: &Options) -> Result<Box<dyn System + 'a>, Halt> {
        let mut system = Cycle::new(&self.case, options);
        if self.draws_individuals {
            system = system.drawing();
        }
        Ok(Box::new(system))
    }

    fn initial(&self, _level: usize) -> Result<Vec<f64>, Halt> {
        cycle::initial(&self.case)
    }

    fn guess(&self, _level: usize, near: &[(usize, Formula)]) -> Result<Guess, Halt> {
        Ok(Guess::at_species(densities(&self.case, near)?))
    }

    fn transfer(&self, u: &[f64], _from: usize, _to: usize) -> Vec<f64> {
        u.to_vec()
    }

    fn profile(&self, _level: usize, _t: f64, _u: &[f64]) -> Option<Profile> {
        None
    }
}
