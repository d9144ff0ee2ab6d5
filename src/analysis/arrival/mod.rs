//! `Arrival`: the first time at which the density at one place rises or falls to a given level.
//!
//! A gauge watches each simulation for that crossing. The simulation is repeated on finer grids, and
//! the times are extrapolated to a spacing of 0.

mod crossing;
mod gauge;
mod present;
mod refinement;

pub(super) use self::crossing::interpolated_density;
pub(super) use self::gauge::JUMP_STEP;

use self::gauge::{Direction, Gauge, Target};
use self::refinement::Refinement;
use super::fields::{names, read_watched_species};
use super::observe::{Observer, Request};
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::discretize::plane::grid::Outline;
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Section, number};
use crate::simulation::{Layout, Rescaling, Simulation};
use crate::source::{Problem, Span, place};

pub const KIND: Kind = Kind { charts: &["series", "profiles"], ..Kind::new("Arrival", read) };

/// The fields of the analysis.
struct Arrival {
    /// The species of the field `of`, whose densities are added up.
    species: Vec<usize>,
    /// The coordinates of the field `at`, of which there are as many as space has.
    place: Vec<Formula>,
    /// The density of the field `reaches` or `falls_to`.
    level: Formula,
    /// Which of those two fields the file gives.
    direction: Direction,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "at", "reaches", "falls_to"])?;
    let place = if model.is_in_plane() {
        reader.pair(Some(fields.need("at")?), "at: (3, 4)")?.into_iter().flatten().collect()
    } else if model.is_spatial() {
        vec![reader.number(fields.need("at")?)]
    } else if let Some(item) = fields.get("at") {
        return Err(Problem::new(item.span, "this model has no space", "leave out `at`"));
    } else {
        Vec::new()
    };
    let species = read_watched_species(reader, model, fields)?;
    let (level, direction) = match (fields.get("reaches"), fields.get("falls_to")) {
        (Some(_), Some(item)) => {
            let message = "an arrival is either a rise or a fall";
            return Err(Problem::new(item.span, message, "give `reaches` or `falls_to`, not both"));
        }
        (None, Some(item)) => (item, Direction::Fall),
        (_, None) => (fields.need("reaches")?, Direction::Rise),
    };
    Ok(Box::new(Arrival { species, place, level: reader.number(level), direction }))
}

impl Arrival {
    /// Evaluates and checks the fields.
    fn target(&self, case: &Case) -> Result<Target<'_>, Problem> {
        Ok(Target {
            species: &self.species,
            place: self.place(case)?,
            level: self.level(case)?,
            direction: self.direction,
        })
    }

    /// The level, which may be 0 only for a fall in a model without space.
    fn level(&self, case: &Case) -> Result<f64, Problem> {
        match self.direction {
            Direction::Rise => self.level.positive(&case.values, "reaches"),
            Direction::Fall if case.model.is_spatial() => {
                let requirement = "positive, since a grid cannot tell a tail from nothing";
                self.level.checked(&case.values, "falls_to", requirement, |level| level > 0.0)
            }
            Direction::Fall => {
                self.level.checked(&case.values, "falls_to", "0 or more", |level| level >= 0.0)
            }
        }
    }

    /// The place, which must lie within the domain. It is 0 in a model without space.
    fn place(&self, case: &Case) -> Result<[f64; 2], Problem> {
        let place = match &self.place[..] {
            [] => return Ok([0.0; 2]),
            [x, y] => return place_in_plane(case, [x, y]),
            [x, ..] => x,
        };
        let [from, to] = match case.domain {
            Some(domain) => [domain.from, domain.to],
            None => [f64::MIN, f64::MAX],
        };
        let requirement = format!("within `space`, from {} to {}", number(from, 7), number(to, 7));
        let mut checked =
            place.checked(&case.values, "at", &requirement, |x| (from..=to).contains(&x));
        if let Err(problem) = &mut checked
            && place.finite(&case.values, "at").is_ok()
        {
            problem.message += ", so the arrival point lies outside the domain";
        }
        Ok([checked?, 0.0])
    }
}

/// The place that has these `coordinates` in the plane, which must lie in the habitat.
fn place_in_plane(case: &Case, [x, y]: [&Formula; 2]) -> Result<[f64; 2], Problem> {
    let at = [x.finite(&case.values, "at")?, y.finite(&case.values, "at")?];
    let help = match case.region.and_then(|region| region.rectangle) {
        Some(rectangle) if !rectangle.contains(at) => {
            format!("`space` reaches from {} to {}", place(rectangle.from), place(rectangle.to))
        }
        _ if Outline::of(case).is_some_and(|outline| !outline.contains(at)) => {
            "choose a place on land, where `inside` holds and the map has a value".into()
        }
        _ => return Ok(at),
    };
    let message = format!("the arrival point {} lies outside the habitat", place(at));
    Err(Problem::new(Span::new(x.span.start, y.span.end), message, help))
}

impl Analysis for Arrival {
    fn results(&self) -> Vec<String> {
        names(&["time"])
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.target(case).map(drop)
    }

    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        _: &Context,
        _: &mut Section,
    ) -> Result<Option<Request<'a>>, Halt> {
        let gauge = Gauge::new(self.target(&case)?);
        let level = gauge.target.level;
        let observer = Box::new(ArrivalObserver { gauge, refinement: Refinement::default() });
        Ok(Some(Request {
            layout: Layout::new(case, None, Rescaling::None)?
                .watching_one_place()
                .reading_tails(&[], Some(level)),
            observer,
        }))
    }
}

/// Watches the simulations on one grid after another, and presents what they show.
struct ArrivalObserver<'a> {
    /// What the run under way has shown.
    gauge: Gauge<'a>,
    /// What the finished runs have shown.
    refinement: Refinement,
}

impl Observer for ArrivalObserver<'_> {
    fn begin(&mut self) {
        self.gauge = Gauge::new(self.gauge.target);
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        self.gauge.record(simulation);
        Ok(self.gauge.wants_another_step(simulation))
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        is_finest: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        let outcome = self.refinement.add_run(&self.gauge, simulation);
        if is_finest && outcome.depends_on_grid {
            present::grid_dependence(section);
        }
        present::outcome(&outcome, self.gauge.target.direction, section);
        Ok(outcome.is_final)
    }

    fn show(&self, simulation: &Simulation, keep: Keep, section: &mut Section) {
        if keep == Keep::Pictures {
            section.charts.extend(present::chart(&self.gauge, simulation.layout));
        }
    }
}
