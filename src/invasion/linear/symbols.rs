//! A symbol with ever shorter steps through its flows, as many as each question needs.

use super::route::UNLIKELY;
use super::{Order, Path, Route, Symbol, Tracer};
use crate::diagnostic::Halt;
use crate::discretize::refinement::converge;
use crate::execution::task;
use crate::model::tiny::RARE;
use crate::model::{Case, Clock};
use crate::numerics::fit::{Estimate, richardson};
use crate::numerics::halved;

/// The most halvings, and the error that is sought in a logarithm or a multiplier.
const LEVELS: usize = 7;
const TOLERANCE: f64 = 1e-8;

pub struct Symbols<'a> {
    case: &'a Case<'a>,
    tracer: Tracer<'a>,
    pub route: Route,
    /// The unknowns that are absent, and about which it is linearised in the limit.
    rare: Vec<usize>,
    /// Of the finest one's steps in each lap.
    ends: Vec<Vec<f64>>,
    all: Vec<Symbol>,
}

impl<'a> Symbols<'a> {
    pub fn new(
        case: &'a Case,
        tracer: Tracer<'a>,
        route: Route,
        rare: Vec<usize>,
    ) -> Result<Self, Halt> {
        let mut symbols = Self { case, tracer, route, rare, ends: Vec::new(), all: Vec::new() };
        symbols.refine()?;
        Ok(symbols)
    }

    /// Adds a symbol with steps half as long.
    fn refine(&mut self) -> Result<(), Halt> {
        let Self { case, tracer, route, rare, ends, all } = self;
        let mut symbol = Symbol::new(case, route.order.clone());
        ends.resize(route.laps.len(), Vec::new());
        for (index, (lap, ends)) in route.laps.iter().zip(ends).enumerate() {
            task::checkpoint();
            let mut add = || {
                tracer.enter(lap)?;
                *ends = if all.is_empty() { tracer.steps(lap, rare, RARE)? } else { halved(ends) };
                let path = match rare.is_empty() {
                    true => tracer.paths(lap, ends, rare, [RARE]).map(|[path]| path)?,
                    false => Path::limit(tracer.paths(lap, ends, rare, [RARE, RARE * RARE])?),
                };
                symbol.add(case, lap, path)
            };
            match (add(), &route.order) {
                (
                    Err(Halt::Refused(_) | Halt::Missing(_) | Halt::Failed(_)),
                    Order::Weighted(weights),
                ) if weights[index][0] < UNLIKELY => symbol.skip(),
                (added, _) => added?,
            }
        }
        all.push(symbol);
        Ok(())
    }

    /// The finest that has been needed.
    pub fn finest(&self) -> &Symbol {
        &self.all[self.all.len() - 1]
    }

    /// Whether the first symbol will do: it takes no steps, or a sample's chance outweighs their error.
    fn is_exact(&self) -> bool {
        matches!(self.route.order, Order::Sampled(_)) || self.ends.iter().all(Vec::is_empty)
    }

    /// The limit of `measure` for short steps.
    pub fn limit(&mut self, mut measure: impl FnMut(&Symbol) -> f64) -> Result<Estimate, Halt> {
        if self.is_exact() {
            return Ok(Estimate { value: measure(self.finest()), error: 0.0 });
        }
        let mut results = Vec::new();
        let compute = |level: usize, _: Option<(&Estimate, usize)>| {
            if level == self.all.len() {
                self.refine()?;
            }
            let value = measure(&self.all[level]);
            results.push(value);
            Ok(Some(if !value.is_finite() {
                Estimate { value, error: 0.0 }
            } else {
                richardson(&results, &[4])
            }))
        };
        let error =
            |_: Option<&Estimate>, limit: &Estimate| limit.error / limit.value.abs().max(1.0);
        Ok(converge(0..LEVELS, TOLERANCE, compute, error)?.finest)
    }

    /// See `Symbol::exponent`.
    pub fn exponent(&mut self, among: &[usize], s: f64) -> Result<Estimate, Halt> {
        // Over a whole period of a flow, so that the tolerance does not depend on the unit of time.
        let (time, mut own) = (self.finest().period().unwrap_or(1.0), 0.0);
        let limit = self.limit(|symbol| {
            let found = symbol.exponent(among, s);
            own = found.error;
            found.value * time
        })?;
        Ok(Estimate { value: limit.value / time, error: limit.error / time + own })
    }

    /// The resident's unknowns: at the census, or along a flow.
    pub fn means(&self) -> Vec<f64> {
        let (laps, first) = (&self.route.laps, &self.route.laps[0].census);
        let mut means = first.clone();
        if laps.len() > 1 {
            for (lap, weight) in self.route.weights() {
                let own = match self.case.model.clock() {
                    Clock::Steps => laps[lap].census.clone(),
                    Clock::Flow => self.finest().mean_in(lap),
                };
                (0..means.len()).for_each(|s| means[s] += weight * (own[s] - first[s]));
            }
            self.rare.iter().for_each(|&unknown| means[unknown] = 0.0);
        }
        means
    }
}
