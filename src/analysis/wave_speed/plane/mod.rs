//! `WaveSpeed` in the plane: the speed at which the range of a release grows along a ray.
//!
//! `theory` computes it from the speeds of straight `fronts`, and `present` gives the results.

mod fronts;
mod present;
mod theory;

use self::fronts::Fronts;
use self::theory::PlaneTheory;
use super::ANALYTIC_RESULTS;
use crate::analysis::fields::{names, per_species};
use crate::analysis::invader::Invader;
use crate::analysis::{Analysis, Context, Keep};
use crate::diagnostic::Halt;
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::report::Section;
use crate::source::Problem;

/// The analysis as a file asks for it.
struct RaySpeed {
    /// The fields `of` and `into`.
    invader: Invader,
    /// The ray's angle, in degrees anticlockwise from the x axis.
    direction: Formula,
    /// The names of the model's species.
    species: Vec<String>,
}

pub fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "into", "direction"])?;
    let direction = match fields.get("direction") {
        Some(word) if word.choice("direction", &["Right", "Left"]).is_ok() => {
            let help = "write degrees anticlockwise from the x axis, as in `direction: 180`";
            return Err(word.expected("an angle, since this model lives in the plane", help));
        }
        Some(angle) => reader.number(angle),
        None => reader.constant(0.0, item.span),
    };
    let invader = Invader::read(reader, fields)?;
    Ok(Box::new(RaySpeed { invader, direction, species: model.species().to_vec() }))
}

impl RaySpeed {
    fn direction(&self, case: &Case) -> Result<f64, Problem> {
        self.direction.finite(&case.values, "direction")
    }

    /// Computes linear theory. Its warnings, its results and its chart go in the section.
    fn report_theory(
        &self,
        case: &Case,
        context: &Context,
        section: &mut Section,
    ) -> Result<PlaneTheory, Halt> {
        let direction = self.direction(case)?;
        let fronts = Fronts::new(case, &self.invader, direction)?;
        let mut warnings = Vec::new();
        let theory = PlaneTheory::of(&fronts, direction, &mut warnings);
        super::present::theory::resident_warnings(&warnings, section);
        let theory = theory?;
        present::theory(case, &theory, section);
        if context.keep == Keep::Pictures && theory.straight.is_some() {
            context.show_provisional(section, &Vec::new);
            section.charts.extend(
                Some(present::shape(theory::outline(&fronts))).filter(|chart| !chart.is_empty()),
            );
        }
        Ok(theory)
    }
}

impl Analysis for RaySpeed {
    fn results(&self) -> Vec<String> {
        let mut results = names(&ANALYTIC_RESULTS);
        results.push("straight".into());
        results.extend(per_species("resident", &self.species));
        results.push("period".into());
        results
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.direction(case).map(drop)
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        self.report_theory(case, context, section).map(drop)
    }
}
