//! `Fit`: the values of some parameters under which the model best matches a table, with their uncertainty.
//!
//! | Module | Its job |
//! |---|---|
//! | `fields`, `observations`, `coordinates`, `problem` | What is to be fitted, and to what |
//! | `prediction`, `neighbours`, `precision` | Solving the model at the observed times and places |
//! | `likelihood`, `objective`, `segments` | The cost and its derivatives, in one piece or by multiple shooting |
//! | `search`, `refinement` | Many rough descents, and the grid for the last one |
//! | `information`, `profile`, `residuals` | Standard errors, intervals, and the checks of what they assume |
//! | `outcome`, `curves`, `present` | All that in order, and how it is shown |

mod coordinates;
mod curves;
mod fields;
mod information;
mod likelihood;
mod neighbours;
mod objective;
mod observations;
mod outcome;
mod precision;
mod prediction;
mod present;
mod problem;
mod profile;
mod refinement;
mod residuals;
mod search;
mod segments;

use self::curves::Sketch;
use self::fields::Fields;
use self::outcome::Intervals;
use self::precision::Precision;
use self::present::Presenter;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Rows, Section, Status};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    charts: &["fit", "present", "residuals", "profile"],
    shown: Presentation { omits_missing: true, ..Presentation::of_rows(Rows::Results) },
    ..Kind::new("Fit", read)
};

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    Ok(Box::new(Fields::read(reader, model, item)?))
}

impl Analysis for Fields {
    fn results(&self) -> Vec<String> {
        present::result_names(self)
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn is_costly(&self, result: &str) -> bool {
        present::needs_profiles(result)
    }

    fn studies_given_case(&self) -> bool {
        false
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        Fields::check(self, case)
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        if let Some(estimates) = case.settings.drawn_fit(&section.name) {
            return Err(present::drawn_values(estimates, case, section));
        }
        let problem = problem::Problem::new(self, case)?;
        if problem.degrees_of_freedom() == 0 {
            return Err(present::too_few_cells());
        }
        let presenter = Presenter { problem: &problem };
        let sketch = (context.keep == Keep::Pictures).then(|| Sketch::new(&problem));
        let rough = Precision::of_search(case.model);
        let present = sketch.as_ref().and_then(|sketch| sketch.curves(case, &rough));

        // The section while the search is under way, with the best point so far if there is one.
        let so_far = |best: Option<&[f64]>, [done, total]: [usize; 2]| {
            let values = best.map_or(Vec::new(), |x| presenter.best_values(x));
            let mut so_far = section.so_far(Status::Running { done, total }, &values);
            if let Some(sketch) = &sketch {
                let fitted = best.and_then(|x| sketch.curves_at(x, &rough));
                so_far.charts = present::model_over_data(sketch, fitted.as_ref(), present.as_ref());
            }
            so_far
        };
        (context.milestone)(&|| so_far(None, [0, 0]));
        let listener =
            |x: &[f64], starts: [usize; 2]| (context.progress)(&|| so_far(Some(x), starts));
        let intervals =
            if context.wants_costly_results { Intervals::Wanted } else { Intervals::Skipped };
        let outcome = outcome::fit(&problem, intervals, &listener);

        if let Some(sketch) = &sketch {
            let best = outcome.as_ref().ok();
            let fitted = best.and_then(|own| sketch.curves_at(&own.best.x, &own.precision));
            section.charts = present::model_over_data(sketch, fitted.as_ref(), present.as_ref());
            section
                .charts
                .extend(best.into_iter().flat_map(|own| present::diagnostics(sketch, own)));
        }
        let outcome = outcome.map_err(|rejection| presenter.failure(rejection))?;
        presenter.report(&outcome, intervals, context.keep, section);
        Ok(())
    }
}
