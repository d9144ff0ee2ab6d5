//! `Sensitivity`: how an expression f over results responds to small changes in each parameter p.
//!
//! It gives the derivative ∂f/∂p, an estimate of its error, and the elasticity (p/f)·∂f/∂p.

mod differences;
mod present;

use self::differences::{Baseline, Parameter};
use super::{Analysis, Context, Expression, Kind, Turn};
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Rows, Section, Status};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Last,
    charts: &["elasticities"],
    shown: Presentation::of_rows(Rows::Results),
    ..Kind::new("Sensitivity", read)
};

/// The fields of the analysis.
struct Sensitivity {
    /// The expression that is differentiated, from the field `of`.
    expression: Expression,
    /// The parameters of the field `to`, or else all the free ones.
    params: Vec<Parameter>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "to"])?;
    let expression = Expression::read(reader, fields.need("of")?);
    let names = &reader.names.params[..reader.names.file_params];
    let indices = match fields.get("to") {
        Some(item) => Reader::listed(item, "parameter", names)?,
        None => model.setup.free_params(&model.setup.settings.params),
    };
    if indices.is_empty() && reader.problems.is_empty() {
        let help = "name the numbers that may change under `params`";
        return Err(item.expected("at least one parameter", help));
    }
    let params =
        indices.into_iter().map(|index| Parameter { index, name: names[index].clone() }).collect();
    Ok(Box::new(Sensitivity { expression, params }))
}

impl Analysis for Sensitivity {
    fn results(&self) -> Vec<String> {
        present::result_names(&self.params)
    }

    fn expressions(&self) -> &[Expression] {
        std::slice::from_ref(&self.expression)
    }

    fn varies(&self) -> Vec<usize> {
        self.params.iter().map(|param| param.index).collect()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let presenter =
            present::Presenter { expression: &self.expression.text, keep: context.keep };
        let baseline = Baseline::evaluate(case, context)
            .map_err(|obstacle| presenter.obstacle(obstacle, section))?;
        present::baseline(&baseline, section);
        let sensitivities = baseline.differentiate(&self.params, &|finished| {
            (context.progress)(&|| {
                let finished = finished();
                let status = Status::Running { done: finished.len(), total: self.params.len() };
                let mut partial = Section { status, ..section.clone() };
                presenter.sensitivities(finished, &mut partial);
                partial
            });
        });
        presenter.sensitivities(sensitivities.iter().collect(), section);
        present::warnings(&baseline, &sensitivities, section);
        Ok(())
    }
}
