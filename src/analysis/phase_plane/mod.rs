//! `PhasePlane`: the phase portrait of a well-mixed model.
//!
//! For two species it has nullclines, a direction field, equilibria, separatrices and trajectories.
//! More species are projected onto two. For one species it is the graph of the rate against the
//! density, or the cobweb diagram of a map.
//!
//! - `equilibria` finds the equilibria, and `window` chooses the part of the plane that is drawn.
//! - `portrait` computes what lies in that window, from `field`, `paths` and `separatrix`.
//!   `one_species` takes its place for a single species.
//! - `present` turns these outcomes into a table and a chart.

mod equilibria;
mod field;
mod one_species;
mod paths;
mod portrait;
mod present;
mod separatrix;
mod window;

use self::equilibria::{Equilibria, Equilibrium};
use self::one_species::Graph;
use self::paths::InitialStates;
use self::portrait::Portrait;
use self::window::Window;
use super::fields::{GivenDensities, names};
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::discretize::{self, Options};
use crate::experiment::{Fields, Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::numerics::system::System;
use crate::report::{Chart, Section};
use crate::source::{Problem, Span};

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["plane"],
    takes_picks: true,
    ..Kind::new("PhasePlane", read)
};

/// The relative error allowed in the equations, as in a season. It is less than a chart can show.
const DRAWING_TOLERANCE: f64 = 1e-6;

/// The fields of the analysis.
struct PhasePlane {
    /// Where the analysis stands in the file.
    span: Span,
    /// The species on the horizontal and on the vertical axis. With one species, both are that one.
    axes: [usize; 2],
    /// The initial conditions of the trajectories that the file asks for.
    starts: Vec<GivenDensities>,
    /// The limits of each axis, where the file gives them.
    ranges: [Option<[Formula; 2]>; 2],
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["x", "y", "starts", "x_range", "y_range"])?;
    let axes = read_axes(reader, model, fields)?;
    let mut starts = Vec::new();
    if let Some(list) = fields.get("starts") {
        for start in list.one_or_more() {
            starts.push(GivenDensities::of(reader, start)?);
        }
    }
    let ranges = reader.ranges(fields)?;
    Ok(Box::new(PhasePlane { span: item.span, axes, starts, ranges }))
}

/// Reads `x` and `y`. An axis that is left out gets the first species that the other does not have.
fn read_axes(reader: &Reader, model: &Model, fields: Fields) -> Result<[usize; 2], Problem> {
    let read_axis = |name| match fields.get(name) {
        Some(item) => reader.species(&item.name()?, item.span).map(Some),
        None => Ok(None),
    };
    let first_except = |taken: Option<usize>| {
        (0..model.species().len()).find(|&species| Some(species) != taken).unwrap_or(0)
    };
    let given_x = read_axis("x")?;
    let given_y = read_axis("y")?;
    let x = given_x.unwrap_or_else(|| first_except(given_y));
    if let Some(item) = fields.get("y")
        && given_y == Some(x)
    {
        let help = "leave out `y`, or name another";
        return Err(Problem::new(item.span, "both axes have the same species", help));
    }
    Ok([x, given_y.unwrap_or_else(|| first_except(Some(x)))])
}

impl PhasePlane {
    /// The states that `starts` gives in this case.
    fn given_states(&self, case: &Case) -> Result<Vec<Vec<f64>>, Problem> {
        self.starts.iter().map(|start| start.values(case)).collect()
    }

    /// Computes the picture and draws it. `initial` is the file's initial condition.
    fn chart(
        &self,
        case: &Case,
        system: &mut dyn System,
        initial: &[f64],
        equilibria: &[Equilibrium],
    ) -> Result<Chart, Problem> {
        let mut given = self.given_states(case)?;
        let is_default = given.is_empty();
        if is_default {
            given.push(initial.to_vec());
        }
        let limits = Formula::ranges(&self.ranges, &case.values)?;
        let window = Window::around(case, system, self.axes, limits, equilibria, &given);
        let picked = case.settings.picked.iter().map(|&point| window.state(initial, point));
        let starts = InitialStates { given, picked: picked.collect(), is_default };

        let names = case.model.species();
        Ok(if system.info().size == 1 {
            let graph = Graph::of(case, system, &window, &starts);
            present::one_species_chart(&names[0], &window, graph, equilibria)
        } else {
            let portrait = Portrait::of(case, system, &window, equilibria, &starts);
            present::portrait_chart(names, &window, portrait, equilibria)
        })
    }
}

impl Analysis for PhasePlane {
    fn results(&self) -> Vec<String> {
        names(&["count"])
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        // A case that has no discretization at all halts when it is run.
        if let Ok(discretization) = discretize::of(case)
            && let Some(coordinate) = discretization.resolution().coordinate
        {
            return Err(present::no_phase_plane(self.span, coordinate));
        }
        self.given_states(case)?;
        Formula::ranges(&self.ranges, &case.values)?;
        Ok(())
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let discretization = discretize::of(case)?;
        let system = &mut *discretization.system(0, &Options::within(DRAWING_TOLERANCE))?;

        // If the search for equilibria halts, the picture is still drawn without them.
        let search = Equilibria::find(case, &*discretization);
        let mut equilibria: &[Equilibrium] = &[];
        if let Ok(search) = &search {
            present::equilibria(case, search, context.keep, section);
            equilibria = &search.found;
        }
        if system.info().size > 2 {
            present::note_projection(section);
        }
        if context.keep == Keep::Pictures {
            let initial = discretization.initial(0)?;
            section.charts.push(self.chart(case, system, &initial, equilibria)?);
        }
        present::count(&search?, section);
        Ok(())
    }
}
