//! `Equilibria`: all the equilibria that a search finds, with their stability. Only a signed species
//! may be negative.

mod index;
mod per_head;
mod search;
mod starts;

use std::sync::Arc;

pub use self::search::Search;
use super::equilibrium::{place, resolved_rest};
use super::fields::names;
use super::resolution::{carried, disagreement, unresolved};
use super::stability::{Stability, eigenvalue_chart};
use super::totals::Held;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::{HeldTotals, Options};
use crate::dynamics::steady::Steady;
use crate::experiment::{Item, Reader};
use crate::invasion::growth::{InvasionProblem, linearise_invader};
use crate::model::{Case, Model};
use crate::numerics::system::System;
use crate::report::{Presentation, Section, Table, Topic, Value};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["eigenvalues"],
    shown: Presentation { topic: Topic::Stability, ..Presentation::PLAIN },
    ..Kind::new("Equilibria", read)
};

struct Equilibria;

fn read(_: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    item.fields(&[])?;
    Ok(Box::new(Equilibria))
}

/// The most entries in the Jacobians of all the equilibria whose conditions are listed.
const MOST_ENTRIES: usize = 20_000;

/// The species of an equilibrium, its `verdict` and `leading`, and what those come from.
type Listed = (Vec<f64>, [Value; 2], Option<Stability>);

fn table(case: &Case, all: &[Listed]) -> Table {
    let species = case.model.species().iter().map(String::as_str);
    let mut table = Table::new(species.chain(["verdict", "leading"]));
    for (species, stability, _) in all {
        table.push(species.iter().map(|&value| value.into()).chain(stability.clone()));
    }
    table
}

/// Whether the absent species, all together or one alone, can invade a state that has no Jacobian.
fn is_invaded(case: &Case, guess: &[f64]) -> bool {
    let absent: Vec<usize> = (0..guess.len()).filter(|&s| guess[s] == 0.0).collect();
    let grows = |of: &[usize]| {
        let seeded: Vec<bool> = (0..guess.len()).map(|s| of.contains(&s)).collect();
        let question = InvasionProblem {
            invader: of,
            seeded: &seeded,
            guess,
            attractor: None,
            is_guess_given: false,
            totals: Some(guess),
            displaces: false,
            within_space: false,
        };
        linearise_invader(case, &question).is_ok_and(|mut rare| {
            (0..rare.blocks.members.len()).any(|group| {
                (rare.exponent)(group, 0.0)
                    .is_ok_and(|own| own.value > 10.0 * own.error + 1e-9 * rare.rate_scale)
            })
        })
    };
    !absent.is_empty() && (grows(&absent) || absent.chunks(1).any(grows))
}

impl Analysis for Equilibria {
    fn results(&self) -> Vec<String> {
        names(&["count", "stable_count"])
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let discretization = &*discretize::of(case)?;
        let options = Options::holding(HeldTotals::OfInitialCondition);
        let (discretised, mut all) =
            (!discretization.resolution().is_exact(), Vec::<Listed>::new());
        let mesh = usize::from(discretised);
        let system = discretization.system(mesh, &options)?;
        Held::new(case, &*system, None).report(section);
        let options =
            if system.info().totals.as_deref().is_some() { options } else { Options::default() };
        let search = Search::on_level(case, discretization, mesh)?;
        section.warnings.extend(search.warning);
        let mut stable = 0usize;
        for (species, state) in search.found {
            let find = |system: &mut dyn System, level: usize| {
                let state = carried(discretization, system, &species, &state, [mesh, level])
                    .ok_or_else(|| Halt::Failed("it belongs to one mesh".into()))?;
                Ok(Steady { state, warning: None })
            };
            match resolved_rest(discretization, &options, find) {
                // What no other mesh in age has is no equilibrium of the model.
                Ok(found) if discretised && found.coarser.is_none() => {}
                Err(Halt::Failed(_)) if discretised => {}
                Ok(found) => {
                    let own = found.finest.species.clone();
                    if !discretised || all.iter().all(|other| disagreement(&other.0, &own) > 1e-4) {
                        found.doubt.into_iter().for_each(|doubt| section.warn(unresolved(doubt)));
                        let stability = found.finest.stability;
                        stable += usize::from(stability.is_stable());
                        all.push((
                            own,
                            [stability.verdict().into(), stability.leading.clone()],
                            Some(stability),
                        ));
                    }
                }
                Err(Halt::Missing(why)) if is_invaded(case, &species) => {
                    all.push((
                        species,
                        [
                            "unstable".into(),
                            Value::missing(crate::analysis::wording::describe(&why)),
                        ],
                        None,
                    ));
                }
                Err(Halt::Missing(why) | Halt::Failed(why)) => {
                    let why = crate::analysis::wording::describe(&why);
                    section.warn(format!(
                        "the stability at {} is unknown: {why}",
                        place(case, &species)
                    ));
                    all.push((species, [Value::missing(&why), Value::missing(why)], None));
                }
                Err(halt) => return Err(halt),
            }
        }
        let present = |species: &[f64]| species.iter().filter(|value| **value != 0.0).count();
        all.sort_by(|(a, ..), (b, ..)| {
            let by_values =
                a.iter().zip(b).map(|(a, b)| a.total_cmp(b)).find(|order| order.is_ne());
            present(a).cmp(&present(b)).then(by_values.unwrap_or(std::cmp::Ordering::Equal))
        });
        section.set("count", all.len());
        section.set("stable_count", stable);
        section.table = (context.keep >= Keep::Tables).then(|| Arc::new(table(case, &all)));
        if context.keep >= Keep::Tables && !discretised {
            let mut known: Vec<_> = all
                .iter()
                .filter_map(|own| Some((&own.0, own.2.as_ref().filter(|own| !own.slides)?)))
                .collect();
            known.sort_by_key(|own| !own.1.is_stable());
            let most = (MOST_ENTRIES / case.model.species().len().pow(2)).max(1);
            section.log.extend((known.len() > most).then(|| {
                format!("conditions are listed for {most} of the equilibria, the stable ones first")
            }));
            section.rests = known
                .iter()
                .take(most)
                .map(|(species, own)| own.described(place(case, species)))
                .collect();
        }
        if context.keep == Keep::Pictures {
            section.charts.extend(eigenvalue_chart(case.model.clock(), &section.rests));
        }
        Ok(())
    }
}
