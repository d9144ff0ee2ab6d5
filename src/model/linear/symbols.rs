//! A symbol with ever shorter steps through its season, as many as each question needs.

use super::{Path, Symbol};
use crate::model::mixed::Cycle;
use crate::model::refinement::converge;
use crate::model::{Case, Halt};
use crate::numerics::fit::{Estimate, richardson};
use crate::numerics::halved;

/// The most halvings, and the error that is sought in a logarithm or a multiplier.
const LEVELS: usize = 7;
const TOLERANCE: f64 = 1e-8;

type Linearise<'a> = Box<dyn Fn(&[f64]) -> Result<Path, Halt> + 'a>;

pub struct Symbols<'a> {
    case: &'a Case<'a>,
    linearise: Linearise<'a>,
    /// Of the finest one's steps.
    ends: Vec<f64>,
    all: Vec<Symbol>,
}

impl<'a> Symbols<'a> {
    /// `first` is the path with steps that have these `ends`, and `linearise` gives it for others.
    pub fn new(
        case: &'a Case,
        first: Path,
        ends: Vec<f64>,
        linearise: Linearise<'a>,
    ) -> Result<Self, Halt> {
        Ok(Self { case, linearise, ends, all: vec![Symbol::new(case, first)?] })
    }

    /// About a uniform `state`.
    pub fn about(case: &'a Case, state: &'a [f64]) -> Result<Self, Halt> {
        let ends = Cycle::at(case, 0.0, 0).season_steps(state)?;
        Self::new(
            case,
            Path::new(case, state, &ends)?,
            ends,
            Box::new(|ends| Path::new(case, state, ends)),
        )
    }

    /// The finest that has been needed.
    pub fn finest(&self) -> &Symbol {
        &self.all[self.all.len() - 1]
    }

    /// The limit of `measure` for short steps.
    pub fn limit(&mut self, measure: impl Fn(&Symbol) -> f64) -> Result<Estimate, Halt> {
        let (mut results, is_exact) = (Vec::new(), self.ends.is_empty());
        let compute = |level: usize, _: Option<(&Estimate, usize)>| {
            if level == self.all.len() {
                self.ends = halved(&self.ends);
                self.all.push(Symbol::new(self.case, (self.linearise)(&self.ends)?)?);
            }
            let value = measure(&self.all[level]);
            results.push(value);
            Ok(Some(if is_exact || !value.is_finite() {
                Estimate { value, error: 0.0 }
            } else {
                richardson(&results, &[4])
            }))
        };
        let error =
            |_: Option<&Estimate>, limit: &Estimate| limit.error / limit.value.abs().max(1.0);
        Ok(converge(0..LEVELS, TOLERANCE, compute, error)?.finest)
    }
}
