//! `Attractor`: where the model ends up from the file's initial condition.
//!
//! The results are the period, the top Lyapunov exponent, the leading Floquet multiplier of a cycle,
//! and the extremes and the mean of each species. A model on a mesh is surveyed on ever finer ones,
//! until two agree.

mod exponent;
mod lengths;
mod multiplier;
mod pictures;
mod present;
mod ranges;
mod survey;
mod verdict;

pub use self::lengths::{Durations, Lengths};
use self::multiplier::leading_multiplier;
use self::survey::{Survey, Surveyor};
use self::verdict::Verdict;
use super::fields::names;
use super::resolution::report_mesh;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::discretize;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Section};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["series", "phase", "seasons"],
    shown: Presentation { omits_missing: true, ..Presentation::PLAIN },
    ..Kind::new("Attractor", read)
};

/// The fields of the analysis.
struct Attractor {
    /// `discard` and `keep`.
    lengths: Lengths,
    /// The name of each species of the model.
    species: Vec<String>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let lengths = Lengths::read(reader, item.fields(&["discard", "keep"])?);
    Ok(Box::new(Attractor { lengths, species: model.species().to_vec() }))
}

impl Analysis for Attractor {
    fn results(&self) -> Vec<String> {
        let mut results = names(&["period", "lyapunov", "multiplier"]);
        results.extend(present::range_names(&self.species));
        results
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.lengths.values(case).map(drop)
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let durations = self.lengths.values(case)?;
        let discretization = &*discretize::of(case)?;
        let surveyor = Surveyor { case, discretization, durations };
        let progress = |survey: &Survey| {
            context
                .show_provisional(section, &|| present::provisional_values(&self.species, survey));
        };
        let mut converged = match surveyor.refine(progress) {
            Ok(converged) => converged,
            Err(halt) => {
                // The chart of a run that failed shows how far it got.
                if context.keep == Keep::Pictures
                    && matches!(halt, Halt::Failed(_))
                    && let Ok(samples) = pictures::approach(case, discretization, 0, None)
                {
                    section.charts.push(present::approach_chart(case.model, &samples));
                }
                return Err(halt);
            }
        };
        surveyor.complete(&mut converged, progress)?;
        report_mesh(&converged, discretization.resolution(), section);

        let survey = &converged.finest;
        let verdict = Verdict::of(survey, case);
        let multiplier = leading_multiplier(case, discretization, survey);
        present::results(case.model, survey, &verdict, multiplier, context.keep, section);
        if context.keep == Keep::Pictures {
            let pictures = pictures::simulate(case, discretization, converged.level, survey)?;
            present::draw(case.model, survey, pictures, section);
        }
        Ok(())
    }
}
