//! The system whose rests a diagram follows, and where to start on them. Under periodic forcing, it is
//! the map from one period to the next.

use rayon::prelude::*;

use crate::analysis::equilibria::Search;
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::{Discretization, HeldTotals, Options};
use crate::dynamics::branch::ParameterPath;
use crate::dynamics::settle::{Ending, Passage, Plan, Strobe, settle};
use crate::dynamics::steady::refine;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task::Task;
use crate::model::{Case, LongRun};
use crate::numerics::system::{Clock, System};
use crate::report::number;

/// The shares of the range at which equilibria are sought, for plain equations and for costly ones.
/// None is round, since bifurcations often lie at round numbers.
const PLACES: [&[f64]; 2] =
    [&[0.0013, 0.1571, 0.3307, 0.5039, 0.6691, 0.8363, 0.9989], &[0.0013, 0.5039, 0.9989]];
/// The periods of a forcing that bring a start near its end.
const LAPS: usize = 40;
/// The steps in which a simulation has to show its period, if an evaluation has an effort of 1.
const PATIENCE: usize = 20_000;

pub struct View<'a> {
    pub case: &'a Case<'a>,
    /// In the middle of the range.
    pub discretization: Box<dyn Discretization<'a> + 'a>,
    pub paths: [ParameterPath; 1],
    pub name: &'a str,
    /// If the equations depend on `t`: whether their period changes over the range.
    forcing: Option<bool>,
}

pub struct Seeds {
    /// A share of the range, the species, and the unknowns on `mesh`.
    pub all: Vec<(f64, Vec<f64>, Vec<f64>)>,
    pub mesh: usize,
    pub warnings: Vec<String>,
}

fn period(case: &Case) -> Result<f64, Halt> {
    match case.periods().long_run() {
        LongRun::Periodic(period) if !case.is_random() && case.model.dimension().is_some() => {
            Ok(period)
        }
        _ => case.require_autonomous(Sought::EquilibriumOrPeriodicState).map(|()| 1.0),
    }
}

impl<'a> View<'a> {
    pub fn new(case: &'a Case, path: ParameterPath, name: &'a str) -> Result<Self, Halt> {
        let discretization = discretize::of(&case.with_parameters(&[(path.param, path.at(0.5))])?)?;
        let mut view = Self { case, discretization, paths: [path], name, forcing: None };
        if case.model.is_forced {
            view.forcing = Some(
                period(&view.case_at(PLACES[1][0])?)? != period(&view.case_at(PLACES[1][1])?)?,
            );
        }
        Ok(view)
    }

    pub fn is_forced(&self) -> bool {
        self.forcing.is_some()
    }

    pub fn value(&self, p: f64) -> f64 {
        self.paths[0].at(p)
    }

    /// Such as `K = 3`.
    pub fn at(&self, p: f64) -> String {
        format!("{} = {}", self.name, number(self.value(p), 7))
    }

    pub fn case_at(&self, p: f64) -> Result<Case<'a>, Halt> {
        Ok(self.case.with_parameters(&[(self.paths[0].param, self.value(p))])?)
    }

    pub fn system(
        &self,
        p: f64,
        mesh: usize,
        options: &Options,
    ) -> Result<Box<dyn System + 'a>, Halt> {
        let case = self.case_at(p)?;
        let system = discretize::of(&case)?.system(mesh, options)?;
        let Some(varies) = self.forcing else { return Ok(system) };
        let (t, period) = (onset(&case)?, period(&case)?);
        Ok(Box::new(Strobe::new(system, t, period, varies.then_some(case))))
    }

    /// At each of `PLACES`. One that fails is passed over, unless all do.
    pub fn seeds(&self) -> Result<Seeds, Halt> {
        let (mesh, task) =
            (usize::from(!self.discretization.resolution().is_exact()), Task::current());
        let is_costly = mesh > 0 || self.system(0.5, mesh, &Options::default())?.info().cost > 3;
        let places = PLACES[usize::from(is_costly)];
        let found: Vec<_> =
            places.par_iter().map(|&p| task.enter(|| self.search(p, mesh))).collect();
        if let (true, Err(halt)) = (found.iter().all(Result::is_err), &found[places.len() / 2]) {
            return Err(halt.clone());
        }
        let mut seeds = Seeds { all: Vec::new(), mesh, warnings: Vec::new() };
        for (&p, search) in places.iter().zip(found) {
            let warning = match search {
                Ok(search) => {
                    seeds.all.extend(
                        search.found.into_iter().map(|(species, state)| (p, species, state)),
                    );
                    search.warning
                }
                Err(halt) => Some(crate::analysis::wording::reason(&halt)),
            };
            seeds.warnings.extend(
                warning
                    .filter(|_| seeds.warnings.is_empty())
                    .map(|own| format!("at {}, {own}", self.at(p))),
            );
        }
        // A branch point is placed best from the branch with fewer species.
        seeds.all.sort_by_key(|own| own.1.iter().filter(|density| **density != 0.0).count());
        Ok(seeds)
    }

    /// A forced flow is too costly for blind starts. It is tried from the rests that the equations
    /// would have if time stood still, and from where the start leads.
    fn search(&self, p: f64, mesh: usize) -> Result<Search, Halt> {
        let case = &self.case_at(p)?;
        let discretization = &*discretize::of(case)?;
        if !self.is_forced() {
            return Search::on_level(case, discretization, mesh);
        } else if case.model.clock() == Clock::Steps {
            let precise = Options::holding(HeldTotals::OfInitialCondition);
            return Search::run(case, discretization.initial(mesh).ok(), |_| {
                self.system(p, mesh, &precise)
            });
        }
        let mut system = self.system(p, mesh, &Options::holding(HeldTotals::OfInitialCondition))?;
        let mut guesses: Vec<Vec<f64>> = Search::on_level(case, discretization, mesh)
            .iter()
            .flat_map(|own| &own.found)
            .map(|own| own.1.clone())
            .collect();
        let mut settled = Vec::new();
        for guess in guesses.iter().chain([&discretization.initial(mesh)?]) {
            let mut path = Trajectory::new(&mut *system, guess, 0.0);
            settled.extend(
                path.advance(&mut *system, LAPS as f64, LAPS).ok().map(|()| path.state().to_vec()),
            );
        }
        guesses.append(&mut settled);
        let found = guesses
            .iter()
            .filter_map(|own| refine(&mut *system, own))
            .map(|own| (own.clone(), own))
            .collect();
        Ok(Search { found, warning: None })
    }

    /// The cycle on which the file's start ends at `p`, if it soon does.
    pub fn simulated_cycle(&self, p: f64) -> Option<Ending> {
        let start = discretize::of(&self.case_at(p).ok()?).ok()?.initial(0).ok()?;
        let tolerance = if self.is_forced() { 0.0 } else { 1e-9 };
        let options = Options { tolerance, ..Options::holding(HeldTotals::OfInitialCondition) };
        let ending = self.system(p, 0, &options).and_then(|mut system| {
            let patience = (PATIENCE / system.info().cost).max(100);
            let plan = Plan::exact(patience, 1e-9);
            let least = system.info().clock.neutral();
            settle(&mut *system, (0.0, &start), &plan).map(|own| (own, least))
        });
        ending
            .ok()
            .filter(|(own, least)| own.period.is_some_and(|period| period > *least))
            .map(|own| own.0)
    }

    /// What a chart shows of a state that repeats after so many `laps`, and its period. That is each
    /// state of a map, and the extremes of a flow.
    pub fn levels(&self, p: f64, state: &[f64], laps: usize) -> Result<(Vec<Vec<f64>>, f64), Halt> {
        let case = self.case_at(p)?;
        let (from, span) =
            if self.is_forced() { (onset(&case)?, period(&case)?) } else { (0.0, 1.0) };
        let (system, span, mut levels) = (
            &mut *discretize::of(&case)?.system(0, &Options::default())?,
            span * laps as f64,
            vec![state.to_vec()],
        );
        if system.info().clock == Clock::Steps {
            let mut path = Trajectory::from_time(system, from, state, 0.0);
            while levels.len() < span as usize {
                path.step(system, from + span)?;
                levels.push(path.state().to_vec());
            }
            return Ok((levels, span));
        }
        let (mut passage, mut ends) =
            (Passage::new(system, from, state, 1e-7), [state.to_vec(), state.to_vec()]);
        while passage.path.time() < from + span {
            passage.step(system, from + span)?;
            for own in 0..state.len() {
                let turn = (passage.peaked(own) || passage.dipped(own))
                    .then(|| passage.turn(system, own).1[own]);
                for value in turn.into_iter().chain([passage.species[own]]) {
                    (ends[0][own], ends[1][own]) =
                        (ends[0][own].min(value), ends[1][own].max(value));
                }
            }
        }
        Ok((ends.into(), span))
    }
}

/// The first whole period after which no feature is new.
fn onset(case: &Case) -> Result<f64, Halt> {
    period(case).map(|period| (case.periods().timing().onset / period).ceil() * period)
}
