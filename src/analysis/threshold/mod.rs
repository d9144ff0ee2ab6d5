//! `Threshold`: the value of a parameter at which an expression over results changes sign.
//!
//! The range is scanned for a bracket, within which the root is then located. If the expression
//! comes from a simulation in space, the root is located again on finer grids.

mod present;
mod refinement;
mod search;

use self::refinement::GridRefinement;
use self::search::{Bracket, Method, Root, Sample, Search, brackets};
use super::fields::{ParameterRange, names};
use super::{Analysis, Context, Expression, Kind, Turn};
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::Section;
use crate::source::Problem;

pub const KIND: Kind = Kind { turn: Turn::Later, ..Kind::new("Threshold", read) };

/// The fields of the analysis.
struct Threshold {
    /// The parameter, and the interval in which the threshold is sought.
    range: ParameterRange,
    /// The expression that changes sign at the threshold.
    zero: Expression,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "zero"])?;
    let zero = Expression::read(reader, fields.need("zero")?);
    Ok(Box::new(Threshold { range: ParameterRange::read(reader, fields)?, zero }))
}

impl Threshold {
    fn presenter(&self) -> present::Presenter<'_> {
        present::Presenter { expression: &self.zero.text, param: &self.range.name }
    }

    /// Locates the root within a bracket, and shows provisional values while that takes long.
    fn locate(
        &self,
        search: &Search,
        bracket: Bracket,
        section: &mut Section,
    ) -> Result<Root, Halt> {
        let undefined = |sample: &Sample| self.presenter().undefined(sample);
        let show_estimate =
            |at: f64| search.context.show_provisional(section, &|| present::estimate(at));
        if search.method == Method::Simulation {
            show_estimate(bracket.midpoint());
        }
        if !search.needs_finer_grids() {
            let tolerance = search.method.policy().tolerance;
            return search.locate(bracket, tolerance).map_err(|sample| undefined(&sample));
        }
        let refinement = GridRefinement { search, bracket, undefined: &undefined };
        let refined = refinement.run(&show_estimate)?;
        if let Some(dependence) = refined.grid_dependence {
            present::grid_dependence(dependence, section);
        }
        Ok(refined.root)
    }
}

impl Analysis for Threshold {
    fn results(&self) -> Vec<String> {
        names(&["at"])
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case).map(drop)
    }

    fn expressions(&self) -> &[Expression] {
        std::slice::from_ref(&self.zero)
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let presenter = self.presenter();
        let range = self.range.ends(case)?;
        let method = if context.simulated[0] { Method::Simulation } else { Method::Theory };
        let search = Search { case, context, param: self.range.param, range, method };
        let samples = search.scan();
        let brackets = brackets(&samples);
        let Some(&bracket) = brackets.first() else {
            return Err(presenter.no_bracket(&search::why_no_bracket(&samples), range, section));
        };
        if let Some(&next) = brackets.get(1) {
            presenter.further_bracket(next, section);
        }
        let root = self.locate(&search, bracket, section)?;
        presenter.root(&root, search.continuity(&root, bracket), section);
        Ok(())
    }
}
