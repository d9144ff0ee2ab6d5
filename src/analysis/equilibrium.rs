//! `Equilibrium`: the equilibrium near a guess, and each condition for its stability.

use std::sync::Arc;

use super::fields::{Guess, names, per_species};
use super::resolution::{carried, disagreement, report_mesh};
use super::stability::{Stability, eigenvalue_chart};
use super::totals::Held;
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::point::Cycle;
use crate::discretize::refinement::{Converged, on_levels};
use crate::discretize::{Discretization, Options};
use crate::dynamics::steady;
use crate::dynamics::steady::{Steady, find_steady, in_words, is_on_a_continuum};
use crate::execution::task;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::numerics::linalg::{Complex, determinant};
use crate::numerics::system::{Clock, System};
use crate::report::{Presentation, Section, Standing, Table, Topic, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    well_mixed: true,
    charts: &["eigenvalues"],
    shown: Presentation { topic: Topic::Stability, ..Presentation::PLAIN },
    ..Kind::new("Equilibrium", read)
};

/// The most eigenvalues that the table of a patch-age model lists.
const LISTED: usize = 8;

struct Equilibrium {
    near: Option<Guess>,
    species: Vec<String>,
    seasonal: bool,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    Ok(Box::new(Equilibrium {
        near: Guess::read(reader, item.fields(&["near"])?, "near")?,
        species: model.species().to_vec(),
        seasonal: model.has_season(),
    }))
}

/// The equilibrium that `near` means, or that the start does without it.
pub fn steady_near(
    near: Option<&Guess>,
    case: &Case,
    (discretization, level): (&dyn Discretization, usize),
    system: &mut dyn System,
) -> Result<Steady, Halt> {
    let guess = match near {
        Some(near) => discretization.guess(level, &near.0)?,
        None => steady::Guess::at_species(system.species(&discretization.initial(level)?)),
    };
    find_steady(system, case.model.species(), &guess)
}

/// Such as `R = 1, C = 0`.
pub fn place(case: &Case, species: &[f64]) -> String {
    in_words(case.model.species(), species)
}

/// `Missing` if the equilibrium `u` is one of a continuum.
pub fn need_isolated(case: &Case, system: &mut dyn System, u: &[f64]) -> Result<(), Halt> {
    if is_on_a_continuum(system, u) {
        let at = place(case, &system.species(u));
        let why =
            format!("the equilibria are not isolated: a continuum of them passes through {at}");
        return Err(Halt::missing(why));
    }
    Ok(())
}

pub struct Rest {
    pub steady: Steady,
    pub species: Vec<f64>,
    pub stability: Stability,
}

/// The equilibrium that `find` gives, on a mesh that is fine enough for it and its stability.
pub fn resolved_rest(
    discretization: &dyn Discretization,
    options: &Options,
    mut find: impl FnMut(&mut dyn System, usize) -> Result<Steady, Halt>,
) -> Result<Converged<Rest>, Halt> {
    let compute = |mesh, coarser: Option<(&Rest, usize)>| {
        task::checkpoint();
        let system = &mut *discretization.system(mesh, options)?;
        let known = coarser.filter(|own| own.0.steady.warning.is_none());
        let state = known.and_then(|(rest, from)| {
            carried(discretization, system, &rest.species, &rest.steady.state, [from, mesh])
        });
        let steady = state
            .map_or_else(|| find(system, mesh), |state| Ok(Steady { state, warning: None }))?;
        let stability = Stability::at(system, &steady.state)?;
        Ok(Rest { species: system.species(&steady.state), steady, stability })
    };
    on_levels(discretization.resolution(), 1e-6, compute, |a, b| {
        let [first, second] = [a, b].map(|rest| rest.stability.eigenvalues[0]);
        let both_marginal = [a, b].iter().all(|rest| rest.stability.standing == Standing::Marginal);
        let moved = if both_marginal { 0.0 } else { (first - second).norm() / second.norm() };
        disagreement(&a.species, &b.species).max(0.01 * moved)
    })
}

/// The leading eigenvalues that a coarser mesh also has. The others belong to the mesh.
fn confirmed(found: &Converged<Rest>) -> Table {
    let coarser = found.coarser.iter().flat_map(|rest| &rest.stability.eigenvalues);
    let shared = |z: &&Complex| coarser.clone().any(|other| (*z - other).norm() <= 1e-3 * z.norm());
    let all = &found.finest.stability.eigenvalues;
    let mut table = Table::new(["real", "imaginary"]);
    for z in all[..1].iter().chain(all[1..].iter().filter(shared)).take(LISTED) {
        table.push([z.re.into(), z.im.into()]);
    }
    table
}

impl Analysis for Equilibrium {
    fn results(&self) -> Vec<String> {
        per_species("at", &self.species)
            .chain(per_species("mean", &self.species).filter(|_| self.seasonal))
            .chain(names(&["stable", "verdict", "leading", "trace", "det", "margin_#"]))
            .collect()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let mut held = Held::default();
        let discretization = &*discretize::of(case)?;
        let options = Held::options(case, self.near.as_ref())?;
        let find = |system: &mut dyn System, level: usize| {
            held = Held::new(case, system, self.near.as_ref());
            let steady = steady_near(self.near.as_ref(), case, (discretization, level), system)?;
            // Kept even if the equations have no derivative there.
            for (name, value) in per_species("at", &self.species).zip(system.species(&steady.state))
            {
                section.set(name, value);
            }
            Ok(steady)
        };
        let found = resolved_rest(discretization, &options, find)?;
        report_mesh(&found, discretization.resolution(), section);
        let Rest { steady, species, stability } = &found.finest;
        let system = &mut *discretization.system(found.level, &options)?;
        section.warnings.extend(steady.warning.clone());
        section.warnings.extend(
            system.flaw(0.0, &steady.state).map(|flaw| super::wording::describe(&flaw) + " there"),
        );
        if stability.standing == Standing::Marginal && is_on_a_continuum(system, &steady.state) {
            section.warn("this is one of a continuum of equilibria; `Attractor` finds the one that the start leads to");
        }
        per_species("at", &self.species).zip(species).for_each(|(name, at)| section.set(name, *at));
        let course =
            if self.seasonal { Cycle::at(case, 0.0, 0).course(0.0, &steady.state)? } else { None };
        let means = course.map_or(Vec::new(), |course| course.means);
        per_species("mean", &self.species)
            .zip(means)
            .for_each(|(name, mean)| section.set(name, mean));
        section.set("stable", stability.is_stable());
        section.set("verdict", stability.verdict());
        section.set("leading", stability.leading.clone());
        if context.keep >= Keep::Tables {
            section.summary = summary(stability, case.model.clock());
        }
        held.report(section);
        if context.keep == Keep::Pictures {
            section.profiles =
                super::resolution::profiles(discretization, found.level, 0.0, &steady.state)
                    .map(Arc::new);
        }
        if !discretization.resolution().is_exact() || stability.slides {
            let why = match stability.slides {
                true => "the rates jump at this state, so it has no Jacobian",
                false => "a patch-age model has infinitely many dimensions",
            };
            ["trace", "det"].into_iter().for_each(|name| section.set(name, Value::missing(why)));
            let is_listed = context.keep >= Keep::Tables && !stability.slides;
            section.table = is_listed.then(|| Arc::new(confirmed(&found)));
            return Ok(());
        }
        let moduli: f64 = stability.eigenvalues.iter().map(|z| z.norm()).sum();
        let (trace, terms) =
            (stability.jacobian.diag().sum(), stability.jacobian.diag().abs().sum() + moduli);
        section.set(
            "trace",
            if trace.abs() <= 100.0 * system.info().evaluation_error * terms { 0.0 } else { trace },
        );
        section.set("det", determinant(&stability.jacobian));
        let conditions = stability.conditions();
        for (index, condition) in conditions.iter().enumerate() {
            section.set(format!("margin_{}", index + 1), condition.margin);
        }
        let all_hold = conditions.iter().all(|condition| condition.standing == Standing::Holds);
        if stability.standing != Standing::Marginal && all_hold != stability.is_stable() {
            section.warn("round-off spoils the conditions at this size; the verdict comes from the eigenvalues");
        }
        if context.keep >= Keep::Tables {
            let mut table = Table::new(["condition", "margin", "standing", "failure"]);
            for c in &conditions {
                let standing = ["holds", "marginal", "fails"][c.standing as usize];
                table.push([
                    c.formula.as_str().into(),
                    c.margin.into(),
                    standing.into(),
                    c.failure.as_str().into(),
                ]);
            }
            (section.table, section.conditions) = (Some(Arc::new(table)), conditions);
            section.rests.push(stability.described(place(case, species)));
        }
        if context.keep == Keep::Pictures {
            section.charts.extend(eigenvalue_chart(case.model.clock(), &section.rests));
        }
        Ok(())
    }
}

fn summary(stability: &Stability, clock: Clock) -> String {
    let first = stability.eigenvalues[0];
    let turn = if clock == Clock::Steps { first.arg().abs() } else { first.im.abs() };
    let manner = match clock {
        _ if first.im != 0.0 => {
            format!(", in oscillations of period {}", number(std::f64::consts::TAU / turn, 4))
        }
        Clock::Steps if first.re < 0.0 => ", changing sign at each step".into(),
        _ => String::new(),
    };
    match stability.standing {
        Standing::Holds if stability.slides => {
            format!(
                "It lies on a threshold, to which the rates on both sides lead. Small disturbances die away{manner}."
            )
        }
        Standing::Holds => format!("Small disturbances die away{manner}."),
        Standing::Fails => format!("Small disturbances grow{manner}."),
        Standing::Marginal => {
            "An eigenvalue lies on the boundary, so the linear terms do not decide.".into()
        }
    }
}
