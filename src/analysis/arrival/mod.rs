//! `Arrival`: the first time at which a species rises or falls to a density at a place.

mod crossing;
mod gauge;

use self::gauge::Gauge;
use super::fields::{names, read_species};
use super::observe::Request;
use super::{Analysis, Context, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Section, number};
use crate::simulation::{Layout, Rescaling};
use crate::source::Problem;

pub const KIND: Kind = Kind { charts: &["series", "profiles"], ..Kind::new("Arrival", read) };

struct Arrival {
    of: Vec<usize>,
    at: Option<Formula>,
    level: Formula,
    falls: bool,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "at", "reaches", "falls_to"])?;
    let at = match fields.get("at") {
        Some(item) if !model.is_spatial() => {
            return Err(Problem::new(item.span, "this model has no space", "leave out `at`"));
        }
        None if !model.is_spatial() => None,
        _ => Some(reader.number(fields.need("at")?)),
    };
    let of = if model.species().len() == 1 && fields.get("of").is_none() {
        vec![0]
    } else {
        read_species(reader, fields.need("of")?)?
    };
    let (level, falls) = match (fields.get("reaches"), fields.get("falls_to")) {
        (Some(_), Some(item)) => {
            let message = "an arrival is either a rise or a fall";
            return Err(Problem::new(item.span, message, "give `reaches` or `falls_to`, not both"));
        }
        (None, Some(item)) => (item, true),
        (_, None) => (fields.need("reaches")?, false),
    };
    Ok(Box::new(Arrival { of, at, level: reader.number(level), falls }))
}

impl Arrival {
    fn level(&self, case: &Case) -> Result<f64, Problem> {
        match (self.falls, case.model.is_spatial()) {
            (true, false) => {
                self.level.checked(&case.values, "falls_to", "0 or more", |own| own >= 0.0)
            }
            (true, true) => {
                let must = "positive, since a grid cannot tell a tail from nothing";
                self.level.checked(&case.values, "falls_to", must, |own| own > 0.0)
            }
            (false, _) => self.level.positive(&case.values, "reaches"),
        }
    }

    fn place(&self, case: &Case) -> Result<f64, Problem> {
        let (Some(at), domain) = (&self.at, case.domain) else { return Ok(0.0) };
        let [from, to] = domain.map_or([f64::MIN, f64::MAX], |domain| [domain.from, domain.to]);
        let must = format!("within `space`, from {} to {}", number(from, 7), number(to, 7));
        at.checked(&case.values, "at", &must, |x| (from..=to).contains(&x)).map_err(
            |mut problem| {
                if at.finite(&case.values, "at").is_ok() {
                    problem.message += ", so the arrival point lies outside the domain";
                }
                problem
            },
        )
    }
}

impl Analysis for Arrival {
    fn results(&self) -> Vec<String> {
        names(&["time"])
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.place(case).and(self.level(case)).map(drop)
    }

    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        _: &Context,
        _: &mut Section,
    ) -> Result<Option<Request<'a>>, Halt> {
        let observer =
            Box::new(Gauge::new(&self.of, self.place(&case)?, self.level(&case)?, self.falls));
        Ok(Some(Request { layout: Layout::new(case, None, Rescaling::None)?.watching(), observer }))
    }
}
