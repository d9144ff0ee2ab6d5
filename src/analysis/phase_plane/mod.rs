//! `PhasePlane`: nullclines, arrows, equilibria, separatrices and paths; for one species, its rate
//! or a cobweb.

mod line;
mod paths;
mod plane;
mod window;

use std::sync::Arc;

use self::window::{Rests, Window};
use super::equilibria::Search;
use super::fields::{Guess, names};
use super::stability::Stability;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::HeldTotals;
use crate::discretize::Options;
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Section, Table};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["plane"],
    takes_picks: true,
    ..Kind::new("PhasePlane", read)
};

struct PhasePlane {
    axes: [usize; 2],
    starts: Vec<Guess>,
    ranges: [Option<[Formula; 2]>; 2],
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["x", "y", "starts", "x_range", "y_range"])?;
    let species =
        |name| fields.get(name).map(|item| reader.species(&item.name()?, item.span)).transpose();
    let (given, count) = ([species("x")?, species("y")?], model.species().len());
    let other = |than: Option<usize>| (0..count).find(|own| Some(*own) != than).unwrap_or(0);
    let x = given[0].unwrap_or_else(|| other(given[1]));
    if model.dimension().is_none() {
        let message =
            "a patch-age model has no phase plane: its state is a whole distribution of ages";
        return Err(Problem::new(item.span, message, "`Attractor` draws one mean against another"));
    } else if let Some(item) = fields.get("y").filter(|_| given[1] == Some(x)) {
        return Err(Problem::new(
            item.span,
            "both axes have the same species",
            "leave out `y`, or name another",
        ));
    }
    let starts = fields
        .get("starts")
        .map_or(&[][..], Item::one_or_more)
        .iter()
        .map(|item| Guess::of(reader, item))
        .collect::<Result<_, _>>()?;
    let ranges = reader.ranges(fields)?;
    Ok(Box::new(PhasePlane {
        axes: [x, given[1].unwrap_or_else(|| other(Some(x)))],
        starts,
        ranges,
    }))
}

/// Those that the search finds. Where it cannot, the picture does without them.
fn rests(case: &Case, section: &mut Section) -> Result<Rests, Halt> {
    case.require_autonomous(Sought::Equilibrium)?;
    let discretization = &*discretize::of(case)?;
    let mut system = discretization.system(0, &Options::holding(HeldTotals::OfInitialCondition))?;
    let search = Search::on_level(case, discretization, 0)?;
    section.log.extend(search.warning);
    Ok(search
        .found
        .into_iter()
        .map(|(_, state)| (Stability::at(&mut *system, &state).ok(), state))
        .collect())
}

impl Analysis for PhasePlane {
    fn results(&self) -> Vec<String> {
        names(&["count"])
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.starts
            .iter()
            .try_for_each(|own| own.values(case).map(drop))
            .and(Formula::ranges(&self.ranges, &case.values).map(drop))
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let discretization = discretize::of(case)?;
        let (system, found) =
            (&mut *discretization.system(0, &Options::within(1e-6))?, rests(case, section));
        let rests = found.as_deref().unwrap_or_default();
        if context.keep >= Keep::Tables && found.is_ok() {
            let mut table =
                Table::new(case.model.species().iter().map(String::as_str).chain(["type"]));
            for (stability, state) in rests {
                let kind = stability.as_ref().map_or("unknown".into(), Stability::kind);
                table.push(state.iter().map(|&own| own.into()).chain([kind.as_str().into()]));
            }
            section.table = Some(Arc::new(table));
        }
        if system.info().size > 2 {
            section.summary = "With more than two species this is a projection, which has no nullclines or arrows.".into();
        }
        if context.keep == Keep::Pictures {
            let mut starts: Vec<Vec<f64>> =
                self.starts.iter().map(|own| own.values(case)).collect::<Result<_, _>>()?;
            let own = discretization.initial(0)?;
            if starts.is_empty() {
                starts.push(own.clone());
            }
            let window = Window::around(
                case,
                system,
                self.axes,
                Formula::ranges(&self.ranges, &case.values)?,
                (rests, &starts),
            );
            let picked =
                case.settings.picked.iter().map(|point| window.state(&own, *point)).collect();
            let starts =
                window::Starts { given: starts, picked, wants_more: self.starts.is_empty() };
            let draw = if system.info().size == 1 { line::chart } else { plane::chart };
            section.charts.push(draw(case, system, &window, rests, &starts));
        }
        found.map(|all| section.set("count", all.len()))
    }
}
